"""Terms, schedules, strings, stages and design files: immutable, and checked when made."""

from .design import Design
from .reader import DesignLike, as_design, builtin_designs, load, loads
from .schedules import Digits, External, Generated, Lfsr, Values
from .stages import Slide, Stage
from .strings import Encrypted, Input, Joined, Reversed

__all__ = [
    "Design", "DesignLike", "Digits", "Encrypted", "External", "Generated", "Input", "Joined", "Lfsr", "Reversed",
    "Slide", "Stage", "Values", "as_design", "builtin_designs", "load", "loads",
]  # fmt: skip
