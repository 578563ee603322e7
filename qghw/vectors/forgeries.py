"""Damage that is done in each place in turn: to the bits of a tag or of a block with checks, and to a beat's slots."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..compiler.graph.words import bits_for
from ..design import Design
from ..design.stages import Plan
from ..model.rounds import Context, Rounds


def with_each_bit_flipped(symbols: np.ndarray, bits: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Every symbol has had a turn before any has its second, so that even the first few reach them all."""
    places, first_bits = rng.permutation(len(symbols)), rng.integers(bits, size=len(symbols))
    for turn in range(bits):
        for place in places:
            flipped = symbols.copy()
            flipped[place] ^= 1 << (first_bits[place] + turn) % bits
            yield flipped


def with_each_stray(symbols: np.ndarray, order: int, slot: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Each value outside Q in each place. Those that a single high bit puts outside come first, and then any."""
    high_bits = [1 << bit for bit in range(slot) if 1 << bit > order]
    strays = dict.fromkeys([order, *high_bits, *rng.permutation(np.arange(order, 1 << slot)).tolist()])
    for stray, place in itertools.product(strays if order < 1 << slot else (), range(len(symbols))):
        damaged = symbols.copy()
        damaged[place] = stray
        yield damaged


def _checking_rounds(design: Design) -> list[int]:
    """Their numbers, from 1."""
    return [number for number, plan in enumerate(design.plans, 1) if plan.block_out > plan.block_in]


def checked_bits(design: Design, blocks: int) -> int:
    """How many forgeries `failing_checks` makes."""
    return blocks * bits_for(design.order) * sum(design.lengths.sizes[number] for number in _checking_rounds(design))


def failing_checks(
    design: Design, plain: np.ndarray, given: Mapping[str, Any], blocks: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Ciphertexts of a message, with each bit of its last blocks damaged as it leaves each round that has checks.

    The later rounds encrypt the damage, or their own checks would hide whether the earlier ones are made.
    """

    def through(plans: Sequence[Plan], symbols: np.ndarray) -> np.ndarray:
        return Rounds(Context(design, **given), plans).feed(symbols, last=True)

    def damaged_after(number: int) -> Iterator[np.ndarray]:
        intact, end = np.split(through(design.plans[:number], plain), [-blocks * design.lengths.sizes[number]])
        for flipped in with_each_bit_flipped(end, bits_for(design.order), rng):
            yield through(design.plans[number:], np.append(intact, flipped % design.order))

    by_turns = itertools.zip_longest(*map(damaged_after, rng.permutation(_checking_rounds(design))))
    return (cipher for some in by_turns for cipher in some if cipher is not None)
