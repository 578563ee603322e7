"""Sponges and block ciphers with a key that loads, tables in RAM, a skid buffer or channels."""

import dataclasses
import random
import subprocess

import pytest
from random_passes import random_features, random_format_3
from small_designs import tiny, tiny_block_cipher, tiny_duplex
from support import load, plant, run_benches, slow

import qghw
from qghw import Decryptor, Encryptor, InputError, MismatchError, Passes, Repeat, Shuffle
from qghw.compiler.options import PARTS
from qghw.design.keys import rekeyed
from qghw.export.metadata import metadata
from qghw.hw import contexts

ICARUS = pytest.mark.needs("iverilog")
SMALL = {"block": tiny_block_cipher, "duplex": tiny_duplex, "tiny": tiny, "damm": lambda: load("damm")}


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_keys_change_under_traffic(name):
    assert qghw.check(SMALL[name](), seed=1, symbols=20, load="all").key_changes >= 2


@pytest.mark.needs("gcc")
@pytest.mark.parametrize("name", ["damm", "sealed", slow("both_ways"), slow("gage"), slow("ingage")])
def test_the_c_takes_other_keys(name, monkeypatch, tmp_path):
    monkeypatch.setenv("QGHW_CACHE", str(tmp_path))
    assert qghw.check(name, sim="c", seed=0, symbols=64, load="all").key_changes >= 1


@pytest.mark.parametrize("name", ["block", "duplex"])
def test_qghw_key_gives_a_stored_core_the_writes_of_another_key(name, cli, tmp_path):
    design = SMALL[name]()
    other = rekeyed(design, PARTS, random.Random(2))
    (tmp_path / "other.toml").write_text(other.to_toml())
    qghw.emit(design, tmp_path, load="all")
    status, listing, _ = cli("key", "other.toml", "--core", f"{design.name}_dec.json")
    core = Decryptor(design, load="all")
    assert status == 0
    assert [tuple(int(word, 16) for word in line.split()) for line in listing.splitlines()] == core.key_writes(other)
    assert core.key_writes(other) != core.key_writes(design)


def test_a_key_with_other_passes_is_refused():
    design = tiny_block_cipher()
    forth, back, _ = design.permutations["E"].through[0].through
    for passes in ([Repeat(2, [forth, back, Shuffle([2, 1])])], [Repeat(1, [forth, back, Shuffle([0, 3])])]):
        with pytest.raises(InputError, match="shape"):
            Encryptor(design, load="all").key_writes(dataclasses.replace(design, permutations={"E": Passes(8, passes)}))


def test_only_a_core_with_passes_or_a_sponge_needs_the_new_register_map():
    maps = {name: metadata(Encryptor(name, load="all").compiled)["key"]["map"] for name in ("table16", "damm")}
    assert maps == {"table16": 3, "damm": 4}


def test_tables_go_in_ram_where_the_clocks_allow():
    in_ram, in_logic = (Encryptor("both_ways", clocks=400, tables=tables) for tables in ("ram", "logic"))
    for core, is_in_ram in ((in_ram, True), (in_logic, False)):
        (engine,) = core.compiled.engines
        assert [bool(step.logic.timing.ram) for step in engine.passes] == [is_in_ram] and core.clocks_per_beat <= 400


@pytest.mark.parametrize("name", ["block", slow("duplex")])
def test_a_core_with_its_tables_in_ram_is_right(name):
    assert qghw.check(SMALL[name](), seed=1, symbols=16, tables="ram", clocks=100).messages > 4


@pytest.mark.parametrize("name", ["damm", slow("duplex"), slow("block")])
@pytest.mark.parametrize("options", [{"channels": 3}, {"skid": True}], ids=str)
def test_channels_and_a_skid_buffer(name, options):
    assert qghw.check(SMALL[name](), seed=1, symbols=20, **options).messages > 4


def test_check_finds_channels_that_share_their_state(monkeypatch):
    plant(monkeypatch, contexts.Contexts.register, "len(self.channel) and width", 'name != "state" and width')
    with pytest.raises(MismatchError):
        qghw.check(Encryptor("damm", channels=2), seed=1, symbols=20)


@pytest.mark.parametrize("skid", [False, True])
def test_with_a_skid_buffer_a_sponges_ready_does_not_follow_the_receivers(skid):
    core, followed = Encryptor("damm", skid=skid), []

    async def bench(ctx):
        ctx.set(core.i.valid, 1)
        ctx.set(core.i.p.keep, 1)
        for _ in range(8):
            await ctx.tick()
            seen = set()
            for ready in (1, 0):
                ctx.set(core.o.ready, ready)
                seen.add(ctx.get(core.i.ready))
            followed.append(len(seen) > 1)

    run_benches(core, bench)
    assert any(followed) != skid


@ICARUS
@pytest.mark.parametrize("options", [{"load": "all", "skid": True}, slow({"channels": 2})], ids=str)
def test_the_emitted_bench_passes(options, tmp_path):
    qghw.emit(tiny_duplex(), tmp_path, **options)
    done = subprocess.run("iverilog -o bench *.v && vvp bench", shell=True, cwd=tmp_path, capture_output=True)
    assert b"PASS" in done.stdout and b"FAIL" not in done.stdout


@ICARUS
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(34, 44))
def test_a_random_design_with_any_of_them(seed):
    rng = random.Random(seed)
    design = random_format_3(rng, sponge=seed % 3 != 0)
    assert qghw.check(design, sim="icarus", seed=seed, symbols=12, **random_features(rng, design)).messages > 4
