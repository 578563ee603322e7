"""From a draft to a compiled core: graphs become pipelines, with the buffers that they need, all at one pace."""

import math
from dataclasses import replace

from ..arrangement import Arrangement, Job, Track
from ..core import CompiledCore, Datapath, SpongeCore
from ..costs import FEWEST_LEVELS
from ..draft import Draft, Logic
from ..graph.nodes import Input, Role
from ..graph.timing import Timing
from ..segments import (
    Feed,
    Hold,
    InPlace,
    Mill,
    Narrower,
    Pipeline,
    Ring,
    Segment,
    Skid,
    Spacer,
    Sponge,
    Starts,
    Widener,
    Wires,
)
from .machines import timed_mill, timed_sponge
from .settling import conveyor, settled
from .ticks import timing_of

#: From this width of beat, a look-ahead tree has too many registers for `ready` to reach within two levels of logic.
_SKID_BITS = 48
#: The levels of logic in a tick that are tried, until the spacing is short enough. Each is up to half more than the
#: last, since a finer choice is lost in the noise of placement.
_LEVELS = (2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0, 16.0, 24.0, 48.0, math.inf)
#: A memory of state may be made of flip-flops, to save a clock, up to this size: a read is then three levels of logic.
_LOGIC_ADDRESS_BITS = 4
#: Up to so many channels, a flip-flop for each says whether its message has ended.
_CHANNELS_IN_LOGIC = 8


def timed(draft: Draft) -> CompiledCore:
    arrangement = draft.arrangement
    #: The clocks that each job takes to give what a beat needs.
    waits: dict[Job, int] = {}
    datapaths = []
    for track in arrangement.datapaths:
        datapaths.append(_datapath(draft, track, waits))
        waits |= {job: job.clocks(datapaths[-1].interval) for job in track.jobs}
    chain = _Chain(arrangement, draft.chains[arrangement.main], waits, has_port=True)
    if _wants_skid(arrangement, chain.segments):
        chain.skid()
    clocks = chain.even_pace()
    kind = SpongeCore if arrangement.program.design.sponge else CompiledCore
    return kind(arrangement, chain.segments, datapaths, clocks)


