"""A timed graph as an Amaranth component."""

import itertools
from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from ..compiler import segments
from ..compiler.graph import nodes
from ..compiler.graph.nodes import (
    JOB,
    Fetch,
    FirstPick,
    History,
    Input,
    Lookup,
    Node,
    Recall,
    SecondPick,
    Setting,
    Store,
)
from ..compiler.graph.words import Word
from ..compiler.keys.words import table_in_words
from ..compiler.plan.steps import Place
from . import captions
from .labels import describe, identifier, signal, wire
from .link import Link, gated
from .logic import as_value, kept_luts, logic, table_labels
from .regions import Region, RoundRegion
from .storage import BLOCK_RAM, BLOCK_ROM, KeyStore, Surroundings, labelled, small_memory

#: Registers with a reset count as control; behind adders, where a further level would hurt, only up to this width.
_CONTROL_BITS = 4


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

    `taps` shows some of the graph's bits as they stand in tick 0. Once it is elaborated, the proofs and the trace read
    `advance`, `valid` for each tick, and `signals`, which maps (node, tick) to a signal.
    """

    def __init__(self, segment: segments.Pipeline, around: Surroundings | None = None, taps: Word = ()) -> None:
        self.segment, self._graph, self._timing = segment, segment.graph, segment.timing
        self._around, self._fabric = around or Surroundings(), segment.graph.options.fabric
        self._tapped, self.taps = taps, Signal(len(taps), name="taps")
        super().__init__(segment)

    def elaborate(self, platform: object) -> Module:
        m = self._m = Module()
        graph, timing = self._graph, self._timing
        self._holders = timing.held(graph.last)
        self._held = {} if self.segment.gapless else self._holders
        self._store = self._around.key and KeyStore(self._around.key, self._fabric)
        self.signals: dict[tuple[Node, int], Signal] = {}
        #: The region that makes each of those.
        self._makers: dict[tuple[Node, int], Region] = {}
        computed = [node for node in timing.order if not isinstance(node, Input | Store)]
        self._divide(computed)
        self._handshake()

        for node, value in [*_fields(graph.inputs, self.i.p.data), (graph.last, self.i.p.last)]:
            m.d.comb += self._define(self._own, node, 0).eq(value)
        for node in computed:
            self._define(self._regions[node], node, timing.tick[node], labels=table_labels(node))
        for node in computed:
            if not isinstance(node, Recall):
                region, tick = self._regions[node], timing.tick[node]
                region.m.d.comb += self.signals[node, tick].eq(self._value(region, node, tick))
        for stores in self.segment.banks():
            self._bank(stores)
        m.d.comb += [
            self.o.p.data.eq(self._word(self._own, graph.output, timing.depth)),
            self.o.p.last.eq(self._at(self._own, graph.last, timing.depth)),
        ]
        if self._tapped:
            m.d.comb += self.taps.eq(self._word(self._own, self._tapped, 0))
        self._clock_registers()
        return m

    def _divide(self, computed: list[Node]) -> None:
        """Give each node a region: that of its round, if there are several."""
        by_round: dict[Place, list[Node]] = {}
        for node in computed:
            if place := node.origins[0].place:
                by_round.setdefault(place, []).append(node)
        program = self._around.program
        describe(self._m, "pipeline", captions.pipeline(program, self.segment))
        self._own = Region(self._m, several_rounds=len(by_round) > 1)
        self._own.name_inputs(self._graph.inputs)
        self._regions = dict.fromkeys(computed, self._own)
        for place, members in by_round.items() if len(by_round) > 1 else ():
            first_tick = min(self._timing.tick[node] - (node in self._timing.ram) for node in members)
            inner = self._m.submodules[self._own.fresh(identifier(str(place)))] = Module()
            describe(inner, "round", captions.round_(program, place), tick=first_tick)
            self._regions |= dict.fromkeys(members, RoundRegion(inner, place, first_tick))
        # A memory that several rounds read belongs to none of them.
        for stores in self.segment.banks():
            recalls = [store.recall for store in stores]
            if len({self._regions[recall] for recall in recalls}) > 1:
                self._regions |= dict.fromkeys(recalls, self._own)
        if self._store and self._store.shares_tables:
            loadable = (node for node in computed if isinstance(node, Lookup) and node.loadable)
            self._regions |= {node: self._own for node in loadable if node not in self._timing.ram}

    def _handshake(self) -> None:
        m, depth, interval = self._m, self._timing.depth, self.segment.interval
        # A spacing can be one more than the depth, so a beat's place may have to be followed past the end.
        count = max(depth, interval - 1)
        if count == 1:
            self._occupied = signal("valid_t1", about="whether tick 1 holds a beat")
        else:
            self._occupied = signal("valid", count, about="which ticks hold a beat", labels={"first_bit": 1})
        self.valid = [signal("valid_t0"), *self._occupied[:depth]]
        self.advance = signal("advance", about="all the ticks move on together, or none does")
        room = Const(1)
        if interval > 1:
            room = wire(m, "room", ~self._occupied[: interval - 1].any(), "the beat ahead has finished with the loop")
        may_advance = self.o.ready if self.segment.before_skid else self.o.ready | ~self.valid[-1]
        m.d.comb += [
            self.advance.eq(may_advance),
            self.i.ready.eq(self.advance & room),
            self.valid[0].eq(self.i.valid & room),
            self.o.valid.eq(self.valid[-1]),
            self.busy.eq(self._occupied[:depth].any()),
        ]
        self._is_cascade = len({boundary for _, boundary in self._held}) > 2
        self._passing: dict[int, Signal] = {}

    def _clock_registers(self) -> None:
        """Control registers stall by way of logic. Data registers do so only where enable pins would be slowest.

        That is in shallow logic, but not in a cascade of loops: there each enable is a single LUT with few readers,
        which is nearly as fast and spares a LUT for every bit.
        """
        timing, occupied = self._timing, self._occupied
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

    def _seen(self, region: Region, what: Node | str, value: Value, tick: int | None = None) -> Value:
        """A value of the pipeline's own module, as a region has it."""
        return value if region is self._own else region.copy(what, value, tick, self._m)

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

    def _define(self, region: Region, node: Node, tick: int, **more: object) -> Signal:
        self.signals[node, tick] = region.signal(node, node.width, tick, **more)
        self._makers[node, tick] = region
        return self.signals[node, tick]

    def _at(self, region: Region, node: Node, tick: int) -> Value:
        """A node's value for the beat in a tick, through as many registers as that takes."""
        if node.steady:
            return self._seen(region, node, self._steady(node))
        start = next(t for t in range(tick, -1, -1) if (node, t) in self.signals)
        for boundary in range(start + 1, tick + 1):
            self._register(node, boundary)
        value, maker = self.signals[node, tick], self._makers[node, tick]
        if maker is region:
            return value
        if maker is not self._own:
            value = self._own.copy(node, value, tick, self._m)
        return self._seen(region, node, value, tick)

    def _register(self, node: Node, boundary: int) -> None:
        """One that a history reads belongs to that history's round."""
        region = self._regions.get(self._holders.get((node, boundary), node), self._own)
        if node is self._graph.last and not self._held:
            region = self._own
        held = (node, boundary) in self._held
        # A held `last` tells a history that a message starts, so reset sets it. Data needs no reset.
        marks_start = held and node is self._graph.last
        about = "the beat before ended a message, or there was none" if marks_start else ""
        before = self._at(region, node, boundary - 1)
        register = self._define(region, node, boundary, about=about, init=int(marks_start), reset_less=not marks_start)
        region.updates[boundary if held else None].append((register, before))

    def _steady(self, node: Node) -> Value:
        if isinstance(node, nodes.Value):
            assert self._store
            return self._store.read(self._m, node.contents, None)
        assert isinstance(node, Setting)
        if node.pick == JOB:
            return self._around.job
        return self._around.symbols[node.pick.string][node.pick.place][: node.width]

    def _word(self, region: Region, word: Word, tick: int) -> Value:
        return as_value(word, lambda node: self._at(region, node, tick))

    def _value(self, region: Region, node: Node, tick: int) -> Value:
        if isinstance(node, History):
            return self._history(region, node, tick)
        if isinstance(node, Lookup | Fetch) and node in self._timing.ram:
            return self._ram(region, node, tick)
        args = self._arguments(region, node, tick)
        if isinstance(node, Lookup) and node.loadable:
            assert self._store
            return self._store.read(region.m, node.contents, *args)
        name, own_tick = self.signals[node, tick].name, tick - region.first_tick
        is_kept_table = isinstance(node, Lookup) and node.kept and len(node.address) <= self._fabric.lut_inputs
        if is_kept_table or isinstance(node, FirstPick | SecondPick):
            return kept_luts(region.m, node, args, name, own_tick)
        return logic(region.m, node, args, name, own_tick)

    def _arguments(self, region: Region, node: Node, tick: int) -> list[Value]:
        if region is self._own or not isinstance(node, nodes.Mux) or node.sources:
            return [self._word(region, arg, tick) for arg in node.args]
        # A choice of starting symbols. Whether they are constants or a string's, the round looks the same.
        options = {"if_1": node.chosen, "if_0": node.otherwise}
        given = ((f"{region.stem(node)}_{when}", self._word(self._own, word, tick)) for when, word in options.items())
        return [self._word(region, node.select, tick), *(self._seen(region, name, value) for name, value in given)]

    def _history(self, region: Region, node: History, tick: int) -> Value:
        following, initial = node.following, self._word(region, node.initial, tick)
        if node in self._timing.owned:
            start, boundary = Const.cast(initial).value, tick + 1 - region.first_tick
            register = signal(f"{region.stem(node)}_state", node.width, init=start, tick=boundary)
            update = self._word(region, following, tick)
            if not node.restarted:
                update = Mux(self._at(region, self._graph.last, tick), initial, update)
            region.updates[tick + 1].append((register, update))
            return register
        ahead = tick + self._timing.span[node]
        before = self._word(region, following, ahead)
        if self.segment.gapless:
            return Mux(self._seen(region, "valid", self.valid[ahead], ahead), before, initial)
        return Mux(self._at(region, self._graph.last, ahead), initial, before)

    def _ram(self, region: Region, node: Lookup | Fetch, tick: int) -> Value:
        m = region.m
        if isinstance(node, Fetch):
            values, attrs = [], labelled(BLOCK_RAM, f"the string {node.label}, which the set-up writes")
        else:
            values = node.contents.values.tolist()
            attrs = labelled(BLOCK_RAM if node.loadable else BLOCK_ROM, table_in_words(node.contents.recipe))
        memory = Memory(shape=node.width, depth=1 << len(node.address), init=values, attrs=attrs)
        m.submodules[f"{region.stem(node)}_ram"] = memory
        port = memory.read_port()
        m.d.comb += [
            port.addr.eq(self._word(region, node.address, tick - 1)),
            port.en.eq(self._enable(region, tick if (node, tick) in self._held else None)),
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
        recalls = [store.recall for store in stores]
        region, address, in_ram = self._regions[recalls[0]], stores[0].address, recalls[0] in self._timing.ram
        m, name = region.m, region.stem(recalls[0])
        read_tick, write_tick = self._timing.tick[recalls[0]], self._timing.tick[stores[0]]
        recalled = Cat(self.signals[recall, read_tick] for recall in recalls)
        stored = Cat(self._word(region, store.value, write_tick) for store in stores)
        if not address:
            register = signal(f"{name}_state", len(stored), reset_less=True, tick=write_tick + 1 - region.first_tick)
            region.updates[write_tick + 1].append((register, stored))
            m.d.comb += recalled.eq(register)
            return
        width, depth = len(stored), 1 << len(address)
        about = "what each pass or channel remembers from its last beat"
        if in_ram:
            memory = Memory(shape=width, depth=depth, init=[], attrs=labelled(BLOCK_RAM, about))
            m.submodules[f"{name}_ram"] = memory
        else:
            memory = small_memory(m, f"{name}_ram", self._fabric, width=width, depth=depth, about=about)
        read = memory.read_port(domain="sync" if in_ram else "comb")
        write = memory.write_port()
        if in_ram or write_tick > read_tick:
            # A word that has been read a tick before can be written over and over during a stall.
            writing = self._seen(region, "valid", self.valid[write_tick], write_tick)
        else:
            writing = self._enable(region, write_tick + 1)
        word = read.data
        if len(recalls) > 1:
            word = wire(m, f"{name}_word", word, tick=read_tick - region.first_tick)
        m.d.comb += [
            read.addr.eq(self._word(region, address, read_tick - in_ram)),
            recalled.eq(word),
            write.addr.eq(self._word(region, address, write_tick)),
            write.data.eq(stored),
            write.en.eq(writing),
        ]
        if in_ram:
            m.d.comb += read.en.eq(self._enable(region, None))
