"""One step of a term as C statements that read like the term."""

from ...compiler.plan.steps import Round, Step
from ...compiler.plan.walk import Call, Walk
from ...design import Design
from ...design.schedules import ListSchedule
from ...design.terms import Const, Exponent, PermutationCall, Y
from .cues import exponents_of
from .operations import call
from .powers import packed, permutation_power, translation_power, unpacked
from .text import Lines, Unit
from .walks import Exponents


class Statements(Walk[str]):
    """Symbols are C expressions. `use` is the step's number in its block, which picks its values from the cue."""

    def __init__(self, unit: Unit, design: Design, use: str) -> None:
        self._unit, self._design, self._use = unit, design, use
        self.lines: Lines = []

    def step(self, each: Round, step: Step, y: str) -> tuple[list[str], list[str]]:
        """The variables that hold what the step reads, and what it writes. A failed check sets `failed`."""
        ys = [f"y{i + 1}" for i in range(len(each.start.y))]
        for i in sorted({node.index for node in step.term.root.walk() if isinstance(node, Y)}):
            self._named(ys[i], f"{y}[{i}]")
        read = [self._named(f"{'c' if step.decrypts else 'x'}{i + 1}", f"in[{i}]") for i in range(step.reads)]
        given = step.given(read, self._previous, lambda name: self._symbol(each, name))
        written, expected, found = self.run(step, given, ys)
        self.lines += [f"failed |= {a} != {b};" for a, b in zip(expected, found, strict=True)]
        if not step.decrypts:
            written = [self._named(f"c{i}", symbol) for i, symbol in enumerate(written, 1)]
        return read, written

    def _named(self, name: str, value: str) -> str:
        self.lines.append(f"const uint32_t {name} = {value};")
        return name

    def _previous(self, index: int) -> str:
        return self._named(f"p{index + 1}", f"round->p[{index}]")

    def _symbol(self, each: Round, name: str) -> str:
        if name in each.plan.picks:
            return f"(uint32_t)round->from_{name}"
        schedule = self._design.schedules[name]
        if isinstance(schedule, ListSchedule):
            return f"(uint32_t){self._unit.table(f'schedule_{name}', schedule.cycle)}[{self._k(name)}]"
        return f"({schedule.add}u + {self._k(name)})" if schedule.add else f"(uint32_t){self._k(name)}"

    def _k(self, schedule: str) -> str:
        return f"cue->k_{schedule}[{self._use}]"

    def _zero(self) -> str:
        return "0u"

    def _constant(self, node: Const) -> list[str]:
        return [f"{symbol}u" for symbol in node.symbols]

    def _learnt(self, index: int, symbol: str) -> str:
        return self._named(f"x{index + 1}", symbol)

    def power(self, exponent: Exponent | None, inverse: bool) -> tuple[Exponents, list[str]]:
        """The exponents of a call, and the argument that picks one of them, if there is a choice."""
        factor = (1 if exponent is None else exponent.factor) * (-1 if inverse else 1)
        if exponent is None or exponent.schedule is None:
            return Exponents.literal(factor), []
        exponents = exponents_of(self._design, exponent.schedule)
        if not exponents.varies:
            return Exponents.literal(factor * exponents.values[0]), []
        return exponents if factor > 0 else -exponents, [self._k(exponent.schedule)]

    def _call(self, node: Call, args: list[list[str]], inverse: bool) -> list[str]:
        (exponents, k), order = self.power(node.exponent, inverse), self._design.order
        temporary = f"t{len(self.lines)}"
        if isinstance(node, PermutationCall):
            name = permutation_power(self._unit, node.permutation, node.name, exponents)
            self.lines.append(f"uint32_t {temporary}[{node.width}] = {{{', '.join(args[0])}}};")
            self.lines.append(f"{call(name, [temporary, *k])};")
            return [f"{temporary}[{i}]" for i in range(node.width)]
        name = translation_power(self._unit, node.op, node.name, node.moving, exponents)
        element = call(name, [*(packed(arg, order) for arg in args), *k])
        return [element] if node.width == 1 else unpacked(self._named(temporary, element), order, node.width)
