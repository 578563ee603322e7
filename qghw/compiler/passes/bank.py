"""`bank`: the histories move into memories, with a word for each channel or pass that shares the hardware.

That leaves no loop in the graph, so it can be cut anywhere. The price is the *spacing*: a beat must not recall a word
before the beat ahead of it has stored that word.
"""

import math

from ..graph import Graph
from ..timing import Timing
from ..words import Node, Word

#: A loop of more levels than this is worth spreading over clocks that are there to spare.
_SLOW_LOOP = 3.0
#: The levels of logic in a tick that are tried, until the spacing is short enough.
_PACES = (2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0, 16.0, 24.0, 48.0, math.inf)
#: The most address bits of a memory of state that may be made of flip-flops to save a clock.
_LOGIC_ADDRESS_BITS = 4


def has_state(g: Graph) -> bool:
    return any(node.kind == "history" for node in g.nodes())


def applies_to_slow_loops(timing: Timing, clocks: int) -> bool:
    """With one channel: whether a beat has clocks to spare, and a loop that could use them."""
    slow = any(loop.levels > _SLOW_LOOP for loop in timing.loops)
    # Storing and recalling takes a clock that a loop through RAMs does not.
    return slow and math.isfinite(timing.budget) and clocks > max(1, *(loop.rams_wanted for loop in timing.loops))


def bank(g: Graph, address: Word, first: Word) -> None:
    """Turn each history into a choice between its initial value, in a message's `first` beat, and a recalled word."""
    for node in g.nodes():
        if node.kind == "history":
            following, initial = node.args
            recall = Node("recall", node.width, (address,), f"{node.name}_kept")
            g.stores.append(Node("store", 0, (address, following, recall.word), f"{node.name}_store"))
            node.kind, node.args, node.contents = "mux", (first, initial, recall.word), None


def timed(g: Graph, spacing: int, address: Word) -> Timing:
    """The fastest timing of a banked graph within this spacing; or, if there is none, the one that comes closest."""
    in_ram = [True, False] if len(address) <= _LOGIC_ADDRESS_BITS else [True]
    tried = []
    for pace in (pace for pace in _PACES if pace >= g.pace):
        for state_in_ram in in_ram:
            tried.append(Timing(g, pace=pace, state_in_ram=state_in_ram))
            if tried[-1].spacing <= spacing:
                return tried[-1]
    return min(tried, key=lambda timing: timing.spacing)
