"""A graph that works on a beat where it is offered, and the register that can hold a beat for it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from amaranth import Const, Module, Mux, Value

from ..compiler import segments
from ..compiler.devices import Fabric
from ..compiler.graph.nodes import Fetch, Iteration, Lookup, Store
from ..compiler.graph.words import Node
from . import captions
from .accumulator import accumulator
from .engine import Engine
from .graph_circuit import GraphCircuit
from .labels import a_clock_later, data_register, describe, identifier, signal, wire
from .link import Link, gated
from .machine_parts import Parts
from .pipeline import Pipeline
from .ram_engine import engine_circuit
from .regions import Region
from .storage import KeyStore, Surroundings
from .wide import Cat


class Hold(Link):
    """Takes the next beat in the clock in which the one that it holds leaves."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, "hold", "A register for one beat, which the next part reads while it works.")
        beat = data_register("beat", self.i.p.shape())
        m.d.comb += [self.i.ready.eq(self.o.ready | ~self.o.valid), self.o.p.eq(beat), self.busy.eq(self.o.valid)]
        m.d.sync += self.o.valid.eq(gated(self.i.ready, self.i.valid, self.o.valid))
        with m.If(self.i.ready):
            m.d.sync += beat.eq(self.i.p)
        return m


class InPlace(GraphCircuit):
    """Offers a beat's result once that has settled, and takes the beat as the result leaves. Only then does its state
    change. It holds no beat, so it is never `busy`.

    Once it is elaborated, the proofs read `before_register`: each node's value, without its register if it has one.
    If it takes several clocks, they also read the counters `step` and `turn`, the `engines`, and an accumulator's
    `orders` and `total`.
    """

    def __init__(self, segment: segments.InPlace, around: Surroundings) -> None:
        self.segment = segment
        super().__init__(segment, around)

    def elaborate(self, platform: object) -> Module:
        m = self._m = Module()
        purpose = self.purpose or captions.Purpose("in_place", captions.in_place(self._around.program, self.segment))
        describe(m, purpose.kind, purpose.about, apart=purpose.apart)
        self._divide(has_ticks=False)
        self._leaving = wire(m, "leaving", self.o.valid & self.o.ready, "the result leaves, and the beat is taken")
        self.before_register: dict[Node, Value] = {}
        self.engines: dict[Node, Engine] = {}
        self._compute()
        for stores in self._banks:
            self._bank(stores)
        self._give(0)
        if self.segment.interval == 1:
            m.d.comb += [self.o.valid.eq(self.i.valid), self.i.ready.eq(self.o.ready)]
        else:
            m.d.comb += self.i.ready.eq(self._leaving)
            self._count_steps()
        return m

    def moves_on(self, tick: int) -> Value:
        """Whether a beat leaves in this clock. All its nodes count as those of tick 0."""
        return self._leaving

    def _count_steps(self) -> None:
        """The last turn goes on until the result has settled. With no sums, that is all there is."""
        m, sums = self._m, self.segment.accumulation
        turns, turn_clocks = (len(sums.sums), sums.turn_clocks) if sums else (1, 0)
        last_step = self.segment.interval - 1 - (turns - 1) * turn_clocks
        step = self.step = signal("step", range(last_step + 1), about="the clocks that this sum has taken")
        turn = self.turn = signal("turn", range(turns), about="the sum that is being worked out")
        is_last_turn = wire(m, "last_turn", turn == turns - 1) if turns > 1 else Const(1)
        turn_ends = wire(m, "turn_ends", (step == turn_clocks - 1) & ~is_last_turn) if turns > 1 else Const(0)
        working = wire(m, "working", self.i.valid & ~self.o.valid)
        settling = wire(
            m, "settling", working & is_last_turn & (step == last_step - 1), "the result is ready in the next clock"
        )
        m.d.sync += self.o.valid.eq(settling | (self.o.valid & ~self.o.ready))
        with m.If(self._leaving | turn_ends):
            m.d.sync += step.eq(0)
        with m.Elif(working):
            m.d.sync += step.eq(step + 1)
        if turns > 1:
            with m.If(self._leaving):
                m.d.sync += turn.eq(0)
            with m.Elif(turn_ends):
                m.d.sync += turn.eq(turn + 1)
        if sums:
            self._sum(sums, step, turn, turn_ends)
        for node, (engine, clock) in self.segment.launches.items():
            self._iterate(node, engine, working & (step == clock))

    def _iterate(self, node: Iteration, plan: segments.Engine, due: Value) -> None:
        """The node's signal is the engine's state, which keeps the result until the next beat."""
        region, state = self._regions[node], self.signals[node, 0]
        m, name = region.m, region.stem(node)
        with parts_of_a_machine(m, f"{name}_key", self._around, self._fabric) as parts:
            engine = m.submodules[f"{name}_engine"] = self.engines[node] = engine_circuit(plan, parts)
        start = self._seen(region, f"{name}_start", due)
        loading = a_clock_later(m, plan.ahead, f"{name}_loading", start, "the engine starts from the call's argument")
        moving = a_clock_later(m, plan.ahead, f"{name}_moving", engine.writing)
        argument = wire(m, f"{name}_argument", self._word(region, node.args[0], 0))
        m.d.comb += [engine.start.eq(start), engine.given.eq(Mux(loading, argument, state))]
        with m.If(moving):
            m.d.sync += state.eq(engine.image)

    def _sum(self, sums: segments.Accumulation, step: Value, turn: Value, turn_ends: Value) -> None:
        """The last sum stays in the accumulator, and each of the others moves to a register as its turn ends."""
        m = self._m
        operands = {name: [self._word(self._own, word, 0)] for name, word in sums.operands.items()}
        bits = sums.control.table.width_in - len(turn)
        if bits < len(step):
            about = "the last steps of a sum all leave it as it is, as this one does"
            step = wire(m, "step_at_most", Mux(step[bits:].any(), (1 << bits) - 1, step[:bits]), about)
        parts = Parts(Surroundings(symbols=operands), graph_circuit)
        self.orders = parts.control(m, "control_rom", sums.control, captions.ADDENDS, Cat(step, turn))
        self.total = accumulator(m, sums, self.orders.fields)
        total = self.total[: sums.sums[0].width]
        *earlier, last = (self.signals[each, 0] for each in sums.sums)
        for number, result in enumerate(earlier):
            with m.If(turn_ends & (turn == number)):
                m.d.sync += result.eq(total)
        m.d.comb += last.eq(total)

    def _declared(self, node: Node) -> dict[str, object]:
        return super()._declared(node) | {"reset_less": True}

    def _drive(self, region: Region, node: Node, tick: int) -> None:
        if isinstance(node, Iteration):
            return
        if isinstance(node, Lookup | Fetch) and node in self.timing.ram:
            self._set(region, node, self._ram(region, node, self._word(region, node.address, 0), Const(1)))
        else:
            self._set(region, node, self._value(region, node, 0))

    def _set(self, region: Region, node: Node, value: Value) -> None:
        own = self.before_register[node] = self.signals[node, 0]
        if node in self.segment.registered:
            self.before_register[node] = wire(region.m, f"{own.name}_next", value)
            region.m.d.sync += own.eq(self.before_register[node])
        else:
            region.m.d.comb += own.eq(value)

    def _bank(self, stores: Sequence[Store]) -> None:
        """One memory of state: a register, a shift register that brings each turn's word round, or a real one."""
        first, region = stores[0], self._regions[stores[0].recall]
        m, leaving = region.m, self._seen(region, "leaving", self._leaving)
        stored = Cat(self._word(region, store.value, 0) for store in stores)
        if first.address and not self.segment.rotates(first.recall):
            memory, address = self._state_memory(region, stores), self._word(region, first.address, 0)
            read = memory.read_port(domain="sync" if first.recall in self.timing.ram else "comb")
            write = memory.write_port()
            m.d.comb += [read.addr.eq(address), write.addr.eq(address), write.data.eq(stored), write.en.eq(leaving)]
            word = wire(m, f"{region.stem(first.recall)}_word", read.data)
        else:
            word = self._registers(region, first, stored, leaving)
        start = 0
        for store in stores:
            self._set(region, store.recall, word[start : start + store.recall.width])
            start += store.recall.width

    def _registers(self, region: Region, store: Store, stored: Value, leaving: Value) -> Value:
        """A word for each turn, which move down as a result leaves. Between two beats, that of turn 0 is lowest."""
        m, recall, width = region.m, store.recall, len(stored)
        name, words = f"{region.stem(recall).removesuffix('_kept')}_state", self.segment.words(store)
        if not recall.presets:
            state = data_register(
                name, words * width, about="a word for each iteration, the present one's lowest" * (words > 1)
            )
            with m.If(leaving):
                m.d.sync += state.eq(Cat(state[width:], stored))
            self.stored[recall] = [state[at : at + width] for at in range(0, len(state), width)]
            return state
        registers = [
            data_register(f"{name}{number}" if words > 1 else name, width, about="the set-up writes its first value")
            for number in range(words)
        ]
        for register, following, pick in zip(registers, [*registers[1:], stored], recall.presets, strict=True):
            given, string = self._around.writes[pick.string], identifier(pick.string)
            is_made = self._seen(region, f"{register.name}_is_made", given.valid & (given.place == pick.place))
            symbol = self._seen(region, f"{string}_made", given.symbol)
            with m.If(is_made):
                m.d.sync += register.eq(symbol)
            with m.Elif(leaving):
                m.d.sync += register.eq(following)
        self.stored[recall] = registers
        return registers[0]


def graph_circuit(timed: segments.TimedGraph, around: Surroundings) -> InPlace | Pipeline:
    if isinstance(timed, segments.InPlace):
        return InPlace(timed, around)
    assert isinstance(timed, segments.Pipeline)
    return Pipeline(timed, around)


@contextmanager
def parts_of_a_machine(m: Module, name: str, around: Surroundings, fabric: Fabric) -> Iterator[Parts]:
    """For graphs that are no round of the design. They read its strings, and one copy of its key, which `m` gets."""
    home = Module() if around.key else None
    store = KeyStore(around.key, fabric, home) if around.key else None
    yield Parts(
        Surroundings(key=around.key, symbols=around.symbols, store=store, preparation=around.preparation), graph_circuit
    )
    # It comes last, since its readers fill it as they are elaborated.
    if home is not None:
        m.submodules[name] = home
