"""`check --sim c`: the emitted C against the golden model."""

import itertools
import json
import random
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import model, native
from ..compiler.graph.words import bits_for
from ..compiler.keys.loading import FieldCore, key_file
from ..compiler.options import Options
from ..design import Design
from ..design.keys import rekeyed
from ..errors import CheckError, MismatchError
from ..export.c.program import buffer_length
from ..vectors.forgeries import failing_checks, with_each_bit_flipped
from ..vectors.maker import random_inputs

#: How many damaged ciphertexts are tried.
_DAMAGED = 24
_KEY_CHANGES = 2


def check_c(design: Design, symbols: int, seed: int, options: Options) -> tuple[int, int, int]:
    """Returns the numbers of messages, of symbols and of changes of key."""
    with native.running(design, max_length=options.max_length, load=options.load) as program:
        checker = _Checker(design, program, np.random.default_rng(seed), buffer_length(design, options.max_length))
        for blocks in checker.lengths(symbols):
            checker.good(blocks)
        for _ in range(0 if design.is_hash else _DAMAGED):
            checker.damaged()
        checker.forgeries()
        checker.refusals()
        changes, rng = _KEY_CHANGES if options.load else 0, random.Random(seed)
        for _ in range(changes):
            checker.another_key(rekeyed(design, tuple(options.load), rng), symbols // 4)
        return checker.messages, checker.symbols, changes


def whole_message(
    program: native.Native, design: Design, symbols: np.ndarray, given: Mapping[str, Any], decrypt: bool, cuts: Any = ()
) -> tuple[int, np.ndarray]:
    """The first error and all the output, for a message or a ciphertext that is cut at some places."""
    body, tag = np.split(symbols, [len(symbols) - design.tag * decrypt])
    program.init(decrypt=decrypt, **given)
    results = list(map(program.update, np.split(body, cuts)))
    if design.sponge:
        status, written = program.final(tag if decrypt else None)
        results.append((status, written[:0] if decrypt else written))
    statuses, outputs = zip(*results, strict=True)
    return next(filter(None, statuses), native.OK), np.concatenate(outputs)


class _Checker:
    def __init__(self, design: Design, program: native.Native, rng: np.random.Generator, longest: int | None) -> None:
        self._design, self._program, self._rng, self._longest = design, program, rng, longest
        self.messages = self.symbols = 0

    def lengths(self, symbols: int) -> Iterator[int]:
        """In blocks: every short one, and then widely different ones, `symbols` in all."""
        yield from range(0 if self._design.sponge else 1, 10)
        left = symbols // self._design.block
        longest = max(left // 2, 2)
        while left > 0:
            yield (blocks := self._valid(int(longest ** self._rng.random() ** 0.25)))
            left -= blocks

    def _valid(self, blocks: int) -> int:
        lengths = self._design.lengths
        blocks = lengths.fitting(blocks)
        if self._longest is not None and (over := blocks - self._longest // self._design.cipher_block) > 0:
            blocks -= -(-over // lengths.stride) * lengths.stride
        return blocks

    def _message(self, blocks: int) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        design, rng, blocks = self._design, self._rng, self._valid(blocks)
        plain = rng.integers(0, design.order, blocks * design.block)
        # No stage takes more values than there are symbols of ciphertext.
        external = {
            name: rng.integers(0, s.max + 1, blocks * design.cipher_block) for name, s in design.externals.items()
        }
        given: dict[str, Any] = {"inputs": random_inputs(design, rng), "external": external}
        for name in design.any_inputs:
            assert design.sponge_plan
            unit = 1 if design.sponge_plan.takes[name].pad else design.sponge_plan.rate
            given["inputs"][name] = rng.integers(
                0, design.order, unit * rng.integers(3 * design.sponge_plan.rate // unit)
            )
        return plain, model.encrypt(design, plain, **given), given

    def _run(
        self, symbols: np.ndarray, given: dict[str, Any], *, decrypt: bool, cuts: int = 0
    ) -> tuple[int, np.ndarray]:
        """The first error and all the output, for a message in so many more pieces than one."""
        design = self._design
        block = 1 if design.sponge else design.cipher_block if decrypt else design.block
        places = np.sort(self._rng.integers(0, len(symbols) // block + 1, cuts)) * block
        self.messages, self.symbols = self.messages + 1, self.symbols + len(symbols)
        return whole_message(self._program, design, symbols, given, decrypt, places)

    def _expect(self, found: tuple[int, np.ndarray], status: int, output: np.ndarray | None, what: str) -> None:
        place = f"message {self.messages} ({what})"
        if found[0] != status:
            raise MismatchError(f"{place}: expected the status {status}, got {found[0]}")
        for index in np.flatnonzero(found[1] != output)[:1] if output is not None else ():
            raise MismatchError(f"{place}, symbol {index + 1}: expected {output[index]}, got {found[1][index]}")  # type: ignore[index]

    def good(self, blocks: int) -> None:
        plain, cipher, given = self._message(blocks)
        for decrypt, cuts in itertools.product(self._design.directions, (0,) if self._design.has_slides else (0, 5)):
            source, wanted = (cipher, plain) if decrypt else (plain, cipher)
            what = f"{'de' if decrypt else 'en'}crypted {'in pieces' if cuts else 'whole'}"
            self._expect(self._run(source, given, decrypt=decrypt, cuts=cuts), native.OK, wanted, what)

    def another_key(self, design: Design, symbols: int) -> None:
        """Its key file must be refused if a bit is changed or a byte is missing, and else give its ciphertexts."""
        assert self._program.facts
        self._design, contents = design, key_file(design, FieldCore.read(json.loads(self._program.facts)))
        plain, _, given = self._message(1)
        flipped = bytearray(contents)
        flipped[self._rng.integers(len(flipped))] ^= 1 << int(self._rng.integers(8))
        for damaged in (bytes(flipped), contents[:-1]):
            self._program.use_key(damaged)
            self._expect(self._run(plain, given, decrypt=False), native.BAD_KEY, None, "a damaged key")
        self._program.use_key(contents)
        for blocks in self.lengths(symbols):
            self.good(blocks)

    def damaged(self) -> None:
        design, (_, cipher, given) = self._design, self._message(int(self._rng.integers(1, 12)))
        place = self._rng.integers(len(cipher))
        cipher[place] = (cipher[place] + self._rng.integers(1, design.order)) % design.order
        self._decrypts_as_the_model(cipher, given, "a damaged ciphertext")

    def forgeries(self) -> None:
        """Each bit of a tag is damaged in turn, or each of a block that has checks."""
        design = self._design
        plain, cipher, given = self._message(1)
        body, tag = np.split(cipher, [len(cipher) - design.tag])
        for flipped in () if design.is_hash else with_each_bit_flipped(tag, bits_for(design.order), self._rng):
            what = f"a bit of symbol {np.argmax(flipped != tag) + 1} of the tag flipped"
            self._expect(self._run(np.append(body, flipped), given, decrypt=True), native.FAILED_CHECK, None, what)
        for forged in failing_checks(design, plain, given, 1, self._rng):
            self._decrypts_as_the_model(forged, given, "a bit of a block with checks flipped")

    def _decrypts_as_the_model(self, cipher: np.ndarray, given: dict[str, Any], what: str) -> None:
        """Where the model notices nothing, the C must give the same wrong plaintext."""
        design = self._design
        try:
            status, plain = native.OK, model.decrypt(design, cipher, **given)
        except CheckError:
            status, plain = native.FAILED_CHECK, None
        found = self._run(cipher, given, decrypt=True, cuts=0 if design.has_slides else 2)
        self._expect(found, status, plain, what)

    def refusals(self) -> None:
        design = self._design
        for decrypt in design.directions:
            *messages, given = self._message(5)
            message = messages[decrypt]
            shorter = len(message) - design.tag * decrypt - 1
            if design.lengths.padded(shorter, cipher=decrypt) != shorter:
                self._expect(self._run(message[:-1], given, decrypt=decrypt), native.BAD_COUNT, None, "a bad count")
            for name, schedule in design.externals.items():
                if schedule.max < 0xFFFFFFFF and self._takes_values(name, len(messages[0]), given):
                    spoiled = given | {
                        "external": given["external"] | {name: given["external"][name] * 0 + schedule.max + 1}
                    }
                    self._expect(
                        self._run(message, spoiled, decrypt=decrypt), native.BAD_SYMBOL, None, "a value above max"
                    )
            if design.order in (1 << 8, 1 << 16):
                continue
            for name, symbols in given["inputs"].items():
                spoiled = given | {"inputs": given["inputs"] | {name: np.append(symbols[1:], design.order)}}
                self._expect(
                    self._run(message, spoiled, decrypt=decrypt), native.BAD_SYMBOL, None, "an input outside Q"
                )
            message[self._rng.integers(shorter + 1)] = design.order
            self._expect(self._run(message, given, decrypt=decrypt), native.BAD_SYMBOL, None, "a symbol outside Q")

    def _takes_values(self, name: str, symbols: int, given: dict[str, Any]) -> bool:
        """A term that names the schedule may not get a turn in a short message."""
        values = iter(given["external"][name])
        model.encrypt(
            self._design, np.zeros(symbols, np.int64), **given | {"external": given["external"] | {name: values}}
        )
        return len(list(values)) < len(given["external"][name])
