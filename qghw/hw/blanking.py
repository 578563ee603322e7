"""The gates that keep what is inside a core off its output."""

from typing import Any

from amaranth import Module, ResetSignal, Value

from ..compiler.core import CompiledCore
from .labels import wire
from .wide import Cat, replicated


def blanked(m: Module, port: Any, core: CompiledCore) -> Any:
    """A stream for the core to drive. `port` shows its symbols only while they are offered, and else zeros.

    Clearing a register could not take the gates' place. `tvalid` falls as soon as a reset begins, and a synchronous
    reset reaches a register a clock later.
    """
    result = port.signature.create(path=("result",))
    is_offered = result.valid & ~ResetSignal(allow_reset_less=True)
    showing = wire(m, "showing", is_offered, "a beat is offered; at other times the data could give the key away")
    symbols = Value.cast(result.p.symbols)
    mask = replicated(showing, len(symbols))
    if core.layout.keep:
        kept = result.p.keep & replicated(showing, len(result.p.keep))
        shown_bytes = wire(m, "shown_bytes", kept, "those that the offered beat keeps")
        mask = Cat(replicated(byte, 8) for byte in shown_bytes)[: len(symbols)]

    shown = {name: result.p[name] for name, _ in result.p.shape()}
    # Written as a choice, synthesis would move this to the slow reset pins of the receiver's register.
    shown["symbols"] = symbols & mask
    if core.hides_flag:
        shown["error"] = result.p.error & showing
    m.d.comb += [port.p[name].eq(value) for name, value in shown.items()]
    m.d.comb += [port.valid.eq(result.valid), result.ready.eq(port.ready)]
    return result
