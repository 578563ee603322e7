"""A sponge as one segment: its machine, its engine and its adders."""

import itertools
from dataclasses import replace

import numpy as np

from ...algebra import Operation
from ...design.sponges import Mode
from ...design.strings import Pick
from ..arrangement import Arrangement, Unrolling
from ..draft import Logic
from ..graph.builder import Builder
from ..graph.words import bits_for
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..plan.moves import Power
from ..segments import Sponge
from ..segments.sponge import Operand, Transition
from .engines import lower_engine
from .operations import operation
from .phases import Machine, tag_places


def lower_sponge(arrangement: Arrangement, key: Key) -> Sponge:
    design, options, side = key.design, arrangement.options, arrangement.layout.input
    plan, decrypts = design.sponge_plan, arrangement.program.decrypts
    assert plan
    machine, tag = Machine(plan, side, decrypts=decrypts), tag_places(plan)
    # What is between two blocks is never applied if there is just one.
    names = dict.fromkeys(each.permutation for each in machine.transitions if each.permutation)
    used = 1 + max(itertools.chain(*tag, *(each.adds for each in machine.transitions)))
    powers, unrolling = [Power(plan.permutations[name]) for name in names], arrangement.style.unrolling or Unrolling()

    def logic(recipe: Recipe, operand: str) -> Logic | None:
        if _is_xor(plan.op):
            return None
        g = Builder(options)
        args = [g.input(name, bits_for(design.order)) for name in ("state", operand)]
        return Logic(g.finish(operation(g, recipe, args)), at_once=True)

    op, solves = key.operation(plan.op_name), decrypts and plan.message.mode is Mode.ENCRYPT
    beat_bits = arrangement.layout.channel_bits + side.symbols * side.slot + side.bytes
    return Sponge(
        order=design.order,
        size=plan.size,
        side=side,
        strings=tuple(design.inputs),
        phases=machine.phases,
        transitions=tuple(_with_constants(each, key) for each in machine.transitions),
        tag=tag,
        engine=lower_engine(options, key, powers, unrolling, used=used) if powers else None,
        adder=logic(op, "operand"),
        solver=logic(recipes.inverse(op, 2), "sum") if solves else None,
        copies=plan.message.mode is Mode.COPY,
        width_in=beat_bits,
        # The error flag is on top.
        width_out=beat_bits + 1,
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
