"""Recipes in JSON. A recipe is a list that starts with its verb, and a plain list of arguments starts with "list"."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

from .recipes import VERBS, Key, Recipe, ingredients

#: A recipe for matrices serves a register for each entry, so it is written once and referred to by its number.
_SHARED = ("folded", "history_part", "input_part", "permutation_matrices", "translation_matrices")


def written(recipes: Sequence[Recipe]) -> tuple[list[Any], list[Any]]:
    """Each recipe, and the list of those that they share."""
    uses, pending = Counter[Recipe](), list(recipes)
    for recipe in pending:
        uses[recipe] += 1
        pending += ingredients(recipe.args) if uses[recipe] == 1 else ()
    shared: list[Any] = []

    @cache
    def write(item: Any) -> Any:
        if isinstance(item, tuple):
            return ["list", *map(write, item)]
        if not isinstance(item, Recipe):
            return item
        whole = [item.verb, *map(write, item.args)]
        if item.verb not in _SHARED or uses[item] == 1:
            return whole
        shared.append(whole)
        return ["shared", len(shared) - 1]

    return list(map(write, recipes)), shared


def read(items: Sequence[Any], shared: Sequence[Any], key: Key) -> list[Recipe]:
    """The inverse, for another design's key."""
    known: list[Recipe] = []

    def follow(item: Any) -> Any:
        if not isinstance(item, list):
            return item
        verb, *args = map(follow, item)
        if verb == "list":
            return tuple(args)
        if verb == "shared":
            return known[args[0]]
        return getattr(key, verb)(*args) if verb in Key.VERBS else VERBS[verb](*args)

    for item in shared:
        known.append(follow(item))
    return list(map(follow, items))
