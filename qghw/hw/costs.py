"""Rough sizes and delays, by which the passes choose. The unit is the four-input LUT of a small FPGA."""

import math

from .graph import LUT_INPUTS
from .words import Node

#: The LUTs that one 4 Kbit block of RAM is thought to be worth when two forms of a circuit are compared.
RAM_BLOCK_LUTS = 48
#: From a RAM's clock to its output, in levels of logic.
RAM_DELAY = 2.0


def logic_luts(address_bits: int, width: int) -> float:
    """A table in logic: a LUT for each 16 entries of each bit, and a tree to choose among them."""
    return width * (1.0 if address_bits <= LUT_INPUTS else 1.3 * 2 ** (address_bits - LUT_INPUTS))


def ram_blocks(address_bits: int, width: int) -> int:
    """4 Kbit blocks of 256 x 16 to 2048 x 2 bits."""
    return min(math.ceil(2**address_bits / (4096 // side)) * math.ceil(width / side) for side in (2, 4, 8, 16))


def table_cost(address_bits: int, width: int) -> float:
    return min(logic_luts(address_bits, width), RAM_BLOCK_LUTS * ram_blocks(address_bits, width))


def prefers_ram(node: Node, style: str) -> bool:
    if node.kind != "lookup" or style == "logic":
        return False
    address_bits = len(node.args[0])
    if style == "ram":
        return node.contents is not None and "tables" in node.contents.source.parts and address_bits > 1
    if node.loadable:
        return address_bits > 2 and node.width << address_bits > 64
    return address_bits > LUT_INPUTS + 1 and logic_luts(address_bits, node.width) > RAM_BLOCK_LUTS


def delay(node: Node) -> float:
    """Levels of logic through a node that is not in RAM."""
    if node.kind == "lookup":
        extra = len(node.args[0]) - LUT_INPUTS
        return float(len(node.args[0]) // 2 + 1 if node.loadable else 1 if extra <= 0 else max(2, extra))
    if node.kind in ("add", "sub"):
        return 1.2 + node.width / 8
    if node.kind == "mul":
        return 3 + node.width / 3
    return 0.0 if node.kind in ("input", "key") else 1.0
