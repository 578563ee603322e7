"""Each limit on a core, at its value: the core works, or is refused with the true figure."""

import random

import numpy as np
import pytest
from support import LATIN4, ROOT, load, slow

import qghw
from qghw import Design, Encryptor, InputError, Passes, Repeat, Shuffle, Sponge, Stage, limits
from qghw.algebra import Linear, Permutation, Table
from qghw.compiler.architecture import candidates

BACKWARD = Stage("g(p1, x1)", previous=[1])
HASHING = [{"absorb": "message", "pad": [1], "between": "P"}, {"apply": "P"}, {"squeeze": 4}]
WIDEST = {"order": limits.ORDER.most, "ops": {"g": Linear([3, 5], 7, group=[limits.ORDER.most])}}


def symbols(count, order=4):
    return random.Random(count).choices(range(order), k=count)


def design(*stages, order=4, ops=None, **parts):
    return Design(name=parts.pop("name", "large"), order=order, ops=ops or {"g": LATIN4}, stages=stages, **parts)


def forward(term="g(y1, x1)", **keys):
    return Stage(term, **{"leaders": [1]} | keys)


def sponge(size, passes, steps=HASHING, **parts):
    return design(
        permutations={"P": Passes(size, passes)}, sponge=Sponge(size=size, rate=4, op="g", steps=steps), **parts
    )


def sums(order, arity):
    return {"g": Table(np.indices([order] * arity).sum(axis=0) % order)}


def powered(schedule):
    return design(forward("g^s(y1, x1)"), schedules={"s": schedule})


def keyed(length):
    return design(forward(leaders="k"), strings={"k": qghw.Input(length)}, **WIDEST)


def nested(depth):
    return [BACKWARD] if depth == 0 else [Repeat(2, nested(depth - 1))]


#: Each gives a design, and comes with the options for its core.
QUICK = {
    "order": (lambda: design(forward(), **WIDEST), {}),
    "arity": (lambda: design(forward("g(y1..y7, x1)", leaders=symbols(7)), ops=sums(4, limits.ARITY.most)), {}),
    "nesting of a term": (lambda: design(forward("g(y1, " * 63 + "x1" + ")" * 63)), {"load": "all"}),
    "terms": (lambda: design(forward([f"g(g({n % 4}, y1), x1)" for n in range(limits.TERMS.most)])), {}),
    "nesting of rounds": (lambda: sponge(8, nested(limits.NESTED_ROUNDS.most)), {}),
    "input": (lambda: design(forward(leaders="k", rounds=2), strings={"k": qghw.Input(limits.STRING.most)}), {}),
    "clocks": (lambda: load("z257"), {"clocks": limits.CLOCKS.most}),
    "channels": (lambda: load("pairs"), {"channels": limits.CHANNELS.most}),
    "LFSR": (lambda: powered(qghw.Lfsr(1 << limits.LFSR_WIDTH.most - 1 | 0x87, 5, limits.VALUE_BITS.most)), {}),
    "external value": (lambda: powered(qghw.External((1 << limits.VALUE_BITS.most) - 1)), {}),
    "buffer": (lambda: load("slide"), {"max_length": limits.MESSAGE_BUFFER.most}),
    "name": (lambda: design(forward(leaders="k" * 100), name="n" * 100, strings={"k" * 100: qghw.Input(2)}), {}),
}
SLOW = {
    "state": (lambda: qghw.load(ROOT / "tests" / "cases" / "wide.toml"), {}),
    "state of the widest symbols": (lambda: sponge(limits.SIGNAL_BITS.most // 16, [Shuffle([5])], **WIDEST), {}),
    "block": (lambda: design(Stage(f"x1..x{limits.BLOCK.most}"), BACKWARD), {}),
    "table in gates": (lambda: design(forward(), order=1024, ops=sums(1024, 2)), {"device": "asic"}),
    "loadable leaders": (lambda: design(forward(leaders=symbols(limits.LEADERS.most))), {"load": "leaders"}),
    "steps of a sponge": (
        lambda: sponge(8, [BACKWARD], [*({"add": symbols(n % 8 + 1)} for n in range(1021)), *HASHING]),
        {},
    ),
    "lanes": (lambda: design(forward()), {"lanes": limits.LANES.most}),
    "digits": (lambda: powered(qghw.Digits("pi", limits.DIGITS.most)), {}),
}


@pytest.mark.parametrize("limit", [*QUICK, *map(slow, SLOW)])
def test_a_core_at_a_limit_gives_what_the_model_does(limit):
    make, options = (QUICK | SLOW)[limit]
    drawn = make()
    plain = symbols(drawn.lengths.padded(4), drawn.order)
    given = {
        "inputs": {name: symbols(count) for name, count in drawn.inputs.items()},
        "external": {name: [schedule.max] * 4 for name, schedule in drawn.externals.items()},
    }
    core = Encryptor(drawn, **options)
    assert qghw.simulate(core, plain, **given).symbols == qghw.encrypt(drawn, plain, **given)


@pytest.mark.parametrize(
    ("make", "figure"),
    [
        (lambda: design(Stage("x1..x4096"), **WIDEST), "one signal in hardware.* needs 65537"),
        (lambda: sponge(limits.STATE.most, [Shuffle([5])], **WIDEST), "one signal in hardware.* needs 65536"),
        (lambda: keyed(limits.STRING.most), "all the input ports.* needs 65558"),
        (lambda: design(forward(), order=2048, ops=sums(2048, 2)), "a table in hardware.* needs 4194304"),
        (lambda: design(Stage("x1..x17"), forward(rounds=4096)), "steps unrolled in a core.* needs 69633"),
        slow(
            lambda: design(
                Stage("F(x1..x22)"),
                order=2,
                ops=sums(2, 2),
                permutations={"F": Permutation.from_table(np.arange(1 << 22)[::-1], 2)},
            ),
            "a table in hardware.* needs 4194304",
        ),
    ],
)
def test_one_that_cannot_be_built_is_refused_with_its_figure(make, figure):
    with pytest.raises(InputError, match=figure):
        qghw.to_verilog(make())


def test_ports_that_are_too_wide_for_amaranths_simulator_name_the_others():
    widest = keyed(limits.STRING.most - 2)
    with pytest.raises(InputError, match=r"Icarus and Verilator do not.* needs 65"):
        qghw.simulate(widest, [1], inputs={"k": symbols(widest.inputs["k"])})


def test_a_large_design_has_few_candidates_compiled_and_loses_nothing_by_it(monkeypatch):
    steps, build = [], candidates.with_best_tree
    monkeypatch.setattr(
        candidates, "with_best_tree", lambda one, *more: steps.append(one.steps_built) or build(one, *more)
    )
    core = Encryptor(ROOT / "tests" / "cases" / "slow.toml", lanes=5, clocks=5, device="xilinx-7series", channels=2)
    assert len(steps) <= 6 and max(steps) <= 60
    assert (core.compiled.arrangement.steps_built, core.clocks_per_beat) == (33, 5)
