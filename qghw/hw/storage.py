"""What a pipeline reads beside its beats: a loadable key, and the strings of the message."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from amaranth import Module, ResetSignal, Signal, Value
from amaranth.lib.memory import Memory

from ..compiler.devices import Fabric
from ..compiler.graph.words import bits_for
from ..compiler.keys.contents import Contents
from ..compiler.keys.recipes import KEY_WORD, Recipe
from ..compiler.keys.words import in_words
from ..compiler.plan.steps import Program
from ..compiler.registers import Register
from .labels import data_register, describe, identifier, one_of, signal, wire

# Only values that both Yosys and Vivado document are used, and none that a family may lack the means to obey.
# No RAM is written while a beat that matters reads it, so tools need not make such a collision safe.
BLOCK_RAM = {"ram_style": "block", "no_rw_check": 1}
BLOCK_ROM = BLOCK_RAM | {"rom_style": "block"}
IN_LOGIC = {"ram_style": "registers"}
#: Up to this many bits, Yosys finds LUTs cheaper for a memory than a block of RAM.
_LUT_RAM_BITS = 1024


def labelled(style: Mapping[str, object], about: str) -> dict[str, object]:
    """A memory's attributes, with its comment."""
    return {**style, "qghw_about": about} if about else dict(style)


def small_memory(
    m: Module, name: str, fabric: Fabric, *, width: int, depth: int, about: str, init: Sequence[int] = ()
) -> Memory:
    """A memory that is written, and read with no clock: in LUTs where they can be RAM, else in flip-flops.

    Asking for "distributed" would stop synthesis for a family that has no such RAM, so the choice is left to the tool.
    """
    if fabric.writable_bits_per_lut <= 1:
        memory = m.submodules[name] = Memory(shape=width, depth=depth, init=init, attrs=labelled(IN_LOGIC, about))
        return memory
    memory = Memory(shape=width, depth=depth, init=init, attrs=labelled({}, about))
    if width * depth <= _LUT_RAM_BITS:
        m.submodules[name] = memory
    else:
        around = m.submodules[f"{name}_luts"] = Module()
        about = "A memory in LUTs. It is kept apart: with a register in sight, synthesis would take a block of RAM."
        describe(around, "lut_ram", about, apart=True)
        around.submodules[name] = memory
    return memory


class DelayLine(NamedTuple):
    """Words go in at `head`, and are read at `tail` into the register `out`."""

    memory: Memory
    head: Value
    tail: Value
    out: Value


def delay_line(
    m: Module, name: str, about: str, *, entering: Value, steps: int, depth: int, moving: Value
) -> DelayLine:
    """A shift register of so many `steps`, in a block RAM of `depth` words. It makes one when `moving` is high."""
    attrs = labelled(BLOCK_RAM, about)
    memory = m.submodules[name] = Memory(shape=len(entering), depth=depth, init=[], attrs=attrs)
    write, read = memory.write_port(), memory.read_port()
    # The read port's own register is the last step.
    head, tail = signal("head", range(depth), init=steps - 1), signal("tail", range(depth))
    with m.If(moving):
        m.d.sync += [head.eq(head + 1), tail.eq(tail + 1)]
    m.d.comb += [write.addr.eq(head), write.data.eq(entering), write.en.eq(moving)]
    m.d.comb += [read.addr.eq(tail), read.en.eq(moving)]
    return DelayLine(memory, head, tail, read.data)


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


class Preparation(NamedTuple):
    """An engine that makes strings does so once a message has `begun`, and then says that it is `done`."""

    begun: Value
    done: Value


@dataclass(frozen=True)
class Surroundings:
    """The signals from outside a pipeline. `job` is that of the datapath that it is part of.

    `program` serves its comments alone.
    """

    program: Program | None = None
    key: KeyWrite | None = None
    symbols: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    writes: Mapping[str, StringWrite] = field(default_factory=dict)
    job: Value | None = None
    #: Where several graphs keep the key together, if they do.
    store: "KeyStore | None" = None
    preparation: Preparation | None = None