def _datapath(draft: Draft, track: Track, waits: dict[Job, int]) -> Datapath:
    reciter, *links = draft.chains[track]
    if isinstance(reciter, Mill):
        return Datapath(track, [timed_mill(reciter, draft.arrangement.options)], reciter.interval)
    source, chain = _Chain(draft.arrangement, [reciter], waits), _Chain(draft.arrangement, links, waits)
    if isinstance(last := chain.segments[-1], Pipeline):
        last.gapless = len(chain.segments) == 1 and last.interval == 1
        chain.skid()
    return Datapath(track, source.segments + chain.segments, chain.even_pace() // track.pieces)


def _wants_skid(arrangement: Arrangement, segments: list[Segment]) -> bool:
    last, side = segments[-1], arrangement.layout.output
    if arrangement.options.skid is not None or not isinstance(last, Pipeline):
        return bool(arrangement.options.skid)
    is_fast_tree = last.has_tree and side.symbols * side.slot >= _SKID_BITS and last.timing.budget <= FEWEST_LEVELS
    # A spacer stalls with the pipeline behind it, so there `ready` has many registers to reach, and far.
    return is_fast_tree or any(isinstance(segment, Spacer) for segment in segments)


class _Chain:
    def __init__(
        self, arrangement: Arrangement, links: list[Logic | Segment], waits: dict[Job, int], *, has_port: bool = False
    ) -> None:
        self._options, self._summing = arrangement.options, arrangement.style.summing
        self._channels, self._tree = arrangement.options.channels, arrangement.tree
        self._has_port = has_port
        self.segments: list[Segment] = []
        #: Into how many pieces a beat is cut just now, and is on the narrower side of each segment.
        self._pieces, self._pieces_of = 1, list[int]()
        for link in links:
            match link:
                case Logic():
                    self._logic(link)
                case Narrower():
                    self._narrower(link)
                case Widener():
                    self._widener(link)
                case Feed():
                    self._add(replace(link, interval=waits[link.job]))
                case Sponge():
                    plan = arrangement.program.design.sponge_plan
                    assert plan
                    self._add(timed_sponge(link, plan, self._options))
                case _:
                    self._add(link)

    def _add(self, segment: Segment) -> None:
        self.segments.append(segment)
        self._pieces_of.append(self._pieces)

    def skid(self) -> None:
        last = self.segments[-1]
        if isinstance(last, Pipeline):
            last.before_skid = True
        self._add(Skid(width_in=last.width_out, width_out=last.width_out))

    def _narrower(self, narrower: Narrower) -> None:
        if len(self.segments) == 1 and isinstance(head := self.segments[0], Pipeline) and head.interval == 1:
            # It has no gaps to close while the narrower is busy, so it can simply wait for that.
            head.before_skid = True
        self._pieces *= narrower.pieces
        # A copy, since `even_pace` sets its interval and the draft must stay as it is.
        self._add(replace(narrower))

    def _widener(self, widener: Widener) -> None:
        # The path of `ready` would otherwise run from the output through both gearboxes.
        if isinstance(self.segments[-1], Pipeline):
            self.skid()
        self._add(widener)
        self._pieces //= widener.pieces

    def _logic(self, logic: Logic) -> None:
        graph, levels = logic.graph, self._tree.levels if logic.has_tree else FEWEST_LEVELS
        is_wires = not logic.registered and all(isinstance(node, Input) for node in graph.nodes)
        if is_wires:
            if graph.output != graph.beat:
                self._add(Wires(graph, width_in=len(graph.beat), width_out=len(graph.output)))
        elif logic.is_conveyor:
            self._add(conveyor(logic))
        elif logic.in_place:
            self._in_place(logic)
        elif logic.turns > 1:
            self._ring(logic, levels)
        elif graph.stores:
            self._banked(logic, levels)
        else:
            self._add(Pipeline.of(graph, timing_of(graph, clocks=logic.clocks, levels=levels), logic.has_tree))

    def _starts(self, width: int, *, spaced: bool = False) -> None:
        in_ram = self._channels > _CHANNELS_IN_LOGIC and not self._options.fabric.is_asic
        self._add(Starts(self._channels, spaced, in_ram, width_in=width, width_out=width + 1))

    def _in_place(self, logic: Logic) -> None:
        body = settled(logic, self._summing)
        if logic.turns > 1:
            self._add_ring(Ring.of(body, logic.turns))
            return
        width = body.width_in - bool(logic.graph.stores)
        # With several channels, `Starts` is such a register already.
        if self._must_hold(body) and not (logic.graph.stores and self._channels > 1):
            self._add(Hold(width_in=width, width_out=width))
        if logic.graph.stores:
            self._starts(width)
        self._add(body)

    def _must_hold(self, body: InPlace) -> bool:
        """Whether a graph that works in place needs a register to read its beat from."""
        is_at_port = self._has_port and not any(segment.holds_beats for segment in self.segments)
        if is_at_port and (self._options.load or self._options.skid):
            # The key port may take back a beat that is only offered, and a skid buffer must get none during a reset.
            return True
        # Whatever holds the beat cannot start on the next, so its clocks would add to those of this graph.
        is_prompt = all(segment.interval == 1 and not isinstance(segment, Feed) for segment in self.segments)
        return body.interval > 1 and not (is_at_port and is_prompt)

    def _ring(self, logic: Logic, levels: float) -> None:
        # Its output goes through just one more choice to a register, and so may do without its own.
        pipeline = Pipeline.of(logic.graph, _spaced(logic, logic.clocks, levels, spare=levels), logic.has_tree)
        pipeline.before_skid = True
        self._add_ring(Ring.of(pipeline, logic.turns))

    def _add_ring(self, ring: Ring) -> None:
        self._starts(ring.width_out)
        self._add(ring)

    def _banked(self, logic: Logic, levels: float) -> None:
        # The pieces of a beat are all of one channel, so other channels cannot fill the time between them.
        rotating = self._channels if self._pieces == 1 else 1
        pipeline = Pipeline.of(logic.graph, _spaced(logic, rotating * logic.clocks, levels), logic.has_tree)
        spacing, unmarked = pipeline.timing.spacing, pipeline.width_in - 1
        is_filled = spacing > logic.clocks and rotating > 1
        if is_filled:
            interval = -(-spacing // rotating)
            apart = -(-spacing // interval)
            self._add(Spacer(rotating, apart, interval=interval, width_in=unmarked, width_out=unmarked))
        else:
            pipeline.interval = spacing
        self._starts(unmarked, spaced=is_filled)
        self._add(pipeline)

    def even_pace(self) -> int:
        """Give all the segments the pace of the slowest, and return its clocks a beat."""
        pairs = list(zip(self.segments, self._pieces_of, strict=True))
        grain = math.lcm(*self._pieces_of)
        clocks = -(-max(segment.interval * pieces for segment, pieces in pairs) // grain) * grain
        for segment, pieces in pairs:
            if isinstance(segment, Narrower) or (isinstance(segment, Ring) and not segment.body.is_in_place):
                segment.interval = clocks // pieces
        return clocks


def _spaced(logic: Logic, spacing: int, fewest_levels: float, spare: float = -1) -> Timing:
    """The fastest timing of a banked graph within this spacing; or, if there is none, the one that comes closest."""
    graph, tried = logic.graph, []
    is_small = len(graph.input(Role.TURN) + graph.input(Role.CHANNEL)) <= _LOGIC_ADDRESS_BITS
    allowed = [levels for levels in _LEVELS if levels >= fewest_levels]
    for levels in allowed:
        for state_in_ram in (True, False) if is_small else (True,):
            tried.append(timing_of(graph, levels=levels, state_in_ram=state_in_ram, spare=spare))
            if tried[-1].spacing <= spacing:
                return tried[-1]
    return min(tried, key=lambda timing: timing.spacing)
