"""The symbols of a message's strings that are read after `init`, by a permutation or a sponge's later steps."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from ...compiler.plan.passes import Course
from ...design import Design
from ...design.composites import Loop, Part, TermPass
from ...design.sponges import Add
from ...design.strings import Pick
from .text import Member, Type, Unit

#: What one written pass starts from at one place, in each of the rounds in which it is made.
Column = tuple[Any, ...]
#: The C variable that points to them.
POINTER = "strings"


def columns_of(passes: Sequence[TermPass], order: int, load: Collection[str] = ()) -> list[Column]:
    """Round keys are one column, in which they lie end to end."""
    if passes and passes[0].plan.round_key:
        return [tuple(pick for each in passes for pick in each.plan.round_key)]
    return list(zip(*(Course(each, order, undoes=False, load=load).starts for each in passes), strict=True))


def _columns(bodies: Sequence[Sequence[Part]], order: int) -> Iterator[Column]:
    for parts in zip(*bodies, strict=True):
        yield from columns_of([part for part in parts if isinstance(part, TermPass)], order)
        yield from _columns([body for part in parts if isinstance(part, Loop) for body in part.rounds], order)


class Kept:
    """They lie in a struct with an array for each column and each step. `type` is None if there are none."""

    def __init__(self, unit: Unit, design: Design, symbol: Type) -> None:
        self._varying, self.symbol = design.setup.varying, symbol
        #: The name of each array, by its contents.
        self.arrays: dict[Column, str] = {}
        for composite in design.setup.composites.values():
            for column in _columns([composite.parts], design.order):
                self._keep(column)
        if sponge := design.sponge_plan:
            for step in sponge.steps[sponge.steps.index(sponge.message) :]:
                if isinstance(step, Add):
                    self._keep(step.symbols)
        members = [Member(symbol, name, len(column)) for column, name in self.arrays.items()]
        self.type = unit.struct(POINTER, members) if members else None

    def _keep(self, column: Column) -> None:
        if (needs := self.needs(column)) and column not in self.arrays:
            self.arrays[column] = f"of_{needs[0]}_{len(self.arrays) + 1}"

    def needs(self, column: Column) -> list[str]:
        """The strings in it that depend on an input."""
        names = (start.string for start in column if isinstance(start, Pick))
        return [name for name in dict.fromkeys(names) if name in self._varying]

    @property
    def parameter(self) -> list[str]:
        return [f"const {self.type.name} *{POINTER}"] if self.type else []

    @property
    def argument(self) -> list[str]:
        return [POINTER] if self.type else []
