"""Another key of the same shape, for testing a loadable core."""

import math
import random
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra import Isotope, Linear, Operation, Permutation, Table, random_latin_square
from ..algebra.composition import Composition
from ..algebra.groups import Affine
from .design import Design
from .passes import Passes, RoundKey, term_stages, with_passes
from .schedules import External, Generated, Lfsr, ListSchedule, Schedule, Values
from .stages import Slide, Stage
from .strings import Encrypted, Joined, PartOf, Reversed, String
from .syntax import parse, walk


def shuffled(count: int, rng: random.Random) -> list[int]:
    return rng.sample(range(count), count)


def rekeyed(design: Design, parts: Collection[str], rng: random.Random) -> Design:
    """The design with random values in the named parts of its key: "leaders", "schedules" or "tables"."""
    written, schedules = _Written(design, parts, rng), dict(design.schedules)
    if "schedules" in parts:
        symbols = _names_in_terms(design)
        # The runs of a pass decide how each of its steps is built, so they are no part of the key.
        built_in = {stage.runs for each in _from_passes(design).values() for stage in term_stages(each.through)}
        schedules |= {
            name: _symbols(schedule, design.order, rng) if name in symbols else _schedule(schedule, rng)
            for name, schedule in schedules.items()
            if name not in built_in
        }
    permutations = {
        name: with_passes(each, written.stage, written.round_key) for name, each in _from_passes(design).items()
    }
    changes: dict[str, object] = {
        "stages": list(map(written.stage, design.stages)),
        "strings": {name: written.definition(string) for name, string in design.strings.items()},
        "schedules": {name: written.definition(schedule) for name, schedule in schedules.items()},
    }
    if "tables" in parts:
        changes["ops"] = {name: _operation(op, rng) for name, op in design.ops.items()}
        permutations |= {
            name: _permutation(f, rng) for name, f in design.permutations.items() if name not in permutations
        }
    changes["permutations"] = {**design.permutations, **permutations}
    if design.sponge:
        changes["sponge"] = replace(design.sponge, steps=list(map(written.sponge_step, design.sponge.steps)))
    return replace(design, **changes)  # type: ignore[arg-type]


def _from_passes(design: Design) -> dict[str, Passes]:
    return {name: each for name, each in design.permutations.items() if isinstance(each, Passes)}


def _names_in_terms(design: Design) -> set[str]:
    """The words that stand alone in any term, and so are no exponents."""
    definitions = [*design.strings.values(), *design.schedules.values(), *design.permutations.values()]
    stages = [*design.stages, *(stage for d in definitions for stage in getattr(d, "through", ()))]
    terms = (term for stage in term_stages(stages) for term in stage.term)
    return {item.word for term in terms for item in walk(parse(term)) if not item.items}


