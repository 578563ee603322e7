"""`--with NAME=VALUE`: a message's key, nonce or associated data."""

import argparse
import re

from ..design import Design
from ..errors import InputError, brief, unknown, within
from ..files import read_text
from .common import integers


def inputs(args: argparse.Namespace, design: Design) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    lengths: dict[str, int | None] = {**design.inputs, **dict.fromkeys(design.any_inputs)}
    for given in args.inputs:
        name, equals, value = given.partition("=")
        if not equals:
            raise InputError(f"--with takes NAME=VALUE, not {brief(given)}")
        if name not in lengths:
            raise unknown("input", name, lengths)
        with within(f"--with {name}"):
            if name in found:
                raise InputError("it is given twice")
            text = read_text(value[1:]) if value.startswith("@") else value
            found[name] = _symbols(text.strip(), design.order, lengths[name])
    for name, length in design.inputs.items():
        if name not in found:
            raise InputError(f"the input {name} is missing: give its {length} symbol(s) with --with {name}=VALUE")
    return found


def _symbols(text: str, order: int, length: int | None) -> list[int]:
    """With no `length`, hex digits give as many symbols as they hold."""
    # "0x1 0x2" is neither form, and is refused as a hexadecimal number with an x in it.
    if not text.lower().startswith("0x"):
        return integers(text, "symbol")
    if order & (order - 1):
        raise InputError(
            f"hex digits are for an order that is a power of two, not {order}; give symbols with spaces between"
        )
    digits, width = re.sub(r"[\s_]", "", text[2:]), order.bit_length() - 1
    if stray := re.search(r"[^0-9a-fA-F]", digits):
        raise InputError(f"{stray[0]!r} is not a hex digit")
    if length is None:
        if 4 * len(digits) % width:
            raise InputError(f"{len(digits)} hex digit(s) are not whole symbols of {width} bits")
        length = 4 * len(digits) // width
    bits = length * width
    if len(digits) != (wanted := -(-bits // 4)):
        raise InputError(f"{length} symbol(s) of {width} bit(s) take {wanted} hex digits, not {len(digits)}")
    if (number := int(digits or "0", 16)) >> bits:
        raise InputError(f"the number has more than the {bits} bits of {length} symbol(s)")
    binary = f"{number:0{bits}b}"
    return [int(binary[start : start + width], 2) for start in range(0, bits, width)]
