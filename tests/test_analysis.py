import dataclasses
import itertools
import json
import math
import random
import subprocess
import sys

import numpy as np
import pytest
from support import NAMES

import qghw
from qghw import CheckError, Design, Lfsr, Stage, algebra
from qghw.analysis import chosen_plaintext_attack, known_plaintext_attack
from qghw.analysis.structure import operation_facts


@pytest.mark.parametrize("name", NAMES)
def test_every_built_in_design_is_analysed(name):
    facts = json.loads(json.dumps(qghw.analyze(qghw.load(name))))
    assert facts["affine"] == (name in ("z257", "markovski4", "rounds16", "nested"))
    assert "no evidence of security" in qghw.analysis.format_analysis(facts)
    kinds = [warning["kind"] for warning in facts["warnings"]]
    assert ("nonce_reuse" if qghw.load(name).inputs else "no_nonce") in kinds
    assert ("affine" in kinds) == facts["affine"]


def test_the_facts_that_the_contract_states():
    facts = qghw.analyze(qghw.load("block"))
    A, M = facts["ops"]["A"], facts["permutations"]["M"]
    assert (A["quasigroup"], A["distinct_translations"], A["reducible"], A["group_isotope"]) == (True, 6, False, False)
    assert not facts["ops"]["B"]["quasigroup"]
    assert (M["order"], M["cycle_type"], M["fixed_points"]) == (4420, {"1": 1, "17": 1, "20": 1, "26": 1}, 1)
    assert facts["schedules"]["l"]["period"] == 65535 // math.gcd(65535, 12)
    assert qghw.analyze(qghw.load("z257"))["permutations"]["F"]["order"] == 256


def test_44_of_the_144_single_errors_pass_the_papers_cryptcode():
    base, (x1, x2, x3) = qghw.load("cryptcode"), algebra.variables(4, 3)
    ops = {name: algebra.Linear(base.ops[name].coefficients, group=[2, 2]) for name in "DEF"}
    K = algebra.Permutation([algebra.compose(base.ops["add"], algebra.compose(op, x1, x2), x3) for op in ops.values()])
    design = qghw.algorithms.algorithm_11(base.permutations["M"], K, base.ops["check"])
    assert qghw.analyze(design)["detection"]["first_block"]["single"] == {"caught": 100, "of": 144}


def test_groups_and_their_isotopes():
    cyclic, a5 = algebra.Linear([1, 1], group=[6]), algebra.alternating_group(5)
    facts = operation_facts(algebra.Table(cyclic.table))
    assert (facts["commutative"], facts["associative"], facts["left_multiplication_group"]) == (True, True, 6)
    facts = operation_facts(algebra.Isotope(a5, [np.arange(60), np.arange(60), np.roll(np.arange(60), 1)]))
    assert (facts["commutative"], facts["associative"], facts["group_isotope"]) == (False, False, True)
    facts = operation_facts(algebra.random_latin_square(12, random.Random(0)))
    assert (facts["group_isotope"], facts["left_multiplication_group"]) == (False, math.factorial(12))
    assert facts["left_multiplication_group_is"] == "symmetric"


@pytest.mark.parametrize(
    "op", [algebra.Linear([2, 3], 1, group=[7]), algebra.Linear([1, 2, 4], 2, group=[9])], ids=repr
)
def test_closed_forms_agree_with_the_table(op):
    assert operation_facts(op) == operation_facts(algebra.Table(op.table))


def test_what_costs_too_much_is_marked_skipped():
    facts = qghw.analyze(qghw.new(8, 65521, seed=0))
    assert facts["permutations"]["F"]["order"] == "skipped" and facts["stages"][0]["sampled"] and facts["affine"]


def test_identity_exponents_and_true_periods():
    design = dataclasses.replace(qghw.load("block"), schedules={"l": [1, 4420, 4421, 0]})
    facts = qghw.analyze(design)
    stage = facts["stages"][0]
    assert (stage["identity_exponents"], stage["distinct_permutations"], stage["period"]) == ({"M": [0, 4420]}, 2, 2)
    assert {"identity", "short_period"} <= {warning["kind"] for warning in facts["warnings"]}
    assert (
        qghw.analyze(dataclasses.replace(design, schedules={"l": Lfsr(0b1100, 1, 5)}))["schedules"]["l"]["period"] == 3
    )


def test_a_change_spreads_for_ever_one_way_and_two_symbols_the_other():
    facts = qghw.analyze(qghw.load("table16"))
    assert (facts["spread"]["encrypt"]["mean_changed"], facts["spread"]["decrypt"]["mean_changed"]) == (120, 2)
    assert facts["uniformity"]["constant"]["pairs"] > 15 > facts["uniformity"]["biased"]["pairs"]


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


@pytest.mark.needs("matplotlib")
def test_the_plot(cli, refused, tmp_path):
    (tmp_path / "bare.toml").write_text(Design(name="bare", order=3, stages=[Stage("x1, 0")]).to_toml())
    for design in ("rounds16", "slide", "self_powered", "bare.toml"):
        assert cli("analyze", design, "--plot", "p.png")[0] == 0
        assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "cannot draw" in refused("analyze", "rounds16", "--plot", "p.xyz")


def test_the_report_opens_with_its_verdict_and_says_each_thing_once(cli):
    lines = cli("analyze", "rounds16")[1].splitlines()
    assert "Broken:" in lines[1] and "qghw attack" in lines[1]
    assert sum("the paper's bound" in line for line in lines) == 1


@pytest.mark.parametrize("name", ["markovski4", "rounds16", "table16", "z257", "powers", "block", "mixed"])
def test_the_list_the_verdict_and_the_attack_agree(name, cli):
    (listed,) = (line for line in cli("list")[1].splitlines() if line.startswith(f"{name} "))
    assert ("BROKEN" in listed) == ("Broken:" in cli("analyze", name)[1]) == (cli("attack", name)[0] == 0)


def test_the_period_round_by_round_against_a_bare_loop():
    g = qghw.load("table16").ops["g"]
    design = Design(name="t", order=16, ops={"g": g}, stages=[Stage("g(y1, x1)", leaders=[5], rounds=3)])
    symbols, periods = [0] * 20_000, []
    for _ in range(3):
        symbols = list(itertools.accumulate(symbols, g, initial=5))[1:]
        periods.append(next(p for p in range(1, 5000) if symbols[10_000:15_000] == symbols[10_000 + p : 15_000 + p]))
    assert str(periods)[1:-1] in qghw.analysis.format_analysis(qghw.analyze(design))


@pytest.mark.parametrize("engine", ["model", pytest.param("c", marks=pytest.mark.needs("gcc"))])
def test_a_sample_is_the_ciphertext_of_a_constant(engine):
    command = [sys.executable, "-m", "qghw", "sample", "isotope256", "--bytes", "70001", "--symbol", "9"]
    sample = subprocess.run([*command, "--engine", engine], capture_output=True, check=True).stdout
    assert list(sample) == qghw.encrypt(qghw.load("isotope256"), [9] * 70_001)


def test_a_sample_is_streamed_and_ends_quietly_when_its_reader_does():
    command = [sys.executable, "-m", "qghw", "sample", "table16", "--bytes", str(10**15)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert len(process.stdout.read(1000)) == 1000
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
