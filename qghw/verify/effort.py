"""How far the check of one core goes: what it has sent so far, what more it can afford, and what it leaves out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.graph.nodes import Lookup
from ..vectors.bench import Stimulus, Trace, handshakes, transfers

#: A long message has more beats than this, which overflows a count of ten bits.
LONG_BEATS = 1024
#: More would hardly reach another state.
_MOST_RESETS = 192
#: The share of the clocks for symbols outside Q, and the most of those.
_STRAYS_SHARE, _MOST_STRAYS = 0.05, 2000
#: With so many random beats for each entry of a table, the odds of missing a given entry are one in 1,100.
_BEATS_FOR_AN_ENTRY = 7


class _Means(NamedTuple):
    """The clocks that forgeries and resets may take, as shares of those before them; for resets, less any pauses."""

    forgeries: float
    resets: float
    #: Those that the simulator could do in the time that it takes to start a run.
    clocks_for_a_start: int


#: With these no default check takes twice as long as it would without. For InGAGE they reach every symbol of the tag
#: in Amaranth's simulator, and every bit in Icarus.
_MEANS = {"amaranth": _Means(1.05, 0.15, 20), "icarus": _Means(1.6, 0.35, 200), "verilator": _Means(1000, 1, 0)}


class Effort:
    """`symbols` is about how many of random messages the core is to get, in the simulator `sim`."""

    def __init__(self, core: CompiledCore, symbols: int, sim: str = "amaranth") -> None:
        self._core, self.symbols, self._means = core, symbols, _MEANS[sim]
        self._beats = symbols // core.bare.layout.input.symbols
        #: The messages, symbols, clocks and changes of key so far.
        self.totals = np.zeros(4, np.int64)
        #: The most clocks that the core has taken from one transfer to the next, with no stalls.
        self.silence = 0
        self._paused = 0
        self.left_out: list[str] = []

    def count(self, trace: Trace, given: Stimulus, *, messages: int, symbols: int, key_changes: int = 0) -> None:
        self.totals += messages, symbols, len(trace["aresetn"]), key_changes
        self._paused += sum(pause.clocks for pause in given.pauses)

    def measure_silence(self, trace: Trace, given: Stimulus) -> None:
        clocks = [transfers(trace, given.start, *handshake) for handshake in handshakes(self._core).values()]
        self.silence = int(np.diff(np.unique(np.concatenate([[given.start], *clocks]))).max(initial=0))

    @property
    def is_long(self) -> bool:
        """Whether there are symbols enough for a long message."""
        return self._beats > LONG_BEATS

    def has_few_corners(self, is_slow: bool) -> bool:
        if is_few := is_slow and not self.is_long:
            self.left_out.append("some of the short messages")
        return is_few

    def long_beats(self, rng: np.random.Generator) -> int:
        """Those of the long message, or 0 if there is none."""
        core = self._core
        if self.is_long:
            return LONG_BEATS + 1 + int(rng.integers(32))
        if not core.buffers or core.options.max_length > LONG_BEATS * core.bare.layout.input.symbols:
            self.left_out.append(f"a message of over {LONG_BEATS:,} beats")
        return 0

    def forgeries(self, wanted: int, clocks_each: int, what: str) -> int:
        """How many of them it affords, one for each bit of `what`."""
        affordable = min(int(self._means.forgeries * self.totals[2] / clocks_each), wanted)
        if affordable < wanted:
            self.left_out.append(f"damage to {wanted - affordable} of the {wanted} bits of {what}")
        return affordable

    def strays(self, clocks_each: int) -> int:
        """How many short messages with a symbol outside Q it affords."""
        return min(int(_STRAYS_SHARE * self.totals[2] / clocks_each), _MOST_STRAYS)

    def resets(self) -> Iterator[int]:
        """Counts short runs, each after a reset at another point, for as long as it affords them."""
        before = self.totals[2]
        allowed = self._means.resets * (before - self._paused)
        for count in range(_MOST_RESETS):
            spent = self.totals[2] - before + count * self._means.clocks_for_a_start
            # The next will take about as long as the others.
            if count and spent + spent / count > allowed:
                return
            yield count

    def beats_to_reach(self, entries: int) -> int:
        """Those of a message that reads most of a table, as far as a small share of the check allows."""
        return max(min(2 * entries, self._beats // 32), 2)

    def note_large_tables(self) -> None:
        """In a permutation from passes, each beat looks up many entries, and so there are always enough."""
        nodes = (node for timed in self._core.timed_graphs for node in timed.timing.order)
        entries = max((1 << len(node.address) for node in nodes if isinstance(node, Lookup)), default=0)
        if entries * _BEATS_FOR_AN_ENTRY > self._beats and not self._core.design.iterates:
            self.left_out.append(f"enough symbols to be sure of all {entries:,} entries of the largest table")
