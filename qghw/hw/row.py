"""A row of passes, and the segment that takes beats through one."""

from amaranth import Const, EnableInserter, Module, Mux, ResetInserter, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..compiler import segments
from ..compiler.graph.words import Node, fields
from ..compiler.segments.ticked import FINISHING, TAKING
from .captions import Purpose
from .in_place import parts_of_a_machine
from .labels import data_register, describe, identifier, signal, wire
from .link import Link, gated
from .logic import as_value
from .machine_parts import Parts
from .station import rewired, stepped
from .storage import Surroundings
from .ticks import ticks_of
from .wide import Cat

_CONTROL = Purpose("control_rom", "The control ROM: when each pass starts, with which leaders, and when it ends.")


class Row(wiring.Component):
    """Nothing in it changes unless it is `moving`, and all its times are in such clocks.

    It is `taking` a `block` first `lead` clocks after a `restart`, and then once in each `interval`. The block's
    `image` is there `latency` clocks after that, for one clock. In the clock before, the row is `finishing`.
    """

    _MustUse__silence = True

    def __init__(self, plan: segments.Row, parts: Parts) -> None:
        self.plan, self._parts, self.around = plan, parts, parts.around
        flags = {"moving": In(1), "restart": In(1), "taking": Out(1), "finishing": Out(1)}
        super().__init__({**flags, "block": In(plan.width), "image": Out(plan.width)})

    def elaborate(self, platform: object) -> Module:
        outer, m, plan = Module(), Module(), self.plan
        how = "Each pass shifts its results into the register after it, which any shuffle rewires as the last comes in."
        describe(outer, "passes", f"It works out {' and '.join(plan.programs)} on {plan.holds}. {how}")
        outer.submodules.work = ResetInserter(self.restart)(EnableInserter(self.moving)(m))
        ticks = ticks_of(m, plan.tick_clocks, Const(1))
        rom = self._parts.control(ticks.m, "control_rom", plan.control, _CONTROL, self._counters(ticks.m))
        control = rom.named(m, "")
        # Until the ROM's pipeline has filled, it gives what it held before the restart.
        counts = control.circuit.o.valid & ticks.stepping
        m.d.comb += [
            self.taking.eq(control.fields[TAKING] & counts),
            self.finishing.eq(control.fields[FINISHING] & counts),
        ]

        bits = plan.piece_bits
        first = data_register("before_pass1", plan.width, about="the block that is next to go in, lowest piece first")
        is_ring, registers = plan.turns > 1, [first]
        # With no ring, what is shifted in behind the block is never read.
        entering = first[-bits:]
        for station, length in zip(plan.stations, plan.lengths, strict=True):
            made = stepped(m, self._parts, station, registers[-1][:bits], control.fields)
            if is_ring and station is plan.stations[-1]:
                entering = made
                break
            registers.append(data_register(f"after_{station.name}", length * bits))
            following = turned = wire(m, station.field("turned"), Cat(registers[-1][bits:], made))
            for number, wiring_ in enumerate(station.wirings, 1):
                is_due = control.fields[station.field(f"rewiring{number}")]
                following = wire(m, station.field(f"rewired{number}"), Mux(is_due, rewired(turned, wiring_), following))
            ticks.m.d.sync += registers[-1].eq(following)
        ticks.m.d.sync += first.eq(
            Mux(control.fields[TAKING], rewired(self.block, plan.entry), Cat(first[bits:], entering))
        )
        m.d.comb += self.image.eq(rewired(registers[plan.last_station + 1], plan.exit))
        return outer

    def _counters(self, m: Module) -> Value:
        period, turns = self.plan.period, self.plan.turns
        tick = signal("tick", range(period), about="the steps since the period began")
        turn = signal("turn", range(turns), about="the periods since a block was taken")
        m.d.sync += tick.eq(_counted(tick, period))
        if turns > 1:
            with m.If(tick == period - 1):
                m.d.sync += turn.eq(_counted(turn, turns))
        return Cat(tick, turn)


def _counted(count: Value, end: int) -> Value:
    return count + 1 if end == 1 << len(count) else Mux(count == end - 1, 0, count + 1)


