"""Pictures of a design. They need matplotlib, the extra `plot`."""

import dataclasses
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits, tools
from ..algebra.arrays import cycles
from ..design import Design
from ..errors import InputError
from ..files import PathLike, replacing
from .behaviour import Probe

#: The rounds and the symbols of the picture of a constant input, and the largest corner of a table that is drawn.
_ROUNDS, _SYMBOLS, _CORNER = 128, 192, 256


def plot(design: Design, path: PathLike) -> None:
    """Draw the Cayley table, the cycle structure, and a constant input after each round."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise tools.missing("matplotlib", "plot") from None
    figure, suffix = Figure(figsize=(13, 4), layout="constrained"), Path(path).suffix[1:].lower() or "png"
    if suffix not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: cannot draw a .{suffix} file; use .png, .svg or .pdf")
    table, structure, rounds = figure.subplots(1, 3, width_ratios=[1, 1, 1.6])
    figure.suptitle(design.name)
    _table(design, table)
    _cycles(design, structure)
    _rounds(design, rounds)
    with replacing(path) as file:
        figure.savefig(file, format=suffix, dpi=90)


def _first_binary(design: Design) -> tuple[str, np.ndarray] | None:
    """A name and rows of a table: the first operation's or permutation's, in its last two arguments."""
    named = [*design.ops.items(), *((f"{name}[1]", f.operations[0]) for name, f in design.permutations.items())]
    for name, op in named:
        if op.arity > 1:
            rows, columns = np.arange(min(op.order, _CORNER))[:, None], np.arange(op.order)
            values = np.broadcast_to(op(*[0] * (op.arity - 2), rows, columns), (len(rows), op.order))
            return name + (f"({'0, ' * (op.arity - 2)}*, *)" if op.arity > 2 else ""), values
    return None


def _table(design: Design, axes: Any) -> None:
    if found := _first_binary(design):
        axes.imshow(found[1][:, :_CORNER], cmap="viridis", interpolation="nearest")
        axes.set(title=f"Cayley table of {found[0]}", xlabel="last argument", ylabel="argument before it")
        axes.locator_params(integer=True)


def _cycles(design: Design, axes: Any) -> None:
    small = {
        name: f.cycle_type for name, f in design.permutations.items() if f.order**f.arity <= limits.TABLE_ENTRIES.most
    }
    if not small and (found := _first_binary(design)):
        rows = [row for row in found[1] if len(set(row.tolist())) == len(row)]
        small = {f"left translations of {found[0]}": Counter(len(cycle) for row in rows for cycle in cycles(row))}
    for number, (name, lengths) in enumerate(small.items()):
        points = [length * count for length, count in lengths.items()]
        axes.vlines(list(lengths), 0, points, colors=f"C{number}", linewidth=3, alpha=0.8, label=name)
    axes.set(title="Cycle structure", xlabel="cycle length", ylabel="points on such cycles")
    axes.set_ylim(bottom=0)
    axes.locator_params(integer=True)
    if small:
        axes.legend()


def _rounds(design: Design, axes: Any) -> None:
    """The stages are applied in turn, over and over, each to as much of the last row as it takes."""
    probes = [
        Probe(dataclasses.replace(design, stages=[stage]), np.random.default_rng(0))
        for stage in design.stages[:_ROUNDS]
    ]
    rows = [np.zeros(_SYMBOLS, np.int64)]
    for number in range(_ROUNDS):
        probe = probes[number % len(probes)]
        rows.append(probe.encrypt(np.resize(rows[-1], probe.length(_SYMBOLS)))[:_SYMBOLS])
    axes.imshow(rows, cmap="viridis", interpolation="nearest", vmin=0, vmax=design.order - 1)
    axes.set(title="A constant input after each round", xlabel="position", ylabel="round")
