"""The quasigroups that a design really uses: a whole operation, or those that a key's symbols pick from it."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..algebra import Operation, Table
from ..algebra.arrays import all_tuples, pack
from ..design import Design
from ..design.schedules import value_range
from ..design.stages import TermPlan
from ..design.terms import Const, Named, Node, OpCall
from ..model.rounds import Context
from .structure import SKIPPED, operation_facts

#: The most quasigroups of one operation that are judged, and the most table entries of them all.
_JUDGED, _ENTRIES = 64, 1 << 18

#: For each argument of a call, the values that may be picked for it; None for one that changes with the message.
Choices = tuple[Sequence[int] | None, ...]


def uses(context: Context) -> dict[str, dict[str, Any]]:
    """For each operation that is called: whether whole, whether to add a keystream, and what is picked from it."""
    design = context.design
    found = {name: dict[str, Any](whole=False, adds_keystream=False, picked=None) for name in design.called_ops}
    picking: dict[str, dict[Choices, None]] = {}
    for plan, call in _calls(design):
        choices = tuple(_choices(context, plan, arg) for arg in call.args)
        if 2 <= choices.count(None) < len(choices):
            picking.setdefault(call.name, {})[choices] = None
        elif plan.round_key or _adds_keystream(design, call):
            found[call.name]["adds_keystream"] = True
        else:
            found[call.name]["whole"] = True
    if sponge := design.sponge_plan:
        # Between permutations any quasigroup hides the data. With none, it is all that the sponge has.
        use = "adds_keystream" if sponge.permutations else "whole"
        found.setdefault(sponge.op_name, {"whole": False, "adds_keystream": False, "picked": None})[use] = True
    for name, all_choices in picking.items():
        found[name]["picked"] = _picked(name, design.ops[name], list(all_choices))
    return found


def _calls(design: Design) -> Iterator[tuple[TermPlan, OpCall]]:
    for plan in design.all_plans:
        if isinstance(plan, TermPlan):
            nodes = (node for term in plan.terms for node in term.root.walk())
            yield from ((plan, node) for node in nodes if isinstance(node, OpCall))


def _choices(context: Context, plan: TermPlan, arg: Node) -> Sequence[int] | None:
    design = context.design
    if isinstance(arg, Const):
        return (int(pack(arg.symbols, design.order)),)
    if not isinstance(arg, Named):
        return None
    if plan.round_key:
        return None
    if arg.name in design.schedules:
        schedule = design.schedules[arg.name]
        listed = getattr(schedule, "cycle", None)
        return tuple(sorted(set(listed))) if listed else value_range(schedule, design.order)
    pick = plan.picks[arg.name]
    return range(design.order) if pick.string in design.setup.varying else (context.strings[pick.string][pick.place],)


def _adds_keystream(design: Design, call: OpCall) -> bool:
    """Any quasigroup hides a symbol behind a good keystream, so the criteria say nothing of such a call."""
    others = [arg for arg in call.args if not arg.carries]
    return bool(others) and all(isinstance(arg, Named) and arg.name in design.setup.generators for arg in others)


def _picked(name: str, op: Operation, all_choices: Sequence[Choices]) -> dict[str, Any]:
    """The facts of the first few, by names such as "Q(2, *, *)", and whether those are all."""
    free: Sequence[int | None] = [None]
    each = (itertools.product(*(values or free for values in choices)) for choices in all_choices)
    judged: dict[str, Any] = {}
    entries = 0
    for held in itertools.chain.from_iterable(each):
        label = f"{name}({', '.join('*' if value is None else str(value) for value in held)})"
        if label in judged:
            continue
        entries += op.order ** held.count(None)
        if len(judged) == _JUDGED or entries > _ENTRIES:
            return {"all": False, "quasigroups": judged or SKIPPED}
        judged[label] = operation_facts(_retract(op, held))
    return {"all": True, "quasigroups": judged}


def _retract(op: Operation, held: Sequence[int | None]) -> Operation:
    """The operation of the arguments that are not held."""
    arity = held.count(None)
    free = iter(all_tuples(op.order, arity))
    values = op(*(next(free) if value is None else value for value in held))
    return Table(np.broadcast_to(values, op.order**arity).reshape((op.order,) * arity))
