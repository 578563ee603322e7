"""The AXI4-Lite port that loads a key, and the gate that keeps messages out meanwhile."""

from typing import NamedTuple

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..compiler.core import AXI_LITE_DRIVEN, AXI_LITE_SENSED, CompiledCore
from ..compiler.graph.words import bits_for
from ..compiler.keys.loading import CONTROL, IDENTITY, STATUS
from .labels import data_register, describe, identifier, signal, wire
from .logic import exceeds
from .storage import KeyWrite, retained_value
from .wide import Cat

_SLVERR = 0b10


def axi_lite(address_bits: int) -> wiring.Signature:
    """AXI4-Lite with 32 data bits, as the manager sees it."""
    driven = {name: Out(width or address_bits) for name, width in AXI_LITE_DRIVEN.items()}
    return wiring.Signature(driven | {name: In(width) for name, width in AXI_LITE_SENSED.items()})


class Writing(NamedTuple):
    """The steps of a write."""

    decoded: Value
    at_control: Value
    at_key: Value
    accept: Value
    commit: Value
    commanded: Value


class KeyPort(wiring.Component):
    """Decodes writes into `write`'s strobes.

    Setting the hold bit closes the gate as soon as no channel is within a message. A key write then waits until the
    core has drained; without the hold it is refused. `entered`, `ended` and `channel` report a beat going in.
    Given `is_loaded`, it is held from a reset on, and cannot be released until that is high.
    The proofs read `hold`, `held`, `drained`, `in_message` and `writing`.
    """

    def __init__(self, core: CompiledCore, write: KeyWrite, is_loaded: Value | None = None) -> None:
        self._is_loaded = is_loaded
        self._registers, self._write, self._identity = core.registers, write, core.identity
        self._channels = 1 << core.layout.channel_bits
        # A port of no bits would come out as a wire [-1:0].
        ports = {"entered": In(1), "ended": In(1), "channel": In(max(core.layout.channel_bits, 1)), "busy": In(1)}
        super().__init__({"bus": In(axi_lite(core.address_bits)), **ports, "open": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, "key_port", "The AXI4-Lite port that loads the key. It keeps messages out while the core is held.")
        hold = signal("hold", init=self._is_loaded is not None, about="the control register")
        held = signal("held", about="no new message may start")
        drained = signal("drained", about="it is held and empty, so the key may change")
        inside = signal("in_message", self._channels, about="for each channel, whether a message has begun")
        self.hold, self.held, self.drained, self.in_message = hold, held, drained, inside

        def after_this_beat(number: int) -> Value:
            is_its_beat = self.entered & (self.channel == number) if self._channels > 1 else self.entered
            return Mux(is_its_beat, ~self.ended, inside[number])

        inside_next = wire(m, "in_message_next", Cat(map(after_this_beat, range(self._channels))))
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
        whole = data_register("whole", about="the write is of a whole, aligned word")
        control = data_register("at_control")
        hits = [data_register(f"at_{identifier(register.name)}") for register in self._registers]
        m.d.sync += [
            whole.eq((bus.wstrb == 0b1111) & (bus.awaddr[:2] == 0)),
            control.eq(bus.awaddr[2:] == CONTROL >> 2),
        ]
        decoded = signal("decoded", about="a write waits, and its address has been decoded")
        accept = signal("accept", about="it is taken in this clock")
        commit = signal("commit", about="it changes the key")
        commanded = signal("commanded", about="it changes the control register")
        at_key = wire(m, "at_key", Cat(hits).any())
        self.writing = Writing(decoded, control, at_key, accept, commit, commanded)
        permitted = wire(m, "permitted", decoded & drained & whole)
        for hit, register in zip(hits, self._registers, strict=True):
            low = 2 + bits_for(register.words)
            is_hit = bus.awaddr[low:] == register.address >> low
            if register.words.bit_count() > 1:
                is_hit &= ~exceeds(bus.awaddr[2:low], register.words - 1)
            m.d.sync += hit.eq(is_hit)
            m.d.sync += write.strobes[register.contents.recipe].eq(hit & permitted)

        must_drain = wire(m, "must_drain", at_key & whole & held, "a key write is not answered before that")
        go = wire(m, "go", decoded & (drained | ~must_drain))
        m.d.comb += [
            write.word.eq(bus.awaddr[2:]),
            write.data.eq(bus.wdata),
            bus.awready.eq(accept),
            bus.wready.eq(accept),
        ]
        m.d.sync += [
            decoded.eq(bus.awvalid & bus.wvalid & ~go & ~accept & ~bus.bvalid),
            accept.eq(go),
            commit.eq(at_key & permitted),
            commanded.eq(decoded & control & whole),
            bus.bvalid.eq(accept | (bus.bvalid & ~bus.bready)),
        ]
        with m.If(accept):
            m.d.sync += bus.bresp.eq(Mux(commit | commanded, 0, _SLVERR))
        with m.If(commanded):
            m.d.sync += hold.eq(bus.wdata[0] if self._is_loaded is None else bus.wdata[0] | ~self._is_loaded)
        # A key that outlasts a reset may be half written at one. The core then stays held until it is released.
        changing = commit | (commanded & ~bus.wdata[0])
        if write.retained:
            about = "whether a key is half written"
            hold |= retained_value(m, "unfinished", about, width=1, init=0, write=changing, value=commit)
        m.d.comb += held.eq(hold)

    def _reads(self, m: Module, hold: Signal, status: Value) -> None:
        bus = self.bus
        # The address is only narrowed down before the registers, which keeps it off the critical path.
        low = data_register("read_low", about="the address that is read is one of the first four words")
        word, flags = data_register("read_word", 2), data_register("read_flags", len(status))
        is_identity, is_status, is_control = (
            wire(m, f"reads_{name}", low & (word == address >> 2))
            for name, address in (("identity", IDENTITY), ("status", STATUS), ("control", CONTROL))
        )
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
