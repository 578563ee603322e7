"""What each module declares: its ports, the wires that are worth a name, and those names."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

from ...hw.labels import Namespace
from .circuit import (
    Circuit,
    Gate,
    Kind,
    Part,
    Source,
    Table,
    Wire,
    Word,
    Write,
    is_wiring,
    mentioned,
    number,
    runs,
    sources,
    whole,
    wires_in,
)
from .gates import gate
from .keywords import KEYWORDS

#: The members of a stream, in the order in which they are listed.
_MEMBERS = ("data", "last", "valid", "ready")
#: A wire with a comment keeps its name if it is joined from more pieces than this.
_SHORT = 4


class Scope:
    """One part, ready to be written. Its values and its children's connections have the folded wires put in."""

    def __init__(self, part: Part, ports: list[Wire], inputs: set[Wire], children: list["Scope"], clock: Wire) -> None:
        self.part, self.ports, self.inputs, self.children = part, ports, inputs, children
        self._children_reading = defaultdict[Wire, list[Scope]](list)
        for child in children:
            for port in child.inputs:
                self._children_reading[port].append(child)
        self._folded: set[Wire] = set()
        self._seen_through: dict[Source, Word] = {}
        self._inherited_names: dict[Wire, str] = {}
        self._fold_copies()
        self._name_addresses()
        self._fold_single_uses()

        self.clock = self._put_in(clock.word)
        #: The wires that it drives itself, and their values.
        self.values = {wire: self._put_in(wire.value) for wire in self._kept() if wire.value}
        self.writes = {
            memory: [Write(*map(self._put_in, write)) for write in memory.writes] for memory in part.memories
        }
        #: For each child, what each of its ports is connected to.
        self.connections = {child: [self._put_in(port.word) for port in child.ports] for child in children}

        self.fresh = Namespace(reserved=KEYWORDS).fresh
        from_children = (port for child in children for port in child.ports if port not in child.inputs)
        wires = dict.fromkeys([*ports, *self.values, *from_children])
        self.names: dict[object, str] = {wire: self.fresh(self._name(wire)) for wire in wires}
        self.names |= {memory: self.fresh(memory.name) for memory in part.memories}
        self.names |= {child: self.fresh(child.part.name) for child in children}

    def _name(self, wire: Wire) -> str:
        """What belongs to a child has the child's name in front."""
        if wire in self._inherited_names:
            return self._inherited_names[wire]
        if wire in self.inputs:
            return wire.name
        if wire.home is not self.part:
            child = next(part for part in wire.home.lineage() if part.parent is self.part)
            return f"{child.name}_{wire.name}"
        readers = self._children_reading[wire]
        return f"{readers[0].part.name}_{wire.name}" if wire.is_plumbing and len(readers) == 1 else wire.name

    def _kept(self) -> list[Wire]:
        return [wire for wire in self.part.wires if wire not in self._folded]

    def _foldable(self) -> list[Wire]:
        ports = set(self.ports)
        return [wire for wire in self._kept() if not wire.clocked and wire not in ports]

    def _fold_copies(self) -> None:
        """A copy goes, but leaves its name to an original that has no good one here."""
        self._fold(wire for wire in self._foldable() if wire.is_plumbing and is_wiring(wire.value))
        self._fold(wire for wire in self._foldable() if number(self._put_in(wire.value)) is not None)
        copies = [wire for wire in self._foldable() if isinstance(whole(self._put_in(wire.value)), Wire)]
        self._fold(copies)
        ports = set(self.ports)
        for copy in copies:
            (original,) = wires_in([self._put_in(copy.word)])
            is_nameless = original.is_plumbing or original.home is not self.part
            if is_nameless and original not in ports and not self._children_reading[copy]:
                self._inherited_names.setdefault(original, copy.name)

    def _name_addresses(self) -> None:
        """One that is worked out keeps its wire. In an index, Icarus takes a sum or a ~ at more bits, and reads X."""
        foldable = set(self._foldable())
        for name, address in self.part.addresses():
            for wire in wires_in([self._put_in(address)]):
                if wire.is_plumbing and wire in foldable:
                    self._inherited_names.setdefault(wire, name)

    def _fold_single_uses(self) -> None:
        """What only one child reads stands in its connection, and plumbing with one reader stands there.

        A table's entry keeps its wire, since the table is declared with that.
        """
        writes = (word for memory in self.part.memories for write in memory.writes for word in write)
        own_uses = Counter(wires_in(map(self._put_in, [*(wire.value for wire in self._kept()), *writes])))
        connected = Counter(wires_in(self._put_in(port.word) for child in self.children for port in child.inputs))

        def needs_no_name(wire: Wire) -> bool:
            if any(isinstance(source, Gate) and isinstance(source.store, Table) for source in mentioned([wire.value])):
                return False
            is_short = len(list(runs(self._put_in(wire.value)))) <= _SHORT or not wire.about
            is_childs_port = bool(self._children_reading[wire]) and not own_uses[wire] and is_short
            return own_uses[wire] + connected[wire] == 1 and (wire.is_plumbing or is_childs_port)

        self._fold(wire for wire in self._foldable() if wire not in self._inherited_names and needs_no_name(wire))

    def _fold(self, wires: Iterable[Wire]) -> None:
        self._folded |= set(wires)
        self._seen_through.clear()

    def _put_in(self, word: Word) -> Word:
        """The word with each folded wire's value in its place."""
        for source in sources(word):
            if source not in self._seen_through:
                self._seen_through[source] = self._see_through(source)
        return tuple(bit if isinstance(bit, int) else self._seen_through[bit[0]][bit[1]] for bit in word)

    def _see_through(self, source: Source) -> Word:
        if isinstance(source, Gate):
            args = tuple(map(self._put_in, source.args))
            return replace(source, args=args).word if source.kind is Kind.READ else gate(source.kind, *args)
        return self._put_in(source.value) if isinstance(source, Wire) and source in self._folded else source.word


