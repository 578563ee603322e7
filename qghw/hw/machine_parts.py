"""What the machines with a control of their own share: graphs that work in every clock, and control ROMs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth import Module, Value

from ..compiler import segments
from .captions import Purpose
from .graph_circuit import GraphCircuit
from .labels import wire
from .storage import Surroundings

#: Makes the circuit of a timed graph.
CircuitOf = Callable[[segments.TimedGraph, Surroundings], GraphCircuit]


class Orders(NamedTuple):
    """A control ROM's circuit, and its fields by their names."""

    circuit: GraphCircuit
    fields: dict[str, Value]

    def named(self, m: Module, prefix: str) -> "Orders":
        """The same, with a wire for each field."""
        return self._replace(fields={name: wire(m, prefix + name, value) for name, value in self.fields.items()})


class Parts:
    """Adds a machine's graphs to its modules. They read nothing of the core but what is `around`."""

    def __init__(self, around: Surroundings, circuit_of: CircuitOf) -> None:
        self.around, self._circuit_of = around, circuit_of

    def reading(self, more: Mapping[str, Sequence[Value]]) -> "Parts":
        """The same, for graphs that read these symbols as they do a string's."""
        return Parts(replace(self.around, symbols={**self.around.symbols, **more}), self._circuit_of)

    def graph(self, m: Module, name: str, timed: segments.TimedGraph, purpose: Purpose, given: Value) -> GraphCircuit:
        """It is `given` something new in every clock, and never stalls."""
        circuit = m.submodules[name] = self._circuit_of(timed, self.around)
        circuit.purpose = purpose
        m.d.comb += [circuit.i.valid.eq(1), circuit.o.ready.eq(1), circuit.i.p.data.eq(given)]
        return circuit

    def control(
        self, m: Module, name: str, control: segments.Control[segments.TimedGraph], purpose: Purpose, counters: Value
    ) -> Orders:
        circuit, fields, start = self.graph(m, name, control.table, purpose, counters), {}, 0
        for field, width in control.fields.items():
            fields[field] = circuit.o.p.data[start : start + width]
            start += width
        return Orders(circuit, fields)
