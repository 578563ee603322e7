"""A sponge's serial adder, and the flags by which a transition waits for it."""

from collections.abc import Mapping
from typing import NamedTuple

from amaranth import Module, Mux, Value

from ..compiler import segments
from ..compiler.graph.words import bits_for
from ..compiler.segments.sponge import Transition
from .captions import Purpose
from .labels import data_register, describe, signal, wire
from .machine_parts import Parts
from .phases import any_of
from .ticks import OneStep, followed
from .wide import Cat

_CONTROL = Purpose("operands", "For each sum and each place of the state: whether anything is added there, and what.")


class Adder(OneStep):
    """It turns the state once through its step. `asked` is the number of the sum."""

    plan: segments.Adder

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self.plan
        describe(
            m,
            "adder",
            "A serial adder. The state rotates through it a symbol at a time, and it adds where there is an operand.",
        )
        ticks, read = self._ticks(m), plan.read_tick
        place = signal("place", bits_for(plan.size), about="the place of the symbol that is added next")
        is_last = wire(m, "last_place", place == plan.size - 1)
        ticks.m.d.sync += place.eq(Mux(is_last, 0, place + self._running))
        has_symbol = followed(ticks.m, "has_symbol", self._running, read + 1, "which later ticks work on a symbol")
        self._run(ticks, ending=is_last, behind=has_symbol[1:])

        counters = Cat(place, self._asked(ticks, list(plan.programs)))
        fields = self._parts.control(ticks.m, "operands", plan.control, _CONTROL, counters).named(m, "").fields
        given = Cat(self.given[: plan.symbol_bits], fields["operand"], fields["page"])
        purpose = Purpose("sum", f"One symbol of the state: {plan.step.does}, or as it is.")
        result = self._parts.graph(m, "step", plan.step.logic, purpose, given).o.p.data
        # The state shifts as a symbol is read, and once more to take in the last result.
        m.d.comb += self.writing.eq(self._changing(ticks, has_symbol[read - 1] | has_symbol[read]))
        m.d.comb += self.image.eq(Cat(self.given[plan.symbol_bits :], result))
        return m


class Summing(NamedTuple):
    """A transition's sum is under way from the clock after it is wanted until it is made."""

    adder: Adder
    under_way: Value


def summing(
    m: Module, plan: segments.Sponge, parts: Parts, wanted: Mapping[Transition, Value], summed: Value
) -> Summing:
    """A transition is `wanted` once it waits only for its sum. It stays so until that is `summed`, and is then made."""
    assert plan.serial_adder
    adder = m.submodules.adder = Adder(plan.serial_adder, parts)
    is_wanted = wire(m, "sum_wanted", any_of(wanted.values()), "the state machine waits only for the adder")
    under_way = signal("summing", about="the adder has been started for it")
    start, asked = signal("adder_starts"), data_register("sum_number", len(adder.asked))
    numbers = {each: list(plan.serial_adder.programs).index(plan.sums[each]) for each in wanted}
    m.d.sync += [
        asked.eq(Cat(any_of(wanted[each] for each in wanted if numbers[each] >> bit & 1) for bit in range(len(asked)))),
        start.eq(is_wanted & ~under_way),
        under_way.eq(is_wanted & ~summed),
        summed.eq(under_way & ~start & adder.free & ~summed),
    ]
    m.d.comb += [adder.start.eq(start), adder.asked.eq(asked)]
    return Summing(adder, under_way)
