"""The known answers that the emitted bench holds: the same for the same core, and with a second key if one loads."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.description import describe
from ..compiler.keys.loading import FieldCore, design_writes
from ..design import Design
from ..design.keys import rekeyed
from ..support.packing import pack_slots
from .beats import Traffic, stimulus
from .bench import Source, bytes_of, sources
from .exchanges import maker_for

#: A key of one bit is the emitted one again every other time.
_TRIES = 16


@dataclass
class Answers:
    """Some messages under one key. A row is the bytes of a transfer's ports."""

    sent: dict[Source, np.ndarray]
    expected: np.ndarray
    #: Leaves out what may be anything: a damaged message's data, and without blanking the rest of a short beat.
    masks: np.ndarray
    #: The clocks that may go by with no transfer.
    patience: int
    #: What loads their key, unless the core has it from the start.
    writes: Sequence[tuple[int, int]] = ()


def known_answers(core: CompiledCore) -> list[Answers]:
    maker = maker_for(core, np.random.default_rng(0))
    first = _answers(core, maker.samples())
    if not core.has_key_port:
        return [first]
    rng = random.Random(0)
    for _ in range(_TRIES):
        key = rekeyed(core.design, tuple(core.options.load), rng)
        # Two makers with one seed draw the same messages, whatever their keys.
        with_key, without = (_short_messages(core, design) for design in (key, core.design))
        if not core.options.load or not all(map(np.array_equal, _all_rows(with_key), _all_rows(without))):
            break
    *of_the_design, release = design_writes(key, FieldCore.read(describe(core)))
    with_key.writes = [*of_the_design, *with_key.writes[1:-1], release]
    return [first, with_key]


def _short_messages(core: CompiledCore, design: Design) -> Answers:
    maker = maker_for(core, np.random.default_rng(1))
    maker.design = design
    return _answers(core, [maker.good(beats) for beats in (16, 1, 3)])


def _all_rows(answers: Answers) -> list[np.ndarray]:
    return [*answers.sent.values(), answers.expected]


def _answers(core: CompiledCore, messages: Sequence[Traffic]) -> Answers:
    given = stimulus(core, messages, None)
    # A row ends with four bytes that only a key write in mid-message needs.
    streams = zip(sources(core), given.words, strict=True)
    sent = {source: rows[:, :-4] for source, rows in streams if not source.is_key_port}
    expected, masks = map(np.vstack, zip(*(_rows(core, message) for message in messages), strict=True))
    as_they_leave = np.argsort(np.argsort(given.leaving, kind="stable"))
    writes = [(write.address, write.value) for write in given.key_traffic.writes]
    return Answers(sent, expected[as_they_leave], masks[as_they_leave], given.patience, writes)


def _rows(core: CompiledCore, message: Traffic) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of the output's ports for each beat, and their masks."""
    layout, side, beats = core.layout, core.layout.output, int(message.yields(core).sum())
    wanted = message.expectation(core, beats)
    matter = wanted.matter | (core.options.blank and not message.damage)
    data, mask = (
        pack_slots(slots.ravel(), side.slot, high=side.high).reshape(beats, side.bytes)
        for slots in (wanted.slots, matter * ((1 << side.slot) - 1))
    )
    keep, keep_mask = np.zeros((2, beats, bytes_of(side.bytes) * layout.keep), np.uint8)
    if layout.keep:
        keep[: len(wanted.keep)], keep_mask[: len(wanted.keep)] = wanted.keep, 0xFF
    channel = [np.full(beats, message.channel)] if layout.channel_bits else []
    flags = wanted.last if wanted.flagged is None else np.arange(beats) >= wanted.flagged
    marks = np.column_stack([wanted.last, *channel, flags]).astype(np.uint8)
    marks_mask = np.full_like(marks, 0xFF)
    if wanted.flagged is None:
        marks_mask[:-1, -1] = 0
    return np.hstack([data & mask, keep, marks]), np.hstack([mask, keep_mask, marks_mask])
