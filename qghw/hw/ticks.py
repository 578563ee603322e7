"""What the engines that work in ticks share: the slower clock of a tick, and the control of a single step."""

from typing import NamedTuple

from amaranth import Const, EnableInserter, Module, Mux, Value

from ..compiler import segments
from .engine import Engine
from .labels import data_register, signal, wire
from .machine_parts import Parts
from .wide import Cat


class Ticks(NamedTuple):
    """The registers of `m` change only in the clocks in which `stepping` is high. `soon` is that, a clock before."""

    m: Module
    stepping: Value
    soon: Value


def ticks_of(m: Module, clocks: int, running: Value) -> Ticks:
    """A step has its result so many `clocks` after it is given a symbol. Unless it is `running`, every clock steps."""
    if clocks == 1:
        return Ticks(m, Const(1), Const(1))
    waited = signal("waited", range(clocks), about="the clocks since the latest step")
    soon = wire(m, "steps_soon", ~running | (waited == clocks - 1))
    stepping = signal("stepping", init=1, about=f"the step has a result, which takes {clocks} clocks")
    m.d.sync += [waited.eq(Mux(soon, 0, waited + 1)), stepping.eq(soon)]
    inner = Module()
    m.submodules.each_step = EnableInserter(stepping)(inner)
    return Ticks(inner, stepping, soon)


def followed(m: Module, name: str, flag: Value, ticks: int, about: str) -> list[Value]:
    """The flag, and the same so many ticks later."""
    later = signal(name, ticks, about=about, labels={"first_bit": 1})
    m.d.sync += later.eq(Cat(flag, later))
    return [flag, *later]


class OneStep(Engine):
    """It counts while it is `_running`, and is `_busy` until the last result is written. Its control runs ahead."""

    def __init__(self, plan: segments.OneStep, parts: Parts) -> None:
        super().__init__(plan, parts)
        self.writing = signal("writing", about="the state's register changes in the next clock")
        self._running = signal("running", init=bool(plan.strings), about="it counts the symbols of a pass")
        self._busy = signal("busy", about="it counts, or symbols are on their way to the step")
        self._tick_clocks = plan.tick_clocks

    def _ticks(self, m: Module) -> Ticks:
        m.d.comb += self.issuing.eq(self.start | ~self.free)
        m.d.sync += self.free.eq(~self.start & (self.free | ~self._busy))
        return ticks_of(m, self._tick_clocks, self.start | self._busy)

    def _run(self, ticks: Ticks, *, ending: Value, behind: list[Value]) -> None:
        """It stops counting after the tick `ending`. `behind` says which later ticks have a symbol."""
        ticks.m.d.sync += self._running.eq(self.start | (self._running & ~ending))
        ticks.m.d.comb += self._busy.eq(Cat(self._running, *behind).any())

    def _asked(self, ticks: Ticks, names: list[str]) -> Value:
        """The number of the program that runs. Any that makes the strings is the last, and runs after a reset."""
        first = len(names) - 1 if self.plan.strings else 0
        program = signal("task", range(len(names)), init=first, about=f"what it does, from 0: {', '.join(names)}")
        with ticks.m.If(~self._running):
            ticks.m.d.sync += program.eq(self.asked if len(self.plan.programs) > 1 else 0)
        return program

    def _changing(self, ticks: Ticks, next_tick: Value) -> Value:
        """Whether the state's register changes in the next clock, given whether it does in the next tick."""
        if self._tick_clocks == 1:
            return ~self.free & next_tick
        this_tick = data_register("changing", about="the state's register changes as this tick ends")
        ticks.m.d.sync += this_tick.eq(next_tick)
        return ~self.free & this_tick & ticks.soon & ~ticks.stepping
