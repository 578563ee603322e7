"""The two cores."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

from amaranth import Const, Module, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..compiler import segments
from ..compiler.bus import BusCore
from ..compiler.core import CompiledCore
from ..compiler.description import describe
from ..compiler.devices import DEFAULT_DEVICE
from ..compiler.driver import compile_given
from ..compiler.estimate import ram_blocks
from ..compiler.keys import loading
from ..compiler.layout import Side
from ..design import Design, DesignLike, as_design
from ..support import pictures
from .blanking import blanked
from .buffers import SkidBuffer
from .bus.shell import Shell
from .chain import build_chain
from .channels import Starts
from .keyport import KeyPort, axi_lite
from .labels import describe as describe_module
from .labels import signal, wire
from .link import gated
from .setup import Setup
from .sponge import Sponge
from .storage import KeyWrite, Surroundings
from .wide import Cat


def _symbols(side: Side) -> data.ArrayLayout:
    return data.ArrayLayout(side.slot, side.symbols)


class _Messages(NamedTuple):
    """How far the messages are, for the key port and the set-up."""

    #: Whether the message of a channel moves on in this clock, and whether it then needs nothing more from outside.
    moving: Value
    is_last: Value
    channel: Value
    #: Whether its last beat leaves, and whether it has had its last use for an open gate.
    finished: Value
    spent: Value


class Core(wiring.Component):
    """What `Encryptor` and `Decryptor` share.

    `compiled` is the core as plain data. Once it is elaborated, the proofs and the trace read `links`, the circuits of
    its segments; `inlets`, the streams that are joined to make a beat, and any `inlet_skids` before them; `raised`,
    the error flag of earlier beats; `setup`; `key_port` and `key_write`; and on a bus the `shell`, and the core
    `inside` it. None of these is part of the public API.
    """

    decrypts: ClassVar[bool]
    # A core is often made only to be asked for its timing or its register map.
    _MustUse__silence = True

    def __init__(
        self,
        design: DesignLike,
        *,
        lanes: int = 1,
        load: Iterable[str] = (),
        tables: str = "auto",
        skid: bool | None = None,
        max_length: int = 1024,
        without: Iterable[str] = (),
        clocks: int | None = None,
        channels: int = 1,
        device: str = DEFAULT_DEVICE,
        blank: bool = True,
        bus: int | None = None,
        head: Iterable[str] = (),
        hold: int | None = None,
    ) -> None:
        given: dict[str, Any] = {"lanes": lanes, "load": load, "tables": tables, "skid": skid, "without": without}
        given |= {"max_length": max_length, "clocks": clocks, "channels": channels, "device": device, "blank": blank}
        given |= {"bus": bus, "head": head, "hold": hold}
        self._declare(compile_given(as_design(design), given, decrypt=self.decrypts))

    def _declare(self, compiled: CompiledCore) -> None:
        self.design, self.compiled, layout = compiled.design, compiled, compiled.layout

        def beats(side: Side, **more: int) -> stream.Signature:
            keep = {"keep": side.keeps} if layout.keep else {}
            channel = {"channel": layout.channel_bits} if layout.channel_bits else {}
            return stream.Signature(
                data.StructLayout({"symbols": _symbols(side), **keep, "last": 1, **more, **channel})
            )

        members = {"i": In(beats(layout.input)), "o": Out(beats(layout.output, error=1))}
        members |= {f"external_{name}": In(stream.Signature(_symbols(side))) for name, side in layout.externals.items()}
        members |= {f"input_{name}": In(stream.Signature(_symbols(side))) for name, side in layout.strings.items()}
        members |= {f"input_{name}": In(beats(side)) for name, side in layout.packets.items()}
        if compiled.has_key_port:
            members["key"] = In(axi_lite(self.compiled.address_bits))
        super().__init__(members)

    @property
    def name(self) -> str:
        """The name of its Verilog module."""
        return self.compiled.name

    @property
    def lanes(self) -> int:
        return self.compiled.options.lanes

    @property
    def clocks_per_beat(self) -> int:
        return self.compiled.clocks_per_beat

    @property
    def latency(self) -> int:
        """Clocks from a message's first beat going in to its first coming out, with no stalls.

        A decryptor that buffers whole messages takes longer for longer ones; this is for the shortest.
        """
        return self.compiled.latency

    @property
    def setup_clocks(self) -> int:
        """Clocks from a message's inputs being offered to its first beat being taken; 0 if nothing is set up."""
        return self.compiled.setup_clocks

    @property
    def channels_needed(self) -> int:
        """How many channels in rotation are enough for a beat every `clocks_per_beat` clocks."""
        return self.compiled.channels_needed

    def __repr__(self) -> str:
        core, setup = self.compiled, f", set-up {self.setup_clocks}" if self.setup_clocks else ""
        figures = f"{core.bits_per_beat} bits a beat, {self.clocks_per_beat} clock(s) a beat, latency {self.latency}"
        ram = f"{ram_blocks(core.options.fabric, core.memories)} RAM block(s)"
        return f"<{type(self).__name__} {self.name} for {core.options.device}: {figures}{setup}, {ram}>"

    def _repr_svg_(self) -> str:
        return pictures.PAINTERS["core"](self).svg

    def key_writes(
        self, design: DesignLike, *, only: Iterable[str] = ("all",), inputs: Mapping[str, Iterable[int]] | None = None
    ) -> list[tuple[int, int]]:
        """The (address, value) writes on `key` that load another design of the same shape: hold, key, release.

        `only` leaves out the registers that do not depend on those parts of the key. For a core on a bus, `inputs`
        has the symbols of each input that is not in the head.
        """
        core = loading.FieldCore.read(describe(self.compiled))
        return loading.key_writes(as_design(design), core, only=only, inputs=inputs)

    def fields(self, payload: Any) -> Value:
        """A payload's channel, symbols and `keep`, as the chain has them."""
        layout = self.compiled.layout
        channel, keep = [payload.channel] if layout.channel_bits else [], [payload.keep] if layout.keep else []
        return Cat(*channel, payload.symbols, *keep)

    def elaborate(self, platform: object) -> Module:
        m, core = Module(), self.compiled
        write = KeyWrite(core.registers, retained=core.keeps_key_on_reset) if core.has_key_port else None
        self.key_write = write
        if isinstance(core, BusCore):
            self._on_a_bus(m, core, write)
        else:
            self._chain(m, write)
        return m

    def _on_a_bus(self, m: Module, core: BusCore, write: KeyWrite | None) -> None:
        allowed = signal("key_settled", about="the key is not about to change")
        m.submodules.core = self.inside = BareCore(core.inside, (write, allowed) if write else None)
        self.shell, port = Shell(m, core, self.inside, write), None
        if write:
            m.submodules.key_port = self.key_port = port = KeyPort(core, write, self.shell.is_loaded)
            wiring.connect(m, wiring.flipped(self.key), port.bus)
            m.d.sync += allowed.eq(port.open | port.busy)
        self.shell.build(self.i, blanked(m, self.o, core) if core.is_blanked else self.o, port)

    def _chain(self, m: Module, write: KeyWrite | None) -> None:
        core = self.compiled
        inputs = {name: getattr(self, f"input_{name}") for name in core.layout.strings}
        setup = self.setup = Setup(m, core, inputs, write) if core.sets_up else None
        output = blanked(m, self.o, core) if core.is_blanked else self.o
        around = setup.around if setup else Surroundings(core.arrangement.program, write)
        self.links = build_chain(m, core.segments, around)

        busy, first = signal("core_busy", about="a beat is somewhere inside"), self.links[0]
        messages = self._through_sponge(m, first) if isinstance(first, Sponge) else self._through_stages(m)
        gates = [~link.clearing for link in self.links if isinstance(link, Starts) and core.reset_clocks]
        key_settled = self._key_port(m, write, messages, busy) if write else Const(1)
        if write:
            gates.append(key_settled)
        if setup:
            gates.append(
                setup.build(self.links, entering_last=messages.spent, finished=messages.finished, allowed=key_settled)
            )
        if isinstance(first, Sponge):
            # It may start on a message long before it takes a beat, so its gate stands before that.
            m.d.comb += first.gate.eq(Cat(gates).all())
            gates = []
        waiting = self._join(m, gates)
        m.d.comb += busy.eq(Cat(waiting, *(link.busy for link in self.links)).any())
        self._leave(m, output, keeps_flag=not isinstance(first, Sponge) and core.options.channels == 1)

    def _through_stages(self, m: Module) -> _Messages:
        entering = wire(m, "entering", self.i.valid & self.i.ready)
        end = next(link.o for link in reversed(self.links) if not isinstance(link, SkidBuffer))
        return _Messages(
            moving=entering,
            is_last=self.i.p.last,
            channel=self.fields(self.i.p)[: self.compiled.layout.channel_bits],
            finished=wire(m, "finished", end.valid & end.ready & end.p.last, "a message's last beat leaves"),
            spent=wire(m, "entering_last", entering & self.i.p.last),
        )

    def _through_sponge(self, m: Module, sponge: Sponge) -> _Messages:
        for name in self.compiled.layout.packets:
            port, packet = getattr(self, f"input_{name}"), sponge.packet(name)
            m.d.comb += [packet.valid.eq(port.valid), port.ready.eq(packet.ready)]
            m.d.comb += [packet.p.data.eq(Cat(port.p.symbols, port.p.keep)), packet.p.last.eq(port.p.last)]
        moving = sponge.starting | sponge.ending
        return _Messages(moving, sponge.ending, sponge.channel, finished=sponge.finished, spent=sponge.starting)

    def _join(self, m: Module, gates: list[Value]) -> Value:
        """A beat goes in together with its external values, and only while the gates are open.

        Returns whether a beat that has been taken still waits to go into the chain.
        """
        first, ports = self.links[0].i, [getattr(self, f"external_{name}") for name in self.compiled.layout.externals]
        self.inlets, self.inlet_skids, waiting = [self.i, *ports], list[SkidBuffer](), Const(0)
        if ports and self.compiled.options.skid:
            # Each stream's `ready` would depend on the others' `valid`, so each gets a skid buffer of its own.
            skids = [self._skid(m, i, port, [] if i else gates) for i, port in enumerate(self.inlets)]
            self.inlets, gates, waiting = [inlet for inlet, _ in skids], [], skids[0][1]
        beat, *externals = self.inlets
        m.d.comb += [
            first.valid.eq(Cat(*(inlet.valid for inlet in self.inlets), *gates).all()),
            first.p.data.eq(Cat(self.fields(beat.p), *(inlet.p for inlet in externals))),
            first.p.last.eq(beat.p.last),
        ]
        for inlet in self.inlets:
            others = (other.valid for other in self.inlets if other is not inlet)
            m.d.comb += inlet.ready.eq(Cat(first.ready, *others, *gates).all())
        return waiting

    def _skid(self, m: Module, number: int, port: Any, gates: list[Value]) -> tuple[Any, Value]:
        """The stream behind a skid buffer, and whether the buffer is full."""
        width = len(port.p.as_value())
        m.submodules[f"inlet{number}"] = skid = SkidBuffer(segments.Skid(width_in=width, width_out=width))
        self.inlet_skids.append(skid)
        inlet = stream.Signature(port.p.shape()).create(path=(f"inlet{number}",))
        m.d.comb += [
            port.ready.eq(Cat(skid.i.ready, *gates).all()),
            skid.i.valid.eq(port.valid & port.ready),
            skid.i.p.data.eq(port.p),
            inlet.valid.eq(skid.o.valid),
            inlet.p.eq(skid.o.p.data),
            skid.o.ready.eq(inlet.ready),
        ]
        return inlet, skid.busy

    def _leave(self, m: Module, output: Any, *, keeps_flag: bool) -> None:
        """Unless it `keeps_flag` up to the end of a message, the chain does."""
        end, fields = self.links[-1].o, self.fields(output.p)
        m.d.comb += [
            fields.eq(end.p.data),
            output.p.last.eq(end.p.last),
            output.valid.eq(end.valid),
            end.ready.eq(output.ready),
        ]
        flags = end.p.data[len(fields) :]
        self.raised = signal("error_raised", about="an earlier beat of this message had an error")
        if not len(flags):
            return
        m.d.comb += output.p.error.eq(flags.any() | self.raised)
        if keeps_flag:
            leaving = wire(m, "leaving", output.valid & output.ready)
            m.d.sync += self.raised.eq(gated(leaving, output.p.error & ~output.p.last, self.raised))

    def _key_port(self, m: Module, write: KeyWrite, messages: _Messages, busy: Value) -> Value:
        """Returns whether beats may go in."""
        m.submodules.key_port = self.key_port = port = KeyPort(self.compiled, write)
        wiring.connect(m, wiring.flipped(self.key), port.bus)
        m.d.comb += [port.entered.eq(messages.moving), port.ended.eq(messages.is_last), port.busy.eq(busy)]
        if self.compiled.layout.channel_bits:
            m.d.comb += port.channel.eq(messages.channel)
        return port.open


