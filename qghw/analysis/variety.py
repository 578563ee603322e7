"""The paper's last section: how many different permutations a stage applies, and how soon it repeats itself."""

import copy
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import limits
from ..algebra.arrays import all_tuples, cycles, unpack
from ..design import Design, External, Generated, Lfsr
from ..design.composites import calls_in
from ..design.schedules import Schedule, least_period, value_range
from ..design.stages import Plan, SlidePlan
from ..design.terms import FromPasses, Group, OpCall, PermutationCall, Term, X
from ..model.equations import Step
from ..model.rounds import Context
from ..model.sequences import turns
from .structure import SKIPPED

#: The steps that are followed in search of a period, and the most symbols evaluated for one stage.
_HORIZON, _WORK = 1 << 18, 1 << 23

#: Which term makes a step, and the values of its schedules.
Phase = tuple[int, tuple[int, ...]]


@functools.lru_cache(maxsize=64)
def repeat(schedule: Schedule) -> tuple[int, int] | None:
    """How many values come before the schedule's cycle, and that cycle's length. None if that is not known."""
    if isinstance(schedule, External | Generated):
        return None
    if not isinstance(schedule, Lfsr):
        return 0, least_period(schedule.cycle)
    seen, states = dict[int, int](), schedule.states()
    while (state := next(states)) not in seen:
        if len(seen) > _HORIZON:
            return None
        seen[state] = len(seen)
    return seen[state], least_period(list(itertools.islice(schedule, seen[state], len(seen))))


def schedule_facts(schedule: Schedule) -> dict[str, Any]:
    found = repeat(schedule)
    return {"period": None if isinstance(schedule, External) else found[1] if found else SKIPPED}


def terms_of(plan: Plan) -> Sequence[Term]:
    """A slide's window counts as a term."""
    if not isinstance(plan, SlidePlan):
        return plan.terms
    n = plan.window
    window = Group(args=tuple(X(i, carries=True) for i in range(n)), width=n, carries=True)
    call = PermutationCall(plan.name, plan.permutation, plan.exponent, args=(window,), width=n, carries=True)
    return [Term(plan.name, Group(args=(call,), width=n, carries=True), n, n, plan.schedules)]


def _phases(design: Design, plan: Plan) -> tuple[list[Phase], int | None]:
    """The stage's steps, and from which of them on they make exactly one cycle. None if they are only a sample."""
    terms, repeats = terms_of(plan), [repeat(design.schedules[name]) for name in plan.schedules]
    sources: dict[str, Iterator[int]] = {}
    for name in plan.schedules:
        schedule = design.schedules[name]
        could_be_any = isinstance(schedule, External | Generated)
        sources[name] = itertools.cycle(value_range(schedule, design.order)) if could_be_any else iter(schedule)
    if isinstance(plan, SlidePlan) or len(terms) == 1:
        order: Iterator[int] = itertools.repeat(0)
        lap = 1
    else:
        order = (term for term in turns(plan) for _ in range(plan.steps(terms[term])))
        runs = zip(range(math.lcm(len(terms), len(plan.runs))), itertools.cycle(terms), itertools.cycle(plan.runs))
        lap = sum(plan.steps(term) * length for _, term, length in runs)
    known = [found for found in repeats if found]
    start = lap * max((before for before, _ in known), default=0)
    end = start + lap * math.lcm(*(period for _, period in known))
    exact = len(known) == len(repeats) and end <= _HORIZON
    steps = itertools.islice(order, end if exact else 1 << 14)
    return [
        (term, tuple(next(sources[name]) for name in terms[term].schedules)) for term in steps
    ], start if exact else None


def all_stage_facts(context: Context, rng: np.random.Generator) -> list[dict[str, Any]]:
    """The facts of each stage. Those that differ only in their leaders have the same."""
    known: dict[object, dict[str, Any]] = {}
    design, facts = context.design, []
    for plan in {plan.stage: plan for plan in design.plans}.values():
        if isinstance(plan, SlidePlan):
            key: object = design.stages[plan.stage - 1]
        else:
            key = tuple(term.text for term in plan.terms), plan.history, len(plan.previous), plan.runs
        if key not in known:
            known[key] = _stage_facts(context, plan, rng)
        facts.append(copy.deepcopy(known[key]))
    return facts


