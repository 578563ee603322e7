"""Rounds of one shape that share one graph, which a beat goes round."""

import itertools
import math
from dataclasses import dataclass
from typing import Generic, NamedTuple

from ..graph.nodes import Role
from ..prices import CONTROL_CELLS, Prices
from .base import Caption, SegmentBase, T, TimedGraph, paced


class Circling(NamedTuple, Generic[T]):
    """What goes round a ring, lowest bits first. Its graph takes all of it but `done`, and gives all of it."""

    beat: T
    #: Whether the beat starts its message.
    first: T
    #: That of the turn that it is about to make.
    number: T
    #: Whether it has made its last.
    done: T


@dataclass(eq=False)
class Ring(SegmentBase):
    """Sends each beat `turns` times through `body`, and lets a new one in every `interval` clocks.

    A pipeline has several beats on it at once, each in another turn. A body that works in place has just one, which
    stays in a register.
    """

    body: TimedGraph
    turns: int
    widths: Circling[int]

    @classmethod
    def of(cls, body: TimedGraph, turns: int) -> "Ring":
        number = len(body.graph.input(Role.TURN))
        widths = Circling(beat=body.width_in - 1 - number, first=1, number=number, done=1)
        interval = turns * body.interval if body.is_in_place else max(turns, body.timing.spacing)
        return cls(body, turns, widths, interval=interval, width_in=widths.beat + 1, width_out=widths.beat)

    @property
    def length(self) -> int:
        """The clocks of a turn: enough that beats which come at the full rate never find their place taken."""
        if self.body.is_in_place:
            return self.body.interval
        lengths = itertools.count(self.body.timing.depth + 1)
        return next(n for n in lengths if math.gcd(n, self.interval) * self.turns <= self.interval)

    @property
    def spare_ticks(self) -> int:
        """Those of its length that are neither its pipeline's nor the register at its start."""
        return self.length - self.body.timing.depth - 1

    def departures(self, arrivals: list[int]) -> list[int]:
        # A pipeline's result goes into a register of its own.
        clocks = self.turns * self.length + (not self.body.is_in_place)
        return [clock + clocks for clock in paced(arrivals, self.interval)]

    @property
    def rounds_graph(self) -> TimedGraph:
        return self.body

    def graphs(self) -> list[TimedGraph]:
        return self.body.graphs()

    @property
    def in_words(self) -> str:
        if self.body.is_in_place:
            return f"an iterated round: {self.turns} iterations of {self.body.in_words}"
        return f"an iterated round: {self.turns} iterations of a pipeline of {self.length} clocks"

    @property
    def caption(self) -> Caption:
        clocks = self.body.caption.line if self.body.is_in_place else f"{self.length} clocks"
        return Caption("iterated round", f"{clocks} each time")

    def cells(self, prices: Prices) -> float:
        if self.body.is_in_place:
            beat = prices.registers(self.body.width_in + 2) + prices.choices(self.width_out)
            return beat + prices.control(CONTROL_CELLS // 2)
        bits = self.body.width_in * (1 + self.spare_ticks) + self.width_out
        return prices.registers(bits) + prices.control(CONTROL_CELLS)
