"""The reader of register maps 1 and 2. It says what two releases did, so it follows no later change to the compiler.

Their JSON has the shape in words, and only a name for each register. Map 1 has no `key.map`. Map 2 adds names for
later groups of leaders under an isotope's maps, and for two such maps in a row.
"""

from .names import recipes
from .prose import in_words, is_table, names_in, tabulated_like

__all__ = ["in_words", "is_table", "names_in", "recipes", "tabulated_like"]
