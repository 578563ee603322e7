"""Reading users' text files, and writing files whole or not at all."""

import codecs
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from . import limits
from .errors import InputError, within

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """A design or table file's contents, within the size limit."""
    with within(path):
        try:
            with open(path, "rb") as file:
                limits.FILE_BYTES.check(os.fstat(file.fileno()).st_size)
                data = file.read(limits.FILE_BYTES.most + 1)
        except (OSError, ValueError) as error:
            raise InputError(getattr(error, "strerror", None) or str(error)) from None
        limits.FILE_BYTES.check(len(data))
    return data


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with its byte-order mark dropped and its line ends made plain."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text; save the file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike) -> str:
    data = read_bytes(path)
    with within(path):
        return decode(data)


@contextmanager
def spooled(target: IO[bytes]) -> Iterator[IO[bytes]]:
    """Collect output on disk, and pass it to a pipe or device only if the block ends well."""
    with tempfile.TemporaryFile() as spool:
        yield spool
        spool.seek(0)
        shutil.copyfileobj(spool, target)
        target.flush()


@contextmanager
def replacing(path: PathLike, *, private: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only if the block ends well.

    An existing file keeps its permissions, unless `private` asks for one that its owner alone can read.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device, spooled(device) as spool:
            yield spool
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".qghw-{secrets.token_hex(8)}.tmp")
    kept = stat.S_IMODE(target.stat().st_mode) if target.exists() and not private else None
    mode = 0o600 if private or kept is not None else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if kept is not None:
            draft.chmod(kept)
        os.replace(draft, target)
    except OSError as error:
        if error.filename is None or Path(error.filename) == draft:
            error.filename = os.fspath(path)
        raise
    finally:
        if draft.exists():
            draft.unlink()


def write_text(path: PathLike, text: str, *, private: bool = False) -> None:
    with replacing(path, private=private) as file:
        file.write(text.encode())


def write_folder(folder: PathLike, texts: Mapping[str, str]) -> list[Path]:
    """Write several files into `folder`. None replaces an old one until all are on disk."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder, name) for name in texts]
    with ExitStack() as stack:
        for path, text in zip(paths, texts.values(), strict=True):
            file = stack.enter_context(replacing(path))
            file.write(text.encode())
            file.flush()
    return paths
