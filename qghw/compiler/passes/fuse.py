"""`fuse`: a lookup absorbs the lookups that make its address, where the table grows no larger for it."""

from collections.abc import Callable

from ..keys.recipes import Recipe
from ..words import Contents, Node, Word, enumerate_word, nodes_of, variable_bits


def fused(contents: Contents, address: Word, loadable: Callable[[Recipe], bool], lut: int) -> tuple[Contents, Word]:
    """The same function as contents[address], with fewer lookups behind it if that can be had."""
    for inner in nodes_of(address):
        if not applies(inner, address, outer_loads=loadable(contents.recipe), lut=lut):
            continue
        assert inner.contents
        if inner.loadable:
            return inner.contents.then(contents), inner.args[0]
        contents, address = _absorbed(inner, contents, address)
    return contents, address


def applies(inner: Node, address: Word, *, outer_loads: bool, lut: int) -> bool:
    if inner.kind != "lookup" or inner.contents is None or inner.contents.pages:
        return False
    if inner.loadable or outer_loads:
        # The host composes loadable tables, and can do so only for a plain chain of two.
        return inner.loadable and outer_loads and inner.word == address and len(inner.args[0]) <= len(address)
    # A large table of which other readers need other bits would be built twice.
    used_up = len(inner.args[0]) <= lut or set(inner.word) <= set(address)
    return used_up and len(_support(inner, address)) <= max(lut, len(variable_bits(address)))


def _others(inner: Node, address: Word) -> Word:
    return tuple(bit for bit in address if isinstance(bit, int) or bit[0] is not inner)


def _support(inner: Node, address: Word) -> Word:
    return variable_bits([*inner.args[0], *_others(inner, address)])


def _absorbed(inner: Node, contents: Contents, address: Word) -> tuple[Contents, Word]:
    assert inner.contents
    support, others = _support(inner, address), _others(inner, address)
    made = inner.contents.values[enumerate_word(inner.args[0], support)]
    index = enumerate_word(tuple(bit if bit in others else 0 for bit in address), support)
    for place, bit in enumerate(address):
        if not isinstance(bit, int) and bit[0] is inner:
            index |= (made >> bit[1] & 1) << place
    return Contents(contents.values[index], contents.width, contents.recipe), support
