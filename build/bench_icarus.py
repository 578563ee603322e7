"""How long Icarus takes for a clock of the emitted edon80, against eighty stages written by hand."""

import subprocess
import tempfile
import time
from pathlib import Path

import qghw

CLOCKS = 20_000
_BENCH = """module bench;
  reg clk = 0, rst = 1;
  wire [79:0] key = 80'h3a94_c1e7_50bd_62f8_197c;
  wire [63:0] iv = 64'h8d25_f06b_e139_47ca;
  always #1 clk = ~clk;
  {instance}
  initial begin
    #4 rst = 0;
    #{time} $finish;
  end
endmodule
"""
_EMITTED = """edon80_enc core (
    .aclk(clk), .aresetn(~rst), .s_axis_tdata(8'd0), .s_axis_tvalid(1'b1), .s_axis_tlast(1'b0), .m_axis_tready(1'b1),
    .s_axis_key_tdata(key), .s_axis_key_tvalid(1'b1), .s_axis_iv_tdata(iv), .s_axis_iv_tvalid(1'b1));"""


def seconds(source: str, instance: str) -> float:
    """The best of three runs."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "all.v").write_text(source + _BENCH.format(instance=instance, time=2 * CLOCKS))
        subprocess.run(["iverilog", "-s", "bench", "-o", "bench", "all.v"], cwd=folder, check=True)
        times = []
        for _ in range(3):
            start = time.perf_counter()
            subprocess.run(["vvp", "-n", "bench"], cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return min(times)


def ratio() -> float:
    design = qghw.load("edon80")
    table = sum(entry << 2 * place for place, entry in enumerate(design.ops["Q"].table.ravel().tolist()))
    by_hand = Path(__file__).with_name("by_hand.v").read_text()
    plain = seconds(by_hand, f"by_hand #(128'h{table:x}) stages (clk, rst, key, iv, );")
    return seconds(qghw.to_verilog(qghw.Encryptor(design)), _EMITTED) / plain
