"""A design's terms, as lines of text."""

import itertools
from collections.abc import Mapping, Sequence

from ..support.display import counted
from .passes import AnyPass, Passes, Repeat, RoundKey, Shuffle
from .schedules import Generated
from .sponges import Sponge
from .stages import Slide, Stage
from .strings import Encrypted


def one_line(term: str) -> str:
    """A valid term has only names, numbers and `(),^-.`, so on one line it is harmless in any comment."""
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


def pass_formula(each: AnyPass) -> str:
    if isinstance(each, Shuffle):
        return f"a shuffle of {'bits' if each.bits else 'symbols'}"
    if isinstance(each, RoundKey):
        return f"add {each.add if isinstance(each.add, str) else 'constants'} by {each.op}"
    if isinstance(each, Repeat):
        return f"{each.rounds} rounds of [{'; '.join(map(pass_formula, each.through))}]"
    return stage_formulas([each])[0] + " backwards" * each.backwards


def permutation_formulas(permutations: Mapping[str, object]) -> list[str]:
    """A line for each that is made of passes."""
    return [
        f"permutation {name} of {made.size} symbols: {'; '.join(map(pass_formula, made.through))}"
        for name, made in permutations.items()
        if isinstance(made, Passes)
    ]


def step_formula(keys: Mapping[str, object]) -> str:
    verb, what = next(iter(keys.items()))
    words = [verb, "constants" if isinstance(what, tuple) else str(what)]
    words += [f"at {keys['at']}"] if keys.get("at") else []
    how = ["padded"] * ("pad" in keys) + [f"{keys.get('between')} between blocks"] * ("between" in keys)
    words += [f"({', '.join(how)})"] if how else []
    return " ".join(words)


def sponge_formula(sponge: Sponge) -> str:
    steps = "; ".join(map(step_formula, sponge.steps))
    return f"a sponge of {counted(sponge.size, 'symbol')} that adds {sponge.rate} at a time by {sponge.op}: {steps}"


def setup_formulas(strings: Mapping[str, object], schedules: Mapping[str, object]) -> list[str]:
    """A line for each string or schedule that stages make."""
    return [
        f"{section} {name}: {'; '.join(stage_formulas(made.through))}"
        for section, definitions in (("string", strings), ("schedule", schedules))
        for name, made in definitions.items()
        if isinstance(made, Encrypted | Generated)
    ]
