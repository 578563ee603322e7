"""Segments as circuits, in a row."""

import itertools
import re
from collections.abc import Sequence

from amaranth import Module
from amaranth.lib import wiring

from ..compiler import segments
from .buffers import Reverser, SkidBuffer, Tail
from .channels import Spacer, Starts
from .gearbox import Narrower, Widener
from .generators import Feed
from .graph_circuit import Wires
from .in_place import Hold, InPlace
from .link import Link
from .mill import Mill
from .pipeline import Pipeline
from .ring import Ring, Rotor
from .storage import Surroundings

_WITH_GRAPHS: dict[type, type] = {
    segments.Pipeline: Pipeline,
    segments.InPlace: InPlace,
    segments.Ring: Ring,
    segments.Rotor: Rotor,
    segments.Mill: Mill,
}
_CIRCUITS: dict[type, type] = {
    segments.Hold: Hold,
    segments.Wires: Wires,
    segments.Skid: SkidBuffer,
    segments.Tail: Tail,
    segments.Reverser: Reverser,
    segments.Narrower: Narrower,
    segments.Widener: Widener,
    segments.Starts: Starts,
    segments.Spacer: Spacer,
    segments.Feed: Feed,
}


def build_chain(m: Module, chain: Sequence[segments.Segment], around: Surroundings) -> list[Link]:
    """Add a circuit for each segment to `m`, each connected to the next."""
    links: list[Link] = [
        _WITH_GRAPHS[type(segment)](segment, around) if segment.timed_graphs() else _CIRCUITS[type(segment)](segment)
        for segment in chain
    ]
    kinds = [re.sub(r"\B(?=[A-Z])", "_", type(link).__name__).lower() for link in links]
    for place, (kind, link) in enumerate(zip(kinds, links, strict=True), 1):
        number = kinds[:place].count(kind) if kinds.count(kind) > 1 else ""
        m.submodules[f"{kind}{number}"] = link
    for before, after in itertools.pairwise(links):
        wiring.connect(m, before.o, after.i)
    return links
