"""Terms, schedules, stages and design files: immutable, and checked when made."""

from .design import Design
from .reader import builtin_designs, load, loads
from .schedules import Digits, External, Lfsr, Values
from .stages import Slide, Stage

__all__ = ["Design", "Digits", "External", "Lfsr", "Slide", "Stage", "Values", "builtin_designs", "load", "loads"]
