"""Rounds of one shape on one datapath: the turns of a ring, or the jobs of a set-up.

Each round is lowered alone, as a template, with whatever differs among the rounds treated as loadable. The templates
then match node for node, and are laid over each other: where they differ, the turn and the job choose.
"""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ... import limits
from ...design import Design
from ...errors import within
from ..costs import is_table
from ..graph.builder import Builder
from ..graph.graph import Graph
from ..graph.nodes import JOB, Fetch, Lookup, Setting, Value
from ..graph.probes import Probe
from ..graph.rewriter import Rewriter
from ..graph.words import Bit, Node, Origin, Word, bits_for, joined
from ..keys.contents import Contents
from ..keys.recipes import Recipe
from ..keys.shapes import RoundShape
from ..keys.words import in_words
from ..plan.steps import Round

#: variants[job][turn]
Variants = Sequence[Sequence[Round]]
#: Lowers one round into a graph, given the words that come into it, and gives the words that come out.
Lower = Callable[[Builder, Round, Sequence[Word]], Word]

#: From this many turns on, a string's registers and the tree of choices among them cost more than a RAM block.
_FETCHED_TURNS = 16


def overlay(
    g: Builder,
    design: Design,
    variants: Variants,
    index: Word,
    given: Sequence[Word],
    lower: Lower,
    fetchable: Collection[str],
) -> Word:
    """What `lower` gives for the round of the current job and of turn number `index`.

    `fetchable` are the strings that the set-up can write into a RAM.
    """
    rounds = [each for some in variants for each in some]
    if len(rounds) == 1:
        return lower(g, rounds[0], given)
    first, *others = (RoundShape(design, each.plan, is_table).values for each in rounds)
    differing = {part for values in others for part in first if values[part] != first[part]}
    options, templates = replace(g.options, load=[*g.options.load, *differing]), []
    for each in rounds:
        template = Builder(options)
        templates.append(template.finish(lower(template, each, [template.input("in", len(word)) for word in given])))
    laid = _Overlay(g, templates, len(variants), index, fetchable)
    laid.words.update(zip(templates[0].inputs, filter(None, given), strict=True))
    return laid.copy_logic()


