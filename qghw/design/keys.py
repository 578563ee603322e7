"""Another key of the same shape, for testing a loadable core."""

import dataclasses
import math
import random
from collections.abc import Collection

import numpy as np

from ..algebra import Isotope, Linear, Operation, Permutation, Table, random_latin_square
from ..algebra.composition import Composition
from ..algebra.groups import Affine
from .design import Design
from .schedules import External, Generated, Lfsr, ListSchedule, Schedule, Values
from .stages import Slide, Stage
from .strings import Encrypted, String
from .syntax import parse, walk


def shuffled(count: int, rng: random.Random) -> list[int]:
    return rng.sample(range(count), count)


def rekeyed(design: Design, parts: Collection[str], rng: random.Random) -> Design:
    """The design with random values in the named parts of its key: "leaders", "schedules" or "tables"."""
    changes: dict[str, object] = {}
    if "leaders" in parts:
        changes["stages"] = [_stage(stage, design.order, rng) for stage in design.stages]
        changes["strings"] = {name: _string(string, design.order, rng) for name, string in design.strings.items()}
    if "schedules" in parts:
        symbols = _names_in_terms(design)
        changes["schedules"] = {
            name: _symbols(schedule, design.order, rng) if name in symbols else _schedule(schedule, rng)
            for name, schedule in design.schedules.items()
        }
    if "tables" in parts:
        changes["ops"] = {name: _operation(op, rng) for name, op in design.ops.items()}
        changes["permutations"] = {name: _permutation(f, rng) for name, f in design.permutations.items()}
    return dataclasses.replace(design, **changes)  # type: ignore[arg-type]


def _names_in_terms(design: Design) -> set[str]:
    """The words that stand alone in any term, and so are no exponents."""
    definitions = [*design.strings.values(), *design.schedules.values()]
    stages = [*design.stages, *(stage for d in definitions for stage in getattr(d, "through", ()))]
    terms = (term for stage in stages if isinstance(stage, Stage) for term in stage.term)
    return {item.word for term in terms for item in walk(parse(term)) if not item.items}


def _stage(stage: Stage | Slide, order: int, rng: random.Random) -> Stage | Slide:
    if isinstance(stage, Slide):
        return stage
    if not isinstance(stage.leaders, str):
        stage = dataclasses.replace(stage, leaders=[[rng.randrange(order) for _ in group] for group in stage.leaders])
    if not isinstance(stage.previous, str):
        stage = dataclasses.replace(stage, previous=[rng.randrange(order) for _ in stage.previous])
    return stage


def _string(string: String, order: int, rng: random.Random) -> String:
    if isinstance(string, Encrypted):
        return Encrypted(string.of, [_stage(stage, order, rng) for stage in string.through])
    return tuple(rng.randrange(order) for _ in string) if isinstance(string, tuple) else string


def _symbols(schedule: Schedule, order: int, rng: random.Random) -> Schedule:
    """Another schedule whose values stay in Q. The first is not zero, since they may be the lengths of runs too."""
    if isinstance(schedule, ListSchedule):
        return Values([rng.randrange(1, order), *(rng.randrange(order) for _ in schedule.cycle[1:])])
    if isinstance(schedule, Lfsr):
        return dataclasses.replace(schedule, seed=rng.randrange(1 << schedule.width - 1, 1 << schedule.width))
    return schedule


def _schedule(schedule: Schedule, rng: random.Random) -> Schedule:
    least = -1000 if schedule.least < 0 else 0
    if isinstance(schedule, External | Generated):
        return dataclasses.replace(schedule, add=rng.randrange(least, 1000))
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
