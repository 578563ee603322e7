"""NAME.h and NAME.c: the functions of each direction, and what the header says of them."""

import itertools
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...compiler.keys.loading import JSON_FORMAT
from ...compiler.keys.recipes import Key
from ...compiler.options import Options
from ...compiler.plan.steps import Round, plan
from ...design import Design
from ...design.stages import SlidePlan
from ...errors import warn
from .. import provenance, wording
from ..metadata import json_text
from .kept import POINTER, Kept
from .key import KeyFile
from .operations import call
from .passes import Calls
from .sponge import SpongeLines
from .stages import Names, Run
from .starts import Starter
from .text import FLASH, Lines, Member, Type, Unit, braced, comment, function, repeated, times, unsigned

#: About how many symbols go through all the stages at a time, by way of the stack.
_CHUNK = 128
#: The letters of a line in a comment.
_COMMENT = 117
_ERRORS = {
    "BAD_COUNT": "the count is not a valid length; nothing has changed",
    "BAD_SYMBOL": "a symbol or an input is outside Q, or an external value above its max; start again with init",
    "FAILED_CHECK": "the ciphertext is damaged, or was made with another key",
}
_KEY_ERRORS = {"BAD_KEY": "the key file is damaged, or is for another shape; start again with another"}
_FOR_EACH_DIRECTION = ("state", "init", "init_keyed", "update", "final")
_SIZES = ("ORDER", "PLAIN_BLOCK", "CIPHER_BLOCK", "KEY_BYTES", "TAG_SYMBOLS")
#: Those that write the C alone.
_FLAGS = ("--c", "--no-verilog")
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


def c_files(
    design: Design, *, max_length: int = 1024, load: Iterable[str] = (), name: str | None = None
) -> dict[str, str]:
    """The files' names and texts. `max_length` matters only to a decryptor that needs a buffer for a slide.

    With something to `load`, there is a JSON too, for `qghw key`.
    """
    name = name or design.name
    if name.lower() in _INCLUDED:
        warn(f"{name}.h hides a header of the C library if its folder is on the include path; choose another --name")
    return _Program(design, name, Options(max_length=max_length, load=load)).files()


def buffer_length(design: Design, max_length: int) -> int | None:
    """The longest ciphertext, if there is such a limit. A slide that works on more than fits `out` needs a buffer."""
    sizes = zip(design.plans, design.lengths.sizes, strict=False)
    if all(size == design.block for each, size in sizes if isinstance(each, SlidePlan)):
        return None
    return max(max_length, design.lengths.first * design.cipher_block)


@dataclass
class _Side:
    """One direction. With a key file, `start` names the function that both its inits call."""

    prefix: str
    decrypts: bool
    state: Type
    start: str = ""
    signatures: dict[str, str] = field(default_factory=dict)


