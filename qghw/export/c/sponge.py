"""A sponge in C: the bodies of `init`, `update` and `final`."""

from collections.abc import Sequence

from ...compiler.keys import recipes
from ...design.sponges import Add, Apply, Mode, SpongePlan, SpongeStep, Squeeze, Take
from ..wording import UNVERIFIED_WARNING
from .kept import POINTER
from .keyed_calls import KeyedCalls
from .operations import call
from .passes import Calls
from .stages import Names
from .starts import Starter
from .text import Lines, Member, Type, braced, function, repeated, unsigned

_CELLS = "state->sponge.cells"


class SpongeLines:
    """Their `state` has the `members`. What goes wrong in `init` or `update` stays in `error`, so `final` fails too."""

    def __init__(self, plan: SpongePlan, calls: Calls, starter: Starter, names: Names) -> None:
        self._plan, self._calls, self._starter, self._names = plan, calls, starter, names
        self._unit, self._key, self._kept, self._symbol = calls.unit, calls.key, calls.key.kept, names.symbol
        self._order = calls.key.verbs.design.order
        self._op, self._keyed = calls.key.verbs.operation(plan.op_name), KeyedCalls(calls.unit, calls.key)
        self._has_strays = self._order < 1 << 8 * names.symbol.size
        place = plan.steps.index(plan.message)
        self._earlier, self._later = plan.steps[:place], plan.steps[place + 1 :]
        used = Member(unsigned(plan.rate), "used", comment="the symbols of this block that have been added")
        self._type = self._unit.struct("sponge", [Member(names.symbol, "cells", plan.size), used])

    @property
    def late_inputs(self) -> list[str]:
        """Those of any length that are absorbed after the message, and so are read by `final`."""
        return [step.source for step in self._later if isinstance(step, Take)]

    @property
    def members(self) -> list[Member]:
        members = [Member(self._type, "sponge"), Member(unsigned(1), "error")]
        for name in self.late_inputs:
            members.append(Member(Type(f"const {self._symbol.name} *", 8, 8), f"{name}_symbols"))
            members.append(Member(Type("size_t", 8, 8), f"{name}_count"))
        return members

    def usage(self, name: str) -> list[str]:
        """For the header."""
        plan, tag = self._plan, f"{name}_TAG_SYMBOLS symbols"
        if plan.is_hash:
            lines = [f"init starts a message, update takes any count of it, and final writes the digest: {tag}."]
            lines.append("update gives nothing, so `out` may be NULL.")
        else:
            lines = ["init starts a message. update takes any count and gives as many symbols; `out` may be `in`."]
            ending = f"enc_final writes the tag, {tag}, and dec_final checks it with no early exit."
            lines += [ending, UNVERIFIED_WARNING] if plan.tag else ["final ends the message. There is no tag."]
        lines.append("update and final return 0 or one of the errors below.")
        for source, step in plan.takes.items():
            is_message = step is plan.message
            if not is_message:
                reader = "must last until final" if source in self.late_inputs else "is read by init alone"
                lines.append(f"{source}_symbols has {source}_count symbols, which may be none, and {reader}.")
            if not step.pad and plan.rate > 1:
                lines.append(f"{'The message' if is_message else 'It'} must be whole blocks of {plan.rate} symbols.")
        return lines

    def init(self, inputs: dict[str, int]) -> Lines:
        """`inputs` are those of fixed length."""
        lines = [f"state->error = {self._names.bad_symbol};"] if self._has_strays else []
        counts = {**inputs, **{name: f"{name}_count" for name in self._plan.takes if name != self._plan.message.source}}
        for name, count in counts.items() if self._has_strays else ():
            lines += repeated(count, f"if ({name}_symbols[i] >= {self._order})", "    return;")
        for name in (name for name, step in self._plan.takes.items() if name in counts and not step.pad):
            lines += [
                f"state->error = {self._names.bad_count};",
                f"if ({name}_count % {self._plan.rate})",
                "    return;",
            ]
        lines.append("state->error = 0;")
        lines += [
            f"state->{name}_{part} = {name}_{part};" for name in self.late_inputs for part in ("symbols", "count")
        ]
        lines += self._starter.strings()
        lines += [*repeated(self._plan.size, f"{_CELLS}[i] = 0;"), "state->sponge.used = 0;"]
        return lines + self._steps(self._earlier, is_in_init=True)

    def update(self, *, decrypts: bool) -> Lines:
        message, loop = self._plan.message, list[str]()
        if self._has_strays:
            loop += [f"if (in[i] >= {self._order})", f"    return state->error = {self._names.bad_symbol};"]
        loop += [f"const {self._symbol.name} given = in[i];"]
        if decrypts and message.mode is Mode.ENCRYPT:
            solver = self._keyed.operation(recipes.inverse(self._op, 2))
            loop.append(f"{self._symbol.name} *const cell = {self._next_cell(message)};")
            loop += [f"out[i] = {self._symbol.cast(solver(['*cell', 'given']))};", "*cell = given;"]
        else:
            loop += self._adding(message, "given")
            loop += {Mode.ABSORB: [], Mode.COPY: ["out[i] = given;"], Mode.ENCRYPT: ["out[i] = *cell;"]}[message.mode]
        return ["if (state->error)", "    return state->error;", *repeated("count", *loop), "return 0;"]

    def final(self, *, decrypts: bool) -> Lines:
        message, last = self._plan.message, self._plan.steps[-1]
        lines = ["if (state->error)", "    return state->error;"]
        if not message.pad and self._plan.rate > 1:
            lines += [f"if (state->sponge.used % {self._plan.rate})", f"    return {self._names.bad_count};"]
        lines += [*self._padding(message), *self._steps(self._later, is_in_init=False)]
        if not isinstance(last, Squeeze):
            return [*lines, "return 0;"]
        loop, offset = list[str](), f"i % {self._plan.rate}" if last.between else "i"
        if last.between and last.count > self._plan.rate:
            loop += [f"if (i && {offset} == 0)", f"    {self._applying(last.between)}"]
        cell = f"{_CELLS}[{f'{last.at} + ' * bool(last.at)}{offset}]"
        if not decrypts:
            return [*lines, *repeated(last.count, *loop, f"tag[i] = {cell};"), "return 0;"]
        lines += ["/* Every symbol is compared, so that the time does not tell where a tag first differs. */"]
        lines += [
            "uint32_t differences = 0;",
            *repeated(last.count, *loop, f"differences |= (uint32_t)(tag[i] ^ {cell});"),
        ]
        return [*lines, f"return differences ? {self._names.failed_check} : 0;"]

    def _steps(self, steps: Sequence[SpongeStep], *, is_in_init: bool) -> Lines:
        lines: Lines = []
        for step in steps:
            if isinstance(step, Add):
                lines += self._add(step, is_in_init=is_in_init)
            elif isinstance(step, Apply):
                lines.append(self._applying(step.permutation))
            elif isinstance(step, Take):
                given = step.source if is_in_init else f"state->{step.source}"
                lines += repeated(f"{given}_count", *self._adding(step, f"{given}_symbols[i]"))
                lines += self._padding(step)
        return lines

    def _applying(self, name: str, cells: str = _CELLS) -> str:
        return self._calls.in_place(self._plan.permutations[name], cells)

    def _sum(self, cell: str, operand: str) -> str:
        return f"{cell} = {self._symbol.cast(self._keyed.operation(self._op)([cell, operand]))};"

    def _add(self, step: Add, *, is_in_init: bool) -> Lines:
        number = next(number for number, each in enumerate(self._plan.steps, 1) if each is step)
        count, operands = len(step.symbols), self._key.verbs.operands(number, self._key.load)
        if count == 1 and isinstance(operands[0], int):
            return [self._sum(f"{_CELLS}[{step.at}]", str(step.symbols[0]))]
        cell = f"{_CELLS}[{f'{step.at} + ' * bool(step.at)}i]"
        if not is_in_init and self._kept.needs(step.symbols):
            return repeated(count, self._sum(cell, f"{POINTER}->{self._kept.arrays[step.symbols]}[i]"))
        if whole := self._starter.whole_string(operands):
            return repeated(count, self._sum(cell, whole("i")))
        gathering = [f"{self._symbol.name} block[{count}];", *self._starter.fill("block[{}]", operands)]
        return braced("", [*gathering, *repeated(count, self._sum(cell, "block[i]"))])

    def _next_cell(self, step: Take) -> str:
        def text(name: str) -> str:
            between = [self._applying(step.between, "sponge->cells")] if step.between else []
            body = braced(f"if (sponge->used == {self._plan.rate})", [*between, "sponge->used = 0;"])
            parameters = ", ".join([*self._key.parameter, f"{self._type.name} *sponge"])
            signature = f"static inline {self._symbol.name} *{name}({parameters})"
            about = "Where the next symbol is added. A block is left only once another follows it."
            return function(signature, [*body, "return &sponge->cells[sponge->used++];"], about)

        name = self._unit.define(("next cell", step.between), f"next_cell_{step.between or ''}", text)
        return call(name, [*self._key.argument, "&state->sponge"])

    def _adding(self, step: Take, operand: str) -> Lines:
        return [f"{self._symbol.name} *const cell = {self._next_cell(step)};", self._sum("*cell", operand)]

    def _padding(self, step: Take) -> Lines:
        lines: Lines = []
        if step.pad:
            pad, count = self._unit.table("pad", step.pad), len(step.pad)
            loop = f"for (size_t i = 0; i < {count} || state->sponge.used < {self._plan.rate}; i++)"
            lines += braced(loop, self._adding(step, f"i < {count} ? {pad}[i] : 0u"))
        return [*lines, "state->sponge.used = 0;"]