class Conveyor(Link):
    """Its rows stand still while a result finds the output full. Empty, they wait at their start for the next beat.

    The trace reads `signals`. The proofs read `rows`, `moving`, `idle`, `giving` and `is_empty`; and for each place,
    the newest first, `occupied` and `riders`.
    """

    kind = "passes"

    def __init__(self, segment: segments.Conveyor, around: Surroundings) -> None:
        self.segment, self._around = segment, around
        super().__init__(segment)

    def moves_on(self, tick: int) -> Value:
        """Whether a beat comes in, or for tick 1 whether its result goes to the output."""
        return self.giving & self.moving & self.occupied[-1] if tick else self.i.valid & self.i.ready

    def elaborate(self, platform: object) -> Module:
        m, segment, graph = Module(), self.segment, self.segment.graph
        describe(
            m, "pass_pipeline", f"Takes each beat through {segment.in_words}, and keeps track of the beats inside."
        )
        # `moving` and `out_empty` enable many flip-flops. Set by a reset, each would need an inverter on an iCE40.
        moving = self.moving = signal("moving", about="the pipeline moves on")
        idle = self.idle = signal("idle", init=1, about="it is empty, and waits at its start")
        giving = self.giving = signal("giving", about="the oldest place has its result")
        values: dict[Node, Value] = dict(fields(graph.inputs, self.i.p.data)) | {graph.last: self.i.p.last}
        self.signals = {(node, 0): value for node, value in values.items()}
        taking, finishing = self._add_rows(m, values)

        places = segment.row.blocks
        occupied = self.occupied = signal("occupied", places, about="which places hold a beat, the newest lowest")
        entering = Cat(as_value(segment.riding, values.__getitem__), self.i.p.last)
        self.riders = [data_register(f"rider{place}", len(entering)) for place in range(places)]
        shifting = wire(m, "shifting", taking & moving & ~idle, "every beat moves on by a place, and one may come in")
        leaving = wire(m, "leaving", giving & moving & occupied[-1])
        offering = wire(m, "offering", leaving | (self.o.valid & ~self.o.ready))
        is_empty = self.is_empty = signal("out_empty", about="the opposite of out_valid, once out of reset")
        staying = occupied & ~Cat(Const(0, places - 1), leaving)
        m.d.sync += [
            occupied.eq(gated(shifting, Cat(self.i.valid, occupied[:-1]), staying)),
            idle.eq(~occupied.any() & ~self.i.valid),
            giving.eq(~idle & Mux(moving, finishing, giving)),
            moving.eq(~(self.o.valid & (finishing | ~moving))),
            self.o.valid.eq(offering),
            is_empty.eq(~offering),
        ]
        with m.If(shifting):
            m.d.sync += [rider.eq(newer) for rider, newer in zip(self.riders, [entering, *self.riders], strict=False)]
        self._give(m)
        m.d.comb += [self.i.ready.eq(shifting), self.busy.eq(occupied.any() | self.o.valid)]
        return m

    def _add_rows(self, m: Module, values: dict[Node, Value]) -> tuple[Value, Value]:
        """It gives `taking` and `finishing`, in which all the rows agree."""
        self.rows: dict[Node, Row] = {}
        with parts_of_a_machine(m, "key", self._around, self.segment.graph.options.fabric) as parts:
            for number, (node, plan) in enumerate(self.segment.rows.items(), 1):
                name = identifier(node.label) + str(number) * (len(self.segment.rows) > 1)
                row = m.submodules[f"{name}_row"] = self.rows[node] = Row(plan, parts)
                m.d.comb += [row.moving.eq(self.moving), row.restart.eq(self.idle)]
                m.d.comb += row.block.eq(as_value(node.args[0], values.__getitem__))
                self.signals[node, 1] = row.image
        return row.taking, row.finishing

    def _give(self, m: Module) -> None:
        """The output's register follows the row until it is offered."""
        oldest, images = self.riders[-1], Cat(row.image for row in self.rows.values())
        held = data_register("held", self.o.p.shape())
        with m.If(self.is_empty):
            m.d.sync += [held.data.eq(Cat(oldest[:-1], images)), held.last.eq(oldest[-1])]
        m.d.comb += self.o.p.eq(held)
