"""Drawing with schemdraw: a few shapes at given places, and the SVG of them.

A unit is half an inch, and y grows upwards.
"""

import contextlib
import html
import re
import textwrap
import threading
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import schemdraw
from schemdraw.elements import Element
from schemdraw.segments import Segment, SegmentCircle, SegmentPoly, SegmentText

Point = tuple[float, float]
INK, GREY, RED = "#222222", "#666666", "#c62828"
TITLE, PLAIN, SMALL = 14, 12, 10
_POINTS_A_UNIT = 36
#: A letter's mean width as a share of the font's size, with some to spare for wide fonts.
_LETTER = 0.56
_FONT = "Helvetica, Arial, sans-serif"
_LONGEST_LINE = 44
# schemdraw keeps its settings in globals.
_DRAWING = threading.Lock()


def text_width(text: str, size: int) -> float:
    return len(text) * _LETTER * size / _POINTS_A_UNIT


def line_height(size: int) -> float:
    return 1.3 * size / _POINTS_A_UNIT


def shortened(text: str, most: int = _LONGEST_LINE) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


class Box(NamedTuple):
    title: str
    lines: Sequence[str] = ()
    fill: str = "white"
    color: str = INK

    @property
    def width(self) -> float:
        widths = (text_width(shortened(line), SMALL) for line in self.lines)
        return 0.4 + max([1.2, text_width(shortened(self.title), TITLE), *widths])

    @property
    def height(self) -> float:
        return 0.3 + line_height(TITLE) + len(self.lines) * line_height(SMALL)


class Sheet:
    def __init__(self) -> None:
        self._shapes = Element()
        self._others: list[Element] = []

    def add(self, element: Element, at: Point) -> None:
        self._others.append(element.at(at).theta(0))

    def text(
        self,
        at: Point,
        text: str,
        size: int = SMALL,
        *,
        align: Literal["left", "center", "right"] = "center",
        color: str = INK,
    ) -> None:
        """One line, with its middle at the height of `at`."""
        self._shapes.segments.append(SegmentText(at, text, fontsize=size, align=(align, "center"), color=color))

    def paragraph(self, at: Point, text: str, size: int = SMALL, *, color: str = INK, letters: int = 110) -> float:
        """Lines below `at`. It gives the height at which they end."""
        x, y = at
        for line in textwrap.wrap(text, letters, max_lines=4, placeholder=" ..."):
            self.text((x, y - line_height(size) / 2), line, size, align="left", color=color)
            self._reach((x + text_width(line, size), y))
            y -= line_height(size)
        return y

    def _reach(self, point: Point) -> None:
        """Makes the page go that far. schemdraw takes text for narrower than most fonts are."""
        self._shapes.segments.append(Segment([point, point], color="none"))

    def line(self, *points: Point, arrow: bool = False, color: str = INK, weight: float = 1.3) -> None:
        head = "->" if arrow else None
        self._shapes.segments.append(
            Segment(points, color=color, lw=weight, arrow=head, arrowwidth=0.15, arrowlength=0.22)
        )

    def dot(self, at: Point, color: str = INK) -> None:
        self._shapes.segments.append(SegmentCircle(at, 0.05, color=color, fill=color))

    def rectangle(self, corner: Point, opposite: Point, *, fill: str, color: str = INK) -> None:
        (left, top), (right, bottom) = corner, opposite
        corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
        self._shapes.segments.append(SegmentPoly(corners, color=color, fill=fill, lw=1.3, zorder=2))

    def box(self, box: Box, left: float, middle: float, height: float | None = None) -> None:
        half = max(height or 0, box.height) / 2
        self.rectangle((left, middle + half), (left + box.width, middle - half), fill=box.fill, color=box.color)
        x, y = left + box.width / 2, middle + box.height / 2 - 0.15
        for text, size in [(box.title, TITLE), *((line, SMALL) for line in box.lines)]:
            self.text((x, y - line_height(size) / 2), shortened(text), size)
            y -= line_height(size)

    def svg(self, title: str, provenance: str) -> str:
        """Text stays text, and the same picture gives the same bytes."""
        with _schemdraw_settings():
            drawing = schemdraw.Drawing(canvas="svg", show=False, font=_FONT, bgcolor="white", margin=0.4)
            for element in (self._shapes.at((0, 0)).theta(0), *self._others):
                drawing.add(element)
            text = drawing.get_imagedata("svg").decode()
        # Nothing here is clipped, and schemdraw numbers its clips through the whole run of the program.
        text = re.sub(r'<defs><clipPath id="clip\d+">.*?</defs>| clip-path="url\(#clip\d+\)"', "", text)
        text = re.sub(r'(?<=[ ,"])(-?\d+\.\d\d)\d+(?=[ ,"p])', r"\1", text)
        opening, _, rest = text.partition(">")
        about = f"<title>{html.escape(title)}</title><desc>{html.escape(provenance)}</desc>"
        return re.sub(r"<(?=path|polygon|circle|text|/svg)", "\n<", f"{opening}>{about}{rest}") + "\n"


@contextlib.contextmanager
def _schemdraw_settings() -> Iterator[None]:
    """Text as text, and placed without `dominant-baseline`, which not all viewers obey."""
    config = schemdraw.svgconfig
    with _DRAWING:
        before = config.text, config.useBatik
        config.text, config.useBatik = "text", True
        try:
            yield
        finally:
            config.text, config.useBatik = before
