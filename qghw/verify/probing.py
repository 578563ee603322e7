"""Reading the steps' values out of a core that runs in Amaranth's simulator."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from amaranth import Module, Signal

from ..compiler.graph.probes import Probe, Quantity
from ..compiler.graph.words import Node, Word, nodes_of
from ..compiler.plan.steps import Place
from ..hw.core import Core
from ..hw.in_place import InPlace
from ..hw.pipeline import Pipeline
from ..hw.ring import PipelinedRing, RingInPlace
from ..hw.row import Conveyor
from ..hw.sponge import Sponge
from ..hw.wide import Cat
from ..model.steps import steps
from ..vectors.beats import Message, Traffic
from .sponge_watch import SpongeWatch
from .trace import Reading, StepKey, Trace, traced


class Recorder:
    """Watches each link of a core that works on the message. The core must be elaborated."""

    def __init__(self, m: Module, core: Core) -> None:
        #: On a bus, the clocks in which a beat leaves the core inside.
        self._left: list[int] | None = [] if core.compiled.options.bus else None
        self._core = core = core.inside if core.compiled.options.bus else core
        circuits = [link.rounds if isinstance(link, PipelinedRing | RingInPlace) else link for link in core.links]
        self._graphs = [
            _Watch(m, circuit) for circuit in circuits if isinstance(circuit, Pipeline | InPlace | Conveyor)
        ]
        self._sponges = [SpongeWatch(m, circuit) for circuit in circuits if isinstance(circuit, Sponge)]

    def sample(self, ctx: Any, clock: int) -> None:
        watches: list[_Watch | SpongeWatch] = [*self._graphs, *self._sponges]
        for watch in watches:
            watch.sample(ctx, clock)
        if self._left is not None and ctx.get(self._core.o.valid) and ctx.get(self._core.o.ready):
            self._left.append(clock)

    def trace(self, message: Traffic, left: Sequence[int]) -> Trace:
        """`left` is when each beat left the core."""
        if self._sponges:
            (sponge,) = self._sponges
            return Trace(sponge.rows(), ["x", "out"], sponge.doings())
        assert isinstance(message, Message)
        core, found = self._core, defaultdict[StepKey, dict[Quantity, Reading]](dict)
        for key, quantity, reading in itertools.chain.from_iterable(watch.readings() for watch in self._graphs):
            found[key].setdefault(quantity, reading)
        given: dict[str, Any] = {"external": message.external, "inputs": message.inputs}
        rounds = steps(core.design, message.symbols, decrypt=core.decrypts, **given)
        blocks = len(message.expected) // core.compiled.layout.output.block
        clocks = np.repeat(self._left or left, core.lanes)[:blocks].tolist()
        return traced(rounds, found, clocks, decrypts=core.decrypts)


class _Watch:
    def __init__(self, m: Module, circuit: Pipeline | InPlace | Conveyor) -> None:
        graph, timing = circuit.segment.graph, circuit.segment.timing
        ticks = dict.fromkeys([graph.last, *graph.inputs], 0) | timing.tick
        self._probes = [
            probe
            for probe in graph.probes
            if nodes_of(probe.word) and all(node in ticks for node in nodes_of(probe.word + probe.when))
        ]
        self._nodes: dict[int, list[Node]] = defaultdict(list)
        for node in nodes_of(bit for probe in self._probes for bit in probe.word + probe.when):
            self._nodes[ticks[node]].append(node)
        # Each access to the simulator is slow, so a tick's nodes are read as one signal.
        self._rows = {
            tick: Signal(sum(node.width for node in nodes), name="bench_probes") for tick, nodes in self._nodes.items()
        }
        m.d.comb += [
            row.eq(Cat(circuit.signals[node, tick] for node in self._nodes[tick])) for tick, row in self._rows.items()
        ]
        self._moving = Signal(len(self._rows), name="bench_moving")
        m.d.comb += self._moving.eq(Cat(map(circuit.moves_on, self._rows)))
        #: For each node, its value for each beat.
        self._seen: dict[Node, list[Reading]] = defaultdict(list)

    def sample(self, ctx: Any, clock: int) -> None:
        moving = ctx.get(self._moving)
        for place, (tick, row) in enumerate(self._rows.items()):
            if moving >> place & 1:
                bits = ctx.get(row)
                for node in self._nodes[tick]:
                    self._seen[node].append(Reading(bits & (1 << node.width) - 1, clock))
                    bits >>= node.width

    def _value(self, word: Word, beat: int) -> int:
        bits = (bit if isinstance(bit, int) else self._seen[bit[0]][beat].value >> bit[1] & 1 for bit in word)
        return sum(bit << place for place, bit in enumerate(bits))

    def readings(self) -> Iterator[tuple[StepKey, Quantity, Reading]]:
        by_round: dict[Place, dict[int, list[Probe]]] = defaultdict(lambda: defaultdict(list))
        for probe in self._probes:
            by_round[probe.site.place][probe.site.block].append(probe)
        beats = min(map(len, self._seen.values()), default=0)
        for place, by_block in by_round.items():
            for number, (beat, probes) in enumerate(self._at_work(by_block, beats)):
                for probe in probes:
                    yield (place, number, probe.site.term, probe.site.step), probe.quantity, self._reading(probe, beat)

    def _at_work(self, by_block: dict[int, list[Probe]], beats: int) -> Iterator[tuple[int, list[Probe]]]:
        """A round's blocks in the order in which they were worked, each as its beat and its probes."""
        anyone = next(iter(by_block.values()))[0]
        for beat in range(beats):
            for block in range(anyone.site.blocks):
                # A block of which nothing is held still counts.
                probes = by_block.get(block, [])
                guard = probes[0] if probes else anyone
                if self._value(guard.when, beat) == guard.equals:
                    yield beat, probes

    def _reading(self, probe: Probe, beat: int) -> Reading:
        value = self._value(probe.word, beat)
        if probe.meaning is not None:
            # An index past the end of a list picks its last value.
            value = int(probe.meaning[min(value, len(probe.meaning) - 1)])
        return Reading(value, max(self._seen[node][beat].clock for node in nodes_of(probe.word)))
