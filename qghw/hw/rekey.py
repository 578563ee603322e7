"""Loading another key into a core: is it of the same shape, and which writes does it take?

The host does all the precomputing by lowering the other design just as the core was lowered, and reading the
inverses, powers and folded coefficients off its graph.
"""

import dataclasses
import hashlib
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from .. import limits
from ..algebra import Isotope, Linear, Operation, Table
from ..algebra.composition import Composition
from ..design import Design, External, Lfsr
from ..design.stages import SlidePlan
from ..design.terms import Const, Exponent, Node, OpCall, PermutationCall, X, Y
from ..errors import InputError
from .core import Core, Decryptor, Encryptor
from .graph import KEY_WORD
from .keyport import CLOCKS_PER_WRITE
from .lookups import SMALL, is_tabulated
from .options import PARTS, Options
from .storage import CONTROL, IDENTITY, STATUS
from .words import bits_for


def describe(core: Core) -> dict[str, Any]:
    """What `key_writes` needs to know of a core, in JSON's types. It holds no loadable value."""
    options = {name: list(v) if isinstance(v, tuple) else v for name, v in dataclasses.asdict(core._options).items()}
    described: dict[str, Any] = {"direction": "decrypt" if core.decrypts else "encrypt", "options": options}
    if core._options.load:
        traits = _Traits(core.design)
        registers = [
            {"name": r.name, "address": r.address, "words": len(r.contents.values), "bits": r.contents.width}
            | {"parts": sorted(r.contents.source.parts.intersection(core._options.load))}
            for r in core._registers
        ]
        described["key"] = {
            "identity": {"address": IDENTITY, "value": core._identity},
            "status": {"address": STATUS, "bits": {"held": 0, "drained": 1}},
            "control": {"address": CONTROL, "bits": {"hold": 0}},
            "registers": registers,
            "writes": 2 + sum(len(r.contents.values) for r in core._registers),
            "clocks_per_write": CLOCKS_PER_WRITE,
            "reset": "keeps the loaded key" if core._keeps_key_on_reset else "restores the emitted key",
            "shape": traits.shape,
            "fixed": {part: traits.digest(part) for part in PARTS if part not in core._options.load},
            "circuit": _circuit_digest(core),
        }
    return described


