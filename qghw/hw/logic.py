"""What a node computes, as an Amaranth expression."""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence

from amaranth import Const, Module, Mux, Value
from amaranth.lib.memory import Memory

from ..compiler.graph import nodes
from ..compiler.graph.nodes import Lookup
from ..compiler.graph.words import Node, Word, bits_for, runs
from ..compiler.keys.words import table_in_words
from . import captions
from .labels import describe, one_of, signal, wire
from .storage import IN_LOGIC
from .wide import Cat, reduced, replicated

#: A table in logic with a wider address than this is written as a memory and not as a constant.
_CONSTANT_TABLE_BITS = 8
#: A flag of up to so many bits is written as gates, if it takes no more than so many products.
_FLAG_BITS, _FLAG_PRODUCTS = 4, 4
_OPERATORS = {nodes.Xor: operator.xor, nodes.Sub: operator.sub, nodes.Mul: operator.mul}
_PICKS: dict[type, tuple[str, str, tuple[str, ...]]] = {
    nodes.FirstPick: ("first_pick", captions.FIRST_PICK, ("index", "option0", "option1")),
    nodes.SecondPick: ("second_pick", captions.SECOND_PICK, ("index_high", "half", "option2", "option3")),
}

#: For each bit of an address, the value that it must have, or None.
_Product = tuple[int | None, ...]


def as_value(word: Word, signal_of: Callable[[Node], Value]) -> Value:
    """A word as an expression, with runs of neighbouring bits as slices."""
    pieces = []
    for node, bits in runs(word):
        if node is None:
            pieces.append(Const(sum(bit << place for place, bit in enumerate(bits)), len(bits)))
        else:
            signal = signal_of(node)
            pieces.append(signal if len(bits) == len(signal) else signal[bits[0] : bits[-1] + 1])
    return pieces[0] if len(pieces) == 1 else Cat(pieces)


def logic(
    m: Module, node: Node, args: list[Value], name: str = "node", tick: int | None = None, *, in_gates: bool = False
) -> Value:
    """What a fixed node other than a history computes, with no register. `name` and `tick` are those of its signal.

    A table that is `in_gates` is never a memory, since nothing would fill it.
    """
    if isinstance(node, nodes.Mux):
        return Mux(*args)
    if isinstance(node, nodes.FirstPick):
        index, first, second = args
        return Mux(index[1], replicated(index[0], node.width), Mux(index[0], second, first))
    if isinstance(node, nodes.SecondPick):
        is_later, half, third, fourth = args
        return Mux(is_later, half & fourth | ~half & third, half)
    if isinstance(node, nodes.Add):
        # The extra low bit stops Yosys from merging a tree of adders into a carry-save one, at twice the LUTs.
        doubled = Cat(0, args[0]) + Cat(0, args[1])
        return wire(m, f"{name}_doubled", doubled[: node.width + 1], tick=tick)[1:]
    if not isinstance(node, Lookup):
        return reduced(_OPERATORS[type(node)], args)
    values, (address,) = node.contents.values.tolist(), args
    if len(address) > _CONSTANT_TABLE_BITS and in_gates:
        return _paged_entry(m, values, node.width, wire(m, f"{name}_address", address, tick=tick), name)
    if len(address) > _CONSTANT_TABLE_BITS:
        memory = Memory(shape=node.width, depth=len(values), init=values, attrs=IN_LOGIC)
        m.submodules += memory
        port = memory.read_port(domain="comb")
        m.d.comb += port.addr.eq(address)
        return port.data
    if node.width == 1 and len(address) <= _FLAG_BITS:
        # From a table, synthesis would move a flag's last choice to a flip-flop's slow set pin.
        gates = _as_gates(tuple(values), address)
        if gates is not None:
            return gates
    return table_entry(values, node.width, address)


