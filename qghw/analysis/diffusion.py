"""A permutation from passes: how one changed symbol spreads over its state, round by round."""

from typing import Any

import numpy as np

from ..design.composites import Composite
from ..model.rounds import Context
from .structure import SKIPPED, permutation_facts
from .uncertainty import margin_of_mean

#: About how many symbols all the passes work on, and the fewest and the most samples for each place that is changed.
_WORK, _FEWEST, _MOST = 1 << 25, 2, 256
#: With more places than this, only so many are changed, spread evenly.
_PLACES = 512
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
        return facts | {"avalanche": SKIPPED}
    if design.order**size <= _COUNTED:
        facts |= permutation_facts(context.passing(composite).tabulated)
    return facts | {"avalanche": avalanche_by_round(context, composite, rng)}


def avalanche_by_round(context: Context, composite: Composite, rng: np.random.Generator) -> dict[str, Any]:
    """After each round, the share of the state that differs: on average, and for the place that spreads least."""
    order, size, passing = composite.order, composite.arity, context.passing(composite)
    places = np.unique(np.linspace(0, size - 1, min(size, _PLACES)).round().astype(int))
    samples = min(max(_WORK // (composite.work * (len(places) + 1)), _FEWEST), _MOST)
    # For each sample: a random state, and then that state with each of the places changed.
    states = np.repeat(rng.integers(0, order, (size, samples, 1)), len(places) + 1, axis=2)
    copies = np.arange(1, len(places) + 1)
    states[places, :, copies] = (states[places, :, copies] + rng.integers(1, order, (len(places), samples))) % order
    shares = []
    for passes in composite.rounds:
        states = passing.through(passes, states)
        shares.append((states[:, :, 1:] != states[:, :, :1]).mean(axis=0))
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
    }
