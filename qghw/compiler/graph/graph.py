"""A finished graph, and what must be true of it after every step of the compiler."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ..options import Options
from .nodes import History, Holder, Input, Mux, Role, Store
from .probes import Probe
from .words import Node, Word, joined, nodes_of, upstream


@dataclass(frozen=True, eq=False)
class Graph:
    """`inputs` are laid end to end to make a beat coming in, and `output` is the beat going out."""

    options: Options
    inputs: tuple[Input, ...]
    #: Whether the beat ends its message.
    last: Input
    output: Word
    stores: tuple[Store, ...]
    #: What was done to make it smaller or faster, as (optimisation, deed), for `explain`.
    notes: tuple[tuple[str, str], ...]
    probes: tuple[Probe, ...]

    @cached_property
    def nodes(self) -> list[Node]:
        """Those that the output and the stores depend on."""
        return upstream([*nodes_of(self.output), *self.stores])[::-1]

    @cached_property
    def sources(self) -> dict[Node, list[Node]]:
        """What each node reads, without the steady ones."""
        return {node: node.sources for node in self.nodes if not node.steady}

    @property
    def in_order(self) -> list[Node]:
        """The same, each after all that it needs of this beat."""
        return sorted(self.nodes, key=lambda node: node.serial)

    @property
    def beat(self) -> Word:
        return joined(node.word for node in self.inputs)

    def input(self, role: Role) -> Word:
        return next((node.word for node in self.inputs if node.role is role), ())

    def check(self) -> None:
        """Raises an AssertionError if the compiler has made something that is no circuit."""
        for node in self.nodes:
            for fault in self._faults(node):
                raise AssertionError(f"{node!r} {fault}")

    def _faults(self, node: Node) -> Iterator[str]:
        if not node.origins:
            yield "has no origin"
        if isinstance(node, Input) and node is not self.last and node not in self.inputs:
            yield "is an input of another graph"
        at_once = node.initial if isinstance(node, History) else joined(node.args)
        if any(source.serial >= node.serial for source in nodes_of(at_once)):
            yield "reads a later node, so it may be on a loop with no register"
        if isinstance(node, History | Mux) and any(len(word) != node.width for word in node.args[-2:]):
            yield "reads a word of another width"
        if isinstance(node, Holder) and len(node.contents.values) != 1 << len(joined(node.args)):
            yield "has not one entry for each address"
        if isinstance(node, Holder) and node.loadable and node.contents.recipe.is_given:
            yield "is loadable, but has no recipe"
