"""A generator, with the set-up of its leaders, as one step and one register that never stops turning."""

from collections.abc import Mapping
from typing import NamedTuple

from amaranth import Const, Module, Mux, Value

from ..compiler import segments
from ..compiler.graph.words import bits_for
from ..compiler.segments import MillState
from . import captions
from .in_place import graph_circuit
from .labels import data_register, describe, signal, wire
from .link import Link
from .machine_parts import Parts
from .storage import Surroundings, delay_line
from .wide import Cat


class Operands(NamedTuple):
    """What the step reads and what its register gives, and the flags that say what the step is for."""

    x: Value
    y: Value
    named: Value
    leader: Value
    front: Value
    loads: Value
    works: Value
    generates: Value


class Mill(Link):
    """Gives a symbol for each lap of its register, from a reset on. It takes nothing.

    A register that cannot stop needs no enable, which is a third of its gates. So where there is no room for a symbol,
    the mill idles for a whole lap.

    The proofs read `counters`, `set_up`, `orders`, `step` and `operands`; `turning`, the part of its register that is
    in flip-flops; and any `line`, the part in RAM.
    """

    kind = "generator"

    def __init__(self, segment: segments.Mill, around: Surroundings) -> None:
        self._segment, self._parts = segment, Parts(around, graph_circuit)
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m, segment = Module(), self._segment
        describe(m, "serial_generator", captions.mill(segment))
        self.counters = self._count(m)
        self.orders = self._parts.control(m, "control_rom", segment.control, captions.FETCH, Cat(*self.counters))
        self._turn(m, {name: wire(m, f"next_{name}", field) for name, field in self.orders.fields.items()})
        return m

    def _count(self, m: Module) -> MillState[Value]:
        """The counters run ahead of the register by the clocks that a fetch takes."""
        rounds, string_rounds, recited = self._segment.rounds, self._segment.string_rounds, self._segment.recited
        state = MillState(
            place=signal("place", range(rounds), about="the step's place in this turn of the shift register"),
            lap=signal(
                "turn",
                range(max(string_rounds, recited)),
                about="the set-up's round, or the place in the generator's input",
            ),
            first=signal("first", init=1, about="this step is the first of a turn"),
            closing=signal("closing", about="this step is the last of a turn"),
            loading=signal("loading", init=1, about="this turn fills the register"),
            working=signal("working", about="this turn encrypts; otherwise the register only rotates"),
            generating=signal("generating", about="the register holds the generator's y's"),
        )
        set_up = self.set_up = signal(
            "set_up", init=not string_rounds, about="the leaders are there once this turn is over"
        )
        ending = wire(m, "ending", state.place == rounds - 2)
        m.d.sync += [state.first.eq(state.closing), state.closing.eq(ending)]
        m.d.sync += state.place.eq(Mux(state.closing, 0, state.place + 1))

        # A round's leader is fetched in the last step of the lap before, so its number must be there by then.
        is_last = Mux(state.generating, state.lap == recited - 1, state.lap == max(string_rounds - 1, 0))
        last_lap = wire(m, "last_turn", is_last)
        with m.If(ending & state.working):
            with m.If(last_lap):
                m.d.sync += [state.lap.eq(0), set_up.eq(1)]
            with m.Else():
                m.d.sync += state.lap.eq(state.lap + 1)

        has_room = wire(
            m, "has_room", self.o.ready & ~self.o.valid, "there is room for this turn's symbol, and so for the next's"
        )
        with m.If(state.closing):
            m.d.sync += [state.loading.eq(0), state.generating.eq(set_up)]
            m.d.sync += state.working.eq(Mux(set_up, has_room, ~state.loading))
        return state

    def _turn(self, m: Module, orders: Mapping[str, Value]) -> None:
        """The string's rounds read their x's from the register, and carry a y. The generator's do the opposite."""
        width = self._segment.width_out
        x, y = data_register("x1", width), data_register("y1", width)
        named = data_register("named", width, about="the symbol of a string that the term names, or that is loaded")
        leader = data_register("leader", width, about="the key symbol of the clock before")
        loads, works = data_register("loads"), data_register("works")
        generates = signal("generates", about="this step is one of the generator's")
        step = self.step = self._parts.graph(
            m, "step", self._segment.step, captions.MILL_STEP, Cat(x, y, named, generates)
        )
        out = wire(m, "out", step.o.p.data)
        front = wire(m, "front", self._rest_of_register(m, wire(m, "back", Mux(loads, named, Mux(works, out, y)))))
        self.operands = Operands(x, y, named, leader, front, loads, works, generates)

        sets_up = wire(m, "sets_up", orders["working"] & ~orders["generating"], "the next step is one of the set-up's")
        m.d.sync += [
            leader.eq(orders["key_symbol"]),
            loads.eq(orders["loading"]),
            works.eq(orders["working"]),
            generates.eq(self.orders.circuit.o.valid & orders["working"] & orders["generating"]),
        ]
        with m.If(orders["first"] | ~sets_up):
            m.d.sync += named.eq(orders["key_symbol"])
        with m.If(sets_up):
            m.d.sync += [x.eq(front), y.eq(Mux(orders["first"], leader, out))]
        with m.Else():
            m.d.sync += [y.eq(front), x.eq(Mux(orders["first"], orders["source"], out))]

        symbol = data_register("symbol", width, about="the output of a turn's last step")
        giving = wire(m, "giving", generates & orders["first"])
        m.d.comb += self.o.p.data.eq(symbol)
        m.d.sync += self.o.valid.eq(giving | (self.o.valid & ~self.o.ready))
        with m.If(giving):
            m.d.sync += symbol.eq(out)

    def _rest_of_register(self, m: Module, back: Value) -> Value:
        """What was `back` a lap ago, less the clock that it then spends as the x or the y."""
        width, clocks = self._segment.width_out, self._segment.rounds - 1
        about = "the string, and later the generator's y's"
        if not self._segment.in_ram:
            symbols = self.turning = data_register("shift_register", width * clocks, about=about)
            m.d.sync += symbols.eq(Cat(symbols[width:], back))
            return symbols[:width]
        # The register before the RAM takes one of the clocks.
        written, depth = data_register("written", width), 1 << bits_for(self._segment.rounds)
        m.d.sync += written.eq(back)
        self.turning = written
        self.line = delay_line(
            m, "shift_register", about, entering=written, steps=clocks - 1, depth=depth, moving=Const(1)
        )
        return self.line.out
