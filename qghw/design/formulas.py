"""A design's terms, as lines of text."""

import itertools
from collections.abc import Mapping, Sequence

from .schedules import Generated
from .stages import Slide, Stage
from .strings import Encrypted


def one_line(term: str) -> str:
    """A valid term has only names, numbers and `(),^-`, so on one line it is harmless in any comment."""
    return " ".join(term.split())


def _formula(stage: Stage | Slide) -> str:
    if isinstance(stage, Slide):
        return f"a window of {stage.slide}^{stage.power}, moved along by {stage.step}"
    return ", then in turn ".join(map(one_line, stage.term))


def stage_formulas(stages: Sequence[Stage | Slide]) -> list[str]:
    """A line for each run of equal terms, with its number of rounds if that is more than one."""
    lines = []
    for text, run in itertools.groupby(stages, _formula):
        rounds = sum(getattr(stage, "rounds", 1) for stage in run)
        lines.append(f"{rounds} rounds of {text}" if rounds > 1 else text)
    return lines


def setup_formulas(strings: Mapping[str, object], schedules: Mapping[str, object]) -> list[str]:
    """A line for each string or schedule that stages make."""
    return [
        f"{section} {name}: {'; '.join(stage_formulas(made.through))}"
        for section, definitions in (("string", strings), ("schedule", schedules))
        for name, made in definitions.items()
        if isinstance(made, Encrypted | Generated)
    ]
