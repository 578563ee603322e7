"""F, the permutation of an orthogonal system: (v1, ..., vn) = F^l(u1, ..., un), the step of Algorithm 6."""

from collections.abc import Sequence

from ..algebra import Permutation
from ..compiler.graph.builder import Builder
from ..compiler.graph.words import joined
from ..compiler.lowering.calls import permutation_power
from ..compiler.options import Options
from .block import Block, exponent_input, given_table, symbol_inputs


class PermutationPower(Block):
    """symbols -> F^k(symbols) for a permutation F of Q^n, where k = exponents[index].

    `i` carries `symbols`, `index` and `last`; `o` carries `symbols` and `last`. Throughput is one transfer a clock.
    Latency is 1 clock where the powers fit one table, and otherwise `latency`. Give many exponents as a `range`.

    >>> import qghw
    >>> from qghw.hw.block import transfer
    >>> block = PermutationPower(qghw.load("z257").permutations["F"], exponents=[1, 2])
    >>> list(transfer(block, {"symbols": [84, 84], "index": 1}).symbols)
    [67, 171]
    """

    def __init__(self, permutation: Permutation, *, exponents: Sequence[int] = (1,), tables: str = "auto") -> None:
        g = Builder(Options(tables=tables))
        symbols, layout = symbol_inputs(g, permutation.order, permutation.arity)
        choice = exponent_input(g, exponents)
        images = joined(permutation_power(g, given_table(permutation), symbols, choice))
        super().__init__(g, images, {"symbols": layout, "index": len(choice.index)}, {"symbols": layout})
