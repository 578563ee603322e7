"""One round of a term stage as part of a beat's graph."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...design.stages import Start
from ..graph import Graph
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..passes import fold, lookahead
from ..plan.steps import Memory, Round, Step
from ..plan.walk import Outcome
from ..words import Bit, Word, bits_for, joined, split
from .choices import Choice
from .circuit import Circuit
from .cursors import Cursor, Cursors, turns
from .strings import Symbol, symbol_of

#: Gives step i of a block its y's, from those that are remembered.
_Leading = Callable[[int, Sequence[Word]], Sequence[Word]]


class Lowered(NamedTuple):
    """The symbols that come out, and for each block whether a check failed in it."""

    symbols: list[Word]
    failures: list[Bit]


class TermLowering:
    """Lowers a round over all the blocks of a beat. `slots` has the values of the schedules that come with it."""

    def __init__(self, g: Graph, key: Key, each: Round, slots: Mapping[str, Sequence[Word]], *, as_wires: bool) -> None:
        """`as_wires` is for rounds that share a datapath: if one starts from a setting, all must start as it does."""
        self._g, self._key, self._round, self._slots = g, key, each, slots
        self._width, whose = bits_for(each.order), key.round(*each.place)

        def symbols(starts: Sequence[Start], verb: Callable[..., Recipe], *which: int) -> list[Symbol]:
            found = (symbol_of(g, key, start, verb(whose, *which, place)) for place, start in enumerate(starts, 1))
            return [g.word_of(symbol) if as_wires else symbol for symbol in found]

        groups = {0: each.start.y, **each.later_leaders}
        self._leaders = {step: symbols(starts, recipes.leader, step + 1) for step, starts in groups.items()}
        self._constants = {name: g.word_of(symbol_of(g, key, pick)) for name, pick in each.plan.picks.items()}
        previous = enumerate(symbols(each.start.p, recipes.previous), 1)
        self._previous = [g.history(f"p{i}", each.order, symbol) for i, symbol in previous]

    def lower(self, symbols: Sequence[Word]) -> Lowered:
        g, each = self._g, self._round
        blocks = [symbols[i : i + each.reads] for i in range(0, len(symbols), each.reads)]
        starter, self._cursors = Cursors(g, self._key), dict[str, Cursor]()
        for name in each.plan.schedules:
            uses, *other_uses = each.plan.uses_per_block(name)
            stride = None if other_uses else uses * len(blocks)
            self._cursors[name] = starter.start(name, stride, self._slots.get(name, ()))
        result = self._looking_ahead(blocks) or self._in_turn(blocks)
        for name, cursor in self._cursors.items():
            starter.close(name, cursor)
        g.close_all(self._previous, each.after(Memory((), self._previous), symbols, result.symbols).p)
        return result

    def _take(
        self, step: Step, read: Sequence[Word], p: Sequence[Word], cursors: dict[str, Cursor]
    ) -> lookahead.StepInput:
        """What one step is given, and its exponents. The cursors move on."""
        given = step.given(read, p.__getitem__, lambda n: self._constants.get(n) or cursors[n].symbol(self._width))
        choices = {name: cursors[name].choice() for name in step.term.exponent_names}
        cursors.update({name: cursors[name].moved() for name in step.takes})
        return given, choices

    def _step(
        self, step: Step, given: Sequence[Word], choices: Mapping[str, Choice], y: Sequence[Word]
    ) -> Outcome[Word]:
        g, each = self._g, self._round
        if fold.applies(g, each, step, choices):
            return fold.run(g, self._key, each, step, given, y, choices)
        return Circuit(g, self._key, each, step, choices).run(step, given, y)

    def _looking_ahead(self, blocks: list[Sequence[Word]]) -> Lowered | None:
        """Encrypt with the histories worked out ahead, if one of the two ways of doing so applies."""
        g, each, step = self._g, self._round, self._round.steps[0]
        if not lookahead.may_apply(each):
            return None
        cursors, inputs, p = dict(self._cursors), [], self._previous
        for block in blocks:
            inputs.append(self._take(step, block, p, cursors))
            p = list(each.after(Memory((), p), block, ()).p)
        if lookahead.applies_affine(g, each, inputs):
            known = lookahead.affine_histories(g, self._key, each, inputs, self._leaders[0])
        elif lookahead.applies_small(g, each, inputs):
            known = lookahead.small_histories(g, self._key, each, inputs, self._leaders[0])
        else:
            return None
        self._cursors, written, y = cursors, [], known[0]
        for number, given in enumerate(inputs, 1):
            # The outputs that are part of a known history need not be computed a second time.
            tail = known.get(number, [])[-step.writes :]
            head = self._step(step, *given, y).written[: step.writes - len(tail)] if len(tail) < step.writes else []
            written += head + tail
            y = known.get(number) or list(each.after(Memory(y, ()), (), head).y)
        return Lowered(written, [0] * len(blocks))

    def _in_turn(self, blocks: list[Sequence[Word]]) -> Lowered:
        """Chain the steps. Each block is worked by every term that may have the turn, and the turn picks one."""
        g, each = self._g, self._round
        history = [g.history(f"y{j}", each.order, leader) for j, leader in enumerate(self._leaders[0], 1)]
        # While there are groups of leaders left, steps are counted. The count stops at their number.
        groups = len(self._leaders) if each.later_leaders else 0
        count = counter = g.history("step", groups + 1)
        result, memory = Lowered([], []), Memory(history, self._previous)
        for number, (block, turn) in enumerate(zip(blocks, turns(g, self._key, each, len(blocks)), strict=True)):
            steps = list(each.steps)
            if all(isinstance(bit, int) for bit in turn):
                steps, turn = [steps[sum(1 << i for i, bit in enumerate(turn) if bit)]], ()
            cursors = [dict(self._cursors) for _ in steps]
            leading = self._leading(count, earliest=number * min(map(each.repeats, each.steps)))
            worked = [self._block(step, block, memory, c, leading) for step, c in zip(steps, cursors, strict=True)]
            *picked, failure = g.select(turn, [(*joined(symbols), *failures) for symbols, failures in worked])
            written = split(tuple(picked), self._width)
            result.symbols.extend(written)
            result.failures.append(failure)
            self._cursors = {name: Cursor.select(turn, [c[name] for c in cursors]) for name in self._cursors}
            counts = [
                g.function("step", len(count), lambda n, more=more: (n + more).clip(0, groups), count)
                for more in map(each.repeats, steps)
            ]
            count = g.select(turn, counts)
            memory = each.after(memory, block, written)
        g.close_all([*history, counter], [*memory.y, count])
        return result

    def _leading(self, count: Word, earliest: int) -> _Leading:
        """A group of leaders takes the place of the y's while there is one for the step."""
        g = self._g

        def leading(step: int, y: Sequence[Word]) -> Sequence[Word]:
            for number in self._round.later_leaders:
                if number >= earliest + step:
                    (now,) = g.function("leading", 1, lambda n, number=number: n + step == number, count)
                    y = [g.led(now, leader, symbol) for leader, symbol in zip(self._leaders[number], y, strict=True)]
            return y

        return leading

    def _block(
        self, step: Step, block: Sequence[Word], memory: Memory[Word], cursors: dict[str, Cursor], leading: _Leading
    ) -> Lowered:
        """One term's steps for a block."""
        whole: Outcome[Word] = Outcome([], [], [])
        for number, start in enumerate(range(0, len(block), step.reads)):
            read, y = block[start : start + step.reads], leading(number, memory.y)
            outcome = self._step(step, *self._take(step, read, memory.p, cursors), y)
            for symbols, more in zip(whole, outcome, strict=True):
                symbols += more
            memory = self._round.after(memory, read, outcome.written)
        return Lowered(whole.written, [self._g.differ(joined(whole.expected), joined(whole.found))])
