"""The properties that `prove` hands to the solver, as Amaranth modules.

Stalls can last for ever, so induction cannot take on two stalling cores at once. It goes in parts, by way of
each core's *machine*: its graph with no pipeline, which works one beat in one step.

    `refinement`   a core keeps the stream rules and, under any stalls, does just what its machine does
    `skid_buffer`  a skid buffer gives the beats that it takes, in order; the core's claims hold on its inner side
    `round_trip`   the decryptor's machine undoes the encryptor's

`end_to_end` needs no knowledge of a core's insides, but can only be checked to a bound.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Assert, Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import Assume, Cover, Fragment

from ..compiler.graph.nodes import History, Input, Node
from ..compiler.graph.words import Word
from ..compiler.segments import Pipeline, Skid
from ..hw import pipeline as circuit
from ..hw.buffers import SkidBuffer
from ..hw.core import Core
from ..hw.logic import as_value, logic

Values = Mapping[Node, Value]
#: A bounded check goes on until its time is up, or for this many steps.
DEEPEST = 4000


@dataclass
class Harness:
    """`free` are the signals that the solver chooses. `depth` is the steps within which the cover is due."""

    module: Module
    free: list[Signal]
    depth: int
    induction_depth: int | None = None


def _pipeline_of(core: Core) -> Pipeline:
    (pipeline,) = core.compiled.timed_graphs
    assert isinstance(pipeline, Pipeline)
    return pipeline


def _word(word: Word, values: Values) -> Value:
    return as_value(word, values.__getitem__)


def _following(history: History, pipeline: Pipeline, values: Values) -> Value:
    following, initial = (_word(arg, values) for arg in history.args)
    return following if history.restarted else Mux(values[pipeline.graph.last], initial, following)


def _initial(node: Node) -> int:
    return int(Const.cast(_word(node.initial, {})).value) if isinstance(node, History) else 0


def _machine(m: Module, pipeline: Pipeline, beat: Value, last: Value, name: str) -> dict[Node, Signal]:
    """Every node's value for one beat. The histories move on with every clock."""
    graph = pipeline.graph
    nodes = list(dict.fromkeys([graph.last, *graph.inputs, *pipeline.timing.order]))
    values = {node: Signal(node.width, name=f"{name}{i}", init=_initial(node)) for i, node in enumerate(nodes)}
    m.d.comb += [Cat(values[node] for node in graph.inputs).eq(beat), values[graph.last].eq(last)]
    for node in nodes:
        if isinstance(node, History):
            m.d.sync += values[node].eq(_following(node, pipeline, values))
        elif not isinstance(node, Input):
            m.d.comb += values[node].eq(logic(m, node, [_word(arg, values) for arg in node.args]))
    return values


def _inlets(core: Core) -> list[Any]:
    return [core.i, *(getattr(core, f"external_{name}") for name in core.compiled.layout.externals)]


def _steady(m: Module, stream: Any) -> Value:
    """The stream rule: what was offered and not taken is offered again."""
    stalled, before = Signal(), Signal(stream.p.shape())
    m.d.sync += [stalled.eq(stream.valid & ~stream.ready), before.eq(stream.p)]
    return ~stalled | (stream.valid & (stream.p.as_value() == before.as_value()))


def _free(streams: list[Any], *more: Signal) -> list[Signal]:
    return [*(signal for stream in streams for signal in (stream.valid, stream.p.as_value())), *more]


