"""sim, draw and show: seeing a design and its hardware."""

import argparse
import contextlib
import re
from typing import Any

import qghw

from ..design.reader import design_text
from ..errors import CheckError, InputError, brief
from ..support.files import check_suffix, replacing
from .common import add_message_options, command, deliver, externals, print_symbols, say
from .cores import SIMULATORS, core_command, core_options
from .inputs import inputs, message_symbols


def add_commands(commands: Any) -> None:
    command(commands, "show", show)

    parser = core_command(commands, "sim", sim)
    parser.add_argument("--symbols", required=True, help='the message, such as "1 2 3"')
    parser.add_argument("--decrypt", action="store_true", help="simulate the decryptor")
    parser.add_argument(
        "--trace",
        metavar="FILE",
        help="write each step's values: as CSV in a .csv, else as a table; - is standard error",
    )
    parser.add_argument("--wave", metavar="FILE.svg", help="draw a timing diagram")
    parser.add_argument("--window", metavar="FROM:TO", help="the clocks that it shows, both ends included")
    parser.add_argument(
        "--stall", action="append", default=[], metavar="FROM:TO", help="clocks in which the receiver is not ready"
    )
    parser.add_argument("--vcd", metavar="FILE.vcd", help="write every signal, for a waveform viewer")
    parser.add_argument("--sim", choices=SIMULATORS, default="amaranth")
    add_message_options(parser)

    parser = core_command(commands, "draw", draw)
    parser.add_argument("--decrypt", action="store_true", help="draw the decryptor")
    parser.add_argument("-o", "--output", required=True, metavar="FILE.svg", help="the picture; - is standard output")


def show(args: argparse.Namespace) -> None:
    """print a design's file, comments and all"""
    deliver(design_text(args.design), None)


def _clocks(text: str, flag: str) -> range:
    ends = re.fullmatch(r"([0-9]{1,9})(?::([0-9]{1,9}))?", text)
    if not ends or int(ends[2] or ends[1]) < int(ends[1]):
        raise InputError(f"{flag} takes a clock, or a first and a last such as 4:9, not {brief(text)}")
    return range(int(ends[1]), int(ends[2] or ends[1]) + 1)


def _check_outputs(args: argparse.Namespace) -> None:
    if args.window and not args.wave:
        raise InputError("--window says which clocks --wave draws, so it needs that too")
    if args.sim != "amaranth" and (args.trace or args.wave):
        raise InputError("a trace and a waveform come from the simulator amaranth only")
    if args.wave:
        check_suffix(args.wave, ".svg")
    if args.trace:
        check_suffix(args.trace, ".txt", ".csv")


def sim(args: argparse.Namespace) -> None:
    """simulate a core on one message, clock by clock"""
    _check_outputs(args)
    window = _clocks(args.window, "--window") if args.window else None
    stalls = (clock for text in args.stall for clock in _clocks(text, "--stall"))
    core = (qghw.Decryptor if args.decrypt else qghw.Encryptor)(args.design, **core_options(args))
    given: dict[str, Any] = {"pad": args.pad, "external": externals(args), "inputs": inputs(args, core.design)}
    symbols = message_symbols(args.symbols, core.design.order)
    # No file replaces an old one until all are made.
    with contextlib.ExitStack() as stack:
        wave = args.wave and stack.enter_context(replacing(args.wave))
        trace = args.trace not in (None, "-") and stack.enter_context(replacing(args.trace))
        result = qghw.simulate(core, symbols, sim=args.sim, stalls=stalls, vcd=args.vcd, progress=True, **given)
        if wave:
            wave.write(result.wave(window).svg.encode())
        if trace:
            is_csv = args.trace.lower().endswith(".csv")
            trace.write((result.trace.to_csv() if is_csv else f"{result.trace}\n").encode())
            if is_csv and result.trace.note:
                say(f"{args.trace} has values {result.trace.note}")
    if args.trace == "-":
        say(result.trace)
    if result.error:
        length = core.compiled.options.max_length
        overrun = f", or the message overran its buffer of {length} symbols" if core.compiled.buffers else ""
        if core.decrypts and (hold := core.compiled.options.hold):
            overrun += f", or the packet is longer than the {hold} bytes that it holds back"
        raise CheckError(
            f"{core.name} raised its error flag: {'the tag is wrong' if core.design.tag else 'a check failed'}{overrun}"
        )
    print_symbols(result.symbols)
    # The stated set-up is for empty inputs of any length.
    is_as_stated = not any(given["inputs"].get(name) for name in core.design.any_inputs) and not args.bus
    setup = f", after a set-up of {core.setup_clocks}" if core.setup_clocks and is_as_stated else ""
    if not core.setup_clocks and (reading := core.compiled.reading_clocks):
        setup = f"; it works on a beat for {reading} clocks before it takes it"
    say(f"{core.name}: latency {result.latency}, {result.clocks} clocks in all{setup}")


def draw(args: argparse.Namespace) -> None:
    """draw a block diagram of the core that the options build"""
    check_suffix(args.output, ".svg")
    deliver(qghw.draw(args.design, decrypt=args.decrypt, **core_options(args)).svg, args.output)
