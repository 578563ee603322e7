"""The claims about the owner of an engine: it does all on which `engines` counts."""

from collections.abc import Iterable
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Value

from ...compiler import segments
from ...design.strings import Pick
from ...hw.engine import Engine
from ...hw.storage import Surroundings
from .alone import picks_of
from .graphs import Context

_LEFT_ALONE = "an engine is left to its work"


class EngineUse(NamedTuple):
    #: The clocks until it is free.
    left: Value
    #: Whether its datapath is at work, whether it makes a move in this clock, and whether that is a program's first.
    working: Value
    moving: Value
    is_first: Value
    #: What its latest move made. Between two programs, that is the permutation of what it was given at the first.
    result: Value


def clocks_left(context: Context, engine: Engine) -> Value:
    """Until it is free. `engines` proves its clocks, of an owner that starts it only while it is free."""
    h, plan = context.h, engine.plan
    left = h.register(plan.latency.bit_length())
    clocks = Cat(Const(plan.clocks(name) - 1, len(left)) for name in plan.programs)
    asked = engine.asked if len(plan.programs) > 1 else Const(0)
    h.m.d.sync += left.eq(Mux(engine.start, clocks.word_select(asked, len(left)), left - (left != 0)))
    h.assumptions.append(engine.free == (left == 0))
    h.claim(_LEFT_ALONE, engine.free, engine.asked < len(plan.programs), given=engine.start)
    h.claim(_LEFT_ALONE, engine.start | (left != 0), given=engine.writing)
    return left


def engine_use(context: Context, engine: Engine) -> EngineUse:
    h, plan, left = context.h, engine.plan, clocks_left(context, engine)
    flags = issuing, writing, start = h.named(engine.start | (left != 0)), engine.writing, engine.start
    working, moving, is_first = map(h.copy, flags) if plan.ahead else flags
    h.claim(_LEFT_ALONE, writing, given=start if plan.ahead else issuing)
    h.claim(_LEFT_ALONE, working, given=moving)
    result = h.copy(engine.image, moving)
    h.claim(_LEFT_ALONE, engine.given == result, given=moving & ~is_first)
    reads_its_strings(context, plan, engine.around, given=(left != 0) | (working if plan.ahead else 0))
    if plan.strings:
        assert engine.around.preparation
        begun = engine.around.preparation.begun
        h.claim("an engine has made its strings before it is started", begun, context.is_prepared, given=issuing)
        reads_its_strings(context, plan, engine.around, given=begun)
    return EngineUse(left, working, moving, is_first, result)


def reads_its_strings(context: Context, plan: segments.Engine, around: Surroundings, *, given: Value) -> None:
    reads_steadily(context, around, (pick for pick in picks_of(plan) if pick.string in context.symbols), given=given)


def reads_steadily(context: Context, around: Surroundings, picks: Iterable[Pick], *, given: Value) -> None:
    """Those symbols are the right ones, and they and the key are what they were a clock before."""
    h, in_order = context.h, sorted(picks)
    read, theirs = (
        h.named(Cat(symbols[pick.string][pick.place] for pick in in_order))
        for symbols in (around.symbols, context.symbols)
    )
    h.claim(_LEFT_ALONE, read == theirs, read == h.copy(read), ~context.key_written, given=given)
