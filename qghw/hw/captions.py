"""The comments at the head of a pipeline's modules."""

from typing import NamedTuple

from ..compiler import segments
from ..compiler.plan.steps import Place, Program
from ..support.display import counted


class Purpose(NamedTuple):
    kind: str
    about: str
    #: Whether synthesis must leave it apart from its surroundings.
    apart: bool = False


ADDENDS = Purpose(
    "control_rom",
    "The control ROM of the accumulator: what it adds in each step of each sum. This is distributed arithmetic. It "
    "takes the operands' bits a few at a time, the highest first, and gives the sum of the factors of the ones.",
)
FETCH = Purpose("control_rom", "The control ROM of the serial generator. It selects the key symbol for each step.")
MILL_STEP = Purpose("step", "One step of a round: the term, as a function of x1, y1 and any key symbol.")
ENABLE = "Whether a beat moves into a tick. Kept apart, each tick has a LUT of its own, which is faster."
KEPT_TABLE = "A table of one LUT a bit. It is kept apart, or synthesis would find a larger circuit."
FIRST_PICK = (
    "Half of a choice among four, in one LUT a bit: option 0 or 1, or else the index's low bit for the other half. "
    "The two are kept apart, or synthesis would take three LUTs."
)
SECOND_PICK = "The other half of a choice among four."
#: The most terms that a comment lists.
_LISTED = 4


def pipeline(program: Program | None, segment: segments.Pipeline) -> str:
    depth = segment.timing.depth
    return _doing(f"A pipeline, {counted(depth, 'clock')} long,", program, segment)


def in_place(program: Program | None, segment: segments.InPlace) -> str:
    clocks = f"{segment.interval} clocks" if segment.interval > 1 else "one clock"
    how = f"It works on the offered beat for {clocks}, and takes it only as the result leaves."
    if sums := segment.accumulation:
        how += f" One accumulator works out its sums, in {sums.turn_clocks} clocks each."
    return f"{_doing('The logic', program, segment)} {how}"


def mill(segment: segments.Mill) -> str:
    about = f"A serial generator: a shift register of {segment.rounds} symbols, which rotates through one step. "
    if segment.string_rounds:
        about += f"It loads a string, and encrypts it in {segment.string_rounds} turns, one for each round. "
        about += "That leaves the generator's leaders in the register. "
    else:
        about += "It first loads the generator's leaders. "
    return f"{about}Each turn after that gives one of the generator's symbols."


def _doing(opening: str, program: Program | None, segment: segments.TimedGraph) -> str:
    if program is None:
        return f"{opening.removesuffix(',')}."
    origins = [origin for node in segment.graph.in_order for origin in node.origins]
    places = list(dict.fromkeys(origin.place for origin in origins if origin.place))
    if not places:
        recited = [name for name in program.cascades if any(origin.part == name for origin in origins)]
        job = (
            f"reads out the string from which {' or '.join(recited)} is made"
            if recited
            else "checks or rearranges a beat"
        )
        return f"{opening} that {job}."
    formulas = list(dict.fromkeys(program.by_place[place].formula for place in places))
    if len(formulas) > _LISTED:
        formulas[_LISTED:] = ["others"]
    owners = list(dict.fromkeys(place.owner for place in places))
    count = len(places) // len(owners)
    rounds = f"{count} rounds of " if count > 1 else ""
    purpose = f", to make {' or '.join(owners)}" if owners[0] else ""
    return f"{opening} that {_verb(program, places[0])} {rounds}{'; '.join(formulas)}{purpose}."


def round_(program: Program | None, place: Place) -> str:
    assert program, "only a design has rounds"
    return f"One round, which {_verb(program, place)} {program.by_place[place].formula}."


def _verb(program: Program, place: Place) -> str:
    return "undoes" if program.by_place[place].decrypts else "computes"
