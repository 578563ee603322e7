"""A simulation's ports and steps, clock by clock: as a timing diagram, and in a VCD."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.graph.words import bits_for
from ..compiler.layout import Side
from ..export import provenance
from ..export.figures.sheet import GREY, PLAIN, Sheet
from ..export.figures.waves import Blank, Level, Value, Wave, draw_waves, eventful
from ..vectors.beats import from_beats
from ..vectors.bench import RESET, Stimulus, bytes_of, sources
from ..vectors.bench import Trace as Ports
from .amaranth_sim import HALF_PERIOD_FS
from .trace import Trace

#: The most clocks and the most rounds that are drawn unasked.
_COLUMNS, _ROUNDS = 32, 4
_MOVES, _WAITS, _MODELLED = 5, 4, 3
_LEFT = -4.2
_BEAT = ("m_axis_tdata", "m_axis_tkeep", "m_axis_tlast")
#: In Amaranth's VCD, the bench's own module is the second scope.
_TOP_SCOPE = 2
_HEAD_END = "$enddefinitions $end\n"
#: A variable's code and its name.
_DECLARATION = re.compile(r"\$var \S+ \d+ (\S+) (\S+)")
#: The words of memories, and what only labels a module.
_UNWANTED = re.compile(r"\[\d+\]$|part_label")


class Held(NamedTuple):
    """A value of a step, in the clock in which the hardware has it."""

    clock: int
    values: tuple[int, ...]
    is_modelled: bool


def held_values(trace: Trace) -> dict[str, dict[str, list[Held]]]:
    """By the round's name, which is empty if there is one round, and then by the trace's column."""
    rounds = dict.fromkeys(row.place for row in trace.steps)
    found: dict[str, dict[str, list[Held]]] = defaultdict(lambda: {name: [] for name in trace.columns})
    for row in trace.steps if trace.doings is None else ():
        # A value from the model is shown when its step has its result.
        done = max((cell.clock for cell in row.cells.values() if cell.clock is not None), default=row.clock)
        for name, cell in row.cells.items():
            held = Held(done if cell.clock is None else cell.clock, cell.values, cell.clock is None)
            found[str(row.place) if len(rounds) > 1 else ""][name].append(held)
    return {place: {name: some for name, some in columns.items() if some} for place, columns in found.items()}


def _stream(ports: Ports, prefix: str, beats: Sequence[str], ends: Sequence[bool] = ()) -> list[Wave]:
    """`beats` are the texts of its transfers, and `ends` says which are last ones, if not just the last of all."""
    ends = ends or [number == len(beats) - 1 for number in range(len(beats))]
    valid, ready = (ports[f"{prefix}_t{name}"][RESET:].tolist() for name in ("valid", "ready"))
    data: list[Level] = []
    taken = 0
    for is_valid, is_ready in zip(valid, ready, strict=True):
        data.append(Value(beats[taken], taken, _MOVES if is_ready else _WAITS) if is_valid else Blank.NOTHING)
        taken += is_valid and is_ready
    last = [isinstance(level, Value) and ends[level.serial] for level in data]
    waves = {"tvalid": valid, "tready": ready, "tdata": data, "tlast": last}
    return [Wave(f"{prefix}_{name}", levels) for name, levels in waves.items()]


def _texts(side: Side, rows: np.ndarray) -> list[str]:
    return [" ".join(map(str, beat[: side.symbols])) for beat in from_beats(side, rows[:, : side.bytes]).tolist()]


def _packets(ports: Ports, prefix: str, side: Side, rows: np.ndarray, *, as_bytes: bool) -> list[Wave]:
    """A sponge's stream, or a bus's. A row starts with the bytes of tdata, tkeep and tlast."""
    keeps = np.unpackbits(rows[:, side.bytes :], axis=1, bitorder="little")[:, : side.bytes].sum(axis=1)
    beats = zip(_texts(side, rows), keeps.tolist(), strict=True)
    written = "{:02x}" if as_bytes else "{}"
    words = ([written.format(int(word)) for word in text.split()[: side.symbols_in(kept)]] for text, kept in beats)
    texts = [" ".join(some) or "empty" for some in words]
    return _stream(ports, prefix, texts, rows[:, side.bytes + bytes_of(side.bytes)].astype(bool).tolist())


def _step_wave(name: str, values: Iterable[Held], clocks: int) -> Wave:
    """The steps of one beat share a clock, and so a box."""
    levels: list[Level] = [Blank.NOTHING] * clocks
    for clock, together in itertools.groupby(sorted(values, key=lambda held: held.clock), lambda held: held.clock):
        some = list(together)
        text = " ".join(str(symbol) for held in some for symbol in held.values)
        is_modelled = any(held.is_modelled for held in some)
        levels[clock] = Value(text + "*" * is_modelled, clock, _MODELLED if is_modelled else 2)
    return Wave(name, levels)


def _flag(ports: Ports) -> list[Wave]:
    flagged = ports["m_axis_tuser"] & ports["m_axis_tvalid"]
    return [Wave("m_axis_tuser", flagged[RESET:].tolist())] if flagged.any() else []


def _inputs(core: CompiledCore, ports: Ports) -> list[list[Wave]]:
    # A key is too long to show, and has no last beat.
    return [_stream(ports, f"s_axis_{name}", [name])[:-1] for name in core.layout.strings]


def _doings_wave(doings: Mapping[range, str], clocks: int) -> Wave:
    levels: list[Level] = [Blank.NOTHING] * clocks
    for some, doing in doings.items():
        levels[some.start : some.stop] = [Value(doing, some.start)] * len(some)
    return Wave("sponge", levels)


def wave_svg(core: CompiledCore, sent: Stimulus, ports: Ports, trace: Trace, window: range | None) -> str:
    layout, clocks = core.layout, len(ports["aresetn"]) - RESET
    leaving = ports["m_axis_tvalid"] & ports["m_axis_tready"]
    words = {source.name: rows for source, rows in zip(sources(core), sent.words, strict=True)}
    words["m_axis"] = np.column_stack([ports[port][leaving] for port in _BEAT if port in ports])

    def stream(prefix: str, side: Side) -> list[Wave]:
        rows = words[prefix]
        if layout.any_length:
            return _packets(ports, prefix, side, rows, as_bytes=bool(core.options.bus))
        return _stream(ports, prefix, _texts(side, rows))

    # External values have no last beat.
    externals = [stream(f"s_axis_{name}", side)[:-1] for name, side in layout.externals.items()]
    packets = [stream(f"s_axis_{name}", side) for name, side in layout.packets.items()]
    rounds = list(held_values(trace).items())
    shown = rounds if len(rounds) <= _ROUNDS else [*rounds[: _ROUNDS - 1], rounds[-1]]
    steps = [
        [_step_wave(f"{place} {n}".strip(), some, clocks) for n, some in columns.items()] for place, columns in shown
    ]
    steps += [[_doings_wave(trace.doings, clocks)]] if trace.doings is not None else []
    coming_in = [*externals, *_inputs(core, ports), *packets, stream("s_axis", layout.input)]
    groups = [*coming_in, *steps, stream("m_axis", layout.output) + _flag(ports)]
    notes = [f"* is {trace.note}."] * bool(trace.note)
    notes += ["The bus's bytes are in hex, the first on the left."] * bool(core.options.bus)
    notes += [f"{len(rounds) - len(shown)} more rounds are left out."] * (len(shown) < len(rounds))
    return _drawn(core, ports, groups, notes, window)


def _drawn(core: CompiledCore, ports: Ports, groups: list[list[Wave]], more: list[str], window: range | None) -> str:
    """`more` are notes for its foot."""
    clocks, leaving = len(ports["aresetn"]) - RESET, ports["m_axis_tvalid"] & ports["m_axis_tready"]
    notes = ["A blue beat moves in that clock, and an orange one is stalled.", *more]
    end = int(np.flatnonzero(leaving)[-1]) - RESET + 2
    columns: Sequence[int | None]
    if window is None:
        columns = eventful([Wave(wave.name, wave.levels[:end]) for group in groups for wave in group])
        if len(columns) > _COLUMNS:
            columns = columns[: _COLUMNS - (columns[_COLUMNS - 1] is None)]
            notes.append(f"The run goes on to clock {end - 2}; choose another window to see more.")
    else:
        columns = range(window.start, min(window.stop, clocks))
    sheet = Sheet()
    top = sheet.paragraph((_LEFT, 0), core.name, PLAIN)
    sheet.paragraph((_LEFT, draw_waves(sheet, top, groups, columns)), " ".join(notes), color=GREY)
    return sheet.svg(f"A run of {core.name}", provenance.sentence(core.design, core.options))


class _Variable(NamedTuple):
    name: str
    width: int
    values: dict[int, int]


def _variables(core: CompiledCore, trace: Trace) -> Iterator[_Variable]:
    """Where a clock has several steps or `out` several symbols, each has a variable, numbered from 1."""
    for place, columns in held_values(trace).items():
        for column, some in columns.items():
            by_number, seen = defaultdict[int, dict[int, int]](dict), Counter[int]()
            for held in some:
                for value in held.values:
                    seen[held.clock] += 1
                    by_number[seen[held.clock]][held.clock] = value
            every = [value for values in by_number.values() for value in values.values()]
            # A negative exponent is in two's complement.
            width = max(bits_for(core.design.order), *(value.bit_length() + (min(every) < 0) for value in every))
            name = f"{place}_{column}" if place else column
            for number, values in by_number.items():
                yield _Variable(f"{name}_{number}" if len(by_number) > 1 else name, width, values)


def annotated_vcd(lines: Iterable[str], core: CompiledCore, trace: Trace) -> Iterator[str]:
    """Amaranth's VCD with just the trace's values and the ports at its top, and with no words of memories."""
    variables = {f"step{number}": each for number, each in enumerate(_variables(core, trace))}
    changes: dict[int, list[str]] = defaultdict(list)
    for code, (_, width, values) in variables.items():
        for clock, value in values.items():
            changes[clock].append(f"b{value % (1 << width):b} {code}\n")
            if clock + 1 not in values:
                changes[clock + 1].append(f"bx {code}\n")
    # A clock starts at the rising edge before it.
    by_time = {f"#{(2 * (RESET + clock) - 1) * HALF_PERIOD_FS}\n": some for clock, some in changes.items()}

    lines = iter(lines)
    head = list(_head(list(itertools.takewhile(lambda line: line != _HEAD_END, lines)), core, variables))
    yield from (*head, _HEAD_END)
    kept = {declared[1] for declared in map(_DECLARATION.match, head) if declared}
    for line in lines:
        code = line.split()[-1] if " " in line else line[1:-1]
        if line[0] in "#$" or code in kept:
            yield line
        if line.startswith("$dumpvars"):
            yield from (f"bx {code}\n" for code in variables)
        yield from by_time.get(line, ())


def _head(lines: Sequence[str], core: CompiledCore, variables: Mapping[str, _Variable]) -> Iterator[str]:
    """Amaranth declares a signal in every module that it passes through. Below the top, only the last is kept."""
    last_place = {line: place for place, line in enumerate(lines)}
    scopes = 0
    for place, line in enumerate(lines):
        scopes += line.startswith("$scope")
        declared = _DECLARATION.match(line)
        if not declared:
            yield line
        elif scopes == _TOP_SCOPE:
            yield from [line] * (declared[2] in core.ports)
        elif last_place[line] == place and not _UNWANTED.search(declared[2]):
            yield line
        if line.startswith("$scope") and scopes == _TOP_SCOPE:
            yield from (f"$var wire {each.width} {code} {each.name} $end\n" for code, each in variables.items())
