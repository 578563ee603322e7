"""Block diagrams, and the datasheet's timing diagrams."""

import dataclasses
import itertools
import re

import pytest
from support import DISTINCT, ITERATED, load, run_benches, slow_but, svg_texts

import qghw
from qghw import Decryptor, Encryptor
from qghw.export.figures import timing
from qghw.export.figures.waves import Value

WITH_OPTIONS = [
    ("markovski4", {"lanes": 32}),
    ("rounds16x16", {"clocks": 4, "load": "all"}),
    ("pairs", {"channels": 16}),
    ("mixed", {"clocks": 4}),
    ("table16", {"lanes": 4, "clocks": 4}),
    ("isotope256", {"skid": True}),
    ("z257", {"clocks": 64}),
    ("rounds16x16", {"clocks": 16, "device": "asic"}),
    ("mixed", {"device": "asic"}),
]
CASES = [(name, {}) for name in DISTINCT] + WITH_OPTIONS


def words(picture):
    return "\n".join(text for text, _ in svg_texts(picture.svg))


def overlap(first, second):
    return all(first[axis] < second[axis + 2] and second[axis] < first[axis + 2] for axis in (0, 1))


ITERATED_CASES = [*((name, {}) for name in ITERATED), ("gage", {"clocks": 1200}), ("sealed", {"clocks": 1})]
ITERATED_CASES += [("sealed", {"clocks": 120}), *(("both_ways", {"clocks": clocks}) for clocks in (16, 80, 400))]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES + ITERATED_CASES, ids=str)
def test_no_text_of_a_diagram_covers_another_or_leaves_the_page(case):
    name, options = case
    for decrypt in load(name).directions:
        svg = qghw.draw(load(name), decrypt=decrypt, **options).svg
        texts = svg_texts(svg)
        assert [(a, b) for (a, here), (b, there) in itertools.combinations(texts, 2) if overlap(here, there)] == []
        left, top, width, height = map(float, re.search(r'viewBox="(.*?)"', svg)[1].split())
        assert [text for text, box in texts if box[0] < left or box[2] > left + width or box[3] > top + height] == []


@pytest.mark.parametrize(
    ("name", "options", "parts"),
    [
        (
            "z257",
            {},
            ["g1", "g2", "F^c", "schedule c", "leader register", "y1..y2, 18 bits", "Red: feedback limits"],
        ),
        ("z257", {"decrypt": True}, ["F^-c", "g1^-1", "No feedback limits"]),
        ("powers16", {}, ["translation-power ROM", "4 RAM blocks", "4 clocks"]),
        ("cryptcode", {"decrypt": True}, ["raises the error flag"]),
        ("slide", {"decrypt": True}, ["reversing buffer", "holds 1,024 beats", "window"]),
        ("rounds16x16", {"clocks": 4}, ["iterated round", "4 times", "16 rounds share 4 copies"]),
        ("z257", {"clocks": 64}, ["accumulator", "control ROM", "modulo 257", "50 from offering it"]),
        ("table16", {"load": "all", "skid": True}, ["key port", "skid buffer"]),
        ("ingage", {}, ["sponge", "P32", "P16", "shuffle", "key, nonce, ad"]),
    ],
)
def test_a_diagram_shows_what_was_built(name, options, parts):
    text = words(qghw.draw(load(name), **options))
    assert [part for part in parts if part not in text] == []


def test_eighty_equal_rounds_are_drawn_once():
    lines = words(qghw.draw("edon80")).splitlines()
    assert lines.count("Q") == 1 and any("80 rounds like this" in line for line in lines)


def test_a_users_text_stays_text_and_a_picture_repeats(cli, refused, tmp_path):
    ops = {"a_b__c": load("markovski4").ops["g"]}
    design = dataclasses.replace(
        load("markovski4"), name="my_x_2", ops=ops, stages=[qghw.Stage("a_b__c^2(y1, x1)", leaders=[0])]
    )
    (tmp_path / "d.toml").write_text(design.to_toml())
    assert cli("draw", "d.toml", "-o", "d.svg")[0] == 0
    assert (tmp_path / "d.svg").read_text() == qghw.draw(design).svg
    assert {"my_x_2_enc", "a_b__c^2"} <= set(words(qghw.draw(design)).splitlines())
    assert "end its name in .svg" in refused("draw", "d.toml", "-o", "d.png")


def test_a_huge_design_is_still_a_small_picture():
    term = "x1"
    for _ in range(30):
        term = f"g(y1, {term})"
    stages = [qghw.Stage(f"g^{power}(y1, x1)" if power % 2 else term, leaders=[0]) for power in range(20)]
    text = words(qghw.draw(dataclasses.replace(load("markovski4"), stages=stages)))
    assert "30 calls are too many" in text and "12 more terms" in text


def assert_the_core_does_as_drawn(core, groups):
    waves = {wave.name: wave.levels for group in groups for wave in group}
    count = len(waves["m_axis_tvalid"])
    if "s_axis_tvalid" not in waves:
        # Only the output is drawn, and the input is that of the message.
        offers = (wave for group in timing.message(core.compiled) for wave in group if wave.name.startswith("s_axis"))
        waves |= {name: [*levels, *[False] * count] for name, levels in offers if not name.endswith("ready")}
    inputs = {f"s_axis_{name}": getattr(core, f"input_{name}") for name in core.design.inputs}
    driven = {f"{name}_tvalid": stream.valid for name, stream in (inputs | {"s_axis": core.i}).items()}
    driven |= {"s_axis_tlast": core.i.p.last, "m_axis_tready": core.o.ready}
    sensed = {f"{name}_tready": stream.ready for name, stream in (inputs | {"s_axis": core.i}).items()}
    sensed |= {"m_axis_tvalid": core.o.valid, "m_axis_tlast": core.o.valid & core.o.p.last}

    async def bench(ctx):
        if core.compiled.layout.keep:
            ctx.set(core.i.p.keep, -1)
        if not core.compiled.sets_up:
            await ctx.tick().repeat(2 + core.compiled.reset_clocks)
        for clock in range(count):
            for name, signal in driven.items():
                ctx.set(signal, name in waves and waves[name][clock])
            for name, value in sensed.items():
                if name in waves and isinstance(waves[name][clock], bool):
                    assert ctx.get(value) == waves[name][clock], (name, clock)
            await ctx.tick()

    run_benches(core, bench)
    assert any(isinstance(level, Value) for level in waves["m_axis_tdata"])


@pytest.mark.parametrize(
    "case", slow_but(CASES, ("markovski4", {}), ("mixed", {}), ("pairs", {}), ("slide", {}), ("z257", {})), ids=str
)
def test_the_datasheets_timing_is_the_hardwares(case):
    name, options = case
    for kind, drawn in itertools.product((Encryptor, Decryptor), (timing.message, timing.stall)):
        core = kind(load(name), max_length=32, **options)
        assert_the_core_does_as_drawn(core, drawn(core.compiled))
