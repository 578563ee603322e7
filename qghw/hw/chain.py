"""Segments as circuits, in a row."""

import itertools
import re
from collections.abc import Sequence
from typing import assert_never

from amaranth import Module
from amaranth.lib import wiring

from ..compiler import segments
from .buffers import Reverser, SkidBuffer, Tail
from .channels import Spacer, Starts
from .gearbox import Narrower, Widener
from .generators import Feed
from .graph_circuit import Wires
from .in_place import Hold, graph_circuit
from .link import Link
from .mill import Mill
from .ring import PipelinedRing, RingInPlace
from .row import Conveyor
from .sponge import Sponge
from .storage import Surroundings


def _circuit(segment: segments.Segment, around: Surroundings) -> Link:
    match segment:
        case segments.Pipeline() | segments.InPlace():
            return graph_circuit(segment, around)
        case segments.Conveyor():
            return Conveyor(segment, around)
        case segments.Ring():
            return (RingInPlace if segment.body.is_in_place else PipelinedRing)(segment, around)
        case segments.Mill():
            return Mill(segment, around)
        case segments.Sponge():
            return Sponge(segment, around)
        case segments.Wires():
            return Wires(segment)
        case segments.Hold():
            return Hold(segment)
        case segments.Skid():
            return SkidBuffer(segment)
        case segments.Tail():
            return Tail(segment)
        case segments.Reverser():
            return Reverser(segment)
        case segments.Narrower():
            return Narrower(segment)
        case segments.Widener():
            return Widener(segment)
        case segments.Starts():
            return Starts(segment)
        case segments.Spacer():
            return Spacer(segment)
        case segments.Feed():
            return Feed(segment)
        case _:
            assert_never(segment)


def build_chain(m: Module, chain: Sequence[segments.Segment], around: Surroundings) -> list[Link]:
    """Add a circuit for each segment to `m`, each connected to the next."""
    links = [_circuit(segment, around) for segment in chain]
    classes = (link.kind or type(link).__name__ for link in links)
    kinds = [re.sub(r"\B(?=[A-Z])", "_", name).lower() for name in classes]
    for place, (kind, link) in enumerate(zip(kinds, links, strict=True), 1):
        number = kinds[:place].count(kind) if kinds.count(kind) > 1 else ""
        m.submodules[f"{kind}{number}"] = link
    for before, after in itertools.pairwise(links):
        wiring.connect(m, before.o, after.i)
    return links
