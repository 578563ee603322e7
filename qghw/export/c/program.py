"""NAME.h and NAME.c: the two functions of each direction, and what the header says of them."""

import itertools
from collections.abc import Sequence

from ... import limits
from ...compiler.plan.steps import Round, plan
from ...design import Design
from ...design.stages import SlidePlan
from ...errors import InputError
from .. import wording
from .operations import call
from .stages import Names, Run
from .starts import Starter
from .text import FLASH, Lines, Member, Type, Unit, braced, function, repeated, times, unsigned

#: About how many symbols go through all the stages at a time, by way of the stack.
_CHUNK = 128
_ERRORS = {
    "BAD_COUNT": "the count is not a valid length; nothing has changed",
    "BAD_SYMBOL": "a symbol or an input is outside Q, or an external value above its max; start again with init",
    "FAILED_CHECK": "the ciphertext is damaged, or was made with another key",
}
#: The headers that NAME.h includes, and the one that those do in turn with the GNU C library.
_INCLUDED = ("stddef", "stdint", "features")
_WHERE_TABLES_GO = f"""\
/* Where the tables are kept. An AVR would copy them into RAM, unless its compiler has __flash (-std=gnu99). */
#ifndef {FLASH}
#if defined(__FLASH) && !defined(__STRICT_ANSI__) && !defined(__cplusplus)
#define {FLASH} __flash
#else
#define {FLASH}
#endif
#endif"""


def c_files(design: Design, *, max_length: int = 1024, name: str | None = None) -> dict[str, str]:
    """The two files' names and texts. `max_length` matters only to a decryptor that needs a buffer for a slide."""
    name = name or design.name
    if name.lower() in _INCLUDED:
        raise InputError(f"{name}.h would hide a header of the C library that it needs; choose another --name")
    return _Program(design, name, limits.MESSAGE_BUFFER.check(limits.integer(max_length, "max_length", 1))).files()


def buffer_length(design: Design, max_length: int) -> int | None:
    """The longest ciphertext, if there is such a limit. A slide that works on more than fits `out` needs a buffer."""
    sizes = zip(design.plans, design.lengths.sizes, strict=False)
    if all(size == design.block for each, size in sizes if isinstance(each, SlidePlan)):
        return None
    return max(max_length, design.lengths.first * design.cipher_block)


