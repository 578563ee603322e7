"""A shape as maps 1 and 2 word it."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .... import limits
from ....algebra import Isotope, Operation, Permutation, Table
from ....design import Design
from ..shapes import Facts, Shape

#: A function of so many bits or fewer was a table, whatever its form.
_SMALL = 6
#: A definition's place, such as "op1 (g)".
_DEFINITION = re.compile(r"([a-z]+[0-9]+) \(([\w.]+)\)")


def is_table(definition: Operation | Permutation, path: object = None) -> bool:
    if definition.arity * (definition.order - 1).bit_length() <= _SMALL:
        return True
    if isinstance(definition, Permutation):
        return definition.affine is None
    return isinstance(definition.of if isinstance(definition, Isotope) else definition, Table)


def names_in(shape: Mapping[str, str]) -> dict[str, str]:
    """The name of each label."""
    return {match[1]: match[2] for place in shape if (match := _DEFINITION.fullmatch(place))}


def tabulated_like(design: Design, shape: Mapping[str, str]) -> Design:
    """The design with tables for the definitions that the core holds as tables."""
    tables = {place.partition(" ")[0] for place, facts in shape.items() if str(facts).endswith(" as a table")}
    ops, permutations, most = dict(design.ops), dict(design.permutations), limits.HARDWARE_ENTRIES.most
    for (kind, name), label in Shape(design, is_table).labels.items():
        if label not in tables:
            continue
        if kind == "op" and ops[name].order ** ops[name].arity <= most:
            ops[name] = Table(ops[name].table)
        elif kind == "permutation" and design.order ** permutations[name].arity <= most:
            permutations[name] = permutations[name].images
    return dataclasses.replace(design, ops=ops, permutations=permutations)


def in_words(facts: Facts) -> dict[str, str]:
    words = {"the order": str(facts["order"]), "the number of stages": str(len(facts["stages"]))}
    if facts["first"] == "high":
        words["the first symbol of a byte"] = "high"
    words |= _stages(facts["stages"], "")
    for label, definition in facts["definitions"].items():
        words[f"{label} ({definition['name']})"] = _definition(label, definition)
        if "source" in definition:
            words[f"the source of {label}"] = _spelled(definition["source"])
            words |= _stages(definition["stages"], f"{label}'s ")
    return words


def _stages(stages: Sequence[Facts], owner: str) -> dict[str, str]:
    words = {}
    for number, stage in enumerate(stages, 1):
        if "slide" in stage:
            words[f"stage {number}"] = f"a slide of {stage['slide']} by {stage['step']}"
            continue
        said = {
            "term": "; ".join(stage["terms"]),
            "list of leaders": f"{stage['leader_groups']} group(s) of {stage['history']}",
            "list of runs": f"{stage['runs']} long" if stage["runs"] else "absent",
            "number of rounds": stage["rounds"] > 1 and str(stage["rounds"]),
            "list of previous symbols": stage["previous"] and f"{stage['previous']} long",
            "use of strings": stage["strings"] and _spelled(stage["strings"]),
        }
        words |= {f"{owner}stage {number}'s {what}": text for what, text in said.items() if text}
    return words


def _spelled(use: Facts) -> str:
    return f"{use['symbols']} symbols of {', '.join(use['of'])} (arrangement {use['arrangement']})"


def _definition(label: str, facts: Facts) -> str:
    if label.startswith("op"):
        return f"of order {facts['order']} and arity {facts['arity']}, as {_form(facts['form'])}"
    if label.startswith("permutation"):
        group = facts["form"].get("group")
        return f"of {facts['arity']} symbols, as {f'a matrix over {group}' if group else 'a table'}"
    if "lfsr_words" in facts:
        return f"{facts['bits']} bits of an LFSR of up to {32 * facts['lfsr_words']}"
    wording = next(wording for fact, wording in _WORDINGS.items() if fact in facts)
    # A list written in place has its place after the name.
    return " at ".join([wording.format(**facts), *facts["name"].split(".")[1:]])


_WORDINGS = {
    "max": "external, up to {max}",
    "skip": "generated, with skip {skip} and every {every}",
    "length": "{length} values long",
    "input": "an input of {input} symbols",
    "symbols": "a list of {symbols}",
    "encrypted": "{encrypted} encrypted symbols",
}


def _form(form: Any) -> str:
    if form["is"] == "isotope":
        return f"an isotope of {_form(form['base'])}"
    if form["is"] == "affine":
        return f"a T-quasigroup over {form['group']}"
    return "a table" if form["is"] == "table" else "a composition"