class _Overlay(Rewriter):
    """Copies the first template into `g`, with a choice wherever the templates hold different keys."""

    def __init__(self, g: Builder, templates: list[Graph], jobs: int, index: Word, fetchable: Collection[str]) -> None:
        super().__init__(templates[0], g)
        self._jobs, self._turns, self._index, self._fetchable = jobs, len(templates) // jobs, index, fetchable
        self._templates = templates
        lists = [template.in_order for template in templates]
        assert len(set(map(_structure, lists))) == 1, "rounds of one shape lowered differently"
        #: For each node of the first template, its like in every template.
        self._likes = {nodes[0]: nodes for nodes in zip(*lists, strict=True)}

    def origins(self, node: Node) -> tuple[Origin, ...]:
        return tuple(origin for like in self._likes[node] for origin in like.origins)

    def probes(self) -> Iterator[Probe]:
        """Each round's are where the first's are, in the beats of its own turn."""
        for number, template in enumerate(self._templates):
            likes = zip(template.probes, self.graph.probes, strict=True)
            for probe in self._carried(own._replace(word=first.word) for own, first in likes):
                yield probe._replace(when=self._index, equals=number)

    def _job(self) -> Word:
        return self.g.setting(JOB, bits_for(self._jobs))

    def rewrite(self, node: Node, copy: Node) -> Word:
        likes = self._likes[node]
        if isinstance(copy, Lookup):
            return self._lookup([like.contents for like in likes if isinstance(like, Lookup)], copy.address)
        if not node.steady:
            return self.g.add(copy)
        by_job = [likes[start : start + self._turns] for start in range(0, len(likes), self._turns)]
        if all(list(map(_identity, some)) == list(map(_identity, by_job[0])) for some in by_job):
            return self._steady(by_job[0])
        return self.g.select(self._job(), list(map(self._steady, by_job)))

    def _steady(self, nodes: Sequence[Node]) -> Word:
        """One job's values for each turn: a table if they are all keys, and else a choice among wires."""
        g, width = self.g, nodes[0].width
        distinct = {_identity(node): node for node in nodes}
        if len(distinct) == 1:
            return self._wires(nodes[0])
        values = [node.contents for node in nodes if isinstance(node, Value)]
        if len(values) == len(nodes) and len({g.loadable(value.recipe) for value in values}) == 1:
            return g.lookup(paged(g, values, self._index), self._index)
        picks = [node.pick for node in nodes if isinstance(node, Setting)]
        one_string = len(picks) == len(nodes) and len({pick.string for pick in picks}) == 1
        is_worth_a_ram = len(picks) >= _FETCHED_TURNS and not g.fabric.is_asic
        if one_string and picks[0].string in self._fetchable and is_worth_a_ram:
            return g.add(Fetch(width, (self._by_turn([pick.place for pick in picks]),), picks[0].string))
        if 2 * len(distinct) > len(nodes):
            return g.select_wires(self._index, list(map(self._wires, nodes)))
        # A short string that goes round and round is cheaper to choose from once.
        numbers = {identity: number for number, identity in enumerate(distinct)}
        which = self._by_turn([numbers[_identity(node)] for node in nodes])
        return g.select_wires(which, list(map(self._wires, distinct.values())))

    def _wires(self, node: Node) -> Word:
        return self.g.add(replace(node))

    def _by_turn(self, numbers: list[int]) -> Word:
        return self._index if numbers == list(range(len(numbers))) else self.g.listed("which", numbers, self._index)

    def _lookup(self, tables: list[Contents], address: Word) -> Word:
        """Each different table is a page of one memory."""
        g = self.g
        keys = [table.recipe if g.loadable(table.recipe) else table.values.tobytes() for table in tables]
        pages = dict(zip(keys, tables, strict=True))
        if len(pages) == 1:
            return g.lookup(tables[0], address)
        numbers = {key: number for number, key in enumerate(pages)}
        which = np.array([numbers[key] for key in keys]).reshape(self._jobs, self._turns)

        def page_number(index: np.ndarray, job: np.ndarray) -> np.ndarray:
            return which[np.minimum(job, self._jobs - 1), np.minimum(index, self._turns - 1)]

        page = g.function("page", bits_for(len(pages)), page_number, self._index, self._job())
        return g.lookup(paged(g, list(pages.values()), page), address + page)


def paged(g: Builder, pages: Sequence[Contents], number: Word) -> Contents:
    """Some tables or single values end to end, of which `number` picks one."""
    first = pages[0]
    with within(f"the rounds that share {first.recipe.name}"):
        size = limits.HARDWARE_ENTRIES.check(len(first.values) << len(number))
    values = np.resize(np.concatenate([page.values for page in pages]), size)
    name, parts = f"{first.recipe}.pages", {part for page in pages for part in page.recipe.parts}
    if not g.loadable(first.recipe):
        about = f"{in_words(first.recipe)}, and after it the like for the other rounds"
        return Contents(values, first.width, Recipe.given(name, values, parts, about), maps=first.maps)
    # The host never follows this recipe, but those of the pages.
    recipe = Recipe("pages", (size, *(page.recipe for page in pages)), name, parts, lambda: values)
    return Contents(values, first.width, recipe, tuple(pages))


def _identity(node: Node) -> Hashable:
    assert isinstance(node, Value | Setting)
    return node.contents.recipe if isinstance(node, Value) else node.pick


def _structure(nodes: list[Node]) -> Hashable:
    """All but the contents. A key in one template may be a setting in another."""
    number = {node: i for i, node in enumerate(nodes)}

    def place(bit: Bit) -> Hashable:
        return bit if isinstance(bit, int) else (number[bit[0]], bit[1])

    return tuple((node.steady or node.kind, node.width, *map(place, joined(node.args))) for node in nodes)
