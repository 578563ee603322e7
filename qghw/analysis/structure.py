"""The algebra of one operation or permutation. A figure that would cost too much is the string "skipped"."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import limits
from ..algebra import Isotope, Linear, Operation, Permutation, Table, criteria, is_associative, sboxes, theorem_2
from ..algebra.arrays import Array, all_tuples, cycles
from ..errors import InputError

SKIPPED = "skipped"
#: The largest table that is studied entry by entry, and the most entries looked at for one figure.
_ENTRIES, _WORK = 1 << 20, 50_000_000
#: Above this degree, only a group that is recognised as symmetric or alternating gets its order.
_SCHREIER_SIMS_DEGREE = 64


def operation_facts(op: Operation) -> dict[str, Any]:
    """None means that a property does not apply."""
    small, binary = op.order**op.arity <= _ENTRIES, op.arity == 2
    base = op.of if isinstance(op, Isotope) else op
    quasigroup: Any = op.is_quasigroup if small or isinstance(base, Linear) else SKIPPED
    facts = {"order": op.order, "arity": op.arity, "quasigroup": quasigroup}
    facts |= dict.fromkeys(("commutative", "group_isotope", "distinct_translations"), SKIPPED)
    facts |= {"associative": SKIPPED if binary else None, "reducible": SKIPPED if op.arity > 2 else None}
    facts |= dict.fromkeys(("orthogonal_parastrophes", "left_multiplication_group"), SKIPPED if quasigroup else None)
    facts["left_multiplication_group_is"] = facts["left_multiplication_group"]
    if small:
        facts |= _from_table(op)
    elif isinstance(base, Linear) and quasigroup:
        facts |= {
            "group_isotope": True,
            "distinct_translations": op.order if op.arity > 1 else 1,
            "reducible": op.arity > 2 or None,
        }
        if isinstance(op, Linear):
            facts["commutative"] = all(np.array_equal(matrix, op.coefficients[0]) for matrix in op.coefficients)
        if isinstance(op, Linear) and binary:
            facts["orthogonal_parastrophes"] = [cycle for cycle, holds in theorem_2(op).items() if holds]
    if isinstance(op, Linear) and quasigroup and op.arity > 1:
        # The translations are x -> psi x + a for every a, and they generate the group extended by psi.
        size = op.order * math.lcm(*map(len, cycles(op.summand(op.arity - 1)(np.arange(op.order))[0])))
        facts |= _named_group(size, op.order)
    return facts | _criteria(op, quasigroup)


def _figure(given: Operation | Permutation, criterion: Callable[[Any], Any], applies: object) -> Any:
    try:
        return criterion(given) if applies else None
    except InputError:
        return SKIPPED


def bit_figures(box: Operation | Permutation) -> dict[str, Any]:
    """Its figures as an S-box, if its order is a power of two."""
    figures = sboxes.algebraic_degree, sboxes.differential_uniformity, sboxes.linearity
    return {figure.__name__: _figure(box, figure, box.order.bit_count() == 1) for figure in figures}


def _criteria(op: Operation, quasigroup: bool | str) -> dict[str, Any]:
    figure, algebraic = functools.partial(_figure, op), quasigroup and op.arity > 1
    simple, affine = figure(criteria.is_simple, algebraic), figure(criteria.is_affine, algebraic)
    if not algebraic:
        complete: Any = None
    elif affine is True or simple is False:
        complete = False
    else:
        complete = SKIPPED if SKIPPED in (simple, affine) else True
    return {
        "simple": simple,
        "affine": affine,
        "polynomially_complete": complete,
        "proper_subquasigroups": figure(criteria.has_proper_subquasigroup, algebraic),
        "associative_triples": figure(criteria.associative_triples, op.arity == 2),
        **bit_figures(op),
    }


def _from_table(op: Operation) -> dict[str, Any]:
    table, n = op.table, op.arity
    translations = np.unique(table.reshape(-1, op.order), axis=0)
    facts: dict[str, Any] = {
        "commutative": all(np.array_equal(table, table.swapaxes(i, i + 1)) for i in range(n - 1)),
        "group_isotope": op.is_quasigroup and _is_group_isotope(op),
        "distinct_translations": len(translations),
    }
    if n == 2:
        facts["associative"] = is_associative(op)
    if n > 2 and table.size * 2**n <= _WORK:
        facts["reducible"] = _is_reducible(table)
    if op.is_quasigroup and n > 1 and table.size * math.factorial(n + 1) <= _WORK:
        facts["orthogonal_parastrophes"] = _orthogonal_parastrophes(op)
    if op.obstacle(n - 1) is None and not (isinstance(op, Linear) and op.is_quasigroup and n > 1):
        facts |= _generated_group(translations)
    return facts


def _is_group_isotope(op: Operation) -> bool:
    """Albert's test: turn the quasigroup into a loop, and see whether that is a product in a group."""
    loop, n = op.table, op.arity
    if n < 2:
        return True
    identity = int(loop.flat[0])
    for axis in range(n):
        line = op.table[(0,) * axis + (slice(None),) + (0,) * (n - axis - 1)]
        loop = loop.take(np.argsort(line), axis)
    product = loop[(slice(None), slice(None)) + (identity,) * (n - 2)]
    if not is_associative(Table(product)):
        return False
    whole = product
    for _ in range(n - 2):
        whole = product[whole]
    # In a group that is not abelian, the factors may stand in any order that keeps the first two as they are.
    orders = itertools.permutations(range(n)) if n <= 4 else [tuple(range(n))]
    return any(np.array_equal(loop, whole.transpose(order)) for order in orders)


