"""The bench in Verilog: the same as `AmaranthBench`, reading its stimulus from files and recording each clock."""

from ..compiler.core import CompiledCore
from ..vectors.bench import (
    OFFER,
    PATTERN_LENGTH,
    READ_READY,
    RESET,
    RESPONSE_READY,
    SINK_READY,
    UNKNOWNS,
    Source,
    byte_aligned,
    bytes_of,
    field_starts,
    handshakes,
    opening_writes,
    pattern_bit,
    recorded,
    sources,
)

#: The room for a run's pauses.
MOST_PAUSES = 256
#: The most bits that $fwrite takes at once in every simulator.
_WRITE_BITS = 4096
#: What the bench is told on its command line.
_SETTINGS = ("start", "calm", "linger", "timeout", "beats", "packets", "flushed")


def record_bytes(core: CompiledCore) -> int:
    """A byte for "unknown" and the recorded ports, filled up to the 32-bit words that $fwrite gives."""
    return -(-(1 + sum(bytes_of(core.ports[name].width) for name in recorded(core))) // 4) * 4


def _kept_bytes(core: CompiledCore, prefix: str, data: str, keep: str, filler: str) -> str:
    """`data`, with the bytes that `keep` drops replaced."""
    count = core.ports[f"{prefix}_tdata"].width // 8
    return "{" + ", ".join(f"{keep.format(i)} ? {data}[{8 * i} +: 8] : {filler}" for i in reversed(range(count))) + "}"


def _source(core: CompiledCore, source: Source, k: int, count: int, unknowns: bool) -> tuple[str, str]:
    """A source's declarations, and its part of the clocked block."""
    starts, stream, awaited = field_starts(core, source.payload), OFFER + k, OFFER + source.waits_for % count
    width = 8 * sum(bytes_of(core.ports[port].width) for port in source.payload)
    # Before the run proper, garbage is offered. Not to the key, where it would outlast the reset.
    noisy, garbage = f"(!running && start > {RESET})", f"{{{width // 32 + 1}{{pattern[63:32]}}}}"
    early = []
    if source.name == "s_axil":
        # After the two early writes, the file has room for those of the opening, and one more row that is never due.
        early = [
            f"  reg [{width + 31}:0] early [0:{2 + opening_writes(core)}];",
            '  initial $readmemh("qghw_early.hex", early);',
            "  integer opened = 2;",
            "  wire opening = clock >= early[opened][31:0];",
            "  always @(posedge aclk) if (opening && s_axil_awready === 1'b1) opened <= opened + 1;",
            f"  wire [{width - 1}:0] early_write = early[opening ? opened : clock >= early[1][31:0]] >> 32;",
        ]
        noisy = "(!running && (opening || clock >= early[0][31:0]))"
        garbage = f"({noisy} ? early_write : {garbage})"
    idle = f"({noisy} ? {garbage} : {width}'bx)" if unknowns else garbage
    values = {port: f"payload{k} >> {start}" for port, start in starts.items()}
    if unknowns and (keep_at := starts.get(f"{source.name}_tkeep")):
        keep = f"(!running || payload{k}[{keep_at} + {{}}])"
        values[f"{source.name}_tdata"] = _kept_bytes(core, source.name, f"payload{k}", keep, "8'bx")
    lines = [
        *early,
        f"  integer file{k}, got{k};",
        f"  reg [{width + 31}:0] word{k}, read{k};",
        f"  reg has{k}, held{k} = 0;",
        f"  wire due{k} = running && has{k} && word{k}[{width} +: 32] <= moved{awaited};",
        f"  wire offering{k} = held{k} || (due{k} && pattern[{pattern_bit(stream)}] && !paused{stream});",
        f"  wire [{width - 1}:0] payload{k} = offering{k} ? word{k} : {idle};",
        *(f"  assign {port} = {value};" for port, value in values.items()),
        *(f"  assign {port} = offering{k} || {noisy};" for port in source.valid),
        f'  initial begin file{k} = $fopen("qghw_source{k}.bin", "rb");',
        f"    got{k} = $fread(word{k}, file{k}); has{k} = got{k} > 0; end",
    ]
    step = f"""    held{k} <= offering{k} && !{source.ready};
    if (moves{stream}) begin
      got{k} = $fread(read{k}, file{k});
      word{k} <= read{k}; has{k} <= got{k} > 0;
    end"""
    return "\n".join(lines), step


def _unknowns(core: CompiledCore) -> str:
    """Whether each of `UNKNOWNS` is X where it matters.

    A flagged beat's data does not matter, nor without blanking a dropped byte.
    """
    outputs = [name for name, port in core.ports.items() if not port.inward]
    watched = {name: f"m_axis_tvalid ? ^{name} : 1'b0" for name in outputs if name.startswith("m_axis")}
    watched |= {name: name for name in ("m_axis_tvalid", "s_axis_tready", *["m_axis_tuser"] * core.hides_flag)}
    data = "(m_axis_tuser !== 1'b0 ? 1'b0 : m_axis_tdata)"
    if core.layout.keep:
        matters = "!m_axis_tkeep[{}] || !m_axis_tuser" if core.options.blank else "m_axis_tkeep[{}] && !m_axis_tuser"
        data = _kept_bytes(core, "m_axis", "m_axis_tdata", f"({matters})", "8'b0")
    idle = "^m_axis_tdata" if core.options.blank else "1'b0"
    watched["m_axis_tdata"] = f"m_axis_tvalid ? ^{data} : {idle}"
    others = [name for name in outputs if name.endswith(("valid", "ready")) and name not in watched]
    if core.has_key_port:
        others += ["s_axil_bvalid ? s_axil_bresp : 2'b0", "s_axil_rvalid ? {s_axil_rresp, s_axil_rdata} : 34'b0"]
    if others:
        watched[UNKNOWNS[-1]] = f"^{{{', '.join(others)}}}"
    tests = (f"(^({watched[name]})) === 1'bx" if name in watched else "1'b0" for name in reversed(UNKNOWNS))
    return f"{{{', '.join(tests)}}}"


def _streams(core: CompiledCore) -> tuple[str, str]:
    """The declarations that count each stream's transfers and pause it, and their part of the clocked block."""
    lines, steps, pausing = [], [], []
    for stream, (valid, ready) in handshakes(core).items():
        lines += [
            f"  integer moved{stream} = 0;",
            f"  wire moves{stream} = (running && {valid} && {ready}) === 1'b1;",
            f"  wire paused{stream} = pause_stream == {stream} && moved{stream} >= pause_after;",
        ]
        if stream < OFFER:
            lines.append(f"  assign {ready} = pattern[{stream}] && !paused{stream};")
        steps.append(f"    if (moves{stream}) moved{stream} <= moved{stream} + 1;")
        pausing.append(f"paused{stream}" if stream >= OFFER else f"(paused{stream} && {valid})")
    lines.append(f"  wire moving = {' || '.join(f'moves{stream}' for stream in handshakes(core))};")
    lines.append(f"  wire pausing = ({' || '.join(pausing)}) === 1'b1;")
    return "\n".join(lines), "\n".join(steps)


def bench_text(core: CompiledCore, *, unknowns: bool = False) -> str:
    """With `unknowns` it drives X wherever AXI allows: on idle ports, and in the bytes that tkeep drops.

    Its `timeout` is the stimulus's patience, or more.
    """
    ports, found = core.ports, sources(core)
    declarations, steps = zip(*(_source(core, s, k, len(found), unknowns) for k, s in enumerate(found)), strict=True)
    counters, counting = _streams(core)
    wiring = [f"  wire [{port.width - 1}:0] {name};" for name, port in ports.items() if name != "aclk"]
    unused = [f"  assign {name} = 0;" for name in ports if name in ("s_axil_awprot", "s_axil_arprot")]
    bits = 8 * record_bytes(core)
    pieces = (f"record[{min(at + _WRITE_BITS, bits) - 1}:{at}]" for at in range(0, bits, _WRITE_BITS))
    writes = " ".join(f'$fwrite(trace, "%u", {piece});' for piece in pieces)
    progress = " ".join(f'$display("qghw source {k}: %0d %0d", moved{OFFER + k}, has{k});' for k in range(len(found)))
    settings = " || ".join(f'!$value$plusargs("{name}=%d", {name})' for name in _SETTINGS)
    most = {SINK_READY: "beats"}
    if core.has_key_port:
        most |= {READ_READY: f"moved{OFFER + len(found) - 2}", RESPONSE_READY: f"moved{OFFER + len(found) - 1}"}
    too_many = " || ".join(f"moved{stream} > {count}" for stream, count in most.items())
    nl = "\n"
    return f"""module qghw_bench(input aclk);
  integer clock = 0, quiet = 0, still = 0, phase = 0, pause = 0, ends = 0, trace, {", ".join(_SETTINGS)};
  reg [63:0] patterns [0:{PATTERN_LENGTH - 1}];
  wire running = clock >= start;
  wire [63:0] pattern = patterns[phase] | {{32{{calm && running}}}};
  reg [95:0] pauses [0:{MOST_PAUSES}];
  wire [31:0] pause_stream, pause_after, pause_clocks;
  assign {{pause_stream, pause_after, pause_clocks}} = pauses[pause];
{nl.join([*wiring, counters, *unused])}
  assign aresetn = running || (clock >= {RESET} && clock < start - 1);
  {core.name} core({", ".join(f".{name}({name})" for name in ports)});
{nl.join(declarations)}
  wire [7:0] unknown = {_unknowns(core)};
  wire [{bits - 1}:0] record = {{{byte_aligned(core, recorded(core))}, unknown}};
  initial begin
    if ({settings}) $finish;
    $readmemh("qghw_pattern.hex", patterns);
    $readmemh("qghw_pauses.hex", pauses);
    trace = $fopen("qghw_trace.bin", "wb");
  end
  always @(posedge aclk) begin
    {writes}
    if (flushed && clock[4:0] == 0) $fflush(trace);
    clock <= clock + 1;
    phase <= phase == {PATTERN_LENGTH - 1} ? 0 : phase + 1;
{counting}
    if (moves{SINK_READY} && m_axis_tlast) ends <= ends + 1;
    if (moving) {{quiet, still}} <= 0;
    else if (!pausing) quiet <= quiet + running;
    else if (still + 1 < pause_clocks) still <= still + 1;
    else {{quiet, still, pause}} <= {{64'd0, pause + 32'd1}};
{nl.join(steps)}
    if (unknown != 0 || {too_many} || quiet > (ends < packets ? timeout : linger)) begin
      {progress}
      $display("qghw end: %0d %0d %0d", clock + 1, patterns[{PATTERN_LENGTH - 1}][31:0], pauses[{MOST_PAUSES}][31:0]);
      $fclose(trace);
      $finish;
    end
  end
endmodule
"""
