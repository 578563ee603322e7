"""What an accumulator makes of a turn, from what its graph of addends really holds.

With the modulus m, a step may add some t up to m if the accumulator is negative, and t - m if it is not. Or it may
double and add m or -m. Either keeps it from -m to m - 1, and adding t = m then leaves the least residue. So if every
step is of those kinds, the result is the sum of the t's, each doubled as often as the steps after it double.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...compiler.graph.builder import Builder
from ...compiler.graph.graph import Graph
from ...compiler.graph.nodes import Setting, Sum
from ...compiler.graph.rewriter import Rewriter
from ...compiler.graph.words import Node, Word, constant, fields, joined, variable_bits
from ...compiler.segments import Accumulation
from .evaluation import Cases, Cone, all_settings

#: The most bits that one step's addend may depend on.
_MOST_BITS = 18


class _Order(NamedTuple):
    """The fields of the control ROM in one step."""

    clearing: Word
    doubling: Word
    if_positive: Word
    if_negative: Word


class _AtStep(Rewriter):
    """The graph of addends, for one step of one turn."""

    def __init__(self, graph: Graph, g: Builder, numbers: Word, operands: Mapping[str, Word]) -> None:
        super().__init__(graph, g)
        self._operands = operands
        self.words |= fields(graph.inputs, numbers)

    def rewrite(self, node: Node, copy: Node) -> Word:
        return self._operands[node.pick.string] if isinstance(node, Setting) else self.g.add(copy)


def accumulated(g: Builder, sums: Accumulation, turn: int, operands: Mapping[str, Word], digits: Word) -> Word | None:
    """That sum, as a `Sum` of its steps' addends; or None if a step is of no such kind. `digits` may be anything."""
    graph, modulus, widths = sums.control.table.graph, sums.modulus, sums.control.fields
    step_bits, turn_bits = (sum(node.width for node in graph.inputs if node.label == name) for name in ("step", "turn"))
    orders = []
    for step in range(1 << step_bits):
        word = _AtStep(graph, g, constant(step, step_bits) + constant(turn, turn_bits), operands).copy_logic()
        ends = itertools.accumulate(widths.values())
        orders.append(_Order(**{name: word[end - widths[name] : end] for name, end in zip(widths, ends, strict=True)}))

    count = sums.turn_clocks - sums.control.table.timing.depth - 1
    if variable_bits(joined(order.clearing + order.doubling for order in orders)):
        return None
    cleared = max((step + 1 for step, order in enumerate(orders) if order.clearing == (1,)), default=0)
    if not max(sums.lead, 1) <= cleared < count:
        return None
    terms = [order.if_negative if sums.is_signed else order.if_positive for order in orders]
    # From the last step of a signed turn on, and after any other's, the sum must stay as it is.
    keeping = min(count - sums.is_signed, len(orders) - 1)
    for step in range(cleared, len(orders)):
        if not _is_allowed(sums, orders[step], terms[step], digits, must_keep=step >= keeping):
            return None
    doublings = [sum(order.doubling == (1,) for order in orders[step + 1 : count]) for step in range(cleared, count)]
    rows = np.array([[*(pow(2, times, modulus) for times in doublings), 0]])
    return g.add(Sum(sums.sums[turn].width, ((), *terms[cleared:count]), "accumulated", modulus=modulus, rows=rows))


def _is_allowed(sums: Accumulation, order: _Order, term: Word, digits: Word, *, must_keep: bool) -> bool:
    """For every value of the digits' bits, and of whatever else it reads, such as a schedule's place."""
    words = [order.if_positive, term]
    cone = Cone(words, digits, free=Cone(words, digits).registers)
    free = {node.word: 1 << node.width for node in cone.inputs} | {(bit,): 2 for bit in cone.bits.intersection(digits)}
    if len(joined(free)) > _MOST_BITS:
        return False
    cases = Cases(all_settings(free))
    cases.work_out(cone.logic)
    modulus, added, doubles = sums.modulus, cases.of(term), order.doubling == (1,)
    if not sums.is_signed:
        return not must_keep or not (doubles or added.any())
    less = cases.of(order.if_positive) - (1 << len(order.if_positive)) * cases.of(order.if_positive[-1:])
    if doubles:
        return not must_keep and bool(((added == modulus) & (less == -modulus)).all())
    return bool(((less == added - modulus) & (added == modulus if must_keep else added <= modulus)).all())
