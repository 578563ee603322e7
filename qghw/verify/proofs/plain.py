"""Words and nodes as Amaranth expressions, read plainly.

Nothing here comes from `hw`, or a mistake there would be on both sides of a claim.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory

from ...compiler.graph import nodes
from ...compiler.graph.words import Node, Word, nodes_of
from ...compiler.segments import Control

_OPERATORS = {nodes.Xor: operator.xor, nodes.Add: operator.add, nodes.Sub: operator.sub, nodes.Mul: operator.mul}


def bits_of(word: Word, signal_of: Callable[[Node], Value]) -> Value:
    signals = {node: signal_of(node) for node in nodes_of(word)}
    for node, signal in signals.items():
        if node.word == word:
            return signal
    return Cat(Const(bit, 1) if isinstance(bit, int) else signals[bit[0]][bit[1]] for bit in word)


def plain_logic(m: Module, node: Node, args: Sequence[Value]) -> Value:
    """What `evaluation` makes of a node, if it is cut to the node's width."""
    match node:
        case nodes.Lookup():
            values = node.contents.values.tolist()
            m.submodules += (table := Memory(shape=node.width, depth=len(values), init=values))
            port = table.read_port(domain="comb")
            m.d.comb += port.addr.eq(args[0])
            return port.data
        case nodes.Mux():
            return Mux(*args)
        case nodes.FirstPick():
            index, first, second = args
            return Cat(first, second, Const(0, node.width), ~Const(0, node.width)).word_select(index, node.width)
        case nodes.SecondPick():
            is_later, half, third, fourth = args
            return Mux(is_later, Cat(map(Mux, half, fourth, third)), half)
        case nodes.Sum():
            return _sum(node, args)
    return functools.reduce(_OPERATORS[type(node)], args)


def _sum(node: nodes.Sum, args: Sequence[Value]) -> Value:
    digits, rest = args[1 : 1 + len(node.digits)], list(args[1 + len(node.digits) :])
    for column in () if node.rows is None else node.rows.T.tolist():
        rest.append(Cat(Const(entry, node.width) for entry in column).word_select(args[0], node.width))
    *factors, offset = rest
    return sum((factor * digit for factor, digit in zip(factors, digits, strict=True)), offset) % node.modulus


def fields_of(control: Control[Any], word: Value) -> Any:
    """What a control ROM gives, by the names of its fields."""
    return data.StructLayout(dict(control.fields))(word)
