"""analyze and attack."""

import argparse
import contextlib
import json
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import qghw

from ..analysis import sboxes
from ..analysis.attacks import Break, demonstrate
from ..analysis.attacks.victim import Sent
from ..analysis.behaviour import Probe
from ..design import Design
from ..errors import InputError
from ..file_cipher.backends import Request, backend_for
from ..model.sequences import Inputs
from ..support.packing import pack_slots, slot_bits
from .common import add_more_designs, command, say

#: The most symbols of a message that are shown.
_SHOWN = 48


def add_commands(commands: Any) -> None:
    parser = command(commands, "analyze", analyze)
    add_more_designs(parser)
    parser.add_argument("--json", action="store_true", help="print the facts as JSON")
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    about = 'print only the difference and linear tables of a permutation, an operation, or a translation: "g(3, *)"'
    parser.add_argument("--tables", metavar="NAME", help=about)

    command(commands, "attack", attack)


def analyze(args: argparse.Namespace) -> None:
    """report a design's algebra and its weaknesses"""
    if args.more and (args.plot or args.tables):
        raise InputError(f"{'--plot draws' if args.plot else '--tables is for'} one design at a time")
    if args.more:
        comparison = qghw.analyze([args.design, *args.more])
        print(json.dumps(comparison, indent=2) if args.json else comparison)
        return
    design = qghw.load(args.design)
    if args.plot:
        qghw.analysis.plot(design, args.plot)
        say(f"drew {args.plot}")
    if args.tables is not None:
        tables = sboxes.tables(Probe(design, np.random.default_rng(0)).context(), args.tables)
        print(json.dumps(tables) if args.json else sboxes.format_tables(tables))
        return
    facts = qghw.analyze(design)
    print(json.dumps(facts, indent=2) if args.json else facts)


def attack(args: argparse.Namespace) -> None:
    """try the classic attacks on a design, and show each that succeeds"""
    design = qghw.load(args.design)
    with contextlib.ExitStack() as stack:

        def quicken(inputs: Inputs) -> Callable[[np.ndarray], np.ndarray]:
            request = Request(decrypt=False, inputs=inputs, progress=True).checked(design)
            backend = stack.enter_context(backend_for(design, request, long=not design.has_slides))

            def encrypt(plain: np.ndarray) -> np.ndarray:
                message = backend()
                return np.concatenate([message.update(plain), message.finish()])

            return encrypt

        breaks = demonstrate(design, progress=True, quicken=quicken)
    print("\n\n".join("\n".join(_report(design, args.design, found)) for found in breaks))


def _report(design: Design, path: str, found: Break) -> Iterator[str]:
    yield f"{design.name} fell to {found.attack}: {found.used}."
    if design.inputs and found.same_inputs:
        yield "All of them had the same inputs."
    yield found.result
    yield from _side_by_side(found.shown)
    if found.forged:
        yield "To confirm it, as its receiver would:"
        yield f"  {_command('decrypt', path, found.forged.inputs)} --symbols {_spaced(found.forged.symbols)}"
    if found.colliding:
        yield "To confirm it:"
        yield from (f"  {_hashing(design, path, message)}" for message in found.colliding)


def _side_by_side(rows: Mapping[str, Sequence[object]]) -> Iterator[str]:
    width = max((len(str(symbol)) for row in rows.values() for symbol in row[:_SHOWN]), default=0)
    indent = max(map(len, rows), default=0) + 2
    for label, row in rows.items():
        symbols = " ".join(str(symbol).rjust(width) for symbol in row[:_SHOWN])
        yield f"  {label + ':':{indent}}{symbols}{' ...' if len(row) > _SHOWN else ''}"


def _spaced(symbols: Sequence[int], before: str = "") -> str:
    return f'"{before}{" ".join(map(str, symbols))}"'


def _command(name: str, path: str, inputs: Mapping[str, list[int]]) -> str:
    given = (f"--with {_spaced(symbols, f'{name}=')}" for name, symbols in inputs.items() if symbols)
    return " ".join(["qghw", name, shlex.quote(path), *given])


def _hashing(design: Design, path: str, message: Sent) -> str:
    """A command that prints a message's digest. `hash` reads only whole bytes."""
    slot = slot_bits(design.order)
    if len(message.symbols) * slot % 8:
        return f"{_command('encrypt', path, message.inputs)} --symbols {_spaced(message.symbols)}"
    data = pack_slots(np.array(message.symbols, np.int64), slot, high=design.first == "high")
    escaped = "".join(f"\\{byte:03o}" for byte in data)
    return f"printf '{escaped}' | {_command('hash', path, message.inputs)}"
