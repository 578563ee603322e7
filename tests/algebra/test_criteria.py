"""The criteria for a quasigroup, against brute force."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from qghw import algebra
from qghw.algebra import Isotope, Linear, Table, random_latin_square


def squares_of_order_4():
    rows = list(itertools.permutations(range(4)))
    found = [[]]
    for _ in range(4):
        found = [[*s, r] for s in found for r in rows if all(r[c] != above[c] for above in s for c in range(4))]
    return [Table(square) for square in found]


def partitions(n):
    """Each as the list of its elements' classes."""
    found = [[0]]
    for _ in range(n - 1):
        found = [[*classes, k] for classes in found for k in range(max(classes) + 2)]
    return map(np.array, found)


def brute_simple(t):
    def is_congruence(classes):
        pairs = classes[:, None] * len(t) + classes
        return all(len(set(classes[t][pairs == pair])) == 1 for pair in np.unique(pairs))

    return not any(0 < classes.max() < len(t) - 1 and is_congruence(classes) for classes in partitions(len(t)))


def brute_subquasigroup(t):
    subsets = (s for size in range(1, len(t)) for s in itertools.combinations(range(len(t)), size))
    return any(set(t[np.ix_(s, s)].flat) <= set(s) for s in subsets)


def brute_affine(t, groups):
    """In some numbering, x.y = a(x) + b(y) + c, where a and b respect +."""
    for moduli, names in itertools.product(groups, itertools.permutations(range(len(t)))):
        add, names = Linear([1, 1], group=moduli).table, np.array(names)
        u = np.argsort(names)[t[np.ix_(names, names)]]
        minus_c = np.argmin(add[u[0, 0]])
        a, b = add[u[:, 0], minus_c], add[u[0], minus_c]
        is_additive = all((f[add] == add[np.ix_(f, f)]).all() for f in (a, b))
        if is_additive and (u == add[add[np.ix_(a, b)], u[0, 0]]).all():
            return True
    return False


def test_the_576_quasigroups_of_order_4():
    ops = squares_of_order_4()
    kinds = Counter((algebra.is_simple(op), algebra.is_affine(op)) for op in ops)
    complete = list(filter(algebra.is_polynomially_complete, ops))
    assert (len(ops), len(complete), kinds[True, True], kinds[False, True] + kinds[False, False]) == (576, 384, 104, 88)
    assert sum(not algebra.has_proper_subquasigroup(op) for op in complete) == 120


@pytest.mark.parametrize("seed", range(30))
def test_the_algebraic_criteria_against_brute_force(seed):
    rng = random.Random(seed)
    order, groups = [(3, [[3]]), (4, [[4], [2, 2]]), (5, [[5]]), (6, [[6]])][seed % 4]
    names = np.array(rng.sample(range(order), order))
    linear = Linear([order - 1, 1], rng.randrange(order), group=[order])
    renamed = np.argsort(names)[linear.table[np.ix_(names, names)]]
    shuffled = Isotope(linear, [rng.sample(range(order), order) for _ in range(3)]).table
    for t in (random_latin_square(order, rng).table, renamed, shuffled):
        op, triples = Table(t), itertools.product(range(order), repeat=3)
        assert algebra.is_simple(op) == brute_simple(t)
        assert algebra.is_affine(op) == brute_affine(t, groups)
        assert algebra.has_proper_subquasigroup(op) == brute_subquasigroup(t)
        assert algebra.associative_triples(op) == sum(t[t[a, b], c] == t[a, t[b, c]] for a, b, c in triples)


@pytest.mark.parametrize("order", [2, 4, 8])
def test_the_boolean_criteria_against_brute_force(order):
    op = random_latin_square(order, random.Random(order))
    f, points = op.table.ravel().tolist(), range(order**2)

    def monomial(mask):
        return np.bitwise_xor.reduce([f[x] for x in points if x & mask == x])

    def correlation(a, b):
        return abs(sum((-1) ** ((a & x).bit_count() + (b & f[x]).bit_count()) for x in points))

    assert algebra.algebraic_degree(op) == max(mask.bit_count() for mask in points if monomial(mask))
    differences = (Counter(f[x] ^ f[x ^ a] for x in points) for a in points[1:])
    assert algebra.differential_uniformity(op) == max(max(counts.values()) for counts in differences)
    assert algebra.linearity(op) == max(correlation(a, b) for a in points for b in range(1, order))
