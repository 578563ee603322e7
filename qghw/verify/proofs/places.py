"""Where in a segment a beat can be, and what several kinds of segment have in common."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Mux, Value

from ...hw.link import Timer
from .harness import Harness, moves


class Place(NamedTuple):
    """Somewhere that a beat can be. `is_newest` says that no later beat is in the same segment."""

    is_full: Value
    is_last: Value
    is_newest: Value


def in_a_row(beats: Sequence[tuple[Value, Value]]) -> list[Place]:
    """From whether each holds a beat and whether that is a last, the newest first."""
    return [Place(full, last, ~Cat(newer for newer, _ in beats[:i]).any()) for i, (full, last) in enumerate(beats)]


def one_place(h: Harness, link: Any, name: str, leaving: Value) -> tuple[Value, Any]:
    """Whether a segment with room for one beat has one, and that beat."""
    full = h.register()
    h.m.d.sync += full.eq(moves(link.i) | (full & ~leaving))
    h.claim(f"{name} overwrites no beat", ~full | leaving, given=moves(link.i))
    return full, link.i.p.shape()(h.copy(link.i.p, moves(link.i)))


def waited(h: Harness, timer: Timer, interval: int, what: str) -> Value:
    """The clocks that a segment's timer has counted since the one in which it started, up to all that it needs."""
    h.claim(what, timer.due | (timer.left <= interval - 2))
    return Mux(timer.due, interval - 1, interval - 2 - timer.left)