def retained_value(m: Module, name: str, about: str, *, width: int, init: int, write: Value, value: Value) -> Value:
    """A value that a reset leaves alone: a word of memory, which the FPGA's configuration fills as it does a table."""
    attrs = labelled(IN_LOGIC, f"{about}; as a word of memory, it outlasts a reset")
    m.submodules[f"{name}_word"] = memory = Memory(shape=width, depth=2, init=[init], attrs=attrs)
    write_port, read_port = memory.write_port(), memory.read_port(domain="comb")
    m.d.comb += [write_port.en.eq(write), write_port.data.eq(value)]
    return wire(m, name, read_port.data)


class KeyStore:
    """The loadable contents that one module reads outside block RAM. Flip-flops are shared by all their readers.

    A RAM of LUTs has one reader, so each gets a copy. Left to copy it, a tool would rather take flip-flops.
    What is shared goes in the module `home`, or else in that of its first reader.
    """

    def __init__(self, write: KeyWrite, fabric: Fabric, home: Module | None = None) -> None:
        self._write, self._fabric, self._home = write, fabric, home
        self.shares_tables = fabric.writable_bits_per_lut <= 1
        self._stored: dict[Recipe, Memory | list[Value]] = {}
        self._names = Counter[object]()

    def attach(self, m: Module, memory: Memory, contents: Contents) -> None:
        """Let the key port write a memory."""
        write = memory.write_port()
        m.d.comb += [
            write.en.eq(self._write.strobes[contents.recipe]),
            write.addr.eq(self._write.word),
            write.data.eq(self._write.data),
        ]

    def read(self, m: Module, contents: Contents, address: Value | None) -> Value:
        """A table's entry, or with no address a single value."""
        is_copied = address is not None and not self.shares_tables
        if is_copied or contents.recipe not in self._stored:
            name = f"key_{identifier(contents.recipe.name)}"
            self._names[name] += 1
            if self._names[name] > 1:
                name += f"_copy{self._names[name]}"
            home = m if is_copied or self._home is None else self._home
            self._stored[contents.recipe] = self._make(home, contents, name)
        stored = self._stored[contents.recipe]
        if not isinstance(stored, Memory):
            self._names[contents.recipe] += 1
            name = f"key_{identifier(contents.recipe.name)}_read{self._names[contents.recipe]}"
            return stored[0] if address is None else one_of(m, stored, address, name)
        read = stored.read_port(domain="comb")
        m.d.comb += read.addr.eq(address)
        return read.data

    def latest(self, contents: Contents) -> Memory | list[Value]:
        """What the latest `read` of it read from."""
        return self._stored[contents.recipe]

    def _make(self, m: Module, contents: Contents, name: str) -> Memory | list[Value]:
        values, strobe = contents.values.tolist(), self._write.strobes[contents.recipe]
        about, width = in_words(contents.recipe), contents.width
        if self._fabric.is_asic:
            return self._registers(m, contents, name)
        if len(values) > 1:
            memory = small_memory(m, name, self._fabric, width=width, depth=len(values), about=about, init=values)
            self.attach(m, memory, contents)
            return memory
        if self._write.retained:
            return [retained_value(m, name, about, width=width, init=values[0], write=strobe, value=self._write.data)]
        register = signal(name, width, about=about, init=values[0])
        with m.If(strobe):
            m.d.sync += register.eq(self._write.data)
        return [register]

    def _registers(self, m: Module, contents: Contents, name: str) -> list[Value]:
        """A register for each entry. The core's own reset gives it its value, and that of a set-up does not."""
        values, strobe = contents.values.tolist(), self._write.strobes[contents.recipe]
        about, bits = in_words(contents.recipe), bits_for(len(values))
        registers = [
            data_register(f"{name}_{place}" if bits else name, contents.width, about="" if place else about)
            for place in range(len(values))
        ]
        with m.If(ResetSignal()):
            m.d.sync += [register.eq(value) for register, value in zip(registers, values, strict=True)]
        with m.Elif(strobe):
            for place, register in enumerate(registers):
                with m.If(self._write.word[:bits] == place if bits else 1):
                    m.d.sync += register.eq(self._write.data)
        return registers
