"""The names of a module's parameters and tables, and what it gives to the parameters of the modules within it."""

import re
from collections.abc import Hashable, Mapping

from .circuit import Constant, Table
from .declarations import is_tiny
from .expressions import literal, stride
from .modules import Fixed, Module, Use, contents


def _stem(name: str) -> str:
    return re.sub(r"(_t\d+|_state|_ram|_luts)+$", "", name).upper()


class Constants:
    """`names` are all those of the module. `within` has the same for the modules that it uses."""

    def __init__(self, module: Module, within: Mapping[Module, "Constants"]) -> None:
        self._use, self._within = module.uses[0], within
        scope = self._scope = self._use.scope
        self.names = dict(scope.names)
        self._memory_of = {page: memory for memory in scope.part.memories for page in memory.pages}
        #: The tables that it declares, by name, each with the bits that an entry takes. Equal ones are one.
        self.tables: dict[str, tuple[Table, int]] = {}
        self._table_names: dict[Hashable, str] = {}

        self.parameters = [self._parameter(places) for places in module.parameters]
        for table in self._use.fixed:
            if isinstance(table, Table) and table not in self.names and not self._is_written_out(table):
                self._declare(table, self.entry_bits(table), _stem(table.name))
        #: For each child, the values of its parameters: a number, or a table's name.
        self.given = {child: self._given(child) for child in self._use.children}

    def entry_bits(self, table: Table) -> int:
        return table.width if table in self._memory_of else stride(table)

    def _is_written_out(self, table: Table) -> bool:
        return table in self._memory_of and is_tiny(self._memory_of[table])

    def _parameter(self, places: list[int]) -> Fixed:
        first, *_ = equal = [self._use.fixed[place] for place in places]
        if isinstance(first, Constant):
            wanted = f"{_stem(self.names[self._use.owners[first]])}_START"
        else:
            wanted = "ENTRIES" if self._scope.part.apart else f"{_stem(first.name)}_TABLE"
        self.names |= dict.fromkeys(equal, self._scope.fresh(wanted))
        return first

    def _declare(self, table: Table, entry_bits: int, stem: str) -> str:
        key = contents(table), entry_bits
        if key not in self._table_names:
            self._table_names[key] = self._scope.fresh(f"{stem}_TABLE")
            self.tables[self._table_names[key]] = table, entry_bits
        return self.names.setdefault(table, self._table_names[key])

    def _given(self, child: Use) -> dict[str, str]:
        inner, values = self._within[child.module], {}
        for parameter, places in zip(inner.parameters, child.module.parameters, strict=True):
            value, stem = child.fixed[places[0]], _stem(self.names[child.scope])
            if isinstance(value, Constant):
                values[inner.names[parameter]] = literal(value.value, value.width)
            elif isinstance(parameter, Table):
                stem += "" if child.scope.part.apart else f"_{_stem(value.name)}"
                values[inner.names[parameter]] = self._declare(value, inner.entry_bits(parameter), stem)
        return values
