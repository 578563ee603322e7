"""Rough sizes and delays on a fabric, by which the compiler chooses."""

import math

import numpy as np

from ..algebra import Isotope, Operation, Permutation, Table
from .devices import Fabric
from .graph.nodes import Add, Fetch, Input, Lookup, Mul, Recall, Setting, Store, Sub, Sum
from .graph.words import Node, bits_for
from .options import Options

#: The levels of logic in a handshake. A tick with fewer makes the clock no faster.
FEWEST_LEVELS = 2.0
#: A function of this many bits or fewer is a table, whatever its form: a few LUTs a bit, which no arithmetic beats.
SMALL = 6
#: The two counters of a delay line in RAM.
DELAY_LINE_CELLS = 14
#: The LUTs for each LUT of a table's entries, once the tree that chooses among them is counted.
_TREE_OVERHEAD = 1.3


def is_table(definition: Operation | Permutation, path: object = None) -> bool:
    """Whether one table is the best circuit for it. Where it stands in a design, which shapes tell, does not matter."""
    if definition.arity * bits_for(definition.order) <= SMALL:
        return True
    if isinstance(definition, Permutation):
        return definition.affine is None
    return isinstance(definition.of if isinstance(definition, Isotope) else definition, Table)


def is_xor(op: Operation) -> bool:
    symbols = np.arange(op.order)
    if op.order & (op.order - 1):
        return False
    return all(np.array_equal(np.broadcast_to(op(a, symbols), op.order), a ^ symbols) for a in range(op.order))


def logic_luts(fabric: Fabric, address_bits: int, width: int) -> float:
    """A table in logic."""
    extra_bits = address_bits - fabric.lut_inputs
    return width * (1.0 if extra_bits <= 0 else _TREE_OVERHEAD * 2**extra_bits)


def ram_blocks(fabric: Fabric, address_bits: int, width: int) -> int:
    """None at all, if the fabric has none."""
    counts = (math.ceil(2**address_bits / depth) * math.ceil(width / side) for depth, side in fabric.ram_shapes)
    return min(counts, default=0)


def table_cost(fabric: Fabric, address_bits: int, width: int) -> float:
    """In LUTs, wherever the table is cheaper."""
    in_ram = math.inf if fabric.is_asic else fabric.ram_block_luts * ram_blocks(fabric, address_bits, width)
    return min(logic_luts(fabric, address_bits, width), in_ram)


def writable_luts(fabric: Fabric, address_bits: int, width: int) -> float:
    """A memory that can be written, outside block RAM."""
    return (width << address_bits) / fabric.writable_bits_per_lut


def prefers_ram(options: Options, node: Node) -> bool:
    """The option `tables` does not bind the memories that hold state."""
    if options.fabric.is_asic or not isinstance(node, Lookup | Recall):
        return isinstance(node, Fetch)
    fabric, address_bits = options.fabric, len(node.address)
    in_blocks = luts(fabric, node) / fabric.ram_block_luts
    if isinstance(node, Recall):
        return address_bits > 2 and in_blocks > 1
    if options.tables != "auto":
        return options.tables == "ram" and "tables" in node.contents.recipe.parts and address_bits > 1
    if node.loadable:
        # Its readers share its flip-flops, where each would need a block of its own.
        return address_bits > 2 and in_blocks > 2
    return address_bits > fabric.lut_inputs + 1 and in_blocks > 1


def delay(fabric: Fabric, node: Node) -> float:
    """Levels of logic through a node that is not in RAM."""
    match node:
        case Recall():
            return float(-(-len(node.address) // 2) + (len(node.address) > 1))
        case Lookup(loadable=True):
            return float(len(node.address) // 2 + 1)
        case Lookup():
            extra_bits = len(node.address) - fabric.lut_inputs
            return float(1 if extra_bits <= 0 else max(2, extra_bits))
        case Add() | Sub():
            return fabric.adder_delay + node.width / fabric.carries_per_level
        case Mul():
            return 3 + node.width / 3
    return 0.0 if isinstance(node, Input | Store | Sum) or node.steady else 1.0


def luts(fabric: Fabric, node: Node) -> float:
    """The size of a node that is not in RAM."""
    match node:
        case Recall() | Lookup(loadable=True):
            return writable_luts(fabric, len(node.address), node.width)
        case Lookup():
            return logic_luts(fabric, len(node.address), node.width)
        case Mul():
            return 2 * math.prod(map(len, node.args))
    return 0.0 if isinstance(node, Input | Store | Setting) else node.width
