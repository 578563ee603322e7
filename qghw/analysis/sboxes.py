"""The small maps in a design, judged as S-boxes are: operations of one argument, permutations, and translations."""

import functools
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..algebra import Operation, Permutation, Table, sboxes
from ..algebra.arrays import Array
from ..design import Design, Passes
from ..errors import InputError, unknown
from ..model.rounds import Context
from ..support import display
from .structure import SKIPPED, bit_figures

#: The most translations of one operation that are judged, and the most entries that all their tables may have.
_TRANSLATIONS, _ENTRIES = 1 << 10, 1 << 26
#: The most entries of the tables that are written out.
_WRITTEN = 1 << 20
#: A translation as users name it, such as "g(3, *)".
_TRANSLATION = re.compile(r"(\w+)\((.*)\)")


def translations(op: Operation) -> dict[str, Array]:
    """For each kind of translation, a row of images for each value of the arguments that are held."""
    if op.arity > 2:
        return {f"argument {i + 1}": np.moveaxis(op.table, i, -1).reshape(-1, op.order) for i in range(op.arity)}
    kinds = {"left": op.table, "right": op.table.T}
    return kinds | {"middle": op.solve(1).table.T} if op.is_quasigroup else kinds


def translation_facts(op: Operation) -> dict[str, Any] | str | None:
    """For each kind of translation, a list of each figure. None if there are none, or they are no maps of bits."""
    if op.arity < 2 or op.order.bit_count() > 1:
        return None
    count = max(op.arity, 3) * op.order ** (op.arity - 1)
    if count > _TRANSLATIONS or count * op.order**2 > _ENTRIES:
        return SKIPPED
    judged = functools.cache(lambda images: bit_figures(Table(np.array(images))))
    facts = {}
    for kind, rows in translations(op).items():
        figures = [judged(tuple(row)) for row in rows.tolist()]
        facts[kind] = {key: [each[key] for each in figures] for key in figures[0]}
    return facts


def tables(context: Context, name: str) -> dict[str, dict[str, Any]]:
    """The tables and figures of what a name stands for: a permutation, an S-box, or one or all translations."""
    found, entries = {}, 0
    for label, box in _named(context, name):
        difference = sboxes.difference_table(box)
        entries += difference.size
        if entries > _WRITTEN:
            raise InputError(
                f"the tables of {name} have over {_WRITTEN:,} entries; "
                'name one translation, as in "g(3, *)", or call qghw.algebra.difference_table'
            )
        found[label] = bit_figures(box) | {
            "difference_table": difference.tolist(),
            "linear_table": sboxes.linear_table(box).tolist(),
            "strict_avalanche": sboxes.strict_avalanche(box).round(3).tolist(),
        }
    return found


def _named(context: Context, name: str) -> Iterator[tuple[str, Operation | Permutation]]:
    design = context.design
    if call := _TRANSLATION.fullmatch(name.strip()):
        yield name, _translation(design, call[1], [word.strip() for word in call[2].split(",")])
    elif name in design.permutations:
        yield name, _permutation(context, name)
    elif name not in design.ops:
        raise unknown("operation or permutation", name, [*design.ops, *design.permutations])
    elif (arity := design.ops[name].arity) == 1:
        yield name, design.ops[name]
    else:
        for moving in reversed(range(arity)):
            for held in itertools.product(map(str, range(design.ops[name].order)), repeat=arity - 1):
                args = [*held[:moving], "*", *held[moving:]]
                yield f"{name}({', '.join(args)})", _translation(design, name, args)


def _translation(design: Design, name: str, args: list[str]) -> Operation:
    if name not in design.ops:
        raise unknown("operation", name, design.ops)
    op = design.ops[name]
    held = [arg for arg in args if arg != "*"]
    are_elements = all(re.fullmatch("[0-9]{1,9}", arg) and int(arg) < op.order for arg in held)
    if len(args) != op.arity or len(held) != op.arity - 1 or not are_elements:
        raise InputError(
            f"a translation of {name} has {op.arity} argument(s): one is *, and the others are 0 to {op.order - 1}"
        )
    return Table(np.broadcast_to(op(*(np.arange(op.order) if arg == "*" else int(arg) for arg in args)), op.order))


def _permutation(context: Context, name: str) -> Permutation:
    design = context.design
    written = design.permutations[name]
    if not isinstance(written, Passes):
        assert isinstance(written, Permutation)
        return written
    if name not in design.setup.composites:
        raise InputError(f"the design does not use {name}")
    if design.order ** (2 * written.size) > _WRITTEN:
        raise InputError(f"{name} has {design.order}^{written.size} points, which is too many for a table")
    return context.passing(design.setup.composites[name]).tabulated


def format_tables(found: dict[str, dict[str, Any]]) -> str:
    titles = {
        "difference_table": "Difference table: a row for each input difference, a column for each output difference",
        "linear_table": "Linear table (Walsh spectrum): a row for each input mask, a column for each output mask",
        "strict_avalanche": "Strict avalanche: how often each output bit (column) flips with each input bit (row)",
    }
    parts = []
    for label, box in found.items():
        figures = (f"{key.replace('_', ' ')} {value}" for key, value in box.items() if key not in titles)
        parts.append(f"{label}: {', '.join(figures)}")
        for key, title in titles.items():
            rows = [[f"{number}:", *row] for number, row in enumerate(box[key])]
            parts.append(f"{title}\n{display.text_table(['', *range(len(box[key][0]))], rows)}")
    return "\n\n".join(parts)
