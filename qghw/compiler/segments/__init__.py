"""The links of a core's chain, as plain data. Each takes a stream of beats and gives one; `qghw.hw` builds them.

Each kind says its own clocks, cost, memories and caption. A layer above that must choose by kind matches on `Segment`.
"""

from .base import Control, Memory, SegmentBase, TimedGraph, Wires
from .conveyor import Conveyor
from .engines import ENDING, Engine, PassLogic, RoundEngine, SerialEngine, Slot, Station, TappedEngine
from .in_place import Accumulation, Hold, InPlace, Launch
from .mill import Mill, MillState
from .pipelined import Feed, Narrower, Pipeline, Reverser, Skid, Spacer, Starts, Tail, Widener
from .ring import Circling, Ring
from .sponge import Sponge
from .ticked import Adder, OneStep, RamEngine, Row

_Working = Pipeline | InPlace | Conveyor | Ring | Mill | Sponge
_Passing = Wires | Hold | Skid | Tail | Reverser | Narrower | Widener | Starts | Spacer | Feed
Segment = _Working | _Passing

__all__ = [
    "ENDING", "Accumulation", "Adder", "Circling", "Control", "Conveyor", "Engine", "Feed", "Hold", "InPlace", "Launch",
    "Memory", "Mill", "MillState", "Narrower", "OneStep", "PassLogic", "Pipeline", "RamEngine", "Reverser", "Ring",
    "RoundEngine", "Row", "Segment", "SegmentBase", "SerialEngine", "Skid", "Slot", "Spacer", "Sponge", "Starts",
    "Station", "Tail", "TappedEngine", "TimedGraph", "Widener", "Wires",
]  # fmt: skip
