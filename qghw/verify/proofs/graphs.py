"""The claims about a circuit that works out a graph.

Ghosts work out each node for each beat, from that beat's own values and from what the beat before it left. The claim
is that every signal of the circuit equals its ghost. Tables and arithmetic are abstract on both sides, so the proof is
only of what goes where, and when.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib.memory import Memory

from ...compiler.graph.nodes import JOB, Arithmetic, Fetch, History, Input, Lookup, Recall, Role, Setting, Store
from ...compiler.graph.words import Node, Word, fields, nodes_of, upstream
from ...hw.graph_circuit import GraphCircuit
from ...hw.labels import one_of
from ...hw.logic import logic, table_entry
from ...hw.pipeline import Pipeline
from .harness import Harness, moves, whole
from .plain import bits_of


class Context(NamedTuple):
    """What the claims of a chain share."""

    h: Harness
    #: The channel, and the turn round a ring, whose state is followed. The solver picks them, so they stand for all.
    channel: Value
    followed_turn: Value
    #: Whether the key was written in the clock before.
    key_written: Value
    #: The symbols of the inputs, as the ports have them, and of the strings that the set-up has gathered.
    symbols: Mapping[str, Sequence[Value]]
    #: The gatherer of each string that the set-up makes.
    gatherers: Mapping[str, Any]
    #: Whether an engine that makes strings has made those of this message.
    is_prepared: Value


class Ghosts:
    """The ghosts of a graph's nodes. `advance` moves them from tick to tick."""

    def __init__(self, context: Context, circuit: GraphCircuit, advance: Value) -> None:
        self.h, self._context, self._circuit, self._advance = context.h, context, circuit, advance
        self._graph, self._timing = circuit.graph, circuit.timing
        inputs = [*fields(self._graph.inputs, circuit.i.p.data), (self._graph.last, circuit.i.p.last)]
        self._values = {(node, 0): self.h.named(value) for node, value in inputs}
        self._computed = [node for node in self._timing.order if not isinstance(node, Input | Store)]
        self._values |= {(node, self._timing.tick[node]): self.h.register(node.width) for node in self._computed}
        self._counting = _turn_counting(circuit)
        self.name = f"the graph of {_owner(circuit)}"

    def at(self, node: Node, tick: int) -> Value:
        """A node's value for the beat in a tick."""
        if isinstance(node, Setting) and node.pick != JOB:
            return self._context.symbols[node.pick.string][node.pick.place][: node.width]
        if node.steady:
            return self._circuit.steady[node]
        start = next(earlier for earlier in range(tick, -1, -1) if (node, earlier) in self._values)
        for later in range(start + 1, tick + 1):
            if node in self._counting:
                self._values[node, later] = self.h.named(self._logic(node, later))
            else:
                self._values[node, later] = self.h.copy(self._values[node, later - 1], self._advance)
        return self._values[node, tick]

    def word(self, word: Word, tick: int) -> Value:
        return bits_of(word, lambda node: self.at(node, tick))

    def _drive(self, node: Node, value: Value) -> None:
        self.h.m.d.comb += self._values[node, self._timing.tick[node]].eq(value)

    def _logic(self, node: Node, tick: int) -> Value:
        """A node's function of the ghosts of a tick."""
        h, args, m = self.h, [self.word(arg, tick) for arg in node.args], Module()
        h.m.submodules += m
        if isinstance(node, Fetch):
            return self._fetched(node, args[0])
        stored = self._circuit.stored.get(node)
        if isinstance(stored, Memory):
            return h.read(stored, args[0])
        return ghost_logic(m, node, args, stored, in_gates=self._graph.options.fabric.is_asic)

    def _is_made(self, string: str, place: Value | int) -> tuple[Value, Value]:
        """Whether the set-up makes that symbol of a string in this clock, and the symbol that it makes."""
        gatherer = self._context.gatherers[string]
        return moves(gatherer.i) & (gatherer.count == place), gatherer.i.p

    def _fetched(self, node: Fetch, address: Value) -> Value:
        """A word of a RAM, of which any one holds what the set-up last made at its place."""
        h, memory, place = self.h, self._circuit.stored[node], self.h.any_value(len(address))
        is_made, symbol = self._is_made(node.label, place)
        is_right = h.read(memory, place) == h.copy(symbol, is_made)
        h.claim(f"the string {node.label} is kept in its RAM", is_right, given=h.copy(1, is_made))
        return h.read(memory, address)

    def _make_abstract(self, node: Node, *results: Value) -> None:
        if isinstance(node, Lookup | Arithmetic) and not _is_flag(node) and node not in self._counting:
            self.h.abstract += results

    def _is_followed(self, store: Store, tick: int) -> Value:
        """Whether the beat in a tick is of the followed turn and channel."""
        return self.word(store.address, tick) == self._followed_address()

    def _followed_address(self) -> Value:
        context, turns, channels = self._context, self._graph.input(Role.TURN), self._graph.input(Role.CHANNEL)
        return Cat(context.followed_turn[: len(turns)], context.channel[: len(channels)])

    def _stored_word(self, stores: Sequence[Store], store: Store, address: Value) -> Value:
        """What a memory holds at an address, for one of the stores that share it."""
        start = sum(len(each.value) for each in stores[: stores.index(store)])
        word = self.h.read(self._circuit.stored[stores[0].recall], address)
        return word[start : start + len(store.value)]


