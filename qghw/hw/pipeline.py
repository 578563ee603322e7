"""A timed graph as an Amaranth component."""

import functools
import itertools
import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from ..compiler import segments
from ..compiler.graph import nodes
from ..compiler.graph.nodes import JOB, Fetch, History, Input, Lookup, Node, Recall, Setting, Store
from ..compiler.graph.words import Word, runs
from .link import Link, gated, identifier
from .storage import BLOCK_RAM, BLOCK_ROM, IN_LOGIC, KEPT_APART, KeyStore, Surroundings, small_memory

#: A flag's table of up to this many address bits is written so that it stays in one LUT.
_FLAG_TABLE_BITS = 4
#: A table in logic with a wider address than this is written as a memory and not as a constant for each bit.
_CONSTANT_TABLE_BITS = 8
#: Registers with a reset count as control; behind adders, where a further level would hurt, only up to this width.
_CONTROL_BITS = 4
_OPERATORS = {nodes.Xor: operator.xor, nodes.Sub: operator.sub, nodes.Mul: operator.mul}


def as_value(word: Word, signal_of: Callable[[Node], Value]) -> Value:
    """A word as an expression, with runs of neighbouring bits as slices."""
    pieces = []
    for node, bits in runs(word):
        if node is None:
            pieces.append(Const(sum(bit << place for place, bit in enumerate(bits)), len(bits)))
        else:
            signal = signal_of(node)
            pieces.append(signal if len(bits) == len(signal) else signal[bits[0] : bits[-1] + 1])
    return pieces[0] if len(pieces) == 1 else Cat(pieces)


def logic(m: Module, node: Node, args: list[Value]) -> Value:
    """What a fixed node other than a history computes from its arguments, with no register."""
    if isinstance(node, nodes.Mux):
        return Mux(*args)
    if isinstance(node, nodes.Add):
        # The extra low bit stops Yosys from merging a tree of adders into a carry-save one, at twice the LUTs.
        return (Cat(0, args[0]) + Cat(0, args[1]))[1:]
    if not isinstance(node, Lookup):
        return functools.reduce(_OPERATORS[type(node)], args)
    values, (address,) = node.contents.values, args
    if len(address) > _CONSTANT_TABLE_BITS:
        memory = Memory(shape=node.width, depth=len(values), init=values.tolist(), attrs=IN_LOGIC)
        m.submodules += memory
        port = memory.read_port(domain="comb")
        m.d.comb += port.addr.eq(address)
        return port.data
    return Cat(_table_bits(node, address))


def _table_bits(node: Lookup, address: Value) -> list[Value]:
    values = node.contents.values
    columns = (np.packbits(values >> place & 1, bitorder="little").tobytes() for place in range(node.width))
    tables = [Const(int.from_bytes(column, "little"), len(values)) for column in columns]
    if len(tables) == 1 and len(address) <= _FLAG_TABLE_BITS:
        # Written as a shift, a flag's table would have its last choice moved to a flip-flop's slow set pin.
        return [(tables[0] & 1 << address).any()]
    return [table.bit_select(address, 1) for table in tables]


class Wires(Link):
    def __init__(self, segment: segments.Wires) -> None:
        self._graph = segment.graph
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m, graph = Module(), self._graph
        values = dict(_fields(graph.inputs, self.i.p.data)) | {graph.last: self.i.p.last}
        m.d.comb += [self.o.p.data.eq(as_value(graph.output, values.__getitem__)), self.o.p.last.eq(self.i.p.last)]
        m.d.comb += [self.o.valid.eq(self.i.valid), self.i.ready.eq(self.o.ready)]
        return m


def _fields(inputs: Sequence[Node], word: Value) -> list[tuple[Node, Value]]:
    """Each node with its slice of a word in which they lie end to end."""
    starts = itertools.accumulate((node.width for node in inputs), initial=0)
    return [(node, word[start : start + node.width]) for node, start in zip(inputs, starts, strict=False)]


