"""Questions for the solver: do claims hold by induction, or in any state at all, and does a short run break one?"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from vcd import VCDWriter

from .solver import OutOfTimeError, Solver, solver_for
from .system import System

#: A bounded search goes on until its time is up, or for this many clocks.
DEEPEST = 4000


class Bound(NamedTuple):
    #: The clocks after a reset in which no claim can fail.
    clocks: int
    #: Whether the harness's cover can be reached within them.
    is_covered: bool
    #: The claim that fails in the clock after them, if one does.
    broken: str | None = None


def induction(system: System, *, depth: int, abstract: bool, seconds: float, log: Path) -> str | None:
    """None if every claim holds for ever after a reset; else why that was not shown.

    From any state at all, they must hold for `depth` clocks after a reset, and after any `depth` in which they held.
    """
    claims = {f"claim{number}": words for number, words in enumerate(system.claims)}

    def holding(names: Iterable[str], clocks: Iterable[int]) -> list[str]:
        return [system.holds(name, clock) for name, clock in itertools.product(names, clocks)]

    try:
        with solver_for(seconds, log) as solver:
            solver.tell(*system.functions(abstract=abstract))
            for clock in range(depth + 1):
                solver.tell(*system.clock(clock, abstract=abstract), f"(assert {system.holds('assumed', clock)})")
            resets = holding(["in_reset"], range(depth))
            for claim, words in claims.items():
                if _can_fail(solver, holding([claim], range(1, depth + 1)), resets[:1]):
                    return f"the induction fails at its start: {words}"
            solver.tell(*(f"(assert (not {reset}))" for reset in resets))
            for claim, neighbours in system.neighbours(list(claims)):
                # A few claims are mostly enough to go on, and the solver is far quicker without the others.
                tries = (holding(known, range(depth)) for known in (neighbours, claims))
                if all(_can_fail(solver, holding([claim], [depth]), premises) for premises in tries):
                    return f"the induction fails at: {claims[claim]}"
    except OutOfTimeError:
        return "the induction ran out of time"
    return None


def _can_fail(solver: Solver, facts: Sequence[str], premises: Sequence[str] = ()) -> bool:
    with solver.trying(f"(and {' '.join(premises)} (not (and true {' '.join(facts)})))") as possible:
        return possible


def broken_in_some_state(system: System, *, abstract: bool, seconds: float, trace: Path) -> str | None:
    """A claim that some contents of the registers and memories break, if there is one. That clock goes to `trace`."""
    with solver_for(seconds, trace.with_suffix(".log")) as solver:
        solver.tell(*system.functions(abstract=abstract), *system.clock(0, abstract=abstract))
        for number, words in enumerate(system.claims):
            with solver.trying(f"(not {system.holds(f'claim{number}', 0)})") as is_broken:
                if is_broken:
                    write_trace(trace, system.shown, [_shown(solver, system, 0)])
                    return words
    return None


def search(system: System, *, seconds: float, trace: Path) -> Bound:
    """Tries every run from a reset, a clock longer each time, on the circuit with its real tables.

    A run that breaks a claim is written to `trace`.
    """
    claims, found = [f"claim{number}" for number in range(len(system.claims))], Bound(0, False)
    with suppress(OutOfTimeError), solver_for(seconds, trace.with_suffix(".log")) as solver:
        solver.tell(*system.functions(abstract=False), *system.clock(0, abstract=False))
        solver.tell(f"(assert {system.holds('starting', 0)})")
        for clock in range(1, DEEPEST + 1):
            solver.tell(*system.clock(clock, abstract=False))
            solver.tell(f"(assert (and {system.holds('assumed', clock)} (not {system.holds('in_reset', clock)})))")
            all_hold = f"(and true {' '.join(system.holds(claim, clock) for claim in claims)})"
            with solver.trying(f"(not {all_hold})") as is_broken:
                if is_broken:
                    held = solver.values([system.name(claim, clock) for claim in claims])
                    # The fault is certain from here on, even if time runs out before its trace is whole.
                    found = found._replace(broken=system.claims[held.index(0)])
                    write_trace(trace, system.shown, [_shown(solver, system, each) for each in range(clock + 1)])
                    break
            solver.tell(f"(assert {all_hold})")
            found = Bound(clock, found.is_covered or _can_fail(solver, [f"(not {system.holds('covered', clock)})"]))
    return found


def _shown(solver: Solver, system: System, clock: int) -> list[int]:
    return solver.values([system.name(f"shown{number}", clock) for number in range(len(system.shown))])


def write_trace(path: Path, widths: Mapping[str, int], rows: Sequence[Sequence[int]]) -> None:
    """A VCD with one unit of time for each row."""
    with path.open("w") as file, VCDWriter(file, timescale="10 ns", date="") as writer:
        variables = [writer.register_var("proof", name, "wire", size=width) for name, width in widths.items()]
        for time, row in enumerate(rows):
            for variable, value in zip(variables, row, strict=True):
                writer.change(variable, time, value)
        writer.flush(len(rows))
