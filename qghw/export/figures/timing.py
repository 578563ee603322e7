"""The datasheet's timing diagrams. They are worked out from the core's figures, which `check` holds to the hardware."""

from collections.abc import Sequence

from ...compiler.core import CompiledCore
from ...compiler.segments import Narrower, Pipeline
from .. import provenance
from .sheet import PLAIN, Sheet
from .waves import Blank, Level, Value, Wave, draw_waves, eventful

_BEATS, _STALLED = 4, 2
_LEFT = -4.6


def _transfers(core: CompiledCore) -> tuple[list[int], list[int]]:
    """When the beats of a short message go in, and when they come out."""
    beats = core.design.lengths.fitting(_BEATS) if core.design.has_slides else _BEATS
    pace = core.clocks_per_beat * core.channels_needed
    if _takes_bursts(core):
        pace = max(pace, core.latency + 1)
    taken = [max(core.setup_clocks, core.reading_clocks) + pace * beat for beat in range(beats)]
    left = [clock - core.reading_clocks for clock in taken]
    for segment in core.segments:
        left = segment.departures(left)
    return taken, left


def message(core: CompiledCore) -> list[list[Wave]]:
    """A short message with no stalls, each beat offered when the core is sure to take it."""
    taken, left = _transfers(core)
    clocks = range(left[-1] + 2)
    offered = [range(clock - core.reading_clocks if beat else 0, clock + 1) for beat, clock in enumerate(taken)]

    def ready(clock: int) -> Level:
        if clock in taken or _is_simple(core):
            return True
        return False if clock < taken[0] else Blank.EITHER

    going_in = _stream("s_axis", "in", offered, list(map(ready, clocks)))
    coming_out = _stream("m_axis", "out", [range(c, c + 1) for c in left], [True] * len(clocks))
    if core.layout.keep:
        for prefix, waves, side in (
            ("s_axis", going_in, core.layout.input),
            ("m_axis", coming_out, core.layout.output),
        ):
            levels = [kept(side.bytes) if valid else Blank.NOTHING for valid in waves[0].levels]
            waves.insert(-1, Wave(f"{prefix}_tkeep", levels))
    coming_out.append(Wave("m_axis_tuser", [False] * len(clocks)))
    return [*(input_waves(name, left[-1], clocks) for name in core.layout.strings), going_in, coming_out]


def input_waves(name: str, taken: int, clocks: range) -> list[Wave]:
    """An input is offered from the start until the clock in which it is taken."""
    return [
        Wave(f"s_axis_{name}_tvalid", [clock <= taken for clock in clocks]),
        Wave(f"s_axis_{name}_tready", [clock == taken for clock in clocks]),
        Wave(f"s_axis_{name}_tdata", [Value(name, shade=5) if clock <= taken else Blank.NOTHING for clock in clocks]),
    ]


def kept(count: int) -> Value:
    """The tkeep of a beat with so many bytes."""
    return Value(f"0x{(1 << count) - 1:x}")


def stall(core: CompiledCore) -> list[list[Wave]]:
    """The receiver is not ready when the first beat comes out. Only a lone pipeline's input is sure to stop with it."""
    _, (first, *_) = _transfers(core)
    taken = first + _STALLED
    if not _is_simple(core):
        return [
            _stream(
                "m_axis", "out", [range(first, taken + 1)], [clock == taken for clock in range(taken + 1)], ends=False
            )
        ]

    def offered(beat: int, due: int) -> range:
        clock = due + beat
        return range(clock + _STALLED * (clock > first), clock + _STALLED * (clock >= first) + 1)

    count = taken + 3
    ready = [not first <= clock < taken for clock in range(count)]
    going_in = _stream("s_axis", "in", [offered(beat, 0) for beat in range(first + 3)], ready, ends=False)
    return [going_in, _stream("m_axis", "out", [offered(beat, first) for beat in range(3)], ready, ends=False)]


def _takes_bursts(core: CompiledCore) -> bool:
    """Whether the steps of a beat take turns behind a pipeline. Only a beat that finds it empty is sure to go in."""
    return any(isinstance(segment, Narrower) for segment in core.segments)


def _is_simple(core: CompiledCore) -> bool:
    """Whether it is one pipeline, which takes a beat whenever its output is not stalled."""
    (first, *others) = core.segments
    return isinstance(first, Pipeline) and not others and core.clocks_per_beat == 1 and not core.sets_up


def _stream(
    prefix: str, word: str, offered: Sequence[range], ready: Sequence[Level], *, ends: bool = True
) -> list[Wave]:
    beat_at = {clock: beat for beat, clocks in enumerate(offered, 1) for clock in clocks}
    clocks = range(len(ready))
    data = [Value(f"{word} {beat_at[c]}", shade=5) if c in beat_at else Blank.NOTHING for c in clocks]
    waves = {"tvalid": [clock in beat_at for clock in clocks], "tready": ready, "tdata": data}
    if ends:
        waves["tlast"] = [beat_at.get(clock) == len(offered) for clock in clocks]
    return [Wave(f"{prefix}_{name}", levels) for name, levels in waves.items()]


def timing_figure(core: CompiledCore) -> str:
    sheet, groups = Sheet(), message(core)
    about = f"{core.name}: a message. A beat moves in a clock in which tvalid and tready are both high."
    if _takes_bursts(core):
        about += f" This sender leaves gaps. Without them, a beat goes in every {core.clocks_per_beat} clocks or so."
    if core.pace_varies:
        about += " This core may be sooner than is shown."
    top = sheet.paragraph((_LEFT, 0), about, PLAIN)
    top = draw_waves(sheet, top - 0.2, groups, eventful([wave for group in groups for wave in group]))

    groups, (_, (first, *_)) = stall(core), _transfers(core)
    reaction = "falls in the same clock" if _is_simple(core) else "falls once the core is full"
    if core.is_transparent:
        reaction = "stays low meanwhile"
    about = f"A stall. The beat stays as it is until it is taken, and s_axis_tready {reaction}."
    top = sheet.paragraph((_LEFT, top - 0.3), about, PLAIN)
    draw_waves(sheet, top - 0.2, groups, range(max(first - 1, 0), len(groups[0][0].levels)))
    return sheet.svg(f"The timing of {core.name}", provenance.sentence(core.design, core.options))
