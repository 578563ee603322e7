"""A compiled core: plain data, which the hardware, the exporters, the checker and `key` all read."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .. import limits
from ..design import Design
from ..design.sponges import MESSAGE
from .arrangement import Arrangement, Job, Track
from .graph.words import bits_for
from .keys import notation
from .layout import Layout
from .options import Options
from .registers import Register, register_map
from .segments import (
    Engine,
    Feed,
    Memory,
    Reverser,
    Segment,
    Spacer,
    Sponge,
    Starts,
    TimedGraph,
)
from .segments.sponge import MORE, Event

#: AXI4-Lite with 32 data bits: what the manager drives and what it senses. An address's width is the core's.
AXI_LITE_DRIVEN = {"awaddr": 0, "awprot": 3, "awvalid": 1, "wdata": 32, "wstrb": 4, "wvalid": 1, "bready": 1}
AXI_LITE_DRIVEN |= {"araddr": 0, "arprot": 3, "arvalid": 1, "rready": 1}
AXI_LITE_SENSED = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
AXI_LITE_SENSED |= {"arready": 1, "rdata": 32, "rresp": 2, "rvalid": 1}


class Port(NamedTuple):
    inward: bool
    width: int

    def is_vector(self, name: str) -> bool:
        """Whether it is declared with a range. A tkeep or a tid is, even if it has one bit."""
        return self.width > 1 or name.endswith(("tkeep", "tid"))


@dataclass(eq=False)
class Datapath:
    """The hardware of one cascade, or of several that take turns. Its first segment recites the source, endlessly."""

    track: Track
    segments: list[Segment]
    #: The clocks from one beat coming out to the next.
    interval: int


@dataclass(frozen=True, eq=False)
class CompiledCore:
    """The beats go through `segments`. The `datapaths` work out each message's strings and generate its schedules."""

    arrangement: Arrangement
    segments: list[Segment]
    datapaths: list[Datapath]
    clocks_per_beat: int

    @property
    def design(self) -> Design:
        return self.arrangement.program.design

    @property
    def options(self) -> Options:
        return self.arrangement.options

    @property
    def layout(self) -> Layout:
        return self.arrangement.layout

    @property
    def decrypts(self) -> bool:
        return self.arrangement.program.decrypts

    @property
    def name(self) -> str:
        """The name of its Verilog module."""
        return f"{self.design.name}_{'dec' if self.decrypts else 'enc'}"

    @property
    def bare(self) -> "CompiledCore":
        """Itself, or on a bus the core inside."""
        return self

    def allowed(self, clocks: int, *, asked: bool = True) -> "CompiledCore":
        """The same core, as the answer to another `--clocks`; or, if they were not `asked` for, to none."""
        options = replace(self.options, clocks=clocks, has_usual_clocks=not asked)
        return replace(self, arrangement=replace(self.arrangement, options=options))

    @property
    def sponge(self) -> Sponge | None:
        return next((segment for segment in self.segments if isinstance(segment, Sponge)), None)

    @property
    def engines(self) -> list[Engine[TimedGraph]]:
        return [engine for segment in self.segments for engine in segment.engines]

    @property
    def bounded_clocks(self) -> int:
        """What `--clocks` bounds."""
        return self.clocks_per_beat

    @property
    def all_segments(self) -> list[Segment]:
        return [*self.segments, *(segment for datapath in self.datapaths for segment in datapath.segments)]

    @property
    def all_engines(self) -> list[Engine[TimedGraph]]:
        return [engine for segment in self.all_segments for engine in segment.engines]

    @property
    def timed_graphs(self) -> list[TimedGraph]:
        return [timed for segment in self.all_segments for timed in segment.graphs()]

    @property
    def has_tree(self) -> bool:
        return any(timed.has_tree for timed in self.timed_graphs)

    @property
    def memories(self) -> list[Memory]:
        return [memory for segment in self.all_segments for memory in segment.memories()]

    @property
    def bits_per_beat(self) -> int:
        """The whole bits of a beat's plaintext."""
        side = self.layout.output if self.decrypts else self.layout.input
        return side.symbols * (self.design.order.bit_length() - 1)

    @property
    def bits_per_clock(self) -> float:
        """The same, in a long message."""
        return self.bits_per_beat / self.clocks_per_beat

    @property
    def input_bits(self) -> int:
        """Those of the inputs that its user must keep steady for a whole message, such as a key and a nonce."""
        return sum(self.design.inputs.values()) * bits_for(self.design.order)

    @property
    def buffers(self) -> bool:
        """Whether it holds a whole message before it gives any of it."""
        return any(isinstance(segment, Reverser) for segment in self.segments)

    @property
    def is_blanked(self) -> bool:
        """Inside a core on a bus there is no need."""
        return self.options.blank and (self.bare is not self or not self.options.bus)

    @property
    def hides_flag(self) -> bool:
        """Whether blanking covers the error flag. A check depends on the key, and a tag's would show beat by beat."""
        has_checks = bool(self.design.tag) or self.design.cipher_block > self.design.block
        return self.is_blanked and self.decrypts and has_checks

    @property
    def pace_varies(self) -> bool:
        """Whether some beats need more generated values than others. `clocks_per_beat` is then the most."""
        return any(job.varies for datapath in self.datapaths for job in datapath.track.jobs)

    @property
    def sets_up(self) -> bool:
        """Whether it takes one message at a time, because each has inputs or generators of its own."""
        return bool(self.layout.strings or self.datapaths)

    @property
    def channels_needed(self) -> int:
        """How many channels in rotation are enough for the full rate."""
        return max((segment.apart for segment in self.segments if isinstance(segment, Spacer)), default=1)

    @property
    def reset_clocks(self) -> int:
        """The clocks after a reset in which it clears its channels, and takes no beat."""
        return max((segment.clearing for segment in self.segments if isinstance(segment, Starts)), default=0)

    @property
    def _at_port(self) -> list[Segment]:
        """Those that come before the first register."""
        return list(itertools.takewhile(lambda segment: not segment.holds_beats, self.segments))

    @property
    def reading_clocks(self) -> int:
        """The clocks for which it works on a beat at its port, before the one in which it takes it."""
        return sum(segment.reading_clocks for segment in self.segments[: len(self._at_port) + 1])

    @property
    def is_transparent(self) -> bool:
        """Whether no register stands between its two ports, so that it offers a result before it takes the beat."""
        return len(self._at_port) == len(self.segments)

    def departures(self, beats: int) -> list[int]:
        """When each beat of a lone message comes out, if the first goes in at clock 0 and nothing stalls."""
        clocks = [beat - self.reading_clocks for beat in range(beats)]
        for segment in self.segments:
            clocks = segment.departures(clocks)
        return clocks

    def longest_silence(self, beats: int) -> int:
        """More clocks than can go by with no transfer, if nothing stalls and no message has more beats."""
        latency = self.departures(beats)[0] if self.buffers else self.latency
        return latency + self.setup_clocks + self.reset_clocks + self.clocks_per_beat * self.channels_needed

    @property
    def has_tag_packet(self) -> bool:
        """Whether a second packet follows each message's on the way out."""
        return bool(self.design.tag) and not (self.decrypts or self.design.is_hash)

    @cached_property
    def latency(self) -> int:
        if self.buffers:
            return self.departures(self.design.lengths.fitting(1))[0]
        # A slide's first beat comes out only when those behind it have filled its window.
        return self.departures(limits.BLOCK.most if self.design.has_slides else 1)[0]

    @cached_property
    def setup_clocks(self) -> int:
        """From a message's inputs being offered to its first beat being taken."""
        return self.gate_clocks + self.reading_clocks if self.sets_up else 0

    @property
    def response_clocks(self) -> int:
        """From a message's first beat and its inputs being offered to an idle core, to the first result."""
        return max(self.setup_clocks, self.reading_clocks) + self.latency

    @property
    def closing_clocks(self) -> int:
        """From a message's last beat going in to the last of all coming out."""
        return self.latency

    @cached_property
    def gate_clocks(self) -> int:
        """From a message's inputs being offered to its strings and its generators being ready."""
        if not self.sets_up:
            return 0
        strings = sorted((job for job in self._datapath_of if job.is_string), key=lambda job: job.after)
        # Noticing the inputs takes a clock, and so does opening the gate.
        clock, before = 1, None
        for job in strings:
            clock, before = self._ready_at(job, clock, before), job
        feeds = [segment.job for segment in self.segments if isinstance(segment, Feed)]
        preludes = (1 + engine.prelude_clocks for engine in self.engines)
        return max([clock, *preludes, *(self._ready_at(job, clock, before) for job in feeds)]) + 1

    @cached_property
    def _datapath_of(self) -> dict[Job, Datapath]:
        return {job: datapath for datapath in self.datapaths for job in datapath.track.jobs}

    def _ready_at(self, job: Job, enabled: int, before: Job | None) -> int:
        """When a job's window is first full. A datapath that has just done the job `before` needs a clock of reset."""
        datapath = self._datapath_of[job]
        start = enabled + 1 + (before in datapath.track.jobs)
        clocks = list(range(start, start + job.first))
        for segment in datapath.segments:
            if isinstance(segment, Feed):
                clocks[0] = max(clocks[0], self._ready_at(segment.job, enabled, None))
            clocks = segment.departures(clocks)
        return clocks[job.first - 1] + 1

    @property
    def has_key_port(self) -> bool:
        return bool(self.options.load)

    @property
    def input_registers(self) -> Mapping[str, Register]:
        """Only a core on a bus has any."""
        return {}

    @cached_property
    def registers(self) -> list[Register]:
        """The key's storage."""
        return register_map(timed.graph for timed in self.timed_graphs)

    @cached_property
    def host_registers(self) -> list[Register]:
        """The same, as the host writes it."""
        return [page for register in self.registers for page in register.pages()]

    @property
    def keeps_key_on_reset(self) -> bool:
        if self.options.fabric.is_asic:
            # Only a reset can give it the emitted key.
            return False
        # A datapath is reset for each message, so a key in it has to outlast resets.
        only_registers = all(register.words == 1 for register in self.registers) and not self.datapaths
        return not (self.options.load == ("leaders",) and only_registers)

    @cached_property
    def identity(self) -> int:
        """A digest of the register map, which holds nothing of the key."""
        layout: list[object] = [(r.address, r.end, r.contents.width) for r in self.host_registers]
        layout += self.input_registers
        recipes = notation.written([register.recipe for register in self.bare.host_registers])
        return int.from_bytes(hashlib.sha256(repr((self.decrypts, layout, recipes)).encode()).digest()[:4], "big")

    @property
    def address_bits(self) -> int:
        return max(16, max((register.end for register in self.registers), default=0).bit_length())

    @cached_property
    def ports(self) -> dict[str, Port]:
        """The ports of the Verilog module, each interface's together."""
        return dict(self._ports())

    def _ports(self) -> Iterator[tuple[str, Port]]:
        layout = self.layout
        yield from (("aclk", Port(True, 1)), ("aresetn", Port(True, 1)))
        for prefix, side, inward in (("s_axis", layout.input, True), ("m_axis", layout.output, False)):
            yield f"{prefix}_tdata", Port(inward, 8 * side.bytes)
            if layout.keep:
                yield f"{prefix}_tkeep", Port(inward, side.keeps)
            yield f"{prefix}_tvalid", Port(inward, 1)
            yield f"{prefix}_tready", Port(not inward, 1)
            yield f"{prefix}_tlast", Port(inward, 1)
            if layout.channel_bits:
                yield f"{prefix}_tid", Port(inward, layout.channel_bits)
        yield "m_axis_tuser", Port(False, 1)
        for name, side in (layout.externals | layout.strings | layout.packets).items():
            yield f"s_axis_{name}_tdata", Port(True, 8 * side.bytes)
            if name in layout.packets:
                yield f"s_axis_{name}_tkeep", Port(True, side.keeps)
            yield f"s_axis_{name}_tvalid", Port(True, 1)
            yield f"s_axis_{name}_tready", Port(False, 1)
            if name in layout.packets:
                yield f"s_axis_{name}_tlast", Port(True, 1)
        if self.has_key_port:
            for name, width in (AXI_LITE_DRIVEN | AXI_LITE_SENSED).items():
                yield f"s_axil_{name}", Port(name in AXI_LITE_DRIVEN, width or self.address_bits)