class _Written:
    """Draws again the numbers that stand in stages and strings: symbols with "leaders", exponents with "schedules"."""

    def __init__(self, design: Design, parts: Collection[str], rng: random.Random) -> None:
        self._order, self._parts, self._rng = design.order, parts, rng
        #: How often these are gone through is built into the circuit.
        self._iterated = _from_passes(design)

    def _symbol(self, old: int) -> int:
        return self._rng.randrange(self._order) if "leaders" in self._parts else old

    def _exponent(self, old: int) -> int:
        return self._rng.randrange(1, 9) if "schedules" in self._parts else old

    def _listed(self, symbols: Any) -> Any:
        """A list of symbols, or of such lists. A string's name stays."""
        if isinstance(symbols, str):
            return symbols
        return self._symbol(symbols) if isinstance(symbols, int) else tuple(map(self._listed, symbols))

    def _term(self, text: str) -> str:
        """An exponent keeps its sign, since only a Latin operation may have a negative one."""
        numbers = []
        for item in walk(parse(text)):
            if item.word.isdigit():
                numbers.append((item, self._symbol(int(item.word))))
            elif item.power and item.power.word.isdigit() and int(item.power.word) and item.word not in self._iterated:
                numbers.append((item.power, self._exponent(int(item.power.word))))
        # From the right, so that the places of the others hold.
        for item, number in reversed(numbers):
            text = f"{text[: item.at]}{number}{text[item.at + len(item.word) :]}"
        return text

    def stage(self, stage: Stage | Slide) -> Stage | Slide:
        if isinstance(stage, Slide):
            is_fixed = isinstance(stage.power, str) or stage.slide in self._iterated
            return stage if is_fixed else replace(stage, power=self._exponent(int(stage.power)))
        terms = list(map(self._term, stage.term))
        return replace(stage, term=terms, leaders=self._listed(stage.leaders), previous=self._listed(stage.previous))

    def round_key(self, each: RoundKey) -> RoundKey:
        return replace(each, add=self._listed(each.add))

    def sponge_step(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        return {key: self._listed(value) if key in ("add", "absorb") else value for key, value in keys.items()}

    def definition(self, definition: String | Schedule) -> String | Schedule:
        if isinstance(definition, Encrypted | Generated):
            through = list(map(self.stage, definition.through))
            return replace(definition, of=self._listed(definition.of), through=through)
        if isinstance(definition, Reversed | PartOf):
            return replace(definition, of=self._listed(definition.of))
        if isinstance(definition, Joined):
            return Joined(self._listed(definition.parts))
        return self._listed(definition) if isinstance(definition, tuple) else definition


def _symbols(schedule: Schedule, order: int, rng: random.Random) -> Schedule:
    """Another schedule whose values stay in Q. The first is not zero, since they may be the lengths of runs too."""
    if isinstance(schedule, ListSchedule):
        return Values([rng.randrange(1, order), *(rng.randrange(order) for _ in schedule.cycle[1:])])
    if isinstance(schedule, Lfsr):
        return replace(schedule, seed=rng.randrange(1 << schedule.width - 1, 1 << schedule.width))
    return schedule


def _schedule(schedule: Schedule, rng: random.Random) -> Schedule:
    least = -1000 if schedule.least < 0 else 0
    if isinstance(schedule, External | Generated):
        return replace(schedule, add=rng.randrange(least, 1000))
    if isinstance(schedule, Lfsr):
        taps, seed = (rng.randrange(1 << schedule.width - 1, 1 << schedule.width) for _ in range(2))
        return Lfsr(taps, seed, schedule.bits, add=rng.randrange(least, 1000))
    # Small values too, since the schedule may give the lengths of runs; and not all zero, for the same reason.
    rest = (rng.choice([rng.randrange(4), rng.randrange(least, 1000 if least else 9)]) for _ in schedule.cycle[1:])
    return Values([rng.randrange(1, 9), *rest])


def _scaled(affine: Affine, rng: random.Random) -> Affine:
    """The map with each argument multiplied by a unit and with another constant. What was invertible stays so."""
    order, rank = affine.group.order, len(affine.group.moduli)
    units = rng.choices([unit for unit in range(order) if math.gcd(unit, order) == 1], k=affine.inputs)
    return Affine(
        affine.group, affine.matrix * np.repeat(units, rank), np.array([rng.randrange(order) for _ in affine.offset])
    )


def _operation(op: Operation, rng: random.Random) -> Operation:
    if isinstance(op, Linear):
        return Linear.from_affine(_scaled(op.affine, rng))
    if isinstance(op, Composition):
        return Composition(_operation(op.outer, rng), [_operation(inner, rng) for inner in op.inner])
    if not isinstance(op, Table | Isotope):
        return op
    if isinstance(op, Table) and op.arity == 2 and op.order <= 32:
        return random_latin_square(op.order, rng)
    isotope = Isotope(op, [shuffled(op.order, rng) for _ in range(op.arity + 1)])
    return Table(isotope.table) if isinstance(op, Table) else isotope


def _permutation(permutation: Permutation, rng: random.Random) -> Permutation:
    if permutation.affine is None:
        return Permutation.from_table(shuffled(len(permutation.images), rng), permutation.order)
    affine = _scaled(permutation.affine.power(rng.randrange(1, 1000)), rng)
    return Permutation([Linear.from_affine(affine.output(i)) for i in range(affine.outputs)])