def _stage_facts(context: Context, plan: Plan, rng: np.random.Generator) -> dict[str, Any]:
    """A step's permutation takes its x's to its output, for one history and one set of exponents.

    Here a history is all that a step is given: its y's, then its p's, then the symbols of the strings that it names.
    """
    design = context.design
    q, terms = design.order, terms_of(plan)
    ys, ps, strings = (
        (0, 0, []) if isinstance(plan, SlidePlan) else (plan.history, len(plan.previous), list(plan.picks))
    )
    h = ys + ps + len(strings)
    phases, start = _phases(design, plan)
    distinct = list(dict.fromkeys(phases))
    looked_at = distinct[:8192]
    budget = _WORK // len(looked_at) // (1 + sum(call.composite.work for call in calls_in(plan)))
    histories = min(q**h, max(budget // 16, 1), 1 << 17)
    y = all_tuples(q, h) if h and histories == q**h else list(rng.integers(0, q, (h, histories)))
    probes, complete = {}, histories == q**h and len(looked_at) == len(distinct)
    for size in {term.inputs for term in terms}:
        if q**size * histories <= budget:
            probes[size] = all_tuples(q, size)
        else:
            probes[size], complete = list(rng.integers(0, q, (size, max(min(budget // histories, 16), 4)))), False

    columns = [column[:, None] for column in y]
    maps: set[tuple[int, bytes]] = set()
    classes: dict[Phase, int] = {}
    for index, values in looked_at:
        term = terms[index]
        named = dict(zip([*term.schedules, *strings], [*values, *columns[ys + ps :]], strict=True))
        step = Step(
            q, dict(enumerate(probes[term.inputs])), columns[:ys], named, columns[ys : ys + ps], context.passing
        )
        shape = histories, len(probes[term.inputs][0])
        rows = np.stack([np.broadcast_to(symbol, shape) for symbol in step.evaluate(term.root)], -1).astype(np.uint16)
        maps.update((term.inputs, row.tobytes()) for row in rows)
        classes[index, values] = hash((term.inputs, rows.tobytes()))

    period: Any = SKIPPED
    if start is not None and len(looked_at) == len(distinct):
        period = least_period([classes[phase] for phase in phases[start:]])
    points = q ** max(term.outputs for term in terms)
    # With one binary quasigroup and no powers there is just a translation for each leader.
    markovski = len(distinct) == 1 and h == ys == 1 and points == q
    return {
        "distinct_permutations": len(maps),
        "sampled": not (complete and start is not None),
        "paper_bound": str(q) if markovski else f"{points}!",
        "period": period,
        "identity_exponents": _identity_exponents(terms, distinct),
    }


def _identity_exponents(terms: Sequence[Term], phases: list[Phase]) -> dict[str, list[int]]:
    """For each operation or permutation, the exponents in use that make its call do nothing."""
    found: dict[str, set[int]] = {}
    for index, term in enumerate(terms):
        values = [dict(zip(term.schedules, row, strict=True)) for which, row in phases if which == index]
        for node in term.root.walk():
            if isinstance(node, OpCall | PermutationCall) and (exponent := node.exponent):
                used = {exponent.factor * (row[exponent.schedule] if exponent.schedule else 1) for row in values}
                if idle := _idle(node, used):
                    found.setdefault(node.name, set()).update(idle)
    return {name: sorted(exponents) for name, exponents in found.items()}


def _idle(node: OpCall | PermutationCall, exponents: set[int]) -> set[int]:
    if isinstance(node, PermutationCall):
        f = node.permutation
        if isinstance(f, FromPasses):
            return exponents & {0}
        if f.affine is None or f.order**f.arity <= limits.TABLE_ENTRIES.most // 16:
            return {k for k in exponents if k % f.period == 0}
        same = f.affine.power(0)
        powers = ((k, f.affine.power(k)) for k in exponents)
        return {k for k, power in powers if np.array_equal(power.matrix, same.matrix) and not power.offset.any()}
    op, moving = node.op, node.moving
    if op.obstacle(moving) is not None:
        return exponents & {0}
    # For a large operation, a random sample of the translations stands for them all.
    held = op.order ** (op.arity - 1)
    numbers = (
        np.arange(held)
        if held * op.order <= 1 << 20
        else np.random.default_rng(0).integers(0, min(held, 1 << 62), (1 << 20) // op.order)
    )
    args = [column[:, None] for column in unpack(numbers, op.order, op.arity - 1)] if op.arity > 1 else []
    rows = np.broadcast_to(op(*args[:moving], np.arange(op.order), *args[moving:]), (len(numbers), op.order))
    period = math.lcm(*{len(cycle) for row in rows for cycle in cycles(row)})
    return {k for k in exponents if k % period == 0}
