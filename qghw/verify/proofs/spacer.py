"""The claims about a spacer: a pipeline with no logic, which holds a beat back until its channel's last is far on."""

from typing import Any

from amaranth import Cat, Mux, Value

from ...compiler.graph.words import bits_for
from ...compiler.segments import Spacer
from .graphs import Context
from .harness import moves, whole
from .places import Place, in_a_row


def spacer_claims(context: Context, segment: Spacer, link: Any) -> tuple[list[Place], Value]:
    """Its places, and the steps since a beat of the followed channel left it, which count up to `apart`."""
    h, own = context.h, context.h.signals_of(link)
    bits, advance, held, apart = bits_for(segment.channels), own["advance"], segment.STEPS, segment.apart

    # The ghosts go on past its end, as far as it has to remember.
    valid, beats = [h.copy(moves(link.i), advance)], [h.copy(link.i.p, advance)]
    while len(valid) < max(held, apart + 2):
        valid.append(h.copy(valid[-1], advance))
        beats.append(h.copy(beats[-1], advance))
    what, remembered = "the spacer loses and invents no beat", len(own["valid"])
    h.claim(what, advance, given=moves(link.i))
    h.claim(what, own["valid"] == Cat(valid[:remembered]), moves(link.o) == (valid[held - 1] & advance))
    h.claim(what, whole(link.o) == beats[held - 1], valid[held - 1], given=link.o.valid)
    for place in range(held):
        h.claim(what, own[f"beat{place}"] == beats[place], given=valid[place])
    for place in range(held, remembered):
        h.claim(what, own[f"channel{place}"] == beats[place][:bits], given=valid[place])

    what, channel = "the spacer keeps a channel's beats apart", context.channel[:bits]
    followed = [h.named(full & (beat[:bits] == channel)) for full, beat in zip(valid, beats, strict=True)]
    since = h.register(apart.bit_length(), init=apart)
    h.m.d.sync += since.eq(Mux(moves(link.o) & followed[held - 1], 1, since + (link.o.ready & (since < apart))))
    h.claim(what, since >= 1, since <= apart)
    for steps in range(1, apart):
        h.claim(what, Cat(followed[held : held + steps]).any(), given=since == steps)
        h.claim(what, own["near"][steps - 1], given=followed[1] & followed[steps + 1])
        h.claim(what, own["waits"][: apart - steps].all(), given=followed[held - 1] & (since == steps))
    return in_a_row([(valid[place], beats[place][-1]) for place in range(held)]), since
