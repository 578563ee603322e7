"""What a measurement gives."""

from dataclasses import dataclass

from ..compiler.devices import device_named
from ..hw.core import Core


@dataclass(frozen=True)
class Report:
    """One core on one device. If it does not fit, `excess` says why, and what could not be measured is None.

    `area_only` marks a device that is not placed and routed. `gate_equivalents` is for a given library of cells.
    `input_bits` are those of the key, the nonce and any other inputs, which are held outside the core and its area.
    `latency` counts from a beat being taken, and `response_clocks` from a message's first being offered.
    """

    core: str
    device: str
    lanes: int
    latency: int
    clocks_per_beat: int
    fits: bool = False
    excess: str | None = None
    cells: int | None = None
    ram_blocks: int | None = None
    mhz: float | None = None
    mbit_per_s: float | None = None
    channels: int = 1
    channels_needed: int = 1
    setup_clocks: int = 0
    area_only: bool = False
    gate_equivalents: int | None = None
    input_bits: int = 0
    response_clocks: int = 0


def unmeasured(core: Core) -> Report:
    """All that is known without the tools."""
    options = core.compiled.options
    return Report(
        core.name,
        options.device,
        core.lanes,
        core.latency,
        core.clocks_per_beat,
        channels=options.channels,
        channels_needed=core.channels_needed,
        setup_clocks=core.setup_clocks,
        area_only=not device_named(options.device).router,
        input_bits=core.compiled.input_bits,
        response_clocks=core.compiled.response_clocks,
    )
