"""Writing design files."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..algebra import Isotope, Linear, Operation, Permutation
from ..algebra.composition import Composition, Constant, Projection
from ..algebra.operations import Iterated
from .passes import AnyPass, Passes, Repeat, RoundKey, Shuffle
from .schedules import External, Generated
from .stages import Slide, Stage
from .strings import AnyInput, Encrypted, Input, Joined, PartOf, Reversed, String


def to_toml(design: Any, comments: Mapping[str, str] | None = None) -> str:
    """A `Design`'s file. `comments` go above the sections that they name, and "" names the top."""
    ops = _Operations(design)
    permutations = [(f"[permutation.{name}]", ops.system(name, p)) for name, p in design.permutations.items()]
    top = {"format": _format(design), "name": design.name, "order": design.order}
    top |= {"alphabet": design.alphabet, "first": "high" if design.first == "high" else None}
    sections = [
        ("", top),
        *ops.sections(),
        *permutations,
        *((f"[string.{name}]", _string(string)) for name, string in design.strings.items()),
        *((f"[schedule.{name}]", _schedule(schedule)) for name, schedule in design.schedules.items()),
        *(("[[stage]]", _stage(stage)) for stage in design.stages),
    ]
    if sponge := design.sponge:
        sections.append(("[sponge]", vars(sponge) | {"steps": list(map(dict, sponge.steps))}))
    pending, paragraphs = dict(comments or {}), []
    for header, keys in sections:
        lines = [f"# {line}".rstrip() for line in pending.pop(header.strip("[]"), "").splitlines()]
        lines += [header] if header else []
        lines += [f"{key} = {_value(value)}" for key, value in keys.items() if value is not None]
        paragraphs.append("\n".join(lines) + "\n")
    return "\n".join(paragraphs)


def _format(design: Any) -> int:
    if design.needs_format_4():
        return 4
    if design.needs_format_3():
        return 3
    return 2 if design.needs_format_2() else 1


def _value(value: Any, indent: str = "", width: float = 80) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, dict):
        # An inline table has to stay on one line.
        pairs = (f"{key} = {_value(part, width=math.inf)}" for key, part in value.items() if part is not None)
        return f"{{ {', '.join(pairs)} }}"
    if not isinstance(value, list | tuple | np.ndarray):
        return str(value).lower()
    parts = [
        _value(part, indent + "  ", width) for part in (value.tolist() if isinstance(value, np.ndarray) else value)
    ]
    line = f"[{', '.join(parts)}]"
    if len(line) <= width or all(isinstance(part, int | np.integer) for part in value[:1]):
        return line
    return "[\n" + "".join(f"{indent}  {part},\n" for part in parts) + indent + "]"


def _string(string: String) -> dict[str, Any]:
    if isinstance(string, Input):
        return {"input": string.length}
    if isinstance(string, AnyInput):
        return {"input": "any"}
    if isinstance(string, Joined):
        return {"join": string.parts}
    if isinstance(string, Reversed):
        return {"of": string.of, "reverse": True}
    if isinstance(string, PartOf):
        every = string.every if string.every > 1 else None
        # One key at least must say that it is a part.
        skip = string.skip if string.skip or not (every or string.count) else None
        return {"of": string.of, "skip": skip, "every": every, "count": string.count}
    if isinstance(string, Encrypted):
        return {"of": string.of, "through": list(map(_stage, string.through))}
    return {"symbols": string}


def _schedule(schedule: Any) -> dict[str, Any]:
    keys = {field.name: getattr(schedule, field.name) for field in dataclasses.fields(schedule)}
    if isinstance(schedule, Generated):
        keys["through"] = list(map(_stage, schedule.through))
        keys |= {"skip": schedule.skip or None, "every": schedule.every if schedule.every > 1 else None}
    return {"external": isinstance(schedule, External) or None, **keys, "add": schedule.add or None}


def _stage(stage: Stage | Slide) -> dict[str, Any]:
    if isinstance(stage, Slide):
        return dataclasses.asdict(stage)
    one_group = not isinstance(stage.leaders, str) and len(stage.leaders) == 1
    return {
        "term": stage.term[0] if len(stage.term) == 1 else stage.term,
        "rounds": stage.rounds if stage.rounds > 1 else None,
        "leaders": (stage.leaders[0] if one_group else stage.leaders) or None,
        "previous": stage.previous or None,
        "runs": stage.runs,
        "backwards": stage.backwards or None,
    }


def _pass(each: AnyPass) -> dict[str, Any]:
    if isinstance(each, Repeat):
        return {"rounds": each.rounds, "through": list(map(_pass, each.through))}
    if isinstance(each, Shuffle):
        return {"shuffle": each.shuffle, "bits": each.bits or None}
    return dataclasses.asdict(each) if isinstance(each, RoundKey) else _stage(each)


class _Operations:
    """The [op] sections, with made-up names for operations that others refer to and the design does not name."""

    def __init__(self, design: Any) -> None:
        self._design = design
        self._ops: dict[str, Operation] = dict(design.ops)

    def _name(self, op: Operation, hint: str) -> str:
        name = next((name for name, known in self._ops.items() if known is op), None)
        if name is None:
            name = hint[-90:].lstrip("0123456789")
            while name in self._ops or name in self._design.permutations:
                name += "_"
            self._ops[name] = op
        return name

    def system(self, name: str, permutation: Permutation | Passes) -> dict[str, Any]:
        if isinstance(permutation, Passes):
            return {"size": permutation.size, "through": list(map(_pass, permutation.through))}
        if permutation.affine is None and not any(op in self._ops.values() for op in permutation.operations):
            return {"table": permutation.images}
        return {"ops": [self._name(op, f"{name}_{i}") for i, op in enumerate(permutation.operations, 1)]}

    def sections(self) -> list[tuple[str, dict[str, Any]]]:
        sections: list[tuple[str, dict[str, Any]]] = []
        while len(sections) < len(self._ops):
            name = list(self._ops)[len(sections)]
            sections.append((f"[op.{name}]", self._keys(name, self._ops[name])))
        return sections

    def _keys(self, name: str, op: Operation) -> dict[str, Any]:
        if isinstance(op, Linear):
            moduli = op.group.moduli
            scalars = [int(matrix.diagonal().max()) for matrix in op.coefficients]
            coefficients = [
                scalar if np.array_equal(op.group.endomorphism(scalar), matrix) else matrix
                for scalar, matrix in zip(scalars, op.coefficients, strict=True)
            ]
            group = None if moduli == (self._design.order,) else moduli
            return {"group": group, "coefficients": coefficients, "constant": op.constant}
        if isinstance(op, Isotope):
            return {"of": self._name(op.of, f"{name}_base"), "maps": op.maps}
        if isinstance(op, Composition) and op.arity - 1 in op.reads:
            return {"term": self._term(op, name)}
        return {"table": op.table}

    def _term(self, op: Operation, name: str) -> str:
        if isinstance(op, Projection):
            return f"x{op.position + 1}"
        if isinstance(op, Constant):
            return str(op.value)
        if not isinstance(op, Composition):
            return f"{self._name(op, f'{name}_part')}({', '.join(f'x{i + 1}' for i in range(op.arity))})"
        outer, power = op.outer, ""
        if isinstance(outer, Iterated) and sum(not isinstance(inner, Constant) for inner in op.inner) == 1:
            power, outer = f"^{outer.exponent}", outer.of
        return f"{self._name(outer, f'{name}_part')}{power}({', '.join(self._term(i, name) for i in op.inner)})"
