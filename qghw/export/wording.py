"""What the Verilog's header, the datasheet, the C and `explain` all say of a design or a core."""

import itertools
from collections.abc import Iterable, Sequence

from ..compiler.core import CompiledCore
from ..compiler.layout import Side
from ..design import Design, Encrypted, Generated, Slide, Stage

WARNING = "A research cipher, and some of these are broken: do not use it to protect real data."
KEYSTREAM_WARNING = "Never use one key and nonce for two messages: a keystream that is used twice gives both away."


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def one_line(term: str) -> str:
    """A valid term has only names, numbers and `(),^-`, so on one line it is harmless in any comment."""
    return " ".join(term.split())


def _formula(stage: Stage | Slide) -> str:
    if isinstance(stage, Slide):
        return f"a window of {stage.slide}^{stage.power}, moved along by {stage.step}"
    return ", then in turn ".join(map(one_line, stage.term))


def formulas(stages: Sequence[Stage | Slide]) -> list[str]:
    """A line for each run of equal terms, with its number of rounds."""
    runs = itertools.groupby(stages, _formula)
    return [f"{sum(getattr(stage, 'rounds', 1) for stage in run)} x {text}" for text, run in runs]


def design_lines(design: Design) -> list[str]:
    """The terms of the stages, and of the cascades that they need."""
    lines = formulas(design.stages)
    for section, definitions in (("string", design.strings), ("schedule", design.schedules)):
        for name, made in definitions.items():
            if isinstance(made, Encrypted | Generated):
                lines.append(f"{section} {name}: {'; '.join(formulas(made.through))}")
    return lines


def beat_layout(side: Side) -> str:
    index = f"(i ^ {8 // side.slot - 1})" if side.high else "i"
    spare = 8 * side.bytes - side.slot * side.symbols
    padding = f"; {spare} bits of padding" if spare else ""
    return f"{counted(side.symbols, 'symbol')}; symbol i is tdata[{side.slot}*{index} +: {side.slot}]{padding}"


def pace(core: CompiledCore) -> str:
    text = "a beat every clock" if core.clocks_per_beat == 1 else f"a beat every {core.clocks_per_beat:,} clocks"
    if core.channels_needed > 1:
        text += f" with {core.channels_needed} or more of its {core.options.channels} channels in rotation"
    return text
