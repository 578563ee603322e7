"""`explain --after STEP`: what one of the compiler's steps gives, as text. Constants are left out, as is the key."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..compiler import segments
from ..compiler.arrangement import Arrangement, Section, Track, Work
from ..compiler.core import CompiledCore
from ..compiler.draft import Draft, Logic
from ..compiler.driver import REWRITES, build
from ..compiler.graph.graph import Graph
from ..compiler.graph.nodes import History, Store
from ..compiler.graph.timing import Timing
from ..compiler.graph.words import Node, Word, runs
from ..compiler.plan.steps import Program, Round, Sweep
from ..design.formulas import step_formula
from ..errors import unknown
from ..support.display import counted

STEPS = ("plan", "architect", "lower", *(rewrite.name for rewrite in REWRITES), "time")
#: The most rounds or origins that are named in one line.
_NAMED = 4


def listing(core: CompiledCore, step: str) -> str:
    if step not in STEPS:
        raise unknown("step of the compiler", str(step), STEPS)
    if step == "plan":
        lines = _program(core.arrangement.program)
    elif step == "architect":
        lines = _arrangement(core.arrangement, has_tree=core.has_tree)
    elif step == "time":
        lines = _chains({core.arrangement.main: core.segments} | {path.track: path.segments for path in core.datapaths})
    else:
        drafts: dict[str, Draft] = {}
        build(core.arrangement, drafts.__setitem__)
        lines = _chains(drafts[step].chains)
    return "\n".join([f"{core.name} after {step}", *(f"  {line}" for line in lines)])


def track_in_words(track: Track) -> str:
    return " and ".join(track.makes) or "the message"


def _some(names: list[str]) -> str:
    return ", ".join(names if len(names) <= _NAMED else [*names[:2], "...", names[-1]])


def _program(program: Program) -> Iterator[str]:
    if sponge := program.design.sponge:
        yield from (f"step {number}: {step_formula(keys)}" for number, keys in enumerate(sponge.steps, 1))
    for name, composite in program.design.setup.composites.items():
        yield f"{name}: {counted(len(composite.passes), 'pass', 'passes')} over {counted(composite.arity, 'symbol')}"
    for does, rounds in itertools.groupby(program.by_place.values(), _does):
        yield f"{_some([str(each.place) for each in rounds])}: {does}"


def _does(each: Round | Sweep) -> str:
    if isinstance(each, Sweep):
        return f"slides {each.plan.name} along, {each.plan.window} symbols at every {each.plan.step}"
    remembered = [f"{letter}{i + 1}" for letter, starts in each.start._asdict().items() for i in range(len(starts))]
    steps = (
        f"reads {step.reads}, writes {step.writes}" + (f", takes {' and '.join(step.takes)}" if step.takes else "")
        for step in each.steps
    )
    return f"{'; or '.join(steps)}; remembers {_some(remembered) or 'nothing'}"


def _arrangement(arrangement: Arrangement, *, has_tree: bool) -> Iterator[str]:
    for track in arrangement.tracks:
        yield f"{track_in_words(track)}, within {counted(track.clocks, 'clock')} a beat"
        yield from (
            f"  {_section(section)}{', as a serial generator' * bool(track.milling)}" for section in track.sections
        )
    if held := arrangement.style.unrolling:
        part = f"up to {counted(held.symbols, 'symbol')} of a pass" if held.symbols else counted(held.rounds, "round")
        yield f"each engine holds {part}"
    if arrangement.style.rings_in_place:
        yield "each iterated round holds one beat"
    if summing := arrangement.style.summing:
        yield f"sums modulo {summing.modulus} take turns, up to {counted(summing.bits, 'bit')} a clock"
    if has_tree:
        yield f"look-ahead: {arrangement.tree.group} steps to a leaf, {arrangement.tree.levels:g} levels to a tick"


def _section(section: Section) -> str:
    def name(work: Work) -> str:
        return "/".join(str(each.place) for each in work.rounds)

    facts = [f"{counted(section.steps_built, 'step')} built"]
    facts += [f"{section.pieces} pieces to a beat"] if section.pieces > 1 else []
    facts += [f"iterated {len(section.turns)} times"] if section.is_ring else []
    facts += [f"fed by {supply.job.name}" for supply in section.supplies]
    return f"{_some(list(map(name, section.works)))}: {', '.join(facts)}"


def _chains(chains: Mapping[Track, Sequence[Logic | segments.Segment]]) -> Iterator[str]:
    for track, links in chains.items():
        for link in links:
            yield f"{track_in_words(track)}: {link.in_words}"
            graphs: list[Any] = [link] if isinstance(link, segments.Wires) else link.graphs()
            for each in dict.fromkeys(graphs):
                yield from _graph(each.graph, each.timing if isinstance(each, segments.TimedGraph) else None)


def _graph(graph: Graph, timing: Timing | None) -> Iterator[str]:
    """A line for each node: its name and width, what it reads, where it comes from, and any tick that it has."""
    names, taken = dict[Node, str](), Counter[str]()
    for node in graph.in_order:
        taken[node.name] += 1
        names[node] = node.name + (f"#{taken[node.name]}" if taken[node.name] > 1 else "")
    rows = []
    for node, name in names.items():
        args = [_word(arg, names) for arg in node.args]
        if isinstance(node, History):
            args = [f"first {args[1]}", f"then {args[0]}"]
        elif isinstance(node, Store):
            args = [f"{args[2]} at {args[0]} becomes {args[1]}"]
        remarks = f"from {_some(list(dict.fromkeys(map(str, node.origins))))}"
        if timing and node in timing.tick:
            remarks += f"; tick {timing.tick[node]}" + ", block RAM" * (node in timing.ram)
        rows.append((f"{name}:{node.width} = {node.kind}({', '.join(args)})", remarks))
    # A few long lines should not push all the remarks out of sight.
    column = min(max((len(row) for row, _ in rows), default=0), 72)
    yield from (f"  {row:{column}}  # {remarks}" for row, remarks in rows)
    yield f"  out = {_word(graph.output, names)}"


def _word(word: Word, names: dict[Node, str]) -> str:
    """Its runs of neighbouring bits, the lowest first."""
    pieces = []
    for node, bits in runs(word):
        if node is None:
            pieces.append(f"constant:{len(bits)}")
        else:
            pieces.append(names[node] + ("" if len(bits) == node.width else f"[{bits[0]}:{bits[-1] + 1}]"))
    return pieces[0] if len(pieces) == 1 else f"{{{' '.join(pieces)}}}"
