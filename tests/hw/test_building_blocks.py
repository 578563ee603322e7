"""The paper's four building blocks, each alone."""

import random

import pytest
from support import LATIN4, receive, run_benches, send

import qghw
from qghw.algebra import translation


def through(block, payloads):
    """Send payloads under random back-pressure, and check the stated latency on the first."""
    results, rng = [], random.Random(0)

    async def source(ctx):
        for payload in payloads:
            await send(ctx, block.i, payload)

    async def sink(ctx):
        for _ in range(block.latency):
            assert not ctx.get(block.o.valid)
            await ctx.tick()
        assert ctx.get(block.o.valid)
        for _ in payloads:
            results.append(await receive(ctx, block.o))
            await ctx.tick().repeat(rng.randint(1, 3))

    run_benches(block, source, sink)
    return results


@pytest.mark.parametrize(("design", "name"), [("ternary", "A"), ("table16", "g"), ("isotope256", "g"), ("z257", "g1")])
def test_the_quasigroup_stage(design, name):
    op, rng = qghw.load(design).ops[name], random.Random(1)
    cases = [rng.choices(range(op.order), k=op.arity) for _ in range(50)]
    assert [beat.result for beat in through(qghw.QuasigroupStage(op), [{"args": a} for a in cases])] == [
        op(*a) for a in cases
    ]


@pytest.mark.parametrize("exponents", [[-1, 0, 10**20], range(1, 257), range(100, -(10**6), -1)], ids=str)
def test_the_translation_power_rom(exponents):
    op, rng = qghw.load("table16").ops["g"], random.Random(2)
    cases = [(rng.randrange(16), rng.randrange(16), rng.randrange(len(exponents))) for _ in range(50)]
    rom = qghw.TranslationPowerROM(op, position=0, exponents=exponents)
    results = through(rom, [{"args": [x, a], "index": i} for x, a, i in cases])
    assert [beat.result for beat in results] == [translation(op, [None, a], exponents[i])[x] for x, a, i in cases]


@pytest.mark.parametrize(("design", "name"), [("block", "M"), ("z257", "F")])
def test_the_permutation_and_its_powers(design, name):
    F, rng, exponents = qghw.load(design).permutations[name], random.Random(3), [1, -1, 77]
    cases = [(rng.choices(range(F.order), k=F.arity), rng.randrange(3)) for _ in range(40)]
    results = through(qghw.PermutationPower(F, exponents=exponents), [{"symbols": s, "index": i} for s, i in cases])
    assert [list(beat.symbols) for beat in results] == [F.power(exponents[i])(*s) for s, i in cases]


def test_the_leader_register():
    register = qghw.LeaderRegister(order=len(LATIN4), leaders=[1, 2])

    async def bench(ctx):
        for y, symbol, last in (([1, 2], 3, 0), ([2, 3], 0, 0), ([3, 0], 1, 1), ([1, 2], 2, 0), ([2, 2], 0, 0)):
            assert list(ctx.get(register.y)) == y
            await send(ctx, register.i, {"symbol": symbol, "last": last})
            beat = await receive(ctx, register.o)
            assert (beat.symbol, beat.last) == (symbol, last)

    run_benches(register, bench)
