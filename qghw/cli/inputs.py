"""Symbols as users type them: `--symbols`, and `--with NAME=VALUE` for a key, a nonce or associated data.

An input may be a secret, and messages end up in logs. So no message shows any part of one.
"""

import argparse
import re
import textwrap

from ..design import Design
from ..errors import InputError, brief, unknown, within
from ..model.sequences import input_strings
from ..support.files import decode, read_bytes
from .common import integers, is_integer, words_of

_IN_DECIMAL = 'write the symbols in decimal with spaces between, such as "1 0 1"'
_HEX = re.compile(r"(?i)(0x)?[0-9a-f][0-9a-f_:]*")


def message_symbols(text: str, order: int) -> list[int]:
    """Those of `--symbols`."""
    if (word := _lone_word(text)) and (fault := _fault(word, order)):
        ways = []
        if word.isdecimal() and int(max(word)) < order:
            spaced = textwrap.shorten(" ".join(word), 60, placeholder=" ...")
            ways.append(f'for a symbol from each digit, write "{spaced}"')
        if is_integer(word) and 0 <= int(word) < order:
            ways.append(f'for one symbol, write "{int(word)}"')
        ways = ways or [f"{_IN_DECIMAL}; for bytes, use --raw"]
        raise InputError(f"--symbols {brief(word)} {fault}: {'; '.join(ways)}")
    return integers(text, "symbol")


def inputs(args: argparse.Namespace, design: Design) -> dict[str, list[int]]:
    """Those of a message, checked."""
    found = given_inputs(args, design)
    for name, length in design.inputs.items():
        if name not in found:
            raise InputError(f"the input {name} is missing: give its {length} symbol(s) with --with {name}=VALUE")
    return input_strings(design, found)


def given_inputs(args: argparse.Namespace, design: Design) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    lengths: dict[str, int | None] = {**design.inputs, **dict.fromkeys(design.any_inputs)}
    for given in args.inputs:
        name, equals, value = given.partition("=")
        # Without a name in front, what looks like one may be a key in base 64.
        if not equals or (name not in lengths and not (name.isidentifier() and value.strip("="))):
            names = f"; the inputs of {design.name} are {', '.join(lengths)}" if lengths else ""
            raise InputError(f"--with takes NAME=VALUE, as one argument{names}")
        if name not in lengths:
            raise unknown("input", name, lengths)
        with within(f"--with {name}"):
            if name in found:
                raise InputError("it is given twice")
            text = (_text_of(value[1:]) if value.startswith("@") else value).strip()
            # "0x1 0x2" is neither form, and is refused as a hexadecimal number with an x in it.
            read = _from_hex if text.lower().startswith("0x") else _from_decimal
            found[name] = read(text, design.order, lengths[name])
    return found


def _text_of(path: str) -> str:
    data = read_bytes(path)
    try:
        return decode(data)
    except InputError:
        raise InputError(f"{path} is not text; it must hold the symbols, or 0x and hex digits") from None


def _lone_word(text: str) -> str | None:
    words = words_of(text)
    return words[0] if len(words) == 1 else None


def _fault(word: str, order: int) -> str | None:
    """Why a word that stands alone cannot be taken for one symbol, if it may well be several run together."""
    if re.fullmatch(r"[+-]?0[0-9]+", word):
        return "is ambiguous, since it has a leading zero"
    is_symbol = is_integer(word) and int(word) < order
    if len(word) > 1 and _HEX.fullmatch(word) and not is_symbol:
        return f"is outside Q (0 to {order - 1}) as one symbol"
    return None


def _is_binary(order: int) -> bool:
    return order.bit_count() == 1


def _from_decimal(text: str, order: int, length: int | None) -> list[int]:
    ways = f"{_IN_DECIMAL}, or put 0x in front of hex digits" if _is_binary(order) else _IN_DECIMAL
    if word := _lone_word(text):
        if fault := _fault(word, order):
            alone = "; a single symbol has no zeros in front" if length in (None, 1) and word[0] == "0" else ""
            raise InputError(f"its value {fault}: {ways}{alone}")
        if len(word) > 1 and length not in (None, 1):
            raise InputError(f"its value is one word, and it must have {length} symbol(s): {ways}")
    for place, word in enumerate(words_of(text), 1):
        if not is_integer(word):
            raise InputError(f"symbol {place} is not an integer: {ways}")
    return integers(text, "symbol")


def _from_hex(text: str, order: int, length: int | None) -> list[int]:
    """With no `length`, the digits give as many symbols as they hold."""
    if not _is_binary(order):
        raise InputError(
            f"hex digits are for an order that is a power of two, not {order}; give symbols with spaces between"
        )
    digits, width = re.sub(r"[\s_]", "", text[2:]), order.bit_length() - 1
    if stray := re.search(r"[^0-9a-fA-F]", digits):
        raise InputError(f"character {stray.start() + 1} after the 0x is not a hex digit")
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
