"""What the parts of a core cost, for its estimate: in an FPGA's cells, or in gate equivalents."""

import math
from typing import Protocol

from . import costs
from .devices import Fabric
from .graph.nodes import Add, Input, Lookup, Mul, Mux, Recall, Store, Sub, Xor
from .graph.words import Node, joined, variable_bits

#: The cells of a segment's counters and handshakes.
CONTROL_CELLS = 8


class Prices(Protocol):
    def logic(self, node: Node) -> float:
        """A node that is not in RAM."""

    def registers(self, bits: int) -> float:
        """Those that can hold still, and have no logic of their own."""

    def free_registers(self, bits: int) -> float:
        """Those that take a new value in every clock."""

    def choices(self, bits: int) -> float:
        """Of one in two, just before a register."""

    def selectors(self, bits: int) -> float:
        """Choices of one in two, anywhere else."""

    def counter(self, bits: int) -> float:
        """With its registers, and the test for its end."""

    def accumulator(self, bits: int) -> float: ...

    def control(self, cells: int) -> float:
        """Flags and handshakes that would take so many cells of an FPGA."""


#: What synthesis makes of two things, against `costs.luts`: table16's table in logic, and Algorithm 6's products.
_LARGE_TABLE, _PRODUCT = 2.2, 0.75


def _is_random(node: Node) -> bool:
    """Whether it is one of the design's own tables. Those that the compiler makes have patterns."""
    return isinstance(node, Lookup) and not node.loadable and "tables" in node.contents.recipe.parts


class Cells:
    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric

    def logic(self, node: Node) -> float:
        luts = costs.luts(self._fabric, node)
        if _is_random(node) and len(node.args[0]) > self._fabric.lut_inputs + 2:
            return _LARGE_TABLE * luts
        return _PRODUCT * luts if isinstance(node, Mul) else luts

    def registers(self, bits: int) -> float:
        return bits

    free_registers = selectors = registers

    def choices(self, bits: int) -> float:
        return 0

    def counter(self, bits: int) -> float:
        return 1.5 * bits

    def accumulator(self, bits: int) -> float:
        return 3 * bits

    def control(self, cells: int) -> float:
        return cells


#: In OSU's 0.18 um library, as Yosys maps them.
_FLIP_FLOP, _CHOICE, _XOR, _ADDER, _CONTROL = 4.0, 2.0, 2.3, 7.0, 5.0
#: For each bit of a table of random entries, by the bits of its address. Past these it nearly doubles with each.
_TABLE, _TABLE_GROWTH = (0.0, 0.5, 1.2, 3.0, 6.5, 13.0, 25.0, 46.0, 84.0), 1.85
#: The share of that which the compiler's own tables take, such as the products of z257's accumulator.
_PATTERNED = 0.35


class Gates:
    def logic(self, node: Node) -> float:
        match node:
            case Recall() | Lookup(loadable=True):
                return (_FLIP_FLOP + 2 * _CHOICE) * (node.width << len(node.address))
            case Lookup():
                more = max(len(node.address) - len(_TABLE) + 1, 0)
                share = 1 if _is_random(node) else _PATTERNED
                return share * node.width * _TABLE[len(node.address) - more] * _TABLE_GROWTH**more
            case Mux():
                # A choice of a constant is one gate.
                return _CHOICE / 2 * len(variable_bits(node.chosen + node.otherwise))
            case Xor():
                return _XOR * max(len(variable_bits(joined(node.args))) - node.width, 0)
            case Add() | Sub():
                # Its lowest bit has no carry in, and its highest none out.
                return _ADDER * max(len(variable_bits(joined(node.args))) / 2 - 1, 0.5)
            case Mul():
                return (_ADDER + 1) * math.prod(map(len, node.args))
        return 0.0 if isinstance(node, Input | Store) else _CHOICE * node.width

    def registers(self, bits: int) -> float:
        return (_FLIP_FLOP + _CHOICE) * bits

    def free_registers(self, bits: int) -> float:
        return _FLIP_FLOP * bits

    def choices(self, bits: int) -> float:
        return _CHOICE * bits

    selectors = choices

    def counter(self, bits: int) -> float:
        return (_FLIP_FLOP + _ADDER) * bits

    def accumulator(self, bits: int) -> float:
        return (_FLIP_FLOP + 2 * _CHOICE + _ADDER + 1) * bits

    def control(self, cells: int) -> float:
        return _CONTROL * cells
