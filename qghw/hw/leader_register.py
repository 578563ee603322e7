"""The leader register: v1 = l * u1 and v(i) = v(i-1) * u(i), so what multiplies u is first l and then the last v."""

from collections.abc import Sequence

from amaranth import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .. import limits
from ..compiler.driver import compile_graph
from ..compiler.graph.builder import Builder
from ..compiler.graph.words import bits_for, constant, joined
from ..compiler.options import Options
from .pipeline import Pipeline


class LeaderRegister(wiring.Component):
    """A stream register that remembers: `y` is the last h symbols that went in, oldest first.

    `i` and `o` carry `symbol` and `last`, with a latency of 1 clock and one transfer a clock. After reset and after
    each last symbol, `y` is the leaders. It changes only on a transfer, so feeding `i.p.symbol` with a function of
    `y` and the plaintext closes the loop of Algorithm 1.

    >>> from amaranth.sim import Simulator
    >>> register = LeaderRegister(order=4, leaders=[3, 1])
    >>> async def bench(ctx):
    ...     ctx.set(register.i.p.symbol, 2)
    ...     ctx.set(register.i.valid, 1)
    ...     print(list(ctx.get(register.y)))
    ...     await ctx.tick()
    ...     print(list(ctx.get(register.y)))
    >>> simulator = Simulator(register)
    >>> simulator.add_clock(1e-6)
    >>> simulator.add_testbench(bench)
    >>> simulator.run()
    [3, 1]
    [1, 2]
    """

    _MustUse__silence = True
    latency = 1

    def __init__(self, *, order: int, leaders: Sequence[int]) -> None:
        width = bits_for(limits.ORDER.check(limits.integer(order, "order", 2)))
        limits.LEADERS.check(limits.integer(len(leaders), "the number of leaders", 1))
        g = Builder(Options())
        checked = [limits.integer(leader, "a leader", 0, order - 1) for leader in leaders]
        y = [g.history(f"y{j}", order, constant(leader, width)) for j, leader in enumerate(checked, 1)]
        symbol = g.input("symbol", width)
        g.close_all(y, [*y[1:], symbol])
        segment = compile_graph(g.finish(symbol + joined(y)))
        self._pipeline = Pipeline(segment, taps=segment.graph.output[width:])
        beats = stream.Signature(data.StructLayout({"symbol": width, "last": 1}))
        super().__init__({"i": In(beats), "o": Out(beats), "y": Out(data.ArrayLayout(width, len(leaders)))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pipeline = inner = self._pipeline
        m.d.comb += [inner.i.p.eq(self.i.p.as_value()), inner.i.valid.eq(self.i.valid), self.i.ready.eq(inner.i.ready)]
        m.d.comb += [self.o.p.symbol.eq(inner.o.p.data), self.o.p.last.eq(inner.o.p.last), self.y.eq(inner.taps)]
        m.d.comb += [self.o.valid.eq(inner.o.valid), inner.o.ready.eq(self.o.ready)]
        return m
