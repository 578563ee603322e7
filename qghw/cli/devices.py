"""report and explore: area and speed."""

import argparse
import dataclasses
import json
from typing import Any

import qghw

from ..compiler.devices import ASIC, DEFAULT_DEVICE
from ..errors import CheckError, warn
from ..support.pictures import new_figure
from .common import add_more_designs, say
from .cores import core_command, core_options

_FORMATS = ("text", "markdown", "csv", "latex", "json")


def _add_measuring(parser: argparse.ArgumentParser) -> None:
    about = "give gate equivalents in this standard-cell library instead; repeat it for each file of the library"
    parser.add_argument("--liberty", action="append", metavar="FILE", help=about)
    about = "leave out the library's cells that match, such as '*_lp*'; may be repeated"
    parser.add_argument("--dont-use", action="append", default=[], metavar="PATTERN", help=about)
    parser.add_argument("--format", choices=_FORMATS, default="text", help="of the table, with the tools' versions")
    parser.add_argument("--json", dest="format", action="store_const", const="json")


def add_commands(commands: Any) -> None:
    parser = core_command(commands, "report", report)
    add_more_designs(parser)
    _add_measuring(parser)
    parser.add_argument("-o", "--output", metavar="DIR", help="keep the netlists and logs here")

    parser = core_command(commands, "explore", explore)
    parser.add_argument(
        "--cells", type=int, metavar="N", help="the most logic cells (the device's); with --liberty, GE"
    )
    parser.add_argument("--ram", type=int, metavar="N", help="the most RAM blocks (the device's)")
    parser.add_argument("--plot", metavar="FILE", help="also draw the front, as .png, .svg or .pdf")
    _add_measuring(parser)


def _print_table(args: argparse.Namespace, reports: list[Any], **extra: list[str]) -> None:
    from ..fpga.flow import versions
    from ..fpga.report_tables import format_reports

    device = None if args.liberty else args.device or DEFAULT_DEVICE
    print(format_reports(reports, args.format, versions=versions(device), extra=extra), end="")


def _library(args: argparse.Namespace) -> dict[str, Any]:
    if args.liberty and args.device not in (None, ASIC):
        warn(f"--liberty measures the cores of the device {ASIC}, so --device {args.device} is ignored")
    return {"liberty": args.liberty, "dont_use": args.dont_use}


def report(args: argparse.Namespace) -> None:
    """measure area and speed after place and route"""
    designs = [args.design, *args.more]
    results = qghw.report(designs, **_library(args), folder=args.output, progress=True, **core_options(args))
    if args.format == "json":
        pairs = list[dict[str, Any]]()
        for result in results:
            if result.core.endswith("_enc"):
                pairs.append({"encryptor": dataclasses.asdict(result)})
            else:
                pairs[-1]["decryptor"] = dataclasses.asdict(result)
        print(json.dumps(pairs if args.more else pairs[0], indent=2))
    else:
        _print_table(args, results)
    for result in results:
        if result.fits and result.excess:
            say(f"{result.core} fits {result.device}, but {result.excess}")
    if misfits := [f"{r.core} does not fit {r.device}: {r.excess}" for r in results if not r.fits]:
        raise CheckError("\n".join(misfits))


def explore(args: argparse.Namespace) -> None:
    """find the encryptors that no other beats on speed, cells and RAM; --channels is the most to try"""
    from ..fpga.exploration import plot_front

    library, design = _library(args), qghw.load(args.design)
    if args.plot:
        # Better to learn now, than after the measuring, that it cannot be drawn.
        new_figure(args.plot, (1, 1))
    budget = {"cells": args.cells, "ram": args.ram}
    front = qghw.explore(design, **budget, **library, progress=True, **core_options(args))
    if args.format == "json":
        print(json.dumps([dataclasses.asdict(choice.report) | {"flags": choice.flags} for choice in front], indent=2))
    else:
        _print_table(args, [choice.report for choice in front], Flags=[" ".join(choice.flags) for choice in front])
    if args.plot:
        plot_front(design, front, args.plot)
        say(f"drew {args.plot}")
