"""The engines for block ciphers: one that works in RAM, a row or a ring of passes, and a sponge's serial adder."""

import dataclasses
import random
import re

import pytest
from random_passes import random_serial
from small_designs import tiny_duplex, tiny_round_keys
from support import KINDS, answers, load, plant, slow, slow_but

import qghw
from qghw import Decryptor, Encryptor, MismatchError, Passes, Repeat, Stage
from qghw.compiler.advice import advice
from qghw.compiler.estimate import estimate, size
from qghw.compiler.segments import Adder, RamEngine, RoundEngine, Row, SerialEngine
from qghw.fpga.candidates import candidates, promising
from qghw.hw import row

ICARUS = pytest.mark.needs("iverilog")
CHAINED = "E(" + ", ".join(f"g(y{i}, x{i})" for i in range(1, 7)) + ")"


def kinds(core):
    return [type(engine) for engine in core.compiled.engines]


@pytest.mark.parametrize("make", [Encryptor, Decryptor])
@pytest.mark.parametrize(
    ("name", "allowed", "engines", "clocks", "blocks"),
    [
        ("both_ways", 400, [RamEngine], 296, 2),
        ("both_ways", 80, [Row], 68, 5),
        ("both_ways", 16, [Row], 16, 17),
        ("both_ways", None, [RoundEngine], 9, 1),
        ("sealed", 120, [SerialEngine, Adder], 97, 2),
        ("sealed", None, [RoundEngine], 3, 0),
        slow("round_keys", 1000, [RamEngine], 463, 2),
    ],
    ids=lambda value: str(value) if not isinstance(value, list) else "",
)
def test_the_architect_takes_the_engine_for_the_clocks(make, name, allowed, engines, clocks, blocks):
    core = make(name, clocks=allowed)
    assert (kinds(core), core.clocks_per_beat, estimate(core.compiled).ram_blocks) == (engines, clocks, blocks)
    assert bool(core.compiled.datapaths) == (name == "both_ways" and allowed != 400)


@pytest.mark.parametrize(
    ("name", "clocks"),
    [("strided", None), slow("round_keys", 1000), slow("round_keys", None), slow("strided", 80), slow("both_ways", 16)],
)
def test_the_cores_give_the_known_answers(name, clocks):
    plain, cipher, inputs = answers(name)[0]
    assert qghw.simulate(Encryptor(name, clocks=clocks), plain, inputs=inputs).symbols == cipher
    assert qghw.simulate(Decryptor(name, clocks=clocks), cipher, inputs=inputs).symbols == plain


@ICARUS
@pytest.mark.parametrize("kind", slow_but(list(KINDS)[:4], "in RAM", "ring"))
@pytest.mark.parametrize("options", [{}, slow({"load": "all", "skid": True}), slow({"lanes": 2})], ids=str)
def test_a_block_cipher_on_each_engine(kind, options, force_engine):
    force_engine(KINDS[kind])
    assert qghw.check(tiny_round_keys(), sim="icarus", seed=1, symbols=24, clocks=999, **options).messages > 4


@ICARUS
@pytest.mark.parametrize("kind", slow_but(["in RAM", "adder", "adder and RAM"], "adder"))
@pytest.mark.parametrize("options", [{}, slow({"load": "all"})], ids=str)
def test_a_sponge_on_each_engine(kind, options, force_engine):
    force_engine(KINDS[kind])
    assert qghw.check(tiny_duplex(), sim="icarus", seed=1, symbols=24, clocks=999, **options).messages > 4


@ICARUS
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["in RAM", "serial", "ring", "row"])
def test_a_step_of_several_lookups_in_a_row(kind, force_engine):
    force_engine(KINDS[kind])
    design = tiny_round_keys(256)
    design = dataclasses.replace(design, ops={"g": load("strided").ops["g"]})
    (engine,) = Encryptor(design, clocks=999).compiled.engines
    assert engine.passes[0].logic.timing.depth == 2
    assert qghw.check(design, sim="icarus", seed=1, symbols=12, clocks=999).messages > 4