class BareCore(Core):
    """The core that is inside one on a bus.

    `shared` takes the place of its own key port: the writes of the bus's, and a flag that is low while they may come.
    """

    def __init__(self, compiled: CompiledCore, shared: tuple[KeyWrite, Value] | None = None) -> None:
        self._shared = shared if compiled.has_key_port else None
        self._declare(compiled)

    @property
    def decrypts(self) -> bool:  # type: ignore[override]
        return self.compiled.decrypts

    def elaborate(self, platform: object) -> Module:
        if self._shared:
            m = Module()
            self._chain(m, self._shared[0])
        else:
            m = super().elaborate(platform)
        describe_module(m, "core", "The cipher itself. It takes beats of symbols, and knows nothing of the bus.")
        return m

    def _key_port(self, m: Module, write: KeyWrite, messages: _Messages, busy: Value) -> Value:
        return self._shared[1] if self._shared else super()._key_port(m, write, messages, busy)


class Encryptor(Core):
    """A design's encryption as a pipeline with streams `i` and `o`.

    A beat's payload has `symbols` and `last`; `keep` too, one bit a byte, if a last beat may be short; `channel` if
    there are several; and on the way out `error`, which stays up to the end of a damaged message. It takes a beat every
    `clocks_per_beat` clocks and gives it back `latency` clocks later. A small core may work on a beat before it takes
    it, so keep an offered beat steady, as the stream's rules demand. Each message starts from the leaders.

    An external schedule NAME adds the stream `external_NAME`, with one transfer for each beat. An input NAME adds
    `input_NAME`, with one transfer for each message, which the core takes as that message's last beat leaves. Without
    inputs or generated schedules, messages may follow each other with no gap.

    A sponge's beat is its rate, and always has `keep`. An input of any length is a packet of such beats on
    `input_NAME`. The tag is a packet of its own, which follows the message's.

    lanes       blocks in a beat
    load        any of "leaders", "schedules" and "tables": these load through the AXI4-Lite port `key`
    tables      "auto", "logic" or "ram": where tables go
    skid        add a skid buffer, so that `i.ready` does not depend on `o.ready` within a clock; by default, only
                where stalling a wide look-ahead pipeline would be the slowest path
    max_length  the ciphertext symbols that a slide's decryptor can buffer
    without     optimisations to switch off, or "all" for the plain lowering
    clocks      how many clocks a beat may take; the core is the smallest that needs no more. By default it is one,
                or what a core takes that holds one round of each permutation from passes
    channels    how many independent streams share the core
    device      the FPGA to tune for, or "asic" for the fewest gates
    blank       keep the output's `symbols` at 0 unless they are offered: while `valid` is low, during a reset, and in
                the bytes that `keep` drops. False saves up to a cell for each bit, and can give the key away
    bus         8, 16, 32 or 64: `i` and `o` then carry packets of bytes, as `encrypt --raw` has them, in beats of so
                many bits. The inputs have no streams, and those that are not in the head load through `key`
    head        the inputs that travel at the start of each packet, such as "nonce,ad=8"
    hold        the decryptor keeps each packet of up to so many bytes back, until it is known to be good

    A notebook shows it as its block diagram.

    >>> Encryptor("markovski4", lanes=4)
    <Encryptor markovski4_enc for ice40-hx8k: 8 bits a beat, 1 clock(s) a beat, latency 3, 0 RAM block(s)>
    """

    decrypts = False


class Decryptor(Core):
    """A design's decryption, derived from its terms. Its ports and arguments are those of `Encryptor`.

    Its y's are its input, so only p's give it a feedback loop. Only a slide stage makes it buffer a message.

    With a tag, it holds back only the last beat until that is checked. Do not act on any of a message before its last
    beat has come without `error`. A hash has no decryptor.
    """

    decrypts = True


def cores_of(design: Design, **options: Any) -> list[Core]:
    """The encryptor, and the decryptor unless the design is a hash."""
    return [(Decryptor if decrypts else Encryptor)(design, **options) for decrypts in design.directions]
