"""`unshare`: sharing has its own counters and registers, so a few small rounds are better left unrolled."""

from ..core import CompiledCore
from ..estimate import estimate, levels

#: Beyond so many rounds, sharing always pays.
_MOST_ROUNDS = 64


def applies(shared: CompiledCore) -> bool:
    design, options = shared.design, shared.options
    rounds = len(design.plans) + sum(len(cascade.plans) for cascade in design.setup.cascades)
    return options.uses("unshare") and options.clocks > 1 and rounds <= _MOST_ROUNDS


def better_of(shared: CompiledCore, unrolled: CompiledCore) -> CompiledCore:
    """The unrolled core only if it is no worse in anything: cells, RAM, clock or clocks a beat."""

    def costs(core: CompiledCore) -> tuple[float, ...]:
        size = estimate(core)
        return size.cells, size.ram_blocks, levels(core), core.clocks_per_beat

    theirs, ours = costs(shared), costs(unrolled)
    if theirs == ours or any(mine > other for mine, other in zip(ours, theirs, strict=True)):
        return shared
    for pipeline in unrolled.pipelines[:1]:
        pipeline.graph.note("unshare", "sharing would make this core no smaller, so --clocks is left unspent")
    return unrolled
