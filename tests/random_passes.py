"""Random valid designs of formats 3 and 4, and random options for their cores."""

import dataclasses
import math
import re

from random_designs import Drawer

from qghw import (
    AnyInput,
    Design,
    Encrypted,
    Input,
    InputError,
    PartOf,
    Passes,
    Repeat,
    RoundKey,
    Shuffle,
    Slide,
    Sponge,
    Stage,
)
from qghw.algebra import Linear
from qghw.compiler.devices import DEVICES
from qghw.support.packing import slot_bits

#: What a random design may run into, none of which is a fault of qghw.
UNLUCKY = "must not expand|cannot take|limit on|no message length suits|depends on itself"


class PassDrawer(Drawer):
    def __init__(self, rng, orders=(2, 3, 4, 4, 4, 4, 5, 10, 16)):
        super().__init__(rng, rng.choice(orders), format=2)
        # As deep as this, no schedule is external or generated.
        self.depth = 2
        self.binary = [self.define("ops", self.quasigroup(2, self.order)) for _ in range(2)]
        #: The chance that a pass runs backwards.
        self.backwards = rng.choice([0, 0.4])
        #: Kept apart from the strings, which any term may name.
        self.any_inputs = {}
        self.has_round_keys = False

    def shuffle(self, size):
        rng, order = self.rng, self.order
        bits = order & (order - 1) == 0 and rng.random() < 0.6
        places = size * (order.bit_length() - 1 if bits else 1)
        count = rng.choice([m for m in (1, 2, 3, 4, 8, 8, places) if places % m == 0])
        turns = places // count
        return Shuffle([offset + count * rng.randrange(-turns, turns) for offset in self.shuffled(count)], bits=bits)

    def plain_pass(self):
        """One of the literature's transformations, which can take the symbols in turn."""
        rng = self.rng
        op, start = rng.choice(self.binary), rng.choice([self.symbols(1), self.string()])
        history, key = rng.choice([("y1", "leaders"), ("p1", "previous")])
        return Stage(f"{op}({', '.join(rng.sample([history, 'x1'], 2))})", **{key: start}, rounds=rng.choice([1, 1, 2]))

    def round_key(self):
        rng = self.rng
        source = rng.choice([self.symbols(rng.randint(1, 9)), self.string(), self.string()])
        if rng.random() < 0.4:
            source = self.define("strings", PartOf(source, every=rng.randint(1, 3)))
        return RoundKey(source, rng.choice(self.binary))

    def a_pass(self, size, depth, plain):
        if self.has_round_keys and self.rng.random() < 0.25:
            return self.round_key()
        rng, chance = self.rng, self.rng.random()
        if chance < 0.25:
            return self.shuffle(size)
        if chance < 0.5 and depth < 2:
            return Repeat(rng.randint(1, 4), self.passes(size, depth + 1, plain))
        if chance < 0.57 and not (plain or depth) and size % 2 == 0:
            inner = self.define("permutations", Passes(2, self.passes(2, 2, plain=True)))
            stage = Stage(f"{inner}{rng.choice(['', '^-1', '^2'])}(x1..x2)")
        else:
            stage = self.plain_pass() if plain or rng.random() < 0.4 else self.term_stage()
        return dataclasses.replace(stage, backwards=rng.random() < self.backwards)

    def passes(self, size, depth, plain):
        return [self.a_pass(size, depth, plain) for _ in range(self.rng.randint(1, 3))]

    def composite(self, size):
        return self.define("permutations", Passes(size, self.passes(size, 0, plain=self.rng.random() < 0.6)))

    def sponge(self):
        rng, order = self.rng, self.order
        size = rng.choice([1, 2, 4, 6, 8, 8, 12, 16, 24])
        rate = min(rng.choice([1, 2, 3, 4, 4, 6, 8]), size)
        names = [self.composite(size) for _ in range(rng.randint(1, 2))]
        if size <= 2:
            names.append(self.define("permutations", self.permutation(size)))

        def blocks():
            keys = {"between": rng.choice(names)} if rng.random() < 0.8 else {}
            return keys | ({"pad": self.symbols(rng.choice([1, 1, 2, rate + 2]))} if rng.random() < 0.75 else {})

        def other_step():
            form = rng.choice(["input", "list", "apply", "apply", "any", "string"])
            if form == "apply":
                return {"apply": rng.choice(names)}
            if form == "any":
                return {"absorb": self.any_input(), **blocks()}
            if form == "string":
                return {"absorb": self.string(), **blocks(), "pad": self.symbols(1)}
            count = rng.randint(1, size)
            added = self.define("strings", Input(count)) if form == "input" else self.symbols(count)
            return {"add": added, "at": rng.randint(0, size - count)}

        mode = rng.choice(["absorb", "copy", "encrypt", "encrypt"])
        before, after = ([other_step() for _ in range(rng.randint(0, 3))] for _ in range(2))
        steps = [*before, {mode: "message", **blocks()}, *after]
        if mode == "absorb" or rng.random() < 0.85:
            between = rng.random() < 0.4
            count = rng.randint(1, 3 * rate if between else size)
            steps.append({"squeeze": count, "at": rng.randint(0, size - (rate if between else count))})
            steps[-1] |= {"between": rng.choice(names)} if between else {}
        is_xor = order & (order - 1) == 0 and rng.random() < 0.5
        op = Linear([1, 1], group=[2] * (order.bit_length() - 1)) if is_xor else self.quasigroup(2, order)
        return Sponge(size=size, rate=rate, op=self.define("ops", op), steps=steps)

    def any_input(self):
        name = self.naming("data", len(self.any_inputs))
        self.any_inputs[name] = AnyInput()
        return name

    def block_stage(self):
        rng = self.rng
        size = rng.choice([2, 2, 4, 4, 6, 8])
        name, power = self.composite(size), rng.choice(["", "", "^-1", "^2", "^0"])
        form = rng.choice(["plain", "plain", "chained", "twice", "slide"])
        if form == "slide":
            return Slide(name, step=rng.choice([1, size]), power=rng.choice([1, -2]))
        if form == "chained":
            arguments = ", ".join(f"{self.binary[0]}(y{i}, x{i})" for i in range(1, size + 1))
            return Stage(f"{name}{power}({arguments})", leaders=self.string())
        inner = f"{self.composite(size)}(x1..x{size})" if form == "twice" else f"x1..x{size}"
        return Stage(f"{name}{power}({inner})", rounds=rng.choice([1, 1, 2]))


