"""Permutations from passes as an engine: the logic of its passes, and its control ROM."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from ... import limits
from ...design.stages import Start
from ...errors import within
from .. import costs
from ..arrangement import Arrangement, Unrolling
from ..draft import Logic, control_rom
from ..graph.builder import Builder
from ..graph.nodes import Iteration
from ..graph.words import Word, bits_for, joined, split
from ..keys.recipes import Key
from ..options import Options
from ..plan.moves import (
    Power,
    RoundMove,
    SerialMove,
    one_round,
    piece_sizes,
    repeats_every,
    round_moves,
    serial_moves,
    wired_first,
)
from ..plan.passes import Course, Leg, Reordering, Written, run_course
from ..plan.ram_moves import fits_ram
from ..segments import ENDING, Engine, PassLogic, RoundEngine, SerialEngine, Slot, Station, TappedEngine
from ..segments.engines import tap_choices
from .calls import permutation_power
from .choices import Choice
from .control import one_of
from .passes import start_word, unrolled, worker
from .ram_engine import lower_ram_engine
from .rows import lower_row
from .stations import ByPiece, Field, Kinds, field_words, piece_logic

_Start = Start | Written
#: For each program, a value for each of its moves.
_Column = list[list[Field]]


def any_permutation_power(g: Builder, key: Key, name: str, symbols: Sequence[Word], choice: Choice) -> list[Word]:
    """F^k of a tuple, in a round of the design. A permutation from passes gets an engine if the graph may have them."""
    if not (power := key.iterated(name, choice.exponents, tuple(g.options.load))):
        return permutation_power(g, key.permutation(name), symbols, choice)
    if g.engines is None or not power.exponent:
        return unrolled(g, key, power, symbols)
    state = joined(symbols)
    node = Iteration(len(state), (state,), name, engine=g.engines(power))
    return split(g.add(node), len(symbols[0]))


def lower_engine(
    arrangement: Arrangement, key: Key, powers: Sequence[Power], *, used: int | None = None
) -> Engine[Logic]:
    """Its owner reads and writes only the first `used` symbols of the state; by default, all."""
    options, unrolling = arrangement.options, arrangement.style.unrolling or Unrolling()
    lowering = _Lowering(options, key, powers, in_ram=unrolling.in_ram)
    sizes = piece_sizes(powers) if unrolling.symbols else []
    if not sizes:
        return lowering.round_based(unrolling.rounds)
    symbols = max((size for size in sizes if size <= unrolling.symbols), default=sizes[0])
    if unrolling.turns:
        (power,) = powers
        return lower_row(options, key, power, symbols=symbols, turns=unrolling.turns)
    if unrolling.state_in_ram and fits_ram(powers):
        return lower_ram_engine(options, key, powers, arrangement.in_engine)
    return lowering.serial(symbols, used or powers[0].composite.arity)


class _Lowering:
    def __init__(self, options: Options, key: Key, powers: Sequence[Power], *, in_ram: bool) -> None:
        self._options, self._key, self._powers, self._in_ram = options, key, powers, in_ram
        self._size, self._width = powers[0].composite.arity, bits_for(key.design.order)
        self._logic: dict[Hashable, PassLogic] = {}

    def round_based(self, abreast: int) -> RoundEngine[Logic]:
        single = one_round(self._powers)
        rounds = [round_moves(single, power) for power in self._powers]
        abreast = min(abreast, max(map(len, rounds)))
        with within(self._powers[0].composite.name):
            limits.STEPS.check(abreast * self._size * sum(isinstance(leg, Course) for leg in single))
        programs = [_side_by_side(moves, abreast) for moves in rounds]
        slots, columns = list[Slot](), dict[str, _Column]()
        for place in range(abreast * len(single)):
            legs = [[move[place] for move in moves] for moves in programs]
            if any(itertools.chain(*legs)):
                slots.append(self._slot(slots, legs, columns))
        return RoundEngine(slots=tuple(slots), rounds=abreast, **self._control(programs, columns))

    def _slot(self, before: Sequence[Slot], legs: list[list[Leg | None]], columns: dict[str, _Column]) -> Slot:
        """The slot that makes these passes, one in each move. Its fields are added to `columns`."""
        used = [leg for leg in itertools.chain(*legs) if leg]
        if isinstance(used[0], Reordering):
            number = 1 + sum(not isinstance(slot.work, PassLogic) for slot in before)
            slot = Slot(f"shuffle{number}", used[0].of_bits(self._width))
        else:
            # What is the same in every move is built in, and only the rest is in the ROM.
            starts = zip(*(leg.starts for leg in used if isinstance(leg, Course)), strict=True)
            fixed = tuple(some[0] if len(set(some)) == 1 else None for some in starts)
            number = 1 + sum(isinstance(slot.work, PassLogic) for slot in before)
            slot = Slot(f"pass{number}", self._whole_pass(used[0], fixed))
            if None in fixed:
                columns[slot.starts] = [[_varying(leg, fixed) for leg in some] for some in legs]
        if len(used) < sum(map(len, legs)):
            columns[slot.skip] = [[int(leg is None) for leg in some] for some in legs]
        return slot

    def _whole_pass(self, course: Course, fixed: tuple[_Start | None, ...]) -> PassLogic:
        if (course.shape, fixed) not in self._logic:
            g = Builder(self._options)
            symbols = [g.input(f"x{place}", self._width) for place in range(self._size)]
            starts = [
                g.input(name, self._width) if start is None else start_word(g, self._key, start)
                for name, start in zip(course.start_names, fixed, strict=True)
            ]
            graph = g.finish(joined(run_course(course, symbols, starts, worker(g, self._key))))
            self._logic[course.shape, fixed] = PassLogic(Logic(graph, at_once=True), course.in_words)
        return self._logic[course.shape, fixed]

    def serial(self, symbols: int, used: int) -> SerialEngine[Logic]:
        programs = [serial_moves(power, self._width) for power in self._powers]
        bits = symbols * self._width
        straight, *wirings = self._wirings(programs)
        # Taps count on each piece's result in the clock in which the piece is read.
        if not self._in_ram and all(repeats_every(bits, wiring) for wiring in wirings):
            farthest_tap = max((max(wiring[:bits]) // bits for wiring in wirings), default=0)
            # A RAM's output is late, so every tap is at a register.
            in_registers = max(-(-used // symbols), farthest_tap + 1)
            stored = self._worth_storing(self._size // symbols - in_registers, bits)
            # In an FPGA's flip-flops, a rewiring shares their cells. In gates it is a choice for each bit.
            saves_gates = self._options.fabric.is_asic and tap_choices(wirings, bits) < len(wirings) * len(straight)
            if stored or saves_gates:
                return TappedEngine(stored=stored, **self._piecewise(list(map(wired_first, programs)), symbols))
        return SerialEngine(**self._piecewise(programs, symbols))

    def _wirings(self, programs: Sequence[Sequence[SerialMove]]) -> list[tuple[int, ...]]:
        """The one that moves nothing, and then each other that the moves have."""
        straight = tuple(range(self._size * self._width))
        return list(dict.fromkeys([straight, *(move.wiring for moves in programs for move in moves)]))

    def _worth_storing(self, pieces: int, bits: int) -> int:
        """All of so many pieces if they are smaller in RAM, and otherwise none. A delay line holds one channel's."""
        fabric = self._options.fabric
        if fabric.is_asic or pieces < 2 or self._options.channels > 1:
            return 0
        in_ram = fabric.ram_block_luts * costs.ram_blocks(fabric, bits_for(pieces), bits) + costs.DELAY_LINE_CELLS
        # The taps take about two cells for each bit of a piece.
        return pieces if in_ram + 2 * bits < pieces * bits else 0

    def _piecewise(self, programs: Sequence[Sequence[SerialMove]], symbols: int) -> dict[str, Any]:
        """The fields of a serial engine."""
        moves = list(itertools.chain(*programs))
        kinds, wirings = Kinds(move.course for move in moves), self._wirings(programs)
        rows = [
            [kinds.fields(move.course, symbols) | {"wiring": wirings.index(move.wiring)} for move in some]
            for some in programs
        ]
        columns = {name: [[row[name] for row in some] for some in rows] for name in rows[0][0]}
        has_round_keys = any(isinstance(field, ByPiece) for fields in columns["named"] for field in fields)
        step, pieces = (
            piece_logic(self._options, self._key, kinds, symbols, at_once=not self._in_ram),
            self._size // symbols,
        )
        return self._control(programs, columns, pieces if has_round_keys else 1) | {
            "station": Station("", step, kinds.remembered * self._width, tuple(wirings[1:])),
            "symbols": symbols,
            "pieces": pieces,
            "has_round_keys": has_round_keys,
        }

    def _control(
        self, programs: Sequence[Sequence[object]], columns: Mapping[str, _Column], pieces: int = 1
    ) -> dict[str, Any]:
        """The fields that all engines have. The ROM tells so many `pieces` of a move apart."""
        lengths = list(map(len, programs))
        endings: _Column = [[int(move == length - 1) for move in range(length)] for length in lengths]
        g = Builder(self._options)
        move, program = g.input("iteration", bits_for(max(lengths))), g.input("permutation", bits_for(len(programs)))
        piece = g.input("piece", bits_for(pieces))
        filled = {name: _filled(column) for name, column in {**columns, ENDING: endings}.items()}
        words = {}
        for name, column in filled.items():
            with g.making(name):
                known = field_words(g, self._key, name, itertools.chain(*column), piece)
                by_move = ([known[field] for field in fields] for fields in column)
                words[name] = g.select(program, [one_of(g, name, some, move, self._width) for some in by_move])
        return {
            "width": self._size * self._width,
            "programs": {power.name: length for power, length in zip(self._powers, lengths, strict=True)},
            "powers": self._powers,
            "control": control_rom(g, words, at_once=True),
            "keeps_apart": not self._options.fabric.is_asic,
            "start_alike": all(len({moves[0] for moves in column}) == 1 for column in filled.values()),
        }


def _varying(leg: Leg | None, fixed: Sequence[_Start | None]) -> Field:
    if not isinstance(leg, Course):
        return None
    return tuple(start for start, known in zip(leg.starts, fixed, strict=True) if known is None)


def _side_by_side(moves: Sequence[RoundMove], count: int) -> list[RoundMove]:
    """So many moves as one. The last may leave out whole rounds."""
    slots = count * len(moves[0])
    joint = (list(itertools.chain(*moves[start : start + count])) for start in range(0, len(moves), count))
    return [move + [None] * (slots - len(move)) for move in joint]


def _filled(column: _Column) -> _Column:
    """Where a field does not matter it is another program's in that move, so that programs share their logic."""
    by_move = itertools.zip_longest(*sorted(column, key=len, reverse=True))
    usual = [next((field for field in fields if field is not None), None) for fields in by_move]
    anything = next((field for field in usual if field is not None), ())
    usual = [anything if field is None else field for field in usual]
    return [
        [other if field is None else field for field, other in itertools.zip_longest(fields, usual)]
        for fields in column
    ]
