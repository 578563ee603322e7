"""The engine that works in a RAM, a symbol at a time. Its plan's docstring says what a move is."""

from amaranth import Const, Module, Mux, ResetInserter, Value
from amaranth.lib.memory import Memory

from ..compiler import segments
from ..compiler.plan.passes import inverse_of
from ..compiler.plan.ram_moves import LAG
from ..compiler.segments import ENDING
from .captions import Purpose
from .engine import Engine
from .labels import data_register, describe, signal, wire
from .machine_parts import Parts
from .phases import any_of
from .station import rewired
from .storage import BLOCK_RAM, labelled
from .ticks import OneStep, Ticks, followed
from .wide import Cat

_MOVES = Purpose("pass_rom", "A control ROM: the settings that hold for a whole pass.")
_READS = Purpose("address_rom", "A control ROM: the RAM address that each step reads, or else a symbol from outside.")
_FIELDS = {
    "page": "the kind of pass",
    "target": "the region of the RAM that the pass writes",
    "from_register": "the pass reads the state's register, and not the RAM",
    "rewiring": "the shuffle of bits that comes before the pass; 0 for none",
    "fed": "for each operand, whether the pass's results replace it",
    "held": "for each operand, whether it keeps its first value for the whole pass",
}


def engine_circuit(plan: segments.Engine, parts: Parts) -> Engine:
    return RamEngine(plan, parts) if isinstance(plan, segments.RamEngine) else Engine(plan, parts)


