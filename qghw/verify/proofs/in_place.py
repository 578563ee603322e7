"""The claims about a graph that works in place, and about its accumulator and its engines."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Value
from amaranth.lib.memory import Memory

from ...compiler.graph.nodes import Iteration, Recall, Store, Sum
from ...compiler.graph.words import Node
from ...compiler.segments import Accumulation
from ...hw.graph_circuit import GraphCircuit
from ...hw.in_place import InPlace
from ...hw.pipeline import Pipeline
from .engine_use import engine_use
from .graphs import Context, Ghosts, PipelineGhosts
from .harness import moves, whole
from .plain import bits_of, fields_of


class InPlaceGhosts(Ghosts):
    """The ghosts have no registers. Each of the circuit's signals must have caught up with its own in time."""

    def __init__(self, context: Context, circuit: InPlace) -> None:
        super().__init__(context, circuit, Const(1))
        h, segment = self.h, circuit.segment
        self._in_place, self._leaving = circuit, h.named(moves(circuit.o))
        #: The turn that comes next, if its state is in shift registers.
        self.turned = h.register(segment.rotation.bit_length())
        following = Mux(self.turned == segment.rotation - 1, 0, self.turned + 1)
        h.m.d.sync += self.turned.eq(Mux(self._leaving, following, self.turned))
        if segment.rotation:
            h.claim(f"{self.name} counts its iterations", self.turned < segment.rotation)
        self._recalled = {store.recall: self._state(stores, store) for stores in segment.banks() for store in stores}
        #: The clocks for which the beat has been offered, up to those that it needs.
        self._waited = h.register(segment.interval.bit_length())
        #: For each node, those after which it is right.
        waits = self._sums_there(segment.accumulation) if segment.accumulation else {}
        for node in (node for node in self._computed if not isinstance(node, Sum)):
            if isinstance(node, Iteration):
                waits[node] = self._iterate(node)
                continue
            own = (node in self._timing.ram) + (node in segment.registered)
            waits[node] = own + max((waits.get(source, 0) for source in node.sources), default=0)
            self._work_out(node, waits[node])
        self._handshake()
        if segment.accumulation:
            self._take_turns(segment.accumulation, waits)
            self._accumulate(segment.accumulation, waits)

    def _work_out(self, node: Node, wait: int) -> None:
        h, circuit = self.h, self._in_place
        self._drive(node, self._recalled[node] if isinstance(node, Recall) else self._logic(node, 0))
        if node not in self._timing.ram and not isinstance(node, Recall):
            self._make_abstract(node, self._values[node, 0], circuit.before_register[node])
        what, ghost = f"{self.name} settles in time", self._values[node, 0]
        h.claim(what, circuit.signals[node, 0] == ghost, given=circuit.i.valid & (self._waited >= wait))
        if node in circuit.segment.registered:
            h.claim(what, circuit.before_register[node] == ghost, given=circuit.i.valid & (self._waited >= wait - 1))

    def _iterate(self, node: Iteration) -> int:
        """The node is what its engine makes of its argument. It gives the clocks after which that is there."""
        h, circuit, waited, what = self.h, self._in_place, self._waited, f"{self.name} waits for its engine"
        engine, (plan, start) = circuit.engines[node], circuit.segment.launches[node]
        use, done = engine_use(self._context, engine), start + plan.latency
        free_at = done - plan.ahead
        h.claim(what, engine.start == (circuit.i.valid & (waited == start)), done < circuit.segment.interval)
        h.claim(what, use.left == Mux((waited > start) & (waited < free_at), free_at - waited, 0))
        h.claim(what, engine.given == self.word(node.args[0], 0), given=use.is_first)
        h.claim(what, circuit.signals[node, 0] == use.result, given=waited > start + plan.ahead)
        self._drive(node, use.result)
        return done

    def _handshake(self) -> None:
        h, circuit, waited, clocks = self.h, self._in_place, self._waited, self._in_place.segment.interval
        what, is_done = f"{self.name} loses and invents no beat", waited == clocks - 1
        h.m.d.sync += waited.eq(Mux(self._leaving, 0, waited + (circuit.i.valid & ~is_done)))
        h.claim(what, waited < clocks, moves(circuit.i) == self._leaving)
        h.claim(what, circuit.o.valid == (circuit.i.valid & is_done))
        result = Cat(self.word(self._graph.output, 0), circuit.i.p.last)
        h.claim(what, whole(circuit.o) == result, given=circuit.o.valid)
        if clocks > 1:
            standing = Cat(circuit.i.p, *circuit.steady.values())
            if not circuit.segment.accumulation:
                h.claim(what, circuit.step == waited)
            stands_still = circuit.i.valid & (h.copy(standing) == standing) & ~self._context.key_written
            h.claim(f"what {self.name} reads stands still", stands_still, given=waited != 0)

    def _state(self, stores: Sequence[Store], store: Store) -> Value:
        """What the circuit holds for this beat. For the followed turn and channel, that is what was last stored."""
        h, segment, stored = self.h, self._in_place.segment, self._circuit.stored[stores[0].recall]
        is_followed = h.named(self._is_followed(store, 0))
        storing, value = is_followed & self._leaving, self.word(store.value, 0)
        for number, pick in enumerate(store.recall.presets):
            is_made, symbol = self._is_made(pick.string, pick.place)
            is_preset = h.named(is_made & (self._followed_address() == number))
            storing, value = h.named(storing | is_preset), h.named(Mux(is_preset, symbol, value))
        kept, is_known = h.copy(value, storing), h.copy(1, storing)
        if isinstance(stored, Memory):
            own = self._stored_word(stores, store, self.word(store.address, 0))
            followed = self._stored_word(stores, store, self._followed_address())
        else:
            own = followed = stored[0]
            for turns_ahead, word in enumerate(stored[1:], 1):
                later = self.turned + turns_ahead
                its_turn = Mux(later < len(stored), later, later - len(stored))
                followed = h.named(Mux(its_turn == self._followed_address(), word, followed))
        what = f"{self.name} keeps the state of each iteration and channel apart"
        h.claim(what, followed == kept, given=is_known)
        if segment.rotates(store.recall):
            h.claim(what, self._followed_address() < segment.rotation, given=is_known)
        return own

    @staticmethod
    def _sums_there(sums: Accumulation) -> dict[Node, int]:
        """The last is read in the accumulator, a clock sooner than if it had moved to a register."""
        return {each: turn * sums.turn_clocks - (each is sums.sums[-1]) for turn, each in enumerate(sums.sums, 1)}

    def _take_turns(self, sums: Accumulation, waits: dict[Node, int]) -> None:
        """The graph of addends is given each step of each turn in order, and operands that have settled."""
        h, circuit, what = self.h, self._in_place, "the sums take turns"
        step, turn, last_turn = circuit.step, circuit.turn, len(sums.sums) - 1
        h.claim(what, turn * sums.turn_clocks + step == self._waited, turn <= last_turn)
        h.claim(what, step < sums.turn_clocks, given=turn != last_turn)
        for number, each in enumerate(sums.sums):
            h.claim(what, all(waits.get(source, 0) <= number * sums.turn_clocks + sums.lead for source in each.sources))

        def signal_of(node: Node) -> Value:
            return self.at(node, 0) if node.steady else circuit.signals[node, 0]

        addends = circuit.orders.circuit
        context = self._context._replace(
            symbols={name: [bits_of(word, signal_of)] for name, word in sums.operands.items()}
        )
        every_clock_ghosts(context, addends)
        bits = len(addends.i.p.data) - len(turn)
        at_most = Mux(step >> bits, (1 << bits) - 1, step)[:bits]
        h.claim(what, addends.i.p.data == Cat(at_most, turn))

    def _accumulate(self, sums: Accumulation, waits: dict[Node, int]) -> None:
        """A sum is what the accumulator holds at the end of its turn. `accumulation` shows that it is right."""
        h, circuit, what = self.h, self._in_place, "the accumulator does what it is told"
        total, order = circuit.total, fields_of(sums.control, circuit.orders.circuit.o.p.data)
        addend = Mux(total[-1], order["if_negative"], order["if_positive"]) if sums.is_signed else order["if_positive"]
        following = Mux(order["clearing"], 0, Mux(order["doubling"], total << 1, total) + addend)[: len(total)]
        h.claim(what, total == h.copy(following), given=h.copy(1))
        for turn, each in enumerate(sums.sums, 1):
            is_due = h.named(self._waited == turn * sums.turn_clocks - 1)
            own, value = circuit.signals[each, 0], total[: each.width]
            if each is not sums.sums[-1]:
                self._drive(each, Mux(is_due, value, h.copy(value, is_due)))
                h.claim(what, own == self.at(each, 0), given=self._waited >= waits[each])
                continue
            # The count may stop at the last sum, so only the first such clock gives it.
            is_there = is_due & ~h.copy(is_due)
            self._drive(each, Mux(is_there, value, h.copy(value, is_there)))
            h.claim(what, own == value)
            # That it stays depends on what the addends' table holds, so it is left to the algebra.
            h.assumptions.append((own == self.at(each, 0)) | (self._waited < waits[each]))


def every_clock_ghosts(context: Context, circuit: GraphCircuit) -> Ghosts:
    """Those of a graph that is given something new in every clock."""
    ghosts: Ghosts
    if isinstance(circuit, InPlace):
        ghosts = InPlaceGhosts(context, circuit)
    else:
        assert isinstance(circuit, Pipeline)
        ghosts = PipelineGhosts(context, circuit, endless=False)
    context.h.claim(f"{ghosts.name} never stalls", circuit.i.valid, circuit.i.ready, circuit.o.ready)
    return ghosts
