"""The self-checking plain Verilog bench that goes with the cores, with the model's answers written into it."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..compiler.core import CompiledCore
from ..vectors.answers import Answers, known_answers
from ..vectors.bench import Source, byte_aligned, field_starts
from . import provenance
from .verilog.declarations import initial
from .verilog.lines import comment
from .wrapping import wrapped

#: A longer vector is written in pieces of so many bytes, so that its line can be broken.
_PIECE = 32


def _literal(row: np.ndarray) -> str:
    pieces = [row[start : start + _PIECE] for start in range(0, len(row), _PIECE)]
    texts = [f"{8 * len(piece)}'h{piece[::-1].tobytes().hex()}" for piece in reversed(pieces)]
    return texts[0] if len(texts) == 1 else f"{{{', '.join(texts)}}}"


def _array(name: str, width: int, entries: Iterable[str]) -> str:
    assignments = [f"{name}[{place}] = {entry};" for place, entry in enumerate(entries)]
    lines = [f"reg [{width - 1}:0] {name} [0:{len(assignments) - 1}];", *initial(assignments)]
    return "".join(f"  {line}\n" for line in lines)


def _rows(name: str, parts: Iterable[np.ndarray]) -> str:
    rows = np.vstack(list(parts))
    return _array(name, 8 * rows.shape[1], map(_literal, rows))


def _driver(core: CompiledCore, source: Source, number: int, keys: Sequence[Answers]) -> str:
    name, counts = source.name, [len(key.sent[source]) for key in keys]
    width = 8 * keys[0].sent[source].shape[1]
    due = f"(key_loaded ? {sum(counts)} : {counts[0]})" if len(keys) > 1 else counts[0]
    starts = field_starts(core, source.payload)
    fields = "".join(
        f"  assign {port} = {name}_beat[{at} +: {core.ports[port].width}];\n" for port, at in starts.items()
    )
    return f"""  // The stream {name}. From the lowest byte up, a vector is {", ".join(source.payload)}.
{_rows(f"{name}_vectors", (key.sent[source] for key in keys))}\
  integer {name}_sent = 0;
  reg {name}_waiting = 0;
  wire [{width - 1}:0] {name}_beat = {name}_tvalid ? {name}_vectors[{name}_sent] : {{{width // 32 + 1}{{noise}}}};
  wire {name}_willing = {name}_waiting || noise[{16 + number % 6 * 2} +: 2] != 0;
  assign {name}_tvalid = running && {name}_sent < {due} && {name}_willing;
{fields}  always @(posedge aclk) begin
    {name}_waiting <= {name}_tvalid && !{name}_tready;
    if ({name}_tvalid && {name}_tready) {name}_sent <= {name}_sent + 1;
  end
"""


def _key_loader(core: CompiledCore, first: Answers, second: Answers) -> str:
    bits, count = core.address_bits, len(first.writes) + len(second.writes)
    writes = (f"{{{bits}'h{address:x}, 32'h{value:x}}}" for address, value in (*first.writes, *second.writes))
    about, is_due = "Once the emitted key's beats are out, a second key is loaded", f"received == {len(first.expected)}"
    if first.writes:
        about = "A key is loaded at once, and another when its beats are out"
        is_due = f"running && (answered < {len(first.writes)} || {is_due})"
    return f"""  // {about}: hold, the key, release.
{_array("writes", bits + 32, writes)}\
  integer written = 0, answered = 0;
  wire key_loaded = answered == {count};
  wire loading = {is_due} && !key_loaded;
  assign s_axil_awvalid = loading && written == answered;
  assign s_axil_wvalid = s_axil_awvalid;
  assign {{s_axil_awaddr, s_axil_wdata}} = s_axil_awvalid ? writes[written] : {{2{{noise}}}};
  assign s_axil_wstrb = 4'hf;
  assign s_axil_bready = noise[15];
  assign {{s_axil_awprot, s_axil_araddr, s_axil_arprot, s_axil_arvalid, s_axil_rready}} = 0;
  always @(posedge aclk) begin
    if (loading && quiet > PATIENCE) $fatal(1, "{core.name}: key write %0d was never answered", answered);
    if (s_axil_awvalid && s_axil_awready && s_axil_wready) written <= written + 1;
    if (s_axil_bvalid && s_axil_bready) begin
      if (s_axil_bresp !== 2'b00) $fatal(1, "{core.name}: key write %0d was refused", answered);
      answered <= answered + 1;
    end
  end

"""


def _checker(core: CompiledCore) -> str:
    keys, name, nl = known_answers(core), core.name, "\n"
    streams, beats = list(keys[0].sent), sum(len(key.expected) for key in keys)
    outputs = [port for port in core.ports if port.startswith("m_axis") and not port.endswith(("valid", "ready"))]
    wires = [f"  wire [{port.width - 1}:0] {wire};" for wire, port in list(core.ports.items())[2:]]
    all_taken = " && ".join(f"{each.name}_sent == {sum(len(key.sent[each]) for key in keys)}" for each in streams)
    progress = "m_axis_tvalid && m_axis_tready" + " || s_axil_bvalid && s_axil_bready" * (len(keys) > 1)
    # A packet that is held back gives nothing for as long as it takes to go in.
    progress += " || s_axis_tvalid && s_axis_tready" * bool(core.options.bus)
    waits = "!loading && " * (len(keys) > 1)
    blanking = f"""    if (m_axis_tvalid !== 1'b1 && m_axis_tdata !== 0)
      $fatal(1, "{name}: tdata is not 0 while tvalid is low");
"""
    return f"""// Sends {name} its vectors, and checks what comes out.
module {name}_checker (input aclk, input aresetn, output done);
  localparam BEATS = {beats};
  localparam PATIENCE = {1000 + 2 * max(key.patience for key in keys)};  // clocks with nothing coming out

{nl.join(wires)}
  {name} core ({", ".join(f".{port}({port})" for port in core.ports)});

  integer received = 0, quiet = 0;
  reg [31:0] noise = 1;  // decides the stalls, and fills idle ports
  reg running = 0;       // AXI lets tvalid rise only after a clock edge with the reset over
  always @(posedge aclk) begin
    noise <= noise * 32'd1664525 + 32'd1013904223;
    running <= aresetn;
  end

{_key_loader(core, *keys) if len(keys) > 1 else ""}\
{nl.join(_driver(core, source, number, keys) for number, source in enumerate(streams))}
  // From the lowest byte up, an answer is {", ".join(outputs)}.
{_rows("answers", (key.expected for key in keys))}\
  // The bits of each that count.
{_rows("masks", (key.masks for key in keys))}\
  wire [{8 * keys[0].expected.shape[1] - 1}:0] beat = {byte_aligned(core, outputs)} & masks[received];
  reg stalled = 0;
  assign m_axis_tready = noise[30:29] != 0;
  assign done = received == BEATS && quiet > {100 + core.clocks_per_beat};
  always @(posedge aclk) begin
    if (!aresetn && {{m_axis_tvalid, s_axis_tready}} !== 2'b00)
      $fatal(1, "{name}: a handshake is high in reset");
{blanking if core.options.blank else ""}\
    if (stalled && m_axis_tvalid !== 1'b1)
      $fatal(1, "{name}: tvalid fell during a stall");
    if ({waits}received < BEATS && quiet > PATIENCE)
      $fatal(1, "{name}: beat %0d never came", received);
    if (received == BEATS && !({all_taken}))
      $fatal(1, "{name}: a transfer was never taken");
    if (m_axis_tvalid !== 1'b0) begin
      if (received == BEATS)
        $fatal(1, "{name}: a beat too many");
      if (beat !== answers[received])
        $fatal(1, "{name}: beat %0d: expected %h, got %h", received, answers[received], beat);
      if (m_axis_tready) received <= received + 1;
    end
    stalled <= m_axis_tvalid && !m_axis_tready;
    quiet <= ({progress}) === 1'b1 ? 0 : quiet + 1;
  end
endmodule
"""


def testbench(cores: Sequence[CompiledCore]) -> str:
    """One bench for all of a design's cores. It ends in $fatal at the first mismatch, and otherwise prints PASS."""
    name = cores[0].design.name
    files = " ".join(f"{core.name}.v" for core in cores)
    checkers = (f"  {core.name}_checker check{i} (aclk, aresetn, done[{i}]);\n" for i, core in enumerate(cores))
    heading = comment("Known answers from the golden model, sent under stalls.")
    heading += comment(provenance.sentence(cores[0].design, cores[0].options), hanging="  ")
    heading += comment(f"To run it: iverilog -o bench {name}_tb.v {files} && vvp bench", hanging="  ")
    top = f"""module {name}_tb;
  reg aclk = 0, aresetn = 0;
  wire [{len(cores) - 1}:0] done;
  always #5 aclk = ~aclk;
  initial begin
    repeat (2) @(posedge aclk);
    aresetn <= 1;
  end
{"".join(checkers)}\
  always @(posedge aclk)
    if (&done) begin
      $display("PASS");
      $finish;
    end
endmodule
"""
    lines = [*heading, "", *"\n".join([top, *map(_checker, cores)]).splitlines()]
    # A comment or a message cannot be broken just anywhere.
    pieces = ([line] if "//" in line or '"' in line else wrapped(line) for line in lines)
    return "".join(f"{piece}\n" for some in pieces for piece in some)
