"""A sponge's state: its registers, the adders before them, and the engine round them."""

import itertools
import operator
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from amaranth import Const, Module, Mux, Value

from ..compiler import segments
from ..compiler.graph.words import bits_for
from ..compiler.segments.sponge import LOADED, START, Loaded, Operand, Streamed, Transition
from .adder import summing
from .captions import Purpose
from .contexts import Contexts
from .engine import Engine
from .graph_circuit import GraphCircuit
from .labels import a_clock_later, wire
from .machine_parts import Parts
from .phases import Phases, Port, any_of
from .wide import Cat, reduced, replicated

_ADDER = Purpose(
    "adder", "Adds a symbol to the state by the sponge's operation. The state's symbol is in the low bits."
)
_LOADED = Purpose("loaded", "The symbols of the key that the sponge adds.")
_SOLVER = Purpose(
    "solver", "Undoes an addition. It takes the state's symbol in the low bits, and the sum in the high ones."
)


class _Region(NamedTuple):
    """Neighbouring places to which the same transitions add. Those in `groups` add the same operands there."""

    places: range
    groups: dict[tuple[Operand, ...], frozenset[Transition]]

    @property
    def name(self) -> str:
        first, last = self.places[0], self.places[-1]
        return f"{first}" if first == last else f"{first}_to_{last}"

    @property
    def changers(self) -> frozenset[Transition]:
        return frozenset().union(*self.groups.values())


def _regions(plan: segments.Sponge) -> list[_Region]:
    def uses(place: int) -> list[tuple[Transition, object]]:
        """Ciphertext and padding may share a block, and each is treated in its own way."""
        adds = ((each, each.adds[place]) for each in plan.transitions if place in plan.adds_at_once(each))
        return [(each, operand if isinstance(operand, Streamed) else None) for each, operand in adds]

    regions = []
    for used, neighbours in itertools.groupby(range(plan.in_registers), uses):
        places = list(neighbours)
        groups: dict[tuple[Operand, ...], frozenset[Transition]] = {}
        for each, _ in used:
            operands = tuple(each.adds[place] for place in places)
            groups[operands] = groups.get(operands, frozenset()) | {each}
        regions.append(_Region(range(places[0], places[-1] + 1), groups))
    return regions


