"""`check --kat`: the model, the C or a core against a file of known answers."""

from collections.abc import Sequence

import numpy as np

from .. import model, native
from ..compiler.core import SpongeCore
from ..design import Design
from ..errors import CheckError, InputError, MismatchError, within
from ..hw.core import Core
from ..progress import bar
from ..vectors.beats import Message, can_send, stimulus
from ..vectors.bench import Simulator
from ..vectors.kat import KnownAnswer
from ..vectors.packets import exchange
from .c_check import whole_message
from .judge import judge_known, judge_messages, judge_rules
from .sponge_check import run_exchanges

#: The answers that go through a simulator in one run.
_BATCH = 256


def _compare(answer: KnownAnswer, who: str, found: np.ndarray, *, decrypted: bool) -> None:
    wanted = answer.plain if decrypted else answer.cipher
    for place in np.flatnonzero(found != wanted)[:1]:
        raise MismatchError(
            f"{answer.place}: symbol {place + 1} of the {'plaintext' if decrypted else 'result'} "
            f"is {wanted[place]} in the file, and {found[place]} in {who}"
        )


def check_model(design: Design, answers: Sequence[KnownAnswer], *, progress: bool) -> None:
    with bar(progress, "the model", len(answers), "answer") as counter:
        for answer in answers:
            with within(answer.place):
                found = model.encrypt(design, answer.plain, inputs=answer.inputs)
            _compare(answer, "the model", found, decrypted=False)
            if not design.is_hash:
                try:
                    found = model.decrypt(design, answer.cipher, inputs=answer.inputs)
                except CheckError as error:
                    raise MismatchError(f"{answer.place}: the model does not decrypt it: {error}") from None
                _compare(answer, "the model", found, decrypted=True)
            counter.update()


def check_known_c(design: Design, answers: Sequence[KnownAnswer], max_length: int) -> np.ndarray:
    """Returns the numbers of messages, symbols, clocks and changes of key."""
    totals = np.zeros(4, np.int64)
    with native.running(design, max_length=max_length) as program:
        for answer in answers:
            for decrypt in design.directions:
                given = answer.cipher if decrypt else answer.plain
                status, found = whole_message(
                    program, design, given, {"inputs": answer.inputs, "external": {}}, decrypt
                )
                if status != native.OK:
                    raise MismatchError(f"{answer.place}: the C returns the error {status}")
                _compare(answer, "the C", found, decrypted=decrypt)
                totals[:2] += 1, len(given)
    return totals


def check_known_core(core: Core, simulator: Simulator, answers: Sequence[KnownAnswer], seed: int) -> np.ndarray:
    """The same, under stalls. A message's number in a mismatch is its place in the file."""
    compiled, rng, totals = core.compiled, np.random.default_rng(seed), np.zeros(4, np.int64)
    if not isinstance(compiled, SpongeCore):
        return _through_stages(core, simulator, answers, rng)
    for start in range(0, len(answers), _BATCH):
        exchanges = []
        for answer in answers[start : start + _BATCH]:
            with within(answer.place):
                exchanges.append(exchange(compiled, answer.plain, answer.cipher, answer.inputs))
        totals += run_exchanges(compiled, simulator, exchanges, rng, before=start)
    return totals


def _through_stages(
    core: Core, simulator: Simulator, answers: Sequence[KnownAnswer], rng: np.random.Generator
) -> np.ndarray:
    """It leaves out the messages that the ports cannot carry: an empty one, or one that ends within a beat's byte."""
    compiled, messages = core.compiled, []
    for answer in answers:
        if len(answer.plain) and can_send(compiled, len(answer.plain) // core.design.block):
            given, wanted = (answer.cipher, answer.plain) if core.decrypts else (answer.plain, answer.cipher)
            messages.append(Message(given, wanted, inputs=answer.inputs))
    if not messages:
        raise InputError(f"none of the file's messages can go through the ports of {core.name}")
    sent = stimulus(compiled, messages, rng)
    trace = simulator.run(sent)
    judge_known(trace)
    judge_messages(compiled, trace, sent, messages)
    judge_rules(trace, sent.start)
    return np.array([len(messages), sum(len(message.symbols) for message in messages), len(trace["aresetn"]), 0])
