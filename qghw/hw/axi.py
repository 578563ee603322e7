"""A core behind the contract's AXI ports."""

from typing import Any

from amaranth import ClockDomain, Elaboratable, Module, Signal, Value

from .. import limits
from ..compiler.layout import Side
from .core import Core
from .wide import Cat

_HANDSHAKES = ("valid", "ready")


class AxiTop(Elaboratable):
    """`ports` maps the ports' names to their signals, in the order of the compiled core's."""

    _MustUse__silence = True

    def __init__(self, core: Core) -> None:
        limits.INPUT_BITS.check(sum(port.width for port in core.compiled.ports.values() if port.inward))
        self.core = core
        self.ports = {name: Signal(port.width, name=name) for name, port in core.compiled.ports.items()}

    def elaborate(self, platform: object) -> Module:
        m, ports = Module(), self.ports
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(ports["aclk"]), domain.rst.eq(~ports["aresetn"])]
        m.submodules.core = self.core
        for name, inner in self._inner().items():
            if self.core.compiled.ports[name].inward:
                m.d.comb += inner.eq(ports[name])
            elif name.endswith(_HANDSHAKES):
                # Reset is synchronous, but the handshakes must be low from its first clock.
                m.d.comb += ports[name].eq(inner & ports["aresetn"])
            else:
                m.d.comb += ports[name].eq(inner)
        return m

    def _inner(self) -> dict[str, Value]:
        """What each port is connected to."""
        core, layout = self.core, self.core.compiled.layout
        streams = {"s_axis": (core.i, layout.input), "m_axis": (core.o, layout.output)}
        inner = {"m_axis_tuser": core.o.p.error}
        for prefix, (stream, side) in streams.items():
            inner |= _stream(prefix, stream, stream.p.symbols, side) | {f"{prefix}_tlast": stream.p.last}
            if layout.keep:
                inner[f"{prefix}_tkeep"] = stream.p.keep
            if layout.channel_bits:
                inner[f"{prefix}_tid"] = stream.p.channel
        for kind, sides in (("external", layout.externals), ("input", layout.strings)):
            for name, side in sides.items():
                stream = getattr(core, f"{kind}_{name}")
                inner |= _stream(f"s_axis_{name}", stream, stream.p, side)
        for name, side in layout.packets.items():
            stream, prefix = getattr(core, f"input_{name}"), f"s_axis_{name}"
            inner |= _stream(prefix, stream, stream.p.symbols, side)
            inner |= {f"{prefix}_tlast": stream.p.last, f"{prefix}_tkeep": stream.p.keep}
        if core.compiled.has_key_port:
            inner |= {f"s_axil_{name}": getattr(core.key, name) for name in core.key.signature.members}
        return inner


def _stream(prefix: str, stream: Any, symbols: Any, side: Side) -> dict[str, Value]:
    in_slots = Cat(symbols[i] for i in sorted(range(side.symbols), key=side.position))
    data = in_slots if side.high else Value.cast(symbols)
    return {f"{prefix}_tdata": data, f"{prefix}_tvalid": stream.valid, f"{prefix}_tready": stream.ready}
