"""Loading another key into a core: is it of the same shape, and which writes does it take?

The core's JSON has a recipe for each register, and nothing else of the circuit matters. `key.map` is 3 where it does,
4 with the verbs and the shapes of passes and sponges, or 5 on a bus, where inputs may have registers too.
Maps 1 and 2 have only the registers' names, which `frozen` turns into recipes.
"""

import dataclasses
import functools
import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...design import Design
from ...design.renaming import renamed
from ...errors import InputError, brief
from ...support.packing import pack_slots, slot_bits
from ..options import PARTS, Options
from ..plan.steps import plan
from . import frozen, notation
from .key_file import packed
from .recipes import KEY_WORD, Key, Recipe
from .shapes import Facts, IsTable, Shape

#: The newest format of a core's JSON, and the newest version of its `key`.
JSON_FORMAT, KEY_MAP = 1, 5
#: The first versions that have recipes, passes and sponges, and a bus.
_RECIPES_MAP, _PASSES_MAP, BUS_MAP = 3, 4, 5
#: The byte addresses of the registers that every key port has.
IDENTITY, STATUS, CONTROL = 0x0, 0x4, 0x8
#: What is raised by JSON of the wrong kind, and by a recipe that does not suit the design.
_MISFITS = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
#: The symbols of some inputs, by their names.
Given = Mapping[str, Iterable[int]]


def map_of(design: Design) -> int:
    """The oldest version that can describe its key, so that as many releases as can be load it."""
    return _PASSES_MAP if design.iterates else _RECIPES_MAP


class Listed(NamedTuple):
    """A register as the JSON lists it."""

    name: str
    address: int
    words: int
    bits: int
    holds: Any


class ListedInput(NamedTuple):
    """The register of an input. Each word has four of its bytes, the first lowest."""

    name: str
    address: int
    bytes: int


@dataclasses.dataclass(frozen=True)
class FieldCore:
    """What the JSON of a loadable core, or of a loadable C, says about its key."""

    decrypts: bool
    #: Whether it is the C, which takes one file for both directions.
    is_c: bool
    options: Options
    version: int
    identity: int
    registers: list[Listed]
    shared: list[Any]
    shape: Facts
    #: For each part that does not load, the digest of its values.
    fixed: dict[str, str]
    inputs: list[ListedInput]

    @classmethod
    def read(cls, core: Any) -> "FieldCore":
        try:
            version = limits.integer(core.get("key", {}).get("map", 1), "the version of the register map", 1)
            if limits.integer(core.get("format", JSON_FORMAT), "format", 1) > JSON_FORMAT or version > KEY_MAP:
                raise InputError("this core is from a newer release; upgrade qghw")
            options = Options(**core["options"])
            if not options.load and "key" not in core:
                raise InputError("this core has a fixed key; emit it with --load to give it a key port")
            key, word, registers, inputs = core["key"], 0xFFFFFFFF, [], []
            for r in key["inputs"] if version >= BUS_MAP else ():
                sizes = (limits.integer(r[k], f"an input's {k}", 0, word) for k in ("address", "bytes"))
                inputs.append(ListedInput._make([str(r["name"]), *sizes]))
            for r in key["registers"]:
                sizes = (limits.integer(r[k], f"a register's {k}", 0, word) for k in ("address", "words", "bits"))
                registers.append(Listed._make([str(r["name"]), *sizes, r["holds"] if version > 2 else None]))
            identity = limits.integer(key["identity"]["value"], "the identity", 0, word)
            decrypts = {"encrypt": False, "decrypt": True, "both": False}[core["direction"]]
            fixed = {part: key["fixed"][part] for part in PARTS if part not in options.load}
            shared, shape = list(key.get("shared", ())), dict(key["shape"])
            is_c = core["direction"] == "both"
            return cls(decrypts, is_c, options, version, identity, registers, shared, shape, fixed, inputs)
        except InputError:
            raise
        except _MISFITS:
            raise InputError("this is not the JSON of a qghw core") from None


def key_writes(
    design: Design, core: FieldCore, *, only: Iterable[str] = ("all",), inputs: Given | None = None
) -> list[tuple[int, int]]:
    """The writes that load `design` and its `inputs` into a core: hold, key, release.

    All the inputs that the core has registers for must be given, unless `only` asks for just some of the key.
    """
    *writes, release = design_writes(design, core, only=only)
    values = input_bytes(design, core, inputs or {})
    for name, address, _ in core.inputs:
        if name in values:
            writes += input_writes(address, values[name])
        elif Options(load=only).load == PARTS:
            count = design.inputs[name]
            raise InputError(f"the core needs the input {name}: give its {count} symbol(s) with --with {name}=VALUE")
    return [*writes, release]


def input_writes(address: int, value: bytes) -> list[tuple[int, int]]:
    return [(address + at, int.from_bytes(value[at : at + 4], "little")) for at in range(0, len(value), 4)]


