"""Attacks that break a design, one to a file. None sees a key."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...design import Design
from ...errors import CheckError
from ...support.progress import bar
from ..behaviour import Probe
from ..modes import mode_flaws
from ..variety import all_stage_facts
from ..window import BUILT_ENTRIES, Window, breaking_window
from .affine import is_within_the_search, known_plaintext_attack, solve_the_equations
from .chosen_plaintext import chosen_plaintext_attack, recover_the_table
from .collision import collide
from .dictionary import DICTIONARY, fill_a_dictionary
from .forgery import forge
from .keystream import reuse_the_keystream
from .no_key import decrypt_with_zeros
from .victim import Break, Quickener, Recovery, Victim

__all__ = ["Break", "Recovery", "chosen_plaintext_attack", "demonstrate", "foreseen", "known_plaintext_attack"]

Attack = Callable[[Victim], Break | None]


def _probe(design: Design) -> Probe:
    """Every attack starts from the same seed, so that `analyze` foresees just what `attack` then does."""
    return Probe(design, np.random.default_rng(0))


def _on_its_structure(design: Design) -> Iterator[list[Attack]]:
    """The quick attacks. Those in one list have one aim, so the first that succeeds is enough."""
    flaws = mode_flaws(_probe(design))
    yield [decrypt_with_zeros, *(partial(reuse_the_keystream, flaw=flaw) for flaw in flaws)]
    yield [*(partial(forge, flaw=flaw) for flaw in flaws), collide]


def _solve_if_sure(victim: Victim) -> Break | None:
    if not victim.probe.affine_group():
        return None
    stages = all_stage_facts(victim.probe.context(), np.random.default_rng(0))
    return solve_the_equations(victim) if is_within_the_search(victim.design, stages) else None


def demonstrate(design: Design, *, progress: bool = False, quicken: Quickener | None = None) -> list[Break]:
    """Every way in which the attacks break a design. Raises CheckError if there is none."""
    with bar(progress, "attacking", None, " symbols") as shown:

        def first_break(attacks: Sequence[Attack]) -> Break | None:
            tried = (attack(Victim(_probe(design), shown, quicken)) for attack in attacks)
            return next(filter(None, tried), None)

        recoveries: list[Attack] = [recover_the_table, _solve_if_sure, fill_a_dictionary]
        found = list(filter(None, map(first_break, [recoveries, *_on_its_structure(design)])))
        # Beyond its bounds the search may still succeed, but can take very long to fail. So it comes last.
        if not found and (solved := first_break([solve_the_equations])):
            found.append(solved)
    if found:
        return found
    if reach := breaking_window(design):
        raise CheckError(
            f"{design.name} is broken by a dictionary of {reach.entries:,} entries, "
            f"but this command builds none of more than {BUILT_ENTRIES:,}"
        )
    raise CheckError(f"none of the attacks succeeds on {design.name}, which is no evidence of security")


def structural_break(design: Design) -> str | None:
    """The name of the first of the quick attacks that succeeds."""
    tried = (attack(Victim(_probe(design))) for attacks in _on_its_structure(design) for attack in attacks)
    return next((found.attack for found in tried if found), None)


def foreseen(design: Design, reach: Window | None, *, affine: bool, stages: Sequence[Mapping[str, Any]]) -> str | None:
    """The name of an attack that is sure to succeed, if there is one. `stages` are the facts of each.

    The quick ones are simply run. The others can take long, so their bounds are checked instead.
    """
    if found := recover_the_table(Victim(_probe(design))):
        return found.attack
    if affine and is_within_the_search(design, stages):
        return "known plaintext"
    return structural_break(design) or (DICTIONARY if reach and reach.breaks else None)
