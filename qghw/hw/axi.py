"""A core behind the contract's AXI ports."""

from functools import cached_property

from amaranth import ClockDomain, Elaboratable, Module, Signal, Value

from .core import Core

_HANDSHAKES = ("valid", "ready")


class AxiTop(Elaboratable):
    """`inputs` and `outputs` map the ports' names to their signals."""

    _MustUse__silence = True

    def __init__(self, core: Core) -> None:
        self.core = core
        self.inputs = {name: Signal(name=name) for name in ("aclk", "aresetn")}
        self.outputs: dict[str, Signal] = {}
        self._links: list[tuple[str, Value]] = []
        layout = core._layout
        for prefix, stream, side, inward in (
            ("s_axis", core.i, layout.input, True),
            ("m_axis", core.o, layout.output, False),
        ):
            self._port(f"{prefix}_tdata", stream.p.symbols, inward, 8 * side.bytes)
            if layout.keep:
                self._port(f"{prefix}_tkeep", stream.p.keep, inward)
            self._port(f"{prefix}_tvalid", stream.valid, inward)
            self._port(f"{prefix}_tready", stream.ready, not inward)
            self._port(f"{prefix}_tlast", stream.p.last, inward)
        self._port("m_axis_tuser", core.o.p.error, False)
        for name, side in layout.externals.items():
            stream = getattr(core, f"external_{name}")
            self._port(f"s_axis_{name}_tdata", stream.p, True, 8 * side.bytes)
            self._port(f"s_axis_{name}_tvalid", stream.valid, True)
            self._port(f"s_axis_{name}_tready", stream.ready, False)
        if core._options.load:
            for name, member in core.signature.members["key"].signature.members.items():
                self._port(f"s_axil_{name}", getattr(core.key, name), member.flow.name == "In")

    def _port(self, name: str, inner: object, inward: bool, width: int | None = None) -> None:
        value = Value.cast(inner)
        (self.inputs if inward else self.outputs)[name] = Signal(width or len(value), name=name)
        self._links.append((name, value))

    @cached_property
    def ports(self) -> dict[str, Signal]:
        """All the ports, each interface's together."""
        both = self.inputs | self.outputs
        return {name: both[name] for name in ("aclk", "aresetn", *(name for name, _ in self._links))}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(self.inputs["aclk"]), domain.rst.eq(~self.inputs["aresetn"])]
        m.submodules.core = self.core
        for name, inner in self._links:
            if name in self.inputs:
                m.d.comb += inner.eq(self.inputs[name])
            else:
                # Reset is synchronous, but the handshakes must be low from its first clock.
                m.d.comb += self.outputs[name].eq(
                    inner & self.inputs["aresetn"] if name.endswith(_HANDSHAKES) else inner
                )
        return m
