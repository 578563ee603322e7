"""The claims about a whole core: its ports, its key, and the way from those to its chain of segments."""

from typing import NamedTuple

from amaranth import Cat, Const, Mux, Value
from amaranth.hdl import Fragment

from ...compiler import segments
from ...compiler.layout import Side
from ...hw.axi import AxiTop
from ...hw.core import Core
from ...hw.sponge import Sponge
from .graphs import Context
from .harness import Harness, moves, whole
from .segments import ChainClaims, skid_buffer
from .setup import Traffic, setup_claims

ONE_KEY = "the key changes only while no message is under way"


class Stream(NamedTuple):
    """One of the AXI streams. `beat` has its channel, its symbols and its `keep`, as a chain has them."""

    valid: Value
    ready: Value
    beat: Value
    last: Value
    #: Whether it was offered in the clock before, and not taken.
    was_stalled: Value


def key_is_written(core: Core) -> Value:
    """It is low at power-up. Otherwise a key that outlasts resets would not be the emitted one."""
    return Cat(core.key_write.strobes.values()).any() if core.key_write else Const(0)


class Ports:
    """A core behind its AXI ports, in a harness which assumes that the senders keep the stream rules, and no more."""

    def __init__(self, core: Core) -> None:
        self.core, layout, top = core, core.compiled.layout, AxiTop(core)
        self._ports = top.ports
        free = [top.ports[name] for name, port in core.compiled.ports.items() if port.inward]
        h = self.h = Harness(Fragment.get(top, None), free, ~top.ports["aresetn"])
        h.shown = {name: signal for name, signal in top.ports.items() if name != "aclk"}
        self.source, self.sink = self._stream("s_axis", layout.input), self._stream("m_axis", layout.output)
        self.error = top.ports["m_axis_tuser"]
        self.externals = [self._stream(f"s_axis_{name}", side) for name, side in layout.externals.items()]
        self.strings = {name: self._stream(f"s_axis_{name}", side) for name, side in layout.strings.items()}
        self.packets = {name: self._stream(f"s_axis_{name}", side) for name, side in layout.packets.items()}
        senders = [self.source, *self.externals, *self.strings.values(), *self.packets.values()]
        h.assumptions += [h.keeps_offer(each, Cat(each.beat, each.last)) for each in senders]
        offer = Cat(self.sink.beat, self.sink.last, self.error)
        h.claim("an offered beat stays until it is taken", h.keeps_offer(self.sink, offer))
        self.writing = h.named(key_is_written(core))
        h.at_power_up.append(~self.writing)
        #: For each channel, whether a message has begun to go in and has not ended.
        self.open = self._open_messages()

    def _stream(self, prefix: str, side: Side) -> Stream:
        def optional(name: str) -> Value:
            return self._ports.get(f"{prefix}_{name}", Cat())

        data = self._ports[f"{prefix}_tdata"]
        symbols = (data[side.position(i) : side.position(i) + side.slot] for i in range(side.symbols))
        beat = Cat(optional("tid"), *symbols, optional("tkeep"))
        valid, ready = optional("tvalid"), optional("tready")
        return Stream(valid, ready, beat, optional("tlast"), self.h.copy(valid & ~ready))

    def as_shown(self, result: Value) -> Value:
        """The `beat` that the sink must have for a result of the chain: blanked, the bytes that it drops are zeros."""
        compiled, beat = self.core.compiled, result[: len(self.sink.beat)]
        if not (compiled.is_blanked and compiled.layout.keep):
            return beat
        start, end = compiled.layout.channel_bits, len(beat) - compiled.layout.output.bytes
        symbols, keep = beat[start:end], beat[end:]
        kept = (Mux(is_kept, symbols[8 * byte : 8 * byte + 8], 0) for byte, is_kept in enumerate(keep))
        return Cat(beat[:start], Cat(kept)[: len(symbols)], keep)

    def _open_messages(self) -> Value:
        h, source, bits = self.h, self.source, self.core.compiled.layout.channel_bits
        entering = (moves(source) & (source.beat[:bits] == channel) for channel in range(1 << bits))
        return h.named(Cat(h.copy(~source.last, is_its_beat) for is_its_beat in entering))


def induction_depth(core: Core) -> int:
    """A control that runs ahead has registers of which no claim speaks, since they only follow the others."""
    return 2 if core.design.sponge or core.compiled.all_engines else 1


