"""Operations as hardware: small ones are tables, T-quasigroups are arithmetic, and isotopes are their maps."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...algebra import Isotope, Linear, Operation, Table
from ...algebra.arrays import Elements
from ...algebra.composition import Composition, Constant, Projection
from ...algebra.operations import Iterated
from ..arithmetic import positional
from ..graph import Graph
from ..passes import retime
from ..words import Contents, Source, Word, bits_for, nodes_of
from . import affine

#: A function of this many bits or fewer is a table, whatever its form.
SMALL = 6
#: A translation is applied one time after another up to this many times; past that its power is tabulated.
UNROLLED = 64

#: A word, and how many values it takes.
Field = tuple[Word, int]


def address_bits(counts: Sequence[int]) -> int:
    """The address width of a table of several fields: side by side, unless that wastes most of a large table."""
    apart, packed = sum(map(bits_for, counts)), bits_for(math.prod(counts))
    return packed if apart > 12 and apart > packed + 1 else apart


def tabulate(g: Graph, source: Source, width: int, compute: Callable[..., Elements], *fields: Field) -> Word:
    """A table of a NumPy function, which sees only values that the fields can take."""
    words, counts = zip(*fields, strict=True)
    if address_bits(counts) == sum(map(len, words)):
        return g.function(source, width, lambda *args: compute(*map(np.minimum, args, np.array(counts) - 1)), *words)
    places = [math.prod(counts[:i]) for i in range(len(counts))]

    def unpacked(address: Elements) -> Elements:
        return compute(*(address // place % count for place, count in zip(places, counts, strict=True)))

    return g.function(source, width, unpacked, positional(g, words, counts))


def is_tabulated(op: Operation) -> bool:
    """Whether one table is the best circuit for it."""
    base = op.of if isinstance(op, Isotope) else op
    return isinstance(base, Table) or op.arity * bits_for(op.order) <= SMALL


def operation(g: Graph, op: Operation, args: Sequence[Word], source: Source) -> Word:
    width = bits_for(op.order)
    if isinstance(op, Projection):
        return args[op.position]
    if isinstance(op, Constant):
        return g.value(op.value, width, source)
    if not is_tabulated(op):
        if isinstance(op, Linear):
            return affine.apply(g, [op.affine], (), args, source)[0]
        if isinstance(op, Isotope):
            return isotope(g, op, args, source)
        if isinstance(op, Composition):
            inner = [operation(g, part, args, source.sub(f"arg{i}")) for i, part in enumerate(op.inner, 1)]
            return operation(g, op.outer, inner, source.sub("outer"))
        if isinstance(op, Iterated) and op.exponent <= UNROLLED and not is_tabulated(op.of):
            args = list(args)
            for _ in range(op.exponent):
                args[op.position] = operation(g, op.of, args, source)
            return args[op.position]
    return tabulate(g, source, width, op, *((arg, op.order) for arg in args))


def isotope(g: Graph, op: Isotope, args: Sequence[Word], source: Source, moving: int = 0, again: Word = ()) -> Word:
    """The operation, applied once more to its `moving` argument for each bit of `again` that is set."""
    maps, base, base_source = list(op.maps), op.of, source.sub("base")
    if isinstance(base, Linear):
        # The coefficients and the constant go into the maps, which leaves a plain sum with no key in it.
        maps[:-1] = [np.broadcast_to(base.summand(i)(images)[0], op.order) for i, images in enumerate(maps[:-1])]
        maps[-1] = maps[-1][base.group.add(np.arange(op.order), base.constant)]
        base, base_source = Linear([1] * op.arity, group=base.group), Source("sum")
    width = bits_for(op.order)
    *inner, outer = (
        Contents(images.take(np.arange(1 << width), mode="clip"), width, source.sub(f"map{i}"))
        for i, images in enumerate(maps, 1)
    )
    mapped = [retime.lookup(g, images, arg) for images, arg in zip(inner, args, strict=True)]
    for bit in again:
        # Between two applications, the outer map and the inner one are a single lookup.
        between = Contents(inner[moving].values[outer.values], width, outer.source.join(inner[moving].source))
        applied = g.lookup(between, operation(g, base, mapped, base_source))
        g.two_maps.update(nodes_of(applied))
        mapped[moving] = g.mux(bit, applied, mapped[moving])
    return g.lookup(outer, operation(g, base, mapped, base_source))
