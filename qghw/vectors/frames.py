"""The packets of a core on a bus, with what must come out for each. It is a plain reading of the bus's rules."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .. import model
from ..compiler.bus import BusCore
from ..compiler.core import CompiledCore
from ..compiler.keys.loading import input_writes
from ..compiler.packet import message_bytes
from ..design import Design
from ..errors import CheckError, InputError
from ..support.packing import pack_slots, slot_bits, unpack_slots
from .beats import Expected, Traffic, ends, from_beats
from .forgeries import with_each_bit_flipped, with_each_stray
from .maker import Guarded, Maker, random_inputs
from .packets import Packet

#: The core's beats in the packet whose speed is measured; and the same for a core that is slow.
_TIMED_BEATS, _TIMED_IF_SLOW = 96, 6
#: A core is slow if a packet of one beat takes longer than this.
_SLOW_CLOCKS = 256
#: The longest buffer that is filled and overrun in a check of few corners, and in any other.
_SHORT_BUFFER, _LONG_BUFFER = 256, 4096
NOTHING = np.empty(0, np.uint8)


def as_bytes(design: Design, *strings: np.ndarray) -> np.ndarray:
    """Each is filled up to whole bytes."""
    slot, high = slot_bits(design.order), design.first == "high"
    return np.concatenate([NOTHING, *(pack_slots(np.asarray(each), slot, high=high) for each in strings)])


def as_symbols(design: Design, data: np.ndarray) -> np.ndarray:
    return unpack_slots(data.astype(np.uint8), slot_bits(design.order), high=design.first == "high").astype(np.int64)


@dataclass
class Frame(Traffic):
    """One packet. `inputs` are those that are in the key port's registers meanwhile.

    given       the bytes that come out; None if they may be any, in a packet that is flagged
    is_flagged  whether it is flagged all the same
    """

    sent: Packet
    given: np.ndarray | None
    is_flagged: bool = False

    @property
    def size(self) -> int:
        return len(self.sent.symbols)

    @property
    def may_be_shorter(self) -> bool:
        return self.given is None

    def rows(self, core: CompiledCore, rng: np.random.Generator | None) -> np.ndarray:
        return self.sent.rows(core.layout.input, rng)

    def loading(self, core: CompiledCore) -> list[tuple[int, int]]:
        registers = core.input_registers.items()
        values = ((register.address, as_bytes(core.design, self.inputs[name])) for name, register in registers)
        return [write for address, value in values for write in input_writes(address, value.tobytes())]

    def yields(self, core: CompiledCore) -> np.ndarray:
        assert isinstance(core, BusCore)
        if self.given is None:
            # A tkeep that is spoilt may keep more bytes than it was given.
            size = self.size + core.bus_bytes * bool(self.sent.keeps)
            head = min(core.packet.head_bytes, size)
            longest = head + (core.beats_in(size - head) + 1) * core.inside.layout.output.bits // 8
            longest += 1 + core.packet.tag_bytes * (not core.decrypts)
        else:
            longest = len(self.given)
        counts = np.zeros(self.sent.beats(core.layout.input), np.int64)
        counts[-1] = max(math.ceil(longest / core.bus_bytes), 1)
        return counts

    def expectation(self, core: CompiledCore, beats: int) -> Expected:
        side = core.layout.output
        if self.given is None:
            anything = np.zeros((beats, side.bytes), np.int64)
            return Expected(anything, anything != 0, np.empty((0, 1), np.uint8), ends(beats), flagged=None)
        rows = Packet(self.given).rows(side)
        matter = np.arange(beats * side.bytes).reshape(beats, -1) < len(self.given)
        slots, keep = from_beats(side, rows[:, : side.bytes]), rows[:, side.bytes : -1]
        return Expected(slots, matter, keep, ends(beats), flagged=None if self.is_flagged else beats)


def misfit(core: BusCore, symbols: int, inputs: Mapping[str, np.ndarray]) -> str | None:
    """Why no packet can carry a plaintext of so many symbols with these inputs, if none can."""
    slot, sizes = slot_bits(core.design.order), {field.name: field.bytes for field in core.packet.head}
    for name in core.design.any_inputs:
        if name not in sizes and len(inputs[name]):
            return f"the input {name} is not empty, and it is not in --head"
        if name in sizes and len(inputs[name]) * slot != 8 * sizes[name]:
            return f"the input {name} does not have the {sizes[name]} byte(s) that --head gives it"
    return "the message ends within a byte, and a packet is whole bytes" if symbols * slot % 8 else None


def _head(core: BusCore, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
    return as_bytes(core.design, *(inputs[field.name] for field in core.packet.head))


def frame(core: BusCore, plain: np.ndarray, cipher: np.ndarray, inputs: Mapping[str, np.ndarray]) -> Frame:
    """`cipher` is all that encryption gives."""
    head = _head(core, inputs)
    message, sealed = (np.append(head, as_bytes(core.design, symbols)) for symbols in (plain, cipher))
    sent, given = (sealed, message) if core.decrypts else (message, sealed)
    made = Frame(Packet(sent), given, inputs={name: inputs[name] for name in core.packet.loaded})
    if core.hold and len(given) > core.hold:
        return flagged(core, made, "more bytes than it can hold back")
    is_too_long = core.buffers and len(cipher) > core.options.max_length
    return flagged(core, made, "more symbols than its buffer has") if is_too_long else made


def flagged(core: BusCore, sent: Frame, damage: str, given: np.ndarray | None = None) -> Frame:
    """`given` is what comes out, if that is known and is not held back."""
    return replace(sent, damage=damage, given=NOTHING if core.hold else given, is_flagged=True)


class Frames(Maker[Frame]):
    """For a core on a bus. Its beats are those of the core inside, and `loaded` are the inputs in its registers."""

    _core: BusCore

    def __init__(self, core: BusCore, rng: np.random.Generator) -> None:
        super().__init__(core, rng)
        self._packet, self._slot = core.packet, slot_bits(core.design.order)
        self.draw_inputs()
        plain, cipher = (size * self._slot for size in (self.design.block, self.design.cipher_block))
        self._beat_bits = core.inside.layout.output.bits if core.decrypts else core.inside.layout.input.bits
        room = [core.hold - self._packet.head_bytes] if core.hold else []
        room += [core.options.max_length * self._slot // cipher * plain // 8] if core.buffers else []
        #: The most bytes of a message that can come through.
        self._room = min(room, default=None)

    def draw_inputs(self) -> dict[str, np.ndarray]:
        drawn = random_inputs(self.design, self._rng)
        self._loaded = {name: drawn[name] for name in self._packet.loaded}
        return self._loaded

    @property
    def is_slow(self) -> bool:
        return self.shortest_clocks > _SLOW_CLOCKS

    @property
    def shortest_clocks(self) -> int:
        core, packet = self._core, self._packet
        absorbed = sum(field.bytes for field in packet.head if field.name in self.design.any_inputs)
        working = core.setup_clocks + core.inside.closing_clocks + core.beats_in(absorbed) * core.clocks_per_beat
        return working + 2 * (packet.head_bytes + packet.tag_bytes) + 12

    @property
    def filling_beats(self) -> int:
        core = self._core
        return core.latency // core.clocks_per_beat + core.beats_in(4 * core.bus_bytes + 8 * core.path_bytes) + 4

    @property
    def guarded(self) -> Guarded:
        if self.design.tag:
            return Guarded(8 * self._packet.tag_bytes, "the tag")
        has_checks = self.design.cipher_block > self.design.block
        return Guarded(self.design.cipher_block * self._slot * has_checks, "a block with checks")

    def made(self, size: int, fill: int | None = None) -> Frame:
        """Its message is the shortest that has so many bytes."""
        design, rng = self.design, self._rng
        count = size and 8 * message_bytes(design, size) // self._slot
        plain = rng.integers(0, design.order, count) if fill is None else np.full(count, fill)
        inputs = random_inputs(design, rng) | self._loaded
        for name, _, field_bytes in self._packet.head:
            inputs.setdefault(name, rng.integers(0, design.order, 8 * field_bytes // self._slot))
        cipher = model.encrypt(design, plain, inputs=inputs) if count or design.sponge else plain
        made = frame(self._core, plain, cipher, inputs)
        return replace(made, sent=made.sent._replace(ends_empty=rng.random() < 0.3))

    def _within_room(self, size: int) -> int:
        if self._room is None:
            return size
        return next(
            (each for each in range(min(size, self._room), 0, -1) if message_bytes(self.design, each) <= self._room), 0
        )

    def good(self, beats: int, fill: int | None = None) -> Frame:
        """One of a few beats has several of the bus's too, so that something can happen between them."""
        size = max(math.ceil(beats * self._beat_bits / 8), min(beats // 3, 2) * self._core.bus_bytes + 1)
        return self.made(self._within_room(size), fill)

    def timed(self, *, few: bool) -> list[Frame]:
        core = self._core
        beats = (_TIMED_IF_SLOW if few else _TIMED_BEATS) + 2 * self.filling_beats * (not few)
        size = max(beats * self._beat_bits // 8, _TIMED_IF_SLOW * core.bus_bytes)
        return [self.good(1), self.made(self._within_room(size) if core.buffers else size)]

    def samples(self) -> list[Frame]:
        """With forgeries too, since a decryptor that flags nothing would pass on good packets."""
        forged = self._with_a_wrong_tag(self.good(2)) if self._core.decrypts and self.design.tag else ()
        frames = [*self.corners(few=True), *(each for each, _ in zip(forged, range(2), strict=False)), self.good(8)]
        return [each for each in frames if not each.may_be_shorter]

    def corners(self, *, few: bool = False) -> Iterator[Frame]:
        """Every length, until the bus's beats and the core's have ended together; and those that fill any buffer."""
        core = self._core
        longest = min(math.lcm(8 * core.bus_bytes, self._beat_bits) // 8, 64) + core.bus_bytes
        sizes = range(1, 1 + (core.bus_bytes if few else longest))
        for made in map(self.made, [0, *dict.fromkeys(message_bytes(self.design, size) for size in sizes)]):
            yield made
            if made.size and made.size % core.bus_bytes == 0:
                yield replace(made, sent=made.sent._replace(ends_empty=not made.sent.ends_empty))
        if not few:
            yield from map(self.made, (0, 0, 1, 0, 1, 1))
            yield from (self.good(6, fill) for fill in (0, self.design.order - 1))
        if self._room is not None and self._room <= (_SHORT_BUFFER if few else _LONG_BUFFER):
            fullest = self._within_room(self._room)
            yield from map(self.made, (fullest, fullest + 1, 1))
            yield from map(self.made, () if few else (fullest, fullest, 2 * fullest + 3 * core.bus_bytes, 1))

    def random(self, symbols: int) -> Iterator[Frame]:
        size = math.ceil(symbols * self._slot / 8)
        longest = max(size // 2, 2)
        while size > 0:
            made = self.made(self._within_room(int(longest ** self._rng.random() ** 0.5)))
            size -= made.size + 1
            yield made

    def damaged(self, *, few: bool = False) -> Iterator[Frame]:
        """If `few`, a good packet follows only the last."""
        for spoiled in self._damaged(few):
            yield spoiled
            yield from () if few else [self.good(1)]
        yield self.good(1)

    def _damaged(self, few: bool) -> Iterator[Frame]:
        core, rng, good = self._core, self._rng, self.good(3)
        data, head = good.sent.symbols, self._packet.head_bytes
        shortest = head + self._packet.tag_bytes * core.decrypts
        runts = {0, head - 1, head, shortest - 1, *rng.integers(shortest + 1, size=1 if few else 6).tolist()}
        for size in sorted(runts.intersection(range(shortest))):
            yield flagged(core, replace(good, sent=Packet(data[:size], bool(rng.integers(2)))), f"only {size} byte(s)")
        for size in range(shortest + 1, len(data))[-1 if few else -2 * core.bus_bytes :]:
            yield self._changed(good, data[:size], "its end cut off")
        # The head, the message and the tag each get a turn.
        for low, high in ((0, head), (head, len(data) - shortest + head), (len(data) - 1, len(data))):
            if 0 <= low < high and len(data) > head:
                flipped = data.copy()
                flipped[rng.integers(low, high)] ^= 1 << rng.integers(8)
                yield self._changed(good, flipped, "a bit flipped")
        beats = good.sent.beats(core.layout.input)
        for beat in {0, beats - 1}:
            keep = np.arange(core.bus_bytes) != rng.integers(max(core.bus_bytes - (beat == beats - 1), 1))
            if beat < beats - 1 or core.bus_bytes > 1:
                sent = good.sent._replace(keeps={beat: keep.tolist()})
                yield flagged(core, replace(good, sent=sent), "an impossible tkeep")

    def forgeries(self, beats: int) -> Iterator[Frame]:
        good = self.good(beats)
        if self.design.tag:
            yield from self._with_a_wrong_tag(good)
        elif size := min(math.ceil(self.guarded.bits / 8), good.size - self._packet.head_bytes):
            start, end = np.split(good.sent.symbols, [-size])
            for flipped in with_each_bit_flipped(end, 8, self._rng):
                yield self._changed(good, np.append(start, flipped), "a bit flipped")

    def _with_a_wrong_tag(self, good: Frame) -> Iterator[Frame]:
        start, tag = np.split(good.sent.symbols, [-self._packet.tag_bytes])
        for flipped in with_each_bit_flipped(tag, 8, self._rng):
            forged = replace(good, sent=good.sent._replace(symbols=np.append(start, flipped)))
            yield flagged(self._core, forged, "a bit of the tag flipped", good.given)

    def strays(self) -> Iterator[Frame]:
        design, good = self.design, self.good(1)
        head, first, rest = np.split(good.sent.symbols, np.cumsum([self._packet.head_bytes, max(self._slot // 8, 1)]))
        for symbols in with_each_stray(as_symbols(design, first), design.order, self._slot, self._rng):
            yield self._changed(good, np.concatenate([head, as_bytes(design, symbols), rest]), "a symbol outside Q")

    def _changed(self, good: Frame, data: np.ndarray, damage: str) -> Frame:
        """It need not be flagged: not all damage can be noticed."""
        changed = replace(good, sent=good.sent._replace(symbols=data), damage=None, is_flagged=False)
        try:
            given = self._answer(data)
        except (InputError, CheckError):
            return flagged(self._core, changed, damage)
        is_too_long = self._core.hold and len(given) > self._core.hold
        return flagged(self._core, changed, damage) if is_too_long else replace(changed, given=given)

    def _answer(self, data: np.ndarray) -> np.ndarray:
        """What the model makes of a packet that has room for its head and its tag. It raises an error if it refuses."""
        design, packet, inputs = self.design, self._packet, dict(self._loaded)
        for name, offset, size in packet.head:
            inputs[name] = as_symbols(design, data[offset : offset + size])[: design.inputs.get(name)]
        head, body = np.split(data, [packet.head_bytes])
        if 8 * len(body) % self._slot:
            raise InputError("half a symbol")
        symbols = as_symbols(design, body)
        if not self._core.decrypts:
            return np.append(head, as_bytes(design, model.encrypt(design, symbols, inputs=inputs)))
        spare = 8 * packet.tag_bytes // self._slot - design.tag if design.sponge else len(symbols) % design.cipher_block
        cipher, filling = np.split(symbols, [len(symbols) - spare])
        if (
            filling.any()
            or spare * self._slot >= 8
            or (self._core.buffers and len(cipher) > self._core.options.max_length)
        ):
            raise InputError("an impossible length")
        return np.append(
            head, as_bytes(design, model.decrypt(design, cipher, inputs=inputs) if len(cipher) else cipher)
        )
