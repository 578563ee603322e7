"""The links of a core's chain, as plain data. Each takes a stream of beats and gives one; `qghw.hw` builds them."""

from .base import Circling, Memory, Segment, TimedGraph, Wires
from .engines import ENDING, Engine, NarrowEngine, PassLogic, Slot, TappedEngine, WideEngine
from .in_place import Accumulation, Addend, Hold, InPlace, Mill, MillOrders, MillState, Rotor
from .pipelined import Datapath, Feed, Narrower, Pipeline, Reverser, Ring, Skid, Spacer, Starts, Tail, Widener
from .sponge import Sponge

__all__ = [
    "ENDING",
    "Accumulation",
    "Addend",
    "Circling",
    "Datapath",
    "Engine",
    "Feed",
    "Hold",
    "InPlace",
    "Memory",
    "Mill",
    "MillOrders",
    "MillState",
    "NarrowEngine",
    "Narrower",
    "PassLogic",
    "Pipeline",
    "Reverser",
    "Ring",
    "Rotor",
    "Segment",
    "Skid",
    "Slot",
    "Spacer",
    "Sponge",
    "Starts",
    "Tail",
    "TappedEngine",
    "TimedGraph",
    "WideEngine",
    "Widener",
    "Wires",
]
