"""Difference and linear tables, and avalanche by bits."""

import itertools
import json

import numpy as np
import pytest
from small_designs import block_cipher

import qghw
from qghw import Repeat, Stage, algebra
from qghw.analysis.behaviour import Probe
from qghw.analysis.diffusion import composite_facts
from qghw.analysis.sboxes import translation_facts

PRESENT = [12, 5, 6, 11, 9, 0, 10, 13, 3, 14, 15, 8, 4, 7, 1, 2]
ASCON = [
    4,
    11,
    31,
    20,
    26,
    21,
    9,
    2,
    27,
    5,
    8,
    18,
    29,
    3,
    6,
    28,
    30,
    19,
    7,
    14,
    0,
    13,
    17,
    24,
    16,
    12,
    1,
    25,
    22,
    10,
    15,
    23,
]


def inversion():
    """In AES's field. Its S-box is this and an affine map, which changes none of the figures."""
    powers = [1]
    for _ in range(254):
        doubled = powers[-1] << 1
        powers.append(powers[-1] ^ doubled ^ (0x11B if doubled > 255 else 0))
    return [0, *(powers[-powers.index(x)] for x in range(1, 256))]


def figures(box):
    return algebra.differential_uniformity(box), algebra.linearity(box), algebra.algebraic_degree(box)


def test_published_figures():
    assert figures(PRESENT) == figures(algebra.Permutation.from_table(PRESENT, 4)) == (4, 8, 3)
    assert figures(ASCON) == (8, 16, 2)
    assert figures(inversion()) == (4, 32, 7)


@pytest.mark.parametrize("box", [PRESENT, qghw.load("table16").ops["g"].table], ids=["an S-box", "a quasigroup"])
def test_the_tables_against_their_definitions(box):
    images = np.ravel(box).tolist()
    inputs, difference, linear = range(len(images)), algebra.difference_table(box), algebra.linear_table(box)
    for a, b in itertools.product(inputs[::3], range(16)):
        assert difference[a, b] == sum(images[x ^ a] ^ images[x] == b for x in inputs)
        assert linear[a, b] == sum((-1) ** ((a & x).bit_count() + (b & images[x]).bit_count()) for x in inputs)


def test_each_translation_has_its_own_figures():
    square = algebra.Isotope(algebra.Linear([1, 1], group=[2] * 4), [list(range(16)), PRESENT, list(range(16))])
    found = translation_facts(square)
    assert found["left"]["differential_uniformity"] == [4] * 16 and found["right"]["algebraic_degree"] == [1] * 16
    g = qghw.load("table16").ops["g"]
    middle = [algebra.linearity(algebra.middle_translation(g, a)) for a in range(16)]
    assert translation_facts(g)["middle"]["linearity"] == middle and len(set(middle)) > 1


def test_analyze_prints_the_tables(cli, refused):
    g = qghw.load("table16").ops["g"]
    found = json.loads(cli("analyze", "table16", "--tables", "g", "--json")[1])
    assert found["g(*, 3)"]["difference_table"] == algebra.difference_table(g.table[:, 3]).tolist()
    assert cli("analyze", "table16", "--tables", "g(3, *)")[1].count("Difference table") == 1
    assert cli("analyze", "block", "--tables", "M")[1].startswith("M: algebraic degree")
    assert "one is *" in refused("analyze", "table16", "--tables", "g(16, *)")
    assert "power of two" in refused("analyze", "z257", "--tables", "F")
    assert "too many" in refused("analyze", "both_ways", "--tables", "E")


def test_the_strict_avalanche_tells_a_mixed_permutation_from_a_local_one():
    def strays(*passes):
        context = Probe(block_cipher(16, [Repeat(12, passes)], 16), np.random.default_rng(0)).context()
        found = composite_facts(context, "P", np.random.default_rng(0))["strict_avalanche"]
        return max(0.5 - found["least"], found["most"] - 0.5) / found["margin"]

    there = Stage("g(y1, x1)", leaders="s")
    assert strays(there, qghw.Shuffle([3], bits=True), Stage("g(x1, y1)", leaders="s", backwards=True)) < 1.2
    assert strays(there) > 3
