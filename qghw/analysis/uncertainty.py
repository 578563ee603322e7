"""How far a figure from a sample may be off. Every margin and range holds about 19 times in 20."""

import math

import numpy as np

#: Standard deviations on either side that hold 95% of a normal distribution.
_Z = 1.96


def margin_of_mean(samples: np.ndarray) -> np.ndarray:
    """For means along the first axis. The second has figures that are alike enough to share one margin."""
    count, figures = samples.shape[:2]
    variance = samples.var(axis=0, ddof=1).mean(axis=0)
    # The first terms of Student's t, which widens the margin where the variance itself rests on few samples.
    freedom = (count - 1) * figures
    t = _Z + 2.37 / freedom + 2.82 / freedom**2
    return np.asarray(t * np.sqrt(variance / count))


def range_of_share(hits: int, trials: int) -> tuple[float, float]:
    """Wilson's interval, which stays honest where all the trials hit or none does.

    >>> [round(end, 3) for end in range_of_share(400, 400)]
    [0.99, 1.0]
    """
    if not trials:
        return 0.0, 1.0
    middle = hits + _Z**2 / 2
    reach = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4)
    return max(middle - reach, 0) / (trials + _Z**2), (middle + reach) / (trials + _Z**2)


def range_of_count(count: int) -> tuple[float, float]:
    """The expected number of rare events, when `count` were seen."""
    return max(math.sqrt(count) - _Z / 2, 0) ** 2, (math.sqrt(count + 1) + _Z / 2) ** 2


def margin_of_coincidences(order: int, width: int, windows: int) -> float:
    """How far from 1 the coincidences of uniform symbols stray, as a multiple of chance."""
    pairs = windows * (windows - 1) / 2
    # Two equal windows make it likelier that the two beside them, which overlap them, are equal too.
    variance = sum(order ** (width - abs(shift)) - 1 for shift in range(1 - width, width)) / pairs
    return _Z * math.sqrt(variance)
