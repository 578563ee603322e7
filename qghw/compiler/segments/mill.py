"""A serial generator."""

from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self

from .. import costs
from ..graph.words import bits_for
from ..prices import CONTROL_CELLS, Prices
from .base import Caption, Change, Control, Memory, SegmentBase, T


class MillState(NamedTuple, Generic[T]):
    """What a mill is doing in a clock, lowest bits first. Its control ROM reads this."""

    #: The step's place in its lap, and the number of the string's round or of the recited symbol.
    place: T
    lap: T
    #: Whether the step is its lap's first, or its last.
    first: T
    closing: T
    #: Whether the lap fills the register; whether it encrypts; and whether the generator has taken over.
    loading: T
    working: T
    generating: T


@dataclass(eq=False, kw_only=True)
class Mill(SegmentBase):
    """A generator as one `step`, and a register of `rounds` symbols that never stops turning. It takes no beats.

    Each *lap* of the register gives a symbol. Before those, a lap loads it, and `string_rounds` laps encrypt it.
    """

    #: It gives two symbols, `key_symbol` and `source`, and the `FLAGS`, which must keep up with them.
    control: Control[Any]
    step: Any
    rounds: int
    string_rounds: int
    recited: int
    in_ram: bool = False

    FLAGS = ("first", "loading", "working", "generating")
    #: Lap 0 loads. Lap 1 is idle, and fetches the string's first leader, since the loading has no clock to spare.
    FIRST_STRING_LAP = 2

    @property
    def lag(self) -> int:
        """From the clock after a lap's last step is fetched, to its symbol being offered."""
        return self.control.table.timing.depth + 1

    @property
    def set_up_laps(self) -> int:
        """Those before the generator's first."""
        return self.FIRST_STRING_LAP + self.string_rounds if self.string_rounds else 1

    def departures(self, arrivals: list[int]) -> list[int]:
        return [arrivals[0] + (self.set_up_laps + lap) * self.rounds + self.lag for lap in range(1, len(arrivals) + 1)]

    def graphs(self) -> list[Any]:
        return [self.control.table, self.step]

    def with_graphs(self, change: Change) -> Self:
        return replace(self, control=self.control.with_table(change), step=change(self.step))

    def memories(self) -> list[Memory]:
        depth = 1 << bits_for(self.rounds) if self.in_ram else self.rounds
        return [*super().memories(), Memory("shift_register", depth, self.width_out, self.in_ram)]

    @property
    def in_words(self) -> str:
        return f"a serial generator, with a shift register of {self.rounds} symbols"

    @property
    def caption(self) -> Caption:
        return Caption("serial generator", f"one step for {self.rounds} rounds")

    @property
    def levels(self) -> float:
        """Its step is followed by a choice of the register that takes the output."""
        return self.step.timing.levels + 1

    def cells(self, prices: Prices) -> float:
        width, counted = self.width_out, bits_for(self.rounds) + bits_for(max(self.string_rounds, self.recited))
        turning = costs.DELAY_LINE_CELLS if self.in_ram else prices.free_registers(self.rounds * width)
        operands = prices.registers(5 * width) + prices.choices(4 * width)
        return turning + operands + prices.counter(counted) + prices.control(3 * CONTROL_CELLS)