class State:
    """Adds them to a module. `symbols` are the state's, and `sums` the same with this clock's operands added.

    The proofs read its `registers`, the circuits `loaded`, `adders` and `solvers`, and any serial adder's `summing`.
    """

    def __init__(
        self,
        m: Module,
        plan: segments.Sponge,
        phases: Phases,
        engine: Engine | None,
        ports: Mapping[str, Port],
        parts: Parts,
        kept: Contexts,
        summed: Value | None,
    ) -> None:
        self._m, self._plan, self._phases, self._ports, self._parts = m, plan, phases, ports, parts
        self._width, self._kept = bits_for(plan.order), kept
        self.loaded = parts.graph(m, "loaded", plan.loaded, _LOADED, Cat()) if plan.loaded else None
        #: By their places.
        self.adders: dict[int, GraphCircuit] = {}
        self.solvers: dict[int, GraphCircuit] = {}
        #: Regions that only add in the same transitions are written in the same clocks.
        self._enables: dict[frozenset[Transition], Value] = {}
        regions = _regions(plan)
        registers = self.registers = [self._register(region, alone=len(regions) == 1) for region in regions]
        self.whole = wire(m, "state", Cat(registers), "symbol 0 lowest") if len(regions) > 1 else registers[0]
        sums = [self._sum(region, register) for region, register in zip(regions, registers, strict=True)]
        self.symbols, self.sums = self._split(self.whole), self._split(Cat(sums))
        self.clearing = phases.then("clearing", lambda each: each.source == START, "a message starts, from zeros")
        self.moving: Value = Const(0, 1)
        if engine:
            given = zip(regions, sums, registers, strict=True)
            m.d.comb += engine.given.eq(Cat(total if _is_permuted(region) else kept for region, total, kept in given))
            m.d.comb += engine.clear.eq(self.clearing)
            self.moving = a_clock_later(m, plan.ahead, "moving", engine.writing, "the engine updates the state")
        self.summing = None if summed is None else summing(m, plan, self._adders_parts(), phases.wanted, summed)
        if self.summing:
            m.d.comb += self.summing.adder.given.eq(self.whole)
            self._turning = a_clock_later(
                m, True, "turning", self.summing.adder.writing, "the state rotates through the adder"
            )
        for region, register, total in zip(regions, registers, sums, strict=True):
            self._write(region, register, total, engine)

    def _adders_parts(self) -> Parts:
        """A serial adder reads the beats, and the symbols that load, as strings."""
        beats = {name: list(port.symbols) for name, port in self._ports.items()}
        return self._parts.reading(beats | ({LOADED: self._split(self.loaded.o.p.data)} if self.loaded else {}))

    def solved(self, place: int, total: Value) -> Value:
        """The symbol that must be added at a place to give `total`."""
        if self.summing:
            # The serial adder has left it there.
            return self.symbols[place]
        if not self._plan.solver:
            return self.symbols[place] ^ total
        given = Cat(self.symbols[place], total)
        self.solvers[place] = self._parts.graph(self._m, f"solver{place}", self._plan.solver, _SOLVER, given)
        return self.solvers[place].o.p.data

    def _split(self, word: Value) -> list[Value]:
        return [word[start : start + self._width] for start in range(0, len(word), self._width)]

    def _register(self, region: _Region, *, alone: bool) -> Value:
        name = "state" if alone else f"state_{region.name}"
        return self._kept.register(name, len(region.places) * self._width)

    def _operands(self, region: _Region, operands: Sequence[Operand]) -> Value:
        def symbol(place: int, operand: Operand) -> Value:
            if isinstance(operand, int):
                return Const(operand, self._width)
            if isinstance(operand, Loaded):
                assert self.loaded
                return self.loaded.o.p.data.word_select(operand.number, self._width)
            if isinstance(operand, Streamed):
                return self._ports[operand.port].symbols[place][: self._width]
            return self._parts.around.symbols[operand.string][operand.place][: self._width]

        return Cat(itertools.starmap(symbol, zip(region.places, operands, strict=True)))

    def _flag(self, name: str, some: frozenset[Transition]) -> Value:
        return self._phases.then(name, some.__contains__)

    def _sum(self, region: _Region, state: Value) -> Value:
        """The region's symbols with this clock's operands added.

        Only what goes on to the engine has to stay as it is where there are none. The rest is then not written.
        """
        m, is_exact, total = self._m, _is_permuted(region), state
        replacing = {operands: some for operands, some in region.groups.items() if _replaces(operands)}
        if adding := {operands: some for operands, some in region.groups.items() if operands not in replacing}:
            operand = self._operand(region, adding, zero_if_none=is_exact and not self._plan.adder)
            total = self._added(region, state, operand)
            if is_exact and self._plan.adder:
                total = Mux(self._flag(f"adding_{region.name}", frozenset().union(*adding.values())), total, state)
        for operands, some in replacing.items():
            total = Mux(self._flag(f"replacing_{region.name}", some), self._operands(region, operands), total)
        return wire(m, f"sum_{region.name}", total) if region.groups else state

    def _operand(
        self, region: _Region, groups: Mapping[tuple[Operand, ...], frozenset[Transition]], *, zero_if_none: bool
    ) -> Value:
        """Whichever operands this clock's transition adds."""
        name, bits = f"operand_{region.name}", len(region.places) * self._width
        if len(groups) == 1 and not zero_if_none:
            return wire(self._m, name, self._operands(region, *groups))
        # One that is all zeros needs no gates.
        groups = {operands: some for operands, some in groups.items() if set(operands) != {0}}
        varying = sum(not all(isinstance(operand, int) for operand in operands) for operands in groups)
        # A choice among several words would lengthen the path into the engine, so it is made a clock ahead.
        is_chosen_ahead = self._plan.ahead and varying > 1 and _is_permuted(region)
        words = []
        for number, (operands, some) in enumerate(groups.items(), 1):
            if is_chosen_ahead:
                flag = self._phases.now(some.__contains__)
            else:
                flag = self._flag(f"adding_{region.name}_{number}", some)
            words.append(replicated(flag, bits) & self._operands(region, operands))
        chosen = reduced(operator.or_, words or [Const(0, bits)])
        return a_clock_later(self._m, is_chosen_ahead, name, chosen)

    def _added(self, region: _Region, state: Value, operand: Value) -> Value:
        if not self._plan.adder:
            return state ^ operand
        for place, *pair in zip(region.places, self._split(state), self._split(operand), strict=True):
            self.adders[place] = self._parts.graph(self._m, f"adder{place}", self._plan.adder, _ADDER, Cat(pair))
        return Cat(self.adders[place].o.p.data for place in region.places)

    def _write(self, region: _Region, register: Value, total: Value, engine: Engine | None) -> None:
        m = self._m
        # A sum that the engine starts from is never written as it is.
        only_adding = frozenset(each for each in region.changers if not each.permutation)
        reasons = [self._phases.now(lambda each: each in only_adding or each.source == START)]
        following, bits = total, slice(region.places.start * self._width, region.places.stop * self._width)
        if engine:
            reasons.append(engine.writing)
            image = engine.image[bits]
            following = Mux(self.moving, image, total) if only_adding else image
        if self.summing:
            reasons.append(self.summing.adder.writing)
            following = Mux(self._turning, self.summing.adder.image[bits], following)
        if only_adding not in self._enables:
            name = f"changing_{region.name}" if only_adding else "changing"
            self._enables[only_adding] = a_clock_later(m, self._plan.ahead, name, any_of(reasons))
        self._kept.write(register, Mux(self.clearing, 0, following), self._enables[only_adding])


def _replaces(operands: Sequence[Operand]) -> bool:
    return isinstance(operands[0], Streamed) and operands[0].replaces


def _is_permuted(region: _Region) -> bool:
    """Whether the engine ever starts from its sums."""
    return any(each.permutation for each in region.changers)
