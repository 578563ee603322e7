"""That an engine works out its permutations as the golden model does, for every state, and in its stated clocks.

It is run `alone`, by an owner who does all that `engine_use` proves of the real one. Each run starts from what is known
of all the states in which it is free, and ends in one of those. So the runs stand for all time.
"""

import itertools
from collections.abc import Callable, Iterator

from amaranth import Module, Signal, Value

from ...compiler.graph.words import bits_for, constant
from ...hw.engine import Engine
from ...hw.machine_parts import Parts
from ...hw.ram_engine import engine_circuit
from .alone import EMITTED_KEY, HIGH, LOW, Alone, Inputs, Plan, expect, is_high
from .symbolic import Bits
from .symbolic_run import State
from .verdicts import OutOfReachError

_RUNNING = {"rst": LOW, "begun": HIGH}


class EngineProof(Alone[Plan]):
    def _engine(self, parts: Parts) -> Engine:
        return engine_circuit(self._plan, parts)

    def _circuit(self, m: Module, parts: Parts) -> tuple[list[Signal], dict[str, Value]]:
        engine = m.submodules.engine = self._engine(parts)
        shown = {"free": engine.free, "writing": engine.writing, "image": engine.image}
        return [engine.start, engine.asked, engine.clear, engine.given], shown

    def check(self) -> None:
        plan = self._plan
        if plan.exposed < plan.width:
            raise OutOfReachError("it keeps part of its state in RAM")
        if self._key:
            # The control's claims are for any key, and they count on the engine's clocks.
            self._while_free({})
        for symbol in self._kinds_of_symbol():
            picked = {pick: symbol() for pick in self._picks}
            steady, known = EMITTED_KEY | self._as_inputs(picked), self._with_its_strings(picked)
            # An engine's own strings stay from one program to the next. Any others may change between the two.
            free = self._while_free(steady if plan.strings else EMITTED_KEY)
            for number, power in enumerate(plan.powers):
                state = [symbol() for _ in range(power.composite.arity)]
                wanted = self._by_the_model(power, state, known)
                image, _ = self._program(free, number, tuple(itertools.chain(*state)), steady)
                self._compare(power.name, state, wanted, image)

    def _first_free(self, steady: Inputs) -> State:
        """After a reset; or, if it makes strings, once it has made them for a message that has begun."""
        if not self._plan.strings:
            return self._clock(self._ever(steady), {**steady, "rst": HIGH})[1]
        key = {name: bits for name, bits in steady.items() if name in EMITTED_KEY}
        _, state = self._clock(self._ever(key), {**key, "begun": LOW})
        for clock in range(self._plan.prelude_clocks + 1):
            shown, following = self._clock(state, {**steady, **_RUNNING, "start": LOW})
            is_due = clock == self._plan.prelude_clocks
            expect(shown["done"], is_due, f"its strings are {'not ' * is_due}said to be made after {clock} clock(s)")
            expect(shown["free"], True, "it is busy while it makes its strings")
            state = state if is_due else following
        return state

    def _while_free(self, steady: Inputs) -> State:
        """What is known of the registers after any reset, any wait and any program."""
        unknown = (None,) * self._plan.width

        def following(state: State) -> Iterator[State]:
            shown, waited = self._clock(state, {**steady, **_RUNNING, "start": LOW})
            expect(shown["free"], True, "it is busy, though it was not started")
            yield waited
            yield from (self._program(state, number, unknown, steady)[1] for number in range(len(self._plan.programs)))

        return self._settled(self._first_free(steady), following)

    def _program(
        self, state: State, number: int, given: Bits, steady: Inputs, changing: Callable[[], Inputs] = dict
    ) -> tuple[Bits, State]:
        """What it makes of `given`, and its registers in the clock in which it is free again.

        `changing` gives inputs for each clock, of which nothing would be known otherwise.
        """
        plan, name = self._plan, list(self._plan.programs)[number]
        asked = constant(number, max(bits_for(len(plan.programs)), 1))
        inputs, is_moving = {**steady, **_RUNNING}, not plan.ahead
        for clock in range(plan.clocks(name)):
            control = {"start": LOW} if clock else {"start": HIGH, "asked": asked}
            datapath = {"given": given} if is_moving else {}
            shown, state = self._clock(state, {**changing(), **inputs, **control, **datapath})
            expect(shown["free"], not clock, f"it is free {clock} clock(s) into {name}")
            given = shown["image"] if is_moving else given
            is_moving = is_high(shown["writing"])
        # If its control runs ahead, the last move may be made now, and the next program may start meanwhile.
        shown, _ = self._clock(state, inputs | {"given": given})
        expect(shown["free"], True, f"it is still busy {plan.clocks(name)} clock(s) into {name}")
        return shown["image"] if plan.ahead and is_moving else given, state
