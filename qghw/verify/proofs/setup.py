"""The claims about a core's set-up: each message has its own inputs, and the strings and values that come of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Const, Mux, Value

from ...compiler.arrangement import Job
from ...compiler.segments import Feed
from ...hw.core import Core
from ...hw.setup import Setup
from .graphs import Context
from .harness import Harness, moves
from .places import Place
from .segments import ChainClaims


class Traffic(NamedTuple):
    #: Whether a message has begun to go in and has not ended, and whether a beat goes in now.
    is_open: Value
    entering: Value
    #: Those of each segment, and whether a message's last beat leaves the last of them.
    places: Sequence[Sequence[Place]]
    finished: Value


def setup_claims(context: Context, core: Core, inputs: Sequence[Any], traffic: Traffic, writing: Value) -> None:
    """`writing` says that the key is written."""
    h, setup = context.h, core.setup
    assert setup
    begun, gate, spent = setup.begun, setup.gate, setup.spent
    what = "a message's inputs stand still from before its first beat until after its last"
    is_occupied = Cat(place.is_full for places in traffic.places for place in places).any()
    h.claim(what, *(moves(each) == traffic.finished for each in inputs))
    h.claim(what, *(each.was_stalled for each in inputs), given=begun)
    h.claim(what, begun, gate, given=traffic.entering)
    h.claim(what, begun, given=traffic.is_open | is_occupied | gate | spent)
    h.claim(what, ~begun, given=writing)

    what, newer, lasts = "one message is inside at a time", Const(0), []
    for places in traffic.places:
        for place in places:
            lasts.append(place.is_full & place.is_last)
            h.claim(what, place.is_newest, ~newer, given=lasts[-1])
        newer = h.named(Cat(newer, *(place.is_full for place in places)).any())
    h.claim(
        what, spent == Cat(lasts).any(), ~(spent & (gate | traffic.is_open)), ~is_occupied | traffic.is_open | spent
    )
    h.claim(what, gate, given=traffic.is_open)

    with h.reset_by(~begun):
        is_touched = {job: _gatherer_claims(h, job, gatherer) for job, gatherer in setup.gatherers.items()}
    what = "the strings are made one after another, and all before the first beat"
    h.claim(what, *(string.o.valid for string in setup.strings), given=gate | spent)
    h.claim(what, *(~string.o.ready for string in setup.strings))
    for job, touched in is_touched.items():
        h.claim(what, *(string.o.valid for string in setup.strings[: job.after]), given=touched)
    for number in range(len(setup.links)):
        _datapath_claims(context, core, setup, number, is_touched)
    _feed_claims(h, setup, core.compiled.segments, core.links)


def _feed_claims(h: Harness, setup: Setup, chain: Sequence[object], links: Sequence[Any]) -> None:
    for segment, link in zip(chain, links, strict=True):
        if isinstance(segment, Feed):
            gatherer, values = setup.gatherers[segment.job], link.values
            theirs = Cat(gatherer.o.valid, gatherer.o.ready, gatherer.o.p, gatherer.taken == link.taken)
            h.claim(
                f"the values of {segment.job.name} come from its gatherer",
                theirs == Cat(values.valid, values.ready, values.p, 1),
            )


def _gatherer_claims(h: Harness, job: Job, gatherer: Any) -> Value:
    """It is full after `first` beats, and again after a period for each taking. It gives whether it has had a beat."""
    what, entering = f"the symbols of {job.name} are gathered", moves(gatherer.i)
    most = max(job.first, job.period * (len(job.places) if job.varies else 1))
    missing = h.register(most.bit_length() + len(gatherer.taken), init=job.first)
    wanted = job.period * gatherer.taken if job.varies else Const(job.period)
    h.m.d.sync += missing.eq(Mux(moves(gatherer.o), wanted, missing) - entering)
    h.claim(what, gatherer.o.valid == (missing == 0), missing <= most)
    h.claim(what, ~gatherer.o.valid | (moves(gatherer.o) & (wanted != 0)), given=entering)
    bits = len(gatherer.count)
    h.claim(what, gatherer.count == (job.first - missing).as_unsigned()[:bits], given=missing != 0)
    if not (job.is_string or job.varies):
        h.claim(what, gatherer.count == (job.first - job.period) % (1 << bits), given=missing == 0)

    window, width = gatherer.window, len(gatherer.o.p) // len(job.places)
    is_touched = h.copy(1, entering)
    h.claim(what, window == h.copy(Cat(window[len(gatherer.i.p) :], gatherer.i.p), entering), given=is_touched)
    h.claim(what, gatherer.o.p == Cat(window.word_select(place, width) for place in job.places))
    h.claim(what, is_touched | (missing == job.first))
    return is_touched


def _datapath_claims(context: Context, core: Core, setup: Setup, number: int, is_touched: dict[Job, Value]) -> None:
    """Each job starts from a reset, and has the datapath and all that comes out of it until it is done."""
    h, datapath, links = context.h, core.compiled.datapaths[number], setup.links[number]
    jobs, end, begun = datapath.track.jobs, links[-1].o, setup.begun
    running, current, halted = setup.jobs[number]
    # It runs for two clocks after its message, on inputs that may have changed. No gatherer keeps what it gives then.
    with h.reset_by(halted), h.only_while(begun & ~halted):
        ChainClaims(context, datapath.segments, links, endless=True)
    _feed_claims(h, setup, datapath.segments, links)
    what = f"the datapath of {jobs[-1].name} makes one string or schedule at a time, from its start"
    was_running = h.copy(running)
    h.claim(what, halted == ~running.any(), ~was_running.any() | halted | (running == was_running))
    h.claim(what, links[0].i.valid, ~links[0].i.p.last)
    h.claim(what, halted, given=~h.copy(begun))
    for index, job in enumerate(jobs):
        gatherer = setup.gatherers[job]
        h.claim(what, moves(gatherer.i) == (moves(end) & running[index]), gatherer.i.p == end.p.data)
        earlier = (string.o.valid for string in setup.strings[: job.after])
        h.claim(what, running == 1 << index, current == index, *earlier, given=running[index] & begun)
        is_done = gatherer.o.valid if job.is_string else Const(0)
        h.claim(what, running[index], given=begun & is_touched[job] & ~is_done)
