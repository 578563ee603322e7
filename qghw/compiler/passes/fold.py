"""`fold`: a term of T-quasigroups becomes one matrix for each phase of its schedules."""

from collections.abc import Mapping, Sequence

from ...algebra import AbelianGroup, Linear
from ...algebra.groups import Affine
from ...design.terms import Const, PermutationCall, Term
from ..graph import Graph
from ..lowering import affine
from ..lowering.choices import Choice, phase_of, settings
from ..lowering.steps import Call, Walk, extras_of, key_parts, power_of
from ..words import Word

#: Up to this order, tables are smaller than arithmetic.
_TABULATED_ORDER = 8
#: The most bits of phase for which a step is folded.
PHASE_BITS = 6


def group_of(g: Graph, term: Term, order: int) -> AbelianGroup | None:
    """The group over which all the term's calls are affine, if there is one and folding is wanted."""
    if not g.options.uses("fold") or order <= _TABULATED_ORDER:
        return None
    maps = [_affine_of(node) for node in term.root.walk() if isinstance(node, Call)]
    groups = {f.group if f else None for f in maps}
    return groups.pop() if len(groups) == 1 else None


def applies(g: Graph, term: Term, order: int, choices: Mapping[str, Choice]) -> bool:
    return group_of(g, term, order) is not None and len(phase_of(choices)) <= PHASE_BITS


def step(
    g: Graph,
    term: Term,
    order: int,
    given: Sequence[Word],
    y: Sequence[Word],
    choices: Mapping[str, Choice],
    *,
    decrypt: bool,
) -> list[Word]:
    """What `Circuit.run` gives, as arithmetic."""
    group, phase = group_of(g, term, order), phase_of(choices)
    assert group
    maps = [folded(term, group, len(y), values, decrypt=decrypt) for values in settings(choices, phase)]
    note(g, len(maps))
    on_loop = 0 if decrypt else len(y)
    return affine.apply(g, maps, phase, [*y, *given], g.fresh("fold", *key_parts(term)), on_loop)


def note(g: Graph, phases: int) -> None:
    g.note(
        "fold", "an affine step became " + ("one matrix" if phases == 1 else f"a matrix for each of {phases} phases")
    )


def folded(term: Term, group: AbelianGroup, history: int, values: Mapping[str, int], *, decrypt: bool) -> Affine:
    """A whole step as one affine map of (y's, what it is given), with the results that `Walk.run` gives."""
    count = history + (term.outputs if decrypt else term.inputs) + len(extras_of(term))
    symbols = [Affine.selection(group, count, [i]) for i in range(count)]
    return Affine.stack(_Folding(group, count, values).run(term, symbols[history:], symbols[:history], decrypt=decrypt))


class _Folding(Walk[Affine]):
    """Symbols are affine maps of the step's y's and inputs."""

    def __init__(self, group: AbelianGroup, inputs: int, values: Mapping[str, int]) -> None:
        self._group, self._inputs, self._values = group, inputs, values

    def _zero(self) -> Affine:
        return Affine.constant(self._group, self._inputs, 0)

    def _constant(self, node: Const) -> list[Affine]:
        return [Affine.constant(self._group, self._inputs, symbol) for symbol in node.symbols]

    def _call(self, node: Call, args: list[list[Affine]], inverse: bool) -> list[Affine]:
        power, base = power_of(node.exponent, self._values, inverse), _affine_of(node)
        assert base is not None
        if isinstance(node, PermutationCall):
            outer = base.power(power)
        else:
            outer = Linear.from_affine(base).affine_power(node.moving, power)
        result = outer.after(Affine.stack([symbol for arg in args for symbol in arg]))
        return [result.output(i) for i in range(result.outputs)]


def _affine_of(node: Call) -> Affine | None:
    if isinstance(node, PermutationCall):
        return node.permutation.affine
    return node.op.affine if isinstance(node.op, Linear) and node.width == 1 else None
