"""The wrapper in which a core's speed is measured: a register on every port."""

from ..hw.axi import AxiTop

TOP = "timing_harness"


def harness(top: AxiTop, pins: int) -> str:
    """Where ports outnumber pins, the inputs shift in through one pin and the outputs shift out through another."""
    inputs = {name: len(signal) for name, signal in top.inputs.items() if name != "aclk"}
    outputs = {name: len(signal) for name, signal in top.outputs.items()}
    connections = [".aclk(aclk)"]
    for bus, ports in (("inputs", inputs), ("results", outputs)):
        place = 0
        for name, width in ports.items():
            connections.append(f".{name}({bus}[{place + width - 1}:{place}])")
            place += width
    n, k = sum(inputs.values()), sum(outputs.values())
    if 1 + n + k <= pins:
        ports_text = f"input [{n - 1}:0] pins_in, output reg [{k - 1}:0] outputs"
        body = "  always @(posedge aclk) begin inputs <= pins_in; outputs <= results; end"
    else:
        ports_text = "input pin_in, output pin_out"
        # Each output is registered first, so that the logic that folds them together is on no path of the core's.
        body = f"""  reg [{k - 1}:0] outputs, folded;
  always @(posedge aclk) begin inputs <= {{inputs, pin_in}}; outputs <= results; folded <= (folded << 1) ^ outputs; end
  assign pin_out = folded[{k - 1}];"""
    return f"""module {TOP}(input aclk, {ports_text});
  reg [{n - 1}:0] inputs;
  wire [{k - 1}:0] results;
  {top.core.name} core({", ".join(connections)});
{body}
endmodule
"""
