"""A scheduled graph as an Amaranth component."""

import functools
import itertools
import operator
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from .graph import LUT_INPUTS, Graph
from .schedule import Schedule
from .segment import Segment, gated
from .storage import BLOCK_RAM, IN_LOGIC, KeyStore
from .words import Node, Word

#: A table in logic with a wider address than this is written as a memory and not as a constant for each bit.
_CONSTANT_TABLE_BITS = 8
#: Registers with a reset count as control; behind adders, where a further level would hurt, only up to this width.
_CONTROL_BITS = 4
#: The name of a submodule that synthesis should not flatten. A cascade's enables go there: merged with the rest,
#: they would all share one LUT in front of them, which costs a fifth of the speed.
KEPT_APART = "enables"
_OPERATORS = {"xor": operator.xor, "sub": operator.sub, "mul": operator.mul}


def as_value(word: Word, signal_of: Callable[[Node], Value]) -> Value:
    """A word as an expression, with runs of neighbouring bits as slices."""
    pieces = []
    runs = itertools.groupby(
        enumerate(word), lambda pair: None if isinstance(pair[1], int) else (pair[1][0], pair[1][1] - pair[0])
    )
    for key, run in runs:
        bits: list[Any] = [bit for _, bit in run]
        if key is None:
            pieces.append(Const(sum(bit << place for place, bit in enumerate(bits)), len(bits)))
        else:
            signal = signal_of(key[0])
            pieces.append(signal if len(bits) == len(signal) else signal[bits[0][1] : bits[-1][1] + 1])
    return pieces[0] if len(pieces) == 1 else Cat(pieces)


def logic(m: Module, node: Node, args: list[Value]) -> Value:
    """What a fixed node other than a history computes from its arguments, with no register."""
    if node.kind == "mux":
        return Mux(*args)
    if node.kind == "add":
        # The extra low bit stops Yosys from merging a tree of adders into a carry-save one, at twice the LUTs.
        return (Cat(0, args[0]) + Cat(0, args[1]))[1:]
    if node.contents is None:
        return functools.reduce(_OPERATORS[node.kind], args)
    values, (address,) = node.contents.values, args
    if len(address) > _CONSTANT_TABLE_BITS:
        memory = Memory(shape=node.width, depth=len(values), init=values.tolist(), attrs=IN_LOGIC)
        m.submodules += memory
        port = memory.read_port(domain="comb")
        m.d.comb += port.addr.eq(address)
        return port.data
    columns = (np.packbits(values >> place & 1, bitorder="little").tobytes() for place in range(node.width))
    tables = [Const(int.from_bytes(column, "little"), len(values)) for column in columns]
    if len(tables) == 1 and len(address) <= LUT_INPUTS:
        # Written as a shift, a flag's table would have its last choice moved to a flip-flop's slow set pin.
        return (tables[0] & 1 << address).any()
    return Cat(table.bit_select(address, 1) for table in tables)


