"""A slide stage as hardware.

The window is a history of whole beats. Decryption has to undo the windows from the last to the first, so it marks
each beat with the windows that start in it, reverses the message, undoes them, and reverses it again.
"""

from collections.abc import Callable, Sequence

from ..graph.builder import Builder
from ..graph.probes import Probe, Quantity, Site
from ..graph.words import Bit, Word, bits_for, constant, joined, split, variable_bits
from ..keys import recipes
from ..keys.recipes import Key
from ..plan.steps import Sweep
from .choices import Choice
from .cursors import Cursor, Cursors
from .engines import any_permutation_power


class SlideLowering:
    """A beat here is one word: `size` symbols, any marks, and an error flag on top."""

    def __init__(self, key: Key, sweep: Sweep) -> None:
        self._key, self._place, self._size = key, sweep.place, sweep.blocks * sweep.reads
        self._plan = plan = sweep.plan
        self._width, self._decrypts = bits_for(sweep.order), sweep.decrypts
        self._places = range(0, self._size, plan.block_in)
        #: The beats that a window can touch.
        self.span = 1 + -(-(plan.window - plan.block_in) // self._size)
        self._choices: list[Choice] = []

    def _countdown(self, g: Builder, name: str, first: int) -> list[Bit]:
        """For each block of the beat, whether it is block `first` of the message or a whole number of steps on."""
        again = self._plan.step // self._plan.block_in - 1
        left = state = g.history(name, max(first, again) + 1, constant(first, first.bit_length()))
        due: list[Bit] = []
        for _ in self._places:
            due += g.function("due", 1, lambda n: n == 0, left)
            left = g.function(name, len(left), lambda n: (n - 1) * (n > 0) + again * (n == 0), left)
        g.close(state, left)
        return due

    def _ends(self, g: Builder, error: Bit) -> tuple[list[Bit], Bit]:
        """Where windows end, and the error flag, raised if the message ends anywhere else."""
        ends = self._countdown(g, "to_end", self._plan.window // self._plan.block_in - 1)
        (ragged,) = g.function("ragged", 1, lambda last, end: last > end, g.last.word, (ends[-1],))
        return ends, g.any([error, ragged])

    def windows(self, g: Builder, *, decrypt: bool) -> list[Bit]:
        """For each block of the beat, whether a window takes its exponent there."""
        return self._countdown(g, "to_start", 0) if decrypt else self._ends(g, 0)[0]

    def _exponents(self, g: Builder, due: Sequence[Bit], slots: Sequence[Word]) -> list[Choice]:
        """The exponent of the window at each block, the schedule moving on only where there is one."""
        name = self._plan.exponent.schedule
        if name is None:
            return [Choice((), recipes.slide_exponent(self._key.round(*self._place)))] * len(due)
        starter, choices = Cursors(g, self._key), []
        with g.making(name):
            cursor = starter.start(name, None, slots)
            for bit in due:
                choices.append(cursor.choice())
                cursor = cursor.moved() if bit == 1 else Cursor.select((bit,), [cursor, cursor.moved()])
            starter.close(name, cursor)
        return choices

    def _apply(self, g: Builder, symbols: list[Word], start: int, due: Bit, choice: Choice, turn: int) -> None:
        """Work one window, which is the beat's `turn`-th."""
        window = slice(start, start + self._plan.window)
        before, exponent = symbols[window], -choice if self._decrypts else choice
        with g.making(self._plan.name):
            images = any_permutation_power(g, self._key, self._plan.name, before, exponent)
        symbols[window] = [g.mux(due, image, symbol) for image, symbol in zip(images, before, strict=True)]

        site = Site(self._place, turn, len(self._places))
        x, out = (images, before) if self._decrypts else (before, images)
        for kind, words in (("x", x), ("out", out)):
            for number, word in enumerate(words, 1):
                g.probe(Probe(site, Quantity(kind, number), word, when=(due,), equals=1))
        if name := self._plan.exponent.schedule:
            g.probe(Probe(site, Quantity("schedule", name), choice.index, choice.values, when=(due,), equals=1))

    def _window(
        self, g: Builder, symbols: Sequence[Word], error: Bit, work: Callable[[list[list[Word]], Word], None]
    ) -> Word:
        """Keep the latest beats, oldest first, let `work` change their symbols, and give the beat that `Tail` takes."""
        older = range(self.span - 1)
        kept = [[g.history(f"window{i}", 1 << self._width) for _ in symbols] for i in older]
        filled = (*joined(g.history(f"filled{i}", 2) for i in older), 1)
        beats = [*map(list, kept), list(symbols)]
        work(beats, filled)
        for i in older:
            g.close(filled[i : i + 1], filled[i + 1 : i + 2])
            for word, following in zip(kept[i], beats[i + 1], strict=True):
                g.close(word, following)
        # Damage spreads over the window, so every beat in it is flagged, and so are the message's later ones.
        damaged = g.history("damaged", 2)
        error = g.any([error, *damaged])
        g.close(damaged, (error,))
        return joined((*joined(beat), error, bit) for beat, bit in zip(beats, filled, strict=True))

    def encrypt(self, g: Builder, symbols: Sequence[Word], error: Bit, slots: Sequence[Word]) -> Word:
        ends, error = self._ends(g, error)

        def work(beats: list[list[Word]], filled: Word) -> None:
            flat = [symbol for beat in beats for symbol in beat]
            newest = len(flat) - self._size + self._plan.block_in - self._plan.window
            windows = zip(self._places, ends, self._exponents(g, ends, slots), strict=True)
            for turn, (place, due, choice) in enumerate(windows):
                self._apply(g, flat, newest + place, due, choice, turn)
            beats[:] = [flat[i : i + self._size] for i in range(0, len(flat), self._size)]

        return self._window(g, symbols, error, work)

    def mark(self, g: Builder, symbols: Sequence[Word], error: Bit, slots: Sequence[Word]) -> Word:
        """The beat with, for each block, whether a window starts there and the index of its exponent."""
        starts = self.windows(g, decrypt=True)
        self._choices = self._exponents(g, starts, slots)
        self._marks = joined((due, *choice.index) for due, choice in zip(starts, self._choices, strict=True))
        self._stored = variable_bits(self._marks)
        return (*joined(symbols), *self._stored, self._ends(g, error)[1])

    def undo(self, g: Builder) -> Word:
        """Undo the windows that start in each beat of the reversed message."""
        symbols = [g.input(f"in{i}", self._width) for i in range(self._size)]
        stored = dict(zip(self._stored, g.input("marks", len(self._stored)), strict=True))
        marks = split(tuple(stored.get(bit, bit) for bit in self._marks), len(self._marks) // len(self._places))
        (error,) = g.input("error", 1)

        def work(beats: list[list[Word]], filled: Word) -> None:
            flat = [symbol for beat in reversed(beats) for symbol in beat]
            windows = list(zip(self._places, marks, self._choices, strict=True))
            for turn, (place, mark, choice) in enumerate(reversed(windows)):
                inside = filled[-1 - (place + self._plan.window - 1) // self._size]
                self._apply(g, flat, place, g.both(mark[0], inside), Choice(mark[1:], choice.exponents), turn)
            beats[:] = [flat[i : i + self._size] for i in range(0, len(flat), self._size)][::-1]

        return self._window(g, symbols, error, work)
