"""Small designs that the tests of several packages build."""

import dataclasses
import random

from support import LATIN4, load

import qghw
from qghw import Design, Encrypted, Generated, Input, Joined, Passes, Repeat, Reversed, Shuffle, Sponge, Stage
from qghw.algebra import random_latin_square


def format_3_text(body, format=3):
    return f'format = {format}\nname = "t"\norder = 4\n[op.g]\ntable = {LATIN4}\n{body}\n'


def with_steps(steps, more="", size=4, op="g", format=3):
    return format_3_text(f'{more}\n[sponge]\nsize = {size}\nrate = 2\nop = "{op}"\nsteps = [{steps}]', format)


COPY = '{ copy = "message" }'


def block_cipher(size, through, order=4):
    return Design(
        name="t",
        order=order,
        ops={4: {"g": LATIN4}, 16: load("table16").ops}.get(order, {}),
        strings={"s": [3, 1, 2, 0, 1, 1]} if order >= 4 else {},
        permutations={"P": Passes(size, through)},
        stages=[Stage(f"P(x1..x{size})")],
    )


def format_2_text(body, format=2):
    return f'format = {format}\nname = "t"\norder = 4\n[op.g]\ntable = {LATIN4}\n{body}\n'


STAGE = '[[stage]]\nterm = "g(y1, x1)"\nleaders = "s"'

THROUGH = 'through = [{ term = "g(y1, x1)", leaders = %s }]'


def nested_generators(*settings):
    """Generators z0, z1, ..., each of which reads the one before."""
    terms = ["g(y1, x1)", *(f"g(y1, g(z{number}, x1))" for number in range(len(settings)))]
    return "".join(
        f'[schedule.z{number}]\nof = [1]\nthrough = [{{ term = "{terms[number]}", leaders = [0] }}]\n{setting}\n'
        for number, setting in enumerate(settings)
    )


def edon(
    order=4, key=10, iv=7, pad=(1, 0, 1), set_up=None, term="Q(key, y1, x1)", first_term=None, leaders="back", **z
):
    """A small variant of Edon80, with tables of its own."""
    rng, rounds = random.Random(order), key + iv + len(pad)
    strings = {
        "key": Input(key),
        "iv": Input(iv),
        "yek": Reversed("key"),
        "s": Joined(["key", "iv", list(pad)]),
        "back": Reversed("s"),
        "a": Encrypted("s", [Stage(first_term or term, rounds=set_up or rounds, leaders=leaders)]),
    }
    ops = {
        "Q": [random_latin_square(order, rng).table.tolist() for _ in range(order)],
        "g": random_latin_square(order, rng),
    }
    through = [Stage(term, rounds=rounds, leaders=z.pop("starts", "a"))]
    schedules = {"z": Generated(z.pop("of", [0, 1, 1]), through, **{"skip": 1, "every": 2, **z})}
    return Design(name="t", order=order, ops=ops, strings=strings, schedules=schedules, stages=[Stage("g(z, x1)")])


def tiny():
    """InGAGE's shape, small enough for Amaranth's simulator."""
    one_round = [Shuffle([8, 2, 4, 7, 6, 5, 9, 3], bits=True), Stage("g(p1, x1)", previous="leaders")]
    first = Stage("g(p1, x1)", previous=[0])
    steps = [
        {"add": "key", "at": 8},
        {"apply": "long"},
        {"absorb": "ad", "pad": [2], "between": "short"},
        {"apply": "short"},
        {"encrypt": "message", "pad": [2], "between": "short"},
        {"apply": "long"},
        {"squeeze": 16, "at": 4},
    ]
    return dataclasses.replace(
        load("ingage"),
        name="tiny",
        strings={"leaders": [3, 0, 1, 2], "key": qghw.Input(8), "ad": qghw.AnyInput()},
        permutations={
            name: Passes(24, [first, Repeat(rounds, one_round)]) for name, rounds in (("long", 3), ("short", 1))
        },
        sponge=Sponge(size=24, rate=8, op="xor", steps=steps),
    )


def tiny_block_cipher():
    """The shape of both_ways, with a key that is part of the design."""
    forth, back = Stage("g(y1, x1)", leaders="key"), Stage("g(x1, y1)", leaders=[2], backwards=True)
    return qghw.Design(
        name="tiny_block",
        order=4,
        ops=load("markovski4").ops,
        strings={"key": [1, 3]},
        permutations={"E": Passes(8, [Repeat(2, [forth, back, Shuffle([0, 3])])])},
        stages=[Stage("E(x1..x8)")],
    )


def tiny_duplex():
    """A sponge with no input, which adds by a quasigroup and has a tag of two beats."""
    steps = [
        {"add": "key", "at": 4},
        {"apply": "P"},
        {"encrypt": "message", "pad": [1], "between": "P"},
        {"apply": "P"},
        {"squeeze": 8, "between": "P"},
    ]
    return qghw.Design(
        name="duplex",
        order=4,
        ops=load("markovski4").ops,
        strings={"key": [2, 0, 3, 1]},
        permutations={"P": Passes(8, [Repeat(3, [Stage("g(y1, x1)", leaders=[1]), Shuffle([5])])])},
        sponge=Sponge(size=8, rate=4, op="g", steps=steps),
    )


def tiny_round_keys(order=4, term="E(x1..x6)", leaders=()):
    """The shape of round_keys, with a shuffle of bits too. Its round keys are made of an input."""
    one_round = [
        qghw.RoundKey("keys", "g"),
        Stage("g(y1, x1)", leaders="firsts"),
        Shuffle([1], bits=True),
        Stage("g(x1, p1)", previous=[1], backwards=True),
        Shuffle([0, 3]),
    ]
    strings = {
        "key": Input(4),
        "keys": Encrypted("long", [Stage("g(y1, x1)", rounds=2, leaders="key")]),
        "long": Joined(["key"] * 3),
        "firsts": qghw.PartOf("keys", every=6),
    }
    return Design(
        name="keyed",
        order=order,
        ops={"g": random_latin_square(order, random.Random(1))},
        strings=strings,
        permutations={"E": Passes(6, [Repeat(2, one_round)])},
        stages=[Stage(term, leaders=leaders)],
    )
