"""The messages that a check sends to a sponge: corners, random ones and damaged ones."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import model
from ..compiler.bus import BusCore
from ..compiler.core import CompiledCore, SpongeCore
from ..design.sponges import MESSAGE
from ..model.rounds import Context
from ..model.sponge import SpongeRun
from .forgeries import with_each_bit_flipped, with_each_stray
from .frames import Frames
from .maker import Guarded, Maker, random_inputs
from .messages import Messages
from .packets import Exchange, Packet, can_mark, exchange

#: The beats of the message that is timed.
TIMED_BEATS = 3
#: A core is slow if a message of one beat takes longer than this.
_SLOW_CLOCKS = 256


class Exchanges(Maker[Exchange]):
    """For a sponge."""

    def __init__(self, core: SpongeCore, rng: np.random.Generator) -> None:
        super().__init__(core, rng)
        assert core.design.sponge_plan
        self._plan, self._side, self._rate = core.design.sponge_plan, core.layout.input, core.design.sponge_plan.rate
        self._one_beat_clocks, self._no_beat_clocks = core.setup_clocks + core.closing_clocks, core.events(0)[-1].clock

    @property
    def is_slow(self) -> bool:
        return self._one_beat_clocks > _SLOW_CLOCKS

    @property
    def shortest_clocks(self) -> int:
        return self._no_beat_clocks + 1

    @property
    def filling_beats(self) -> int:
        """One is in the output, one waits, and one follows."""
        return 3

    @property
    def guarded(self) -> Guarded:
        return Guarded(self.design.tag * self._side.slot, "the tag")

    def good(self, beats: int) -> Exchange:
        return self.whole(beats)

    def timed(self, *, few: bool) -> list[Exchange]:
        return [self.whole(TIMED_BEATS, others=0)]

    def samples(self) -> list[Exchange]:
        """With each kind of damage too, since a decryptor that flags nothing would pass on good messages."""
        return [*self.corners(few=True), self.whole(4), *self.damaged(few=True)]

    def _ends(self, source: str) -> list[int]:
        """The numbers of symbols that may follow a stream's whole beats."""
        rests = range(self._rate) if self._plan.takes[source].pad else [0]
        return [rest for rest in rests if can_mark(self._side, rest)]

    def _data(self, source: str, beats: int) -> np.ndarray:
        length = beats * self._rate + int(self._rng.choice(self._ends(source)))
        return self._rng.integers(0, self.design.order, length)

    def made(self, plain: np.ndarray, *, others: int | None = None, ends_empty: bool = False) -> Exchange:
        """The inputs of any length get some beats, more with a long message; or just so many symbols as `others`."""
        inputs = random_inputs(self.design, self._rng)
        for name in self.design.any_inputs:
            data = self._data(
                name, int(self._rng.integers(3 + len(plain) // self._rate // 4)) if others is None else others
            )
            inputs[name] = data[:others]
        cipher = model.encrypt(self.design, plain, inputs=inputs)
        return replace(exchange(self._core, plain, cipher, inputs, ends_empty=ends_empty), channel=next(self._channels))

    def whole(self, beats: int, *, others: int | None = None, ends_empty: bool = False) -> Exchange:
        plain = self._rng.integers(0, self.design.order, beats * self._rate)
        return self.made(plain, others=others, ends_empty=ends_empty)

    def corners(self, *, few: bool = False) -> Iterator[Exchange]:
        """Empty messages and inputs, and each way in which a packet may end."""
        yield self.whole(0, others=0)
        yield self.whole(1, others=self._rate, ends_empty=True)
        for rest in self._ends(MESSAGE)[1:]:
            yield self.made(self._rng.integers(0, self.design.order, rest + self._rate * int(self._rng.integers(2))))
        if self._core.decrypts and self.design.tag and self.design.tag % self._rate == 0:
            good = self.whole(1)
            yield replace(good, sent=[good.sent[0], good.sent[1]._replace(ends_empty=True)])
        if not few:
            yield from (self.whole(beats) for beats in (0, 0, 1, 1, 2))
            yield from (self.made(np.full(3 * self._rate, fill)) for fill in (0, self.design.order - 1))

    def random(self, symbols: int) -> Iterator[Exchange]:
        longest = max(symbols // self._rate // 2, 2)
        while symbols > 0:
            plain = self._data(MESSAGE, int(longest ** self._rng.random() ** 0.5))
            symbols -= len(plain)
            yield self.made(plain, ends_empty=self._rng.random() < 0.3)

    def damaged(self, *, few: bool = False) -> Iterator[Exchange]:
        """If `few`, a good message follows only the last."""
        kinds = [self._outside, self._bad_input, self._bad_keep, self._bad_packet, self._ragged, self._bad_channel]
        if self._core.decrypts and self.design.tag:
            kinds += [self._wrong_tag, self._changed_data, self._changed_input, self._short_tag, self._long_tag]
        for damage in kinds:
            if spoiled := damage(self.whole(2, others=self._rate)):
                yield spoiled
                if not few:
                    yield replace(self.whole(1, others=0), channel=spoiled.channel % self._core.options.channels)
        yield self.whole(1)

    def forgeries(self, beats: int) -> Iterator[Exchange]:
        """The message's last beat is empty."""
        good = self.whole(beats - 1, others=0, ends_empty=True)
        for tag in with_each_bit_flipped(good.sent[1].symbols, self._side.slot, self._rng):
            place = int(np.argmax(tag != good.sent[1].symbols))
            yield self._other_tag(good, f"a bit of symbol {place + 1} of the tag flipped", tag)

    def strays(self) -> Iterator[Exchange]:
        good = self.whole(1, others=0)
        for symbols in with_each_stray(good.sent[0].symbols, self.design.order, self._side.slot, self._rng):
            yield self._spoiled(replace(good, sent=[Packet(symbols), *good.sent[1:]]), "a symbol outside Q", MESSAGE)

    def _spoiled(self, good: Exchange, damage: str, source: str | None, beat: int = 0) -> Exchange:
        """The flag rises with that beat of `source`, or at once if that is None. The data is then anything."""
        steps = {name: step.step for name, step in self._plan.takes.items()}
        leaving = 0 if self.design.is_hash else good.expected[0].beats(self._side)
        if source is None or steps[source] < steps[MESSAGE]:
            first = 0
        elif source == MESSAGE:
            first = min(beat, leaving)
        else:
            # A last beat that is held back gets the flag of what follows it.
            first = leaving - (self._core.decrypts or not self.design.tag)
        return replace(good, damage=damage, flagged=first, intact=first)

    def _stray(self) -> int | None:
        order, values = self.design.order, 1 << self._side.slot
        return int(self._rng.choice([order, int(self._rng.integers(order, values))])) if order < values else None

    def _outside(self, good: Exchange) -> Exchange | None:
        if (stray := self._stray()) is None:
            return None
        symbols, place = good.sent[0].symbols.copy(), int(self._rng.integers(2 * self._rate))
        symbols[place] = stray
        sent = replace(good, sent=[Packet(symbols), *good.sent[1:]])
        return self._spoiled(sent, "a symbol outside Q", MESSAGE, place // self._rate)

    def _bad_input(self, good: Exchange) -> Exchange | None:
        if (stray := self._stray()) is None or not good.inputs:
            return None
        symbols = list(good.inputs.values())[self._rng.integers(len(good.inputs))]
        symbols[self._rng.integers(len(symbols))] = stray
        return self._spoiled(good, "an input symbol outside Q", None)

    def _bad_channel(self, good: Exchange) -> Exchange | None:
        if (channels := self._core.options.channels) == 1 << self._layout.channel_bits:
            return None
        return self._spoiled(replace(good, channel=channels), "a channel that does not exist", None)

    def _with_gap(self, packet: Packet) -> Packet:
        """Its first beat, which is not its last, drops a byte."""
        keep = np.arange(self._side.bytes) != self._rng.integers(self._side.bytes)
        return packet._replace(keeps={0: keep.tolist()})

    def _bad_keep(self, good: Exchange) -> Exchange:
        sent = [self._with_gap(good.sent[0]), *good.sent[1:]]
        return self._spoiled(replace(good, sent=sent), "an impossible tkeep", MESSAGE)

    def _bad_packet(self, good: Exchange) -> Exchange | None:
        if not good.packets:
            return None
        name = str(self._rng.choice(list(good.packets)))
        packets = {**good.packets, name: self._with_gap(good.packets[name]._replace(ends_empty=True))}
        return self._spoiled(replace(good, packets=packets), f"an impossible tkeep on {name}", name)

    def _ragged(self, good: Exchange) -> Exchange | None:
        if self._plan.message.pad or self._side.bytes == 1:
            return None
        keep = (np.arange(self._side.bytes) < self._rng.integers(1, self._side.bytes)).tolist()
        sent = [good.sent[0]._replace(keeps={1: keep}), *good.sent[1:]]
        return self._spoiled(replace(good, sent=sent), "a length that is not whole blocks", MESSAGE, 1)

    def _changed(self, symbols: np.ndarray) -> np.ndarray:
        changed, place = symbols.copy(), self._rng.integers(len(symbols))
        changed[place] = (changed[place] + self._rng.integers(1, self.design.order)) % self.design.order
        return changed

    def _forged(self, damage: str, body: np.ndarray, tag: np.ndarray, inputs: Mapping[str, np.ndarray]) -> Exchange:
        """A decryptor gives what the model makes of it, and flags the last beat unless the tag happens to fit."""
        run = SpongeRun(Context(self.design, None, inputs), decrypt=True)
        forged = exchange(self._core, run.update(body), np.append(body, tag), inputs)
        fits = np.array_equal(run.tag(), tag)
        return replace(forged, damage=damage, flagged=None if fits else forged.expected[0].beats(self._side) - 1)

    @staticmethod
    def _inputs(good: Exchange) -> dict[str, np.ndarray]:
        return {**good.inputs, **{name: packet.symbols for name, packet in good.packets.items()}}

    def _wrong_tag(self, good: Exchange) -> Exchange:
        body, tag = (packet.symbols for packet in good.sent)
        return self._forged("a damaged tag", body, self._changed(tag), self._inputs(good))

    def _changed_data(self, good: Exchange) -> Exchange:
        body, tag = (packet.symbols for packet in good.sent)
        return self._forged("a damaged ciphertext", self._changed(body), tag, self._inputs(good))

    def _changed_input(self, good: Exchange) -> Exchange | None:
        (body, tag), inputs = (packet.symbols for packet in good.sent), self._inputs(good)
        if not inputs:
            return None
        name = str(self._rng.choice(list(good.packets or inputs)))
        return self._forged(f"a damaged {name}", body, tag, inputs | {name: self._changed(inputs[name])})

    def _other_tag(self, good: Exchange, damage: str, tag: np.ndarray) -> Exchange:
        last = good.expected[0].beats(self._side) - 1
        return replace(good, sent=[good.sent[0], Packet(tag)], damage=damage, flagged=last)

    def _short_tag(self, good: Exchange) -> Exchange:
        tag = good.sent[1].symbols
        beats = int(self._rng.integers(Packet(tag).beats(self._side)))
        return self._other_tag(good, "a tag that is too short", tag[: beats * self._rate])

    def _long_tag(self, good: Exchange) -> Exchange:
        surplus = np.zeros(self._rate * int(self._rng.integers(1, 3)), np.int64)
        return self._other_tag(good, "a tag that is too long", np.append(good.sent[1].symbols, surplus))


def maker_for(core: CompiledCore, rng: np.random.Generator) -> Maker[Any]:
    if isinstance(core, BusCore):
        return Frames(core, rng)
    return Exchanges(core, rng) if isinstance(core, SpongeCore) else Messages(core, rng)
