"""Arguments that several commands share."""

import argparse
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..errors import InputError, brief, within
from ..file_cipher.backends import BACKENDS
from ..support.files import decode, write_text


def command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], None], *, design: bool = True
) -> argparse.ArgumentParser:
    """A subcommand whose help is its function's docstring."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    if design:
        parser.add_argument("design", metavar="DESIGN", help="a design file, or the name of a built-in design")
    return parser


def add_more_designs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("more", nargs="*", metavar="DESIGN", help="others, to set side by side with it")


def add_given(parser: argparse.ArgumentParser) -> None:
    """What comes with a message beside its symbols."""
    parser.add_argument(
        "--external",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="the values of an external schedule: a file of integers",
    )
    add_inputs(parser)


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--with",
        dest="inputs",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an input, such as a key or nonce: symbols with spaces between, 0x and hex digits, or @FILE with either",
    )


def add_message_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pad", type=int, nargs="?", const=0, metavar="SYMBOL", help="fill a short message with this symbol (0)"
    )
    add_given(parser)


def add_engine(parser: argparse.ArgumentParser) -> None:
    about = "for files: the model, or the design's C (C for a long one, if there is a compiler)"
    parser.add_argument("--engine", choices=BACKENDS, default="auto", help=about)


def say(text: object) -> None:
    print(text, file=sys.stderr)


def deliver(text: str, output: str | None, *, private: bool = False) -> None:
    if output not in (None, "-"):
        write_text(str(output), text, private=private)
        return
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        # A result must not lose letters, so where the locale's code page lacks some it goes out as UTF-8.
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="surrogateescape"))
    else:
        sys.stdout.write(text)


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\s,;\[\]]+", text)


def is_integer(word: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[0-9]{1,30}", word))


def integers(text: str, what: str) -> list[int]:
    words = words_of(text)
    for place, word in enumerate(words, 1):
        if not is_integer(word):
            raise InputError(f"{what} {place} is {brief(word)}, which is not an integer")
    return list(map(int, words))


def print_symbols(symbols: Iterable[int]) -> None:
    print(" ".join(map(str, symbols)))


def externals(args: argparse.Namespace) -> dict[str, Iterator[int]]:
    found = {}
    for given in args.external:
        name, equals, path = given.partition("=")
        if not equals:
            raise InputError(f"--external takes NAME=FILE, not {brief(given)}")
        found[name] = _values(path)
    return found


def _values(path: str) -> Iterator[int]:
    """A file's integers, read as they are needed."""
    with open(path, "rb") as file, within(path):
        wide = 0 in file.peek(4)[:4]
        lines = decode(file.read()).split("\n") if wide else map(decode, file)
        for number, line in enumerate(lines, 1):
            yield from integers(line, f"line {number}: value")
