"""Whether a design is known to be broken, told quickly enough for every datasheet."""

import dataclasses

import numpy as np

from ..design import Design, loads
from ..design.reader import builtin_texts, known_breaks
from .attacks import structural_break
from .behaviour import Probe
from .window import breaking_window


def known_break(design: Design) -> str | None:
    """What breaks it, as words that can follow "broken by". None is no evidence of security."""
    for name, cause in known_breaks().items():
        if "published" in cause and dataclasses.replace(loads(builtin_texts()[name]), name=design.name) == design:
            return cause
    if Probe(design, np.random.default_rng(0)).affine_group():
        return "linear algebra on known plaintext, since it is affine"
    if found := breaking_window(design):
        return f"a dictionary of {found.entries:,} entries, which known plaintext fills"
    if attack := structural_break(design):
        return f"{attack}, as `qghw attack` shows"
    return None