class _Program:
    def __init__(self, design: Design, name: str, options: Options) -> None:
        self._design, self._name, self._options = design, name, options
        width = unsigned(design.order - 1)
        self._names = Names(Type(f"{name}_symbol", width.size, width.size), *(f"{name}_{error}" for error in _ERRORS))
        self._longest = buffer_length(design, options.max_length)
        public = [f"{name}_{side}_{what}" for side in ("enc", "dec") for what in _FOR_EACH_DIRECTION]
        public += [f"{name}_{macro}" for macro in (*_SIZES, *_ERRORS, *_KEY_ERRORS)]
        local = [f"{string}_symbols" for string in design.strings] + [f"{each}_values" for each in design.externals]
        local += [f"{string}_count" for string in design.any_inputs]
        self._unit = Unit(name, [self._names.symbol.name, *public, *local])
        verbs, self._kept = Key(plan(design, decrypt=False)), Kept(self._unit, design, self._names.symbol)
        self._key = KeyFile(self._unit, verbs, tuple(options.load), self._kept)
        self._starter = Starter(self._unit, self._key, self._names)
        sponge = design.sponge_plan
        self._sponge = SpongeLines(sponge, Calls(self._unit, self._key), self._starter, self._names) if sponge else None
        #: Whether the type of a symbol can hold a value outside Q.
        self._has_strays = design.order < 1 << 8 * width.size

    def files(self) -> dict[str, str]:
        direction = self._sponge_direction if self._sponge else self._direction
        name, sides = self._name, [direction("dec" if decrypts else "enc") for decrypts in self._design.directions]
        texts = {}
        if self._key.load:
            described = self._key.description()
            for side in sides:
                self._keyed_inits(side, described["identity"]["value"])
            texts[f"{name}_c.json"] = json_text(self._facts() | {"key": described})
        source = [comment(f"The quasigroup cipher {name}; see {name}.h. {self._provenance()}"), f'#include "{name}.h"']
        if any(FLASH in part for part in self._unit.parts):
            source.append(_WHERE_TABLES_GO)
        source += self._unit.parts
        declarations = "\n".join(map(self._declarations, sides))
        return {f"{name}.h": self._header(declarations), f"{name}.c": "\n\n".join(source) + "\n", **texts}

    def _provenance(self) -> str:
        return provenance.sentence(self._design, self._options, *_FLAGS)

    def _facts(self) -> dict[str, Any]:
        return {
            "format": JSON_FORMAT,
            **provenance.as_json(self._design, self._options, *_FLAGS),
            "design": self._design.name,
            "warning": wording.WARNING,
            "direction": "both",
            "options": self._options.as_json(),
        }

    def _inputs(self) -> dict[str, str]:
        """What `init` takes after the state: each parameter's name and its declaration."""
        design, symbol = self._design, self._names.symbol.name
        given = {}
        for name in design.input_names:
            given[f"{name}_symbols"] = f"const {symbol} *{name}_symbols"
            if name in design.any_inputs:
                given[f"{name}_count"] = f"size_t {name}_count"
        return given | {f"{name}_values": f"const uint32_t *{name}_values" for name in design.externals}

    def _direction(self, side: str) -> _Side:
        """Defines its functions, but for those that need the whole of the key file's layout."""
        design, prefix, symbol = self._design, f"{self._name}_{side}", self._names.symbol
        decrypt = side == "dec"
        runs = self._starter.runs(plan(design, decrypt=decrypt).rounds)
        members = self._starter.members(runs) + self._kept_members
        if design.inputs and self._has_strays:
            members.append(Member(unsigned(1), "bad_input"))
        if decrypt and self._longest:
            members.append(Member(symbol, "message", self._longest, "a slide is undone here"))
        made = self._started(prefix, decrypt, members, lambda: self._init(runs))
        state = f"{made.state.name} *state"
        symbols = [f"const {symbol.name} *in", "size_t count", f"{symbol.name} *out"]
        self._public(made, "int", "update", [state, *symbols], lambda: self._update(runs, decrypt))
        return made

    def _sponge_direction(self, side: str) -> _Side:
        sponge, prefix, symbol, decrypts = self._sponge, f"{self._name}_{side}", self._names.symbol.name, side == "dec"
        assert sponge
        made = self._started(
            prefix, decrypts, sponge.members + self._kept_members, lambda: sponge.init(self._design.inputs)
        )
        state, tag = f"{made.state.name} *state", f"{'const ' * decrypts}{symbol} *tag"
        symbols = [f"const {symbol} *in", "size_t count", f"{symbol} *out"]
        self._public(
            made, "int", "update", [state, *symbols], lambda: self._with_key + sponge.update(decrypts=decrypts)
        )
        self._public(made, "int", "final", [state, tag], lambda: self._with_key + sponge.final(decrypts=decrypts))
        return made

    @property
    def _kept_members(self) -> list[Member]:
        return [Member(self._kept.type, POINTER)] if self._kept.type else []

    @property
    def _with_key(self) -> Lines:
        """What a function does first, if `init_keyed` may have refused its key."""
        lines = ["const uint8_t *const key = state->key;", "if (!key)", f"    return {self._name}_BAD_KEY;"]
        return lines if self._key.load else []

    def _started(self, prefix: str, decrypts: bool, members: list[Member], init: Callable[[], Lines]) -> _Side:
        """A direction with its state, and with the function that starts a message."""
        key = [Member(Type("const uint8_t *", 8, 8), "key")] if self._key.load else []
        side = _Side(prefix, decrypts, self._unit.struct(f"{prefix}_state", members + key, exact=True))
        state, inputs = f"{side.state.name} *state", self._inputs().values()
        if not self._key.load:
            self._public(side, "void", "init", [state, *inputs], init)
            return side
        parameters = ", ".join([state, "const uint8_t *key", *inputs])

        def start(name: str) -> str:
            return self._function(f"static void {name}({parameters})", ["state->key = key;", *init()])

        side.start = self._unit.define(prefix, f"start_{'dec' if decrypts else 'enc'}", start)
        return side

    def _function(self, signature: str, lines: Lines) -> str:
        """One that is given the state."""
        if self._kept.type and any(re.search(rf"(?<!>){POINTER}\b", line) for line in lines):
            lines = [f"const {self._kept.type.name} *const {POINTER} = &state->{POINTER};", *lines]
        return function(signature, lines)

    def _public(self, side: _Side, result: str, verb: str, parameters: list[str], body: Callable[[], Lines]) -> None:
        signature = side.signatures[verb] = f"{result} {side.prefix}_{verb}({', '.join(parameters)})"
        self._unit.define(signature, f"{side.prefix}_{verb}", lambda _: self._function(signature, body()), exact=True)

    def _keyed_inits(self, side: _Side, identity: int) -> None:
        state, inputs = f"{side.state.name} *state", self._inputs()

        def starting(key: str) -> str:
            self._unit.use(side.prefix)
            return f"{call(side.start, ['state', key, *inputs])};"

        def init_keyed() -> Lines:
            refusing = ["state->key = NULL;", f"return {self._name}_BAD_KEY;"]
            return [*braced(f"if (!{self._key.checker(identity)}(key, size))", refusing), starting("key"), "return 0;"]

        self._public(side, "void", "init", [state, *inputs.values()], lambda: [starting(self._key.emitted(identity))])
        self._public(
            side, "int", "init_keyed", [state, "const uint8_t *key", "size_t size", *inputs.values()], init_keyed
        )

    def _declarations(self, side: _Side) -> str:
        signatures = [side.signatures[verb] for verb in _FOR_EACH_DIRECTION if verb in side.signatures]
        sizes = f"{self._unit.table_bytes(*signatures):,} bytes of tables and {side.state.size:,} of state"
        beside = ", beside the key" if self._key.load else ""
        heading = f"/* {'De' if side.decrypts else 'En'}cryption: {sizes}{beside}. */\n"
        return heading + "".join(f"{signature};\n" for signature in signatures)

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
        lines += self._with_key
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
        stage, is_first = f"&state->stage{number + 1}", number == 0
        return run.call(stage, source, times(each, blocks), target, checks_symbols=self._has_strays and is_first)

    def _checked(self, running: str) -> Lines:
        """A failed check does not stop the work, as it does not in the hardware."""
        bad = self._names.bad_symbol
        return [f"if ((error = {running}) == {bad})", "    return error;", "failed |= error;"]

    def _usage(self) -> list[str]:
        design = self._design
        lines = [
            f"Symbols are 0 to {design.order - 1}. In its terms, x is input, and y and p are earlier output and input:"
        ]
        lines += [f"  - {line}" for line in design.formulas]
        lines.append("")
        if self._sponge:
            lines += self._sponge.usage(self._name)
        else:
            blocks = f"{design.block} symbol(s) of plaintext become {design.cipher_block}"
            lines.append(f"init starts a message. update takes whole blocks: {blocks}.")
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
            lines += wording.reuse_warning(self._design)
        for name in design.externals:
            lines.append(f"{name}_values must hold all the values that the message takes, and last until it ends.")
        if self._key.load:
            lines += [
                "",
                "init uses the emitted key. init_keyed uses another, from a file that this command writes:",
                f"  qghw key OTHER --core {self._name}_c.json -o FILE",
                "It checks all of the file, and then reads it in place, so the bytes must last until the message ends.",
            ]
        return lines

    def _header(self, declarations: str) -> str:
        name, design = self._name, self._design
        about = [
            f"The quasigroup cipher {name}. It is yours to use freely.",
            self._provenance(),
            "",
            wording.WARNING,
            wording.where_the_key_is(design, f"{name}.c"),
            "Its table lookups are not constant-time, so its timing can give the key and the message away.",
            "",
            *self._usage(),
        ]
        if design.iterates:
            # Its formulas are long.
            about = [
                piece for line in about for piece in textwrap.wrap(line, _COMMENT, subsequent_indent="    ") or [""]
            ]
        heading = "\n".join(f" * {line}".rstrip() for line in about)
        listed = _ERRORS | _KEY_ERRORS if self._key.load else _ERRORS
        errors = "\n".join(f"#define {name}_{e} {i} /* {text} */" for i, (e, text) in enumerate(listed.items(), 1))
        key_bytes = f"\n#define {name}_KEY_BYTES {self._key.size}u" if self._key.load else ""
        tag = f"\n#define {name}_TAG_SYMBOLS {design.tag}" if design.sponge else ""
        types = "\n\n".join(self._unit.types)
        return f"""/*
{heading}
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
#define {name}_CIPHER_BLOCK {design.cipher_block}{tag}{key_bytes}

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
