"""The comments at the head of a pipeline's modules."""

from ..compiler import segments
from ..compiler.plan.steps import Place, Program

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
    opening = f"A pipeline of {depth} tick{'s' * (depth > 1)}"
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
