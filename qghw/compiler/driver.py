"""The compiler's steps, from a design and options to a compiled core."""

from collections.abc import Callable, Mapping
from typing import Any

from ..design import Design
from .architecture.choice import Architect
from .arrangement import Arrangement
from .bus import BusCore
from .core import CompiledCore
from .draft import Draft, Logic
from .graph.graph import Graph
from .lowering.tracks import lower
from .options import Options
from .packet import PacketFormat
from .plan.steps import plan
from .rewrites import bake, bank, fuse, page, preset, retime
from .segments import Pipeline
from .timing.chains import timed
from .timing.ticks import timing_of

#: In the order in which they run. `retime` needs the key's values as nodes, and leaves lookups for `fuse`.
REWRITES = (retime.REWRITE, bake.REWRITE, fuse.REWRITE, page.REWRITE, bank.REWRITE, preset.REWRITE)


def compile_core(design: Design, options: Options, *, decrypt: bool) -> CompiledCore:
    return architect_for(design, options, decrypt=decrypt).within(options.clocks)


def compile_given(design: Design, given: Mapping[str, Any], *, decrypt: bool) -> CompiledCore:
    """From the keyword arguments of `Encryptor`. Without `clocks`, a core takes those that are usual for its design."""
    options = Options(**given)
    packet = PacketFormat.of(design, options) if options.bus else None
    architect = architect_for(design, options, decrypt=decrypt)
    core = architect.usual() if given.get("clocks") is None else architect.within(options.clocks)
    return BusCore.around(core, packet) if packet else core


def architect_for(design: Design, options: Options, *, decrypt: bool) -> Architect:
    if decrypt:
        design.check_decrypts()
    return Architect(plan(design, decrypt=decrypt), options, build)


def build(arrangement: Arrangement, watch: Callable[[str, Draft], object] = lambda *_: None) -> CompiledCore:
    """The steps after `architect`, which has each of its candidates built. `watch` is shown the draft after each."""
    draft = lower(arrangement)
    watch("lower", draft)
    for rewrite in REWRITES:
        draft = draft.rewritten(rewrite)
        watch(rewrite.name, draft)
    return timed(draft)


def compile_graph(graph: Graph) -> Pipeline:
    """The same steps for a graph that stands alone."""
    logic = Logic(graph)
    for rewrite in REWRITES:
        logic = rewrite(logic)
    return Pipeline.of(logic.graph, timing_of(logic.graph))
