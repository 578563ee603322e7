"""What `emit` writes beside the Verilog, and the tools that read it."""

import dataclasses
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import NAMES, ROOT, plant, svg_texts

import qghw
from qghw import algebra
from qghw.compiler.keys import recipes, words
from qghw.export.datasheet import datasheet_files
from qghw.export.metadata import metadata
from qghw.support import tools
from qghw.verify import bench_text, crosscheck, verilog_sim
from qghw.verify.effort import Effort

ICARUS = pytest.mark.needs("iverilog")


@pytest.fixture(scope="module")
def emitted(tmp_path_factory):
    """A folder with awkward characters in its name that holds a choice of cores, and those cores' designs' names."""
    folder, load = tmp_path_factory.mktemp("out") / "my cores é", qghw.load
    external = dataclasses.replace(load("block"), name="module", schedules={"l": qghw.External(99)})
    choices = [
        (load("markovski4"), {"lanes": 32}),
        (load("z257"), {"lanes": 2}),
        (load("slide"), {}),
        (load("rounds16"), {}),
    ]
    choices += [(load("general"), {"load": "all"}), (load("cryptcode"), {"lanes": 3}), (external, {"skid": True})]
    choices += [(load("mixed"), {"clocks": 4}), (load("self_powered"), {}), (load("pairs"), {"channels": 20})]
    for design, options in choices:
        qghw.emit(design, folder, **options)
    return folder, [design.name for design, _ in choices]


def run_bench(folder, name, standard="2005"):
    sources = [f"{name}_tb.v", *(path.name for path in folder.glob("*c.v"))]
    subprocess.run(["iverilog", f"-g{standard}", "-s", f"{name}_tb", "-o", "bench", *sources], cwd=folder, check=True)
    return subprocess.run(["vvp", "bench"], cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
@ICARUS
@pytest.mark.parametrize("standard", ["2005", "2012"])
def test_each_bench_passes_with_all_the_cores_compiled_together(emitted, standard):
    for name in emitted[1]:
        result = run_bench(emitted[0], name, standard)
        assert (result.returncode, result.stdout.split()[0]) == (0, "PASS")


@ICARUS
def test_the_bench_fails_on_a_wrong_core(tmp_path):
    qghw.emit(qghw.load("markovski4"), tmp_path)
    other = dataclasses.replace(qghw.load("markovski4"), stages=[qghw.Stage("g(y1, x1)", leaders=[1])])
    (tmp_path / "markovski4_dec.v").write_text(qghw.to_verilog(qghw.Decryptor(other)))
    result = run_bench(tmp_path, "markovski4")
    assert result.returncode != 0 and "markovski4_dec: beat 0: expected" in result.stdout


@pytest.mark.slow
@ICARUS
@pytest.mark.parametrize(
    ("name", "load", "right", "wrong", "complaint"),
    [
        ("table16", "all", ".bus_awvalid(s_axil_awvalid)", ".bus_awvalid(1'b0)", "key write 0 was never answered"),
        ("table16", "all", ".bus_wstrb(s_axil_wstrb)", ".bus_wstrb(4'd0)", "key write 0 was refused"),
        ("table16", "all", "if (write_g_inverse)", "if (1'b0)", "expected"),
        ("markovski4", "leaders", "if (write_s1_leader1)", "if (1'b0)", "expected"),
        ("block_leaders", "leaders", ".write_data(key_port_write_data)", ".write_data(32'd2)", "expected"),
        ("mixed", "tables", ".write_data(key_port_write_data)", ".write_data(32'd0)", "expected"),
    ],
)
def test_the_bench_fails_on_a_dead_key_port(name, load, right, wrong, complaint, tmp_path):
    qghw.emit(qghw.load(name), tmp_path, load=load)
    assert run_bench(tmp_path, name).stdout.split()[0] == "PASS"
    core = tmp_path / f"{name}_dec.v"
    assert right in core.read_text()
    core.write_text(core.read_text().replace(right, wrong, 1))
    result = run_bench(tmp_path, name)
    assert result.returncode != 0 and complaint in result.stdout and f"{name}_dec" in result.stdout


@pytest.mark.slow
@ICARUS
@pytest.mark.parametrize("standard", ["2005", "2012"])
def test_no_output_is_ever_x(standard, tmp_path, monkeypatch):
    """Not even while no beat is offered."""
    plant(monkeypatch, bench_text._unknowns, "m_axis_tvalid ? ^{name} : 1'b0", "^{name}")
    for core in (qghw.Encryptor(qghw.load("isotope256")), qghw.Decryptor(qghw.load("slide"), max_length=20)):
        bench = verilog_sim.icarus(
            core.compiled, qghw.to_verilog(core), tmp_path, flags=[f"-g{standard}"], unknowns=False
        )
        effort = Effort(core.compiled, 50, "icarus")
        crosscheck.check_core(core, bench, effort, 0)
        assert effort.totals.any()


@pytest.mark.slow
@ICARUS
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("rounds16", {}),
        ("z257", {}),
        ("slide", {}),
        ("alternate", {}),
        ("markovski4", {"lanes": 32}),
        ("isotope256", {"load": "all"}),
        ("ternary", {"load": "leaders"}),
    ],
)
def test_cores_pass_with_register_initial_values_stripped(name, options, monkeypatch):
    def stripped(core, **_):
        text, count = re.subn(r"(?m)^  initial (\w+ = .*|begin\n(    \w+ = .*\n)+  end)$", "", qghw.to_verilog(core))
        assert count
        return "`define SYNTHESIS\n" + text

    monkeypatch.setattr(crosscheck, "to_verilog", stripped)
    assert qghw.check(qghw.load(name), sim="icarus", seed=0, symbols=100, max_length=30, **options).symbols


