"""A sponge as one segment: its machine, its engine and its adders."""

import itertools
from dataclasses import replace
from typing import Any

from ...design.sponges import Add, Mode, SpongePlan
from ...design.stages import Start
from ...design.strings import Pick
from ..arrangement import Arrangement
from ..costs import is_xor
from ..draft import Logic
from ..graph.builder import Builder
from ..graph.words import bits_for, joined
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..options import Options
from ..plan.moves import Power
from ..segments import Sponge
from ..segments.sponge import Loaded, Operand
from .adder import lower_adder
from .engines import lower_engine
from .operations import operation
from .phases import Machine, tag_places


def lower_sponge(arrangement: Arrangement, key: Key) -> Sponge:
    design, options, side = key.design, arrangement.options, arrangement.layout.input
    plan, decrypts = design.sponge_plan, arrangement.program.decrypts
    assert plan
    operands = _Operands(options, key)
    machine = Machine(operands.in_plan(plan), side, decrypts=decrypts, channels=options.channels)
    tag = tag_places(plan)
    # What is between two blocks is never applied if there is just one.
    names = dict.fromkeys(each.permutation for each in machine.transitions if each.permutation)
    used = 1 + max(itertools.chain(*tag, *(each.adds for each in machine.transitions)))
    powers = [Power(plan.permutations[name], load=tuple(options.load)) for name in names]
    adds_in_turn = bool(arrangement.style.unrolling and arrangement.style.unrolling.adds_in_turn)
    serial_adder, sums = lower_adder(options, key, machine.transitions) if adds_in_turn else (None, {})

    def logic(recipe: Recipe, operand: str) -> Logic | None:
        g = Builder(options)
        if adds_in_turn or (not g.loadable(recipe) and is_xor(plan.op)):
            return None
        args = [g.input(name, bits_for(design.order)) for name in ("state", operand)]
        return Logic(g.finish(operation(g, recipe, args)), at_once=True)

    op, solves = key.operation(plan.op_name), decrypts and plan.message.mode is Mode.ENCRYPT
    beat_bits = arrangement.layout.channel_bits + side.symbols * side.slot + side.keeps
    return Sponge(
        fabric=options.fabric,
        order=design.order,
        size=plan.size,
        side=side,
        channels=options.channels,
        waits_for_a_beat=options.channels > 1 or bool(options.load),
        strings=tuple(design.inputs),
        phases=machine.phases,
        transitions=tuple(machine.transitions),
        tag=tag,
        engine=lower_engine(arrangement, key, powers, used=None if adds_in_turn else used) if powers else None,
        adder=logic(op, "operand"),
        solver=logic(recipes.inverse(op, 2), "sum") if solves else None,
        loaded=operands.graph,
        serial_adder=serial_adder,
        sums=sums,
        copies=plan.message.mode is Mode.COPY,
        width_in=beat_bits,
        # The error flag is on top.
        width_out=beat_bits + 1,
    )


class _Operands:
    """What a sponge adds that comes with no message: numbers, or if they load, the outputs of a graph."""

    def __init__(self, options: Options, key: Key) -> None:
        self._g, self._key = Builder(options), key
        self._loaded: dict[Recipe, Loaded] = {}

    def in_plan(self, plan: SpongePlan) -> SpongePlan:
        def step_of(number: int, step: Any) -> Any:
            if not isinstance(step, Add):
                return step
            symbols: Any = tuple(map(self._operand, self._key.operands(number, tuple(self._g.options.load))))
            return replace(step, symbols=symbols)

        return replace(plan, steps=tuple(itertools.starmap(step_of, enumerate(plan.steps, 1))))

    def _operand(self, symbol: Start | Recipe) -> Operand:
        if isinstance(symbol, Pick) and symbol.string in self._key.strings:
            symbol = self._key.symbol(symbol.string, symbol.place + 1)
        if not isinstance(symbol, Recipe):
            return symbol
        return self._loaded.setdefault(symbol, Loaded(len(self._loaded))) if self._g.loadable(symbol) else symbol.value

    @property
    def graph(self) -> Logic | None:
        words = [self._g.number(recipe, bits_for(self._key.design.order)) for recipe in self._loaded]
        return Logic(self._g.finish(joined(words)), at_once=True) if words else None
