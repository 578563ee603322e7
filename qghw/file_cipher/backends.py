"""What does the work on a file: the golden model, or for long inputs the design's C, once it has been checked.

Users choose it with `--engine`.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .. import model, native
from ..design import Design
from ..design.sponges import MESSAGE, SpongePlan
from ..errors import CheckError, InputError, MismatchError, ToolError, unknown
from ..model.rounds import Context
from ..model.sequences import Externals, Inputs, input_strings
from ..model.sponge import SpongeRun, wrong_tag
from ..support.progress import note

BACKENDS = ("auto", "c", "model")
#: From this many bytes on, compiling is worth the wait; and from fewer, if each goes through many passes.
LONG_INPUT = 1 << 16
#: The symbols of the sample on which the C is held to the model.
_SAMPLE = 512


class Message(Protocol):
    """One message, piece by piece, as `Cipher` takes it."""

    def update(self, symbols: np.ndarray) -> Any: ...

    def finish(self) -> Any: ...


class Sealer(Protocol):
    """One message through a sponge, as the model's `SpongeRun` takes it. It holds nothing back."""

    def update(self, symbols: np.ndarray) -> np.ndarray: ...

    def tag(self) -> np.ndarray: ...

    def check(self, tag: np.ndarray) -> None: ...


#: Starts a message: a `Sealer` if the design has a sponge, and else a `Message`.
Backend = Callable[[], Any]


class UnplacedCheckError(CheckError):
    """A failed check as the C reports it: it does not know the stage or the place."""


@dataclass(frozen=True)
class Request:
    """What comes with a file beside its bytes."""

    decrypt: bool
    external: Externals | None = None
    inputs: Inputs | None = None
    engine: str = "auto"
    progress: bool = False

    def checked(self, design: Design) -> "Request":
        if self.decrypt:
            design.check_decrypts()
        if self.engine not in BACKENDS:
            raise unknown("engine", str(self.engine), BACKENDS)
        if self.engine == "c" and design.externals:
            raise InputError(
                "the values of an external schedule are read as they are needed, which only the model does"
            )
        return Request(self.decrypt, self.external, input_strings(design, self.inputs), self.engine, self.progress)


def is_long(design: Design, size: int) -> bool:
    """Whether so many bytes are worth compiling for."""
    return size * design.setup.most_passes >= LONG_INPUT


@contextlib.contextmanager
def backend_for(design: Design, request: Request, *, long: bool) -> Iterator[Backend]:
    with contextlib.ExitStack() as stack:
        program = None
        if request.engine == "c" or (request.engine == "auto" and long and not design.externals):
            try:
                program = stack.enter_context(native.running(design))
                _check_on_a_sample(design, program, request)
            except (ToolError, MismatchError, OSError) as error:
                if request.engine == "c":
                    raise
                note(request.progress, f"using the model, which is slower than C: {error}")
                program = None
        yield _in_c(design, program, request) if program else _in_the_model(design, request)


def _in_the_model(design: Design, request: Request) -> Backend:
    if design.sponge:
        return lambda: SpongeRun(Context(design, request.external, request.inputs), decrypt=request.decrypt)
    # The messages of one file take their external values one after another.
    external = {name: iter(values) for name, values in (request.external or {}).items()}
    return lambda: model.Cipher(design, decrypt=request.decrypt, external=external, inputs=request.inputs)


def _in_c(design: Design, program: native.Native, request: Request) -> Backend:
    if sponge := design.sponge_plan:
        return lambda: _NativeSealer(sponge, program, request)
    return lambda: _NativeMessage(program, request)


class _NativeMessage:
    """It takes whole blocks, and for a slide whole messages."""

    def __init__(self, program: native.Native, request: Request) -> None:
        self._program, self._done = program, 0
        program.init(decrypt=request.decrypt, inputs=request.inputs or {}, external={})  # type: ignore[arg-type]

    def update(self, symbols: np.ndarray) -> np.ndarray:
        status, output = self._program.update(symbols)
        place = f"between symbols {self._done + 1} and {self._done + len(symbols)}"
        if status == native.FAILED_CHECK:
            raise UnplacedCheckError(
                f"a check failed {place} of the ciphertext: it is damaged, or was made with another key"
            )
        if status:
            raise InputError(f"there is a symbol outside Q, or an impossible length, {place} of the message")
        self._done += len(symbols)
        return output

    def finish(self) -> np.ndarray:
        return np.empty(0, np.int64)


class _NativeSealer(_NativeMessage):
    def __init__(self, plan: SpongePlan, program: native.Native, request: Request) -> None:
        super().__init__(program, request)
        self._plan = plan

    def tag(self) -> np.ndarray:
        self._plan.check_length(MESSAGE, self._done)
        return self._program.final()[1]

    def check(self, tag: np.ndarray) -> None:
        self._plan.check_length(MESSAGE, self._done)
        if self._program.final(tag)[0] != native.OK:
            raise wrong_tag(self._done)


def _check_on_a_sample(design: Design, program: native.Native, request: Request) -> None:
    plain = np.random.default_rng(0).integers(0, design.order, design.lengths.padded(_SAMPLE // design.cipher_block))
    sealed = model.encrypt(design, plain, inputs=request.inputs)
    cipher, tag = np.split(sealed, [len(sealed) - design.tag])
    given, wanted = (cipher, plain) if request.decrypt else (plain, cipher)
    program.init(decrypt=request.decrypt, inputs=request.inputs or {}, external={})  # type: ignore[arg-type]
    status, output = program.update(given)
    if design.sponge and not status:
        status, made = program.final(tag if request.decrypt else None)
        output, wanted = np.append(output, made), np.append(wanted, tag)
    if status or not np.array_equal(output, wanted):
        raise MismatchError(f"the compiled C for {design.name} differs from the model on a sample")