def _is_reducible(table: Array) -> bool:
    """Whether some 2 to n-1 arguments act only through a single symbol."""
    q, n = len(table), table.ndim
    subsets = (subset for size in range(2, n) for subset in itertools.combinations(range(n), size))
    slices = (np.moveaxis(table, subset, range(len(subset))).reshape(q ** len(subset), -1) for subset in subsets)
    return any(len({row.tobytes() for row in rows}) <= q for rows in slices)


def _orthogonal_parastrophes(op: Operation) -> list[str]:
    q, n, found = op.order, op.arity, []
    graph = [*all_tuples(q, n), op.table.ravel()]
    for moved in itertools.permutations(range(n + 1)):
        own = op(*(graph[place] for place in moved[:-1]))
        if (np.bincount(own * q + graph[moved[-1]], minlength=q * q) == q ** (n - 2)).all():
            found.append(
                ")(".join("".join(str(i + 1) for i in cycle) for cycle in cycles(np.array(moved)) if len(cycle) > 1)
            )
    return sorted((f"({name})" if ")" in name else name for name in found), key=lambda name: (len(name), name))


def _generated_group(generators: Array) -> dict[str, Any]:
    from sympy.combinatorics import Permutation as Element
    from sympy.combinatorics import PermutationGroup

    degree, elements = generators.shape[1], [Element(row) for row in generators[:4096].tolist()]
    complete, odd = len(elements) == len(generators), any(element.is_odd for element in elements)
    # SymPy's test is one-sided: a True rests on a witness, by Jordan's theorem.
    if degree >= 8 and (complete or odd) and PermutationGroup(elements[:32]).is_alt_sym(eps=1e-9):
        return _named_group(math.factorial(degree) // (1 if odd else 2), degree)
    if degree > _SCHREIER_SIMS_DEGREE or not complete:
        return {"left_multiplication_group": SKIPPED, "left_multiplication_group_is": SKIPPED}
    group = PermutationGroup(elements[0])
    for element in elements:
        if not group.contains(element):
            group = PermutationGroup(*group.generators, element)
    return _named_group(int(group.order()), degree)


def _named_group(size: int, degree: int) -> dict[str, Any]:
    whole = math.factorial(degree)
    name = "symmetric" if size == whole else "alternating" if 2 * size == whole else "neither symmetric nor alternating"
    return {"left_multiplication_group": size, "left_multiplication_group_is": name}


def permutation_facts(permutation: Permutation) -> dict[str, Any]:
    points = permutation.order**permutation.arity
    facts: dict[str, Any] = {"arity": permutation.arity, "points": points}
    if points > limits.TABLE_ENTRIES.most:
        return facts | dict.fromkeys(("order", "cycle_type", "fixed_points"), SKIPPED)
    lengths = permutation.cycle_type
    return facts | {
        "order": permutation.period,
        "cycle_type": {str(length): count for length, count in lengths.items()},
        "fixed_points": lengths.get(1, 0),
        **bit_figures(permutation),
        "strict_avalanche": _figure(permutation, _exact_avalanche, permutation.order.bit_count() == 1),
    }


def _exact_avalanche(permutation: Permutation) -> dict[str, Any]:
    shares = sboxes.strict_avalanche(permutation)
    ends = {"mean": shares.mean(), "least": shares.min(), "most": shares.max()}
    return {key: round(float(share), 3) for key, share in ends.items()} | {"input_bits": len(shares), "sampled": False}
