"""The golden model of designs of stages."""

import ast
import itertools
import random

import numpy as np
import pytest
from random_designs import random_design, random_message
from support import ANSWERED, LATIN4, ROOT, answers, load, slow

import qghw
from qghw import CheckError, Cipher, Design, External, InputError, Stage
from qghw.algebra import Linear


@pytest.mark.parametrize("name", ANSWERED)
def test_known_answers(name):
    design = load(name)
    for plain, cipher, inputs in answers(name):
        assert qghw.encrypt(design, plain, inputs=inputs) == cipher
        assert qghw.decrypt(design, cipher, inputs=inputs) == plain


@pytest.mark.parametrize("seed", [*range(30), *map(slow, range(30, 90))])
def test_pieces_give_what_the_whole_gives(seed):
    """Short pieces go step by step and long ones through tables, so this also holds those two ways together."""
    rng = random.Random(seed)
    design = random_design(rng, format=1 + seed % 2) if seed >= len(ANSWERED) else load(ANSWERED[seed])
    plain, extras = random_message(rng, design, 1500)
    cipher = qghw.encrypt(design, plain, **extras)
    for given, wanted, decrypt in ((plain, cipher, False), (cipher, plain, True)):
        model = Cipher(design, decrypt=decrypt, **extras)
        cuts = sorted([0, 1, 2, 2, *rng.sample(range(len(given)), 60), len(given)])
        pieces = [model.update(given[a:b].tolist()) for a, b in itertools.pairwise(cuts)]
        assert [*itertools.chain(*pieces), *model.finish()] == wanted.tolist()


def test_a_long_message_against_a_bare_loop():
    plain = np.random.default_rng(0).integers(0, 4, 100_000).tolist()
    cipher = list(itertools.accumulate(plain, lambda y, x: LATIN4[y][x], initial=0))[1:]
    assert qghw.encrypt(qghw.load("markovski4"), plain) == cipher
    assert qghw.decrypt(qghw.load("markovski4"), bytes(cipher)) == plain


def test_a_failed_check_says_where():
    design = qghw.load("cryptcode_checked")
    cipher = qghw.encrypt(design, [1, 2, 3, 0] * 3)
    cipher[13] ^= 1
    with pytest.raises(CheckError, match="stage 2 failed in block 2, at symbol 13") as caught:
        qghw.decrypt(design, cipher)
    assert (caught.value.stage, caught.value.position) == (2, 12)


@pytest.mark.parametrize(
    ("symbols", "complaint"),
    [
        ([0, 4], "symbol 2 .* is 4, outside Q"),
        ([-1], "is -1"),
        ([0, 1.5], "symbol 2 .* integer"),
        ([10**30], "outside Q"),
    ],
)
def test_a_symbol_outside_q(symbols, complaint):
    with pytest.raises(InputError, match=complaint):
        qghw.encrypt(qghw.load("markovski4"), symbols)


def test_padding():
    design = qghw.load("block")
    assert qghw.decrypt(design, qghw.encrypt(design, [1, 2, 3, 0], pad=2)) == [1, 2, 3, 0, 2, 2]


def test_an_external_schedule():
    parts = {"ops": {"g": Linear([1, 1], group=[10])}, "schedules": {"a": External(9, add=1)}}
    design = Design(name="t", order=10, stages=[Stage("g^a(1, x1)"), Stage("g^a(2, x1)")], **parts)
    assert qghw.encrypt(design, [0, 0, 0], external={"a": itertools.count()}) == [3, 6, 9]
    for external, complaint in (
        (None, "must be given"),
        ({"a": [1]}, "ran out"),
        ({"a": [1, 10]}, "value 2 .* 0 to 9"),
    ):
        with pytest.raises(InputError, match=complaint):
            qghw.encrypt(design, [0, 0], external=external)


@pytest.mark.parametrize(("package", "forbidden"), [("model", "hw"), ("hw", "model"), ("algebra", "design")])
def test_the_layers_stay_apart(package, forbidden):
    trees = [ast.parse(path.read_text()) for path in (ROOT / "qghw" / package).glob("*.py")]
    imports = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    names = {
        name
        for node in imports
        if node.level == 2
        for name in [*(node.module or "").split(".")[:1], *(a.name for a in node.names)]
    }
    assert "errors" in names and forbidden not in names
