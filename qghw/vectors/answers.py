"""The known answers that the emitted bench holds: the same for the same core, and with a second key if one loads."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import model
from ..compiler.core import CompiledCore
from ..compiler.description import describe
from ..compiler.keys.loading import FieldCore, key_writes
from ..design.keys import rekeyed
from .beats import Message, beat_count, framing, stimulus, to_beats
from .bench import Source, sources
from .exchanges import Exchanges
from .messages import Messages
from .packets import expectation, packet_stimulus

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
    #: What loads their key, unless it is the emitted one.
    writes: Sequence[tuple[int, int]] = ()


def known_answers(core: CompiledCore) -> list[Answers]:
    if core.sponge:
        return [_sponge_answers(core)]
    maker = Messages(core, np.random.default_rng(0))
    first = [*(maker.good(beats) for beats in (16, 1, 1, 2, 3, 48)), *maker.random(8 * core.layout.input.symbols)]
    if not core.options.load:
        return [_answers(core, first)]
    rng = random.Random(0)
    for _ in range(_TRIES):
        maker.design = rekeyed(core.design, tuple(core.options.load), rng)
        second = [maker.good(beats) for beats in (16, 1, 3)]
        if not all(_fits_the_emitted_key(core, message) for message in second):
            break
    reloaded = _answers(core, second)
    reloaded.writes = key_writes(maker.design, FieldCore.read(describe(core)))
    return [_answers(core, first), reloaded]


def _sponge_answers(core: CompiledCore) -> Answers:
    """With each kind of damage too, since a decryptor that flags nothing would pass on good messages."""
    maker = Exchanges(core, np.random.default_rng(0))
    exchanges = [*maker.corners(few=True), maker.whole(4), *maker.damaged(few=True)]
    given, expected = packet_stimulus(core, exchanges, None), expectation(core, exchanges)
    sent = {source: rows[:, :-4] for source, rows in zip(sources(core), given.words, strict=True)}
    return Answers(sent, expected.rows, expected.masks, given.patience)


def _fits_the_emitted_key(core: CompiledCore, message: Message) -> bool:
    plain, cipher = (message.expected, message.symbols) if core.decrypts else (message.symbols, message.expected)
    return np.array_equal(cipher, model.encrypt(core.design, plain, external=message.external, inputs=message.inputs))


def _answers(core: CompiledCore, messages: list[Message]) -> Answers:
    given, side = stimulus(core, messages, None), core.layout.output
    # A row ends with four bytes that only a key write in mid-message needs.
    streams = zip(sources(core), given.words, strict=True)
    sent = {source: rows[:, :-4] for source, rows in streams if not source.is_key_port}
    expected, masks = [], []
    for message in messages:
        count = len(message.expected)
        marks, no_error = framing(core, side, count, message.channel), np.zeros((beat_count(side, count), 1), np.uint8)
        expected.append(np.hstack([to_beats(side, message.expected), marks, no_error]))
        masks.append(np.full_like(expected[-1], 0xFF))
        if count % side.symbols and not core.options.blank:
            masks[-1][-1, : side.bytes] = to_beats(side, np.full(count % side.symbols, (1 << side.slot) - 1))
    as_sent = np.argsort(np.argsort(given.owners, kind="stable"))
    return Answers(sent, np.vstack(expected)[as_sent], np.vstack(masks)[as_sent], given.patience)
