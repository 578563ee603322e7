"""When each node of a graph works, as plain data.

Tick 0 is the incoming beat, and boundary b is the row of registers at the start of tick b.

A history needs no register of its own. It reads the previous beat's value from a later boundary, whose registers
then hold still while no beat passes. That is how a RAM's output register comes to be the leader register.
"""

from dataclasses import dataclass
from typing import NamedTuple

from .nodes import History
from .words import Node, nodes_of


class Loop(NamedTuple):
    """A feedback loop: its longest path within a clock, and the RAMs in a row on it."""

    nodes: list[Node]
    levels: float
    rams: int
    #: The same, if none of its tables had been moved into logic to save a clock.
    rams_wanted: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Timing:
    #: When each node's value first exists. They stand in the order of evaluation, and the steady ones are left out.
    tick: dict[Node, int]
    #: The nodes in block RAM. They read their address one tick earlier.
    ram: set[Node]
    #: For each history, how many boundaries ahead the previous beat's value is.
    span: dict[History, int]
    #: The histories with a register of their own.
    owned: set[History]
    loops: list[Loop]
    #: The levels of logic that a tick may hold, and those that the slowest does hold.
    budget: float
    levels: float
    #: The tick of the outgoing beat, which is the latency.
    depth: int
    #: The clocks from one beat to the next that recalls what it stores.
    spacing: int

    @property
    def order(self) -> list[Node]:
        return list(self.tick)

    @property
    def interval(self) -> int:
        """The clocks from one beat to the next."""
        return max(self.span.values(), default=1)

    @property
    def on_loop(self) -> set[Node]:
        return {node for loop in self.loops for node in loop.nodes}

    def held(self, last: Node) -> dict[tuple[Node, int], History]:
        """The registers, as (node, boundary), that keep the previous beat's value, and the history that reads each."""
        held: dict[tuple[Node, int], History] = {}
        for history in (history for history in self.span if history not in self.owned):
            boundary = self.tick[history] + self.span[history]
            pending = [last, *(node for node in nodes_of(history.following) if not node.steady)]
            while pending:
                node = pending.pop()
                if (node, boundary) not in held:
                    held[node, boundary] = history
                    if self.tick.get(node) == boundary and node not in self.ram:
                        pending += node.sources
        return held
