"""demo, check, emit, explain and prove."""

import argparse
from pathlib import Path
from typing import Any

import qghw

from ..errors import MismatchError
from .common import command
from .cores import SIMULATORS, core_command, core_options


def add_commands(commands: Any) -> None:
    command(commands, "demo", demo, design=False)

    parser = core_command(commands, "check", check)
    parser.add_argument(
        "--sim", choices=(*SIMULATORS, "c"), help="the simulator (amaranth; icarus for Verilog), or c for the C"
    )
    parser.add_argument("--netlist", action="store_true", help="check the netlist after synthesis for the device")
    parser.add_argument("--symbols", type=int, metavar="N", help="about how many random symbols each core gets")
    parser.add_argument("--seed", type=int, metavar="S", help="repeat an earlier check")
    parser.add_argument("--kat", metavar="FILE", help="hold the model and the cores to this file of known answers")
    parser.add_argument(
        "--verilog",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="check your own NAME_enc or NAME_dec, from these files",
    )
    parser.add_argument("--name", metavar="NAME", help="of those modules (the design's)")

    parser = core_command(commands, "emit", emit)
    parser.add_argument("-o", "--output", metavar="DIR", help="the folder (build/NAME)")
    parser.add_argument("--name", metavar="N", help="of the modules and files (the design's)")
    parser.add_argument("--c", action="store_true", help="also write the cipher in C, as NAME.h and NAME.c")
    parser.add_argument("--no-verilog", dest="verilog", action="store_false", help="with --c, write the C alone")

    parser = core_command(commands, "explain", explain)
    parser.add_argument("--dot", action="store_true", help="print the dataflow graphs, for Graphviz")
    parser.add_argument(
        "--after", metavar="STEP", help="print what a compiler step gives: plan, architect, lower, a rewrite or time"
    )

    parser = core_command(commands, "prove", prove)
    parser.add_argument("--timeout", type=int, default=120, metavar="SECONDS", help="for each proof (120)")
    parser.add_argument("-o", "--output", metavar="DIR", help="the folder for logs and traces (build/NAME/prove)")


def demo(args: argparse.Namespace) -> None:
    """simulate, cross-check and emit the paper's Z_257 example"""
    design, plain, printed = qghw.load("z257"), [212, 17, 65, 117], [67, 171, 182, 139]
    print(f"The paper's example over Z_257: {design.stages[0].term[0]}")  # type: ignore[union-attr]
    for kind, given, wanted in ((qghw.Encryptor, plain, printed), (qghw.Decryptor, printed, plain)):
        core = kind(design)
        result = qghw.simulate(core, given)
        print(f"Simulated {core.name}:", *given, "->", *result.symbols, f"(latency {result.latency} clocks)")
        if result.symbols != wanted:
            raise MismatchError(f"the paper has {wanted}")
    print(f"Checked: {qghw.check(design, progress=True)}")
    files = qghw.emit(design, progress=True)
    print(f"Wrote to {files[0].parent}:", *(path.name for path in files))
    print(
        "This is a research cipher, and an affine one: `qghw attack z257` breaks it. Do not protect real data with it."
    )


def check(args: argparse.Namespace) -> None:
    """cross-check both cores, or your own Verilog, against the model"""
    settings = {name: getattr(args, name) for name in ("sim", "netlist", "symbols", "seed", "kat", "verilog", "name")}
    print(qghw.check(qghw.load(args.design), progress=True, **settings, **core_options(args)))


def emit(args: argparse.Namespace) -> None:
    """write the Verilog, with its JSON, bench, lint waivers, FuseSoC core file and datasheet"""
    settings = {name: getattr(args, name) for name in ("name", "c", "verilog")}
    paths = qghw.emit(qghw.load(args.design), args.output, progress=True, **settings, **core_options(args))
    print(*paths, sep="\n")


def explain(args: argparse.Namespace) -> None:
    """say what the cores are made of, why, and what bounds their speed"""
    print(qghw.explain(qghw.load(args.design), dot=args.dot, after=args.after, **core_options(args)), end="")


def prove(args: argparse.Namespace) -> None:
    """prove the stream rules, the round trip, and that the Verilog computes the design"""
    from ..verify.formal import NotShown, proofs_of

    folder, assumed, not_shown = args.output and Path(args.output), dict[str, None](), []
    for proof in proofs_of(args.design, folder=folder, timeout=args.timeout, progress=True, **core_options(args)):
        if isinstance(proof, NotShown):
            not_shown.append(proof.what)
        else:
            print(proof, flush=True)
            assumed |= dict.fromkeys(proof.assumes)
    print("Assumed:", *(f"- {assumption}" for assumption in assumed), sep="\n")
    if not_shown:
        print("Not shown, though `qghw check` tests it:", *(f"- {what}" for what in not_shown), sep="\n")
