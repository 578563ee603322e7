"""A circuit with claims about it, and with the ghost registers that they are made of.

Ghosts only watch. Every claim is proved and none is taken on trust, so a wrong one can only fail a proof. All that is
assumed is in `assumptions`.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.hdl import Fragment, MemoryInstance

#: The facts that the solver is asked about at once. A few are far easier than many.
_GROUP = 4


class Harness:
    """`top` is the circuit, elaborated, and `free` are its inputs. The claims count in the clocks with no `reset`."""

    def __init__(self, top: Fragment, free: list[Signal], reset: Value) -> None:
        self.top, self.free, self.reset = top, free, reset
        self.m = self._ghosts = Module()
        self.claims: dict[str, list[Value]] = defaultdict(list)
        self.assumptions: list[Value] = []
        #: What a search takes to hold at power-up, where the registers otherwise hold anything.
        self.at_power_up: list[Value] = []
        #: Each is the result of a table or of some arithmetic, of which the solver is told nothing but its arguments.
        self.abstract: list[Value] = []
        #: What a counterexample shows, by name.
        self.shown: dict[str, Value] = {}
        #: High once a beat that the claims speak of has come out. A bound that is below that says nothing.
        self.cover: Value = Const(1)
        self._conditions: list[Value] = []
        self._fragments = {id(origin): each for each in family(top) for origin in each.origins or ()}

    def claim(self, what: str, *facts: Value | int, given: Value | int = 1) -> None:
        applies = Cat(Value.cast(given).bool(), *self._conditions).all()
        for fact in facts:
            self.claims[what].append(~applies | Value.cast(fact).bool())

    def named(self, value: Any) -> Signal:
        """A signal for a value, so that Amaranth builds it once however often it is used."""
        signal = Signal(len(Value.cast(value)), name="ghost")
        self.m.d.comb += signal.eq(value)
        return signal

    def register(self, width: int = 1, *, init: int = 0) -> Signal:
        return Signal(width, name="ghost", init=init)

    def copy(self, value: Any, when: Value | int = 1, *, init: int = 0) -> Signal:
        """What the value was in the latest clock in which `when` was high."""
        register = self.register(len(Value.cast(value)), init=init)
        self.m.d.sync += register.eq(Mux(when, value, register))
        return register

    def any_value(self, width: int) -> Value:
        """One that the solver picks, and that never changes. What holds for it holds for all."""
        if not width:
            return Cat()
        register = Signal(width, name="ghost_any", reset_less=True)
        self.m.d.sync += register.eq(register)
        return register

    def keeps_offer(self, stream: Any, payload: Any) -> Value:
        """The stream rule: what was offered and not taken is offered again."""
        was_stalled = stream.was_stalled if hasattr(stream, "was_stalled") else self.copy(stream.valid & ~stream.ready)
        return ~was_stalled | (stream.valid & (Value.cast(payload) == self.copy(payload)))

    @contextmanager
    def reset_by(self, reset: Value) -> Iterator[None]:
        """The ghosts that are made within this are reset by that too."""
        outer, self.m = self.m, Module()
        yield
        outer.submodules += ResetInserter(reset)(self.m)
        self.m = outer

    @contextmanager
    def only_while(self, condition: Value) -> Iterator[None]:
        """The claims that are made within this say nothing of other clocks."""
        self._conditions.append(self.named(condition))
        yield
        self._conditions.pop()

    def read(self, memory: Any, address: Value) -> Signal:
        """A word of one of the circuit's memories, as it is in this clock."""
        instance, word = self._fragments[id(memory)], Signal(memory.shape, name="ghost_word")
        assert isinstance(instance, MemoryInstance)
        place = Signal(range(memory.depth), name="ghost_address")
        self.m.d.comb += place.eq(address)
        instance.read_port(domain="comb", addr=place, data=word, en=Const(1), transparent_for=())
        return word

    @property
    def groups(self) -> list[tuple[str, list[Value]]]:
        """The claims' facts, a few at a time and in the order in which they were made."""
        return [
            (what, facts[at : at + _GROUP])
            for what, facts in self.claims.items()
            for at in range(0, len(facts), _GROUP)
        ]

    def outputs(self) -> dict[str, Signal]:
        """Joins the ghosts to the circuit, and gives the signals that the solver needs. Call it once, last."""
        values = {f"claim{i}": Cat(facts).all() | self.reset for i, (_, facts) in enumerate(self.groups)}
        values |= {f"abstract{i}": value for i, value in enumerate(self.abstract)}
        values |= {f"shown{i}": value for i, value in enumerate(self.shown.values())}
        values |= {"assumed": Cat(self.assumptions).all() | self.reset, "in_reset": self.reset, "covered": self.cover}
        values["starting"] = Cat(self.reset, *self.at_power_up).all()
        signals = {name: Signal(len(value), name=f"proof_{name}") for name, value in values.items()}
        self.m.d.comb += [signals[name].eq(value) for name, value in values.items()]
        self.top.add_subfragment(Fragment.get(self._ghosts, None), "ghosts")
        return signals


def family(fragment: Fragment) -> Iterator[Fragment]:
    yield fragment
    for inner, *_ in fragment.subfragments:
        yield from family(inner)


def moves(stream: Any) -> Value:
    return stream.valid & stream.ready


def whole(stream: Any) -> Value:
    """Its payload, as bits."""
    return Value.cast(stream.p)
