import dataclasses
import json
import random
import re
import subprocess

import pytest
from amaranth import ResetInserter, Signal
from support import LATIN4, receive, run_benches, send, slow_but

import qghw
from qghw import Encryptor, InputError, Stage
from qghw.compiler.lowering import powers
from qghw.compiler.options import PARTS
from qghw.design.keys import rekeyed
from qghw.export.metadata import json_text, metadata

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
def test_one_part_alone(name, part):
    assert qghw.check(qghw.load(name), load=[part], seed=2, symbols=100).key_changes == 4


async def write(ctx, bus, address, value, strobes=0xF):
    for signal, level in (
        (bus.awaddr, address),
        (bus.wdata, value),
        (bus.wstrb, strobes),
        (bus.awvalid, 1),
        (bus.wvalid, 1),
        (bus.bready, 1),
    ):
        ctx.set(signal, level)
    await ctx.tick().until(bus.awready & bus.wready)
    ctx.set(bus.awvalid, 0), ctx.set(bus.wvalid, 0)
    return (await ctx.tick().sample(bus.bresp).until(bus.bvalid))[0]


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


def test_a_change_of_leaders_alone_is_three_writes():
    design = qghw.load("isotope256")
    other = dataclasses.replace(design, stages=[Stage("g(y1, x1)", leaders=[7])])
    writes = Encryptor(design, load="all").key_writes(other, only=["leaders"])
    assert [value for _, value in writes] == [1, design.ops["g"].maps[0][7], 0]


def test_literal_exponents_and_other_names_are_the_same_shape():
    first, second = (
        qghw.algorithms.algorithm_9(f"{g}^{k}(y1, x1)", quasigroups={g: LATIN4}, leaders=[0])
        for g, k in (("g", 2), ("h", -7))
    )
    assert Encryptor(first, load="all").key_writes(second) == Encryptor(second, load="all").key_writes(second)


def test_a_table_core_takes_a_t_quasigroup():
    op = qghw.algebra.Linear([3, 5], 1, group=[16])
    linear, table = (qghw.algorithms.algorithm_1(form, 2) for form in (op, op.table))
    assert Encryptor(qghw.load("table16"), load="all").key_writes(linear) == Encryptor(table, load="all").key_writes(
        table
    )


@pytest.mark.parametrize(
    ("other", "load", "complaint"),
    [
        (qghw.load("table16"), "all", "the order is 16 here and 4 in the core"),
        (qghw.load("rounds16"), "all", "number of stages"),
        (qghw.algorithms.algorithm_2(LATIN4, 0, translation="right"), "all", "stage 1's term"),
        (NEW, "leaders", "tables of markovski4 differ"),
        (NEW, (), "fixed key"),
    ],
)
def test_another_shape_is_refused(other, load, complaint):
    with pytest.raises(InputError, match=complaint):
        Encryptor(OLD, load=load).key_writes(other)


LOADER = """#include <stdio.h>
static unsigned long status = STATUS, reads;
#define QGHW_WRITE(base, address, value) printf("%08x %08x\\n", (unsigned)(address), (unsigned)(value))
#define QGHW_READ(base, address) ((address) ? (reads++, status) : *(base))
#define QGHW_POLLS 50
#include "key.h"
#include "key.h"
int main(void) {
    uint32_t wrong = 1, right = IDENTITY;
    if (markovski4_enc_load(&wrong) != QGHW_OTHER_CORE) return 99;
    return markovski4_enc_load(&right) == QGHW_NOT_DRAINED ? (int)reads : 0;
}
"""


def test_the_control_register_reads_back():
    core = Encryptor(OLD, load="all")

    async def bench(ctx):
        for value in (1, 0):
            await write(ctx, core.key, CONTROL, value)
            assert await read(ctx, core.key, CONTROL) == (OKAY, value)

    run_benches(core, bench)


@pytest.mark.needs("gcc")
def test_two_key_headers_of_one_core_are_never_taken_for_one(cli, tmp_path):
    (tmp_path / "new.toml").write_text(NEW.to_toml())
    (tmp_path / "both.c").write_text('#include "a.h"\n#include "b.h"\n')
    cli("emit", "markovski4", "--load", "all", "-o", ".")
    cli("key", "markovski4", "--core", "markovski4_enc.json", "--header", "a.h")
    for naming, complaint in (((), "qghw key --name"), (("--name", "spare"), "")):
        cli("key", "new.toml", "--core", "markovski4_enc.json", "--header", "b.h", *naming)
        done = subprocess.run(["gcc", "-c", "both.c"], capture_output=True, text=True)
        assert bool(done.returncode) == bool(complaint) and complaint in done.stderr


