"""Flaws in a sponge's steps, and the attacks that show them."""

import random
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
from random_passes import random_format_3
from support import slow_but

import qghw
from qghw import AnyInput, CheckError, Design, Encrypted, Input, Passes, Repeat, Sponge, Stage, algebra
from qghw.analysis.attacks import demonstrate, structural_break
from qghw.analysis.behaviour import Probe
from qghw.analysis.modes import mode_flaws
from qghw.analysis.sponges import sponge_facts, sponge_warnings

WEAK = Path(__file__).parent.parent / "cases" / "weak"
STEPS = {
    "key": '{ add = "key", at = 8 }',
    "nonce": '{ add = "nonce" }',
    "P": '{ apply = "P" }',
    "mark": "{ add = [1], at = 15 }",
    "ad": '{ absorb = "ad", pad = [1], between = "P" }',
    "encrypt": '{ encrypt = "message", pad = [1], between = "P" }',
    "absorb": '{ absorb = "message", pad = [1], between = "P" }',
    "tag": '{ squeeze = 12, between = "P" }',
}


def sponge(*steps, op="xor"):
    """Each step is a word of `STEPS`, or written out."""
    text = ", ".join(STEPS.get(step, step) for step in steps)
    strings = {"key": Input(8), "nonce": Input(4), "ad": AnyInput()}
    strings = {name: string for name, string in strings.items() if f'"{name}"' in text or "made" in text}
    if "made" in text:
        del strings["ad"]
        strings["made"] = Encrypted("nonce", [Stage("g(y1, x1)", leaders="key", rounds=8)])
    mixing = [Stage("g(y1, x1)", leaders=[1]), Stage("g(p1, x1)", previous=[2]), qghw.Shuffle([5, 10, 15, 0])]
    return Design(
        name="t",
        order=16,
        ops={"g": qghw.load("table16").ops["g"], "xor": algebra.Linear([1, 1], group=[2] * 4), "or": OR},
        strings=strings,
        permutations={"P": Passes(16, [Repeat(4, mixing)]), "Q": Passes(16, [Repeat(5, mixing)])},
        sponge=Sponge(size=16, rate=4, op=op, steps=tomllib.loads(f"steps = [{text}]")["steps"]),
    )


OR = np.bitwise_or.outer(np.arange(16), np.arange(16))
START = "key", "nonce", "P"
END = "P", "tag"


def flaws(design):
    return [flaw.text for flaw in mode_flaws(Probe(design, np.random.default_rng(0)))]


def confirm(design, found):
    """Hold a break to the model, as its reader would."""
    if found.colliding:
        first, second = (qghw.encrypt(design, each.symbols, inputs=each.inputs) for each in found.colliding)
        assert first == second and found.colliding[0] != found.colliding[1]
    if found.forged:
        qghw.decrypt(design, found.forged.symbols, inputs=found.forged.inputs)
        assert found.shown["genuine"] != found.shown["forged"] or len(found.shown) > 2


