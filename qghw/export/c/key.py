"""A loadable key in C: where each piece lies in the key file, and the function that checks such a file."""

import hashlib
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compiler.description import ListedRegister, describe_key
from ...compiler.graph.words import bits_for
from ...compiler.keys import key_file
from ...compiler.keys.key_file import CHECK_BYTES, HEAD_BYTES, MAGIC, entry_bytes
from ...compiler.keys.recipes import Key, Recipe
from ...compiler.keys.words import in_words
from ...compiler.plan.steps import Round, Sweep
from ...errors import within
from .kept import Kept
from .text import Unit, braced, bracketed, comment, function, initialiser, repeated

#: Gives the C expression for an entry, from that for its index.
Entries = Callable[[object], str]
_CRC_POLYNOMIAL = 0xEDB88320


class _Array(NamedTuple):
    """Registers that lie end to end. Each entry is below `bound`."""

    recipes: tuple[Recipe, ...]
    start: int
    entries: int
    bound: int

    @property
    def bits(self) -> int:
        return max(bits_for(self.bound), 1)

    @property
    def end(self) -> int:
        return self.start + self.entries * entry_bytes(self.bits)


def _values(recipe: Recipe) -> list[int]:
    with within(recipe.name):
        return np.atleast_1d(recipe.value).tolist()


class KeyFile:
    """With nothing to `load` there is no file, and no function takes a key. `verbs` make the recipes.

    If a permutation is keyed by an input, functions take the symbols that are `kept` for it too.
    """

    def __init__(self, unit: Unit, verbs: Key, load: Collection[str], kept: Kept) -> None:
        self._unit, self.verbs, self.load, self.kept = unit, verbs, load, kept
        self._arrays: dict[tuple[Recipe, ...], _Array] = {}
        #: What a function that may read the key takes first, and what it is then given.
        self.parameter = ["const uint8_t *key"] * bool(load) + kept.parameter
        self.argument = ["key"] * bool(load) + kept.argument

    def loads(self, *recipes: Recipe) -> bool:
        return any(recipe.parts.intersection(self.load) for recipe in recipes)

    def stage(self, each: Round | Sweep) -> Recipe:
        """The first round of its stage. What is written in a stage is the same for all its rounds."""
        owner, stage, number = each.place
        return self.verbs.round(owner, stage, number and 0)

    def number(self, recipe: Recipe, bound: int) -> str:
        return self.array([recipe], bound)(0) if self.loads(recipe) else f"{recipe.value}u"

    def array(self, recipes: Sequence[Recipe], bound: int) -> Entries:
        """The recipes' values, end to end: in the key file if they load, and else in a constant table."""
        values = [value for recipe in recipes for value in _values(recipe)]
        if not self.loads(*recipes):
            table = self._unit.table(f"table_{recipes[0].name}", values)
            return lambda index: f"{table}[{index}]"
        array = self._arrays.setdefault(tuple(recipes), _Array(tuple(recipes), self._end, len(values), bound))
        about = comment(f"Where the key file has {in_words(recipes[0])}{', and the like' * (len(recipes) > 1)}.")
        start = self._unit.define(
            array, f"AT_{recipes[0].name}", lambda name: f"{about}\n#define {name} {array.start}u"
        )
        size = entry_bytes(array.bits)

        def entry(index: object) -> str:
            if size == 1:
                return f"key[{start} + {index}]" if index else f"key[{start}]"
            return f"{self._reader(size)}(key + {start}{_offset(size, index)})"

        return entry

    def _reader(self, size: int) -> str:
        kind = f"uint{8 * size}_t"
        terms = " | ".join(f"(uint32_t)bytes[{place}] << {8 * place}" for place in range(size))
        body = [f"return ({kind})({terms});"]
        return self._unit.define(
            ("read", size),
            f"read{8 * size}",
            lambda name: function(f"static inline {kind} {name}(const uint8_t *bytes)", body),
        )

    @property
    def _end(self) -> int:
        return next(reversed(self._arrays.values())).end if self._arrays else HEAD_BYTES

    # What follows is for when all the arrays are known.

    @property
    def size(self) -> int:
        return self._end + CHECK_BYTES

    def _registers(self) -> list[ListedRegister]:
        registers = []
        for array in self._arrays.values():
            address = array.start
            for recipe in array.recipes:
                registers.append(ListedRegister(recipe, address, len(_values(recipe)), array.bits))
                address += registers[-1].words * entry_bytes(array.bits)
        return registers

    def description(self) -> dict[str, Any]:
        """The `key` of the JSON. Its identity is a digest of all the rest, so it tells of any other shape."""
        facts = describe_key(self.verbs.design, self._registers(), self.load)
        identity = int.from_bytes(hashlib.sha256(repr(facts).encode()).digest()[:4], "big")
        return facts | {"identity": {"address": len(MAGIC), "value": identity}, "bytes": self.size}

    def emitted(self, identity: int) -> str:
        """The name of an array that holds the design's own key file."""
        contents = key_file.packed(identity, ((each.bits, _values(each.recipe)) for each in self._registers()))
        about = comment(
            "The key that init uses. It is read through the same pointer as any other, so an AVR has it in RAM."
        )
        entries = initialiser(np.frombuffer(contents, np.uint8))
        return self._unit.define(
            "emitted key", "emitted_key", lambda name: f"{about}\nstatic const uint8_t {name}[{self.size}] = {entries};"
        )

    def checker(self, identity: int) -> str:
        """The name of a function that says whether some bytes are a whole key file for this C."""
        return self._unit.define("is a key", "is_key", lambda name: self._checker(name, identity))

    def _checker(self, name: str, identity: int) -> str:
        read, checked = self._reader(4), self.size - CHECK_BYTES
        nibbles = self._unit.table("crc_of_nibble", [_crc_of_nibble(nibble) for nibble in range(16)])
        half_byte = f"crc = crc >> 4 ^ {nibbles}[crc & 15];"
        magic = int.from_bytes(MAGIC, "little")
        body = [
            "uint32_t crc = 0xffffffffu;",
            f"if (!key || size != {self.size}u || {read}(key) != 0x{magic:x}u || {read}(key + 4) != 0x{identity:x}u)",
            "    return 0;",
            *repeated(f"{checked}u", "crc ^= key[i];", half_byte, half_byte),
        ]
        bounded = [array for array in self._arrays.values() if array.bound < 1 << 8 * entry_bytes(array.bits)]
        if bounded:
            body.append("/* An entry that is too large would lead outside a table. */")
        for array in bounded:
            entry = self.array(array.recipes, array.bound)
            if array.entries == 1:
                body += [f"if ({entry(0)} >= {array.bound}u)", "    return 0;"]
            else:
                body += braced(
                    f"for (size_t i = 0; i < {array.entries}u; i++)",
                    [f"if ({entry('i')} >= {array.bound}u)", "    return 0;"],
                )
        body.append(f"return (crc ^ 0xffffffffu) == {read}(key + {checked}u);")
        about = "Whether these bytes are a key file for this C: its size, its mark, its shape and its CRC-32."
        return function(f"static int {name}(const uint8_t *key, size_t size)", body, about)


def _offset(size: int, index: object) -> str:
    if isinstance(index, int):
        return f" + {size * index}" if index else ""
    return f" + {size} * {bracketed(str(index))}"


def _crc_of_nibble(crc: int) -> int:
    for _ in range(4):
        crc = crc >> 1 ^ _CRC_POLYNOMIAL * (crc & 1)
    return crc