def ghost_logic(m: Module, node: Node, args: list[Value], entries: Sequence[Value] | None, *, in_gates: bool) -> Value:
    """A node that is no memory, in the form that the circuit has. `entries` are a loadable table's registers.

    That form lets the solver see that the two are one unknown function. `tables` shows that it is the right one.
    """
    if entries:
        return one_of(m, entries, args[0], "ghost")
    if isinstance(node, Lookup) and _is_flag(node):
        # The circuit may have it as gates, which are then held to this table.
        return table_entry(node.contents.values.tolist(), 1, args[0])
    return logic(m, node, args, in_gates=in_gates)


def _is_flag(node: Node) -> bool:
    return isinstance(node, Lookup) and node.width == 1 and len(node.address) <= 4


def _owner(circuit: GraphCircuit) -> str:
    places = (origin.place for node in circuit.graph.in_order for origin in node.origins)
    return next((str(place) for place in places if place), "the ports")


def _turn_counting(circuit: GraphCircuit) -> set[Node]:
    """The nodes that give a beat's next turn, and whether there is one. They are control, and never abstract."""
    number = circuit.graph.input(Role.TURN)
    ends = nodes_of(circuit.graph.output[-len(number) - 1 :]) if number else []
    return {node for node in upstream(ends) if not isinstance(node, Input)}


