"""Random valid designs from the whole grammar, and random options for their cores."""

import dataclasses
import math
import random
import re

import numpy as np

from qghw import (
    Design,
    Digits,
    Encrypted,
    External,
    Generated,
    Input,
    InputError,
    Joined,
    Lfsr,
    Reversed,
    Slide,
    Stage,
    Values,
)  # fmt: skip
from qghw.algebra import Isotope, Linear, Permutation, Table, compose, random_latin_square, variables
from qghw.compiler.devices import DEVICES
from qghw.compiler.options import OPTIMISATIONS, PARTS
from qghw.vectors.maker import random_inputs

GROUPS = {4: [2, 2], 6: [2, 3], 8: [2, 4], 9: [3, 3], 12: [2, 6], 16: [2, 2, 2, 2]}

#: Ways to make a name from a stem and a number. Under some, neighbours differ only in case or in their underscores.
NAMINGS = [
    *[lambda stem, n: f"{stem}{n}"] * 3,
    lambda stem, n: [f"_{stem}{n}", f"{stem}{n}_", f"{stem}__{n}", f"__{stem}{n}__"][n % 4],
    lambda stem, n: f"{stem}{n // 3}" + "_" * (n % 3),
    lambda stem, n: f"{stem}{n // 2}".swapcase() if n % 2 else f"{stem}{n // 2}",
    lambda stem, n: f"{stem}{'_long' * 9}{n}",
    lambda stem, n: f"{stem}{n}_{['tdata', 'payload', 't1', 'valid', 'state', '_p'][n % 6]}",
]


