"""The quasigroup stage: v = A(u1, ..., un), the step of Algorithms 1 and 4."""

from ..algebra.operations import as_operation
from ..compiler.graph.builder import Builder
from ..compiler.graph.words import bits_for
from ..compiler.lowering.operations import operation
from ..compiler.options import Options
from .block import Block, given_table, symbol_inputs


class QuasigroupStage(Block):
    """result = op(*args), for an operation or a Cayley table of any arity.

    `i` carries `args` and `last`; `o` carries `result` and `last`. Throughput is one transfer a clock. Latency is
    1 clock for a table; for a large T-quasigroup or isotope, which becomes arithmetic or maps, see `latency`.
    `tables` is "auto", "logic" or "ram". An argument outside Q gives an arbitrary symbol.

    >>> from qghw.hw.block import transfer
    >>> transfer(QuasigroupStage([[1, 2, 0], [0, 1, 2], [2, 0, 1]]), {"args": [2, 0]}).result
    2
    """

    def __init__(self, op: object, *, tables: str = "auto") -> None:
        g, op = Builder(Options(tables=tables)), as_operation(op)
        args, layout = symbol_inputs(g, op.order, op.arity)
        super().__init__(g, operation(g, given_table(op), args), {"args": layout}, {"result": bits_for(op.order)})
