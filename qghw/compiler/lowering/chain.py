"""Rounds as a chain of segments. With no slide, no generator and nothing shared in time, that is a single pipeline."""

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import limits
from ...design.stages import Plan, SlidePlan, TermPlan
from ..arithmetic import Number, add, exceeds, total
from ..graph import Graph
from ..keys.recipes import Key
from ..keys.shapes import RoundShape
from ..options import Options
from ..passes import bank, share_rounds, take_turns
from ..passes.take_turns import Round, Section
from ..plan.steps import Program
from ..segments import (
    Feed,
    Job,
    Narrower,
    Pipeline,
    Reverser,
    Ring,
    Segment,
    Skid,
    Spacer,
    Starts,
    Tail,
    Widener,
    Wires,
)
from ..timing import Timing
from ..words import Word, bits_for, joined, resized, split
from .beats import Beat, Crossing
from .cursors import turns
from .operations import is_table
from .slide import SlideLowering
from .term_stage import TermLowering

#: Builds a generator, given (schedule, values a beat, whether that varies, clocks a beat to stay within).
#: It gives the job, and the clocks that the values of a beat really take.
Generate = Callable[[str, int, bool, int], tuple[Job, int]]


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """What a chain is given beside its rounds."""

    program: Program
    options: Options
    key: Key
    generate: Generate
    #: The strings that may be read from a RAM.
    fetchable: Collection[str]
    #: The clocks that a beat may take, and how many of them are spent on sharing hardware.
    clocks: int
    shared_clocks: int
    decrypt: bool = False
    #: The names of the cascades that the chain runs, if it is not the main one.
    jobs: tuple[str, ...] = ()


