"""The cores of designs of stages, under each option."""

import dataclasses
import random

import numpy as np
import pytest
from random_designs import random_core
from support import ANSWERED, LATIN4, NAMES, answers, load, receive, run_benches, send, slow, slow_but

import qghw
from qghw import Decryptor, Design, Encryptor, External, InputError, Lfsr, Slide, Stage
from qghw.algebra import Isotope, Linear, random_latin_square
from qghw.compiler.options import OPTIMISATIONS, PARTS
from qghw.design.keys import rekeyed
from qghw.export.metadata import metadata
from qghw.vectors.beats import Message, can_send, from_beats, stimulus
from qghw.vectors.bench import transfers
from qghw.verify.crosscheck import simulator_for

ICARUS_IN_CI = [pytest.mark.needs("iverilog"), pytest.mark.slow]
SIMULATORS = ["amaranth", pytest.param("icarus", marks=ICARUS_IN_CI)]


@pytest.mark.parametrize("sim", SIMULATORS)
@pytest.mark.parametrize("name", [slow(name) if "edon80" in name else name for name in ANSWERED])
def test_known_answers(name, sim):
    design = load(name)
    # Four lanes of Edon80 take Icarus minutes, and its second set-up has the same keystream hardware as its first.
    lanes_in_icarus = {"edon80": 2, "edon80_2005": 1}.get(name, 4)
    lanes = lanes_in_icarus if sim == "icarus" and not design.has_slides else 1
    for core, vectors in (
        (Encryptor(design, lanes=lanes), answers(name)),
        (Decryptor(design, lanes=lanes), [(cipher, plain, inputs) for plain, cipher, inputs in answers(name)]),
    ):
        # The messages go back to back through one simulation. Those that the ports cannot end are filled with zeros.
        top, side = core.compiled, core.compiled.layout.input
        fills = [0 if can_send(top, len(given) // side.block) else -len(given) % side.symbols for given, *_ in vectors]
        messages = [
            Message(np.array(given + [0] * fill), inputs={name: np.array(value) for name, value in inputs.items()})
            for (given, _, inputs), fill in zip(vectors, fills, strict=True)
        ]
        sent = stimulus(top, messages, None)
        with simulator_for(core, sim) as simulator:
            trace = simulator.run(sent)
        clocks = transfers(trace, sent.start, "m_axis_tvalid", "m_axis_tready")
        beats = from_beats(core.compiled.layout.output, trace["m_axis_tdata"][clocks])[
            :, : core.compiled.layout.output.symbols
        ]
        messages = np.split(beats, np.flatnonzero(trace["m_axis_tlast"][clocks]) + 1)[:-1]
        assert [m.ravel()[: len(wanted)].tolist() for m, (_, wanted, _) in zip(messages, vectors, strict=True)] == [
            w for _, w, _ in vectors
        ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sim"),
    [
        # Eighty rounds are slow in Amaranth's simulator.
        pytest.param("edon80", "icarus", marks=ICARUS_IN_CI),
        *((name, "amaranth") for name in NAMES if "edon80" not in name),
    ],
)
def test_another_key_of_each_shape(name, sim):
    design = rekeyed(qghw.load(name), PARTS, random.Random(1))
    assert qghw.check(design, sim=sim, seed=1, symbols=150, max_length=40).messages > 20


@pytest.mark.parametrize("seed", slow_but(range(30, 80), 48, 54, 60, 66))
def test_a_random_design_with_random_options(seed):
    # Loading a long key, or a very large core, is slow in this simulator.
    core = random_core(random.Random(seed), Encryptor, format=1 + (seed >= 60), most_nodes=250)
    design, options = core.design, core.compiled.options.as_json()
    assert qghw.check(design, seed=seed, symbols=40, **options).symbols > 80


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lanes", "off"),
    [
        ("z257", 3, "fold"),
        ("z257", 3, "lookahead"),
        ("markovski4", 9, "lookahead"),
        ("isotope256", 1, "fuse"),
        ("powers16", 1, "powers"),
        ("z257", 1, "pipeline"),
    ],
)
def test_each_pass_changes_the_circuit_and_not_the_ciphertext(name, lanes, off):
    cores = [Encryptor(qghw.load(name), lanes=lanes, without=without) for without in ((), [off])]
    assert off in OPTIMISATIONS and len({qghw.to_verilog(core).partition("\nmodule ")[2] for core in cores}) == 2
    assert all(qghw.check(core, seed=0, symbols=60).symbols for core in cores)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_look_ahead_on_small_histories(seed):
    rng = random.Random(seed)
    order, lanes = [4, 4, 4, 4, 3, 2, 5, 8][seed], [32, 4, 13, 24, 8, 17, 6, 5][seed]
    term, leaders = ("g(y1, g(y2, x1))", [1, 0]) if order == 2 else ("g(y1, x1)", [order - 1])
    design = Design(
        name="t", order=order, ops={"g": random_latin_square(order, rng)}, stages=[Stage(term, leaders=leaders)]
    )
    core = Encryptor(design, lanes=lanes, load=["leaders"] * (seed % 2))
    assert core.compiled.timed_graphs[0].has_tree and core.clocks_per_beat == 1
    assert qghw.check(core, seed=seed).symbols > 400


def test_the_loop_does_not_grow_with_the_lanes():
    for name in ("markovski4", "z257"):
        sizes = [
            len(Encryptor(qghw.load(name), lanes=lanes).compiled.timed_graphs[0].timing.on_loop) for lanes in (8, 32)
        ]
        assert sizes[1] <= sizes[0] + 4


def test_a_decryptor_has_no_loop_and_takes_a_beat_every_clock():
    for name in ("table16", "isotope256", "rounds16"):
        assert not Decryptor(qghw.load(name), lanes=4).compiled.timed_graphs[0].timing.on_loop
    assert {Decryptor(qghw.load(name)).clocks_per_beat for name in NAMES if "edon80" not in name} == {1}


@pytest.mark.parametrize("name", ["powers16", "block"])
def test_memory_does_not_grow_with_the_exponents(name):
    def wide(bits):
        design = qghw.load(name)
        return dataclasses.replace(
            design, schedules={key: Lfsr(0xA3000000, 0x1234567, bits, add=-5) for key in design.schedules}
        )

    sizes = [sum(m["bits"] for m in metadata(Encryptor(wide(bits)).compiled)["memories"]) for bits in (20, 32)]
    assert sizes[0] == sizes[1] < 8192
    assert qghw.check(wide(20), seed=0, symbols=60).symbols


@pytest.mark.parametrize("order", [1000, 4096, 65521])
def test_large_orders_are_never_tabulated(order):
    rng = random.Random(order)
    linear = Linear([3, 7], 5, group=[order])
    ops = {
        "g": linear,
        "h": Isotope(linear, [rng.sample(range(order), order) for _ in range(3)]) if order < 5000 else linear,
    }
    stages = [Stage(f"g^{10**30}(y1, x1)", leaders=[9]), Stage("h^-2(x1, y1)", leaders=[1])]
    design = Design(name="t", order=order, ops=ops, stages=stages)
    assert max((m["depth"] for m in metadata(Encryptor(design).compiled)["memories"]), default=0) <= 2 * order
    assert qghw.check(design, seed=0, symbols=40).symbols


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "before"), [(2, []), (3, []), (5, []), (1, [Stage("M(x1, x2, x3)")]), (2, [Slide("M")])]
)
def test_slides_of_other_steps_and_in_cascades(step, before):
    design = dataclasses.replace(qghw.load("slide"), stages=[*before, Slide("M", step=step, power="s")])
    assert qghw.check(design, seed=step, symbols=100, max_length=33).symbols


