"""The modules of a pipeline: its own, and one for each of its rounds if it has several.

A round names its signals as if it stood alone, and counts ticks from its own first. Rounds of one shape then come out
as the same module.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

from amaranth import Module, Signal, Value

from ..compiler.graph.nodes import JOB, Input, Mux, Role, Setting
from ..compiler.graph.words import Node
from ..compiler.plan.steps import Place
from .labels import Namespace, identifier, signal


class Region:
    """The pipeline's own module. With `several_rounds`, its names say which round they are from.

    A graph that works in place has regions too, but no ticks, and so no `first_tick`.
    """

    def __init__(self, m: Module, first_tick: int | None, *, several_rounds: bool) -> None:
        self.m, self._first_tick, self._several_rounds = m, first_tick, several_rounds
        #: The registers and their next values, by the boundary whose beats they keep, or under None if they just move.
        self.updates: dict[int | None, list[tuple[Signal, Value]]] = defaultdict(list)
        self._stems: dict[Hashable, str] = {}
        self.fresh = Namespace().fresh
        self._copies: dict[Hashable, Signal] = {}

    def stem(self, what: Node | str) -> str:
        """The name of a node's signals, but for their ticks. No other has it."""
        if what not in self._stems:
            self._stems[what] = self.fresh(what if isinstance(what, str) else identifier(self._name(what)))
        return self._stems[what]

    def name_inputs(self, inputs: Sequence[Input]) -> None:
        """Where each of a beat's symbols is another x of the first round, they are called by those names."""
        marks = {node: node.origins[1].part for node in inputs if node.origins[1:] and node.origins[1].part[0] == "x"}
        if len(set(marks.values())) == len(marks):
            self._stems |= {node: self.fresh(identifier(mark)) for node, mark in marks.items()}

    def _name(self, node: Node) -> str:
        place = node.origins[0].place
        return f"{place}.{_own_name(node)}" if place and self._several_rounds else _own_name(node)

    def own_tick(self, tick: int | None) -> int | None:
        return None if tick is None or self._first_tick is None else tick - self._first_tick

    def signal(self, what: Node | str, width: int, tick: int | None, **more: Any) -> Signal:
        """A new signal. One with no tick stands still."""
        if (tick := self.own_tick(tick)) is None:
            return signal(self.stem(what), width, **more)
        return signal(f"{self.stem(what)}_t{tick}", width, tick=tick, **more)

    def copy(self, what: Node | str, value: Value, tick: int | None, outer: Module) -> Signal:
        """This region's name for a value from elsewhere. `outer`, the pipeline's module, makes the connection."""
        if (what, tick) not in self._copies:
            self._copies[what, tick] = self.signal(what, len(value), tick)
            outer.d.comb += self._copies[what, tick].eq(value)
        return self._copies[what, tick]


class RoundRegion(Region):
    def __init__(self, m: Module, place: Place, first_tick: int | None) -> None:
        super().__init__(m, first_tick, several_rounds=False)
        self._place = place

    def _name(self, node: Node) -> str:
        parts = [origin.part for origin in node.origins if origin.place == self._place]
        if isinstance(node, Setting) and node.pick == JOB:
            return "job"
        if node.steady and parts:
            return _steady_name(parts[0])
        if node.origins[0].place == self._place:
            return _own_name(node)
        is_mark = isinstance(node, Input) and (node.role is not Role.DATA or node.label == "last")
        return node.label if is_mark else next(iter(parts), "in")


def _steady_name(part: str) -> str:
    """For what a part of a round, such as `y1` or a string, takes from the key or from the message's strings."""
    is_history = part[0] in "yp" and part[1:].isdigit()
    return f"{part}_start" if is_history else f"{part}_symbol"


def _own_name(node: Node) -> str:
    place, part, _ = node.origins[0]
    label = node.label.removeprefix(f"{place}.")
    if isinstance(node, Mux) and place and not node.sources:
        return _steady_name(part)
    if isinstance(node, Input) or not place or part == "term" or part in label:
        return label or f"{part}.{node.kind}"
    return f"{part}.{label or node.kind}"
