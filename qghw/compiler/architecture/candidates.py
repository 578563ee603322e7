"""What comes of trying a style: a core, or the reason why there is none."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ... import limits
from ...errors import LimitError
from ..arrangement import Arrangement, Style
from ..core import CompiledCore
from ..costs import prefers_ram
from ..graph.nodes import Sum
from ..segments import Conveyor, Feed, Narrower, Row, TimedGraph, Widener
from .tracks import Arranger
from .trees import FIRST_TREE, Build, with_best_tree


class Misfit(NamedTuple):
    """A style that gives no core."""

    reason: str


Candidate = CompiledCore | Misfit


def arranged(arranger: Arranger, style: Style) -> Arrangement | Misfit:
    try:
        arrangement = arranger(style, FIRST_TREE)
        limits.STEPS.check(max(track.steps_built for track in arrangement.tracks))
    except LimitError as error:
        return Misfit(str(error))
    return arrangement


class Candidates:
    """Gives the candidate of each style, and compiles none twice."""

    def __init__(self, arranger: Arranger, build: Build) -> None:
        self._arranger, self._build = arranger, build
        self.known: dict[Style, Candidate] = {}

    def __call__(self, style: Style) -> Candidate:
        if style not in self.known:
            self.known[style] = self._one_bit_twin(style) or self._compiled(style)
        return self.known[style]

    def _compiled(self, style: Style) -> Candidate:
        if isinstance(arrangement := arranged(self._arranger, style), Misfit):
            return arrangement
        try:
            core = with_best_tree(arrangement, self._build)
        except LimitError as error:
            # The size of a table is known only where it is made.
            return Misfit(str(error))
        return next(
            map(Misfit, itertools.chain(_uneven_mills(core), _unfit_engines(core), _tables_out_of_ram(core))), core
        )

    def _one_bit_twin(self, style: Style) -> Candidate | None:
        """The core that adds one bit a clock, if it is the same. Only fixed factors can be added several at a time."""
        if not style.summing or style.summing.bits == 1:
            return None
        twin = self(style._replace(summing=style.summing._replace(bits=1)))
        if isinstance(twin, Misfit):
            return twin
        nodes = (node for timed in twin.timed_graphs for node in timed.graph.nodes)
        has_fixed_factors = any(isinstance(node, Sum) and node.rows is not None for node in nodes)
        return None if has_fixed_factors else twin


def _uneven_mills(core: CompiledCore) -> Iterator[str]:
    """A mill that is kept waiting loses up to a lap. So it must set the pace itself, or have that lap to spare."""
    milled = {job for track in core.arrangement.datapaths if track.milling for job in track.jobs}
    pieces = 1
    for segment in core.segments:
        if isinstance(segment, Narrower):
            pieces *= segment.pieces
        elif isinstance(segment, Widener):
            pieces //= segment.pieces
        elif isinstance(segment, Feed) and segment.job in milled:
            own_clocks = segment.interval * pieces
            if segment.job.varies or own_clocks < core.clocks_per_beat < 2 * own_clocks:
                yield f"the generator of {segment.job.name} would keep an uneven pace if it were serial"


def _unfit_engines(core: CompiledCore) -> Iterator[str]:
    yield from filter(None, (engine.fault for engine in core.engines))
    for segment in core.segments:
        if isinstance(segment, Conveyor) and segment.interval < core.clocks_per_beat:
            yield "a pipeline of passes takes a block only when it is due, so it must set the pace"
        elif not isinstance(segment, Conveyor) and any(isinstance(engine, Row) for engine in segment.engines):
            yield "each block needs the one before, so a pipeline of passes would hold just one"


def _tables_out_of_ram(core: CompiledCore) -> Iterator[str]:
    """Why `--tables ram` would not be kept. A sponge's adders stay in logic, if its passes' tables go there."""

    def has_table_in_logic(graphs: Iterable[TimedGraph]) -> bool:
        return any(
            prefers_ram(core.options, node) for timed in graphs for node in timed.timing.tick.keys() - timed.timing.ram
        )

    if core.options.tables != "ram":
        return
    if has_table_in_logic(each.logic for engine in core.engines for each in engine.passes):
        yield "a block RAM gives one lookup a clock, so a pass whose steps all work in one clock cannot use it"
    adders = [core.sponge.adder] if core.sponge and core.sponge.adder else []
    if has_table_in_logic(adders) and not any(memory.in_ram for memory in core.memories):
        yield "the only table is that which adds a beat in the clock in which it is taken, and a RAM takes a clock more"
