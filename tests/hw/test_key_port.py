"""Loading a key into a core under traffic."""

import random

import pytest
from amaranth import ResetInserter, Signal
from support import LATIN4, receive, run_benches, send, slow_but, write

import qghw
from qghw import Encryptor
from qghw.compiler.options import PARTS
from qghw.design.keys import rekeyed

LOADABLE = ["markovski4", "rounds16", "table16", "isotope256", "sandwich", "z257", "general"]
OKAY, SLVERR, CONTROL = 0, 2, 8
OLD = qghw.load("markovski4")
NEW = rekeyed(OLD, PARTS, random.Random(3))
MESSAGE = [0, 1, 2, 3, 3, 1]


@pytest.mark.parametrize("sim", ["amaranth", pytest.param("icarus", marks=pytest.mark.needs("iverilog"))])
@pytest.mark.parametrize("name", slow_but(LOADABLE, "markovski4", "general"))
def test_keys_change_under_traffic_and_stalls(name, sim):
    assert qghw.check(qghw.load(name), sim=sim, load="all", seed=2, symbols=100).key_changes == 4


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("ternary", "leaders"),
        ("isotope256", "leaders"),
        ("alternate", "schedules"),
        ("z257", "tables"),
        ("z257", "schedules"),
    ],
)
@pytest.mark.slow
def test_one_part_alone(name, part):
    assert qghw.check(qghw.load(name), load=[part], seed=2, symbols=100).key_changes == 4


async def read(ctx, bus, address):
    ctx.set(bus.araddr, address), ctx.set(bus.arvalid, 1), ctx.set(bus.rready, 1)
    await ctx.tick().until(bus.arready)
    ctx.set(bus.arvalid, 0)
    return await ctx.tick().sample(bus.rresp, bus.rdata).until(bus.rvalid)


async def encrypted(ctx, core):
    result = []
    for i, symbol in enumerate(MESSAGE):
        await send(ctx, core.i, {"symbols": [symbol], "last": i == len(MESSAGE) - 1})
        result.append((await receive(ctx, core.o)).symbols[0])
    return result


@pytest.mark.parametrize("delay", range(1, 15))
def test_whenever_the_hold_arrives_no_message_gets_a_mixture(delay):
    core, results = Encryptor(OLD, load="all"), []

    async def traffic(ctx):
        for symbol in range(6 * len(MESSAGE)):
            await send(ctx, core.i, {"symbols": [MESSAGE[symbol % 6]], "last": symbol % 6 == 5})

    async def sink(ctx):
        for _ in range(6):
            results.append([(await receive(ctx, core.o)).symbols[0] for _ in MESSAGE])

    async def host(ctx):
        await ctx.tick().repeat(delay)
        for address, value in core.key_writes(NEW):
            assert await write(ctx, core.key, address, value) == OKAY

    run_benches(core, traffic, sink, host)
    old, new = (qghw.encrypt(design, MESSAGE) for design in (OLD, NEW))
    count = results.count(old)
    assert 0 < count < 6 and results == [old] * count + [new] * (6 - count)


def test_bad_accesses_get_an_error_and_change_nothing():
    core = Encryptor(OLD, load="all")

    async def bench(ctx):
        bus, keys = core.key, core.key_writes(NEW)[1:-1]
        assert {await write(ctx, bus, *pair) for pair in keys} == {SLVERR}  # not held
        assert await read(ctx, bus, 4) == (OKAY, 0)
        await write(ctx, bus, CONTROL, 1)
        for address in (0, 4, 0xC, keys[-1][0] + 4, keys[0][0] + 1, keys[0][0] + 0x8000):
            assert await write(ctx, bus, address, 3) == SLVERR
        assert await write(ctx, bus, keys[0][0], 3, strobes=1) == SLVERR
        assert await read(ctx, bus, 4) == (OKAY, 0b11)
        assert await read(ctx, bus, 0) == (OKAY, core.compiled.identity)
        assert {await read(ctx, bus, address) for address, _ in keys} == {(SLVERR, 0)}
        await write(ctx, bus, CONTROL, 0)
        assert await encrypted(ctx, core) == qghw.encrypt(OLD, MESSAGE)

    run_benches(core, bench)


@pytest.mark.parametrize(("load", "kept"), [("all", True), ("leaders", False)])
def test_what_a_reset_does_to_the_key(load, kept):
    core, reset = Encryptor(OLD, load=load), Signal()
    key = NEW if kept else qghw.algorithms.algorithm_1(LATIN4, 2)

    async def pulse(ctx):
        ctx.set(reset, 1)
        await ctx.tick()
        ctx.set(reset, 0)

    async def bench(ctx):
        writes = core.key_writes(key)
        for pair in writes[:2]:
            await write(ctx, core.key, *pair)
        await pulse(ctx)
        await ctx.tick().repeat(3)
        assert ctx.get(core.i.ready) != kept  # half of a key that outlasts resets keeps the core held
        for pair in writes:
            await write(ctx, core.key, *pair)
        await pulse(ctx)
        assert await encrypted(ctx, core) == qghw.encrypt(key if kept else OLD, MESSAGE)

    run_benches(ResetInserter(reset)(core), bench)


def test_the_control_register_reads_back():
    core = Encryptor(OLD, load="all")

    async def bench(ctx):
        for value in (1, 0):
            await write(ctx, core.key, CONTROL, value)
            assert await read(ctx, core.key, CONTROL) == (OKAY, value)

    run_benches(core, bench)
