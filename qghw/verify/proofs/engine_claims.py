"""Which proof each of a core's engines gets, and the claim that it shows."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ...compiler.core import CompiledCore
from ...compiler.segments import Adder, Row
from .alone import Alone
from .engines import EngineProof
from .rows import RowProof
from .sponge_adder import AdderProof

#: The engines that have a name and a proof of their own.
_PROOFS: dict[type, tuple[str, type[Alone[Any]]]] = {Row: ("row", RowProof), Adder: ("adder", AdderProof)}


def engine_claims(core: CompiledCore, folder: Path, seconds: float) -> Iterator[tuple[str, Callable[[], None]]]:
    """Each with its check, whose `seconds` run from when it is given."""
    engines = core.all_engines
    has_several = sum(not isinstance(plan, Adder) for plan in engines) > 1
    for number, plan in enumerate(engines, 1):
        kind, prover = _PROOFS.get(type(plan), ("engine", EngineProof))
        proof = prover(core, plan, folder, f"{core.name}_engine{number}", seconds)
        which = f"{kind} {number}" if has_several else f"the {kind}"
        yield f"{which} of {core.name} {proof.work} as the golden model does, in its stated clocks", proof.check
