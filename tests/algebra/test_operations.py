"""Operations, their powers and parastrophes, permutations, and the paper's theorems."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from random_designs import Drawer

import qghw
from qghw import InputError
from qghw import algebra as A
from qghw.algebra.arrays import map_power

GROUPS = [[5], [7], [9], [2, 2], [2, 4], [3, 3], [2, 3]]


def sample_operations():
    rng = random.Random(0)
    square = A.random_latin_square(5, rng)
    x1, x2, x3 = A.variables(5, 3)
    linear = A.Linear([[[1, 1], [0, 1]], [[1, 0], [2, 3]], 3], 5, group=[2, 4])
    return [
        square,
        linear,
        A.Isotope(linear, [rng.sample(range(8), 8) for _ in range(4)]),
        A.compose(square, x2, A.compose(A.random_latin_square(5, rng), x3, x1)),
        qghw.load("ternary").ops["A"],
    ]


def t_quasigroups(moduli, most=150):
    group, rng = A.AbelianGroup(moduli), random.Random(1)
    pairs = list(itertools.product(A.automorphisms(group), repeat=2))
    return [
        A.Linear(pair, rng.randrange(group.order), group=group) for pair in rng.sample(pairs, min(most, len(pairs)))
    ]


def orthogonal_by_brute_force(first, second):
    return len(set(zip(first.table.flat, second.table.flat, strict=True))) == first.order**2


def parastrophes_by_brute_force(op):
    return {cycle: orthogonal_by_brute_force(op, A.Table(op.table).parastrophe(cycle)) for cycle in A.PARASTROPHES}


@pytest.mark.parametrize("op", sample_operations(), ids=repr)
def test_every_parastrophe_meets_its_definition(op):
    for length in range(2, op.arity + 2):
        for cycle in itertools.permutations(range(op.arity + 1), length):
            moved = dict(zip(cycle, cycle[1:] + cycle[:1], strict=True))
            x = [*np.indices(op.table.shape), op.table]
            *args, result = (x[moved.get(i, i)] for i in range(op.arity + 1))
            assert (op.parastrophe("".join(str(i + 1) for i in cycle))(*args) == result).all()


@pytest.mark.parametrize("op", sample_operations(), ids=repr)
def test_powers_are_repeated_translations(op):
    for position in range(op.arity):
        args = list(np.indices(op.table.shape))
        start = args[position]
        for k in range(7):
            assert (op.power(position, k).table == args[position]).all()
            assert (op.power(position, -k)(*args) == start).all()
            args[position] = op(*args)


def test_a_huge_power_of_a_large_isotope_needs_no_table():
    rng = random.Random(2)
    op = A.Isotope(A.Linear([1, 1], group=[4099]), [rng.sample(range(4099), 4099) for _ in range(3)])
    for k in (10**40 + 1, -(10**40), 70):
        assert op.power(1, k)(17, 5) == map_power(op(17, np.arange(4099)), k)[5]


def test_the_closed_forms_printed_in_the_paper():
    def form(op):
        return [int(matrix[0, 0]) for matrix in op.coefficients] + [op.constant]

    assert form(A.Linear([2, 131], 3, group=[257]).parastrophe("13")) == [129, 63, 127]
    assert form(A.Linear([10, 81], 53, group=[257]).parastrophe("23")) == [149, 165, 250]
    assert list(map(form, qghw.load("z257").permutations["F"].inverse.operations)) == [[100, 70, 255], [43, 215, 0]]


def test_table_1_is_the_papers_and_is_true():
    printed = {"R": "R L R^-1 P P^-1 L^-1", "L": "L R P^-1 L^-1 R^-1 P", "P": "P P^-1 L^-1 R L R^-1"}
    kinds = {"L": A.left_translation, "R": A.right_translation, "P": A.middle_translation}
    op = A.random_latin_square(7, random.Random(3))

    def translation(op, kind, a):
        return kinds[kind[0]](op, a, -1 if "^" in kind else 1).tolist()

    for kind, row in printed.items():
        assert [A.parastrophe_translation(kind, cycle) for cycle in ("", *A.PARASTROPHES)] == row.split()
    for kind, cycle, a in itertools.product([*kinds, "L^-1", "R^-1", "P^-1"], A.PARASTROPHES, range(7)):
        assert translation(op.parastrophe(cycle), kind, a) == translation(op, A.parastrophe_translation(kind, cycle), a)
    assert (op(np.arange(7), A.middle_translation(op, 3)) == 3).all()


@pytest.mark.parametrize("moduli", GROUPS, ids=str)
def test_theorems_1_2_and_3_against_brute_force(moduli):
    ops = t_quasigroups(moduli)
    for op, other in zip(ops, ops[::-1], strict=True):
        assert A.theorem_1(op) == A.theorem_2(op) == parastrophes_by_brute_force(op)
        assert A.theorem_3(op, other) == A.are_orthogonal(op, other) == orthogonal_by_brute_force(op, other)


def test_theorem_1_on_unstructured_squares():
    rng = random.Random(4)
    squares = [A.random_latin_square(order, rng) for order in (3, 4, 5) for _ in range(60)]
    verdicts = [A.theorem_1(op) for op in squares]
    assert verdicts == list(map(parastrophes_by_brute_force, squares))
    assert {holds for verdict in verdicts for holds in verdict.values()} == {True, False}


@pytest.mark.parametrize("p", [5, 7, 11])
def test_corollary_1_and_the_search_against_brute_force(p):
    pairs = list(itertools.product(range(1, p), repeat=2))
    wanted = [pair for pair in pairs if all(parastrophes_by_brute_force(A.Linear(pair, 1, group=[p])).values())]
    assert [pair for pair in pairs if A.corollary_1(*pair, p)] == wanted
    assert [tuple(op.affine.matrix[0]) for op in A.totally_orthogonal(A.AbelianGroup([p]))] == wanted


def test_orthogonality_of_fewer_operations_than_the_arity():
    a, b, c = (qghw.load("block").ops[name] for name in "ABC")
    assert A.are_orthogonal(a, b, c) and A.are_orthogonal(a, c) and not A.are_orthogonal(a, a)


def test_any_ordering_gives_a_system_with_an_inverse():
    tuples = list(itertools.product(range(3), repeat=3))
    ordering = random.Random(5).sample(tuples, 27)
    F = A.Permutation.from_ordering(ordering)
    assert A.are_orthogonal(*F.operations)
    assert [tuple(op(*t) for op in F.operations) for t in tuples] == ordering
    assert [tuple(op(*t) for op in F.inverse.operations) for t in ordering] == tuples


@pytest.mark.parametrize("moduli", [[6], [8], [2, 4], [2, 6]], ids=str)
def test_matrices_over_rings_with_zero_divisors_against_their_tables(moduli):
    drawer, inverted = Drawer(random.Random(6)), 0
    for _ in range(80):
        ops = [A.Linear([drawer.matrix(moduli) for _ in range(2)], 1, group=moduli) for _ in range(2)]
        assert A.are_orthogonal(*ops) == orthogonal_by_brute_force(*ops)
        if A.are_orthogonal(*ops):
            F, inverted = A.Permutation(ops), inverted + 1
            assert (F.inverse.images == np.argsort(F.images)).all()
    assert inverted


def test_the_papers_permutations():
    M = qghw.load("block").permutations["M"]
    assert (M.cycle_type, M.period) == ({1: 1, 17: 1, 20: 1, 26: 1}, 4420)
    assert (M.power(4420 * 10**30 + 1).images == M.images).all()


def test_a_linear_quasigroup_over_a5():
    group = A.alternating_group(5)
    assert A.is_associative(group) and not np.array_equal(group.table, group.table.T)
    phi, psi = A.inner_automorphism(group, 7), A.inner_automorphism(group, 31)
    op = A.linear_quasigroup(group, phi, psi, 5)
    assert op.is_quasigroup and not A.is_associative(op) and op(3, 9) == group(group(phi[3], psi[9]), 5)
    with pytest.raises(InputError, match="psi is not an automorphism"):
        A.linear_quasigroup(group, phi, np.roll(psi, 1), 5)


def test_associativity_against_brute_force():
    x, y, z = np.indices((2, 2, 2))
    for entries in itertools.product(range(2), repeat=4):
        op = A.Table(np.reshape(entries, (2, 2)))
        assert A.is_associative(op) == (op(op(x, y), z) == op(x, op(y, z))).all()


def test_the_walk_reaches_both_classes_of_order_4_in_proportion():
    rng = random.Random(7)
    squares = [A.random_latin_square(4, rng).table for _ in range(800)]
    # A quarter of the 576 squares are isotopes of the Klein group: those in which any two rows differ by an involution.
    klein = Counter(all((map_power(np.argsort(s[0])[row], 2) == np.arange(4)).all() for row in s) for s in squares)
    assert 160 < klein[True] < 240
    assert all(A.Table(square).is_quasigroup for square in squares)
