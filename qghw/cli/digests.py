"""hash: digests of files, printed and checked as sha256sum does."""

import argparse
import math
import os
import re
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qghw

from ..errors import CheckError, InputError
from ..file_cipher.whole import check_hashes
from ..support.files import decode
from ..support.packing import slot_bits
from .common import add_engine, add_inputs, command, deliver, say
from .inputs import inputs

#: Gives a file's digest in hex.
_Digest = Callable[[str], str]
#: A line that starts with a backslash has these in its name.
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\r": "\\r"}
_MEANINGS = {escape: letter for letter, escape in _ESCAPES.items()}
#: What is counted while lists are checked, in the singular and the plural.
_MALFORMED = "line is improperly formatted", "lines are improperly formatted"
_UNREAD = "listed file could not be read", "listed files could not be read"
_DIFFERENT = "computed checksum did NOT match", "computed checksums did NOT match"


def add_commands(commands: Any) -> None:
    parser = command(commands, "hash", hash_files)
    parser.add_argument("files", nargs="*", metavar="FILE", help="with none, or with -, standard input")
    about = "each FILE is a list that this command printed: say whether its files still have those digests"
    parser.add_argument("-c", "--check", action="store_true", help=about)
    add_inputs(parser)
    add_engine(parser)


def hash_files(args: argparse.Namespace) -> None:
    """print each file's digest, or check a list of them, as sha256sum does"""
    design, files = qghw.load(args.design), args.files or ["-"]
    check_hashes(design)
    given = inputs(args, design)

    def digest(name: str) -> str:
        return qghw.hash_file(design, name, inputs=given, engine=args.engine, progress=True).hex()

    if args.check:
        digits = 2 * math.ceil(design.tag * slot_bits(design.order) / 8)
        _check([line for name in files for line in _read_list(name, digits)], digest)
    else:
        _print(files, digest)


def _print(files: list[str], digest: _Digest) -> None:
    unread = 0
    for name in files:
        try:
            found = digest(name)
        except (InputError, OSError) as error:
            if len(files) == 1:
                raise
            # One file that cannot be read does not keep the others from being hashed.
            _say_why(name, error)
            unread += 1
            continue
        _print_line(f"{found}  ", name, "")
    if unread:
        raise InputError(f"{unread} of the {len(files)} files could not be hashed")


def _print_line(before: str, name: str, after: str) -> None:
    escaped = name.translate(str.maketrans(_ESCAPES))
    mark = "\\" if escaped != name else ""
    deliver(f"{mark}{before}{escaped}{after}\n", None)
    sys.stdout.flush()


def _say_why(name: str, error: Exception) -> None:
    say(f"qghw: {name}: {error.strerror}" if isinstance(error, OSError) else f"qghw: {error}")


def _read_list(path: str, digits: int) -> list[tuple[str, str] | None]:
    """Each line's digest and name, or None if it has no such thing. Blank lines and comments do not count."""
    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    try:
        text = decode(data)
    except InputError:
        # A name is whatever bytes the file system has.
        text = os.fsdecode(data).replace("\r\n", "\n")
    form = re.compile(rf"\s*(\\?)([0-9a-fA-F]{{{digits}}})[ \t][ *]?([^\0]+)")
    entries: list[tuple[str, str] | None] = []
    for line in text.split("\n"):
        if found := form.fullmatch(line):
            is_escaped, digest, name = found.groups()
            name = re.sub(r"\\[\\nr]", lambda escape: _MEANINGS[escape[0]], name) if is_escaped else name
            entries.append((digest.lower(), name))
        elif line.strip() and not line.startswith("#"):
            entries.append(None)
    if not any(entries):
        where = "standard input" if path == "-" else path
        raise InputError(
            f"{where}: no properly formatted checksum lines found; each has {digits} hex digits and a name"
        )
    return entries


def _check(entries: list[tuple[str, str] | None], digest: _Digest) -> None:
    counts = Counter({_MALFORMED: entries.count(None)})
    for wanted, name in filter(None, entries):
        try:
            is_same = digest(name) == wanted
        except (InputError, OSError) as error:
            _say_why(name, error)
            _print_line("", name, ": FAILED open or read")
            counts[_UNREAD] += 1
            continue
        _print_line("", name, ": OK" if is_same else ": FAILED")
        counts[_DIFFERENT] += not is_same
    kinds = (kind for kind in (_MALFORMED, _UNREAD, _DIFFERENT) if counts[kind])
    warnings = [f"WARNING: {counts[kind]} {kind[counts[kind] > 1]}" for kind in kinds]
    if counts[_UNREAD] or counts[_DIFFERENT]:
        raise CheckError("\nqghw: ".join(warnings))
    for warning in warnings:
        say(f"qghw: {warning}")
