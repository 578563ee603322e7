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
from ..graph.nodes import Sum
from ..graph.words import bits_for
from ..options import Options
from ..plan.steps import Program
from .styles import SPARE_CLOCKS, families, has_use_for_spare_clocks, ladder
from .tracks import Arranger
from .trees import FIRST_TREE, Build, with_best_tree

#: Up to so many rounds, and blocks of a beat in all its rounds, every candidate is compiled, in a second or so.
_FEW_BLOCKS = 32
#: With more, a ladder is left where its cores are this many times the best: further on they only add steps.
_HOPELESS = 1.5
#: So is one whose accumulator takes this many times too long: a beat has as many sums, whatever steps are built.
_FAR_TOO_SLOW = 4


class Architect:
    """Gives a program's core for any number of clocks. It compiles no candidate twice."""

    usual_clocks = 1

    def __init__(self, program: Program, options: Options, build: Build) -> None:
        self._arranger, self._build = Arranger(program, options), build
        self._cores: dict[Style, CompiledCore] = {}
        blocks = options.lanes * sum(each.blocks for each in program.rounds)
        #: Whether its candidates take too long to compile for all of them to be tried.
        self.is_costly = max(len(program.design.all_plans), blocks) > _FEW_BLOCKS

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
            twin = self._one_bit_twin(style)
            self._cores[style] = twin or with_best_tree(self._arranger(style, FIRST_TREE), self._build)
        return self._cores[style]

    def _one_bit_twin(self, style: Style) -> CompiledCore | None:
        """The core that adds one bit a clock, if it is the same. Only fixed factors can be added several at a time."""
        if not style.summing or style.summing.bits == 1:
            return None
        twin = self._compiled(style._replace(summing=style.summing._replace(bits=1)))
        nodes = (node for timed in twin.timed_graphs for node in timed.graph.nodes)
        has_fixed_factors = any(isinstance(node, Sum) and node.rows is not None for node in nodes)
        return None if has_fixed_factors else twin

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
        tried += self._possible([Style()] if self._may_be_smaller_unrolled(tried, clocks) else [])
        # If none is possible, compiling one raises the reason.
        tried = tried or [self._compiled(Style(clocks))]
        return min(tried, key=lambda core: (_lateness(core, clocks), size(core), -estimate(core).mbit_per_s))

    def _descend(self, family: Style, clocks: int, tried: list[CompiledCore]) -> None:
        """Add a family's cores to those that are tried, from the one that shares most."""
        above = clocks + 1
        for core in self._possible(ladder(self._arranger, family, clocks)):
            tried.append(core)
            is_too_large = size(core) > _HOPELESS * _least_size(tried, clocks)
            is_too_slow = family.summing is not None and core.clocks_per_beat > _FAR_TOO_SLOW * clocks
            if self.is_costly and (is_too_large or is_too_slow):
                return
            rung = core.arrangement.style.clocks
            if has_use_for_spare_clocks(core):
                tried += self._possible(family._replace(clocks=more) for more in SPARE_CLOCKS if rung < more < above)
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
    return max(core.clocks_per_beat - clocks, 0)


def _least_size(cores: Iterable[CompiledCore], clocks: int) -> float:
    return min((size(core) for core in cores if not _lateness(core, clocks)), default=math.inf)
