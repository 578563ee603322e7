"""Comments and tables as short lines."""

import re
import textwrap
from collections.abc import Iterable, Sequence

from ..wrapping import WIDTH
from .circuit import Table
from .expressions import literal

#: A line of code, and its remark.
Row = tuple[str, str]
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
