"""What the building blocks share. The cores are made of the same lowerings, joined in one graph."""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from .. import limits
from ..compiler.driver import compile_graph
from ..compiler.graph.builder import Builder
from ..compiler.graph.words import Word, bits_for
from ..compiler.keys.recipes import Recipe
from ..compiler.lowering.choices import Choice
from ..design import Values
from .pipeline import Pipeline


def given_table(definition: object) -> Recipe:
    return Recipe.given("table", definition, ["tables"])


class Block(wiring.Component):
    """A graph with its inputs and its output as named fields, and `last` carried along."""

    _MustUse__silence = True

    def __init__(self, g: Builder, output: Word, fields_in: dict[str, object], fields_out: dict[str, object]) -> None:
        segment = compile_graph(g.finish(output))
        self._pipeline = Pipeline(segment)
        #: Clocks from a transfer on `i` to its result being valid on `o`.
        self.latency = segment.timing.depth
        i, o = (stream.Signature(data.StructLayout({**fields, "last": 1})) for fields in (fields_in, fields_out))
        super().__init__({"i": In(i), "o": Out(o)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pipeline = inner = self._pipeline
        for source, sink in ((self.i, inner.i), (inner.o, self.o)):
            m.d.comb += [sink.p.eq(source.p.as_value()), sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
        return m


def symbol_inputs(g: Builder, order: int, count: int) -> tuple[list[Word], data.ArrayLayout]:
    return [g.input(f"x{i + 1}", bits_for(order)) for i in range(count)], data.ArrayLayout(bits_for(order), count)


def exponent_input(g: Builder, exponents: Sequence[int]) -> Choice:
    if isinstance(exponents, range) and abs(exponents.step) == 1 and len(exponents) > 1:
        limits.VALUE_BITS.check(bits_for(len(exponents)))
    else:
        exponents = Values(exponents).cycle
    return Choice(g.input("index", bits_for(len(exponents))), Recipe.given("power", exponents))


def transfer(block: Any, *payloads: Mapping[str, object]) -> Any:
    """Simulate a block on some payloads, one after another, and give the last that comes out. For the examples."""
    results = []

    async def bench(ctx: Any) -> None:
        ctx.set(block.o.ready, 1)
        for payload in payloads:
            ctx.set(block.i.p, payload)
            ctx.set(block.i.valid, 1)
            await ctx.tick()
            ctx.set(block.i.valid, 0)
            results.extend(await ctx.tick().sample(block.o.p).until(block.o.valid))

    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return results[-1]
