"""What a core does for each message before its first beat: it waits for the inputs, and runs the cascades."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from amaranth import Const, Module, Mux, ResetInserter, Value
from amaranth.lib import wiring

from ..compiler import segments
from ..compiler.arrangement import Job
from ..compiler.core import CompiledCore, Datapath
from ..compiler.graph.words import bits_for
from .chain import build_chain
from .generators import Feed, Gatherer
from .labels import describe, identifier, signal, wire
from .link import Link
from .storage import KeyWrite, Preparation, StringWrite, Surroundings
from .wide import Cat


class Jobs(NamedTuple):
    """Which of a datapath's jobs is running: as a bit for each, and as a number; and whether none is."""

    running: Value
    current: Value
    halted: Value


class Setup:
    """Adds the set-up to a core's module.

    The inputs are read straight off their ports, and taken only as the message's last beat leaves. That spares a
    register for each of their bits, and it means that the core holds one message at a time.

    The proofs read `gatherers`, `strings`, `preparation`, `begun`, `gate` and `spent`, and each datapath's `links` and
    `jobs`.
    """

    def __init__(self, m: Module, core: CompiledCore, inputs: Mapping[str, Any], key: KeyWrite | None) -> None:
        self._m, self._core, self._inputs = m, core, inputs
        self.links: list[list[Link]] = []
        self.jobs: list[Jobs] = []
        width = bits_for(core.design.order)
        # A row of passes is so fast that the set-up would bound its clock.
        has_row = any(isinstance(segment, segments.Conveyor) for segment in core.segments)
        self.gatherers = {
            job: Gatherer(job, width, datapath.track.lanes, is_fast=has_row)
            for datapath in core.datapaths
            for job in datapath.track.jobs
        }
        strings = {job.name: gatherer for job, gatherer in self.gatherers.items() if job.is_string}
        self.strings = [strings[name] for name in core.design.setup.bases if name in strings]
        symbols = {name: self._symbols(name, inputs[name].p, side.slot) for name, side in core.layout.strings.items()}
        symbols |= {name: self._symbols(name, made.o.p, width) for name, made in strings.items()}
        writes = {name: self._writes(identifier(name), made) for name, made in strings.items()}
        self.begun = signal("begun", about="a message is under way; while this is low the set-up is in reset")
        self.preparation = None
        if core.arrangement.in_engine:
            self.preparation = Preparation(self.begun, signal("strings_made", about="the engine has made its strings"))
        #: What the pipelines of the main chain can see.
        self.around = Surroundings(core.arrangement.program, key, symbols, writes, preparation=self.preparation)

    def _symbols(self, name: str, string: Any, slot: int) -> list[Value]:
        whole = wire(self._m, f"string_{identifier(name)}", string, "the first symbol lowest")
        return [whole[at : at + slot] for at in range(0, len(whole), slot)]

    def _writes(self, name: str, made: Gatherer) -> StringWrite:
        return StringWrite(
            place=wire(self._m, f"{name}_write_place", made.count),
            symbol=wire(self._m, f"{name}_write_symbol", made.i.p),
            valid=wire(self._m, f"{name}_write_valid", made.i.valid & made.i.ready),
        )

    def build(self, links: Sequence[Link], *, entering_last: Value, finished: Value, allowed: Value) -> Value:
        """Returns the gate: high from when a message's set-up is done until its last beat goes in.

        `finished` is that beat leaving, and `allowed` is low while the key may change.
        """
        m = self._m
        going_on = signal("going_on", about="the inputs are there, and the message is not over")
        gate = signal("setup_done", about="the message's beats may go in")
        spent = signal("spent", about="its last beat has gone in")
        begun, self.gate, self.spent = self.begun, gate, spent
        present = Cat(stream.valid for stream in self._inputs.values()).all()
        # A set-up starts again if the key is held before the message's first beat gets in.
        m.d.comb += going_on.eq(present & ~finished & (allowed | spent))
        m.d.comb += [stream.ready.eq(finished) for stream in self._inputs.values()]
        idle = wire(m, "setup_idle", ~begun)
        for number, datapath in enumerate(self._core.datapaths, 1):
            self._datapath(m, f"datapath{number}", datapath, begun)
        for number, (job, gatherer) in enumerate(self.gatherers.items(), 1):
            m.submodules[f"gather{number}_{identifier(job.name)}"] = ResetInserter(idle)(gatherer)
        generators = self._connect_feeds(m, self._core.segments, links)
        made = [gatherer.o.valid for gatherer in [*self.strings[-1:], *generators]]
        ready = Cat(*made, self.preparation.done if self.preparation else Cat()).all()
        m.d.sync += [
            begun.eq(going_on),
            spent.eq(begun & ~finished & (spent | entering_last)),
            gate.eq(begun & going_on & ~spent & ~entering_last & (gate | ready)),
        ]
        return gate

    def _datapath(self, m: Module, name: str, datapath: Datapath, begun: Value) -> None:
        """It is held in reset unless one of its jobs is running, and for a clock between two."""
        jobs, gatherers = datapath.track.jobs, [self.gatherers[job] for job in datapath.track.jobs]
        names = ", ".join(job.name for job in jobs)

        def is_wanted(job: Job) -> Value:
            its_turn = self.strings[job.after - 1].o.valid if job.after else Const(1)
            return begun & its_turn & ~(self.gatherers[job].o.valid if job.is_string else Const(0, 1))

        wanted = wire(
            m,
            f"{name}_wanted",
            Cat(map(is_wanted, jobs)),
            f"a bit for each thing that it makes, from the lowest: {names}",
        )
        running = signal(f"{name}_running", len(jobs))
        starting = wire(m, f"{name}_starting", Mux(running.any(), wanted & running, wanted))
        halted = signal(f"{name}_halted", init=1, about="the datapath is in reset, before each string or schedule")
        current = signal(f"{name}_job", bits_for(len(jobs)))
        m.d.sync += [running.eq(starting), halted.eq(~starting.any())]
        m.d.sync += current.eq(
            Cat(Cat(wanted[i] for i in range(len(jobs)) if i >> bit & 1).any() for bit in range(len(current)))
        )
        self.jobs.append(Jobs(running, current, halted))

        inner = Module()
        describe(inner, "datapath", f"The datapath that makes {' and then '.join(job.name for job in jobs)}.")
        links = build_chain(inner, datapath.segments, dataclasses.replace(self.around, job=current))
        self.links.append(links)
        self._connect_feeds(m, datapath.segments, links)
        end = links[-1].o.signature.create(path=("o",))
        inner.d.comb += [links[0].i.valid.eq(1), links[-1].o.ready.eq(end.ready)]
        inner.d.comb += [end.valid.eq(links[-1].o.valid), end.p.eq(links[-1].o.p)]
        m.submodules[name] = ResetInserter(halted)(inner)
        m.d.comb += end.ready.eq(Cat(gatherer.i.ready & running[i] for i, gatherer in enumerate(gatherers)).any())
        for i, gatherer in enumerate(gatherers):
            m.d.comb += [gatherer.i.valid.eq(end.valid & running[i]), gatherer.i.p.eq(end.p.data)]

    def _connect_feeds(self, m: Module, chain: Sequence[segments.Segment], links: Sequence[Link]) -> list[Gatherer]:
        gatherers = []
        for segment, link in zip(chain, links, strict=True):
            if isinstance(segment, segments.Feed) and isinstance(link, Feed):
                gatherers.append(self.gatherers[segment.job])
                wiring.connect(m, gatherers[-1].o, link.values)
                m.d.comb += gatherers[-1].taken.eq(link.taken)
        return gatherers
