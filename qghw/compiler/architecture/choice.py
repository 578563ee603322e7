"""The choice among arrangements: the smallest by estimate that keeps within `--clocks`.

The candidates for some clocks are among those for any more. So more clocks never give a larger core.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ...errors import InputError
from ..arrangement import Style
from ..core import CompiledCore
from ..estimate import estimate, size
from ..graph.words import bits_for
from ..options import Options
from ..plan.steps import Program
from .styles import SPARE_CLOCKS, families, has_use_for_spare_clocks, ladder
from .tracks import Arranger
from .trees import FIRST_TREE, Build, with_best_tree

#: Up to so many rounds every candidate is compiled, in a second or so. With more, each takes as long as that.
_FEW_ROUNDS = 32
#: With more rounds, a ladder is left where its cores are this many times the best: further on they only add steps.
_HOPELESS = 1.5


class Architect:
    """Gives a program's core for any number of clocks. It compiles no candidate twice."""

    usual_clocks = 1

    def __init__(self, program: Program, options: Options, build: Build) -> None:
        self._arranger, self._build = Arranger(program, options), build
        self._cores: dict[Style, CompiledCore] = {}

    def knows(self, core: CompiledCore) -> None:
        """Take one that is compiled already, for the same program and options."""
        self._cores[core.arrangement.style] = core

    def within(self, clocks: int) -> CompiledCore:
        if clocks == 1:
            core = self._compiled(Style())
        elif self._arranger.options.uses("unshare"):
            core = self._smallest(clocks)
        else:
            core = self._most_shared(clocks)
        return core.allowed(clocks)

    def _compiled(self, style: Style) -> CompiledCore:
        if style not in self._cores:
            self._cores[style] = with_best_tree(self._arranger(style, FIRST_TREE), self._build)
        return self._cores[style]

    def _possible(self, styles: Iterable[Style]) -> Iterator[CompiledCore]:
        for style in styles:
            # It may be past a limit.
            with suppress(InputError):
                yield self._compiled(style)

    def _most_shared(self, clocks: int) -> CompiledCore:
        tried, less_shared = [self._compiled(Style(clocks))], self._possible(ladder(self._arranger, Style(), clocks))
        while _lateness(tried[-1], clocks) and (core := next(less_shared, None)):
            tried.append(core)
        return min(tried, key=lambda core: _lateness(core, clocks))

    def _smallest(self, clocks: int) -> CompiledCore:
        tried: list[CompiledCore] = []
        for family in families(self._arranger, clocks):
            self._descend(family, clocks, tried)
        tried += self._possible([Style()] if self._may_be_smaller_unrolled(_least_size(tried, clocks)) else [])
        # If none is possible, compiling one raises the reason.
        tried = tried or [self._compiled(Style(clocks))]
        return min(tried, key=lambda core: (_lateness(core, clocks), size(core), -estimate(core).mbit_per_s))

    def _descend(self, family: Style, clocks: int, tried: list[CompiledCore]) -> None:
        """Add a family's cores to those that are tried, from the one that shares most."""
        has_many_rounds, above = len(self._arranger.program.design.all_plans) > _FEW_ROUNDS, clocks + 1
        for core in self._possible(ladder(self._arranger, family, clocks)):
            tried.append(core)
            if has_many_rounds and size(core) > _HOPELESS * _least_size(tried, clocks):
                return
            rung = core.arrangement.style.clocks
            if has_use_for_spare_clocks(core):
                tried += self._possible(family._replace(clocks=more) for more in SPARE_CLOCKS if rung < more < above)
            above = rung

    def _may_be_smaller_unrolled(self, least: float) -> bool:
        """Unrolled, the rounds of the message or of a generator take at least a cell for each bit of a symbol."""
        program = self._arranger.program
        generators = (program.cascades[name] for name in program.design.setup.generators)
        return max(map(len, [program.rounds, *generators])) * bits_for(program.design.order) < least


def _lateness(core: CompiledCore, clocks: int) -> int:
    """A loop through several RAMs may take too many clocks whatever is done. Sharing must not make that worse."""
    return max(core.clocks_per_beat - clocks, 0)


def _least_size(cores: Iterable[CompiledCore], clocks: int) -> float:
    return min((size(core) for core in cores if not _lateness(core, clocks)), default=math.inf)
