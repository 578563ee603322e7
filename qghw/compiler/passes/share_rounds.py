"""Rounds of one shape on one datapath: the passes of a ring, or the jobs of a set-up.

Each round is lowered alone, as a template, with whatever differs among the rounds treated as loadable. The templates
then match node for node, and are laid over each other: where they differ, the pass and the job choose.
"""

import dataclasses
from collections.abc import Callable, Collection, Hashable, Sequence

import numpy as np

from ... import limits
from ...design import Design
from ...design.stages import TermPlan
from ...design.strings import Pick
from ...errors import within
from ..graph import Graph
from ..keys.recipes import Recipe
from ..keys.shapes import RoundShape
from ..lowering.operations import is_table
from ..words import JOB, Bit, Contents, Node, Word, bits_for, joined

#: variants[job][pass]
Variants = Sequence[Sequence[TermPlan]]
#: Lowers one round into a graph, given the words that come into it, and gives the words that come out.
Lower = Callable[[Graph, TermPlan, Sequence[Word]], Word]

#: A string is worth a RAM of its own, in place of registers and a tree of choices, from this many passes on.
_FETCHED_PASSES = 16


def applies(variants: Variants) -> bool:
    return len(variants) > 1 or len(variants[0]) > 1


def overlay(
    g: Graph,
    design: Design,
    variants: Variants,
    index: Word,
    given: Sequence[Word],
    lower: Lower,
    fetchable: Collection[str],
) -> Word:
    """What `lower` gives for the round of the current job and of pass number `index`.

    `fetchable` are the strings that the set-up can write into a RAM.
    """
    options = dataclasses.replace(g.options, load=[*g.options.load, *_differing_parts(design, variants)])
    templates = []
    for plan in (plan for plans in variants for plan in plans):
        template = Graph(options, template=True)
        template.output = lower(template, plan, [template.input("in", len(word)) for word in given])
        templates.append(template)
    first = templates[0]
    g.pace, g.deep, g.prefix = max(g.pace, first.pace), g.deep or first.deep, first.prefix
    g.notes |= first.notes
    g.keeps_luts |= first.keeps_luts
    return _Overlay(g, templates, len(variants), index, fetchable).build(given)


def _differing_parts(design: Design, variants: Variants) -> set[str]:
    first, *others = (RoundShape(design, plan, is_table).values for plans in variants for plan in plans)
    return {part for values in others for part in first if values[part] != first[part]}


