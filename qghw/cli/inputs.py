"""`--with NAME=VALUE`: a message's key or nonce."""

import argparse
import re

from ..design import Design
from ..errors import InputError, brief, unknown, within
from ..files import read_text
from .common import integers


def inputs(args: argparse.Namespace, design: Design) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for given in args.inputs:
        name, equals, value = given.partition("=")
        if not equals:
            raise InputError(f"--with takes NAME=VALUE, not {brief(given)}")
        if name not in design.inputs:
            raise unknown("input", name, design.inputs)
        with within(f"--with {name}"):
            if name in found:
                raise InputError("it is given twice")
            text = read_text(value[1:]) if value.startswith("@") else value
            found[name] = _symbols(text.strip(), design.order, design.inputs[name])
    for name, length in design.inputs.items():
        if name not in found:
            raise InputError(f"the input {name} is missing: give its {length} symbol(s) with --with {name}=VALUE")
    return found


def _symbols(text: str, order: int, length: int) -> list[int]:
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
    bits = length * width
    if len(digits) != (wanted := -(-bits // 4)):
        raise InputError(f"{length} symbol(s) of {width} bit(s) take {wanted} hex digits, not {len(digits)}")
    if (number := int(digits, 16)) >> bits:
        raise InputError(f"the number has more than the {bits} bits of {length} symbol(s)")
    return [number >> place * width & order - 1 for place in reversed(range(length))]
