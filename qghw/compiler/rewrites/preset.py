"""`preset`: a string that the set-up makes is written straight into the state that starts from it.

The string then needs no register of its own and no selector, and a first beat needs no choice. It takes state that is
made of flip-flops, and that stands still during the set-up: that of the message's own graphs on an ASIC.
"""

from dataclasses import replace

from ...design.strings import Pick
from ..draft import Logic, Rewrite
from ..graph.nodes import Input, Lookup, Mux, Recall, Role, Setting
from ..graph.rewriter import Rewriter
from ..graph.words import Bit, Node, Word, value_of, variable_bits, whole_node


def applies(logic: Logic) -> bool:
    return bool(_presets(logic))


def _presets(logic: Logic) -> dict[Node, tuple[Pick, ...]]:
    """Each choice between a first beat's value and a recalled one, where that value is such a symbol in every turn."""
    graph, found = logic.graph, dict[Node, tuple[Pick, ...]]()
    if not (graph.options.fabric.is_asic and logic.streamed):
        return {}
    for node in graph.nodes:
        if (
            isinstance(node, Mux)
            and node.select == graph.input(Role.FIRST)
            and isinstance(whole_node(node.otherwise), Recall)
        ):
            starts = [whole_node(_in_turn(node.chosen, number)) for number in range(logic.turns)]
            picks = tuple(start.pick for start in starts if isinstance(start, Setting))
            if len(picks) == logic.turns and logic.streamed.issuperset(pick.string for pick in picks):
                found[node] = picks
    return found


def _in_turn(word: Word, number: int) -> Word:
    """The word with every choice and lookup made that depends only on the number of the turn."""

    def value(bits: Word) -> int | None:
        known = _in_turn(bits, number)
        return None if variable_bits(known) else value_of(known)

    def resolved(bit: Bit) -> Bit:
        if isinstance(bit, int):
            return bit
        node, place = bit
        if isinstance(node, Input) and node.role is Role.TURN:
            return number >> place & 1
        if isinstance(node, Mux) and (select := value(node.select)) is not None:
            return resolved((node.chosen if select else node.otherwise)[place])
        if isinstance(node, Lookup) and not node.loadable and (address := value(node.address)) is not None:
            return int(node.contents.values[address]) >> place & 1
        return bit

    return tuple(map(resolved, word))


class _Presetter(Rewriter):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic.graph)
        self._choices = _presets(logic)
        self._recalls = {whole_node(node.args[-1]): picks for node, picks in self._choices.items()}

    def rewrite(self, node: Node, copy: Node) -> Word:
        if isinstance(copy, Recall) and node in self._recalls:
            self.g.note(
                "preset",
                f"the string {self._recalls[node][0].string} is written straight into the registers that start from it",
            )
            return self.g.add(replace(copy, label=copy.label.removesuffix("_kept"), presets=self._recalls[node]))
        return copy.args[-1] if node in self._choices else self.g.add(copy)


REWRITE = Rewrite("preset", applies, lambda logic: _Presetter(logic).run())
