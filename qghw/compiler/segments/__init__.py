"""The links of a core's chain, as plain data. Each takes a stream of beats and gives one; `qghw.hw` builds them."""

from .base import Lap, Memory, Segment, TimedGraph, Wires
from .in_place import Accumulation, Addend, Hold, InPlace, Mill, MillOrders, MillState, Rotor
from .pipelined import Datapath, Feed, Narrower, Pipeline, Reverser, Ring, Skid, Spacer, Starts, Tail, Widener

__all__ = [
    "Accumulation",
    "Addend",
    "Datapath",
    "Feed",
    "Hold",
    "InPlace",
    "Lap",
    "Memory",
    "Mill",
    "MillOrders",
    "MillState",
    "Narrower",
    "Pipeline",
    "Reverser",
    "Ring",
    "Rotor",
    "Segment",
    "Skid",
    "Spacer",
    "Starts",
    "Tail",
    "TimedGraph",
    "Widener",
    "Wires",
]
