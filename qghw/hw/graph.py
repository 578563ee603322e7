"""The dataflow graph of one beat. It has no clock: `schedule` decides where the registers go.

The builder shares equal nodes and simplifies as it goes. It never looks at the values of loadable contents, so two
keys of one shape give one graph, and the second key's register writes can be read off it.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from .. import limits
from ..algebra.arrays import Array
from ..errors import within
from .options import Options
from .words import (
    Bit,
    Contents,
    Kind,
    Node,
    Source,
    Word,
    constant,
    enumerate_word,
    joined,
    nodes_of,
    resized,
    split,
    variable_bits,
)

#: The inputs of one FPGA lookup table. Small functions are cut to this size.
LUT_INPUTS = 4
#: The bits of a write on the key port.
KEY_WORD = 32


class Graph:
    """`inputs` are laid end to end to make a beat coming in, and `output` is the beat going out."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.inputs: list[Node] = []
        self.output: Word = ()
        self.last = Node("input", 1, (), "last")
        #: The levels of logic that the pipeline may put in one clock, if no loop is slower than that.
        self.pace = 2.0
        #: Whether a prefix tree makes the pipeline both deep and wide.
        self.deep = False
        #: The start of the names of the nodes now being made.
        self.prefix = ""
        self._shared: dict[Hashable, Word] = {}
        self._mapped: dict[Node, list[tuple[Node, Contents]]] = {}
        self._serials = Counter[str]()

    def loadable(self, source: Source) -> bool:
        return not source.parts.isdisjoint(self.options.load)

    def fresh(self, name: str, *parts: str) -> Source:
        """A source that shares its storage with no other."""
        self._serials[self.prefix + name] += 1
        return Source(f"{self.prefix}{name}.{self._serials[self.prefix + name]}", frozenset(parts))

    def nodes(self) -> list[Node]:
        """The nodes that the output depends on."""
        found = nodes_of(self.output)
        seen = set(found)
        for node in found:
            more = [source for source in nodes_of(joined(node.args)) if source not in seen]
            seen.update(more)
            found += more
        return found[::-1]

    def input(self, name: str, width: int) -> Word:
        self.inputs.append(Node("input", width, (), name))
        return self.inputs[-1].word

    def value(self, value: int, width: int, source: Source) -> Word:
        """A number that is a constant, or a key register if it is loadable."""
        if not self.loadable(source):
            return constant(value, width)
        if width > KEY_WORD:
            pieces = enumerate(range(0, width, KEY_WORD))
            return joined(self.value(value >> at & (1 << KEY_WORD) - 1, KEY_WORD, source.sub(i)) for i, at in pieces)[
                :width
            ]
        contents = Contents(np.array([value]), width, source)
        return self._shared.setdefault(("key", source), Node("key", width, (), source.name, contents, True).word)

    def history(self, name: str, initial: int, bound: int, source: Source, *, restarted: bool = False) -> Word:
        """State that is `initial` at the start of each message. `close` says what it becomes after each beat."""
        width = (bound - 1).bit_length()
        contents = Contents(np.array([initial]), width, source)
        args = (), self.value(initial, width, source)
        return Node("history", width, args, self.prefix + name, contents, bound=bound, restarted=restarted).word

    def close(self, history: Word, following: Word) -> None:
        for node in nodes_of(history):
            node.args = resized(following, node.width), node.args[1]
            for mapped, contents in self._mapped.pop(node, []):
                self.close(mapped.word, self.lookup(contents, node.args[0]))

    def substitute(self, contents: Contents, word: Word) -> Word:
        """A lookup that, applied to a history, is moved to the far side of the history's register.

        There it fuses with the lookup that made the value, which leaves one lookup on the loop where there were two.
        """
        node = next(iter(nodes_of(word)), None)
        if not (self.options.uses("fuse") and node and node.kind == "history" and node.word == word and node.contents):
            return self.lookup(contents, word)
        key = ("mapped", node, contents.source)
        if key not in self._shared:
            initial, source = int(contents.values[node.contents.values[0]]), node.contents.source.join(contents.source)
            self._shared[key] = self.history(f"mapped_{contents.source.name}", initial, 1 << contents.width, source)
            self._mapped.setdefault(node, []).append((nodes_of(self._shared[key])[0], contents))
        return self._shared[key]

    def lookup(self, contents: Contents, address: Word) -> Word:
        """contents[address]. The table must have an entry for every address."""
        if not address:
            return self.value(int(contents.values[0]), contents.width, contents.source)
        if self.options.uses("fuse"):
            contents, address = self._fused(contents, address)
        name = self.prefix + contents.source.name
        if self.loadable(contents.source):
            node = Node("lookup", contents.width, (address,), name, contents, True)
            return self._shared.setdefault(("lookup", contents.source, address), node.word)
        key = ("lookup", contents.width, contents.values.tobytes(), address)
        if key not in self._shared:
            self._shared[key] = self._simplified(contents, address, name)
        return self._shared[key]

    def _fused(self, contents: Contents, address: Word) -> tuple[Contents, Word]:
        """Absorb the lookups that make the address, where the table grows no larger for it."""
        for inner in nodes_of(address):
            if inner.kind != "lookup" or inner.contents is None:
                continue
            if inner.loadable or self.loadable(contents.source):
                both = inner.loadable and self.loadable(contents.source)
                if both and inner.word == address and len(inner.args[0]) <= len(address):
                    source = inner.contents.source.join(contents.source)
                    return Contents(contents.values[inner.contents.values], contents.width, source), inner.args[0]
                continue
            rest = [bit for bit in address if isinstance(bit, int) or bit[0] is not inner]
            support = variable_bits([*inner.args[0], *rest])
            whole = len(inner.args[0]) <= LUT_INPUTS or set(inner.word) <= set(address)
            if whole and len(support) <= max(LUT_INPUTS, len(variable_bits(address))):
                made = inner.contents.values[enumerate_word(inner.args[0], support)]
                index = enumerate_word(tuple(bit if bit in rest else 0 for bit in address), support)
                for place, bit in enumerate(address):
                    if not isinstance(bit, int) and bit[0] is inner:
                        index |= (made >> bit[1] & 1) << place
                contents, address = Contents(contents.values[index], contents.width, contents.source), support
        return contents, address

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
            node = Node("lookup", len(new), (support,), name, Contents(np.asarray(packed), len(new), contents.source))
            known |= zip(new, self._shared.setdefault((support, *new), node.word), strict=True)
        return tuple(known[bits] for bits in columns)

    def function(self, source: Source | str, width: int, compute: Callable[..., object], *words: Word) -> Word:
        """A table of a NumPy function of some words' values."""
        source = Source(source) if isinstance(source, str) else source
        with within(source.name):
            settings = np.arange(limits.HARDWARE_ENTRIES.check(1 << len(joined(words))))
        fields, place = [], 0
        for word in words:
            fields.append(settings >> place & (1 << len(word)) - 1)
            place += len(word)
        values = np.broadcast_to(np.asarray(compute(*fields), np.int64), settings.shape) & (1 << width) - 1
        return self.lookup(Contents(values, width, source), joined(words))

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

    def select(self, index: Word, options: list[Word]) -> Word:
        """options[index]. An index past the end gives any of them."""
        for bit in index:
            pairs = [options[i : i + 2] for i in range(0, len(options), 2)]
            options = [self.mux(bit, pair[-1], pair[0]) for pair in pairs]
        return options[0]

    def parities(self, sets: Iterable[Iterable[Bit]]) -> Word:
        """The exclusive or of each set of bits."""
        columns = [[bit for bit, times in Counter(bits).items() if times % 2 and bit != 0] for bits in sets]
        while any(len(bits) > 1 for bits in columns):
            chunks = [split(tuple(bits), LUT_INPUTS) for bits in columns]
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
            word = joined(self.function("any", 1, np.sign, chunk) for chunk in split(word, LUT_INPUTS))
        return word

    def any(self, bits: Iterable[Bit]) -> Bit:
        return resized(self.gather(bits, 1), 1)[0]

    def both(self, first: Bit, second: Bit) -> Bit:
        return self.function("both", 1, np.bitwise_and, (first,), (second,))[0]

    def differ(self, first: Word, second: Word) -> Bit:
        pairs = zip(split(first, LUT_INPUTS // 2), split(second, LUT_INPUTS // 2), strict=True)
        return self.any(self.function("differ", 1, np.not_equal, a, b)[0] for a, b in pairs)
