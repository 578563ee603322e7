"""A sponge's timing diagram. It is drawn from the core's `events`, which `check` holds to the hardware."""

from collections.abc import Sequence

from ...compiler.core import SpongeCore
from ...compiler.segments.sponge import Gift
from ...design.sponges import MESSAGE
from .. import provenance
from .sheet import GREY, PLAIN, Sheet
from .waves import Blank, Level, Value, Wave, draw_waves, eventful

_BEATS = 2
_LEFT = -4.6
#: Of a longer tag, only so many beats are shown at each end.
_TAG_BEATS = 2


def _sent(prefix: str, beats: Sequence[tuple[int, str]], ends: Sequence[int], clocks: range) -> list[Wave]:
    """Each beat, with the clock in which it is taken, is offered as soon as the one before it has gone."""

    def offered(clock: int) -> int | None:
        return next((number for number, (taken, _) in enumerate(beats) if clock <= taken), None)

    numbers = list(map(offered, clocks))
    data = [Blank.NOTHING if number is None else Value(beats[number][1], shade=5) for number in numbers]
    waves: dict[str, Sequence[Level]] = {
        "tvalid": [number is not None for number in numbers],
        "tready": [clock in dict(beats) for clock in clocks],
        "tdata": data,
        "tlast": [number in ends for number in numbers],
    }
    return [Wave(f"{prefix}_{name}", levels) for name, levels in waves.items()]


def message(core: SpongeCore) -> list[list[Wave]]:
    """A short message with no stalls, from its inputs being offered."""
    events = core.events(_BEATS)
    given = {event.leaves: event.transition.gives for event in events if event.leaves is not None}
    clocks, groups = range(max(given) + 2), list[list[Wave]]()
    for name in core.layout.strings:
        valid, ready = [clock <= max(given) for clock in clocks], [clock == max(given) for clock in clocks]
        groups.append([Wave(f"s_axis_{name}_tvalid", valid), Wave(f"s_axis_{name}_tready", ready)])
    for name in core.layout.packets:
        beats = [(event.clock, "empty") for event in events if event.transition.takes_from(name)]
        groups.append(_sent(f"s_axis_{name}", beats, [0], clocks))

    taken = [event.clock for event in events if event.transition.takes_from(MESSAGE)]
    texts = [f"in {beat + 1}" if beat < _BEATS else f"tag {beat - _BEATS + 1}" for beat in range(len(taken))]
    groups.append(_sent("s_axis", list(zip(taken, texts, strict=True)), [_BEATS - 1, len(taken) - 1], clocks))

    tag = [clock for clock, gift in given.items() if gift is Gift.TAG]
    rest = [clock for clock in given if clock not in tag]
    out = {clock: f"{word} {n}" for word, some in (("out", rest), ("tag", tag)) for n, clock in enumerate(some, 1)}
    waves: dict[str, Sequence[Level]] = {
        "tvalid": [clock in out for clock in clocks],
        "tready": [True] * len(clocks),
        "tdata": [Value(out[clock], shade=5) if clock in out else Blank.NOTHING for clock in clocks],
        "tlast": [clock in (*rest[-1:], *tag[-1:]) for clock in clocks],
    }
    return [*groups, [Wave(f"m_axis_{name}", levels) for name, levels in waves.items()]]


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
    if len(tag := _tag_clocks(core)) > 2 * _TAG_BEATS:
        before, after = columns.index(tag[_TAG_BEATS - 1]), columns.index(tag[-_TAG_BEATS])
        columns[before + 1 : after] = [None]
        note += " The tag's middle beats are left out."
    sheet.paragraph((_LEFT, draw_waves(sheet, top - 0.2, groups, columns)), note, color=GREY)
    return sheet.svg(f"The timing of {core.name}", provenance.sentence(core.design, core.options))
