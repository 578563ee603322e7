"""Rough sizes and delays on a fabric, by which the passes choose."""

import math

from .devices import Fabric
from .words import Node

#: The LUTs for each LUT of a table's entries, once the tree that chooses among them is counted.
_TREE_OVERHEAD = 1.3


def logic_luts(fabric: Fabric, address_bits: int, width: int) -> float:
    """A table in logic."""
    extra_bits = address_bits - fabric.lut_inputs
    return width * (1.0 if extra_bits <= 0 else _TREE_OVERHEAD * 2**extra_bits)


def ram_blocks(fabric: Fabric, address_bits: int, width: int) -> int:
    return min(math.ceil(2**address_bits / depth) * math.ceil(width / side) for depth, side in fabric.ram_shapes)


def table_cost(fabric: Fabric, address_bits: int, width: int) -> float:
    """In LUTs, wherever the table is cheaper."""
    in_ram = fabric.ram_block_luts * ram_blocks(fabric, address_bits, width)
    return min(logic_luts(fabric, address_bits, width), in_ram)


def writable_luts(fabric: Fabric, address_bits: int, width: int) -> float:
    """A memory that can be written, outside block RAM."""
    return (width << address_bits) / fabric.writable_bits_per_lut


def prefers_ram(fabric: Fabric, node: Node, style: str) -> bool:
    """`style` is the option `tables`, which does not bind the memories that hold state."""
    if node.kind == "fetch":
        return True
    if node.kind not in ("lookup", "recall"):
        return False
    address_bits = len(node.args[0])
    if node.kind == "recall":
        return address_bits > 2 and writable_luts(fabric, address_bits, node.width) > fabric.ram_block_luts
    if style == "logic":
        return False
    if style == "ram":
        return node.contents is not None and "tables" in node.contents.recipe.parts and address_bits > 1
    if node.loadable:
        return address_bits > 2 and writable_luts(fabric, address_bits, node.width) > 2 * fabric.ram_block_luts
    deep = address_bits > fabric.lut_inputs + 1
    return deep and logic_luts(fabric, address_bits, node.width) > fabric.ram_block_luts


def delay(fabric: Fabric, node: Node) -> float:
    """Levels of logic through a node that is not in RAM."""
    if node.kind == "recall":
        return float(-(-len(node.args[0]) // 2) + (len(node.args[0]) > 1))
    if node.kind == "lookup" and node.loadable:
        return float(len(node.args[0]) // 2 + 1)
    if node.kind == "lookup":
        extra_bits = len(node.args[0]) - fabric.lut_inputs
        return float(1 if extra_bits <= 0 else max(2, extra_bits))
    if node.kind in ("add", "sub"):
        return fabric.adder_delay + node.width / fabric.carries_per_level
    if node.kind == "mul":
        return 3 + node.width / 3
    return 0.0 if node.kind in ("input", "store") or node.steady else 1.0


def luts(fabric: Fabric, node: Node) -> float:
    """The size of a node that is not in RAM."""
    if node.kind == "recall" or (node.kind == "lookup" and node.loadable):
        return writable_luts(fabric, len(node.args[0]), node.width)
    if node.kind == "lookup":
        return logic_luts(fabric, len(node.args[0]), node.width)
    if node.kind == "mul":
        return 2 * len(node.args[0]) * len(node.args[1])
    return 0.0 if node.kind in ("input", "store", "setting") else node.width
