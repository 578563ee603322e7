"""Random valid designs from the whole grammar, and random options for their cores."""

import math

import numpy as np

from qghw import Design, Digits, External, InputError, Lfsr, Slide, Stage, Values
from qghw.algebra import Isotope, Linear, Permutation, Table, compose, random_latin_square, variables
from qghw.hw.options import PARTS, PASSES

GROUPS = {4: [2, 2], 6: [2, 3], 8: [2, 4], 9: [3, 3], 12: [2, 6], 16: [2, 2, 2, 2]}


class Drawer:
    def __init__(self, rng, order=None):
        self.rng, self.order = rng, order or rng.choice([2, 3, 4, 4, *range(5, 18)])
        self.group = rng.choice([[self.order], GROUPS.get(self.order, [self.order])])
        self.affine = rng.random() < 0.25
        self.ops, self.permutations, self.schedules = {}, {}, {}

    def shuffled(self, count):
        return self.rng.sample(range(count), count)

    def matrix(self, group):
        return [[self.rng.randrange(m) * (m // math.gcd(m, n)) for n in group] for m in group]

    def linear(self, arity, group):
        coefficients = []
        while len(coefficients) < arity:
            matrix = self.matrix(group)
            coefficients += [matrix] * Linear([matrix], group=group).is_quasigroup
        return Linear(coefficients, self.rng.randrange(math.prod(group)), group=group)

    def quasigroup(self, arity, order):
        form = "linear" if self.affine else self.rng.choice(["table", "table", "linear", "isotope", "composed"])
        linear = self.linear(arity, self.group if order == self.order else [order])
        if form == "isotope":
            return Isotope(linear, [self.shuffled(order) for _ in range(arity + 1)])
        if form == "linear":
            return linear
        op, *rest = variables(order, arity)
        for variable in rest:
            op = compose(random_latin_square(order, self.rng), op, variable)
        op = op.parastrophe("".join(map(str, self.rng.sample(range(1, arity + 2), 2))))
        return Table(op.table) if form == "table" and order**arity < 5000 else op

    def permutation(self, width):
        if not self.affine and self.order**width < 700 and self.rng.random() < 0.7:
            return Permutation.from_table(self.shuffled(self.order**width), self.order)
        while True:
            rows = [[self.matrix(self.group) for _ in range(width)] for _ in range(width)]
            try:
                return Permutation([Linear(row, self.rng.randrange(self.order), group=self.group) for row in rows])
            except InputError:
                continue

    def define(self, kind, value):
        name = f"{kind[0]}{len(getattr(self, kind))}"
        getattr(self, kind)[name] = value
        return name

    def schedule(self):
        rng = self.rng
        if self.schedules and rng.random() < 0.3:
            return rng.choice(list(self.schedules))
        values = [rng.choice([rng.randint(-4, 4), rng.randint(-(10**20), 10**20)]) for _ in range(rng.randint(1, 6))]
        add = rng.randint(-3, 3)
        options = [
            Values(values, add=add),
            Values(values[:2]),
            Digits(rng.choice(["pi", "e", "sqrt2"]), rng.randint(1, 80), add=add),
            Lfsr(rng.randrange(1, 1 << 12), rng.randrange(1, 1 << 14), rng.choice([1, 2, 3, 5, 9, 20]), add=add),
            External(rng.randint(1, 40), add=add),
        ]
        return self.define("schedules", rng.choice(options))

    def power(self, entries):
        if entries > 300 and not self.affine:
            return self.rng.choice(["", "", "^-1", "^2"])
        return self.rng.choice(["", f"^{self.rng.randint(-5, 5)}", "^{}", "^{}", "^-{}"]).replace("{}", self.schedule())

    def known(self, carried, history, depth=1):
        """An item of one symbol that carries nothing."""
        options = [str(self.rng.randrange(self.order)), *(f"y{i + 1}" for i in range(history) for _ in range(3))]
        options += [f"x{i}" for i in carried]
        if depth and self.rng.random() < 0.15:
            name = self.define("ops", self.quasigroup(2, self.order))
            return f"{name}({self.known(carried, history, 0)}, {self.known(carried, history, 0)})"
        return self.rng.choice(options)

    def items(self, slots, carried, history, depth):
        """Items for `slots`, in which a number is an x to carry and None is a check."""
        rng, width = self.rng, len(slots)
        if width > 1 and (depth == 0 or rng.random() < 0.35):
            cut = rng.randint(1, width - 1)
            return ", ".join(self.items(part, carried, history, depth) for part in (slots[:cut], slots[cut:]))
        if slots == [None]:
            return self.known(carried, history)
        if depth == 0:
            carried.append(slots[0])
            return f"x{slots[0]}"
        if any(slots) and (width == 1 or (self.order**width <= 16 and rng.random() < 0.4)):
            arity = rng.choice([2, 2, 2, 3, 4] if width == 1 else [2])
            name, before = self.define("ops", self.quasigroup(arity, self.order**width)), list(carried)
            args = [f"({', '.join(self.known(before, history) for _ in slots)})" for _ in range(arity - 1)]
            args.insert(rng.randrange(arity), f"({self.items(slots, carried, history, depth - 1)})")
            return f"{name}{self.power(self.order ** (width * arity))}({', '.join(args)})"
        name = self.define("permutations", self.permutation(width))
        return f"{name}{self.power(self.order**width)}({self.items(slots, carried, history, depth - 1)})"

    def term(self, inputs, checks, history):
        slots = [i + 1 for i in self.shuffled(inputs)] + [None] * checks
        self.rng.shuffle(slots)
        return self.items(slots, [], history, self.rng.randint(1, 2))

    def stage(self):
        rng = self.rng
        if rng.random() < 0.12:
            name = self.define("permutations", self.permutation(rng.randint(1, 3)))
            return Slide(name, step=rng.randint(1, 4), power=rng.choice([rng.randint(-3, 3), self.schedule()]))
        history = rng.choice([0, 1, 1, 1, 2, 3])
        leaders = [[rng.randrange(self.order) for _ in range(history)] for _ in range(rng.choice([1, 1, 1, 2, 4]))]
        if rng.random() < 0.7:
            return Stage(self.term(rng.choice([1, 1, 2, 3]), rng.random() < 0.25, history), leaders=leaders)
        sizes, doubling = [rng.randint(1, 2) for _ in range(rng.randint(2, 3))], rng.random() < 0.15
        runs = self.define("schedules", Values([rng.randint(0, 3) for _ in range(rng.randint(0, 4))] + [2]))
        terms = [self.term(size, size * doubling, history) for size in sizes]
        return Stage(terms, leaders=leaders, runs=rng.choice([None, runs]))


def random_design(rng, order=None):
    while True:
        drawer = Drawer(rng, order)
        stages = [drawer.stage() for _ in range(rng.choice([1, 1, 2, 3]))]
        parts = {kind: getattr(drawer, kind) for kind in ("ops", "permutations", "schedules")}
        try:
            design = Design(name="drawn", order=drawer.order, stages=stages, **parts)
        except InputError as error:
            assert "no message length suits" in str(error)
            continue
        if design.cipher_block <= 8:
            return design


def random_options(rng, design):
    slides = any(isinstance(stage, Slide) for stage in design.stages)
    return {
        "lanes": 1 if slides else rng.choice([1, 1, 2, 3, 4, 7][: 6 if design.cipher_block < 3 else 4]),
        "load": rng.sample(PARTS, rng.choice([0, 0, 0, 0, 1, 3])),
        "tables": rng.choice(["auto", "auto", "logic", "ram"]),
        "skid": rng.random() < 0.2,
        "max_length": 12 * design.cipher_block + rng.randrange(20),
        "without": [name for name in PASSES if rng.random() < 0.15],
    }


def random_message(rng, design, symbols):
    """A plaintext, and values for the design's external schedules."""
    generator = np.random.default_rng(rng.randrange(1 << 32))
    plain = generator.integers(0, design.order, design.lengths.padded(symbols))
    return plain, {name: generator.integers(0, s.max + 1, 8 * len(plain)) for name, s in design.externals.items()}
