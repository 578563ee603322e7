"""`analyze`: its figures, its verdict and its plot."""

import dataclasses
import functools
import itertools
import json
import math
import random
import re

import numpy as np
import pytest
from support import LATIN4, NAMES, slow_but

import qghw
from qghw import Design, Lfsr, Stage, algebra
from qghw.analysis import uncertainty
from qghw.analysis.behaviour import Probe
from qghw.analysis.plots import rows_of_rounds
from qghw.analysis.starts import starts
from qghw.analysis.structure import operation_facts
from qghw.design.reader import builtin_texts, known_breaks

XOR4 = algebra.Linear([1, 1], group=[2, 2])


@functools.cache
def analysis_of(name):
    return qghw.analyze(qghw.load(name))


QUICK = ("alternate", "cryptcode", "markovski4", "nested", "slide", "ternary")


@pytest.mark.parametrize("name", slow_but(NAMES, *QUICK))
def test_every_built_in_design_is_analysed(name):
    facts = json.loads(json.dumps(analysis_of(name)))
    assert facts["affine"] == (name in ("z257", "markovski4", "rounds16", "nested"))
    assert "no evidence of security" in qghw.analysis.format_analysis(facts)
    kinds = [warning["kind"] for warning in facts["warnings"]]
    assert ("nonce_reuse" if qghw.load(name).inputs else "no_nonce") in kinds
    assert ("affine" in kinds) == facts["affine"]
    text = builtin_texts()[name]
    assert set(re.findall(r"earns the warning `(\w+)`", text)) == {"local_inverse", "wrong_key", "mode"} & set(kinds)
    assert known_breaks().get(name) == facts["attack"] or "published" in text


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


@pytest.mark.slow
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


def starts_of(design, name="nonce"):
    return starts(Probe(design, np.random.default_rng(0)))["inputs"][name]


def keyed(stage, **strings):
    return Design(name="t", order=4, ops={"g": LATIN4, "xor": XOR4}, strings=strings, stages=[stage])


def test_a_collapse_is_first_in_the_verdict():
    with pytest.warns(UserWarning):
        design = qghw.new(1, 16, rounds=2, nonce=8, seed=1, form="linear")
    first, second = qghw.analyze(design)["warnings"][:2]
    assert (first["kind"], second["kind"]) == ("collapse", "broken")
    assert "16^8 values of nonce reach about 16 " in first["text"]


def test_starts_are_counted_exactly_where_there_are_few():
    whole = starts_of(qghw.new(1, 4, rounds=4, nonce=4))
    assert (whole["sampled"], whole["distinct"], whole["collapse"]) == (False, 256, False)


def test_starts_that_differ_and_act_alike_are_one():
    count = starts_of(keyed(Stage("xor(nonce, x1)", rounds=3), nonce=qghw.Input(3)))
    assert (count["held"], count["distinct"], count["collapse"]) == (3, 4, True)


def test_the_estimate_holds_the_true_number():
    count = starts_of(keyed(Stage("g(y1, x1)", leaders="nonce", rounds=6), nonce=qghw.Input(20)))
    least, most = count["between"]
    assert count["sampled"] and 0.8 * 4**6 < least <= 4**6 <= most < 1.25 * 4**6


def test_a_loss_that_no_sample_shows_is_seen_in_the_structure():
    count = starts_of(keyed(Stage("g(y1, x1)", leaders="nonce", rounds=20), nonce=qghw.Input(21)))
    assert (count["estimate"], count["held"], count["collapse"]) == (None, 20, True)


def test_a_good_key_does_not_hide_a_collapsed_nonce():
    design = keyed(Stage("g(y1, x1)", leaders="key", rounds=3), key=qghw.Input(3), nonce=qghw.Input(2))
    design = dataclasses.replace(design, stages=[*design.stages, Stage("xor(nonce, x1)", rounds=2)])
    assert (starts_of(design, "key")["distinct"], starts_of(design)["distinct"]) == (64, 4)


@pytest.mark.slow
def test_edon80_is_judged_by_its_four_quasigroups():
    design = qghw.load("edon80")
    facts = analysis_of("edon80")
    picked = facts["uses"]["Q"]["picked"]["quasigroups"]
    assert list(picked.values()) == [operation_facts(algebra.Table(square)) for square in design.ops["Q"].table]
    verdict = " ".join(warning["text"] for warning in facts["warnings"])
    assert "xor" not in verdict and "Collapse" not in verdict and "Q(3, *, *) has a proper subquasigroup" in verdict


def test_only_the_quasigroups_that_a_fixed_key_picks_are_judged():
    strong = qghw.new(1, 4).ops["g"].table
    ops = {"Q": [strong, XOR4.table, strong, strong]}

    def kinds(key):
        stage = Stage("Q(key, y1, x1)", leaders=[0], rounds=2)
        design = Design(name="t", order=4, ops=ops, strings={"key": key}, stages=[stage])
        return [warning["kind"] for warning in qghw.analyze(design)["warnings"]]

    assert "weak_quasigroup" in kinds([0, 1]) and "weak_quasigroup" not in kinds([0, 2])


def test_the_picture_of_a_keystream_cipher_ends_with_its_keystream():
    probe = Probe(qghw.load("edon80"), np.random.default_rng(0))
    _, rows = rows_of_rounds(probe)
    assert len(rows) == 81 and rows[-1][1::2].tolist() == probe.encrypt(np.zeros(len(rows[-1]) // 2, int)).tolist()


def test_margins_hold_about_19_times_in_20():
    rng = np.random.default_rng(0)
    means = [abs(some.mean()) <= uncertainty.margin_of_mean(some) for some in rng.normal(size=(1000, 6, 1))]
    ranges = [uncertainty.range_of_share(hits, 200) for hits in rng.binomial(200, 0.9, 1000)]
    counts = map(uncertainty.range_of_count, rng.poisson(30, 1000))
    pairs = [np.bincount(4 * symbols[:-1] + symbols[1:]) for symbols in rng.integers(0, 4, (1000, 2001))]
    strays = [abs((seen * (seen - 1)).sum() / (2000 * 1999 / 16) - 1) for seen in pairs]
    for held in (
        means,
        [least <= 0.9 <= most for least, most in ranges],
        [least <= 30 <= most for least, most in counts],
        [stray <= uncertainty.margin_of_coincidences(4, 2, 2000) for stray in strays],
    ):
        assert 0.92 < np.mean(held) < 0.98
