"""The emitted Verilog in benches that were written for it by others' rules."""

import dataclasses
import subprocess

import pytest
from support import ROOT, run_benches

import qghw

BENCHES = ROOT / "tests" / "benches"


def run_bench(folder, bench, core, *defines):
    (folder / "core.v").write_text(qghw.to_verilog(core))
    subprocess.run(["iverilog", *(f"-D{text}" for text in defines), BENCHES / bench, "core.v"], cwd=folder, check=True)
    return subprocess.run(["vvp", "a.out"], cwd=folder, check=True, capture_output=True, text=True).stdout


@pytest.mark.needs("iverilog")
def test_unknown_bytes_that_tkeep_drops_reach_nothing(tmp_path):
    core = qghw.Encryptor(qghw.load("markovski4"), lanes=8)
    lines = run_bench(tmp_path, "unknown_bytes.v", core, "CORE=markovski4_enc").splitlines()
    assert lines.count("d38a err=0") == 5 and lines[1].endswith("8a err=0")


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(("last", "ready", "waits"), [(0, 1, True), (1, 0, True), (1, 1, False)])
def test_a_key_write_waits_until_the_core_has_drained(last, ready, waits, tmp_path):
    text = (BENCHES / "key_write_waits.v").read_text().replace("1000000", "1000")
    (tmp_path / "short.v").write_text(text)
    core = qghw.Encryptor(qghw.load("table16"), load="all")
    output = run_bench(tmp_path, tmp_path / "short.v", core, f"LAST=1'b{last}", f"RDY=1'b{ready}")
    assert ("no AWREADY" in output) == waits


def test_a_skid_buffer_registers_ready_with_an_external_schedule_too():
    design = dataclasses.replace(qghw.load("block"), schedules={"l": qghw.External(9)})
    core = qghw.Encryptor(design, skid=True)
    values = core.external_l

    async def bench(ctx):
        for clock in range(40):
            before = ctx.get(core.i.ready), ctx.get(values.ready)
            for bit, signal in enumerate((core.i.valid, values.valid, core.o.ready)):
                ctx.set(signal, clock * 5 // 3 >> bit & 1)
            assert (ctx.get(core.i.ready), ctx.get(values.ready)) == before
            await ctx.tick()

    run_benches(core, bench)


@pytest.mark.needs("iverilog")
def test_the_emitted_bench_offers_nothing_until_a_clock_after_reset(tmp_path):
    qghw.emit(qghw.load("markovski4"), tmp_path)
    watcher = """  reg was_running = 0;
  always @(posedge aclk) begin was_running <= aresetn; if (!was_running && s_axis_tvalid) $display("EARLY"); end
endmodule"""
    path = tmp_path / "markovski4_enc.v"
    path.write_text(path.read_text().replace("endmodule", watcher, 1))
    subprocess.run(["iverilog", *(path.name for path in tmp_path.glob("*.v"))], cwd=tmp_path, check=True)
    output = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert output.startswith("PASS") and "EARLY" not in output
