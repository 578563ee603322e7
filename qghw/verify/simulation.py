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
from ..hw.axi import AxiTop
from ..hw.core import Core
from ..model.cipher import padded
from ..model.sequences import Externals, Place, places
from .amaranth_sim import AmaranthBench
from .beats import Message, can_send, from_beats, stimulus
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
    sim: str = "amaranth",
    vcd: PathLike | None = None,
    progress: bool = False,
) -> Simulation:
    """Send one message through a core with no stalls. `vcd` names a file for the waveform.

    Where the ports cannot mark the message's end within a beat, the beat is filled up and the filling's output dropped.

    >>> import qghw
    >>> simulate(qghw.Encryptor(qghw.load("z257")), [212, 17, 65, 117]).symbols
    [67, 171, 182, 139]
    """
    design, layout, top = core.design, core._layout, AxiTop(core)
    if pad is not None and core.decrypts:
        raise InputError("only a plaintext can be padded")
    if vcd is not None and sim != "amaranth":
        raise InputError("a waveform comes from the simulator amaranth only")
    given = padded(design, symbols, pad).astype(np.int64)
    design.lengths.check(len(given), cipher=core.decrypts)
    blocks = len(given) // layout.input.block
    if not blocks:
        return Simulation([], False, 0, 0)
    message = _filled(core, given, external, next(n for n in itertools.count(blocks) if can_send(top, n)))
    sent = stimulus(top, [message], None)

    with contextlib.ExitStack() as stack:
        if vcd is None:
            trace = stack.enter_context(simulator_for(top, sim, progress=progress)).run(sent)
        else:
            file, draft = stack.enter_context(replacing(vcd)), stack.enter_context(tools.workspace()) / "wave.vcd"
            trace = AmaranthBench(top, vcd=draft, progress=progress).run(sent)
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


def _filled(core: Core, given: np.ndarray, external: Externals | None, blocks: int) -> Message:
    design, layout = core.design, core._layout
    missing = blocks - len(given) // layout.input.block
    readers: dict[str, Place] = {name: place for stage in places(design, external) for name, place in stage.items()}
    values = {
        name: np.append(
            readers[name].take((blocks - missing) * port.block) - design.externals[name].add, [0] * missing * port.block
        ).astype(np.int64)
        for name, port in layout.externals.items()
    }
    filling = np.zeros(missing * layout.input.block, np.int64)
    if missing and core.decrypts and design.cipher_block > design.block:
        # Zeros would fail the design's checks, so the filling is ciphertext that passes them.
        with contextlib.suppress(CheckError):
            plain = np.append(model.decrypt(design, given, external=values), np.zeros(missing * design.block, np.int64))
            filling = model.encrypt(design, plain, external=values)[len(given) :]
    return Message(np.append(given, filling), external=values)