class Pipeline(Segment):
    """Runs a graph on each beat. All its stages move together, and stall together when the output does.

    `taps` shows some of the graph's bits as they stand in stage 0.
    `signals` maps (node, stage) to its signal once elaborated, which the formal proofs use.
    """

    def __init__(self, graph: Graph, taps: Word = ()) -> None:
        self._tapped, self.taps = taps, Signal(len(taps), name="taps")
        self.graph, self.schedule = graph, Schedule(graph)
        self.interval = self.schedule.interval
        self.store: KeyStore | None = None
        #: A skid buffer is ready whenever it is empty, so its `ready` alone can enable the registers.
        self.before_skid = False
        super().__init__(sum(node.width for node in graph.inputs), len(graph.output))

    def _all_gated(self) -> bool:
        """Whether data registers stall by way of logic, as control registers always do.

        In shallow logic the enable pins would be the slowest path. In a cascade of loops, though, each enable is a
        single LUT with few readers, which is nearly as fast and spares a LUT for every bit.
        """
        schedule = self.schedule
        shallow = schedule.budget <= 2 and not schedule.ram and not schedule.arithmetic
        return shallow and not self.before_skid and not self._cascade

    def timing(self, arrivals: list[int]) -> list[int]:
        accepted = itertools.accumulate(arrivals, lambda before, now: max(now, before + self.interval))
        return [clock + self.schedule.depth for clock in accepted]

    def memories(self) -> list[dict[str, Any]]:
        tables = [(n, n.contents) for n in self.schedule.order if n.kind == "lookup" and n.contents]
        return [
            self.memory(contents.source.name, len(contents.values), node.width, ram=node in self.schedule.ram)
            for node, contents in tables
            if node in self.schedule.ram or "tables" in contents.source.parts
        ]

    def elaborate(self, platform: object) -> Module:
        m = self._m = Module()
        graph, schedule = self.graph, self.schedule
        self._held, self._taken = schedule.held(), Counter[str]()
        self._names: dict[Node, str] = {}
        self._updates: dict[int | None, list[tuple[Signal, Value]]] = defaultdict(list)
        self.signals: dict[tuple[Node, int], Signal] = {}

        self.valid = [Signal(name=f"valid_t{stage}") for stage in range(schedule.depth + 1)]
        self._advance = Signal(name="advance")
        self._passing = functools.cache(self._passing_signal)
        room = ~Cat(self.valid[1 : self.interval]).any() if self.interval > 1 else Const(1)
        m.d.comb += [
            self._advance.eq(self._may_advance()),
            self.i.ready.eq(self._advance & room),
            self.valid[0].eq(self.i.valid & room),
            self.o.valid.eq(self.valid[-1]),
            self.busy.eq(Cat(self.valid[1:]).any()),
        ]
        self._cascade = len({boundary for _, boundary in self._held}) > 2
        self._enables = m
        if self._cascade and not self.before_skid:
            self._enables = m.submodules[KEPT_APART] = Module()
        self._updates[None] += zip(self.valid[1:], self.valid, strict=False)

        place = 0
        for node in graph.inputs:
            m.d.comb += self._define(node, 0).eq(self.i.p.data[place : place + node.width])
            place += node.width
        m.d.comb += self._define(graph.last, 0).eq(self.i.p.last)
        computed = [node for node in schedule.order if node.kind != "input"]
        for node in computed:
            self._define(node, schedule.stage[node])
        for node in computed:
            self._build(node, schedule.stage[node])
        m.d.comb += [
            self.o.p.data.eq(self._word(graph.output, schedule.depth)),
            self.o.p.last.eq(self.at(graph.last, schedule.depth)),
        ]
        if self._tapped:
            m.d.comb += self.taps.eq(self._word(self._tapped, 0))
        all_gated = self._all_gated()
        for boundary, updates in self._updates.items():
            enable, pinned = self._enable(boundary), []
            for register, value in updates:
                control = not register.reset_less and (len(register) <= _CONTROL_BITS or not schedule.arithmetic)
                if all_gated or control:
                    m.d.sync += register.eq(gated(enable, value, register))
                else:
                    pinned.append(register.eq(value))
            with m.If(enable):
                m.d.sync += pinned
        return m

    def _may_advance(self) -> Value:
        return self.o.ready if self.before_skid else self.o.ready | ~self.valid[-1]

    def _enable(self, held_boundary: int | None) -> Signal:
        return self._advance if held_boundary is None else self._passing(held_boundary)

    def _passing_signal(self, boundary: int) -> Signal:
        passing = Signal(name=f"passing_t{boundary}")
        self._enables.d.comb += passing.eq(self._may_advance() & self.valid[boundary - 1])
        return passing

    def _name(self, node: Node) -> str:
        if node not in self._names:
            name = re.sub(r"\W+|_+", "_", node.name).strip("_")[:80]
            self._taken[name] += 1
            self._names[node] = f"{name}_{self._taken[name]}" if self._taken[name] > 1 else name
        return self._names[node]

    def _define(self, node: Node, stage: int, **kwargs: Any) -> Signal:
        self.signals[node, stage] = Signal(node.width, name=f"{self._name(node)}_t{stage}", **kwargs)
        return self.signals[node, stage]

    def at(self, node: Node, stage: int) -> Value:
        """A node's value for the beat in a stage, through as many registers as that takes."""
        if node.kind == "key":
            assert self.store and node.contents
            return self.store.read(self._m, node.contents, None)
        start = next(s for s in range(stage, -1, -1) if (node, s) in self.signals)
        for boundary in range(start + 1, stage + 1):
            held = (node, boundary) in self._held
            # A held `last` tells a history that a message starts, so reset sets it. Data needs no reset.
            marks_start = held and node is self.graph.last
            register = self._define(node, boundary, init=int(marks_start), reset_less=not marks_start)
            self._updates[boundary if held else None].append((register, self.signals[node, boundary - 1]))
        return self.signals[node, stage]

    def _word(self, word: Word, stage: int) -> Value:
        return as_value(word, lambda node: self.at(node, stage))

    def _build(self, node: Node, stage: int) -> None:
        if node.kind == "history":
            value = self._history(node, stage)
        elif node in self.schedule.ram:
            value = self._ram(node, stage)
        elif node.loadable:
            assert self.store and node.contents
            value = self.store.read(self._m, node.contents, self._word(node.args[0], stage))
        else:
            value = logic(self._m, node, [self._word(arg, stage) for arg in node.args])
        self._m.d.comb += self.signals[node, stage].eq(value)

    def _history(self, node: Node, stage: int) -> Value:
        following, initial = node.args[0], self._word(node.args[1], stage)
        if node in self.schedule.owned:
            register = Signal(node.width, name=f"{self._name(node)}_state", init=Const.cast(initial).value)
            update = self._word(following, stage)
            if not node.restarted:
                update = Mux(self.at(self.graph.last, stage), initial, update)
            self._updates[stage + 1].append((register, update))
            return register
        ahead = stage + self.schedule.span[node]
        return Mux(self.at(self.graph.last, ahead), initial, self._word(following, ahead))

    def _ram(self, node: Node, stage: int) -> Value:
        assert node.contents
        values = node.contents.values
        memory = Memory(shape=node.width, depth=len(values), init=values.tolist(), attrs=BLOCK_RAM)
        self._m.submodules[f"{self._name(node)}_ram"] = memory
        port = memory.read_port()
        self._m.d.comb += [
            port.addr.eq(self._word(node.args[0], stage - 1)),
            port.en.eq(self._enable(stage if (node, stage) in self._held else None)),
        ]
        if node.loadable:
            assert self.store
            self.store.attach(self._m, memory, node.contents)
        return port.data
