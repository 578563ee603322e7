"""The dataflow graph of one beat. It has no clock: `timing` decides where the registers go.

The builder shares equal nodes and simplifies as it goes. It never looks at the values of loadable contents, so two
keys of one shape give one graph.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from .. import limits
from ..algebra.arrays import Array
from ..design.strings import Pick
from ..errors import within
from .keys import recipes
from .keys.recipes import KEY_WORD, Recipe
from .options import Options
from .passes import fuse
from .words import (
    Bit,
    Contents,
    Kind,
    Node,
    Word,
    bits_for,
    constant,
    enumerate_word,
    joined,
    nodes_of,
    resized,
    split,
    variable_bits,
    whole_node,
)


class Graph:
    """`inputs` are laid end to end to make a beat coming in, and `output` is the beat going out.

    A `template` keeps each use of a key apart, so that rounds of one shape match node for node.
    """

    def __init__(self, options: Options, *, template: bool = False) -> None:
        self.options, self.fabric, self.lut = options, options.fabric, options.fabric.lut_inputs
        self.inputs: list[Node] = []
        #: The inputs that only say whose beat it is: its channel, its pass round a ring, whether it starts a message.
        self.labels: set[Node] = set()
        self.output: Word = ()
        self.stores: list[Node] = []
        self.last = Node("input", 1, (), "last")
        #: The levels of logic that the pipeline may put in one clock, if no loop is slower than that.
        self.pace = 2.0
        #: Whether a prefix tree makes the pipeline both deep and wide.
        self.deep = False
        #: Whether its output goes through just one more choice to a register, and so may do without its own.
        self.open_end = False
        #: Whether `keep` is to hold for all its nodes.
        self.keeps_luts = False
        #: The nodes that whatever lies off their loop should read from a register.
        self.registered: set[Node] = set()
        #: The lookups that stand for two maps of an isotope's power.
        self.two_maps: set[Node] = set()
        #: The start of the names of the nodes now being made.
        self.prefix = ""
        #: What the passes did, as (pass, deed), for `explain`.
        self.notes: dict[tuple[str, str], None] = {}
        self._template = template
        self._shared: dict[Hashable, Word] = {}
        self._mapped: dict[Node, list[tuple[Node, Contents]]] = {}

    def note(self, name: str, deed: str) -> None:
        self.notes[name, deed] = None

    def loadable(self, *made: Recipe) -> bool:
        return any(recipe.parts.intersection(self.options.load) for recipe in made)

    def nodes(self) -> list[Node]:
        """The nodes that the output and the stores depend on."""
        found = nodes_of(self.output) + self.stores
        seen = set(found)
        for node in found:
            more = [source for source in nodes_of(joined(node.args)) if source not in seen]
            seen.update(more)
            found += more
        return found[::-1]

    def input(self, name: str, width: int, *, label: bool = False) -> Word:
        self.inputs.append(Node("input", width, (), name))
        if label:
            self.labels.add(self.inputs[-1])
        return self.inputs[-1].word

    def value(self, number: Recipe, width: int) -> Word:
        return self.word_of(Contents.of(number, width))

    def word_of(self, given: Contents | Word) -> Word:
        """A single value as a constant, or as a key register if it is loadable; and a word as it is."""
        if not isinstance(given, Contents):
            return given
        recipe, width = given.recipe, given.width
        if not self.loadable(recipe):
            return constant(given.values[0], width)
        if width > KEY_WORD:
            places = range(1, -(-width // KEY_WORD) + 1)
            return joined(self.value(recipes.word(recipe, place), KEY_WORD) for place in places)[:width]
        node = Node("key", width, (), recipe.name, given, True)
        return node.word if self._template else self._shared.setdefault(("key", recipe), node.word)

    def setting(self, pick: Pick, width: int) -> Word:
        """Each use is a node of its own, or logic on it would be shared, and delayed from one round to another."""
        return Node("setting", width, (), f"{pick.string or 'job'}{pick.place}", pick=pick).word

    def fetch(self, string: Pick, width: int, place: Word) -> Word:
        return Node("fetch", width, (place,), string.string, pick=string).word

    def history(self, name: str, bound: int, initial: Contents | Word = (), *, restarted: bool = False) -> Word:
        """State that is `initial`, or 0, at the start of each message. `close` says what it becomes after each beat."""
        width = bits_for(bound)
        contents = initial if isinstance(initial, Contents) else None
        start = resized(self.word_of(initial), width)
        return Node("history", width, ((), start), self.prefix + name, contents, bound=bound, restarted=restarted).word

    def mapped_history(self, history: Node, contents: Contents, initial: Contents | Word) -> Word:
        """A history that holds contents[history], and is closed together with it."""
        key = ("mapped", history, contents.recipe)
        if key not in self._shared:
            self._shared[key] = self.history(f"mapped_{contents.recipe.name}", 1 << contents.width, initial)
            self._mapped.setdefault(history, []).append((nodes_of(self._shared[key])[0], contents))
        return self._shared[key]

    def close(self, history: Word, following: Word) -> None:
        for node in nodes_of(history):
            node.args = resized(following, node.width), node.args[1]
            for mapped, contents in self._mapped.pop(node, []):
                self.close(mapped.word, self.lookup(contents, node.args[0]))

    def close_all(self, histories: Iterable[Word], following: Iterable[Word]) -> None:
        for history, word in zip(histories, following, strict=True):
            self.close(history, word)

    def lookup(self, contents: Contents, address: Word) -> Word:
        """contents[address]. The table must have an entry for every address."""
        if not address:
            return self.word_of(contents)
        if self.options.uses("fuse") and not contents.pages:
            before = contents
            contents, address = fuse.fused(contents, address, self.loadable, self.lut)
            if contents is not before and "tables" in contents.recipe.parts:
                self.note("fuse", "chained lookups merged")
        name = self.prefix + contents.recipe.name
        if self.loadable(contents.recipe):
            node = Node("lookup", contents.width, (address,), name, contents, True)
            return self._shared.setdefault(("lookup", contents.recipe, address), node.word)
        key = ("lookup", contents.width, contents.values.tobytes(), address)
        if key not in self._shared:
            self._shared[key] = self._simplified(contents, address, name)
        return self._shared[key]

    def _simplified(self, contents: Contents, address: Word, name: str) -> Word:
        """Drop address bits that do not matter, and output bits that are constant, repeated or copied."""
        support = variable_bits(address)
        values = contents.values if support == address else contents.values[enumerate_word(address, support)]
        for place in reversed(range(len(support))):
            halves = values.reshape(-1, 2, 1 << place)
            if np.array_equal(halves[:, 0], halves[:, 1]):
                values, support = halves[:, 0].ravel(), support[:place] + support[place + 1 :]

        def column(numbers: Array, place: int) -> bytes:
            return (numbers >> place & 1).astype(np.uint8).tobytes()

        known: dict[bytes, Bit] = {bytes([bit]) * len(values): bit for bit in (0, 1)}
        known |= {column(np.arange(len(values)), place): bit for place, bit in enumerate(support)}
        columns = [column(values, place) for place in range(contents.width)]
        new = [bits for bits in dict.fromkeys(columns) if bits not in known]
        if new:
            packed = sum(np.frombuffer(bits, np.uint8).astype(np.int64) << place for place, bits in enumerate(new))
            node = Node("lookup", len(new), (support,), name, Contents(np.asarray(packed), len(new), contents.recipe))
            known |= zip(new, self._shared.setdefault((support, *new), node.word), strict=True)
        return tuple(known[bits] for bits in columns)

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

    def keep(self, word: Word) -> Word:
        """Ask synthesis to leave these bits as the outputs of LUTs. Left to itself it finds a larger circuit."""
        for node in nodes_of(word):
            node.kept = node.kind == "lookup" and len(node.args[0]) <= self.lut
        return word

    def operator(self, kind: Kind, width: int, *args: Word) -> Word:
        return self._shared.setdefault((kind, width, args), Node(kind, width, args, self.prefix + kind).word)

    def mux(self, select: Bit, chosen: Word, otherwise: Word) -> Word:
        """`chosen` if `select` is 1, else `otherwise`."""
        if isinstance(select, int):
            return chosen if select else otherwise
        differing = [i for i, (a, b) in enumerate(zip(chosen, otherwise, strict=True)) if a != b]
        picks = (tuple(word[i] for i in differing) for word in (chosen, otherwise))
        muxed = dict(zip(differing, self.operator("mux", len(differing), (select,), *picks), strict=True))
        return tuple(muxed.get(i, bit) for i, bit in enumerate(chosen))

    def led(self, now: Bit, leader: Contents | Word, otherwise: Word) -> Word:
        """A choice of a leader, which remembers where in the key that is from."""
        word = self.mux(now, self.word_of(leader), otherwise)
        if isinstance(leader, Contents) and (node := whole_node(word)) and node.kind == "mux":
            node.contents = node.contents or leader
        return word

    def select(self, index: Word, options: list[Word]) -> Word:
        """options[index]. An index past the end gives any of them."""
        for bit in index:
            pairs = [options[i : i + 2] for i in range(0, len(options), 2)]
            options = [self.mux(bit, pair[-1], pair[0]) for pair in pairs]
        return options[0]

    def select_wires(self, index: Word, options: list[Word]) -> Word:
        """The same for options that are never X, such as a string's symbols. One of four then takes two LUTs."""
        while len(index) >= 2 and self.lut < 6:
            fours = [options[i : i + 4] for i in range(0, len(options), 4)]
            options, index = [self._one_of_four(index[:2], four) for four in fours], index[2:]
        return self.select(index, options)

    def _one_of_four(self, index: Word, options: list[Word]) -> Word:
        if len(options) < 3:
            return self.select(index, options)
        chosen = []
        for a, b, *rest in zip(*options, strict=True):
            # The first LUT picks among the first two, or else passes on the low bit for the second to pick with.
            half = self.function("pick", 1, lambda i, v: np.where(i >> 1, i, v >> i), index, (a, b))
            others = rest[0], rest[-1]
            self.keep(half)
            chosen.append(
                self.function("pick", 1, lambda high, h, v: np.where(high, v >> h, h), index[1:], half, others)
            )
        return self.keep(joined(chosen))

    def parities(self, sets: Iterable[Iterable[Bit]]) -> Word:
        """The exclusive or of each set of bits."""
        columns = [[bit for bit, times in Counter(bits).items() if times % 2 and bit != 0] for bits in sets]
        while any(len(bits) > 1 for bits in columns):
            chunks = [split(tuple(bits), self.lut) for bits in columns]
            busy = [chunk for column in chunks for chunk in column if len(chunk) > 1]
            rows = zip(*(resized(chunk, max(map(len, busy))) for chunk in busy), strict=True)
            sums = iter(self.operator("xor", len(busy), *rows))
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
