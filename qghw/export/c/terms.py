"""One step of a term as C statements that read like the term."""

from ...compiler.keys import recipes
from ...compiler.keys.recipes import Recipe
from ...compiler.plan.steps import Round, Step
from ...compiler.plan.walk import Call, Walk
from ...design.schedules import ListSchedule
from ...design.terms import Const, Exponent, PermutationCall, Y
from .controls import exponents_of
from .key import KeyFile
from .passes import Calls, Power
from .powers import unpacked
from .text import Lines, Unit
from .walks import Exponents


class Statements(Walk[str]):
    """Symbols are C expressions. `use` is the step's number in its block, which picks its values from the control."""

    def __init__(self, unit: Unit, key: KeyFile, use: str) -> None:
        self._unit, self._key, self._design, self._use = unit, key, key.verbs.design, use
        self._calls = Calls(unit, key)
        self.lines: Lines = []

    def step(self, each: Round, step: Step, y: str) -> tuple[list[str], list[str]]:
        """The variables that hold what the step reads, and what it writes. A failed check sets `failed`."""
        term = self._key.stage(each), each.steps.index(step) + 1
        self._sites = {node: (*term, number) for number, node in enumerate(step.term.root.walk())}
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
        schedule, values, order = self._design.schedules[name], self._values(name), self._design.order
        if self._key.loads(values) and isinstance(schedule, ListSchedule):
            return f"(uint32_t){self._key.array([recipes.listed(values)], order)(self._k(name))}"
        if self._key.loads(values):
            least = self._key.number(recipes.first(values), order - len(values.value) + 1)
            return f"((uint32_t){least} + {self._k(name)})"
        if isinstance(schedule, ListSchedule):
            return f"(uint32_t){self._unit.table(f'schedule_{name}', schedule.cycle)}[{self._k(name)}]"
        return f"({schedule.add}u + {self._k(name)})" if schedule.add else f"(uint32_t){self._k(name)}"

    def _k(self, schedule: str) -> str:
        return f"control->k_{schedule}[{self._use}]"

    def _zero(self) -> str:
        return "0u"

    def _constant(self, node: Const) -> list[str]:
        if "leaders" not in self._key.load:
            return [f"{symbol}u" for symbol in node.symbols]
        symbols = [recipes.constant(*self._sites[node], place) for place in range(1, node.width + 1)]
        return [f"(uint32_t){self._key.number(symbol, self._design.order)}" for symbol in symbols]

    def _learnt(self, index: int, symbol: str) -> str:
        return self._named(f"x{index + 1}", symbol)

    def _values(self, name: str) -> Recipe:
        schedule, recipe = self._design.schedules[name], self._key.verbs.schedule(name)
        if isinstance(schedule, ListSchedule):
            return recipes.visited(recipe, len(schedule.cycle), 1, 0)
        return recipes.span(recipe, self._design.order)

    def _power(self, exponent: Exponent | None, written: Recipe, inverse: bool) -> Power:
        """`written` is the recipe for the exponent if that is a number."""
        if exponent is None or exponent.schedule is None:
            recipe = recipes.once() if exponent is None else written
        else:
            recipe, inverse = self._values(exponent.schedule), inverse != (exponent.factor < 0)
        recipe = recipes.negated(recipe) if inverse else recipe
        if not exponent or not exponent.schedule or len(recipe.value) == 1:
            return Power(recipe, Exponents.literal(recipe.value[0]), [])
        known = exponents_of(self._design, exponent.schedule)
        return Power(recipe, -known if inverse else known, [self._k(exponent.schedule)])

    def permute(self, name: str, exponent: Exponent | None, written: Recipe, array: str, *, inverse: bool) -> str:
        """The statement that replaces an array's symbols by their image."""
        return self._calls.permuted(name, self._power(exponent, written, inverse), array)

    def _call(self, node: Call, args: list[list[str]], inverse: bool) -> list[str]:
        written, order = recipes.exponent(*self._sites[node]), self._design.order
        temporary = f"t{len(self.lines)}"
        if isinstance(node, PermutationCall):
            self.lines.append(f"uint32_t {temporary}[{node.width}] = {{{', '.join(args[0])}}};")
            self.lines.append(self.permute(node.name, node.exponent, written, temporary, inverse=inverse))
            return [f"{temporary}[{i}]" for i in range(node.width)]
        element = self._calls.translated(node, self._power(node.exponent, written, inverse), args)
        return [element] if node.width == 1 else unpacked(self._named(temporary, element), order, node.width)
