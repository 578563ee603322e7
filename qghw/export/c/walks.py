"""Powers that are too many to tabulate: a point walks along its cycle, never more than about twice round."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...compiler.plan.exponents import digit, digit_places, negated
from .text import FLASH, Lines, Unit, braced, function, repeated

#: Exponents from 0 to this are simply counted off.
_COUNTED = 64


@dataclass(frozen=True)
class Exponents:
    """The exponent is values[k], where the C variable k is a place in a list, or a value from a `range`'s start."""

    values: Sequence[int]
    #: What the C names call it.
    name: str

    @classmethod
    def literal(cls, exponent: int) -> "Exponents":
        name = {1: "", -1: "inverse"}.get(exponent, f"{'minus' if exponent < 0 else 'power'}{abs(exponent)}"[:16])
        return cls((exponent,), name)

    def __neg__(self) -> "Exponents":
        return Exponents(negated(self.values), f"minus_{self.name}")

    @property
    def varies(self) -> bool:
        return len(self.values) > 1

    @property
    def extremes(self) -> tuple[int, int]:
        ends = (self.values[0], self.values[-1]) if isinstance(self.values, range) else self.values
        return min(ends), max(ends)

    def digits(self, bits: int) -> list[tuple[str, Sequence[int]]]:
        """Pairs of a C expression and the exponents that it picks from. The picks add up to the exponent."""
        if not isinstance(self.values, range) or len(self.values) <= 1 << bits:
            return [("k", self.values)]
        digits = {place: digit(self.values, bits, place) for place in sorted(digit_places(self.values, bits))}
        return [(f"k >> {place * bits} & {len(values) - 1}", values) for place, values in digits.items()]


def is_counted(exponents: Exponents) -> bool:
    least, greatest = exponents.extremes
    return least >= 0 and greatest <= _COUNTED


def walked(unit: Unit, name: str, exponents: Exponents, point: str, step: str, points: int, merges: bool) -> Lines:
    """Set `point` to `step` so many times, and return it. `merges` says that the step is no permutation."""
    move, values = f"{point} = {step};", exponents.values
    if is_counted(exponents):
        if isinstance(values, range):
            times = f"{values.start} {'+' if values.step > 0 else '-'} k"
        else:
            times = f"{unit.table(f'{name}_times', values)}[k]" if exponents.varies else str(values[0])
        return [*repeated(f"(size_t)({times})", move), f"return {point};"]

    # The numbers are kept as a sign and bytes, since they may be of any size.
    numbers = values[:1] if isinstance(values, range) else values
    size = max(abs(number).bit_length() for number in numbers) // 8 + 1
    table = unit.table(f"{name}_exponents", [[number < 0, *abs(number).to_bytes(size)] for number in numbers])
    number = f"{table}[{'k' if len(numbers) > 1 else 0}], {size}"
    times = f"{_residue(unit)}({number}, length)"
    if isinstance(values, range):
        times += " + k % length" if values.step > 0 else " + length - k % length"
    lines = []
    if merges:
        extra = "k" if isinstance(values, range) else "0"
        lines += [
            f"const uint32_t ahead = {_at_most(unit)}({number}, {extra}, {points});",
            "/* By then it is on a cycle, if the exponent goes that far. */",
            *repeated("ahead", move),
            f"if (ahead < {points})",
            f"    return {point};",
        ]
        times += f" + length - {points} % length"
    return [
        *lines,
        f"const uint32_t start = {point};",
        "uint32_t length = 0;",
        *braced("do", [move, "length++;"])[:-1],
        f"}} while ({point} != start);",
        *braced(f"for (uint32_t times = ({times}) % length; times; times--)", [move]),
        f"return {point};",
    ]


def _residue(unit: Unit) -> str:
    body = [
        "uint32_t rest = 0;",
        *repeated("size", "rest = (rest << 8 | number[1 + i]) % modulus;"),
        "return number[0] ? modulus - rest : rest;",
    ]
    parameters = f"const {FLASH} uint8_t *number, size_t size, uint32_t modulus"
    about = "From 0 to `modulus`, and congruent to a number that is a sign and then bytes, the highest first."
    return unit.define(
        "residue", "residue", lambda name: function(f"static uint32_t {name}({parameters})", body, about)
    )


def _at_most(unit: Unit) -> str:
    body = [
        "uint32_t value = 0;",
        *repeated("size && value < most", "value = value << 8 | number[1 + i];"),
        "return value >= most || extra >= most - value ? most : value + extra;",
    ]
    parameters = f"const {FLASH} uint8_t *number, size_t size, uint32_t extra, uint32_t most"
    about = "The lesser of `most` and the sum of `extra` and such a number, which is not negative."
    return unit.define(
        "at_most", "at_most", lambda name: function(f"static uint32_t {name}({parameters})", body, about)
    )