@pytest.mark.slow
def test_lint_is_clean_with_the_waivers_and_not_without(emitted, verilator):
    (folder, names), (command, environment) = emitted, verilog_sim.verilator_command()
    for module in (f"{name}_{end}" for name in names for end in ("enc", "dec")):
        lint = [*command, "--lint-only", "-Wall"]
        assert "%Warning" not in tools.run(
            [*lint, f"{module}.vlt", f"{module}.v"], folder, "lint.log", variables=environment
        )
    assert "%Warning" in tools.run([*lint, f"{module}.v"], folder, "lint.log", variables=environment, check=False)


@pytest.mark.slow
def test_a_core_may_be_listed_before_a_file_with_a_timescale(emitted, verilator, tmp_path):
    command, variables = verilog_sim.verilator_command()
    (tmp_path / "top.v").write_text("`timescale 1ns / 1ps\nmodule top;\n  z257_enc core();\nendmodule\n")
    sources = [Path(shutil.copy(emitted[0] / name, tmp_path)).name for name in ("z257_enc.vlt", "z257_enc.v")]
    lint = [*command, "--lint-only", "-Wno-PINMISSING", *sources, "top.v"]
    assert "%Warning" not in tools.run(lint, tmp_path, "lint.log", variables=variables)


@pytest.mark.slow
@pytest.mark.needs("fusesoc", "iverilog", "make")
def test_the_fusesoc_targets(tmp_path, verilator):
    qghw.emit(qghw.load("ternary"), tmp_path)
    (binary,), environment = verilog_sim.verilator_command()
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "verilator").symlink_to(binary)
    environment = {"PATH": f"{tmp_path / 'bin'}:{tools.search_path()}", "XDG_CACHE_HOME": str(tmp_path)} | environment
    for target, sign in (("sim", "PASS"), ("lint", "erilat"), ("lint_dec", "erilat")):
        command = ["fusesoc", "--cores-root", ".", "run", "--target", target, "qghw:cipher:ternary"]
        printed = tools.run(command, tmp_path, "fusesoc.log", variables=environment)
        assert sign in printed and "deprecated" not in printed


