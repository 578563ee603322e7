"""That a sponge's serial adder makes the sums of its transitions, and that each of those waits for its own."""

import itertools
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from amaranth import Cat, Value

from ...algebra.arrays import Array
from ...compiler import segments
from ...compiler.graph.words import constant
from ...compiler.segments.sponge import LOADED, Operand, Streamed, Transition, as_start
from ...design.strings import Pick
from ...hw.adder import Adder
from ...hw.machine_parts import Parts
from ...hw.sponge import Sponge
from .alone import EMITTED_KEY, Inputs
from .engine_use import clocks_left, reads_steadily
from .engines import EngineProof
from .graphs import Context
from .symbolic import Bits


def _picks(each: Transition) -> list[Pick]:
    return [start for start in itertools.starmap(as_start, each.adds.items()) if isinstance(start, Pick)]


class AdderProof(EngineProof[segments.Adder]):
    """Where ciphertext replaces a symbol of the state, the adder leaves the plaintext."""

    work = "adds and solves"

    def _engine(self, parts: Parts) -> Adder:
        return Adder(self._plan, parts)

    @property
    def _sums(self) -> Mapping[Transition, str]:
        assert self._core.sponge
        return self._core.sponge.sums

    @cached_property
    def _picks(self) -> list[Pick]:
        return list(dict.fromkeys(pick for each in self._sums for pick in _picks(each)))

    def check(self) -> None:
        if self._key:
            self._while_free({})
        free = self._while_free(EMITTED_KEY)
        for symbol, (each, name) in itertools.product(self._kinds_of_symbol(), self._sums.items()):
            state, picked = [symbol() for _ in range(self._plan.size)], {pick: symbol() for pick in _picks(each)}
            wanted = [self._sum(own, at, each.adds.get(at), picked) for at, own in enumerate(state)]
            number, steady = list(self._plan.programs).index(name), EMITTED_KEY | self._as_inputs(picked)
            image, _ = self._program(free, number, tuple(itertools.chain(*state)), steady, self._any_operands)
            self._compare(f"the sum in step {each.step}", state, wanted, image)

    def _any_operands(self) -> Inputs:
        """Those of other sums may change in every clock. A variable drops out of a choice, where an unknown may not."""
        return self._as_inputs({pick: self._algebra.any_bits(self._algebra.width) for pick in self._picks})

    def _sum(self, own: Bits, place: int, operand: Operand | None, picked: Mapping[Pick, Bits]) -> Bits:
        if operand is None:
            return own
        plan, algebra, start = self._core.design.sponge_plan, self._algebra, as_start(place, operand)
        assert plan
        op = plan.op.solve(1) if isinstance(operand, Streamed) and operand.replaces else plan.op

        def bits(*args: Array) -> list[Array]:
            result = np.asarray(op(*(np.minimum(arg, plan.op.order - 1) for arg in args)))
            return [result >> bit & 1 for bit in range(algebra.width)]

        given = picked[start] if isinstance(start, Pick) else constant(start, algebra.width)
        return algebra.apply(bits, [own, given], algebra.width)


def adder_claims(context: Context, link: Sponge, is_still: Value) -> Value:
    """`is_still` says that nothing else changes the state. It gives whether the adder does so in this clock."""
    h, plan, summing, what = context.h, link.segment, link.state.summing, "each transition waits for its sum"
    assert summing
    assert all(each in plan.sums for each in plan.transitions if each.adds)
    adder, under_way, summed, wanted = summing.adder, summing.under_way, link.summed, link.phases.wanted
    left, turning = clocks_left(context, adder), h.copy(adder.writing)
    flags = h.named(Cat(wanted.values()))
    first = h.copy(flags, ~under_way)
    h.claim(what, flags == first, flags.any(), is_still, given=under_way)
    h.claim(what, adder.start == (under_way & ~h.copy(under_way)), adder.given == Cat(link.state.registers))
    h.claim(what, under_way, ~adder.start, ~summed, given=(left != 0) | turning)
    h.claim(what, under_way, ~adder.start, given=summed)

    beats = {name: list(port.symbols) for name, port in link.ports.items()}
    loaded = link.state.loaded.o.p.data if link.state.loaded else Cat()
    width = adder.plan.symbol_bits
    more = beats | {LOADED: [loaded[at : at + width] for at in range(0, len(loaded), width)]}
    reading, is_read = context._replace(symbols={**context.symbols, **more}), h.copy(under_way)
    for (each, flag), is_first in zip(wanted.items(), first, strict=True):
        number = list(adder.plan.programs).index(plan.sums[each])
        h.claim(what, adder.asked == number, given=adder.start & flag)
        h.claim(what, link.phases.fires[each] == (flag & summed))
        reads_steadily(reading, adder.around, _picks(each), given=is_read & is_first)
    return turning
