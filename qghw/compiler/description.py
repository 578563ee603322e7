"""What a core's JSON says of its options and its key. `keys.loading` reads it back."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from ..design import Design
from .bus import BusCore
from .core import CompiledCore
from .costs import is_table
from .keys import notation
from .keys.loading import BUS_MAP, CONTROL, IDENTITY, STATUS, map_of
from .keys.recipes import Recipe
from .keys.shapes import Shape
from .options import PARTS
from .registers import CLOCKS_PER_WRITE


class ListedRegister(NamedTuple):
    recipe: Recipe
    address: int
    words: int
    bits: int


def describe(core: CompiledCore) -> dict[str, Any]:
    """It holds no loadable value."""
    options = core.options
    described: dict[str, Any] = {"direction": "decrypt" if core.decrypts else "encrypt", "options": options.as_json()}
    if not core.has_key_port:
        return described
    registers = [ListedRegister(r.recipe, r.address, r.words, r.contents.width) for r in core.bare.host_registers]
    described["key"] = {
        "map": map_of(core.design),
        "identity": {"address": IDENTITY, "value": core.identity},
        "status": {"address": STATUS, "bits": {"held": 0, "drained": 1}},
        "control": {"address": CONTROL, "bits": {"hold": 0}},
        "writes": 2 + sum(register.words for register in core.registers),
        "clocks_per_write": CLOCKS_PER_WRITE,
        "reset": _after_a_reset(core),
    } | describe_key(core.design, registers, tuple(options.load))
    if isinstance(core, BusCore):
        sizes = core.packet.loaded
        inputs = [
            {"name": name, "address": register.address, "words": register.words, "bytes": sizes[name]}
            for name, register in core.input_registers.items()
        ]
        described["key"] |= {"map": BUS_MAP, "inputs": inputs}
    return described


def _after_a_reset(core: CompiledCore) -> str:
    of_the_design = "keeps the loaded key" if core.keeps_key_on_reset else "restores the emitted key"
    if not core.input_registers:
        return of_the_design
    of_the_inputs = f"clears {' and '.join(core.input_registers)} and holds the core"
    return f"{of_the_inputs}; for the other registers, it {of_the_design}" if core.options.load else of_the_inputs


def describe_key(design: Design, registers: Sequence[ListedRegister], load: Collection[str]) -> dict[str, Any]:
    """What `qghw key` needs, for a core or for the C."""
    shape, listed, named = Shape(design, is_table), [], Counter[str]()
    recipes, shared = notation.written([register.recipe for register in registers])
    for register, recipe in zip(registers, recipes, strict=True):
        name = register.recipe.name
        named[name] += 1
        listed.append(
            {
                "name": f"{name}#{named[name]}" if named[name] > 1 else name,
                "address": register.address,
                "words": register.words,
                "bits": register.bits,
                "parts": sorted(register.recipe.parts.intersection(load)),
                "holds": recipe,
            }
        )
    fixed = {part: shape.digest(part) for part in PARTS if part not in load}
    return {"map": map_of(design), "registers": listed, "shared": shared, "shape": shape.facts, "fixed": fixed}
