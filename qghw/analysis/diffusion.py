"""A permutation from passes: how one changed symbol or bit spreads over its state, forwards and backwards."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from ..algebra.arrays import Array
from ..design.composites import Composite
from ..model.rounds import Context
from .structure import SKIPPED, permutation_facts
from .uncertainty import margin_of_mean

#: About how many symbols all the passes work on for one measure, and the most samples for each place that is changed.
_WORK, _MOST = 1 << 24, 256
#: The fewest and the most places that are changed. Where they are not all, they are spread evenly.
_FEWEST_PLACES, _MOST_PLACES = 4, 512
#: A symbol counts as untouched once chance would leave it so in all the samples only once in 2^this.
_BITS_OF_CHANCE = 32
#: The fewest samples for each bit that is flipped. With fewer, only a bit that never or always flips would show.
_FEWEST_FOR_BITS = 128
#: A change has spread once it reaches this share of the ideal.
_SPREAD = 0.9
#: The most points of a permutation whose cycles are counted.
_COUNTED = 1 << 16


def composite_facts(context: Context, name: str, rng: np.random.Generator) -> dict[str, Any]:
    """A keyed one is judged under the context's inputs. One that the design does not use is skipped."""
    design = context.design
    size, composite = design.permutations[name].size, design.setup.composites.get(name)
    facts = {"arity": size, "points": design.order**size} | dict.fromkeys(
        ("order", "cycle_type", "fixed_points"), SKIPPED
    )
    if not composite:
        return facts | dict.fromkeys(("avalanche", "inverse_avalanche"), SKIPPED)
    if design.order**size <= _COUNTED:
        facts |= permutation_facts(context.passing(composite).tabulated)
    elif design.order.bit_count() == 1:
        facts["strict_avalanche"] = _avalanche_by_bits(context, composite, rng)
    return facts | {
        "avalanche": avalanche_by_round(context, composite, rng),
        "inverse_avalanche": avalanche_by_round(context, composite, rng, inverse=True),
    }


def _sampling(composite: Composite, places: int, fewest_samples: int) -> tuple[Array, int]:
    """The places to change, and the samples for each."""
    states = _WORK // composite.work
    count = min(max(states // fewest_samples - 1, _FEWEST_PLACES), places, _MOST_PLACES)
    samples = min(max(states // (count + 1), fewest_samples), _MOST)
    return np.linspace(0, places - 1, count).round().astype(int), samples


def _copies(composite: Composite, samples: int, changes: int, rng: np.random.Generator) -> Array:
    """For each sample a random state, and then a copy of it for each change."""
    return np.repeat(rng.integers(0, composite.order, (composite.arity, samples, 1)), changes + 1, axis=2)


def avalanche_by_round(
    context: Context, composite: Composite, rng: np.random.Generator, *, inverse: bool = False
) -> dict[str, Any]:
    """After each round, the share of the state that differs: on average, and for the place that spreads least."""
    order, size, passing = composite.order, composite.arity, context.passing(composite)
    places, samples = _sampling(composite, size, max(math.ceil(_BITS_OF_CHANCE / math.log2(order)), 2))
    states, copies = _copies(composite, samples, len(places), rng), np.arange(1, len(places) + 1)
    states[places, :, copies] = (states[places, :, copies] + rng.integers(1, order, (len(places), samples))) % order
    shares = []
    for passes in composite.rounds[:: -1 if inverse else 1]:
        states = passing.through(passes, states, inverse=inverse)
        differs = states[:, :, 1:] != states[:, :, :1]
        shares.append(differs.mean(axis=0))
    by_round = np.stack(shares, axis=-1)
    # Two different states never give the same one, which shows in a very small permutation.
    ideal = (1 - 1 / order) / (1 - float(order) ** -min(size, 64))
    least = by_round.mean(axis=0).min(axis=0)
    return {
        "ideal": round(ideal, 3),
        "sampled": samples,
        "mean": by_round.mean(axis=(0, 1)).round(3).tolist(),
        "margins": margin_of_mean(by_round).round(3).tolist(),
        "least": least.round(3).tolist(),
        "spread_after": next((number for number, share in enumerate(least, 1) if share >= _SPREAD * ideal), None),
        "places": places.tolist(),
        "reached": differs.any(axis=1).sum(axis=0).tolist(),
    }


def _avalanche_by_bits(context: Context, composite: Composite, rng: np.random.Generator) -> dict[str, Any] | str:
    """The strict criterion: each output bit should flip with each input bit half of the time."""
    if composite.work * _FEWEST_FOR_BITS > _WORK:
        return SKIPPED
    width = composite.order.bit_length() - 1
    bits, samples = _sampling(composite, composite.arity * width, _FEWEST_FOR_BITS)
    states = _copies(composite, samples, len(bits), rng)
    states[bits // width, :, np.arange(1, len(bits) + 1)] ^= (1 << width - 1 - bits % width)[:, None]
    states = context.passing(composite).through(composite.passes, states)
    flips = states[:, :, 1:] ^ states[:, :, :1]
    shares = np.array([(flips >> bit & 1).mean(axis=1) for bit in range(width)])
    # The furthest of many shares strays further than one share does.
    deviations = NormalDist().inv_cdf(1 - 0.025 / shares.size)
    return {
        "mean": round(float(shares.mean()), 3),
        "least": round(float(shares.min()), 3),
        "most": round(float(shares.max()), 3),
        "margin": round(deviations * 0.5 / math.sqrt(samples), 3),
        "input_bits": len(bits),
        "sampled": samples,
    }
