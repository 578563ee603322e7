"""The claims about the owner of an engine: it does all on which `engines` counts."""

from typing import NamedTuple

from amaranth import Cat, Const, Mux, Value

from ...hw.engine import Engine
from .graphs import Context


class EngineUse(NamedTuple):
    #: The clocks until it is free.
    left: Value
    #: Whether it makes a move in this clock, and whether that is a program's first.
    moving: Value
    is_first: Value
    #: What its latest move made. Between two programs, that is the permutation of what it was given at the first.
    result: Value


def engine_use(context: Context, engine: Engine) -> EngineUse:
    """Its clocks are taken from `engines`, which proves them of an owner that starts it only while it is free."""
    h, plan, what = context.h, engine.plan, "an engine is left to its work"
    left = h.register(plan.latency.bit_length())
    clocks = Cat(Const(plan.clocks(name) - 1, len(left)) for name in plan.programs)
    asked = engine.asked if len(plan.programs) > 1 else Const(0)
    h.m.d.sync += left.eq(Mux(engine.start, clocks.word_select(asked, len(left)), left - (left != 0)))
    h.assumptions.append(engine.free == (left == 0))
    h.claim(what, engine.free, engine.asked < len(plan.programs), given=engine.start)

    issuing = h.named(engine.start | (left != 0))
    moving, is_first = (h.copy(issuing), h.copy(engine.start)) if plan.ahead else (issuing, engine.start)
    result = h.copy(engine.image, moving)
    h.claim(what, engine.given == result, given=moving & ~is_first)

    picks = {pick for power in plan.powers for pick in power.composite.picks if pick.string in context.symbols}
    read, theirs = (
        h.named(Cat(symbols[pick.string][pick.place] for pick in sorted(picks)))
        for symbols in (engine.around.symbols, context.symbols)
    )
    is_under_way = (left != 0) | (moving if plan.ahead else 0)
    h.claim(what, read == theirs, read == h.copy(read), ~context.key_written, given=is_under_way)
    return EngineUse(left, moving, is_first, result)
