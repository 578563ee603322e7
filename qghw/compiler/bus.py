"""A compiled core on a bus. It has the bus's ports and registers, and all else is the core's inside."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.sponges import MESSAGE
from .core import CompiledCore
from .graph.words import bits_for
from .keys.contents import Contents
from .keys.recipes import KEY_WORD, Recipe
from .layout import Layout, Side
from .packet import Field, PacketFormat
from .registers import Register, placed
from .segments import Memory

#: The share of its speed that a core may lose on a bus.
MOST_LOST = 0.05
#: Without skid buffers, a piece of a beat takes up to so many clocks on its way, and the first so many more.
_CLOCKS_A_PIECE, _CLOCKS_TO_START = 4, 5
#: With them, up to so many pieces or beats wait on the way to the core.
_MOST_REGISTERS = 8


@dataclass(frozen=True, eq=False)
class BusCore(CompiledCore):
    """Its latency, its set-up and its clocks a beat are those of the core inside."""

    inside: CompiledCore
    packet: PacketFormat

    @classmethod
    def around(cls, core: CompiledCore, packet: PacketFormat) -> "BusCore":
        return cls(core.arrangement, core.segments, core.datapaths, core.clocks_per_beat, core, packet)

    @property
    def bare(self) -> CompiledCore:
        return self.inside

    @property
    def bus_bytes(self) -> int:
        assert self.options.bus
        return self.options.bus // 8

    @cached_property
    def layout(self) -> Layout:
        side = Side(lanes=self.bus_bytes, block=1, slot=8)
        return Layout(side, side, externals={}, strings={}, channel_bits=0, any_length=True)

    @property
    def _widest_bits(self) -> int:
        return max(self.inside.layout.input.bits, self.inside.layout.output.bits)

    @property
    def path_bytes(self) -> int:
        """The width of all that lies between the bus and the core: the least that keeps up with the core."""
        needed = math.ceil(self._widest_bits / 8 / self.clocks_per_beat)
        return min(1 << bits_for(needed), self.bus_bytes)

    @property
    def is_slow(self) -> bool:
        """Whether the core has so many clocks for a beat that it needs no skid buffers, nor a second beat beside it."""
        moving = _CLOCKS_A_PIECE * math.ceil(self._widest_bits / 8 / self.path_bytes) + _CLOCKS_TO_START
        # A sponge that pads lets go of a beat before it permutes. Any other core may stand still while a beat moves.
        step = self.design.sponge_plan and self.design.sponge_plan.message
        unseen = self.engines[0].clocks(step.between) if step and step.pad and step.between else 0
        return moving <= unseen + self.clocks_per_beat * MOST_LOST / 2

    @property
    def bus_clocks_per_beat(self) -> float:
        """The clocks for each of the core's beats in a long packet. They are more than its own if the bus is narrow."""
        return max(self.clocks_per_beat, self._widest_bits / 8 / self.bus_bytes)

    @property
    def bits_per_clock(self) -> float:
        return self.bits_per_beat / self.bus_clocks_per_beat

    @property
    def bits_per_beat(self) -> int:
        return self.inside.bits_per_beat

    @property
    def latency(self) -> int:
        return self.inside.latency

    @property
    def setup_clocks(self) -> int:
        return self.inside.setup_clocks

    @property
    def input_bits(self) -> int:
        return 0

    @property
    def has_tag_packet(self) -> bool:
        return False

    @property
    def hold(self) -> int | None:
        """The most bytes that it keeps back, if it does."""
        return self.options.hold if self.decrypts else None

    @property
    def hold_memory(self) -> Memory | None:
        """A word is a beat with its `keep` and its `last`."""
        if not self.hold:
            return None
        depth = max(-(-self.hold // self.path_bytes), 2)
        return Memory("held packet", depth, 9 * self.path_bytes + 1, in_ram=not self.options.fabric.is_asic)

    @property
    def memories(self) -> list[Memory]:
        return [*self.inside.memories, *filter(None, [self.hold_memory])]

    @property
    def streamed(self) -> Field | None:
        """The head's last field, if the core can absorb it as it goes by. All other fields wait in registers."""
        plan = self.design.sponge_plan
        if not (plan and self.packet.head and self.path_bytes == 1):
            return None
        last = self.packet.head[-1]
        comes_first = last.name in plan.takes and plan.takes[last.name].step < plan.takes[MESSAGE].step
        return last if comes_first else None

    @cached_property
    def input_registers(self) -> dict[str, Register]:
        """Those of the inputs that load. A word has four of an input's bytes, the first lowest."""

        def contents(name: str, size: int) -> Contents:
            recipe = Recipe.given(name, about=f"the input {name}")
            return Contents(np.zeros(-(-8 * size // KEY_WORD), np.int64), min(8 * size, KEY_WORD), recipe)

        wanted = [contents(*each) for each in self.packet.loaded.items()]
        return dict(zip(self.packet.loaded, placed(wanted, after=self.inside.registers), strict=True))

    @cached_property
    def registers(self) -> list[Register]:
        return [*self.inside.registers, *self.input_registers.values()]

    @property
    def has_key_port(self) -> bool:
        return self.inside.has_key_port or bool(self.packet.loaded)

    @property
    def keeps_key_on_reset(self) -> bool:
        return self.inside.has_key_port and self.inside.keeps_key_on_reset

    def beats_in(self, size: int) -> int:
        """The core's beats for so many of the bytes that it takes."""
        return math.ceil(8 * size / self.inside.layout.input.bits)

    def longest_silence(self, beats: int) -> int:
        """After a beat has gone in, the core may have to work through all that waits between the bus and itself."""
        packet, inside, plan = self.packet, self.inside, self.design.sponge_plan
        absorbed = [field for field in packet.head if field.name in inside.layout.packets]
        registers = 1 if self.is_slow else _MOST_REGISTERS
        stored = sum(field.bytes for field in absorbed if field != self.streamed)
        waiting = self.bus_bytes + registers * self.path_bytes + stored
        # It may take several of the core's beats to fill one of the bus's.
        filling = math.ceil(8 * self.bus_bytes / inside.layout.output.bits)
        # A beat of an absorbed input may take longer than one of the message.
        between = filter(None, (plan.takes[field.name].between for field in absorbed if plan))
        beat_clocks = max([self.clocks_per_beat, *(self.engines[0].clocks(name) + 2 for name in between)])
        in_the_queue = (self.beats_in(waiting) + registers + filling) * beat_clocks
        on_the_way = _CLOCKS_A_PIECE * (packet.head_bytes + packet.tag_bytes + waiting + self._widest_bits // 4)
        in_the_core = inside.longest_silence(self.beats_in(beats * self.bus_bytes) + 1) + inside.closing_clocks
        return in_the_queue + on_the_way + in_the_core
