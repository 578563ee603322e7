"""The choice among arrangements: the smallest by estimate that keeps within `--clocks`.

The candidates for some clocks are among those for any more. So more clocks never give a larger core.
"""

import bisect
import math
from collections.abc import Iterable, Iterator

from ...errors import InputError
from ..arrangement import Style
from ..core import CompiledCore
from ..estimate import estimate, size
from ..graph.words import bits_for
from ..options import Options
from ..plan.steps import Program
from .candidates import Candidate, Candidates, Misfit
from .styles import SPARE_CLOCKS, engine_styles, families, has_use_for_spare_clocks, ladder
from .tracks import Arranger
from .trees import Build

#: Up to so many rounds, and blocks of a beat in all its rounds, every candidate is compiled, in a second or so.
_FEW_BLOCKS = 32
#: With more, a ladder is left where its cores are this many times the best: further on they only add steps.
_HOPELESS = 1.5
#: So is one whose accumulator takes this many times too long: a beat has as many sums, whatever steps are built.
_FAR_TOO_SLOW = 4


class Architect:
    """Gives a program's core for any number of clocks."""

    def __init__(self, program: Program, options: Options, build: Build) -> None:
        self._arranger = Arranger(program, options)
        self._candidate, self._engines = Candidates(self._arranger, build), engine_styles(program, options)
        self.has_engines = bool(self._engines.round_based)
        blocks = options.lanes * sum(each.blocks for each in program.rounds)
        #: Whether its candidates take too long to compile for all of them to be tried.
        self.is_costly = max(len(program.design.all_plans), blocks) > _FEW_BLOCKS

    def knows(self, core: CompiledCore) -> None:
        """Take one that is compiled already, for the same program and options."""
        self._candidate.known[core.arrangement.style] = core

    @property
    def usual_clocks(self) -> int:
        """Those of the core that holds one round of each permutation from passes; failing that, of the smallest."""
        usual = next(self._cores([*self._engines.round_based[:1], *self._engines.serial[:1]]), None)
        return usual.bounded_clocks if usual else 1

    def serial_cores(self) -> list[CompiledCore]:
        """What `within` gives for the clocks of each core that takes a pass's symbols in turn, the slowest first."""
        allowed = {core.bounded_clocks for core in self._cores([*self._engines.others, *self._engines.serial])}
        # The smallest core within one's clocks may be a faster one.
        taken = {self.within(clocks).bounded_clocks for clocks in allowed}
        return [self.within(clocks) for clocks in sorted(taken, reverse=True)]

    def round_based_cores(self) -> Iterator[CompiledCore]:
        """The same for each that holds whole rounds, from the least hardware to the most."""
        return (
            self.within(self.within(core.bounded_clocks).bounded_clocks)
            for core in self._cores(self._engines.round_based)
        )

    def usual(self) -> CompiledCore:
        """The core for no `--clocks`. It holds one round of each permutation, even where a row of passes is smaller."""
        if not self.has_engines:
            return self.within(1)
        return self._best(self._with_engines(self.usual_clocks, []), self.usual_clocks).allowed(
            self.usual_clocks, asked=False
        )

    def within(self, clocks: int) -> CompiledCore:
        if self.has_engines:
            tried = self._with_engines(clocks, self._engines.others)
        elif clocks == 1 or not self._arranger.program.rounds:
            tried = [self._candidate(Style())]
        elif self._arranger.options.uses("unshare"):
            tried = self._shared(clocks)
        else:
            tried = [self._most_shared(clocks)]
        return self._best(tried, clocks).allowed(clocks)

    @staticmethod
    def _best(tried: list[Candidate], clocks: int) -> CompiledCore:
        cores = [each for each in tried if isinstance(each, CompiledCore)]
        if not cores:
            raise InputError(next(each.reason for each in tried if isinstance(each, Misfit)))
        return min(cores, key=lambda core: (_lateness(core, clocks), size(core), -estimate(core).mbit_per_s))

    def _cores(self, styles: Iterable[Style]) -> Iterator[CompiledCore]:
        return (each for each in map(self._candidate, styles) if isinstance(each, CompiledCore))

    def _with_engines(self, clocks: int, others: list[Style]) -> list[Candidate]:
        round_based, usual = self._fewest_rounds(clocks), self._candidate(self._engines.round_based[0])
        is_slower_than_a_round = isinstance(usual, Misfit) or clocks > usual.bounded_clocks
        others = [style for style in others if self._fewest_clocks(style) <= clocks]
        cores = list(self._cores([round_based, *self._engines.serial * is_slower_than_a_round, *others]))
        if in_time := [core for core in cores if not _lateness(core, clocks)]:
            return [*in_time]
        if self._arranger.program.rounds:
            # An engine takes a clock to give its result. Without one, all the rounds are a pipeline.
            return [self._candidate(Style())]
        return [self._too_slow(cores, self._candidate(round_based))]

    def _fewest_clocks(self, style: Style) -> int:
        """Those of one pass for each turn. It spares compiling a style that is sure to be too slow."""
        assert style.unrolling
        return self._engines.least_size // style.unrolling.symbols * max(style.unrolling.turns, 1)

    def _fewest_rounds(self, clocks: int) -> Style:
        """Or the first that is too large; or, if all are too slow, the last."""
        styles = self._engines.round_based

        def is_enough(style: Style) -> bool:
            candidate = self._candidate(style)
            return isinstance(candidate, Misfit) or not _lateness(candidate, clocks)

        # Those that hold many rounds take long to compile, so the search widens from the least.
        reach = 1
        while reach < len(styles) and not is_enough(styles[reach - 1]):
            reach = min(2 * reach, len(styles))
        return styles[bisect.bisect_left(styles, True, lo=reach // 2, hi=reach - 1, key=is_enough)]

    def _too_slow(self, cores: list[CompiledCore], round_based: Candidate) -> Misfit:
        """Why no sponge keeps within the clocks."""
        why = "with no pad, a block is added only after the permutation before it"
        if isinstance(round_based, Misfit):
            why = round_based.reason
        if not cores:
            return Misfit(why)
        fewest = min(core.bounded_clocks for core in cores)
        return Misfit(f"a beat of {cores[0].design.name} takes at least {fewest} clocks: {why}")

    def _most_shared(self, clocks: int) -> Candidate:
        if isinstance(first := self._candidate(Style(clocks)), Misfit):
            return first
        tried, less_shared = [first], self._cores(ladder(self._arranger, Style(), clocks))
        while _lateness(tried[-1], clocks) and (core := next(less_shared, None)):
            tried.append(core)
        return min(tried, key=lambda core: _lateness(core, clocks))

    def _shared(self, clocks: int) -> list[Candidate]:
        tried: list[CompiledCore] = []
        for family in families(self._arranger, clocks):
            self._descend(family, clocks, tried)
        tried += self._cores([Style()] if self._may_be_smaller_unrolled(tried, clocks) else [])
        return [*tried] or [self._candidate(Style(clocks))]

    def _descend(self, family: Style, clocks: int, tried: list[CompiledCore]) -> None:
        """Add a family's cores to those that are tried, from the one that shares most."""
        above = clocks + 1
        for core in self._cores(ladder(self._arranger, family, clocks)):
            tried.append(core)
            is_too_large = size(core) > _HOPELESS * _least_size(tried, clocks)
            is_too_slow = family.summing is not None and core.clocks_per_beat > _FAR_TOO_SLOW * clocks
            if self.is_costly and (is_too_large or is_too_slow):
                return
            rung = core.arrangement.style.clocks
            if has_use_for_spare_clocks(core):
                tried += self._cores(family._replace(clocks=more) for more in SPARE_CLOCKS if rung < more < above)
            above = rung

    def _may_be_smaller_unrolled(self, tried: list[CompiledCore], clocks: int) -> bool:
        """Unrolled, the rounds of the message or of a generator take at least a cell for each bit of a symbol."""
        program, least = self._arranger.program, _least_size(tried, clocks)
        plain = [size(core) for core in tried if core.arrangement.style._replace(clocks=1) == Style()]
        has_grown = bool(plain) and plain[-1] > _HOPELESS * plain[0]
        if self.is_costly and has_grown and self._arranger.options.lanes > 1:
            # It is the foot of the plain ladder, and has all its rounds again for each lane.
            return False
        generators = (program.cascades[name] for name in program.design.setup.generators)
        return max(map(len, [program.rounds, *generators])) * bits_for(program.design.order) < least


def _lateness(core: CompiledCore, clocks: int) -> int:
    """A loop through several RAMs may take too many clocks whatever is done. Sharing must not make that worse."""
    return max(core.bounded_clocks - clocks, 0)


def _least_size(cores: Iterable[CompiledCore], clocks: int) -> float:
    return min((size(core) for core in cores if not _lateness(core, clocks)), default=math.inf)