def key_writes(design: Design, core: Mapping[str, Any], *, only: Iterable[str] = ("all",)) -> list[tuple[int, int]]:
    """The writes that load `design` into the core that `core`, its JSON, describes."""
    chosen = Options(load=only).load
    try:
        kind, options = {"encrypt": Encryptor, "decrypt": Decryptor}[core["direction"]], dict(core["options"])
        if not Options(**options).load:
            raise InputError("this core has a fixed key; emit it with --load to give it a key port")
        shape, fixed, circuit = dict(core["key"]["shape"]), dict(core["key"]["fixed"]), core["key"]["circuit"]
    except (KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("this is not the JSON of a qghw core") from None

    design = _tabulated_like(design, shape)
    traits = _Traits(design)
    for (place, wanted), (_, found) in itertools.zip_longest(
        shape.items(), traits.shape.items(), fillvalue=("the rest", "nothing")
    ):
        if wanted != found:
            raise InputError(
                f"{design.name} has another shape than the core: {place} is {found} here and {wanted} in the core"
            )
    for part, digest in fixed.items():
        if digest != traits.digest(part):
            raise InputError(
                f"the {part} of {design.name} differ from the core's, which was not emitted with --load {part}"
            )
    other = kind(design, **options)
    if _circuit_digest(other) != circuit:
        raise InputError(
            f"{design.name} lowers to another circuit than the core's; emit the core again with this release"
        )
    writes = [
        (register.address + 4 * offset, value)
        for register in other._registers
        if register.contents.source.parts.intersection(chosen)
        for offset, value in enumerate(register.contents.values.tolist())
    ]
    return [(CONTROL, 1), *writes, (CONTROL, 0)]


def _tabulated_like(design: Design, shape: Mapping[str, str]) -> Design:
    """A core that holds a table can take a definition of any form, once that is written out as a table."""
    tables = {place.partition(" ")[0] for place, facts in shape.items() if str(facts).endswith(" as a table")}
    ops, permutations = dict(design.ops), dict(design.permutations)
    for (kind, name), label in _Traits(design).labels.items():
        if label in tables and kind == "op" and ops[name].order ** ops[name].arity <= limits.HARDWARE_ENTRIES.most:
            ops[name] = Table(ops[name].table)
        elif (
            label in tables
            and kind == "permutation"
            and design.order ** permutations[name].arity <= limits.HARDWARE_ENTRIES.most
        ):
            permutations[name] = permutations[name].images
    return dataclasses.replace(design, ops=ops, permutations=permutations)


def _circuit_digest(core: Core) -> str:
    """A digest of everything in the graphs but their loadable values and their names."""
    digest = hashlib.sha256(repr([(r.address, r.end) for r in core._registers]).encode())
    addresses = {r.contents.source: r.address for r in core._registers}
    for pipeline in core._pipelines:
        nodes = pipeline.graph.nodes()
        number = {node: i for i, node in enumerate(nodes)}
        for node in nodes:
            args = [[bit if isinstance(bit, int) else (number[bit[0]], bit[1]) for bit in arg] for arg in node.args]
            digest.update(repr((node.kind, node.width, args)).encode())
            if node.contents and node.kind != "history":
                values = addresses[node.contents.source] if node.loadable else node.contents.values.tolist()
                digest.update(repr(values).encode())
    return digest.hexdigest()


class _Traits:
    """A design taken apart into its `shape`, a list of facts in words, and the values of each part of its key."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.shape = {"the order": str(design.order), "the number of stages": str(len(design.stages))}
        self._values: dict[str, list[object]] = {part: [] for part in PARTS}
        self.labels: dict[tuple[str, str], str] = {}
        for number, (stage, plan) in enumerate(zip(design.stages, design.plans, strict=True), 1):
            self._pending: dict[str, str] = {}
            if isinstance(plan, SlidePlan):
                call = PermutationCall(plan.name, plan.permutation, plan.exponent)
                self.shape[f"stage {number}"] = f"a slide of {self._call(call)} by {plan.step}"
            else:
                self.shape[f"stage {number}'s term"] = "; ".join(self._term(term.root)[1:-1] for term in plan.terms)
                self.shape[f"stage {number}'s list of leaders"] = f"{len(plan.leaders)} group(s) of {plan.history}"
                runs = getattr(stage, "runs", None) and len(plan.terms) > 1
                self.shape[f"stage {number}'s list of runs"] = f"{len(plan.runs)} long" if runs else "absent"
                self._values["leaders"].append(plan.leaders)
                self._values["schedules"].append(runs and plan.runs)
            self.shape |= self._pending

    def digest(self, part: str) -> str:
        return hashlib.sha256(repr(self._values[part]).encode()).hexdigest()

    def _label(self, kind: str, name: str, facts: str, part: str, values: object) -> str:
        """Definitions go by their order of appearance, so that another design may name them otherwise."""
        if (kind, name) not in self.labels:
            self.labels[kind, name] = f"{kind}{1 + sum(known == kind for known, _ in self.labels)}"
            self._pending[f"{self.labels[kind, name]} ({name})"] = facts
            self._values[part].append(values)
        return self.labels[kind, name]

    def _term(self, node: Node) -> str:
        if isinstance(node, X | Y):
            return f"{type(node).__name__.lower()}{node.index + 1}"
        if isinstance(node, Const):
            self._values["leaders"].append(node.symbols)
            return "#"
        if isinstance(node, PermutationCall):
            return self._call(node) + self._term(node.args[0])
        return f"{self._call(node) if isinstance(node, OpCall) else ''}({', '.join(map(self._term, node.args))})"

    def _call(self, node: OpCall | PermutationCall) -> str:
        if isinstance(node, OpCall):
            facts = f"of order {node.op.order} and arity {node.op.arity}, as {_form(node.op)}"
            return self._label("op", node.name, facts, "tables", _numbers(node.op)) + self._exponent(node.exponent)
        f = node.permutation
        matrix = f.affine if f.arity * bits_for(f.order) > SMALL else None
        facts = f"of {f.arity} symbols, as {f'a matrix over {list(matrix.group.moduli)}' if matrix else 'a table'}"
        values = (matrix.matrix.tolist(), matrix.offset.tolist()) if matrix else f.images.tolist()
        return self._label("permutation", node.name, facts, "tables", values) + self._exponent(node.exponent)

    def _exponent(self, exponent: Exponent | None) -> str:
        if exponent is None:
            return ""
        if exponent.schedule is None:
            self._values["schedules"].append(exponent.factor)
            return "^#"
        schedule = self._design.schedules[exponent.schedule]
        if isinstance(schedule, Lfsr):
            facts = f"{schedule.bits} bits of an LFSR of up to {-(-schedule.width // KEY_WORD) * KEY_WORD}"
        else:
            facts = (
                f"external, up to {schedule.max}"
                if isinstance(schedule, External)
                else f"{len(schedule.cycle)} values long"
            )
        label = self._label("schedule", exponent.schedule, facts, "schedules", getattr(schedule, "cycle", schedule))
        return f"^{'-' if exponent.factor < 0 else ''}{label}"


def _form(op: Operation) -> str:
    if is_tabulated(op):
        return "a table"
    if isinstance(op, Linear):
        return f"a T-quasigroup over {list(op.group.moduli)}"
    return f"an isotope of {_form(op.of)}" if isinstance(op, Isotope) else "a composition"


def _numbers(op: Operation) -> object:
    """The numbers that define an operation."""
    if is_tabulated(op):
        return op.table.tolist()
    if isinstance(op, Linear):
        return op.affine.matrix.tolist(), op.constant
    if isinstance(op, Composition):
        return [_numbers(part) for part in (op.outer, *op.inner)]
    own = [getattr(op, name, None) for name in ("position", "value", "exponent")]
    return own, [images.tolist() for images in getattr(op, "maps", ())], hasattr(op, "of") and _numbers(op.of)
