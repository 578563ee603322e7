"""The trace, the waveform and the VCD of a simulation."""

import csv
import dataclasses
import itertools
import pickle
import random
import re

import pytest
from random_designs import random_core, random_message
from support import DISTINCT, load, slow_but, svg_texts, with_g

import qghw
from qghw import Decryptor, Encryptor, InputError
from qghw.hw import pipeline
from qghw.model.equations import Step


def assert_is_the_equation(core, rng):
    """Each row satisfies its term, each round reads what the one before wrote, and the ends are the message's."""
    design = core.design
    plain, given = random_message(rng, design, 10)
    cipher = qghw.encrypt(design, plain, **given)
    run = qghw.simulate(core, cipher if core.decrypts else plain, stalls=rng.sample(range(24), 6), **given)
    symbols = plain.tolist()
    for plan in design.plans:
        rows = [
            row for row in run.trace if (row["stage"], row["round"]) == (plan.stage, getattr(plan, "round", 0) or 0)
        ]
        assert [row["step"] for row in rows] == list(range(1, len(rows) + 1))
        assert [row["clock"] for row in rows] == sorted(row["clock"] for row in rows)
        symbols = (through_terms if hasattr(plan, "terms") else through_windows)(design, plan, rows, symbols)
    assert symbols == cipher.tolist()
    return run.trace


def numbered(row, letter):
    found = ((re.fullmatch(rf"{letter}(\d+)", name), value) for name, value in row.items())
    return {int(match[1]) - 1: value for match, value in found if match and value is not None}


def out_of(row):
    return list(row["out"]) if isinstance(row["out"], tuple) else [row["out"]]


def through_terms(design, plan, rows, symbols):
    assert [x for row in rows for x in numbered(row, "x").values()] == symbols
    # A string's symbols are no columns, and a row does not say which of several terms had the turn.
    for row in rows if len(plan.terms) == 1 and not plan.picks else ():
        step = Step(design.order, numbered(row, "x"), numbered(row, "y"), row, numbered(row, "p"))
        assert step.evaluate(plan.terms[0].root) == out_of(row)
    return [symbol for row in rows for symbol in out_of(row)]


def through_windows(design, plan, rows, symbols):
    for number, row in enumerate(rows):
        window = slice(number * plan.step, number * plan.step + plan.window)
        assert list(numbered(row, "x").values()) == symbols[window]
        exponent = row[plan.exponent.schedule] if plan.exponent.schedule else plan.exponent.factor
        assert plan.permutation.power(exponent)(*symbols[window]) == out_of(row)
        symbols[window] = out_of(row)
    return symbols


@pytest.mark.parametrize(
    "name",
    slow_but(
        DISTINCT, "markovski4", "cryptcode_checked", "mixed", "pairs", "slide", "z257", "alternate", "self_powered"
    ),
)
def test_a_trace_is_the_equation_and_comes_from_the_hardware(name):
    for kind in (Encryptor, Decryptor):
        # An exponent that never changes is in the tables, and `mixed` has rounds that are merged.
        assert assert_is_the_equation(kind(name), random.Random(0)).from_model in ((), ("a",), ("x1", "out"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("markovski4", {"lanes": 8}),
        ("isotope256", {"load": "all"}),
        ("rounds16x256", {"clocks": 5}),
        ("general", {"lanes": 2, "clocks": 2}),
        ("pairs", {"channels": 3}),
    ],
)
def test_a_trace_of_shared_or_widened_hardware(name, options):
    trace = assert_is_the_equation(Encryptor(load(name), **options), random.Random(0))
    assert sum(cell.clock is not None for row in trace.steps for cell in row.cells.values()) >= len(trace)


@pytest.mark.parametrize("seed", slow_but(range(16), 0, 6, 12))
def test_a_trace_of_a_random_core(seed):
    rng = random.Random(f"trace {seed}")
    assert assert_is_the_equation(random_core(rng, (Encryptor, Decryptor)[seed % 2], format=2, most_nodes=250), rng)


def test_a_map_that_was_moved_is_undone():
    """The register holds the first map of y1, and never y1."""
    run, leader = qghw.simulate("isotope256", [5, 6, 7]), load("isotope256").stages[0].leaders[0][0]
    assert [row["y1"] for row in run.trace] == [leader, *run.symbols[:2]] and not run.trace.from_model


def test_a_fault_in_the_hardware_shows_in_the_trace(monkeypatch):
    history, right = pipeline.Pipeline._history, qghw.simulate("table16", [1, 2, 3]).trace
    first_y1 = right[0]["y1"]
    monkeypatch.setattr(pipeline.Pipeline, "_history", lambda *args: history(*args) ^ 1)
    run = qghw.simulate("table16", [1, 2, 3])
    assert run.trace[0]["y1"] == first_y1 ^ 1 and [row["out"] for row in run.trace] == run.symbols


def test_what_the_hardware_never_holds_is_marked(cli, tmp_path):
    arguments = "sim", "nested", "--symbols", "1 0 1 0", "--trace"
    _, _, table = cli(*arguments, "-")
    assert re.search(r"\d\* ", table) and "* from the golden model" in table
    _, _, said = cli(*arguments, "t.csv")
    assert "from the golden model" in said and "*" not in (tmp_path / "t.csv").read_text()


