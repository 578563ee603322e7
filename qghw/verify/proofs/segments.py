"""The claims about each kind of segment: what the beats that it gives are, in terms of the beats that it takes.

They are proved on the segments as they stand in the core, all in one induction. So what one segment needs of its
neighbour, such as a distance between two beats of a channel, is proved of that neighbour and not assumed.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, assert_never

from amaranth import Cat, Const, Mux, Value

from ...compiler import segments
from ...compiler.core import CompiledCore
from ...compiler.graph.words import bits_for, fields
from ...hw.link import Link
from .graphs import Context, PipelineGhosts
from .harness import moves, whole
from .in_place import InPlaceGhosts
from .mill import MillClaims
from .places import Place, in_a_row, one_place
from .plain import bits_of
from .rings import ring_claims
from .rows import conveyor_claims
from .spacer import spacer_claims
from .sponge_output import SpongeClaims


def without_invariants(core: CompiledCore) -> str | None:
    """A part of the core for which there are none, if it has one."""
    if any(engine.exposed < engine.width for engine in core.all_engines):
        return "an engine that keeps part of its state in RAM"
    return "a slide" if core.design.has_slides else None


class ChainClaims:
    """`places` are those of each segment in turn. An `endless` chain is a datapath of the set-up."""

    def __init__(
        self, context: Context, chain: Sequence[segments.Segment], links: Sequence[Link], *, endless: bool
    ) -> None:
        self._context, self._h = context, context.h
        #: For the latest spacer: how far a beat of the followed channel has gone since it left.
        self._since: Value | None = None
        #: Whether each `Starts` that has channels is still clearing them, and how far it is.
        self.clearing: list[Value] = []
        #: For a sponge, whether each channel's message has started and still needs its key.
        self.open: Value | None = None
        self._has_no_gaps = endless
        #: The share of a whole beat that each beat is just now, and how many of each share are inside.
        self._share, self._shares = Fraction(1), list[tuple[Fraction, Value]]()
        self.places = []
        for segment, link in zip(chain, links, strict=True):
            self.places.append(self._claims(segment, link))
            self._shares += ((self._share, place.is_full) for place in self.places[-1])
        if not endless:
            self._whole_beats()
        for before, after in itertools.pairwise(links):
            is_joined = Cat(before.o.valid, before.o.ready, before.o.p) == Cat(after.i.valid, after.i.ready, after.i.p)
            self._h.claim("the core's parts are joined", is_joined)

    def _whole_beats(self) -> None:
        """The pieces inside add up to whole beats. So a widener ends a beat just where a narrower did."""
        grain = math.lcm(*(share.denominator for share, _ in self._shares))
        if grain > 1:
            total = Const(0)
            for share, count in self._shares:
                total = self._h.named((total + count * (int(share * grain) % grain)) % grain)
            self._h.claim("pieces make whole beats", total == 0)

    def _claims(self, segment: segments.Segment, link: Any) -> list[Place]:
        had_no_gaps, self._has_no_gaps = self._has_no_gaps, False
        match segment:
            case segments.Pipeline():
                # A datapath's first pipeline recites. Only the next may count on that.
                is_endless = had_no_gaps and (segment.gapless or not segment.width_in)
                self._has_no_gaps = is_endless
                return self._pipeline(link, is_endless)
            case segments.InPlace():
                InPlaceGhosts(self._context, link)
            case segments.Conveyor():
                return conveyor_claims(self._context, link)
            case segments.Wires():
                inputs = dict(fields(segment.graph.inputs, link.i.p.data)) | {segment.graph.last: link.i.p.last}
                self._passes_on(link, bits_of(segment.graph.output, inputs.__getitem__))
            case segments.Feed():
                self._feed(segment, link)
            case segments.Starts():
                return self._starts(segment, link)
            case segments.Skid():
                return skid_buffer(self._context, link)
            case segments.Hold():
                return in_a_row([self._holds(link, "a hold")[:2]])
            case segments.Spacer():
                places, self._since = spacer_claims(self._context, segment, link)
                return places
            case segments.Narrower():
                return self._narrower(segment, link)
            case segments.Widener():
                return self._widener(segment, link)
            case segments.Ring():
                return ring_claims(self._context, segment, link)
            case segments.Mill():
                MillClaims(self._context, segment, link)
            case segments.Sponge():
                sponge = SpongeClaims(self._context, link)
                self.open = sponge.open
                return [sponge.place]
            case segments.Tail() | segments.Reverser():
                raise AssertionError(f"`without_invariants` should have named {segment}")
            case _:
                assert_never(segment)
        return []

    def _pipeline(self, link: Any, is_endless: bool) -> list[Place]:
        ghosts, ticks = PipelineGhosts(self._context, link, endless=is_endless), range(link.timing.depth + 1)
        if self._since is not None:
            what = "the spacer knows how far a beat has gone"
            for tick in ticks:
                self._h.claim(what, self._since <= tick + 1, given=ghosts.followed(tick))
            self._since = None
        return in_a_row([(ghosts.valid[tick], ghosts.last(tick)) for tick in ticks[1:]])

    def _passes_on(self, link: Any, word: Value) -> None:
        what = "a beat passes straight through"
        self._h.claim(what, link.o.valid == link.i.valid, link.i.ready == link.o.ready)
        self._h.claim(what, whole(link.o) == Cat(word, link.i.p.last))

    def _feed(self, segment: segments.Feed, link: Any) -> None:
        kept, what = segment.width_in - segment.count_bits, f"each beat gets the next values of {segment.job.name}"
        self._h.claim(what, moves(link.i) == moves(link.o), moves(link.values) == moves(link.o))
        self._h.claim(what, whole(link.o) == Cat(link.i.p.data[:kept], link.values.p, link.i.p.last))
        self._h.claim(what, link.taken == link.i.p.data[kept:], link.o.valid == (link.i.valid & link.values.valid))

    def _holds(self, link: Any, name: str) -> tuple[Value, Value, Value]:
        """For a segment that gives a beat as it took it, but for more bits on top: full, last, and the data."""
        full, beat = one_place(self._h, link, name, moves(link.o))
        self._h.claim(f"{name} gives the beat that it took", link.o.valid == full)
        same = Cat(link.o.p.data[: len(beat.data)], link.o.p.last) == beat.as_value()
        self._h.claim(f"{name} gives the beat that it took", same, given=full)
        return full, beat.last, beat.data

    def _starts(self, segment: segments.Starts, link: Any) -> list[Place]:
        h, what, bits = self._h, "each channel's first beats are marked", bits_for(segment.channels)
        is_followed = h.named(link.o.valid & (link.o.p.data[:bits] == self._context.channel[:bits]))
        has_ended = h.copy(link.o.p.last, is_followed & link.o.ready, init=1)
        if segment.channels == 1:
            self._passes_on(link, Cat(link.i.p.data, has_ended))
            return []
        full, last, _ = self._holds(link, "the marking of first beats")
        channel, cleared = self._context.channel[:bits], link.cleared
        noted = h.read(link.ended, channel)
        h.claim(what, link.o.p.data[-1] == has_ended, given=is_followed)
        h.claim(what, noted == has_ended, given=~is_followed & (~link.clearing | (cleared > channel)))
        h.claim(what, ~full, has_ended, given=link.clearing)
        self.clearing.append(Cat(link.clearing, cleared))
        return in_a_row([(full, last)])

    def _piece(self, link: Any, pieces: int, step: Value, what: str) -> tuple[Value, Value]:
        """The number of the piece that goes by next, and whether it is its beat's last."""
        h, piece = self._h, self._h.register(bits_for(pieces))
        is_final = h.named(piece == pieces - 1)
        h.m.d.sync += piece.eq(Mux(step, Mux(is_final, 0, piece + 1), piece))
        h.claim(what, piece < pieces, link.piece.number == piece, link.piece.is_final == is_final)
        return piece, is_final

    def _narrower(self, segment: segments.Narrower, link: Any) -> list[Place]:
        h, what, width = self._h, "a beat is cut into its pieces", segment.width_out
        piece, is_final = self._piece(link, segment.pieces, moves(link.o), what)
        self._share /= segment.pieces
        full, beat = one_place(self._h, link, "the narrower", moves(link.o) & is_final)
        # Its place counts as one piece, and these are the others.
        self._shares.append((self._share, Mux(full, segment.pieces - 1 - piece, 0).as_unsigned()))
        h.claim(what, link.busy == full, full | (piece == 0), full | ~link.o.valid)
        h.claim(what, link.last == beat.last, link.o.p.last == (beat.last & is_final), given=full)
        for number in range(segment.pieces):
            rest = beat.data[number * width :]
            is_next = full & (piece == number)
            h.claim(what, link.rest[: len(rest)] == rest, link.o.p.data == rest[:width], given=is_next)
        return in_a_row([(full, beat.last)])

    def _widener(self, segment: segments.Widener, link: Any) -> list[Place]:
        """While it has only part of a beat, the rest is further up. So that counts as no place."""
        h, what, full = self._h, "a beat's pieces are put together", self._h.register()
        piece, is_final = self._piece(link, segment.pieces, moves(link.i), what)
        self._shares.append((self._share, piece))
        self._share *= segment.pieces
        pieces = [h.copy(link.i.p.data, moves(link.i) & (piece == number)) for number in range(segment.pieces)]
        last = h.copy(link.i.p.last, moves(link.i))
        h.m.d.sync += full.eq((moves(link.i) & is_final) | (full & ~link.o.ready))
        h.claim(what, link.o.valid == full, ~(full & ~link.o.ready & moves(link.i)))
        h.claim(what, piece == 0, whole(link.o) == Cat(*pieces, last), given=full)
        for number in range(1, segment.pieces):
            h.claim(what, link.o.p.data[-number * segment.width_in :] == Cat(pieces[:number]), given=piece == number)
        return in_a_row([(full, last)])


def skid_buffer(context: Context, link: Any) -> list[Place]:
    """It is a queue of one place with a bypass: what comes out is the beat that it holds, or else the one offered."""
    h, what, full = context.h, "a skid buffer gives the beats that it takes", context.h.register()
    is_started, caught = h.copy(1), link.i.p.shape()(h.copy(link.i.p, moves(link.i)))
    h.m.d.sync += full.eq(full + moves(link.i) - moves(link.o))
    h.claim(what, link.busy == full, link.i.ready == (is_started & ~full), is_started | ~(full | link.i.valid))
    h.claim(what, link.o.valid == (full | moves(link.i)), ~full | (link.caught == caught))
    h.claim(what, whole(link.o) == Mux(full, caught, link.i.p), given=link.o.valid)
    return in_a_row([(full, caught.last)])
