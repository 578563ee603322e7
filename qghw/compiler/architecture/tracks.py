"""One arrangement: a track for the message, and one for each cascade that depends on the message, or for several.

Strings are worked out one after another, and the generators run once all are ready. So strings of one shape can share
a datapath, and share it with one generator too.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache, partial

from ... import limits
from ...design.composites import calls_in
from ...design.setup import Cascade
from ...design.stages import Plan, TermPlan
from ...errors import within
from ..arrangement import Arrangement, Demand, Job, Section, Style, Supply, Track, Tree, Work
from ..costs import is_table
from ..keys.shapes import RoundShape
from ..layout import Layout
from ..options import Options
from ..plan.ram_moves import strings_for_an_engine
from ..plan.steps import Program, Round, Sweep
from .mills import millings
from .sections import sections

#: Gives the job that meets a demand within so many clocks.
_Generate = Callable[[Demand, int], Job]


class Arranger:
    """Gives a program's arrangement in any style."""

    def __init__(self, program: Program, options: Options) -> None:
        self.program, self.options = program, options
        # A mill keeps its string to itself, where no pass could read it.
        self.millings = {} if program.design.iterates else millings(program, options)
        self._layout = Layout.of(program.design, options, decrypt=program.decrypts)
        self.shape_of = cache(self._shape_of)

    def _shape_of(self, plan: TermPlan) -> Hashable:
        """A round that calls a permutation from passes is like no other."""
        return plan if any(calls_in(plan)) else RoundShape(self.program.design, plan, is_table).facts

    def __call__(self, style: Style, tree: Tree) -> Arrangement:
        has_ram_engine = style.unrolling and style.unrolling.state_in_ram
        in_engine = tuple(strings_for_an_engine(self.program, self.options.lanes)) if has_ram_engine else ()
        tracks = _Tracks(self, style, in_engine)
        main = tracks.main(self.options.lanes, clocks=1 if style.unrolling else style.clocks)
        tracks.remaining_strings(style.clocks)
        datapaths = tuple(tracks.datapaths)
        return Arrangement(self.program, self.options, self._layout, main, datapaths, tree, style, in_engine)


