"""Small designs that the tests of several packages build."""

import random

from support import LATIN4

from qghw import Design, Encrypted, Generated, Input, Joined, Passes, Reversed, Stage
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
        ops={"g": LATIN4} if order == 4 else {},
        strings={"s": [3, 1, 2, 0, 1, 1]} if order == 4 else {},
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