def input_bytes(design: Design, core: FieldCore, inputs: Given) -> dict[str, bytes]:
    """Those of the inputs that are given, as a raw file would have them."""
    slot, sizes = slot_bits(design.order), {each.name: each.bytes for each in core.inputs}
    for name, size in sizes.items():
        if -(-design.inputs.get(name, 0) * slot // 8) != size or not size:
            raise InputError(f"{design.name} has no input {name} of {size} byte(s), as the core has")
    values = {}
    for name, given in inputs.items():
        if name not in sizes:
            where = "it comes with each packet or message" if name in design.input_names else "there is no such input"
            raise InputError(f"the core has no register for {brief(name)}: {where}")
        symbols = [limits.integer(each, f"a symbol of the input {name}") for each in given]
        if len(symbols) != design.inputs[name] or not all(0 <= each < design.order for each in symbols):
            raise InputError(f"the input {name} must be {design.inputs[name]} symbol(s) from 0 to {design.order - 1}")
        values[name] = pack_slots(np.array(symbols), slot, high=design.first == "high").tobytes()
    return values


def design_writes(design: Design, core: FieldCore, *, only: Iterable[str] = ("all",)) -> list[tuple[int, int]]:
    """Those of `key_writes` that are not for inputs."""
    if core.is_c:
        raise InputError("this is the JSON of a C, which takes a key file and no writes")
    chosen, writes = Options(load=only).load, []
    for register, parts, values in _contents(design, core):
        if parts.intersection(chosen):
            writes += [(register.address + 4 * i, value) for i, value in enumerate(values)]
    return [(CONTROL, 1), *writes, (CONTROL, 0)]


def key_file(design: Design, core: FieldCore) -> bytes:
    """The file that gives `design`'s key to a C."""
    contents = _contents(design, core)
    if any(register.bits > KEY_WORD for register, _, _ in contents):
        raise InputError("this is not the JSON of a qghw core")
    return packed(core.identity, ((register.bits, values) for register, _, values in contents))


def _contents(design: Design, core: FieldCore) -> list[tuple[Listed, frozenset[str], list[int]]]:
    """Each register, the parts of the key that go into it, and its words."""
    if design.iterates and core.version < _PASSES_MAP:
        raise InputError(
            f"{design.name} has another shape than the core: it has a sponge or passes, and the core has none"
        )
    contents = []
    try:
        for register, recipe in zip(core.registers, _recipes(design, core), strict=True):
            values = list(map(operator.index, np.atleast_1d(recipe.value).tolist()))
            if len(values) != register.words or min(values) < 0 or max(values).bit_length() > register.bits:
                raise InputError(f"{design.name} does not fit the core's register {register.name}")
            contents.append((register, recipe.parts, values))
    except InputError:
        raise
    except _MISFITS as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"the core's shape or its recipes are damaged, or do not suit {design.name} ({cause})"
        ) from None
    return contents


def _recipes(design: Design, core: FieldCore) -> list[Recipe]:
    if core.version > 2:
        is_table = functools.partial(_stored_as_table, core.shape)
        design = _named_like(design, {label: facts["name"] for label, facts in core.shape["definitions"].items()})
        _check_shape(design, core, is_table, lambda facts: facts)
        key = Key(plan(design, decrypt=core.decrypts))
        return notation.read([register.holds for register in core.registers], core.shared, key)
    design = frozen.tabulated_like(_named_like(design, frozen.names_in(core.shape)), core.shape)
    _check_shape(design, core, frozen.is_table, frozen.in_words)
    words = {register.name: register.words for register in core.registers}
    found = frozen.recipes(Key(plan(design, decrypt=core.decrypts)), core.options, words)
    return [found[register.name] for register in core.registers]


def _stored_as_table(shape: Facts, definition: object, path: tuple[Any, ...]) -> bool:
    """A core that holds a table can take a definition of any form."""
    try:
        return functools.reduce(operator.getitem, path[1:], shape["definitions"][path[0]]["form"])["is"] == "table"
    except LookupError:
        return False


def _named_like(design: Design, theirs: dict[str, str]) -> Design:
    """Recipes name the definitions of the core's design, so the new design's take those names, label by label."""
    names = {}
    for (kind, name), label in Shape(design, frozen.is_table).labels.items():
        if label in theirs:
            # A list written in place is named after the string or the schedule that it stands in.
            owner = name.partition(".")[0]
            section = "schedule" if kind == "string" and owner not in design.strings else kind
            names[section, owner] = theirs[label].partition(".")[0]
    return renamed(design, names)


def _check_shape(design: Design, core: FieldCore, is_table: IsTable, as_stored: Any) -> None:
    shape = Shape(design, is_table)
    for place, here, there in _differences(as_stored(shape.facts), core.shape, ""):
        raise InputError(
            f"{design.name} has another shape than the core: {place} is {here} here and {there} in the core"
        )
    for part, digest in core.fixed.items():
        if digest != shape.digest(part):
            raise InputError(
                f"the {part} of {design.name} differ from the core's, which was not emitted with --load {part}"
            )


def _differences(here: Any, there: Any, place: str) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(here, dict) and isinstance(there, dict):
        for name in there | here:
            inside = f"{place}'s {name}" if place else name if " " in name else f"the {name}"
            yield from _differences(here.get(name, "missing"), there.get(name, "missing"), inside)
    elif isinstance(here, list) and isinstance(there, list):
        things = place.removeprefix("the ")
        yield from _differences(len(here), len(there), f"the number of {things}")
        for number, (mine, theirs) in enumerate(zip(here, there, strict=False), 1):
            yield from _differences(mine, theirs, f"{things.removesuffix('s')} {number}")
    elif here != there:
        yield place, here, there
