"""Reading users' text files, and writing files whole or not at all."""

import codecs
import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from .. import limits
from ..errors import InputError, within

PathLike = str | os.PathLike[str]

_MOST_LINKS = 40
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Those that name a format. Others, such as .out or .log, say nothing of what is in a file.
_KNOWN_SUFFIXES = frozenset(
    f".{suffix}"
    for suffixes in (
        "bmp eps gif ico jpeg jpg pdf png ps svg svgz tif tiff webp",
        "fst ghw vcd",
        "csv docx htm html ipynb json md ods tex toml tsv txt xls xlsx xml yaml yml",
        "c dot gz h py sv v vhd zip",
    )
    for suffix in suffixes.split()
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


def _descriptor(path: PathLike) -> int | None:
    """The descriptor of this process that a path such as /dev/stdout leads to, if it does."""
    current = os.path.abspath(path)
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(current)
        if name.isdecimal() and re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", os.path.realpath(folder)):
            return int(name)
        if not os.path.islink(current):
            break
        current = os.path.join(os.path.realpath(folder), os.readlink(current))
    return None


def is_stream(path: PathLike) -> bool:
    """Whether a path names something that is written to and never replaced."""
    return _descriptor(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def open_stream(path: PathLike) -> IO[bytes]:
    """Opening a descriptor's path would start its file afresh, so the descriptor itself is used."""
    number = _descriptor(path)
    if number is None:
        return open(path, "wb")
    sys.stdout.flush()
    try:
        return open(os.dup(number), "wb")
    except OSError as error:
        error.filename = os.fspath(path)
        raise


def _give_to_owner(draft: Path, old: os.stat_result) -> None:
    """Only root can give a file away, but anyone can keep a group that they are in."""
    for owner in (old.st_uid, -1) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner, old.st_gid)
            return


@contextmanager
def replacing(path: PathLike, *, private: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only if the block ends well.

    An existing file keeps its owner where that is allowed. It keeps its permissions too, unless `private` asks for one
    that its owner alone can read. A descriptor, a device or a pipe is written to as it is.
    """
    if is_stream(path):
        with open_stream(path) as device, spooled(device) as spool:
            yield spool
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".qghw-{secrets.token_hex(8)}.tmp")
    old = target.stat() if target.exists() else None
    mode = 0o600 if private or old else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old:
            _give_to_owner(draft, old)
        if old and not private:
            draft.chmod(stat.S_IMODE(old.st_mode))
        os.replace(draft, target)
    except OSError as error:
        if error.filename is None or Path(error.filename) == draft:
            error.filename = os.fspath(path)
        raise
    finally:
        if draft.exists():
            draft.unlink()


def check_suffix(path: PathLike, *suffixes: str) -> None:
    """Refuse an output whose name says that it is of another format than it would be."""
    suffix = Path(path).suffix.lower()
    if suffix in _KNOWN_SUFFIXES and suffix not in suffixes:
        raise InputError(
            f"{os.fspath(path)}: this would not be a {suffix} file; end its name in {' or '.join(suffixes)}"
        )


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