class _Tracks:
    def __init__(self, arranger: Arranger, style: Style, in_engine: Sequence[Cascade]) -> None:
        program = self._program = arranger.program
        self._design, self._shape_of = program.design, arranger.shape_of
        self._millings = arranger.millings if style.mills else {}
        setup = self._setup = program.design.setup
        milled = {each.place.owner for milling in self._millings.values() for each in milling.string}
        made_apart = setup.varying - milled - {cascade.name for cascade in in_engine}
        self._computed = [
            base for name, base in setup.bases.items() if isinstance(base, Cascade) and name in made_apart
        ]
        #: The strings that have no datapath yet, by shape.
        self._waiting: dict[Hashable, list[Cascade]] = {}
        for cascade in self._computed:
            self._waiting.setdefault(self._shape(cascade), []).append(cascade)
        self.datapaths: list[Track] = []
        sharing = (name for name in self._generated(*self._design.plans) if name not in self._millings)
        shared = {self._shape(setup.generators[name]) for name in sharing}
        #: The strings that are sure to come a symbol at a time, as a RAM takes them.
        self._fetchable = frozenset(
            c.name for c in self._computed if c.lengths.sizes[-1] == 1 and self._shape(c) not in shared
        )

    def _generated(self, *plans: Plan) -> list[str]:
        return [name for plan in plans for name in plan.schedules if name in self._setup.generators]

    def _shape(self, cascade: Cascade) -> Hashable:
        if self._generated(*cascade.plans):
            return cascade  # its generators would have to take turns as well
        return tuple(map(self._shape_of, cascade.plans))

    def main(self, lanes: int, clocks: int) -> Track:
        def generate(demand: Demand, clocks: int) -> Job:
            if demand.schedule in self._millings:
                return self._mill(demand)
            sharers = self._waiting.pop(self._shape(self._setup.generators[demand.schedule]), [])
            return self._generator(demand, clocks, after=len(self._computed), sharers=sharers)

        works = [self._work([each], lanes, clocks) for each in self._program.rounds]
        if self._design.externals:
            # External values are handed on with the beat, and can be shared out only lane by lane.
            works = [replace(work, divisible=math.gcd(work.divisible, lanes)) for work in works]
        return Track(self._sections(works, clocks, generate), clocks, self._fetchable)

    def _work(self, rounds: Sequence[Round | Sweep], lanes: int, clocks: int) -> Work:
        each = rounds[0]
        work = Work(tuple(rounds), lanes * each.blocks)
        uneven = any(work.demand(name, 1).varies_with for name in self._generated(each.plan))
        if isinstance(each, Sweep) or uneven:
            return work
        may_go_round = each.reads == each.writes and clocks > 1
        shape = self._shape_of(each.plan) if may_go_round else None
        return replace(work, divisible=work.blocks, shape=shape)

    def _sections(self, works: list[Work], clocks: int, generate: _Generate) -> tuple[Section, ...]:
        found = sections(works, clocks)

        def supplied(section: Section) -> Section:
            needs = ((work, name) for work in section.works for name in self._generated(work.rounds[0].plan))
            demands = {work.demand(name, section.pieces): work for work, name in needs}
            supplies = (Supply(demand, generate(demand, clocks // section.pieces), w) for demand, w in demands.items())
            return replace(section, supplies=tuple(supplies))

        return tuple(map(supplied, found))

    def remaining_strings(self, clocks: int) -> None:
        for cascades in self._waiting.values():
            lanes = cascades[0].lengths.sizes[-1]
            self._datapath([self._string_job(cascade, lanes) for cascade in cascades], lanes, clocks)

    def _string_job(self, cascade: Cascade, lanes: int) -> Job:
        beats = -(-cascade.length // lanes)
        return Job(
            cascade,
            is_string=True,
            after=self._computed.index(cascade),
            first=beats,
            period=beats,
            window=beats * lanes,
            places=range(cascade.length),
        )

    def _symbols_for(self, demand: Demand) -> int:
        with within(f"schedule.{demand.schedule}"):
            return limits.BLOCK.check(demand.most * self._design.schedules[demand.schedule].every)

    def _generator(self, demand: Demand, clocks: int, *, after: int, sharers: Sequence[Cascade] = ()) -> Job:
        symbols = self._symbols_for(demand)
        # The symbols between two values take clocks, and not hardware.
        clocks = max(clocks, self._design.schedules[demand.schedule].every)
        enough = (n for n in range(1, symbols + 1) if symbols % n == 0 and symbols <= n * clocks)
        lanes = next(enough) if demand.varies_with is None else 1
        job = self._generator_job(demand, lanes, after)
        strings = (self._string_job(cascade, lanes) for cascade in sharers)
        self._datapath([*strings, job], lanes, max(clocks // (symbols // lanes), 1))
        return job

    def _mill(self, demand: Demand) -> Job:
        job, milling = self._generator_job(demand, lanes=1, after=len(self._computed)), self._millings[demand.schedule]
        ring = Section(pieces=1, turns=[[[Work((each,), blocks=1)]] for each in milling.generator])
        self.datapaths.append(Track((ring,), clocks=len(ring.turns), jobs=(job,), reads=1, lanes=1, milling=milling))
        return job

    def _generator_job(self, demand: Demand, lanes: int, after: int) -> Job:
        schedule, symbols = self._design.schedules[demand.schedule], self._symbols_for(demand)
        varies = demand.varies_with is not None
        first = -(-(schedule.skip + symbols - schedule.every + 1) // lanes)
        # The window is whole beats, from the one that has the first value.
        window = (first - schedule.skip // lanes) * lanes
        return Job(
            self._setup.generators[demand.schedule],
            is_string=False,
            after=after,
            first=first,
            period=schedule.every if varies else symbols // lanes,
            window=window,
            places=range(schedule.skip % lanes, window, schedule.every)[: demand.most],
            varies=varies,
        )

    def _datapath(self, jobs: list[Job], lanes: int, clocks: int) -> None:
        """Add one that gives `lanes` symbols in up to `clocks`."""
        sizes = jobs[0].cascade.lengths.sizes
        blocks = lanes // math.gcd(lanes, sizes[-1])
        pieces = blocks * sizes[-1] // lanes
        clocks *= pieces
        by_round = zip(*(self._program.cascades[job.name] for job in jobs), strict=True)
        works = [self._work(rounds, blocks, clocks) for rounds in by_round]
        found = self._sections(works, clocks, partial(self._generator, after=jobs[0].after))
        reads = blocks * sizes[0]
        fetchable = self._fetchable | {job.name for job in jobs if job.is_string and lanes == 1}
        self.datapaths.append(
            Track(found, clocks, fetchable, jobs=tuple(jobs), reads=reads, pieces=pieces, lanes=lanes)
        )
