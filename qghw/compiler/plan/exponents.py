"""A list of exponents of which a schedule picks one. A `range` says that its index is the exponent, less the first."""

from collections.abc import Sequence


def negated(exponents: Sequence[int]) -> Sequence[int]:
    if isinstance(exponents, range):
        return range(-exponents.start, -exponents.stop, -exponents.step)
    return tuple(-k for k in exponents)


def digit_places(exponents: range, size: int) -> range:
    """The digits of `size` bits of the index. An inverse takes them in the opposite order, undoing link by link."""
    return range(-(-(len(exponents) - 1).bit_length() // size))[:: exponents.step]


def digit(exponents: range, size: int, place: int) -> tuple[int, ...]:
    """What one of those digits picks from. The picks of all the digits add up to the exponent."""
    bits = min(size, (len(exponents) - 1).bit_length() - place * size)
    start, step = 0 if place else exponents.start, exponents.step << place * size
    return tuple(start + step * i for i in range(1 << bits))
