"""A whole design as a chain of segments. Without slide stages, that is a single pipeline."""

from collections.abc import Sequence

import numpy as np

from .. import limits
from ..design import Design
from ..design.stages import SlidePlan
from .arithmetic import exceeds
from .graph import LUT_INPUTS, Graph
from .layout import Layout
from .options import Options
from .pipeline import Pipeline
from .segment import Reverser, Segment, SkidBuffer, Tail
from .slide import SlideLowering
from .stages import TermLowering
from .words import Bit, Word, bits_for, joined, resized

#: Error flags leave the pipeline in up to this many bits. With the flag of earlier beats they fill one LUT.
_ERROR_BITS = LUT_INPUTS - 1
#: From this width of beat, a look-ahead pipeline has too many registers to stall within one fast clock.
_SKID_BITS = 48


class Lowering:
    """A beat going in is the symbols, `keep` and the external values; coming out, the symbols, `keep` and flags."""

    def __init__(self, design: Design, options: Options, layout: Layout, *, decrypt: bool) -> None:
        self._design, self._options, self._layout = design, options, layout
        self._width = bits_for(design.order)
        self.segments: list[Segment] = []
        self._g, self._errors = Graph(options), list[Bit]()

        symbols, slots = self._read_beat()
        for index in range(len(design.plans))[:: -1 if decrypt else 1]:
            self._g.prefix = f"s{index + 1}."
            if isinstance(design.plans[index], SlidePlan):
                symbols = self._slide(index, symbols, decrypt)
            else:
                symbols, failures = TermLowering(self._g, design, index, slots, decrypt=decrypt).lower(symbols)
                self._flag(failures)
        self._g.prefix = ""
        data = joined(resized(symbol, layout.output.slot) for symbol in symbols)
        pipeline = self._end_graph(
            data + self._keep_out() + self._g.gather(self._errors, 1 if self._g.deep else _ERROR_BITS)
        )
        wide_and_fast = self._g.deep and len(data) >= _SKID_BITS and pipeline.schedule.budget <= 2
        if wide_and_fast if options.skid is None else options.skid:
            pipeline.before_skid = True
            self.segments.append(SkidBuffer(len(self._g.output)))

    def _end_graph(self, output: Word) -> Pipeline:
        self._g.output = output
        self.segments.append(pipeline := Pipeline(self._g))
        return pipeline

    def _flag(self, flags: Sequence[Bit]) -> None:
        """Raise the error for flags spread evenly over the lanes, but not for a lane that a short beat leaves out."""
        each = len(flags) // len(self._active)
        for lane, active in enumerate(self._active):
            self._errors.append(self._g.both(active, self._g.any(flags[lane * each : (lane + 1) * each])))

    def _read_beat(self) -> tuple[list[Word], dict[str, list[Word]]]:
        g, layout, side = self._g, self._layout, self._layout.input
        slots = [g.input(f"in{i}", side.slot) for i in range(side.symbols)]
        self._active: Word = (1,) * side.lanes
        if layout.keep:
            keep = joined(g.input(f"keep{i}", 1) for i in range(side.bytes))
            self._active = (1, *(keep[side.bytes_for(lane + 1) - 1] for lane in range(1, side.lanes)))
            self._active = tuple(1 if bit == keep[side.bytes_for(1) - 1] else bit for bit in self._active)
            self._check_keep(keep)
        self._flag([exceeds(g, slot, self._design.order - 1) for slot in slots])
        externals = {}
        for name, port in layout.externals.items():
            values, most = (
                [g.input(f"{name}{i}", port.slot) for i in range(port.symbols)],
                self._design.externals[name].max,
            )
            self._flag([exceeds(g, value, most) for value in values])
            externals[name] = [value[: most.bit_length()] for value in values]
        return [slot[: self._width] for slot in slots], externals

    def _check_keep(self, keep: Word) -> None:
        """Only a last beat may be short, and its kept bytes must be the low ones and end with a block."""
        g, side = self._g, self._layout.input
        ends = side.ends
        # Between a byte that is always kept and one that only a last beat drops, each fault shows in two neighbours.
        framed = (1, *keep, *g.function("more", 1, np.logical_not, g.last.word))
        for start in [0, *range(LUT_INPUTS, len(keep) + 1, LUT_INPUTS - 1)]:
            chunk = framed[start : start + LUT_INPUTS + (start == 0)]

            def fault(bits: np.ndarray, start: int = start, size: int = len(chunk)) -> object:
                drops = [((bits >> i & 1) - (bits >> i + 1 & 1), start + i) for i in range(size - 1)]
                return np.array([(drop < 0) | ((drop > 0) & (count not in ends)) for drop, count in drops]).any(axis=0)

            self._errors += g.function("bad_keep", 1, fault, chunk)

    def _keep_out(self) -> Word:
        g, side = self._g, self._layout.output
        if not self._layout.keep:
            return ()
        keep = tuple(self._active[8 * byte // (side.block * side.slot)] for byte in range(side.bytes))
        steps = [bit for bit in dict.fromkeys(keep) if bit != 1]
        if not (g.deep and LUT_INPUTS < len(steps) < 1 << LUT_INPUTS):
            return keep
        # A row of ones travels down the pipeline as the Gray code of its length.
        gray = g.parities(steps[(1 << k) - 1 :: 2 << k] for k in range(len(steps).bit_length()))
        lengths = np.argsort([n ^ n >> 1 for n in range(1 << len(gray))])
        decoded = g.function("keep", len(steps), lambda code: (1 << lengths[code]) - 1, gray)
        return tuple(1 if bit == 1 else decoded[steps.index(bit)] for bit in keep)

    def _slide(self, index: int, symbols: list[Word], decrypt: bool) -> list[Word]:
        slide, prefix, error = SlideLowering(self._design, index), self._g.prefix, self._g.any(self._errors)
        width = len(joined(symbols)) + 1
        if decrypt:
            shortest = self._design.lengths.first * self._layout.input.block
            capacity = limits.integer(self._options.max_length, "max_length", shortest) // self._layout.input.block
            self._end_graph(slide.mark(self._g, symbols, error))
            self.segments.append(Reverser(len(self._g.output), capacity))
            self._g = Graph(self._options)
            self._g.prefix = prefix
            self._end_graph(slide.undo(self._g))
            self.segments += [Tail(width, slide.slots), Reverser(width, capacity)]
        else:
            self._end_graph(slide.encrypt(self._g, symbols, error))
            self.segments.append(Tail(width, slide.slots))
        self._g = Graph(self._options)
        symbols = [self._g.input(f"in{i}", self._width) for i in range(len(symbols))]
        self._errors = list(self._g.input("error", 1))
        return symbols
