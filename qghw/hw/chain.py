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
from .link import Link
from .pipeline import Pipeline, Wires
from .ring import Ring
from .storage import Surroundings

_CIRCUITS: dict[type, type] = {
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
    links: list[Link] = []
    for segment in chain:
        if isinstance(segment, segments.Pipeline):
            links.append(Pipeline(segment, around))
        elif isinstance(segment, segments.Ring):
            links.append(Ring(segment, around))
        else:
            links.append(_CIRCUITS[type(segment)](segment))
    kinds = [re.sub(r"\B(?=[A-Z])", "_", type(link).__name__).lower() for link in links]
    for place, (kind, link) in enumerate(zip(kinds, links, strict=True), 1):
        number = kinds[:place].count(kind) if kinds.count(kind) > 1 else ""
        m.submodules[f"{kind}{number}"] = link
    for before, after in itertools.pairwise(links):
        wiring.connect(m, before.o, after.i)
    return links
