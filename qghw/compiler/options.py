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
        )

    @property
    def fabric(self) -> Fabric:
        return device_named(self.device).fabric

    def as_json(self) -> dict[str, Any]:
        """The keyword arguments that give these options."""
        given = {name: value for name, value in vars(self).items() if name != "has_usual_clocks"}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}

    def uses(self, name: str) -> bool:
        return name not in self.without and not (self.fabric.is_asic and name in _FOR_SPEED)


def usual_options(design: Design) -> dict[str, Any]:
    """Those that need not be given. Where passes are iterated, even one clock a beat has to be asked for."""
    return Options().as_json() | ({"clocks": None} if design.iterates else {})


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """Keyword arguments of `Encryptor` as the command line has them."""
    flags = []
    for name, value in options.items():
        if isinstance(value, bool):
            flags.append(f"--{'' if value else 'no-'}{name}")
        else:
            flags += [f"--{name.replace('_', '-')}", ",".join(value) if isinstance(value, list) else str(value)]
    return flags


def _subset(names: Any, known: tuple[str, ...], kind: str) -> tuple[str, ...]:
    """The chosen names in their usual order. A string is a list with commas, and "all" is all of them."""
    chosen = [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else list(names)
    for name in chosen:
        if name not in (*known, "all"):
            raise unknown(kind, str(name), (*known, "all"))
    return tuple(name for name in known if name in chosen or "all" in chosen)
