"""Passes on whole bytes, for small symbols: a table for each term pass, and masks and shifts for a shuffle.

A byte holds its first symbol highest.
"""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from ...algebra.arrays import Array, Elements, all_tuples, pack
from ...compiler.keys.recipes import Key, parts_of
from ...compiler.plan.passes import Course, Reordering, legs_of_power, run_steps
from ...design.composites import Composite, calls_in
from .text import Lines, Unit, braced, function, repeated

#: The most bytes of a pass's table, which should stay in a processor's first cache.
_TABLE_BYTES = 8192
#: A compiler uses vector instructions unasked only for a loop whose turns are a multiple of this.
_VECTOR = 16


class Packed:
    def __init__(self, unit: Unit, key: Key) -> None:
        self._unit, self._key, self._order = unit, key, key.design.order
        self._width = self._order.bit_length() - 1
        #: The symbols of a byte.
        self._each = 8 // self._width

    def suits(self, composite: Composite, load: Collection[str]) -> bool:
        """Its tables are made here, so nothing that goes into them may load."""
        parts = {part for plan in composite.plans for term in plan.terms for part in parts_of(term)}
        if self._order not in (2, 4, 16) or composite.arity % self._each or parts.intersection(load):
            return False
        legs = {leg.shape: leg for leg in legs_of_power(composite, 1)}.values()
        return all(self._has_table(leg) if isinstance(leg, Course) else self._offsets(leg) for leg in legs)

    def _has_table(self, course: Course) -> bool:
        """What it remembers must be part of the byte before: that which it read, or that which it wrote."""
        plan = course.each.plan
        is_plain = course.is_uniform and not any(calls_in(plan)) and not (plan.history and plan.previous)
        is_plain &= not plan.round_key
        fits = self._each % plan.block_in == 0 and plan.history + len(plan.previous) <= self._each
        return is_plain and fits and 256 * self._order ** len(course.starts) <= _TABLE_BYTES

    def _offsets(self, reordering: Reordering) -> list[int]:
        """For each bit of a byte from the highest, how far on its source is; none unless all the bytes are alike."""
        unit = self._width // reordering.parts
        sources = [source * unit + bit for source in reordering.sources for bit in range(unit)]
        is_even = all(
            source == (place - place % 8 + sources[place % 8]) % len(sources) for place, source in enumerate(sources)
        )
        return sources[:8] if is_even else []

    def _room(self, size: int) -> int:
        """The bytes of the array for so many symbols."""
        count = size // self._each
        return count if count < _VECTOR else -(-count // _VECTOR) * _VECTOR

    def around(self, body: Lines, size: int) -> Lines:
        """Lines that work on the array `bytes`, made to work on the symbols `v`."""
        shifts = [self._width * place for place in reversed(range(self._each))]
        symbols = [f"v[{self._each} * i + {place}]" for place in range(self._each)]
        pairs = list(zip(symbols, shifts, strict=True))
        gathered = " | ".join(f"{symbol} << {shift}" if shift else symbol for symbol, shift in pairs)
        spread = [f"{symbol} = (uint8_t)(bytes[i] >> {shift} & {self._order - 1});" for symbol, shift in pairs]
        count = size // self._each
        packing = [f"uint8_t bytes[{self._room(size)}];", *repeated(count, f"bytes[i] = (uint8_t)({gathered});")]
        return [*packing, *body, *repeated(count, *spread)]

    def shuffle(self, reordering: Reordering) -> str:
        size = len(reordering.sources) // reordering.parts
        room, count = self._room(size), size // self._each

        def text(name: str) -> str:
            masks = defaultdict[tuple[int, int], int](int)
            for place, source in enumerate(self._offsets(reordering)):
                masks[source // 8, source % 8 - place] |= 0x80 >> place
            terms = []
            for (ahead, left), mask in masks.items():
                byte = f"old[i + {ahead}]" if ahead else "old[i]"
                shifted = f"{byte} {'<<' if left > 0 else '>>'} {abs(left)}" if left else byte
                terms.append(f"({shifted} & 0x{mask:02x})")
            length = room + max(ahead for ahead, _ in masks)
            body = [f"uint8_t old[{length}];", *repeated(count, "old[i] = bytes[i];")]
            body += repeated(length, f"old[i] = old[i - {count}];", start=count) if length > count else []
            body += repeated(room, f"bytes[i] = (uint8_t)({' | '.join(terms)});")
            about = "A shuffle. `old` goes on round the state, so that no place needs a remainder."
            return function(f"static inline void {name}(uint8_t bytes[{room}])", body, about)

        return self._unit.define(("shuffle of bytes", reordering.sources, reordering.parts), "shuffle", text)

    def course(self, course: Course, size: int) -> str:
        def text(name: str) -> str:
            names, backwards = course.start_names, course.each.backwards
            starts, count = course.unpacked(names), size // self._each
            history = [*starts.leaders[0], *starts.previous]
            table = self._unit.table("pass_table", self._table(course))
            table += "".join(f"[{named}]" for named in starts.named.values())
            place = f"{count - 1} - i" if backwards else "i"
            lines, loop = list[str](), [f"const uint32_t read = bytes[{place}];"]
            loop += [
                f"const uint8_t written = {table}{'[before]' * bool(history)}[read];",
                f"bytes[{place}] = written;",
            ]
            if history:
                bits = len(history) * self._width
                shifts = range(0, bits, self._width)[:: 1 if backwards else -1]
                first = " | ".join(f"{s} << {shift}" if shift else s for s, shift in zip(history, shifts, strict=True))
                side = "(uint32_t)written" if bool(starts.previous) == course.undoes else "read"
                lines.append(f"uint32_t before = {first};")
                loop.append(f"before = {side} >> {8 - bits};" if backwards else f"before = {side} & {(1 << bits) - 1};")
            lines += braced(f"for (size_t i = 0; i < {count}; i++)", loop)
            parameters = ", ".join([f"uint8_t bytes[{self._room(size)}]", *(f"uint32_t {each}" for each in names)])
            return function(f"static inline void {name}({parameters})", lines, f"{course.in_words}, a byte at a time")

        return self._unit.define(("pass of bytes", course.shape, size), "undo_pass" if course.undoes else "pass", text)

    def _table(self, course: Course) -> Array:
        """By the symbols that it names, the nearest symbols of the byte before as they lie in that, and the byte."""
        named, remembered = len(course.each.plan.picks), len(course.starts) - len(course.each.plan.picks)
        columns: list[Elements] = list(all_tuples(self._order, len(course.starts) + self._each))
        direction = -1 if course.each.backwards else 1
        history, symbols = columns[named : named + remembered][::direction], columns[named + remembered :][::direction]
        starts = course.unpacked([*history, *columns[:named]])
        written, _ = run_steps(course, symbols, starts, self._key.constants.worker)
        shape = [self._order] * named + [self._order**remembered] * bool(remembered) + [256]
        return np.reshape(pack(written[::direction], self._order), shape)
