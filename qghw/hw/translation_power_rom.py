"""The translation-power ROM: v = T^a(u), as in Algorithms 3 and 5. For the left translation, L_l(u) = l * u."""

from collections.abc import Sequence

from .. import limits
from ..algebra.operations import as_operation
from ..compiler.graph.builder import Builder
from ..compiler.graph.words import bits_for
from ..compiler.lowering.calls import translation_power
from ..compiler.options import Options
from ..errors import InputError
from .block import Block, exponent_input, given_table, symbol_inputs


class TranslationPowerROM(Block):
    """result = T^k(args[position]), where T holds the other arguments fixed and k = exponents[index].

    `i` carries `args`, `index` and `last`; `o` carries `result` and `last`. Throughput is one transfer a clock.
    Latency is 1 clock where the powers fit one table, and otherwise `latency`. Give many exponents as a `range`.

    >>> from qghw.algebra import Linear
    >>> from qghw.hw.block import transfer
    >>> rom = TranslationPowerROM(Linear([1, 1], group=[7]), position=1, exponents=[1, 3])
    >>> transfer(rom, {"args": [2, 4], "index": 1}).result  # 2 + 2 + 2 + 4
    3
    """

    def __init__(self, op: object, *, position: int, exponents: Sequence[int], tables: str = "auto") -> None:
        g, op = Builder(Options(tables=tables)), as_operation(op)
        args, layout = symbol_inputs(g, op.order, op.arity)
        choice = exponent_input(g, exponents)
        if reason := op.obstacle(limits.integer(position, "position", 0, op.arity - 1)):
            raise InputError(f"the translations of argument {position + 1} are not permutations: {reason}")
        result = translation_power(g, given_table(op), position, args, choice)
        super().__init__(g, result, {"args": layout, "index": len(choice.index)}, {"result": bits_for(op.order)})
