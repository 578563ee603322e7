"""What the serial numbers in `fold.3` and `leader.2` stood for.

They counted a round's affine maps, and its fixed leaders under an isotope's maps, in the order in which the compiler
met them. So this goes through a beat in that order. A bit here is 0, or anything hashable that stands for a wire.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ....algebra import Isotope, Linear
from ....algebra.composition import Composition, Projection
from ....algebra.operations import Iterated
from ....design.schedules import Lfsr, ListSchedule, least_period
from ....design.terms import Const, OpCall, Y
from ....errors import InputError
from ...options import Options
from ...plan.steps import Memory, Round, Step
from ...plan.walk import Call, Walk, affine_group
from .. import recipes as verbs
from ..recipes import Key, Recipe
from .prose import is_table

#: The order above which terms were folded, and the most bits of phase for one step and for a beat of several.
_TABULATED_ORDER, _PHASE_BITS, _BEAT_PHASE_BITS = 8, 6, 4
#: How often a translation was applied in a row, and the entries from which an operation was worth that.
_UNROLLED, _LARGE = 64, 1 << 12

#: A schedule's exponents, and the bits that pick one.
_Choice = tuple[Recipe, Sequence[Hashable]]
#: The later leaders that may stand in for a y, the last group first. None for a symbol that is not a y.
_Held = tuple[Recipe, ...] | None


@dataclass
class Numbered:
    folds: list[Recipe] = field(default_factory=list)
    #: Each leader, and the map that it goes through.
    leaders: list[tuple[Recipe, Recipe]] = field(default_factory=list)


def numbered(key: Key, options: Options, each: Recipe, words: Mapping[str, int]) -> Numbered:
    """The JSON does not say how many blocks the hardware took at once, so this finds the number that suits it."""
    pattern = re.compile(rf"{re.escape(each.name)}\.(fold|leader)\.(\d+)\.(.*)")
    listed = [(match[1], int(match[2]), match[3], words[match[0]]) for match in map(pattern.fullmatch, words) if match]
    for blocks in _possible_blocks(each.value, options, max(serial for _, serial, *_ in listed)):
        # Rounds that shared hardware were built as if the schedules in which they differ were loadable.
        for loads in dict.fromkeys(["schedules" in options.load, True]):
            found = _Beat(key, options, each, blocks, loads).numbered
            if _suits(found, listed):
                return found
    raise InputError(f"{key.design.name} needs other registers than the core has for {each.name}")


def _possible_blocks(each: Round, options: Options, serials: int) -> Sequence[int]:
    whole = options.lanes * each.blocks
    if each.place.owner:
        return range(1, (serials + 1) * len(each.steps))
    return [blocks for blocks in range(1, whole + 1) if whole % blocks == 0 and whole <= blocks * options.clocks]


def _suits(found: Numbered, listed: Sequence[tuple[str, int, str, int]]) -> bool:
    widest = Counter[int]()
    for kind, serial, rest, words in listed:
        if serial > len(found.folds if kind == "fold" else found.leaders):
            return False
        if kind == "leader" and not f"{rest}.".startswith(f"{found.leaders[serial - 1][1]}."):
            return False
        if kind == "fold":
            maps, (row, column) = found.folds[serial - 1].value, map(int, rest.removeprefix("row").split(".")[:2])
            widest[serial] = max(widest[serial], column)
            if words != len(maps) or row > len(maps[0].matrix):
                return False
    # A row that nothing reads has no registers, but every other row has all its columns.
    return all(found.folds[serial - 1].value[0].matrix.shape[1] + 1 == count for serial, count in widest.items())


def unwound(op: Recipe) -> Recipe:
    """A short power of a large operation was that operation over and over, under the power's name."""
    while _is_unrolled(op.value):
        op = verbs.part(op, "base")
    return op


def _is_unrolled(op: Any) -> bool:
    return isinstance(op, Iterated) and op.exponent <= _UNROLLED and not is_table(op) and not is_table(op.of)


def _wires(count: int) -> tuple[Hashable, ...]:
    return tuple(object() for _ in range(count))


