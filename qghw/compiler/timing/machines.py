"""The timing of the segments that have a control of their own: mills and sponges."""

from dataclasses import replace

from ...design.sponges import SpongePlan
from ..costs import DELAY_LINE_CELLS
from ..options import Options
from ..segments import Mill, Sponge
from ..segments.sponge import Transition
from .settling import in_a_machine, timed_engine

#: Running ahead, a beat takes a clock to reach the output, one to leave it, and one for the machine to see that.
_CLOCKS_TO_RUN_AHEAD = 3
#: A choice among so many is two levels of logic. One among more would be slower than a round.
_FEW_TAG_BEATS = 4


def timed_mill(mill: Mill, options: Options) -> Mill:
    fabric = options.fabric
    in_ram = not fabric.is_asic and mill.rounds * mill.width_out > fabric.ram_block_luts + DELAY_LINE_CELLS
    return replace(mill.with_graphs(in_a_machine), in_ram=in_ram)


def timed_sponge(sponge: Sponge, plan: SpongePlan, options: Options) -> Sponge:
    engine = sponge.engine and timed_engine(sponge.engine)
    adder, message = sponge.serial_adder and timed_engine(sponge.serial_adder), plan.message
    sponge = replace(replace(sponge, engine=None, serial_adder=None).with_graphs(in_a_machine), serial_adder=adder)
    between = engine.clocks(message.between) if engine and message.between else 0
    # A machine that ran ahead could turn to another channel while the datapath was still at work on the last.
    ahead = between >= _CLOCKS_TO_RUN_AHEAD and options.uses("pipeline") and sponge.channels == 1
    ahead |= any(each.ahead for each in (engine, adder) if each)
    # With no pad, a block is added in a clock of its own, and the next must be seen before the permutation.
    interval = max(between, _CLOCKS_TO_RUN_AHEAD if ahead else 1) if message.pad else between + 1 + ahead
    interval += max(map(sponge.adding_clocks, sponge.transitions))
    sponge = replace(sponge, engine=engine and replace(engine, ahead=ahead), ahead=ahead, interval=interval)
    # A hash offers what it picks at once, so it could not wait for a register.
    has_slow_choice = not plan.is_hash and len({places.start for places in sponge.tag}) > _FEW_TAG_BEATS
    return _waiting_for_the_tag(sponge, plan.steps[-1].step) if ahead and has_slow_choice else sponge


def _waiting_for_the_tag(sponge: Sponge, squeeze: int) -> Sponge:
    """The choice of a tag's beat gets a register half way, and the step `squeeze` a phase that waits for it."""
    own = [each for each in sponge.transitions if each.step == squeeze]
    sources = {each.source for each in own}
    entry = next(each.target for each in sponge.transitions if each not in own and each.target in sources)
    names = {name: name.replace(entry, f"{entry}_tag") for name in sources}
    phases: dict[str, str] = {}
    for name, about in sponge.phases.items():
        if name == entry:
            phases[entry] = "it waits for the tag's first beat to be picked"
        phases[names.get(name, name)] = about
    transitions: list[Transition] = []
    for each in sponge.transitions:
        if each is own[0]:
            transitions.append(Transition(source=entry, target=names[entry], step=squeeze, adds={}))
        if each in own:
            each = replace(each, source=names[each.source], target=names.get(each.target, each.target))
        transitions.append(each)
    return replace(sponge, phases=phases, transitions=tuple(transitions), tag_waits=True)
