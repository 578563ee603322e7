"""That a sponge's transitions are its design's steps: its machine and the golden model make the same formulas.

Both take packets of unknown symbols, with up to three beats before a last beat of every shape. That stands for all
lengths: the machine is in the same phase after its second beat as after its first, and the model repeats itself too.
"""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import numpy as np

from ...algebra.arrays import Array, all_tuples
from ...compiler.core import CompiledCore
from ...compiler.graph.words import bits_for, split, value_of
from ...compiler.segments.sponge import MORE, START, Gift, Loaded, Operand, Streamed, Transition
from ...design.composites import Composite
from ...design.sponges import MESSAGE
from ...model.rounds import Context
from ...model.sponge import SpongeRun
from .equations import model_context
from .evaluation import Cases, Cone
from .machine import Machines
from .verdicts import OutOfReachError, RefutedError

_MOST_BEATS = 3
#: The most pairs of symbols for which an adder is gone through.
_MOST_PAIRS = 1 << 22


class Formulas:
    """Each has a number, and the numbers below the order are those symbols. It stands in for the sponge's operation."""

    def __init__(self, order: int) -> None:
        self._formulas: list[Any] = [("symbol", symbol) for symbol in range(order)]
        self._numbers = {formula: number for number, formula in enumerate(self._formulas)}

    def number(self, *formula: Hashable) -> int:
        if formula not in self._numbers:
            self._numbers[formula] = len(self._formulas)
            self._formulas.append(formula)
        return self._numbers[formula]

    def _applied(self, kind: str, opposite: str, state: int, operand: int) -> int:
        """Adding and solving undo each other."""
        inner = self._formulas[operand]
        return inner[2] if inner[:2] == (opposite, state) else self.number(kind, state, operand)

    def added(self, state: int, operand: int) -> int:
        return self._applied("sum", "solution", int(state), int(operand))

    def solved(self, state: int, total: int) -> int:
        return self._applied("solution", "sum", int(state), int(total))

    def permuted(self, composite: Composite, state: Sequence[int]) -> list[int]:
        image = self.number("image", composite, *map(int, state))
        return [self.number("place", image, place) for place in range(len(state))]

    def __call__(self, state: Array, operands: Array) -> list[int]:
        return list(map(self.added, state, operands))

    def solve(self, _: int) -> Any:
        return lambda state, totals: list(map(self.solved, state, totals))


class _Beat(NamedTuple):
    shape: int
    symbols: Sequence[int]


@dataclass
class _Outcome:
    """The packets that leave, whether the flag is raised whatever the symbols, and the pairs that must be equal."""

    packets: list[list[int]] = field(default_factory=list)
    fails: bool = False
    compared: list[tuple[int, int]] = field(default_factory=list)


