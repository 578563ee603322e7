"""The properties that `prove` hands to the solver, as Amaranth modules.

Stalls can last for ever, so induction cannot take on two stalling cores at once. It goes in three parts, by way of
each core's *machine*: its graph with no pipeline, which works one beat in one step.

    `refinement`   a core keeps the stream rules and, under any stalls, does just what its machine does
    `round_trip`   the decryptor's machine undoes the encryptor's

`end_to_end` needs no knowledge of a core's insides, but can only be checked to a bound.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Assert, Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import Assume, Cover, Fragment

from ..hw.core import Core
from ..hw.pipeline import Pipeline, as_value, logic
from ..hw.words import Node, Word

Values = Mapping[Node, Value]


@dataclass
class Harness:
    """`free` are the signals that the solver chooses. `depth` is the steps of a bounded check and of the cover."""

    module: Module
    free: list[Signal]
    depth: int
    induction_depth: int | None = None


def _word(word: Word, values: Values) -> Value:
    return as_value(word, values.__getitem__)


def _following(history: Node, pipeline: Pipeline, values: Values) -> Value:
    following, initial = (_word(arg, values) for arg in history.args)
    return following if history.restarted else Mux(values[pipeline.graph.last], initial, following)


def _initial(node: Node) -> int:
    return int(Const.cast(_word(node.args[1], {})).value) if node.kind == "history" else 0


def _machine(m: Module, pipeline: Pipeline, beat: Value, last: Value, name: str) -> dict[Node, Signal]:
    """Every node's value for one beat. The histories move on with every clock."""
    graph = pipeline.graph
    nodes = list(dict.fromkeys([graph.last, *graph.inputs, *pipeline.schedule.order]))
    values = {node: Signal(node.width, name=f"{name}{i}", init=_initial(node)) for i, node in enumerate(nodes)}
    m.d.comb += [Cat(values[node] for node in graph.inputs).eq(beat), values[graph.last].eq(last)]
    for node in nodes:
        if node.kind == "history":
            m.d.sync += values[node].eq(_following(node, pipeline, values))
        elif node.kind != "input":
            m.d.comb += values[node].eq(logic(m, node, [_word(arg, values) for arg in node.args]))
    return values


def _inlets(core: Core) -> list[Any]:
    return [core.i, *(getattr(core, f"external_{name}") for name in core._layout.externals)]


def _fields(core: Core, payload: Any) -> Value:
    return Cat(payload.symbols, *([payload.keep] if core._layout.keep else []))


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
    m, (pipeline,) = Module(), core._pipelines
    m.submodules.core = Fragment.get(core, None)
    schedule, valid, inlets = pipeline.schedule, pipeline.valid, _inlets(core)
    entering, leaving = core.i.valid & core.i.ready, core.o.valid & core.o.ready
    inputs = [pipeline.graph.last, *pipeline.graph.inputs]
    ghosts: list[dict[Node, Value]] = []
    for stage in range(schedule.depth + 1):
        before = ghosts[-1] if stage else {}
        copies = {node: Signal(node.width, name=f"ghost{i}_t{stage}") for i, node in enumerate(before)}
        with m.If(core.o.ready | ~core.o.valid):
            m.d.sync += [copy.eq(before[node]) for node, copy in copies.items()]
        made = [node for node in (*inputs, *schedule.order) if schedule.stage.get(node, 0) == stage]
        ghosts.append(copies | {node: pipeline.signals[node, stage] for node in made})

    beat = Cat(core.i.p.last, _fields(core, core.i.p), *(inlet.p for inlet in inlets[1:]))
    claims = [_steady(m, core.o), Cat(ghosts[0][node] for node in inputs) == beat]
    claims += [(inlet.valid & inlet.ready) == entering for inlet in inlets]
    claims += [~valid[t] | (signal == ghosts[t][node]) for (node, t), signal in pipeline.signals.items()]
    for node in schedule.order:
        stage = schedule.stage[node]
        if node.kind == "history":
            claims += _history_claims(m, node, pipeline, ghosts, leaving)
        elif node.kind != "input":
            computed = logic(m, node, [_word(arg, ghosts[stage]) for arg in node.args])
            claims.append(~valid[stage] | (ghosts[stage][node] == computed[: node.width]))
    claims += [~(valid[t] & Cat(valid[t + 1 : t + schedule.interval]).any()) for t in range(1, schedule.depth)]

    # No beat is lost or invented: those that went in and have not come out are just those in the stages.
    inside, raised = Signal(range(schedule.depth + 2)), Signal()
    output, fields = _word(pipeline.graph.output, ghosts[-1]), _fields(core, core.o.p)
    error, last = Cat(output[len(fields) :], raised).any(), ghosts[-1][pipeline.graph.last]
    m.d.sync += [inside.eq(inside + entering - leaving), raised.eq(Mux(leaving, error & ~last, raised))]
    claims += [inside == sum(valid[1:]), core.o.valid == valid[-1], raised == core._raised]
    claims.append(
        ~core.o.valid | (Cat(fields, core.o.p.last, core.o.p.error) == Cat(output[: len(fields)], last, error))
    )
    m.d.comb += [Assert(claim) for claim in claims]
    _cover_stalled_end(m, core.o)
    return Harness(m, _free(inlets, core.o.ready), 2 * schedule.depth + 8, 2)


