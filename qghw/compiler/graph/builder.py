"""Building a graph. Equal nodes are shared, and no node is made for a bit that is constant or already there.

The builder never looks at the values of loadable contents, so two keys of one shape give one graph.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

import numpy as np

from ... import limits
from ...algebra.arrays import Array
from ...design.strings import Pick
from ...errors import within
from ..keys import recipes
from ..keys.contents import Contents
from ..keys.recipes import KEY_WORD, Recipe
from ..options import Options
from ..plan.moves import Power
from ..plan.steps import Place
from .graph import Graph
from .nodes import (
    Arithmetic,
    FirstPick,
    History,
    Holder,
    Input,
    Lookup,
    Mux,
    Role,
    SecondPick,
    Setting,
    Store,
    Sum,
    Value,
    Xor,
)
from .probes import Probe
from .words import (
    Bit,
    Node,
    Origin,
    Word,
    bits_for,
    constant,
    enumerate_word,
    joined,
    nodes_of,
    resized,
    split,
    variable_bits,
)

#: Has an engine built for a power of a permutation from passes, and gives its number.
Engines = Callable[[Power], int]


class Builder:
    def __init__(self, options: Options, engines: Engines | None = None) -> None:
        #: With none, permutations from passes are unrolled.
        self.engines = engines
        self.options, self.fabric, self.lut = options, options.fabric, options.fabric.lut_inputs
        self._origins: tuple[Origin, ...] = (Origin(None, "beat"),)
        self._inputs, self._stores = list[Input](), list[Store]()
        self._notes: dict[tuple[str, str], None] = {}
        self._known: dict[Hashable, Node] = {}
        self.probes: list[Probe] = []
        #: For a word that may never be built, another that holds the same, and what each of its values means.
        self.stand_ins: dict[Word, tuple[Word, Sequence[int]]] = {}
        #: The affine maps with this modulus become `Sum` nodes, and not arithmetic of their own.
        self.summed_modulus: int | None = None
        self.last = Input(1, label="last", origins=self._origins)

    def finish(self, output: Word) -> Graph:
        inputs, stores, notes = tuple(self._inputs), tuple(self._stores), tuple(self._notes)
        return Graph(self.options, inputs, self.last, output, stores, notes, tuple(self.probes))

    def making(
        self, part: str, place: Place | None = None, call: tuple[int, int] | None = None
    ) -> AbstractContextManager[None]:
        """Nodes made within this come from that part: of the round `place`, or else of the round now being made."""
        return self.standing_for([Origin(place or self._origins[0].place, part, call)])

    @contextmanager
    def standing_for(self, origins: Iterable[Origin]) -> Iterator[None]:
        before, self._origins = self._origins, tuple(dict.fromkeys(origins))
        yield
        self._origins = before

    def note(self, name: str, deed: str) -> None:
        self._notes[name, deed] = None

    def probe(self, probe: Probe) -> None:
        """Only the message's own rounds are traced."""
        if probe.site.place.owner:
            return
        self.probes.append(probe)
        if probe.word in self.stand_ins:
            word, meaning = self.stand_ins[probe.word]
            self.probes.append(probe._replace(word=word, meaning=meaning))

    def loadable(self, *made: Recipe) -> bool:
        return any(recipe.parts.intersection(self.options.load) for recipe in made)

    def add(self, node: Node) -> Word:
        """The node's output, which may turn out to need a smaller node, or none."""
        node.origins = self._origins
        if isinstance(node, Holder):
            node.loadable = self.loadable(node.contents.recipe)
        match node:
            case Input():
                self._inputs.append(node)
            case Store():
                self._stores.append(node)
            case Lookup() if not node.address:
                return self.value(node.contents)
            case Lookup() if node.loadable:
                return self._shared(node, node.contents.recipe)
            case Lookup() if node.is_reduced and variable_bits(node.address) == node.address:
                return self._shared(node, node.contents.values.tobytes())
            case Lookup():
                return self._fixed_lookup(node)
            case Mux():
                return self._choice(node)
            case Sum():
                return self._shared(node, (node.modulus, None if node.rows is None else node.rows.tobytes()))
            case Xor() | Arithmetic() | FirstPick() | SecondPick():
                return self._shared(node)
        return node.word

    def _shared(self, node: Node, contents: Hashable = None) -> Word:
        known = self._known.setdefault((node.kind, node.width, node.args, contents), node)
        return self.mark(known.word, node.origins)

    def mark(self, word: Word, origins: Sequence[Origin]) -> Word:
        """Say that a word's nodes stand for something more."""
        for node in nodes_of(word):
            node.origins = tuple(dict.fromkeys([*node.origins, *origins]))
        return word

    def _fixed_lookup(self, node: Lookup) -> Word:
        """Drop address bits that do not matter, and output bits that are constant, repeated or copied."""
        contents, support = node.contents, variable_bits(node.address)
        values = contents.values if support == node.address else contents.values[enumerate_word(node.address, support)]
        for place in reversed(range(len(support))):
            halves = values.reshape(-1, 2, 1 << place)
            if np.array_equal(halves[:, 0], halves[:, 1]):
                values, support = halves[:, 0].ravel(), support[:place] + support[place + 1 :]

        def column(numbers: Array, place: int) -> bytes:
            return (numbers >> place & 1).astype(np.uint8).tobytes()

        known: dict[bytes, Bit] = {bytes([bit]) * len(values): bit for bit in (0, 1)}
        known |= {column(np.arange(len(values)), place): bit for place, bit in enumerate(support)}
        columns = [column(values, place) for place in range(node.width)]
        new = [bits for bits in dict.fromkeys(columns) if bits not in known]
        if new and (support, new) != (node.address, columns):
            packed = sum(np.frombuffer(bits, np.uint8).astype(np.int64) << place for place, bits in enumerate(new))
            smaller = contents.reshaped(np.asarray(packed), len(new))
            node = replace(node, width=len(new), args=(support,), contents=smaller)
        if new:
            known |= zip(new, self.add(replace(node, is_reduced=True)), strict=True)
        return tuple(known[bits] for bits in columns)

    def _choice(self, node: Mux) -> Word:
        if isinstance(node.select[0], int):
            return node.chosen if node.select[0] else node.otherwise
        differing = [i for i, (a, b) in enumerate(zip(node.chosen, node.otherwise, strict=True)) if a != b]
        if len(differing) == node.width:
            return self._shared(node)
        picks = (tuple(word[i] for i in differing) for word in (node.chosen, node.otherwise))
        smaller = replace(node, width=len(differing), args=(node.select, *picks))
        muxed = dict(zip(differing, self._shared(smaller), strict=True))
        return tuple(muxed.get(i, bit) for i, bit in enumerate(node.chosen))

    def input(self, name: str, width: int, role: Role = Role.DATA) -> Word:
        return self.add(Input(width, label=name, role=role)) if width else ()

    def number(self, recipe: Recipe, width: int) -> Word:
        return self.value(Contents.of(recipe, width))

    def value(self, given: Contents) -> Word:
        """A single value as a constant, or as key registers if it is loadable."""
        recipe, width = given.recipe, given.width
        if not self.loadable(recipe):
            return constant(given.values[0], width)
        if width > KEY_WORD:
            places = range(1, -(-width // KEY_WORD) + 1)
            return joined(self.number(recipes.word(recipe, place), KEY_WORD) for place in places)[:width]
        return self.add(Value(width, label=recipe.name, contents=given))

    def setting(self, pick: Pick, width: int) -> Word:
        """Each use is a node of its own, or logic on it would be shared, and delayed from one round to another."""
        return self.add(Setting(width, label=f"{pick.string or 'job'}{pick.place}", pick=pick))

    def history(self, name: str, bound: int, initial: Word = (), *, restarted: bool = False) -> Word:
        """State that is `initial`, or 0, at the start of each message. `close` says what it becomes after each beat."""
        width = bits_for(bound)
        return self.add(History(width, ((), resized(initial, width)), name, bound=bound, restarted=restarted))

    def close(self, history: Word, following: Word) -> None:
        for node in nodes_of(history):
            node.args = resized(following, node.width), node.args[1]

    def close_all(self, histories: Iterable[Word], following: Iterable[Word]) -> None:
        for history, word in zip(histories, following, strict=True):
            self.close(history, word)

    def lookup(self, contents: Contents, address: Word) -> Word:
        """contents[address]. The table must have an entry for every address."""
        return self.add(Lookup(contents.width, (address,), contents.recipe.name, contents=contents))

    def function(self, name: str, width: int, compute: Callable[..., object], *words: Word) -> Word:
        """A fixed table of a NumPy function of some words' values."""
        with within(name):
            settings = np.arange(limits.HARDWARE_ENTRIES.check(1 << len(joined(words))))
        fields, place = [], 0
        for word in words:
            fields.append(settings >> place & (1 << len(word)) - 1)
            place += len(word)
        values = np.broadcast_to(np.asarray(compute(*fields), np.int64), settings.shape) & (1 << width) - 1
        return self.lookup(Contents(values, width, Recipe.given(name)), joined(words))

    def listed(self, name: str, values: Sequence[int] | Array, index: Word) -> Word:
        """values[index], for a fixed list. An index past the end gives the last."""
        table = np.array(values)
        return self.function(name, int(table.max()).bit_length(), lambda i: table.take(i, mode="clip"), index)

    def keep(self, word: Word) -> Word:
        """Ask synthesis to leave these bits as the outputs of LUTs. Left to itself it finds a larger circuit."""
        for node in nodes_of(word):
            if isinstance(node, Lookup):
                node.kept = not self.fabric.is_asic
        return word

    def operator(self, kind: type[Xor | Arithmetic], width: int, *args: Word) -> Word:
        return self.add(kind(width, args))

    def mux(self, select: Bit, chosen: Word, otherwise: Word) -> Word:
        return self.add(Mux(len(chosen), ((select,), chosen, otherwise)))

    def select(self, index: Word, options: list[Word]) -> Word:
        """options[index]. An index past the end gives any of them."""
        for bit in index:
            pairs = [options[i : i + 2] for i in range(0, len(options), 2)]
            options = [self.mux(bit, pair[-1], pair[0]) for pair in pairs]
        return options[0]

    def select_wires(self, index: Word, options: list[Word]) -> Word:
        """The same for options that are never X, such as a string's symbols. One of four then takes two LUTs."""
        while len(index) >= 2 and self.lut < 6 and not self.fabric.is_asic:
            options, index = self._one_of_each_four(index[:2], options), index[2:]
        return self.select(index, options)

    def _one_of_each_four(self, index: Word, options: list[Word]) -> list[Word]:
        """The choices among four wires are all made by one pair of nodes."""
        fours = [options[i : i + 4] for i in range(0, len(options), 4)]
        columns = [list(zip(*four, strict=True)) for four in fours]
        wired = list(dict.fromkeys(bits for some in columns for bits in some if len(variable_bits(bits)) == 4))
        picked: dict[Word, Bit] = {}
        if wired:
            a, b, c, d = zip(*wired, strict=True)
            half = self.add(FirstPick(len(wired), (index, a, b), "half_picked"))
            picked = dict(zip(wired, self.add(SecondPick(len(wired), (index[1:], half, c, d), "picked")), strict=True))
        return [tuple(picked.get(bits) or self._pick(index, bits) for bits in some) for some in columns]

    def _pick(self, index: Word, bits: Word) -> Bit:
        """bits[index], where there are too few different wires to need those two LUTs."""
        if len(variable_bits(bits)) > 2:
            return self.select(index, split(bits, 1))[0]
        return self.function("pick", 1, lambda i, v: v >> np.minimum(i, len(bits) - 1), index, bits)[0]

    def parities(self, sets: Iterable[Iterable[Bit]]) -> Word:
        """The exclusive or of each set of bits."""
        columns = [[bit for bit, times in Counter(bits).items() if times % 2 and bit != 0] for bits in sets]
        while any(len(bits) > 1 for bits in columns):
            chunks = [split(tuple(bits), self.lut) for bits in columns]
            busy = [chunk for column in chunks for chunk in column if len(chunk) > 1]
            rows = zip(*(resized(chunk, max(map(len, busy))) for chunk in busy), strict=True)
            sums = iter(self.operator(Xor, len(busy), *rows))
            columns = [[next(sums) if len(chunk) > 1 else chunk[0] for chunk in column] for column in chunks]
        return tuple(bits[0] if bits else 0 for bits in columns)

    def xor(self, *words: Word) -> Word:
        return self.parities(zip(*words, strict=True))

    def gather(self, bits: Iterable[Bit], most: int) -> Word:
        """At most `most` bits, of which one is set exactly when one of `bits` is."""
        word = tuple(dict.fromkeys(bit for bit in bits if bit != 0))
        while len(word) > most:
            word = joined(self.function("any", 1, np.sign, chunk) for chunk in split(word, self.lut))
        return word

    def any(self, bits: Iterable[Bit]) -> Bit:
        return resized(self.gather(bits, 1), 1)[0]

    def both(self, first: Bit, second: Bit) -> Bit:
        return self.function("both", 1, np.bitwise_and, (first,), (second,))[0]

    def guarded(self, wanted: Bit, flag: Bit) -> Bit:
        """The same as `both`, but written as a choice: in simulation an unwanted flag may be X."""
        if isinstance(wanted, int) or flag == 0:
            return flag if wanted else 0
        return self.mux(wanted, (flag,), (0,))[0]

    def differ(self, first: Word, second: Word) -> Bit:
        pairs = zip(split(first, self.lut // 2), split(second, self.lut // 2), strict=True)
        return self.any(self.function("differ", 1, np.not_equal, a, b)[0] for a, b in pairs)
