"""A pair of machines taken apart into stages, each small enough to be checked alone.

Probes and random messages only suggest where to cut. A wrong suggestion makes a stage fail, and does nothing worse.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...algebra.arrays import Array
from ...compiler.graph.nodes import History, Lookup, Mux
from ...compiler.graph.words import Bit, Node, Word, bits_for, joined, nodes_of, variable_bits
from .evaluation import Cone
from .pair import Pair


@dataclass(frozen=True)
class Cut:
    """Symbols that the encryptor makes on its way, and those that the decryptor should find again on its own.

    Where tables are fused, the two hold a symbol in different forms. `expected` is `made`, in the decryptor's form.
    """

    made: Sequence[Word]
    found: Sequence[Word]
    expected: Sequence[Word]

    @property
    def aliases(self) -> dict[Bit, Bit]:
        return dict(zip(joined(self.found), joined(self.expected), strict=True))


@dataclass(frozen=True)
class Stage:
    """What lies between two cuts. Given any symbols at `before`, it must give symbols at `after` that it takes back.

    It may take `after.found` to be `after.expected`, since the next stage shows that. Its `flags` must stay low.
    """

    before: Cut
    after: Cut
    flags: Word
    #: Each word that may be anything, with the number of its values.
    free: dict[Word, int]
    cone: Cone


def divisions(pair: Pair) -> Iterator[list[Stage]]:
    """Two ways of taking it apart: between its rounds, and wherever else a symbol can be told in both machines."""
    flags = _flag_parts(pair)
    if len(pair.places) == 1:
        yield _stages(pair, [], flags)
        return
    between_rounds = _inner_cuts(pair, _at_probes(pair))
    yield _stages(pair, between_rounds, flags)
    if len(finer := _inner_cuts(pair, [*between_rounds, *_in_other_forms(pair)])) > len(between_rounds):
        yield _stages(pair, finer, flags)


def _stages(pair: Pair, inner: list[Cut], flags: Word) -> list[Stage]:
    """From the plaintext to the ciphertext. Each flag goes to the first that it lies within, or else to the last."""
    cuts, found = [Cut(pair.plain, pair.returned, pair.plain), *inner, Cut(pair.cipher, pair.cipher, pair.cipher)], []
    for before, after in itertools.pairwise(cuts):
        own = tuple(flag for flag in flags if after is cuts[-1] or _is_within(pair, flag, before, after))
        flags = tuple(flag for flag in flags if flag not in own)
        cone = _cone(pair, [*after.made, *after.expected, *before.found, *before.expected, own], before, after)
        others = {node.word: pair.free.get(node.word, 1 << node.width) for node in cone.inputs}
        found.append(Stage(before, after, own, others | dict.fromkeys(before.made, pair.order), cone))
    return found


def _cone(pair: Pair, words: Sequence[Word], before: Cut, after: Cut) -> Cone:
    return Cone(words, joined(before.made), after.aliases, pair.uncounted)


def _is_within(pair: Pair, flag: Bit, before: Cut, after: Cut) -> bool:
    """Whether it needs nothing from before a stage, and no ciphertext that the stage does not make itself."""
    own, needed = (_cone(pair, words, before, after) for words in ([*after.made, *before.found], [(flag,)]))
    later = needed.bits.intersection(joined(pair.cipher)) - own.bits
    return set(nodes_of(joined(pair.plain))).isdisjoint(needed.inputs) and not later


def _inner_cuts(pair: Pair, suggested: Iterable[Cut]) -> list[Cut]:
    """Those behind which neither machine reaches, in the encryptor's order."""
    plain, cuts = set(nodes_of(joined(pair.plain))), dict[Hashable, Cut]()

    def meaning(words: Sequence[Word]) -> Hashable:
        """Two cuts that tell the same are one, in two forms."""
        return tuple(_pattern(pair.sample(word)) for word in words)

    ends = meaning(pair.plain), meaning(pair.cipher)
    for cut in suggested:
        made, found = joined(cut.made), joined(cut.found)
        are_own_bits = variable_bits(made) == made and variable_bits(found) == found and len(made) == len(found)
        is_built = pair.cone.bits.issuperset(made + found)
        if made and are_own_bits and is_built and meaning(cut.made) not in (*ends, *cuts):
            behind = [*Cone(pair.cipher, made).inputs, *Cone(pair.returned, found).inputs]
            if plain.isdisjoint(behind):
                cuts[meaning(cut.made)] = cut
    return sorted(cuts.values(), key=lambda cut: max(node.serial for node in nodes_of(joined(cut.made))))


def _at_probes(pair: Pair) -> Iterator[Cut]:
    forth, back = pair.machines.boundaries
    for boundary in itertools.product(pair.places, ("x", "out")):
        yield Cut(forth.get(boundary, []), back.get(boundary, []), forth.get(boundary, []))


def _in_other_forms(pair: Pair) -> Iterator[Cut]:
    """Nodes of one part of a round, each of which seems to tell just as much as some node of the decryptor."""
    width, encryptors = bits_for(pair.order), set(Cone(pair.cipher, ()).logic)
    samples = {node: pair.sample(node.word) for node in pair.cone.logic if node.width == width}
    theirs = defaultdict(list)
    for node in (node for node in samples if node not in encryptors):
        theirs[_pattern(samples[node])].append(node)
    parts: dict[Hashable, list[Node]] = defaultdict(list)
    for node in (node for node in samples if node in encryptors and _pattern(samples[node]) in theirs):
        parts[node.origins[0], node.kind, node.label].append(node)

    def in_their_form(ours: Node, other: Node) -> Word:
        images = np.zeros(1 << width, np.int64)
        images[samples[ours]] = samples[other]
        return pair.machines.g.function("form", width, images.__getitem__, ours.word)

    count = len(pair.plain)
    for nodes in (some[at : at + count] for some in parts.values() for at in range(0, len(some), count)):
        for others in zip(*(theirs[_pattern(samples[node])] for node in nodes), strict=False):
            yield Cut([n.word for n in nodes], [n.word for n in others], list(map(in_their_form, nodes, others)))


def _pattern(values: Array) -> bytes:
    """Which of them are equal to each other."""
    _, firsts, which = np.unique(values, return_index=True, return_inverse=True)
    return firsts[which].tobytes()


def _flag_parts(pair: Pair) -> Word:
    """Bits that make all the flags low if they are low themselves. They are as near to the symbols as can be."""
    raised: dict[Node, int] = dict.fromkeys([*pair.cone.inputs, *pair.cone.registers, *pair.cone.logic], 0)
    for cases in pair.random_beats() if pair.flags else ():
        for node in raised:
            raised[node] |= int(np.bitwise_or.reduce(cases.of(node.word), axis=None))

    def seems_low(bit: Bit) -> bool:
        return not (bit if isinstance(bit, int) else raised[bit[0]] >> bit[1] & 1)

    parts, pending = list[Bit](), list(pair.flags)
    for bit in pending:
        causes = _causes(bit)
        if causes is not None and all(map(seems_low, causes)):
            pending += (cause for cause in variable_bits(causes) if cause not in pending)
        else:
            parts.append(bit)
    return tuple(parts)


def _causes(bit: Bit) -> Word | None:
    """Bits without which it cannot be high."""
    if isinstance(bit, int):
        return None
    node, place = bit
    if isinstance(node, Lookup) and not node.contents.values[0] >> place & 1:
        return node.address
    if isinstance(node, Mux):
        return node.chosen[place], node.otherwise[place]
    return (node.initial[place], node.following[place]) if isinstance(node, History) else None
