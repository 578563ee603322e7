"""Small array helpers: tuples as numbers, checked tables, and powers of maps."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import InputError, brief

Array = NDArray[np.int64]
#: One element, or an array of them. Everything in the algebra works on both.
Elements = Any

T = TypeVar("T")


def pack(symbols: Sequence[Elements], order: int) -> Elements:
    """A tuple as a base-`order` number, first symbol most significant."""
    number = symbols[0]
    for symbol in symbols[1:]:
        number = number * order + symbol
    return number


def unpack(number: Elements, order: int, count: int) -> list[Elements]:
    """The inverse of `pack`."""
    if count == 1:
        return [number]
    return [number // order**place % order for place in reversed(range(count))]


def all_tuples(order: int, count: int) -> list[Array]:
    """The columns of the list of all `count`-tuples, in ascending order."""
    return unpack(np.arange(limits.TABLE_ENTRIES.check(order**count)), order, count)


def integers(values: object, what: str) -> Array:
    """A read-only copy of rectangular nested lists of integers. A refusal names the entry."""
    if hasattr(values, "__array__"):
        values = np.asarray(values)
    if not (isinstance(values, np.ndarray) and values.dtype.kind in "iu"):
        values = values.tolist() if isinstance(values, np.ndarray) else values
        _check_lists(values, _shape(values, what), what)
    else:
        limits.TABLE_ENTRIES.check(values.size)
    array = np.array(values, dtype=np.int64)
    array.flags.writeable = False
    return array


def _shape(values: object, what: str) -> list[int]:
    shape: list[int] = []
    size = 1
    while isinstance(values, list | tuple | range | np.ndarray):
        if not len(values):
            raise InputError(f"{what} has an empty list")
        shape.append(len(values))
        limits.ARITY.check(len(shape))
        size = limits.TABLE_ENTRIES.check(size * len(values))
        values = values[0]
    return shape


def _check_lists(values: Any, shape: list[int], place: str) -> None:
    if not shape:
        limits.integer(values, place, -(1 << 62), 1 << 62)
        return
    if not isinstance(values, list | tuple | range | np.ndarray):
        raise InputError(f"{place} must be a list of {shape[0]} entries, not {brief(values)}")
    if len(values) != shape[0]:
        raise InputError(f"{place} has {len(values)} entries where the first has {shape[0]}")
    for index, value in enumerate(values):
        if len(shape) > 1 or type(value) is not int or value.bit_length() > 62:
            _check_lists(value, shape[1:], f"{place}[{index}]")


def check_range(array: Array, count: int, what: str) -> None:
    outside = (array < 0) | (array >= count)
    if outside.any():
        index = np.unravel_index(outside.argmax(), array.shape)
        place = "".join(f"[{i}]" for i in index)
        raise InputError(f"{what}{place} is {array[index]}, outside 0 to {count - 1}")


def collision(images: Array) -> tuple[int, int] | None:
    """Two indices with the same image, if there are any."""
    ranked = np.argsort(images, kind="stable")
    repeats = np.flatnonzero(np.diff(images[ranked]) == 0)
    return (int(ranked[repeats[0]]), int(ranked[repeats[0] + 1])) if len(repeats) else None


def permutation_array(values: object, count: int, what: str) -> Array:
    """`values` as a checked permutation of 0 to count-1."""
    array = integers(values, what)
    if array.shape != (count,):
        raise InputError(f"{what} must be a flat list of {count} entries, not of shape {array.shape}")
    check_range(array, count, what)
    if pair := collision(array):
        raise InputError(f"{what} is not a permutation: entries {pair[0]} and {pair[1]} are both {array[pair[0]]}")
    return array


def by_squaring(base: T, exponent: int, compose: Callable[[T, T], T], identity: T) -> T:
    """`base` composed with itself `exponent` >= 0 times."""
    result = identity
    while exponent:
        if exponent & 1:
            result = compose(base, result)
        exponent >>= 1
        if exponent:
            base = compose(base, base)
    return result


def map_power(maps: Array, exponent: int, axis: int = -1) -> Array:
    """The power of each map that lies along `axis`. A negative exponent needs permutations."""
    if exponent < 0:
        maps = np.argsort(maps, axis=axis)
    identity: Array = np.broadcast_to(np.indices(maps.shape, sparse=True)[axis], maps.shape)
    return by_squaring(maps, abs(exponent), lambda f, g: np.take_along_axis(f, g, axis), identity)


def cycles(images: Array) -> list[list[int]]:
    """The cycles of a permutation, each starting from its least point.

    >>> cycles(np.array([1, 0, 2]))
    [[0, 1], [2]]
    """
    following = images.tolist()
    found = []
    for start in range(len(following)):
        cycle, point = [], start
        while following[point] is not None:
            cycle.append(point)
            following[point], point = None, following[point]
        if cycle:
            found.append(cycle)
    return found