@ICARUS
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_random_design_on_any_of_them(seed, force_engine):
    rng = random.Random(seed)
    design = random_serial(rng, sponge=seed % 4 == 3, orders=(2, 3, 4, 5, 10))
    force_engine(KINDS[list(KINDS)[4 + seed // 4 % 2 if design.sponge else seed % 4]])
    assert qghw.check(design, sim="icarus", seed=seed, symbols=12, clocks=60_000, max_length=40).messages > 4


def test_a_row_is_built_only_where_the_blocks_do_not_need_each_other(force_engine):
    """Chained blocks can be decrypted side by side, since the ciphertext is known."""
    force_engine(KINDS["row"])
    design = tiny_round_keys(term=CHAINED, leaders=[0] * 6)
    assert Row not in kinds(Encryptor(design, clocks=999)) and kinds(Decryptor(design, clocks=999)) == [Row]
    said = qghw.explain(design).split("keyed_dec")
    assert ["a pipeline of passes would gain nothing" in each for each in said] == [True, False]


@ICARUS
@pytest.mark.slow
def test_what_a_beat_needs_later_rides_along_a_row(force_engine):
    force_engine(KINDS["row"])
    design = tiny_round_keys(term=CHAINED, leaders=[0] * 6)
    assert qghw.check(Decryptor(design, clocks=999), sim="icarus", seed=1, symbols=24).messages > 4


@ICARUS
@pytest.mark.slow
def test_check_finds_a_row_that_does_not_stall(force_engine, monkeypatch):
    force_engine(KINDS["row"])
    plant(monkeypatch, row.Conveyor.elaborate, "~(self.o.valid & (finishing | ~moving))", "1")
    with pytest.raises(MismatchError):
        qghw.check(Encryptor(tiny_round_keys(), clocks=999), sim="icarus", seed=1, symbols=24)


def test_round_keys_that_load_are_one_memory(force_engine):
    force_engine(KINDS["in RAM"])
    design = load("round_keys")
    design = dataclasses.replace(design, strings={**design.strings, "key": list(range(16))})
    core = Encryptor(design, clocks=999, load="leaders").compiled
    assert max(register.words for register in core.registers) == 128
    assert sum(register.words == 1 for register in core.registers) == 0


def test_the_default_holds_one_round_even_where_a_row_is_smaller():
    forth = Stage("g(y1, x1)", leaders=[1])
    passes = Passes(8, [Repeat(9, [forth, dataclasses.replace(forth, backwards=True)])])
    design = dataclasses.replace(load("both_ways"), strings={}, permutations={"E": passes}, stages=[Stage("E(x1..x8)")])
    usual = Encryptor(design, device="ecp5-25k")
    asked = Encryptor(design, device="ecp5-25k", clocks=usual.clocks_per_beat)
    assert (kinds(usual), kinds(asked)) == ([RoundEngine], [Row]) and size(asked.compiled) < size(usual.compiled)
    assert "--clocks" not in qghw.to_verilog(Encryptor(tiny_duplex()))


@pytest.mark.parametrize("kind", ["in RAM", "ring"])
def test_the_trace_is_the_hardwares(kind, force_engine):
    force_engine(KINDS[kind])
    design, plain, inputs = tiny_round_keys(), [0, 1, 2, 3, 3, 1] * 2, {"key": [1, 0, 3, 2]}
    trace = qghw.simulate(Encryptor(design, clocks=999), plain, inputs=inputs).trace
    assert [symbol for each in trace for symbol in each["out"]] == qghw.encrypt(design, plain, inputs=inputs)
    assert [each["x6"] for each in trace] == [1, 1] and not trace.from_model


def test_a_sponges_trace_has_the_same_states_on_any_engine(force_engine):
    def states(core):
        trace = qghw.simulate(core, [0, 1, 2, 3] * 2).trace
        return list({(each["stage"], each["step"]): each["out"] for each in trace}.items())

    usual = states(Encryptor(tiny_duplex()))
    force_engine(KINDS["adder and RAM"])
    assert states(Encryptor(tiny_duplex(), clocks=999)) == usual


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        (
            "both_ways",
            {},
            ["--clocks 16, both_ways_enc would be both smaller", "about 6 MHz.*--clocks 16"],
        ),
        ("sealed", {}, ["the clock of sealed_enc would be only about . MHz.* with --clocks 97"]),
        ("sealed", {"clocks": 120}, []),
        slow("both_ways", {"clocks": 16}, []),
        slow("gage", {}, []),
        slow("both_ways", {"tables": "logic", "clocks": 80}, ["with --clocks 68 --tables auto,"]),
        slow(
            "both_ways", {"tables": "ram", "clocks": 9}, ["takes 260 RAM blocks, more than ice40-hx8k has.*--clocks 16"]
        ),
    ],
    ids=str,
)
def test_a_bad_core_is_not_handed_out_unsaid(name, options, said):
    lines = advice(Encryptor(name, **options).compiled)
    assert len(lines) == len(said) and all(map(re.search, said, lines))


def test_emit_and_explain_give_that_advice(cli):
    line = "the clock of sealed_dec would be only about"
    assert line in cli("emit", "sealed")[2] and line in cli("explain", "sealed")[1]


@pytest.mark.slow
def test_explore_considers_the_new_cores():
    found = promising(candidates(load("both_ways"), {}, 7680, 32), 7680, 32, most=12)
    assert {16, 68, 296} <= {each.options.get("clocks") for each in found}
