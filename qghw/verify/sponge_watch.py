"""Reading a sponge in Amaranth's simulator: its state, after each addition and after each move of the engine."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from amaranth import Module, Signal

from ..compiler.graph.words import bits_for
from ..compiler.plan.steps import Place
from ..compiler.segments import TappedEngine
from ..compiler.segments.sponge import START, Streamed, Transition
from ..hw.sponge import Sponge
from ..hw.wide import Cat
from .trace import Cell, Row


class _Sample(NamedTuple):
    #: The transition that is decided on in this clock, if any is.
    decided: Transition | None
    state: int
    #: The symbols that each stream offers.
    beats: dict[str, int]
    #: The piece that goes into the engine's RAM, if it has any.
    stored: int


class SpongeWatch:
    """Notes the machine, the state and the streams in each clock."""

    def __init__(self, m: Module, sponge: Sponge) -> None:
        self._plan, self._sponge = sponge.segment, sponge
        fires = self._sponge.phases.fires
        self._transitions, self._fired = list(fires), Signal(len(fires), name="bench_fired")
        m.d.comb += self._fired.eq(Cat(fires.values()))
        self._samples: list[_Sample] = []

    def sample(self, ctx: Any, clock: int) -> None:
        fired = ctx.get(self._fired)
        beats = {port: ctx.get(stream.symbols.as_value()) for port, stream in self._sponge.ports.items()}
        decided = self._transitions[fired.bit_length() - 1] if fired else None
        engine = self._sponge.engine
        stored = ctx.get(engine.made) if engine and self._plan.in_registers < self._plan.size else 0
        self._samples.append(_Sample(decided, ctx.get(self._sponge.state.whole), beats, stored))

    def _done(self) -> Iterator[tuple[int, Transition]]:
        """The first message's transitions, each with the clock in which the datapath starts on it."""
        for clock, sample in enumerate(self._samples):
            if sample.decided:
                yield clock + self._plan.ahead, sample.decided
                if sample.decided.target == START:
                    return

    def rows(self) -> list[Row]:
        """`stage` is the sponge's step, `step` counts that step's blocks, and `round` the engine's moves."""
        plan, rows, blocks = self._plan, list[Row](), Counter[int]()
        in_ram = (0,) * (plan.size - plan.in_registers)
        for clock, each in self._done():
            if not (each.adds or each.permutation):
                continue
            stage = each.later_step if each.permutation and each.later_step else each.step
            blocks[stage] += 1
            ends = plan.engine.move_ends(each.permutation) if plan.engine and each.permutation else [1]
            for move, clocks in enumerate(ends):
                end = clock + clocks - 1
                in_ram = self._stored(end) if in_ram and each.permutation else in_ram
                in_registers = _symbols(self._samples[end + 1].state, bits_for(plan.order), plan.in_registers)
                cells = {"out": Cell(in_registers + in_ram, end)}
                if not move and (taken := self._taken(each, clock)):
                    cells["x"] = Cell(taken, clock)
                rows.append(Row(Place("", stage, move), blocks[stage], end, cells))
        return rows

    def _stored(self, end: int) -> tuple[int, ...]:
        """What is in the RAM after the move that ends in that clock: the pieces that went in last."""
        engine = self._plan.engine
        assert isinstance(engine, TappedEngine)
        pieces = (sample.stored for sample in self._samples[end + 1 - engine.stored : end + 1])
        return tuple(each for piece in pieces for each in _symbols(piece, bits_for(self._plan.order), engine.symbols))

    def _taken(self, each: Transition, clock: int) -> tuple[int, ...]:
        streamed = [operand for operand in each.adds.values() if isinstance(operand, Streamed)]
        beat = self._samples[clock].beats[streamed[0].port] if streamed else 0
        return _symbols(beat, self._plan.side.slot, len(streamed))

    def doings(self) -> dict[range, str]:
        """What the sponge does, by the clocks in which it does it."""
        plan, doings = self._plan, dict[range, str]()
        for clock, each in self._done():
            if waited := plan.adding_clocks(each):
                doings[range(clock - waited, clock)] = "add"
            if each.permutation or (each.adds and not waited):
                doings[range(clock, clock + max(plan.engine_clocks(each), 1))] = each.permutation or "add"
        return doings


def _symbols(word: int, width: int, count: int) -> tuple[int, ...]:
    return tuple(word >> place * width & (1 << width) - 1 for place in range(count))
