"""An engine: it takes a state through the moves of a permutation from passes."""

from collections.abc import Sequence

from amaranth import Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..compiler import segments
from ..compiler.graph.words import bits_for
from ..compiler.segments import ENDING
from .captions import Purpose
from .labels import a_clock_later, describe, signal, wire
from .link import gated
from .machine_parts import Parts
from .station import rewired, stepped
from .taps import Taps
from .wide import Cat

_APART = " It is kept apart, or synthesis would merge it with its neighbours into a larger circuit."
_CUES = Purpose("control_rom", "The control ROM: the datapath's settings for each iteration of each permutation.")


def counted_on(count: Value, running: Value) -> Value:
    """count + 1, for a count that is 0 unless it is `running`: so only its lowest bit has to wait for that."""
    return Cat(~count[0] & running, *(count[bit] ^ count[:bit].all() for bit in range(1, len(count))))


class Engine(wiring.Component):
    """`start`, while it is `free`, begins the program number `asked`. It is then `issuing` for that program's clocks.

    In each of those in which it is `writing`, or a clock later if its control runs ahead, the owner must write `image`
    into the state that it shows as `given`. This class is `writing` in all of them. Any of the state that is in the
    engine's RAM counts as zeros after `clear`. The trace reads `made`, the piece that a serial engine's pass gives in
    this clock, and the proofs the strings that are `around`.
    """

    _MustUse__silence = True

    def __init__(self, plan: segments.Engine, parts: Parts) -> None:
        self.plan, self._parts, self.around = plan, parts, parts.around
        control = {"start": In(1), "clear": In(1), "asked": In(max(bits_for(len(plan.programs)), 1))}
        flags = {"free": Out(1, init=1), "issuing": Out(1)}
        super().__init__({**control, **flags, "given": In(plan.exposed), "image": Out(plan.exposed)})
        self.writing: Value = self.issuing

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self.plan
        m.d.comb += self.issuing.eq(self.start | ~self.free)
        describe(m, "engine", f"The permutation's engine is {plan.in_words}.")
        if isinstance(plan, segments.RoundEngine):
            cues = self._cues(m, Const(1), Cat())
            image = self._whole_state(m, plan, {name: self._later(m, name, cue) for name, cue in cues.items()})
        else:
            assert isinstance(plan, segments.SerialEngine)
            image = self._piece_by_piece(m, plan)
        m.d.comb += self.image.eq(image)
        return m

    def _later(self, m: Module, name: str, value: Value, about: str = "") -> Value:
        return a_clock_later(m, self.plan.ahead, name, value, about)

    def _cues(self, m: Module, closing: Value, piece: Value) -> dict[str, Value]:
        """Count the moves, each of which ends in a clock in which `closing` is high."""
        plan = self.plan
        move = signal("iteration", plan.move_bits, about="the number of the round or the pass; 0 while it is free")
        program = self._program(m)
        cues = self._parts.control(m, "control_rom", plan.control, _CUES, Cat(move, program, piece)).fields
        ending = wire(m, "ending", cues.pop(ENDING), "this iteration is the last")
        m.d.sync += self.free.eq(~self.issuing | (ending & closing))
        if len(move):
            following = wire(m, "next_iteration", counted_on(move, self.issuing))
            m.d.sync += move.eq(gated(closing, following & (~ending).replicate(len(move)), move))
        return {name: cue for name, cue in cues.items() if len(cue)}

    def _program(self, m: Module) -> Value:
        if len(self.plan.programs) == 1:
            return Cat()
        names = ", ".join(self.plan.programs)
        current = signal("permutation", len(self.asked), about=f"the permutation that it works out, from 0: {names}")
        chosen = gated(self.free, self.asked, current)
        m.d.sync += current.eq(chosen)
        return current if self.plan.start_alike else chosen

    def _whole_state(self, m: Module, plan: segments.RoundEngine, cues: dict[str, Value]) -> Value:
        state: Value = self.given
        for slot in plan.slots:
            if isinstance(slot.work, segments.PassLogic):
                about = f"One pass over the whole state: {slot.work.does}. Any leaders are the top bits of its input."
                given = Cat(state, cues.get(slot.starts, Cat()))
                purpose = Purpose("pass", about + _APART * plan.keeps_apart, plan.keeps_apart)
                made = self._parts.graph(m, slot.name, slot.work.logic, purpose, given).o.p.data
                state = wire(m, f"after_{slot.name}", Mux(cues[slot.skip], state, made)) if slot.skip in cues else made
            else:
                state = self._shuffle(m, slot.name, slot.work, state, cues.get(slot.skip))
        return state

    def _shuffle(self, outer: Module, name: str, wiring_: Sequence[int], state: Value, skip: Value | None) -> Value:
        m = outer.submodules[name] = Module()
        old, new = wire(outer, "old", state), signal("shuffled", len(state))
        if skip is None:
            describe(m, "shuffle", "A shuffle, which is only wires.")
            m.d.comb += new.eq(rewired(old, wiring_))
        else:
            apart = self.plan.keeps_apart
            describe(m, "shuffle", "A shuffle, which some iterations skip." + _APART * apart, apart=apart)
            m.d.comb += new.eq(Mux(wire(outer, "skip", skip), old, rewired(old, wiring_)))
        return new

    def _piece_by_piece(self, m: Module, plan: segments.SerialEngine) -> Value:
        piece = signal("piece", range(plan.move_clocks), about="the number of the clock within the pass")
        is_last = signal("last_piece", about="this clock is the pass's last")
        is_first = signal("first_piece", init=1)
        following = wire(m, "next_piece", counted_on(piece, self.issuing))
        m.d.sync += [
            piece.eq(following & (~is_last).replicate(len(piece))),
            is_last.eq(self.issuing & (piece == plan.move_clocks - 2)),
            is_first.eq(is_last | ~self.issuing),
        ]
        stepping = self._stepping(m, plan.lookups, is_last)
        decided = self._cues(m, is_last, self._piece_number(m, plan, piece, is_last))
        cues = {name: self._later(m, name, cue) for name, cue in decided.items() if name != "wiring"}
        cues["opening"] = self._later(m, "opening", is_first)
        width = plan.piece_bits
        if isinstance(plan, segments.TappedEngine):
            taps = Taps(m, plan, piece, decided.get("wiring", Const(0, 1)))
            self.made = wire(m, "made", stepped(m, self._parts, plan.station, taps.read(self.given), cues))
            entering = taps.delayed(self.made, self.issuing, self.clear) if plan.stored else self.made
            return taps.turned(self.given, entering)
        self.made = stepped(m, self._parts, plan.station, self.given[:width], cues)
        state = turned = wire(m, "turned", Cat(self.given[width:], self.made), "the state, rotated by one step")
        for number, wiring_ in enumerate(plan.wirings, 1):
            # The cue is decoded before the register, since the whole state waits for it.
            is_due = self._later(m, f"rewiring{number}", is_last & (decided["wiring"] == number))
            state = wire(m, f"rewired{number}", Mux(is_due, rewired(turned, wiring_), state))
        return Mux(stepping, state, self.given) if plan.lookups > 1 else state

    def _stepping(self, m: Module, lookups: int, is_last: Value) -> Value:
        """Whether the state turns in this clock. It waits while a step goes through several RAMs in a row."""
        if lookups <= 1:
            return Const(1)
        waited = self._waited = signal("waited", range(lookups), about="the clocks since the state was shifted")
        m.d.sync += waited.eq(Mux(is_last | (waited == lookups - 1), 0, waited + self.issuing))
        return self._later(m, "stepping", waited == 0, "the state is shifted in this clock")

    def _piece_number(self, m: Module, plan: segments.SerialEngine, clock: Value, is_last: Value) -> Value:
        """For the control ROM, if that reads it. `clock` counts the move's clocks."""
        bits = bits_for(plan.pieces) * plan.has_round_keys
        if plan.lookups <= 1 or not bits:
            return clock[:bits]
        number = signal("piece_number", bits)
        m.d.sync += number.eq(Mux(is_last, 0, number + (self._waited == plan.lookups - 1)))
        return number
