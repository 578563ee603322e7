"""A loadable key: where each piece of it sits in the key port's address space."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .graph.graph import Graph
from .graph.nodes import Holder
from .graph.words import bits_for
from .keys.contents import Contents
from .keys.recipes import Recipe

#: The words before it are the key port's own.
_FIRST_KEY_WORD = 4
#: From a write being offered to the next one being offered, when the response is taken at once.
CLOCKS_PER_WRITE = 4


@dataclass(frozen=True)
class Register:
    """A table or a single value. It takes one 32-bit word for each entry, from the byte `address` on."""

    address: int
    contents: Contents

    @property
    def recipe(self) -> Recipe:
        return self.contents.recipe

    @property
    def name(self) -> str:
        return self.contents.recipe.name

    @property
    def words(self) -> int:
        return len(self.contents.values)

    @property
    def end(self) -> int:
        return self.address + 4 * self.words

    def pages(self) -> Iterator["Register"]:
        """As the host sees it: a memory that several rounds share is each round's own register, one after another."""
        for number, page in enumerate(self.contents.pages or [self.contents]):
            yield Register(self.address + 4 * number * len(page.values), page)


def register_map(graphs: Iterable[Graph]) -> list[Register]:
    """The graphs' loadable contents, the smallest first."""
    found: dict[Recipe, Contents] = {}
    for graph in graphs:
        for node in graph.nodes:
            if isinstance(node, Holder) and node.loadable:
                known = found.setdefault(node.contents.recipe, node.contents)
                assert np.array_equal(known.values, node.contents.values), f"two meanings of {known.recipe}"
    return placed(sorted(found.values(), key=lambda contents: len(contents.values)))


def placed(wanted: Iterable[Contents], after: Sequence[Register] = ()) -> list[Register]:
    """Each is aligned to its own size, or the next power of two, so that it decodes by its top address bits."""
    registers, word = [], max((register.end // 4 for register in after), default=_FIRST_KEY_WORD)
    for contents in wanted:
        word += -word % (1 << bits_for(len(contents.values)))
        registers.append(Register(4 * word, contents))
        word += len(contents.values)
    return registers
