"""`fold`: a term of T-quasigroups becomes one matrix for each phase of its schedules."""

from collections.abc import Mapping, Sequence

from ...algebra import AbelianGroup
from ...design.terms import Term
from ..graph import Graph
from ..lowering import affine
from ..lowering.choices import Choice, phase_of, settings
from ..lowering.circuit import key_parts
from ..plan.steps import Step
from ..plan.walk import Outcome, affine_group, as_affine
from ..words import Word

#: Up to this order, tables are smaller than arithmetic.
_TABULATED_ORDER = 8
#: The most bits of phase for which a step is folded.
PHASE_BITS = 6


def group_of(g: Graph, term: Term, order: int) -> AbelianGroup | None:
    """The group over which all the term's calls are affine, if there is one and folding is wanted."""
    return affine_group(term) if g.options.uses("fold") and order > _TABULATED_ORDER else None


def applies(g: Graph, term: Term, order: int, choices: Mapping[str, Choice]) -> bool:
    return group_of(g, term, order) is not None and len(phase_of(choices)) <= PHASE_BITS


def step(
    g: Graph, step: Step, order: int, given: Sequence[Word], y: Sequence[Word], choices: Mapping[str, Choice]
) -> Outcome[Word]:
    """What `Circuit.run` gives, as arithmetic."""
    group, phase = group_of(g, step.term, order), phase_of(choices)
    assert group
    maps = [as_affine(step, group, len(y), values) for values in settings(choices, phase)]
    note(g, len(maps))
    on_loop = 0 if step.decrypts else len(y)
    symbols = affine.apply(g, maps, phase, [*y, *given], g.fresh("fold", *key_parts(step.term)), on_loop)
    return Outcome(symbols[: step.writes], symbols[step.writes :: 2], symbols[step.writes + 1 :: 2])


def note(g: Graph, phases: int) -> None:
    g.note(
        "fold", "an affine step became " + ("one matrix" if phases == 1 else f"a matrix for each of {phases} phases")
    )
