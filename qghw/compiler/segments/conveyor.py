"""The segment in which blocks that do not depend on each other go through a row of passes together."""

from dataclasses import dataclass

from ...support.display import counted
from ..graph.nodes import Iteration
from ..graph.words import Word
from ..prices import CONTROL_CELLS, Prices
from .base import Caption, TimedGraph, paced
from .ticked import Row


@dataclass(eq=False, kw_only=True)
class Conveyor(TimedGraph):
    """Its graph has only calls, each with a row, and all those keep one time. The rest of a beat rides along."""

    rows: dict[Iteration, Row[TimedGraph]]

    @property
    def row(self) -> Row[TimedGraph]:
        return next(iter(self.rows.values()))

    @property
    def engines(self) -> list[Row[TimedGraph]]:
        return list(self.rows.values())

    def engine_of(self, call: Iteration) -> Row[TimedGraph]:
        return self.rows[call]

    @property
    def riding(self) -> Word:
        """The bits that leave as they came. The calls' results follow them."""
        return self.graph.output[: -sum(node.width for node in self.rows)]

    @property
    def reading_clocks(self) -> int:
        """An empty one takes a clock to see the beat."""
        return 1 + self.row.lead

    def departures(self, arrivals: list[int]) -> list[int]:
        # The result goes into a register of its own.
        return [clock + self.reading_clocks + self.row.latency + 1 for clock in paced(arrivals, self.interval)]

    def graphs(self) -> list[TimedGraph]:
        return [self, *(timed for row in self.engines for timed in row.graphs())]

    @property
    def in_words(self) -> str:
        return f"a pipeline of passes that takes {self.caption.line}"

    @property
    def caption(self) -> Caption:
        return Caption(
            f"pipeline of {counted(self.row.working, 'pass', 'passes')}", f"a block every {self.interval:,} clocks"
        )

    def graph_cells(self, prices: Prices) -> float:
        # Each place has the flags `valid` and `last`.
        places = self.row.blocks * (len(self.riding) + 2)
        return prices.registers(places + self.width_out + 2) + prices.control(CONTROL_CELLS)
