"""Which parts are uses of one module: those that differ only in their names, tables and starting values."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from .circuit import Constant, Gate, Memory, Table, Wire, Word, mentioned, runs
from .scopes import Scope

#: What may become a parameter.
Fixed = Table | Constant


def contents(fixed: Fixed) -> Hashable:
    return (fixed.width, fixed.entries) if isinstance(fixed, Table) else (fixed.width, fixed.value)


@dataclass(eq=False)
class Module:
    """It is written from the first of its `uses`."""

    name: str
    uses: list["Use"] = field(default_factory=list)

    @cached_property
    def parameters(self) -> list[list[int]]:
        """Each is some places in a use's `fixed`, which are equal within every use but differ between uses."""
        columns: dict[Hashable, list[int]] = {}
        for place in range(len(self.uses[0].fixed)):
            column = tuple(contents(use.fixed[place]) for use in self.uses)
            if len(set(column)) > 1:
                columns.setdefault(column, []).append(place)
        return list(columns.values())


class Use:
    """A scope, taken apart into what is `fixed` and the `shape` of the rest."""

    module: Module

    def __init__(self, scope: Scope, children: list["Use"]) -> None:
        self.scope, self.children = scope, children
        #: Each constant has the wire whose value it is in.
        self.owners: dict[Fixed, Wire | None] = dict(self._fixed())
        self.fixed = list(self.owners)
        self._numbers: dict[object, int] = {}
        self.shape = self._shape()

    def family(self) -> Iterator["Use"]:
        yield self
        for child in self.children:
            yield from child.family()

    def _fixed(self) -> Iterator[tuple[Fixed, Wire | None]]:
        yield from ((page, None) for memory in self.scope.part.memories for page in memory.pages)
        for wire, value in self.scope.values.items():
            if wire.start:
                yield wire.start, wire
            for source in mentioned([value]):
                if isinstance(source, Constant):
                    yield source, wire
                elif isinstance(source, Gate) and isinstance(source.store, Table):
                    yield source.store, wire

    def _shape(self) -> Hashable:
        scope, part = self.scope, self.scope.part
        ports = tuple((self._number(port), port.width, port in scope.inputs) for port in scope.ports)
        wires = tuple((self._number(wire), wire.clocked, self._word(value)) for wire, value in scope.values.items())
        children = tuple(
            (child.module, tuple(map(contents, child.fixed)), *map(self._word, scope.connections[child.scope]))
            for child in self.children
        )
        return part.kind, ports, wires, tuple(map(self._memory, part.memories)), children

    def _number(self, thing: object) -> int:
        return self._numbers.setdefault(thing, len(self._numbers))

    def _memory(self, memory: Memory) -> Hashable:
        writes = tuple(self._word(word) for write in self.scope.writes[memory] for word in write)
        return self._number(memory), memory.width, memory.depth, len(memory.pages), *memory.attributes.items(), writes

    def _word(self, word: Word) -> Hashable:
        pieces: list[Hashable] = []
        for source, bits in runs(word):
            if isinstance(source, Gate):
                pieces.append((source.kind, self._number(source.store), *map(self._word, source.operands(bits))))
            elif isinstance(source, Constant) and source not in self.owners:
                pieces.append((contents(source), *bits))
            else:
                pieces.append((self._number(source), source and source.width, *bits))
        return tuple(pieces)


def as_modules(top: Scope, name: str) -> Use:
    """The top's use, with a module for it and for all that is within it. Each other's name starts with `name`."""
    by_shape: dict[Hashable, Module] = {}

    def use_of(scope: Scope) -> Use:
        use = Use(scope, list(map(use_of, scope.children)))
        use.module = by_shape.setdefault(use.shape, Module(name))
        use.module.uses.append(use)
        return use

    root = use_of(top)
    modules = list(dict.fromkeys(use.module for use in root.family()))[1:]
    kinds = [module.uses[0].scope.part.kind for module in modules]
    for place, (module, kind) in enumerate(zip(modules, kinds, strict=True), 1):
        module.name = f"{name}_{kind}" + (f"_{kinds[:place].count(kind)}" if kinds.count(kind) > 1 else "")
    return root
