"""An exponent in hardware: one of a list of values, chosen by some bits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..plan.exponents import digit, digit_places, negated
from ..words import Source, Word, enumerate_word, joined, split, variable_bits


@dataclass(frozen=True)
class Choice:
    """An exponent in hardware: values[index]. A `range` says that the index is the exponent, but for sign and start."""

    index: Word
    values: Sequence[int]
    source: Source

    def __neg__(self) -> "Choice":
        return Choice(self.index, negated(self.values), self.source.sub("neg"))

    def digits(self, size: int) -> list["Choice"]:
        """Choices of `size` bits each, whose values add up to this one's."""
        if not isinstance(self.values, range):
            return [self]
        words = split(self.index, size)
        places = digit_places(self.values, size)
        return [Choice(words[p], digit(self.values, size, p), self.source.sub(f"digit{p}")) for p in places]


ONCE = Choice((), (1,), Source(""))


def literal(exponent: int, site: str) -> Choice:
    """An exponent written as a number. It loads with the schedules."""
    return Choice((), (exponent,), Source(site, frozenset(["schedules"])))


def phase_of(*steps: Mapping[str, Choice]) -> Word:
    """The bits that the exponents of some steps depend on."""
    return variable_bits(joined(choice.index for choices in steps for choice in choices.values()))


def settings(choices: Mapping[str, Choice], phase: Word) -> Iterator[dict[str, int]]:
    """The schedules' values for each value of `phase`."""
    indices = {name: enumerate_word(choice.index, phase).tolist() for name, choice in choices.items()}
    for setting in range(1 << len(phase)):
        yield {name: c.values[min(indices[name][setting], len(c.values) - 1)] for name, c in choices.items()}
