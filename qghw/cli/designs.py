"""list, new and table."""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any

import qghw

from ..algebra import Table
from ..design.reader import known_breaks
from ..errors import InputError
from ..fresh import FORMS, affine_warning, broken_warning, commented
from ..support.files import is_stream
from ..tables.reading import FORMATS
from .common import command, deliver, say


def add_commands(commands: Any) -> None:
    command(commands, "list", list_designs, design=False)

    parser = command(commands, "new", new, design=False)
    parser.add_argument("--algorithm", type=int, required=True, metavar="N", help="the paper's algorithm, 1 to 11")
    parser.add_argument("--order", type=int, metavar="Q", help="the number of symbols (the table's)")
    parser.add_argument("--table", metavar="FILE", help="your own quasigroup, in any form that `qghw table` reads")
    _add_reading_options(parser)
    parser.add_argument(
        "--arity", type=int, metavar="N", help="of the quasigroup (4, 5) or the permutation (6, 7, 9 to 11)"
    )
    parser.add_argument("--rounds", type=int, default=1, metavar="R", help="repeat the stages, with fresh leaders (1)")
    parser.add_argument("--form", choices=FORMS, help="of the quasigroups (one that fits a small FPGA)")
    parser.add_argument("--seed", type=int, metavar="S", help="make the key repeatable, and so guessable")
    parser.add_argument(
        "--screen", action=argparse.BooleanOptionalAction, help="draw until the key is not weak (yes, without --seed)"
    )
    parser.add_argument("--nonce", type=int, metavar="N", help="make the leaders from an input of N symbols")
    parser.add_argument("--name", help="the design's name")
    parser.add_argument("-o", "--output", metavar="F", help="the file to write, readable by its owner alone")
    parser.add_argument("--force", action="store_true", help="overwrite that file if it exists")

    parser = command(commands, "table", table, design=False)
    parser.add_argument("file", metavar="FILE")
    _add_reading_options(parser)
    parser.add_argument("--format", choices=FORMATS, help="how to write it (by the suffix of OUT, else grid)")
    parser.add_argument("--json", dest="format", action="store_const", const="json", help="write 0-based nested lists")
    parser.add_argument("-o", "--output", metavar="OUT")


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pick", type=int, metavar="N", help="which table, where the file holds several")
    parser.add_argument("--base", type=int, metavar="N", help="the base of bare numbers, where two would fit")
    parser.add_argument("--symbols", type=str.split, metavar='"A B ..."', help="the file's symbols, in their order")


def _read_table(path: str, args: argparse.Namespace) -> Table:
    found = qghw.read_table(path, pick=args.pick, base=args.base, symbols=args.symbols)
    say(f"{path}: read as {found.understood}")
    if found.doubt:
        say(f"qghw: warning: {found.doubt}")
    return Table(found.table)


def list_designs(args: argparse.Namespace) -> None:
    """list the built-in designs"""
    breaks = known_breaks()
    for name, about in qghw.builtin_designs().items():
        print(f"{name:19}{about}" + (f" [BROKEN by {breaks[name]}]" if name in breaks else ""))
    say("That a design is not marked broken is no evidence of its security.")


def new(args: argparse.Namespace) -> None:
    """write a design with a fresh key"""
    options = {name: getattr(args, name) for name in ("arity", "rounds", "form", "seed", "name", "nonce")}
    if args.table:
        options["table"] = _read_table(args.table, args)
    elif any(value is not None for value in (args.pick, args.base, args.symbols)):
        raise InputError("--pick, --base and --symbols say how to read --table, so they need that too")
    seeded = args.seed is not None
    screen = not seeded if args.screen is None else args.screen
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        design = qghw.new(args.algorithm, args.order, screen=screen, **options)
    to_file = args.output not in (None, "-") and not is_stream(args.output)
    if to_file and os.path.lexists(args.output) and not args.force:
        raise InputError(f"{args.output} exists, and may be a key; --force overwrites it")
    flaws = [str(warning.message) for warning in caught if warning.category is UserWarning]
    if affine := affine_warning(design, form=args.form, screened=screen, own_table=bool(args.table)):
        flaws.append(affine)
    if broken := broken_warning(design):
        flaws.append(broken)
    text = commented(design, args.algorithm, seeded=seeded, warnings=flaws, own_table=bool(args.table))
    deliver(text, args.output, private=True)
    for warning in flaws:
        say(f"qghw: warning: {warning}")


def table(args: argparse.Namespace) -> None:
    """read a Cayley table in any usual form, and write it out"""
    op = _read_table(args.file, args)
    flaw = next(filter(None, map(op.obstacle, reversed(range(op.arity)))), None)
    say(f"it is not a quasigroup: counting from 0, {flaw}" if flaw else "it is a quasigroup")
    by_suffix = {".csv": "csv", ".json": "json", ".g": "gap", ".gap": "gap", ".tex": "latex"}.get(
        Path(args.output or "").suffix
    )
    deliver(qghw.format_table(op.table, args.format or by_suffix or ("grid" if op.arity == 2 else "json")), args.output)
