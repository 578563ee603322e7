"""Recipes: how each piece of a key is made from a design, such as this table, inverted, to that power.

The compiler takes its tables from recipes, and a core's JSON lists them. `qghw key` follows the same recipes for
another design. Cores in the field depend on each verb, so **a released verb never changes its meaning**.

Arguments, places, rows and columns count from 1. A table has an entry for every address.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ... import limits
from ...algebra import Isotope, Linear, Operation, Permutation
from ...algebra.arrays import Array, Elements, map_power, pack, unpack
from ...algebra.groups import Affine
from ...design.composites import Composite
from ...design.schedules import Lfsr, ListSchedule, Schedule, value_range
from ...design.sponges import Add
from ...design.stages import Start
from ...design.terms import Const, Node, Term
from ..options import PARTS
from ..plan import exponents
from ..plan.constants import Constants
from ..plan.moves import Power
from ..plan.passes import Course, Site, Taken, Written
from ..plan.steps import Place, Program, Round, Step, Sweep
from ..plan.walk import Call, affine_group, as_affine

#: The bits of a write on the key port.
KEY_WORD = 32
#: What makes a signed exponent fit such a word.
EXPONENT_BIAS = 1 << 31
#: A table's fields lie side by side in its address, unless that takes over so many bits and wastes most of them.
_SPARSE_BITS = 12


class Recipe:
    """A verb and its arguments. `parts` are those of the key that go into it, and `name` is for people."""

    def __init__(self, verb: str, args: tuple[Any, ...], name: str, parts: Iterable[str], make: Callable[[], Any]):
        self.verb, self.args, self.name, self.parts, self._make = verb, args, name, frozenset(parts), make
        self._hash = hash((verb, args))

    @classmethod
    def given(cls, name: str, value: object = None, parts: Iterable[str] = (), about: str = "") -> "Recipe":
        """For what no host will ever have to make. `about` says what it is, if the name does not."""
        return cls("given", (name, about), name, parts, lambda: value)

    @property
    def is_given(self) -> bool:
        return self.verb == "given"

    @cached_property
    def value(self) -> Any:
        return self._make()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and (self.verb, self.args) == (other.verb, other.args)

    def __hash__(self) -> int:
        return self._hash

    def __str__(self) -> str:
        return self.name


def ingredients(args: Iterable[Any]) -> Iterator[Recipe]:
    for arg in args:
        if isinstance(arg, Recipe):
            yield arg
        elif isinstance(arg, tuple):
            yield from ingredients(arg)


class Key:
    """The verbs that read the design."""

    VERBS = ("operation", "permutation", "schedule", "symbol", "round", "written_pass", "scheduled", "added")

    def __init__(self, program: Program) -> None:
        self.program, self.design = program, program.design

    @cached_property
    def constants(self) -> Constants:
        return Constants(self.program)

    @property
    def strings(self) -> dict[str, tuple[int, ...]]:
        """Those that depend on no input."""
        return self.constants.strings

    def operation(self, name: str) -> Recipe:
        return Recipe("operation", (name,), name, ["tables"], lambda: self.design.ops[name])

    def permutation(self, name: str) -> Recipe:
        """One that is made of passes is tabulated."""

        def make() -> Permutation:
            composite = self.design.setup.composites.get(name)
            return self.constants.tabulated(composite) if composite else self.design.permutations[name]

        parts = PARTS if name in self.design.setup.composites else ["tables"]
        return Recipe("permutation", (name,), name, parts, make)

    def schedule(self, name: str) -> Recipe:
        return Recipe("schedule", (name,), name, ["schedules"], lambda: self.design.schedules[name])

    def symbol(self, string: str, place: int) -> Recipe:
        parts = ["leaders"] if isinstance(self.design.setup.bases[string], tuple) else PARTS
        name = f"string.{string}.{place}"
        return Recipe("symbol", (string, place), name, parts, lambda: self.strings[string][place - 1])

    def round(self, owner: str, stage: int, number: int | None) -> Recipe:
        """`number` is the r of the design file."""
        place = Place(owner, stage, number)
        return Recipe("round", tuple(place), str(place), (), lambda: self.program.by_place[place])

    def written_pass(self, permutation: str, number: int) -> Recipe:
        """The first round of a permutation's term pass. What is written in it is the same in all its rounds."""

        def make() -> Round:
            first, *_ = self.design.setup.composites[permutation].written[number]
            return Course(first, self.design.order, undoes=False).round

        return Recipe("written_pass", (permutation, number), f"{permutation}.pass{number}", (), make)

    def scheduled(self, schedule: str, place: int) -> Recipe:
        """One value of a schedule, for a step of a pass."""
        parts = PARTS if schedule in self.design.setup.generators else ["schedules"]
        name = f"{schedule}.{place}"
        return Recipe("scheduled", (schedule, place), name, parts, lambda: self.constants.value(schedule, place - 1))

    def added(self, number: int, place: int) -> Recipe:
        """A symbol of a list that is written in a sponge's step. `number` counts the steps of its plan."""

        def make() -> object:
            plan: Any = self.design.sponge_plan
            return plan.steps[number - 1].symbols[place - 1]

        return Recipe("added", (number, place), f"sponge.added{number}.{place}", ["leaders"], make)

    # What follows are no verbs, but say which to use.

    def start(self, written: Written) -> Recipe:
        return start(self._round_at(written.site), written.place)

    def _round_at(self, site: Site) -> Recipe:
        return self.round(*site) if isinstance(site, Place) else self.written_pass(*site)

    def site(self, course: Course, step: Step, node: Node) -> tuple[Recipe, int, int]:
        """Where a node of a pass's term stands, as `constant` and `exponent` take it."""
        return self._round_at(course.site), course.round.steps.index(step) + 1, list(step.term.root.walk()).index(node)

    def power_in_pass(self, course: Course, step: Step, node: Call, taken: Taken, *, inverse: bool) -> Recipe:
        """The one exponent of a call. If that does not load, equal exponents are one recipe."""
        if node.exponent is None:
            power = once()
        elif node.exponent.schedule is None:
            power = exponent(*self.site(course, step, node))
        else:
            power = only(self.scheduled(node.exponent.schedule, taken[node.exponent.schedule] + 1))
            inverse ^= node.exponent.factor < 0
        # The number of times that a permutation's passes are gone through is built in.
        is_built_in = power.verb == "exponent" and isinstance(getattr(node, "permutation", None), Composite)
        if power.parts.intersection(course.load) and not is_built_in:
            return negated(power) if inverse else power
        value = node.exponent.factor if node.exponent and power.verb == "exponent" else power.value[0]
        return fixed_power(-value if inverse else value)

    def iterated(self, name: str, exponents: Recipe, load: Collection[str]) -> Power | None:
        """That power of a permutation, if it is worked out by going through its passes. Any other needs a table."""
        composite, root = self.design.setup.composites.get(name), exponents
        while root.verb == "negated":
            (root,) = root.args
        is_known = root.verb in ("exponent", "slide_exponent") or not exponents.parts.intersection(load)
        if composite and is_known and len(exponents.value) == 1 and composite.iterates(exponents.value[0]):
            return Power(composite, exponents.value[0], tuple(load))
        return None

    def operands(self, number: int, load: Collection[str]) -> list[Start | Recipe]:
        """What the step `number` of the sponge's plan, from 1, adds. A list written there loads as leaders do."""
        assert self.design.sponge_plan
        step = self.design.sponge_plan.steps[number - 1]
        assert isinstance(step, Add)
        if step.name or "leaders" not in load:
            return list(step.symbols)
        return [self.added(number, place) for place in range(1, len(step.symbols) + 1)]


