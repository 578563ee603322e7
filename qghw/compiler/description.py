"""What a core's JSON says of its options and its key. `keys.loading` reads it back."""

from collections import Counter
from typing import Any

from .core import CompiledCore
from .costs import is_table
from .keys import notation
from .keys.loading import CONTROL, IDENTITY, KEY_MAP, STATUS
from .keys.shapes import Shape
from .options import PARTS
from .registers import CLOCKS_PER_WRITE


def describe(core: CompiledCore) -> dict[str, Any]:
    """It holds no loadable value."""
    options = core.options
    described: dict[str, Any] = {"direction": "decrypt" if core.decrypts else "encrypt", "options": options.as_json()}
    if not options.load:
        return described
    shape, registers, named = Shape(core.design, is_table), [], Counter[str]()
    recipes, shared = notation.written([register.recipe for register in core.host_registers])
    for register, recipe in zip(core.host_registers, recipes, strict=True):
        named[register.name] += 1
        registers.append(
            {
                "name": register.name + (f"#{named[register.name]}" if named[register.name] > 1 else ""),
                "address": register.address,
                "words": register.words,
                "bits": register.contents.width,
                "parts": sorted(register.recipe.parts.intersection(options.load)),
                "holds": recipe,
            }
        )
    described["key"] = {
        "map": KEY_MAP,
        "identity": {"address": IDENTITY, "value": core.identity},
        "status": {"address": STATUS, "bits": {"held": 0, "drained": 1}},
        "control": {"address": CONTROL, "bits": {"hold": 0}},
        "registers": registers,
        "shared": shared,
        "writes": 2 + sum(register.words for register in core.host_registers),
        "clocks_per_write": CLOCKS_PER_WRITE,
        "reset": "keeps the loaded key" if core.keeps_key_on_reset else "restores the emitted key",
        "shape": shape.facts,
        "fixed": {part: shape.digest(part) for part in PARTS if part not in options.load},
    }
    return described
