"""`check --verilog`: a core written by hand, right and wrong."""

import re

import pytest
from support import slow

import qghw
from qghw import InputError, MismatchError
from qghw.verify import own_verilog

pytestmark = pytest.mark.needs("iverilog")
SIMULATORS = ["icarus", pytest.param("verilator", marks=[pytest.mark.slow, pytest.mark.needs("verilator", "g++")])]
PORTS = """module markovski4_enc(input aclk, aresetn, s_axis_tvalid, s_axis_tlast, m_axis_tready,
  input [7:0] s_axis_tdata, output s_axis_tready, m_axis_tvalid, m_axis_tlast, m_axis_tuser, output [7:0] m_axis_tdata);
"""
#: markovski4, with a queue of 512 beats behind it. It takes a beat every PACE clocks.
CORE = f"""{PORTS}  parameter PACE = 1;
  localparam [31:0] TABLE = 32'b01_00_10_11__10_11_01_00__11_10_00_01__00_01_11_10;
  reg [1:0] y;
  reg [2:0] queue [0:511];
  reg [9:0] head, tail;
  reg [15:0] waited, beats;
  wire [9:0] queued = head - tail;
  wire [1:0] out = TABLE[{{s_axis_tdata[1:0], y, 1'b0}} +: 2];
  assign s_axis_tready = aresetn && queued < 512 && waited == PACE - 1;
  assign m_axis_tvalid = aresetn && queued != 0;
  assign {{m_axis_tdata, m_axis_tlast}} = m_axis_tvalid ? queue[tail[8:0]] : 0;
  assign m_axis_tuser = 0;
  always @(posedge aclk) begin
    if (waited < PACE - 1) waited <= waited + 1;
    if (m_axis_tvalid && m_axis_tready) tail <= tail + 1;
    if (s_axis_tvalid && s_axis_tready) begin
      queue[head[8:0]] <= {{out, s_axis_tlast}};
      {{head, waited}} <= {{head + 10'd1, 16'd0}};
      {{y, beats}} <= s_axis_tlast ? 0 : {{out, beats + 16'd1}};
    end
    if (!aresetn) {{head, tail, waited, beats, y}} <= 0;
  end
endmodule
"""
VALID = "assign m_axis_tvalid = aresetn"


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Checks the core, with one piece of its text changed."""
    monkeypatch.chdir(tmp_path)

    def run(right="", wrong="", file="my core é.v", **settings):
        assert right in CORE
        (tmp_path / file).write_text(CORE.replace(right, wrong, 1))
        return qghw.check("markovski4", verilog=file, seed=1, **settings)

    return run


@pytest.mark.parametrize("sim", SIMULATORS)
def test_a_core_by_hand_passes_at_any_pace(sim, check):
    result = check("PACE = 1", "PACE = 700", sim=sim, symbols=20)
    assert (result.cores, result.simulator) == (("markovski4_enc",), sim) and result.clocks > 700 * result.symbols


def test_it_gets_the_stimulus_that_the_emitted_core_gets(check):
    own, emitted = check(symbols=1500), qghw.check(qghw.Encryptor("markovski4"), sim="icarus", symbols=1500, seed=1)
    assert own.left_out == emitted.left_out == () and min(own.symbols, emitted.symbols) > 1500


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("32'b01", "32'b00", r"markovski4_enc in icarus: message \d+, beat \d+, clock \d+: expected symbols \d, got"),
        ("queued < 512", "queued < 513", "changed during a stall|expected"),
        ("{out, s_axis_tlast}", "{out ^ beats[11:10], s_axis_tlast}", r"beat 1025, clock \d+: expected symbols"),
        ("beats, y} <= 0", "beats} <= 0", "an output is X: m_axis_tdata"),
        ("assign m_axis_tuser = 0;", "", "an output is X: m_axis_tuser"),
        ("queued != 0", "queued != 0 && m_axis_tready", "m_axis_tready was waiting for m_axis_tvalid"),
        (VALID, f"reg odd = 0; always @(posedge aclk) odd <= !odd; {VALID} && odd", "changed during a stall"),
        ("queued != 0", "queued > 1", r"expected a beat, got none in 100,0\d\d clocks"),
        ("&& waited == PACE - 1", "&& 0", r"message 1, beat 1, clock \d+: expected a beat, got none"),
        ("tail <= tail + 1", "tail <= tail", "expected"),
        ("if (waited <", 'if (head == 9) $fatal(1, "no more"); if (waited <', "ended the simulation: .*no more"),
    ],
    ids=[
        "entry",
        "overflow",
        "long",
        "no reset",
        "undriven",
        "waits",
        "flickers",
        "hangs",
        "deaf",
        "never ends",
        "stops",
    ],
)
def test_a_wrong_one_is_a_mismatch(right, wrong, complaint, check):
    with pytest.raises(MismatchError, match=complaint):
        check(right, wrong)


@pytest.mark.slow
def test_a_loop_of_logic_is_a_mismatch_too(check, monkeypatch):
    monkeypatch.setattr(own_verilog, "_STUCK_SECONDS", 2)
    with pytest.raises(MismatchError, match="hangs within one clock"):
        check("if (waited <", "while (head == 9) y = ~y; if (waited <")


@pytest.mark.parametrize("sim", SIMULATORS)
@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("markovski4_enc", "mine_enc", "no module markovski4_enc or markovski4_dec, only mine_enc; --name"),
        (CORE, "// module markovski4_enc", "no module markovski4_enc or markovski4_dec"),
        (
            "m_axis_tuser, output [7:0] m_axis_tdata);",
            "output [7:0] m_axis_tdata); wire m_axis_tuser;",
            "lacks the port m_axis_tuser",
        ),
        ("input [7:0]", "input [1:0]", "s_axis_tdata has the width 2, and must have 8"),
        ("input aclk,", "input aclk, enable,", "an input enable, which nothing would drive"),
        (" m_axis_tready,\n", " output m_axis_tready,\n", "m_axis_tready must be an input"),
        ("reg [1:0] y;", "reg [1:0] y", r"cannot read the Verilog: .*\.v:[56]:.*syntax error"),
        ("reg [1:0] y;", "reg [1:0] y; absent part();", "cannot read the Verilog: .*absent"),
    ],
    ids=["name", "comment", "port", "width", "input", "direction", "syntax", "submodule"],
)
def test_other_ports_are_bad_input(sim, right, wrong, complaint, check):
    with pytest.raises(InputError, match=complaint):
        check(right, wrong, sim=sim)


@pytest.mark.parametrize("sim", SIMULATORS)
def test_files_that_it_includes_or_reads_are_found_beside_it(sim, check, tmp_path):
    (folder := tmp_path / "rtl").mkdir()
    table = re.search(r"localparam \[31:0\] TABLE = 32'b(\w+);", CORE)
    (folder / "table.mem").write_text(table[1])
    (folder / "table.vh").write_text('logic [31:0] rom [0:0]; initial $readmemb("table.mem", rom);\n')
    reading = '`include "table.vh"\nwire [31:0] TABLE = rom[0];'
    assert check(table[0], reading, file="rtl/core.sv", sim=sim, symbols=50).symbols
    (folder / "table.mem").unlink()
    with pytest.raises(InputError, match=r"table\.mem"):
        check(table[0], reading, file="rtl/core.sv", sim=sim, symbols=50)


@pytest.mark.parametrize(
    "options",
    [
        slow(["sealed"]),
        ["table16", "--load", "all", "--channels", "2", "--name", "mine"],
        slow(["mixed", "--lanes", "4"]),
    ],
    ids=" ".join,
)
def test_what_emit_wrote_passes_with_its_bench_beside_it(options, cli, tmp_path):
    cli("emit", *options, "-o", "out")
    status, out, _ = cli("check", *options, "--symbols", "50", "--verilog", *sorted(tmp_path.glob("out/*.v")))
    assert status == 0 and "_dec match the model in icarus" in out


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        (["absent.v"], "absent.v: No such file"),
        (["."], "Is a directory"),
        (["--sim", "amaranth"], "icarus or verilator"),
        (["--sim", "c"], "icarus or verilator"),
        (["--netlist"], "takes no Verilog files"),
        (["--lanes", "8"], "lacks the ports s_axis_tkeep, m_axis_tkeep"),
    ],
)
def test_a_bad_request_exits_2(more, complaint, refused, tmp_path):
    (tmp_path / "core.v").write_text(CORE)
    assert complaint in refused("check", "markovski4", "--verilog", "core.v", *more)
