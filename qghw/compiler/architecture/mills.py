"""Which generators can be mills, and which of those can make their own leaders.

A cascade of rounds that each remember one y is a grid: cell (r, i) comes from cell (r, i - 1), its y, and from cell
(r - 1, i), its x. An endless one must go column by column, with a y for each round in a register. A string can go row
by row instead, in place. So where a string is a generator's leaders, one register serves first as the string and then
as the y's.
"""

from collections.abc import Sequence

from ...design.setup import Cascade
from ...design.strings import Pick
from ...design.terms import Const, Y
from ..arrangement import Milling
from ..options import Options
from ..plan.steps import Program, Round

#: A lap must outlast the pipeline that fetches its symbols. A shorter register saves less than a mill's counters cost.
_FEWEST_ROUNDS = 16


def millings(program: Program, options: Options) -> dict[str, Milling]:
    """By the names of the generators that the message's own stages use, and nothing else does."""
    setup, found = program.design.setup, {}
    used = {name for plan in program.design.plans for name in plan.schedules}
    used -= {name for cascade in setup.cascades for plan in cascade.plans for name in plan.schedules}
    for name, generator in setup.generators.items():
        rounds = program.cascades[name]
        if name not in used or len(rounds) < _FEWEST_ROUNDS or not _are_one_step(rounds, options):
            continue
        found[name] = Milling(rounds, generator.source)
        string = _own_leaders(program, generator)
        if string and _are_one_step(program.cascades[string.name], options):
            found[name] = Milling(rounds, generator.source, program.cascades[string.name], string.source)
    return found


def _are_one_step(rounds: Sequence[Round], options: Options) -> bool:
    """Whether they all take one x and one y to one symbol, and differ only in a leader and a symbol of a string."""

    def is_plain(each: Round) -> bool:
        (step, *others), plan = each.steps, each.plan
        has_own_key = any(isinstance(n, Const) or getattr(n, "exponent", None) for n in step.term.root.walk())
        has_more = others or plan.previous or plan.schedules or each.later_leaders or len(plan.picks) > 1
        is_one_to_one = (step.reads, step.writes, plan.history, step.term.reach(Y)) == (1, 1, 1, 1)
        return is_one_to_one and not has_more and not (has_own_key and options.load)

    return all(map(is_plain, rounds)) and len({each.formula for each in rounds}) == 1


def _own_leaders(program: Program, generator: Cascade) -> Cascade | None:
    """The string that each message makes just to be the generator's leaders, one for each round and in their order."""
    design, leaders = program.design, [plan.leaders[0][0] for plan in generator.plans]
    name = leaders[0].string if isinstance(leaders[0], Pick) else ""
    string = design.setup.bases.get(name)
    if not isinstance(string, Cascade) or name not in design.setup.varying:
        return None
    picks = [pick for plan in design.all_plans for pick in getattr(plan, "all_picks", ())]
    picks += [pick for cascade in design.setup.cascades for pick in cascade.source]
    has_other_uses = sum(pick.string == name for pick in picks) > len(leaders)
    is_whole = leaders == [Pick(name, place) for place in range(string.length)]
    return string if is_whole and not has_other_uses else None