def _history_claims(m: Module, node: Node, pipeline: Pipeline, ghosts: Sequence[Values], leaving: Value) -> list[Value]:
    """Each beat's history is what the nearest beat ahead of it left, in the pipeline or already out of it."""
    valid, stage = pipeline.valid, pipeline.schedule.stage[node]
    left, settled = Signal(node.width, name="left_behind", init=_initial(node)), stage + pipeline.schedule.span[node]
    m.d.sync += left.eq(Mux(leaving, _following(node, pipeline, ghosts[-1]), left))
    expected, claims = left, []
    for t in range(len(ghosts) - 1, stage, -1):
        claims.append(~valid[t] | (ghosts[t][node] == expected))
        if t >= settled:
            expected, ahead = Signal(node.width), expected
            m.d.comb += expected.eq(Mux(valid[t], _following(node, pipeline, ghosts[t]), ahead))
    return [*claims, Cat(valid[stage + 1 : settled]).any() | (ghosts[stage][node] == expected)]


def _cover_stalled_end(m: Module, stream: Any) -> None:
    stalled = Signal(name="was_stalled")
    m.d.sync += stalled.eq(stream.valid & ~stream.ready)
    m.d.comb += Cover(stalled & stream.valid & stream.ready & stream.p.last)


def _assume_legal(m: Module, core: Core) -> None:
    """Whole beats of symbols of Q, and external values within their bounds."""
    m.d.comb += [Assume(symbol < core.design.order) for symbol in core.i.p.symbols]
    if core._layout.keep:
        m.d.comb += Assume(core.i.p.keep.all())
    for name, schedule in core.design.externals.items():
        m.d.comb += [Assume(value <= schedule.max) for value in getattr(core, f"external_{name}").p]


def round_trip(encryptor: Core, decryptor: Core) -> Harness:
    m, (first,), (second,) = Module(), encryptor._pipelines, decryptor._pipelines
    inlets, plain = _inlets(encryptor), _fields(encryptor, encryptor.i.p)
    externals, last = [inlet.p for inlet in inlets[1:]], encryptor.i.p.last
    _assume_legal(m, encryptor)
    forward = _machine(m, first, Cat(plain, *externals), last, "encrypt")
    sent, width = _word(first.graph.output, forward), len(_fields(encryptor, encryptor.o.p))
    backward = _machine(m, second, Cat(sent[:width], *externals), last, "decrypt")
    m.d.comb += [Assert(sent[width:] == 0), Assert(_word(second.graph.output, backward) == plain)]

    # Histories that both directions keep in the same form stay equal. The others fall into step within a few beats.
    histories = [[n for n in pipeline.schedule.order if n.kind == "history"] for pipeline in (first, second)]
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
    m.d.comb += [
        decryptor.i.valid.eq(encryptor.o.valid & linked),
        encryptor.o.ready.eq(decryptor.i.ready & linked),
        decryptor.i.p.eq(encryptor.o.p.as_value()),
    ]
    _assume_legal(m, encryptor)
    entering, leaving = source.valid & source.ready, sink.valid & sink.ready
    if decryptor._buffers:
        most, beats = decryptor._options.max_length // decryptor._layout.input.block, Signal(16, init=1)
        m.d.sync += beats.eq(Mux(entering, Mux(source.p.last, 1, beats + 1), beats))
        allowed = range(lengths.first, most + 1, lengths.stride)
        m.d.comb += Assume(Mux(source.p.last, beats.matches(*allowed), beats < allowed[-1]))

    depth = encryptor.latency + decryptor.latency + lengths.first * encryptor.clocks_per_beat + 4
    inside, ahead, following, followed = (
        Signal(range(depth + 1)),
        Signal(range(depth + 1)),
        Signal(),
        Signal(source.p.shape()),
    )
    m.d.sync += inside.eq(inside + entering - leaving)
    with m.If(entering & follow & ~following):
        m.d.sync += [following.eq(1), followed.eq(source.p), ahead.eq(inside - leaving)]
    with m.Elif(following & leaving):
        m.d.sync += [ahead.eq(ahead - 1), following.eq(ahead != 0)]
    m.d.comb += [
        Assert(_steady(m, encryptor.o)),
        Assert(_steady(m, sink)),
        Assert(~sink.valid | ((inside != 0) & ~sink.p.error)),
    ]
    with m.If(following & sink.valid & (ahead == 0)):
        m.d.comb += Assert(Cat(_fields(decryptor, sink.p), sink.p.last) == followed.as_value())
    m.d.comb += Cover(following & leaving & (ahead == 0))
    return Harness(m, _free([source], sink.ready, linked, follow), depth)
