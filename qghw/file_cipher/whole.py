"""Encrypting, decrypting and hashing files, whole or not at all."""

import dataclasses
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from ..design import Design, DesignLike, as_design
from ..errors import CheckError, InputError, within
from ..model.sequences import Externals, Inputs
from ..support.files import PathLike, replacing, spooled
from ..support.progress import bar
from .alphabet import Alphabet
from .backends import LONG_INPUT, Backend, Request, UnplacedCheckError, backend_for, is_long
from .container import read_container, read_exactly, write_container
from .raw import copy_raw
from .raw_sponge import open_raw, seal_raw


class _Counted:
    """A readable file that moves a progress bar. It reads ahead, since a pipe does not say how long it is."""

    def __init__(self, file: IO[bytes], progress: Any) -> None:
        self._file, self._progress, self._ahead = file, progress, read_exactly(file, LONG_INPUT)
        #: The bytes that it has at least.
        self.known = len(self._ahead)

    def read(self, size: int) -> bytes:
        data, self._ahead = self._ahead[:size] or self._file.read(size), self._ahead[size:]
        self._progress.update(len(data))
        return data


@contextmanager
def _opened(
    design: Design, source: PathLike, target: PathLike, request: Request
) -> Iterator[tuple[Any, IO[bytes], Backend]]:
    # The output is entered first, so that it replaces an old file last, when the input is closed.
    with spooled(sys.stdout.buffer) if target == "-" else replacing(target) as output:
        with _reading(design, source, request) as (reader, backend):
            yield reader, output, backend


@contextmanager
def _reading(design: Design, source: PathLike, request: Request) -> Iterator[tuple[Any, Backend]]:
    name = "standard input" if source == "-" else os.fspath(source)
    with ExitStack() as stack:
        file = sys.stdin.buffer if source == "-" else stack.enter_context(open(source, "rb"))
        size = None if source == "-" else os.fstat(file.fileno()).st_size or None
        try:
            with within(name), bar(request.progress, os.path.basename(name), size, "B") as counter:
                reader = _Counted(file, counter)
                with backend_for(design, request, long=is_long(design, reader.known)) as backend:
                    yield reader, backend
        except CheckError as error:
            raise type(error)(f"{name}: {error}", stage=error.stage, position=error.position) from None


def encrypt_file(
    design: DesignLike,
    source: PathLike,
    target: PathLike,
    *,
    raw: bool = False,
    pad: int | None = None,
    alphabet: Alphabet | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
    engine: str = "auto",
    progress: bool = False,
) -> None:
    """Encrypt a file into a container. The two may be one file, and "-" is standard input or output.

    raw       take and give the bytes of a core's ports instead; `pad` then fills a short last block
    alphabet  read the file as UTF-8 text of these letters
    inputs    the message's key or nonce, which the container does not store
    engine    "c" or "model"; by default C for a long file if there is a compiler. The bytes are the same

    For example, `encrypt_file("key.toml", "notes.txt", "notes.qghw")`.
    """
    design = as_design(design)
    if raw and alphabet:
        raise InputError("raw bytes cannot be text as well")
    if design.is_hash and not raw:
        raise InputError(
            f"{design.name} is a hash, so a container of it could never be decrypted: "
            "`qghw hash` prints a digest, and --raw writes its bytes"
        )
    request = Request(False, external, inputs, engine, progress).checked(design)
    with _opened(design, source, target, request) as (reader, writer, running):
        if raw and design.sponge:
            seal_raw(design, reader, writer, running(), pad=pad)
        elif raw:
            copy_raw(design, reader, writer, running, decrypt=False, pad=pad)
        else:
            write_container(design, reader, writer, alphabet, running)


def decrypt_file(
    design: DesignLike,
    source: PathLike,
    target: PathLike,
    *,
    raw: bool = False,
    alphabet: Alphabet | None = None,
    external: Externals | None = None,
    inputs: Inputs | None = None,
    engine: str = "auto",
    progress: bool = False,
) -> None:
    """The inverse of `encrypt_file`. Raises CheckError for a damaged file or a wrong tag.

    `target` is then left as it was. A container of text is read with the design's alphabet, unless another is
    given.
    """
    key = as_design(design)

    def run(request: Request) -> None:
        with _opened(key, source, target, request) as (reader, writer, running):
            if raw and key.sponge:
                open_raw(key, reader, writer, running())
            elif raw:
                copy_raw(key, reader, writer, running, decrypt=True)
            else:
                read_container(key, reader, writer, alphabet, running)

    request = Request(True, external, inputs, engine, progress).checked(key)
    try:
        run(request)
    except UnplacedCheckError:
        if engine == "c" or source == "-" or not os.path.isfile(source):
            raise
        # The model can name the stage and the symbol.
        run(dataclasses.replace(request, engine="model"))


def hash_file(
    design: DesignLike, source: PathLike, *, inputs: Inputs | None = None, engine: str = "auto", progress: bool = False
) -> bytes:
    """The digest of a file, or with "-" of standard input. Its bytes and the digest's are symbols as `raw` has them.

    For example, `hash_file("gage", "notes.txt").hex()`.
    """
    design = as_design(design)
    check_hashes(design)
    request, digest = Request(False, None, inputs, engine, progress).checked(design), io.BytesIO()
    with _reading(design, source, request) as (reader, running):
        seal_raw(design, reader, digest, running())
    return digest.getvalue()


def check_hashes(design: Design) -> None:
    if not design.is_hash:
        raise InputError(f"{design.name} is no hash: that needs a sponge that absorbs the message. Use `qghw encrypt`")
