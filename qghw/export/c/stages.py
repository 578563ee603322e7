"""A run of equal rounds, or a slide, as a C struct and a function that takes whole blocks."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from ...compiler.keys import recipes
from ...compiler.plan.steps import Memory, Round, Step, Sweep
from ...compiler.plan.walk import Call
from ...design.stages import SlidePlan
from ...design.terms import Const, Y
from .controls import Controls, Generator, switch
from .key import KeyFile
from .operations import call
from .terms import Statements
from .text import Lines, Member, Type, Unit, braced, function, repeated, times

#: The rounds that go through the data together. Their loops do not depend on each other, so a processor overlaps them.
_BAND = 8
#: The blocks whose controls are worked out at a time for all the rounds.
_CONTROLS = 64
#: Copies of up to so many symbols are written out.
_WRITTEN_OUT = 4


def copied(target: str, source: str, count: int) -> Lines:
    """`target` and `source` have {} for the index. There is no memcpy in a freestanding C."""
    if count > _WRITTEN_OUT:
        return repeated(count, f"{target.format('n')} = {source.format('n')};", index="n")
    return [f"{target.format(i)} = {source.format(i)};" for i in range(count)]


def _kind(each: Round | Sweep, key: KeyFile) -> Hashable:
    # What is written in two stages may be equal in this key, and not in the next.
    stage = key.stage(each) if key.load and _has_written_numbers(each) else None
    if isinstance(each, Sweep):
        return stage, each.plan.name, each.plan.step, each.plan.exponent
    terms = tuple("".join(step.term.text.split()) for step in each.steps)
    return stage, terms, len(each.later_leaders), tuple(map(len, each.start)), each.plan.runs


def _has_written_numbers(each: Round | Sweep) -> bool:
    if isinstance(each, Sweep):
        return True
    nodes = [node for step in each.steps for node in step.term.root.walk()]
    exponents = [node.exponent for node in nodes if isinstance(node, Call) and node.exponent]
    has_constants = any(isinstance(node, Const) for node in nodes)
    return each.plan.has_runs or has_constants or any(exponent.schedule is None for exponent in exponents)


def runs_of(rounds: Sequence[Round | Sweep], key: KeyFile) -> list[list[Round | Sweep]]:
    """Rounds in a row that differ only in what they start from become one loop."""

    def kind(each: Round | Sweep) -> Hashable:
        return _kind(each, key) if isinstance(each, Round) and each.reads == each.writes else each

    return [list(run) for _, run in itertools.groupby(rounds, kind)]


@dataclass(frozen=True)
class Names:
    """The C names that the header gives."""

    symbol: Type
    bad_count: str
    bad_symbol: str
    failed_check: str


class Run:
    """`rounds` are in the order in which they are applied. All its functions return 0 or an error."""

    def __init__(
        self, unit: Unit, key: KeyFile, names: Names, rounds: Sequence[Round | Sweep], generator: Generator
    ) -> None:
        self._unit, self._key, self._design, self._names = unit, key, key.verbs.design, names
        self.rounds, self.first = rounds, rounds[0]
        self._decrypt = self.first.decrypts
        self.controls = Controls(unit, key, self.first, generator)
        self._kind = _kind(self.first, key)
        self._identity = self._kind, self._decrypt
        self._verb = "decrypt" if self._decrypt else "encrypt"
        #: The symbols of a block going in and coming out.
        self.reads, self.writes = self.first.reads, self.first.writes
        self._slots = self._round_members()
        self._round = unit.struct("round", self._slots) if self._slots else None
        states = [Member(self._round, "round", len(rounds))] if self._round else []
        self.type = unit.struct("stage", states + self.controls.members)

    def _round_members(self) -> list[Member]:
        each, symbol = self.first, self._names.symbol
        if isinstance(each, Sweep):
            return []
        arrays = [
            Member(symbol, "y", len(each.start.y), "the latest ciphertext, oldest first"),
            Member(symbol, "p", len(each.start.p), "the latest plaintext"),
            Member(symbol, "leaders", sum(map(len, each.later_leaders.values())), "the later groups"),
        ]
        return [array for array in arrays if array.count] + [Member(symbol, f"from_{name}") for name in each.plan.picks]

    def call(self, stage: str, source: str, blocks: str, target: str, *, checks_symbols: bool = False) -> str:
        """`target` may be `source`, or lie before it so that it overwrites nothing unread."""
        return self._keyed_call(self._function(checks_symbols), stage, source, blocks, target)

    def _keyed_call(self, name: str, *args: str) -> str:
        return call(name, [*self._key.argument, *args])

    def _function(self, checks_symbols: bool) -> str:
        symbol = self._names.symbol.name
        own = f"{self.type.name} *stage, const {symbol} *in, size_t blocks, {symbol} *out"
        parameters = ", ".join([*self._key.parameter, own])

        def text(name: str) -> str:
            if isinstance(self.first, Sweep):
                body = self._slide(self.first.plan, checks_symbols)
            else:
                body = self._one_round(checks_symbols) if len(self.rounds) == 1 else self._wavefront(checks_symbols)
            return function(f"static int {name}({parameters})", body)

        wanted = f"{self._verb}_{'blocks' if len(self.rounds) == 1 else f'{len(self.rounds)}_rounds'}"
        return self._unit.define(("run", self._identity, len(self.rounds), checks_symbols), wanted, text)

    def _check(self, symbol: str) -> Lines:
        return [f"if ({symbol} >= {self._design.order})", f"    return {self._names.bad_symbol};"]

    def _control(self, target: str) -> Lines:
        if not self.controls.needed:
            return []
        return [
            f"if ({self._next_control('stage', target)})",
            f"    return {self._names.bad_symbol};",
        ]

    def _next_control(self, stage: str, target: str) -> str:
        return self._keyed_call(self.controls.next(self.type, self._kind), stage, target)

    def _apply(self, round_: str, control: str, source: str, target: str) -> str:
        args = [f"&{round_}"] * bool(self._round) + [control] * self.controls.needed + [source, target]
        return f"{'failed |= ' if self._can_fail else ''}{self._keyed_call(self._block_function(), *args)};"

    @property
    def _can_fail(self) -> bool:
        return self.writes < self.reads

    def _returning(self, body: Lines) -> Lines:
        if not self._can_fail:
            return [*body, "return 0;"]
        return ["int failed = 0;", *body, f"return failed ? {self._names.failed_check} : 0;"]

    def _borrowed(self, rounds: dict[str, str], body: Lines) -> Lines:
        """Work on local copies of rounds, which can stay in registers: a write to `out` might hit the state."""
        if not self._round:
            return body
        lines = [f"{self._round.name} {', '.join(rounds)};"]
        lines += [f"{self._copy_round()}(&{local}, &{kept});" for local, kept in rounds.items()]
        return lines + body + [f"{self._copy_round()}(&{kept}, &{local});" for local, kept in rounds.items()]

    def _copy_round(self) -> str:
        assert self._round
        kind, body = self._round.name, []
        for member in self._slots:
            index = "[{}]" if member.count else ""
            body += copied(f"to->{member.name}{index}", f"from->{member.name}{index}", member.count or 1)
        return self._unit.define(
            ("copy", kind),
            "copy_round",
            lambda name: function(f"static inline void {name}({kind} *to, const {kind} *from)", body),
        )

    def _one_round(self, checks_symbols: bool) -> Lines:
        body = repeated(self.reads, *self._check("in[i]")) if self.reads > 1 else self._check("*in")
        body = body if checks_symbols else []
        body += [f"{self.controls.type} control;"] if self.controls.needed else []
        body += [*self._control("&control"), self._apply("round", "&control", "in", "out")]
        loop = braced(f"for (; blocks; blocks--, in += {self.reads}, out += {self.writes})", body)
        return self._returning(self._borrowed({"round": "stage->round[0]"}, loop))

    def _wavefront(self, checks_symbols: bool) -> Lines:
        """Equal rounds do not change a block's size, and so have no checks."""
        size, count = self.reads, len(self.rounds)
        width, at = min(_BAND, count), "out[i]" if size == 1 else f"out[{size} * i + {{}}]"
        symbols = times(size, "blocks_now")

        def band(first: str, rounds: int) -> Lines:
            names = {f"r{i}": f"stage->round[{first} + {i}]" if i else f"stage->round[{first}]" for i in range(rounds)}
            body = [f"{self._names.symbol.name} x[{size}];", *copied("x[{}]", at, size)]
            body += [self._apply(name, "&controls[i]", "x", "x") for name in names]
            return self._borrowed(names, repeated("blocks_now", *body, *copied(at, "x[{}]", size)))

        body = [f"const size_t blocks_now = blocks < {_CONTROLS} ? blocks : {_CONTROLS};"]
        if self.controls.needed:
            body += [
                f"{self.controls.type} controls[{_CONTROLS}];",
                *repeated("blocks_now", *self._control("&controls[i]")),
            ]
        body += repeated(symbols, *(self._check("in[i]") if checks_symbols else []), "out[i] = in[i];")
        body += ["/* Within a band, each round of a block overlaps the next round of the block before. */"]
        body += braced(f"for (size_t r = 0; r < {count - count % width}; r += {width})", band("r", width))
        if count % width:
            body += braced("", band(str(count - count % width), count % width))
        body += ["blocks -= blocks_now;", f"in += {symbols};", f"out += {symbols};"]
        return self._returning(braced("while (blocks)", body))

    def _block_function(self) -> str:
        each, symbol = self.first, self._names.symbol.name
        assert isinstance(each, Round)

        def text(name: str) -> str:
            parameters = self._key.parameter + ([f"{self._round.name} *round"] if self._round else [])
            parameters += [f"const {self.controls.type} *control"] if self.controls.needed else []
            cases = [self._steps(each, step) for step in each.steps]
            body = cases[0] if len(cases) == 1 else switch("control->turn", cases)
            if self._can_fail:
                body = ["int failed = 0;", *body, "return failed;"]
            kind = "int" if self._can_fail else "void"
            signature = (
                f"static inline {kind} {name}({', '.join([*parameters, f'const {symbol} *in', f'{symbol} *out'])})"
            )
            return function(signature, body, f"{'Undoes ' if self._decrypt else ''}{each.formula}")

        return self._unit.define(("block", self._identity), f"{self._verb}_block", text)

    def _steps(self, each: Round, step: Step) -> Lines:
        """The steps that fill a block. Each reads all its symbols before it writes any."""
        repeats, symbol = each.repeats(step), self._names.symbol
        use = "0" if repeats == 1 else "j"
        statements, y = Statements(self._unit, self._key, use), "round->y"
        if each.later_leaders and step.term.reach(Y):
            statements.lines += [
                f"const size_t step = (size_t)control->step + {use};",
                f"const {symbol.name} *y = step && step <= {len(each.later_leaders)} "
                f"? round->leaders + (step - 1) * {len(each.start.y)} : round->y;",
            ]
            y = "y"
        read, written = (list(map(symbol.cast, names)) for names in statements.step(each, step, y))
        places = Memory[int | str](*(range(len(starts)) for starts in each.start))
        memory = each.after(places, read, written)
        lines = statements.lines + _stored("round->y", memory.y) + _stored("round->p", memory.p)
        lines += [f"out[{i}] = {value};" for i, value in enumerate(written)]
        if repeats == 1:
            return lines
        return braced(f"for (size_t j = 0; j < {repeats}; j++, in += {step.reads}, out += {step.writes})", lines)

    def _slide(self, plan: SlidePlan, checks_symbols: bool) -> Lines:
        size = times(plan.block_in, "blocks")
        lines = repeated(size, *(self._check("in[i]") if checks_symbols else []), "out[i] = in[i];")
        lines.append(f"const size_t windows = ({size} - {plan.window}) / {plan.step} + 1;")
        if self._decrypt and self.controls.needed:
            return [*lines, f"return {self._keyed_call(self._undo_windows(plan), 'stage', 'out', 'windows')};"]
        place = "windows - 1 - i" if self._decrypt else "i"
        body = [f"{self._names.symbol.name} *window = out + {plan.step} * ({place});", *self._window(plan)]
        return [*lines, *repeated("windows", *body), "return 0;"]

    def _window(self, plan: SlidePlan) -> Lines:
        statements, written = (
            Statements(self._unit, self._key, "0"),
            recipes.slide_exponent(self._key.stage(self.first)),
        )
        lines = [f"{self.controls.type} control[1];", *self._control("control")] if self.controls.needed else []
        lines += [f"uint32_t v[{plan.window}];", *copied("v[{}]", "window[{}]", plan.window)]
        lines.append(statements.permute(plan.name, plan.exponent, written, "v", inverse=self._decrypt))
        return lines + copied("window[{}]", f"({self._names.symbol.name})v[{{}}]", plan.window)

    def _undo_windows(self, plan: SlidePlan) -> str:
        def text(name: str) -> str:
            later = self._keyed_call(name, "&later", f"window + {plan.step} * half", "windows - half")
            halves = [
                "const size_t half = windows / 2;",
                f"{self.type.name} later = *stage;",
                f"{self.controls.type} skipped;",
                *repeated("half", f"{self._next_control('&later', '&skipped')};"),
                f"const int error = {later};",
                f"return error ? error : {self._keyed_call(name, 'stage', 'window', 'half')};",
            ]
            own = f"{self.type.name} *stage, {self._names.symbol.name} *window, size_t windows"
            signature = f"static int {name}({', '.join([*self._key.parameter, own])})"
            about = "Undoes the last window first. A schedule only goes forwards, so this keeps halving the windows."
            return function(signature, [*braced("if (windows > 1)", halves), *self._window(plan), "return 0;"], about)

        return self._unit.define(("undo", self._identity), "undo_windows", text)


def _stored(array: str, contents: Sequence[int | str]) -> Lines:
    """Each of `contents` is an expression, or a place in the array as it was. The places come first, in a row."""
    kept = [place for place in contents if isinstance(place, int)]
    lines = copied(f"{array}[{{}}]", f"{array}[{{}} + {kept[0]}]", len(kept)) if kept else []
    return lines + [f"{array}[{i}] = {value};" for i, value in enumerate(contents) if isinstance(value, str)]
