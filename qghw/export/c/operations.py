"""Operations as C functions of whole elements: tables, T-quasigroups as arithmetic, and isotopes as their maps."""

from collections.abc import Callable, Sequence

import numpy as np

from ...algebra import AbelianGroup, Isotope, Linear, Operation, Table
from ...algebra.composition import Composition, Constant, Projection
from ...algebra.groups import Affine
from ...algebra.operations import Iterated
from .text import Lines, Unit, function
from .walks import Exponents, walked


def arguments(count: int) -> list[str]:
    return [f"a{i}" for i in range(1, count + 1)]


def signature(name: str, parameters: Sequence[str]) -> str:
    return f"static inline uint32_t {name}({', '.join(f'uint32_t {parameter}' for parameter in parameters)})"


def operation(unit: Unit, op: Operation, name: str) -> str:
    """The name of a function that computes `op`."""
    args = arguments(op.arity)
    return unit.define(op, f"op_{name}", lambda made: function(signature(made, args), _body(unit, op, name, args)))


def _body(unit: Unit, op: Operation, name: str, args: list[str]) -> Lines:
    if isinstance(op, Iterated):
        step = call(operation(unit, op.of, f"{name}_once"), args)
        exponents = Exponents.literal(op.exponent)
        return walked(unit, name, exponents, args[op.position], step, op.order, bool(op.of.obstacle(op.position)))
    return [f"return {_expression(unit, op, name, args)};"]


def call(name: str, args: Sequence[str]) -> str:
    return f"{name}({', '.join(args)})"


def _expression(unit: Unit, op: Operation, name: str, args: list[str]) -> str:
    if isinstance(op, Projection):
        return args[op.position]
    if isinstance(op, Constant):
        return str(op.value)
    if isinstance(op, Linear):
        return _linear(unit, op, name, args)
    if isinstance(op, Isotope):
        *inner, outer = (unit.table(f"{name}_map{i}", images) for i, images in enumerate(op.maps, 1))
        mapped = [f"{table}[{arg}]" for table, arg in zip(inner, args, strict=True)]
        return f"{outer}[{call(operation(unit, op.of, f'{name}_base'), mapped)}]"
    if isinstance(op, Composition):
        parts = [_expression(unit, part, f"{name}_part", args) for part in op.inner]
        return call(operation(unit, op.outer, f"{name}_outer"), parts)
    if isinstance(op, Table):
        return unit.table(f"{name}_table", op.table) + "".join(f"[{arg}]" for arg in args)
    return call(operation(unit, op, name), args)


def _linear(unit: Unit, op: Linear, name: str, args: list[str]) -> str:
    if set(op.group.moduli) != {2}:
        return affine_elements(op.affine, args)[0]
    # Over a group of bits, each coefficient is a small table and the sum is an exclusive or.
    terms = []
    for position, arg in enumerate(args):
        images = np.broadcast_to(op.summand(position)(np.arange(op.order))[0], op.order)
        is_identity = np.array_equal(images, np.arange(op.order))
        terms.append(arg if is_identity else f"(uint32_t){unit.table(f'{name}_times{position + 1}', images)}[{arg}]")
    return " ^ ".join(terms + [str(op.constant)] * bool(op.constant))


def _components(group: AbelianGroup, elements: Sequence[str]) -> list[str]:
    if len(group.moduli) == 1:
        return list(elements)
    places = list(zip(group.generators, group.moduli, strict=True))
    return [f"({element} / {place} % {modulus})" for element in elements for place, modulus in places]


def affine_elements(
    affine: Affine, elements: Sequence[str], entry: Callable[[int, int], str] | None = None
) -> list[str]:
    """An expression for each output. `entry` gives another map's, by row and column, each row with its offset last."""
    group, components = affine.group, _components(affine.group, elements)
    rank, sums = len(group.moduli), []
    for row, (factors, offset) in enumerate(zip(affine.matrix.tolist(), affine.offset.tolist(), strict=True)):
        modulus = group.moduli[row % rank]
        # One product always fits 32 bits, but a sum of several may not.
        wide = "(uint64_t)" if modulus * max(group.moduli) * (len(factors) + 1) >= 1 << 32 else ""
        if entry:
            *entries, last = (entry(row, column) for column in range(len(factors) + 1))
            terms = [f"{wide}{factor} * {component}" for factor, component in zip(entries, components, strict=True)]
            terms.append(last)
        else:
            pairs = [(factor, component) for factor, component in zip(factors, components, strict=True) if factor]
            terms = [f"{wide}{part}" if factor == 1 else f"{wide}{factor} * {part}" for factor, part in pairs]
            terms += [str(offset)] * bool(offset or not terms)
        sums.append(f"(uint32_t)(({' + '.join(terms)}) % {modulus})" if wide else f"({' + '.join(terms)}) % {modulus}")
    if rank == 1:
        return sums
    rows = (zip(sums[start : start + rank], group.generators, strict=True) for start in range(0, len(sums), rank))
    return [" + ".join(f"{total} * {place}" for total, place in row) for row in rows]