class Chain:
    """Builds segments. `g` is the graph now open, and `beat` is what has come of the beat in it so far."""

    def __init__(self, around: Surroundings, g: Graph, beat: Beat) -> None:
        self._around, self._design, self._options = around, around.program.design, around.options
        self._width = bits_for(self._design.order)
        self.g, self.beat = g, beat
        self.segments: list[Segment] = []
        #: Into how many pieces a beat is cut just now, and was for each segment.
        self._pieces, self._pieces_of = 1, list[int]()
        #: Whether the open graph's input may depend on the chain's own within a clock.
        self._unregistered = False
        self._steps = 0
        self._planned: dict[Plan, Any] = {r.plan: r for r in around.program.by_place.values()}

    def lower(self, jobs: Sequence[Sequence[Plan]], sizes: Sequence[int], lanes: int) -> None:
        """Add the rounds. A setting picks one of `jobs`, lists of plans of one shape. `sizes` are a block's."""
        self._jobs = jobs
        self._blocks = [lanes * size // plan.block_in for plan, size in zip(jobs[0], sizes, strict=False)]
        rounds = [self._round(index, lanes) for index in range(len(jobs[0]))][:: -1 if self._around.decrypt else 1]
        for section in take_turns.sections(rounds, self._around.shared_clocks):
            self._steps = limits.STEPS.check(self._steps + section.steps_built)
            self.regear(section.pieces)
            fed = self._feed(section.rounds)
            if section.is_ring:
                self._ring(section)
            elif section.rounds[0].alone:
                self._slide(section.rounds[0].index)
            else:
                for each in section.rounds:
                    self._apply([each.index], ())
            for key in fed:
                self.beat.slots.pop(key, None)
        self.g.prefix = ""

    def _round(self, index: int, lanes: int) -> Round:
        plan, blocks = self._jobs[0][index], self._blocks[index]
        if isinstance(plan, SlidePlan):
            return Round(index, 0, 1, None, alone=True)
        steps = blocks * sum(map(plan.steps, plan.terms))
        if any(self._varies(plan, name) for name in self._generated(plan)):
            return Round(index, steps, 1, None)
        # External values are handed on with the beat, and can be shared out only lane by lane.
        divisible = math.gcd(blocks, lanes) if self.beat.slots else blocks
        may_share = plan.block_in == plan.block_out and self._around.shared_clocks > 1
        return Round(index, steps, divisible, RoundShape(self._design, plan, is_table).facts if may_share else None)

    def _add(self, segment: Segment) -> None:
        self.segments.append(segment)
        self._pieces_of.append(self._pieces)

    def _open_graph(self) -> Graph:
        self.g, self._unregistered = Graph(self._options), False
        return self.g

    def _cut(self, pieces: int = 1) -> tuple[Crossing, int]:
        """End the open graph with the beat in pieces, and give the width of one."""
        parts = self.beat.pieces(self.g, pieces)
        crossing = Crossing(parts)
        self.end_graph(joined(map(crossing.send, parts)), registered=False)
        return crossing, len(self.g.output) // pieces

    def end_graph(self, output: Word, *, registered: bool = True) -> None:
        """`registered` asks for a pipeline even where there is no logic."""
        g = self.g
        g.output = output
        if registered or self._unregistered or any(node.kind != "input" for node in g.nodes()):
            self._add(self._pipeline(g))
        elif output != (given := joined(node.word for node in g.inputs)):
            self._add(Wires(g, width_in=len(given), width_out=len(output)))

    def finish(self, output: Word) -> None:
        """End the last graph. What is left of it may be mere wires only if another segment holds the beat."""
        self.end_graph(output, registered=not (self.segments and isinstance(self.segments[-1], Ring | Widener)))

    def _pipeline(self, g: Graph) -> Pipeline:
        channels, clocks = self._options.channels, self._around.clocks // self._pieces
        if channels == 1 or not bank.has_state(g):
            timing = Timing(g, clocks=clocks)
            if not bank.applies_to_slow_loops(timing, clocks):
                return Pipeline.of(g, timing)
        width = sum(node.width for node in g.inputs)
        # The pieces of a beat are all of one channel, so other channels cannot fill the time between them.
        rotating = channels if self._pieces == 1 else 1
        pipeline = self._banked(g, self.beat.channel, g.input("first", 1, label=True), rotating * clocks)
        spacing = pipeline.timing.spacing
        if spacing <= clocks or rotating == 1:
            g.note("bank", f"the loops are spread over {spacing} clock(s)")
            pipeline.interval = spacing
        else:
            interval = -(-spacing // channels)
            g.note("bank", f"the loops are spread over {spacing} clocks, which other channels fill")
            self._add(Spacer(channels, -(-spacing // interval), interval=interval, width_in=width, width_out=width))
        self._starts(width, spaced=pipeline.interval < spacing)
        return pipeline

    def _starts(self, width: int, *, spaced: bool = False) -> None:
        self._add(Starts(self._options.channels, spaced, width_in=width, width_out=width + 1))

    @staticmethod
    def _banked(g: Graph, address: Word, first: Word, spacing: int) -> Pipeline:
        bank.bank(g, address, first)
        return Pipeline.of(g, bank.timed(g, spacing, address))

    def regear(self, pieces: int) -> None:
        """From here on, a beat goes in so many pieces."""
        common = math.gcd(pieces, self._pieces)
        if (count := self._pieces // common) > 1:
            crossing, width = self._cut()
            # The path of `ready` would otherwise run from the output through both gearboxes.
            if isinstance(last := self.segments[-1], Pipeline):
                last.before_skid = True
                self._add(Skid(width_in=width, width_out=width))
            self._add(Widener(count, width_in=width, width_out=count * width))
            g, self._pieces = self._open_graph(), common
            self.beat = Beat.of_pieces([crossing.receive(g) for _ in range(count)])
        if (count := pieces // common) > 1:
            crossing, width = self._cut(count)
            if len(self.segments) == 1 and isinstance(head := self.segments[0], Pipeline) and head.interval == 1:
                # It has no gaps to close while the narrower is busy, so it can simply wait for that.
                head.before_skid = True
            self._pieces = pieces
            self._add(Narrower(count, width_in=count * width, width_out=width))
            self.beat = crossing.receive(self._open_graph())

    def pace(self) -> int:
        """Give all the segments one even pace, that of the slowest, and return its clocks a beat."""
        pairs = list(zip(self.segments, self._pieces_of, strict=True))
        grain = math.lcm(*self._pieces_of)
        clocks = -(-max(segment.interval * pieces for segment, pieces in pairs) // grain) * grain
        for segment, pieces in pairs:
            if isinstance(segment, Narrower | Ring):
                segment.interval = clocks // pieces
        return clocks

    def _prefix(self, plan: Plan, job: int = 0) -> str:
        rounds = f"r{plan.round + 1}" if isinstance(plan, TermPlan) and plan.round is not None else ""
        owner = f"{self._around.jobs[job]}." if self._around.jobs else ""
        return f"{owner}s{plan.stage}{rounds}."

    def _apply(self, indices: Sequence[int], index: Word) -> None:
        """Put the beat through one round: the one of `indices` that `index` picks, of the current job."""
        around, beat = self._around, self.beat
        variants = [[plan for i in indices if isinstance(plan := plans[i], TermPlan)] for plans in self._jobs]
        plan = variants[0][0]
        keys = {name: self._slot_key(indices[0], name) for name in plan.schedules}
        slots = {name: beat.slots[key] for name, key in keys.items() if key in beat.slots}
        picks = [pick for plans in variants for plan in plans for pick in plan.all_picks]
        as_wires = share_rounds.applies(variants) and any(pick.string in self._design.setup.varying for pick in picks)

        def lower(g: Graph, plan: TermPlan, given: Sequence[Word]) -> Word:
            g.prefix = self._prefix(plan, next(job for job, plans in enumerate(variants) if plan in plans))
            symbols, rest = given[: len(beat.symbols)], iter(given[len(beat.symbols) :])
            values = {name: [next(rest) for _ in words] for name, words in slots.items()}
            result = TermLowering(g, around.key, self._planned[plan], values, as_wires=as_wires).lower(symbols)
            return (*joined(result.symbols), *result.failures)

        given = [*beat.symbols, *(word for words in slots.values() for word in words)]
        if share_rounds.applies(variants):
            output = share_rounds.overlay(self.g, self._design, variants, index, given, lower, around.fetchable)
        else:
            output = lower(self.g, plan, given)
        blocks = self._blocks[indices[0]] // self._pieces
        beat.symbols = split(output[:-blocks], self._width)
        beat.flag(self.g, output[-blocks:])

    def _ring(self, section: Section) -> None:
        crossing, width = self._cut()
        self._starts(width)
        g, passes = self._open_graph(), section.passes
        self.beat = entering = crossing.receive(g)
        errors = list(entering.errors)
        first, index = g.input("first", 1, label=True), g.input("pass", bits_for(len(passes)), label=True)
        for place, unit in enumerate(passes[0]):
            before, present = self.beat.symbols, [units[place] for units in passes if place < len(units)]
            for i in range(len(unit)):
                self._apply([each[i].index for each in present], index[: bits_for(len(present))])
            if len(present) < len(passes):
                skipped = exceeds(g, index, len(present) - 1)
                self.beat.symbols = [g.mux(skipped, *pair) for pair in zip(before, self.beat.symbols, strict=True)]
        g.prefix = ""
        following = resized(add(g, Number.of(index), Number.of((1,)), len(index)).word, len(index))
        done = exceeds(g, index, len(passes) - 2)
        # Rounds that do not expand have no checks, so the errors go round unchanged.
        g.output = (*crossing.send(replace(self.beat, errors=errors)), *first, *following, done)
        g.note("clocks", f"{len(section.rounds)} rounds go {len(passes)} times round a ring")
        g.open_end = True
        pipeline = self._banked(g, index + entering.channel, first, self._around.clocks // self._pieces)
        pipeline.before_skid = True
        interval = max(len(passes), pipeline.timing.spacing)
        self._add(Ring(pipeline, len(passes), width_in=width + 1, width_out=width, interval=interval))
        self.beat = crossing.receive(self._open_graph())

    def _generated(self, plan: Plan) -> list[str]:
        return [name for name in plan.schedules if name in self._design.setup.generators]

    @staticmethod
    def _varies(plan: Plan, name: str) -> bool:
        return isinstance(plan, SlidePlan) or len(plan.uses_per_block(name)) > 1

    def _most_values(self, index: int, name: str) -> int:
        plan = self._jobs[0][index]
        uses = 1 if isinstance(plan, SlidePlan) else max(plan.uses_per_block(name))
        return uses * self._blocks[index] // self._pieces

    def _slot_key(self, index: int, name: str) -> Hashable:
        """Rounds that take a generated schedule's values at the same times share them."""
        plan = self._jobs[0][index]
        if name not in self._design.setup.generators:
            return name
        return name, self._most_values(index, name), plan.stage if self._varies(plan, name) else None

    def _feed(self, rounds: Sequence[Round]) -> list[Hashable]:
        """Add to the beat the generated values that some rounds need, and give their keys among its slots."""
        needs = [(each.index, name) for each in rounds for name in self._generated(self._jobs[0][each.index])]
        wanted = {self._slot_key(*need): need for need in needs}
        for key, (index, name) in wanted.items():
            most, varies = self._most_values(index, name), self._varies(self._jobs[0][index], name)
            count = resized(self._count(index, name), most.bit_length()) if varies else ()
            (beat,) = self.beat.pieces(self.g, 1)
            crossing = Crossing([beat])
            self.end_graph(crossing.send(beat) + count, registered=False)
            job, clocks = self._around.generate(name, most, varies, self._around.clocks // self._pieces)
            width = len(self.g.output)
            fed_width = width - len(count) + most * self._width
            self._add(Feed(job, len(count), width_in=width, width_out=fed_width, interval=clocks))
            self.beat = crossing.receive(self._open_graph())
            self.beat.slots[key] = [self.g.input(f"{name}{i}", self._width) for i in range(most)]
            self._unregistered = True
        return list(wanted)

    def _count(self, index: int, name: str) -> Word:
        """How many values of a schedule a round will take from this beat. That never depends on the data."""
        g, plan = self.g, self._jobs[0][index]
        g.prefix = self._prefix(plan)
        if isinstance(plan, SlidePlan):
            counts = split(
                tuple(SlideLowering(self._around.key, self._planned[plan]).windows(g, decrypt=self._around.decrypt)), 1
            )
        else:
            uses = np.array([plan.steps(term) * (name in term.schedules) for term in plan.terms])
            width = int(uses.max()).bit_length()
            turn_words = turns(g, self._around.key, self._planned[plan], self._blocks[index])
            counts = [g.function("uses", width, lambda t: uses.take(t, mode="clip"), turn) for turn in turn_words]
        return total(g, map(Number.of, counts)).word

    def _slide(self, index: int) -> None:
        design, plan, beat = self._design, self._jobs[0][index], self.beat
        prefix = self.g.prefix = self._prefix(plan)
        slide, error = SlideLowering(self._around.key, self._planned[plan]), self.g.any(beat.errors)
        slots = next(iter(beat.slots.values()), [])
        width = len(joined(beat.symbols)) + 1
        tail = Tail(slide.span, width_in=(width + 1) * slide.span, width_out=width)
        if self._around.decrypt:
            shortest = design.lengths.first * design.cipher_block
            capacity = limits.integer(self._options.max_length, "max_length", shortest) // design.cipher_block
            self.end_graph(slide.mark(self.g, beat.symbols, error, slots))
            self._add(Reverser(capacity, width_in=len(self.g.output), width_out=len(self.g.output)))
            self._open_graph().prefix = prefix
            self.end_graph(slide.undo(self.g))
            self._add(tail)
            self._add(Reverser(capacity, width_in=width, width_out=width))
        else:
            self.end_graph(slide.encrypt(self.g, beat.symbols, error, slots))
            self._add(tail)
        g = self._open_graph()
        symbols = [g.input(f"in{i}", self._width) for i in range(len(beat.symbols))]
        self.beat = Beat(symbols, errors=list(g.input("error", 1)))
