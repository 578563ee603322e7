"""What a pipeline reads beside its beats: a loadable key, and the strings of the message."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from amaranth import Module, Signal, Value
from amaranth.lib.memory import Memory

from ..compiler.devices import Fabric
from ..compiler.graph.words import bits_for
from ..compiler.keys.contents import Contents
from ..compiler.keys.recipes import KEY_WORD, Recipe
from ..compiler.registers import Register
from .link import identifier

# Only values that both Yosys and Vivado document are used, and none that a family may lack the means to obey.
# No RAM is written while a beat that matters reads it, so tools need not make such a collision safe.
BLOCK_RAM = {"ram_style": "block", "no_rw_check": 1}
BLOCK_ROM = BLOCK_RAM | {"rom_style": "block"}
IN_LOGIC = {"ram_style": "registers"}
#: The end of the name of a submodule that synthesis should not flatten.
KEPT_APART = "apart"
#: Up to this many bits, Yosys finds LUTs cheaper for a memory than a block of RAM.
_LUT_RAM_BITS = 1024


def small_memory(m: Module, name: str, fabric: Fabric, *, width: int, depth: int, init: Sequence[int] = ()) -> Memory:
    """A memory that is written, and read with no clock: in LUTs where they can be RAM, else in flip-flops.

    Asking for "distributed" would stop synthesis for a family that has no such RAM, so the choice is left to the tool.
    """
    if fabric.writable_bits_per_lut <= 1:
        memory = m.submodules[name] = Memory(shape=width, depth=depth, init=init, attrs=IN_LOGIC)
        return memory
    memory = Memory(shape=width, depth=depth, init=init)
    if width * depth <= _LUT_RAM_BITS:
        m.submodules[name] = memory
    else:
        # With a register in sight, the tool would merge the two into a block of RAM.
        around = m.submodules[f"{name}_memory_{KEPT_APART}"] = Module()
        around.submodules[name] = memory
    return memory


class KeyWrite:
    """The signals that write one word of a key: a strobe for each register, the word's address, and the data."""

    def __init__(self, registers: list[Register], *, retained: bool) -> None:
        #: Whether the key outlasts a reset. If any of it must, all does, or a reset would leave a mixture of keys.
        self.retained = retained
        self.strobes = {r.contents.recipe: Signal(name=f"write_{identifier(r.name)}") for r in registers}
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
    """The loadable contents that one module reads outside block RAM. Flip-flops are shared by all their readers.

    A RAM of LUTs has one reader, so each gets a copy. Left to copy it, a tool would rather take flip-flops.
    """

    def __init__(self, write: KeyWrite, fabric: Fabric) -> None:
        self._write, self._fabric = write, fabric
        self._stored: dict[Recipe, Memory | Value] = {}
        self._numbers = itertools.count()

    def attach(self, m: Module, memory: Memory, contents: Contents) -> None:
        """Let the key port write a memory."""
        port = memory.write_port()
        m.d.comb += [
            port.en.eq(self._write.strobes[contents.recipe]),
            port.addr.eq(self._write.word),
            port.data.eq(self._write.data),
        ]

    def read(self, m: Module, contents: Contents, address: Value | None) -> Value:
        """A table's entry, or with no address a single value."""
        is_copied = address is not None and self._fabric.writable_bits_per_lut > 1
        if is_copied or contents.recipe not in self._stored:
            name = f"key{next(self._numbers)}_{identifier(contents.recipe.name)}"
            self._stored[contents.recipe] = self._make(m, contents, name)
        stored = self._stored[contents.recipe]
        if not isinstance(stored, Memory):
            return stored
        port = stored.read_port(domain="comb")
        m.d.comb += port.addr.eq(address)
        return port.data

    def _make(self, m: Module, contents: Contents, name: str) -> Memory | Value:
        values, strobe = contents.values.tolist(), self._write.strobes[contents.recipe]
        if len(values) > 1:
            memory = small_memory(m, name, self._fabric, width=contents.width, depth=len(values), init=values)
            self.attach(m, memory, contents)
            return memory
        if self._write.retained:
            return retained_value(m, name, contents.width, values[0], strobe, self._write.data)
        register = Signal(contents.width, name=name, init=values[0])
        with m.If(strobe):
            m.d.sync += register.eq(self._write.data)
        return register
