"""The claims about a spacer: a pipeline with no logic, which holds a beat back until its channel's last is far on."""

from typing import Any

from amaranth import Cat, Const, Mux, Value

from ...compiler.graph.words import bits_for
from ...compiler.segments import Spacer
from .graphs import Context
from .harness import Harness, moves, whole
from .places import Place, in_a_row, waited


def spacer_claims(context: Context, segment: Spacer, link: Any) -> tuple[list[Place], Value]:
    """Its places, and at least how often the next pipeline has moved since a beat of the followed channel left."""
    h = context.h
    bits, advance, held, apart = bits_for(segment.channels), link.advance, segment.STEPS, segment.apart

    # The ghosts go on past its end, as far as it has to remember.
    valid, beats = [h.copy(moves(link.i), advance)], [h.copy(link.i.p, advance)]
    while len(valid) < max(held, apart + 2):
        valid.append(h.copy(valid[-1], advance))
        beats.append(h.copy(beats[-1], advance))
    what, remembered = "the spacer loses and invents no beat", len(link.valid)
    h.claim(what, advance, given=moves(link.i))
    h.claim(what, link.valid == Cat(valid[:remembered]), moves(link.o) == (valid[held - 1] & advance))
    h.claim(what, whole(link.o) == beats[held - 1], valid[held - 1], given=link.o.valid)
    for place in range(held):
        h.claim(what, Value.cast(link.beats[place]) == beats[place], given=valid[place])
    for place in range(held, remembered):
        h.claim(what, link.gone[place - held] == beats[place][:bits], given=valid[place])

    what, channel = "the spacer keeps a channel's beats apart", context.channel[:bits]
    followed = [h.named(full & (beat[:bits] == channel)) for full, beat in zip(valid, beats, strict=True)]
    leaving = h.named(moves(link.o) & followed[held - 1])
    # With a step every few clocks, an empty spacer hurries. Such steps are not counted.
    is_counted = link.o.ready if segment.interval == 1 else link.stepping & (link.i.valid | link.valid.any())
    since = _count_up(h, leaving, is_counted, apart, what)
    for steps in range(1, apart):
        is_in_sight, beyond = Cat(followed[held : held + steps]).any(), steps + held - 1 - remembered
        has_hurried = ~Cat(valid[beyond:remembered]).any() if beyond >= 0 else Const(0)
        h.claim(what, is_in_sight | has_hurried, given=since == steps)
        h.claim(what, link.near[steps - 1], given=followed[1] & followed[steps + 1])
        h.claim(what, link.waits[: apart - steps].all(), given=followed[held - 1] & (since == steps))

    places = in_a_row([(valid[place], beats[place][-1]) for place in range(held)])
    if segment.interval == 1:
        return places, since
    gone = _count_up(h, leaving, link.o.ready, apart * segment.interval, what)
    h.claim(what, gone > (since - 1) * segment.interval + waited(h, link.timer, segment.interval, what))
    return places, gone


def _count_up(h: Harness, restart: Value, step: Value, most: int, what: str) -> Value:
    """It is 1 after a restart, and stops at `most`, where it also is after a reset."""
    count = h.register(most.bit_length(), init=most)
    h.m.d.sync += count.eq(Mux(restart, 1, count + (step & (count < most))))
    h.claim(what, count >= 1, count <= most)
    return count
