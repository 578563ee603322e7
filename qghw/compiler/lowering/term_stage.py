"""One round of a term stage as part of a beat's graph."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...design.stages import Start
from ...design.terms import Y
from ..arrangement import Tree
from ..graph.builder import Builder
from ..graph.probes import Probe, Quantity, Site
from ..graph.words import Bit, Word, bits_for, constant, joined, nodes_of, split, upstream
from ..keys import recipes
from ..keys.recipes import Key, Recipe
from ..plan.steps import Memory, Round, Step
from ..plan.walk import Outcome
from . import fold, lookahead, trees
from .choices import Choice
from .circuit import Circuit
from .cursors import Cursor, Cursors, turns
from .strings import symbol_of

#: Gives step i of a block its y's, from those that are remembered.
_Leading = Callable[[int, Sequence[Word]], Sequence[Word]]
#: A longer count of steps is compared with each group's number. A table for each would grow as the groups' square.
_TABULATED_COUNT_BITS = 8


class Lowered(NamedTuple):
    """The symbols that come out, and for each block whether a check failed in it."""

    symbols: list[Word]
    failures: list[Bit]
    has_tree: bool = False


class TermLowering:
    """Lowers a round over all the blocks of a beat. `slots` has the values of the schedules that come with it."""

    def __init__(self, g: Builder, key: Key, each: Round, slots: Mapping[str, Sequence[Word]], tree: Tree) -> None:
        self._g, self._key, self._round, self._slots, self._tree = g, key, each, slots, tree
        self._width, whose = bits_for(each.order), key.round(*each.place)

        def symbols(letter: str, starts: Sequence[Start], verb: Callable[..., Recipe], *which: int) -> Iterator[Word]:
            for place, start in enumerate(starts, 1):
                with g.making(f"{letter}{place}"):
                    symbol = symbol_of(g, key, start, verb(whose, *which, place))
                yield symbol

        groups = {0: each.start.y, **each.later_leaders}
        self._leaders = {step: list(symbols("y", starts, recipes.leader, step + 1)) for step, starts in groups.items()}
        self._previous = self._histories("p", symbols("p", each.start.p, recipes.previous))
        self._constants = {}
        for name, pick in each.plan.picks.items():
            with g.making(name):
                self._constants[name] = symbol_of(g, key, pick)

    def _histories(self, letter: str, starts: Iterable[Word]) -> list[Word]:
        found = []
        for place, start in enumerate(starts, 1):
            with self._g.making(f"{letter}{place}"):
                found.append(self._g.history(f"{letter}{place}", self._round.order, start))
        return found

    def lower(self, symbols: Sequence[Word]) -> Lowered:
        g, each = self._g, self._round
        blocks = [symbols[i : i + each.reads] for i in range(0, len(symbols), each.reads)]
        starter, self._cursors = Cursors(g, self._key), dict[str, Cursor]()
        for name in each.plan.schedules:
            uses, *other_uses = each.plan.uses_per_block(name)
            stride = None if other_uses else uses * len(blocks)
            with g.making(name):
                self._cursors[name] = starter.start(name, stride, self._slots.get(name, ()))
        result = self._looking_ahead(blocks) or self._in_turn(blocks)
        for name, cursor in self._cursors.items():
            with g.making(name):
                starter.close(name, cursor)
        g.close_all(self._previous, each.after(Memory((), self._previous), symbols, result.symbols).p)
        return result

    def _take(
        self, step: Step, read: Sequence[Word], p: Sequence[Word], cursors: dict[str, Cursor]
    ) -> lookahead.StepInput:
        """What one step is given, and its exponents. The cursors move on."""
        symbols, choices = dict(self._constants), {}
        for name in step.takes:
            with self._g.making(name):
                if name in step.extras:
                    symbols[name] = cursors[name].symbol(self._width)
                if name in step.term.exponent_names:
                    choices[name] = cursors[name].choice()
                cursors[name] = cursors[name].moved()
        given = step.given(read, p.__getitem__, symbols.__getitem__)
        return lookahead.StepInput(given, {name: choices[name] for name in step.term.exponent_names})

    def _probe(
        self, site: Site, step: Step, taken: lookahead.StepInput, y: Sequence[Word], written: Sequence[Word]
    ) -> None:
        read, extras = taken.given[: step.reads], zip(step.extras, taken.given[step.reads :], strict=True)
        x, out = (written, read) if step.decrypts else (read, written)
        numbered = {"x": x, "y": y[: step.term.reach(Y)], "out": out}
        words = {Quantity(kind, n): word for kind, some in numbered.items() for n, word in enumerate(some, 1)}
        for extra, word in extras:
            words[Quantity("p", extra + 1) if isinstance(extra, int) else Quantity("schedule", extra)] = word
        for quantity, word in words.items():
            self._g.probe(Probe(site, quantity, word))
        for name, choice in taken.choices.items():
            self._g.probe(Probe(site, Quantity("schedule", name), choice.index, choice.values))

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
        if not lookahead.may_apply(g, each):
            return None
        cursors, inputs, p = dict(self._cursors), [], self._previous
        for block in blocks:
            inputs.append(self._take(step, block, p, cursors))
            p = list(each.after(Memory((), p), block, ()).p)
        has_tree = is_tight = False
        if lookahead.applies(g, each, inputs):
            known = lookahead.histories(g, self._key, each, inputs, self._leaders[0])
        elif trees.applies(g, each, inputs):
            has_tree = True
            with g.making("y"):
                known, is_tight = trees.histories(g, each, inputs, self._leaders[0], self._tree)
        else:
            return None
        self._cursors, written, y = cursors, [], known[0]
        for number, given in enumerate(inputs, 1):
            # The outputs that are part of a known history need not be computed a second time.
            tail = known.get(number, [])[-step.writes :]
            head = self._step(step, *given, y).written[: step.writes - len(tail)] if len(tail) < step.writes else []
            written += head + tail
            self._probe(Site(each.place, number - 1, len(blocks)), step, given, y, head + tail)
            y = known.get(number) or list(each.after(Memory(y, ()), (), head).y)
        if is_tight:
            g.keep(joined(node.word for node in upstream(nodes_of(joined(written)))))
        return Lowered(written, [0] * len(blocks), has_tree)

    def _in_turn(self, blocks: list[Sequence[Word]]) -> Lowered:
        """Chain the steps. Each block is worked by every term that may have the turn, and the turn picks one."""
        g, each = self._g, self._round
        history = self._histories("y", self._leaders[0])
        # While there are groups of leaders left, steps are counted. The count stops at their number.
        groups = len(self._leaders) if each.later_leaders else 0
        count = counter = g.history("step", groups + 1)
        result, memory = Lowered([], []), Memory(history, self._previous)
        with g.making("turn"):
            turn_words = turns(g, self._key, each, len(blocks))
        for number, (block, turn) in enumerate(zip(blocks, turn_words, strict=True)):
            steps = list(each.steps)
            if all(isinstance(bit, int) for bit in turn):
                steps, turn = [steps[sum(1 << i for i, bit in enumerate(turn) if bit)]], ()
            cursors = [dict(self._cursors) for _ in steps]
            leading = self._leading(count, earliest=number * min(map(each.repeats, each.steps)))
            site = Site(each.place, number, len(blocks))
            worked = [
                self._block(site, step, block, memory, c, leading) for step, c in zip(steps, cursors, strict=True)
            ]
            *picked, failure = g.select(turn, [(*joined(one.symbols), *one.failures) for one in worked])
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

        def is_at(step: int, number: int) -> Bit:
            if len(count) <= _TABULATED_COUNT_BITS:
                return g.function("leading", 1, lambda n: n + step == number, count)[0]
            return g.function("leading", 1, np.logical_not, (g.differ(count, constant(number - step, len(count))),))[0]

        def leading(step: int, y: Sequence[Word]) -> Sequence[Word]:
            for number in self._round.later_leaders:
                if number >= earliest + step:
                    now = is_at(step, number)
                    y = [g.mux(now, leader, symbol) for leader, symbol in zip(self._leaders[number], y, strict=True)]
            return y

        return leading

    def _block(
        self,
        site: Site,
        step: Step,
        block: Sequence[Word],
        memory: Memory[Word],
        cursors: dict[str, Cursor],
        leading: _Leading,
    ) -> Lowered:
        """One term's steps for a block."""
        whole: Outcome[Word] = Outcome([], [], [])
        for number, start in enumerate(range(0, len(block), step.reads)):
            read, y = block[start : start + step.reads], leading(number, memory.y)
            taken = self._take(step, read, memory.p, cursors)
            outcome = self._step(step, *taken, y)
            self._probe(site._replace(term=self._round.steps.index(step), step=number), step, taken, y, outcome.written)
            for symbols, more in zip(whole, outcome, strict=True):
                symbols += more
            memory = self._round.after(memory, read, outcome.written)
        with self._g.making("check"):
            return Lowered(whole.written, [self._g.differ(joined(whole.expected), joined(whole.found))])
