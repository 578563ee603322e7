"""The two ends of a core's chain: from the ports' fields to a beat, checked, and back.

Going in, the fields are the channel, the symbols, `keep` and the external values. Coming out they are the channel,
the symbols, `keep` and some error flags.
"""

import numpy as np

from ...design import Design
from ...design.strings import Pick
from ..graph.builder import Builder
from ..graph.nodes import Role
from ..graph.words import Word, bits_for, constant, joined, resized
from ..layout import Layout, Side
from .arithmetic import exceeds
from .beats import Beat


def read_beat(g: Builder, design: Design, layout: Layout) -> Beat:
    side, width = layout.input, bits_for(design.order)
    channel = g.input("channel", layout.channel_bits, Role.CHANNEL)
    slots = [g.input(f"in{i}", side.slot) for i in range(side.symbols)]
    beat = Beat([slot[:width] for slot in slots], channel, (1,) * side.lanes)
    keep = joined(g.input(f"keep{i}", 1) for i in range(side.keeps if layout.keep else 0))
    ports = layout.externals.items()
    externals = {name: [g.input(f"{name}{i}", port.slot) for i in range(port.symbols)] for name, port in ports}
    with g.making("check"):
        if keep:
            # A lane is there if its last byte is kept.
            beat.active = tuple(keep[side.keeps_for(lanes) - 1] for lanes in range(1, side.lanes + 1))
            beat.errors += _bad_keep(g, side, keep)
        beat.flag(g, [exceeds(g, slot, design.order - 1) for slot in slots])
        beat.errors.append(exceeds(g, channel, g.options.channels - 1))
        for name, values in externals.items():
            most = design.externals[name].max
            beat.flag(g, [exceeds(g, value, most) for value in values])
            beat.slots[name] = [value[: most.bit_length()] for value in values]
        for name, port in layout.strings.items():
            symbols = (g.setting(Pick(name, place), port.slot) for place in range(port.symbols))
            beat.errors.append(g.any(exceeds(g, symbol, design.order - 1) for symbol in symbols))
    return beat


def _bad_keep(g: Builder, side: Side, keep: Word) -> Word:
    """Only a last beat may be short, and its kept bytes must be the low ones and end with a block."""
    ends, faults = side.ends, []
    # Between a byte that is always kept and one that only a last beat drops, each fault shows in two neighbours.
    framed = (1, *keep, *g.function("more", 1, np.logical_not, g.last.word))
    for start in [0, *range(g.lut, len(keep) + 1, g.lut - 1)]:
        chunk = framed[start : start + g.lut + (start == 0)]

        def fault(bits: np.ndarray, start: int = start, size: int = len(chunk)) -> object:
            drops = [((bits >> i & 1) - (bits >> i + 1 & 1), start + i) for i in range(size - 1)]
            return np.array([(drop < 0) | ((drop > 0) & (count not in ends)) for drop, count in drops]).any(axis=0)

        faults.append(g.function("bad_keep", 1, fault, chunk))
    return joined(faults)


def write_beat(g: Builder, beat: Beat, layout: Layout, *, deep: bool) -> Word:
    """`deep` says that `keep` and the errors have many ticks to go, so that it pays to send them in fewer bits."""
    side = layout.output
    slots = [resized(symbol, side.slot) for symbol in beat.symbols]
    if not layout.keep:
        return beat.channel + joined(slots) + _flags(g, beat, deep)
    # Lanes that end in the same byte going in are there together, and the first always are.
    ends = [layout.input.keeps_for(lanes) for lanes in range(1, side.lanes + 1)]
    active = beat.active[:: len(beat.active) // side.lanes]
    present = [1 if end == ends[0] else active[ends.index(end)] for end in ends]
    keep = tuple(present[side.unit * byte // (side.block * side.slot)] for byte in range(side.keeps))
    for place, slot in enumerate(slots):
        # A lane that is left out may be anything, even X, and must not show in a byte that an earlier lane keeps.
        if (lane := present[place // side.block]) != keep[place * side.slot // side.unit]:
            slots[place] = g.mux(lane, slot, constant(0, side.slot))
    return beat.channel + joined(slots) + (_narrow_keep(g, keep) if deep else keep) + _flags(g, beat, deep)


def _narrow_keep(g: Builder, keep: Word) -> Word:
    """The same bits, by way of fewer."""
    steps = [bit for bit in dict.fromkeys(keep) if bit != 1]
    if not g.lut < len(steps) < 1 << g.lut:
        return keep
    # A row of ones travels down the pipeline as the Gray code of its length.
    gray = g.parities(steps[(1 << k) - 1 :: 2 << k] for k in range(len(steps).bit_length()))
    lengths = np.argsort([n ^ n >> 1 for n in range(1 << len(gray))])
    decoded = g.function("keep", len(steps), lambda code: (1 << lengths[code]) - 1, gray)
    return tuple(1 if bit == 1 else decoded[steps.index(bit)] for bit in keep)


def _flags(g: Builder, beat: Beat, deep: bool) -> Word:
    """With one channel the core's top keeps the flag up. With several, each has a flag among its state."""
    if g.options.channels == 1:
        # With the flag of earlier beats they fill one LUT.
        return g.gather(beat.errors, 1 if deep else g.lut - 1)
    if (error := g.any(beat.errors)) == 0:
        return ()
    raised = g.history("error_raised", 2)
    flag = (g.any([error, *raised]),)
    g.close(raised, flag)
    return flag
