"""The calls of a term. A permutation from passes has a loop for each of its own, and a function for each pass."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ...compiler.keys import recipes
from ...compiler.keys.recipes import Recipe
from ...compiler.plan.passes import Course, Reordering, Taken, Worker, Written, run_course, run_steps
from ...compiler.plan.steps import Step
from ...compiler.plan.walk import Call, Walk
from ...design.composites import Composite, Loop, Part, ShufflePass, TermPass
from ...design.stages import ROUND_KEY, Start
from ...design.terms import Const, OpCall, P, PermutationCall, Y
from .kept import POINTER, Column, columns_of
from .key import KeyFile
from .keyed_calls import KeyedCalls
from .operations import call
from .packed import Packed
from .powers import packed, permutation_power, translation_power, unpacked
from .text import Lines, Unit, braced, bracketed, function, repeated
from .walks import Exponents


class Power(NamedTuple):
    """The exponents of a call, as a recipe and as they are in this design, and any argument that picks one."""

    recipe: Recipe
    known: Exponents
    k: Sequence[str] = ()


class Calls:
    """The calls of a term, in a stage or in a pass. Each function is defined when it is first asked for."""

    def __init__(self, unit: Unit, key: KeyFile) -> None:
        self.unit, self.key, self._kept, self._symbol = unit, key, key.kept, key.kept.symbol
        self._order, self._keyed, self._packed = key.verbs.design.order, KeyedCalls(unit, key), Packed(unit, key.verbs)

    def translated(self, node: OpCall, power: Power, args: Sequence[Sequence[str]]) -> str:
        """The expression for an operation's element."""
        recipe, given = self.key.verbs.operation(node.name), [*(packed(arg, self._order) for arg in args), *power.k]
        if self.key.loads(recipe, power.recipe):
            return self._keyed.translation_power(recipe, node.moving, power.recipe)(given)
        return call(translation_power(self.unit, node.op, node.name, node.moving, power.known), given)

    def permuted(self, name: str, power: Power, array: str) -> str:
        """The statement that replaces an array's symbols by their image."""
        recipe = self.key.verbs.permutation(name)
        if iterated := self.key.verbs.iterated(name, power.recipe, self.key.load):
            return self._power(iterated.composite, iterated.exponent, array)
        if self.key.loads(recipe, power.recipe):
            return f"{self._keyed.permutation_power(recipe, power.recipe)([array, *power.k])};"
        return f"{call(permutation_power(self.unit, recipe.value, name, power.known), [array, *power.k])};"

    def in_place(self, composite: Composite, array: str, *, undoes: bool = False) -> str:
        """The statement that replaces an array of symbols by its image."""

        def text(name: str) -> str:
            parameters = [*self.key.parameter, f"{self._symbol.name} v[{composite.arity}]"]
            packs = self._packed.suits(composite, self.key.load)
            body = self._parts([composite.parts], composite.arity, "", undoes=undoes, packs=packs)
            about = f"{'Undoes' if undoes else 'Applies'} {composite.name}."
            if packs:
                body, about = self._packed.around(body, composite.arity), f"{about} It works on whole bytes."
            return function(f"static void {name}({', '.join(parameters)})", body, about)

        name = self.unit.define((composite, undoes), f"{'undo' if undoes else 'apply'}_{composite.name}", text)
        return f"{call(name, [*self.key.argument, array])};"

    def _power(self, composite: Composite, exponent: int, array: str) -> str:
        """The same for a power, and for an array of the wider type that terms work in."""

        def text(name: str) -> str:
            size, applying = composite.arity, self.in_place(composite, "symbols", undoes=exponent < 0)
            body = [f"{self._symbol.name} symbols[{size}];"]
            body += repeated(size, f"symbols[i] = {self._symbol.cast('v[i]')};")
            body += [applying] if abs(exponent) == 1 else repeated(abs(exponent), applying)
            body += repeated(size, "v[i] = symbols[i];")
            parameters = ", ".join([*self.key.parameter, f"uint32_t v[{size}]"])
            return function(f"static inline void {name}({parameters})", body)

        if not exponent:
            return f"(void){array};"
        wanted = f"permutation_{composite.name}_{Exponents.literal(exponent).name}"
        name = self.unit.define((composite, "power", exponent), wanted, text)
        return f"{call(name, [*self.key.argument, array])};"

    def _parts(self, bodies: Sequence[Sequence[Part]], size: int, round_: str, *, undoes: bool, packs: bool) -> Lines:
        """`bodies` are those of all the rounds that these lines stand for, and `round_` is the C for r."""
        lines: Lines = []
        for parts in list(zip(*bodies, strict=True))[:: -1 if undoes else 1]:
            first = parts[0]
            if isinstance(first, Loop):
                count, index = len(first.rounds), f"r{round_.count('r') + 1}"
                inner = [body for part in parts if isinstance(part, Loop) for body in part.rounds]
                number = f"{count} * {bracketed(round_)} + {index}" if round_ else index
                counting = (
                    f"{index} = {count}; {index}-- > 0;" if undoes else f"{index} = 0; {index} < {count}; {index}++"
                )
                lines += braced(
                    f"for (size_t {counting})", self._parts(inner, size, number, undoes=undoes, packs=packs)
                )
            elif isinstance(first, ShufflePass):
                reordering = Reordering.of(first, undoes=undoes)
                lines.append(
                    f"{self._packed.shuffle(reordering)}(bytes);" if packs else f"{self._shuffle(reordering)}(v);"
                )
            else:
                course = Course(first, self._order, undoes, self.key.load)
                columns = columns_of([part for part in parts if isinstance(part, TermPass)], self._order, self.key.load)
                if first.plan.round_key:
                    lines += self._with_round_key(course, size, columns[0], round_)
                    continue
                starts = [self._start(column, round_) for column in columns]
                if packs:
                    lines.append(f"{call(self._packed.course(course, size), ['bytes', *starts])};")
                else:
                    lines.append(f"{call(self._course(course, size), [*self.key.argument, 'v', *starts])};")
        return lines

    def _with_round_key(self, course: Course, size: int, keys: Column, round_: str) -> Lines:
        symbol = self._start(keys, f"{size} * {bracketed(round_)} + i" if round_ else "i")
        body = [f"const uint32_t x1 = v[i], {ROUND_KEY} = {symbol};"]
        (added,), _ = run_steps(course, ["x1"], course.unpacked([ROUND_KEY]), self._worker(body))
        return repeated(size, *body, f"v[i] = {self._symbol.cast(added)};")

    def _start(self, column: Column, round_: str) -> str:
        if self._kept.needs(column):
            return f"{POINTER}->{self._kept.arrays[column]}[{round_ or 0}]"
        made = list(map(self._recipe, column))
        if self.key.loads(*made):
            is_one = len(set(made)) == 1
            return self.key.number(made[0], self._order) if is_one else self.key.array(made, self._order)(round_)
        values = [recipe.value for recipe in made]
        return str(values[0]) if len(set(values)) == 1 else f"{self.unit.table('starts', values)}[{round_}]"

    def _recipe(self, start: Start | Written) -> Recipe:
        if isinstance(start, Written):
            return self.key.verbs.start(start)
        if isinstance(start, int):
            return Recipe.given("start", start)
        return self.key.verbs.symbol(start.string, start.place + 1)

    def _shuffle(self, reordering: Reordering) -> str:
        parts, size = reordering.parts, len(reordering.sources) // reordering.parts

        def text(name: str) -> str:
            sources = self.unit.table("shuffle_sources", reordering.sources)
            body = [f"{self._symbol.name} old[{size}];", *repeated(size, "old[i] = v[i];")]
            if parts == 1:
                body += repeated(size, f"v[i] = old[{sources}[i]];")
            else:
                bit = f"(uint32_t)old[source / {parts}] >> ({parts - 1} - source % {parts}) & 1"
                gathering = [f"const size_t source = {sources}[{parts} * i + j];", f"bits = bits << 1 | ({bit});"]
                symbol = ["uint32_t bits = 0;", *repeated(parts, *gathering, index="j")]
                body += repeated(size, *symbol, f"v[i] = {self._symbol.cast('bits')};")
            return function(f"static void {name}({self._symbol.name} v[{size}])", body)

        return self.unit.define(("shuffle", reordering.sources, parts), "shuffle", text)

    def _course(self, course: Course, size: int) -> str:
        def text(name: str) -> str:
            starts = course.start_names
            parameters = [*self.key.parameter, f"{self._symbol.name} v[{size}]", *(f"uint32_t {s}" for s in starts)]
            body = (self._as_loop if course.is_uniform else self._step_by_step)(course, size, starts)
            return function(f"static void {name}({', '.join(parameters)})", body, course.in_words)

        return self.unit.define(("pass", course.shape, size), "undo_pass" if course.undoes else "pass", text)

    def _worker(self, lines: Lines) -> Worker[str]:
        def scheduled(schedule: str, place: int) -> str:
            return self.key.number(self.key.verbs.scheduled(schedule, place + 1), self._order)

        return Worker(partial(_Statements, self, lines), scheduled)

    def _as_loop(self, course: Course, size: int, names: Sequence[str]) -> Lines:
        (term,), starts = course.each.plan.terms, course.unpacked(names)
        places = [f"i + {j}" if j else "i" for j in range(term.inputs)]
        if course.each.backwards:
            places = [f"{size - 1 - j} - i" for j in range(term.inputs)]
        read = [f"{'c' if course.undoes else 'x'}{j + 1}" for j in range(term.inputs)]
        body = [f"const uint32_t {name} = v[{place}];" for name, place in zip(read, places, strict=True)]
        written, memory = run_steps(course, read, starts, self._worker(body))
        body += [f"v[{place}] = {self._symbol.cast(value)};" for place, value in zip(places, written, strict=True)]
        for kind, before, after in ((Y, starts.leaders[0], memory.y), (P, starts.previous, memory.p)):
            # What is older than all that the term names is never read.
            named = [node.index for node in term.root.walk() if isinstance(node, Y | P) and isinstance(node, kind)]
            body += [f"{name} = {value};" for name, value in zip(before, after, strict=True)][
                min(named, default=len(before)) :
            ]
        return braced(f"for (size_t i = 0; i < {size}; i += {term.inputs})", body)

    def _step_by_step(self, course: Course, size: int, names: Sequence[str]) -> Lines:
        """Its steps differ, so each is written out."""
        body = [f"const uint32_t v{place} = v[{place}];" for place in range(size)]
        written = run_course(course, [f"v{place}" for place in range(size)], names, self._worker(body))
        return body + [f"v[{place}] = {self._symbol.cast(value)};" for place, value in enumerate(written)]


