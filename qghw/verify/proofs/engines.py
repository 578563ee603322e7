"""That an engine works out its permutations as the golden model does, for every state, and in its stated clocks.

It is run alone, on `symbolic` bits, by an owner who does all that `engine_use` proves of the real one. Each run starts
from what is known of all the states in which it is free, and ends in one of those. So the runs stand for all time.
"""

import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from amaranth import ClockDomain, Module, Signal
from amaranth.hdl import Fragment

from ...compiler import segments
from ...compiler.core import CompiledCore
from ...compiler.graph.words import bits_for, constant
from ...design.composites import calls_in
from ...design.strings import Pick
from ...hw.engine import Engine
from ...hw.in_place import parts_of_a_machine
from ...hw.storage import KeyWrite, Surroundings
from .equations import model_context
from .harness import Harness
from .netlist import Netlist
from .symbolic import Algebra, Bits, number_of
from .symbolic_run import State, SymbolicRun
from .traced import TracedPassing
from .verdicts import OutOfReachError, RefutedError

_LOW, _HIGH = (0,), (1,)


class EngineProof:
    """`folder` gets the files of its netlist, which are called `name`."""

    def __init__(self, core: CompiledCore, plan: segments.Engine, folder: Path, name: str, seconds: float) -> None:
        self._core, self._plan, self._deadline = core, plan, time.monotonic() + seconds
        design = core.design
        self._algebra = Algebra(design.order)
        picks = (pick for power in plan.powers for pick in power.composite.picks)
        given = {*design.inputs, *(job.name for datapath in core.datapaths for job in datapath.track.jobs)}
        self._picks = list(dict.fromkeys(pick for pick in picks if pick.string in given))
        self._key = KeyWrite(core.registers, retained=core.keeps_key_on_reset) if core.options.load else None
        self._folder, self._name = folder, name

    @cached_property
    def _run(self) -> SymbolicRun:
        return SymbolicRun(Netlist(self._alone(), self._folder, self._name), self._algebra)

    def _alone(self) -> Harness:
        m, plan, width = Module(), self._plan, self._algebra.width
        m.domains.sync = domain = ClockDomain()
        picked = {pick: Signal(width, name=f"picked{number}") for number, pick in enumerate(self._picks)}
        strings = {
            name: [picked.get(Pick(name, place), Signal(width)) for place in range(1 + max(p.place for p in picked))]
            for name in {pick.string for pick in picked}
        }
        around = Surroundings(key=self._key, symbols=strings)
        with parts_of_a_machine(m, "key", around, self._core.options.fabric) as parts:
            engine = m.submodules.engine = Engine(plan, parts)
        free = [domain.clk, domain.rst, engine.start, engine.asked, engine.clear, engine.given, *picked.values()]
        if self._key:
            free += [writing := Signal(name="writing"), self._key.word, self._key.data]
            m.d.comb += [strobe.eq(writing) for strobe in self._key.strobes.values()]
        h = Harness(Fragment.get(m, None), free, domain.rst)
        h.shown = {"free": engine.free, "image": engine.image}
        return h

    def check(self) -> None:
        """It raises RefutedError if the claim is false, and OutOfReachError if it was not shown."""
        if self._plan.exposed < self._plan.width:
            raise OutOfReachError("it keeps part of its state in RAM")
        powers, context = self._plan.powers, model_context(self._core.design)
        for plan in (plan for power in powers for plan in power.composite.plans):
            if any(call.composite.is_keyed for call in calls_in(plan)):
                raise OutOfReachError("one of its passes calls a permutation that depends on an input")
        if self._key:
            # The control's claims are for any key, and they count on the engine's clocks.
            self._while_free({})
        emitted_key = {"writing": _LOW}
        free = self._while_free(emitted_key)
        rng, algebra = np.random.default_rng(0), self._algebra

        def random_symbol() -> Bits:
            return constant(int(rng.integers(self._core.design.order)), algebra.width)

        # Constants come first, since a difference in those is a counterexample.
        for symbol, number in itertools.product((random_symbol, algebra.any_symbol), range(len(powers))):
            power = powers[number]
            state, picked = [symbol() for _ in range(power.composite.arity)], {pick: symbol() for pick in self._picks}
            model = TracedPassing(power.composite, context, algebra, picked)
            wanted = model.image(state, power.exponent)
            steady = emitted_key | {f"picked{place}": bits for place, bits in enumerate(picked.values())}
            image, _ = self._program(free, number, tuple(itertools.chain(*state)), steady)
            got = [image[at : at + algebra.width] for at in range(0, len(image), algebra.width)]
            if got != wanted and number_of(image) is not None:
                right = f"{power.name} of {_shown(state)} is {_shown(wanted)}" + " with random inputs" * bool(picked)
                raise RefutedError(f"{right}, and it gives {_shown(got)}")
            if None in image:
                raise OutOfReachError("some of its logic could not be followed")
            if not all(map(algebra.are_equal, image, itertools.chain(*wanted))):
                raise OutOfReachError("its steps could not be matched with the model's")

    def _clock(self, state: State, inputs: Mapping[str, Bits]) -> tuple[dict[str, Bits], State]:
        if time.monotonic() > self._deadline:
            raise OutOfReachError("time ran out")
        return self._run.clock(state, inputs)

    def _while_free(self, steady: Mapping[str, Bits]) -> State:
        """What is known of the registers after any reset, any wait and any program."""
        run, unknown = self._run, (None,) * self._plan.width
        ever = run.at_power_up()
        while (more := run.joined(ever, self._clock(ever, steady)[1])) != ever:
            ever = more
        _, free = self._clock(ever, {**steady, "rst": _HIGH})

        def following(state: State) -> Iterator[State]:
            shown, waited = self._clock(state, {**steady, "rst": _LOW, "start": _LOW})
            _expect_free(shown["free"], _HIGH, "it is busy, though it was not started")
            yield waited
            yield from (self._program(state, number, unknown, steady)[1] for number in range(len(self._plan.powers)))

        while True:
            before = free
            for state in following(before):
                free = run.joined(free, state)
            if free == before:
                return free

    def _program(self, state: State, number: int, given: Bits, steady: Mapping[str, Bits]) -> tuple[Bits, State]:
        """What it makes of `given`, and its registers in the clock in which it is free again."""
        plan, name = self._plan, list(self._plan.programs)[number]
        asked = constant(number, max(bits_for(len(plan.programs)), 1))
        inputs = {**steady, "rst": _LOW}
        for clock in range(plan.clocks(name)):
            is_moving = clock >= plan.ahead
            control = {"start": _LOW} if clock else {"start": _HIGH, "asked": asked}
            datapath = {"given": given} if is_moving else {}
            shown, state = self._clock(state, {**inputs, **control, **datapath})
            _expect_free(shown["free"], _LOW if clock else _HIGH, f"it is free {clock} clock(s) into {name}")
            given = shown["image"] if is_moving else given
        # If its control runs ahead, the last move is made now, and the next program may start meanwhile.
        shown, _ = self._clock(state, inputs | {"given": given})
        _expect_free(shown["free"], _HIGH, f"it is still busy {plan.clocks(name)} clock(s) into {name}")
        return shown["image"] if plan.ahead else given, state


def _expect_free(flag: Bits, wanted: Bits, fault: str) -> None:
    if number_of(flag) is None:
        raise OutOfReachError("its clocks could not be told from its data")
    if flag != wanted:
        raise RefutedError(fault)


def _shown(symbols: Sequence[Bits]) -> str:
    return " ".join(str(number_of(symbol)) for symbol in symbols)