def inductive_claims(core: Core) -> Harness:
    """They hold in each clock if they held in those of `induction_depth` before it."""
    ports, compiled = Ports(core), core.compiled
    h = ports.h
    most_turns = max(getattr(segment, "turns", 1) for segment in compiled.all_segments)
    followed = h.any_value(compiled.layout.channel_bits), h.any_value((most_turns - 1).bit_length())
    gatherers = {job.name: gatherer for job, gatherer in core.setup.gatherers.items()} if core.setup else {}
    context = Context(h, *followed, h.copy(ports.writing), _symbols(ports), gatherers, _is_prepared(ports))
    chain = ChainClaims(context, compiled.segments, core.links, endless=False)
    waiting = _join_claims(context, ports)
    _leave_claims(ports)

    is_occupied = h.named(Cat(waiting, *(place.is_full for places in chain.places for place in places)).any())
    for clearing in chain.clearing:
        what = "no beat comes in while the channels are cleared"
        h.claim(what, ~(clearing[0] & is_occupied), clearing == chain.clearing[0])
    if core.setup:
        # A message's inputs are taken as its last beat goes into a final skid buffer, if there is one.
        count = len(core.links) - isinstance(compiled.segments[-1], segments.Skid)
        end = core.links[count - 1].o
        traffic = Traffic(ports.open, moves(ports.source), chain.places[:count], moves(end) & end.p.last)
        if isinstance(first := core.links[0], Sponge):
            # To the set-up, a sponge's whole message is as one last beat.
            traffic = Traffic(Const(0), first.starting, traffic.places, first.finished)
        setup_claims(context, core, list(ports.strings.values()), traffic, ports.writing)
    if compiled.options.load:
        key_claims(ports, moves(ports.source), ports.open if chain.open is None else chain.open, is_occupied)
    return h


def _is_prepared(ports: Ports) -> Value:
    """Whether any engine that makes strings has said that those of this message are made."""
    setup = ports.core.setup
    if not (setup and setup.preparation):
        return Const(1)
    h, (begun, done) = ports.h, setup.preparation
    is_prepared = h.register()
    h.m.d.sync += is_prepared.eq(begun & (is_prepared | done))
    h.claim("the strings are made before the first beat", is_prepared, given=setup.gate | setup.spent)
    return is_prepared


def _symbols(ports: Ports) -> dict[str, list[Value]]:
    core = ports.core
    words = {name: (stream.beat, core.compiled.layout.strings[name].slot) for name, stream in ports.strings.items()}
    for job, gatherer in core.setup.gatherers.items() if core.setup else ():
        words[job.name] = gatherer.o.p, len(gatherer.o.p) // len(job.places)
    named = ((name, ports.h.named(word), slot) for name, (word, slot) in words.items())
    return {name: [word[at : at + slot] for at in range(0, len(word), slot)] for name, word, slot in named}


def _join_claims(context: Context, ports: Ports) -> Value:
    """A beat goes into the chain with its external values. It gives whether one waits in a skid buffer before that."""
    h, core, what = ports.h, ports.core, "a beat goes into the chain as it came"
    first, waiting = core.links[0].i, Const(0)
    for name, sender in ports.packets.items():
        assert isinstance(core.links[0], Sponge)
        packet = core.links[0].packet(name)
        h.claim(what, moves(sender) == moves(packet), whole(packet) == Cat(sender.beat, sender.last))
    senders = [ports.source, *ports.externals]
    if core.inlets[0] is core.i:
        h.claim(what, *(moves(sender) == moves(first) for sender in senders))
        h.claim(what, whole(first) == Cat(*(sender.beat for sender in senders), ports.source.last))
        return waiting
    skids = core.inlet_skids
    places = [skid_buffer(context, skid)[0] for skid in skids]
    members = [core.i, *(getattr(core, f"external_{name}") for name in core.design.externals)]
    for skid, sender, member in zip(skids, senders, members, strict=True):
        h.claim(what, moves(skid.i) == moves(sender), skid.i.p.data == whole(member), moves(skid.o) == moves(first))
    beat, *externals = core.inlets
    h.claim(what, *(inlet.p.as_value() == skid.o.p.data for inlet, skid in zip(core.inlets, skids, strict=True)))
    h.claim(what, whole(first) == Cat(core.fields(beat.p), *(inlet.p for inlet in externals), beat.p.last))
    return places[0].is_full


def _leave_claims(ports: Ports) -> None:
    """The ports show the last segment's beat, and the error flag stays up to the end of a message."""
    h, core, sink, what = ports.h, ports.core, ports.sink, "a beat leaves as the chain gives it"
    end = core.links[-1].o
    raised = h.register()
    error = Cat(end.p.data[len(sink.beat) :], raised).any()
    # A sponge keeps its own flag up, and with several channels each has one in the graph.
    if core.compiled.options.channels == 1 and not core.design.sponge:
        h.m.d.sync += raised.eq(Mux(moves(end), error & ~end.p.last, raised))
    h.claim(what, sink.valid == end.valid, sink.ready == end.ready, raised == core.raised)
    shown = Cat(sink.beat, sink.last, ports.error)
    h.claim(what, shown == Cat(ports.as_shown(end.p.data), end.p.last, error), given=end.valid)


def key_claims(ports: Ports, entering: Value, under_way: Value, is_occupied: Value) -> None:
    """`under_way` has a bit for each channel."""
    h, key_port = ports.h, ports.core.key_port
    write, what = key_port.writing, "the key port knows what is inside"
    h.claim(ONE_KEY, ~is_occupied, ~under_way.any(), ~entering, given=ports.writing)
    h.claim(what, key_port.in_message == under_way, key_port.open | ~under_way.any())
    h.claim(what, ~is_occupied, ~key_port.open, given=key_port.drained)
    # A write to the control register is over before the next write is decoded, so a release lets none through.
    h.claim(what, write.accept, ~write.commit, given=write.commanded)
    h.claim(what, ~(write.accept & write.decoded), ~(write.at_control & write.at_key))
    h.claim(what, key_port.held, given=key_port.drained & write.decoded)