def refinement(core: Core) -> Harness:
    """A ghost travels beside each beat and copies every value as it is made.

    Each value must be its node's function of the ghost's copies, and each history what the beat ahead left behind.
    So the beat that comes out is the machine's, and no claim spans more than one node, which keeps the proof quick.
    """
    m, pipeline = Module(), _pipeline_of(core)
    m.submodules.core = Fragment.get(core, None)
    built, timing, inlets = core.links[0], pipeline.timing, core.inlets
    assert isinstance(built, circuit.Pipeline)
    valid, entering, leaving = built.valid, inlets[0].valid & inlets[0].ready, built.o.valid & built.o.ready
    inputs = [pipeline.graph.last, *pipeline.graph.inputs]
    ghosts: list[dict[Node, Value]] = []
    for tick in range(timing.depth + 1):
        before = ghosts[-1] if tick else {}
        copies = {node: Signal(node.width, name=f"ghost{i}_t{tick}") for i, node in enumerate(before)}
        with m.If(built.advance):
            m.d.sync += [copy.eq(before[node]) for node, copy in copies.items()]
        made = [node for node in (*inputs, *timing.order) if timing.tick.get(node, 0) == tick]
        ghosts.append(copies | {node: built.signals[node, tick] for node in made})

    beat = Cat(inlets[0].p.last, core.fields(inlets[0].p), *(inlet.p for inlet in inlets[1:]))
    claims = [_steady(m, built.o), Cat(ghosts[0][node] for node in inputs) == beat]
    claims += [(inlet.valid & inlet.ready) == entering for inlet in inlets]
    claims += [~valid[t] | (signal == ghosts[t][node]) for (node, t), signal in built.signals.items()]
    for node in timing.order:
        tick = timing.tick[node]
        if isinstance(node, History):
            claims += _history_claims(m, node, pipeline, valid, ghosts, leaving)
        elif not isinstance(node, Input):
            computed = logic(m, node, [_word(arg, ghosts[tick]) for arg in node.args])
            claims.append(~valid[tick] | (ghosts[tick][node] == computed[: node.width]))
    claims += [~(valid[t] & Cat(valid[t + 1 : t + timing.interval]).any()) for t in range(1, timing.depth)]

    # No beat is lost or invented: those that went in and have not come out are just those in the ticks.
    inside = Signal(range(timing.depth + 2))
    m.d.sync += inside.eq(inside + entering - leaving)
    claims += [inside == sum(valid[1:]), built.o.valid == valid[-1]]
    output = Cat(_word(pipeline.graph.output, ghosts[-1]), ghosts[-1][pipeline.graph.last])
    claims.append(~built.o.valid | (built.o.p.as_value() == output))
    m.d.comb += [Assert(claim) for claim in claims + _output_claims(m, core)]
    _cover_stalled_end(m, core.o)
    return Harness(m, _free(_inlets(core), core.o.ready), 2 * timing.depth + 8, 2)


def _output_claims(m: Module, core: Core) -> list[Value]:
    """The ports show the last segment's beat, and the error flag stays up to the end of a message."""
    end, fields, raised = core.links[-1].o, core.fields(core.o.p), Signal()
    error = Cat(end.p.data[len(fields) :], raised).any()
    m.d.sync += raised.eq(Mux(end.valid & end.ready, error & ~end.p.last, raised))
    shown = Cat(fields, core.o.p.last, core.o.p.error) == Cat(end.p.data[: len(fields)], end.p.last, error)
    return [raised == core.raised, core.o.valid == end.valid, end.ready == core.o.ready, ~end.valid | shown]


def _history_claims(
    m: Module, node: History, pipeline: Pipeline, valid: Sequence[Value], ghosts: Sequence[Values], leaving: Value
) -> list[Value]:
    """Each beat's history is what the nearest beat ahead of it left, in the pipeline or already out of it."""
    tick = pipeline.timing.tick[node]
    left, settled = Signal(node.width, name="left_behind", init=_initial(node)), tick + pipeline.timing.span[node]
    m.d.sync += left.eq(Mux(leaving, _following(node, pipeline, ghosts[-1]), left))
    expected, claims = left, []
    for t in range(len(ghosts) - 1, tick, -1):
        claims.append(~valid[t] | (ghosts[t][node] == expected))
        if t >= settled:
            expected, ahead = Signal(node.width), expected
            m.d.comb += expected.eq(Mux(valid[t], _following(node, pipeline, ghosts[t]), ahead))
    return [*claims, Cat(valid[tick + 1 : settled]).any() | (ghosts[tick][node] == expected)]


def skid_buffer(width: int) -> Harness:
    """It is a queue of one place with a bypass: what comes out is the beat that it holds, or else the one offered."""
    m = Module()
    m.submodules.skid = skid = SkidBuffer(Skid(width_in=width, width_out=width))
    entering, leaving = skid.i.valid & skid.i.ready, skid.o.valid & skid.o.ready
    started, holding, held = Signal(), Signal(), Signal(skid.i.p.shape())
    m.d.sync += [started.eq(1), holding.eq(holding + entering - leaving), held.eq(Mux(entering, skid.i.p, held))]
    # Neither a pipeline nor a port offers it a beat in the first clock after a reset.
    m.d.comb += Assume(started | ~skid.i.valid)
    claims = [
        _steady(m, skid.o),
        skid.busy == holding,
        skid.i.ready == (started & ~holding),
        started | ~holding,
        skid.o.valid == (holding | entering),
        ~holding | (skid.caught.as_value() == held.as_value()),
        ~skid.o.valid | (skid.o.p.as_value() == Mux(holding, held, skid.i.p)),
    ]
    m.d.comb += [Assert(claim) for claim in claims]
    _cover_stalled_end(m, skid.o)
    return Harness(m, _free([skid.i], skid.o.ready), 8, 2)


def _cover_stalled_end(m: Module, stream: Any) -> None:
    stalled = Signal(name="was_stalled")
    m.d.sync += stalled.eq(stream.valid & ~stream.ready)
    m.d.comb += Cover(stalled & stream.valid & stream.ready & stream.p.last)


