"""Timing diagrams."""

from collections.abc import Collection, Sequence
from enum import Enum
from typing import NamedTuple

from schemdraw.logic import TimingDiagram

from .sheet import GREY, INK, PLAIN, SMALL, Sheet, shortened, text_width

_HIGH, _GAP = 0.5, 0.25
#: Longer values are cut, or they would stretch every clock.
_LONGEST_VALUE = 24
#: A quiet stretch is left out only if it is longer than this.
_QUIET = 5


class Value(NamedTuple):
    """Equal ones in a row are drawn as one. `serial` tells apart two beats that happen to be alike."""

    text: str
    serial: int = 0
    #: The number of one of WaveDrom's colours: 2 is white, 3 yellow, 4 orange and 5 blue.
    shade: int = 2


class Blank(Enum):
    NOTHING, EITHER = "z", "x"


Level = bool | Value | Blank


class Wave(NamedTuple):
    name: str
    #: One for each clock.
    levels: Sequence[Level]


def eventful(waves: Sequence[Wave]) -> list[int | None]:
    """The clocks to show, with None for each long stretch in which nothing changes."""
    count = len(waves[0].levels)
    changes = [c for c in range(count) if c in (0, count - 1) or any(w.levels[c] != w.levels[c - 1] for w in waves)]
    shown: list[int | None] = []
    for clock, following in zip(changes, [*changes[1:], count], strict=True):
        shown += [clock, None, following - 2, following - 1] if following - clock > _QUIET else range(clock, following)
    return shown


def draw_waves(sheet: Sheet, top: float, groups: Collection[Sequence[Wave]], clocks: Sequence[int | None]) -> float:
    """Below `top`, with the names left of x = 0. It gives the height at which they end."""
    signals = [_signal(wave, clocks) for group in groups for wave in group]
    widest = max((text_width(text, SMALL) for signal in signals for text in signal["data"]), default=0.0)
    period = max(widest + 0.3, text_width(str(clocks[-1]), SMALL) + 0.2, 0.7)
    for column, clock in enumerate(clocks):
        sheet.text(((column + 0.5) * period, top - 0.25), "..." if clock is None else str(clock), color=GREY)
    sheet.text((-0.2, top - 0.25), "clock", PLAIN, align="right", color=GREY)
    top -= 0.55
    for group in groups:
        for row, wave in enumerate(group):
            sheet.text((-0.2, top - _HIGH / 2 - row * (_HIGH + _GAP)), shortened(wave.name), PLAIN, align="right")
        described = {"signal": [_signal(wave, clocks) for wave in group], "config": {"hscale": period / (2 * _HIGH)}}
        drawn = TimingDiagram(described, yheight=_HIGH, ygap=_GAP, risetime=0.1, datafontsize=SMALL, color=INK)
        sheet.add(drawn, (0, top - _HIGH))
        top -= len(group) * (_HIGH + _GAP) + 0.3
    return top


def _signal(wave: Wave, clocks: Sequence[int | None]) -> dict:
    """In WaveDrom's notation."""
    states, data, before = [], [], None
    for clock in clocks:
        level = before if clock is None else wave.levels[clock]
        if clock is None or level == before:
            states.append("|" if clock is None else ".")
        elif isinstance(level, Value):
            states.append(str(level.shade))
            data.append(shortened(level.text, _LONGEST_VALUE))
        else:
            states.append(level.value if isinstance(level, Blank) else str(int(bool(level))))
        before = level
    return {"wave": "".join(states), "data": data}
