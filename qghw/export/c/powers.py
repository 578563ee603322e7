"""The calls of a term as C functions: a page or a matrix for each exponent where that is small, and else a walk."""

from collections.abc import Callable, Sequence

import numpy as np

from ...algebra import Linear, Operation, Permutation, Table
from ...algebra.arrays import map_power
from ...algebra.groups import Affine
from .operations import affine_elements, arguments, call, operation, signature
from .text import Lines, Unit, function, unsigned
from .walks import Exponents, is_counted, walked

#: The most entries of all the pages of one call: for what is a table anyway, and for what need not be. The first is
#: the largest object that a compiler for a 16-bit processor takes.
PAGED_TABLE, PAGED_FORMULA = (1 << 15) - 1, 1 << 12
#: An exponent is taken in more digits, a lookup each, if that brings the pages within this many entries.
_COMPACT = 1 << 13
#: The bits of an exponent that are taken at a time, in the order of preference.
DIGIT_BITS = (8, 4, 2, 1)
AFFINE_DIGIT_BITS = 4


def translation_power(unit: Unit, op: Operation, name: str, moving: int, exponents: Exponents) -> str:
    """A function of the arguments, and of k if the exponent varies."""
    if not exponents.varies and (abs(exponents.values[0]) == 1 or isinstance(op, Linear)):
        position = f"_in_{moving + 1}" if exponents.name else ""
        return operation(unit, op.power(moving, exponents.values[0]), f"{name}_{exponents.name}{position}")
    args, label = arguments(op.arity), f"{name}_{exponents.name}"
    point = args[moving]

    def body() -> Lines:
        if isinstance(op, Linear):
            lines = _by_matrices(unit, label, lambda k: op.power(moving, k).affine, exponents, args, [point])  # type: ignore[attr-defined]
            return [*lines, f"return {point};"]
        most = max(PAGED_TABLE, op.table.size) if isinstance(op, Table) else PAGED_FORMULA
        if digits := _paged_digits(exponents, op.order**op.arity, most):
            return _by_pages(unit, label, lambda k: map_power(op.table, k, moving), digits, args, point)
        # Short walks backwards are cheaper by the inverse than all the way round.
        backwards = not is_counted(exponents) and is_counted(-exponents)
        step = (
            operation(unit, op.solve(moving), f"{name}_inverse_in_{moving + 1}")
            if backwards
            else operation(unit, op, name)
        )
        counted = -exponents if backwards else exponents
        return walked(unit, label, counted, point, call(step, args), op.order, bool(op.obstacle(moving)))

    parameters = args + ["k"] * exponents.varies
    return unit.define(
        (op, moving, exponents), f"op_{label}", lambda made: function(signature(made, parameters), body())
    )


def permutation_power(unit: Unit, f: Permutation, name: str, exponents: Exponents) -> str:
    """A function that replaces an array's symbols by their image. It takes k too if the exponent varies."""
    label, symbols = f"{name}_{exponents.name}", [f"v[{i}]" for i in range(f.arity)]
    k = ["k"] * exponents.varies

    def body() -> Lines:
        if f.affine is not None:
            return _by_matrices(unit, label, f.affine.power, exponents, symbols, symbols)
        on_points = unit.define((f, exponents, "points"), f"{label}_of_point", point_function)
        return [f"const uint32_t point = {call(on_points, [packed(symbols, f.order), *k])};", *unpacking]

    def point_function(made: str) -> str:
        if digits := _paged_digits(
            exponents, len(f.images), max(PAGED_TABLE // unsigned(len(f.images) - 1).size, len(f.images))
        ):
            lines = _by_pages(unit, label, lambda power: map_power(f.images, power), digits, ["point"], "point")
        else:
            step = f"{unit.table(f'{name}_table', f.images)}[point]"
            lines = walked(unit, label, exponents, "point", step, len(f.images), merges=False)
        return function(signature(made, ["point", *k]), lines)

    unpacking = [
        f"{symbol} = {digit};" for symbol, digit in zip(symbols, unpacked("point", f.order, f.arity), strict=True)
    ]
    parameters = ", ".join([f"uint32_t v[{f.arity}]", *(f"uint32_t {each}" for each in k)])
    return unit.define(
        (f, exponents),
        f"permutation_{label}",
        lambda made: function(f"static inline void {made}({parameters})", body()),
    )


def packed(symbols: Sequence[str], order: int) -> str:
    """Several symbols as one number, the first most significant."""
    places = (order**place for place in reversed(range(len(symbols))))
    return " + ".join(s if place == 1 else f"{s} * {place}u" for s, place in zip(symbols, places, strict=True))


def unpacked(number: str, order: int, count: int) -> list[str]:
    quotients = [f"{number} / {order**place}" if place else number for place in reversed(range(count))]
    return [quotients[0], *(f"{quotient} % {order}" for quotient in quotients[1:])]


def _paged_digits(exponents: Exponents, entries: int, most: int) -> list[tuple[str, Sequence[int]]] | None:
    options = [exponents.digits(bits) for bits in DIGIT_BITS]
    sizes = [entries * sum(len(set(ks)) for _, ks in digits) for digits in options]
    for budget in (min(_COMPACT, most), most):
        for digits, size in zip(options, sizes, strict=True):
            if size <= budget:
                return digits
    return None


def _pages(unit: Unit, name: str, page: Callable[[int], np.ndarray], index: str, exponents: Sequence[int]) -> str:
    """An expression for the page of exponents[index]. Each different page is held once."""
    by_exponent = {k: page(k) for k in dict.fromkeys(exponents)}
    distinct = {array.tobytes(): array for array in by_exponent.values()}
    if len(distinct) == 1:
        return unit.table(f"{name}_table", *distinct.values())
    if len(distinct) < len(exponents):
        numbers = {key: number for number, key in enumerate(distinct)}
        of_exponent = {k: numbers[array.tobytes()] for k, array in by_exponent.items()}
        index = f"{unit.table(f'{name}_page', [of_exponent[k] for k in exponents])}[{index}]"
    return f"{unit.table(f'{name}_pages', list(distinct.values()))}[{index}]"


def _by_pages(
    unit: Unit,
    name: str,
    page: Callable[[int], np.ndarray],
    digits: list[tuple[str, Sequence[int]]],
    args: list[str],
    point: str,
) -> Lines:
    entries = [_pages(unit, name, page, *digit) + "".join(f"[{arg}]" for arg in args) for digit in digits]
    return [*(f"{point} = {entry};" for entry in entries[:-1]), f"return {entries[-1]};"]


def _by_matrices(
    unit: Unit, name: str, power: Callable[[int], Affine], exponents: Exponents, args: list[str], results: list[str]
) -> Lines:
    def rows(k: int) -> np.ndarray:
        affine = power(k)
        return np.column_stack([affine.matrix, affine.offset])

    lines, like = [], power(exponents.values[0])
    for number, digit in enumerate(exponents.digits(AFFINE_DIGIT_BITS), 1):
        matrix = _pages(unit, name, rows, *digit) if exponents.varies else ""
        images = [f"image{number}_{i}" for i in range(1, len(results) + 1)]
        values = affine_elements(like, args, f"{matrix}[{{}}][{{}}]".format if matrix else None)
        lines += [f"const uint32_t {image} = {value};" for image, value in zip(images, values, strict=True)]
        lines += [f"{result} = {image};" for result, image in zip(results, images, strict=True)]
    return lines
