"""Where a few ciphertext symbols decide each plaintext symbol, known plaintext fills a dictionary that decrypts.

More rounds of Algorithm 1 only make the words longer: with R rounds, a word has R + 1 symbols.
"""

import numpy as np

from ...algebra.arrays import Array, pack
from ..window import BUILT_ENTRIES, Window, window
from .victim import Break, Victim

DICTIONARY = "a dictionary"
#: The share of a fresh message that the dictionary must decrypt, and that message's blocks.
_GOAL, _FRESH_BLOCKS = 0.99, 2000
#: Random words fill 99% of a dictionary once there are 4.6 for each entry. After so many, the attack gives up.
_USUAL_WORDS, _MOST_WORDS = 4.6, 12
#: About the most symbols of one known message, and the fewest entries that take long enough to be worth compiling for.
_LONGEST, _MANY = 1 << 18, 1 << 16
_UNKNOWN = -1


class Dictionary:
    """For each symbol of a block, its value by the block's place in the period and the word of its taps."""

    def __init__(self, found: Window, cipher_block: int) -> None:
        assert found.period
        self._window, self._period, self._cipher_block = found, found.period, cipher_block
        self._pages = [np.full((found.period, found.order ** len(taps)), _UNKNOWN, np.int32) for taps in found.taps]

    def _blocks(self, cipher: Array) -> Array:
        """The numbers of those whose taps all lie in the message."""
        beyond = max(map(max, self._window.taps)) // self._cipher_block
        return np.arange(self._window.first_blocks, len(cipher) // self._cipher_block - beyond)

    def _entries(self, cipher: Array) -> list[tuple[Array, Array]]:
        blocks, taps = self._blocks(cipher), self._window.taps
        starts = blocks * self._cipher_block
        words = {each: pack([cipher[starts + tap] for tap in each], self._window.order) for each in set(taps)}
        return [(blocks % self._period, words[each]) for each in taps]

    def learn(self, plain: Array, cipher: Array) -> None:
        known = plain.reshape(-1, len(self._pages))[self._blocks(cipher)]
        for page, entries, symbols in zip(self._pages, self._entries(cipher), known.T, strict=True):
            page[entries] = symbols

    def decrypt(self, cipher: Array) -> Array:
        plain = np.full((len(cipher) // self._cipher_block, len(self._pages)), _UNKNOWN)
        found = [page[entries] for page, entries in zip(self._pages, self._entries(cipher), strict=True)]
        plain[self._blocks(cipher)] = np.column_stack(found)
        return plain.ravel()


def fill_a_dictionary(victim: Victim) -> Break | None:
    design, probe = victim.design, victim.probe
    found = window(design)
    if not (found and found.entries and found.period and found.is_within(BUILT_ENTRIES)):
        return None
    dictionary, start = Dictionary(found, design.cipher_block), found.first_blocks * design.block
    fresh = probe.random(start + _FRESH_BLOCKS * design.block)
    challenge = probe.encrypt(fresh)

    # Each message starts the schedules afresh, so it should go round them a whole number of times.
    times_round = max(min(found.entries, _LONGEST // design.block) // found.period, 1)
    length = start + times_round * found.period * design.block
    victim.expect(round(_USUAL_WORDS * found.entries * design.block), many=found.entries >= _MANY)
    while victim.messages * times_round * found.period < _MOST_WORDS * max(found.entries, _FRESH_BLOCKS):
        plain = probe.random(length)
        dictionary.learn(plain, victim.encrypt(plain).astype(np.int64))
        guess = dictionary.decrypt(challenge)
        if (share := np.mean(guess[start:] == fresh[start:])) >= _GOAL:
            after = f", after the first {start}" if start else ""
            return Break(
                DICTIONARY,
                f"{victim.used()}, of known plaintext",
                f"Its {found.entries:,} entries decrypted {share:.1%} of the {len(fresh) - start:,} symbols of a "
                f"fresh message{after}.",
                {"plaintext": fresh.tolist(), "recovered": ["." if s == _UNKNOWN else s for s in guess.tolist()]},
                same_inputs=True,
            )
    return None