class PipelineGhosts(Ghosts):
    """`valid` says which ticks hold a beat, by the transfers that there have really been.

    An `endless` one is part of a set-up: it gets a beat in every clock from some time on, and none is a last.
    """

    def __init__(self, context: Context, circuit: Pipeline, *, endless: bool) -> None:
        super().__init__(context, circuit, circuit.advance)
        self._pipeline, h, depth = circuit, self.h, self._timing.depth
        self.valid = [h.named(circuit.valid[0])]
        for _ in range(max(depth, circuit.segment.interval - 1)):
            self.valid.append(h.copy(self.valid[-1], circuit.advance))
        steady = Cat(circuit.steady.values())
        self._has_changed = h.named(context.key_written | (h.copy(steady) != steady))
        for node in self._computed:
            self._work_out(node)
        for (node, tick), signal in circuit.signals.items():
            h.claim(f"{self.name} has each beat's own values", signal == self.at(node, tick), given=self.valid[tick])
        for stores in circuit.segment.banks():
            for store in stores:
                self._bank(stores, store)
        self._handshake(endless)

    def last(self, tick: int) -> Value:
        return self.at(self._graph.last, tick)

    def _work_out(self, node: Node) -> None:
        tick = self._timing.tick[node]
        if isinstance(node, History):
            self._drive(node, self._history(node, tick))
        elif isinstance(node, Recall):
            self._drive(node, self._circuit.signals[node, tick])
        elif node in self._timing.ram:
            self._drive(node, self.h.copy(self._logic(node, tick - 1), self._advance))
        else:
            self._drive(node, self._logic(node, tick))
            self._make_abstract(node, self._values[node, tick], self._circuit.signals[node, tick])

    def _handshake(self, endless: bool) -> None:
        h, circuit, valid, depth = self.h, self._pipeline, self.valid, self._timing.depth
        what, interval = f"{self.name} loses and invents no beat", circuit.segment.interval
        h.claim(what, moves(circuit.i) == (valid[0] & circuit.advance), circuit.o.valid == valid[depth])
        h.claim(what, moves(circuit.o) == (valid[depth] & circuit.advance), circuit.occupied == Cat(valid[1:]))
        h.claim(
            what, whole(circuit.o) == Cat(self.word(self._graph.output, depth), self.last(depth)), given=valid[depth]
        )
        for tick in range(len(valid)):
            h.claim(
                f"{self.name} keeps its beats apart", ~Cat(valid[tick + 1 : tick + interval]).any(), given=valid[tick]
            )
        for tick in range(depth + 1) if endless else ():
            h.claim(f"{self.name} has no gaps", Cat(valid[:tick]).all(), ~self.last(tick), given=valid[tick])

    def _history(self, node: History, tick: int) -> Value:
        """What the beat before left, or the initial value if that ended its message or there was none.

        The ports' claims show that neither the key nor a string changes within a message. If one did, this would claim
        nothing more of the history until its next beat.
        """
        h, circuit, valid, ahead = self.h, self._pipeline, self.valid, tick + self._timing.span[node]
        what, is_owned = f"{self.name} remembers the beat before", node in self._timing.owned
        initial, following = self.word(node.initial, tick), h.named(self.word(node.following, ahead))
        # An owned history that restarts by itself needs no help from `last`.
        ends = Const(0) if is_owned and node.restarted else self.last(ahead)
        leaving = valid[ahead] & self._advance
        left, has_ended = h.copy(following, leaving), h.copy(ends, leaving, init=1)
        is_empty = ~Cat(valid[tick + 1 : ahead + 1]).any()
        if is_owned:
            kept = Mux(has_ended, initial, left)
        elif circuit.segment.gapless:
            kept = initial
            h.claim(what, has_ended, given=is_empty)
        else:
            held = bits_of(
                node.following,
                lambda source: circuit.steady[source] if source.steady else circuit.signals[source, ahead],
            )
            is_stale = h.register()
            h.m.d.sync += is_stale.eq(~leaving & (is_stale | self._has_changed))
            h.claim(what, circuit.signals[self._graph.last, ahead] == has_ended, given=~valid[ahead])
            h.claim(what, held == left, given=~valid[ahead] & ~has_ended & ~is_stale & ~self._has_changed)
            kept = Mux(has_ended, initial, Mux(is_stale | self._has_changed, held, left))
        expected = h.named(Mux(valid[ahead], Mux(ends, initial, following), kept))
        if is_owned:
            h.claim(what, circuit.signals[node, tick] == expected)
        h.claim(what, ~Cat(valid[tick + 1 : ahead]).any(), given=valid[tick])
        return expected

    def followed(self, tick: int) -> Value:
        """Whether a tick holds a beat whose state is followed."""
        return self.valid[tick] & self._is_followed(self._graph.stores[0], tick)

    def _bank(self, stores: Sequence[Store], store: Store) -> None:
        """A beat recalls what the last beat of its own turn and channel stored."""
        h, ticks, what = self.h, self._timing.tick, f"{self.name} keeps the state of each iteration and channel apart"
        reads, writes, recalled = (
            ticks[store.recall],
            ticks[store],
            self._circuit.signals[store.recall, ticks[store.recall]],
        )
        storing = h.named(self.followed(writes) & self._advance)
        kept, is_known = h.copy(self.word(store.value, writes), storing), h.copy(1, storing)
        h.claim(what, recalled == kept, given=is_known & self.followed(reads))
        # It may be written early, while its beat waits in the tick of the store.
        in_memory = self._stored_word(stores, store, self._followed_address()) if store.address else recalled
        h.claim(what, in_memory == kept, given=is_known & ~self.followed(writes))
        if store is self._graph.stores[0]:
            latest = max(ticks[each] for each in self._graph.stores)
            followed = [h.named(self.followed(tick)) for tick in range(latest + 1)]
            for tick, is_followed in enumerate(followed):
                h.claim(what, ~Cat(followed[tick + 1 : tick + self._timing.spacing]).any(), given=is_followed)
