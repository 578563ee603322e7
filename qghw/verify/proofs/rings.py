"""The claims about rings: each beat makes every turn in order, and they leave as they came."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Const, Mux, Value
from amaranth.lib import data

from ...compiler.graph.nodes import Role
from ...compiler.segments import Ring
from .graphs import Context, PipelineGhosts
from .harness import Harness, moves, whole
from .in_place import InPlaceGhosts
from .places import Place, in_a_row, one_place, waited


class _Seat(NamedTuple):
    """A place on a ring, and the turn that its beat is making."""

    is_full: Value
    number: Value
    is_last: Value


def _circling(h: Harness, segment: Ring, word: Value, number: Value, given: Value) -> Any:
    """What comes of a turn, by its fields. It says rightly whether that was the last, and if not, which is next."""
    circling, what = data.StructLayout(segment.widths._asdict())(word), "a beat makes each iteration in order"
    h.claim(what, number < segment.turns, circling.done == (number == segment.turns - 1), given=given)
    h.claim(what, circling.number == number + 1, given=given & ~circling.done)
    return circling


def _first_turn(segment: Ring, link: Any) -> Value:
    return Cat(link.i.p.data, Const(0, segment.widths.number), link.i.p.last)


def ring_claims(context: Context, segment: Ring, link: Any) -> list[Place]:
    return (_in_place if segment.body.is_in_place else _pipelined)(context, segment, link)


def _pipelined(context: Context, segment: Ring, link: Any) -> list[Place]:
    h, rounds = context.h, link.rounds
    ghosts = PipelineGhosts(context, rounds, endless=False)
    what, turning, number = "the iterated round loses and invents no beat", link.turning, rounds.graph.input(Role.TURN)
    ticks = range(rounds.timing.depth + 1)
    seats = [_Seat(ghosts.valid[tick], ghosts.word(number, tick), ghosts.last(tick)) for tick in ticks]
    word = rounds.o.p.data
    circling = _circling(h, segment, word, seats[-1].number, seats[-1].is_full)
    for spare_valid, spare in link.spares:
        seat, word = _Seat(*(h.copy(each, turning) for each in seats[-1])), h.copy(word, turning)
        seats.append(seat)
        circling = _circling(h, segment, word, seat.number, seat.is_full)
        h.claim(what, spare_valid == seat.is_full)
        h.claim(what, Value.cast(spare) == Cat(word, seat.is_last), given=seat.is_full)

    # At the end of the ring, a beat goes round again or into the register of results.
    end = seats[-1]
    again, finishing = h.named(end.is_full & ~circling.done), h.named(end.is_full & circling.done & turning)
    start = Mux(again, Cat(circling.beat, circling.first, circling.number, end.is_last), _first_turn(segment, link))
    h.claim(what, rounds.advance == turning, seats[0].is_full == h.copy(again | moves(link.i), turning))
    h.claim(what, whole(rounds.i) == h.copy(start, turning), given=seats[0].is_full)
    h.claim(what, turning, ~again, given=moves(link.i))
    has_result, result = h.register(), h.copy(Cat(circling.beat, end.is_last), finishing)
    h.m.d.sync += has_result.eq(finishing | (has_result & ~link.o.ready))
    h.claim(what, link.o.valid == has_result, ~(finishing & has_result))
    h.claim(what, whole(link.o) == result, given=has_result)

    is_empty = ~Cat(seat.is_full for seat in seats).any()
    return [*_by_age(h, segment, link, seats), Place(has_result, result[-1], is_empty)]


def _by_age(h: Harness, segment: Ring, link: Any, seats: Sequence[_Seat]) -> list[Place]:
    """A beat's age is the turns that the ring has made since it came in. All leave at one age, so in their order."""
    what, interval = "the iterated round keeps its beats apart", segment.interval
    ages = [h.named(seat.number * segment.length + place) for place, seat in enumerate(seats)]
    youngest = waited(h, link.timer, interval, what)
    places, aged = [], list(zip(seats, ages, strict=True))
    for number, (seat, age) in enumerate(aged):
        h.claim(what, seat.number < segment.turns, age >= youngest, given=seat.is_full)
        for other, its_age in aged[:number]:
            is_far = (age >= its_age + interval) | (its_age >= age + interval)
            h.claim(what, is_far, given=seat.is_full & other.is_full)
        has_newer = Cat(other.is_full & (its_age < age) for other, its_age in aged).any()
        places.append(Place(seat.is_full, seat.is_last, ~has_newer))
    return places


def _in_place(context: Context, segment: Ring, link: Any) -> list[Place]:
    h, rounds, what = context.h, link.rounds, "the iterated round loses and invents no beat"
    ghosts = InPlaceGhosts(context, rounds)
    full, _ = one_place(h, link, "the iterated round", moves(link.o))
    number, last = rounds.i.p.data[-segment.widths.number :], rounds.i.p.last
    circling = _circling(h, segment, rounds.o.p.data, number, rounds.o.valid)
    following = Mux(
        moves(link.i), _first_turn(segment, link), Cat(circling.beat, circling.first, circling.number, last)
    )
    beat = h.copy(following, moves(link.i) | moves(rounds.o))
    h.claim(what, rounds.i.valid == full, link.o.valid == (rounds.o.valid & circling.done))
    h.claim(what, moves(link.o) == (moves(rounds.o) & circling.done))
    h.claim(what, whole(rounds.i) == beat, number < segment.turns, given=full)
    h.claim(what, whole(link.o) == Cat(circling.beat, last), given=link.o.valid)
    if rounds.segment.rotation:
        h.claim(what, ghosts.turned == Mux(full, number, 0))
    return in_a_row([(full, last)])