def random_format_3(rng, *, sponge, round_keys=False, drawer_of=PassDrawer):
    while True:
        drawer = drawer_of(rng)
        drawer.has_round_keys |= round_keys
        main = {"sponge": drawer.sponge()} if sponge else {"stages": [drawer.block_stage()]}
        if not sponge and rng.random() < 0.3:
            main["stages"].insert(rng.randint(0, 1), drawer.plain_pass())
        parts = {kind: getattr(drawer, kind) for kind in ("ops", "permutations", "schedules")}
        strings = drawer.strings | drawer.any_inputs
        first = rng.choice(["low", "high"])
        try:
            design = Design(name="drawn", order=drawer.order, first=first, strings=strings, **main, **parts)
        except InputError as error:
            assert re.search(UNLUCKY, str(error)), error
            continue
        if sum(composite.work for composite in design.setup.composites.values()) < 600:
            return design


def random_long_sponge(rng):
    """One with a long state, of which its steps use only the start and its shuffles reach only a little way."""
    drawer, rate = PassDrawer(rng, orders=(3, 4, 4)), rng.choice([4, 8])
    width = (drawer.order - 1).bit_length()
    size = rate * (200 // (rate * width) + rng.randint(5, 8))

    def a_pass():
        history, key = rng.choice([("y1", "leaders"), ("p1", "previous")])
        return Stage(f"{rng.choice(drawer.binary)}({history}, x1)", **{key: drawer.symbols(1)})

    def a_shuffle():
        bits = drawer.order == 1 << width and rng.random() < 0.5
        count = rate * width if bits else rate
        return Shuffle([offset + count * rng.randrange(3) for offset in drawer.shuffled(count)], bits=bits)

    def permutation():
        through = [a_pass() for _ in range(rng.randint(1, 2))]
        through.insert(rng.randint(0, len(through)), a_shuffle())
        return drawer.define("permutations", Passes(size, [Repeat(rng.randint(1, 2), through)]))

    first, second = permutation(), permutation()
    steps = [
        {"add": drawer.symbols(rate), "at": rng.randint(0, rate)},
        {rng.choice(["absorb", "encrypt"]): "message", "pad": [1], "between": first},
        {"apply": second},
        {"squeeze": rate + 2, "between": first},
    ]
    sponge = Sponge(size=size, rate=rate, op=drawer.binary[1], steps=steps)
    return Design(name="long", order=drawer.order, ops=drawer.ops, permutations=drawer.permutations, sponge=sponge)


class SerialDrawer(PassDrawer):
    """All its passes can take the symbols in turn, and its strings are made by rounds like them."""

    def __init__(self, rng, orders=(2, 3, 4, 4, 5, 10, 16, 16, 16)):
        super().__init__(rng, orders)
        self.has_round_keys, self.backwards = True, 0.4
        self.is_keyed = rng.random() < 0.7

    def string(self):
        rng = self.rng
        if self.strings and rng.random() < 0.6:
            return rng.choice(list(self.strings))
        if not self.is_keyed or rng.random() < 0.15:
            return self.define("strings", self.symbols(rng.randint(1, 6)))
        source = self.define("strings", Input(rng.randint(1, 9)))
        for _ in range(rng.choice([0, 1, 1, 2])):
            source = self.define("strings", Encrypted(source, [self.plain_pass()]))
        return source

    def plain_pass(self):
        rng, (g, h) = self.rng, self.rng.sample(self.binary, 2)
        if rng.random() < 0.6:
            return super().plain_pass()
        other = rng.choice(["y2", "p1", "p2", "1", self.string()])
        term = rng.choice([f"{g}({h}(y1, {other}), x1)", f"{g}^-1(x1, {other})", f"{g}({other}, {h}(x1, y1))"])
        starts = {key: rng.choice([self.symbols(2), self.string()]) for key in ("leaders", "previous")}
        return Stage(
            term, **{key: start for key, start in starts.items() if ("y" if key == "leaders" else "p") in term}
        )

    def composite(self, size):
        one_round = [self.plain_pass(), *self.passes(size, 2, plain=True)]
        self.rng.shuffle(one_round)
        around = [self.passes(size, 2, plain=True)[: self.rng.randint(0, 1)] for _ in range(2)]
        through = [*around[0], Repeat(self.rng.randint(1, 3), one_round), *around[1]]
        return self.define("permutations", Passes(size, through))

    def block_stage(self):
        rng, g = self.rng, self.binary[0]
        size = rng.choice([4, 5, 6, 8, 8])
        name, places = self.composite(size) + rng.choice(["", "", "", "^-1", "^2"]), range(1, size + 1)
        whitened = ", ".join(f"{g}({rng.choice([self.string(), 1])}, x{i})" for i in places)
        chained = ", ".join(f"{g}(y{i}, x{i})" for i in places)
        terms = [f"{name}(x1..x{size})"] * 4 + [f"{name}({whitened})", f"{name}({name}(x1..x{size}))"]
        if rng.random() < 0.2:
            return Stage(f"{name}({chained})", leaders=self.symbols(size))
        return Stage(rng.choice(terms))


def random_serial(rng, *, sponge, **more):
    """A design for the engines that take a symbol at a time."""
    return random_format_3(rng, sponge=sponge, drawer_of=lambda rng: SerialDrawer(rng, **more))


def random_gearing(rng, design):
    """Options for its cores."""
    clocks = rng.choice([None, None, 2, 3, 5, 20, 60, 2000, 2000])
    options = {"clocks": clocks, "device": rng.choice(["ice40-hx8k", "asic", rng.choice(list(DEVICES))])}
    if not design.sponge and not design.has_slides:
        options |= {
            "lanes": rng.choice([1, 1, 2]),
            "skid": rng.random() < 0.2,
            "clocks": rng.choice([1, *[clocks] * 5]),
        }
    return options | {"max_length": 40}


def random_features(rng, design):
    """The same, with a key that loads, tables in RAM, a skid buffer or channels."""
    options = random_gearing(rng, design) | {"skid": rng.random() < 0.3}
    options["load"] = rng.choice(["", "all", "all", "leaders", "tables", "schedules"])
    if not (design.input_names or design.has_slides or design.setup.generators):
        options["channels"] = rng.choice([1, 2, 3])
    if options["device"] != "asic" and rng.random() < 0.3:
        options |= {"tables": "ram", "clocks": rng.choice([None, 2000])}
    return options


def random_bus(rng, design):
    """Options that put its cores on a bus, with some of its inputs in the head."""
    head = []
    for name in rng.sample(design.input_names, rng.randint(0, len(design.input_names))):
        if name in design.inputs:
            head.append((name, -(-design.inputs[name] * slot_bits(design.order) // 8)))
        else:
            block = 1 if design.sponge_plan.takes[name].pad else design.sponge.rate
            head.append((name, rng.randint(1, 3) * math.lcm(block * slot_bits(design.order), 8) // 8))
    options = {"bus": rng.choice([8, 16, 32, 64]), "head": dict(head), "channels": 1, "blank": rng.random() < 0.8}
    has_checks = design.cipher_block > design.block or (design.tag and not design.is_hash)
    if has_checks and rng.random() < 0.6:
        options["hold"] = sum(size for _, size in head) + rng.randint(1, 40)
    return options
