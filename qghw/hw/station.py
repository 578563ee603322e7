"""The step of a station, with what its pass remembers. A serial engine has one, and a row has many."""

from collections.abc import Mapping, Sequence

from amaranth import Module, Mux, Value

from ..compiler.segments import Station
from .captions import Purpose
from .labels import data_register, wire
from .machine_parts import Parts
from .wide import Cat


def rewired(bits: Value, wiring: Sequence[int]) -> Value:
    """Neighbours that stay together are one slice."""
    runs: list[range] = []
    for source in wiring:
        follows = runs and runs[-1].stop == source
        runs.append(range(runs.pop().start if follows else source, source + 1))
    return Cat(bits[run.start : run.stop] for run in runs)


def stepped(m: Module, parts: Parts, station: Station, piece: Value, fields: Mapping[str, Value]) -> Value:
    """What the pass makes of a piece; or, if its step has registers, of the piece before."""
    named, page = (fields.get(station.field(name), Cat()) for name in ("named", "pass"))
    kept = data_register(
        station.field("kept"), station.remembered, about="the pass's y's and p's, from the step before"
    )
    history: Value = kept
    if station.remembered:
        opening, starts = fields[station.field("opening")], fields[station.field("history")]
        history = wire(m, station.field("remembered"), Mux(opening, starts, kept))
    about = f"One step of a pass: {station.step.does}. Its y's and p's are the top bits, going in and coming out."
    given = Cat(piece, history, named, page)
    result = parts.graph(m, station.name or "pass1", station.step.logic, Purpose("piece", about), given).o.p.data
    if station.remembered:
        # The step's own register keeps it, which may be a RAM's output.
        m.d["comb" if station.step.logic.timing.depth else "sync"] += kept.eq(result[len(piece) :])
    return result[: len(piece)]
