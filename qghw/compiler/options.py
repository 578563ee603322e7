"""The choices that shape a core without changing its ciphertext."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import limits
from ..design import Design
from ..errors import InputError, brief, unknown
from .devices import DEFAULT_DEVICE, Fabric, device_named

#: The parts of a key that can be made loadable.
PARTS = ("leaders", "schedules", "tables")
#: The optimisations, each of which can be switched off.
OPTIMISATIONS = ("fold", "fuse", "lookahead", "pipeline", "powers", "unshare")
#: Those that buy speed with area, which an ASIC never gets.
_FOR_SPEED = ("lookahead", "pipeline")
TABLE_STYLES = ("auto", "logic", "ram")
BUS_WIDTHS = (8, 16, 32, 64)
#: These stand in a core's JSON only if they are given, so that releases from before them can read that of any other.
_OF_A_BUS = ("bus", "head", "hold")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `Encryptor`, which says what they mean."""

    lanes: int = 1
    load: Iterable[str] = ()
    tables: str = "auto"
    skid: bool | None = None
    max_length: int = 1024
    without: Iterable[str] = ()
    clocks: int = 1
    channels: int = 1
    device: str = DEFAULT_DEVICE
    blank: bool = True
    bus: int | None = None
    head: Iterable[str] = ()
    hold: int | None = None
    #: Whether `clocks` was not given, and is what the default core takes. Given, it may choose another core.
    has_usual_clocks: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        if self.tables not in TABLE_STYLES:
            raise InputError(f"tables must be one of {', '.join(TABLE_STYLES)}, not {brief(self.tables)}")
        if self.fabric.is_asic and self.tables == "ram":
            raise InputError(f"the device {self.device} has no RAM, so its tables cannot go there")
        vars(self).update(
            lanes=limits.LANES.check(limits.integer(self.lanes, "lanes", 1)),
            load=_subset(self.load, PARTS, "part of the key"),
            skid=None if self.skid is None else bool(self.skid),
            max_length=limits.MESSAGE_BUFFER.check(limits.integer(self.max_length, "max_length", 1)),
            without=_subset(self.without, OPTIMISATIONS, "optimisation"),
            clocks=limits.CLOCKS.check(limits.integer(1 if self.clocks is None else self.clocks, "clocks", 1)),
            channels=limits.CHANNELS.check(limits.integer(self.channels, "channels", 1)),
            blank=bool(self.blank),
            bus=None if self.bus is None else _bus_width(self.bus),
            head=_head_entries(self.head),
            hold=None if self.hold is None else limits.HELD_PACKET.check(limits.integer(self.hold, "hold", 1)),
        )
        for name in ("head", "hold") if self.bus is None else ():
            if getattr(self, name):
                raise InputError(f"--{name} is for a core on a bus, so it needs --bus too")

    @property
    def fabric(self) -> Fabric:
        return device_named(self.device).fabric

    def as_json(self) -> dict[str, Any]:
        """The keyword arguments that give these options."""
        left_out = ["has_usual_clocks", *(name for name in _OF_A_BUS if not getattr(self, name))]
        given = {name: value for name, value in vars(self).items() if name not in left_out}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}

    def uses(self, name: str) -> bool:
        return name not in self.without and not (self.fabric.is_asic and name in _FOR_SPEED)


def usual_options(design: Design) -> dict[str, Any]:
    """Those that need not be given. Where passes are iterated, even one clock a beat has to be asked for."""
    return Options().as_json() | dict.fromkeys(_OF_A_BUS) | ({"clocks": None} if design.iterates else {})


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """Keyword arguments of `Encryptor` as the command line has them."""
    flags = []
    for name, value in options.items():
        if isinstance(value, bool):
            flags.append(f"--{'' if value else 'no-'}{name}")
        else:
            flags += [f"--{name.replace('_', '-')}", ",".join(value) if isinstance(value, list) else str(value)]
    return flags


def _bus_width(value: object) -> int:
    if (width := limits.integer(value, "bus")) not in BUS_WIDTHS:
        raise InputError(f"a bus is 8, 16, 32 or 64 bits wide, not {brief(width)}")
    return width


def _head_entries(head: Any) -> tuple[str, ...]:
    """Each as NAME or NAME=BYTES. A string is a list with commas, and a mapping gives each name its bytes or None."""
    if isinstance(head, Mapping):
        head = [name if size is None else f"{name}={size}" for name, size in head.items()]
    if not isinstance(head, Iterable | None):
        raise InputError(f'head must be names, such as "nonce,ad=8", not {brief(head)}')
    entries = head.split(",") if isinstance(head, str) and head else head or ()
    return tuple("".join(str(entry).split()) for entry in entries)


def _subset(names: Any, known: tuple[str, ...], kind: str) -> tuple[str, ...]:
    """The chosen names in their usual order. A string is a list with commas, and "all" is all of them."""
    chosen = [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else list(names)
    for name in chosen:
        if name not in (*known, "all"):
            raise unknown(kind, str(name), (*known, "all"))
    return tuple(name for name in known if name in chosen or "all" in chosen)