class SpongeSteps:
    """Its checks raise RefutedError or OutOfReachError."""

    def __init__(self, core: CompiledCore) -> None:
        sponge, design, plan = core.sponge, core.design, core.design.sponge_plan
        assert sponge
        assert plan
        self._core, self._sponge, self._plan, self._side = core, sponge, plan, sponge.side
        self._decrypts, self._formulas = core.decrypts, Formulas(design.order)
        self._strings = {
            name: self._unknown(name, len(symbols)) if name in design.setup.varying else symbols
            for name, symbols in model_context(design).strings.items()
        }
        loaded = Machines(core).add([sponge.loaded], ()) if sponge.loaded else ()
        self._loaded = [value_of(symbol) for symbol in split(loaded, bits_for(design.order))]

    def _unknown(self, name: Hashable, count: int) -> list[int]:
        return [self._formulas.number("given", name, place) for place in range(count)]

    def check(self) -> None:
        # A serial adder has a proof of its own.
        if not self._sponge.serial_adder:
            self._check_adders()
        is_checked = self._decrypts and self._plan.tag
        usual = {port: self._packet(port, 0, self._side.keeps) for port in self._plan.takes}
        places = self._sponge.tag
        tag = self._packet("tag", len(places) - 1, self._side.keeps_of(len(places[-1]))) if is_checked else []
        for port, beats, shape in itertools.product(usual, range(_MOST_BEATS + 1), range(self._side.keeps + 1)):
            what = f"{beats * self._side.keeps + shape} byte(s) of {'the message' if port == MESSAGE else port}"
            self._compare(what, usual | {port: self._packet(port, beats, shape)}, tag)
        # Whatever is between these lengths goes through the same transitions.
        near_the_ends = {0, 1, *range(max(len(tag) - 3, 0), len(tag) + 3)} if is_checked else set[int]()
        for beats, shape in itertools.product(sorted(near_the_ends), range(self._side.keeps + 1)):
            what = f"a tag of {beats * self._side.keeps + shape} byte(s)"
            self._compare(what, usual, self._packet("tag", beats, shape))

    def _check_adders(self) -> None:
        """Where the core has no graph for one, it has an exclusive or."""
        order, sponge, op = self._sponge.order, self._sponge, self._plan.op
        if order**2 > _MOST_PAIRS:
            raise OutOfReachError(f"{self._plan.op_name} has too many entries")
        states, operands = all_tuples(order, 2)
        sums = op(states, operands)
        solves = any(Streamed(MESSAGE, replaces=True) in each.adds.values() for each in sponge.transitions)
        for graph, given, wanted in [(sponge.adder, operands, sums), *[(sponge.solver, sums, operands)] * solves]:
            got = states ^ given
            if graph:
                machines = Machines(self._core)
                first, second = machines.any_of("state", order), machines.any_of("given", order)
                result, cases = machines.add([graph], first + second), Cases({first: states, second: given})
                cases.work_out(Cone([result], ()).logic)
                got = cases.of(result)
            for place in np.flatnonzero(got != wanted)[:1]:
                raise RefutedError(f"it is wrong about {self._plan.op_name}({states[place]}, {operands[place]})")

    def _packet(self, name: str, beats: int, shape: int) -> list[_Beat]:
        shapes = [*[MORE] * beats, shape]
        return [_Beat(each, self._unknown((name, at), self._side.symbols)) for at, each in enumerate(shapes)]

    def _symbols(self, packet: Sequence[_Beat]) -> list[int]:
        *whole, last = packet
        return [*itertools.chain(*(beat.symbols for beat in whole)), *last.symbols[: self._side.symbols_in(last.shape)]]

    def _is_whole(self, port: str, packet: Sequence[_Beat]) -> bool:
        """Whether it ends with a symbol, and has a length that the design takes."""
        is_blocks = len(self._symbols(packet)) % self._plan.rate == 0
        return 8 * packet[-1].shape % self._side.slot == 0 and (is_blocks or bool(self._plan.takes[port].pad))

    def _compare(self, what: str, packets: Mapping[str, list[_Beat]], tag: list[_Beat]) -> None:
        got = self._by_the_machine({**packets, MESSAGE: [*packets[MESSAGE], *tag]})
        tag_bytes = sum(self._side.keeps_of(len(places)) for places in self._sponge.tag)
        has_its_length = not tag or (len(tag) - 1) * self._side.keeps + tag[-1].shape == tag_bytes
        is_sound = has_its_length and all(itertools.starmap(self._is_whole, packets.items()))
        if got.fails == is_sound:
            raise RefutedError(f"it {'flags' if got.fails else 'does not flag'} {what}")
        if not is_sound:
            return
        wanted = self._by_the_model({port: self._symbols(packet) for port, packet in packets.items()}, tag)
        if got.packets != wanted.packets:
            raise RefutedError(f"it gives other symbols than the model for {what}")
        if got.compared != wanted.compared:
            raise RefutedError(f"it does not compare just the model's tag with the given one, for {what}")

    def _by_the_model(self, packets: Mapping[str, list[int]], tag: Sequence[_Beat]) -> _Outcome:
        formulas, plan = self._formulas, self._plan

        def passing(composite: Composite) -> object:
            return SimpleNamespace(through=lambda _, state: np.array(formulas.permuted(composite, state)))

        design = SimpleNamespace(sponge_plan=replace(plan, op=cast("Any", formulas)))
        context = SimpleNamespace(design=design, strings={**self._strings, **packets}, passing=passing)
        run = SpongeRun(cast("Context", context), decrypt=self._decrypts)
        message, own_tag = run.update(np.array(packets[MESSAGE], np.int64)).tolist(), run.tag().tolist()
        if self._decrypts:
            given = itertools.chain(*(beat.symbols for beat in tag))
            return _Outcome([message], compared=list(zip(own_tag, given, strict=False)))
        return _Outcome([message] * (not plan.is_hash) + [own_tag] * bool(own_tag))

    def _transitions(self, waiting: dict[str, list[_Beat]]) -> Iterator[tuple[Transition, _Beat | None, int]]:
        """Those of a message, each with the beat that it reads and the number of the tag's beat."""
        sponge, phase, count = self._sponge, START, 0
        #: The phases in which it has taken a beat that is not a last one, for each step.
        taking: dict[int, list[str]] = {}

        def suits(each: Transition) -> bool:
            beats = waiting[each.offer.port] if each.offer else []
            is_offered = not each.offer or (bool(beats) and beats[0].shape in each.offer.shapes)
            return each.source == phase and is_offered and each.tag_ends in (None, count == len(sponge.tag) - 1)

        for _ in range(len(sponge.transitions) * (len(sponge.tag) + sum(map(len, waiting.values())))):
            if len(suited := list(filter(suits, sponge.transitions))) != 1:
                raise RefutedError(f"it has {len(suited)} ways on from the phase {phase}")
            (each,) = suited
            beat = waiting[each.offer.port][0] if each.offer else None
            yield each, beat, count
            if each.offer and each.takes:
                waiting[each.offer.port].pop(0)
            if beat and beat.shape == MORE and each.adds:
                taking.setdefault(each.step, []).append(each.target)
            phase, count = each.target, count + each.counts
            if phase == START:
                break
        if phase != START or any(waiting.values()):
            raise RefutedError("it does not end a message with its packets")
        if any(len(set(phases)) > 1 for phases in taking.values()):
            raise OutOfReachError("its machine does not treat all the beats of a packet alike")

    def _by_the_machine(self, packets: Mapping[str, Sequence[_Beat]]) -> _Outcome:
        """As `sponge` and `sponge_output` have each transition."""
        sponge, formulas, outcome = self._sponge, self._formulas, _Outcome()
        state, leaving, held = [0] * sponge.size, list[int](), None
        for each, beat, count in self._transitions({port: list(beats) for port, beats in packets.items()}):
            made = [self._add(state, place, operand, beat) for place, operand in each.adds.items()]
            if each.compares or each.gives is Gift.TAG:
                made = [state[place] for place in sponge.tag[count]]
            symbols = [symbol for symbol in made if symbol is not None]
            if each.compares and beat:
                outcome.compared += zip(symbols, beat.symbols, strict=False)
            if each.gives and (each.gives is Gift.RELEASE) != (held is not None):
                raise RefutedError("it does not release the beat that it holds back")
            if each.gives is Gift.HELD_BEAT:
                held = symbols
            elif each.gives:
                leaving, held = [*leaving, *(symbols if held is None else held)], None
            if each.gives in (Gift.LAST_BEAT, Gift.RELEASE) or (each.gives is Gift.TAG and each.tag_ends):
                outcome.packets.append(leaving)
                leaving = []
            if each.permutation:
                assert sponge.engine
                power = sponge.engine.powers[list(sponge.engine.programs).index(each.permutation)]
                state = formulas.permuted(power.composite, state)
            outcome.fails |= each.fails
        return outcome

    def _add(self, state: list[int], place: int, operand: Operand, beat: _Beat | None) -> int | None:
        """It gives the symbol that would leave for that place."""
        before = state[place]
        if isinstance(operand, Streamed):
            assert beat
            given = beat.symbols[place]
            state[place] = given if operand.replaces else self._formulas.added(before, given)
            made = self._formulas.solved(before, given) if operand.replaces else state[place]
            return given if self._sponge.copies else made
        if isinstance(operand, Loaded):
            operand = self._loaded[operand.number]
        elif not isinstance(operand, int):
            operand = self._strings[operand.string][operand.place]
        state[place] = self._formulas.added(before, operand)
        return None