@dataclass(frozen=True)
class _Cursor:
    """A place in a schedule: some state, and the moves since. `length` is a list's, and `stride` its moves a beat."""

    schedule: Recipe
    order: int
    loads: bool
    state: tuple[Hashable, ...] = ()
    moves: int = 0
    length: int = 0
    stride: int = 1

    def choice(self) -> _Choice:
        if self.length:
            return verbs.visited(self.schedule, self.length, self.stride, self.moves % self.length), self.state
        values = verbs.span(self.schedule, self.order)
        bits = (len(values.value) - 1).bit_length()
        return values, self.shifted(bits) if self.is_fixed_lfsr else _wires(bits)

    @property
    def is_fixed_lfsr(self) -> bool:
        return isinstance(self.schedule.value, Lfsr) and not self.loads

    def shifted(self, count: int) -> tuple[Hashable, ...]:
        """A sum of several bits was a wire of its own, shared only with a word of all the same sums."""
        lfsr, sets = self.schedule.value, [1 << place for place in range(len(self.state))]
        for _ in range(self.moves * lfsr.bits):
            sets = [above ^ sets[0] * (lfsr.lfsr >> place & 1) for place, above in enumerate([*sets[1:], 0])]
        members = (Counter(bit for i, bit in enumerate(self.state) if chosen >> i & 1) for chosen in sets[:count])
        sums = [tuple(bit for bit, times in counts.items() if times % 2 and bit != 0) for counts in members]
        longer = tuple(bits for bits in sums if len(bits) > 1)
        outputs = ((longer, place) for place in itertools.count())
        return tuple(next(outputs) if len(bits) > 1 else bits[0] if bits else 0 for bits in sums)

    @staticmethod
    def merged(cursors: Sequence["_Cursor"]) -> "_Cursor":
        """After a block that any of several terms may have had."""
        first = cursors[0]
        if all(cursor.moves == first.moves for cursor in cursors):
            return first
        if not first.is_fixed_lfsr:
            return replace(first, state=_wires(len(first.state)), moves=0)
        columns = zip(*(cursor.shifted(len(first.state)) for cursor in cursors), strict=True)
        return replace(first, state=tuple(bits[0] if len(set(bits)) == 1 else object() for bits in columns), moves=0)


def _phase(*steps: Mapping[str, _Choice]) -> list[Hashable]:
    return list(dict.fromkeys(bit for choices in steps for _, bits in choices.values() for bit in bits if bit != 0))


