"""The exceptions that qghw raises on purpose, and its warnings."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class QghwError(Exception):
    """The base of them all. The text is written for the user and names the cause."""


class InputError(QghwError, ValueError):
    """A design, table, message or option that cannot be used."""


class LimitError(InputError):
    """Something is larger than one of the `limits`."""


class ToolError(QghwError):
    """An outside tool is missing or failed."""


class CheckError(QghwError):
    """A ciphertext failed one of its checks.

    `position` is the index of the first ciphertext symbol of the failing step, and `stage` counts from 1.
    Both are None for damage that a file's container reveals.
    """

    def __init__(self, text: str, *, stage: int | None = None, position: int | None = None) -> None:
        super().__init__(text)
        self.stage = stage
        self.position = position


class MismatchError(QghwError):
    """The hardware disagreed with the golden model, or with what it states about itself."""


def warn(text: str) -> None:
    """For what is accepted, but is probably not what the user wants. The command line prints it."""
    warnings.warn(text, UserWarning, stacklevel=2)


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def brief(value: object) -> str:
    """Quote a user's value for a message: escaped, and cut if long."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return "a huge value"
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest that is."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name[:100], names, n=1, cutoff=0.5)
    if nearest:
        hint = f"did you mean {nearest[0]!r}?"
    else:
        hint = f"known: {', '.join(names[:24])}" if names else "none is defined"
    return InputError(f"unknown {kind} {brief(name)}; {hint}")
