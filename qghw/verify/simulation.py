"""`simulate`: one message through a core, clock by clock."""

import contextlib
import itertools
import shutil
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import model, tools
from ..errors import CheckError, InputError, MismatchError
from ..files import PathLike, replacing
from ..hw.core import Core
from ..model.cipher import padded
from ..model.sequences import Externals, Inputs, Place, external_values, input_strings
from ..vectors.beats import Message, can_send, from_beats, stimulus
from .amaranth_sim import AmaranthBench
from .crosscheck import simulator_for
from .judge import judge_known, transfers


@dataclass(frozen=True)
class Simulation:
    """What came out. `error` is the error flag on the last beat, and `clocks` runs from first beat in to last out."""

    symbols: list[int]
    error: bool
    latency: int
    clocks: int


def simulate(
    core: Core,
    symbols: Iterable[int],
    *,
    pad: int | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
    sim: str = "amaranth",
    vcd: PathLike | None = None,
    progress: bool = False,
) -> Simulation:
    """Send one message through a core with no stalls, on channel 0 if it has several.

    `vcd` names a file for the waveform. Where the ports cannot mark the message's end within a beat, the beat is filled
    up and the filling's output dropped.

    >>> import qghw
    >>> simulate(qghw.Encryptor(qghw.load("z257")), [212, 17, 65, 117]).symbols
    [67, 171, 182, 139]
    """
    design, compiled, layout = core.design, core.compiled, core.compiled.layout
    if pad is not None and core.decrypts:
        raise InputError("only a plaintext can be padded")
    if vcd is not None and sim != "amaranth":
        raise InputError("a waveform comes from the simulator amaranth only")
    given = padded(design, symbols, pad).astype(np.int64)
    design.lengths.check(len(given), cipher=core.decrypts)
    strings = {name: np.array(symbols) for name, symbols in input_strings(design, inputs).items()}
    blocks = len(given) // layout.input.block
    if not blocks:
        return Simulation([], False, 0, 0)
    sendable = next(count for count in itertools.count(blocks) if can_send(compiled, count))
    message = _filled(core, Message(given, inputs=strings), external, sendable)
    sent = stimulus(compiled, [message], None)

    with contextlib.ExitStack() as stack:
        if vcd is None:
            trace = stack.enter_context(simulator_for(core, sim, progress=progress)).run(sent)
        else:
            file, draft = stack.enter_context(replacing(vcd)), stack.enter_context(tools.workspace()) / "wave.vcd"
            trace = AmaranthBench(core, vcd=draft, progress=progress).run(sent)
            shutil.copyfileobj(stack.enter_context(open(draft, "rb")), file)
    judge_known(trace)
    entered = transfers(trace, sent.start, "s_axis_tvalid", "s_axis_tready")
    left = transfers(trace, sent.start, "m_axis_tvalid", "m_axis_tready")
    if not len(left) or not trace["m_axis_tlast"][left[-1]]:
        raise MismatchError(f"{core.name} never ended the message")
    slots = from_beats(layout.output, trace["m_axis_tdata"][left])[:, : layout.output.symbols]
    result = slots.ravel()[: blocks * layout.output.block].tolist()
    return Simulation(
        result, bool(trace["m_axis_tuser"][left[-1]]), int(left[0] - entered[0]), int(left[-1] - entered[0]) + 1
    )


def _filled(core: Core, message: Message, external: Externals | None, blocks: int) -> Message:
    """The message with its external values, and made up to so many blocks."""
    design, layout, given = core.design, core.compiled.layout, message.symbols
    missing = blocks - len(given) // layout.input.block
    values = {}
    for name, source in external_values(design, external).items():
        each = layout.externals[name].block
        taken = Place(name, source).take((blocks - missing) * each) - design.externals[name].add
        values[name] = np.append(taken, [0] * missing * each).astype(np.int64)
    filling = np.zeros(missing * layout.input.block, np.int64)
    if missing and core.decrypts and design.cipher_block > design.block:
        # Zeros would fail the design's checks, so the filling is ciphertext that passes them.
        with contextlib.suppress(CheckError):
            plain = model.decrypt(design, given, external=values, inputs=message.inputs)
            longer = np.append(plain, np.zeros(missing * design.block, np.int64))
            filling = model.encrypt(design, longer, external=values, inputs=message.inputs)[len(given) :]
    return Message(np.append(given, filling), external=values, inputs=message.inputs)
