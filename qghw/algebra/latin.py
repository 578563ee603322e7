"""Random Latin squares, by the walk of Jacobson and Matthews (1996)."""

import random
from collections.abc import Iterator

import numpy as np

from .. import limits
from .operations import Table

#: The walk's length is the cube of the order, up to this many moves.
_MOST_MOVES = 3_000_000


def random_latin_square(order: int, rng: random.Random | None = None) -> Table:
    """A random quasigroup, drawn from the operating system's randomness unless `rng` is given.

    The walk starts from a random isotope of the cyclic group. Its limit is the uniform distribution on all Latin
    squares; how fast it gets there is an open problem.
    """
    n = limits.integer(order, "order", 2)
    limits.TABLE_ENTRIES.check(n * n)
    rng = rng or random.SystemRandom()
    rows, columns, symbols = (np.array(rng.sample(range(n), n)) for _ in range(3))
    start = symbols[(rows[:, None] + columns) % n]
    # Three views of one incidence cube: symbol[r][c], column[r][s] and row[s][c].
    symbol, column = start.tolist(), np.argsort(start, axis=1).tolist()
    row = np.argsort(start, axis=0).tolist()
    coins = _coins(rng)
    # The count is of proper squares, fixed beforehand: stopping at the first proper square after some number of
    # moves would favour those with few intercalates. About n moves lie between two proper squares.
    for _ in range(max(100, min(n * n, _MOST_MOVES // n))):
        r, c, s = rng.randrange(n), rng.randrange(n), rng.randrange(n)
        if s == symbol[r][c]:
            continue
        r1, c1, s1 = row[s][c], column[r][s], symbol[r][c]
        kept_r, kept_c, kept_s = r, c, s
        while True:
            symbol[r][c], column[r][s], row[s][c] = kept_s, kept_c, kept_r
            symbol[r][c1], column[r][s1], row[s1][c] = s1, c1, r1
            symbol[r1][c], column[r1][s], row[s][c1] = s1, c1, r1
            other_s = symbol[r1][c1]
            if other_s == s1:
                symbol[r1][c1], column[r1][s1], row[s1][c1] = s, c, r
                break
            # Cell (r1, c1, s1) is now -1, and each line through it holds two ones: move one of them, keep the other.
            other_c, other_r, coin = column[r1][s1], row[s1][c1], next(coins)
            (next_r, kept_r) = (r, other_r) if coin & 1 else (other_r, r)
            (next_c, kept_c) = (c, other_c) if coin & 2 else (other_c, c)
            (next_s, kept_s) = (s, other_s) if coin & 4 else (other_s, s)
            r, c, s, r1, c1, s1 = r1, c1, s1, next_r, next_c, next_s
    return Table(np.array(symbol))


def _coins(rng: random.Random) -> Iterator[int]:
    while True:
        yield from rng.randbytes(4096)
