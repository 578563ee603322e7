"""A stage's round trip, by trying every beat in every state that the two machines can reach together."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from ...algebra.arrays import Array
from ...compiler.graph.words import Word, joined
from .evaluation import WIDEST, Cases, Cone, all_settings, initial_value
from .stages import Stage

#: The most cases that a flag may have, and the cases of a stage that are tried at a time.
_MOST_FOR_A_FLAG, _AT_ONCE = 1 << 22, 1 << 18


def holds_exhaustively(stage: Stage, order: int, most_work: int, deadline: float) -> bool:
    """False if a case fails, and also if the cases times the nodes are more than `most_work`, or the time is up."""
    registers, per_state = stage.cone.registers, math.prod(stage.free.values())
    state_word = joined(node.word for node in registers)
    if len(state_word) > WIDEST or not stage.cone.fits_arrays:
        return False
    shifts = np.cumsum([0, *(node.width for node in registers)]).tolist()
    seen = new = np.array([sum(initial_value(node) << shift for node, shift in zip(registers, shifts, strict=False))])
    while len(new):
        if len(seen) * per_state * len(stage.cone.logic) > most_work:
            return False
        reached = [seen]
        for states, beats in _batches(new, stage.free):
            given = {word: values[None, :] for word, values in beats.items()}
            given |= {
                node.word: states[:, None] >> shift & (1 << node.width) - 1
                for node, shift in zip(registers, shifts, strict=False)
            }
            cases = _worked_out(stage, Cases(given))
            if not _is_right(stage, cases, order) or time.monotonic() > deadline:
                return False
            reached.append(np.unique(cases.of(joined(node.following for node in registers))))
        everything = np.unique(np.concatenate(reached))
        seen, new = everything, np.setdiff1d(everything, seen, assume_unique=True)
    return True


def _batches(states: Array, free: dict[Word, int]) -> Iterator[tuple[Array, dict[Word, Array]]]:
    """Some of the states, with some settings of the free words. All of those at once may not fit in memory."""
    count = math.prod(free.values())
    step = max(_AT_ONCE // count, 1)
    for at in range(0, count, _AT_ONCE):
        settings = np.unravel_index(np.arange(at, min(at + _AT_ONCE, count)), tuple(free.values()))
        beats = dict(zip(free, settings, strict=True))
        yield from ((states[start : start + step], beats) for start in range(0, len(states), step))


def _worked_out(stage: Stage, cases: Cases) -> Cases:
    """The encryptor's half first. The decryptor's then reads its symbols in place of those that it would have found."""
    cases.work_out(
        Cone(stage.after.expected, joined(stage.before.made), free=stage.cone.registers + stage.cone.inputs).logic
    )
    for found, expected in zip(stage.after.found, stage.after.expected, strict=True):
        if found != expected:
            cases.give(found, cases.of(expected))
    cases.work_out(stage.cone.logic)
    return cases


def _is_right(stage: Stage, cases: Cases, order: int) -> bool:
    returned = zip(stage.before.found, stage.before.expected, strict=True)
    is_undone = all((cases.of(found) == cases.of(expected)).all() for found, expected in returned)
    is_in_q = all((cases.of(symbol) < order).all() for symbol in stage.after.made)
    return is_undone and is_in_q and not any(cases.of((flag,)).any() for flag in stage.flags)


def stays_low(flag: Word, symbols: Sequence[Word], free: dict[Word, int], order: int) -> bool:
    """Whether a flag looks at nothing but a few of these symbols and free words, and is low for all their values."""
    cone = Cone([flag], joined(symbols))
    needed = {symbol: order for symbol in symbols if cone.bits.intersection(symbol)}
    needed |= {node.word: free.get(node.word, 1 << node.width) for node in cone.inputs}
    if cone.registers or math.prod(needed.values()) > _MOST_FOR_A_FLAG:
        return False
    cases = Cases(all_settings(needed))
    cases.work_out(cone.logic)
    return not cases.of(flag).any()
