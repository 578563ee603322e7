"""The self-checking plain Verilog bench that goes with the cores, with the model's answers written into it."""

from collections.abc import Sequence

import numpy as np

from ..compiler.core import CompiledCore
from ..vectors.beats import Message, beat_count, framing, stimulus, to_beats
from ..vectors.bench import Source, byte_aligned, field_starts, sources
from ..vectors.messages import Messages


def _literal(row: np.ndarray) -> str:
    return f"{8 * len(row)}'h{row[::-1].tobytes().hex()}"


def _answers(core: CompiledCore, messages: list[Message], owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each output beat, its ports' bytes and a mask that leaves out what a short beat does not keep."""
    side, answers, masks = core.layout.output, [], []
    for message in messages:
        count = len(message.expected)
        no_error = np.zeros((beat_count(side, count), 1), np.uint8)
        answers.append(
            np.hstack([to_beats(side, message.expected), framing(core, side, count, message.channel), no_error])
        )
        masks.append(np.full_like(answers[-1], 0xFF))
        if count % side.symbols:
            masks[-1][-1, : side.bytes] = to_beats(side, np.full(count % side.symbols, (1 << side.slot) - 1))
    as_sent = np.argsort(np.argsort(owners, kind="stable"))
    return np.vstack(answers)[as_sent], np.vstack(masks)[as_sent]


def _driver(core: CompiledCore, source: Source, number: int, rows: np.ndarray) -> str:
    n, width = source.name, 8 * rows.shape[1]
    fields = "".join(
        f"  assign {port} = {n}_beat >> {at};\n" for port, at in field_starts(core, source.payload).items()
    )
    return f"""  reg [{width - 1}:0] {n}_vectors [0:{len(rows) - 1}];
  integer {n}_sent = 0;
  reg {n}_waiting = 0;
  wire [{width - 1}:0] {n}_beat = {n}_tvalid ? {n}_vectors[{n}_sent] : {{{width // 32 + 1}{{noise}}}};
  wire {n}_willing = {n}_waiting || noise[{16 + number % 6 * 2} +: 2] != 0;
  assign {n}_tvalid = running && {n}_sent < {len(rows)} && {n}_willing;
{fields}  always @(posedge aclk) begin
    {n}_waiting <= {n}_tvalid && !{n}_tready;
    if ({n}_tvalid && {n}_tready) {n}_sent <= {n}_sent + 1;
  end
"""


def _checker(core: CompiledCore) -> str:
    maker = Messages(core, np.random.default_rng(0))
    messages = [*(maker.good(beats) for beats in (16, 1, 1, 2, 3, 48)), *maker.random(8 * core.layout.input.symbols)]
    given = stimulus(core, messages, None)
    # A row ends with four bytes that only the key's writes need.
    streams = [(s, rows[:, :-4]) for s, rows in zip(sources(core), given.words, strict=True) if s.name != "s_axil"]
    answers, masks = _answers(core, messages, given.owners)
    outputs = [port for port in core.ports if port.startswith("m_axis") and not port.endswith(("valid", "ready"))]
    beats, bits = len(answers), 8 * answers.shape[1]

    wires = [f"  wire [{port.width - 1}:0] {name};" for name, port in list(core.ports.items())[2:]]
    wires += [f"  assign {name} = 0;" for name, port in core.ports.items() if port.inward and name.startswith("s_axil")]
    drivers = (_driver(core, source, number, rows) for number, (source, rows) in enumerate(streams))
    vectors = [f"    {s.name}_vectors[{i}] = {_literal(row)};" for s, rows in streams for i, row in enumerate(rows)]
    vectors += [f"    answers[{i}] = {_literal(answers[i])}; masks[{i}] = {_literal(masks[i])};" for i in range(beats)]
    all_taken = " && ".join(f"{source.name}_sent == {len(rows)}" for source, rows in streams)
    patience, nl = 1000 + 2 * given.patience, "\n"
    return f"""module {core.name}_checker(input aclk, input aresetn, output done);
{nl.join(wires)}
  {core.name} core({", ".join(f".{name}({name})" for name in core.ports)});

  reg [31:0] noise = 1;  // decides the stalls, and fills idle ports
  reg running = 0;       // AXI lets tvalid rise only after a clock edge with the reset over
  always @(posedge aclk) begin
    noise <= noise * 32'd1664525 + 32'd1013904223;
    running <= aresetn;
  end

{nl.join(drivers)}
  reg [{bits - 1}:0] answers [0:{beats - 1}], masks [0:{beats - 1}];
  integer received = 0, quiet = 0;
  reg stalled = 0;
  wire [{bits - 1}:0] beat = {byte_aligned(core, outputs)};
  assign m_axis_tready = noise[30:29] != 0;
  assign done = received == {beats} && quiet > {100 + core.clocks_per_beat};
  always @(posedge aclk) begin
    if (!aresetn && {{m_axis_tvalid, s_axis_tready}} !== 2'b00) $fatal(1, "{core.name}: a handshake is high in reset");
    if (stalled && m_axis_tvalid !== 1'b1) $fatal(1, "{core.name}: tvalid fell during a stall");
    if (received < {beats} && quiet > {patience}) $fatal(1, "{core.name}: beat %0d never came", received);
    if (received == {beats} && !({all_taken})) $fatal(1, "{core.name}: a transfer was never taken");
    stalled <= m_axis_tvalid && !m_axis_tready;
    quiet <= quiet + 1;
    if (m_axis_tvalid !== 1'b0) begin
      if (received == {beats}) $fatal(1, "{core.name}: a beat too many");
      if ((beat & masks[received]) !== answers[received])
        $fatal(1, "{core.name}: beat %0d: expected %h, got %h", received, answers[received], beat & masks[received]);
      if (m_axis_tready) begin received <= received + 1; quiet <= 0; end
    end
  end

  // From the lowest byte up, a vector is tdata, any tkeep, tlast, any tid and (coming out) tuser, each in whole bytes.
  initial begin
{nl.join(vectors)}
  end
endmodule
"""


def testbench(cores: Sequence[CompiledCore]) -> str:
    """One bench for both cores. It ends in $fatal at the first mismatch, and otherwise prints PASS."""
    name = cores[0].design.name
    files = " ".join(f"{core.name}.v" for core in cores)
    instances = "\n".join(f"  {core.name}_checker check{i}(aclk, aresetn, done[{i}]);" for i, core in enumerate(cores))
    return f"""// Known answers from qghw's golden model, sent under stalls. To run it:
//   iverilog -o bench {name}_tb.v {files} && vvp bench

module {name}_tb;
  reg aclk = 0, aresetn = 0;
  wire [{len(cores) - 1}:0] done;
  always #5 aclk = ~aclk;
  initial begin
    repeat (2) @(posedge aclk);
    aresetn <= 1;
  end
{instances}
  always @(posedge aclk) if (&done) begin $display("PASS"); $finish; end
endmodule

""" + "\n".join(map(_checker, cores))
