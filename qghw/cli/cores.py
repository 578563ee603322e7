"""The options that shape a core, which most commands share."""

import argparse
import re
from typing import Any

from ..compiler.devices import DEFAULT_DEVICE, DEVICES
from ..errors import InputError
from .common import command

SIMULATORS = ("amaranth", "icarus", "verilator")
_CORE_OPTIONS = ("lanes", "load", "tables", "skid", "max_length", "without", "clocks", "channels", "device", "blank")
_BUS_OPTIONS = ("bus", "head", "hold")


def core_command(commands: Any, name: str, run: Any) -> argparse.ArgumentParser:
    parser = command(commands, name, run)
    group = parser.add_argument_group("the cores")
    group.add_argument("--lanes", type=int, metavar="W", help="blocks in each beat, for more speed and more area (1)")
    group.add_argument(
        "--clocks",
        type=int,
        metavar="N",
        help="the most clocks that a beat may take; more give a smaller core (1, or one a round of a permutation)",
    )
    group.add_argument("--channels", type=int, metavar="C", help="independent streams that share the core (1)")
    group.add_argument("--device", choices=DEVICES, help=f"the FPGA to tune for, or asic ({DEFAULT_DEVICE})")
    group.add_argument(
        "--load",
        action="append",
        metavar="PARTS",
        help="add a key port for leaders,schedules,tables or all; a key that is an input needs --bus instead",
    )
    group.add_argument(
        "--tables", choices=("auto", "logic", "ram"), help="whether tables go in LUTs or in block RAM (auto)"
    )
    group.add_argument(
        "--skid",
        action=argparse.BooleanOptionalAction,
        help="drive s_axis_tready from a register (only in some cores with many lanes or channels)",
    )
    group.add_argument(
        "--blank",
        action=argparse.BooleanOptionalAction,
        help="keep m_axis_tdata at 0 while no beat is offered (on); without that, it can give the key away",
    )
    group.add_argument("--max-length", type=int, metavar="N", help="symbols that a slide's decryptor buffers (1024)")
    group.add_argument(
        "--without", metavar="NAMES", help="switch off any of fold,fuse,lookahead,pipeline,powers,unshare, or all"
    )
    group = parser.add_argument_group("the cores on a bus")
    group.add_argument("--bus", type=int, metavar="W", help="take and give packets of bytes, 8, 16, 32 or 64 bits wide")
    group.add_argument(
        "--head",
        action="append",
        metavar="NAME[=BYTES],...",
        help="the inputs that travel at the start of each packet; the others load through the key port",
    )
    group.add_argument(
        "--hold",
        type=int,
        metavar="BYTES",
        help="the decryptor keeps back packets up to this long, until they are checked",
    )
    return parser


def core_options(args: argparse.Namespace) -> dict[str, Any]:
    # argparse takes --with for --without where there is none, and an error about that would show the key.
    if re.search(r"[^A-Za-z, ]", args.without or ""):
        raise InputError("--without takes the names of optimisations; a --with is only for commands with a message")
    given = {name: getattr(args, name) for name in (*_CORE_OPTIONS, *_BUS_OPTIONS) if getattr(args, name) is not None}
    return given | {name: ",".join(given[name]) for name in ("load", "head") if name in given}
