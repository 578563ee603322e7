"""The step `lower`: each track becomes a chain. With no slide, no generator and no sharing, that is a single graph."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import limits
from ..arrangement import Arrangement, Job, Section, Supply, Track, Work
from ..draft import Draft, Logic
from ..graph.builder import Builder
from ..graph.nodes import JOB, Role
from ..graph.words import Origin, Word, bits_for, joined, resized, split
from ..keys.recipes import Key
from ..plan.steps import Round, Sweep
from ..segments import Circling, Feed, Reverser, Segment, Tail
from . import ports
from .arithmetic import Number, add, count_on, exceeds, total
from .beats import Beat
from .chain import Chain
from .cursors import turns
from .mill import lower_mill
from .overlay import overlay
from .slide import SlideLowering
from .sponge import lower_sponge
from .strings import symbol_of
from .term_stage import TermLowering


def lower(arrangement: Arrangement) -> Draft:
    key = Key(arrangement.program)

    def links(track: Track) -> list[Logic | Segment]:
        if track.milling:
            return [lower_mill(arrangement.options, key, track.milling)]
        if track is arrangement.main and key.design.sponge:
            return [lower_sponge(arrangement, key)]
        return _TrackLowering(arrangement, key, track).links()

    return Draft(arrangement, {track: links(track) for track in arrangement.tracks})


class _TrackLowering:
    def __init__(self, arrangement: Arrangement, key: Key, track: Track) -> None:
        self._arrangement, self._key, self._track = arrangement, key, track
        self._design, self._width = key.design, bits_for(key.design.order)
        self._chain, style = Chain(arrangement, key, track), arrangement.style
        self._summed_modulus = style.summing.modulus if style.summing and not track.jobs else None

    def links(self) -> list[Logic | Segment]:
        chain, track = self._chain, self._track
        for section in track.sections:
            self._section(section)
        chain.regear(track.pieces)
        if track.jobs:
            return [self._reciter(), *chain.finish(joined(chain.beat.symbols))]
        return chain.finish(ports.write_beat(chain.g, chain.beat, self._arrangement.layout, deep=chain.has_tree))

    def _section(self, section: Section) -> None:
        self._chain.regear(section.pieces)
        for supply in section.supplies:
            self._feed(supply)
        if section.is_ring:
            self._ring(section)
        elif isinstance(sweep := section.works[0].rounds[0], Sweep):
            self._slide(sweep)
        else:
            for work in section.works:
                self._apply([work], ())
        for supply in section.supplies:
            self._chain.beat.slots.pop(supply.demand, None)

    def _apply(self, works: Sequence[Work], index: Word) -> None:
        """Put the beat through one round: that of the current job, of the work that `index` picks."""
        chain, beat, first = self._chain, self._chain.beat, works[0]
        by_job = zip(*(work.rounds for work in works), strict=True)
        variants = [[each for each in rounds if isinstance(each, Round)] for rounds in by_job]
        # The values of an external schedule travel under its name, and generated ones under their demand.
        brought = {
            name: beat.slots.get(name) or beat.slots.get(first.demand(name, chain.pieces), [])
            for name in variants[0][0].plan.schedules
        }

        def lower_round(g: Builder, each: Round, given: Sequence[Word]) -> Word:
            symbols, rest = given[: len(beat.symbols)], iter(given[len(beat.symbols) :])
            slots = {name: [next(rest) for _ in words] for name, words in brought.items()}
            g.summed_modulus = self._summed_modulus
            with g.making("term", each.place):
                result = TermLowering(g, self._key, each, slots, self._arrangement.tree).lower(symbols)
            g.summed_modulus = None
            chain.has_tree |= result.has_tree
            return (*joined(result.symbols), *result.failures)

        given = [*beat.symbols, *(word for words in brought.values() for word in words)]
        output = overlay(chain.g, self._design, variants, index, given, lower_round, self._track.fetchable)
        blocks = first.blocks // chain.pieces
        read, beat.symbols = beat.symbols, split(output[:-blocks], self._width)
        step, places = variants[0][0].steps[0], [each.place for rounds in variants for each in rounds]
        for number, symbol in enumerate(beat.symbols if step.decrypts else read):
            chain.g.mark(symbol, [Origin(place, f"x{number % step.term.inputs + 1}") for place in places])
        beat.flag(chain.g, output[-blocks:])

    def _ring(self, section: Section) -> None:
        chain, turns = self._chain, section.turns
        crossing, _ = chain.cut()
        g = chain.g
        beat = chain.beat = crossing.receive(g)
        # Rounds that do not expand have no checks, so the errors go round unchanged.
        errors = list(beat.errors)
        first, number = g.input("first", 1, Role.FIRST), g.input("turn", bits_for(len(turns)), Role.TURN)
        with g.making("iteration"):
            for place, unit in enumerate(turns[0]):
                probed = len(g.probes)
                before, present = beat.symbols, [units[place] for units in turns if place < len(units)]
                for i in range(len(unit)):
                    self._apply([each[i] for each in present], number[: bits_for(len(present))])
                # A turn is known by all the bits of its number, of which these rounds may need only some.
                g.probes[probed:] = (probe._replace(when=number) for probe in g.probes[probed:])
                if len(present) < len(turns):
                    skipped = exceeds(g, number, len(present) - 1)
                    beat.symbols = [g.mux(skipped, *pair) for pair in zip(before, beat.symbols, strict=True)]
            following = resized(add(g, Number.of(number), Number.of((1,)), len(number)).word, len(number))
            done = exceeds(g, number, len(turns) - 2)
        circling = Circling(
            beat=crossing.send(replace(beat, errors=errors)), first=first, number=following, done=(done,)
        )
        chain.end_graph(joined(circling), turns=len(turns))
        chain.beat = crossing.receive(chain.g)

    def _feed(self, supply: Supply) -> None:
        """Add generated values to the beat."""
        chain, demand = self._chain, supply.demand
        count = resized(self._count(supply), demand.most.bit_length()) if supply.job.varies else ()
        crossing, width = chain.cut(beside=count)
        fed_width = width - len(count) + demand.most * self._width
        chain.links.append(Feed(supply.job, len(count), width_in=width, width_out=fed_width))
        chain.beat = crossing.receive(chain.g)
        with chain.g.making(demand.schedule, supply.work.rounds[0].place):
            chain.beat.slots[demand] = [chain.g.input(f"{demand.schedule}{i}", self._width) for i in range(demand.most)]
        chain.follows_input = True

    def _count(self, supply: Supply) -> Word:
        """How many values of a schedule a round will take from this beat. That never depends on the data."""
        g, each, name = self._chain.g, supply.work.rounds[0], supply.demand.schedule
        with g.making(name, each.place):
            if isinstance(each, Sweep):
                counts = split(tuple(SlideLowering(self._key, each).windows(g, decrypt=each.decrypts)), 1)
            else:
                uses = np.array([each.repeats(step) * (name in step.takes) for step in each.steps])
                counts = [g.listed("uses", uses, turn) for turn in turns(g, self._key, each, supply.work.blocks)]
            return total(g, map(Number.of, counts)).word

    def _slide(self, sweep: Sweep) -> None:
        chain, design, symbols = self._chain, self._design, self._chain.beat.symbols
        slide, error = SlideLowering(self._key, sweep), chain.g.any(chain.beat.errors)
        slots = next(iter(chain.beat.slots.values()), [])
        width = len(joined(symbols)) + 1
        tail = Tail(slide.span, width_in=(width + 1) * slide.span, width_out=width)
        first_graph = slide.mark if sweep.decrypts else slide.encrypt
        with chain.g.making("window", sweep.place):
            marked = chain.end_graph(first_graph(chain.g, symbols, error, slots))
        if sweep.decrypts:
            shortest = design.lengths.first * design.cipher_block
            capacity = limits.integer(chain.g.options.max_length, "max_length", shortest) // design.cipher_block
            in_ram = not chain.g.fabric.is_asic
            chain.links.append(Reverser(capacity, in_ram, width_in=marked, width_out=marked))
            with chain.g.making("window", sweep.place):
                chain.end_graph(slide.undo(chain.g))
            chain.links += [tail, Reverser(capacity, in_ram, width_in=width, width_out=width)]
        else:
            chain.links.append(tail)
        symbols = [chain.g.input(f"in{i}", self._width) for i in range(len(symbols))]
        chain.beat = Beat(symbols, errors=list(chain.g.input("error", 1)))

    def _reciter(self) -> Logic:
        """Gives the current job's source, a beat at a time, over and over."""
        g, jobs = Builder(self._arrangement.options), self._track.jobs
        recited = [self._recited(g, job) for job in jobs]
        return Logic(g.finish(g.select(g.setting(JOB, bits_for(len(jobs))), recited)), in_place=g.fabric.is_asic)

    def _recited(self, g: Builder, job: Job) -> Word:
        source, size = job.cascade.source, self._track.reads
        beats = -(-len(source) // size) if job.is_string else len(source) // math.gcd(len(source), size)
        with g.making(job.name):
            place = g.history(f"{job.name}.place", beats)
            # What follows a string's end is never gathered, so there the counter may simply overflow.
            g.close(place, count_on(g, place, 1, 1 << len(place) if job.is_string else beats))
            picks = ([source[(beat * size + i) % len(source)] for i in range(size)] for beat in range(beats))
            return g.select_wires(place, [joined(symbol_of(g, self._key, pick) for pick in some) for some in picks])
