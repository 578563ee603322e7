"""Terms, schedules, strings, stages and design files: immutable, and checked when made."""

from .design import Design
from .reader import builtin_designs, load, loads
from .schedules import Digits, External, Generated, Lfsr, Values
from .stages import Slide, Stage
from .strings import Encrypted, Input, Joined, Reversed

__all__ = [
    "Design", "Digits", "Encrypted", "External", "Generated", "Input", "Joined", "Lfsr", "Reversed", "Slide", "Stage",
    "Values", "builtin_designs", "load", "loads",
]  # fmt: skip
