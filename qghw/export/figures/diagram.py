"""The block diagram of a core: its segments, and then each kind of round once."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...compiler.arrangement import Section, Track, Work
from ...compiler.bus import BusCore
from ...compiler.core import CompiledCore
from ...compiler.graph.nodes import Sum
from ...compiler.plan.steps import Place, Round
from ...compiler.plan.walk import Call
from ...compiler.segments import InPlace, Mill, TimedGraph
from ...design.formulas import one_line
from ...support.display import counted
from .. import packets, provenance, wording
from ..speed import binding_loops, bound
from .engine import accumulator_panel, engine_panel, generator_panel, sponge_panel
from .overview import draw_overview
from .panel import MOST_CALLS, Panel, Ticks, register_mark, slide_panel, width_mark
from .parts import Built
from .sheet import GREY, PLAIN, RED, TITLE, Sheet

#: The most terms that are drawn.
_MOST_PANELS = 8


class _Alike(NamedTuple):
    """Rounds of one shape that are built one after another. `served` are all that take turns on them."""

    track: Track
    section: Section
    works: Sequence[Work]
    served: Sequence[Work]


def diagram(core: CompiledCore) -> str:
    """As SVG. It shows none of the key but the numbers that the terms hold."""
    sheet, loops = Sheet(), binding_loops(core)
    binding = frozenset(node for some in loops.values() for loop in some for node in loop.nodes)
    top = sheet.paragraph((0, 0), core.name, TITLE)
    facts = wording.pace(core), f"latency {wording.latency(core)}", wording.area(core)
    if isinstance(core, BusCore):
        facts = f"a bus of {core.options.bus} bits", packets.pace(core), facts[-1]
    top = sheet.paragraph((0, top), f"For {core.options.device}: {'; '.join(facts)}.", color=GREY)
    top = draw_overview(sheet, top - 0.3, core, list(loops))
    core = core.bare

    if core.sponge:
        top = sponge_panel(sheet, top - 0.3, core, core.sponge)
    else:
        for engine in list({tuple(each.programs): each for each in core.engines}.values())[:_MOST_PANELS]:
            top = engine_panel(sheet, top - 0.3, core, engine)
    for generator in (segment for segment in core.all_segments if isinstance(segment, Mill)):
        top = generator_panel(sheet, top - 0.3, generator)
    panels = [(alike, term) for alike in _kinds_of_round(core) for term in range(_terms(alike))]
    for alike, term in panels[:_MOST_PANELS]:
        top = _panel(sheet, top - 0.5, core, alike, term, binding)
    if more := len(panels[_MOST_PANELS:]):
        top = sheet.paragraph((0, top - 0.3), f"And {counted(more, 'more term')}, not drawn.", PLAIN)

    top -= 0.5
    register_mark(sheet, 0.2, top, 1)
    sheet.text((0.5, top), "a pipeline register, one clock", align="left", color=GREY)
    sheet.line((5.6, top), (6.4, top), color=GREY)
    width_mark(sheet, 6.0, top, 8)
    sheet.text((6.55, top), "bits, with any flags that go along", align="left", color=GREY)
    speed = f"{'Red: ' * bool(loops)}{bound(core)}."
    sheet.paragraph((0, top - 0.6), speed[0].upper() + speed[1:], color=RED if loops else GREY)
    return sheet.svg(f"The block diagram of {core.name}", provenance.sentence(core.design, core.options))


def _terms(alike: _Alike) -> int:
    each = alike.works[0].rounds[0]
    return len(each.steps) if isinstance(each, Round) else 1


def _kinds_of_round(core: CompiledCore) -> Iterator[_Alike]:
    def shape(work: Work) -> object:
        return work.shape or work.rounds[0].formula

    for track in core.arrangement.tracks:
        unrolled = itertools.groupby(track.sections, lambda section: section.is_ring and id(section))
        for _, sections in unrolled:
            pairs = [(section, work) for section in sections for unit in section.turns[0] for work in unit]
            for _, alike in itertools.groupby(pairs, lambda pair: (shape(pair[1]), pair[0].pieces)):
                (section, *_), works = zip(*alike, strict=True)
                served = [work for work in section.works if shape(work) == shape(works[0])]
                yield _Alike(track, section, works, served if section.is_ring else works)


def _heading(alike: _Alike, term: int) -> str:
    each = alike.works[0].rounds[0]
    stages = [work.rounds[0].place.stage for work in alike.served]
    which = f"Stage {stages[0]}" if len(set(stages)) == 1 else f"Stages {min(stages)} to {max(stages)}"
    if alike.track.jobs:
        which += f" of {' and '.join(alike.track.makes)}"
    formula = each.formula
    if isinstance(each, Round) and len(each.steps) > 1:
        which, formula = (
            f"{which}, term {term + 1} of {len(each.steps)} in turn",
            one_line(each.steps[term].term.text),
        )
    return f"{which}: {'the inverse of ' * each.decrypts}{formula}"


def _counts(alike: _Alike, built: Built) -> str:
    work, copies, facts = alike.works[0], len(alike.works), []
    if alike.section.is_ring:
        facts.append(f"{len(alike.served)} rounds share {counted(copies, 'copy', 'copies')} of this.")
    elif copies > 1:
        facts.append(f"\N{MULTIPLICATION SIGN} {copies} rounds like this, one after another.")
    if alike.track.milling:
        facts.append("Their y's are in the serial generator's shift register.")
    each = work.rounds[0]
    if isinstance(each, Round) and (blocks := work.blocks // alike.section.pieces) > 1:
        facts.append(f"It is built for {blocks} blocks at a time, and the sizes are those of all.")
    rest = built.only(node for node in built.nodes if node.origins[0].part in ("term", "y"))
    if rest.nodes and isinstance(each, Round):
        is_folded = not any(node.origins[0].call for node in built.nodes)
        what = "Choosing the term takes" if len(each.steps) > 1 else "Working out the y's ahead takes"
        what = "The calls are worked out together" if is_folded else f"{what} more"
        clocks = (built.last_tick - built.first_tick) * is_folded
        sizes = [rest.size(), *[counted(clocks, "clock")] * bool(clocks)]
        facts.append(f"{what}: {', '.join(sizes)}.")
    return " ".join(facts)


def _places(pipeline: TimedGraph) -> list[Place]:
    """The rounds that have nodes of their own in it."""
    return list(dict.fromkeys(place for node in pipeline.graph.in_order if (place := node.origins[0].place)))


def _panel(sheet: Sheet, top: float, core: CompiledCore, alike: _Alike, term: int, binding: frozenset) -> float:
    # The first of many may be built a little differently, since the input comes to it straight from the port.
    each = alike.works[len(alike.works) > 2].rounds[0]

    def nodes_in(pipeline: TimedGraph) -> int:
        return sum(origin.place == each.place for node in pipeline.timing.order for origin in node.origins)

    pipeline = max(core.timed_graphs, key=nodes_in)
    whole = Built(pipeline, pipeline.timing.order, binding)
    built = whole.of_round(each.place)
    top = sheet.paragraph((0, top), _heading(alike, term), PLAIN, letters=100)
    has_sums = isinstance(pipeline, InPlace) and any(isinstance(node, Sum) for node in built.nodes)
    if has_sums:
        assert isinstance(pipeline, InPlace) and pipeline.accumulation
        top = accumulator_panel(sheet, top, pipeline.accumulation, each)
        if not any(node.origins[0].call for node in built.nodes):
            # The accumulator is all that there is of the term.
            return top
    top = sheet.paragraph((0, top), _counts(alike, built), color=GREY) - 0.1
    if not isinstance(each, Round):
        return slide_panel(sheet, top, each, built)
    if (calls := sum(isinstance(node, Call) for node in each.steps[term].term.root.walk())) > MOST_CALLS:
        return sheet.paragraph((0, top), f"Its {calls} calls are too many to draw: {built.size()}.", color=GREY)
    return Panel(sheet, top, each, term, built, _ticks(whole, each.place)).bottom


def _ticks(whole: Built, place: Place) -> Ticks:
    """A round starts when the one before it ends, and the last ends with the pipeline."""
    places = _places(whole.pipeline)
    if place not in places:
        return Ticks(0, 0)
    position = places.index(place)
    entry = whole.of_round(places[position - 1]).last_tick if position else 0
    return Ticks(entry, whole.pipeline.timing.depth if place == places[-1] else whole.of_round(place).last_tick)