@pytest.mark.needs("ghdl")
def test_the_datasheets_vhdl_is_legal_whatever_the_inputs_are_called(tmp_path):
    names = ["key", "Key", "KEY", "_a", "a_", "a__b", "other"]
    strings = {name: qghw.Input(1) for name in names} | {"all": qghw.Joined(names)}
    stage = qghw.Stage("g(y1, x1)", leaders="all", rounds=len(names))
    design = dataclasses.replace(qghw.load("markovski4"), strings=strings, stages=[stage])
    sheet = datasheet_files([qghw.Encryptor(design).compiled])["markovski4_datasheet.md"]
    (component,) = re.findall(r"(?s)```vhdl\n(.*?)```", sheet)
    (tmp_path / "p.vhd").write_text(f"library ieee; use ieee.std_logic_1164.all;\npackage p is\n{component}end p;\n")
    subprocess.run(["ghdl", "-a", "p.vhd"], cwd=tmp_path, check=True)
    assert "\\s_axis_Key_tdata\\" in component and " s_axis_other_tdata " in component


@pytest.mark.slow
def test_the_text_is_plain_and_reproducible(emitted, tmp_path):
    folder, _ = emitted
    command = [tools.find("qghw"), "emit", "general", "--load", "all", "-o", "again"]
    subprocess.run(command, cwd=tmp_path, check=True, env={"PYTHONHASHSEED": "12345", "HOME": str(tmp_path.home())})
    assert {p.name: p.read_bytes() for p in (tmp_path / "again").iterdir()} == {
        p.name: p.read_bytes() for p in folder.glob("general*")
    }
    for path in folder.glob("*c.v"):
        assert not re.search(rf"%|always @\*|\.py\b|{re.escape(str(ROOT))}", path.read_text())


@pytest.mark.parametrize("name", NAMES)
def test_the_json_states_the_contracts_ports(name):
    facts = json.loads(json.dumps(metadata(qghw.Encryptor(qghw.load(name)).compiled)))
    streams = [f"{side}_axis_t{port}" for side in "sm" for port in ("data", "valid", "ready", "last")]
    inputs = {f"s_axis_{given}_t{port}" for given in qghw.load(name).inputs for port in ("data", "valid", "ready")}
    names = [port["name"] for port in facts["ports"]]
    assert [port for port in names if port not in inputs] == ["aclk", "aresetn", *streams, "m_axis_tuser"]
    assert inputs <= set(names)
    assert facts["ports"][2]["width"] % 8 == 0 and "key" not in facts


@pytest.mark.slow
def test_the_datasheet(emitted):
    text = (emitted[0] / "general_datasheet.md").read_text()
    parts = ["M^k(A(y1, y2, x1)", "contains the key", "do not use it", ".s_axil_wdata(", "component general_enc"]
    parts += ["Latency", "write: leader 3 of stage 1", "qghw key OTHER.toml --core general_enc.json"]
    assert [part for part in parts if part not in text] == []
    for port in json.loads((emitted[0] / "general_enc.json").read_text())["ports"]:
        assert re.search(rf"\| `{port['name']}` \| {port['direction']} \| {port['width']}\b.* \| \w.* \|", text)
    pictures = re.findall(r"!\[.*\]\((.*)\)", text)
    assert len(pictures) == 4 and all(svg_texts((emitted[0] / picture).read_text()) for picture in pictures)


@pytest.mark.parametrize(
    ("name", "device", "warnings"),
    [
        ("table16", "ice40-up5k", {"iCE40"}),
        ("markovski4", "ice40-hx8k", set()),
        ("table16", "ecp5-25k", set()),
        ("z257", "xilinx-7series", {"Vivado", "outside Q"}),
    ],
)
def test_the_datasheet_has_only_the_warnings_that_apply(name, device, warnings):
    cores = [kind(name, device=device).compiled for kind in (qghw.Encryptor, qghw.Decryptor)]
    text = datasheet_files(cores)[f"{name}_datasheet.md"]
    assert set(re.findall("iCE40|Vivado|Quartus|outside Q|overrun|nonce", text)) == warnings


def test_every_verb_of_a_recipe_has_its_words():
    assert {*recipes.VERBS, *recipes.Key.VERBS} <= set(words._PHRASES)


