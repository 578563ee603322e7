"""The wrapper in which a core's speed is measured: a register on every port."""

from ..compiler.core import CompiledCore

TOP = "timing_harness"


def harness(core: CompiledCore, pins: int, *, lean: bool = False) -> str:
    """Where ports outnumber pins, the inputs shift in through one pin and the outputs shift out through another.

    A `lean` one is for a core that nearly fills the device. Its data comes from the core's own output registers.
    """
    looped = ("s_axis_tdata", "m_axis_tdata") if lean else ()
    widths = {name: port.width for name, port in core.ports.items() if name not in ("aclk", *looped)}
    inputs = {name: width for name, width in widths.items() if core.ports[name].inward}
    outputs = {name: width for name, width in widths.items() if name not in inputs}
    connections, wires = [".aclk(aclk)"], ""
    for bus, ports in (("inputs", inputs), ("results", outputs)):
        place = 0
        for name, width in ports.items():
            connections.append(f".{name}({bus}[{place + width - 1}:{place}])")
            place += width
    n, k = sum(inputs.values()), sum(outputs.values())
    if lean:
        wires, observed = _loop(core), " ^ observed"
        connections += [".s_axis_tdata(looped)", ".m_axis_tdata(data)"]
    else:
        observed = ""
    if 1 + n + k <= pins and not lean:
        ports_text = f"input [{n - 1}:0] pins_in, output reg [{k - 1}:0] outputs"
        body = "  always @(posedge aclk) begin inputs <= pins_in; outputs <= results; end"
    else:
        ports_text = "input pin_in, output pin_out"
        # Each output is registered first, so that the logic that folds them together is on no path of the core's.
        body = f"""  reg [{k - 1}:0] outputs, folded;
  always @(posedge aclk) begin inputs <= {{inputs, pin_in}}; outputs <= results; folded <= (folded << 1) ^ outputs; end
  assign pin_out = folded[{k - 1}]{observed};"""
    return f"""module {TOP}(input aclk, {ports_text});
  reg [{n - 1}:0] inputs;
  wire [{k - 1}:0] results;
{wires}  {core.name} core({", ".join(connections)});
{body}
endmodule
"""


def _loop(core: CompiledCore) -> str:
    """Each symbol going in is the one before it coming out, so that all lanes lead to the one that a pin shows."""
    side_in, side_out = core.layout.input, core.layout.output
    slot, bits, extra = side_out.slot, side_out.symbols * side_out.slot, side_out.symbols - side_in.symbols
    seen = slot * (1 + max(extra, 0))
    copies = -(-side_in.symbols // side_out.symbols)
    return f"""  wire [{8 * side_out.bytes - 1}:0] data;
  reg [{slot - 1}:0] fresh;
  reg observed;
  wire [{8 * side_in.bytes - 1}:0] looped = {{{{{copies}{{data[{bits - 1}:0]}}}}, fresh}};
  always @(posedge aclk) begin fresh <= {{fresh, pin_in}}; observed <= ^data[{bits - 1}:{bits - seen}]; end
"""