class _Beat(Walk[_Held]):
    def __init__(self, key: Key, options: Options, each: Recipe, blocks: int, loads: bool) -> None:
        self._key, self._options, self._each, self._blocks, self._loads = key, options, each, blocks, loads
        self._round: Round = each.value
        self.numbered = Numbered()
        self._cursors = {name: self._cursor(name) for name in self._round.plan.schedules}
        if not self._looks_ahead():
            self._in_turn()

    def _cursor(self, name: str) -> _Cursor:
        cursor = _Cursor(self._key.schedule(name), self._round.order, self._loads)
        schedule = cursor.schedule.value
        if not isinstance(schedule, ListSchedule):
            return replace(cursor, state=_wires(schedule.width if isinstance(schedule, Lfsr) else 0))
        uses, *other_uses = self._round.plan.uses_per_block(name)
        length = len(schedule.cycle) if self._loads else least_period(schedule.cycle)
        stride = 1 if other_uses else uses * self._blocks
        period = length // math.gcd(stride, length)
        # Lists that repeat after the same number of beats shared a counter.
        state = tuple((name if other_uses else period, bit) for bit in range((period - 1).bit_length()))
        return replace(cursor, state=state, length=length, stride=stride)

    @staticmethod
    def _take(step: Step, cursors: dict[str, _Cursor]) -> dict[str, _Choice]:
        choices = {name: cursors[name].choice() for name in step.term.exponent_names}
        cursors.update({name: replace(cursors[name], moves=cursors[name].moves + 1) for name in step.takes})
        return choices

    def _can_fold(self, step: Step) -> bool:
        return self._options.uses("fold") and self._round.order > _TABULATED_ORDER and bool(affine_group(step.term))

    def _folded(self, step: Step, choices: Mapping[str, _Choice], phase: list[Hashable]) -> Recipe:
        def index(values: Recipe, bits: Sequence[Hashable], setting: int) -> int:
            number = sum((setting >> phase.index(bit) & 1) << place for place, bit in enumerate(bits) if bit != 0)
            return min(number, len(values.value) - 1)

        settings = range(1 << len(phase))
        phases = tuple((values, tuple(index(values, bits, s) for s in settings)) for values, bits in choices.values())
        return verbs.folded(self._each, self._round.steps.index(step) + 1, phases)

    def _looks_ahead(self) -> bool:
        each, folds, (step, *others) = self._round, self.numbered.folds, self._round.steps
        if each.decrypts or others or len(each.plan.leaders) > 1 or not (step.term.reach(Y) and self._can_fold(step)):
            return False
        cursors = dict(self._cursors)
        steps = [self._take(step, cursors) for _ in range(self._blocks)]
        phase = _phase(*steps)
        composes = len(steps) == 1 or (self._options.uses("lookahead") and len(phase) <= _BEAT_PHASE_BITS)
        if not composes or len(phase) > _PHASE_BITS:
            return False
        maps = [verbs.next_history(self._folded(step, choices, phase), len(each.start.y)) for choices in steps]
        if len(maps) > 1:
            folds += map(verbs.input_part, maps)
            maps = self._prefixes([verbs.history_part((f,)) for f in maps])
        folds += maps
        if len(each.start.y) < step.writes:
            folds += [self._folded(step, choices, _phase(choices)) for choices in steps]
        return True

    def _prefixes(self, maps: list[Recipe]) -> list[Recipe]:
        if len(maps) == 1:
            return maps
        half = 1 << (len(maps) - 1).bit_length() - 1
        early, later = self._prefixes(maps[:half]), self._prefixes(maps[half:])
        self.numbered.folds += later
        return early + [verbs.history_part((early[-1], f)) for f in later]

    def _candidates(self, block: int) -> Sequence[Step]:
        """The steps that were built for a block: all, unless the turn was known."""
        each = self._round
        if len(each.steps) == 1 or not each.plan.has_runs:
            return each.steps if self._blocks % len(each.steps) else [each.steps[block % len(each.steps)]]
        having = {turn for turn, _ in each.turns()}
        return each.steps if self._loads or len(having) > 1 else [each.steps[having.pop()]]

    def _in_turn(self) -> None:
        each = self._round
        memory: Memory[_Held] = Memory([()] * len(each.start.y), ())
        for block in range(self._blocks):
            steps = self._candidates(block)
            cursors = [dict(self._cursors) for _ in steps]
            earliest = block * min(map(each.repeats, each.steps))
            results = [self._block(step, memory, own, earliest) for step, own in zip(steps, cursors, strict=True)]
            self._cursors = {name: _Cursor.merged([own[name] for own in cursors]) for name in self._cursors}
            written = [symbols[0] if len(set(symbols)) == 1 else None for symbols in zip(*results, strict=True)]
            memory = each.after(memory, [None] * each.reads, written)

    def _block(self, step: Step, memory: Memory[_Held], cursors: dict[str, _Cursor], earliest: int) -> list[_Held]:
        each, results = self._round, []
        for number in range(each.repeats(step)):
            groups = [group for group in reversed(list(each.later_leaders)) if group >= earliest + number]
            y = [
                None if held is None else (*(verbs.leader(self._each, group + 1, place) for group in groups), *held)
                for place, held in enumerate(memory.y, 1)
            ]
            self._choices = self._take(step, cursors)
            written: list[_Held] = [None] * step.writes
            if self._can_fold(step) and len(_phase(self._choices)) <= _PHASE_BITS:
                self.numbered.folds.append(self._folded(step, self._choices, _phase(self._choices)))
            else:
                written = self.run(step, [None] * (step.reads + len(step.extras)), y).written
            results += written
            memory = each.after(memory, [None] * step.reads, written)
        return results

    def _zero(self) -> _Held:
        return None

    def _constant(self, node: Const) -> list[_Held]:
        return [None] * node.width

    def _call(self, node: Call, args: list[list[_Held]], inverse: bool) -> list[_Held]:
        if isinstance(node, OpCall) and node.width == 1 and not (node.exponent and self._loads):
            symbols = [symbol for (symbol,) in args]
            for op in self._applications(node, inverse):
                self._apply(op, symbols)
                symbols[node.moving] = None
        return [None] * node.width

    def _applications(self, node: OpCall, inverse: bool) -> Iterator[Recipe]:
        """The operation or its inverse, for each time that a fixed power was built from its parts."""
        op, exponent = self._key.operation(node.name), node.exponent
        sign = (-1 if inverse else 1) * (exponent.factor if exponent else 1)
        values = self._choices[exponent.schedule][0].value if exponent and exponent.schedule else (1,)
        if len(values) > 1 << 16 or is_table(node.op) or isinstance(node.op, Linear):
            return
        powers = [sign * value for value in values]
        reach = max(0, *powers), -min(0, *powers)
        if sum(reach) > (_UNROLLED if node.op.order**node.op.arity > _LARGE else 1):
            return
        for direction, times in zip((1, -1), reach, strict=True):
            step = op if direction > 0 or not times else verbs.inverse(op, node.moving + 1)
            is_one_piece = isinstance(step.value, Isotope) and min(direction * power for power in powers) > 0
            yield from [step] * (1 if is_one_piece else times)

    def _apply(self, op: Recipe, args: Sequence[_Held]) -> _Held:
        if isinstance(op.value, Projection):
            return args[op.value.position]
        if is_table(op.value):
            return None
        if isinstance(op.value, Isotope):
            for number, held in enumerate(args, 1):
                self.numbered.leaders += [(leader, verbs.isotope_map(op, number)) for leader in held or ()]
        elif isinstance(op.value, Composition):
            inner = [self._apply(verbs.part(op, i), args) for i in range(1, len(op.value.inner) + 1)]
            self._apply(verbs.part(op, "outer"), inner)
        elif _is_unrolled(op.value):
            for _ in range(op.value.exponent):
                self._apply(verbs.part(op, "base"), args)
                args = [None if place == op.value.position else arg for place, arg in enumerate(args)]
        return None
