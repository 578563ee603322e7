"""The properties that `prove` hands to the solver, as Amaranth modules.

Stalls can last for ever, so induction cannot take on two stalling cores at once. It goes in three parts, by way of
each core's *machine*: its graph with no pipeline, which works one beat in one step.

    `refinement`   a core keeps the stream rules and, under any stalls, does just what its machine does
    `round_trip`   the decryptor's machine undoes the encryptor's

`end_to_end` needs no knowledge of a core's insides, but can only be checked to a bound.
"""

import itertools
from collections import Counter
from collections.abc import Mapping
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


def _machine(m: Module, pipeline: Pipeline, beat: Value, last: Value, step: Value, name: str) -> dict[Node, Signal]:
    """Every node's value for one beat. The histories move on when `step` is high."""
    graph = pipeline.graph
    nodes = list(dict.fromkeys([graph.last, *graph.inputs, *pipeline.schedule.order]))
    values = {node: Signal(node.width, name=f"{name}{i}", init=_initial(node)) for i, node in enumerate(nodes)}
    m.d.comb += [Cat(values[node] for node in graph.inputs).eq(beat), values[graph.last].eq(last)]
    for node in nodes:
        if node.kind == "history":
            m.d.sync += values[node].eq(Mux(step, _following(node, pipeline, values), values[node]))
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
    """A ghost of each beat travels beside it with all the machine's values. The invariant is that they agree."""
    m, (pipeline,) = Module(), core._pipelines
    m.submodules.core = Fragment.get(core, None)
    schedule, valid, inlets = pipeline.schedule, pipeline.valid, _inlets(core)
    entering, leaving = core.i.valid & core.i.ready, core.o.valid & core.o.ready
    beat = Cat(_fields(core, core.i.p), *(inlet.p for inlet in inlets[1:]))
    ghosts = [_machine(m, pipeline, beat, core.i.p.last, entering, "machine")]
    for stage in range(1, schedule.depth + 1):
        ghosts.append({node: Signal.like(signal, name=f"{signal.name}_t{stage}") for node, signal in ghosts[0].items()})
        with m.If(core.o.ready | ~core.o.valid):
            m.d.sync += [signal.eq(ghosts[-2][node]) for node, signal in ghosts[-1].items()]

    claims = [_steady(m, core.o), *((inlet.valid & inlet.ready) == entering for inlet in inlets)]
    for (node, stage), signal in pipeline.signals.items():
        if stage and not (node.kind == "history" and stage == schedule.stage[node]):
            claims.append(~valid[stage] | (signal == ghosts[stage][node]))
    for node in schedule.order:
        if node.kind == "history":
            stage = schedule.stage[node]
            ahead = Cat(valid[stage + 1 : stage + schedule.span[node]]).any()
            claims.append(ahead | (pipeline.signals[node, stage] == ghosts[stage][node]))
            for t, (younger, older) in enumerate(itertools.pairwise(ghosts), 1):
                claims.append(younger[node] == Mux(valid[t], _following(node, pipeline, older), older[node]))
        elif node.kind != "input":
            for t in range(1, schedule.stage[node] + 1):
                claims.append(
                    ~valid[t] | (ghosts[t][node] == logic(m, node, [_word(arg, ghosts[t]) for arg in node.args]))
                )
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
    forward = _machine(m, first, Cat(plain, *externals), last, Const(1), "encrypt")
    sent, width = _word(first.graph.output, forward), len(_fields(encryptor, encryptor.o.p))
    backward = _machine(m, second, Cat(sent[:width], *externals), last, Const(1), "decrypt")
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
    m, lengths = Module(), encryptor.design._lengths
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
