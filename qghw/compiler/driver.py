"""From a design and options to a compiled core."""

import contextlib

from ..design import Design
from ..errors import InputError
from .core import CompiledCore
from .graph import Graph
from .keys.recipes import Key
from .layout import Layout
from .lowering import ports
from .lowering.cascades import Cascades, within_clocks
from .lowering.chain import Chain, Surroundings
from .options import Options
from .passes import unshare
from .plan.steps import plan
from .segments import Pipeline, Segment, Skid, Spacer

#: From this width of beat, a look-ahead pipeline has too many registers to stall within one fast clock.
_SKID_BITS = 48


def compile_core(design: Design, options: Options, *, decrypt: bool) -> CompiledCore:
    program = plan(design, decrypt=decrypt)
    layout, key = Layout.of(design, options, decrypt=decrypt), Key(program)

    def build(clocks: int, shared_clocks: int) -> tuple[CompiledCore, int]:
        cascades = Cascades(program, options, key)
        around = Surroundings(
            program=program,
            options=options,
            key=key,
            generate=cascades.generate,
            fetchable=cascades.fetchable,
            clocks=clocks,
            shared_clocks=shared_clocks,
            decrypt=decrypt,
        )
        g = Graph(options)
        chain = Chain(around, g, ports.read_beat(g, design, layout))
        chain.lower([design.plans], design.lengths.sizes, options.lanes)
        chain.regear(1)
        chain.finish(ports.write_beat(chain.g, chain.beat, layout))
        taken = chain.pace()
        segments = _with_skid(chain.segments, options, layout)
        return CompiledCore(design, options, decrypt, layout, segments, cascades.finish(), taken), taken

    core = within_clocks(options.clocks, build)
    if unshare.applies(core):
        # Unrolled, it may be past a limit.
        with contextlib.suppress(InputError):
            return unshare.better_of(core, build(1, 1)[0])
    return core


def _with_skid(segments: list[Segment], options: Options, layout: Layout) -> list[Segment]:
    last = segments[-1]
    if options.skid is not None:
        wanted = options.skid
    elif isinstance(last, Pipeline):
        wide = layout.output.symbols * layout.output.slot >= _SKID_BITS
        fast_tree = wide and last.graph.deep and last.timing.budget <= 2
        # A spacer stalls with the pipeline behind it, so there `ready` has many registers to reach, and far.
        wanted = fast_tree or any(isinstance(segment, Spacer) for segment in segments)
    else:
        wanted = False
    if not wanted:
        return segments
    if isinstance(last, Pipeline):
        last.before_skid = True
    return [*segments, Skid(width_in=last.width_out, width_out=last.width_out)]
