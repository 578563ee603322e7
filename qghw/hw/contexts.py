"""Registers of which each channel has its own."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.memory import Memory, WritePort

from ..compiler.devices import Fabric
from .labels import data_register, one_of, signal, wire
from .storage import small_memory
from .wide import Cat


class Contexts:
    """Adds them to a module. With several channels, each is the word of a memory that `channel` picks, at once."""

    def __init__(self, m: Module, fabric: Fabric, channel: Value) -> None:
        self._m, self._fabric, self.channel = m, fabric, channel
        self._writes: dict[int, WritePort] = {}
        #: For the proofs: each register, with its memory.
        self.memories: list[tuple[Value, Memory]] = []

    def register(self, name: str, width: int = 1, *, about: str = "") -> Signal:
        """It has no reset."""
        if not (len(self.channel) and width):
            return data_register(name, width, about=about)
        m, depth = self._m, 1 << len(self.channel)
        memory = small_memory(m, f"{name}_of_channel", self._fabric, width=width, depth=depth, about="")
        read, write = memory.read_port(domain="comb"), memory.write_port()
        m.d.comb += [read.addr.eq(self.channel), write.addr.eq(self.channel)]
        register = wire(m, name, read.data, about)
        self._writes[id(register)] = write
        self.memories.append((register, memory))
        return register

    def write(self, register: Signal, value: Value, enable: Value | None = None) -> None:
        m = self._m
        if port := self._writes.get(id(register)):
            m.d.comb += [port.data.eq(value), port.en.eq(1 if enable is None else enable)]
        elif enable is None:
            m.d.sync += register.eq(value)
        else:
            with m.If(enable):
                m.d.sync += register.eq(value)

    def control(self, name: str, present: Value, following: Value, *, init: int) -> None:
        """`present` is what was `following` in the channel's last clock, or `init` after a reset."""
        m = self._m
        self.known = signal("known", 1 << len(self.channel), about="the channels that have had a turn since the reset")
        self.stored = self.register(name, len(present))
        self.write(self.stored, following)
        m.d.sync += self.known.eq(self.known | Cat(self.channel == number for number in range(len(self.known))))
        m.d.comb += present.eq(Mux(one_of(m, list(self.known), self.channel, "known"), self.stored, init))