#: The other verbs, by name.
VERBS: dict[str, Callable[..., Recipe]] = {}


def _verb(
    name: str | Callable[..., str], parts: Callable[..., Iterable[str]] = lambda *_: ()
) -> Callable[[Callable[..., Any]], Callable[..., Recipe]]:
    """Turns a function of values into one of recipes. `name` and `parts` are made from the same arguments."""

    def values(arg: Any) -> Any:
        return arg.value if isinstance(arg, Recipe) else tuple(map(values, arg)) if isinstance(arg, tuple) else arg

    def define(make: Callable[..., Any]) -> Callable[..., Recipe]:
        def recipe(*args: Any) -> Recipe:
            named = name.format(*args).rstrip(".") if isinstance(name, str) else name(*args)
            used = {*parts(*args), *(part for ingredient in ingredients(args) for part in ingredient.parts)}
            return Recipe(make.__name__, args, named, used, lambda: make(*values(args)))

        VERBS[make.__name__] = recipe
        return recipe

    return define


# Single numbers.


@_verb(lambda each, group, place: f"{each}.leader{f'{group}.' * (group > 1)}{place}", lambda *_: ["leaders"])
def leader(each: Round, group: int, place: int) -> object:
    return each.plan.leaders[group - 1][place - 1]


@_verb("{}.previous{}", lambda *_: ["leaders"])
def previous(each: Round, place: int) -> object:
    return each.start.p[place - 1]


