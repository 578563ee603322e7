"""Key material as hardware holds it."""

from dataclasses import dataclass

import numpy as np

from ...algebra.arrays import Array
from ...errors import within
from . import recipes
from .recipes import Recipe
from .words import in_words


@dataclass(frozen=True, eq=False)
class Contents:
    """A table of `width`-bit values, or a single value. Loadable contents of one recipe share their storage."""

    values: Array
    width: int
    recipe: Recipe
    #: The loadable contents that it holds end to end, if several rounds share it.
    pages: tuple["Contents", ...] = ()
    #: How many of the design's maps it applies in a row.
    maps: int = 1

    @classmethod
    def of(cls, recipe: Recipe, width: int) -> "Contents":
        with within(recipe.name):
            return cls(np.atleast_1d(recipe.value), width, recipe)

    def then(self, table: "Contents") -> "Contents":
        """Each of its values, looked up in a table."""
        recipe, pages = recipes.then(self.recipe, table.recipe), tuple(page.then(table) for page in self.pages)
        return Contents(table.values[self.values], table.width, recipe, pages, self.maps + table.maps)

    def reshaped(self, values: Array, width: int) -> "Contents":
        """Other values in the place of fixed ones. They keep the name, but the recipe no longer gives them."""
        name, parts = self.recipe.name, self.recipe.parts
        about = in_words(self.recipe) if self.recipe.is_given else f"a simplified form of {in_words(self.recipe)}"
        return Contents(values, width, Recipe.given(name, values, parts, about), maps=self.maps)