def test_each_file_gives_the_version_and_the_command_that_writes_it_again(cli, tmp_path):
    (tmp_path / "d.toml").write_text(qghw.new(3, 4, seed=1).to_toml())
    flags = "--name link --lanes 2 --clocks 2 --load leaders --no-skid --without fold --device ecp5-25k --c"
    paths = [tmp_path / line for line in cli("emit", "d.toml", *flags.split(), "-o", "first")[1].split()]
    folders = {}
    for path in paths:
        # A long command goes on in the next line of its comment.
        text = re.sub(r"\n(// {3}| \* (?=\S*[-,\d]))", " ", path.read_text())
        assert f"qghw {qghw.__version__}" in text
        command = re.search(r"qghw emit (DESIGN(?: --[\w-]+(?: [a-z\d][\w,-]*)?)*)", text)[1]
        if command not in folders:
            folders[command] = tmp_path / f"again{len(folders)}"
            assert cli("emit", *command.replace("DESIGN", "d.toml").split(), "-o", folders[command])[0] == 0
        assert (folders[command] / path.name).read_bytes() == path.read_bytes()
    assert len(paths) > 15 and len(folders) == 2


def test_emitting_again_touches_only_its_own_files(tmp_path):
    (tmp_path / "notes.v").write_text("mine")
    (tmp_path / "table16_enc.v").write_text("stale")
    paths = qghw.emit(qghw.load("table16"), tmp_path)
    assert set(tmp_path.iterdir()) == {*paths, tmp_path / "notes.v"}
    assert (tmp_path / "notes.v").read_text() == "mine" and "module table16_enc" in paths[0].read_text()


@ICARUS
@pytest.mark.slow
def test_a_quasigroup_over_a5_through_to_verilog():
    group = algebra.alternating_group(5)
    op = algebra.linear_quasigroup(group, algebra.inner_automorphism(group, 7), np.arange(60), 5)
    assert qghw.check(qghw.algorithms.algorithm_1(op, 11), sim="icarus", seed=0).symbols > 4000


@pytest.mark.slow
def test_the_top_module_is_one_to_sign(emitted):
    for path in emitted[0].glob("*c.v"):
        text, facts = path.read_text(), json.loads(path.with_suffix(".json").read_text())
        header, ports = re.search(rf"(?s)(.*?)\nmodule {path.stem} \((.*?)\);", text).groups()
        declared = re.findall(r"(?m)^\s*(?:input|output) .*?(\w+),?\s*(?://.*)?$", ports)
        assert declared == [port["name"] for port in facts["ports"]] and declared[0] == "aclk"
        assert "atency" in header and "\\" not in text and not re.search(r"\w\$|\[-1:", text)


@ICARUS
def test_two_builds_of_one_design_live_side_by_side(cli, tmp_path):
    for name, lanes in (("narrow", 1), ("wide", 8)):
        assert cli("emit", "markovski4", "--name", name, "--lanes", lanes, "-o", ".")[0] == 0
    assert [run_bench(tmp_path, name).stdout.split()[0] for name in ("narrow", "wide")] == ["PASS"] * 2


def test_explain_tells_tables_loops_passes_and_the_bound(cli):
    status, out, _ = cli("explain", "isotope256")
    assert status == 0 and len(out.splitlines()) < 40
    for part in ("256 x 8 bits: 1 RAM block", "Loops", "--without fuse", "feedback limits the clock"):
        assert part in out
    assert "fuse" not in cli("explain", "isotope256", "--without", "fuse")[1]
    assert re.match(r"(?s)digraph.*->.*\}\n$", cli("explain", "isotope256", "--dot")[1])


@pytest.mark.slow
def test_each_waiver_is_for_a_signal_that_needs_it(emitted, verilator):
    (folder, names), (command, environment) = emitted, verilog_sim.verilator_command()
    for module in (f"{name}_{end}" for name in names for end in ("enc", "dec")):
        lint = [*command, "--lint-only", "-Wall", f"{module}.v"]
        unused = re.findall(
            r"not used: '(\w+)'", tools.run(lint, folder, "lint.log", variables=environment, check=False)
        )
        rules = re.findall(r"UNUSEDSIGNAL.*", (folder / f"{module}.vlt").read_text())
        assert {re.search(r"-match \"\*'(\w+)'", rule)[1] for rule in rules} == set(unused)