class Pipeline(Link):
    """Runs a graph on each beat. All its ticks move together, and stall together when the output does.

    `taps` shows some of the graph's bits as they stand in tick 0. Once it is elaborated, the formal proofs read
    `advance`, `valid` for each tick, and `signals`, which maps (node, tick) to a signal.
    """

    def __init__(self, segment: segments.Pipeline, around: Surroundings | None = None, taps: Word = ()) -> None:
        self._segment, self._graph, self._timing = segment, segment.graph, segment.timing
        self._around, self._fabric = around or Surroundings(), segment.graph.options.fabric
        self._tapped, self.taps = taps, Signal(len(taps), name="taps")
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m = self._m = Module()
        graph, timing = self._graph, self._timing
        self._held = set() if self._segment.gapless else timing.held(graph.last)
        self._store = self._around.key and KeyStore(self._around.key, self._fabric)
        self._names, self._taken = dict[Node, str](), Counter[str]()
        #: The registers and their next values, by the boundary whose beats they keep, or under None if they just move.
        self._updates: dict[int | None, list[tuple[Signal, Value]]] = defaultdict(list)
        self.signals: dict[tuple[Node, int], Signal] = {}
        self._apart, self._layers = functools.cache(self._apart_module), dict[Node, int]()
        self._handshake()

        for node, value in [*_fields(graph.inputs, self.i.p.data), (graph.last, self.i.p.last)]:
            m.d.comb += self._define(node, 0).eq(value)
        computed = [node for node in timing.order if not isinstance(node, Input | Store)]
        for node in computed:
            self._define(node, timing.tick[node])
        for node in computed:
            if isinstance(node, Lookup) and self._is_kept(node):
                self._kept_luts(node, timing.tick[node])
            elif not isinstance(node, Recall):
                m.d.comb += self.signals[node, timing.tick[node]].eq(self._value(node, timing.tick[node]))
        for stores in self._segment.banks():
            self._bank(stores)
        m.d.comb += [
            self.o.p.data.eq(self._word(graph.output, timing.depth)),
            self.o.p.last.eq(self._at(graph.last, timing.depth)),
        ]
        if self._tapped:
            m.d.comb += self.taps.eq(self._word(self._tapped, 0))
        self._clock_registers()
        return m

    def _handshake(self) -> None:
        m, depth, interval = self._m, self._timing.depth, self._segment.interval
        # A spacing can be one more than the depth, so a beat's place may have to be followed past the end.
        places = [Signal(name=f"valid_t{tick}") for tick in range(max(depth + 1, interval))]
        self.valid = places[: depth + 1]
        self.advance = Signal(name="advance")
        self._passing = functools.cache(self._passing_signal)
        room = ~Cat(places[1:interval]).any() if interval > 1 else Const(1)
        m.d.comb += [
            self.advance.eq(self._may_advance()),
            self.i.ready.eq(self.advance & room),
            self.valid[0].eq(self.i.valid & room),
            self.o.valid.eq(self.valid[-1]),
            self.busy.eq(Cat(self.valid[1:]).any()),
        ]
        self._is_cascade = len({boundary for _, boundary in self._held}) > 2
        self._enables = m
        if self._is_cascade and not self._segment.before_skid:
            # Merged with the rest, they would all share one LUT in front of them, which costs a fifth of the speed.
            self._enables = self._apart("enables")
        self._updates[None] += zip(places[1:], places, strict=False)

    def _clock_registers(self) -> None:
        """Control registers stall by way of logic. Data registers do so only where enable pins would be slowest.

        That is in shallow logic, but not in a cascade of loops: there each enable is a single LUT with few readers,
        which is nearly as fast and spares a LUT for every bit.
        """
        m, timing = self._m, self._timing
        has_adders = any(isinstance(node, nodes.Arithmetic) for node in timing.order)
        shallow = timing.budget <= 2 and not timing.ram and not has_adders
        all_gated = shallow and self._fabric.slow_enables and not self._segment.before_skid and not self._is_cascade
        for boundary, updates in self._updates.items():
            enable, pinned = self._enable(boundary), []
            for register, value in updates:
                control = not register.reset_less and (len(register) <= _CONTROL_BITS or not has_adders)
                if all_gated or control:
                    m.d.sync += register.eq(gated(enable, value, register))
                else:
                    pinned.append(register.eq(value))
            with m.If(enable):
                m.d.sync += pinned

    def _is_kept(self, node: Lookup) -> bool:
        is_one_lut = len(node.address) <= self._fabric.lut_inputs and not node.loadable
        return node.kept and is_one_lut and node not in self._timing.ram

    def _kept_luts(self, node: Lookup, tick: int) -> None:
        """Synthesis leaves a LUT alone if neither those before it nor those beside it are in the same module."""
        before = (self._layers.get(source, 0) for source in node.sources if self._timing.tick[source] == tick)
        layer = self._layers[node] = 1 + max(before, default=0)
        for bit, value in enumerate(_table_bits(node, self._word(node.address, tick))):
            self._apart(f"luts{layer}_{bit}").d.comb += self.signals[node, tick][bit].eq(value)

    def _apart_module(self, name: str) -> Module:
        module = self._m.submodules[f"{name}_{KEPT_APART}"] = Module()
        return module

    def _may_advance(self) -> Value:
        return self.o.ready if self._segment.before_skid else self.o.ready | ~self.valid[-1]

    def _enable(self, held_boundary: int | None) -> Signal:
        return self.advance if held_boundary is None else self._passing(held_boundary)

    def _passing_signal(self, boundary: int) -> Signal:
        passing = Signal(name=f"passing_t{boundary}")
        self._enables.d.comb += passing.eq(self._may_advance() & self.valid[boundary - 1])
        return passing

    def _name(self, node: Node) -> str:
        if node not in self._names:
            name = identifier(node.name)
            self._taken[name] += 1
            self._names[node] = f"{name}_{self._taken[name]}" if self._taken[name] > 1 else name
        return self._names[node]

    def _define(self, node: Node, tick: int, **kwargs: Any) -> Signal:
        self.signals[node, tick] = Signal(node.width, name=f"{self._name(node)}_t{tick}", **kwargs)
        return self.signals[node, tick]

    def _at(self, node: Node, tick: int) -> Value:
        """A node's value for the beat in a tick, through as many registers as that takes."""
        if node.steady:
            return self._steady(node)
        start = next(t for t in range(tick, -1, -1) if (node, t) in self.signals)
        for boundary in range(start + 1, tick + 1):
            held = (node, boundary) in self._held
            # A held `last` tells a history that a message starts, so reset sets it. Data needs no reset.
            marks_start = held and node is self._graph.last
            register = self._define(node, boundary, init=int(marks_start), reset_less=not marks_start)
            self._updates[boundary if held else None].append((register, self.signals[node, boundary - 1]))
        return self.signals[node, tick]

    def _steady(self, node: Node) -> Value:
        if isinstance(node, nodes.Value):
            assert self._store
            return self._store.read(self._m, node.contents, None)
        assert isinstance(node, Setting)
        if node.pick == JOB:
            return self._around.job
        return self._around.symbols[node.pick.string][node.pick.place][: node.width]

    def _word(self, word: Word, tick: int) -> Value:
        return as_value(word, lambda node: self._at(node, tick))

    def _value(self, node: Node, tick: int) -> Value:
        if isinstance(node, History):
            return self._history(node, tick)
        if isinstance(node, Lookup | Fetch) and node in self._timing.ram:
            return self._ram(node, tick)
        if isinstance(node, Lookup) and node.loadable:
            assert self._store
            return self._store.read(self._m, node.contents, self._word(node.address, tick))
        return logic(self._m, node, [self._word(arg, tick) for arg in node.args])

    def _history(self, node: History, tick: int) -> Value:
        following, initial = node.following, self._word(node.initial, tick)
        if node in self._timing.owned:
            register = Signal(node.width, name=f"{self._name(node)}_state", init=Const.cast(initial).value)
            update = self._word(following, tick)
            if not node.restarted:
                update = Mux(self._at(self._graph.last, tick), initial, update)
            self._updates[tick + 1].append((register, update))
            return register
        ahead = tick + self._timing.span[node]
        starting = ~self.valid[ahead] if self._segment.gapless else self._at(self._graph.last, ahead)
        return Mux(starting, initial, self._word(following, ahead))

    def _ram(self, node: Lookup | Fetch, tick: int) -> Value:
        m, values = self._m, node.contents.values.tolist() if isinstance(node, Lookup) else []
        style = BLOCK_RAM if isinstance(node, Fetch) or node.loadable else BLOCK_ROM
        memory = Memory(shape=node.width, depth=1 << len(node.address), init=values, attrs=style)
        m.submodules[f"{self._name(node)}_ram"] = memory
        port = memory.read_port()
        m.d.comb += [
            port.addr.eq(self._word(node.address, tick - 1)),
            port.en.eq(self._enable(tick if (node, tick) in self._held else None)),
        ]
        if isinstance(node, Fetch):
            write, given = memory.write_port(), self._around.writes[node.label]
            in_reach = given.place[len(write.addr) :] == 0
            m.d.comb += [write.addr.eq(given.place), write.data.eq(given.symbol), write.en.eq(given.valid & in_reach)]
        elif node.loadable:
            assert self._store
            self._store.attach(m, memory, node.contents)
        return port.data

    def _bank(self, stores: list[Store]) -> None:
        """One memory of state."""
        m, recalls = self._m, [store.recall for store in stores]
        read_tick, write_tick = self._timing.tick[recalls[0]], self._timing.tick[stores[0]]
        recalled = Cat(self.signals[recall, read_tick] for recall in recalls)
        stored = Cat(self._word(store.value, write_tick) for store in stores)
        address, name, in_ram = stores[0].address, self._name(recalls[0]), recalls[0] in self._timing.ram
        if not address:
            register = Signal(len(stored), name=name, reset_less=True)
            self._updates[write_tick + 1].append((register, stored))
            m.d.comb += recalled.eq(register)
            return
        width, depth = len(stored), 1 << len(address)
        if in_ram:
            m.submodules[name] = memory = Memory(shape=width, depth=depth, init=[], attrs=BLOCK_RAM)
        else:
            memory = small_memory(m, name, self._fabric, width=width, depth=depth)
        read, write = memory.read_port(domain="sync" if in_ram else "comb"), memory.write_port()
        m.d.comb += [
            read.addr.eq(self._word(address, read_tick - in_ram)),
            recalled.eq(read.data),
            write.addr.eq(self._word(address, write_tick)),
            write.data.eq(stored),
            # A word that has been read a tick before can be written over and over during a stall.
            write.en.eq(self.valid[write_tick] if in_ram or write_tick > read_tick else self._passing(write_tick + 1)),
        ]
        if in_ram:
            m.d.comb += read.en.eq(self.advance)
