"""A permutation's passes as the moves of an engine: a round at a time, or a pass at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...design.composites import Composite, Loop, Part, Pass, calls_in, passes_of
from .passes import Course, Leg, Reordering, legs_of, legs_of_power
from .steps import Program


class Power(NamedTuple):
    """What an engine's program works out."""

    composite: Composite
    exponent: int = 1
    #: The parts of the key that load.
    load: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.composite.name + (f"^{self.exponent}" if self.exponent != 1 else "")

    @property
    def legs(self) -> list[Leg]:
        return legs_of_power(self.composite, self.exponent, self.load)


def engine_powers(program: Program, load: tuple[str, ...]) -> list[list[Power]]:
    """Those of each engine: a sponge has one for all its permutations, and in stages each call has its own."""
    if sponge := program.design.sponge_plan:
        return [[Power(each, load=load) for each in sponge.permutations.values()]] if sponge.permutations else []
    calls = dict.fromkeys(call for each in program.design.plans for call in calls_in(each))
    sign = -1 if program.decrypts else 1
    return [
        [Power(call.composite, sign * call.exponent.factor, load)] for call in calls if call.is_iterated and call.times
    ]


#: For each slot of a round, the pass that it makes in one move, or None if the move leaves it out.
RoundMove = list[Leg | None]


def one_round(powers: Sequence[Power]) -> list[Leg]:
    """The slots that all the programs need: the passes of the longest loop, and then each other kind of pass once."""
    slots = list[Leg]()
    for power in sorted(powers, key=lambda power: -len(power.composite.passes)):
        composite, undoes = power.composite, power.exponent < 0
        loops = [part for part in composite.parts if isinstance(part, Loop)]
        main = max(loops, key=lambda loop: len(list(passes_of([loop]))), default=None)
        written = legs_of(list(_written(composite.parts)), composite.order, undoes=undoes, load=power.load)
        if not slots:
            slots = (
                legs_of(list(_written([main])), composite.order, undoes=undoes, load=power.load) if main else written
            )
        for leg in written:
            if all(leg.shape != slot.shape for slot in slots):
                slots.append(leg)
    # A shuffle that is sometimes left out is a choice. Just before the register, that shares its cells.
    leading = next((place for place, slot in enumerate(slots) if isinstance(slot, Course)), 0)
    turned = slots[leading:] + slots[:leading]
    return min(turned, slots, key=lambda some: sum(len(round_moves(some, power)) for power in powers))


def _written(parts: Sequence[Part]) -> Iterator[Pass]:
    """Each pass as often as the design file has it."""
    for part in parts:
        if isinstance(part, Loop):
            yield from _written(part.rounds[0])
        else:
            yield part


def round_moves(slots: Sequence[Leg], power: Power) -> list[RoundMove]:
    """Each pass takes the next slot of its shape, and a new move begins where there is none."""
    shapes, moves, place = [slot.shape for slot in slots], list[RoundMove](), len(slots)
    for leg in power.legs:
        if leg.shape not in shapes[place:]:
            moves.append([None] * len(slots))
            place = 0
        place = shapes.index(leg.shape, place)
        moves[-1][place] = leg
        place += 1
    return moves


#: For each bit of a state, the bit that it is taken from.
Wiring = tuple[int, ...]


class SerialMove(NamedTuple):
    """A pass from the first symbol to the last, if there is one, and then the bit that each of the state's takes."""

    course: Course | None
    wiring: Wiring


def serial_moves(power: Power, width: int) -> list[SerialMove]:
    """A symbol has `width` bits. A backward pass is a forward one between two reversals."""
    size = power.composite.arity
    straight, reversal = tuple(range(size * width)), Reordering(tuple(reversed(range(size))), 1)
    moves = [SerialMove(None, straight)]

    def rewire(reordering: Reordering) -> None:
        wiring = moves[-1].wiring
        moves[-1] = moves[-1]._replace(wiring=tuple(wiring[source] for source in reordering.of_bits(width)))

    for leg in power.legs:
        if isinstance(leg, Reordering):
            rewire(leg)
            continue
        if leg.each.backwards:
            rewire(reversal)
        moves.append(SerialMove(leg, straight))
        if leg.each.backwards:
            rewire(reversal)
    # A program has at least one move, even if that changes nothing.
    return moves[1:] if moves[1:] and moves[0].wiring == straight else moves


def wired_first(moves: Sequence[SerialMove]) -> list[SerialMove]:
    """The same passes, as moves whose wiring comes before their pass and not after it."""
    straight = tuple(range(len(moves[0].wiring)))
    courses, wirings = [*(move.course for move in moves), None], [straight, *(move.wiring for move in moves)]
    needed = [move for move in map(SerialMove, courses, wirings) if move.course or move.wiring != straight]
    return needed or list(moves)


def repeats_every(bits: int, wiring: Sequence[int]) -> bool:
    """Whether each piece of so many bits is wired as the one before it, going round."""
    return all((source + bits) % len(wiring) == later for source, later in zip(wiring, wiring[bits:], strict=False))


def piece_sizes(powers: Sequence[Power]) -> list[int]:
    """The numbers of symbols, short of all, in which every pass can take the state."""
    courses = [leg for power in powers for leg in power.legs if isinstance(leg, Course)]
    if not courses or not all(course.is_uniform for course in courses):
        return []
    size, block = powers[0].composite.arity, math.lcm(*(course.each.plan.block_in for course in courses))
    return [symbols for symbols in range(block, size, block) if size % symbols == 0]
