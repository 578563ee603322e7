"""A loadable key: where each piece of it sits in the address space, and the storage behind it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from amaranth import Module, Signal, Value
from amaranth.lib.memory import Memory

from .graph import KEY_WORD, Graph
from .words import Contents, Source, bits_for

# No RAM is written while a beat that matters reads it, so tools need not make such a collision safe.
BLOCK_RAM = {"ram_style": "block", "no_rw_check": 1}
IN_LOGIC = {"ram_style": "logic"}

#: The byte addresses of the registers that every key port has.
IDENTITY, STATUS, CONTROL = 0x0, 0x4, 0x8
_FIRST_KEY_WORD = 4


@dataclass(frozen=True)
class Register:
    """A table or a single value. It takes one 32-bit word for each entry, from the byte `address` on."""

    name: str
    address: int
    contents: Contents

    @property
    def end(self) -> int:
        return self.address + 4 * len(self.contents.values)


def register_map(graphs: Iterable[Graph]) -> list[Register]:
    """The graphs' loadable contents, each aligned to its own size so that it decodes by its top address bits."""
    found: dict[Source, Contents] = {}
    for graph in graphs:
        for node in graph.nodes():
            if node.loadable and node.contents:
                known = found.setdefault(node.contents.source, node.contents)
                assert np.array_equal(known.values, node.contents.values), f"two meanings of {known.source}"
    registers, word = [], _FIRST_KEY_WORD
    for contents in sorted(found.values(), key=lambda contents: len(contents.values)):
        word += -word % len(contents.values)
        registers.append(Register(contents.source.name, 4 * word, contents))
        word += len(contents.values)
    return registers


class KeyWrite:
    """The signals that write one word of a key: a strobe for each register, the word's address, and the data."""

    def __init__(self, registers: list[Register], *, retained: bool) -> None:
        #: Whether the key outlasts a reset. If any of it must, all does, or a reset would leave a mixture of keys.
        self.retained = retained
        self.strobes = {r.contents.source: Signal(name=f"write_{_identifier(r.name)}") for r in registers}
        self.word = Signal(
            max((bits_for(len(r.contents.values)) for r in registers), default=1) or 1, name="write_word"
        )
        self.data = Signal(KEY_WORD, name="write_data")


def _identifier(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name).strip("_")[:80]


def retained_value(m: Module, name: str, width: int, init: int, write: Value, value: Value) -> Value:
    """A value that a reset leaves alone: a word of memory, which the FPGA's configuration fills as it does a table."""
    m.submodules[name] = memory = Memory(shape=width, depth=2, init=[init], attrs=IN_LOGIC)
    write_port, read_port = memory.write_port(), memory.read_port(domain="comb")
    m.d.comb += [write_port.en.eq(write), write_port.data.eq(value)]
    return read_port.data


class KeyStore:
    """The loadable contents that one module reads outside block RAM, stored once however many nodes read them."""

    def __init__(self, write: KeyWrite) -> None:
        self._write = write
        self._stored: dict[Source, Memory | Value] = {}

    def attach(self, m: Module, memory: Memory, contents: Contents) -> None:
        """Let the key port write a memory."""
        port = memory.write_port()
        m.d.comb += [
            port.en.eq(self._write.strobes[contents.source]),
            port.addr.eq(self._write.word),
            port.data.eq(self._write.data),
        ]

    def read(self, m: Module, contents: Contents, address: Value | None) -> Value:
        """A table's entry, or with no address a single value."""
        if contents.source not in self._stored:
            self._stored[contents.source] = self._make(
                m, contents, f"key{len(self._stored)}_{_identifier(contents.source.name)}"
            )
        stored = self._stored[contents.source]
        if not isinstance(stored, Memory):
            return stored
        port = stored.read_port(domain="comb")
        m.d.comb += port.addr.eq(address)
        return port.data

    def _make(self, m: Module, contents: Contents, name: str) -> Memory | Value:
        values, strobe = contents.values.tolist(), self._write.strobes[contents.source]
        if len(values) > 1:
            m.submodules[name] = memory = Memory(shape=contents.width, depth=len(values), init=values, attrs=IN_LOGIC)
            self.attach(m, memory, contents)
            return memory
        if self._write.retained:
            return retained_value(m, name, contents.width, values[0], strobe, self._write.data)
        register = Signal(contents.width, name=name, init=values[0])
        with m.If(strobe):
            m.d.sync += register.eq(self._write.data)
        return register
