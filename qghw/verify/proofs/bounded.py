"""Claims that need no invariants, since they look only at the ports. The solver searches them for a real fault."""

from collections.abc import Callable, Mapping

from amaranth import Cat, ClockDomain, Module, Mux, Signal, Value
from amaranth.hdl import Fragment

from ...compiler.graph.words import Node, Word
from ...design.strings import Pick
from ...hw.core import Core
from .evaluation import Cone, initial_value
from .harness import Harness, moves, whole
from .machine import Machines
from .plain import bits_of, plain_logic
from .ports import ONE_KEY, Ports, key_is_written

#: Enough for every beat of the deepest search.
_COUNT_BITS = 12


def built(h: Harness, cone: Cone, inputs: Mapping[Word, Value], stepping: Value) -> Callable[[Word], Value]:
    """A machine among the ghosts, whose registers move on when `stepping` is high. It gives the value of any word."""
    values: dict[Node, Value] = {node: inputs[node.word] for node in cone.inputs}
    values |= {node: h.register(node.width, init=initial_value(node)) for node in cone.registers}

    def value(word: Word) -> Value:
        return bits_of(word, values.__getitem__)

    for node in cone.logic:
        m, args = Module(), list(map(value, node.args))
        h.m.submodules += m
        values[node] = h.register(node.width)
        h.m.d.comb += values[node].eq(plain_logic(m, node, args))
    for register in cone.registers:
        h.m.d.sync += values[register].eq(Mux(stepping, value(register.following), values[register]))
    return value


def _follow(
    h: Harness, entering: Value, leaving: Value, expected: Value, *, wanted: Value | int = 1
) -> tuple[Value, Value, Value]:
    """The solver picks one of the beats that go in, among those that are `wanted`.

    It gives whether that one is the next to leave, what was `expected` of it, and whether any beat is inside.
    """
    picking, following = Signal(name="follow"), h.register()
    inside, ahead = h.register(_COUNT_BITS), h.register(_COUNT_BITS)
    h.free.append(picking)
    is_picked = h.named(entering & picking & wanted & ~following)
    # A beat may leave in the very clock in which it is taken.
    is_due = h.named(Mux(following, ahead == 0, is_picked & (inside == 0)))
    h.m.d.sync += [
        inside.eq(inside + entering - leaving),
        ahead.eq(Mux(is_picked, inside, ahead) - leaving),
        following.eq((following | is_picked) & ~(is_due & leaving)),
    ]
    h.claim("no beat is invented", entering | (inside != 0), given=leaving)
    h.cover = is_due & leaving
    return is_due, Mux(following, h.copy(expected, is_picked), expected), inside != 0


def against_machine(core: Core) -> Harness:
    """Each beat of one channel comes out as the core's machine has it, until a key is written. It has no set-up."""
    ports, compiled = Ports(core), core.compiled
    h, source, sink, machines = ports.h, ports.source, ports.sink, Machines(compiled)
    offered = h.named(Cat(source.beat, *(external.beat for external in ports.externals)))
    beat = machines.g.input("beat", len(offered))
    result = machines.add(compiled.segments, beat)
    inputs: dict[Word, Value] = {beat: offered, machines.g.last.word: source.last}
    for pick, word in machines.given.items():
        assert isinstance(pick, Pick)
        slot = compiled.layout.strings[pick.string].slot
        inputs[word] = h.named(ports.strings[pick.string].beat.word_select(pick.place, slot))
        h.assumptions.append(inputs[word] < compiled.design.order)

    bits = compiled.layout.channel_bits
    is_followed = h.named(source.beat[:bits] == h.any_value(bits))
    stepping = h.named(moves(source) & is_followed)
    made = h.named(built(h, Cone([result], ()), inputs, stepping)(result))
    raised = h.register()
    error = Cat(made[len(sink.beat) :], raised).any()
    h.m.d.sync += raised.eq(Mux(stepping, error & ~source.last, raised))
    expected = h.named(Cat(ports.as_shown(made), source.last, error))
    is_due, due, is_occupied = _follow(h, moves(source), moves(sink), expected, wanted=is_followed)
    is_rekeyed = h.copy(1, ports.writing)
    is_right = Cat(sink.beat, sink.last, ports.error) == due
    h.claim("each beat comes out as the core's own logic has it", is_right, given=is_due & sink.valid & ~is_rekeyed)
    h.claim(ONE_KEY, ~is_occupied, ~ports.open.any(), ~moves(source), given=ports.writing)
    return h


