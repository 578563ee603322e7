"""Where in a graph the values of a term's steps can be read. They cost no hardware, and keep no node alive."""

from collections.abc import Sequence
from typing import NamedTuple

from ..plan.steps import Place
from .words import Word


class Quantity(NamedTuple):
    """An "x", "y", "p" or "out" with its number from 1, or a "schedule" with its name."""

    kind: str
    which: int | str


class Site(NamedTuple):
    """A step of a beat: in which of its `blocks`, of which term, and which of that term's steps in the block."""

    place: Place
    block: int
    blocks: int
    term: int = 0
    step: int = 0


class Probe(NamedTuple):
    site: Site
    quantity: Quantity
    word: Word
    #: The quantity for each value of the word, where the word holds it in another form.
    meaning: Sequence[int] | None = None
    #: The site is at work only in beats where this word has the value `equals`.
    when: Word = ()
    equals: int = 0
