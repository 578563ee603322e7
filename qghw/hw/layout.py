"""How symbols sit in a beat."""

from dataclasses import dataclass

from .. import limits
from ..design import Design
from ..design.stages import SlidePlan
from ..errors import InputError
from ..packing import slot_bits
from .stages import uses_per_block


@dataclass(frozen=True)
class Side:
    """One stream of a core: `lanes` blocks of `block` symbols, each in a slot of `slot` bits."""

    lanes: int
    block: int
    slot: int

    @property
    def symbols(self) -> int:
        return self.lanes * self.block

    @property
    def bytes(self) -> int:
        return self.bytes_for(self.lanes)

    @property
    def ends(self) -> set[int]:
        """The numbers of bytes that a last beat may keep."""
        return {self.bytes_for(blocks) for blocks in range(1, self.lanes + 1)}

    def bytes_for(self, blocks: int) -> int:
        return -(-blocks * self.block * self.slot // 8)

    def blocks_in(self, count: int) -> int:
        """The blocks of a last beat that keeps `count` bytes: all that fit whole."""
        return min(self.lanes, 8 * count // (self.block * self.slot))


@dataclass(frozen=True)
class Layout:
    """The streams of a core. `keep` says whether a last beat may be short."""

    input: Side
    output: Side
    externals: dict[str, Side]

    @property
    def keep(self) -> bool:
        return self.input.lanes > 1 and max(self.input.bytes, self.output.bytes) > 1

    @classmethod
    def of(cls, design: Design, lanes: int, *, decrypt: bool) -> "Layout":
        sizes = design.lengths.sizes
        limits.BLOCK.check(lanes * max(sizes))
        steps = (
            size // plan.block_in * sum(map(plan.steps, plan.terms))
            for plan, size in zip(design.plans, sizes, strict=False)
            if not isinstance(plan, SlidePlan)
        )
        limits.STEPS.check(lanes * sum(steps))
        if design.has_slides and lanes > 1:
            raise InputError("a design with a slide stage has one lane only")
        if design.has_slides and design.externals:
            raise InputError("in hardware, a design with a slide stage cannot have an external schedule")
        plain, cipher = (Side(lanes, size, slot_bits(design.order)) for size in (sizes[0], sizes[-1]))
        externals = {
            name: Side(lanes, _values_per_block(design, name), slot_bits(schedule.max + 1))
            for name, schedule in design.externals.items()
        }
        return cls(cipher, plain, externals) if decrypt else cls(plain, cipher, externals)


def _values_per_block(design: Design, name: str) -> int:
    counts = set()
    for plan, size in zip(design.plans, design.lengths.sizes, strict=False):
        if name in plan.schedules and not isinstance(plan, SlidePlan):
            counts.add((uses_per_block(plan, name) or 0) * size // plan.block_in)
    if len(counts) > 1 or 0 in counts:
        raise InputError(
            f"in hardware, the external schedule {name} must give the same number of values to every block, "
            "whichever term has the turn and whichever stage names it"
        )
    return counts.pop()
