"""The links of a core's chain, as plain data. Each takes a stream of beats and gives one; `qghw.hw` builds them.

Each kind says its own clocks, cost, memories and caption. A layer above that must choose by kind matches on `Segment`.
"""

from .base import Control, Memory, SegmentBase, TimedGraph, Wires
from .engines import ENDING, Engine, PassLogic, RoundEngine, SerialEngine, Slot, TappedEngine
from .in_place import Accumulation, Hold, InPlace, Launch
from .mill import Mill, MillState
from .pipelined import Feed, Narrower, Pipeline, Reverser, Skid, Spacer, Starts, Tail, Widener
from .ring import Circling, Ring
from .sponge import Sponge

_Working = Pipeline | InPlace | Ring | Mill | Sponge
_Passing = Wires | Hold | Skid | Tail | Reverser | Narrower | Widener | Starts | Spacer | Feed
Segment = _Working | _Passing

__all__ = [
    "ENDING", "Accumulation", "Circling", "Control", "Engine", "Feed", "Hold", "InPlace", "Launch", "Memory", "Mill",
    "MillState", "Narrower", "PassLogic", "Pipeline", "Reverser", "Ring", "RoundEngine", "Segment", "SegmentBase",
    "SerialEngine", "Skid", "Slot", "Spacer", "Sponge", "Starts", "Tail", "TappedEngine", "TimedGraph", "Widener",
    "Wires",
]  # fmt: skip
