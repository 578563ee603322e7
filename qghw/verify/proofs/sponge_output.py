"""The claims about what leaves a sponge: the beats that its transitions give, and its error flag."""

from amaranth import Cat, Const, Mux, Value

from ...compiler.segments.sponge import START, Gift, Streamed, Transition
from ...design.sponges import MESSAGE
from ...hw.sponge import Sponge
from .graphs import Context
from .harness import moves
from .places import Place
from .sponge import SpongeGhosts, any_high, chosen

_FLAGGED = "the error flag rises just for a tag that differs, and for a damaged packet"
_GIVEN = "the sponge gives the beats of its transitions"


def _streamed(each: Transition) -> list[tuple[int, Streamed]]:
    """The operands that a transition takes from a beat, with their places."""
    return [(place, operand) for place, operand in each.adds.items() if isinstance(operand, Streamed)]


class SpongeClaims:
    """A whole message is in its one `place`, from its start until its last beat of all has left.

    `open` says for each channel whether its message has started, and still needs its key.
    """

    def __init__(self, context: Context, link: Sponge) -> None:
        ghosts = self._ghosts = SpongeGhosts(context, link)
        self._context, self._link, self._h, self._plan = context, link, context.h, link.segment
        self._tag = self._tag_symbols()
        offering = ghosts.doing(lambda each: each.gives not in (None, Gift.HELD_BEAT))
        self._handshake(offering)
        self._beats(offering, self._flag())
        self.open = self._h.named(Cat(~ghosts.is_in(channel, [START]) for channel in ghosts.channels))
        is_ending = ghosts.doing(lambda each: each.target == START) if self._plan.ahead else Const(0)
        self.place = Place(self.open.any() | is_ending | link.o.valid, Const(1), Const(1))

    def _tag_symbols(self) -> list[Value]:
        """Those of the tag's present beat, with zeros after its end."""
        ghosts, count, rate = self._ghosts, self._link.tag_beat, self._plan.side.symbols
        words = (Cat(ghosts.symbols[place] for place in places) for places in self._plan.tag)
        beats = ((count == beat, word) for beat, word in enumerate(words))
        word = self._h.named(chosen(beats, Const(0, rate * ghosts.width)))
        return [word.word_select(place, ghosts.width) for place in range(rate)]

    def _tag_length(self, each: Transition) -> int:
        """The symbols of the tag's beat that a transition gives or compares."""
        return len(self._plan.tag[-1 if each.tag_ends else 0])

    def _faults(self, each: Transition) -> list[Value]:
        ports, order, faults = self._link.ports, self._plan.order, list[Value]([Const(each.fails)])
        if each.offer and each.takes:
            # Only the end of a last beat may be cut.
            keep, last = ports[each.offer.port].keep, ports[each.offer.port].last
            faults.append(Mux(last, keep & (keep + 1) != 0, ~keep.all()))
        faults += [ports[operand.port].symbols[place] >= order for place, operand in _streamed(each)]
        if each.compares:
            faults += [ports[MESSAGE].symbols[place] != self._tag[place] for place in range(self._tag_length(each))]
        return faults

    def _flag(self) -> Value:
        """Whether the message has a fault, this clock's included."""
        h, ghosts, link, plan = self._h, self._ghosts, self._link, self._plan
        found = any_high(flag & any_high(self._faults(each)) for each, flag in ghosts.does.items())
        outside = [symbol >= plan.order for name in plan.strings for symbol in self._context.symbols[name]]
        outside.append(link.channel >= plan.channels)
        following = h.named(Mux(ghosts.clearing, any_high(outside), link.failed | found))
        ghosts.moves_on(_FLAGGED, lambda channel: ghosts.kept(link.failed, channel), following)
        return following

    def _message_symbol(self, place: int, operand: Streamed) -> Value:
        ghosts, solver = self._ghosts, self._link.state.solvers.get(place)
        given = self._link.ports[MESSAGE].symbols[place][: ghosts.width]
        if self._plan.copies:
            return given
        if self._plan.serial_adder:
            return ghosts.symbols[place]
        if not operand.replaces:
            return ghosts.sums[place]
        if not self._plan.solver:
            return ghosts.symbols[place] ^ given
        assert solver
        self._h.claim(_GIVEN, solver.i.p.data == Cat(ghosts.symbols[place], given))
        return solver.o.p.data

    def _beat(self, each: Transition) -> Value:
        """The one that a transition makes, as the output has it but for the flag."""
        side = self._plan.side
        if each.gives is Gift.TAG:
            symbols, is_last = self._tag[: self._tag_length(each)], bool(each.tag_ends)
        else:
            symbols = [self._message_symbol(place, operand) for place, operand in _streamed(each)]
            is_last = each.gives is not Gift.BEAT
        slots = Cat(Cat(symbol, Const(0, side.slot - len(symbol))) for symbol in symbols)
        rest = Const(0, side.symbols * side.slot - len(slots))
        keep = Const((1 << side.keeps_of(len(symbols))) - 1, side.keeps)
        return Cat(self._link.channel, slots, rest, keep, is_last)

    def _handshake(self, offering: Value) -> None:
        h, ghosts, link, o = self._h, self._ghosts, self._link, self._link.o
        h.claim(_GIVEN, o.valid == h.copy(offering | (o.valid & ~o.ready)))
        h.claim("the sponge overwrites no beat", ~o.valid | o.ready, given=ghosts.doing(lambda each: each.gives))
        is_final = h.copy(ghosts.doing(lambda each: each.target == START), offering)
        h.claim(_GIVEN, link.finished == (moves(o) & is_final), link.is_final == is_final, given=o.valid)
        if self._plan.channels == 1:
            h.claim(_GIVEN, is_final, given=o.valid & ghosts.is_now_in([START]) & ~offering)
            # With inputs, the next message waits for them until this one has left.
            h.claim(_GIVEN, ghosts.is_now_in([START]), given=o.valid & is_final & bool(self._context.symbols))

    def _beats(self, offering: Value, failed: Value) -> None:
        h, ghosts, plan, o = self._h, self._ghosts, self._plan, self._link.o
        shown = h.named(Cat(o.p.data[:-1], o.p.last))
        makers = [each for each in plan.transitions if each.gives not in (None, Gift.RELEASE)]
        made = h.named(chosen(((ghosts.does[each], self._beat(each)) for each in makers), Const(0, len(shown))))
        is_making = ghosts.doing(makers.__contains__)
        if plan.parks_last_beat:
            releasing = ghosts.doing(lambda each: each.gives is Gift.RELEASE)
            made, is_making = Mux(releasing, self._parked(made), made), is_making | releasing
        latest = h.copy(made, is_making)
        h.claim(_GIVEN, shown == latest, given=o.valid)
        h.claim(_FLAGGED, o.p.data[-1] == h.copy(failed, offering), given=o.valid)
        if plan.shows_state:
            after_a_gift = ghosts.is_now_in(each.target for each in makers)
            h.claim("the state stands still while it is shown", after_a_gift, ghosts.is_free, given=o.valid)
        elif not plan.parks_last_beat:
            holding_phases = self._holding_phases()
            for channel in ghosts.channels:
                holds = ghosts.is_in(channel, holding_phases)
                if plan.ahead:
                    holds = holds & ~is_making | ghosts.doing(lambda each: each.gives is Gift.RELEASE)
                is_its_own = latest[: len(self._link.channel)] == channel
                facts = shown == latest, is_its_own, ~o.valid, self._link.is_final
                h.claim("the last beat waits until its message is done", *facts, given=holds)

    def _holding_phases(self) -> list[str]:
        """Those between a beat's being held back and its release."""
        transitions = self._plan.transitions
        phases = list(dict.fromkeys(each.target for each in transitions if each.gives is Gift.HELD_BEAT))
        for phase in phases:
            onward = dict.fromkeys(each.target for each in transitions if each.source == phase)
            phases += [target for target in onward if target not in (*phases, START)]
        return phases

    def _parked(self, made: Value) -> Value:
        """The beat that the channel which is worked on has held back."""
        ghosts, link, bits = self._ghosts, self._link, len(self._link.channel)
        slot, rate, parked = self._plan.side.slot, self._plan.side.symbols, link.parked
        symbols = (made[bits + place * slot :][: ghosts.width] for place in range(rate))
        holding = ghosts.doing(lambda each: each.gives is Gift.HELD_BEAT)
        following = self._h.named(Mux(holding, Cat(*symbols, made[bits + rate * slot : -1]), parked))
        ghosts.moves_on("the last beat waits for its tag", lambda channel: ghosts.kept(parked, channel), following)
        slots = (Cat(parked.word_select(place, ghosts.width), Const(0, slot - ghosts.width)) for place in range(rate))
        return Cat(link.channel, *slots, parked[rate * ghosts.width :], 1)
