"""Compiled programs, kept for the next run. They hold keys, so they are the user's alone."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import tools

#: What a program's name must end with.
SUFFIX = ".exe" if os.name == "nt" else ""


def cached_program(kind: str, recipe: object, build: Callable[[], Path]) -> Path:
    """The program that `build` makes. `recipe` is all that it depends on.

    A program is named by digests of its recipe and of its bytes, so a damaged one is known and built again.
    """
    folder, key = tools.cache_folder() / kind, _digest(repr(recipe).encode())
    for program in folder.glob(f"{key}-*"):
        with contextlib.suppress(OSError):
            if program.name == _name(key, program.read_bytes()) and os.access(program, os.X_OK):
                return program
            program.unlink()
    data = build().read_bytes()
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    # The folder may be older than this, and hold programs that others can read. If it is not ours, no harm is done.
    with contextlib.suppress(OSError):
        folder.chmod(0o700)
    with tempfile.TemporaryDirectory(dir=folder) as drafts:
        draft = Path(drafts, "program")
        draft.write_bytes(data)
        draft.chmod(0o700)
        return draft.replace(folder / _name(key, data))


def _name(key: str, data: bytes) -> str:
    return f"{key}-{_digest(data)}{SUFFIX}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
