"""The AXI4-Lite port that loads a key, and the gate that keeps messages out meanwhile."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..compiler.core import AXI_LITE_DRIVEN, AXI_LITE_SENSED, CompiledCore
from ..compiler.graph.words import bits_for
from ..compiler.keys.loading import CONTROL, IDENTITY, STATUS
from .storage import KeyWrite, retained_value

_SLVERR = 0b10


def axi_lite(address_bits: int) -> wiring.Signature:
    """AXI4-Lite with 32 data bits, as the manager sees it."""
    driven = {name: Out(width or address_bits) for name, width in AXI_LITE_DRIVEN.items()}
    return wiring.Signature(driven | {name: In(width) for name, width in AXI_LITE_SENSED.items()})


class KeyPort(wiring.Component):
    """Decodes writes into `write`'s strobes.

    Setting the hold bit closes the gate as soon as no channel is within a message. A key write then waits until the
    core has drained; without the hold it is refused. `entered`, `ended` and `channel` report a beat going in.
    """

    def __init__(self, core: CompiledCore, write: KeyWrite) -> None:
        self._registers, self._write, self._identity = core.registers, write, core.identity
        self._channels = 1 << core.layout.channel_bits
        # A port of no bits would come out as a wire [-1:0].
        ports = {"entered": In(1), "ended": In(1), "channel": In(max(core.layout.channel_bits, 1)), "busy": In(1)}
        super().__init__({"bus": In(axi_lite(core.address_bits)), **ports, "open": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        hold, held, drained = Signal(), Signal(), Signal()
        channels = self._channels
        inside, inside_next = Signal(channels), Signal(channels)
        for number in range(channels):
            m.d.comb += inside_next[number].eq(
                Mux(self.entered & (self.channel == number), ~self.ended, inside[number])
            )
        m.d.sync += [
            inside.eq(inside_next),
            self.open.eq(inside_next.any() | ~held),
            drained.eq(held & ~self.open & ~self.busy),
        ]
        self._writes(m, hold, held, drained)
        self._reads(m, hold, Cat(held, drained))
        return m

    def _writes(self, m: Module, hold: Signal, held: Signal, drained: Signal) -> None:
        bus, write = self.bus, self._write
        # The manager keeps address and data steady until they are accepted, so only the decoding is registered.
        whole, control = Signal(reset_less=True), Signal(reset_less=True)
        hits = [Signal(name=f"hit{i}", reset_less=True) for i in range(len(self._registers))]
        m.d.sync += [
            whole.eq((bus.wstrb == 0b1111) & (bus.awaddr[:2] == 0)),
            control.eq(bus.awaddr[2:] == CONTROL >> 2),
        ]
        decoded, accept, commit, commanded, key = Signal(), Signal(), Signal(), Signal(), Signal()
        permitted = decoded & drained & whole
        for hit, register in zip(hits, self._registers, strict=True):
            low = 2 + bits_for(register.words)
            m.d.sync += hit.eq(bus.awaddr[low:] == register.address >> low)
            m.d.sync += write.strobes[register.contents.recipe].eq(hit & permitted)

        go = decoded & (drained | ~key)
        m.d.comb += [
            key.eq(Cat(hits).any() & whole & held),
            write.word.eq(bus.awaddr[2:]),
            write.data.eq(bus.wdata),
            bus.awready.eq(accept),
            bus.wready.eq(accept),
        ]
        m.d.sync += [
            decoded.eq(bus.awvalid & bus.wvalid & ~go & ~accept & ~bus.bvalid),
            accept.eq(go),
            commit.eq(Cat(hits).any() & permitted),
            commanded.eq(decoded & control & whole),
            bus.bvalid.eq(accept | (bus.bvalid & ~bus.bready)),
        ]
        with m.If(accept):
            m.d.sync += bus.bresp.eq(Mux(commit | commanded, 0, _SLVERR))
        with m.If(commanded):
            m.d.sync += hold.eq(bus.wdata[0])
        # A key that outlasts a reset may be half written at one. The core then stays held until it is released.
        changing = commit | (commanded & ~bus.wdata[0])
        m.d.comb += held.eq(hold | retained_value(m, "unfinished", 1, 0, changing, commit) if write.retained else hold)

    def _reads(self, m: Module, hold: Signal, status: Cat) -> None:
        bus = self.bus
        # The address is only narrowed down before the registers, which keeps it off the critical path.
        low, word, flags = (Signal(width, reset_less=True) for width in (1, 2, len(status)))
        is_identity, is_status, is_control = (low & (word == address >> 2) for address in (IDENTITY, STATUS, CONTROL))
        shown = Cat(flags[0] & (is_status | is_control), flags[1] & is_status)
        m.d.comb += [
            bus.arready.eq(~bus.rvalid),
            bus.rdata.eq(Mux(is_identity, self._identity, shown)),
            bus.rresp.eq(Mux(is_identity | is_status | is_control, 0, _SLVERR)),
        ]
        m.d.sync += bus.rvalid.eq(Mux(bus.rvalid, ~bus.rready, bus.arvalid))
        with m.If(bus.arready):
            m.d.sync += [low.eq(Cat(bus.araddr[:2], bus.araddr[4:]) == 0), word.eq(bus.araddr[2:4])]
            m.d.sync += flags.eq(Cat(Mux(bus.araddr[3], hold, status[0]), status[1]))
