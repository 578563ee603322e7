"""The file of a fresh design, with comments that say what it is."""

import textwrap
from collections.abc import Sequence

from ..algebra import Linear, Table
from ..analysis.window import breaking_window, dictionary_in_words
from ..design import Design
from ..design.writer import to_toml
from .drawing import ALGORITHMS
from .screening import is_affine_key

_COMMENTS = {
    "table": "A Latin square from the Jacobson-Matthews walk, or for arity above 2 a composition of such squares.",
    "isotope": "An isotope of a group: random maps on the arguments and on the result.",
    "linear": "A T-quasigroup with random coefficients.",
}


def affine_warning(design: Design, *, form: str | None, screened: bool, own_table: bool = False) -> str | None:
    """What to tell a user whose key is affine."""
    if not is_affine_key(design):
        return None
    if own_table:
        remedy = "take a table that is not affine"
    elif form == "linear":
        remedy = "leave out --form linear" + ("" if screened else " and add --screen")
    elif not screened:
        remedy = "add --screen, or leave out --seed"
    elif design.order < 4:
        remedy = "take an --order of 4 or more"
    elif design.ops:
        remedy = "add --form isotope, which may not fit an HX8K, or take a smaller --order"
    else:
        remedy = "add --form table, which may not fit an HX8K, with a smaller --order or --arity if need be"
    return f"This key is affine, so known plaintext breaks it by linear algebra. For another kind, {remedy}."


def broken_warning(design: Design) -> str | None:
    """What to tell a user whose design falls to a dictionary, as `analyze` would."""
    if not (found := breaking_window(design)):
        return None
    assert found.entries and found.period
    return f"This design is broken: {dictionary_in_words(found.width, found.entries, found.period)}"


def commented(
    design: Design, algorithm: int, *, seeded: bool, warnings: Sequence[str] = (), own_table: bool = False
) -> str:
    source = "It comes from a seed, so it is as easy to guess as the seed." if seeded else "Keep it private."
    comments = {
        "": f"Algorithm {algorithm}: {ALGORITHMS[algorithm].about}.\nThis file is the key. {source}\n"
        "A research cipher: do not use it to protect real data. `qghw analyze` shows some of its weaknesses.",
        "stage": "x is the input, and y is the stage's earlier output, which starts from the leaders.",
    }
    for warning in warnings:
        comments[""] += f"\n{textwrap.fill(warning, 118, break_on_hyphens=False)}"
    if design.inputs:
        comments["string.nonce"] = "Give it with each message, as --with nonce=..., and never use one twice."
    for name, op in design.ops.items():
        form = "table" if isinstance(op, Table) else "linear" if isinstance(op, Linear) else "isotope"
        comments[f"op.{name}"] = "Your own table." if own_table else _COMMENTS[form]
    comments |= {
        f"permutation.{name}": f"A random permutation of Q^{f.arity}." for name, f in design.permutations.items()
    }
    comments |= {f"schedule.{name}": "Exponents, over and over." for name in design.schedules}
    return to_toml(design, comments)
