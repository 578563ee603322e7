"""Letters as symbols."""

import heapq
import random
from collections import Counter, defaultdict

import numpy as np

from ..design import Design
from ..errors import InputError


class Alphabet:
    """Symbol i is letters[i]. A letter that is listed several times is sent as any one of its symbols, at random.

    >>> alphabet = Alphabet("ACGT")
    >>> alphabet.encode("GATTACA"), alphabet.decode([2, 0, 3])
    ([2, 0, 3, 3, 0, 1, 0], 'GAT')
    """

    def __init__(self, letters: str, *, rng: random.Random | None = None) -> None:
        self.letters = letters
        self._rng = rng or random.SystemRandom()
        self._symbols: dict[str, list[int]] = defaultdict(list)
        for symbol, letter in enumerate(letters):
            self._symbols[letter].append(symbol)

    @classmethod
    def of(cls, design: Design) -> "Alphabet":
        if design.alphabet is None:
            raise InputError(f"the design {design.name} has no alphabet, so it cannot take text")
        return cls(design.alphabet)

    @classmethod
    def homophonic(cls, sample: str, order: int, *, rng: random.Random | None = None) -> "Alphabet":
        """The paper's defence against letter counting: the sample's letters share `order` symbols by frequency.

        >>> Alphabet.homophonic("aaaaaabbc", 6).letters
        'aaaabc'
        """
        counts = Counter(sample)
        if not 0 < len(counts) <= order:
            raise InputError(f"the sample must have from 1 to {order} different letters, not {len(counts)}")
        shares = dict.fromkeys(counts, 1)
        busiest = [(-float(count), letter) for letter, count in counts.items()]
        heapq.heapify(busiest)
        for _ in range(order - len(counts)):
            _, letter = heapq.heappop(busiest)
            shares[letter] += 1
            heapq.heappush(busiest, (-counts[letter] / shares[letter], letter))
        return cls("".join(letter * shares[letter] for letter in sorted(shares)), rng=rng)

    def encode(self, text: str, *, start: int = 0) -> list[int]:
        """`start` is how many letters came before this piece, for the sake of errors."""
        if strays := set(text) - self._symbols.keys():
            place = min(map(text.index, strays))
            raise InputError(f"letter {start + place + 1} of the text is {text[place]!r}, which is not in the alphabet")
        options = map(self._symbols.__getitem__, text)
        return [symbols[0] if len(symbols) == 1 else self._rng.choice(symbols) for symbols in options]

    def decode(self, symbols: list[int] | np.ndarray) -> str:
        return "".join(map(self.letters.__getitem__, symbols))