class _Program:
    def __init__(self, design: Design, name: str, max_length: int) -> None:
        self._design, self._name = design, name
        width = unsigned(design.order - 1)
        self._names = Names(
            Type(f"{name}_symbol", width.size, width.size), f"{name}_BAD_SYMBOL", f"{name}_FAILED_CHECK"
        )
        self._longest = buffer_length(design, max_length)
        public = [f"{name}_{side}_{what}" for side in ("enc", "dec") for what in ("state", "init", "update")]
        public += [f"{name}_{macro}" for macro in ("ORDER", "PLAIN_BLOCK", "CIPHER_BLOCK", *_ERRORS)]
        local = [f"{string}_symbols" for string in design.strings] + [f"{each}_values" for each in design.externals]
        self._unit = Unit(name, [self._names.symbol.name, *public, *local])
        self._starter = Starter(self._unit, plan(design, decrypt=False), self._names)
        #: Whether the type of a symbol can hold a value outside Q.
        self._has_strays = design.order < 1 << 8 * width.size

    def files(self) -> dict[str, str]:
        name = self._name
        declarations = "\n".join(self._direction(side) for side in ("enc", "dec"))
        source = [f"/* {self._title()} See {name}.h. */", f'#include "{name}.h"']
        if any(FLASH in part for part in self._unit.parts):
            source.append(_WHERE_TABLES_GO)
        source += self._unit.parts
        return {f"{name}.h": self._header(declarations), f"{name}.c": "\n\n".join(source) + "\n"}

    def _direction(self, side: str) -> str:
        """Defines the functions, and returns their part of the header."""
        design, unit, prefix, symbol = self._design, self._unit, f"{self._name}_{side}", self._names.symbol
        decrypt = side == "dec"
        runs = self._starter.runs(plan(design, decrypt=decrypt).rounds)
        members = self._starter.members(runs)
        if design.inputs and self._has_strays:
            members.append(Member(unsigned(1), "bad_input"))
        if decrypt and self._longest:
            members.append(Member(symbol, "message", self._longest, "a slide is undone here"))
        state = unit.struct(f"{prefix}_state", members, exact=True)

        given = [f"const {symbol.name} *{name}_symbols" for name in design.inputs]
        given += [f"const uint32_t *{name}_values" for name in design.externals]
        init = f"void {prefix}_init({', '.join([f'{state.name} *state', *given])})"
        update = f"int {prefix}_update({state.name} *state, const {symbol.name} *in, size_t count, {symbol.name} *out)"
        unit.define(init, f"{prefix}_init", lambda _: function(init, self._init(runs)), exact=True)
        unit.define(update, f"{prefix}_update", lambda _: function(update, self._update(runs, decrypt)), exact=True)
        sizes = f"{unit.table_bytes(init, update):,} bytes of tables and {state.size:,} of state"
        return f"/* {'De' if decrypt else 'En'}cryption: {sizes}. */\n{init};\n{update};\n"

    def _init(self, runs: Sequence[Run]) -> Lines:
        design, lines = self._design, list[str]()
        if design.inputs and self._has_strays:
            lines.append("state->bad_input = 1;")
            for name, length in design.inputs.items():
                lines += repeated(length, f"if ({name}_symbols[i] >= {design.order})", "    return;")
            lines.append("state->bad_input = 0;")
        return lines + self._starter.strings() + self._starter.start(runs, "state->")

    def _update(self, runs: Sequence[Run], decrypt: bool) -> Lines:
        design, lengths = self._design, self._design.lengths
        #: The symbols of one of the design's blocks before each run, and after the last.
        sizes = [design.cipher_block if decrypt else design.block]
        for run in runs:
            sizes.append(sizes[-1] // run.reads * run.writes)
        lines = [f"const size_t blocks = count{f' / {sizes[0]}' if sizes[0] > 1 else ''};"]
        wrong = [f"count % {sizes[0]}"] * (sizes[0] > 1) + [f"blocks < {lengths.first}"] * bool(lengths.first)
        wrong += [f"(blocks - {lengths.first}) % {lengths.stride}"] * (lengths.stride > 1)
        wrong += [f"count > {self._longest}"] * bool(decrypt and self._longest)
        if wrong:
            lines += [f"if ({' || '.join(wrong)})", f"    return {self._name}_BAD_COUNT;"]
        if design.inputs and self._has_strays:
            lines += ["if (state->bad_input)", f"    return {self._names.bad_symbol};"]
        if len(runs) == 1:
            return [*lines, f"return {self._call(runs, sizes, 0, 'in', 'blocks', 'out')};"]

        def place(number: int) -> str:
            """Where the whole message is after so many runs. What grows is kept at the end of `out`."""
            if decrypt:
                return "state->message" if sizes[number] > sizes[-1] else "out"
            return f"out + {sizes[-1] - sizes[number]} * blocks" if sizes[number] < sizes[-1] else "out"

        streamed = len(list(itertools.takewhile(lambda run: isinstance(run.first, Round), runs)))
        lines.append("int error, failed = 0;")
        if streamed:
            lines += self._in_chunks(runs, sizes, streamed, place(streamed))
        for number in range(streamed, len(runs)):
            source = place(number) if number else "in"
            lines += self._checked(self._call(runs, sizes, number, source, "blocks", place(number + 1)))
        return [*lines, "return failed;"]

    def _in_chunks(self, runs: Sequence[Run], sizes: list[int], count: int, target: str) -> Lines:
        """The first `count` runs, a chunk at a time, so that what is between them fits the stack."""
        chunk, symbol = max(_CHUNK // max(sizes), 1), self._names.symbol.name
        buffers = ["even", "odd"][: count - 1]
        places = [f"in + {times(sizes[0], 'done')}", *itertools.islice(itertools.cycle(buffers), count - 1)]
        places.append(f"{target} + {times(sizes[count], 'done')}")
        body = [f"const size_t now = blocks - done < {chunk} ? blocks - done : {chunk};"]
        body += [f"{symbol} {buffer}[{chunk * max(sizes[1:count])}];" for buffer in buffers]
        for number in range(count):
            body += self._checked(self._call(runs, sizes, number, places[number], "now", places[number + 1]))
        return braced(f"for (size_t done = 0; done < blocks; done += {chunk})", body)

    def _call(self, runs: Sequence[Run], sizes: list[int], number: int, source: str, blocks: str, target: str) -> str:
        run, each = runs[number], sizes[number] // runs[number].reads
        name = run.function(checks_symbols=self._has_strays and number == 0)
        return call(name, [f"&state->stage{number + 1}", source, times(each, blocks), target])

    def _checked(self, running: str) -> Lines:
        """A failed check does not stop the work, as it does not in the hardware."""
        bad = self._names.bad_symbol
        return [f"if ((error = {running}) == {bad})", "    return error;", "failed |= error;"]

    def _title(self) -> str:
        return f"The quasigroup cipher {self._name}, generated by qghw."

    def _usage(self) -> list[str]:
        design = self._design
        lines = [
            f"Symbols are 0 to {design.order - 1}. In its terms, x is input, and y and p are earlier output and input:"
        ]
        lines += [f"  - {line}" for line in wording.design_lines(design)]
        lines += [
            "",
            "init starts a message. update takes whole blocks: "
            f"{design.block} symbol(s) of plaintext become {design.cipher_block}.",
        ]
        lines.append("It returns 0 or one of the errors below. `out` may be `in` if the two sizes are equal.")
        if design.has_slides:
            first, stride = design.lengths.first, design.lengths.stride
            lines.append(f"Give each message in one call. It has {first} + j * {stride} blocks.")
        if self._longest:
            lines.append(f"A ciphertext may have up to {self._longest} symbols.")
        lines += [
            f"{name}_symbols has {length} symbol(s), and is read by init alone."
            for name, length in design.inputs.items()
        ]
        if design.inputs:
            lines.append(wording.KEYSTREAM_WARNING)
        for name in design.externals:
            lines.append(f"{name}_values must hold all the values that the message takes, and last until it ends.")
        return lines

    def _header(self, declarations: str) -> str:
        name, design = self._name, self._design
        about = [
            f"{self._title()} It is yours to use freely.",
            "",
            wording.WARNING,
            f"{name}.c holds the key: guard it as you would the key.",
            "Its table lookups are not constant-time, so its timing can give the key and the message away.",
            "",
            *self._usage(),
        ]
        comment = "\n".join(f" * {line}".rstrip() for line in about)
        errors = "\n".join(f"#define {name}_{e} {i} /* {text} */" for i, (e, text) in enumerate(_ERRORS.items(), 1))
        types = "\n\n".join(self._unit.types)
        return f"""/*
{comment}
 */
#ifndef QGHW_CIPHER_{name}_H
#define QGHW_CIPHER_{name}_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {{
#endif

#define {name}_ORDER {design.order}
#define {name}_PLAIN_BLOCK {design.block}
#define {name}_CIPHER_BLOCK {design.cipher_block}

{errors}

typedef {unsigned(design.order - 1).name} {self._names.symbol.name};

/* The members of a state are for the functions alone. */
{types}

{declarations}
#ifdef __cplusplus
}}
#endif

#endif
"""
