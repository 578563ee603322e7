"""Looking backwards: local inverses, wrong keys, windows and dictionaries."""

import dataclasses
import random
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from random_designs import random_design
from random_passes import random_format_3
from small_designs import block_cipher
from support import LATIN4, slow, slow_but

import qghw
from qghw import CheckError, Design, Input, Repeat, Shuffle, Slide, Stage, algebra
from qghw.analysis.attacks import demonstrate
from qghw.analysis.behaviour import Probe
from qghw.analysis.diffusion import composite_facts
from qghw.analysis.verdict import local_inverses
from qghw.analysis.window import window
from qghw.analysis.wrong_key import wrong_key_facts

WEAK = Path(__file__).parent.parent / "cases" / "weak"
NEW_KINDS = {"local_inverse", "wrong_key", "mode"}
THERE, BACK = Stage("g(y1, x1)", leaders="s"), Stage("g(x1, y1)", leaders="s", backwards=True)


def probe_of(design):
    return Probe(design, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("name", "kinds", "attack"),
    [
        slow("key_at_the_ends", {"wrong_key", "local_inverse"}, "a key of zeros"),
        ("short_inverse", {"local_inverse"}, "a collision"),
        slow("key_wears_off", {"wrong_key"}, "a key of zeros"),
        slow("no_start", {"mode"}, "a key of zeros"),
        slow("sound_duplex", set(), None),
    ],
)
def test_the_verdicts_on_the_weak_designs(name, kinds, attack):
    facts = qghw.analyze(WEAK / f"{name}.toml")
    assert {warning["kind"] for warning in facts["warnings"]} & NEW_KINDS == kinds
    assert facts["attack"] == attack


@pytest.mark.parametrize(
    ("name", "places"),
    [("key_at_the_ends", [p for p in range(128) if 8 <= p % 32 < 24]), ("key_wears_off", list(range(32, 128)))],
)
def test_a_wrong_key_gives_just_the_symbols_that_no_leader_reaches(name, places, cli):
    path = WEAK / f"{name}.toml"
    assert wrong_key_facts(probe_of(qghw.load(path)))["key"]["places"] == places
    status, output, _ = cli("attack", str(path))
    assert status == 0 and "a key of zeros" in output


@pytest.mark.parametrize("order", [2, 4, 16])
def test_a_key_at_every_place_gives_nothing_away(order):
    keystream = qghw.Generated("key", [Stage("add(x1, y1)", leaders=[0])])
    for seed in range(5):
        design = Design(
            name="t",
            order=order,
            ops={"add": algebra.Linear([1, 1], group=[order])},
            strings={"key": Input(128)},
            schedules={"z": keystream},
            stages=[Stage("add(z, x1)")],
        )
        assert wrong_key_facts(Probe(design, np.random.default_rng(seed)))["key"]["beyond_chance"] is False


def test_a_nonce_that_wears_off_is_a_warning_and_no_break():
    """The design file is then the key, and an attacker lacks its table."""
    design = qghw.new(1, 16, rounds=8, nonce=8, seed=1, screen=True)
    assert wrong_key_facts(probe_of(design))["nonce"]["places"][0] == 8
    with pytest.raises(CheckError, match="no evidence of security"):
        demonstrate(design)


@pytest.mark.parametrize(
    ("passes", "reached", "is_local"),
    [
        ([Repeat(3, [THERE, BACK])], 4, True),
        ([Repeat(24, [THERE, BACK])], 24, False),
        ([Repeat(8, [THERE, BACK, Shuffle([0, 7, 14, 21])])], 24, False),
        ([Repeat(3, [Stage("g(p1, x1)", previous="s")])], 1, False),
    ],
    ids=["few rounds", "a round for each place", "shuffled", "local going forwards"],
)
def test_the_reach_of_an_inverse(passes, reached, is_local):
    facts = composite_facts(probe_of(block_cipher(24, passes, 16)).context(), "P", np.random.default_rng(0))
    assert min(facts["inverse_avalanche"]["reached"]) == reached
    assert bool(list(local_inverses({"P": facts}))) == is_local


def test_hash_confirms_the_collision(cli, tmp_path):
    path = str(WEAK / "short_inverse.toml")
    commands = [shlex.split(line) for line in cli("attack", path)[1].splitlines() if "printf" in line]
    messages = [bytes(int(byte, 8) for byte in words[1].split("\\")[1:]) for words in commands]
    for name, message in zip("ab", messages, strict=True):
        (tmp_path / name).write_bytes(message)
    first, second = (line.split()[0] for line in cli("hash", path, "a", "b")[1].splitlines())
    assert messages[0] != messages[1] and first == second