class RamEngine(OneStep):
    """A symbol is counted in tick 0, read in `read_tick`, given to the step in the next, and written in the one after.

    If it makes strings, it is in reset until a message has begun. It is `free` meanwhile, but must not be started.
    """

    plan: segments.RamEngine

    def elaborate(self, platform: object) -> Module:
        outer, m, plan = Module(), Module(), self.plan
        describe(outer, "engine", f"The permutation's engine is {plan.in_words}.")
        ticks = self._ticks(m)
        self._m = ticks.m
        reads = self._count(ticks)
        result = signal("result", plan.symbol_bits, about="what the step has made of the symbol before")
        at_head = self._captured("from_register", plan.read_tick - 1) & self._has_symbol[plan.read_tick - 1]
        head = self._register(m, ticks, result, wire(m, "reads_register", at_head))
        symbol = self._read(reads, head, at_head, result)
        given = Cat(symbol, *self._operands(symbol, result), self._captured("page", plan.read_tick + 1))
        purpose = Purpose(
            "step",
            f"One step of a pass: {plan.step.does}. In its input, the symbol is lowest and the kind of pass highest.",
        )
        m.d.comb += result.eq(self._parts.graph(m, "step", plan.step.logic, purpose, given).o.p.data)
        if plan.strings:
            assert self.around.preparation
            begun, done = self.around.preparation
            m.d.sync += done.eq(~self._busy)
        outer.submodules.work = ResetInserter(~begun)(m) if plan.strings else m
        return outer

    def _count(self, ticks: Ticks) -> dict[str, Value]:
        """The counters, and the flags that follow a symbol from tick to tick. It gives what is to be read."""
        m, plan = self._m, self.plan
        first = -plan.opening % (2 << plan.index_bits)
        count = signal(
            "count", plan.index_bits + 1, init=first, about="the symbol's place; below 0 while a pass loads its leaders"
        )
        opening = count[-1]
        move = signal("pass_number", plan.move_bits, about="the number of the pass")
        which = Cat(move, self._asked(ticks, [*plan.programs, *["the strings"] * bool(plan.strings)]))
        self._of_move = self._parts.control(m, "pass_rom", plan.control, _MOVES, which).named(m, "pass_").fields
        shape, ending = (
            self._registered("shape", self._of_move["shape"], "which length the pass has, and whether a round key"),
            self._registered(
                "ending", self._of_move[ENDING], "this pass is the last of the permutation, or of the key schedule"
            ),
        )

        keyed = [number for number, each in enumerate(plan.shapes) if each.has_round_key]
        second = signal(
            "second", int(bool(keyed)), about="the round key's symbol has been read, and the state's is next"
        )
        at_key = wire(m, "at_round_key", ~opening & ~second & shape.matches(*keyed)) if keyed else Const(0, 1)
        before_last = (
            (shape == number)
            & ((count == each.length - 1) & at_key if each.has_round_key else count == each.length - 2)
            for number, each in enumerate(plan.shapes)
        )
        is_last = signal("last_symbol", about="the pass's last symbol is counted")
        m.d.sync += [
            is_last.eq(any_of(before_last)),
            second.eq(at_key),
            count.eq(Mux(is_last | ~self._running, first, count + ~at_key)),
        ]
        with m.If(is_last):
            m.d.sync += move.eq(Mux(ending, 0, move + 1))

        last_tick = plan.read_tick + LAG
        self._is_open = self._has_symbol = followed(
            m, "opened", ~opening, last_tick, "the ticks whose pass has its leaders"
        )
        if keyed:
            about = "the ticks that have a symbol of the state"
            self._has_symbol = followed(m, "has_symbol", ~opening & ~at_key, last_tick, about)
        self._run(ticks, ending=is_last & ending, behind=self._is_open[1:])
        return self._parts.control(m, "reads", plan.reads, _READS, Cat(count, second, which)).named(m, "read_").fields

    def _registered(self, name: str, value: Value, about: str = "") -> Value:
        register = data_register(name, len(value), about=about)
        self._m.d.sync += register.eq(value)
        return register

    def _captured(self, field: str, tick: int) -> Value:
        """A field of the move that is in that tick. It is taken while the move opens, before the next is counted."""
        register = data_register(field, len(self._of_move[field]), about=_FIELDS[field])
        with self._m.If(~self._is_open[tick - 1]):
            self._m.d.sync += register.eq(self._of_move[field])
        return register

    def _read(self, reads: dict[str, Value], head: Value, at_head: Value, result: Value) -> Value:
        """The symbol that the step is given. The results go into the RAM in order."""
        m, plan, ((name, depth, width, _),) = self._m, self.plan, self.plan.memories()
        about = "the state, in two regions that the passes write in turn" + ", and the strings" * bool(plan.strings)
        memory = m.submodules[name] = Memory(shape=width, depth=depth, init=[], attrs=labelled(BLOCK_RAM, about))
        write, read, tick = memory.write_port(), memory.read_port(), plan.read_tick + LAG
        place = data_register("place", plan.place_bits, about="where the result goes")
        is_open, has_symbol = self._is_open[tick], self._has_symbol[tick]
        m.d.sync += place.eq(Mux(is_open, place + (1 if has_symbol is is_open else has_symbol), 0))
        m.d.comb += [
            write.addr.eq(Cat(place, self._captured("target", tick))),
            write.data.eq(result),
            write.en.eq(has_symbol),
            read.addr.eq(reads["address"]),
        ]
        not_stored = Mux(self._registered("at_head", at_head, "the register is read"), head, reads["outside"])
        other = self._registered("other_symbol", not_stored, "the symbol, if it does not come from the RAM")
        stored = wire(m, "stored_symbol", read.data)
        return wire(m, "symbol", Mux(self._registered("in_ram", reads["in_ram"]), stored, other))

    def _operands(self, symbol: Value, result: Value) -> list[Value]:
        """They are a shift register of the symbols that were read, but for those that the pass holds, or feeds."""
        m, plan, tick = self._m, self.plan, self.plan.read_tick + 1
        is_open = self._is_open[tick]
        registers = [
            data_register(f"read{number}", len(symbol), about="a symbol that was read before")
            for number in range(1, plan.operands + 1)
        ]
        operands: list[Value] = list(registers)
        for number, is_fed in enumerate(self._captured("fed", tick)):
            feeding = self._registered(f"feeding{number + 1}", is_fed & is_open, "the operand is the latest result")
            operands[number] = wire(m, f"operand{number + 1}", Mux(feeding, result, registers[number]))
        held = self._captured("held", tick)
        for number, (register, following) in enumerate(zip(registers, [*operands[1:], symbol], strict=False)):
            with m.If(~(held[number] & is_open) if number < len(held) else Const(1)):
                m.d.sync += register.eq(following)
        return operands

    def _register(self, m: Module, ticks: Ticks, result: Value, at_head: Value) -> Value:
        """Drive what the state's register becomes. It gives the symbol at the register's head."""
        plan, read = self.plan, self.plan.read_tick
        chain = wire(m, "in_order", rewired(self.given, inverse_of(plan.exit)), "the state, in the order of the passes")
        following = wire(m, "shifted", Cat(chain[plan.symbol_bits :], result))
        changes = [at_head, self._has_symbol[read + 1]]
        if plan.rewirings:
            about_to_open = self._is_open[read - 2] & ~self._is_open[read - 1]
            number = self._captured("rewiring", read - 1)
            for each, wiring in enumerate(plan.rewirings, 1):
                changes.append(about_to_open & (number == each))
                is_due = self._registered(f"rewiring{each}", changes[-1])
                following = wire(m, f"rewired{each}", Mux(is_due, rewired(chain, wiring), following))
        loading = data_register("loading", about="the state is put into that order")
        m.d.sync += loading.eq(self.start)
        m.d.comb += [
            self.writing.eq(self.start | self._changing(ticks, any_of(changes))),
            self.image.eq(
                rewired(wire(m, "next_state", Mux(loading, rewired(self.given, plan.entry), following)), plan.exit)
            ),
        ]
        return chain[: plan.symbol_bits]
