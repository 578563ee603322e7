"""A sponge's timing diagram. It is drawn from the core's `events`, which `check` holds to the hardware."""

from collections.abc import Sequence
from typing import NamedTuple

from ...compiler.core import SpongeCore
from ...compiler.layout import Side
from ...compiler.segments.sponge import Gift
from ...design.sponges import MESSAGE
from .. import provenance
from .sheet import GREY, PLAIN, Sheet
from .timing import input_waves, kept
from .waves import Blank, Level, Value, Wave, draw_waves, eventful

_BEATS = 2
_LEFT = -4.6
#: Of a longer tag, only so many beats are shown at each end.
_TAG_BEATS = 2


class _Beat(NamedTuple):
    #: The clock in which it moves.
    clock: int
    text: str
    kept_bytes: int
    is_last: bool


def _packet(word: str, clocks: Sequence[int], side: Side, symbols: int | None = None) -> list[_Beat]:
    """One of so many symbols, or else of whole beats."""
    left = side.symbols * len(clocks) if symbols is None else symbols
    beats = []
    for number, clock in enumerate(clocks, 1):
        held = min(left, side.symbols)
        left -= held
        beats.append(_Beat(clock, f"{word} {number}", side.keeps_of(held), number == len(clocks)))
    return beats


def _stream(prefix: str, offered: Sequence[_Beat | None], ready: Sequence[Level]) -> list[Wave]:
    """`offered` has the beat of each clock."""
    waves: dict[str, Sequence[Level]] = {
        "tvalid": [beat is not None for beat in offered],
        "tready": ready,
        "tdata": [Value(beat.text, shade=5) if beat else Blank.NOTHING for beat in offered],
        "tkeep": [kept(beat.kept_bytes) if beat else Blank.NOTHING for beat in offered],
        "tlast": [bool(beat and beat.is_last) for beat in offered],
    }
    return [Wave(f"{prefix}_{name}", levels) for name, levels in waves.items()]


def _sent(prefix: str, beats: Sequence[_Beat], clocks: range) -> list[Wave]:
    """Each beat is offered as soon as the one before it has gone."""
    offered = [next((beat for beat in beats if clock <= beat.clock), None) for clock in clocks]
    return _stream(prefix, offered, [any(beat.clock == clock for beat in beats) for clock in clocks])


def message(core: SpongeCore) -> list[list[Wave]]:
    """A short message with no stalls, from its inputs being offered."""
    events, layout, tag = core.events(_BEATS), core.layout, core.design.tag
    given = {event.leaves: event.transition.gives for event in events if event.leaves is not None}
    clocks = range(max(given) + 2)
    groups = [input_waves(name, max(given), clocks) for name in layout.strings]
    for name in layout.packets:
        beats = [_Beat(event.clock, "empty", 0, True) for event in events if event.transition.takes_from(name)]
        groups.append(_sent(f"s_axis_{name}", beats, clocks))

    taken = [event.clock for event in events if event.transition.takes_from(MESSAGE)]
    beats = _packet("in", taken[:_BEATS], layout.input) + _packet("tag", taken[_BEATS:], layout.input, tag)
    groups.append(_sent("s_axis", beats, clocks))

    of_the_tag = [clock for clock, gift in given.items() if gift is Gift.TAG]
    beats = _packet("out", [clock for clock in given if clock not in of_the_tag], layout.output)
    leaving = {beat.clock: beat for beat in beats + _packet("tag", of_the_tag, layout.output, tag)}
    output = _stream("m_axis", list(map(leaving.get, clocks)), [True] * len(clocks))
    return [*groups, [*output, Wave("m_axis_tuser", [False] * len(clocks))]]


def _tag_clocks(core: SpongeCore) -> list[int]:
    """Those in which its beats move."""
    events = core.events(_BEATS)
    if core.decrypts:
        return [event.clock for event in events if event.transition.compares]
    return [event.leaves for event in events if event.leaves and event.transition.gives is Gift.TAG]


def sponge_timing_figure(core: SpongeCore) -> str:
    sheet, groups = Sheet(), message(core)
    about = (
        f"{core.name}: a message of {_BEATS} beats. A beat moves in a clock in which tvalid and tready are both high."
    )
    top = sheet.paragraph((_LEFT, 0), about, PLAIN)
    columns = eventful([wave for group in groups for wave in group])
    note = "A stall on any stream only makes the core wait."
    if core.decrypts and core.design.tag:
        note += " With a wrong tag, m_axis_tuser would be high on the last beat out."
    if len(tag := _tag_clocks(core)) > 2 * _TAG_BEATS:
        before, after = columns.index(tag[_TAG_BEATS - 1]), columns.index(tag[-_TAG_BEATS])
        columns[before + 1 : after] = [None]
        note += " The tag's middle beats are left out."
    sheet.paragraph((_LEFT, draw_waves(sheet, top - 0.2, groups, columns)), note, color=GREY)
    return sheet.svg(f"The timing of {core.name}", provenance.sentence(core.design, core.options))
