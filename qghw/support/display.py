"""Tables and text for the prompt and for notebooks."""

import html
from collections.abc import Iterable, Sequence


def text_table(header: Sequence[object], rows: Iterable[Sequence[object]], *, labelled: bool = False) -> str:
    """In columns, aligned to the right. With `labelled`, the first is aligned to the left."""
    texts = [list(map(str, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]

    def line(row: Sequence[str]) -> str:
        first, *others = (text.rjust(width) for text, width in zip(row, widths, strict=True))
        return "  ".join([row[0].ljust(widths[0]) if labelled else first, *others]).rstrip()

    return "\n".join(map(line, texts))


def html_table(header: Sequence[object], rows: Iterable[Sequence[object]], *, labelled: bool = False) -> str:
    """With `labelled`, each row's first cell is a heading too."""

    def cell(tag: str, value: object) -> str:
        return f"<{tag}>{html.escape(str(value))}</{tag}>"

    head = "".join(cell("th", value) for value in header)
    body = (cell("th" if labelled else "td", row[0]) + "".join(cell("td", value) for value in row[1:]) for row in rows)
    return f"<table>{f'<tr>{head}</tr>' * bool(head)}{''.join(f'<tr>{cells}</tr>' for cells in body)}</table>"


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{html.escape(item)}</li>' for item in items)}</ul>"


def preformatted(text: str) -> str:
    return f"<pre>{html.escape(text)}</pre>"


def roughly(figure: float) -> str:
    """An estimate has no more than two digits that count."""
    return f"{float(f'{figure:.2g}'):,.10g}"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