def test_the_papers_example_as_csv(cli, tmp_path):
    assert cli("sim", "z257", "--symbols", "212 17 65 117", "--stall", "4:5", "--trace", "t.csv")[:2] == (
        0,
        "67 171 182 139\n",
    )
    assert list(csv.reader((tmp_path / "t.csv").open())) == [
        ["stage", "round", "step", "clock", "x1", "x2", "y1", "y2", "c", "out"],
        ["1", "0", "1", "3", "212", "17", "17", "71", "2", "67 171"],
        ["1", "0", "2", "6", "65", "117", "67", "171", "1", "182 139"],
    ]


def test_a_schedule_named_like_a_column():
    design = qghw.loads(with_g('term = "g^out(y1, x1)"\nleaders = [0]', "[schedule.out]\nvalues = [1, 2]"))
    assert qghw.simulate(design, [1, 2]).trace.columns[4:] == ("x1", "y1", "schedule_out", "out")


def test_a_simulation_is_still_its_four_values():
    run = qghw.simulate("markovski4", [3, 2])
    assert dataclasses.asdict(run) == {"symbols": [3, 2], "error": False, "latency": 1, "clocks": 3}
    assert pickle.loads(pickle.dumps(run)) == run


def values_in(vcd):
    """At each rising edge, the variables at the top."""
    head, _, body = vcd.partition("$enddefinitions")
    names = dict(re.findall(r"\$var \S+ \d+ (\S+) (\S+)", head.split("$scope")[2]))
    now, edges = {}, []
    for _, *changes in (block.splitlines() for block in body.split("\n#")):
        found = (re.fullmatch(r"b(\S+) (\S+)|([01x])(\S+)", line) for line in changes)
        new = {names.get(match[2] or match[4]): match[1] or match[3] for match in found if match}
        if new.get("aclk") == "1":
            edges.append(dict(now))
        now |= {name: None if "x" in bits else int(bits, 2) for name, bits in new.items() if name}
    return edges


def test_the_vcd_has_the_designs_names_at_its_top_and_no_rom_words(cli, tmp_path):
    assert cli("sim", "powers16", "--symbols", "1 2 3", "--vcd", "w.vcd")[0] == 0
    text, trace = (tmp_path / "w.vcd").read_text(), qghw.simulate("powers16", [1, 2, 3]).trace
    assert not re.search(r"\$var .*\[\d+\] \$end", text)
    edges = values_in(text)
    for name in ("x1", "y1", "a", "out"):
        assert [edge[name] for edge in edges if edge[name] is not None] == [row[name] for row in trace]
    taken = [edge for edge in edges if edge["s_axis_tvalid"] and edge["s_axis_tready"]]
    assert [edge["x1"] for edge in taken] == [edge["s_axis_tdata"] for edge in taken] == [1, 2, 3]


def test_the_waveform_shows_the_chosen_clocks(cli, tmp_path):
    symbols = " ".join(map(str, range(100, 140)))
    assert (
        cli("sim", "isotope256", "--symbols", symbols, "--wave", "w.svg", "--window", "20:25", "--stall", "22")[0] == 0
    )
    texts = [text for text, _ in svg_texts((tmp_path / "w.svg").read_text())]
    assert texts[1:7] == ["20", "21", "22", "23", "24", "25"] and {"m_axis_tready", "x1", "y1", "out"} <= set(texts)
    # The stall holds one beat back.
    assert "124" in texts and "125" not in texts


@pytest.mark.slow
def test_a_long_set_up_is_left_out_of_the_waveform():
    run = qghw.simulate("edon80", [0, 1], inputs={"key": [1] * 40, "iv": [2] * 32})
    texts = [text for text, _ in svg_texts(run.wave().svg)]
    clocks = list(itertools.takewhile(lambda text: text != "clock", texts[1:]))
    assert "..." in clocks and len(clocks) < 12 and str(run.trace[-1]["clock"]) in clocks


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--vcd", "a.png"], "a.png: this would not be a .png file"),
        (["--wave", "a.vcd"], "end its name in .svg"),
        (["--trace", "a.svg"], ".txt or .csv"),
        (["--trace", "t.csv", "--wave", "a.svg", "--window", "50:60"], "the run ends at clock 2"),
        (["--window", "1:2"], "--wave"),
        (["--stall", "3:1"], "--stall takes"),
        (["--stall", "0:99999999"], "a stall's clock"),
        (["--trace", "-", "--sim", "icarus"], "amaranth only"),
    ],
)
def test_bad_requests_write_nothing(more, cause, refused):
    assert cause in refused("sim", "table16", "--symbols", "1 2", *more)


def test_a_vcd_may_be_called_a_text(cli, tmp_path):
    assert cli("sim", "table16", "--symbols", "1 2", "--vcd", "wave.txt")[0] == 0
    assert "$enddefinitions" in (tmp_path / "wave.txt").read_text()


def test_an_empty_message_has_an_empty_trace():
    run = qghw.simulate("table16", [])
    assert list(run.trace) == []
    with pytest.raises(InputError, match="no waveform"):
        run.wave()