def _assume_legal(m: Module, core: Core) -> None:
    """Whole beats of symbols of Q, and external values within their bounds."""
    m.d.comb += [Assume(symbol < core.design.order) for symbol in core.i.p.symbols]
    if core.compiled.layout.keep:
        m.d.comb += Assume(core.i.p.keep.all())
    for name, schedule in core.design.externals.items():
        m.d.comb += [Assume(value <= schedule.max) for value in getattr(core, f"external_{name}").p]


def round_trip(encryptor: Core, decryptor: Core) -> Harness:
    m, first, second = Module(), _pipeline_of(encryptor), _pipeline_of(decryptor)
    inlets, plain = _inlets(encryptor), encryptor.fields(encryptor.i.p)
    externals, last = [inlet.p for inlet in inlets[1:]], encryptor.i.p.last
    _assume_legal(m, encryptor)
    forward = _machine(m, first, Cat(plain, *externals), last, "encrypt")
    sent, width = _word(first.graph.output, forward), len(encryptor.fields(encryptor.o.p))
    backward = _machine(m, second, Cat(sent[:width], *externals), last, "decrypt")
    m.d.comb += [Assert(sent[width:] == 0), Assert(_word(second.graph.output, backward) == plain)]

    # Histories that both directions keep in the same form stay equal. The others fall into step within a few beats.
    histories = [[n for n in pipeline.timing.order if isinstance(n, History)] for pipeline in (first, second)]
    counts = Counter((node.name, node.bound) for nodes in histories for node in nodes)
    theirs = {(node.name, node.bound): node for node in histories[1]}
    twins = [node for node in histories[0] if counts[node.name, node.bound] == 2 and (node.name, node.bound) in theirs]
    m.d.comb += [Assert(forward[node] == backward[theirs[node.name, node.bound]]) for node in twins]
    m.d.comb += Cover(last & encryptor.i.p.symbols.as_value().any())
    return Harness(m, [inlet.p.as_value() for inlet in inlets], 16, 2 + min(len(histories[0]) - len(twins), 30))


def end_to_end(encryptor: Core, decryptor: Core) -> Harness:
    """The cores in a row, with a link between them that stalls at will. The solver picks one beat to follow."""
    m, lengths = Module(), encryptor.design.lengths
    m.submodules.encryptor, m.submodules.decryptor = encryptor, decryptor
    source, sink, linked, follow = encryptor.i, decryptor.o, Signal(), Signal()
    # A core may read a beat in place, so neither the source nor the link takes back what it has offered.
    offered = Signal()
    m.d.sync += offered.eq(decryptor.i.valid & ~decryptor.i.ready)
    m.d.comb += [
        Assume(_steady(m, source)),
        decryptor.i.valid.eq(encryptor.o.valid & (linked | offered)),
        encryptor.o.ready.eq(decryptor.i.ready & (linked | offered)),
        decryptor.i.p.eq(encryptor.o.p.as_value()),
    ]
    _assume_legal(m, encryptor)
    entering, leaving = source.valid & source.ready, sink.valid & sink.ready
    if decryptor.compiled.buffers:
        most, beats = decryptor.compiled.options.max_length // decryptor.compiled.layout.input.block, Signal(16, init=1)
        m.d.sync += beats.eq(Mux(entering, Mux(source.p.last, 1, beats + 1), beats))
        allowed = range(lengths.first, most + 1, lengths.stride)
        m.d.comb += Assume(Mux(source.p.last, beats.matches(*allowed), beats < allowed[-1]))

    waits = sum(core.latency + core.setup_clocks + core.compiled.reading_clocks for core in (encryptor, decryptor))
    depth = waits + lengths.first * encryptor.clocks_per_beat + 4
    # Wide enough for every beat of the deepest check.
    inside, ahead = Signal(range(DEEPEST + 1)), Signal(range(DEEPEST + 1))
    following, followed = Signal(), Signal(source.p.shape())
    m.d.sync += inside.eq(inside + entering - leaving)
    # A beat may leave in the very clock in which it is taken.
    is_picked = entering & follow & ~following
    is_due = Mux(following, ahead == 0, is_picked & (inside == 0))
    with m.If(is_picked):
        m.d.sync += [following.eq(~(leaving & is_due)), followed.eq(source.p), ahead.eq(inside - leaving)]
    with m.Elif(following & leaving):
        m.d.sync += [ahead.eq(ahead - 1), following.eq(ahead != 0)]
    m.d.comb += [
        Assert(_steady(m, encryptor.o)),
        Assert(_steady(m, sink)),
        Assert(~sink.valid | ~sink.p.error),
        Assert(~leaving | entering | (inside != 0)),
    ]
    with m.If(is_due & sink.valid):
        m.d.comb += Assert(Cat(decryptor.fields(sink.p), sink.p.last) == Mux(following, followed, source.p))
    m.d.comb += Cover(is_due & leaving)
    return Harness(m, _free([source], sink.ready, linked, follow), depth)