SOUND = {
    "a duplex": (*START, "encrypt", *END),
    "a hash": ("absorb", *END),
    "a MAC with its key in the capacity": ("key", "absorb", *END),
    "a mark between two strings": (*START, "ad", "P", "mark", "encrypt", *END),
    "another permutation between them": (*START, "ad", '{ apply = "Q" }', "encrypt", *END),
    "the key again, as Ascon has it": (*START, "key", "encrypt", "key", "P", "key", "{ squeeze = 8, at = 8 }"),
    "padding that starts with a zero": ('{ absorb = "message", pad = [0, 1], between = "P" }', *END),
    "a last block that is all padding": ('{ absorb = "message", pad = [1, 0, 0, 0], between = "P" }', "tag"),
    "a start that passes have mixed": ('{ add = "made" }', "mark", "P", "encrypt", *END),
}
FLAWED = {
    "the nonce after the permutation": (("key", "P", "nonce", "encrypt", *END), "mixes nonce", "a reused keystream"),
    "the key after the message": (("nonce", "P", "encrypt", "key", *END), "mixes key", "a key of zeros"),
    "a start that only long data mixes": (("key", "ad", "encrypt", *END), "mixes key", "a key of zeros"),
    "a hash with no between": (('{ absorb = "message", pad = [1] }', *END), "two blocks", "a collision"),
    "data folded onto itself": (
        ("key", "P", '{ absorb = "ad", pad = [1] }', "P", "mark", "encrypt", *END),
        "two blocks of ad",
        "a forgery",
    ),
    "two strings on one block": ((*START, "ad", "mark", "encrypt", *END), "ad and the message", "a forgery"),
    "a tag that shows the last block": ((*START, "encrypt", "{ squeeze = 8 }"), "shows in the tag", "a forgery"),
    "a MAC that shows it": (("key", "P", "absorb", "{ squeeze = 8 }"), "shows in the tag", "a forgery"),
    "a tag whose first block does": ((*START, "encrypt", "tag"), "first 4 symbols", None),
    "a hash padded with zeros": (('{ absorb = "message", pad = [0], between = "P" }', *END), "padding", "a collision"),
    "no padding": (('{ absorb = "message", between = "P" }', *END), "no padding", "a collision"),
    "no mark": ((*START, "ad", "P", "encrypt", *END), "where ad ends", "a forgery"),
    "no mark, with the message first": ((*START, "encrypt", "P", "ad", *END), "where the message ends", "a forgery"),
    "a mark in the rate": ((*START, "ad", "P", "{ add = [1] }", "absorb", *END), "where ad ends", "a collision"),
    "two permutations for a mark": ((*START, "ad", "P", "P", "encrypt", *END), "where ad ends", "a forgery"),
    "a nonce for a mark": (("key", "ad", "P", "nonce", "P", "absorb", *END), "where ad ends", "a collision"),
}


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize("op", ["xor", "g"])
def test_sound_steps_earn_no_warning(name, op):
    assert flaws(sponge(*SOUND[name], op=op)) == []


@pytest.mark.parametrize("name", FLAWED)
def test_each_flaw_is_named_with_its_remedy_and_shown(name):
    steps, said, attack = FLAWED[name]
    design = sponge(*steps)
    assert said in flaws(design)[0] and re.search(r"step \d", flaws(design)[0])
    assert structural_break(design) == attack
    for found in demonstrate(design) if attack else ():
        confirm(design, found)


def test_an_addition_that_loses_data_is_a_flaw():
    design = sponge("mark", "P", "absorb", *END, op="or")
    assert "or can add two different symbols alike" in flaws(design)[0]


@pytest.mark.parametrize("name", ["gage", "ingage", WEAK / "sound_duplex.toml"])
def test_published_modes_earn_no_warning(name):
    assert flaws(qghw.load(name)) == []


@pytest.mark.parametrize("name", ["no_between", "no_finish", "zero_pad"])
def test_decrypt_accepts_the_forgery(name, cli):
    path = WEAK / f"{name}.toml"
    said = cli("attack", str(path))[1]
    assert ("It has " if name == "zero_pad" else "it differs at symbol ") in said
    (command,) = (line for line in said.splitlines() if "qghw decrypt" in line)
    assert len(flaws(qghw.load(path))) == 1 and cli(*shlex.split(command)[1:])[0] == 0


@pytest.mark.parametrize("seed", slow_but(range(4), 0))
def test_on_random_sponges_every_break_holds(seed):
    rng, breaks = random.Random(seed), 0
    for _ in range(15):
        design = random_format_3(rng, sponge=True)
        try:
            found = demonstrate(design)
        except CheckError:
            assert structural_break(design) is None
            continue
        breaks += 1
        for each in found:
            confirm(design, each)
    assert breaks


@pytest.mark.parametrize(("start", "has_a_key"), [(START, True), (("nonce", "P"), False)])
def test_a_nonce_is_no_key(start, has_a_key):
    design = sponge(*start, "encrypt", *END)
    assert ("no_key" not in dict(sponge_warnings(design, sponge_facts(design)))) == has_a_key
