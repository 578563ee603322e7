"""Encrypting and decrypting files, whole or not at all."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from ..design import Design
from ..errors import CheckError, InputError, within
from ..files import PathLike, replacing, spooled
from ..model.sequences import Externals, Inputs, input_strings
from ..progress import bar
from .alphabet import Alphabet
from .container import read_container, write_container
from .cutting import Given
from .raw import copy_raw


class _Counted:
    """A readable file that moves a progress bar."""

    def __init__(self, file: IO[bytes], progress: Any) -> None:
        self._file, self._progress = file, progress

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        self._progress.update(len(data))
        return data


@contextmanager
def _opened(source: PathLike, target: PathLike, progress: bool) -> Iterator[tuple[Any, IO[bytes]]]:
    name = "standard input" if source == "-" else os.fspath(source)
    with ExitStack() as stack:
        # The output is entered first, so that it replaces an old file last, when the input is closed.
        output = stack.enter_context(spooled(sys.stdout.buffer) if target == "-" else replacing(target))
        file = sys.stdin.buffer if source == "-" else stack.enter_context(open(source, "rb"))
        size = None if source == "-" else os.fstat(file.fileno()).st_size or None
        try:
            with within(name), bar(progress, os.path.basename(name), size, "B") as counter:
                yield _Counted(file, counter), output
        except CheckError as error:
            raise CheckError(f"{name}: {error}", stage=error.stage, position=error.position) from None


def encrypt_file(
    design: Design,
    source: PathLike,
    target: PathLike,
    *,
    raw: bool = False,
    pad: int | None = None,
    alphabet: Alphabet | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
    progress: bool = False,
) -> None:
    """Encrypt a file into a container. The two may be one file, and "-" is standard input or output.

    raw       take and give the bytes of a core's ports instead; `pad` then fills a short last block
    alphabet  read the file as UTF-8 text of these letters
    inputs    the message's key or nonce, which the container does not store
    """
    if raw and alphabet:
        raise InputError("raw bytes cannot be text as well")
    given = Given(external, input_strings(design, inputs))
    with _opened(source, target, progress) as (reader, writer):
        if raw:
            copy_raw(design, reader, writer, given, decrypt=False, pad=pad)
        else:
            write_container(design, reader, writer, alphabet, given)


def decrypt_file(
    design: Design,
    source: PathLike,
    target: PathLike,
    *,
    raw: bool = False,
    alphabet: Alphabet | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
    progress: bool = False,
) -> None:
    """The inverse of `encrypt_file`. Raises CheckError for a damaged file, and leaves `target` as it was.

    A container of text is read with the design's alphabet, unless another is given.
    """
    given = Given(external, input_strings(design, inputs))
    with _opened(source, target, progress) as (reader, writer):
        if raw:
            copy_raw(design, reader, writer, given, decrypt=True)
        else:
            read_container(design, reader, writer, alphabet, given)
