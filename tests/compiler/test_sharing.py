"""Hardware that is shared in time: --clocks and --channels."""

import dataclasses
import random

import pytest
from support import LATIN4, load, run_benches, slow

import qghw
from qghw import Decryptor, Design, Encryptor, InputError, Slide, Stage
from qghw.algebra import random_latin_square
from qghw.compiler.estimate import estimate
from qghw.export.metadata import metadata


@pytest.mark.parametrize(
    "case",
    [
        *(("rounds16", {"clocks": clocks}) for clocks in (2, 16)),
        *(slow(("rounds16", {"clocks": clocks})) for clocks in (3, 5, 40)),
        slow(("rounds16x16", {"clocks": 4, "load": "all"})),
        ("rounds16x256", {"clocks": 16}),
        slow(("sandwich16", {"clocks": 3})),
        slow(("table16", {"clocks": 4, "lanes": 4})),
        ("isotope256", {"clocks": 2, "lanes": 3}),
        slow(("cryptcode_checked", {"clocks": 3, "lanes": 2})),
        slow(("mixed", {"clocks": 7})),
        *((name, {"channels": 16}) for name in ("z257", "pairs")),
        *(slow((name, {"channels": 16})) for name in ("pairs256", "powers16")),
        slow(("alternate", {"channels": 256})),
        slow(("cryptcode_checked", {"channels": 3})),
        ("rounds16", {"channels": 5, "clocks": 4, "load": "leaders"}),
    ],
    ids=str,
)
def test_sharing_changes_no_ciphertext(case):
    name, options = case
    assert qghw.check(load(name), seed=3, symbols=60, without="unshare", **options).symbols
    assert Encryptor(load(name), **options).clocks_per_beat <= options.get("clocks", 1)


def test_two_slides_whose_loops_are_spread_over_clocks():
    (F,) = qghw.new(6, 12, form="linear", seed=0).permutations.values()
    design = Design(name="t", order=12, permutations={"F": F}, stages=[Slide("F", step=4), Slide("F")])
    assert qghw.check(design, clocks=3, tables="ram", without="unshare", seed=0, symbols=40, max_length=14).symbols


def test_rounds_that_are_smaller_unrolled_stay_so():
    design = qghw.new(1, 4, rounds=4, seed=1)
    assert [Encryptor(design, clocks=4, without=off).clocks_per_beat for off in ((), "unshare")] == [1, 4]
    assert "fewer than --clocks allows" in qghw.explain(design, clocks=4)


def test_rounds_with_different_tables_are_pages_of_one_memory():
    rng = random.Random(0)
    ops = {f"g{i}": random_latin_square(16, rng) for i in range(4)}
    design = Design(name="t", order=16, ops=ops, stages=[Stage(f"{g}(y1, x1)", leaders=[3]) for g in ops])
    assert [m["depth"] for m in metadata(Encryptor(design, clocks=4).compiled)["memories"]].count(4 * 256) == 1
    assert qghw.check(design, clocks=4, seed=0, symbols=100).symbols


def test_the_memory_of_shared_rounds_does_not_grow_with_their_number():
    design = load("rounds16x256")
    longer = dataclasses.replace(design, stages=list(design.stages) * 4)
    blocks = [estimate(Encryptor(d, clocks=len(d.stages)).compiled).ram_blocks for d in (design, longer)]
    assert blocks[0] <= 5 and blocks[1] <= blocks[0] + 1


def test_two_groups_of_leaders_cost_no_more_tables_than_one():
    size = estimate(Encryptor(load("ternary256")).compiled)
    assert size.ram_blocks <= 4 and size.cells < 150


def test_no_pass_costs_a_beat_more_clocks_than_the_first_release_took():
    design = load("many_maps")
    assert [Encryptor(design, tables="ram", lanes=lanes).clocks_per_beat for lanes in (1, 2)] == [6, 12]
    assert qghw.check(Encryptor(design, tables="ram", load="leaders"), seed=0, symbols=30).key_changes


def test_channels_interleave_and_keep_their_own_messages():
    design = qghw.algorithms.algorithm_1(LATIN4, 1)
    core, order = Encryptor(design, channels=3), [0, 2, 2, 1, 0, 0, 2, 1]
    symbols, seen = [3, 1, 0, 2, 2, 1, 3, 0], []

    async def source(ctx):
        ctx.set(core.i.valid, 1)
        for channel, symbol in zip(order, symbols, strict=True):
            ctx.set(core.i.p, {"symbols": [symbol], "channel": channel})
            await ctx.tick().until(core.i.ready)
        ctx.set(core.i.valid, 0)

    async def sink(ctx):
        ctx.set(core.o.ready, 1)
        for _ in order:
            (beat,) = await ctx.tick().sample(core.o.p).until(core.o.valid)
            seen.append((beat.channel, beat.symbols[0]))

    run_benches(core, source, sink)
    assert [channel for channel, _ in seen] == order
    for mine in range(3):
        plain = [symbol for channel, symbol in zip(order, symbols, strict=True) if channel == mine]
        assert [symbol for channel, symbol in seen if channel == mine] == qghw.encrypt(design, plain)


def test_the_json_says_how_many_channels_fill_the_core():
    facts = metadata(Encryptor(qghw.load("z257"), channels=16).compiled)
    assert 1 < facts["channels_needed"] <= 16 and facts["clocks_per_beat"] == 1
    assert {"s_axis_tid", "m_axis_tid"} <= {port["name"] for port in facts["ports"]}


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("slide", {"channels": 2}, "slide"),
        ("edon80", {"channels": 2}, "input"),
        ("z257", {"channels": 257}, "limit on channels"),
        ("z257", {"clocks": 0}, "clocks"),
    ],
)
def test_what_cannot_work_is_refused(name, options, complaint):
    with pytest.raises(InputError, match=complaint):
        Decryptor(qghw.load(name), **options)


def test_sim_takes_both_options(cli):
    wanted = cli("encrypt", "rounds16", "--symbols", "1 2 3 0")[:2]
    assert cli("sim", "rounds16", "--symbols", "1 2 3 0", "--clocks", "4", "--channels", "2")[:2] == wanted