class Drawer:
    def __init__(self, rng, order=None, format=1):
        self.rng, self.order = rng, order or rng.choice([2, 3, 4, 4, *range(5, 18)])
        self.group = rng.choice([[self.order], GROUPS.get(self.order, [self.order])])
        self.affine = rng.random() < 0.25
        self.ops, self.permutations, self.schedules, self.strings = {}, {}, {}, {}
        self.format = format
        # Drawn on the side, so that a seed's design is the same under any names.
        self.naming = random.Random(str(rng.getstate())).choice(NAMINGS)
        #: The p's that the stage now being drawn may name, and how deep in cascades it is.
        self.previous, self.depth = 0, 0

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
        name = self.naming("F" if kind == "permutations" else kind[:2], len(getattr(self, kind)))
        getattr(self, kind)[name] = value
        return name

    def schedule(self):
        rng = self.rng
        usable = [name for name, s in self.schedules.items() if not (self.depth and isinstance(s, External))]
        if usable and rng.random() < 0.3:
            return rng.choice(usable)
        if self.format == 2 and self.depth < 2 and rng.random() < 0.15 / (1 + self.depth):
            return self.generated(rng.randint(-3, 3))
        values = [rng.choice([rng.randint(-4, 4), rng.randint(-(10**20), 10**20)]) for _ in range(rng.randint(1, 6))]
        add = rng.randint(-3, 3)
        options = [
            Values(values, add=add),
            Values(values[:2]),
            Digits(rng.choice(["pi", "e", "sqrt2"]), rng.randint(1, 80), add=add),
            Lfsr(rng.randrange(1, 1 << 12), rng.randrange(1, 1 << 14), rng.choice([1, 2, 3, 5, 9, 20]), add=add),
            External(rng.randint(1, 40), add=add),
        ]
        return self.define("schedules", rng.choice(options[:-1] if self.depth else options))

    def symbols(self, count):
        return [self.rng.randrange(self.order) for _ in range(count)]

    def cascade(self):
        """Some stages for a `through`. Often they are those of an earlier one, so that the two can share hardware."""
        earlier = [d.through for d in (*self.strings.values(), *self.schedules.values()) if hasattr(d, "through")]
        if earlier and self.rng.random() < 0.5:
            return [self.restarted(stage) for stage in self.rng.choice(earlier)]
        previous, self.depth = self.previous, self.depth + 1
        stages = [self.term_stage() for _ in range(self.rng.choice([1, 1, 1, 2]))]
        self.previous, self.depth = previous, self.depth - 1
        return stages

    def restarted(self, stage):
        """The same stage from other leaders."""
        if isinstance(stage.leaders, str):
            return dataclasses.replace(stage, leaders=self.rng.choice(list(self.strings)))
        return dataclasses.replace(stage, leaders=[self.symbols(len(group)) for group in stage.leaders])

    def generated(self, add):
        rng, source = self.rng, self.rng.choice([self.string(), self.symbols(3)])
        timing = {"skip": rng.choice([0, 0, 1, 5]), "every": rng.choice([1, 1, 2, 3]), "add": add}
        return self.define("schedules", Generated(source, self.cascade(), **timing))

    def string(self):
        rng = self.rng
        if self.strings and rng.random() < 0.5:
            return rng.choice(list(self.strings))
        form = rng.choice(["symbols", "input", "input", "join", "reverse", "through"][: 5 if self.depth > 1 else 6])
        if form == "through":
            # Twelve symbols are whole blocks for most cascades.
            source = self.define("strings", Joined([self.define("strings", Input(5)), self.symbols(7)]))
            return self.define("strings", Encrypted(rng.choice([source, source, self.symbols(12)]), self.cascade()))
        if form == "join":
            return self.define("strings", Joined([self.string(), self.symbols(2)]))
        if form == "reverse":
            return self.define("strings", Reversed(self.string()))
        return self.define("strings", Input(rng.randint(1, 8)) if form == "input" else self.symbols(rng.randint(1, 4)))

    def symbol_name(self):
        """A string or a schedule that can stand for a symbol."""
        rng, form = self.rng, self.rng.choice(["string", "string", "string", "values", "lfsr", "generated"])
        if form == "generated" and self.depth < 2:
            return self.generated(0)
        if form == "lfsr":
            return self.define("schedules", Lfsr(0x1D, 9, self.order.bit_length() - 1, add=self.order % 2))
        return self.define("schedules", Values(self.symbols(rng.randint(1, 5)))) if form == "values" else self.string()

    def power(self, entries):
        if entries > 300 and not self.affine:
            return self.rng.choice(["", "", "^-1", "^2"])
        return self.rng.choice(["", f"^{self.rng.randint(-5, 5)}", "^{}", "^{}", "^-{}"]).replace("{}", self.schedule())

    def known(self, carried, history, depth=1):
        """An item of one symbol that carries nothing."""
        options = [str(self.rng.randrange(self.order)), *(f"y{i + 1}" for i in range(history) for _ in range(3))]
        options += [f"x{i}" for i in carried] + [f"p{i + 1}" for i in range(self.previous) for _ in range(3)]
        if self.format == 2 and self.rng.random() < 0.25:
            return self.symbol_name()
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
        return self.term_stage()

    def term_stage(self):
        stage, expands = self.one_round()
        if self.format == 1:
            return stage
        named = {key: self.string() for key in ("leaders", "previous") if self.rng.random() < 0.35}
        return dataclasses.replace(stage, rounds=1 if expands else self.rng.choice([1, 1, 2, 3, 5]), **named)

    def one_round(self):
        """A stage, and whether it expands."""
        rng = self.rng
        history = rng.choice([0, 1, 1, 1, 2, 3])
        leaders = [self.symbols(history) for _ in range(rng.choice([1, 1, 1, 2, 4]))]
        self.previous = rng.choice([0, 0, 1, 2]) if self.format == 2 else 0
        starts = {"leaders": leaders, "previous": self.symbols(self.previous)}
        if rng.random() < 0.7:
            checks = rng.random() < 0.25
            return Stage(self.term(rng.choice([1, 1, 2, 3]), checks, history), **starts), checks
        sizes, doubling = [rng.randint(1, 2) for _ in range(rng.randint(2, 3))], rng.random() < 0.15
        runs = self.define("schedules", Values([rng.randint(0, 3) for _ in range(rng.randint(0, 4))] + [2]))
        terms = [self.term(size, size * doubling, history) for size in sizes]
        return Stage(terms, runs=rng.choice([None, runs]), **starts), doubling