def test_a_slide_flags_a_message_that_overruns_its_buffer():
    core = Decryptor(qghw.load("slide"), max_length=8)
    assert [qghw.simulate(core, [1] * length).error for length in (8, 9)] == [False, True]


@pytest.mark.parametrize("sim", SIMULATORS)
def test_an_external_schedule(sim):
    design = dataclasses.replace(
        qghw.load("sandwich"), schedules={"l": External(1000, add=1), "s": External(6, add=-3)}
    )
    assert qghw.check(design, sim=sim, seed=0, lanes=2, symbols=200).symbols


def test_a_message_that_ends_inside_a_beat_is_simulated_with_its_checks():
    design = qghw.load("block_leaders")
    result = qghw.simulate(Decryptor(design, lanes=4), qghw.encrypt(design, [1, 2, 3, 0, 1, 1]))
    assert (result.symbols, result.error) == ([1, 2, 3, 0, 1, 1], False)


@pytest.mark.parametrize(
    ("keep", "last", "flagged"), [(0b1111, 0, 0), (0b0011, 1, 0), (0b0011, 0, 1), (0b0101, 1, 1), (0, 1, 1)]
)
def test_only_a_last_beat_may_be_short_and_only_at_its_end(keep, last, flagged):
    core = Encryptor(qghw.load("isotope256"), lanes=4)

    async def bench(ctx):
        await send(ctx, core.i, {"keep": keep, "last": last})
        assert (await receive(ctx, core.o)).error == flagged

    run_benches(core, bench)


def test_a_skid_buffer_registers_ready():
    core = Encryptor(qghw.load("markovski4"), skid=True)

    async def bench(ctx):
        ctx.set(core.i.valid, 1)
        await ctx.tick().repeat(8)
        ctx.set(core.o.ready, 1)
        assert not ctx.get(core.i.ready)
        await ctx.tick()
        assert ctx.get(core.i.ready)

    run_benches(core, bench)


@pytest.mark.parametrize(("style", "kind"), [("logic", "logic"), ("ram", "ram")])
def test_tables_go_where_they_are_told(style, kind):
    for name in ("markovski4", "table16"):
        assert [m["kind"] for m in metadata(Encryptor(qghw.load(name), tables=style).compiled)["memories"]] == [kind]


def test_bad_options_are_refused():
    design = qghw.algorithms.algorithm_1(LATIN4, 0)
    for options, complaint in (
        ({"lanes": 0}, "lanes"),
        ({"lanes": 10**6}, "limit on lanes"),
        ({"load": "table"}, "did you mean 'tables'"),
    ):
        with pytest.raises(InputError, match=complaint):
            Encryptor(design, **options)
    with pytest.raises(InputError, match="one lane"):
        Encryptor(qghw.load("slide"), lanes=2)
