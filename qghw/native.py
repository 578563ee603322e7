"""A design's C, compiled and running as a child process. It serves long inputs, and `check --sim c`."""

import contextlib
import os
import shlex
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from .design import Design
from .errors import MismatchError, ToolError
from .export.c import c_files
from .support import tools
from .support.program_cache import SUFFIX, cached_program

OK, BAD_COUNT, BAD_SYMBOL, FAILED_CHECK, BAD_KEY = range(5)
_INIT, _UPDATE, _KEY, _FINAL = range(4)
_NAME = "cipher"
#: The command, the direction, and the bytes that follow.
_REQUEST = struct.Struct("=III")

# Every buffer is allocated at just its size, so that a sanitizer sees any access past it.
_DRIVER = """#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif
#include "{name}.h"
{aliases}
static void *take(uint32_t bytes)
{{
    void *data = malloc(bytes ? bytes : 1);
    if (!data || fread(data, 1, bytes, stdin) != bytes)
        exit(3);
    return data;
}}

int main(void)
{{
    static void *given[{count} + 1];
    static size_t counts[{count} + 1];
    {name}_enc_state *enc = ({name}_enc_state *)malloc(sizeof *enc);
    {name}_dec_state *dec = ({name}_dec_state *)malloc(sizeof *dec);
    uint8_t *key = NULL;
    uint32_t request[3], key_bytes = 0;
    (void)counts; /* only an input of any length needs its count */
#ifdef _WIN32
    /* As text, the streams would change line ends and stop at a byte 26. */
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    while (fread(request, sizeof request, 1, stdin) == 1) {{
        const int decrypt = request[1] != 0;
        if (request[0] == {init}) {{
            for (int i = 0; i < {count}; i++) {{
                uint32_t *bytes = (uint32_t *)take(sizeof *bytes);
                free(given[i]);
                given[i] = take(*bytes);
                counts[i] = *bytes / sizeof({name}_symbol);
                free(bytes);
            }}
#ifdef {name}_KEY_BYTES
            /* A key that is refused shows in the status of the next update. */
            if (key && decrypt)
                {name}_dec_init_keyed(dec, key, key_bytes{arguments});
            else if (key)
                {name}_enc_init_keyed(enc, key, key_bytes{arguments});
            else
#endif
            if (decrypt)
                {name}_dec_init(dec{arguments});
            else
                {name}_enc_init(enc{arguments});
        }} else if (request[0] == {key}) {{
            free(key);
            key = (uint8_t *)take(key_bytes = request[2]);
#ifdef {name}_TAG_SYMBOLS
        }} else if (request[0] == {final}) {{
            {name}_symbol *tag = ({name}_symbol *)take(request[2]);
            const int32_t status = decrypt ? {name}_dec_final(dec, tag) : {name}_enc_final(enc, tag);
            fwrite(&status, sizeof status, 1, stdout);
            fwrite(tag, 1, request[2], stdout);
            fflush(stdout);
            free(tag);
#endif
        }} else {{
            const size_t size = sizeof({name}_symbol), count = request[2] / size;
            const size_t made = decrypt ? count / {cipher} * {plain} : count / {plain} * {cipher};
            {name}_symbol *in = ({name}_symbol *)take(request[2]);
            {name}_symbol *out = ({name}_symbol *)calloc(made ? made : 1, size);
            const int32_t status =
                decrypt ? {name}_dec_update(dec, in, count, out) : {name}_enc_update(enc, in, count, out);
            fwrite(&status, sizeof status, 1, stdout);
            fwrite(out, size, made, stdout);
            fflush(stdout);
            free(in);
            free(out);
        }}
    }}
    free(key);
    free(enc);
    free(dec);
    return 0;
}}
"""


def _words(variable: str) -> list[str]:
    """An environment variable, split as a shell would. On Windows a backslash belongs to a path."""
    text = os.environ.get(variable, "")
    try:
        return shlex.split(text.replace("\\", "\\\\") if os.name == "nt" else text)
    except ValueError as error:
        raise ToolError(f"{variable} is {text!r}, which cannot be split into words: {str(error).lower()}") from None


def compiler() -> list[str]:
    """The C compiler that $CC names, or else one of the usual ones, with $CFLAGS."""
    named = _words("CC")
    for name in named[:1] or ("cc", "gcc", "clang"):
        if found := shutil.which(name, path=tools.search_path()):
            return [os.path.abspath(found), *named[1:], "-std=c99", "-O2", *_words("CFLAGS")]
    if named:
        raise ToolError(f"CC is {named[0]}, and there is no such program")
    raise ToolError("no C compiler is installed; on Debian or Ubuntu, run: apt-get install gcc")


def _sizes(design: Design) -> tuple[int, int]:
    """The symbols of plaintext that `update` needs room for, for so many of ciphertext."""
    return (1, 1) if design.sponge else (design.block, design.cipher_block)