def _repeated(drawer, stage):
    """A stage several times over, each with other leaders and perhaps other tables of the same form."""
    stages = [stage]
    for _ in range(drawer.rng.randint(1, 5)):
        stages.append(drawer.restarted(stage))
        for name in list(drawer.ops) if drawer.rng.random() < 0.3 else ():
            called = rf"\b{name}\b"
            if isinstance(op := drawer.ops[name], Table) and any(re.search(called, term) for term in stage.term):
                other = drawer.define("ops", Table(op.table[drawer.shuffled(op.order)]))
                stages[-1] = dataclasses.replace(stages[-1], term=[re.sub(called, other, t) for t in stages[-1].term])
    return stages


def random_design(rng, order=None, format=1):
    while True:
        drawer = Drawer(rng, order, format)
        stages = [drawer.stage() for _ in range(rng.choice([1, 1, 2, 3] if format == 1 else [1, 1, 2]))]
        if isinstance(stages[0], Stage) and rng.random() < 0.25:
            stages[:1] = _repeated(drawer, stages[0])
        parts = {kind: getattr(drawer, kind) for kind in ("ops", "permutations", "schedules", "strings")}
        first = rng.choice(["low", "high"][:format])
        try:
            design = Design(name="drawn", order=drawer.order, stages=stages, first=first, **parts)
        except InputError as error:
            assert re.search("no message length suits|cannot take a string|limit on the symbols", str(error))
            continue
        if max(max(part.lengths.sizes) for part in (design, *design.setup.cascades)) <= 8:
            return design


def random_options(rng, design):
    alone = design.has_slides or design.inputs or design.setup.generators
    options = {
        "lanes": 1 if design.has_slides else rng.choice([1, 1, 2, 3, 4, 7][: 6 if design.cipher_block < 3 else 4]),
        "load": rng.sample(PARTS, rng.choice([0, 0, 0, 0, 1, 3])),
        "tables": rng.choice(["auto", "auto", "logic", "ram"]),
        "skid": rng.random() < 0.2,
        "max_length": 12 * design.cipher_block + rng.randrange(20),
        "without": [name for name in OPTIMISATIONS if rng.random() < (0.7 if name == "unshare" else 0.15)],
        "clocks": rng.choice([1, 1, 1, 2, 3, 4, 7, 12]),
        "channels": 1 if alone else rng.choice([1, 1, 1, 2, 3, 8, 40]),
        "device": rng.choice(list(DEVICES)),
    }
    return options | ({"tables": "auto"} if options["device"] == "asic" else {})


def random_core(rng, kind, *, format, most_nodes):
    """A core of a random design with random options, and with a short key."""
    while True:
        design = random_design(rng, format=format)
        try:
            core = kind(design, **random_options(rng, design))
        except InputError as error:
            assert "external schedule" in str(error) or "limit on the entries" in str(error)
            continue
        key_words = sum(register.words for register in core.compiled.registers)
        if key_words < 200 and sum(len(pipeline.timing.order) for pipeline in core.compiled.timed_graphs) < most_nodes:
            return core


def random_message(rng, design, symbols):
    """A plaintext, and the keyword arguments that give the design's external values and inputs."""
    generator = np.random.default_rng(rng.randrange(1 << 32))
    plain = generator.integers(0, design.order, design.lengths.padded(symbols))
    external = {name: generator.integers(0, s.max + 1, 8 * len(plain)) for name, s in design.externals.items()}
    return plain, {"external": external, "inputs": random_inputs(design, generator)}
