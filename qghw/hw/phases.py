"""A sponge's machine: which transition is made in a clock, and the flags that tell the datapath so."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from amaranth import Const, Module, Value

from ..compiler import segments
from ..compiler.segments.sponge import MORE, START, Offer, Transition
from ..design.sponges import MESSAGE
from ..support.display import counted
from .contexts import Contexts
from .labels import a_clock_later, identifier, signal, wire
from .wide import Cat


class Port(NamedTuple):
    """One of the streams that a sponge takes."""

    valid: Value
    ready: Value
    symbols: Any
    keep: Value
    last: Value


def any_of(flags: Iterable[Value]) -> Value:
    flags = list(flags)
    if len(flags) > 1:
        return Cat(flags).any()
    return flags[0] if flags else Const(0, 1)


def stream_name(port: str) -> str:
    """What the signals of a stream are called after."""
    return "beat" if port == MESSAGE else f"{identifier(port)}_beat"


class Phases:
    """Adds the machine to a module, with a flip-flop for each phase.

    It starts a message once `gate` is high. `free` is the engine's, `room` says that the output is empty, `tag_ends`
    that the tag's count is at its last beat, and `summed` that a serial adder is done. `phases` are the flags, and
    `following` the same a clock on.
    """

    def __init__(
        self,
        m: Module,
        plan: segments.Sponge,
        ports: Mapping[str, Port],
        conditions: Mapping[str, Value],
        kept: Contexts,
    ) -> None:
        self._m, self._plan, self._ports, self._conditions = m, plan, ports, conditions
        self._flags: dict[frozenset[Transition], Value] = {}
        #: The phases that wait for nothing, and so last one clock.
        self._fleeting: set[str] = set()
        self._offers: dict[Offer, Value] = {}
        self.phases = {
            name: signal(f"in_{name}", init=name == START, about=about) for name, about in plan.phases.items()
        }
        #: For the transitions that wait for a serial adder: whether they wait for nothing else.
        self.wanted: dict[Transition, Value] = {}
        self.fires = {each: self._fire(each) for each in plan.transitions}
        self.following: dict[str, Value] = {}
        for name, phase in self.phases.items():
            entering = (fire for each, fire in self.fires.items() if each.target == name != each.source)
            leaving = (fire for each, fire in self.fires.items() if each.source == name != each.target)
            staying = [] if name in self._fleeting else [phase & ~any_of(leaving)]
            self.following[name] = any_of([*entering, *staying])
        if plan.channels == 1:
            m.d.sync += [phase.eq(self.following[name]) for name, phase in self.phases.items()]
        else:
            following = wire(m, "next_phase", Cat(self.following.values()))
            self.following = dict(zip(self.phases, following, strict=True))
            kept.control("phase", Cat(self.phases.values()), following, init=1 << list(self.phases).index(START))
        for port, stream in ports.items():
            taking = self.then(f"{stream_name(port)}_taken", partial(Transition.takes_from, port=port))
            m.d.comb += stream.ready.eq(taking)

    def now(self, applies: Callable[[Transition], object]) -> Value:
        """Whether one of some transitions is decided on in this clock."""
        return any_of(fire for each, fire in self.fires.items() if applies(each))

    def then(self, name: str, applies: Callable[[Transition], object], about: str = "") -> Value:
        """Whether the datapath does one of them in this clock. The same transitions always give the same flag."""
        some = frozenset(filter(applies, self.fires))
        if not some:
            return Const(0, 1)
        if some not in self._flags:
            self._flags[some] = a_clock_later(self._m, self._plan.ahead, name, self.now(applies), about, reset=True)
        return self._flags[some]

    def would(self, applies: Callable[[Transition], object]) -> Value:
        """If a transition is decided on in this clock, whether it is one of these. That is less logic than `now`."""
        flags = []
        for name, phase in self.phases.items():
            answers = {each: applies(each) for each in self.fires if each.source == name}
            if all(answers.values()):
                flags.append(phase)
            else:
                flags += [self.fires[each] for each, answer in answers.items() if answer]
        return any_of(flags)

    def _fire(self, each: Transition) -> Value:
        given = self._conditions
        entering = (other for other in self._plan.transitions if other.target == each.source)
        may_be_busy = any(self._plan.engine_clocks(other) > 1 for other in entering)
        needs = [self.phases[each.source]] + [given["free"]] * may_be_busy
        needs += [given["gate"]] * (each.source == START) + [given["room"]] * each.needs_room
        if each.tag_ends is not None:
            needs.append(given["tag_ends"] if each.tag_ends else ~given["tag_ends"])
        if each.offer:
            needs.append(self._offered(each.offer))
        needs = [need for need in needs if not _is_true(need)]
        siblings = [other for other in self._plan.transitions if other.source == each.source]
        number = str(siblings.index(each) + 1) if len(siblings) > 1 else ""
        if each in self._plan.sums:
            self.wanted[each] = wire(self._m, f"{each.source}_wants{number}", Cat(needs).all())
            needs = [self.wanted[each], given["summed"]]
        if len(needs) == 1:
            self._fleeting.add(each.source)
            return needs[0]
        name = f"{each.source}_goes{number}"
        about = "" if each.target == each.source else f"on to {each.target}"
        return wire(self._m, name, Cat(needs).all(), about)

    def _offered(self, offer: Offer) -> Value:
        if offer not in self._offers:
            stream, name = self._ports[offer.port], stream_name(offer.port)
            shapes = sorted(offer.shapes)
            is_new = stream.valid & ~stream.ready if self._may_see_twice(offer.port) else stream.valid
            suits = any_of(_has_shape(stream, shape) for shape in shapes)
            if offer.shapes == set(range(len(stream.keep) + 1)):
                suits, name, about = stream.last, f"{name}_last", "a last beat is offered"
            else:
                name += "".join("_more" if shape == MORE else f"_keeps{shape}" for shape in shapes[:3])
                about = f"it is offered, and {' or '.join(map(_in_words, shapes[:3]))}" + " or more" * (len(shapes) > 3)
            self._offers[offer] = wire(self._m, name, is_new & suits, about)
        return self._offers[offer]

    def _may_see_twice(self, port: str) -> bool:
        """Running ahead, the machine still sees a beat in the clock in which that is taken, unless the engine works."""
        plan = self._plan
        readers = {each.source for each in plan.transitions if each.offer and each.offer.port == port}
        prompt = (each for each in plan.transitions if each.takes_from(port) and plan.engine_clocks(each) < 2)
        return plan.ahead and any(each.target in readers for each in prompt)


def _is_true(flag: Value) -> bool:
    return isinstance(flag, Const) and flag.value == 1


def _in_words(shape: int) -> str:
    return "is not the last" if shape == MORE else f"is the last, with {counted(shape, 'byte')}"


def _has_shape(beat: Port, shape: int) -> Value:
    """A last beat ends at the first byte that it drops, so that it has just one shape whatever its `keep`."""
    if shape == MORE:
        return ~beat.last
    return Cat(beat.last, beat.keep[:shape], ~beat.keep[shape : shape + 1]).all()
