"""What a beat holds inside a core, and how it crosses from one graph to the next."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from ..graph.builder import Builder
from ..graph.nodes import Role
from ..graph.words import Bit, Word, joined


@dataclass
class Beat:
    """`active` is spread evenly over the symbols, and is low for those that a short beat leaves out.

    `slots` has the values of schedules that travel with the beat, and any bit of `errors` raises the error flag.
    """

    symbols: list[Word]
    channel: Word = ()
    active: Word = (1,)
    errors: list[Bit] = field(default_factory=list)
    slots: dict[Hashable, list[Word]] = field(default_factory=dict)

    def flag(self, g: Builder, flags: Sequence[Bit]) -> None:
        """Raise the error for flags spread evenly over the beat, but not for those in a part that is left out."""
        guarded: dict[Bit, list[Bit]] = {}
        for place, flag in enumerate(flags):
            guarded.setdefault(self.active[place * len(self.active) // len(flags)], []).append(flag)
        with g.making("check"):
            self.errors += [g.guarded(active, g.any(some)) for active, some in guarded.items()]

    def pieces(self, g: Builder, count: int) -> list["Beat"]:
        """The beat cut into equal parts. Each has at most one bit of errors, and the first has them all."""

        def part(items: Sequence[Word], number: int) -> list[Word]:
            return list(items[number * len(items) // count : (number + 1) * len(items) // count])

        times = math.lcm(len(self.active), count) // len(self.active)
        active = [(bit,) for bit in self.active for _ in range(times)]
        return [
            Beat(
                part(self.symbols, number),
                self.channel,
                joined(part(active, number)),
                [0 if number else g.any(self.errors)],
                {key: part(values, number) for key, values in self.slots.items()},
            )
            for number in range(count)
        ]

    @staticmethod
    def of_pieces(pieces: Sequence["Beat"]) -> "Beat":
        return Beat(
            [symbol for piece in pieces for symbol in piece.symbols],
            pieces[0].channel,
            joined(piece.active for piece in pieces),
            [bit for piece in pieces for bit in piece.errors],
            {key: [value for piece in pieces for value in piece.slots[key]] for key in pieces[0].slots},
        )

    def fields(self) -> Iterator[tuple[str, Word]]:
        """Its words and their names, the channel first."""
        yield "channel", self.channel
        yield from ((f"in{i}", symbol) for i, symbol in enumerate(self.symbols))
        yield from (("active", (bit,)) for bit in self.active)
        yield from (("error", (bit,)) for bit in self.errors)
        yield from (("value", value) for values in self.slots.values() for value in values)


class Crossing:
    """The bits in which beats of one form are sent. A flag that is a constant, or a copy of another, is not sent."""

    def __init__(self, pieces: Sequence[Beat]) -> None:
        self._like = pieces[0]
        #: For each field: None if it is sent, or else the constant, or the number of the field, that it equals.
        self._known: list[Word | int | None] = []
        seen: dict[tuple[Word, ...], int] = {}
        for number, fields in enumerate(zip(*(piece.fields() for piece in pieces), strict=True)):
            column = tuple(word for _, word in fields)
            if fields[0][0] not in ("active", "error"):
                self._known.append(None)
            elif set(column) in ({(0,)}, {(1,)}):
                self._known.append(column[0])
            else:
                self._known.append(seen.get(column))
                seen.setdefault(column, number)

    def send(self, beat: Beat) -> Word:
        return joined(word for (_, word), known in zip(beat.fields(), self._known, strict=True) if known is None)

    def receive(self, g: Builder) -> Beat:
        """The beat as the next inputs of another graph."""
        like, words = self._like, list[Word]()
        for (name, word), known in zip(like.fields(), self._known, strict=True):
            if known is None:
                words.append(g.input(name, len(word), Role.CHANNEL if name == "channel" else Role.DATA))
            else:
                words.append(words[known] if isinstance(known, int) else known)
        channel, *rest = words

        def take(items: Sequence[object]) -> list[Word]:
            taken, rest[:] = rest[: len(items)], rest[len(items) :]
            return taken

        symbols, active, errors = take(like.symbols), joined(take(like.active)), joined(take(like.errors))
        return Beat(symbols, channel, active, list(errors), {key: take(values) for key, values in like.slots.items()})
