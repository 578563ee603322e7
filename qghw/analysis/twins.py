"""Two runs of a sponge, with data of different lengths, that reach the same state whatever its permutations are."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..algebra import Operation
from ..algebra.arrays import Array, Elements
from ..design import Design
from ..design.stages import Start
from ..design.strings import Pick
from .transcript import Transcript

#: The symbols of the message and of the inputs of one run.
Data = dict[str, list[int]]

#: Two lists of additions are compared on so many values of the state's symbol.
_STATES = 16


def twins(
    design: Design, runs: tuple[Transcript, Transcript], data: tuple[Data, Data], chosen: Collection[str]
) -> bool:
    """Whether some values of the `chosen` strings make the runs meet. If so, `data` is changed to hold them."""
    assert design.sponge_plan
    one, other = (run.stretches for run in runs)
    if len(one) != len(other):
        return False
    for ours, theirs in zip(one, other, strict=True):
        applied = [design.permutations[each.then.permutation] for each in (ours, theirs) if each.then]
        if applied and applied[0] != applied[1]:
            return False
        for place in ours.added.keys() | theirs.added.keys():
            added = ours.added.get(place, []), theirs.added.get(place, [])
            free = [
                [symbol for symbol in symbols if _is_chosen(run, symbol, chosen)]
                for run, symbols in zip(runs, added, strict=True)
            ]
            if _others(added[0], free[0]) != _others(added[1], free[1]):
                return False
            # With no key the state is known, so a free symbol can always be made to fit it.
            if not _make_alike(design.sponge_plan.op, added, free, data) and (design.key_inputs or not any(free)):
                return False
    return True


def _is_chosen(run: Transcript, symbol: Start, chosen: Collection[str]) -> bool:
    return isinstance(symbol, Pick) and symbol.string in chosen and run.is_free(symbol)


def _others(added: Sequence[Start], free: Sequence[Start]) -> list[Start]:
    """The symbols that an attacker can neither choose nor foresee."""
    return [symbol for symbol in added if isinstance(symbol, Pick) and symbol not in free]


def _make_alike(
    op: Operation, added: Sequence[Sequence[Start]], free: Sequence[Sequence[Start]], data: Sequence[Data]
) -> bool:
    """Set one free symbol so that both lists of additions do the same to every state, if that can be done."""
    side = 1 if free[1] else 0
    wanted = _after(op, added[1 - side], data[1 - side], {})
    if not free[side]:
        return np.array_equal(_after(op, added[side], data[side], {}), wanted)
    symbol = free[side][-1]
    assert isinstance(symbol, Pick)
    each_value = _after(op, added[side], data[side], {symbol: np.arange(op.order)[:, None]})
    fitting = np.flatnonzero((each_value == wanted).all(axis=1))
    if len(fitting):
        data[side][symbol.string][symbol.place] = int(fitting[0])
    return bool(len(fitting))


def _after(op: Operation, added: Sequence[Start], data: Data, tried: Mapping[Start, Elements]) -> Array:
    state = np.arange(min(op.order, _STATES))
    for symbol in added:
        value = data[symbol.string][symbol.place] if isinstance(symbol, Pick) else symbol
        state = np.asarray(op(state, tried.get(symbol, value)))
    return state