def scopes(circuit: Circuit) -> Scope:
    """That of the top module."""
    inputs, outputs = _crossings(circuit)

    def scope(part: Part) -> Scope:
        if part is circuit.top:
            ports, inward = circuit.ports, {port for port in circuit.ports if not port.value}
        else:
            inward = set(inputs[part])
            ports = sorted([*inputs[part], *outputs[part]], key=lambda port: _place(port, is_input=port in inward))
        return Scope(part, ports, inward, list(map(scope, part.children)), circuit.clock)

    return scope(circuit.top)


def _crossings(circuit: Circuit) -> tuple[dict[Part, dict[Wire, None]], ...]:
    """The wires that enter each part, and those that leave it."""
    inputs, outputs = defaultdict[Part, dict[Wire, None]](dict), defaultdict[Part, dict[Wire, None]](dict)
    for part in circuit.top.family():
        is_clocked = any(wire.clocked for wire in part.wires) or any(memory.writes for memory in part.memories)
        around_reader = part.lineage()
        for wire in dict.fromkeys([circuit.clock] * is_clocked + wires_in(part.words())):
            around_driver = wire.home.lineage()
            for leaving in set(around_driver).difference(around_reader):
                outputs[leaving][wire] = None
            for entering in set(around_reader).difference(around_driver):
                inputs[entering][wire] = None
    return inputs, outputs


def _place(port: Wire, *, is_input: bool) -> tuple[object, ...]:
    """Clock and reset, then each stream, then the other inputs and the other outputs."""
    if port.name in ("clk", "rst"):
        return 0, port.name
    if port.is_plumbing:
        stream, _, member = port.name.partition("_")
        within = _MEMBERS.index(member) if member in _MEMBERS else len(_MEMBERS)
        return 1, stream != "in", stream != "out", stream, within, member
    return 2, not is_input, port.order
