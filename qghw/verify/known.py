"""`check --kat`: the model, the C or a core against a file of known answers."""

import random
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .. import model, native
from ..compiler.bus import BusCore
from ..compiler.core import CompiledCore
from ..design import Design
from ..errors import CheckError, InputError, MismatchError, within
from ..export.c.program import buffer_length
from ..support.progress import bar
from ..vectors.beats import Message, Traffic, can_send, stimulus
from ..vectors.bench import Simulator
from ..vectors.frames import NOTHING, flagged, frame, misfit
from ..vectors.kat import KnownAnswer, KnownAnswers
from ..vectors.messages import as_refused
from ..vectors.packets import can_mark, exchange
from .c_check import whole_message
from .core_check import run_messages
from .effort import Effort
from .results import Coverage

#: The answers that go through a simulator in one run.
_BATCH = 256
#: Those that the model takes, beside an engine that is far faster. Each of InGAGE's takes it a tenth of a second.
_SAMPLE = 32
_FAST_ENGINES = ("c", "verilator")
_TOO_LONG = "it is longer than the decryptor's buffer, which --max-length sets"


def share_out(
    design: Design,
    found: KnownAnswers,
    obstacle: Callable[[KnownAnswer], str | None],
    *,
    sim: str,
    seed: int,
    progress: bool,
) -> tuple[list[KnownAnswer], Coverage]:
    """Hold the model to its share, and give that of the cores or the C. `obstacle` says why they cannot take one.

    The model takes at least those that they cannot.
    """
    obstacles = {answer: obstacle(answer) for answer in found.answers}
    taken = [answer for answer in found.answers if not obstacles[answer]]
    if not taken:
        raise InputError(f"none of the file's answers can be tried in {sim}: {obstacles[found.answers[0]]}")
    is_sampled = sim in _FAST_ENGINES and len(taken) > _SAMPLE
    sample = set(random.Random(seed).sample(taken, _SAMPLE) if is_sampled else taken)
    _check_model(design, [answer for answer in found.answers if answer in sample or obstacles[answer]], progress)
    refused = sum(answer.plain is None for answer in taken)
    return taken, Coverage(
        given=len(taken) - refused,
        refused=refused,
        sampled=len(sample) if is_sampled else None,
        only_in_model=tuple(Counter(filter(None, obstacles.values())).items()),
        nowhere=tuple(Counter(found.skipped).items()),
    )


def obstacle_in_c(design: Design, max_length: int, answer: KnownAnswer) -> str | None:
    if not len(answer.cipher) and design.has_slides:
        return "its message is empty"
    longest = buffer_length(design, max_length)
    return _TOO_LONG if longest is not None and len(answer.cipher) > longest else None


