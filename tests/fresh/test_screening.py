"""The screening of fresh keys."""

import hashlib
import json

import pytest
from support import ROOT

import qghw
from qghw import algebra
from qghw.fresh.screening import is_affine_key

SEEDED = json.loads((ROOT / "tests" / "stored" / "seeded_keys.json").read_text())


def test_a_seed_gives_the_key_that_it_always_gave():
    for case, digest in SEEDED.items():
        design = qghw.new(*map(int, case.split()), seed=7)
        assert hashlib.sha256(design.to_toml().encode()).hexdigest()[:16] == digest, case


@pytest.mark.parametrize("order", [4, 7, 16])
def test_screened_quasigroups(order):
    for design in (qghw.new(1, order), *(qghw.new(1, order, seed=seed, screen=True) for seed in range(6))):
        (op,) = design.ops.values()
        assert algebra.is_polynomially_complete(op) and not algebra.has_proper_subquasigroup(op)


@pytest.mark.parametrize(("algorithm", "order"), [(3, 256), (5, 16), (6, 16)])
def test_a_larger_form_is_preferred_to_an_affine_one(algorithm, order, cli):
    assert not is_affine_key(qghw.new(algorithm, order, seed=1, screen=True))
    status, out, err = cli("new", "--algorithm", algorithm, "--order", order, "--seed", 1)
    assert status == 0 and "affine" in err and "--screen" in err and "affine" in out.partition("format =")[0]


def test_where_no_other_key_exists_it_says_so(cli):
    status, out, err = cli("new", "--algorithm", 1, "--order", 3)
    assert status == 0 and "affine" in err and "affine" in out
