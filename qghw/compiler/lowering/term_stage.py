"""One round of a term stage as part of a beat's graph."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...design import Design
from ...design.stages import TermPlan
from ...design.terms import Term
from ..graph import Graph
from ..passes import fold, lookahead
from ..words import Bit, Source, Word, bits_for, joined, split
from .choices import Choice
from .cursors import Cursor, Cursors, turns
from .steps import Circuit, extras_of
from .strings import Strings

#: Gives step i of a block its y's, from the latest ciphertext.
_Leading = Callable[[int, list[Word]], list[Word]]


class Lowered(NamedTuple):
    """The symbols that come out, and for each block whether a check failed in it."""

    symbols: list[Word]
    failures: list[Bit]


def close_history(g: Graph, history: Sequence[Word], written: Sequence[Word]) -> None:
    """The history is the last symbols of itself followed by all that the beat has written."""
    for word, following in zip(history, _latest(history, written), strict=True):
        g.close(word, following)


def _latest(history: Sequence[Word], written: Sequence[Word]) -> list[Word]:
    return [*history, *written][len(written) :]


class TermLowering:
    """Lowers a round over all the blocks of a beat. `slots` has the values of the schedules that come with it."""

    def __init__(
        self,
        g: Graph,
        design: Design,
        plan: TermPlan,
        strings: Strings,
        slots: Mapping[str, Sequence[Word]],
        *,
        decrypt: bool,
    ) -> None:
        self._g, self._design, self._plan, self._slots, self._decrypt = g, design, plan, slots, decrypt
        self._width = bits_for(design.order)
        self._leaders = [
            [strings.start(g, start, _leader_name(group, place)) for place, start in enumerate(starts)]
            for group, starts in enumerate(plan.leaders)
        ]
        self._constants = {name: strings.word(g, pick) for name, pick in plan.picks.items()}
        self._previous = [
            g.history_from(f"p{i}", strings.start(g, start, f"previous{i}"), design.order)
            for i, start in enumerate(plan.previous, 1)
        ]

    def lower(self, symbols: Sequence[Word]) -> Lowered:
        plan, design = self._plan, self._design
        size = plan.block_out if self._decrypt else plan.block_in
        blocks = [symbols[i : i + size] for i in range(0, len(symbols), size)]
        starter, self._cursors = Cursors(self._g), dict[str, Cursor]()
        for name in plan.schedules:
            uses, *other_uses = plan.uses_per_block(name)
            stride = None if other_uses else uses * len(blocks)
            slots = self._slots.get(name, ())
            self._cursors[name] = starter.start(name, design.schedules[name], design.order, stride, slots)
        result = self._looking_ahead(blocks) or self._in_turn(blocks)
        for name, cursor in self._cursors.items():
            starter.close(name, cursor)
        close_history(self._g, self._previous, result.symbols if self._decrypt else symbols)
        return result

    def _take(
        self, term: Term, symbols: Sequence[Word], p: Sequence[Word], cursors: dict[str, Cursor]
    ) -> lookahead.StepInput:
        """What one step is given, and its exponents. The cursors move on."""
        given = list(symbols)
        for extra in extras_of(term):
            if isinstance(extra, int):
                given.append(p[extra])
            else:
                given.append(self._constants.get(extra) or cursors[extra].symbol(self._width))
        choices = {name: cursors[name].choice() for name in term.exponent_names}
        cursors.update({name: cursors[name].moved() for name in term.schedules})
        return given, choices

    def _step(self, term: Term, given: Sequence[Word], choices: Mapping[str, Choice], y: Sequence[Word]) -> list[Word]:
        g, order = self._g, self._design.order
        if fold.applies(g, term, order, choices):
            return fold.step(g, term, order, given, y, choices, decrypt=self._decrypt)
        site = f"{g.prefix}term{self._plan.terms.index(term) + 1}"
        return Circuit(g, order, choices, term, site).run(term, given, y, decrypt=self._decrypt)

    def _looking_ahead(self, blocks: list[Sequence[Word]]) -> Lowered | None:
        """Encrypt with the histories worked out ahead, if one of the two ways of doing so applies."""
        g, plan, order, term = self._g, self._plan, self._design.order, self._plan.terms[0]
        if self._decrypt or not lookahead.may_apply(plan):
            return None
        cursors, steps, p = dict(self._cursors), [], self._previous
        for block in blocks:
            steps.append(self._take(term, block, p, cursors))
            p = _latest(p, block)
        if lookahead.applies_affine(g, plan, order, steps):
            known = lookahead.affine_histories(g, plan, order, steps, self._leaders[0])
        elif lookahead.applies_small(g, plan, order, steps):
            known = lookahead.small_histories(g, plan, order, steps, self._leaders[0])
        else:
            return None
        self._cursors, written, y = cursors, [], known[0]
        for number, step in enumerate(steps, 1):
            # The outputs that are part of a known history need not be computed a second time.
            tail = known.get(number, [])[-term.outputs :]
            head = self._step(term, *step, y)[: term.outputs - len(tail)] if len(tail) < term.outputs else []
            written += head + tail
            y = known.get(number) or _latest(y, head)
        return Lowered(written, [0] * len(blocks))

    def _in_turn(self, blocks: list[Sequence[Word]]) -> Lowered:
        """Chain the steps. Each block is worked by every term that may have the turn, and the turn picks one."""
        g, plan = self._g, self._plan
        history = [g.history_from(f"y{j}", leader, self._design.order) for j, leader in enumerate(self._leaders[0], 1)]
        groups = len(plan.leaders) if len(plan.leaders) > 1 and plan.history else 0
        # While there are groups of leaders left, steps are counted. The count stops at their number.
        count = counter = g.history("step", 0, groups + 1, Source("zero"))
        results, failures, y, p = list[Word](), list[Bit](), history, self._previous
        for block, turn in zip(blocks, turns(g, plan, len(blocks)), strict=True):
            if all(isinstance(bit, int) for bit in turn):
                terms, turn = [plan.terms[sum(1 << i for i, bit in enumerate(turn) if bit)]], ()
            else:
                terms = list(plan.terms)
            cursors = [dict(self._cursors) for _ in terms]
            earliest = len(failures) * min(map(plan.steps, plan.terms))
            leading = self._leading(count, earliest) if groups else lambda _, y: y
            worked = [self._block(term, block, y, p, c, leading) for term, c in zip(terms, cursors, strict=True)]
            *picked, failure = g.select(turn, worked)
            made = split(tuple(picked), self._width)
            results += made
            failures.append(failure)
            self._cursors = {name: Cursor.select(turn, [c[name] for c in cursors]) for name in self._cursors}
            counts = (
                g.function("step", len(count), lambda n, t=t: (n + plan.steps(t)).clip(0, groups), count) for t in terms
            )
            count = g.select(turn, list(counts))
            y, p = self._after(y, p, block, made)
        for word, following in zip(history, y, strict=True):
            g.close(word, following)
        g.close(counter, count)
        return Lowered(results, failures)

    def _after(
        self, y: Sequence[Word], p: Sequence[Word], read: Sequence[Word], written: Sequence[Word]
    ) -> tuple[list[Word], list[Word]]:
        """The y's follow the ciphertext and the p's the plaintext, whichever of them is read."""
        cipher, plain = (read, written) if self._decrypt else (written, read)
        return _latest(y, cipher), _latest(p, plain)

    def _leading(self, count: Word, earliest: int) -> _Leading:
        """A group of leaders takes the place of the y's while there is one for the step."""
        g = self._g

        def leading(step: int, y: list[Word]) -> list[Word]:
            for number in range(max(1, earliest + step), len(self._leaders)):
                (now,) = g.function("leading", 1, lambda n, number=number: n + step == number, count)
                group = map(g.word_of, self._leaders[number])
                y = [g.mux(now, leader, symbol) for leader, symbol in zip(group, y, strict=True)]
            return y

        return leading

    def _block(
        self,
        term: Term,
        block: Sequence[Word],
        y: list[Word],
        p: list[Word],
        cursors: dict[str, Cursor],
        leading: _Leading,
    ) -> Word:
        """One term's symbols for a block, and a last bit that says whether a check failed."""
        size, count = (term.outputs, term.inputs) if self._decrypt else (term.inputs, term.outputs)
        results, checks = [], []
        for step, start in enumerate(range(0, len(block), size)):
            symbols, ys = block[start : start + size], leading(step, y)
            found = self._step(term, *self._take(term, symbols, p, cursors), ys)
            results += found[:count]
            checks += found[count:]
            y, p = self._after(y, p, symbols, found[:count])
        return (*joined(results), self._g.differ(joined(checks[0::2]), joined(checks[1::2])))


def _leader_name(group: int, place: int) -> str:
    return f"leader{group + 1}.{place + 1}" if group else f"leader{place + 1}"
