"""Yosys's JSON as a `Part`. The modules' own ports are forgotten: a net is one net, in whichever module it shows."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .circuit import (
    Bit,
    Circuit,
    Constant,
    Gate,
    Kind,
    Memory,
    Part,
    Table,
    Wire,
    Word,
    Write,
    depth_of,
    number,
    runs,
    sources,
)
from .formulas import as_formula
from .gates import gate
from .yosys import TOP

#: A constant, "0", "1" or "x", or a net of the whole design.
Net = str | tuple[Part, int]

_KINDS = {
    "$not": Kind.NOT,
    "$and": Kind.AND,
    "$or": Kind.OR,
    "$xor": Kind.XOR,
    "$add": Kind.ADD,
    "$sub": Kind.SUB,
    "$mul": Kind.MUL,
    "$eq": Kind.EQUAL,
    "$ne": Kind.UNEQUAL,
    "$reduce_or": Kind.ANY,
    "$reduce_bool": Kind.ANY,
    "$reduce_and": Kind.ALL,
}
_OUTPUTS = ("Y", "Q", "RD_DATA")
#: A memory is filled in pages of this many entries, since tools limit the turns of a loop.
_PAGE = 1024
#: An expression with so many gates in a row gets a wire. Nobody reads a longer one, and tools walk it by recursion.
_DEEPEST = 32


@dataclass(eq=False)
class _Cell:
    name: str
    home: Part
    facts: dict[str, Any]
    nets: dict[str, list[Net]]

    @property
    def type(self) -> str:
        return self.facts["type"]

    @property
    def serial(self) -> int:
        """Where it stands in the Amaranth source, if that is known."""
        return int(self.name[1:]) if self.name[1:].isdigit() else 0

    def parameter(self, name: str) -> int:
        return int(self.facts["parameters"][name], 2)


@dataclass
class _Name:
    text: str
    part: Part
    nets: list[Net]
    attributes: dict[str, str]


def read(modules: dict[str, Any], ports: Sequence[str]) -> Circuit:
    return _Reader(modules, ports).circuit()


def _label(attributes: dict[str, str], name: str) -> str:
    # Yosys puts a space after a string that might be taken for a number.
    return attributes.get(f"qghw_{name}", "").strip()


def _numeric_label(attributes: dict[str, str], name: str) -> int | None:
    return int(_label(attributes, name), 2) if _label(attributes, name) else None


class _Reader:
    def __init__(self, modules: dict[str, Any], ports: Sequence[str]) -> None:
        self._modules, self._ports = modules, dict.fromkeys(ports)
        self._names: list[_Name] = []
        #: For each net, the cell that drives it and which of its output bits it is.
        self._drivers: dict[Net, tuple[_Cell, int]] = {}
        self._named: dict[Net, Bit] = {}
        self._starts: dict[Net, str] = {}
        self._outputs: dict[_Cell, Word] = {}
        self._cells: list[_Cell] = []
        #: The nets that a module's output port ties to a constant.
        self._tied: dict[Net, Net] = {}
        self._top = self._flatten(TOP, Part(name=TOP, parent=None), {})
        for nets in [*(name.nets for name in self._names), *(n for cell in self._cells for n in cell.nets.values())]:
            nets[:] = (self._tied.get(net, net) for net in nets)

    def _flatten(self, module: str, part: Part, outside: dict[int, Net]) -> Part:
        """`outside` has the nets that the module's ports are connected to."""

        def nets(bits: Sequence[str | int]) -> list[Net]:
            return [bit if isinstance(bit, str) else outside.get(bit, (part, bit)) for bit in bits]

        for name, facts in self._modules[module]["netnames"].items():
            if "init" in facts["attributes"]:
                self._starts.update(zip(nets(facts["bits"]), reversed(facts["attributes"]["init"]), strict=True))
            if not re.fullmatch(r"\$(\d+|proc.*|auto.*|port.*)", name):
                self._names.append(_Name(name, part, nets(facts["bits"]), facts["attributes"]))
        for name, facts in self._modules[module]["cells"].items():
            connections = {port: nets(bits) for port, bits in facts["connections"].items()}
            if facts["type"] not in self._modules:
                cell = _Cell(name, part, facts, connections)
                self._cells.append(cell)
                driven = [net for port in _OUTPUTS for net in connections.get(port, ())]
                self._drivers |= {net: (cell, index) for index, net in enumerate(driven)}
                continue
            ports = self._modules[facts["type"]]["ports"]
            pins = [pin for port in ports for pin in zip(ports[port]["bits"], connections[port], strict=True)]
            self._tied |= {net: bit for bit, net in pins if isinstance(bit, str)}
            inside = dict(pins)
            part.children.append(self._flatten(facts["type"], Part(name=name, parent=part), inside))
        return part

    def circuit(self) -> Circuit:
        made = [(self._wire(name), name) for name in self._signals()]
        self._memories = {cell: self._memory(cell) for cell in self._cells if cell.type == "$mem_v2"}
        for wire, name in made:
            self._drive(wire, name)
        by_name = {wire.name: wire for wire, name in made if name.part is self._top}
        return Circuit(self._top, [by_name[port] for port in self._ports], by_name["clk"])

    def _signals(self) -> Iterator[_Name]:
        """One name for each signal: the one that it has where it is driven. A structure counts as its fields."""
        structures = {(name.part, name.text.partition(".")[0]) for name in self._names if "." in name.text}
        for name in self._names:
            if "[" in name.text or (name.part, name.text) in structures:
                continue
            homes = {self._drivers[net][0].home for net in name.nets if net in self._drivers}
            if _label(name.attributes, "kind"):
                _describe(name.part, name.attributes)
            elif homes == {name.part} or self._is_port(name):
                yield name

    def _is_port(self, name: _Name) -> bool:
        return name.part is self._top and name.text in self._ports

    def _wire(self, name: _Name) -> Wire:
        # Amaranth puts a dollar before a name that it could not work out, and numbers namesakes after one.
        text, attributes = re.sub(r"\$\d*", "", name.text), name.attributes
        # A port is named after the user's input, which may have two underscores of its own.
        is_plumbing = "__" in text and not self._is_port(name)
        wire = Wire(
            len(name.nets),
            name=text if self._is_port(name) else _plain(text),
            home=name.part,
            about=_label(attributes, "about"),
            tick=_numeric_label(attributes, "tick"),
            first_bit=_numeric_label(attributes, "first_bit") or 0,
            is_plumbing=is_plumbing,
        )
        self._named |= {net: bit for net, bit in zip(name.nets, wire.word, strict=True) if not isinstance(net, str)}
        name.part.wires.append(wire)
        return wire

    def _drive(self, wire: Wire, name: _Name) -> None:
        cells = [self._drivers[net][0] for net in name.nets if net in self._drivers]
        if not cells:
            # An input of the core, or an output that is always zero.
            wire.value = self._word(name.nets) if isinstance(name.nets[0], str) else ()
            return
        wire.value = tuple(self._driven(net) if net in self._drivers else int(net == "1") for net in name.nets)
        contents = _label(name.attributes, "table")
        stores = (source.store for source in sources(wire.value) if isinstance(source, Gate))
        tables = [store for store in stores if isinstance(store, Table)]
        for table in tables:
            table.name, table.about = wire.name, contents
        if not tables:
            wire.formula_of = contents
        first, index = self._drivers[next(net for net in name.nets if net in self._drivers)]
        wire.order = (first.serial, index)
        assert len({cell.type == "$dff" for cell in cells}) == 1, f"only part of {wire.name} is a register"
        if first.type == "$dff":
            wire.clocked, wire.start = True, Constant(wire.width, self._start(name))
        elif first.type == "$mem_v2":
            wire.clocked = self._is_clocked_port(first, index // first.parameter("WIDTH"))

    def _start(self, name: _Name) -> int:
        """A register's first value, which a field has from its structure."""
        return sum(1 << place for place, net in enumerate(name.nets) if self._starts[net] == "1")

    def _word(self, nets: Sequence[Net]) -> Word:
        """What a reader of these nets sees: the wires that name them, and else the gates that drive them."""
        return tuple(
            int(net == "1") if isinstance(net, str) else self._named.get(net) or self._driven(net) for net in nets
        )

    def _driven(self, net: Net) -> Bit:
        cell, index = self._drivers[net]
        # The cells that it reads come first, by a loop, since they may stand in a very long row.
        pending = [cell]
        while cell not in self._outputs:
            if feeders := self._unread_feeders(pending[-1]):
                pending += feeders
            elif (ready := pending.pop()) not in self._outputs:
                self._outputs[ready] = self._output(ready)
        return self._outputs[cell][index]

    def _unread_feeders(self, cell: _Cell) -> list[_Cell]:
        """The cells that drive its operands with no wire between."""
        nets = (net for port in "ABS" for net in cell.nets.get(port, ()) if net not in self._named)
        feeders = dict.fromkeys(self._drivers[net][0] for net in nets if net in self._drivers)
        return [feeder for feeder in feeders if feeder not in self._outputs]

    def _output(self, cell: _Cell) -> Word:
        """For a register, that is its next value."""
        match cell.type:
            case "$dff":
                return self._word(cell.nets["D"])
            case "$mem_v2":
                return self._reads(cell)
            case "$shift":
                return self._table_entry(cell)
            case "$mux":
                return self._choice(cell)
        kind, width = _KINDS[cell.type], len(cell.nets["Y"])
        operands = [self._shallow(self._word(cell.nets[port]), cell) for port in "AB" if port in cell.nets]
        if kind in (Kind.ANY, Kind.ALL):
            return self._reduction(kind, operands[0], cell)
        gives_flag = kind in (Kind.EQUAL, Kind.UNEQUAL)
        size = max(map(len, operands)) if gives_flag else width
        signed = bool(cell.parameter("A_SIGNED"))
        return gate(kind, *(_resized(operand, size, signed=signed) for operand in operands))

    def _reduction(self, kind: Kind, word: Word, cell: _Cell) -> Word:
        """Each run of the word adds a gate to the row, so very many are reduced in groups."""
        starts = list(itertools.accumulate((len(bits) for _, bits in runs(word)), initial=0))
        if len(starts) - 1 <= _DEEPEST:
            return gate(kind, word)
        cuts = itertools.pairwise([*starts[:-1:_DEEPEST], len(word)])
        groups = (self._on_a_wire(gate(kind, word[start:end]), cell) for start, end in cuts)
        return self._reduction(kind, tuple(bit for group in groups for bit in group), cell)

    def _shallow(self, word: Word, reader: _Cell) -> Word:
        return word if depth_of(word) < _DEEPEST else self._on_a_wire(word, reader)

    @staticmethod
    def _on_a_wire(word: Word, reader: _Cell) -> Word:
        wire = Wire(len(word), name="partial", home=reader.home, value=word, order=(reader.serial, -1))
        reader.home.wires.append(wire)
        return wire.word

    def _choice(self, cell: _Cell) -> Word:
        condition, chosen, otherwise = (cell.nets[port] for port in "SBA")
        # Within a branch, what a nested choice gives outside that branch is left undefined.
        for undefined, other in ((chosen, otherwise), (otherwise, chosen)):
            if set(undefined) == {"x"}:
                return self._word(other)
        kind = Kind.IF if cell.name.startswith("$procmux") else Kind.MUX
        return gate(kind, *(self._shallow(self._word(nets), cell) for nets in (condition, chosen, otherwise)))

    def _table_entry(self, cell: _Cell) -> Word:
        """The only shifts are those of `hw.logic.table_entry`."""
        width, packed = len(cell.nets["Y"]), number(self._word(cell.nets["A"]))
        assert packed is not None
        shift = (width - 1).bit_length()
        address = self._word(cell.nets["B"][shift:])
        entries = tuple(packed >> (place << shift) & (1 << width) - 1 for place in range(1 << len(address)))
        if formula := as_formula(entries, width, address):
            return formula
        table = Table("", "", width, entries)
        # With a row for each value of the later arguments, it looks like the Cayley table that it may be.
        _, first_argument = next(runs(address))
        if len(first_argument) in (2, 3):
            table.row = 1 << len(first_argument)
        return Gate(width, Kind.READ, (address,), table).word

    def _memory(self, cell: _Cell) -> Memory:
        width, depth, attributes = cell.parameter("WIDTH"), cell.parameter("SIZE"), cell.facts["attributes"]
        about, bits = _label(attributes, "about"), cell.facts["parameters"]["INIT"]
        name = cell.name if cell.name[0].isalpha() and "$" not in cell.name else "table_rom"
        entries = [int(bits[end - width : end], 2) for end in range(len(bits), 0, -width)] if "1" in bits else []
        pages = [Table(name, "", width, tuple(entries[at : at + _PAGE])) for at in range(0, len(entries), _PAGE)]
        steering = {key: value for key, value in attributes.items() if not key.startswith("qghw_")}
        memory = Memory(name, about, width, depth, {key: _attribute(value) for key, value in steering.items()}, pages)
        cell.home.memories.append(memory)
        for port in range(cell.parameter("WR_PORTS")):
            enable, address, data = (self._port(cell, f"WR_{what}", port) for what in ("EN", "ADDR", "DATA"))
            memory.writes.append(Write(enable[:1], address, data))
        return memory

    def _port(self, cell: _Cell, name: str, port: int) -> Word:
        """One port's share of a memory's connection."""
        size = len(cell.nets[name]) // cell.parameter(f"{name[:2]}_PORTS")
        return self._word(cell.nets[name][port * size : (port + 1) * size])

    def _reads(self, cell: _Cell) -> Word:
        memory, read = self._memories[cell], list[Bit]()
        for port in range(cell.parameter("RD_PORTS")):
            entry = Gate(memory.width, Kind.READ, (self._port(cell, "RD_ADDR", port),), memory).word
            if self._is_clocked_port(cell, port):
                entry = gate(Kind.IF, self._port(cell, "RD_EN", port), entry, self._port(cell, "RD_DATA", port))
            read += entry
        return tuple(read)

    @staticmethod
    def _is_clocked_port(cell: _Cell, port: int) -> bool:
        return bool(cell.parameter("RD_CLK_ENABLE") >> port & 1)


def _describe(part: Part, attributes: dict[str, str]) -> None:
    part.kind, part.about = _label(attributes, "kind"), _label(attributes, "about")
    part.serial = _numeric_label(attributes, "serial") or 0
    part.tick, part.apart = _numeric_label(attributes, "tick"), bool(_numeric_label(attributes, "apart"))


def _attribute(value: str) -> str | int:
    return int(value, 2) if set(value) <= {"0", "1"} else value


def _plain(name: str) -> str:
    """`i__payload.last` becomes `in_last`."""
    name = name.replace("__payload.", "__").replace("__payload", "__data").replace(".", "_")
    stream, _, member = name.partition("__")
    return f"{ {'i': 'in', 'o': 'out'}.get(stream, stream) }_{member}" if member else name


def _resized(word: Word, width: int, *, signed: bool) -> Word:
    filling = word[-1] if signed and word else 0
    return word[:width] + (filling,) * (width - len(word))