class _Statements(Walk[str]):
    """One step of a pass, with one exponent a call. Each call adds a line that names its result."""

    def __init__(self, calls: Calls, lines: Lines, course: Course, step: Step, taken: Taken) -> None:
        self._calls, self._key, self._lines = calls, calls.key, lines
        self._course, self._step, self._taken = course, step, taken

    def _zero(self) -> str:
        return "0u"

    def _constant(self, node: Const) -> list[str]:
        if "leaders" not in self._key.load:
            return [f"{symbol}u" for symbol in node.symbols]
        site, order = self._key.verbs.site(self._course, self._step, node), self._course.order
        return [f"(uint32_t){self._key.number(recipes.constant(*site, at), order)}" for at in range(1, node.width + 1)]

    def _call(self, node: Call, args: list[list[str]], inverse: bool) -> list[str]:
        name, order = f"t{len(self._lines)}", self._course.order
        exponent = self._key.verbs.power_in_pass(self._course, self._step, node, self._taken, inverse=inverse)
        power = Power(exponent, Exponents.literal(exponent.value[0]))
        if not isinstance(node, PermutationCall):
            self._lines.append(f"const uint32_t {name} = {self._calls.translated(node, power, args)};")
            return [name] if node.width == 1 else [f"({digit})" for digit in unpacked(name, order, node.width)]
        self._lines.append(f"uint32_t {name}[{node.width}] = {{{', '.join(args[0])}}};")
        self._lines.append(self._calls.permuted(node.name, power, name))
        return [f"{name}[{place}]" for place in range(node.width)]