class SpongeCore(CompiledCore):
    """Its one segment is a sponge. Its figures are for a message of one whole beat, and empty inputs of any length."""

    def events(self, beats: int) -> list[Event]:
        """Those of a message of so many whole beats, if its inputs are offered in clock 0 and nothing stalls."""
        sponge, side = self.sponge, self.layout.input
        assert sponge
        shapes = [MORE] * (beats - 1) + [side.keeps if beats else 0]
        if self.decrypts and sponge.tag:
            shapes += [MORE] * (len(sponge.tag) - 1) + [side.keeps_of(len(sponge.tag[-1]))]
        packets = {MESSAGE: shapes} | {name: [0] for name in self.layout.packets}
        return list(sponge.events(packets, self.gate_clocks))

    def longest_silence(self, beats: int) -> int:
        assert self.sponge
        slowest = dict.fromkeys(self.sponge.phases, 0)
        for each in self.sponge.transitions:
            slowest[each.source] = max(
                slowest[each.source], self.sponge.engine_clocks(each) + self.sponge.adding_clocks(each)
            )
        # A phase may take a few clocks more, to see a beat and to find room.
        return self.gate_clocks + sum(clocks + 4 for clocks in slowest.values())

    @property
    def bounded_clocks(self) -> int:
        """If no permutation lies between two beats, `--clocks` bounds the slowest one."""
        assert self.design.sponge_plan
        if self.engines and not self.design.sponge_plan.message.between:
            return self.engines[0].latency
        return self.clocks_per_beat

    @cached_property
    def setup_clocks(self) -> int:
        return next(event.clock for event in self.events(1) if event.transition.takes_from(MESSAGE))

    @cached_property
    def latency(self) -> int:
        return next(event.leaves for event in self.events(1) if event.leaves is not None) - self.setup_clocks

    @property
    def closing_clocks(self) -> int:
        return (self.events(1)[-1].leaves or 0) - self.setup_clocks
