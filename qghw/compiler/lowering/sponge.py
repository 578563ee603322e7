"""A sponge as one segment: its machine, its engine and its adders."""

import itertools
from dataclasses import replace

import numpy as np

from ...algebra import Operation
from ...design.sponges import Mode
from ...design.strings import Pick
from ..arrangement import Arrangement
from ..graph.builder import Builder
from ..graph.words import bits_for
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..options import Gear
from ..plan.moves import Power
from ..segments import Sponge, TimedGraph
from ..segments.sponge import Operand, Transition
from ..timing.settling import settled
from .engines import lower_engine
from .operations import operation
from .phases import Machine, tag_places

#: Running ahead, a beat takes a clock to reach the output, one to leave it, and one for the machine to see that.
_CLOCKS_TO_RUN_AHEAD = 3
#: A choice among so many is two levels of logic. One among more would be slower than a round.
_FEW_TAG_BEATS = 4


def lower_sponge(arrangement: Arrangement, key: Key) -> Sponge:
    design, options, side = key.design, arrangement.options, arrangement.layout.input
    plan, decrypts = design.sponge_plan, arrangement.program.decrypts
    assert plan
    message, tag = plan.message, tag_places(plan)
    # What is between two blocks is never applied if there is just one.
    transitions = Machine(plan, side, decrypts=decrypts, tag_waits=False).transitions
    names = dict.fromkeys(each.permutation for each in transitions if each.permutation)
    used = 1 + max(itertools.chain(*tag, *(each.adds for each in transitions)))
    powers = [Power(plan.permutations[name]) for name in names]
    engine = lower_engine(options, key, powers, arrangement.style.gear or Gear(), used=used) if powers else None
    between = engine.clocks(message.between) if engine and message.between else 0
    ahead = between >= _CLOCKS_TO_RUN_AHEAD and options.uses("pipeline")
    # A hash offers what it picks at once, so it could not wait for a register.
    tag_waits = ahead and not plan.is_hash and len({places.start for places in tag}) > _FEW_TAG_BEATS
    machine = Machine(plan, side, decrypts=decrypts, tag_waits=tag_waits)

    def logic(recipe: Recipe, operand: str) -> TimedGraph | None:
        if _is_xor(plan.op):
            return None
        g = Builder(options)
        args = [g.input(name, bits_for(design.order)) for name in ("state", operand)]
        return settled(g.finish(operation(g, recipe, args)), at_once=True)

    op, solves = key.operation(plan.op_name), decrypts and message.mode is Mode.ENCRYPT
    return Sponge(
        order=design.order,
        size=plan.size,
        side=side,
        phases=machine.phases,
        transitions=tuple(_with_constants(each, key) for each in machine.transitions),
        tag=tag,
        engine=engine and replace(engine, ahead=ahead),
        adder=logic(op, "operand"),
        solver=logic(recipes.inverse(op, 2), "sum") if solves else None,
        copies=message.mode is Mode.COPY,
        ahead=ahead,
        tag_waits=tag_waits,
        # With no pad, a block is added in a clock of its own, and the next must be seen before the permutation.
        interval=max(between, 1) if message.pad else between + 1 + ahead,
        width_in=side.symbols * side.slot,
        width_out=side.symbols * side.slot,
    )


def _with_constants(transition: Transition, key: Key) -> Transition:
    """The symbols of strings that depend on no input become numbers."""

    def known(operand: Operand) -> Operand:
        if isinstance(operand, Pick) and operand.string in key.strings:
            return key.strings[operand.string][operand.place]
        return operand

    return replace(transition, adds={place: known(operand) for place, operand in transition.adds.items()})


def _is_xor(op: Operation) -> bool:
    symbols = np.arange(op.order)
    if op.order & (op.order - 1):
        return False
    return all(np.array_equal(np.broadcast_to(op(a, symbols), op.order), a ^ symbols) for a in range(op.order))
