"""What the proofs of engines share: each runs its engine alone, on `symbolic` bits, beside the `traced` model."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
from amaranth import ClockDomain, Module, Signal, Value
from amaranth.hdl import Fragment

from ...compiler import segments
from ...compiler.core import CompiledCore
from ...compiler.graph.words import constant
from ...compiler.plan.moves import Power
from ...design.composites import Composite, TermPass, calls_in
from ...design.strings import Pick
from ...hw.in_place import parts_of_a_machine
from ...hw.machine_parts import Parts
from ...hw.storage import KeyWrite, Preparation, Surroundings
from .equations import model_context
from .harness import Harness
from .netlist import Netlist
from .symbolic import Algebra, Bits, number_of
from .symbolic_run import State, SymbolicRun
from .traced import TracedPassing
from .verdicts import OutOfReachError, RefutedError

LOW, HIGH = (0,), (1,)
#: The input that says that the key is the one that was emitted, since it is never written.
EMITTED_KEY = {"writing_key": LOW}
Inputs = Mapping[str, Bits]
Plan = TypeVar("Plan", bound=segments.Engine)


def picks_of(plan: segments.Engine) -> list[Pick]:
    """The symbols of strings that its passes read, and those of which it makes its own strings."""
    own = {cascade.name for cascade in plan.strings}
    picks = [pick for power in plan.powers for pick in power.composite.picks]
    for cascade in plan.strings:
        picks += [*cascade.source, *(pick for each in cascade.plans for pick in each.all_picks)]
    return [pick for pick in dict.fromkeys(picks) if pick.string not in own]


class Alone(Generic[Plan]):
    """`folder` gets the files of its netlist, which are called `name`."""

    def __init__(self, core: CompiledCore, plan: Plan, folder: Path, name: str, seconds: float) -> None:
        self._core, self._plan, self._deadline = core, plan, time.monotonic() + seconds
        self._algebra, self._context = Algebra(core.design.order), model_context(core.design)
        self._key = KeyWrite(core.registers, retained=core.keeps_key_on_reset) if core.options.load else None
        self._folder, self._name = folder, name

    @property
    def work(self) -> str:
        """What it is claimed to do."""
        strings = " and ".join(cascade.name for cascade in self._plan.strings)
        return f"makes {strings} and " * bool(strings) + f"works out {' and '.join(self._plan.programs)}"

    def check(self) -> None:
        """It raises RefutedError if the claim is false, and OutOfReachError if it was not shown."""
        raise NotImplementedError

    def _circuit(self, m: Module, parts: Parts) -> tuple[list[Signal], dict[str, Value]]:
        """Add the engine. It gives its inputs, and what is shown of it."""
        raise NotImplementedError

    @cached_property
    def _picks(self) -> list[Pick]:
        """The symbols that it is given, since they differ from message to message."""
        return [pick for pick in picks_of(self._plan) if pick.string in self._core.design.setup.varying]

    @cached_property
    def _run(self) -> SymbolicRun:
        m, width = Module(), self._algebra.width
        m.domains.sync = domain = ClockDomain()
        picked = {pick: Signal(width, name=f"picked{number}") for number, pick in enumerate(self._picks)}
        strings = {
            name: [picked.get(Pick(name, place), Signal(width)) for place in range(1 + max(p.place for p in picked))]
            for name in {pick.string for pick in picked}
        }
        begun, done = Signal(name="begun"), Signal(name="done")
        around = Surroundings(key=self._key, symbols=strings, preparation=Preparation(begun, done))
        with parts_of_a_machine(m, "key", around, self._core.options.fabric) as parts:
            inputs, shown = self._circuit(m, parts)
        free = [domain.clk, domain.rst, begun, *inputs, *picked.values()]
        if self._key:
            free += [writing := Signal(name="writing_key"), self._key.word, self._key.data]
            m.d.comb += [strobe.eq(writing) for strobe in self._key.strobes.values()]
        h = Harness(Fragment.get(m, None), free, domain.rst)
        h.shown = {**shown, "done": done}
        return SymbolicRun(Netlist(h, self._folder, self._name), self._algebra)

    def _clock(self, state: State, inputs: Inputs) -> tuple[dict[str, Bits], State]:
        if time.monotonic() > self._deadline:
            raise OutOfReachError("time ran out")
        return self._run.clock(state, inputs)

    def _ever(self, steady: Inputs) -> State:
        """What is known of the registers and memories at any time."""
        return self._settled(self._run.at_power_up(), lambda state: [self._clock(state, steady)[1]])

    def _settled(self, state: State, following: Callable[[State], Iterable[State]]) -> State:
        """What is known of a state, and of all that may follow it."""
        while True:
            before = state
            for later in following(before):
                state = self._run.joined(state, later)
            if state == before:
                return state

    def _kinds_of_symbol(self) -> Iterator[Callable[[], Bits]]:
        """Constants come first, since a difference in those is a counterexample."""
        rng, algebra = np.random.default_rng(0), self._algebra
        yield lambda: constant(int(rng.integers(self._core.design.order)), algebra.width)
        yield algebra.any_symbol

    def _as_inputs(self, picked: Mapping[Pick, Bits]) -> dict[str, Bits]:
        return {f"picked{self._picks.index(pick)}": bits for pick, bits in picked.items()}

    def _by_the_model(self, power: Power, state: Sequence[Bits], picked: Mapping[Pick, Bits]) -> list[Bits]:
        if any(call.composite.is_keyed for plan in power.composite.plans for call in calls_in(plan)):
            raise OutOfReachError("one of its passes calls a permutation that depends on an input")
        return TracedPassing(power.composite, self._context, self._algebra, picked).image(state, power.exponent)

    def _with_its_strings(self, picked: Mapping[Pick, Bits]) -> dict[Pick, Bits]:
        """The model encrypts a string as one message, which is what passes that all run forwards do."""
        known, width = dict(picked), self._algebra.width
        for cascade in self._plan.strings:
            passes = tuple(TermPass(plan, False, cascade.name, 0) for plan in cascade.plans)
            whole = Composite(cascade.name, self._core.design.order, len(cascade.source), passes)
            source = [
                known.get(pick) or constant(self._context.strings[pick.string][pick.place], width)
                for pick in cascade.source
            ]
            symbols = self._by_the_model(Power(whole), source, known)
            known |= {Pick(cascade.name, place): symbol for place, symbol in enumerate(symbols)}
        return known

    def _compare(self, what: str, state: Sequence[Bits], wanted: Sequence[Bits], image: Bits) -> None:
        width = self._algebra.width
        got = [image[at : at + width] for at in range(0, len(image), width)]
        if got != wanted and number_of(image) is not None:
            right = f"{what} of {_shown(state)} is {_shown(wanted)}" + " with random inputs" * bool(self._picks)
            raise RefutedError(f"{right}, and it gives {_shown(got)}")
        if None in image:
            raise OutOfReachError("some of its logic could not be followed")
        if not all(map(self._algebra.are_equal, image, itertools.chain(*wanted))):
            raise OutOfReachError("its steps could not be matched with the model's")


def is_high(flag: Bits) -> bool:
    if number_of(flag) is None:
        raise OutOfReachError("its clocks could not be told from its data")
    return flag == HIGH


def expect(flag: Bits, wanted: bool, fault: str) -> None:
    if is_high(flag) != wanted:
        raise RefutedError(fault)


def _shown(symbols: Sequence[Bits]) -> str:
    return " ".join(str(number_of(symbol)) for symbol in symbols)
