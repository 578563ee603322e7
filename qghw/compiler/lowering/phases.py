"""A sponge's steps as the phases of a machine, and the transitions between them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...design.sponges import MESSAGE, Add, Apply, Mode, SpongePlan, SpongeStep, Squeeze, Take
from ..layout import Side
from ..segments.sponge import MORE, START, Gift, Offer, Operand, Streamed, Transition

_RELEASE = "release"


def tag_places(plan: SpongePlan) -> tuple[range, ...]:
    """For each beat of the tag, the places in the state that it shows."""
    last = plan.steps[-1]
    if not isinstance(last, Squeeze):
        return ()
    sizes = [min(plan.rate, last.count - done) for done in range(0, last.count, plan.rate)]
    starts = (last.at + (0 if last.between else beat * plan.rate) for beat in range(len(sizes)))
    return tuple(range(start, start + size) for start, size in zip(starts, sizes, strict=True))


class Machine:
    """`phases` says what each phase is for. The `Add`s of `plan` may have any operands."""

    def __init__(self, plan: SpongePlan, side: Side, *, decrypts: bool, channels: int) -> None:
        self._plan, self._side, self._decrypts = plan, side, decrypts
        self._last_shapes = frozenset(range(side.keeps + 1))
        # The last beat that leaves ends the message, so it waits until all the steps are done.
        self._holds_last = decrypts or not plan.tag
        self.phases = {START: "it clears the state for the next message"}
        self.transitions = list[Transition]()

        groups = _grouped(plan.steps)
        names = _names(groups)
        end = _RELEASE if self._holds_last else START
        self._add(START, names[0], needs_room=plan.is_hash)
        for group, name, following in zip(groups, names, [*names[1:], end], strict=True):
            self._group(group, name, following)
        if self._holds_last:
            # While a decryptor waits for one channel's tag, the others need its output.
            is_parked = channels > 1 and decrypts and bool(plan.tag)
            self.phases[_RELEASE] = "it lets the message's last beat go"
            self._add(_RELEASE, START, gives=Gift.RELEASE, needs_room=is_parked)

    def _add(self, source: str, target: str, adds: Mapping[int, Operand] | None = None, **more: Any) -> None:
        self.transitions.append(Transition(source=source, target=target, adds=adds or {}, **more))

    def _group(self, group: Sequence[SpongeStep], name: str, following: str) -> None:
        first, last = group[0], group[-1]
        if isinstance(first, Take):
            start = len(self.transitions)
            self._take(first, name, following, last.permutation if isinstance(last, Apply) else None)
            self.transitions[start:] = (
                replace(each, later_step=last.step) if each.target == following else each
                for each in self.transitions[start:]
            )
        elif isinstance(first, Squeeze):
            (self._check_tag if self._decrypts else self._give_tag)(first, name, following)
        elif isinstance(first, Apply):
            self.phases[name] = f"it applies {first.permutation}"
            self._add(name, following, permutation=first.permutation, step=first.step)
        else:
            added = [step for step in group if isinstance(step, Add)]
            self.phases[name] = f"it adds {' and '.join(step.name or 'constants' for step in added)}"
            adds = {place: symbol for step in added for place, symbol in enumerate(step.symbols, step.at)}
            self._add(name, following, adds, step=first.step)

    def _take(self, step: Take, name: str, following: str, then: str | None) -> None:
        """`then` is a permutation that follows the last block."""
        self.phases[name] = f"it takes a beat of {'the message' if step.source == MESSAGE else step.source}"
        shapes_by_count = defaultdict[int, set[int]](set)
        for kept in self._last_shapes:
            shapes_by_count[self._side.symbols_in(kept)].add(kept)
        take = self._take_padded if step.pad else self._take_whole
        take(step, name, following, then, shapes_by_count)

    def _beat(
        self, step: Take, source: str, target: str, shapes: set[int], adds: Sequence[Operand], **more: Any
    ) -> None:
        """The transitions that take a beat of one of these shapes."""
        gift = None
        if step.mode is not Mode.ABSORB:
            ending = Gift.HELD_BEAT if self._holds_last else Gift.LAST_BEAT
            gift = Gift.BEAT if MORE in shapes else ending
        more = {"takes": True, "gives": gift, "needs_room": bool(gift), "step": step.step, "fails": False} | more
        # A symbol of two bytes cannot end after one of them.
        ragged = {kept for kept in shapes if kept != MORE and self._side.unit * kept % self._side.slot}
        for some, fails in ((shapes - ragged, more["fails"]), (ragged, True)):
            if some:
                offer = Offer(step.source, frozenset(some))
                self._add(source, target, dict(enumerate(adds)), **more | {"offer": offer, "fails": fails})

    def _streamed(self, step: Take, count: int) -> list[Operand]:
        return [Streamed(step.source, replaces=self._decrypts and step.mode is Mode.ENCRYPT)] * count

    def _take_padded(
        self, step: Take, name: str, following: str, then: str | None, shapes: Mapping[int, set[int]]
    ) -> None:
        """Another block follows every whole beat, so the permutation between the two starts at once."""
        rate, tails = self._plan.rate, dict[tuple[int, ...], str]()

        def after(rest: tuple[int, ...]) -> tuple[str, str | None]:
            """The phase that adds the rest of the padding, and the permutation before it."""
            if not rest:
                return following, then
            blocks = [rest[start:] for start in range(0, len(rest), rate)]
            for tail in reversed(blocks):
                if tail not in tails:
                    phase = tails[tail] = f"{name}_pad{len(tails) + 1 if tails else ''}"
                    self.phases[phase] = "it adds a block of padding"
                    target, permutation = (tails[tail[rate:]], step.between) if tail[rate:] else (following, then)
                    self._add(phase, target, dict(enumerate(tail[:rate])), permutation=permutation, step=step.step)
            return tails[rest], step.between

        self._beat(step, name, name, {MORE}, self._streamed(step, rate), permutation=step.between)
        for count, some in shapes.items():
            padding = step.pad + (0,) * (-(count + len(step.pad)) % rate)
            target, permutation = after(padding[rate - count :])
            block = [*self._streamed(step, count), *padding[: rate - count]]
            self._beat(step, name, target, some, block, permutation=permutation)

    def _take_whole(
        self, step: Take, name: str, following: str, then: str | None, shapes: Mapping[int, set[int]]
    ) -> None:
        """The last beat may be empty, so the permutation between two blocks waits until the second is offered."""
        rate, later = self._plan.rate, f"{name}_more" if step.between else name
        block, partial = self._streamed(step, rate), self._last_shapes - shapes[0] - shapes[rate]
        self._beat(step, name, later, {MORE}, block)
        self._beat(step, name, following, shapes[rate], block, permutation=then)
        for source in dict.fromkeys([name, later]):
            self._beat(step, source, following, shapes[0], [], permutation=then)
            self._beat(step, source, following, set(partial), [], permutation=then, fails=True)
        if step.between:
            self.phases[later] = "it waits to see whether another block follows"
            offer = Offer(step.source, frozenset({MORE, *shapes[rate]}))
            self._add(later, name, offer=offer, permutation=step.between, step=step.step)

    def _next_of_tag(self, step: Squeeze, name: str, *, needs_room: bool) -> str | None:
        """The phase between two beats of the tag, if it has several."""
        if step.count <= self._plan.rate:
            return None
        between = f"{name}_next"
        self.phases[between] = "it moves on to the tag's next beat"
        self._add(between, name, counts=True, permutation=step.between, needs_room=needs_room, step=step.step)
        return between

    def _give_tag(self, step: Squeeze, name: str, following: str) -> None:
        self.phases[name] = "it gives a beat of the tag"
        giving: dict[str, Any] = {"gives": Gift.TAG, "needs_room": True, "step": step.step}
        # A hash's output is the state itself, which must stand still until the beat is taken.
        if between := self._next_of_tag(step, name, needs_room=self._plan.is_hash):
            self._add(name, between, tag_ends=False, **giving)
        self._add(name, following, tag_ends=True, **giving)

    def _check_tag(self, step: Squeeze, name: str, following: str) -> None:
        """A packet of the wrong length fails, and is taken to its end."""
        self.phases[name] = "it compares a beat of the tag"
        surplus, lasts = f"{name}_surplus", self._last_shapes
        self.phases[surplus] = "it drops what follows the tag in its packet"

        def taking(source: str, target: str, shapes: frozenset[int] | set[int], **more: Any) -> None:
            self._add(source, target, offer=Offer(MESSAGE, frozenset(shapes)), takes=True, step=step.step, **more)

        if between := self._next_of_tag(step, name, needs_room=False):
            taking(name, between, {MORE}, tag_ends=False, compares=True)
            taking(name, following, lasts, tag_ends=False, fails=True)
        kept = self._side.keeps_of(len(tag_places(self._plan)[-1]))
        taking(name, following, {kept}, tag_ends=True, compares=True)
        taking(name, following, lasts - {kept}, tag_ends=True, fails=True)
        # A tag that fills its last beat may be ended by an empty one.
        taking(name, surplus, {MORE}, tag_ends=True, compares=True, fails=kept < self._side.keeps)
        taking(surplus, following, {0})
        taking(surplus, following, lasts - {0}, fails=True)
        taking(surplus, surplus, {MORE}, fails=True)


def _grouped(steps: Sequence[SpongeStep]) -> list[list[SpongeStep]]:
    """The steps that share a clock: adds at different places, and a stream's last block and a permutation after it."""
    groups: list[list[SpongeStep]] = []
    for step in steps:
        before = groups[-1] if groups else []
        if isinstance(step, Add) and before and isinstance(before[0], Add):
            joins = set(_places([step])).isdisjoint(_places(before))
        else:
            joins = isinstance(step, Apply) and len(before) == 1 and isinstance(before[0], Take)
        if joins:
            before.append(step)
        else:
            groups.append([step])
    return groups


def _places(steps: Sequence[SpongeStep]) -> Iterator[int]:
    return (step.at + i for step in steps if isinstance(step, Add) for i in range(len(step.symbols)))


def _names(groups: Sequence[Sequence[SpongeStep]]) -> list[str]:
    """Each is named after the design's step. One that absorbs a string may have several."""
    names, counts = [], defaultdict[int, int](int)
    for first, *_ in groups:
        counts[first.step] += 1
        names.append(f"step{first.step}" + (f"_{counts[first.step]}" if counts[first.step] > 1 else ""))
    return names
