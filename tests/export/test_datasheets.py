"""What is said of a core is true of that core, and is in the field's words."""

import dataclasses
import random
import re

import numpy as np
import pytest
from random_passes import random_format_3, random_gearing
from small_designs import tiny
from support import ROOT, load, run_benches, slow, svg_texts

import qghw
from qghw import Decryptor, Encryptor
from qghw.analysis.known import known_break
from qghw.compiler.estimate import area
from qghw.design.reader import known_breaks
from qghw.export.datasheet import datasheet_files
from qghw.export.figures import sponge_timing
from qghw.export.figures.waves import Value
from qghw.export.metadata import metadata

PRIVATE = re.compile(
    r"(?i)(?<![a-z])(mills?|laps?|rotors?|gear\w*|cues?|recit\w+|ghosts?|addends?|conveyors?|stations?|rings?)(?![a-z])"
)


def kinds_of_core(design):
    return [Decryptor if decrypts else Encryptor for decrypts in design.directions]


def datasheet(design, **options):
    design = load(design) if isinstance(design, str) else design
    return datasheet_files([Encryptor(design, **options).compiled])[f"{design.name}_datasheet.md"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("z257", {"clocks": 64}),
        ("self_powered", {"c": True}),
        slow("edon80", {"clocks": 160}),
        slow("gage", {"clocks": 1200}),
        slow("both_ways", {"clocks": 80}),
        slow("sealed", {"clocks": 120, "bus": 16, "head": "nonce", "hold": 32}),
    ],
)
def test_no_private_word_reaches_a_user(name, options, tmp_path):
    texts = [qghw.explain(name, **{key: value for key, value in options.items() if key != "c"})]
    for path in qghw.emit(name, tmp_path, **options):
        text = path.read_text()
        texts.append(" ".join(words for words, _ in svg_texts(text)) if path.suffix == ".svg" else text)
    assert PRIVATE.findall(" ".join(texts)) == []


def test_the_manual_has_no_private_word():
    pages = [ROOT / "README.md", *(page for page in ROOT.glob("docs/*.md") if page.name != "architecture.md")]
    assert [(page.name, word) for page in pages for word in PRIVATE.findall(page.read_text())] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_random_design_gets_its_datasheet_and_figures(seed):
    rng = random.Random(f"datasheet {seed}")
    design = random_format_3(rng, sponge=seed % 4 > 0)
    options = random_gearing(rng, design)
    cores = [kind(design, **options).compiled for kind in kinds_of_core(design)]
    files = datasheet_files(cores)
    shown = re.findall(r"\((\w+\.svg)\)", files.pop("drawn_datasheet.md"))
    assert sorted(shown) == sorted(files) and all(map(svg_texts, files.values()))


def test_a_datasheet_says_whether_its_own_design_is_broken():
    assert "This design is broken" in datasheet(qghw.new(1, 16, rounds=4, seed=1, screen=True))
    assert "knows of no break" in datasheet(qghw.new(1, 16, rounds=8, seed=1, screen=True))
    assert "linear algebra" in known_break(load("z257"))
    assert "published" in known_break(dataclasses.replace(load("edon80"), name="mine"))
    assert "a forgery" in known_break(qghw.load(ROOT / "tests" / "cases" / "weak" / "no_finish.toml"))


@pytest.mark.slow
def test_the_datasheets_and_the_list_agree():
    assert {name for name in qghw.builtin_designs() if known_break(load(name))} == set(known_breaks())


@pytest.mark.parametrize(("design", "has_the_key"), [(load("mixed"), True), (tiny(), False), (load("damm"), False)])
def test_only_a_file_with_the_key_says_that_it_contains_it(design, has_the_key, tmp_path):
    paths = qghw.emit(design, tmp_path, c=True)
    for path in (path for path in paths if path.name.endswith(("_enc.v", ".h", ".md"))):
        assert ("contains the key" in path.read_text()) == has_the_key


