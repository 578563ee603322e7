"""The self-checking plain Verilog bench that goes with the cores, with the model's answers written into it."""

from collections.abc import Sequence

import numpy as np

from ..hw.axi import AxiTop
from ..hw.core import Core
from ..verify.beats import Message, beat_count, keep_rows, stimulus, to_beats
from ..verify.bench import bytes_of, sources
from ..verify.messages import Messages


def _literal(row: np.ndarray) -> str:
    return f"{8 * len(row)}'h{row[::-1].tobytes().hex()}"


def _byte_aligned(top: AxiTop, ports: Sequence[str]) -> str:
    """The ports side by side, each filled up to whole bytes, the first lowest."""
    fields = [f"{-len(top.ports[p]) % 8}'b0, {p}" if len(top.ports[p]) % 8 else p for p in ports]
    return "{" + ", ".join(reversed(fields)) + "}"


def _answers(core: Core, messages: list[Message]) -> tuple[np.ndarray, np.ndarray]:
    """For each output beat, its ports' bytes and a mask that leaves out what a short beat does not keep."""
    side, answers, masks = core._layout.output, [], []
    for message in messages:
        count = len(message.expected)
        beats = beat_count(side, count)
        keep = [keep_rows(side, count)] if core._layout.keep else []
        flags = np.column_stack([np.arange(beats) == beats - 1, np.zeros(beats)]).astype(np.uint8)
        answers.append(np.hstack([to_beats(side, message.expected), *keep, flags]))
        masks.append(np.full_like(answers[-1], 0xFF))
        if count % side.symbols:
            masks[-1][-1, : side.bytes] = to_beats(side, np.full(count % side.symbols, (1 << side.slot) - 1))
    return np.vstack(answers), np.vstack(masks)


def _checker(core: Core) -> str:
    top = AxiTop(core)
    maker = Messages(top, np.random.default_rng(0))
    messages = [maker.good(beats) for beats in (16, 1, 1, 2, 3, 48)] + list(
        maker.random(8 * core._layout.input.symbols)
    )
    streams = [source for source in sources(top) if source.name != "s_axil"]
    words = [rows[:, :-4] for rows in stimulus(top, messages, None).words]
    answers, masks = _answers(core, messages)
    outputs = [p for p in ("m_axis_tdata", "m_axis_tkeep", "m_axis_tlast", "m_axis_tuser") if p in top.ports]
    beats, bits = len(answers), 8 * answers.shape[1]

    lines = [f"module {core.name}_checker(input aclk, input aresetn, output done);"]
    lines += [f"  wire [{len(signal) - 1}:0] {name};" for name, signal in list(top.ports.items())[2:]]
    lines += [f"  assign {name} = 0;" for name in top.inputs if name.startswith("s_axil")]
    lines += [f"  {core.name} core({', '.join(f'.{name}({name})' for name in top.ports)});", ""]
    lines += ["  reg [31:0] noise = 1;  // decides the stalls, and fills idle ports"]
    lines += ["  always @(posedge aclk) noise <= noise * 32'd1664525 + 32'd1013904223;", ""]
    vectors = []
    for k, (source, rows) in enumerate(zip(streams, words, strict=False)):
        n, width = source.name, 8 * rows.shape[1]
        starts = np.cumsum([0, *(8 * bytes_of(len(top.ports[port])) for port in source.payload)])
        lines += [
            f"  reg [{width - 1}:0] {n}_vectors [0:{beats - 1}];",
            f"  integer {n}_sent = 0;",
            f"  reg {n}_waiting = 0;",
            f"  wire [{width - 1}:0] {n}_beat = {n}_tvalid ? {n}_vectors[{n}_sent] : {{{width // 32 + 1}{{noise}}}};",
            f"  wire {n}_willing = {n}_waiting || noise[{16 + k % 6 * 2} +: 2] != 0;",
            f"  assign {n}_tvalid = aresetn && {n}_sent < {beats} && {n}_willing;",
            *(f"  assign {port} = {n}_beat >> {start};" for port, start in zip(source.payload, starts, strict=False)),
            "  always @(posedge aclk) begin",
            f"    {n}_waiting <= {n}_tvalid && !{n}_tready;",
            f"    if ({n}_tvalid && {n}_tready) {n}_sent <= {n}_sent + 1;",
            "  end",
            "",
        ]
        vectors += [f"    {n}_vectors[{i}] = {_literal(row)};" for i, row in enumerate(rows)]
    vectors += [
        f"    answers[{i}] = {_literal(a)}; masks[{i}] = {_literal(m)};"
        for i, (a, m) in enumerate(zip(answers, masks, strict=True))
    ]
    patience = 1000 + 2 * core._timing(beats)[0]
    return (
        "\n".join(lines)
        + f"""
  reg [{bits - 1}:0] answers [0:{beats - 1}], masks [0:{beats - 1}];
  integer received = 0, quiet = 0;
  reg stalled = 0;
  wire [{bits - 1}:0] beat = {_byte_aligned(top, outputs)};
  assign m_axis_tready = noise[30:29] != 0;
  assign done = received == {beats} && quiet > 100;
  always @(posedge aclk) begin
    if (!aresetn && {{m_axis_tvalid, s_axis_tready}} !== 2'b00) $fatal(1, "{core.name}: a handshake is high in reset");
    if (stalled && m_axis_tvalid !== 1'b1) $fatal(1, "{core.name}: tvalid fell during a stall");
    if (received < {beats} && quiet > {patience}) $fatal(1, "{core.name}: beat %0d never came", received);
    stalled <= m_axis_tvalid && !m_axis_tready;
    quiet <= quiet + 1;
    if (m_axis_tvalid !== 1'b0) begin
      if (received == {beats}) $fatal(1, "{core.name}: a beat too many");
      if ((beat & masks[received]) !== answers[received])
        $fatal(1, "{core.name}: beat %0d: expected %h, got %h", received, answers[received], beat & masks[received]);
      if (m_axis_tready) begin received <= received + 1; quiet <= 0; end
    end
  end

  // From the lowest byte up, a vector is tdata, any tkeep, tlast and (coming out) tuser, each in whole bytes.
  initial begin
{chr(10).join(vectors)}
  end
endmodule
"""
    )


def testbench(cores: Sequence[Core]) -> str:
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
  initial #22 aresetn = 1;
{instances}
  always @(posedge aclk) if (&done) begin $display("PASS"); $finish; end
endmodule

""" + "\n".join(map(_checker, cores))
