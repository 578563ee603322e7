"""An exponent in hardware: one of a list of values, chosen by some bits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..graph.words import Word, enumerate_word, joined, split, variable_bits
from ..keys import recipes
from ..keys.recipes import Recipe
from ..plan.exponents import digit_places


@dataclass(frozen=True)
class Choice:
    """values[index]"""

    index: Word
    exponents: Recipe

    @property
    def values(self) -> Sequence[int]:
        return self.exponents.value

    def __neg__(self) -> "Choice":
        return Choice(self.index, recipes.negated(self.exponents))

    def digits(self, size: int) -> list["Choice"]:
        """Choices of `size` bits each, whose values add up to this one's."""
        if not isinstance(self.values, range):
            return [self]
        words, places = split(self.index, size), digit_places(self.values, size)
        return [Choice(words[place], recipes.digit(self.exponents, size, place)) for place in places]

    def indices(self, phase: Word) -> tuple[int, ...]:
        """Its place in `values` for each value of some bits that cover its index."""
        return tuple(enumerate_word(self.index, phase).clip(0, len(self.values) - 1).tolist())


def phase_of(*steps: Mapping[str, Choice]) -> Word:
    """The bits that the exponents of some steps depend on."""
    return variable_bits(joined(choice.index for choices in steps for choice in choices.values()))