def test_load_says_that_it_leaves_an_input_out(cli, tmp_path):
    (tmp_path / "t.toml").write_text(tiny().to_toml())
    said = cli("emit", "t.toml", "--load", "leaders", "-o", ".")[2]
    for text in (said, next(tmp_path.glob("*.md")).read_text(), qghw.explain(tiny(), load="leaders")):
        assert "does not load the input key" in text and "--bus" in text
    assert "does not load" not in qghw.explain("mixed", load="leaders") + qghw.explain(tiny())


def test_the_estimated_area_is_near_the_benchmarks():
    page = (ROOT / "docs" / "performance.md").read_text()
    for label, options in {"z257": {}, "z257 --clocks 64": {"clocks": 64}, "table16 --bus 32": {"bus": 32}}.items():
        cells, blocks = map(int, re.search(rf"\| {label} \| \*\*(\d+) / (\d+)", page).groups())
        estimate = area(Encryptor(label.split()[0], **options).compiled)
        assert estimate == (pytest.approx(cells, rel=0.25), blocks)
    assert re.search(r"Estimated area.*about \d+ logic cells and 1 RAM block", datasheet("table16"))


@pytest.mark.parametrize(("name", "options"), [("z257", {"clocks": 64}), ("table16", {}), ("mixed", {"clocks": 4})])
def test_the_clocks_from_an_offer_to_its_result(name, options):
    core, clocks = Encryptor(load(name), **options), []

    async def bench(ctx):
        for stream in (core.i, *(getattr(core, f"input_{name}") for name in core.design.inputs)):
            ctx.set(stream.valid, 1)
        while not ctx.get(core.o.valid):
            clocks.append(await ctx.tick())

    run_benches(core, bench)
    assert metadata(core.compiled)["response_clocks"] == len(clocks)


def sponge_cores():
    """Among the random ones are beats that are no whole bytes, and tags that end within a beat."""
    designs = [tiny(), *(random_format_3(random.Random(f"timing {seed}"), sponge=True) for seed in range(10))]
    for number, design in enumerate(designs):
        for kind in kinds_of_core(design):
            yield pytest.param(design, kind, id=f"{number}-{kind.__name__}")


@pytest.mark.parametrize(("design", "kind"), list(sponge_cores()))
def test_a_sponges_timing_diagram_is_the_hardwares(design, kind):
    """The inputs and the plaintext are all zeros."""
    core, zeros = kind(design), {name: [0] * length for name, length in design.inputs.items()}
    waves = {wave.name: wave.levels for group in sponge_timing.message(core.compiled) for wave in group}
    streams = {"s_axis": core.i} | {f"s_axis_{name}": getattr(core, f"input_{name}") for name in design.input_names}
    rate, plain = design.sponge.rate, [0] * 2 * design.sponge.rate
    sent = qghw.encrypt(design, plain, inputs=zeros) if core.decrypts else plain
    beats = np.resize(sent, (-(-len(sent) // rate), rate)).tolist()

    def number(level):
        return int(level.text, 16) if isinstance(level, Value) else 0

    async def bench(ctx):
        for clock in range(len(waves["m_axis_tvalid"])):
            now = {name: levels[clock] for name, levels in waves.items()}
            for prefix, stream in streams.items():
                ctx.set(stream.valid, now[f"{prefix}_tvalid"])
                if f"{prefix}_tkeep" in now:
                    ctx.set(stream.p.keep, number(now[f"{prefix}_tkeep"]))
                    ctx.set(stream.p.last, now[f"{prefix}_tlast"])
            ctx.set(core.i.p.symbols, beats[0] if beats else [0] * rate)
            ctx.set(core.o.ready, 1)
            for prefix, stream in streams.items():
                assert ctx.get(stream.ready & stream.valid) == now[f"{prefix}_tready"], (prefix, clock)
            assert ctx.get(core.o.valid) == now["m_axis_tvalid"]
            if now["m_axis_tvalid"]:
                drawn = number(now["m_axis_tkeep"]), now["m_axis_tlast"], now["m_axis_tuser"]
                assert tuple(map(ctx.get, (core.o.p.keep, core.o.p.last, core.o.p.error))) == drawn
            if now["s_axis_tready"]:
                beats.pop(0)
            await ctx.tick()

    run_benches(core, bench)
    assert not beats
