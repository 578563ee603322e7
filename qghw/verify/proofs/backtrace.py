"""A word of a machine as an affine function, modulo q, of the words that it is made from; and a bound on it.

A sum of weighted bits is followed backwards through the graph. An adder hands its weight on to its arguments, if it
cannot overflow. A small table does so if its entries, weighted, are affine in its address.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from ...algebra.arrays import Array
from ...compiler.graph.nodes import Add, Lookup, Mul, Mux, Sub, Sum
from ...compiler.graph.words import Bit, Node, Word, joined, nodes_of, value_of, variable_bits
from .evaluation import Cases

#: The most bits that a table or a reduction may depend on.
_TABLE_BITS = 18
#: A weight for each bit. The bit 1 carries the constant.
Form = dict[Bit, int]


class NotAffineError(Exception):
    """The word is not affine, or not in a way that can be followed."""


class Backtrace:
    """`known` bits count as other bits or as constants. It ends at the words of `limits`, each below its own."""

    def __init__(self, known: dict[Bit, Bit], limits: dict[Word, int], order: int) -> None:
        self._known, self._limits, self._order = known, limits, order
        self._ends = set(joined(limits))
        self.most = cache(self._most)

    def _resolved(self, word: Word) -> Word:
        """With every choice made whose select is known."""

        def resolved(bit: Bit) -> Bit:
            while not isinstance(bit, int) and bit not in self._ends:
                node, place = bit
                if self._known.get(bit, bit) != bit:
                    bit = self._known[bit]
                elif isinstance(node, Mux) and isinstance(select := resolved(node.select[0]), int):
                    bit = (node.chosen if select else node.otherwise)[place]
                else:
                    break
            return bit

        return tuple(map(resolved, word))

    def _add(self, form: Form, word: Word, weight: int) -> None:
        for place, bit in enumerate(self._resolved(word)):
            if bit != 0:
                form[bit] += weight << place

    def _followed_back(self, word: Word, *, is_bound: bool) -> Form:
        """A form in the ends that is congruent to the word; or, for a bound, one that is never less than it."""
        form: Form = defaultdict(int)
        self._add(form, word, 1)
        while inner := nodes_of(bit for bit in form if bit not in self._ends):
            node = max(inner, key=lambda each: each.serial)
            weights = [0 if bit in self._ends else form.pop(bit, 0) for bit in node.word]
            (self._bound_through if is_bound else self._through)(form, node, weights)
        return form

    def row(self, word: Word) -> Array:
        """The constant, and the factor of each end."""
        form = self._followed_back(word, is_bound=False)
        return np.array([form[1] % self._order, *(self._factor([form[bit] for bit in end]) for end in self._limits)])

    def _factor(self, weights: Sequence[int]) -> int:
        """That of a word whose bits have these weights."""
        if any((weight - (weights[0] << place)) % self._order for place, weight in enumerate(weights)):
            raise NotAffineError
        return weights[0] % self._order

    def _terms(self, node: Node) -> list[tuple[Word, int]]:
        """An adder, or a product by a known number, as words with factors."""
        args = list(map(self._resolved, node.args))
        if isinstance(node, Add):
            return [(arg, 1) for arg in args]
        for word, factor in itertools.permutations(args) if isinstance(node, Mul) else ():
            if not variable_bits(factor):
                return [(word, value_of(factor))]
        raise NotAffineError

    def _cannot_overflow(self, node: Node) -> bool:
        return sum(factor * self.most(word) for word, factor in self._terms(node)) < 1 << node.width

    def _through(self, form: Form, node: Node, weights: list[int]) -> None:
        order = self._order
        if not any(weight % order for weight in weights):
            return
        if isinstance(node, Sum):
            if node.modulus != order:
                raise NotAffineError
            for word, factor in self._sum_terms(node):
                self._add(form, word, self._factor(weights) * factor % order)
        elif isinstance(node, Add | Mul):
            weight = self._factor(weights)
            if (weight << node.width) % order and not self._cannot_overflow(node):
                raise NotAffineError
            for word, factor in self._terms(node):
                self._add(form, word, weight * factor % order)
        else:
            support, settings, values = self._tabulated(node, weights)
            units = (1 << place for place in range(len(support)))
            slopes = [int(values[unit] - values[0]) if unit < len(values) else 0 for unit in units]
            if ((values - values[0] - settings @ np.array(slopes, np.int64)) % order).any():
                raise NotAffineError
            for bit, slope in zip((1, *support), (int(values[0]), *slopes), strict=True):
                self._add(form, (bit,), slope % order)

    def _sum_terms(self, node: Sum) -> Iterable[tuple[Word, int]]:
        numbers = list(map(self._resolved, (node.index, *node.factors)))
        if variable_bits(joined(numbers)):
            raise NotAffineError
        index, *factors = map(value_of, numbers)
        return zip((*node.digits, (1,)), factors if node.rows is None else node.rows[index].tolist(), strict=True)

    def _tabulated(self, node: Node, weights: Sequence[int]) -> tuple[Word, Array, Array]:
        """The bits that a table or a reduction depends on, the settings that they can have, and its weighted value."""
        # A choice between two known numbers is a table too.
        is_choice = isinstance(node, Mux) and not variable_bits(self._resolved(node.chosen + node.otherwise))
        is_table = is_choice or isinstance(node, Lookup)
        word, logic = (joined(node.args), [node]) if is_table else _reduction(node)
        resolved = self._resolved(word)
        support = variable_bits(resolved)
        if len(support) > _TABLE_BITS:
            raise NotAffineError
        # A reduction is right only for the numbers that it can get.
        is_bounded = not is_table and support == resolved
        numbers = np.arange(self.most(resolved) + 1 if is_bounded else 1 << len(support))
        settings = numbers[:, None] >> np.arange(len(support)) & 1
        cases = Cases({})
        for bit, source in zip(word, resolved, strict=True):
            cases.give((bit,), np.asarray(source) if isinstance(source, int) else settings[:, support.index(source)])
        cases.work_out(logic)
        weighted = (weight * cases.of((bit,)) for weight, bit in zip(weights, node.word, strict=True))
        return support, settings, sum(weighted, np.zeros_like(numbers))

    def _most(self, word: Word) -> int:
        """No value of the word is greater."""
        form = self._followed_back(word, is_bound=True)
        total = form.pop(1, 0)
        for end, limit in self._limits.items():
            weights = [form[bit] for bit in end]
            total += weights[0] * (limit - 1) if _is_one_number(weights) else sum(weights)
        return min(total, (1 << len(word)) - 1)

    def _bound_through(self, form: Form, node: Node, weights: list[int]) -> None:
        """All weights are positive here. Where nothing better is known, each bit may be 1."""
        is_whole = _is_one_number(weights)
        try:
            if isinstance(node, Sum) and is_whole:
                form[1] += weights[0] * (node.modulus - 1)
            elif isinstance(node, Add | Mul) and is_whole:
                # An overflow could only make it less.
                for word, factor in self._terms(node):
                    self._add(form, word, weights[0] * factor)
            else:
                support, settings, values = self._tabulated(node, weights)
                # An output that only copies a bit of the address is that bit, and counts with the others.
                copied = np.array([form.pop(bit, 0) if isinstance(node, Lookup) else 0 for bit in support], np.int64)
                form[1] += int((values + settings @ copied).max())
        except NotAffineError:
            form[1] += sum(weights)


def _is_one_number(weights: Sequence[int]) -> bool:
    """Whether a word's bits are weighted as one factor times the whole word would weight them."""
    return all(weight == weights[0] << place for place, weight in enumerate(weights))


def _reduction(node: Node) -> tuple[Word, list[Node]]:
    """For a choice between a number and that number less a constant, by the borrow: the number, and the two nodes."""
    borrower = nodes_of(node.select)[0] if isinstance(node, Mux) else None
    if not isinstance(borrower, Sub) or variable_bits(borrower.args[1]):
        raise NotAffineError
    if not {*borrower.args[0], *borrower.word}.issuperset(variable_bits(joined(node.args))):
        raise NotAffineError
    return borrower.args[0], [borrower, node]
