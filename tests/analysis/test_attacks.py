"""`attack`."""

import random

import pytest

import qghw
from qghw import CheckError, algebra
from qghw.analysis import chosen_plaintext_attack, known_plaintext_attack


@pytest.mark.parametrize(
    ("secret", "arity"),
    [
        (qghw.new(1, 16, seed=1), 2),
        (qghw.new(4, 5, seed=1), 3),
        (qghw.algorithms.algorithm_4(qghw.load("ternary").ops["A"], [1, 3]), 3),
    ],
    ids=["algorithm 1", "algorithm 4", "one group of leaders"],
)
def test_chosen_plaintext_recovers_an_equivalent_key(secret, arity):
    queries = []
    found = chosen_plaintext_attack(
        lambda plain: queries.append(plain) or qghw.encrypt(secret, plain), secret.order, arity=arity
    )
    for first in range(secret.order):
        plain = [first, *random.Random(first).choices(range(secret.order), k=50)]
        assert qghw.encrypt(found.design, plain) == qghw.encrypt(secret, plain)
    assert found.queries == len(queries) - 1


def known_pairs(design, count=100):
    rng = random.Random(0)
    messages = (rng.choices(range(design.order), k=60 * design.block) for _ in range(count))
    return ((plain, qghw.encrypt(design, plain)) for plain in messages)


@pytest.mark.parametrize(("algorithm", "order"), [(8, 257), (5, 12), (11, 10)])
def test_known_plaintext_breaks_an_affine_design(algorithm, order):
    secret = qghw.new(algorithm, order, form="linear", seed=1)
    found = known_plaintext_attack(known_pairs(secret), algebra.AbelianGroup([order]), block=secret.block)
    plain = random.Random(9).choices(range(order), k=600)
    assert found.decrypt(qghw.encrypt(secret, plain)) == plain and found.queries < 30


def test_the_attacks_admit_failure():
    design = qghw.load("powers16")
    with pytest.raises(CheckError):
        chosen_plaintext_attack(lambda plain: qghw.encrypt(design, plain), 16)
    with pytest.raises(CheckError):
        known_plaintext_attack(known_pairs(design), algebra.AbelianGroup([16]), memory=2, period=4)
