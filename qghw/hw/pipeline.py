"""A timed graph as an Amaranth component."""

from amaranth import Const, Module, Mux, Signal, Value

from ..compiler import segments
from ..compiler.graph import nodes
from ..compiler.graph.nodes import Fetch, History, Lookup, Store
from ..compiler.graph.words import Node, Word
from . import captions
from .graph_circuit import GraphCircuit
from .labels import describe, signal, wire
from .link import gated
from .regions import Region
from .storage import Surroundings
from .wide import Cat

#: Registers with a reset count as control; behind adders, where a further level would hurt, only up to this width.
_CONTROL_BITS = 4


class Pipeline(GraphCircuit):
    """Runs a graph on each beat. All its ticks move together, and stall together when the output does.

    `taps` shows some of the graph's bits as they stand in tick 0. Once it is elaborated, the proofs and the trace read
    `advance`, `occupied`, and `valid` for each tick.
    """

    def __init__(self, segment: segments.Pipeline, around: Surroundings | None = None, taps: Word = ()) -> None:
        self.segment = segment
        self._tapped, self.taps = taps, Signal(len(taps), name="taps")
        super().__init__(segment, around)

    def elaborate(self, platform: object) -> Module:
        m = self._m = Module()
        graph, timing = self.graph, self.timing
        self._holders = timing.held(graph.last)
        self._held = {} if self.segment.gapless else self._holders
        purpose = self.purpose or captions.Purpose("pipeline", captions.pipeline(self._around.program, self.segment))
        describe(m, purpose.kind, purpose.about)
        self._divide(has_ticks=True)
        self._handshake()
        self._compute()
        for stores in self._banks:
            self._bank(stores)
        self._give(timing.depth)
        if self._tapped:
            m.d.comb += self.taps.eq(self._word(self._own, self._tapped, 0))
        self._clock_registers()
        return m

    def moves_on(self, tick: int) -> Value:
        """Whether a beat leaves a tick in this clock."""
        return self.valid[tick] & self.advance

    def _handshake(self) -> None:
        m, depth, interval = self._m, self.timing.depth, self.segment.interval
        # A spacing can be one more than the depth, so a beat's place may have to be followed past the end.
        count = max(depth, interval - 1)
        if count == 1:
            self.occupied = signal("valid_t1", about="whether tick 1 holds a beat")
        else:
            self.occupied = signal("valid", count, about="which ticks hold a beat", labels={"first_bit": 1})
        self.valid = [signal("valid_t0"), *self.occupied[:depth]]
        self.advance = signal("advance", about="all the ticks move on together, or none does")
        room = Const(1)
        if interval > 1:
            room = wire(m, "room", ~self.occupied[: interval - 1].any(), "the beat ahead has finished with the loop")
        may_advance = self.o.ready if self.segment.before_skid else self.o.ready | ~self.valid[-1]
        m.d.comb += [
            self.advance.eq(may_advance),
            self.i.ready.eq(self.advance & room),
            self.valid[0].eq(self.i.valid & room),
            self.o.valid.eq(self.valid[-1]),
            self.busy.eq(self.occupied[:depth].any()),
        ]
        self._is_cascade = len({boundary for _, boundary in self._held}) > 2
        self._passing: dict[int, Signal] = {}

    def _clock_registers(self) -> None:
        """Control registers stall by way of logic. Data registers do so only where enable pins would be slowest.

        That is in shallow logic, but not in a cascade of loops: there each enable is a single LUT with few readers,
        which is nearly as fast and spares a LUT for every bit.
        """
        timing, occupied = self.timing, self.occupied
        self._m.d.sync += occupied.eq(gated(self.advance, Cat(self.valid[0], occupied[:-1]), occupied))
        has_adders = any(isinstance(node, nodes.Arithmetic) for node in timing.order)
        shallow = timing.budget <= 2 and not timing.ram and not has_adders
        all_gated = shallow and self._fabric.slow_enables and not self.segment.before_skid and not self._is_cascade
        for region in dict.fromkeys([self._own, *self._regions.values()]):
            for boundary, updates in region.updates.items():
                enable, pinned = self._enable(region, boundary), []
                for register, value in updates:
                    control = not register.reset_less and (len(register) <= _CONTROL_BITS or not has_adders)
                    if all_gated or control:
                        region.m.d.sync += register.eq(gated(enable, value, register))
                    else:
                        pinned.append(register.eq(value))
                with region.m.If(enable):
                    region.m.d.sync += pinned

    def _enable(self, region: Region, held_boundary: int | None) -> Value:
        if held_boundary is None:
            return self._seen(region, "advance", self.advance)
        if held_boundary not in self._passing:
            self._passing[held_boundary] = self._passing_signal(held_boundary)
        return self._seen(region, "passing", self._passing[held_boundary], held_boundary)

    def _passing_signal(self, boundary: int) -> Signal:
        name, arriving = f"passing_t{boundary}", self.valid[boundary - 1]
        if not self._is_cascade or self.segment.before_skid:
            about = f"a beat moves into tick {boundary}"
            return wire(self._m, name, self.advance & arriving, about, tick=boundary - 1)
        # Merged with the rest, these would all share one LUT in front of them, which costs a fifth of the speed.
        inner = self._m.submodules[f"enable_t{boundary}"] = Module()
        describe(inner, "enable", captions.ENABLE, tick=boundary - 1, apart=True)
        taken, offered = wire(self._m, "taken", self.o.ready), wire(self._m, "offered", self.valid[-1])
        passing = wire(inner, "passing", (taken | ~offered) & wire(self._m, "arriving", arriving))
        return wire(self._m, name, passing)

    def _at(self, region: Region, node: Node, tick: int) -> Value:
        """A node's value for the beat in a tick, through as many registers as that takes."""
        if not node.steady:
            start = next(t for t in range(tick, -1, -1) if (node, t) in self.signals)
            for boundary in range(start + 1, tick + 1):
                self._register(node, boundary)
        return super()._at(region, node, tick)

    def _register(self, node: Node, boundary: int) -> None:
        """One that a history reads belongs to that history's round."""
        region = self._regions.get(self._holders.get((node, boundary), node), self._own)
        if node is self.graph.last and not self._held:
            region = self._own
        held = (node, boundary) in self._held
        # A held `last` tells a history that a message starts, so reset sets it. Data needs no reset.
        marks_start = held and node is self.graph.last
        about = "the beat before ended a message, or there was none" if marks_start else ""
        before = self._at(region, node, boundary - 1)
        register = self._define(region, node, boundary, about=about, init=int(marks_start), reset_less=not marks_start)
        region.updates[boundary if held else None].append((register, before))

    def _value(self, region: Region, node: Node, tick: int) -> Value:
        if isinstance(node, History):
            return self._history(region, node, tick)
        if isinstance(node, Lookup | Fetch) and node in self.timing.ram:
            address = self._word(region, node.address, tick - 1)
            return self._ram(region, node, address, self._enable(region, tick if (node, tick) in self._held else None))
        return super()._value(region, node, tick)

    def _history(self, region: Region, node: History, tick: int) -> Value:
        following, initial = node.following, self._word(region, node.initial, tick)
        if node in self.timing.owned:
            start, boundary = Const.cast(initial).value, region.own_tick(tick + 1)
            register = signal(f"{region.stem(node)}_state", node.width, init=start, tick=boundary)
            update = self._word(region, following, tick)
            if not node.restarted:
                update = Mux(self._at(region, self.graph.last, tick), initial, update)
            region.updates[tick + 1].append((register, update))
            return register
        ahead = tick + self.timing.span[node]
        before = self._word(region, following, ahead)
        if self.segment.gapless:
            return Mux(self._seen(region, "valid", self.valid[ahead], ahead), before, initial)
        return Mux(self._at(region, self.graph.last, ahead), initial, before)

    def _bank(self, stores: list[Store]) -> None:
        """One memory of state."""
        recalls = [store.recall for store in stores]
        region, address, in_ram = self._regions[recalls[0]], stores[0].address, recalls[0] in self.timing.ram
        m, name = region.m, region.stem(recalls[0])
        read_tick, write_tick = self.timing.tick[recalls[0]], self.timing.tick[stores[0]]
        recalled = Cat(self.signals[recall, read_tick] for recall in recalls)
        stored = Cat(self._word(region, store.value, write_tick) for store in stores)
        if not address:
            register = signal(f"{name}_state", len(stored), reset_less=True, tick=region.own_tick(write_tick + 1))
            region.updates[write_tick + 1].append((register, stored))
            m.d.comb += recalled.eq(register)
            return
        memory = self._state_memory(region, stores)
        read = memory.read_port(domain="sync" if in_ram else "comb")
        write = memory.write_port()
        if in_ram or write_tick > read_tick:
            # A word that has been read a tick before can be written over and over during a stall.
            writing = self._seen(region, "valid", self.valid[write_tick], write_tick)
        else:
            writing = self._enable(region, write_tick + 1)
        word = read.data
        if len(recalls) > 1:
            word = wire(m, f"{name}_word", word, tick=region.own_tick(read_tick))
        m.d.comb += [
            read.addr.eq(self._word(region, address, read_tick - in_ram)),
            recalled.eq(word),
            write.addr.eq(self._word(region, address, write_tick)),
            write.data.eq(stored),
            write.en.eq(writing),
        ]
        if in_ram:
            m.d.comb += read.en.eq(self._enable(region, None))
