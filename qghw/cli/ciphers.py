"""encrypt, decrypt and sample: the cipher in software."""

import argparse
import os
import sys
from typing import Any

import qghw

from ..errors import InputError
from ..file_cipher import sampling
from ..file_cipher.backends import Request
from ..support.files import read_text
from .common import add_engine, add_given, add_message_options, command, deliver, externals
from .inputs import inputs, message_symbols


def add_commands(commands: Any) -> None:
    for name, run in (("encrypt", encrypt), ("decrypt", decrypt)):
        parser = command(commands, name, run)
        parser.add_argument("file", nargs="?", metavar="FILE", help="the file to read, or - for standard input")
        parser.add_argument("-o", "--output", metavar="OUT", help="the file to write, or - for standard output")
        parser.add_argument("--symbols", help='a message as numbers, such as "1 2 3"')
        parser.add_argument(
            "--text", nargs="?", const=True, help="a message in the design's alphabet; or, alone, FILE is such text"
        )
        parser.add_argument(
            "--homophones", metavar="SAMPLE", help="spell text with more symbols for this file's frequent letters"
        )
        parser.add_argument("--raw", action="store_true", help="the bytes of a core's ports, with no container")
        add_message_options(parser)
        add_engine(parser)

    parser = command(commands, "sample", sample)
    parser.add_argument("--bytes", type=int, metavar="N", help="how many to write (endlessly many)")
    plaintext = parser.add_mutually_exclusive_group()
    plaintext.add_argument("--symbol", type=int, metavar="S", help="the constant input (0)")
    about = "count up from 0, a block at a time; for a hash, write the digest of each block"
    plaintext.add_argument("--counter", action="store_true", help=about)
    add_given(parser)
    add_engine(parser)


def sample(args: argparse.Namespace) -> None:
    """stream the ciphertext of a constant or counting input, for a battery of statistical tests"""
    design = qghw.load(args.design)
    request = Request(False, externals(args), inputs(args, design), args.engine, progress=True)
    if sys.stdout.isatty():
        raise InputError("this writes bytes, not text: pipe it into a program, or send it to a file")
    for data in sampling.sample(design, request, count=args.bytes, symbol=None if args.counter else args.symbol or 0):
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()


def encrypt(args: argparse.Namespace) -> None:
    """encrypt symbols, text or a file with the golden model"""
    _run(args, decrypting=False)


def decrypt(args: argparse.Namespace) -> None:
    """decrypt symbols, text or a file with the golden model"""
    _run(args, decrypting=True)


def _run(args: argparse.Namespace, *, decrypting: bool) -> None:
    design = qghw.load(args.design)
    if decrypting:
        design.check_decrypts()
    if isinstance(args.text, str) and args.output and not args.file and (args.text == "-" or os.path.isfile(args.text)):
        args.file, args.text = args.text, True
    if (args.file is not None) + (args.symbols is not None) + isinstance(args.text, str) != 1:
        raise InputError("give exactly one message: FILE, --symbols or --text")
    if decrypting and args.pad is not None:
        raise InputError("only a plaintext can be padded")
    alphabet = None
    if args.homophones:
        alphabet = qghw.Alphabet.homophonic(read_text(args.homophones), design.order)
    elif args.text is not None:
        alphabet = qghw.Alphabet.of(design)
    options: dict[str, Any] = {"external": externals(args), "inputs": inputs(args, design)}
    if not decrypting:
        options["pad"] = args.pad

    if args.file is not None:
        if not args.output and args.file != "-":
            raise InputError("say where the result goes: -o OUT, or -o - for standard output")
        run = qghw.decrypt_file if decrypting else qghw.encrypt_file
        options |= {"raw": args.raw, "alphabet": alphabet, "engine": args.engine}
        run(design, args.file, args.output or "-", progress=True, **options)
        return
    if args.raw or args.engine == "c":
        raise InputError(f"{'--raw' if args.raw else '--engine c'} is for files")
    if alphabet and args.symbols is None:
        symbols = alphabet.encode(args.text)
    else:
        symbols = message_symbols(args.symbols, design.order)
    result = (qghw.decrypt if decrypting else qghw.encrypt)(design, symbols, **options)
    # Homophones lose which symbol a letter stood for, so their ciphertext has to stay as numbers.
    letters = decrypting or not args.homophones
    deliver((alphabet.decode(result) if alphabet and letters else " ".join(map(str, result))) + "\n", args.output)