class _Overlay:
    def __init__(self, g: Graph, templates: list[Graph], jobs: int, index: Word, fetchable: Collection[str]) -> None:
        self._g, self._templates, self._jobs, self._index, self._fetchable = g, templates, jobs, index, fetchable
        self._passes = len(templates) // jobs
        #: What each node of the first template has become.
        self._words: dict[Node, Word] = {}

    def build(self, given: Sequence[Word]) -> Word:
        g, first = self._g, self._templates[0]
        self._words = {first.last: g.last.word, **dict(zip(first.inputs, given, strict=True))}
        lists = [sorted(template.nodes(), key=lambda node: node.serial) for template in self._templates]
        assert len(set(map(_structure, lists))) == 1, "rounds of one shape lowered differently"
        for nodes in zip(*lists, strict=True):
            if nodes[0].kind != "input":
                self._words[nodes[0]] = self._node(nodes)
        for node in lists[0]:
            if node.kind == "history":
                g.close(self._words[node], self._word(node.args[0]))
        return self._word(first.output)

    def _word(self, word: Word) -> Word:
        return tuple(bit if isinstance(bit, int) else self._words[bit[0]][bit[1]] for bit in word)

    def _job(self) -> Word:
        return self._g.setting(JOB, bits_for(self._jobs))

    def _node(self, nodes: Sequence[Node]) -> Word:
        g, node = self._g, nodes[0]
        if node.steady:
            by_job = [nodes[start : start + self._passes] for start in range(0, len(nodes), self._passes)]
            if all(list(map(_identity, some)) == list(map(_identity, by_job[0])) for some in by_job):
                return self._steady(by_job[0])
            return g.select(self._job(), list(map(self._steady, by_job)))
        if node.kind == "history":
            name = node.name.removeprefix(g.prefix)
            return g.history(name, node.bound, self._word(node.args[1]), restarted=node.restarted)
        args = list(map(self._word, node.args))
        if node.kind == "lookup":
            word = self._lookup([each.contents for each in nodes if each.contents], args[0])
            return g.keep(word) if node.kept else word
        if node.kind == "mux":
            return g.mux(args[0][0], args[1], args[2])
        return g.operator(node.kind, node.width, *args)

    def _steady(self, nodes: Sequence[Node]) -> Word:
        """One job's values for each pass: a table if they are all keys, and else a choice among wires."""
        g, width = self._g, nodes[0].width
        distinct = {_identity(node): node for node in nodes}
        if len(distinct) == 1:
            return self._wires(nodes[0])
        values = [node.contents for node in nodes if node.contents]
        if len(values) == len(nodes) and len({g.loadable(value.recipe) for value in values}) == 1:
            return g.lookup(self._paged(values, self._index), self._index)
        picks = [node.pick for node in nodes if node.pick]
        one_string = len(picks) == len(nodes) and len({pick.string for pick in picks}) == 1
        if one_string and picks[0].string in self._fetchable and len(picks) >= _FETCHED_PASSES:
            return g.fetch(Pick(picks[0].string, 0), width, self._by_pass([pick.place for pick in picks]))
        if 2 * len(distinct) > len(nodes):
            return g.select_wires(self._index, list(map(self._wires, nodes)))
        # A short string that goes round and round is cheaper to choose from once.
        numbers = {identity: number for number, identity in enumerate(distinct)}
        which = self._by_pass([numbers[_identity(node)] for node in nodes])
        return g.select_wires(which, list(map(self._wires, distinct.values())))

    def _wires(self, node: Node) -> Word:
        if node.contents:
            return self._g.word_of(node.contents)
        assert node.pick
        return self._g.setting(node.pick, node.width)

    def _by_pass(self, numbers: list[int]) -> Word:
        if numbers == list(range(len(numbers))):
            return self._index
        table = np.array(numbers)
        return self._g.function("which", max(numbers).bit_length(), lambda p: table.take(p, mode="clip"), self._index)

    def _lookup(self, tables: list[Contents], address: Word) -> Word:
        """Each different table is a page of one memory."""
        g = self._g
        keys = [table.recipe if g.loadable(table.recipe) else table.values.tobytes() for table in tables]
        pages = dict(zip(keys, tables, strict=True))
        if len(pages) == 1:
            return g.lookup(tables[0], address)
        numbers = {key: number for number, key in enumerate(pages)}
        which = np.array([numbers[key] for key in keys]).reshape(self._jobs, self._passes)

        def page_number(index: np.ndarray, job: np.ndarray) -> np.ndarray:
            return which[np.minimum(job, self._jobs - 1), np.minimum(index, self._passes - 1)]

        page = g.function("page", bits_for(len(pages)), page_number, self._index, self._job())
        return g.lookup(self._paged(list(pages.values()), page), address + page)

    def _paged(self, pages: list[Contents], number: Word) -> Contents:
        g, first = self._g, pages[0]
        with within(f"the rounds that share {first.recipe.name}"):
            size = limits.HARDWARE_ENTRIES.check(len(first.values) << len(number))
        values = np.resize(np.concatenate([page.values for page in pages]), size)
        made = tuple(page.recipe for page in pages)
        parts = (part for page in made for part in page.parts)
        recipe = Recipe("pages", (size, *made), f"{first.recipe}.pages", parts, lambda: values)
        return Contents(values, first.width, recipe, tuple(pages) if g.loadable(recipe) else ())


def _identity(node: Node) -> Hashable:
    return node.contents.recipe if node.contents else node.pick


def _structure(nodes: list[Node]) -> Hashable:
    """All but the contents. A key in one template may be a setting in another."""
    number = {node: i for i, node in enumerate(nodes)}

    def place(bit: Bit) -> Hashable:
        return bit if isinstance(bit, int) else (number[bit[0]], bit[1])

    return tuple((node.steady or node.kind, node.width, *map(place, joined(node.args))) for node in nodes)
