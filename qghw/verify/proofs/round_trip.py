"""That the decryptor's machine undoes the encryptor's: stage by stage if that works, and else by the solver."""

import itertools
import time
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

import numpy as np
from amaranth import ClockDomain, Const, Module, Signal
from amaranth.hdl import Fragment

from ...compiler.core import CompiledCore, Datapath
from ...compiler.graph.nodes import History
from ...compiler.graph.words import Word, joined
from ...compiler.segments import Feed, Segment, Wires
from .bounded import built
from .evaluation import Cone
from .exhaustive import holds_exhaustively
from .harness import Harness
from .linear import holds_linearly
from .machine import shape
from .pair import Pair
from .questions import write_trace
from .stages import Stage, divisions

#: The cases times nodes that a stage may take: a second's worth, in any division, before twenty seconds' worth.
_WORK = (1 << 27, 1 << 31)


def random_fault(pair: Pair, trace: Path) -> bool:
    """Whether one of many random messages fails to come back. Its beats are then written to `trace`."""
    if not pair.cone.fits_arrays:
        return False
    for count, cases in enumerate(pair.random_beats(), 1):
        for message, *_ in np.argwhere(pair.is_wrong(cases))[:1]:
            shown = _shown(pair)
            beats = itertools.islice(pair.random_beats(), count)
            rows = [[int(np.resize(beat.of(word), message + 1)[message]) for word in shown.values()] for beat in beats]
            write_trace(trace, {name: len(word) for name, word in shown.items()}, rows)
            return True
    return False


def _shown(pair: Pair) -> dict[str, Word]:
    kinds: dict[str, Sequence[Word]] = {
        "plain": pair.plain,
        "given": [node.word for node in pair.cone.inputs if node.word not in (*pair.plain, pair.last)],
        "cipher": pair.cipher,
        "returned": pair.returned,
        "flag": [(bit,) for bit in pair.flags],
    }
    numbered = {f"{kind}{i}": word for kind, words in kinds.items() for i, word in enumerate(words, 1)}
    return {"last": pair.last} | numbered


def by_stages(pair: Pair, seconds: float) -> str | None:
    """How it was shown, if it was."""
    deadline = time.monotonic() + seconds
    if not pair.cone.fits_arrays:
        return None
    for work, stages in itertools.product(_WORK, divisions(pair)):
        methods = Counter(itertools.takewhile(bool, (_method(stage, pair.order, work, deadline) for stage in stages)))
        if methods.total() == len(stages):
            return " and ".join(f"{count} part{'s' * (count > 1)} checked {how}" for how, count in methods.items())
    return None


def _method(stage: Stage, order: int, work: int, deadline: float) -> str | None:
    if holds_linearly(stage, order, deadline):
        return "by linear algebra"
    return "exhaustively" if holds_exhaustively(stage, order, work, deadline) else None


def for_the_solver(pair: Pair, *, with_invariants: bool) -> Harness:
    """The pair works a beat in each clock. The invariants are guesses: that registers which seem equal are."""
    m = Module()
    m.domains.sync = domain = ClockDomain()
    inputs = {word: Signal(len(word), name="free") for word in pair.free}
    h = Harness(Fragment.get(m, None), [domain.clk, domain.rst, *inputs.values()], domain.rst)
    h.assumptions += [inputs[word] < count for word, count in pair.free.items()]
    shown = _shown(pair)
    value = built(h, Cone(shown.values(), ()), inputs, Const(1))
    h.shown = {name: value(word) for name, word in shown.items()}
    h.claim("each beat comes back", value(joined(pair.returned)) == value(joined(pair.plain)), ~value(pair.flags).any())
    h.claim("the ciphertext is in Q", *(value(symbol) < pair.order for symbol in pair.cipher))
    for first, other in _twins(pair) if with_invariants and pair.cone.fits_arrays else ():
        h.claim("the two machines remember the same", value(first.word) == value(other.word))
    return h


def _twins(pair: Pair) -> Iterator[tuple[History, History]]:
    traces: dict[History, list[int]] = defaultdict(list)
    for cases in pair.random_beats():
        for node in pair.cone.registers:
            traces[node].append(hash(cases.of(node.word).tobytes()))
    firsts: dict[Hashable, History] = {}
    for node, trace in traces.items():
        if (first := firsts.setdefault(tuple(trace), node)) is not node:
            yield first, node


def have_one_set_up(encryptor: CompiledCore, decryptor: CompiledCore) -> bool:
    """Whether the two make their strings and their generated values with the same logic, and so make the same."""
    return set(map(_datapath_facts, encryptor.datapaths)) == set(map(_datapath_facts, decryptor.datapaths))


def _datapath_facts(datapath: Datapath) -> Hashable:
    jobs = tuple((job.name, job.first, job.period, job.window, job.places) for job in datapath.track.jobs)
    return jobs, tuple(map(_segment_facts, datapath.segments))


def _segment_facts(segment: Segment) -> Hashable:
    graphs = [segment.graph] if isinstance(segment, Wires) else [timed.graph for timed in segment.graphs()]
    shapes = tuple(shape([*graph.inputs, *graph.nodes], graph.output) for graph in graphs)
    counts = tuple(getattr(segment, name, None) for name in ("pieces", "turns", "rounds", "string_rounds", "recited"))
    return type(segment).__name__, isinstance(segment, Feed) and segment.job.name, counts, shapes
