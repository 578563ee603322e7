"""How much of the plaintext comes out when a message is decrypted with other inputs than its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra.arrays import Array
from .behaviour import Probe

#: Chance gives a finding less often than this.
_FALSE_ALARM = 1e-9
#: A place is given away if it comes out right in this share of the messages.
_NEARLY_ALL = 0.9
#: Otherwise the whole must be right this many times as often as by chance.
_WELL_BEYOND = 1.25
#: The shortest message, and the symbols of each that chance must all get right to give away one place.
_SYMBOLS, _BITS_OF_CHANCE = 128, 40

#: Gives a value to try in place of an input's own.
Guess = Callable[[Array], Array]


@dataclass(frozen=True)
class Leak:
    """Random messages, each under its own random inputs, and what came out of them."""

    order: int
    plain: Array
    found: Array

    @property
    def share(self) -> float:
        return float(np.mean(self.plain == self.found))

    @property
    def places(self) -> list[int]:
        """Those that came out right in nearly every message."""
        right, messages = (self.plain == self.found).sum(axis=0), len(self.plain)
        least = next(n for n in range(math.ceil(_NEARLY_ALL * messages), messages + 2) if self._is_rare(n, messages))
        return [int(place) for place in np.flatnonzero(right >= least)]

    @property
    def is_beyond_chance(self) -> bool:
        """Chance may get a whole message right, as it may a small key. So the typical message is the one judged."""
        right, length = np.sort((self.plain == self.found).sum(axis=1)), self.plain.shape[1]
        typical = np.minimum(right, right[len(right) * 3 // 4])
        is_often_right = float(typical.mean()) >= _WELL_BEYOND * length / self.order
        return bool(self.places) or (is_often_right and self._is_rare(int(typical.sum()), self.plain.size))

    def _is_rare(self, right: int, tries: int) -> bool:
        """By Chernoff's bound on the chance of so many hits."""
        share, chance = right / tries, 1 / self.order
        if share > 1:
            return True
        surprise = sum(ours * math.log(ours / its) for ours, its in ((share, chance), (1 - share, 1 - chance)) if ours)
        return share > chance and tries * surprise > -math.log(_FALSE_ALARM)


def leak(probe: Probe, names: Sequence[str], guess: Guess) -> Leak:
    """Decrypt with guesses at some inputs, and with the right values of the others."""
    design = probe.design
    # Leaders wear off after a symbol for each, so the message must outlast them all.
    leaders = sum(getattr(plan, "history", 0) + len(getattr(plan, "previous", ())) for plan in design.plans)
    length = 2 * design.sponge_plan.rate if design.sponge_plan else max(_SYMBOLS, 2 * leaders)
    plains, found = [], []
    for _ in range(max(math.ceil(_BITS_OF_CHANCE / math.log2(design.order)), 8)):
        inputs, plain = probe.random_inputs(), probe.random(length)
        guessed = inputs | {name: guess(inputs[name]) for name in names}
        plains.append(plain)
        found.append(probe.decrypt_anyway(probe.encrypt(plain, inputs), guessed))
    return Leak(design.order, np.array(plains), np.array(found))


def wrong_key_facts(probe: Probe) -> dict[str, Any] | None:
    """For each input with the others right, and for all together. None if a tag keeps the plaintext back."""
    design = probe.design
    if not design.inputs or design.tag:
        return None

    def another(symbols: Array) -> Array:
        while np.array_equal(guess := probe.rng.integers(0, design.order, len(symbols)), symbols):
            pass
        return guess

    facts = {}
    for names in probe.input_groups():
        found = leak(probe, names, another)
        facts[" and ".join(names)] = {
            "share": round(found.share, 3),
            "chance": round(1 / design.order, 3),
            "places": found.places,
            "of_symbols": found.plain.shape[1],
            "sampled": len(found.plain),
            "beyond_chance": found.is_beyond_chance,
        }
    return facts


def places_in_words(places: Sequence[int], length: int, block: int) -> str:
    """Some places of a message of that length. They count from 0."""
    in_block = sorted({place % block for place in places})
    if len(places) == length:
        return "every symbol"
    if len(places) == len(in_block) * length // block:
        return f"symbols {_ranges(in_block)} of each block of {block}"
    if list(places) == list(range(places[0], length)):
        return f"every symbol after the first {places[0]}"
    return f"symbols {_ranges(places)}"


def _ranges(places: Sequence[int]) -> str:
    runs = np.split(np.array(places), np.flatnonzero(np.diff(places) > 1) + 1)
    said = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(said[:6]) + (", ..." if len(said) > 6 else "")
