"""The claims about a sponge: it makes the transitions of its machine, and each does to the state just what it says.

`sponge_steps` shows that those transitions are the design's steps, and `sponge_output` has the claims about the output.
"""

from collections.abc import Callable, Iterable
from functools import partial

from amaranth import Cat, Const, Mux, Value

from ...compiler.graph.words import bits_for
from ...compiler.segments.sponge import MORE, START, Loaded, Offer, Operand, Streamed, Transition
from ...hw.sponge import Sponge
from .engine_use import engine_use
from .graphs import Context
from .in_place import every_clock_ghosts
from .sponge_adder import adder_claims


def any_high(flags: Iterable[Value]) -> Value:
    return Cat(flags).any()


def chosen(words: Iterable[tuple[Value, Value]], otherwise: Value) -> Value:
    """The word whose flag is high."""
    for flag, word in words:
        otherwise = Mux(flag, word, otherwise)
    return otherwise


def _at_most_one(flags: Value) -> Value:
    return flags & (flags - 1) == 0


class SpongeGhosts:
    """The machine `decides` on a transition in one clock. The datapath `does` it then, or a clock later."""

    def __init__(self, context: Context, link: Sponge) -> None:
        self._context, self.h, self.link, self.plan = context, context.h, link, link.segment
        h, plan = self.h, self.plan
        self.width, self.channels = bits_for(plan.order), range(1 << len(link.channel))
        self.decides = link.phases.fires
        self.does = {each: h.copy(flag) if plan.ahead else flag for each, flag in self.decides.items()}
        self.use = engine_use(context, link.engine) if link.engine else None
        self.is_free = self.use.left == 0 if self.use else Const(1)
        self.clearing = self.doing(lambda each: each.source == START)
        self._phases = [h.named(self._stored_phases(channel)) for channel in self.channels]
        #: Whether the channel that is worked on has had its state cleared for a message.
        self.has_begun = h.named(~link.phases.phases[START] & ~self.clearing)
        self._machine()
        self._count()
        self._state()
        if plan.channels > 1:
            self._turns()

    def doing(self, applies: Callable[[Transition], object]) -> Value:
        return self.h.named(any_high(flag for each, flag in self.does.items() if applies(each)))

    def deciding(self, applies: Callable[[Transition], object]) -> Value:
        return self.h.named(any_high(flag for each, flag in self.decides.items() if applies(each)))

    def kept(self, register: Value, channel: int) -> Value:
        """What a channel has of a register, whichever is worked on."""
        memories = (memory for each, memory in self.link.kept.memories if each is register)
        return next((self.h.read(memory, Const(channel)) for memory in memories), register)

    def _bit_of(self, phase: str) -> int:
        return list(self.plan.phases).index(phase)

    def _stored_phases(self, channel: int) -> Value:
        kept = self.link.kept
        if self.plan.channels == 1:
            return Cat(self.link.phases.phases.values())
        return Mux(kept.known[channel], self.kept(kept.stored, channel), 1 << self._bit_of(START))

    def is_in(self, channel: int, names: Iterable[str]) -> Value:
        return any_high(self._phases[channel][self._bit_of(name)] for name in names)

    def is_now_in(self, names: Iterable[str]) -> Value:
        """The same for the channel that is worked on."""
        return any_high(self.link.phases.phases[name] for name in names)

    def moves_on(self, what: str, of: Callable[[int], Value], following: Value, *, given: Value | int = 1) -> None:
        """What the channel that is worked on has `of` something becomes `following`, and no other's changes."""
        h = self.h
        expected = h.copy(following)
        for channel in self.channels:
            is_worked_on, held = h.named(self.link.channel == channel), h.named(of(channel))
            h.claim(what, held == expected, given=h.copy(is_worked_on & given))
            h.claim("no channel's state reaches another", held == h.copy(held), given=h.copy(~is_worked_on))

    def _machine(self) -> None:
        h, link, plan, what = self.h, self.link, self.plan, "the sponge's state machine makes its transitions"
        for phases in self._phases:
            h.claim(what, phases != 0, _at_most_one(phases))
        decided, present = h.named(Cat(self.decides.values())), Cat(link.phases.phases.values())
        targets = ((flag, Const(1 << self._bit_of(each.target))) for each, flag in self.decides.items())
        h.claim(what, _at_most_one(decided))
        self.moves_on(what, self._phases.__getitem__, h.named(chosen(targets, present)))
        for each, flag in self.decides.items():
            h.claim(what, link.phases.phases[each.source] & self.is_free, given=flag)
            if plan.ahead:
                h.claim(what, link.phases.phases[each.target], given=self.does[each])
            if each.offer:
                h.claim("the sponge reads the offered beat", self._is_offered(each.offer), given=self.does[each])
        for name, port in link.ports.items():
            h.claim(what, port.ready == self.doing(partial(Transition.takes_from, port=name)))
        h.claim(what, link.starting == self.deciding(lambda each: each.source == START), link.gate | ~link.starting)
        h.claim(what, link.ending == self.deciding(lambda each: each.target == START))
        if self.use and link.engine:
            self._engine(link.engine.start, link.engine.asked, self.use.left)

    def _engine(self, start: Value, asked: Value, left: Value) -> None:
        h, plan, what = self.h, self.plan, "the sponge starts the permutation of each transition"
        assert plan.engine
        h.claim(what, start == self.deciding(lambda each: each.permutation))
        for number, name in enumerate(plan.engine.programs):
            starts = any_high(flag for each, flag in self.decides.items() if each.permutation == name)
            h.claim(what, asked == number, given=starts)
        waiting = {each.target for each in plan.transitions if plan.engine_clocks(each) > 1}
        h.claim(what, self.is_now_in(sorted(waiting)), given=left != 0)

    def _is_offered(self, offer: Offer) -> Value:
        port = self.link.ports[offer.port]
        # A last beat ends at the first byte that it drops.
        dropped = [(~is_kept, Const(byte)) for byte, is_kept in enumerate(port.keep)]
        kept = chosen(reversed(dropped), Const(len(port.keep)))
        suits = any_high(~port.last if shape == MORE else port.last & (kept == shape) for shape in sorted(offer.shapes))
        return port.valid & suits & (self.link.i.p.data[: len(self.link.channel)] == self.link.channel)

    def _count(self) -> None:
        """That of the tag's beats is 0 from the start of a message, and never passes the last."""
        h, plan, count, what = self.h, self.plan, self.link.tag_beat, "the sponge counts the beats of its tag"
        if len(plan.tag) < 2:
            return
        last, counting = len(plan.tag) - 1, self.deciding(lambda each: each.counts)
        following = h.named(Mux(self.clearing, 0, count + counting)[: len(count)])
        self.moves_on(what, lambda channel: self.kept(count, channel), following, given=self.clearing | self.has_begun)
        for channel in self.channels:
            own = h.named(self.kept(count, channel))
            h.claim(what, own <= last, given=~self.is_in(channel, [START]) & ~self.clearing)
            h.claim(what, own < last, given=self.is_in(channel, (t.source for t in plan.transitions if t.counts)))
        for each, flag in self.decides.items():
            if each.tag_ends is not None:
                h.claim(what, (count == last) == each.tag_ends, given=flag | self.does[each])
            if each.tag_ends is not None or each.counts:
                h.claim(what, self.has_begun, given=flag)

    def _operand(self, place: int, operand: Operand) -> Value:
        if isinstance(operand, int):
            return Const(operand, self.width)
        if isinstance(operand, Streamed):
            return self.link.ports[operand.port].symbols[place][: self.width]
        if isinstance(operand, Loaded):
            assert self.link.state.loaded
            return self.link.state.loaded.o.p.data.word_select(operand.number, self.width)
        return self._context.symbols[operand.string][operand.place][: self.width]

    def _sum(self, place: int, symbol: Value) -> Value:
        """The state's symbol at a place, with what this clock's transition adds there."""
        h, adder = self.h, self.link.state.adders.get(place)
        adding, replacing = list[tuple[Value, Value]](), list[tuple[Value, Value]]()
        for each, flag in self.does.items():
            if (operand := self.plan.adds_at_once(each).get(place)) is not None:
                replaces = isinstance(operand, Streamed) and operand.replaces
                (replacing if replaces else adding).append((flag, self._operand(place, operand)))
        if not adding:
            return h.named(chosen(replacing, symbol))
        is_adding, added = any_high(flag for flag, _ in adding), h.named(chosen(adding, Const(0, self.width)))
        if self.plan.adder:
            assert adder
            h.claim("the sponge's adders are given its operands", adder.i.p.data == Cat(symbol, added), given=is_adding)
        return h.named(chosen(replacing, Mux(is_adding, adder.o.p.data if adder else symbol ^ added, symbol)))

    def _state(self) -> None:
        h, state, what = self.h, self.link.state, "the sponge's state changes as its transitions say"
        for circuit in filter(None, [state.loaded, *state.adders.values(), *state.solvers.values()]):
            every_clock_ghosts(self._context, circuit)
        whole = Cat(state.registers)
        self.symbols = [whole[at : at + self.width] for at in range(0, len(whole), self.width)]
        self.sums = [self._sum(place, symbol) for place, symbol in enumerate(self.symbols)]
        following = sums = h.named(Cat(self.sums))
        if self.use and self.link.engine:
            h.claim(what, self.link.engine.given == sums, given=self.use.is_first)
            h.claim(what, self.use.is_first | ~self.use.working, given=any_high(self.does.values()))
            h.claim(what, whole == self.use.result, given=self.use.working & ~self.use.is_first)
            following = Mux(self.use.moving, self.link.engine.image, sums)
        if self.use and state.summing:
            is_still = ~self.use.working & self.is_free & ~any_high(self.does.values())
            following = Mux(adder_claims(self._context, self.link, is_still), state.summing.adder.image, following)

        if self.plan.tag_waits and self.use:
            readers = (each.source for each in self.plan.transitions if each.tag_ends is not None)
            is_still = ~self.use.working & ~self.doing(lambda each: each.adds or each.source == START)
            h.claim("the state stands still while a beat of the tag is picked", is_still, given=self.is_now_in(readers))

        def of(channel: int) -> Value:
            return Cat(self.kept(register, channel) for register in state.registers)

        self.moves_on(what, of, h.named(Mux(self.clearing, 0, following)), given=self.clearing | self.has_begun)

    def _turns(self) -> None:
        """The machine leaves a channel only while that waits for a beat."""
        h, link, what = self.h, self.link, "the sponge turns from channel to channel"
        h.claim(what, link.channel == link.latest, given=~self.is_free)
        for channel in self.channels:
            rests = self.is_in(channel, self.plan.resting_phases)
            h.claim(what, Mux(link.latest == channel, link.resting == rests, rests))
