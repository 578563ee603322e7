"""What `init` does: it works out the message's strings, and starts each round and each generator from them."""

import itertools
from collections.abc import Callable, Iterator, Sequence

from ...compiler.keys import recipes
from ...compiler.keys.recipes import Recipe
from ...compiler.plan.steps import Round, Sweep
from ...design import Generated
from ...design.setup import Cascade
from ...design.stages import Start
from ...design.strings import Pick
from .kept import POINTER, Column
from .key import Entries, KeyFile
from .stages import Names, Run, runs_of
from .text import Lines, Member, Type, Unit, braced, function, moved_on, repeated, unsigned

#: About how many symbols a generator makes at a time: enough for its rounds to overlap, and little state.
_GENERATED = 64
#: From this many symbols on, a loop is shorter than a statement for each.
_LOOPED = 3

#: A symbol that is written out has a recipe if it loads.
_Start = Start | Recipe


def through(runs: Sequence[Run], owner: str, source: str, target: str, blocks: int) -> Lines:
    """Put `blocks` of the first run's through a cascade, whose states are `owner`stage1 and so on.

    `source` is overwritten, and must have room for the result. A cascade has no checks that could fail.
    """
    lines, symbols = [], blocks * runs[0].reads
    total = symbols
    for run in runs:
        total = total // run.reads * run.writes
    for number, run in enumerate(runs, 1):
        blocks = symbols // run.reads
        symbols = blocks * run.writes
        # What grows is kept at the end of its array, so that no stage overwrites what it has yet to read.
        following = f"{target} + {total - symbols}" if total > symbols else target
        lines.append(f"{run.call(f'&{owner}stage{number}', source, str(blocks), following)};")
        source = following
    return lines


