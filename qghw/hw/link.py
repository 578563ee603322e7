"""What the circuits of all the segments share."""

from typing import NamedTuple

from amaranth import Const, Module, Mux, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .. import limits
from ..compiler.segments import SegmentBase
from .labels import data_register, signal
from .wide import replicated


def gated(enable: Value, new: Value, old: Value) -> Value:
    """Mux(enable, new, old), written so that synthesis does not move the choice to a flip-flop's enable or set pin.

    Those are slow to reach, and on iCE40 the enable gates the reset too, which puts one more level in front of it.
    """
    mask = replicated(enable, len(old))
    return mask & new | ~mask & old


def beats(width: int) -> stream.Signature:
    limits.SIGNAL_BITS.check(width + 1)
    return stream.Signature(data.StructLayout({"data": width, "last": 1}))


class Timer(NamedTuple):
    due: Value
    #: The clocks that are still to go by, less one, while it is not due.
    left: Value


def timer(m: Module, clocks: int, *, start: Value, running: Value) -> Timer:
    """Due from reset on. After `start` it is not, until `clocks` clocks in which `running` is high have gone by.

    `start` counts as the first of them.
    """
    if clocks == 1:
        return Timer(Const(1), Const(0))
    due = signal("due", init=1, about=f"{clocks} clocks have gone by, so the next may start")
    left = data_register("clocks_left", range(clocks))
    with m.If(running):
        m.d.sync += left.eq(Mux(due, clocks - 2, (left - 1)[: len(left)]))
    m.d.sync += due.eq(gated(running, Mux(due, ~start, left == 0), due))
    return Timer(due, left)


class Link(wiring.Component):
    """The circuit of a segment: a stream of beats in and one out. `busy` is high while any beat is inside."""

    _MustUse__silence = True
    #: What its instance is called, if not after its class.
    kind = ""

    def __init__(self, segment: SegmentBase, **more: wiring.Member) -> None:
        streams = {"i": In(beats(segment.width_in)), "o": Out(beats(segment.width_out))}
        super().__init__({**streams, "busy": Out(1), **more})