def kept_luts(m: Module, node: Node, args: list[Value], name: str, tick: int | None) -> Value:
    """The same as `logic` for a node of one LUT a bit. Synthesis leaves those alone only in a module of their own."""
    inner = m.submodules[f"{name}_luts"] = Module()
    result = signal("result", node.width, labels=table_labels(node))
    if isinstance(node, Lookup):
        describe(inner, f"table{len(node.address)}x{node.width}", captions.KEPT_TABLE, tick=tick, apart=True)
        inner.d.comb += result.eq(table_entry(node.contents.values.tolist(), node.width, wire(m, "address", *args)))
        return result
    kind, about, names = _PICKS[type(node)]
    describe(inner, kind, about, tick=tick, apart=True)
    inner.d.comb += result.eq(logic(inner, node, [wire(m, *port) for port in zip(names, args, strict=True)]))
    return result


def one_of_four(m: Module, words: Sequence[Value], index: Value, name: str) -> Value:
    """words[index], in two LUTs of four inputs for each bit."""
    width, (first, second, third, fourth) = len(words[0]), words
    half = kept_luts(m, nodes.FirstPick(width), [index, first, second], f"{name}_half", None)
    return kept_luts(m, nodes.SecondPick(width), [index[1], half, third, fourth], name, None)


def exceeds(value: Value, most: int) -> Value:
    """value > most, from the lowest bit that decides it upwards. That takes no carry chain."""
    lowest = (~most & most + 1).bit_length() - 1
    above = value[lowest]
    for place in range(lowest + 1, len(value)):
        above = above & value[place] if most >> place & 1 else above | value[place]
    return above


def table_labels(node: Node) -> dict[str, str | int]:
    """What a table holds, if it is one constant. The Verilog writes such a table as it is, or else as a formula."""
    if isinstance(node, Lookup) and not node.loadable and len(node.address) <= _CONSTANT_TABLE_BITS:
        return {"table": table_in_words(node.contents.recipe)}
    return {}


def table_entry(values: Sequence[int], width: int, address: Value) -> Value:
    """values[address], from one constant. Entries lie a power of two apart, so that no multiplier finds them."""
    shift = bits_for(width)
    packed = sum(value << (place << shift) for place, value in enumerate(values))
    return Const(packed, len(values) << shift).bit_select(Cat(Const(0, shift), address), width)


def _paged_entry(m: Module, values: Sequence[int], width: int, address: Value, name: str) -> Value:
    """The same from several constants, since tools refuse or choke on one that is very wide."""
    size = 1 << _CONSTANT_TABLE_BITS
    entries = (
        table_entry(values[at : at + size], width, address[:_CONSTANT_TABLE_BITS]) for at in range(0, len(values), size)
    )
    pages = [wire(m, f"{name}_page{number}", entry) for number, entry in enumerate(entries)]
    return one_of(m, pages, address[_CONSTANT_TABLE_BITS:], name)


def _as_gates(values: tuple[int, ...], address: Value) -> Value | None:
    """A parity, or a short sum of products."""
    if all(value == values[0] ^ place.bit_count() % 2 for place, value in enumerate(values)):
        parity = functools.reduce(operator.xor, address)
        return ~parity if values[0] else parity

    def product(wanted: _Product) -> Value:
        factors = [bit if value else ~bit for bit, value in zip(address, wanted, strict=True) if value is not None]
        return functools.reduce(operator.and_, factors)

    products = _products(values)
    return functools.reduce(operator.or_, map(product, products)) if len(products) <= _FLAG_PRODUCTS else None


@functools.cache
def _products(values: tuple[int, ...]) -> list[_Product]:
    """Some that cover the ones of a truth table: each the one that covers most of what is left."""

    def addresses(product: _Product) -> set[int]:
        choices = ((0, 1 << bit) if value is None else (value << bit,) for bit, value in enumerate(product))
        return set(map(sum, itertools.product(*choices)))

    ones = {place for place, value in enumerate(values) if value}
    everything = itertools.product((None, 1, 0), repeat=bits_for(len(values)))
    possible = {product: addresses(product) for product in everything if addresses(product) <= ones}
    chosen = []
    while ones:
        best = max(possible, key=lambda product: (len(possible[product] & ones), len(possible[product])))
        chosen.append(best)
        ones -= possible[best]
    return chosen
