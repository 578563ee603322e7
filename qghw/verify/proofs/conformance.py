"""That an encryptor computes its design: the golden model's decryption, as a machine, undoes the encryptor's.

The model takes only one ciphertext to each plaintext, and flags the rest. So the encryptor's is the model's own.
"""

import itertools
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...compiler.arrangement import Job
from ...compiler.core import CompiledCore, Datapath
from ...compiler.graph.nodes import History, Input
from ...compiler.graph.words import Word, bits_for, joined, nodes_of, split
from ...compiler.plan.steps import Place
from ...compiler.segments import Mill, Segment, Starts, TimedGraph, Wires
from ...design.schedules import Generated
from ...design.stages import TermPlan
from .machine import Machines
from .pair import Beats, Pair
from .reference import Reference
from .verdicts import OutOfReachError


class Part(NamedTuple):
    """A part of a core, with what is claimed of it. `pair` may raise OutOfReachError."""

    claim: str
    pair: Callable[[], Pair]
    #: For a part of the set-up: a way in which it is fed or read wrongly, if there is one, given so many seconds.
    miswiring: Callable[[float], str | None] = lambda _: None
    #: What remains to be shown of it.
    rest: str = ""


def stages_part(core: CompiledCore, claim: str) -> Part:
    def pair() -> Pair:
        beats = Beats(core)
        cipher, flags = beats.through(core, beats.plain)
        plans = [plan for plan in core.design.plans if isinstance(plan, TermPlan)]
        return _with_model(core, beats.machines, "", plans, beats.plain, cipher, flags, beats.externals)

    return Part(claim, pair)


def set_up_parts(core: CompiledCore) -> Iterator[Part]:
    for datapath in core.datapaths:
        mill = datapath.segments[0]
        if isinstance(mill, Mill):
            yield from _mill_parts(core, datapath, mill)
            continue
        for number, job in enumerate(datapath.track.jobs):
            claim = f"the set-up makes the {'string' if job.is_string else 'schedule'} {job.name} as the model does"
            yield Part(claim, partial(_job_pair, core, datapath, number), partial(_miswiring, core, datapath, number))


def _with_model(
    core: CompiledCore,
    machines: Machines,
    owner: str,
    plans: Sequence[TermPlan],
    plain: list[Word],
    cipher: list[Word],
    flags: Word = (),
    externals: Mapping[str, Sequence[Word]] = {},
) -> Pair:
    places = [Place(owner, plan.stage, plan.round) for plan in plans]

    def paired(borrowed: Mapping[int, History]) -> tuple[Pair, Reference]:
        model = Reference(machines, core.design, externals, borrowed)
        returned = model.undo(owner, plans, cipher)
        machines.boundaries[1:] = [model.boundaries]
        return Pair(machines, plain, cipher, returned, (*flags, *model.flags), places, [*borrowed.values()]), model

    pair, model = paired({})
    borrowed = dict(_twins(pair, model.registers)) if pair.cone.fits_arrays else {}
    return paired(borrowed)[0] if borrowed else pair


def _twins(pair: Pair, registers: Sequence[Word]) -> Iterator[tuple[int, History]]:
    """The model's registers that seem to hold, once a message has begun, what one of the core's wide counters does."""
    wide = [node for node in pair.machines.wide_counters if node in pair.cone.registers]

    def seem_equal(node: History, register: Word) -> bool:
        if node.width != len(register) or not pair.cone.bits.intersection(register):
            return False
        first = (pair.machines.first,)
        return all(np.all((beat.of(node.word) == beat.of(register)) | beat.of(first)) for beat in pair.random_beats())

    for number, register in enumerate(registers):
        if twin := next((node for node in wide if seem_equal(node, register)), None):
            yield number, twin


def _source_and_rounds(datapath: Datapath) -> tuple[TimedGraph | Wires, Sequence[Segment]]:
    """The graph that gives the source, and all that follows it."""
    source, *rounds = itertools.dropwhile(lambda segment: isinstance(segment, Starts), datapath.segments)
    assert isinstance(source, TimedGraph | Wires)
    return source, rounds


def _job_pair(core: CompiledCore, datapath: Datapath, number: int) -> Pair:
    _, rounds = _source_and_rounds(datapath)
    machines, cascade = Machines(core, job=number), datapath.track.jobs[number].cascade
    plain = [machines.any_of(f"x{i + 1}", core.design.order) for i in range(datapath.track.reads)]
    cipher = split(machines.add(rounds, joined(plain)), bits_for(core.design.order))
    return _with_model(core, machines, cascade.name, cascade.plans, plain, cipher)


def _miswiring(core: CompiledCore, datapath: Datapath, number: int, seconds: float) -> str | None:
    track, job, deadline = datapath.track, datapath.track.jobs[number], time.monotonic() + seconds
    machines, source, seen = Machines(core, job=number), job.cascade.source, set[Hashable]()
    wanted, count = list(map(Reference(machines, core.design, {}, {}).symbol, source)), 0
    for beat, state in machines.from_reset(_source_and_rounds(datapath)[0]):
        for symbol in split(beat, bits_for(core.design.order)):
            is_gathered = count < len(source) or not job.is_string
            if is_gathered and symbol != wanted[count % len(source)]:
                if not all(isinstance(node, Input) for node in nodes_of(symbol)):
                    raise OutOfReachError("the choice of its source's symbols could not be followed")
                return f"symbol {count + 1} of its source is another"
            count += 1
        # From a state that it has been in at this place of the source, it can only do the same again.
        moment = state, count % len(source)
        if moment in seen or (job.is_string and count >= len(source)):
            break
        seen.add(moment)
        if time.monotonic() > deadline:
            raise OutOfReachError("time ran out")
    return _wrongly_gathered(core, job, track.lanes)


def _wrongly_gathered(core: CompiledCore, job: Job, lanes: int) -> str | None:
    """By the control's claims, the window holds the latest symbols after `first` beats, and after each period."""
    found = [job.first * lanes - job.window + place for place in job.places]
    if job.is_string:
        is_right = found == list(range(job.cascade.length))
    else:
        schedule = core.design.schedules[job.name]
        assert isinstance(schedule, Generated)
        stride = len(found) * schedule.every
        wanted = range(schedule.skip, schedule.skip + stride, schedule.every)
        is_right = found == list(wanted) and job.period * lanes == stride
    return None if is_right else "other symbols of its output are kept"


def _mill_parts(core: CompiledCore, datapath: Datapath, mill: Mill) -> Iterator[Part]:
    setup = core.design.setup
    cascades = {cascade.name: cascade for cascade in setup.cascades}

    def pair(name: str) -> Pair:
        machines, (plan, *others) = Machines(core), cascades[name].plans
        if any([term.text for term in each.terms] != [plan.terms[0].text] for each in others):
            raise OutOfReachError("its terms are not all written alike")
        x, y, named = (machines.any_of(part, core.design.order) for part in ("x1", "y1", "named"))
        out = machines.add([mill.step], (*x, *y, *named, int(name in setup.generators)))
        model = Reference(machines, core.design, {}, {})
        returned, _ = model.equations.solve(plan.terms[0], [out], [y], [], dict.fromkeys(plan.picks, named), {})
        return Pair(machines, [x], [out], returned, (), [Place(name, plan.stage, plan.round)], [])

    for name in datapath.track.makes:
        rest = f"that the serial generator of {name} selects the design's own symbols for each of those steps"
        yield Part(f"each step in the making of {name} is the design's term", partial(pair, name), rest=rest)
