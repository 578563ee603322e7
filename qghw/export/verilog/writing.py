"""The text of a module. Each name is declared just before it is first needed, but for the registers."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..wrapping import wrapped
from . import declarations
from .circuit import Constant, Gate, Memory, Table, Wire, Word, mentioned, wires_in
from .declarations import MARGIN, bit_range, holds, initial
from .expressions import Expressions, literal
from .lines import Row, comment, paragraphs, remarked
from .modules import Fixed, Module, Use
from .parameters import Constants
from .statements import always, statements

#: Where a module is used more often than this, its uses take few lines.
_FEW_USES = 2


class ModuleText(NamedTuple):
    name: str
    text: str
    #: The signals that have a bit which nothing reads.
    partly_read: list[str]


def module_texts(
    root: Use, *, port_remarks: Mapping[str, str], vectors: Sequence[str], for_fpga: bool
) -> list[ModuleText]:
    """The top module's comes first. `vectors` are those of its ports that have a range even if they have one bit.

    Only an FPGA gives anything a value at power-up, or has kinds of memory to choose among.
    """
    constants: dict[Module, Constants] = {}
    for use in reversed(list(root.family())):
        if use.module not in constants:
            constants[use.module] = Constants(use.module, constants)
    _, *others = dict.fromkeys(use.module for use in root.family())
    top = _Writer(root.module, constants, port_remarks, vectors, for_fpga)
    return [top.text(), *(_Writer(module, constants, {}, (), for_fpga).text() for module in others)]


def _plain(lines: Iterable[str]) -> list[Row]:
    return [(line, "") for line in lines]


def _listed(rows: Iterable[Row]) -> list[Row]:
    """With a comma after each but the last."""
    *others, last = rows
    return [*((f"{code},", remark) for code, remark in others), last]


def _register_order(wire: Wire) -> tuple[int, list[str]]:
    """By tick, and within a tick by name. Those with no tick stay in the order of the source."""
    if wire.tick is None:
        return -1, []
    return wire.tick, [piece.zfill(8) if piece.isdigit() else piece for piece in re.split(r"(\d+)", wire.name)]


class _Writer:
    def __init__(
        self,
        module: Module,
        constants: Mapping[Module, Constants],
        remarks: Mapping[str, str],
        vectors: Sequence[str],
        for_fpga: bool,
    ) -> None:
        self._for_fpga = for_fpga
        self._module, self._all_constants, self._remarks, self._vectors = module, constants, remarks, vectors
        self._use, self._constants = module.uses[0], constants[module]
        scope = self._scope = self._use.scope
        self._names = self._constants.names
        self._write = Expressions(self._names)
        self._registers = sorted((wire for wire in scope.values if wire.clocked), key=_register_order)

        # What has yet to be written.
        self._tables = dict(self._constants.tables)
        self._wires = {wire: value for wire, value in scope.values.items() if not wire.clocked}
        self._children = dict.fromkeys(self._use.children)
        self._declared = set(scope.ports)
        self._last_table_comment = ""
        #: A part that is kept apart has no registers. Like an expression, it is written before what reads it.
        self._makers = {
            port: child
            for child in self._children
            for port in child.scope.ports
            if child.scope.part.apart and port not in child.scope.inputs
        }

    def text(self) -> ModuleText:
        body = [*map(self._memory, self._scope.part.memories), self._register_declarations(), self._starts()]
        sections = (remarked(rows, MARGIN) for rows in [*body, *self._logic()])
        lines = [*self._head(), "", *paragraphs(sections), "endmodule"]
        text = "".join(f"{piece}\n" for line in lines for piece in wrapped(line))
        return ModuleText(self._module.name, text, self._partly_read())

    def _partly_read(self) -> list[str]:
        outputs = set(self._scope.ports).difference(self._scope.inputs)
        unread = (wire for wire in self._declared - outputs if len(self._write.read.get(wire, ())) < wire.width)
        return sorted(self._names[wire] for wire in unread)

    def _head(self) -> list[str]:
        part, name, uses = self._scope.part, self._module.name, len(self._module.uses)
        lines = comment(part.about + (f" Used {uses} times." if uses > 1 else ""))
        lines += ["(* keep_hierarchy *)"] * part.apart
        if self._constants.parameters:
            parameters = _listed(map(self._parameter, self._constants.parameters))
            lines += [f"module {name} #(", *remarked(parameters, MARGIN), ") ("]
        else:
            lines.append(f"module {name} (")
        column = max(len(self._range(port)) for port in self._scope.ports)
        ports = _listed(self._port(port, column) for port in self._scope.ports)
        return [*lines, *remarked(ports, MARGIN), ");"]

    def _parameter(self, fixed: Fixed) -> Row:
        if isinstance(fixed, Constant):
            return f"parameter {bit_range(fixed.width)} {self._names[fixed]} = 0", ""
        count, bits = len(fixed.entries), self._constants.entry_bits(fixed)
        return f"parameter {bit_range(count * bits)} {self._names[fixed]} = 0", f"{count} entries"

    def _range(self, wire: Wire) -> str:
        return bit_range(wire.width, wire.first_bit) if wire.width > 1 or wire.name in self._vectors else ""

    def _port(self, port: Wire, column: int) -> Row:
        direction = "input " if port in self._scope.inputs else "output"
        kind = "reg " if port.clocked and port in self._scope.values else "wire"
        words = direction, kind, self._range(port).ljust(column), self._names[port]
        return " ".join(filter(None, words)), self._remarks.get(port.name, port.about)

    def _declaration(self, kind: str, wire: Wire) -> str:
        self._declared.add(wire)
        return " ".join(filter(None, (kind, self._range(wire), self._names[wire])))

    def _table(self, name: str | None) -> list[Row]:
        """Nothing if it is written already, or is no table of this module."""
        if name not in self._tables:
            return []
        table, entry_bits = self._tables.pop(name)
        return _plain([*holds(self._once(table.about)), *declarations.table(table, name, entry_bits)])

    def _once(self, about: str) -> str:
        """Equal comments on tables in a row are one."""
        if about == self._last_table_comment:
            return ""
        self._last_table_comment = about
        return about

    def _memory(self, memory: Memory) -> list[Row]:
        if not self._for_fpga:
            assert not memory.pages, "nothing would fill it"
            return _plain([*holds(memory.about), declarations.array(memory, self._names[memory])])
        pages = [row for page in memory.pages for row in self._table(self._names.get(page))]
        return [*_plain(holds(memory.about)), *pages, *_plain(declarations.memory(memory, self._names))]

    def _register_declarations(self) -> list[Row]:
        inner = [wire for wire in self._registers if wire not in self._declared]
        return [(f"{self._declaration('reg', wire)};", wire.about) for wire in inner]

    def _starts(self) -> list[Row]:
        """A RAM's output register gets one too. Synthesis must not see that: faking it would cost logic."""
        if not self._for_fpga:
            return []
        own = [f"{self._names[wire]} = {self._write(wire.start.word)};" for wire in self._registers if wire.start]
        of_rams = [f"{self._names[wire]} = {literal(0, wire.width)};" for wire in self._registers if not wire.start]
        return _plain(initial(own) + (["`ifndef SYNTHESIS", *initial(of_rams), "`endif"] if of_rams else []))

    def _logic(self) -> Iterator[list[Row]]:
        """What has no tick, then each tick, then the writes to memories, and last the outputs that have no tick."""
        scope = self._scope
        outputs = [port for port in scope.ports if port in self._wires and port.tick is None]

        def wires_of(tick: int | None) -> list[Row]:
            return self._all([wire for wire in self._wires if wire.tick == tick and wire not in outputs])

        def children_of(tick: int | None) -> list[Use]:
            return [child for child in self._children if child.scope.part.tick == tick]

        yield wires_of(None)
        yield from map(self._instance, children_of(None))
        yield self._always(None)
        ticks = {wire.tick for wire in scope.values} | {child.part.tick for child in scope.children}
        for tick in sorted(tick for tick in ticks if tick is not None):
            rows = self._always(tick) + wires_of(tick)
            rows += (row for child in children_of(tick) for row in self._instance(child))
            yield [(f"// Tick {tick}", ""), *rows] if rows else []
        yield from map(self._writes, scope.part.memories)
        yield self._all(outputs)

    def _all(self, wires: Iterable[Wire]) -> list[Row]:
        """Each after those that it reads. A path may have thousands of wires, so this is a loop and no recursion."""
        rows, seen = list[Row](), set[Wire]()
        pending: list[tuple[Wire | None, Iterator[Wire]]] = [(None, iter(wires))]
        while pending:
            reader, sources = pending[-1]
            if source := next((wire for wire in sources if wire not in seen), None):
                seen.add(source)
                pending.append((source, self._undeclared(self._read_by(source))))
            else:
                pending.pop()
                rows += self._wire(reader) if reader else []
        return rows

    def _read_by(self, wire: Wire) -> Sequence[Word]:
        """What must be declared before a wire that has yet to be written."""
        if wire in self._wires:
            return [self._wires[wire]]
        return self._inputs_of(self._makers[wire]) if self._makers.get(wire) in self._children else []

    def _inputs_of(self, child: Use) -> list[Word]:
        words, model = self._scope.connections[child.scope], child.module.uses[0].scope
        return [word for port, word in zip(model.ports, words, strict=True) if port in model.inputs]

    def _undeclared(self, words: Sequence[Word]) -> Iterator[Wire]:
        return (wire for wire in wires_in(words) if wire not in self._declared)

    def _wire(self, wire: Wire) -> list[Row]:
        if wire in self._wires:
            value = self._wires.pop(wire)
            rows = self._needed_by([value])
            if wire.formula_of:
                rows += _plain(holds(self._once(wire.formula_of), "As a formula:"))
            if wire in self._declared:
                return [*rows, (f"assign {self._names[wire]} = {self._write(value)};", "")]
            return [*rows, (f"{self._declaration('wire', wire)} = {self._write(value)};", wire.about)]
        if self._makers.get(wire) in self._children:
            return self._instance(self._makers[wire])
        return [] if wire in self._declared else [(f"{self._declaration('wire', wire)};", "")]

    def _needed_by(self, words: Sequence[Word]) -> list[Row]:
        """Whatever the words mention that is not declared yet."""
        rows = self._all(self._undeclared(words))
        stores = (source.store for source in mentioned(words) if isinstance(source, Gate))
        return rows + [row for store in stores if isinstance(store, Table) for row in self._table(self._names[store])]

    def _clocked(self, lines: Sequence[str]) -> list[Row]:
        return _plain(always(self._write(self._scope.clock), lines))

    def _always(self, tick: int | None) -> list[Row]:
        """Each RAM's read is a block of its own, in the form that every tool knows."""
        updates = [(wire, self._scope.values[wire]) for wire in self._registers if wire.tick == tick]
        blocks = [[(wire, value)] for wire, value in updates if not wire.start]
        blocks.append([(wire, value) for wire, value in updates if wire.start])
        rows = self._needed_by([value for _, value in updates])
        for block in filter(None, blocks):
            rows += self._clocked(statements(block, self._write))
        return rows

    def _writes(self, memory: Memory) -> list[Row]:
        rows = []
        for write in self._scope.writes[memory]:
            enable, address, data = map(self._write, write)
            rows += self._needed_by(write)
            store = f"{self._names[memory]}[{address}] <= {data};"
            rows += self._clocked([store] if write.enable == (1,) else [f"if ({enable})", f"  {store}"])
        return rows

    def _instance(self, child: Use) -> list[Row]:
        if child not in self._children:
            return []
        del self._children[child]
        words, model = self._scope.connections[child.scope], child.module.uses[0].scope
        given = self._constants.given[child]
        rows = self._needed_by(self._inputs_of(child)) + [row for value in given.values() for row in self._table(value)]
        rows += self._needed_by(words)
        port_names = (self._all_constants[child.module].names[port] for port in model.ports)
        writers = (self._write if port in model.inputs else self._write.driven for port in model.ports)
        pins = [f".{name}({write(word)})" for name, write, word in zip(port_names, writers, words, strict=True)]
        parameters = ", ".join(f".{name}({value})" for name, value in given.items())
        opening = f"{child.module.name}{f' #({parameters})' if given else ''} {self._names[child.scope]} ("
        remark = child.scope.part.about if child.scope.part.about != model.part.about else ""
        if child.scope.part.tick is not None or len(child.module.uses) > _FEW_USES:
            return [*rows, (f"{opening}{', '.join(pins)});", remark)]
        return [*rows, (opening, remark), *_listed(_plain(f"  {pin}" for pin in pins)), (");", "")]
