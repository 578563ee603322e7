"""Every size limit, and the checks of plain numbers. `docs/limits.md` lists the same figures."""

from numbers import Integral
from typing import NamedTuple

from .errors import InputError, LimitError, brief


class Limit(NamedTuple):
    what: str
    most: int

    def check(self, value: int) -> int:
        """Return `value`, or refuse it by the limit's name."""
        if value > self.most:
            raise LimitError(f"the limit on {self.what} is {self.most:,}, and this needs {brief(value)}")
        return value


ORDER = Limit("the order", 65_536)
ARITY = Limit("the arity of an operation", 8)
PERMUTATION_WIDTH = Limit("the symbols of a permutation", 22)
TABLE_ENTRIES = Limit("table entries", 1 << 22)
DESIGN_ENTRIES = Limit("the table entries of a whole design file", 1 << 25)
HARDWARE_ENTRIES = Limit("the entries of a table in hardware", 1 << 20)
CRITERION_CASES = Limit("the cases that one criterion for a quasigroup tries", 1 << 27)
TERM_LENGTH = Limit("the characters of a term", 20_000)
RANGES = Limit("the variables in the ranges of a term", 16_384)
TERM_NESTING = Limit("the nesting of a term", 64)
DEFINITION_NESTING = Limit("the nesting of definitions", 32)
COMPOSITION_CALLS = Limit("the calls in a composed operation", 4096)
DEFINITIONS = Limit("the definitions in a design", 4096)
TERMS = Limit("the terms of a stage", 256)
STAGES = Limit("stages", 1024)
ROUNDS = Limit("the rounds of a stage", 4096)
ALL_ROUNDS = Limit("the rounds of a design, with those of its strings and generators", 16_384)
STRING = Limit("the symbols of a string", 4096)
SKIP = Limit("the symbols that a generated schedule skips", 1 << 20)
EVERY = Limit("the spacing of a generated schedule's values", 4096)
NESTED_WORK = Limit("the symbols that nested generators make for a first value or a string, when they are run", 1 << 30)
LEADERS = Limit("the leaders of a stage", 4096)
BLOCK = Limit("the symbols of a block or beat", 4096)
STATE = Limit("the symbols of a sponge, or of a permutation from passes", 4096)
PASSES = Limit("the passes of a permutation or of its power, with all their rounds", 16_384)
NESTED_ROUNDS = Limit("the nesting of rounds in a permutation", 8)
PASS_WORK = Limit("the symbols that all the passes of a permutation work on", 1 << 24)
TABULATED = Limit("the points of a permutation from passes that a schedule raises to powers", 1 << 20)
SPONGE_STEPS = Limit("the steps of a sponge, counting each block of a string that it absorbs", 1024)
TAG = Limit("the symbols of a tag", 4096)
# Amaranth numbers a signal's bits, and those of all the input ports, in 16 bits. It keeps three numbers for itself.
SIGNAL_BITS = Limit("the bits of one signal in hardware, such as a beat with its flags", 65_533)
INPUT_BITS = Limit("the bits of all the input ports of a core", SIGNAL_BITS.most)
LANES = Limit("lanes", 256)
CLOCKS = Limit("the clocks of a beat", 65_536)
CHANNELS = Limit("channels", 256)
STALL = Limit("the clock of a stall in a simulation", 1 << 20)
WINDOW = Limit("the clocks that a timing diagram shows", 1024)
STEPS = Limit("the steps unrolled in a core", 65_536)
DIGITS = Limit("the digits or values of a schedule", 100_000)
NUMBER_DIGITS = Limit("the decimal digits of a number", 1000)
LFSR_WIDTH = Limit("the bits of an LFSR", 128)
VALUE_BITS = Limit("the bits of an LFSR or external value", 32)
RUN = Limit("the blocks of a run", (1 << 32) - 1)
MESSAGE_BUFFER = Limit("the symbols of a message buffer", 1 << 20)
HEAD = Limit("the bytes of a packet's head", 4096)
HELD_PACKET = Limit("the bytes of a packet that is held back", 1 << 20)
NAME_LENGTH = Limit("the characters of a name", 100)
BRACKETS = Limit("the nesting of brackets in a table file", 100)
SPANNED_CELLS = Limit("the cells that the column spans of an HTML file cover", 1 << 18)
WORKBOOK_BYTES = Limit("the bytes of a workbook, unpacked", 256 << 20)
FILE_BYTES = Limit("the bytes of a design or table file", 32 << 20)


def integer(value: object, what: str, least: int | None = None, most: int | None = None) -> int:
    """`value` as an int, refusing other types and values outside the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{what} must be an integer, not {brief(value)}")
    number = int(value)
    if number.bit_length() > 3000:
        NUMBER_DIGITS.check(int(number.bit_length() * 0.30103))
    if (least is not None and number < least) or (most is not None and number > most):
        bounds = f"at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{what} must be {bounds}, not {brief(number)}")
    return number
