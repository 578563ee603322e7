"""That a row of passes works out its permutation for each block, and that a conveyor takes each beat through it."""

import itertools

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ...compiler import segments
from ...compiler.graph.words import Node, fields
from ...hw.machine_parts import Parts
from ...hw.row import Conveyor, Row
from .alone import EMITTED_KEY, HIGH, LOW, Alone, Inputs, expect
from .engine_use import reads_its_strings
from .graphs import Context
from .harness import moves, whole
from .places import Place, in_a_row
from .plain import bits_of
from .symbolic import Bits
from .symbolic_run import State
from .verdicts import RefutedError

_MOVING = {"rst": LOW, "restart": LOW, "moving": HIGH}


class RowProof(Alone[segments.Row]):
    """Nothing is known of the blocks before and after the one that is followed, so they cannot change its image."""

    def _circuit(self, m: Module, parts: Parts) -> tuple[list[Signal], dict[str, Value]]:
        row = m.submodules.row = Row(self._plan, parts)
        return [row.moving, row.restart, row.block], {
            "taking": row.taking,
            "finishing": row.finishing,
            "image": row.image,
        }

    def check(self) -> None:
        (power,), anything = self._plan.powers, self._run.anything(self._ever(EMITTED_KEY))
        if self._clock(anything, {**EMITTED_KEY, **_MOVING, "moving": LOW})[1] != anything:
            raise RefutedError("it changes while it is not moving")
        if self._key:
            # The control's claims are for any key, and they count on the row's clocks.
            self._when_taking({})
        for symbol in self._kinds_of_symbol():
            picked, block = {pick: symbol() for pick in self._picks}, [symbol() for _ in range(power.composite.arity)]
            steady, wanted = EMITTED_KEY | self._as_inputs(picked), self._by_the_model(power, block, picked)
            state = self._after(self._when_taking(steady), self._plan.latency, steady, tuple(itertools.chain(*block)))
            self._compare(power.name, block, wanted, self._clock(state, steady)[0]["image"])

    def _when_taking(self, steady: Inputs) -> State:
        """What is known of it in any clock in which it takes a block. Its strings are steady since its restart."""
        key = {name: bits for name, bits in steady.items() if name in EMITTED_KEY}
        _, state = self._clock(self._ever(key), {**key, "restart": HIGH})
        for clock in range(self._plan.lead):
            shown, state = self._clock(state, {**steady, **_MOVING})
            for name in ("taking", "finishing"):
                expect(shown[name], False, f"it is {name} {clock} clock(s) after a restart")
        unknown = (None,) * self._plan.width
        return self._settled(state, lambda before: [self._after(before, self._plan.interval, steady, unknown)])

    def _after(self, state: State, clocks: int, steady: Inputs, block: Bits) -> State:
        """So many clocks after it takes a block."""
        plan = self._plan
        for clock in range(clocks):
            shown, state = self._clock(state, {**steady, **_MOVING, **({} if clock else {"block": block})})
            for name, due in (("taking", 0), ("finishing", plan.latency - 1)):
                is_due = (clock - due) % plan.interval == 0
                expect(shown[name], is_due, f"it is {'not ' * is_due}{name} {clock} clock(s) after it takes a block")
        return state


def conveyor_claims(context: Context, link: Conveyor) -> list[Place]:
    """A beat's result is what its rows give `latency` moving clocks after they took it. `RowProof` has their clocks."""
    h, segment, plan, what = context.h, link.segment, link.segment.row, "each beat goes through the pipeline of passes"
    #: The moving clocks since the rows were restarted. After the first taking they go round.
    time, end = h.register((plan.lead + plan.interval).bit_length()), plan.lead + plan.interval - 1
    h.m.d.sync += time.eq(Mux(link.idle, 0, Mux(link.moving, Mux(time == end, plan.lead, time + 1), time)))
    h.claim(what, time <= end)

    def is_after_a_taking(clocks: int) -> Value:
        return h.named(time == plan.lead + clocks % plan.interval)

    values: dict[Node, Value] = dict(fields(segment.graph.inputs, link.i.p.data)) | {segment.graph.last: link.i.p.last}
    for node, row in link.rows.items():
        is_on_time = (row.taking == is_after_a_taking(0)) & (row.finishing == is_after_a_taking(plan.latency - 1))
        h.assumptions.append(link.idle | is_on_time)
        argument = bits_of(node.args[0], values.__getitem__)
        h.claim(what, row.moving == link.moving, row.restart == link.idle, row.block == argument)
        reads_its_strings(context, row.plan, row.around, given=~link.idle)

    shifting = h.named(is_after_a_taking(0) & link.moving & ~link.idle)
    full = h.register(plan.blocks)
    is_due = h.named(is_after_a_taking(plan.latency) & full[-1])
    leaving = h.named(is_due & link.moving)
    h.m.d.sync += full.eq(Mux(shifting, Cat(link.i.valid, full), full & ~Cat(Const(0, plan.blocks - 1), leaving)))
    h.claim(what, link.i.ready == shifting, link.occupied == full, link.busy == (full.any() | link.o.valid))
    h.claim(what, ~link.idle, time >= plan.lead, link.giving == is_after_a_taking(plan.latency), given=full.any())
    # So the oldest beat leaves before the next taking could push it out.
    since_taking = Mux(time == plan.lead, plan.interval, time - plan.lead)
    h.claim(what, since_taking <= plan.latency - (plan.blocks - 1) * plan.interval, given=full[-1])

    riders = [Cat(bits_of(segment.riding, values.__getitem__), link.i.p.last)]
    for is_full, own in zip(full, link.riders, strict=True):
        riders.append(h.copy(riders[-1], shifting))
        h.claim(what, own == riders[-1], given=is_full)
    result = h.copy(Cat(riders[-1][:-1], *(row.image for row in link.rows.values()), riders[-1][-1]), leaving)
    h.claim(what, link.o.valid == h.copy(leaving | (link.o.valid & ~moves(link.o))))
    h.claim(what, whole(link.o) == result, ~link.is_empty, given=link.o.valid)
    h.claim(what, link.is_empty, given=~link.o.valid & full.any())
    h.claim("the pipeline of passes overwrites no beat", ~link.o.valid, given=link.giving & link.moving & full.any())
    return in_a_row(
        [*((is_full, rider[-1]) for is_full, rider in zip(full, riders[1:], strict=True)), (link.o.valid, result[-1])]
    )
