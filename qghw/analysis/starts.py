"""How many different starts a design's inputs reach. Two values with one start are as bad as one value used twice."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..algebra.arrays import Array
from ..design import Design
from ..design.composites import calls_in
from ..design.setup import Cascade
from ..design.stages import Plan, TermPlan
from ..design.strings import Pick
from ..model.rounds import Context, Rounds
from .behaviour import Probe
from .structure import SKIPPED
from .uncertainty import range_of_count

#: Starts count as one if they encrypt this many messages alike. One message is too few: under powers, two different
#: leaders give the same first symbol, and so the same ciphertext, once in q times.
_MESSAGES = 8
_SYMBOLS = 64
#: If a message leaves so many starts as alike as it found them, further messages are not tried.
_CONVINCING = 200
#: About how many rounds are run for one count. n values show a collapse to about n^2 / 8 starts or fewer.
_WORK = 20_000
_FEWEST_VALUES, _MOST_VALUES = 16, 2048
#: A round takes about as long to set up as to run for this many symbols.
_SYMBOLS_PER_ROUND = 1000

#: The symbols that a value of the inputs gives to the stages and their generators.
Start = tuple[int, ...]


def starts(probe: Probe) -> dict[str, Any] | None:
    """A count for each input with the others held, and one for all of them together."""
    design = probe.design
    if not design.inputs:
        return None
    groups = probe.input_groups()
    # A generator's source may hold an input, whose last symbol must get its turn.
    longest_source = max((len(cascade.source) for cascade in design.setup.generators.values()), default=0)
    messages = [probe.random(_SYMBOLS + longest_source * design.block) for _ in range(_MESSAGES)]
    # Up to three counts get the whole of the work each, and more share it.
    work = _WORK * min(1, 3 / len(groups))
    tries = min(int(work / _cost(design, len(messages[0]))), _MOST_VALUES)
    return {
        "messages": _MESSAGES,
        "message_symbols": len(messages[0]),
        "inputs": {" and ".join(names): _count(probe, names, tries, messages) for names in groups},
    }


def _cost(design: Design, length: int) -> float:
    """What one value and one message take, in rounds."""
    runs = [(design.plans, length)]
    for cascade in design.setup.cascades:
        schedule = design.schedules.get(cascade.name)
        symbols = schedule.skip + schedule.every * length if schedule else cascade.length
        runs.append((cascade.plans, symbols))
    # Each step of a pass is worked out on its own, and takes about a tenth of the time of a round.
    steps = sum(call.composite.work for plan in design.all_plans for call in calls_in(plan))
    return steps / 10 + sum(len(plans) * (1 + symbols / _SYMBOLS_PER_ROUND) for plans, symbols in runs)


def _count(probe: Probe, names: Sequence[str], tries: int, messages: Sequence[Array]) -> dict[str, Any]:
    design = probe.design
    symbols = sum(design.inputs[name] for name in names)
    possible, read = design.order**symbols, _symbols_read(design, names)
    facts: dict[str, Any] = {"symbols": symbols, "held": min(symbols, len(read)), "collapse": len(read) < symbols}
    if tries < min(possible, _FEWEST_VALUES):
        return facts | {"tried": SKIPPED}

    exact = possible <= tries
    if exact:
        values = list(itertools.product(range(design.order), repeat=symbols))
    else:
        values = list(dict.fromkeys(map(tuple, probe.rng.integers(0, design.order, (tries, symbols)).tolist())))
    sizes = _class_sizes(probe, names, values, read, messages)
    facts |= {"tried": len(values), "sampled": not exact, "distinct": len(sizes)}
    if exact:
        facts |= {"estimate": len(sizes), "between": [len(sizes), len(sizes)]}
    else:
        facts |= _estimate(sizes, possible)
    most = facts["between"][1]
    facts["collapse"] |= most is not None and 2 * most <= possible
    return facts


def _estimate(sizes: Sequence[int], possible: int) -> dict[str, Any]:
    """By the birthday problem: how many equally likely starts would make as many pairs of values meet."""
    pairs, met = math.comb(sum(sizes), 2), sum(math.comb(size, 2) for size in sizes)
    same_value = 1 / possible

    def reach(meetings: float) -> int:
        return max(round(1 / (same_value + (1 - same_value) * meetings / pairs)), 1)

    fewest, most = range_of_count(met)
    if not met:
        return {"estimate": None, "between": [reach(most), None]}
    return {"estimate": reach(met), "between": [reach(most), reach(fewest)]}


def _class_sizes(
    probe: Probe,
    names: Sequence[str],
    values: Sequence[tuple[int, ...]],
    read: Sequence[Pick],
    messages: Sequence[Array],
) -> list[int]:
    """For each start that the values reach, how many of them do."""
    design, others = probe.design, probe.random_inputs()
    cuts = list(itertools.accumulate(design.inputs[name] for name in names))[:-1]
    # Values that give the stages the same symbols need no message to show that they are alike.
    contexts: dict[Start, Context] = {}
    weights: Counter[Start] = Counter()
    for value in values:
        context = probe.context(others | dict(zip(names, np.split(np.array(value), cuts), strict=True)))
        start = tuple(context.strings[pick.string][pick.place] for pick in read)
        contexts.setdefault(start, context)
        weights[start] += 1

    classes = [list(contexts)]
    for plain in messages:
        parts = [part for alike in classes for part in _split(alike, contexts, plain)]
        if len(parts) == len(classes) and len(contexts) - len(parts) >= _CONVINCING:
            break
        classes = parts
    return [sum(weights[start] for start in alike) for alike in classes]


def _split(alike: list[Start], contexts: Mapping[Start, Context], plain: Array) -> list[list[Start]]:
    """Starts, grouped by what they make of a message."""
    if len(alike) == 1:
        return [alike]
    groups: dict[bytes, list[Start]] = {}
    for start in alike:
        context = contexts[start]
        cipher = Rounds(context, context.design.plans).feed(plain, last=True)
        groups.setdefault(cipher.tobytes(), []).append(start)
    return list(groups.values())


def _symbols_read(design: Design, inputs: Sequence[str]) -> list[Pick]:
    """The symbols that depend on these inputs, of those that the stages and their generators start from."""
    depending = set(inputs)
    for name, base in design.setup.bases.items():
        if isinstance(base, Cascade):
            needs = [*base.source, *picks_of(design, base.plans)]
            if any(pick.string in depending for pick in needs):
                depending.add(name)
    return [pick for pick in dict.fromkeys(picks_of(design, design.plans)) if pick.string in depending]


def picks_of(design: Design, plans: Sequence[Plan]) -> Iterator[Pick]:
    """The symbols of strings that some rounds read, with their permutations and generators."""
    for plan in plans:
        if isinstance(plan, TermPlan):
            yield from plan.all_picks
        for composite in dict.fromkeys(call.composite for call in calls_in(plan)):
            yield from picks_of(design, composite.plans)
    for name in dict.fromkeys(name for plan in plans for name in plan.schedules):
        if generator := design.setup.generators.get(name):
            yield from generator.source
            yield from picks_of(design, generator.plans)