@pytest.mark.parametrize(
    ("design", "width"),
    [
        *{"markovski4": 2, "rounds16": 17, "ternary": 3, "alternate": 3}.items(),
        *{"edon80": 1, "both_ways": 16, "slide": None, "mixed": None}.items(),
        (WEAK / "key_at_the_ends.toml", 17),
    ],
)
def test_the_window(design, width):
    found = window(qghw.load(design))
    assert (found and found.width) == width


def test_a_window_ends_where_the_feedback_or_the_overlap_does():
    def width(stage):
        swap = algebra.Permutation.from_table([4 * (i % 4) + i // 4 for i in range(16)], 4)
        found = window(Design(name="t", order=4, ops={"g": LATIN4}, permutations={"F": swap}, stages=[stage]))
        return found and found.width

    assert width(Stage("x1, g(p1, x2)", previous=[0, 0])) == 4
    assert width(Stage("x1, g(p2, x2)", previous=[0, 0])) is None
    assert (width(Slide("F", step=2)), width(Slide("F", step=1))) == (2, None)


@pytest.mark.parametrize("seed", slow_but(range(6), 0))
def test_no_symbol_outside_the_taps_bears_on_the_plaintext(seed):
    rng, tried = random.Random(seed), 0
    while tried < 12:
        design = random_design(rng, format=2) if tried % 3 else random_format_3(rng, sponge=False)
        if not (found := window(design)):
            continue
        tried += 1
        probe = probe_of(design)
        plain = probe.random((2 * found.first_blocks + 8) * design.block)
        cipher = probe.encrypt(plain)
        for place in rng.choices(range(len(cipher)), k=4):
            changed = cipher.copy()
            changed[place] = (changed[place] + 1) % design.order
            for altered in np.flatnonzero(probe.decrypt_anyway(changed) != plain):
                block, symbol = divmod(altered, design.block)
                assert block < found.first_blocks or place - block * design.cipher_block in found.taps[symbol]


@pytest.mark.parametrize(("rounds", "said"), [(4, "1,048,576"), (7, "4,294,967,296"), (8, "2^36")])
def test_analyze_and_new_agree_on_rounds_of_algorithm_1(rounds, said, cli):
    warned = cli("new", "--algorithm", "1", "--order", "16", "--rounds", str(rounds), "-o", "d.toml")[2]
    facts = qghw.analyze("d.toml")
    is_broken = "broken" in {warning["kind"] for warning in facts["warnings"]}
    assert is_broken == ("broken" in warned) == ("broken" in Path("d.toml").read_text()) == (rounds < 8)
    assert facts["window"] == rounds + 1 and said in repr(facts)


@pytest.mark.parametrize(
    "design",
    [
        qghw.new(1, 6, rounds=4, seed=1, screen=True),
        *map(qghw.load, ("alternate", "cryptcode_checked", "fanout", "pairs", "sandwich")),
        slow(qghw.new(1, 16, rounds=4, seed=1, screen=True)),
    ],
    ids=lambda design: design.name,
)
def test_a_dictionary_decrypts_a_fresh_message(design):
    (found,) = demonstrate(design)
    plain, recovered = found.shown.values()
    known = [(right, guess) for right, guess in zip(plain, recovered, strict=True) if guess != "."]
    assert found.attack == "a dictionary" and len(known) > 0.98 * len(plain)
    assert all(right == guess for right, guess in known)


def test_a_dictionary_that_is_too_large_to_build_is_named(cli):
    status, _, error = cli("attack", "powers16")
    assert status == 1 and "is broken by a dictionary of 16,776,960 entries" in error


def test_a_block_cipher_is_told_that_equal_blocks_encrypt_equally():
    design = block_cipher(4, [THERE, BACK])
    chained = dataclasses.replace(design, stages=[*design.stages, Stage("g(y1, x1)", leaders=[0])])
    facts = qghw.analyze(design)
    assert "equal blocks encrypt equally" in repr(facts) and not re.search("(?i)short period", repr(facts))
    assert "equal blocks" not in repr(qghw.analyze(chained))
    assert str(facts) == qghw.analysis.format_analysis(facts)


def test_a_key_symbol_is_blamed_only_if_the_ciphertext_ignores_it():
    mixed = qghw.Encrypted("key", [Stage("g(y1, x1)", leaders=[0])])
    strings = {"key": Input(8), "mixed": mixed, "s": qghw.PartOf("mixed", count=7)}
    design = dataclasses.replace(block_cipher(16, [Repeat(7, [THERE, BACK])]), strings=strings)
    assert qghw.analyze(design)["avalanche"]["weak"] == ["key[7]"]
