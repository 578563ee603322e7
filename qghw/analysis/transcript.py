"""What a sponge adds to each symbol of its state, between one permutation and the next.

The permutations are taken to be ideal: after one, every symbol depends on all that was added before. So two runs
reach one state just when their transcripts come to the same, which can be told without running either.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from ..design import Design, Input
from ..design.setup import Cascade
from ..design.sponges import MESSAGE, Add, Apply, Take
from ..design.stages import Start
from ..design.strings import Pick
from .starts import picks_of


@dataclass
class Stretch:
    """The steps between two permutations."""

    #: The symbols of the inputs and of the message that have been through a permutation.
    mixed: frozenset[Pick]
    #: For each place, what is added there, in order: a constant, or a symbol of a string or of the message.
    added: dict[int, list[Start]] = field(default_factory=dict)
    #: The permutation that follows, and the number of its step; None for the last stretch.
    then: Apply | None = None

    def picks(self) -> Iterator[tuple[int, Pick]]:
        """Each symbol that is added and is no constant, with its place."""
        for place, symbols in self.added.items():
            yield from ((place, symbol) for symbol in symbols if isinstance(symbol, Pick))


class Transcript:
    """That of a run in which the message and the inputs of any length have these lengths, or else are empty."""

    def __init__(self, design: Design, strings: Mapping[str, list[int]], lengths: Mapping[str, int]) -> None:
        """`strings` give the values of those that no input changes."""
        assert design.sponge_plan
        self._design, self._plan, self._strings = design, design.sponge_plan, strings
        self.lengths = {source: lengths.get(source, 0) for source in self._plan.takes}
        self._behind = _inputs_behind(design)
        #: How often each symbol bears on the state. Use by way of another string counts as more than once.
        self._uses = Counter[Pick]()
        self.stretches = [Stretch(frozenset())]
        for step in self._plan.steps:
            if isinstance(step, Add):
                self._add(step.at, step.symbols)
            elif isinstance(step, Apply):
                self._apply(step)
            elif isinstance(step, Take):
                self._take(step)

    def behind(self, symbols: Iterable[Pick]) -> set[Pick]:
        """The symbols of the inputs and of the message that these are, or are made from."""
        return {source for symbol in symbols for source in self._behind.get(symbol.string, [symbol])}

    def is_free(self, symbol: Start) -> bool:
        """Whether it is a symbol of an input or of the message that is added once, and has no other effect."""
        return isinstance(symbol, Pick) and self._uses[symbol] == 1

    def _add(self, at: int, symbols: Iterable[Start]) -> None:
        for place, symbol in enumerate(symbols, at):
            if isinstance(symbol, Pick):
                is_constant = symbol.string not in self.lengths and symbol.string not in self._design.setup.varying
                if is_constant:
                    symbol = self._strings[symbol.string][symbol.place]
                else:
                    self._uses.update(dict.fromkeys(self.behind([symbol]), 2 if symbol.string in self._behind else 1))
            self.stretches[-1].added.setdefault(place, []).append(symbol)

    def _apply(self, step: Apply) -> None:
        last = self.stretches[-1]
        last.then = step
        keys = self.behind(self._inputs_of(step.permutation))
        self._uses.update(dict.fromkeys(keys, 2))
        self.stretches.append(Stretch(last.mixed | keys | self.behind(symbol for _, symbol in last.picks())))

    def _inputs_of(self, permutation: str) -> set[Pick]:
        composite = self._plan.permutations[permutation]
        picks = picks_of(self._design, composite.plans) if composite.is_keyed else ()
        return {pick for pick in picks if pick.string in self._design.setup.varying}

    def _take(self, step: Take) -> None:
        rate = self._plan.rate
        symbols: list[Start] = [*(Pick(step.source, place) for place in range(self.lengths[step.source])), *step.pad]
        symbols += [0] * (-len(symbols) % rate)
        for start in range(0, len(symbols), rate):
            if start and step.between:
                self._apply(Apply(step.step, step.between))
            self._add(0, symbols[start : start + rate])

    def first_block(self) -> Stretch:
        """The stretch in which the message starts."""
        return next(each for each in self.stretches if Pick(MESSAGE, 0) in each.added.get(0, ()))


def _inputs_behind(design: Design) -> dict[str, set[Pick]]:
    """For each string that is worked out from the inputs, the symbols of theirs that it is made from."""
    behind: dict[str, set[Pick]] = {}
    for name, base in design.setup.bases.items():
        if isinstance(base, Cascade) and name in design.setup.varying:
            behind[name] = set()
            for pick in {*base.source, *picks_of(design, base.plans)}:
                is_input = isinstance(design.setup.bases[pick.string], Input)
                behind[name] |= {pick} if is_input else behind.get(pick.string, set())
    return behind
