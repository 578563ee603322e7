"""Passes as the moves of an engine that works in a RAM: where each move reads its symbols, and where it writes them.

The RAM has two *regions* for the state, which the moves write in turn, and one for each string that the engine makes.
A move writes its results in the order in which it makes them. So a reversal or a shuffle of symbols is only the order
in which the next move reads. A shuffle of bits is made in the state's register, which gets every result too.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...design.composites import TermPass, calls_in
from ...design.setup import Cascade
from ...design.stages import Start, TermPlan
from ...design.strings import Pick
from .moves import Power, SerialMove, Wiring, serial_moves, wired_first
from .passes import Course, Reordering, Written, inverse_of
from .steps import Program, Round

#: A move works on at least so many symbols, which gives the engine's control the time to keep up.
SHORTEST_MOVE = 4
#: The ticks from reading a symbol to writing its result.
LAG = 2
_STATE_REGIONS = 2


class Stored(NamedTuple):
    """A symbol in the RAM."""

    region: int
    place: int


Read = Stored | Start | Written


class RamMove(NamedTuple):
    """With no `course` it only copies."""

    course: Course | None
    #: What it reads first: the symbols that it names, then the history of what it writes, then that of what it reads.
    starts: tuple[Read, ...]
    #: The symbols that it works on. There are none if it takes them from the register, after any `rewiring` of that.
    source: tuple[Read, ...]
    round_key: tuple[Read, ...]
    target: int
    length: int
    rewiring: Wiring | None = None


def takes_single_symbols(plan: TermPlan) -> bool:
    """Whether all its steps are alike, and each turns one symbol into one."""
    return len(plan.terms) == len(plan.leaders) == plan.block_in == plan.block_out == 1 and not plan.schedules


def fits_ram(powers: Sequence[Power]) -> bool:
    plans = [plan for power in powers for plan in power.composite.plans]
    return bool(plans) and all(map(takes_single_symbols, plans)) and powers[0].composite.arity >= SHORTEST_MOVE


def strings_for_an_engine(program: Program, lanes: int) -> list[Cascade]:
    """All that depend on an input, if the core has one engine, which can make them and is their only reader."""
    design, setup = program.design, program.design.setup
    made = {name: base for name, base in setup.bases.items() if isinstance(base, Cascade) and name in setup.varying}
    in_strings = [plan for cascade in made.values() for plan in cascade.plans]
    in_passes = [plan for composite in setup.composites.values() for plan in composite.plans]
    in_generators = [plan for generator in setup.generators.values() for plan in generator.plans]
    read_by_others = [
        *(pick for plan in (*design.plans, *in_generators) if isinstance(plan, TermPlan) for pick in plan.all_picks),
        *(pick for generator in setup.generators.values() for pick in generator.source),
        *(design.sponge_plan.picks if design.sponge_plan else ()),
    ]
    # Such a call is unrolled, and its passes read a string's registers.
    has_inner_calls = any(any(calls_in(plan)) for plan in (*in_strings, *in_passes, *in_generators))
    if has_inner_calls or any(pick.string in made for pick in read_by_others):
        return []
    has_one_engine = bool(design.sponge) or (not design.has_slides and lanes * _calls_in_a_block(program) == 1)
    return list(made.values()) if has_one_engine and all(map(takes_single_symbols, in_strings)) else []


def _calls_in_a_block(program: Program) -> int:
    """Or more, where terms take turns."""
    rounds = (each for each in program.rounds if isinstance(each, Round))
    return sum(each.blocks * max(map(each.repeats, each.steps)) * len(list(calls_in(each.plan))) for each in rounds)


class RamPrograms:
    """The `programs` of some powers, and the `prelude` that makes the strings.

    The register holds the state in the order of the moves. `entry` puts it into that order, and `exit` takes it out.
    """

    def __init__(self, program: Program, powers: Sequence[Power], strings: Sequence[Cascade], width: int) -> None:
        self._program, self._load, self._width, self._size = program, powers[0].load, width, powers[0].composite.arity
        self._regions = {cascade.name: region for region, cascade in enumerate(strings, _STATE_REGIONS)}
        self._straight = tuple(range(self._size * width))
        self.regions = _STATE_REGIONS + len(strings)
        ends = [self._with_its_exit(wired_first(serial_moves(power, width))) for power in powers]
        self.entry, self.exit = ends[0][0][0].wiring, ends[0][1]
        self.programs = [list(self._moves(*each)) for each in ends]
        self.prelude = self._apart([move for cascade in strings for move in self._rounds(cascade)])

    def _with_its_exit(self, moves: list[SerialMove]) -> tuple[list[SerialMove], Wiring]:
        return (moves[:-1], moves[-1].wiring) if moves[1:] and not moves[-1].course else (moves, self._straight)

    def _moves(self, moves: Sequence[SerialMove], exit_: Wiring) -> Iterator[RamMove]:
        """A program whose ends differ from the first program's makes up for that."""
        first, *rest = moves
        after_entry = _followed_by(inverse_of(self.entry), first.wiring)
        if exit_ != self.exit:
            rest.append(SerialMove(None, _followed_by(exit_, inverse_of(self.exit))))
        for number, (course, wiring) in enumerate([first._replace(wiring=after_entry), *rest]):
            places = tuple(source // self._width for source in wiring[:: self._width])
            is_in_ram = number > 0 and Reordering(places, 1).of_bits(self._width) == wiring
            source = tuple(Stored((number - 1) % _STATE_REGIONS, place) for place in places) if is_in_ram else ()
            move = self._move(course, source, number % _STATE_REGIONS, self._size)
            yield move if is_in_ram or wiring == self._straight else move._replace(rewiring=wiring)

    def _rounds(self, cascade: Cascade) -> Iterator[RamMove]:
        """Each round after the first works in place, since it writes a symbol only after it has read that."""
        region, length = self._regions[cascade.name], len(cascade.source)
        source = tuple(map(self._read, cascade.source))
        for each in self._program.cascades[cascade.name]:
            course = Course(TermPass(each.plan, False, cascade.name, 0), each.order, False, self._load, each.place)
            yield _lengthened(self._move(course, source, region, length), SHORTEST_MOVE)
            source = tuple(Stored(region, place) for place in range(length))

    @staticmethod
    def _apart(moves: list[RamMove]) -> list[RamMove]:
        """A move that starts from the last results of the one before must wait for them, so that one goes on longer."""
        for number, (before, move) in enumerate(itertools.pairwise(list(moves))):
            needed = [read.place for read in move.starts if isinstance(read, Stored) and read.region == before.target]
            moves[number] = _lengthened(before, max(needed, default=0) + 1 + LAG)
        return moves

    def _move(self, course: Course | None, source: tuple[Read, ...], target: int, length: int) -> RamMove:
        if not course:
            return RamMove(None, (), source, (), target, length)
        starts = course.unpacked(list(map(self._read, course.starts)))
        written, read = (starts.previous, starts.leaders[0]) if course.undoes else (starts.leaders[0], starts.previous)
        in_a_row = (*starts.named.values(), *written, *read)
        return RamMove(course, in_a_row, source, tuple(starts.round_key), target, length)

    def _read(self, start: Start | Written) -> Read:
        if isinstance(start, Pick) and start.string in self._regions:
            return Stored(self._regions[start.string], start.place)
        return start


def _followed_by(first: Wiring, second: Wiring) -> Wiring:
    return tuple(first[source] for source in second)


def _lengthened(move: RamMove, length: int) -> RamMove:
    """What it makes after its string's end is never read."""
    more = max(length - move.length, 0)
    return move._replace(source=move.source + move.source[:1] * more, length=move.length + more)
