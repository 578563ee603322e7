"""The symbols of a design's inputs that nothing reads. A key with such symbols is shorter than it looks."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from .design import Design
from .setup import Cascade
from .stages import Plan, TermPlan
from .strings import Pick
from .terms import P, Y

#: The most stretches of symbols that a warning lists.
_LISTED = 6


def unread_inputs(design: Design) -> Iterator[str]:
    """A sentence for each input that has some."""
    read = _read_symbols(design) if design.inputs else set()
    for name, length in design.inputs.items():
        unread = [place for place in range(length) if Pick(name, place) not in read]
        if len(unread) == length:
            yield f"string.{name}: nothing reads this input, so it does not change the result"
        elif unread:
            yield (
                f"string.{name}: nothing reads {len(unread)} of this input's {length} symbols, "
                f"so they do not change the result: {_stretches(unread)}, counting from 0"
            )


def _read_symbols(design: Design) -> set[Pick]:
    setup = design.setup
    read = _read_by([*design.plans, *(plan for each in setup.composites.values() for plan in each.plans)])
    read.update(design.sponge_plan.picks if design.sponge_plan else ())
    for generator in setup.generators.values():
        read |= {*generator.source, *_read_by(generator.plans)}
    # Each string comes after those that it is made of.
    for name, cascade in reversed(list(setup.bases.items())):
        if isinstance(cascade, Cascade) and (places := [pick.place for pick in read if pick.string == name]):
            # Its symbols come out in order, so the source's end cannot change those before it.
            blocks = max(places) // cascade.lengths.sizes[-1] + 1
            read |= {*cascade.source[: blocks * cascade.lengths.sizes[0]], *_read_by(cascade.plans)}
    return read


def _read_by(plans: Iterable[Plan]) -> set[Pick]:
    starts: list[object] = []
    for plan in (plan for plan in plans if isinstance(plan, TermPlan)):
        nodes = [node for term in plan.terms for node in term.root.walk()]
        for kind, history in ((Y, plan.leaders[0]), (P, plan.previous)):
            # What is older than all that the terms name is never read.
            named = (node.index for node in nodes if isinstance(node, Y | P) and isinstance(node, kind))
            starts += history[min(named, default=len(history)) :]
        starts += [*plan.picks.values(), *plan.round_key]
    return {start for start in starts if isinstance(start, Pick)}


def _stretches(places: Sequence[int]) -> str:
    """As in "1, 4 to 7"."""
    runs = [[place for _, place in run] for _, run in itertools.groupby(enumerate(places), lambda at: at[1] - at[0])]
    texts = [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs]
    return ", ".join(texts[:_LISTED]) + " and more" * (len(texts) > _LISTED)