def end_to_end(encryptor: Core, decryptor: Core) -> Harness:
    """The cores in a row, with a link that stalls at will. They have the same inputs, and their emitted key."""
    m, design, layout = Module(), encryptor.design, encryptor.compiled.layout
    m.submodules.encryptor, m.submodules.decryptor = encryptor, decryptor
    m.domains.sync = domain = ClockDomain()
    source, sink, linked = encryptor.i, decryptor.o, Signal(name="linked")
    free = [domain.clk, domain.rst, source.valid, source.p.as_value(), sink.ready, linked]
    h = Harness(Fragment.get(m, None), free, domain.rst)
    h.at_power_up += [~key_is_written(core) for core in (encryptor, decryptor)]
    for name, stream in {"in": source, "cipher": encryptor.o, "out": sink}.items():
        h.shown |= {f"{name}_valid": stream.valid, f"{name}_ready": stream.ready, f"{name}_payload": whole(stream)}

    is_open = linked | h.copy(decryptor.i.valid & ~decryptor.i.ready)
    h.m.d.comb += [
        decryptor.i.valid.eq(encryptor.o.valid & is_open),
        encryptor.o.ready.eq(decryptor.i.ready & is_open),
        decryptor.i.p.eq(Cat(encryptor.o.p[name] for name, _ in decryptor.i.p.shape())),
    ]
    limits = {f"input_{name}": design.order for name in layout.strings}
    limits |= {f"external_{name}": design.externals[name].max + 1 for name in layout.externals}
    for name, limit in limits.items():
        ours, theirs = getattr(encryptor, name), getattr(decryptor, name)
        values = h.any_value(len(whole(ours)))
        h.m.d.comb += [ours.valid.eq(1), theirs.valid.eq(1), ours.p.eq(values), theirs.p.eq(values)]
        h.assumptions += [value < limit for value in ours.p]
    h.assumptions += [h.keeps_offer(source, source.p), *_whole_messages(h, encryptor, decryptor)]

    is_due, due, _ = _follow(h, moves(source), moves(sink), Cat(encryptor.fields(source.p), source.p.last))
    for stream in (encryptor.o, sink):
        h.claim("an offered beat stays until it is taken", h.keeps_offer(stream, stream.p))
    h.claim("no error is flagged", ~sink.p.error, given=sink.valid)
    h.claim("each beat comes back", Cat(decryptor.fields(sink.p), sink.p.last) == due, given=is_due & sink.valid)
    return h


def _whole_messages(h: Harness, encryptor: Core, decryptor: Core) -> list[Value]:
    """Whole beats of symbols of Q on a channel that exists, in messages whose length suits the design."""
    payload, compiled, lengths = encryptor.i.p, encryptor.compiled, encryptor.design.lengths
    rules = [symbol < encryptor.design.order for symbol in payload.symbols]
    rules += [payload.keep.all()] if compiled.layout.keep else []
    rules += [payload.channel < compiled.options.channels] if compiled.layout.channel_bits else []
    if decryptor.compiled.buffers:
        most, beats = compiled.options.max_length // decryptor.compiled.layout.input.block, h.register(21, init=1)
        h.m.d.sync += beats.eq(Mux(moves(encryptor.i), Mux(payload.last, 1, beats + 1), beats))
        allowed = range(lengths.first, most + 1, lengths.stride)
        rules.append(Mux(payload.last, beats.matches(*allowed), beats < allowed[-1]))
    return rules
