"""Loading another key into a core: is it of the same shape, and which writes does it take?

A register's name says what it holds: `g.move2.neg` is g inverted in its second argument, and `s1.leader1.g.map1` is
stage 1's leader under g's first map. The host works out the contents of each name for the new design, and writes them
where the core's JSON says. Nothing of the circuit itself is compared, so its addresses, timing and arrangement are
free to change from release to release.

The JSON's `key.map` is the version of that vocabulary. A pass that wants other contents gives them new names, and
applies only from a new version on.

1   the first release, whose JSON has no `key.map`
2   later groups of leaders are held as their images under an isotope's maps, and its powers have a composed map
"""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .. import limits
from ..algebra import Table
from ..design import Design
from ..design.renaming import renamed
from ..errors import InputError
from .core import CompiledCore
from .driver import compile_for_map
from .options import KEY_MAP, PARTS, Options
from .registers import CLOCKS_PER_WRITE, CONTROL, IDENTITY, STATUS
from .shapes import Traits

#: A definition's place in a shape, such as "op1 (g)".
_DEFINITION = re.compile(r"([a-z]+[0-9]+) \(([\w.]+)\)")
#: The newest format of a core's JSON.
JSON_FORMAT = 1


class Listed(NamedTuple):
    """A register as the JSON lists it."""

    name: str
    address: int
    words: int
    bits: int


@dataclasses.dataclass(frozen=True)
class FieldCore:
    """What the JSON of a loadable core says about its key."""

    decrypts: bool
    options: Options
    identity: int
    registers: list[Listed]
    shape: dict[str, str]
    #: For each part that does not load, the digest of its values.
    fixed: dict[str, str]

    @classmethod
    def read(cls, core: Any) -> "FieldCore":
        try:
            version = limits.integer(core.get("format", JSON_FORMAT), "format", 1)
            key_map = limits.integer(core.get("key", {}).get("map", 1), "the version of the register map", 1)
            if version > JSON_FORMAT or key_map > KEY_MAP:
                raise InputError("this core is from a newer release; upgrade qghw")
            options = Options(**core["options"], key_map=key_map)
            if not options.load:
                raise InputError("this core has a fixed key; emit it with --load to give it a key port")
            key, word = core["key"], 0xFFFFFFFF
            registers = [
                Listed(
                    str(r["name"]), *(limits.integer(r[k], f"a register's {k}", 0, word) for k in Listed._fields[1:])
                )
                for r in key["registers"]
            ]
            identity = limits.integer(key["identity"]["value"], "the identity", 0, word)
            decrypts = {"encrypt": False, "decrypt": True}[core["direction"]]
            fixed = {part: key["fixed"][part] for part in PARTS if part not in options.load}
            return cls(decrypts, options, identity, registers, dict(key["shape"]), fixed)
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError("this is not the JSON of a qghw core") from None


def describe(core: CompiledCore) -> dict[str, Any]:
    """What `key_writes` needs to know of a core, in JSON's types. It holds no loadable value."""
    options = core.options
    described: dict[str, Any] = {"direction": "decrypt" if core.decrypts else "encrypt", "options": options.as_json()}
    if options.load:
        traits = Traits(core.design)
        registers = [
            {"name": r.name, "address": r.address, "words": r.words, "bits": r.contents.width}
            | {"parts": sorted(r.contents.source.parts.intersection(options.load))}
            for r in core.host_registers
        ]
        described["key"] = {
            "map": options.key_map,
            "identity": {"address": IDENTITY, "value": core.identity},
            "status": {"address": STATUS, "bits": {"held": 0, "drained": 1}},
            "control": {"address": CONTROL, "bits": {"hold": 0}},
            "registers": registers,
            "writes": 2 + sum(register.words for register in core.host_registers),
            "clocks_per_write": CLOCKS_PER_WRITE,
            "reset": "keeps the loaded key" if core.keeps_key_on_reset else "restores the emitted key",
            "shape": traits.shape,
            "fixed": {part: traits.digest(part) for part in PARTS if part not in options.load},
        }
    return described


def key_writes(design: Design, core: FieldCore, *, only: Iterable[str] = ("all",)) -> list[tuple[int, int]]:
    """The writes that load `design` into a core: hold, key, release."""
    chosen = Options(load=only).load
    design = _named_like(_tabulated_like(design, core.shape), core.shape)
    _check_shape(design, core)
    worked_out = compile_for_map(design, core.options, decrypt=core.decrypts).host_registers
    by_name = {register.name: register.contents for register in worked_out}
    missing = by_name.keys() ^ {register.name for register in core.registers}
    writes = []
    for name, address, words, bits in core.registers:
        if missing or (len(by_name[name].values), by_name[name].width) != (words, bits):
            raise InputError(
                f"{design.name} needs other registers than the core has, such as {min(missing, default=name)}: "
                "its operations are composed in another way"
            )
        if by_name[name].source.parts.intersection(chosen):
            writes += [(address + 4 * i, value) for i, value in enumerate(by_name[name].values.tolist())]
    return [(CONTROL, 1), *writes, (CONTROL, 0)]


def _check_shape(design: Design, core: FieldCore) -> None:
    traits = Traits(design)
    pairs = itertools.zip_longest(core.shape.items(), traits.shape.items(), fillvalue=("the rest", "nothing"))
    for (place, wanted), (other_place, found) in pairs:
        if wanted != found:
            here = found if other_place == place else f"missing ({other_place} is {found})"
            raise InputError(
                f"{design.name} has another shape than the core: {place} is {here} here and {wanted} in the core"
            )
    for part, digest in core.fixed.items():
        if digest != traits.digest(part):
            raise InputError(
                f"the {part} of {design.name} differ from the core's, which was not emitted with --load {part}"
            )


def _tabulated_like(design: Design, shape: Mapping[str, str]) -> Design:
    """A core that holds a table can take a definition of any form, once that is written out as a table."""
    tables = {place.partition(" ")[0] for place, facts in shape.items() if str(facts).endswith(" as a table")}
    ops, permutations, most = dict(design.ops), dict(design.permutations), limits.HARDWARE_ENTRIES.most
    for (kind, name), label in Traits(design).labels.items():
        if label not in tables:
            continue
        if kind == "op" and ops[name].order ** ops[name].arity <= most:
            ops[name] = Table(ops[name].table)
        elif kind == "permutation" and design.order ** permutations[name].arity <= most:
            permutations[name] = permutations[name].images
    return dataclasses.replace(design, ops=ops, permutations=permutations)


def _named_like(design: Design, shape: Mapping[str, str]) -> Design:
    """The registers are named after the definitions of the core's design, so the new design's take those names."""
    theirs = {match[1]: match[2] for place in shape if (match := _DEFINITION.fullmatch(place))}
    names = {}
    for (kind, name), label in Traits(design).labels.items():
        if label in theirs:
            # A list written in place is named after the string or the schedule that it stands in.
            owner = name.partition(".")[0]
            section = "schedule" if kind == "string" and owner not in design.strings else kind
            names[section, owner] = theirs[label].partition(".")[0]
    return renamed(design, names)
