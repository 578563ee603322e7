"""The symbols of strings in a graph: constants or key registers if they depend on no input, and else settings."""

import copy
from collections.abc import Sequence

import numpy as np

from ...design.stages import Start, TermPlan
from ...design.strings import Pick
from ..graph import Graph
from ..options import PARTS
from ..plan.constants import constant_strings
from ..plan.steps import Program
from ..words import Contents, Source, Word, bits_for

_LEADERS = frozenset(["leaders"])


class Strings:
    def __init__(self, program: Program) -> None:
        self._design, self._width = program.design, bits_for(program.design.order)
        self._constants = constant_strings(program)
        self._as_words = False

    def alike_for(self, plans: Sequence[TermPlan]) -> "Strings":
        """For rounds that share a datapath. If one starts from a setting, all must treat their starts as wires."""
        alike = copy.copy(self)
        has_settings = any(pick.string not in self._constants for plan in plans for pick in plan.all_picks)
        vars(alike).update(_as_words=has_settings and len(plans) > 1)
        return alike

    def start(self, g: Graph, start: Start, name: str = "") -> Contents | Word:
        """A symbol that a round starts from. `name` is that of its register if it is written out."""
        found = self._start(g, start, name)
        return g.word_of(found) if self._as_words else found

    def _start(self, g: Graph, start: Start, name: str) -> Contents | Word:
        if isinstance(start, int):
            return Contents(np.array([start]), self._width, Source(g.prefix + name, _LEADERS))
        if start.string not in self._constants:
            return g.setting(start, self._width)
        written_out = isinstance(self._design.setup.bases[start.string], tuple)
        source = Source(f"string.{start.string}.{start.place + 1}", _LEADERS if written_out else frozenset(PARTS))
        return Contents(np.array([self._constants[start.string][start.place]]), self._width, source)

    def word(self, g: Graph, pick: Pick) -> Word:
        return g.word_of(self.start(g, pick))
