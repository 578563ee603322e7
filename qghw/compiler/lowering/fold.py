"""`fold`: a term of T-quasigroups becomes one matrix for each phase of its schedules."""

from collections.abc import Mapping, Sequence

from ..graph.builder import Builder
from ..graph.words import Word
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..plan.steps import Round, Step
from ..plan.walk import Outcome, affine_group
from . import affine
from .choices import Choice, phase_of

#: Up to this order, tables are smaller than arithmetic.
_TABULATED_ORDER = 8
#: The most bits of phase for which a step is folded. Each doubles the tables of its coefficients.
_PHASE_BITS = 6


def applies(g: Builder, each: Round, step: Step, *choices: Mapping[str, Choice]) -> bool:
    wanted = g.options.uses("fold") and each.order > _TABULATED_ORDER
    return wanted and affine_group(step.term) is not None and len(phase_of(*choices)) <= _PHASE_BITS


def matrices(g: Builder, key: Key, each: Round, step: Step, choices: Mapping[str, Choice], phase: Word) -> Recipe:
    """The step's map for each value of `phase`."""
    outcome = f"a matrix for each of {1 << len(phase)} places in the schedules" if phase else "one matrix"
    g.note("fold", f"an affine step became {outcome}")
    phases = tuple((choice.exponents, choice.indices(phase)) for choice in choices.values())
    return recipes.folded(key.round(*each.place), each.steps.index(step) + 1, phases)


def run(
    g: Builder,
    key: Key,
    each: Round,
    step: Step,
    given: Sequence[Word],
    y: Sequence[Word],
    choices: Mapping[str, Choice],
) -> Outcome[Word]:
    """What `Circuit.run` gives, as arithmetic."""
    phase, on_loop = phase_of(choices), 0 if step.decrypts else len(y)
    symbols = affine.apply(g, matrices(g, key, each, step, choices, phase), phase, [*y, *given], on_loop)
    return Outcome(symbols[: step.writes], symbols[step.writes :: 2], symbols[step.writes + 1 :: 2])
