"""The comments at the head of a pipeline's modules."""

from typing import NamedTuple

from ..compiler import segments
from ..compiler.plan.steps import Place, Program


class Purpose(NamedTuple):
    kind: str
    about: str
    #: Whether synthesis must leave it apart from its surroundings.
    apart: bool = False


ADDENDS = Purpose(
    "addends",
    "What the accumulator does in each step of each turn. It takes the operands' bits a few at a time, the highest "
    "first, and gives the sum of the factors of those that are set.",
)
FETCH = Purpose("fetch", "Picks the symbol of the strings that a step of the mill needs, through one selector.")
MILL_STEP = Purpose("step", "One step of a round: the term, of x1, y1 and the symbol of a string that it names.")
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
    return _doing(f"A pipeline of {depth} tick{'s' * (depth > 1)}", program, segment)


def in_place(program: Program | None, segment: segments.InPlace) -> str:
    clocks = f"{segment.interval} clocks" if segment.interval > 1 else "one clock"
    how = f"It reads the beat in place, for {clocks}, and takes it only as the result leaves."
    if sums := segment.accumulation:
        how += f" Its sums take turns on one accumulator, {sums.turn_clocks} clocks each."
    return f"{_doing('The logic', program, segment)} {how}"


def mill(segment: segments.Mill) -> str:
    about = f"A mill: a register of {segment.rounds} symbols that turns in every clock, through one step. "
    if segment.string_rounds:
        about += f"It loads a string, and encrypts it in place in {segment.string_rounds} laps, one for each round. "
        return f"{about}That leaves the generator's leaders there. Each lap after that gives one of its symbols."
    return f"{about}It loads the generator's leaders, and then each lap gives one of the generator's symbols."


def _doing(opening: str, program: Program | None, segment: segments.TimedGraph) -> str:
    if program is None:
        return f"{opening}."
    origins = [origin for node in segment.graph.in_order for origin in node.origins]
    places = list(dict.fromkeys(origin.place for origin in origins if origin.place))
    if not places:
        recited = [name for name in program.cascades if any(origin.part == name for origin in origins)]
        job = f"recites the source of {' or '.join(recited)}" if recited else "checks or rearranges a beat"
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