def sources(design: Design, max_length: int, load: Iterable[str] = ()) -> dict[str, str]:
    """The program's files. They avoid the design's name, which may be a header's or, on Windows, a device's."""
    arguments, inputs = "", design.input_names
    for i, name in enumerate(inputs):
        arguments += f", (const {_NAME}_symbol *)given[{i}]" + f", counts[{i}]" * (name in design.any_inputs)
    arguments += "".join(f", (const uint32_t *)given[{len(inputs) + i}]" for i in range(len(design.externals)))
    # A hash has no decryptor, and is never asked for one.
    verbs = ("state", "init", "init_keyed", "update", "final") if design.is_hash else ()
    aliases = "".join(f"#define {_NAME}_dec_{verb} {_NAME}_enc_{verb}\n" for verb in verbs)
    plain, cipher = _sizes(design)
    sizes = {"plain": plain, "cipher": cipher, "count": len(inputs) + len(design.externals)}
    driver = _DRIVER.format(
        name=_NAME, aliases=aliases, arguments=arguments, init=_INIT, key=_KEY, final=_FINAL, **sizes
    )
    return {"driver.c": driver, **c_files(design, max_length=max_length, load=load, name=_NAME)}


def _built(texts: Mapping[str, str]) -> Path:
    """The program, from the cache if it is there."""
    command = compiler()
    with tools.workspace() as folder:

        def build() -> Path:
            for file, text in texts.items():
                (folder / file).write_text(text)
            tools.run([*command, "driver.c", f"{_NAME}.c", "-o", f"program{SUFFIX}"], folder, "cc.log")
            return folder / f"program{SUFFIX}"

        return cached_program("c", (command, os.path.getmtime(command[0]), texts), build)


class Native:
    """The C functions of one design. Use `running` to get one."""

    def __init__(self, design: Design, process: subprocess.Popen[bytes], errors: IO[bytes], facts: str | None) -> None:
        #: Its JSON, if it loads a key.
        self.facts = facts
        self._design, self._process, self._errors = design, process, errors
        self._dtype = np.dtype(np.uint8 if design.order <= 256 else np.uint16)

    def init(
        self, *, decrypt: bool, inputs: Mapping[str, Sequence[int] | np.ndarray], external: Mapping[str, np.ndarray]
    ) -> None:
        self._decrypt = decrypt
        arrays = [np.asarray(inputs[name]).astype(self._dtype) for name in self._design.input_names]
        arrays += [np.asarray(external[name]).astype(np.uint32) for name in self._design.externals]
        parts = (struct.pack("=I", array.nbytes) + array.tobytes() for array in arrays)
        self._send(_REQUEST.pack(_INIT, decrypt, 0), *parts)

    def use_key(self, contents: bytes) -> None:
        """From now on, messages start with `init_keyed` and this key file."""
        self._send(_REQUEST.pack(_KEY, 0, len(contents)), contents)

    def update(self, symbols: np.ndarray) -> tuple[int, np.ndarray]:
        """The status, and the output."""
        sizes = _sizes(self._design)
        status, made = self._ask(_UPDATE, symbols, len(symbols) // sizes[self._decrypt] * sizes[not self._decrypt])
        return status, made[:0] if self._design.is_hash else made

    def final(self, tag: np.ndarray | None = None) -> tuple[int, np.ndarray]:
        """The status, and the tag: that which an encryptor writes, or that which a decryptor is given."""
        return self._ask(_FINAL, np.zeros(self._design.tag) if tag is None else tag, self._design.tag)

    def _ask(self, command: int, symbols: np.ndarray, made: int) -> tuple[int, np.ndarray]:
        data = symbols.astype(self._dtype, copy=False).tobytes()
        self._send(_REQUEST.pack(command, self._decrypt, len(data)), data)
        assert self._process.stdout
        reply = self._process.stdout.read(4 + made * self._dtype.itemsize)
        if len(reply) < 4 + made * self._dtype.itemsize:
            raise self._crash()
        return struct.unpack_from("=i", reply)[0], np.frombuffer(reply, self._dtype, offset=4)

    def _send(self, *parts: bytes) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.writelines(parts)
            self._process.stdin.flush()
        except OSError:
            # A pipe whose reader has gone is an "invalid argument" on Windows.
            raise self._crash() from None

    def _crash(self) -> MismatchError:
        status = self._process.wait()
        self._errors.seek(0)
        cause = tools.cause(self._errors.read().decode(errors="replace"))
        return MismatchError(f"the C for {self._design.name} stopped with status {status}: {cause}")


@contextlib.contextmanager
def running(design: Design, *, max_length: int = 1024, load: Iterable[str] = ()) -> Iterator[Native]:
    texts = sources(design, max_length, load)
    program = _built(texts)
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors)
        try:
            yield Native(design, process, errors, texts.get(f"{_NAME}_c.json"))
        finally:
            process.kill()
            with contextlib.suppress(OSError):
                process.communicate()
