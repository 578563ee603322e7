"""A tapped engine's state as a shift register: where its pass reads, which bits wait, and any RAM at its end."""

from amaranth import Const, Module, Mux, Value

from ..compiler import segments
from .labels import a_clock_later, data_register, wire
from .logic import exceeds
from .storage import delay_line
from .wide import Cat


class Taps:
    """Adds them to an engine's module. `piece` and `wiring` are the numbers that its control has in this clock."""

    def __init__(self, m: Module, plan: segments.TappedEngine, piece: Value, wiring: Value) -> None:
        self._m, self._plan, self._piece, self._wiring = m, plan, piece, wiring
        self._waits: dict[tuple[int, int], Value] = {}

    def _later(self, name: str, value: Value, about: str = "", *, reset: bool = False) -> Value:
        return a_clock_later(self._m, self._plan.ahead, name, value, about, reset=reset)

    def _waiting(self, number: int, ahead: int) -> Value:
        """Whether a wiring's thread that is read so many pieces ahead has yet to go round the state's end."""
        if not ahead:
            return Const(0, 1)
        if (number, ahead) not in self._waits:
            waits = (self._wiring == number) & ~exceeds(self._piece, self._plan.pieces - ahead - 1)
            about = f"the taps at distance {ahead} are read, and the bits before them wait"
            self._waits[number, ahead] = self._later(f"wiring{number}_ahead{ahead}", waits, about)
        return self._waits[number, ahead]

    def read(self, state: Value) -> Value:
        """The piece that the pass takes in this clock."""
        m, bits = self._m, self._plan.piece_bits
        piece: Value = state[:bits]
        for number, wiring in enumerate(self._plan.wirings, 1):
            sources, name = wiring[:bits], f"wiring{number}"
            is_used = self._later(name, self._wiring == number, "this pass reads through this shuffle")
            first_bits = Cat(state[source % bits] for source in sources)
            waited = wire(m, f"{name}_waited", first_bits, "the shuffled piece, once it goes round the end")
            further = Cat(state[source] for source in sources)
            tapped = wire(m, f"{name}_tapped", further, "the shuffled piece, from further on in the state")
            at_tap = wire(m, f"{name}_at_tap", Cat(self._waiting(number, source // bits) for source in sources))
            piece = wire(m, f"{name}_piece", at_tap & tapped | ~at_tap & Mux(is_used, waited, piece))
        return piece

    def turned(self, state: Value, entering: Value) -> Value:
        """What is in registers, a piece on."""
        m, bits, longer = self._m, self._plan.piece_bits, Cat(state, entering)
        pieces: list[Value] = []
        for place, start in enumerate(range(0, len(state), bits)):
            flags = [self._holding(thread, place) for thread in range(bits)]
            if not any(flags):
                return Cat(*pieces, longer[start + bits :])
            waits = wire(m, f"waits{place}", Cat(Cat(some).any() if some else Const(0, 1) for some in flags))
            here, behind = longer[start : start + bits], longer[start + bits : start + 2 * bits]
            pieces.append(wire(m, f"turned{place}", waits & here | ~waits & behind))
        return Cat(pieces)

    def _holding(self, thread: int, place: int) -> list[Value]:
        """The flags that make a thread's bit in that piece wait: those of the taps behind it."""
        bits, flags = self._plan.piece_bits, []
        for number, wiring in enumerate(self._plan.wirings, 1):
            (ahead,) = (source // bits for source in wiring[:bits] if source % bits == thread)
            flags += [self._waiting(number, ahead)] if ahead > place else []
        return flags

    def delayed(self, made: Value, issuing: Value, clear: Value) -> Value:
        """What comes out of the part of the state that is in RAM, as `made` goes in."""
        m, ((name, depth, *_),) = self._m, self._plan.memories()
        stored, moving = self._plan.stored, self._later("moving", issuing, reset=True)
        about = f"the last {stored} pieces of the state, as a delay line"
        line = delay_line(m, name, about, entering=made, steps=stored, depth=depth, moving=moving)

        stale = data_register("stale", about="the RAM gives what an earlier message left, which counts as zeros")
        refilled = self._later("refilled", self._piece == stored - 1)
        m.d.sync += stale.eq(clear | (stale & ~refilled))
        return wire(m, "from_ram", Mux(stale, 0, line.out))
