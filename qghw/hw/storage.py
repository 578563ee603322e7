"""What a pipeline reads beside its beats: a loadable key, and the strings of the message."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from amaranth import Module, Signal, Value
from amaranth.lib.memory import Memory

from ..compiler.devices import Fabric
from ..compiler.graph import KEY_WORD
from ..compiler.registers import Register
from ..compiler.words import Contents, Source, bits_for
from .link import identifier

# No RAM is written while a beat that matters reads it, so tools need not make such a collision safe.
BLOCK_RAM = {"ram_style": "block", "no_rw_check": 1}
IN_LOGIC = {"ram_style": "logic"}


def writable_style(fabric: Fabric) -> dict[str, str]:
    """The attribute for a small memory that is written."""
    return {"ram_style": "distributed"} if fabric.writable_bits_per_lut > 1 else IN_LOGIC


class KeyWrite:
    """The signals that write one word of a key: a strobe for each register, the word's address, and the data."""

    def __init__(self, registers: list[Register], *, retained: bool) -> None:
        #: Whether the key outlasts a reset. If any of it must, all does, or a reset would leave a mixture of keys.
        self.retained = retained
        self.strobes = {r.contents.source: Signal(name=f"write_{identifier(r.name)}") for r in registers}
        self.word = Signal(max((bits_for(r.words) for r in registers), default=1) or 1, name="write_word")
        self.data = Signal(KEY_WORD, name="write_data")


class StringWrite(NamedTuple):
    """A string's symbols as the set-up works them out."""

    place: Value
    symbol: Value
    valid: Value


@dataclass(frozen=True)
class Surroundings:
    """The signals from outside a pipeline. `job` is that of the datapath that it is part of."""

    key: KeyWrite | None = None
    symbols: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    writes: Mapping[str, StringWrite] = field(default_factory=dict)
    job: Value | None = None


def retained_value(m: Module, name: str, width: int, init: int, write: Value, value: Value) -> Value:
    """A value that a reset leaves alone: a word of memory, which the FPGA's configuration fills as it does a table."""
    m.submodules[name] = memory = Memory(shape=width, depth=2, init=[init], attrs=IN_LOGIC)
    write_port, read_port = memory.write_port(), memory.read_port(domain="comb")
    m.d.comb += [write_port.en.eq(write), write_port.data.eq(value)]
    return read_port.data


class KeyStore:
    """The loadable contents that one module reads outside block RAM, stored once however many nodes read them."""

    def __init__(self, write: KeyWrite, fabric: Fabric) -> None:
        self._write, self._style = write, writable_style(fabric)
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
                m, contents, f"key{len(self._stored)}_{identifier(contents.source.name)}"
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
            m.submodules[name] = memory = Memory(
                shape=contents.width, depth=len(values), init=values, attrs=self._style
            )
            self.attach(m, memory, contents)
            return memory
        if self._write.retained:
            return retained_value(m, name, contents.width, values[0], strobe, self._write.data)
        register = Signal(contents.width, name=name, init=values[0])
        with m.If(strobe):
            m.d.sync += register.eq(self._write.data)
        return register