def obstacle_in_cores(cores: Sequence[CompiledCore], answer: KnownAnswer) -> str | None:
    core, design = cores[-1], cores[-1].design
    if answer.plain is None and not core.decrypts:
        return "it is marked FAIL, and that is for a decryptor"
    body = len(answer.cipher) - design.tag if answer.plain is None else len(answer.plain)
    if isinstance(core, BusCore):
        return _obstacle_on_a_bus(core, answer)
    if design.sponge:
        lengths = [body, *(len(answer.inputs[name]) for name in core.layout.packets)]
        is_marked = all(can_mark(core.layout.input, length) for length in lengths)
    elif not len(answer.cipher):
        return "its message is empty, and these ports cannot carry that"
    else:
        is_marked = all(can_send(each, len(answer.cipher) // design.cipher_block) for each in cores)
    if not is_marked:
        return "it ends within a beat, at a place that the ports cannot mark"
    return _TOO_LONG if core.buffers and len(answer.cipher) > core.options.max_length else None


def _obstacle_on_a_bus(core: BusCore, answer: KnownAnswer) -> str | None:
    design = core.design
    symbols = (len(answer.cipher) - design.tag) // design.cipher_block * design.block
    if why := misfit(core, symbols if answer.plain is None else len(answer.plain), answer.inputs):
        return why
    if answer.plain is not None and frame(core, answer.plain, answer.cipher, answer.inputs).is_flagged:
        return "it is longer than --hold" if core.hold else _TOO_LONG
    return None


def _compare(answer: KnownAnswer, who: str, found: np.ndarray, *, decrypted: bool) -> None:
    wanted = answer.plain if decrypted else answer.cipher
    if wanted is None:
        raise _accepted(answer, who)
    for place in np.flatnonzero(found != wanted)[:1]:
        raise MismatchError(
            f"{answer.place}: symbol {place + 1} of the {'plaintext' if decrypted else 'result'} "
            f"is {wanted[place]} in the file, and {found[place]} in {who}"
        )


def _accepted(answer: KnownAnswer, who: str) -> MismatchError:
    return MismatchError(f"{answer.place}: it is marked FAIL, and {who} decrypts it with no complaint")


def _check_model(design: Design, answers: Sequence[KnownAnswer], progress: bool) -> None:
    with bar(progress, "the model", len(answers), "answer") as counter:
        for answer in answers:
            with within(answer.place):
                _through_model(design, answer)
            counter.update()


def _through_model(design: Design, answer: KnownAnswer) -> None:
    if answer.plain is not None:
        _compare(answer, "the model", model.encrypt(design, answer.plain, inputs=answer.inputs), decrypted=False)
    if design.is_hash:
        return
    try:
        found = model.decrypt(design, answer.cipher, inputs=answer.inputs)
    except CheckError as error:
        if answer.plain is not None:
            raise MismatchError(f"{answer.place}: the model does not decrypt it: {error}") from None
    else:
        _compare(answer, "the model", found, decrypted=True)


def check_known_c(design: Design, answers: Sequence[KnownAnswer], max_length: int) -> np.ndarray:
    """Returns the numbers of messages, symbols, clocks and changes of key."""
    totals = np.zeros(4, np.int64)
    with native.running(design, max_length=max_length) as program:
        for answer in answers:
            for decrypt in design.directions:
                if (given := answer.cipher if decrypt else answer.plain) is None:
                    continue
                beside = {"inputs": answer.inputs, "external": {}}
                status, found = whole_message(program, design, given, beside, decrypt)
                if status == native.OK:
                    _compare(answer, "the C", found, decrypted=decrypt)
                elif answer.plain is not None or status != native.FAILED_CHECK:
                    raise MismatchError(f"{answer.place}: the C returns the error {status}")
                totals[:2] += 1, len(given)
    return totals


def check_known_core(
    core: CompiledCore, simulator: Simulator, answers: Sequence[KnownAnswer], effort: Effort, seed: int
) -> None:
    """Under stalls."""
    rng = np.random.default_rng(seed)
    if core.options.bus:
        shaped = _frame
    elif core.sponge:
        shaped = _exchange
    else:
        shaped = _message
    answers = [answer for answer in answers if core.decrypts or answer.plain is not None]
    for start in range(0, len(answers), _BATCH):
        messages = [shaped(core, answer) for answer in answers[start : start + _BATCH]]
        run_messages(core, simulator, messages, stimulus(core, messages, rng), effort)


def _frame(core: CompiledCore, answer: KnownAnswer) -> Traffic:
    assert isinstance(core, BusCore)
    plain = NOTHING if answer.plain is None else answer.plain
    made = replace(frame(core, plain, answer.cipher, answer.inputs), name=answer.place)
    return flagged(core, made, "the mark FAIL") if answer.plain is None else made


def _exchange(core: CompiledCore, answer: KnownAnswer) -> Traffic:
    if answer.plain is not None:
        return replace(exchange(core, answer.plain, answer.cipher, answer.inputs), name=answer.place)
    # Of what comes out, only the length and the flag are known.
    forged = exchange(core, np.zeros(len(answer.cipher) - core.design.tag, np.int64), answer.cipher, answer.inputs)
    last = forged.expected[0].beats(core.layout.output) - 1
    return replace(forged, name=answer.place, damage="the mark FAIL", flagged=last, intact=0)


def _message(core: CompiledCore, answer: KnownAnswer) -> Traffic:
    if answer.plain is not None:
        given, wanted = (answer.cipher, answer.plain) if core.decrypts else (answer.plain, answer.cipher)
        return Message(given, wanted, inputs=answer.inputs, name=answer.place)
    if forged := as_refused(core, core.design, Message(answer.cipher, inputs=answer.inputs, name=answer.place)):
        return forged
    raise _accepted(answer, "the model")