@pytest.mark.needs("gcc")
def test_the_listing_and_the_c_loader_make_the_same_writes(cli, refused, tmp_path):
    (tmp_path / "new.toml").write_text(NEW.to_toml())
    cli("emit", "markovski4", "--load", "leaders,tables", "-o", ".")
    status, listing, _ = cli("key", "new.toml", "--core", "markovski4_enc.json")
    assert status == 0 and cli("key", "new.toml", "--core", "markovski4_enc.json", "--header", "key.h")[0] == 0
    identity = json.loads((tmp_path / "markovski4_enc.json").read_text())["key"]["identity"]["value"]
    (tmp_path / "main.c").write_text(LOADER)
    # A core that never drains is polled so often and no more, and is then released with its old key.
    for state, outcome in ((3, (0, listing)), (1, (50, "00000008 00000001\n00000008 00000000\n"))):
        flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", f"-DIDENTITY={identity}u", f"-DSTATUS={state}"]
        subprocess.run(["gcc", *flags, "main.c", "-o", "main"], check=True)
        done = subprocess.run(["./main"], capture_output=True, text=True)
        assert (done.returncode, done.stdout) == outcome
    assert "not valid JSON" in refused("key", "new.toml", "--core", "new.toml")


def test_a_core_takes_its_key_whatever_the_compiler_would_now_build(monkeypatch, cli, tmp_path):
    design = qghw.load("powers16")
    fielded = Encryptor(design, load="all")
    (tmp_path / "core.json").write_text(json_text(metadata(fielded.compiled)))
    key = rekeyed(design, PARTS, random.Random(2))
    (tmp_path / "key.toml").write_text(key.to_toml())
    wanted = "".join(f"{address:08x} {value:08x}\n" for address, value in fielded.key_writes(key))

    monkeypatch.setattr(powers, "_WIDEST_DIGIT", 1)
    assert Encryptor(design, load="all").compiled.identity != fielded.compiled.identity
    assert cli("key", "key.toml", "--core", "core.json")[:2] == (0, wanted)


@pytest.mark.parametrize("part", ["leaders", "schedules"])
def test_the_keys_of_a_check_change_every_number_that_loads(part):
    """Those in terms, in lists that are written in place and in a generator's stages too."""
    through = [Stage("g^2(g(y1, 3), x1)", leaders=[1])]
    design = dataclasses.replace(
        OLD,
        strings={"s": qghw.Joined([[1], "r"]), "r": qghw.Reversed([2])},
        schedules={"z": qghw.Generated([0, 1], through)},
        stages=[Stage("g^z(1, g^-3(2, g(s, x1)))", rounds=2)],
    )
    core = Encryptor(design, load=[part])
    keys = [dict(core.key_writes(rekeyed(design, [part], random.Random(seed)))) for seed in range(8)]
    assert len(core.compiled.host_registers) > 2
    for register in core.compiled.host_registers:
        addresses = range(register.address, register.address + 4 * register.words, 4)
        assert len({tuple(map(key.get, addresses)) for key in keys}) > 1, register.recipe.name


def spoil_verb(key):
    key["registers"][-1]["holds"][0] = "boil"


def spoil_name(key):
    key["registers"][-1]["holds"] = ["table", ["operation", "absent"]]


def spoil_size(key):
    key["registers"][-1]["holds"] = key["registers"][0]["holds"]


def spoil_nesting(key):
    key["registers"][-1]["holds"] = ["shared", 7]


@pytest.mark.parametrize("spoil", [spoil_verb, spoil_name, spoil_size, spoil_nesting])
def test_a_damaged_recipe_is_refused(spoil, refused, tmp_path):
    facts = json.loads(json_text(metadata(Encryptor(qghw.load("isotope256"), load="all").compiled)))
    spoil(facts["key"])
    (tmp_path / "core.json").write_text(json.dumps(facts))
    assert re.search("core.json: .*(damaged|does not fit)", refused("key", "isotope256", "--core", "core.json"))


@pytest.mark.parametrize(("name", "verb"), [("alternate", "visited"), ("z257", "next_history")])
def test_a_huge_count_in_a_recipe_is_refused_before_the_work(name, verb, refused, tmp_path):
    def spoil(item):
        if item[0] == verb:
            item[2] = 10**12
        for inner in item:
            if isinstance(inner, list):
                spoil(inner)

    facts = json.loads(json_text(metadata(Encryptor(qghw.load(name), load="all").compiled)))
    spoil([register["holds"] for register in facts["key"]["registers"]] + facts["key"]["shared"])
    (tmp_path / "core.json").write_text(json.dumps(facts))
    assert re.search("core.json: .*damaged.*not 1000000000000", refused("key", name, "--core", "core.json"))
