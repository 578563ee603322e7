"""A design's set-up as hardware: a datapath for each cascade that depends on the message, or one for several.

Strings are worked out one after another, and the generators run once all are ready. So strings of one shape can share
a datapath, and share it with one generator too.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import TypeVar

from ... import limits
from ...design.setup import Cascade
from ...errors import within
from ..arithmetic import count_on
from ..graph import Graph
from ..keys.recipes import Key
from ..keys.shapes import RoundShape
from ..options import Options
from ..plan.steps import Program
from ..segments import Datapath, Job, Pipeline, Segment, Skid
from ..words import JOB, Word, bits_for, joined
from .beats import Beat
from .chain import Chain, Surroundings
from .operations import is_table
from .strings import symbol_of

T = TypeVar("T")


def within_clocks(clocks: int, build: Callable[[int, int], tuple[T, int]]) -> T:
    """The result of `build(clocks, shared_clocks)` with the most sharing whose clocks a beat are no more than allowed.

    A loop through several RAMs may take more whatever is done. Sharing then just must not make it worse.
    """
    built, taken = build(clocks, clocks)
    if taken <= clocks or clocks == 1:
        return built
    plain, allowed = build(1, 1)
    for shared in _halves(clocks):
        if shared < clocks:
            built, taken = build(clocks, shared)
        if taken <= max(clocks, allowed):
            return built
    return plain


def _halves(number: int) -> Iterator[int]:
    while number:
        yield number
        number //= 2


class Cascades:
    """Collects the datapaths. The main chain asks for its generators, and `finish` then adds the strings left."""

    def __init__(self, program: Program, options: Options, key: Key) -> None:
        self._program, design = program, program.design
        self._design, self._options, self._key = design, options, key
        self._width = bits_for(design.order)
        setup = design.setup
        self._computed = [b for name, b in setup.bases.items() if isinstance(b, Cascade) and name in setup.varying]
        #: The strings that have no datapath yet, by shape.
        self._waiting: dict[Hashable, list[Cascade]] = {}
        for cascade in self._computed:
            self._waiting.setdefault(self._shape(cascade), []).append(cascade)
        self.datapaths: list[Datapath] = []
        generated = {name for plan in design.plans for name in plan.schedules if name in setup.generators}
        shared = {self._shape(setup.generators[name]) for name in generated}
        #: The strings that are sure to come a symbol at a time, as a RAM takes them.
        self.fetchable = {c.name for c in self._computed if c.lengths.sizes[-1] == 1 and self._shape(c) not in shared}

    def _shape(self, cascade: Cascade) -> Hashable:
        if any(name in self._design.setup.generators for plan in cascade.plans for name in plan.schedules):
            return cascade  # its generators would have to take turns as well
        return tuple(RoundShape(self._design, plan, is_table).facts for plan in cascade.plans)

    def generate(self, name: str, count: int, varies: bool, clocks: int) -> tuple[Job, int]:
        """A generator for the main chain."""
        sharers = self._waiting.pop(self._shape(self._design.setup.generators[name]), [])
        return self._generator(name, count, varies, clocks, after=len(self._computed), sharers=sharers)

    def finish(self) -> list[Datapath]:
        for cascades in self._waiting.values():
            lanes = cascades[0].lengths.sizes[-1]
            jobs = [self._string_job(cascade, lanes) for cascade in cascades]
            self._datapath(cascades, jobs, lanes, self._options.clocks)
        return self.datapaths

    def _string_job(self, cascade: Cascade, lanes: int) -> Job:
        beats = -(-cascade.length // lanes)
        return Job(
            cascade.name, True, self._computed.index(cascade), beats, beats, beats * lanes, range(cascade.length)
        )

    def _generator(
        self, name: str, count: int, varies: bool, clocks: int, *, after: int, sharers: list[Cascade]
    ) -> tuple[Job, int]:
        schedule = self._design.schedules[name]
        with within(f"schedule.{name}"):
            symbols = limits.BLOCK.check(count * schedule.every)
        # The symbols between two values take clocks, and not hardware.
        clocks = max(clocks, schedule.every)
        lanes = 1 if varies else next(n for n in range(1, symbols + 1) if symbols % n == 0 and symbols <= n * clocks)
        beats = symbols // lanes
        first = -(-(schedule.skip + symbols - schedule.every + 1) // lanes)
        # The window is whole beats, from the one that has the first value.
        window = (first - schedule.skip // lanes) * lanes
        places = range(schedule.skip % lanes, window, schedule.every)[:count]
        job = Job(name, False, after, first, schedule.every if varies else beats, window, places, varies)
        jobs = [*(self._string_job(cascade, lanes) for cascade in sharers), job]
        cascades = [*sharers, self._design.setup.generators[name]]
        datapath = self._datapath(cascades, jobs, lanes, max(clocks // beats, 1))
        # Where the count varies, a clock goes by between the taking and the refilling.
        return job, beats * datapath.interval + varies

    def _datapath(self, cascades: list[Cascade], jobs: list[Job], lanes: int, clocks: int) -> Datapath:
        """One that gives `lanes` symbols in up to `clocks`."""
        sizes = cascades[0].lengths.sizes
        blocks = lanes // math.gcd(lanes, sizes[-1])
        pieces = blocks * sizes[-1] // lanes
        fetchable = self.fetchable | {job.name for job in jobs if job.is_string and lanes == 1}
        earlier = list(self.datapaths)

        def build(allowed: int, shared: int) -> tuple[tuple[Chain, int, list[Datapath]], int]:
            self.datapaths = list(earlier)
            around = Surroundings(
                program=self._program,
                options=self._options,
                key=self._key,
                generate=partial(self._generator, after=jobs[0].after, sharers=[]),
                fetchable=fetchable,
                clocks=max(allowed, pieces),
                shared_clocks=shared,
                jobs=tuple(cascade.name for cascade in cascades),
            )
            g = Graph(self._options)
            chain = Chain(around, g, Beat([g.input(f"in{i}", self._width) for i in range(blocks * sizes[0])]))
            chain.lower([cascade.plans for cascade in cascades], sizes, blocks)
            chain.regear(pieces)
            chain.finish(joined(chain.beat.symbols))
            taken = chain.pace()
            return (chain, taken, self.datapaths), taken

        chain, taken, self.datapaths = within_clocks(clocks * pieces, build)
        segments: list[Segment] = [self._reciter(cascades, jobs, blocks * sizes[0]), *chain.segments]
        last = segments[-1]
        if isinstance(last, Pipeline):
            last.before_skid = True
            last.gapless = len(chain.segments) == 1 and last.interval == 1
            segments.append(Skid(width_in=last.width_out, width_out=last.width_out))
        self.datapaths.append(Datapath(jobs, segments, lanes, taken // pieces))
        return self.datapaths[-1]

    def _reciter(self, cascades: list[Cascade], jobs: list[Job], symbols: int) -> Pipeline:
        """Gives the current job's source, `symbols` a beat, over and over."""
        g = Graph(self._options)
        recited = [self._recited(g, cascade, job, symbols) for cascade, job in zip(cascades, jobs, strict=True)]
        g.output = g.select(g.setting(JOB, bits_for(len(jobs))), recited)
        if len(jobs) > 1:
            g.note("share", f"{' and '.join(job.name for job in jobs)} take turns on one datapath")
        return Pipeline.of(g)

    def _recited(self, g: Graph, cascade: Cascade, job: Job, symbols: int) -> Word:
        source, g.prefix = cascade.source, f"{cascade.name}."
        beats = -(-len(source) // symbols) if job.is_string else len(source) // math.gcd(len(source), symbols)
        place = g.history("place", beats)
        # What follows a string's end is never gathered, so there the counter may simply overflow.
        g.close(place, count_on(g, place, 1, 1 << len(place) if job.is_string else beats))
        picks = ([source[(beat * symbols + i) % len(source)] for i in range(symbols)] for beat in range(beats))
        return g.select_wires(
            place, [joined(g.word_of(symbol_of(g, self._key, pick)) for pick in some) for some in picks]
        )
