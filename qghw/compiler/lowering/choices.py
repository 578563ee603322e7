"""An exponent in hardware: one of a list of values, chosen by some bits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..words import Source, Word, enumerate_word, joined, split, variable_bits


@dataclass(frozen=True)
class Choice:
    """An exponent in hardware: values[index]. A `range` says that the index is the exponent, but for sign and start."""

    index: Word
    values: Sequence[int]
    source: Source

    def __neg__(self) -> "Choice":
        v = self.values
        values = range(-v.start, -v.stop, -v.step) if isinstance(v, range) else tuple(-k for k in v)
        return Choice(self.index, values, self.source.sub("neg"))

    def digits(self, size: int) -> list["Choice"]:
        """Choices of `size` bits each, whose values add up to this one's."""
        if not isinstance(self.values, range):
            return [self]
        found = []
        for place, digit in enumerate(split(self.index, size)):
            start, step = 0 if place else self.values.start, self.values.step << place * size
            values = tuple(start + step * i for i in range(1 << len(digit)))
            found.append(Choice(digit, values, self.source.sub(f"digit{place}")))
        # The inverse takes its digits in the opposite order, so each link of its chain undoes one link of the other.
        return found[:: self.values.step]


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
