"""How symbols sit in a beat."""

import math
from dataclasses import dataclass, field, replace

from .. import limits
from ..design import Design
from ..design.stages import SlidePlan
from ..errors import InputError
from ..support.packing import slot_bits
from .graph.words import bits_for
from .options import Options


@dataclass(frozen=True)
class Side:
    """One stream of a core: `lanes` blocks of `block` symbols, each in a slot of `slot` bits."""

    lanes: int
    block: int
    slot: int
    #: Whether the design asks for the first symbol of a byte in its highest slot.
    first_high: bool = False
    #: The bits that a bit of `keep` stands for: a byte, except behind a bus, whose bytes can end anywhere in a beat.
    unit: int = 8

    @property
    def high(self) -> bool:
        """Whether that is so here: it takes several symbols to a byte, and no padding."""
        return self.first_high and self.slot < 8 and self.symbols * self.slot % 8 == 0

    def position(self, index: int) -> int:
        """The lowest bit of a symbol's slot in `tdata`."""
        return (index ^ (8 // self.slot - 1) if self.high else index) * self.slot

    @property
    def symbols(self) -> int:
        return self.lanes * self.block

    @property
    def bits(self) -> int:
        return self.symbols * self.slot

    @property
    def bytes(self) -> int:
        return -(-self.bits // 8)

    @property
    def keeps(self) -> int:
        """The bits of `keep`, where there is one."""
        return self.keeps_for(self.lanes)

    @property
    def ends(self) -> set[int]:
        """The numbers of units that a last beat may keep."""
        return {self.keeps_for(blocks) for blocks in range(1, self.lanes + 1)}

    def keeps_for(self, blocks: int) -> int:
        return self.keeps_of(blocks * self.block)

    def keeps_of(self, symbols: int) -> int:
        return -(-symbols * self.slot // self.unit)

    def symbols_in(self, count: int) -> int:
        """Those of a sponge's last beat that keeps `count` units."""
        return min(self.symbols, self.unit * count // self.slot)

    def blocks_in(self, count: int) -> int:
        """The blocks of a last beat that keeps `count` units: all that fit whole."""
        return min(self.lanes, self.unit * count // (self.block * self.slot))


@dataclass(frozen=True)
class Layout:
    """The streams of a core. `strings` are those of its inputs, and `keep` says whether a last beat may be short."""

    input: Side
    output: Side
    externals: dict[str, Side]
    strings: dict[str, Side]
    channel_bits: int
    #: A sponge's streams carry packets of any length, even empty ones, and so do a bus's.
    any_length: bool = False
    #: The streams of those inputs that are such packets too.
    packets: dict[str, Side] = field(default_factory=dict)

    @property
    def keep(self) -> bool:
        return self.any_length or (self.input.lanes > 1 and max(self.input.keeps, self.output.keeps) > 1)

    @classmethod
    def of(cls, design: Design, options: Options, *, decrypt: bool) -> "Layout":
        lanes, sizes, slot = options.lanes, design.lengths.sizes, slot_bits(design.order)
        limits.BLOCK.check(lanes * max(sizes))
        _check_options(design, options)
        high = design.first == "high"
        plain, cipher = (Side(lanes, size, slot, high) for size in (sizes[0], sizes[-1]))
        if options.bus and lanes > 1 and (plain.bits % 8 or cipher.bits % 8):
            plain, cipher = (replace(side, unit=side.block * slot) for side in (plain, cipher))
        externals = {
            name: Side(lanes, _values_per_block(design, name), slot_bits(schedule.max + 1), high)
            for name, schedule in design.externals.items()
        }
        strings = {name: Side(1, length, slot, high) for name, length in design.inputs.items()}
        _check_widths(design, options)
        channel_bits = bits_for(options.channels)
        if design.sponge:
            side = Side(1, design.sponge.rate, slot, high)
            if options.bus:
                side = replace(side, unit=math.gcd(side.bits, 8))
            packets = dict.fromkeys(design.any_inputs, side)
            return cls(side, side, {}, strings, channel_bits, any_length=True, packets=packets)
        ends = (cipher, plain) if decrypt else (plain, cipher)
        return cls(*ends, externals, strings, channel_bits)


def _check_widths(design: Design, options: Options) -> None:
    """What can be told before the core is compiled. `hw` holds every signal to the limit."""
    symbols = design.sponge.rate if design.sponge else options.lanes * max(design.block, design.cipher_block)
    data_bits = symbols * slot_bits(design.order)
    # A beat has `last`, and may have a bit of `keep` for each byte.
    keep_bits = -(-data_bits // 8) if design.sponge or options.lanes > 1 else 0
    limits.SIGNAL_BITS.check(data_bits + 1 + keep_bits)
    # With more clocks, the state may go in RAM.
    if design.sponge and options.clocks == 1:
        limits.SIGNAL_BITS.check(design.sponge.size * bits_for(design.order))


def _check_options(design: Design, options: Options) -> None:
    if design.sponge and options.lanes > 1:
        raise InputError("a sponge has one lane only: its beat is its rate, so raise that instead")
    if design.has_slides and options.lanes > 1:
        raise InputError("a design with a slide stage has one lane only")
    if design.has_slides and design.externals:
        raise InputError("in hardware, a design with a slide stage cannot have an external schedule")
    if options.channels == 1:
        return
    if design.has_slides:
        raise InputError("a design with a slide stage has one channel only: its window holds beats back")
    if design.input_names or any(name in design.setup.generators for plan in design.plans for name in plan.schedules):
        raise InputError(
            "a design with an input or a generated schedule has one channel only: a core sets up one message at a time"
        )


def _values_per_block(design: Design, name: str) -> int:
    counts = set()
    for plan, size in zip(design.plans, design.lengths.sizes, strict=False):
        if name in plan.schedules and not isinstance(plan, SlidePlan):
            counts |= {uses * size // plan.block_in for uses in plan.uses_per_block(name)}
    if len(counts) > 1:
        raise InputError(
            f"in hardware, the external schedule {name} must give the same number of values to every block, "
            "whichever term has the turn and whichever stage names it"
        )
    return counts.pop()
