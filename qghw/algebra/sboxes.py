"""An operation or a permutation as a map of bits: the figures by which S-boxes are judged.

Each function takes an `Operation`, a `Permutation`, a Cayley table, or a flat list of images such as an S-box or a
translation. The order must be a power of two. An input is read as one number, with its first symbol most significant.
"""

from collections.abc import Callable

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import Array
from .operations import as_operation
from .permutations import Permutation


def _as_bits(given: object, *, whole_table: bool = False) -> tuple[Array, int]:
    """The image of each input, and the number of output bits. `whole_table` is for a figure that needs every mask."""
    box = given if isinstance(given, Permutation) else as_operation(given)
    if box.order & (box.order - 1):
        raise InputError(f"an operation is a map of bits only if its order is a power of two, not {box.order}")
    inputs = box.order**box.arity
    outputs = inputs if isinstance(box, Permutation) else box.order
    limits.CRITERION_CASES.check(8 * inputs * outputs if whole_table else inputs)
    return box.images if isinstance(box, Permutation) else box.table.ravel(), outputs.bit_length() - 1


def _butterflies(values: Array, combine: Callable[[Array, Array], None], *, start: int = 1) -> Array:
    """Combine, in place, each pair of entries whose numbers differ in one bit, for each bit from `start` up."""
    flat = values.reshape(-1)
    while start < len(flat):
        halves = flat.reshape(-1, 2, start)
        combine(halves[:, 0], halves[:, 1])
        start *= 2
    return values


def _sum_and_difference(low: Array, high: Array) -> None:
    low += high
    high *= -2
    high += low


def algebraic_degree(op: object) -> int:
    """The highest degree of an output bit, as a polynomial over GF(2) in all the input bits.

    >>> from qghw.algebra import Linear
    >>> algebraic_degree(Linear([1, 1], group=[2, 2])), algebraic_degree(Linear([1, 1], group=[4]))
    (1, 2)
    """
    images, _ = _as_bits(op)

    def difference(low: Array, high: Array) -> None:
        high ^= low

    return int(np.bitwise_count(np.flatnonzero(_butterflies(images.copy(), difference))).max(initial=0))


def linear_table(op: object) -> Array:
    """The Walsh spectrum: entry [a, b] is the sum over x of (-1)^(a.x + b.F(x)).

    Half of it is Matsui's linear approximation table: how much more often than half the time a.x = b.F(x).
    """
    images, width = _as_bits(op, whole_table=True)
    masks = np.arange(1 << width)
    signs = 1 - 2 * (np.bitwise_count(masks[:, None] & masks).astype(np.int32) & 1)
    return _butterflies(signs[images], _sum_and_difference, start=1 << width)


def linearity(op: object) -> int:
    """The largest absolute entry of the linear table with b not 0. An affine output bit gives q^n, the most."""
    return int(np.abs(linear_table(op)[:, 1:]).max())


def difference_table(op: object) -> Array:
    """Entry [a, b] is the number of inputs x for which F(x + a) + F(x) = b, with + the exclusive or.

    >>> difference_table([0, 1, 3, 6, 7, 4, 5, 2])[1].tolist()
    [0, 2, 0, 2, 0, 2, 0, 2]
    """
    images, width = _as_bits(op, whole_table=True)
    inputs = np.arange(len(images))
    if len(images) <= 1 << width:
        differences = images[inputs[:, None] ^ inputs] ^ images
        cells = inputs[:, None] << width | differences
        return np.bincount(cells.ravel(), minlength=len(images) << width).reshape(len(images), -1)
    # With more inputs than outputs it is quicker as the transform of the squared spectrum.
    squares = linear_table(op).astype(np.int64) ** 2
    return _butterflies(squares, _sum_and_difference) // squares.size


def differential_uniformity(op: object) -> int:
    """The largest entry of the difference table with a not 0.

    >>> present = [12, 5, 6, 11, 9, 0, 10, 13, 3, 14, 15, 8, 4, 7, 1, 2]
    >>> differential_uniformity(present), linearity(present), algebraic_degree(present)
    (4, 8, 3)
    """
    return int(difference_table(op)[1:].max())


def strict_avalanche(op: object) -> np.ndarray:
    """Entry [i, j] is the share of inputs for which output bit j flips with input bit i. Bit 0 is the highest.

    The strict avalanche criterion asks that every entry be one half.

    >>> strict_avalanche([0, 1, 3, 2]).tolist()
    [[1.0, 1.0], [0.0, 1.0]]
    """
    images, width = _as_bits(op)
    inputs = np.arange(len(images))
    flips = (images[inputs ^ 1 << bit] ^ images for bit in reversed(range(len(images).bit_length() - 1)))
    return np.array([[np.mean(flip >> bit & 1) for bit in reversed(range(width))] for flip in flips])