@_verb("{}.start{}", lambda *_: ["leaders"])
def start(each: Round, place: int) -> object:
    """Of a pass: its groups of leaders and then its first p's, counted in a row."""
    return [*itertools.chain(*each.plan.leaders), *each.plan.previous][place - 1]


@_verb("{}.term{}.at{}.{}", lambda *_: ["leaders"])
def constant(each: Round, term: int, node: int, place: int) -> int:
    """A symbol of a constant. A term's nodes are numbered as they are written, the whole term being 0."""
    return int(_node(each, term, node).symbols[place - 1])


@_verb("{}.seed")
def seed(lfsr: Lfsr) -> int:
    return lfsr.seed


@_verb("{}.taps")
def taps(lfsr: Lfsr) -> int:
    return lfsr.lfsr


@_verb("{}.symbol")
def first(values: range) -> int:
    return values.start


@_verb("{}.word{}")
def word(number: int, place: int) -> int:
    """32 bits of a longer number, the lowest first."""
    return number >> KEY_WORD * (place - 1) & (1 << KEY_WORD) - 1


# Lists of exponents.


@_verb("")
def once() -> Sequence[int]:
    return (1,)


@_verb(lambda value: f"{'minus' * (value < 0)}{abs(value)}" if isinstance(value, int) else str(value))
def only(value: int) -> Sequence[int]:
    return (value,)


def fixed_power(value: int) -> Recipe:
    return {1: once(), -1: negated(once())}.get(value) or only(value)


@_verb("{}.term{}.at{}", lambda *_: ["schedules"])
def exponent(each: Round, term: int, node: int) -> Sequence[int]:
    """One that is written as a number."""
    return (_node(each, term, node).exponent.factor,)


@_verb("{}.power", lambda *_: ["schedules"])
def slide_exponent(each: Sweep) -> Sequence[int]:
    return (each.plan.exponent.factor,)


@_verb("{}")
def span(schedule: Schedule, order: int) -> range:
    """All the values that an LFSR, a port or a generator may give."""
    return value_range(schedule, order)


@_verb(lambda schedule, length, stride, start: f"{schedule}.use{start + 1}" if stride > 1 or start else str(schedule))
def visited(schedule: ListSchedule, length: int, stride: int, start: int) -> Sequence[int]:
    """Every `stride`-th of a list's first `length` values, going round, after `start` of them, until they repeat."""
    if length > len(schedule.cycle):
        raise ValueError(f"a list has {len(schedule.cycle)} values, not {length}")
    count = length // math.gcd(stride, length)
    return tuple(schedule.cycle[(start + i * stride) % length] for i in range(count))


negated = _verb(lambda values: f"minus.{values}" if values.name else "inverse")(exponents.negated)
digit = _verb("{0}.digit{2}")(exponents.digit)


def _node(each: Round, term: int, node: int) -> Any:
    return list(each.steps[term - 1].term.root.walk())[node]


# Operations.


@_verb("{}.inverse{}")
def inverse(op: Operation, argument: int) -> Operation:
    return op.solve(argument - 1)


