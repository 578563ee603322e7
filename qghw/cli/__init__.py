"""The command line: arguments and printing, nothing else."""

import argparse
import gc
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Sequence

from ..errors import CheckError, MismatchError, QghwError
from ..version import __version__
from . import analysis, ciphers, designs, devices, digests, hardware, keys, seeing

_ABOUT = """Quasigroup ciphers, from a formula to simulated, cross-checked Verilog.
These are research ciphers, some of them broken: do not use them to protect real data."""
#: So many are made between two collections of garbage. At Python's 700, those slow the building of a large core.
_NEW_OBJECTS = 100_000


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qghw", description=_ABOUT, epilog="Exit status: 0; 1 when a check fails; 2 for bad input."
    )
    parser.add_argument("--version", action="version", version=f"qghw {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (designs, analysis, ciphers, digests, seeing, hardware, keys, devices):
        module.add_commands(commands)
    return parser


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    args, rest = parser.parse_known_args(argv)
    # argparse can overlook an optional FILE or DESIGN that follows an option.
    if len(rest) == 1 and getattr(args, "file", "") is None and (rest[0] == "-" or not rest[0].startswith("-")):
        args.file = rest.pop()
    if hasattr(args, "more") and not any(word.startswith("-") for word in rest):
        args.more, rest = args.more + rest, []
    if hasattr(args, "files") and not any(word.startswith("-") and word != "-" for word in rest):
        args.files, rest = args.files + rest, []
    if rest:
        parser.error(_unrecognized(rest))
    return args


def _unrecognized(words: Sequence[str]) -> str:
    """Only the options are named. The other words may be a key, or the rest of one that was given with no quotes."""
    options = [word.partition("=")[0] for word in words if re.match("--?[A-Za-z]", word)]
    if options:
        return f"unrecognized arguments: {' '.join(options)}"
    return f"unrecognized arguments: there are {len(words)} too many; put a value that has spaces in quotes"


def main(argv: Sequence[str] | None = None) -> int:
    args = _arguments(argv)
    gc.set_threshold(_NEW_OBJECTS)
    if threading.current_thread() is threading.main_thread():
        # Being terminated then cleans up half-written files, as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A path may hold letters that the locale cannot print.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = lambda message, *_, **__: print(f"qghw: warning: {message}", file=sys.stderr)
            args.run(args)
        sys.stdout.flush()
    except (CheckError, MismatchError) as error:
        return _fail(error, 1)
    except QghwError as error:
        return _fail(error, 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error, 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    return 0


def _fail(cause: object, status: int) -> int:
    print(f"qghw: {cause}", file=sys.stderr)
    return status