class Starter:
    def __init__(self, unit: Unit, key: KeyFile, names: Names) -> None:
        self._unit, self._key, self._design, self._names = unit, key, key.verbs.design, names
        self._constants, self._cascades = key.verbs.strings, key.verbs.program.cascades
        self._cascade_runs: dict[str, list[Run]] = {}

    def runs(self, rounds: Sequence[Round | Sweep]) -> list[Run]:
        return [Run(self._unit, self._key, self._names, run, self._generator) for run in runs_of(rounds, self._key)]

    def _runs_of(self, cascade: Cascade) -> list[Run]:
        if cascade.name not in self._cascade_runs:
            self._cascade_runs[cascade.name] = self.runs(self._cascades[cascade.name])
        return self._cascade_runs[cascade.name]

    @staticmethod
    def members(runs: Sequence[Run]) -> list[Member]:
        return [Member(run.type, f"stage{number}") for number, run in enumerate(runs, 1)]

    def strings(self) -> Lines:
        """Each string that depends on an input becomes a local array. What is kept is copied as soon as it is there."""
        ready = set(self._design.inputs)
        waiting = dict(self._key.kept.arrays)
        lines = self._keep(waiting, ready)
        for name, cascade in self._design.setup.bases.items():
            if not isinstance(cascade, Cascade) or name in self._constants:
                continue
            runs, array, offset = self._runs_of(cascade), f"{name}_symbols", cascade.length - len(cascade.source)
            body = [f"{member.type.name} {member.name};" for member in self.members(runs)]
            body += self.start(runs, "")
            body += self.fill(f"{array}[{_plus(offset, '{}')}]", cascade.source)
            source = f"{array} + {offset}" if offset else array
            body += through(runs, "", source, array, len(cascade.source) // runs[0].reads)
            lines += [f"{self._names.symbol.name} {array}[{cascade.length}];", *braced("", body)]
            ready.add(name)
            lines += self._keep(waiting, ready)
        return lines

    def _keep(self, waiting: dict[Column, str], ready: set[str]) -> Lines:
        """Fill those of the kept arrays whose strings are ready, which then wait no longer."""
        due = [column for column in waiting if ready.issuperset(self._key.kept.needs(column))]
        return [line for column in due for line in self.fill(f"state->{POINTER}.{waiting.pop(column)}[{{}}]", column)]

    def whole_string(self, starts: Sequence[_Start]) -> Entries | None:
        """The array that holds just these symbols from its start, if there is one."""
        if written := [start for start in starts if not isinstance(start, Pick)]:
            return self._written(written) if len(written) == len(starts) else None
        first = starts[0]
        assert isinstance(first, Pick)
        is_whole = all(start == (first.string, place) for place, start in enumerate(starts))
        return self._array(first.string) if is_whole else None

    def _is_loaded(self, string: str) -> bool:
        return string in self._constants and self._key.loads(self._key.verbs.symbol(string, 1))

    def _array(self, string: str) -> Entries:
        if self._is_loaded(string):
            places = range(1, len(self._constants[string]) + 1)
            return self._key.array([self._key.verbs.symbol(string, place) for place in places], self._design.order)
        if string in self._constants:
            return _indexed(self._unit.table(f"string_{string}", self._constants[string]))
        return _indexed(f"{string}_symbols")

    def _written(self, written: Sequence[int | Recipe]) -> Entries:
        if loaded := [symbol for symbol in written if isinstance(symbol, Recipe)]:
            return self._key.array(loaded, self._design.order)
        return _indexed(self._unit.table("leaders", written))

    def start(self, runs: Sequence[Run], owner: str) -> Lines:
        lines = []
        for number, run in enumerate(runs, 1):
            stage = f"{owner}stage{number}"
            slots = list(_slots([each for each in run.rounds if isinstance(each, Round)], self._key))
            for slot, starts in slots:
                lines += self.fill(f"{stage}.round[{{}}].{slot}", starts)
            lines += run.controls.start(stage, self._start_generator)
            if not slots and not run.controls.needed:
                lines.append(f"{stage}.unused = 0;")
        return lines

    def fill(self, pattern: str, starts: Sequence[_Start]) -> Lines:
        """Set `pattern`, with i for its {}, to starts[i], by as few loops as will do."""
        count, target = len(starts), pattern.format
        period = next(n for n in range(1, count + 1) if starts[n:] == starts[: count - n])
        if count - period < _LOOPED:
            period = count
        written = [start for start in starts[:period] if not isinstance(start, Pick)]
        literals = iter(range(len(written)))
        picks = [start if isinstance(start, Pick) else Pick("", next(literals)) for start in starts[:period]]
        lines = []
        for at, length, stride in _stretches(picks):
            string, place = picks[at]
            if length < _LOOPED:
                lines += [f"{target(i)} = {self._symbol(starts[i])};" for i in range(at, at + length)]
                continue
            array = self._array(string) if string else self._written(written)
            offset = "i" if abs(stride) == 1 else f"{abs(stride)} * i"
            index = _plus(place, offset) if stride > 0 else f"{place} - {offset}" if stride else place
            lines += repeated(length, f"{target(_plus(at, 'i'))} = {array(index)};")
        if period < count:
            lines += repeated(count, f"{target('i')} = {target(f'i - {period}')};", start=period)
        return lines

    def _symbol(self, start: _Start) -> str:
        if isinstance(start, int):
            return str(start)
        if isinstance(start, Recipe):
            return self._key.number(start, self._design.order)
        if start.string in self._constants and not self._is_loaded(start.string):
            return str(self._constants[start.string][start.place])
        return self._array(start.string)(start.place)

    def _generator_sizes(self, name: str) -> tuple[int, int]:
        """The symbols that go into a generator's cascade at a time, and that come out."""
        sizes = self._design.setup.generators[name].lengths.sizes
        blocks = max(_GENERATED // sizes[-1], 1)
        return blocks * sizes[0], blocks * sizes[-1]

    def _generator(self, name: str) -> tuple[Type, Callable[[], str]]:
        cascade, schedule = self._design.setup.generators[name], self._design.schedules[name]
        assert isinstance(schedule, Generated)
        runs, (taken, made), symbol = self._runs_of(cascade), self._generator_sizes(name), self._names.symbol
        position = unsigned(made + max(schedule.skip, schedule.every))
        members = [
            *self.members(runs),
            Member(symbol, "source", len(cascade.source)),
            Member(unsigned(len(cascade.source)), "position", comment="the place in the source"),
            Member(symbol, "made", made, "the latest output"),
            Member(position, "next", comment="the place in it of the next value"),
        ]
        kind = self._unit.struct(f"generator_{name}", members)

        def text(function_name: str) -> str:
            reading = ["generator->made[i] = generator->source[generator->position];"]
            reading += moved_on("generator->position", len(cascade.source))
            refill = repeated(made, *reading, start=made - taken)
            source = f"generator->made + {made - taken}" if made > taken else "generator->made"
            refill += through(runs, "generator->", source, "generator->made", taken // runs[0].reads)
            rewound, later = (position.cast(f"generator->next {step}") for step in (f"- {made}", f"+ {schedule.every}"))
            body = braced(f"for (; generator->next >= {made}; generator->next = {rewound})", refill)
            body += ["const uint32_t value = generator->made[generator->next];"]
            body += [f"generator->next = {later};", "return value;"]
            parameters = ", ".join([*self._key.parameter, f"{kind.name} *generator"])
            return function(f"static uint32_t {function_name}({parameters})", body)

        return kind, lambda: self._unit.define(("generator", name), f"next_of_{name}", text)

    def _start_generator(self, name: str, at: str) -> Lines:
        cascade, made = self._design.setup.generators[name], self._generator_sizes(name)[1]
        lines = self.start(self._runs_of(cascade), f"{at}.") + self.fill(f"{at}.source[{{}}]", cascade.source)
        return [*lines, f"{at}.position = 0;", f"{at}.next = {made + self._design.schedules[name].skip};"]


def _plus(number: int, other: str) -> str:
    return f"{number} + {other}" if number else other


def _indexed(array: str) -> Entries:
    return lambda index: f"{array}[{index}]"


def _slots(rounds: Sequence[Round], key: KeyFile) -> Iterator[tuple[str, list[_Start]]]:
    """Each symbol of a round's state, and what it starts from in each of the rounds."""

    def loaded(starts: Sequence[Start], verb: Callable[..., Recipe], *which: object) -> list[_Start]:
        if "leaders" not in key.load:
            return list(starts)
        return [start if isinstance(start, Pick) else verb(*which, place) for place, start in enumerate(starts, 1)]

    def of(each: Round) -> Iterator[tuple[str, _Start]]:
        stage, groups = key.stage(each), {0: each.start.y, **each.later_leaders}
        first, *later = (loaded(group, recipes.leader, stage, step + 1) for step, group in groups.items())
        arrays = {"y": first, "p": loaded(each.start.p, recipes.previous, stage), "leaders": itertools.chain(*later)}
        for array, starts in arrays.items():
            yield from ((f"{array}[{i}]", start) for i, start in enumerate(starts))
        yield from ((f"from_{name}", pick) for name, pick in each.plan.picks.items())

    for column in zip(*map(of, rounds), strict=True):
        yield column[0][0], [start for _, start in column]


def _stretches(picks: Sequence[Pick]) -> Iterator[tuple[int, int, int]]:
    """(start, length, stride) of each stretch that walks evenly along one string."""
    at = 0
    while at < len(picks):
        (string, place), length = picks[at], 1
        stride = picks[at + 1].place - place if at + 1 < len(picks) else 0
        while at + length < len(picks) and picks[at + length] == (string, place + length * stride):
            length += 1
        yield at, length, stride
        at += length
