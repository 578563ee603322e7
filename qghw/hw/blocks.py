"""The four building blocks, each as a component of its own.

The cores are made of the same four lowerings, joined in one graph so that the passes can work across them.
"""

from collections.abc import Sequence

from amaranth import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .. import limits
from ..algebra import Permutation
from ..algebra.operations import as_operation
from ..design import Values
from ..errors import InputError
from .graph import Graph
from .lookups import operation
from .options import Options
from .pipeline import Pipeline
from .powers import Choice, permutation_power, translation_power
from .stages import close_history, history_of
from .words import Source, Word, bits_for, joined

_TABLE = Source("table", frozenset(["tables"]))


class _Block(wiring.Component):
    """A graph with its inputs and its output as named fields, and `last` carried along."""

    _MustUse__silence = True

    def __init__(self, g: Graph, output: Word, fields_in: dict[str, object], fields_out: dict[str, object]) -> None:
        g.output = output
        self._pipeline = Pipeline(g)
        #: Clocks from a transfer on `i` to its result being valid on `o`.
        self.latency = self._pipeline.schedule.depth
        i, o = (stream.Signature(data.StructLayout({**fields, "last": 1})) for fields in (fields_in, fields_out))
        super().__init__({"i": In(i), "o": Out(o)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pipeline = inner = self._pipeline
        for source, sink in ((self.i, inner.i), (inner.o, self.o)):
            m.d.comb += [sink.p.eq(source.p.as_value()), sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
        return m


def _symbols(g: Graph, order: int, count: int) -> tuple[list[Word], data.ArrayLayout]:
    return [g.input(f"x{i + 1}", bits_for(order)) for i in range(count)], data.ArrayLayout(bits_for(order), count)


def _choice(g: Graph, exponents: Sequence[int]) -> Choice:
    if isinstance(exponents, range) and abs(exponents.step) == 1 and len(exponents) > 1:
        limits.VALUE_BITS.check(bits_for(len(exponents)))
    else:
        exponents = Values(exponents).cycle
    return Choice(g.input("index", bits_for(len(exponents))), exponents, Source("power"))


class QuasigroupStage(_Block):
    """result = op(*args), for an operation or a Cayley table of any arity.

    `i` carries `args` and `last`; `o` carries `result` and `last`. Throughput is one transfer a clock. Latency is
    1 clock for a table; for a large T-quasigroup or isotope, which becomes arithmetic or maps, see `latency`.
    `tables` is "auto", "logic" or "ram". An argument outside Q gives an arbitrary symbol.
    """

    def __init__(self, op: object, *, tables: str = "auto") -> None:
        g, op = Graph(Options(tables=tables)), as_operation(op)
        args, layout = _symbols(g, op.order, op.arity)
        super().__init__(g, operation(g, op, args, _TABLE), {"args": layout}, {"result": bits_for(op.order)})


class TranslationPowerROM(_Block):
    """result = T^k(args[position]), where T holds the other arguments fixed and k = exponents[index].

    `i` carries `args`, `index` and `last`; `o` carries `result` and `last`. Throughput is one transfer a clock.
    Latency is 1 clock where the powers fit one table, and otherwise `latency`. Give many exponents as a `range`.
    """

    def __init__(self, op: object, *, position: int, exponents: Sequence[int], tables: str = "auto") -> None:
        g, op = Graph(Options(tables=tables)), as_operation(op)
        args, layout = _symbols(g, op.order, op.arity)
        choice = _choice(g, exponents)
        if reason := op.obstacle(limits.integer(position, "position", 0, op.arity - 1)):
            raise InputError(f"the translations of argument {position + 1} are not permutations: {reason}")
        result = translation_power(g, op, position, args, choice, _TABLE)
        super().__init__(g, result, {"args": layout, "index": len(choice.index)}, {"result": bits_for(op.order)})


class PermutationPower(_Block):
    """symbols -> F^k(symbols) for a permutation F of Q^n, where k = exponents[index].

    `i` carries `symbols`, `index` and `last`; `o` carries `symbols` and `last`. Throughput is one transfer a clock.
    Latency is 1 clock where the powers fit one table, and otherwise `latency`. Give many exponents as a `range`.
    """

    def __init__(self, permutation: Permutation, *, exponents: Sequence[int] = (1,), tables: str = "auto") -> None:
        g = Graph(Options(tables=tables))
        symbols, layout = _symbols(g, permutation.order, permutation.arity)
        choice = _choice(g, exponents)
        images = joined(permutation_power(g, permutation, symbols, choice, _TABLE))
        super().__init__(g, images, {"symbols": layout, "index": len(choice.index)}, {"symbols": layout})


class LeaderRegister(wiring.Component):
    """A stream register that remembers: `y` is the last h symbols that went in, oldest first.

    `i` and `o` carry `symbol` and `last`, with a latency of 1 clock and one transfer a clock. After reset and after
    each last symbol, `y` is the leaders. It changes only on a transfer, so feeding `i.p.symbol` with a function of
    `y` and the plaintext closes the loop of Algorithm 1.
    """

    _MustUse__silence = True
    latency = 1

    def __init__(self, *, order: int, leaders: Sequence[int]) -> None:
        width = bits_for(limits.ORDER.check(limits.integer(order, "order", 2)))
        limits.LEADERS.check(limits.integer(len(leaders), "the number of leaders", 1))
        g = Graph(Options())
        self._y = history_of(g, [limits.integer(leader, "a leader", 0, order - 1) for leader in leaders], order)
        symbol = g.input("symbol", width)
        close_history(g, self._y, [symbol])
        g.output = symbol + joined(self._y)
        self._pipeline = Pipeline(g, taps=joined(self._y))
        beats = stream.Signature(data.StructLayout({"symbol": width, "last": 1}))
        super().__init__({"i": In(beats), "o": Out(beats), "y": Out(data.ArrayLayout(width, len(leaders)))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pipeline = inner = self._pipeline
        m.d.comb += [inner.i.p.eq(self.i.p.as_value()), inner.i.valid.eq(self.i.valid), self.i.ready.eq(inner.i.ready)]
        m.d.comb += [self.o.p.symbol.eq(inner.o.p.data), self.o.p.last.eq(inner.o.p.last), self.y.eq(inner.taps)]
        m.d.comb += [self.o.valid.eq(inner.o.valid), inner.o.ready.eq(self.o.ready)]
        return m
