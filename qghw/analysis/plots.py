"""Pictures of a design. They need matplotlib, the extra `plot`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import limits
from ..algebra import Permutation
from ..algebra.arrays import cycles
from ..design import Design, DesignLike, as_design
from ..design.stages import Plan
from ..model.rounds import Rounds
from ..support.files import PathLike, replacing
from ..support.pictures import new_figure
from .behaviour import Probe
from .diffusion import avalanche_by_round
from .rounds import avalanche, periods
from .structure import SKIPPED

#: The rounds and the symbols of the picture of the rounds, and the largest corner of a table that is drawn.
_ROUNDS, _SYMBOLS, _CORNER = 128, 192, 256


def plot(design: DesignLike, path: PathLike) -> None:
    """Draw the Cayley table, the cycle structure, the symbols after each round, the periods and any avalanche.

    For a design with a sponge or with passes, it draws the table, and each permutation's avalanche in both directions.
    """
    design = as_design(design)
    figure, suffix = new_figure(path, (13, 7.5))
    probe = Probe(design, np.random.default_rng(0))
    figure.suptitle(design.name)
    (_draw_passes if design.iterates else _draw_stages)(figure, probe)
    with replacing(path) as file:
        figure.savefig(file, format=suffix, dpi=90)


def _draw_passes(figure: Any, probe: Probe) -> None:
    design, context = probe.design, probe.context()
    if not design.setup.composites:
        _table(design, figure.subplots())
        return
    table, axes = figure.subplots(1, 2, width_ratios=[1, 2])
    _table(design, table)
    for name, composite in design.setup.composites.items():
        for inverse, way, style in ((False, "forwards", "o-"), (True, "backwards", "s-")):
            found = avalanche_by_round(context, composite, probe.rng, inverse=inverse)
            rounds = range(1, len(found["mean"]) + 1)
            (line,) = axes.plot(rounds, found["mean"], style, label=f"{name} {way}")
            axes.plot(rounds, found["least"], ":", color=line.get_color(), label="from the place that spreads least")
    axes.axhline(found["ideal"], color="silver", linestyle="--", label="ideal")
    axes.set(title="Avalanche", xlabel="round", ylabel="share of the state that changes with one symbol", ylim=(0, 1))
    axes.locator_params(axis="x", integer=True)
    _legend(axes)


def _draw_stages(figure: Any, probe: Probe) -> None:
    design, spread = probe.design, avalanche(probe)
    lower = ["periods", "periods", "avalanche" if isinstance(spread, dict) else "periods"]
    axes = figure.subplot_mosaic([["table", "cycles", "rounds"], lower], width_ratios=[1, 1, 1.6])
    _table(design, axes["table"])
    _cycles(design, axes["cycles"])
    _rounds(probe, axes["rounds"])
    _periods(periods(probe), axes["periods"])
    if isinstance(spread, dict):
        _avalanche(spread, axes["avalanche"])


def _outright(design: Design) -> dict[str, Permutation]:
    """Its permutations that are not made of passes."""
    return {name: f for name, f in design.permutations.items() if isinstance(f, Permutation)}


def _first_binary(design: Design) -> tuple[str, np.ndarray] | None:
    """A name and rows of a table: the first operation's or permutation's, in its last two arguments."""
    named = [*design.ops.items(), *((f"{name}[1]", f.operations[0]) for name, f in _outright(design).items())]
    for name, op in named:
        if op.arity > 1:
            rows, columns = np.arange(min(op.order, _CORNER))[:, None], np.arange(op.order)
            values = np.broadcast_to(op(*[0] * (op.arity - 2), rows, columns), (len(rows), op.order))
            return name + (f"({'0, ' * (op.arity - 2)}*, *)" if op.arity > 2 else ""), values
    return None


def _show_symbols(axes: Any, rows: Any, order: int, **more: Any) -> None:
    """With a key that has a colour for each symbol."""
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    colours = colormaps["viridis"].resampled(min(order, _CORNER))
    image = axes.imshow(rows, cmap=colours, interpolation="nearest", vmin=-0.5, vmax=order - 0.5, **more)
    axes.figure.colorbar(image, ax=axes, label="symbol", ticks=MaxNLocator(integer=True), shrink=0.8)


def _legend(axes: Any) -> None:
    """Below the axes, where it can cover nothing."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False)


def _table(design: Design, axes: Any) -> None:
    if found := _first_binary(design):
        _show_symbols(axes, found[1][:, :_CORNER], int(found[1].max()) + 1)
        axes.set(title=f"Cayley table of {found[0]}", xlabel="last argument", ylabel="argument before it")
        axes.locator_params(integer=True)


def _cycles(design: Design, axes: Any) -> None:
    small = {
        name: f.cycle_type for name, f in _outright(design).items() if f.order**f.arity <= limits.TABLE_ENTRIES.most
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
        _legend(axes)


def rows_of_rounds(probe: Probe) -> tuple[str, list[np.ndarray]]:
    """A title, and a row of symbols before the first round and after each.

    Where there is a generator, the rounds are its own: the stages may only add its keystream, which shows nothing.
    Otherwise they are the stages', applied over and over to a constant input.
    """
    design, context = probe.design, probe.context()
    plans: Sequence[Plan]
    if design.setup.generators:
        generator = max(design.setup.generators.values(), key=lambda cascade: len(cascade.plans))
        title, plans = f"The generator {generator.name} after each round", generator.plans[:_ROUNDS]
        rows = [np.resize(context.source(generator), _SYMBOLS)]
    else:
        title, plans = "A constant input after each round", (design.plans * _ROUNDS)[:_ROUNDS]
        rows = [np.zeros(_SYMBOLS, np.int64)]
    for plan in plans:
        longer = np.resize(rows[-1], _SYMBOLS + plan.block_in + getattr(plan, "window", 0))
        rows.append(Rounds(context, [plan]).feed(longer, last=True)[:_SYMBOLS])
    return title, rows


def _rounds(probe: Probe, axes: Any) -> None:
    title, rows = rows_of_rounds(probe)
    _show_symbols(axes, rows, probe.design.order, aspect="auto")
    axes.set(title=title, xlabel="position", ylabel="round")
    axes.locator_params(integer=True)


def _periods(found: dict[str, Any], axes: Any) -> None:
    for name, lengths in found["rounds"].items():
        (line,) = axes.plot([length for length in lengths if length != SKIPPED], "o-", label=name)
        if lengths[-1] == SKIPPED:
            axes.plot(len(lengths) - 1, found["horizon"], "^", color=line.get_color())
    axes.axhline(found["horizon"], color="silver", linestyle="--", label="longest that is looked for")
    axes.set(title="Period of the output for a periodic input", xlabel="round", ylabel="symbols", yscale="log")
    axes.locator_params(axis="x", integer=True)
    _legend(axes)


def _avalanche(found: dict[str, Any], axes: Any) -> None:
    shares = np.vstack(list(found["inputs"].values()))
    extent = 0.5, shares.shape[1] + 0.5, len(shares) - 0.5, -0.5
    image = axes.imshow(shares, cmap="magma", interpolation="nearest", vmin=0, vmax=1, aspect="auto", extent=extent)
    starts = np.cumsum([0, *map(len, found["inputs"].values())])[:-1]
    axes.set_yticks(starts, [f"{name}[0]" for name in found["inputs"]])
    axes.locator_params(axis="x", integer=True)
    axes.set(title=f"Avalanche in {' and '.join(found['of'])}", xlabel="round", ylabel="the symbol that is changed")
    axes.figure.colorbar(image, ax=axes, label=f"share that changes (ideally {found['ideal']})")
