"""What a header's labels mean: the symbols themselves, mere counting, or unrelated names."""

import re
import string
from collections.abc import Collection, Sequence

from .cells import Cell, is_hole


def are_counting(labels: Sequence[Cell]) -> bool:
    """Whether they only number the places, as 1 2 3 or V1 V2 V3 do."""
    parts = [re.fullmatch(r"(\D*)([0-9]{1,9})(\D*)", str(label)) for label in labels]
    found = [part for part in parts if part]
    if len(found) != len(labels) or len({(part[1], part[3]) for part in found}) != 1:
        return False
    numbers = [int(part[2]) for part in found]
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def odd_label(labels: Sequence[Cell], symbols: Collection[Cell]) -> Cell | None:
    """A label that keeps a header from being understood. None, if it is the symbols or says nothing of them."""
    seen: set[Cell] = set()
    for label in labels:
        if label in seen:
            return label
        seen.add(label)
    strangers = [label for label in labels if label not in symbols]
    if not strangers or are_counting(labels):
        return None
    if holes := list(filter(is_hole, strangers)):
        return holes[0]
    # A spreadsheet's column letters.
    if len(strangers) == len(labels) and "".join(map(str, labels)) == string.ascii_uppercase[: len(labels)]:
        return None
    names = {str(symbol).casefold() for symbol in symbols}
    related = sum(bool(_parts(label) & names) or _has_digit(label) for label in labels)
    # A title of just as many words may have a number among them.
    return strangers[0] if len(strangers) < len(labels) or 2 * related > len(labels) else None


def _parts(label: Cell) -> set[str]:
    text = str(label).casefold()
    return {text, *re.findall(r"[^\W_]+", text)}


def _has_digit(label: Cell) -> bool:
    """Numbered labels that do not count up are in some order of their own."""
    return any(letter.isdigit() for letter in str(label))


def corner_swaps(corner: Cell) -> bool:
    r"""Whether a corner such as y\x or col\row may say that the rows are the second argument."""
    names = re.fullmatch(r"(?:\\[a-z]*box)?([a-z])[\\/]?([a-z])|(col\w*)[\\/](row\w*)", str(corner).lower())
    if not names or not re.search(r"[\\/]", str(corner)):
        return False
    return bool(names[3]) or names[1] + names[2] in ("yx", "ba", "ji", "cr", "vu", "qp", "hg")
