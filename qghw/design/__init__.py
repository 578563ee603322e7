"""Terms, schedules, strings, stages, sponges and design files: immutable, and checked when made."""

from .design import Design
from .passes import Passes, Repeat, RoundKey, Shuffle
from .reader import DesignLike, as_design, builtin_designs, load, loads
from .schedules import Digits, External, Generated, Lfsr, Values
from .sponges import Sponge
from .stages import Slide, Stage
from .strings import AnyInput, Encrypted, Input, Joined, PartOf, Reversed

__all__ = [
    "AnyInput", "Design", "DesignLike", "Digits", "Encrypted", "External", "Generated", "Input", "Joined", "Lfsr",
    "PartOf", "Passes", "Repeat", "Reversed", "RoundKey", "Shuffle", "Slide", "Sponge", "Stage", "Values", "as_design",
    "builtin_designs", "load", "loads",
]  # fmt: skip
