"""`--clocks`: how far a track's steps share hardware as pieces of a beat, and its rounds as turns of a ring."""

import itertools
import math
from collections.abc import Hashable, Sequence

from ..arrangement import Section, Work

#: The most stages in a pattern that is looked for over and over. The paper's longest, Algorithm 7's F, G, F, has 3.
_LONGEST_UNIT = 8


def sections(rounds: Sequence[Work], clocks: int) -> list[Section]:
    """The arrangement with the fewest steps in hardware that takes no more than `clocks` a beat.

    Every number of pieces divides the beat's clocks, so that all the segments can keep one even pace.
    """
    runs = _runs(rounds) if clocks > 1 else [[[each]] for each in rounds]
    finest = math.lcm(*(each.divisible for each in rounds))
    candidates = (
        _merged([_section(units, grain, clocks - clocks % grain) for units in runs])
        for grain in _divisors(finest, clocks)
    )
    # With as few steps either way, pieces are better than turns: they shorten the loops.
    return min(candidates, key=lambda found: (sum(s.steps_built for s in found), sum(len(s.turns) - 1 for s in found)))


def _divisors(number: int, most: int) -> list[int]:
    return [divisor for divisor in range(1, min(number, most) + 1) if number % divisor == 0]


def _runs(rounds: Sequence[Work]) -> list[list[list[Work]]]:
    """The rounds as runs of units of one shape. A round that repeats nothing is a run of its own."""
    shapes, runs, start = [each.shape for each in rounds], [], 0
    while start < len(rounds):
        repeats = {size: _repeats(shapes, start, size) for size in range(1, _LONGEST_UNIT + 1)}
        size = max(repeats, key=lambda size: size * repeats[size] if repeats[size] > 1 else 0)
        runs.append([list(rounds[start + i * size : start + (i + 1) * size]) for i in range(repeats[size])])
        start += size * repeats[size]
    return runs


def _repeats(shapes: Sequence[Hashable | None], start: int, size: int) -> int:
    unit, count = shapes[start : start + size], 1
    while None not in unit and shapes[start + count * size : start + (count + 1) * size] == unit:
        count += 1
    return count


def _section(units: list[list[Work]], grain: int, clocks: int) -> Section:
    most = math.gcd(grain, *(each.divisible for each in units[0]))
    options = [_in_turns(units, pieces, clocks // pieces) for pieces in reversed(_divisors(most, most))]
    return min(options, key=lambda section: section.steps_built)


def _in_turns(units: list[list[Work]], pieces: int, most: int) -> Section:
    """The later turns are one unit short if the units do not come out even."""
    abreast = -(-len(units) // most)
    count = -(-len(units) // abreast)
    each, longer = divmod(len(units), count)
    remaining = iter(units)
    return Section(pieces, [list(itertools.islice(remaining, each + (p < longer))) for p in range(count)])


def _merged(found: list[Section]) -> list[Section]:
    """Neighbours with the same pieces become one graph, so that lookups can fuse across them."""
    merged: list[Section] = []
    for section in found:
        pair = [*merged[-1:], section]
        plain = not any(s.is_ring or s.works[0].is_slide for s in pair)
        if merged and plain and merged[-1].pieces == section.pieces:
            merged[-1].turns[0].extend(section.turns[0])
        else:
            merged.append(section)
    return merged
