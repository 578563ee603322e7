"""Permutations from passes, and the strings that they read, as an engine that works in a RAM."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from ...design.setup import Cascade
from ...design.stages import Start
from ..draft import Logic, control_rom
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, resized
from ..keys.recipes import Key
from ..options import Options
from ..plan.moves import Power
from ..plan.passes import Course, Starts, Written, run_steps
from ..plan.ram_moves import LAG, RamMove, RamPrograms, Read, Stored
from ..segments import ENDING, Control, PassLogic, RamEngine
from ..segments.ticked import MoveShape
from .control import partial_table, sequenced, sequenced_symbols
from .passes import start_word, worker
from .stations import Kinds

#: The engine tells its owner of a shift a clock before it, and has that from the tick before.
_READ_TICKS = 2


def lower_ram_engine(
    options: Options, key: Key, powers: Sequence[Power], strings: Sequence[Cascade]
) -> RamEngine[Logic]:
    return _Lowering(options, key, powers, strings).engine()


def _shape(move: RamMove) -> MoveShape:
    return MoveShape(move.length, bool(move.round_key))


def _histories(course: Course) -> tuple[int, int]:
    """The symbols that a pass remembers of what it writes, and of what it reads. A round key is read as those are."""
    plan = course.each.plan
    written, read = (len(plan.previous), plan.history) if course.undoes else (plan.history, len(plan.previous))
    return written, read + bool(plan.round_key)


class _Lowering:
    def __init__(self, options: Options, key: Key, powers: Sequence[Power], strings: Sequence[Cascade]) -> None:
        self._options, self._key, self._powers, self._strings = options, key, powers, strings
        self._width = bits_for(key.design.order)
        plan = self._plan = RamPrograms(key.program, powers, strings, self._width)
        self._programs = [*plan.programs, *[plan.prelude] * bool(strings)]
        self._move_bits = bits_for(max(map(len, self._programs)))
        #: By the numbers of the move and of its program, side by side.
        self._moves = {
            program << self._move_bits | number: move
            for program, moves in enumerate(self._programs)
            for number, move in enumerate(moves)
        }
        moves = self._moves.values()
        self._kinds = Kinds(move.course for move in moves)
        self._shapes = tuple(dict.fromkeys(map(_shape, moves)))
        self._rewirings = tuple(dict.fromkeys(move.rewiring for move in moves if move.rewiring))
        self._operands = max(len(move.starts) + bool(move.round_key) for move in moves)
        # A move's first symbol may be the last result of the one before, and a rewiring takes a tick between the two.
        self._opening = max(self._operands, LAG + bool(self._rewirings))

    def engine(self) -> RamEngine[Logic]:
        plan, names = self._plan, [power.name for power in self._powers]
        return RamEngine(
            width=len(plan.entry),
            powers=self._powers,
            programs=dict(zip(names, map(len, plan.programs), strict=True)),
            control=self._cues(),
            start_alike=False,
            ahead=True,
            keeps_apart=False,
            step=self._step(),
            symbol_bits=self._width,
            reads=self._reads(),
            opening=self._opening,
            operands=self._operands,
            shapes=self._shapes,
            moves={name: tuple(map(_shape, moves)) for name, moves in zip(names, plan.programs, strict=True)},
            prelude=tuple(map(_shape, plan.prelude)),
            made=tuple(self._strings),
            regions=plan.regions,
            entry=plan.entry,
            exit=plan.exit,
            rewirings=self._rewirings,
        )

    def _step(self) -> PassLogic:
        g = Builder(self._options)
        symbol = g.input("x", self._width)
        operands = [g.input(f"operand{number}", self._width) for number in range(1, self._operands + 1)]

        def result(course: Course | None) -> Word:
            if not course:
                return symbol
            # Each kind of pass has the last of the operands, in the order of `RamMove.starts`.
            plan, (written_count, read_count) = course.each.plan, _histories(course)
            rest = iter(operands[len(operands) - len(plan.picks) - written_count - read_count :])
            named = {name: next(rest) for name in plan.picks}
            written, read = [next(rest) for _ in range(written_count)], list(rest)
            y, p = (read, written) if course.undoes else (written, read)
            starts = Starts([[]], [], {}, read) if plan.round_key else Starts([y], p, named)
            return run_steps(course, [symbol], starts, worker(g, self._key))[0][0]

        graph = g.finish(g.select(self._kinds.page_input(g), list(map(result, self._kinds.courses))))
        return PassLogic(Logic(graph, may_page=True), self._kinds.in_words)

    def _which_move(self, g: Builder) -> Word:
        return g.input("pass_number", self._move_bits) + g.input("task", bits_for(len(self._programs)))

    def _cues(self) -> Control[Logic]:
        g, columns = Builder(self._options), defaultdict[str, dict[int, int]](dict)
        for number, move in self._moves.items():
            is_last = number + 1 not in self._moves or (number + 1) >> self._move_bits != number >> self._move_bits
            for name, value in {ENDING: int(is_last), **self._fields(move)}.items():
                columns[name][number] = value
        which, words = self._which_move(g), {}
        for name, column in columns.items():
            with g.making(name):
                words[name] = partial_table(g, name, column, which)
        return control_rom(g, words, at_once=True)

    def _fields(self, move: RamMove) -> dict[str, int]:
        fields = {
            "shape": self._shapes.index(_shape(move)),
            "page": self._kinds.page(move.course),
            "target": move.target,
            "from_register": int(not move.source),
            "rewiring": self._rewirings.index(move.rewiring) + 1 if move.rewiring else 0,
        }
        if not move.course:
            return fields
        written, read = _histories(move.course)
        end_of_named = self._operands - written - read
        held = range(end_of_named - len(move.course.each.plan.picks), end_of_named)
        return fields | {"held": sum(1 << at for at in held), "fed": bool(written) << max(self._operands - read - 1, 0)}

    def _reads(self) -> Control[Logic]:
        """Each move has a sequence of reads for its opening, and one for its symbols; with a round key, two."""
        g, has_round_keys = Builder(self._options), any(shape.has_round_key for shape in self._shapes)
        place_bits = bits_for(max(shape.length for shape in self._shapes))
        index = g.input("index", max(place_bits, bits_for(self._opening)))
        part = g.input("opening", 1) + g.input("second", int(has_round_keys))
        which = part + self._which_move(g)
        addresses, outside = defaultdict[int, dict[int, int]](dict), defaultdict[int, dict[int, Start | Written]](dict)
        in_ram = defaultdict[int, dict[int, int]](dict)
        for number, move in self._moves.items():
            for own_part, at, read in self._reads_of(move):
                sequence, place = number << len(part) | own_part, at % (1 << len(index))
                in_ram[sequence][place] = int(isinstance(read, Stored))
                if isinstance(read, Stored):
                    addresses[sequence][place] = read.region << place_bits | read.place
                elif read is not None:
                    outside[sequence][place] = read
        with g.making("address"):
            address = sequenced(g, "address", addresses, which, index)
        with g.making("in_ram"):
            is_in_ram = resized(sequenced(g, "in_ram", in_ram, which, index), 1)
        with g.making("outside"):
            symbol = sequenced_symbols(g, "outside", outside, (which, index), partial(start_word, g, self._key))
        return control_rom(g, {"address": address, "in_ram": is_in_ram, "outside": symbol}, ticks=_READ_TICKS)

    def _reads_of(self, move: RamMove) -> Iterator[tuple[int, int, Read | None]]:
        """The inputs `opening` and `second` side by side, the index, and what is read. None is anything but the RAM.

        An operand that the pass does not need is filled too, since in simulation a word that was never written is X.
        """
        opening, second = 0b01, 0b10
        starts: list[Read | None] = [*[None] * (self._operands - len(move.starts)), *move.starts]
        yield from ((opening, at, read) for at, read in enumerate(starts, -len(starts)))
        yield from ((0, at, read) for at, read in enumerate(move.round_key))
        symbols: Sequence[Read | None] = move.source or [None] * move.length
        yield from ((second if move.round_key else 0, at, read) for at, read in enumerate(symbols))
