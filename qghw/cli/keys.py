"""key."""

import argparse
import json
import sys
from typing import Any

import qghw

from ..design.design import check_name
from ..errors import InputError, within
from ..support.files import read_text, replacing
from .common import add_inputs, command, deliver
from .inputs import given_inputs


def add_commands(commands: Any) -> None:
    parser = command(commands, "key", key)
    parser.add_argument(
        "--core",
        required=True,
        metavar="CORE.json",
        help="the JSON of a core, or of the C, emitted with --load or --bus",
    )
    parser.add_argument(
        "--only", default="all", metavar="PARTS", help="write just these parts of the key, such as leaders"
    )
    add_inputs(parser)
    output = parser.add_mutually_exclusive_group()
    output.add_argument("-o", "--output", metavar="FILE", help="the file to write, readable by its owner alone")
    output.add_argument("--header", nargs="?", const="-", metavar="FILE.h", help="write it as a C header instead")
    parser.add_argument("--name", metavar="N", help="that the header's names start with (the design's)")


def key(args: argparse.Namespace) -> None:
    """give a design's key to a core, as register writes, or to the C, as a key file"""
    from ..compiler.keys.loading import FieldCore, design_writes, input_bytes, key_file, key_writes
    from ..compiler.options import Options
    from ..export.key_header import key_file_header, key_header

    design, text = qghw.load(args.design), read_text(args.core)
    check_name(name := args.name or design.name, "--name")
    given = given_inputs(args, design)
    with within(args.core):
        try:
            facts = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid JSON: {error}") from None
        core = FieldCore.read(facts)
        if core.is_c and args.only != "all":
            raise InputError("a key file holds the whole key, so it takes no --only")
        made: bytes | list[tuple[int, int]]
        if core.is_c or args.header:
            # A loader takes the inputs as its arguments.
            made = key_file(design, core) if core.is_c else design_writes(design, core, only=args.only)
            values = input_bytes(design, core, given)
        else:
            made = key_writes(design, core, only=args.only, inputs=given)
    if isinstance(made, bytes):
        if args.header:
            deliver(key_file_header(name, made), args.header, private=True)
        else:
            _deliver_bytes(made, args.output)
    elif args.header:
        only = "all" if args.only == "all" else ",".join(Options(load=args.only).load)
        deliver(key_header(name, core, made, only, values), args.header, private=True)
    else:
        deliver("".join(f"{address:08x} {value:08x}\n" for address, value in made), args.output, private=True)


def _deliver_bytes(contents: bytes, output: str | None) -> None:
    if output is None:
        raise InputError("a key file is not text: name it with -o FILE, or give -o - for standard output")
    if output == "-":
        sys.stdout.buffer.write(contents)
        return
    with replacing(output, private=True) as file:
        file.write(contents)