@_verb(lambda op, which: f"{op}.{'arg' * isinstance(which, int)}{which}")
def part(op: Any, which: int | str) -> object:
    """The "base" of an isotope or of a power; or a composition's "outer" operation, or an inner one by its number."""
    if isinstance(which, int):
        return op.inner[which - 1]
    return getattr(op, {"base": "of", "outer": "outer"}[which])


@_verb("{}")
def value_of(op: Operation) -> object:
    """What a constant operation gives."""
    return op(*[0] * op.arity)


# Tables.


def address_bits(counts: Sequence[int]) -> int:
    """Of a table whose fields take so many values each."""
    apart, together = sum((count - 1).bit_length() for count in counts), (math.prod(counts) - 1).bit_length()
    return together if apart > _SPARSE_BITS and apart > together + 1 else apart


def field_sizes(counts: Sequence[int]) -> list[int]:
    """The room that each field has in such an address: whole bits, unless that would waste too many."""
    sizes = [1 << (count - 1).bit_length() for count in counts]
    return sizes if math.prod(sizes) == 1 << address_bits(counts) else list(counts)


def laid_out(compute: Callable[..., Elements], counts: Sequence[int]) -> Array:
    """The table of a function of some fields, the first lowest in the address. It sees only values that they take."""
    addresses = np.arange(limits.HARDWARE_ENTRIES.check(1 << address_bits(counts)))
    sizes = field_sizes(counts)
    fields = (addresses // math.prod(sizes[:i]) % size for i, size in enumerate(sizes))
    values = compute(*map(np.minimum, fields, np.array(counts) - 1))
    return np.broadcast_to(np.asarray(values, np.int64), addresses.shape).copy()


def side_by_side(point: Elements, order: int, count: int) -> Elements:
    """A point of Q^count with each symbol in bits of its own, the first lowest."""
    return pack(unpack(point, order, count)[::-1], 1 << (order - 1).bit_length())


@_verb("{}.symbol")
def listed(values: Sequence[int]) -> Array:
    return laid_out(np.array(values).take, [len(values)])


@_verb("{}")
def table(op: Operation) -> Array:
    return laid_out(op, [op.order] * op.arity)


@_verb("{}.map{}")
def isotope_map(op: Isotope, number: int) -> Array:
    """A T-quasigroup's coefficients and constant go into the maps, which leaves a plain sum with no key in it."""
    images, base = op.maps[number - 1], op.of
    if isinstance(base, Linear) and number <= op.arity:
        images = np.broadcast_to(base.summand(number - 1)(images)[0], op.order)
    elif isinstance(base, Linear):
        images = images[base.group.add(np.arange(op.order), base.constant)]
    return laid_out(images.take, [op.order])


@_verb("{}")
def translations(op: Operation, argument: int) -> Array:
    """A map of Q for each value of the other arguments."""
    limits.HARDWARE_ENTRIES.check(op.order**op.arity)
    return np.moveaxis(op.table, argument - 1, -1)


@_verb("{}")
def images(permutation: Permutation) -> Array:
    """The one map of Q^n."""
    limits.HARDWARE_ENTRIES.check(permutation.order**permutation.arity)
    return permutation.images


@_verb("{0}.{1}")
def powers(maps: Array, values: Sequence[int], order: int) -> Array:
    """Those maps' powers. The fields are the other arguments, the symbols that are mapped, and the exponent's index."""
    limits.HARDWARE_ENTRIES.check(len(values) * maps.size)
    held, count = maps.ndim - 1, round(math.log(maps.shape[-1], order))
    pages = np.array([map_power(maps, k) for k in values])

    def image(*fields: Elements) -> Elements:
        return side_by_side(pages[(fields[-1], *fields[:held], pack(fields[held:-1], order))], order, count)

    return laid_out(image, [order] * (held + count) + [len(values)])


@_verb("{}.{}")
def then(addresses: Array | int, values: Array) -> Array:
    """A number, or each entry of a table, looked up in another table."""
    return values[addresses]


@_verb("{}.runs.{}", lambda *_: ["schedules"])
def turns(each: Round, column: str, count: int) -> Array:
    """For `count` turns: the "term" that has each, the number of its "final" block, or the "next" turn."""
    terms, lengths = np.array(list(each.turns())).T
    values = {"term": terms, "final": lengths - 1, "next": np.roll(np.arange(len(terms)), -1)}[column]
    return np.resize(values, limits.HARDWARE_ENTRIES.check(1 << (count - 1).bit_length()))


@_verb("{}.runs", lambda *_: ["schedules"])
def run_lengths(each: Round) -> Array:
    return np.array(each.plan.runs)


@_verb("{}")
def biased(values: Sequence[int]) -> Array:
    """Exponents, each with `EXPONENT_BIAS` added. Of a range, only the first."""
    return np.array([k + EXPONENT_BIAS for k in (values[:1] if isinstance(values, range) else values)], object)


@_verb("{}.row{}.{}")
def coefficient(maps: Sequence[Affine], row: int, column: int) -> Array:
    """One entry of each map's matrix. The offset is its last column."""
    entries = [np.append(f.matrix[row - 1], f.offset[row - 1])[column - 1] for f in maps]
    return laid_out(np.array(entries).take, [len(maps)])


# Lists of affine maps.


@_verb("{}")
def matrix(op: Linear) -> list[Affine]:
    return [op.affine]


@_verb("{0}.{2}")
def translation_matrices(op: Linear, argument: int, values: Sequence[int]) -> list[Affine]:
    return [op.affine_power(argument - 1, k) for k in values]


@_verb("{}.{}")
def permutation_matrices(permutation: Any, values: Sequence[int]) -> list[Affine]:
    return [permutation.affine.power(k) for k in values]


def parts_of(term: Term) -> set[str]:
    """The parts of the key that a step depends on, its y's aside."""
    parts = set()
    for node in term.root.walk():
        if isinstance(node, Const):
            parts.add("leaders")
        elif isinstance(node, Call):
            parts |= {"tables", "schedules"} if node.exponent else {"tables"}
    return parts


@_verb("{}.fold", lambda each, term, _: parts_of(each.value.steps[term - 1].term))
def folded(each: Round, term: int, phases: Sequence[tuple[Sequence[int], Sequence[int]]]) -> list[Affine]:
    """A whole step in each phase. Each schedule has a list of exponents, and an index into it for each phase."""
    step = each.steps[term - 1]
    group = affine_group(step.term)
    if group is None:
        raise ValueError("its term is not affine")
    columns = [[values[i] for i in indices] for values, indices in phases]
    settings = (dict(zip(step.term.exponent_names, row, strict=True)) for row in zip(*columns, strict=True))
    return [as_affine(step, group, len(each.start.y), values) for values in (settings if phases else [{}])]


@_verb("{}")
def next_history(steps: Sequence[Affine], history: int) -> list[Affine]:
    """The steps as maps to the y's after them."""
    if history > steps[0].inputs:
        raise ValueError(f"a step has {steps[0].inputs} inputs, not {history}")
    group, outputs = steps[0].group, history + steps[0].outputs
    kept = Affine.selection(group, steps[0].inputs, range(history))
    latest = Affine.selection(group, outputs, range(outputs - history, outputs))
    return [latest.after(Affine.stack([kept, step])) for step in steps]


@_verb("{}")
def input_part(steps: Sequence[Affine]) -> list[Affine]:
    """What such maps give where the y's before are zero."""
    return [Affine(f.group, f.matrix[:, len(f.matrix) :], f.offset) for f in steps]


@_verb(lambda runs: str(runs[0]))
def history_part(runs: Sequence[Sequence[Affine]]) -> list[Affine]:
    """What some of those, in a row, make of the y's before, plus a second argument: the sum of their input parts."""
    found = []
    for steps in zip(*runs, strict=True):
        size = len(steps[0].matrix)
        product = Affine(steps[0].group, np.hstack([np.eye(size, dtype=np.int64)] * 2), np.zeros(size, np.int64))
        for step in steps:
            columns = step.matrix[:, :size] @ product.matrix[:, :size], product.matrix[:, size:]
            product = Affine(step.group, np.hstack(columns), product.offset)
        found.append(product)
    return found
