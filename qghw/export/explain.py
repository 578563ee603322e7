"""`explain`: what was built and why, in words or as a Graphviz graph."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from ..compiler import costs, segments
from ..compiler.advice import advice
from ..compiler.arrangement import Style
from ..compiler.bus import BusCore
from ..compiler.core import CompiledCore
from ..compiler.driver import compile_given
from ..compiler.graph.nodes import Fetch, History, Lookup, Recall, Store
from ..compiler.graph.words import Node, bits_for, nodes_of
from ..compiler.options import OPTIMISATIONS
from ..design import DesignLike, as_design
from ..errors import InputError
from ..support.display import counted
from . import packets, wording
from .listing import listing, track_in_words
from .speed import bare, bound, levels_in_words, loop_in_words
from .wording import cut


def explain(design: DesignLike, *, dot: bool = False, after: str | None = None, **options: Any) -> str:
    """Both cores' tables, loops and rewrites, and what bounds their speed. `options` are those of `Encryptor`.

    With `dot`, their dataflow graphs instead; with `after`, what that step of the compiler gives. None shows the key.

    >>> print(explain("table16").splitlines()[2])
    table16_enc takes a beat every clock
    """
    design = as_design(design)
    if dot and after is not None:
        raise InputError("dot draws the finished cores, so it cannot go with after")
    cores = [compile_given(design, options, decrypt=decrypt) for decrypt in design.directions]
    if after is not None:
        return "\n\n".join(listing(core, after) for core in cores) + "\n"
    if dot:
        return "\n".join([f'digraph "{design.name}" {{', "  node [shape=box];", *_drawn(cores), "}\n"])
    formulas = cut(design.formulas)
    title = f"{design.name}, tuned for {cores[0].options.device}:"
    title += f" {formulas[0]}" if len(formulas) == 1 else "".join(f"\n{_row('', line)}" for line in formulas)
    return "\n\n".join([title, *map(_described, cores)]) + "\n"


def _row(heading: str, text: str) -> str:
    return f"  {heading:11}{text}"


def _tallied(rows: Iterable[str]) -> list[str]:
    return [f"{row} ({count} of these)" if count > 1 else row for row, count in Counter(rows).most_common()]


def _described(core: CompiledCore) -> str:
    timing = [f"the latency is {wording.latency(core)}"]
    timing += [f"the set-up for each message takes {counted(core.setup_clocks, 'clock')}"] * core.sets_up
    made = [f"for {track_in_words(path.track)}: {_chain(path.segments)}" for path in core.datapaths]
    tables = (row for pipeline in core.timed_graphs for row in _tables(core, pipeline))
    sections = {
        "Area": [f"{wording.area(core)}, by estimate"],
        "Timing": timing,
        "Bus": _bus(core) if isinstance(core, BusCore) else [],
        "Datapath": [_chain(core.segments), *made],
        "Engines": [engine.in_words for engine in core.engines],
        "Tables": _tallied([*tables, *_in_engines(core)]),
        "Loops": _tallied(row for pipeline in core.timed_graphs for row in _loops(pipeline)),
        "Optimised": _rewrites(core),
        "Speed": [bound(core)],
        "Key": wording.what_load_leaves_out(core.design, core.options),
        "Better": advice(core),
    }
    lines = [f"{core.name} takes {wording.pace(core)}"]
    for heading, rows in sections.items():
        lines += [_row("" if number else heading, row) for number, row in enumerate(cut(rows))]
    return "\n".join(lines)


def _bus(core: BusCore) -> list[str]:
    registers = "plain registers, since the core is slow" if core.is_slow else "skid buffers, to keep up with the core"
    rows = [f"{core.options.bus} bits wide, and {packets.pace(core)}; the rest is of the core inside"]
    rows += [f"in: {packets.in_words(core, inward=True)}", f"out: {packets.in_words(core, inward=False)}"]
    rows.append(f"the way to and from the core is {8 * core.path_bytes} bits wide, with {registers}")
    if core.input_registers:
        rows.append(f"registers of the key port: {', '.join(core.input_registers)}")
    if memory := core.hold_memory:
        place = "block RAM" if memory.in_ram else "flip-flops"
        rows.append(
            f"it holds up to {counted(core.hold or 0, 'byte')} back, in {memory.depth:,} x {memory.width} of {place}"
        )
    return rows


def _chain(chain: list[segments.Segment]) -> str:
    return ", then ".join(segment.in_words for segment in chain if not isinstance(segment, segments.Wires))


def _tables(core: CompiledCore, pipeline: segments.TimedGraph) -> Iterator[str]:
    fabric, timing, style = core.options.fabric, pipeline.timing, core.options.tables
    for node in timing.order:
        if not isinstance(node, Lookup | Recall | Fetch) or not node.address:
            continue
        is_table = isinstance(node, Lookup) and "tables" in node.contents.recipe.parts
        if not (node in timing.ram or is_table or isinstance(node, Recall)):
            continue
        bits, luts = len(node.address), round(costs.luts(fabric, node))
        if isinstance(pipeline, segments.InPlace) and isinstance(node, Recall) and pipeline.rotates(node):
            yield f"{bare(node.name)}, {pipeline.rotation:,} x {node.width} bits: a shift register"
            continue
        if fabric.is_asic:
            place = "flip-flops" if isinstance(node, Recall) or getattr(node, "loadable", False) else "gates"
        elif isinstance(node, Fetch):
            place = "block RAM, which the set-up fills"
        elif node in timing.ram:
            reason = "as asked" if style == "ram" and is_table else f"in place of about {luts:,} LUTs"
            place = f"{counted(costs.ram_blocks(fabric, bits, node.width), 'RAM block')}, {reason}"
        elif costs.prefers_ram(core.options, node) and not node.origins[0].place:
            place = f"about {counted(luts, 'LUT')}, since it must work within a clock"
        elif costs.prefers_ram(core.options, node):
            place = f"about {counted(luts, 'LUT')}, since a RAM would add a clock to its loop"
        else:
            reason = "as asked" if style == "logic" and is_table else "too few to be worth a RAM block"
            place = f"about {counted(luts, 'LUT')}, {reason}"
        yield f"{bare(node.name)}, {1 << bits:,} x {node.width} bits: {place}"


def _in_engines(core: CompiledCore) -> Iterator[str]:
    for name, depth, width, _ in (memory for engine in core.engines for memory in engine.memories()):
        blocks = counted(costs.ram_blocks(core.options.fabric, bits_for(depth), width), "RAM block")
        yield f"{name.replace('_', ' ')}, {depth:,} x {width} bits: {blocks}"


def _loops(pipeline: segments.TimedGraph) -> Iterator[str]:
    timing = pipeline.timing
    yield from (f"the loop through {loop_in_words(loop)}" for loop in timing.loops)
    if pipeline.is_in_place:
        yield from (f"{bare(store.recall.name)} is updated as the result leaves" for store in pipeline.graph.stores)
        return
    for store in pipeline.graph.stores:
        clocks = timing.tick[store] - timing.tick[recall := store.recall] + (recall in timing.ram) + 1
        yield f"the loop through {bare(recall.name)} goes through memory, and takes {counted(clocks, 'clock')}"


def _sharing(core: CompiledCore) -> Iterator[tuple[str, str]]:
    arrangement = core.arrangement
    for track in arrangement.tracks:
        if len(track.jobs) > 1:
            yield "share", f"{track_in_words(track)} share one datapath"
        if track.milling:
            yield "clocks", f"the {len(track.milling.generator)} rounds of {track.jobs[0].name} share one step"
            if track.milling.string:
                yield "share", f"{track.makes[0]} is made in the generator's own shift register"
            continue
        for section in track.sections:
            if section.is_ring:
                yield "clocks", f"{len(section.works)} rounds share hardware, in {len(section.turns)} iterations"
            if section.pieces > 1:
                yield "clocks", "the steps of a beat share hardware, one after another"
    if arrangement.style == Style() and core.options.clocks > core.clocks_per_beat:
        yield "unshare", "no core within these clocks is smaller, so it uses fewer than --clocks allows"
    for timed in core.timed_graphs:
        if isinstance(timed, segments.InPlace) and (sums := timed.accumulation):
            yield "clocks", f"one accumulator makes each sum, in {sums.turn_clocks} clocks"
    for segment in core.all_segments:
        if isinstance(segment, segments.Pipeline) and segment.graph.stores:
            filled = ", which other channels fill" * (segment.interval < segment.timing.spacing)
            yield "bank", f"the loops are spread over {counted(segment.timing.spacing, 'clock')}{filled}"


def _rewrites(core: CompiledCore) -> list[str]:
    deeds: dict[str, dict[str, None]] = {}
    for name, deed in [*(note for pipeline in core.timed_graphs for note in pipeline.graph.notes), *_sharing(core)]:
        deeds.setdefault(name, {})[deed] = None
    if budgets := [p.timing.budget for p in core.timed_graphs if p.timing.depth > 1 and math.isfinite(p.timing.budget)]:
        deeds["pipeline"] = {f"there is a register after at most {levels_in_words(max(budgets))}": None}
    # Only a name that --without takes is of use to the reader.
    switches = {name: f" (--without {name})" * (name in OPTIMISATIONS) for name in deeds}
    return ["; ".join(cut(list(some))) + switches[name] for name, some in deeds.items()]


def _drawn(cores: list[CompiledCore]) -> Iterator[str]:
    """A cluster for each pipeline. Dashed edges reach back to an earlier beat, and shaded nodes are in block RAM."""
    numbers: dict[Node, int] = {}

    def identifier(node: Node) -> str:
        return f"n{numbers.setdefault(node, len(numbers))}"

    for core in cores:
        for number, pipeline in enumerate(core.timed_graphs, 1):
            timing, on_loop, name = pipeline.timing, pipeline.timing.on_loop, f"{core.name}_{number}"
            yield f'  subgraph "cluster_{name}" {{\n    label="{core.name}, pipeline {number}";'
            for node in timing.order:
                style = ", style=filled" if node in timing.ram else ""
                color = ", color=red" if node in on_loop else ""
                label = f"{node.name}\\n{node.kind}, {counted(node.width, 'bit')}, tick {timing.tick[node]}"
                yield f'    {identifier(node)} [label="{label}"{style}{color}];'
                dashed = " [style=dashed]" if isinstance(node, History) else ""
                for source in node.sources:
                    if isinstance(node, Store) and source is node.recall:
                        yield f"    {identifier(node)} -> {identifier(source)} [style=dashed];"
                    else:
                        yield f"    {identifier(source)} -> {identifier(node)}{dashed};"
            yield f'    "{name}" [label="out\\ntick {timing.depth}"];'
            outputs = (node for node in nodes_of(pipeline.graph.output) if not node.steady)
            yield from (f'    {identifier(node)} -> "{name}";' for node in outputs)
            yield "  }"
