"""All that stands between a bus and a core, put together."""

import math
from typing import Any, TypeVar

from amaranth import Const, Module, Value

from ...compiler.bus import BusCore
from ...compiler.layout import Side
from ..keyport import KeyPort
from ..labels import Namespace, identifier, signal, wire
from ..storage import KeyWrite
from ..wide import Cat, replicated
from .gearbox import Packer, Splitter
from .head import HeadCutter, input_registers
from .intake import KeepCheck, TagCutter, WholeBlocks
from .outlet import Bypass, Holdback, Joiner
from .streams import Form, Part, Register, Relay, form_of, hand_on, refined

P = TypeVar("P", bound=Part)


class Shell:
    """Adds the parts to a module, between the bus's streams `source` and `sink` and the streams of the core `inside`.

    The proofs read `parts`, in the order of the data, and those of them that are `guarding` the key; any `head`; the
    streams that are the inputs' `offers`; the `first` register; and the stream `admitted`.
    """

    def __init__(self, m: Module, core: BusCore, inside: Any, write: KeyWrite | None) -> None:
        self._m, self._core, self._inside = m, core, inside
        self._layout, self._path_bits = core.inside.layout, 8 * core.path_bytes
        self._names = Namespace()
        self.parts: list[Part] = []
        self.head: HeadCutter | None = None
        self.offers: list[Any] = []
        self._loaded: dict[str, Value] = {}
        #: Whether the inputs that load are there.
        self.is_loaded: Value | None = None
        if write and core.input_registers:
            self._loaded, self.is_loaded = input_registers(
                m, core.input_registers, core.packet.loaded, write, self._in_symbol_order
            )

    def build(self, source: Any, sink: Any, port: KeyPort | None) -> None:
        m = self._m
        message = self._without_head(self._taken(source, port))
        result = self._through_sponge(message) if self._core.sponge else self._through_stages(message)
        # A head cutter is busy for as long as its packet needs the key, and so is a bypass.
        self.guarding = self.parts[: self.parts.index(self.head) + 1 if self.head else None]
        if port:
            m.d.comb += port.busy.eq(Cat(part.busy for part in self.guarding).any())
        packets = self._joined(self._in_bytes(result))
        if self.head:
            joined, packets = packets, self._stream("joined", form_of(packets))
            hand_on(m, joined, packets, error=joined.p.error | self.head.damaged)
            m.d.comb += self.head.done.eq(packets.valid & packets.ready & packets.p.last)
        self._give(packets, sink)

    def _add(self, name: str, part: P, source: Any) -> P:
        self._m.submodules[self._names.fresh(name)] = part
        self.parts.append(part)
        hand_on(self._m, source, part.i)
        return part

    def _stream(self, name: str, form: Form) -> Any:
        return form.signature.create(path=(self._names.fresh(name),))

    def _registered(self, name: str, source: Any) -> Any:
        return self._add(f"{name}_register", Register(form_of(source), is_fast=not self._core.is_slow), source).o

    def _resized(self, name: str, source: Any, bits: int, *, step: int | None = None) -> Any:
        """A dense stream of that width. `step` is for a source that is not dense, as `Packer` has it."""
        form = form_of(source)
        if form.bits < bits or (step and form.bits == bits):
            return self._add(f"{name}_packer", Packer(form, bits, step=step), source).o
        if step:
            source = self._registered(name, self._resized(name, source, form.bits, step=step))
        return source if form.bits == bits else self._add(f"{name}_splitter", Splitter(form_of(source), bits), source).o

    def _step_after(self, size: int) -> int | None:
        """That of a stream from which so many bytes were cut, if it is no longer dense."""
        return 8 * math.gcd(size, self._core.path_bytes) if size % self._core.path_bytes else None

    def _in_symbol_order(self, data: Value) -> Value:
        """Bytes whose first symbol is highest, with it lowest; or the other way."""
        side = self._layout.input
        if not side.first_high or side.slot >= 8:
            return data
        return Cat(data.word_select(place ^ (8 // side.slot - 1), side.slot) for place in range(len(data) // side.slot))

    def _taken(self, source: Any, port: KeyPort | None) -> Any:
        """The bus's packets, at the width of the path."""
        m, packets = self._m, self._stream("bus_in", Form(8 * self._core.bus_bytes))
        m.d.comb += [packets.valid.eq(source.valid), source.ready.eq(packets.ready)]
        m.d.comb += packets.p.eq(Cat(source.p.symbols, source.p.keep, source.p.last))
        # A beat is read in place, so the gate stands before the first register, and not at the port.
        if self._core.options.skid:
            packets = self._add("port_register", Register(form_of(packets), is_fast=True), self._gated(packets, port)).o
        if self._core.path_bytes < self._core.bus_bytes:
            packets = self._add("bus_splitter", Splitter(form_of(packets), self._path_bits, has_gaps=True), packets).o
        if not self._core.options.skid:
            packets = self._gated(packets, port)
        packets = self._registered("in", self._add("keep_check", KeepCheck(form_of(packets)), packets).o)
        self.first = self.parts[-1]
        return packets

    def _gated(self, packets: Any, port: KeyPort | None) -> Any:
        if not port:
            return packets
        m, admitted = self._m, self._stream("admitted", form_of(packets))
        hand_on(m, packets, admitted, valid=packets.valid & port.open, ready=admitted.ready & port.open)
        m.d.comb += [port.entered.eq(admitted.valid & admitted.ready), port.ended.eq(admitted.p.last)]
        self.admitted = admitted
        return admitted

    def _without_head(self, packets: Any) -> Any:
        core, size = self._core, self._core.packet.head_bytes
        if core.design.input_names or core.sponge:
            streamed = core.streamed.bytes if core.streamed else 0
            cutter = HeadCutter(form_of(packets), size - streamed, streamed, self._in_symbol_order)
            self.head = self._add("head_cutter", cutter, packets)
            self._offer_inputs(self.head)
            packets = self.head.o
        if step := self._step_after(size):
            packets = self._registered("message", self._resized("message", packets, self._path_bits, step=step))
        message = self._stream("message", form_of(packets))
        hand_on(self._m, packets, message, data=self._in_symbol_order(packets.p.data))
        return message

    def _offer_inputs(self, head: HeadCutter) -> None:
        m, core, values = self._m, self._core, dict(self._loaded)
        for field in core.packet.head:
            if field != core.streamed:
                values[field.name] = head.fields[8 * field.offset : 8 * (field.offset + field.bytes)]
        ports = {name: getattr(self._inside, f"input_{name}") for name in core.design.input_names}
        if strings := self._layout.strings:
            # The core takes them all in one clock.
            offered = self._offered("inputs", head.starting, ports[next(iter(strings))])
            m.d.comb += [ports[name].valid.eq(offered) for name in strings]
            m.d.comb += [ports[name].p.eq(values[name]) for name in strings]
        for name, side in self._layout.packets.items():
            label = identifier(name)
            if core.streamed and name == core.streamed.name:
                packet = head.passing
            else:
                value = values.get(name)
                packet = self._stream(label, Form(side.bits, side.unit) if value is None else Form(len(value)))
                m.d.comb += [packet.valid.eq(self._offered(label, head.starting, packet)), packet.p.last.eq(1)]
                if value is not None:
                    m.d.comb += [packet.p.data.eq(value), packet.p.keep.eq(-1)]
            self._feed(self._resized(label, packet, side.bits), ports[name], side)

    def _offered(self, name: str, starting: Value, stream: Any) -> Value:
        offered = signal(f"{name}_offered", about="from the start of a packet until the core has taken that")
        self._m.d.sync += offered.eq(starting | offered & ~stream.ready)
        self.offers.append(stream)
        return offered

    def _feed(self, packets: Any, port: Any, side: Side) -> None:
        m, unit = self._m, form_of(packets).unit
        m.d.comb += [port.valid.eq(packets.valid), packets.ready.eq(port.ready)]
        m.d.comb += [port.p.symbols.eq(packets.p.data), port.p.last.eq(packets.p.last)]
        if self._layout.keep:
            m.d.comb += port.p.keep.eq(Cat(packets.p.keep[at // unit] for at in range(0, side.bits, side.unit)))

    def _through_sponge(self, message: Any) -> Any:
        core, side, step = self._core, self._layout.input, None
        if core.decrypts and core.design.tag:
            cutter = TagCutter(form_of(message), core.design.tag * side.slot, side.unit, is_fast=not core.is_slow)
            message, step = self._add("tag_cutter", cutter, message).o, self._step_after(core.packet.tag_bytes)
            message = self._relayed("cut", message)
        self._feed(self._for_speed("beat", self._resized("beat", message, side.bits, step=step)), self._inside.i, side)
        return self._result()

    def _through_stages(self, message: Any) -> Any:
        core, side, result = self._core, self._layout.input, self._result()
        beats = self._resized("beat", message, side.bits)
        beats = self._add("whole_blocks", WholeBlocks(form_of(beats), side, has_filling=core.decrypts), beats).o
        if core.design.has_slides:
            # To a slide, an empty last beat would be one more block.
            beats = self._resized("end", self._registered("block", beats), side.bits, step=side.bits)
        beats = self._for_speed("beat", beats)
        bypass = self._add("bypass", Bypass(form_of(beats), form_of(result)), beats)
        self._feed(bypass.o, self._inside.i, side)
        hand_on(self._m, result, bypass.result)
        return bypass.marked

    def _for_speed(self, name: str, beats: Any) -> Any:
        """A register, so that a fast core can work on one beat while another is gathered or split.

        Where its beats are as wide as the path, those at the path's two ends do that.
        """
        has_gearbox = form_of(beats).bits != self._path_bits
        return self._registered(name, beats) if has_gearbox and not self._core.is_slow else beats

    def _relayed(self, name: str, beats: Any) -> Any:
        """Behind a part whose flags are slow."""
        if self._core.is_slow:
            return self._add(f"{name}_relay", Relay(form_of(beats)), beats).o
        return self._registered(name, beats)

    def _result(self) -> Any:
        m, side, port = self._m, self._layout.output, self._inside.o
        result = self._stream("core_result", Form(side.bits, side.unit if self._layout.keep else side.bits))
        keep = port.p.keep if self._layout.keep else Const(1)
        m.d.comb += [result.valid.eq(port.valid), port.ready.eq(result.ready)]
        m.d.comb += result.p.eq(Cat(port.p.symbols, keep, port.p.last, port.p.error))
        return result

    def _in_bytes(self, result: Any) -> Any:
        """At the width of the path. Zeros fill a last byte."""
        result = self._resized("result", self._for_speed("result", result), self._path_bits)
        unit = math.gcd(form_of(result).unit, 8)
        keep = refined(result.p.keep, form_of(result).unit, unit)
        mask = Cat(replicated(kept if unit * place % 8 else Const(1), unit) for place, kept in enumerate(keep))
        data = wire(self._m, "result_filled", result.p.data & mask) if unit < 8 else result.p.data
        packets = self._stream("result", Form(self._path_bits))
        hand_on(self._m, result, packets, data=self._in_symbol_order(data), keep=keep[:: 8 // unit])
        return packets

    def _joined(self, packets: Any) -> Any:
        has_head, has_tag = bool(self._core.packet.head), self._core.inside.has_tag_packet
        if not (has_head or has_tag):
            return packets
        joiner = self._add("joiner", Joiner(form_of(packets), has_head=has_head, has_tag=has_tag), packets)
        if self.head and has_head:
            hand_on(self._m, self.head.copy, joiner.head)
            self._m.d.comb += joiner.in_head.eq(self.head.in_head)
        return joiner.o

    def _give(self, packets: Any, sink: Any) -> None:
        m, core = self._m, self._core
        # Where a packet was joined from parts, each may have ended at any byte.
        step = 8 if core.packet.head or core.inside.has_tag_packet else self._path_bits
        packets = self._registered("out", packets)
        if core.hold and core.hold_memory:
            if self._step_after(core.packet.head_bytes):
                packets = self._resized("held", packets, self._path_bits, step=step)
            holdback = Holdback(form_of(packets), core.hold, core.hold_memory, is_fast=not core.is_slow)
            self._add("holdback", holdback, packets)
            packets, step = self._relayed("held", holdback.o), self._path_bits
        packets = self._resized("bus", packets, 8 * core.bus_bytes, step=step)
        m.d.comb += [sink.valid.eq(packets.valid), packets.ready.eq(sink.ready), sink.p.eq(packets.p)]
