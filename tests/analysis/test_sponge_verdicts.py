"""`analyze` on sponges and block ciphers."""

import json

import pytest
from small_designs import block_cipher
from support import slow

import qghw
from qghw import Repeat, Stage


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("damm", {"broken", "mode", "weak_quasigroup", "short_tag", "small_capacity", "no_key"}),
        ("gage", set()),
        slow("sealed", {"local_inverse", "weak_quasigroup", "short_tag", "small_capacity", "nonce_reuse"}),
        slow("ingage", {"nonce_reuse"}),
        slow("both_ways", {"nonce_reuse"}),
    ],
)
def test_the_verdicts(name, kinds):
    facts = json.loads(json.dumps(qghw.analyze(name)))
    assert {warning["kind"] for warning in facts["warnings"]} == kinds
    assert "no evidence of security" in qghw.analysis.format_analysis(facts)


def test_the_avalanche_is_given_round_by_round():
    """Each of these rounds carries a change one place on, so after r of them at most r + 1 symbols differ."""
    facts = qghw.analyze(block_cipher(32, [Repeat(6, [Stage("g(p1, x1)", previous=[0])])]))
    found = facts["permutations"]["P"]["avalanche"]
    assert found["mean"][0] == pytest.approx((2 * 31 + 1) / 32**2, abs=0.001)
    assert all(mean <= (number + 1) / 32 for number, mean in enumerate(found["mean"], 1))
    assert found["least"] == [0.031] * 6 and found["spread_after"] is None
    assert "diffusion" in {warning["kind"] for warning in facts["warnings"]}
