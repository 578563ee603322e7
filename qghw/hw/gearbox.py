"""The two segments that let the steps of a beat take turns."""

from typing import NamedTuple

from amaranth import Module, Mux, Value

from ..compiler import segments
from .labels import data_register, describe, signal
from .link import Link, gated, timer
from .wide import Cat


class Piece(NamedTuple):
    """The one that comes next."""

    number: Value
    is_final: Value


def _next_piece(m: Module, pieces: int, step: Value) -> Piece:
    """`step` says that one goes by."""
    count, final = signal("piece", range(pieces)), signal("final_piece")
    m.d.sync += [
        count.eq(gated(step, Mux(final, 0, count + 1)[: len(count)], count)),
        final.eq(gated(step, count == pieces - 2, final)),
    ]
    return Piece(count, final)


class Narrower(Link):
    """Gives each beat as `pieces` narrower ones, a clock later, and takes the next as the last of them leaves.

    The proofs read `piece`, and what it holds of its beat: `rest` and `last`.
    """

    def __init__(self, segment: segments.Narrower) -> None:
        self._segment = segment
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, "narrower", f"Gives each beat as {self._segment.pieces} narrower ones, its lowest bits first.")
        full, leaving = signal("full"), signal("leaving")
        rest = data_register("rest", len(self.i.p.data), about="the pieces that are still to leave")
        last = data_register("last")
        self.rest, self.last, width = rest, last, len(self.o.p.data)
        _, final = self.piece = _next_piece(m, self._segment.pieces, leaving)
        due, _ = timer(m, self._segment.interval, start=leaving, running=Value.cast(1))
        m.d.comb += [
            self.o.valid.eq(full & due),
            self.o.p.data.eq(rest),
            self.o.p.last.eq(last & final),
            leaving.eq(self.o.valid & self.o.ready),
            self.i.ready.eq(~full | (leaving & final)),
            self.busy.eq(full),
        ]
        m.d.sync += full.eq(self.i.valid | ~self.i.ready)
        # The choice between loading and shifting depends on registers alone, and only the enable on the stall.
        with m.If(~full | leaving):
            with m.If(~full | final):
                m.d.sync += [rest.eq(self.i.p.data), last.eq(self.i.p.last)]
            with m.Else():
                m.d.sync += rest.eq(Cat(rest[width:], self.i.p.data[-width:]))
        return m


class Widener(Link):
    """Gathers `pieces` beats into one, the first lowest, and offers it a clock after the last of them.

    The proofs read `piece`.
    """

    def __init__(self, segment: segments.Widener) -> None:
        self._segment = segment
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, "widener", f"Gathers {self._segment.pieces} beats into one, the first in its lowest bits.")
        entering, gathered = signal("entering"), data_register("gathered", self.o.p.shape())
        _, final = self.piece = _next_piece(m, self._segment.pieces, entering)
        m.d.comb += [
            self.i.ready.eq(self.o.ready | ~self.o.valid),
            entering.eq(self.i.valid & self.i.ready),
            self.o.p.eq(gathered),
            # While part of a beat is here, the rest is in a segment further up.
            self.busy.eq(self.o.valid),
        ]
        m.d.sync += self.o.valid.eq(~self.i.ready | (self.i.valid & final))
        with m.If(entering):
            m.d.sync += gathered.data.eq(Cat(gathered.data[len(self.i.p.data) :], self.i.p.data))
            m.d.sync += gathered.last.eq(self.i.p.last)
        return m
