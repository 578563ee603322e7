"""Keeping lines short."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from .circuit import Table
from .expressions import literal

WIDTH = 120
#: A line of code, and its remark.
Row = tuple[str, str]
_DEEPER = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
#: A comment that starts with one of these is an order to some tool.
_DIRECTIVE = re.compile(r"(?i)(verilator|synthesis|synopsys|pragma|cadence|ambit|altera|xilinx|exemplar|lint)")


def comment(text: str, indent: str = "", hanging: str = "") -> list[str]:
    # Three columns are kept free for the mark on a line that happens to start like a directive.
    lines = textwrap.wrap(text, WIDTH - len(indent) - 7, subsequent_indent=hanging, break_on_hyphens=False)
    return [f"{indent}// {'... ' * bool(_DIRECTIVE.match(line.lstrip()))}{line}" for line in lines]


def remarked(rows: Sequence[Row], indent: str) -> list[str]:
    """Lines of code with their remarks in one column, or above them where that leaves no room."""
    column = min(max((len(code) for code, remark in rows if remark), default=0), WIDTH // 2)
    lines = []
    for code, remark in rows:
        beside = f"{indent}{code:{column}}  {''.join(comment(remark))}"
        if remark and len(beside) <= WIDTH:
            lines.append(beside)
        else:
            lines += [*comment(remark, indent), indent + code]
    return lines


def wrapped(line: str) -> Iterator[str]:
    """A long statement is broken at spaces, within as few brackets as can be."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    while len(line) > WIDTH and (place := _best_break(line)):
        yield line[:place]
        line = indent + line[place + 1 :]
    yield line


def _best_break(line: str) -> int | None:
    depth, breaks, start = 0, [], len(line) - len(line.lstrip())
    for place, character in enumerate(line[: WIDTH + 1]):
        depth += _DEEPER.get(character, 0)
        # A line that follows a break starts with an operator, or else after a comma or an equals sign.
        if character == " " and place > start:
            is_natural = line[place - 1] in ",;" or line[place + 1] in "&|^?:+-*"
            breaks.append((place < WIDTH // 3, not is_natural, depth, -place))
    return -min(breaks)[-1] if breaks else None


def table_rows(table: Table, width: int, indent: str) -> list[str]:
    """Long rows are halved until they fit. Where there is room, each of several ends with its first address."""
    texts = [f"{literal(entry, width)}," for entry in table.entries]
    texts[-1] = texts[-1].removesuffix(",")
    size, count = max(map(len, texts)), table.row
    while count > 1 and len(indent) + count * (size + 1) > WIDTH:
        count //= 2
    starts = range(0, len(texts), count)
    rows = [indent + " ".join(text.ljust(size) for text in texts[start : start + count]) for start in starts]
    numbered = [f"{row}  // {start}" for row, start in zip(rows, starts, strict=True)]
    return numbered if len(rows) > 1 and len(numbered[-1]) <= WIDTH else [row.rstrip() for row in rows]


def paragraphs(groups: Iterable[Sequence[str]]) -> list[str]:
    """The groups that are not empty, with a blank line between two."""
    return [line for group in groups if group for line in ("", *group)][1:]
