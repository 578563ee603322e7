"""A term stage as part of a beat's graph."""

from collections.abc import Callable, Mapping, Sequence

from ..design import Design, Stage
from ..design.stages import TermPlan
from ..design.terms import Term, Y
from . import affine, lookahead
from .cursors import Cursor, Cursors, turns
from .graph import Graph
from .powers import Choice
from .steps import Circuit, affine_group, folded, key_parts, phase_of, settings
from .words import Bit, Source, Word, bits_for, joined, split

#: Up to this order, tables are smaller than arithmetic.
_TABULATED_ORDER = 8
#: The most bits of phase for which a step, or a beat of steps, is folded into one matrix for each phase.
_STEP_PHASE_BITS, _BEAT_PHASE_BITS = 6, 4


def uses_per_block(plan: TermPlan, name: str) -> int | None:
    """How many values of a schedule each block takes, or None if that depends on the turn."""
    counts = {plan.steps(term) * (name in term.schedules) for term in plan.terms}
    return counts.pop() if len(counts) == 1 else None


def history_of(g: Graph, leaders: Sequence[int], order: int) -> list[Word]:
    """The last output symbols, oldest first, starting from the leaders."""
    return [g.history(f"y{j + 1}", leader, order, lookahead.leader_source(g, j)) for j, leader in enumerate(leaders)]


def close_history(g: Graph, history: Sequence[Word], written: Sequence[Word]) -> None:
    for word, following in zip(history, [*history, *written][len(written) :], strict=True):
        g.close(word, following)


class TermLowering:
    """Lowers one stage over all the blocks of a beat. `slots` holds the beat's values of external schedules."""

    def __init__(
        self, g: Graph, design: Design, index: int, slots: Mapping[str, Sequence[Word]], *, decrypt: bool
    ) -> None:
        plan, stage = design.plans[index], design.stages[index]
        assert isinstance(plan, TermPlan) and isinstance(stage, Stage)
        self._g, self._design, self._plan, self._slots, self._decrypt = g, design, plan, slots, decrypt
        self._has_runs = stage.runs is not None
        self._width = bits_for(design.order)

    def lower(self, symbols: Sequence[Word]) -> tuple[list[Word], list[Bit]]:
        """The symbols that come out, and for each block whether a check failed in it."""
        plan = self._plan
        size = plan.block_out if self._decrypt else plan.block_in
        blocks = [symbols[i : i + size] for i in range(0, len(symbols), size)]
        starter, self._cursors = Cursors(self._g), dict[str, Cursor]()
        for name in plan.schedules:
            uses = uses_per_block(plan, name)
            stride = uses and uses * len(blocks)
            self._cursors[name] = starter.start(name, self._design.schedules[name], stride, self._slots.get(name, ()))
        result = self._looking_ahead(blocks) or self._in_turn(blocks)
        for name, cursor in self._cursors.items():
            starter.close(name, cursor)
        return result

    @staticmethod
    def _take(term: Term, cursors: dict[str, Cursor]) -> dict[str, Choice]:
        choices = {name: cursors[name].choice() for name in term.schedules}
        cursors.update({name: cursors[name].moved() for name in term.schedules})
        return choices

    def _step(
        self, term: Term, symbols: Sequence[Word], y: Sequence[Word], choices: Mapping[str, Choice]
    ) -> list[Word]:
        g, group, phase = self._g, self._folding_group(term), phase_of(choices)
        if group and len(phase) <= _STEP_PHASE_BITS:
            maps = [folded(term, group, len(y), values, decrypt=self._decrypt) for values in settings(choices, phase)]
            late = 0 if self._decrypt else len(y)
            return affine.apply(g, maps, phase, [*y, *symbols], g.fresh("fold", *key_parts(term)), late)
        site = f"{g.prefix}term{self._plan.terms.index(term) + 1}"
        return Circuit(g, self._design.order, choices, term, site).run(term, symbols, y, decrypt=self._decrypt)

    def _folding_group(self, term: Term) -> affine.AbelianGroup | None:
        return affine_group(term) if self._g.options.uses("fold") and self._design.order > _TABULATED_ORDER else None

    def _looking_ahead(self, blocks: list[Sequence[Word]]) -> tuple[list[Word], list[Bit]] | None:
        """Encrypt with the histories worked out ahead, if one of the two ways of doing so applies."""
        g, plan, order, term = self._g, self._plan, self._design.order, self._plan.terms[0]
        feedback = any(isinstance(node, Y) for node in term.root.walk())
        if self._decrypt or not feedback or len(plan.terms) > 1 or len(plan.leaders) > 1:
            return None
        cursors = dict(self._cursors)
        steps = [(block, self._take(term, cursors)) for block in blocks]
        group, phase = self._folding_group(term), phase_of(*(choices for _, choices in steps))
        allowed = g.options.uses("lookahead")
        if group and (
            len(phase) <= _STEP_PHASE_BITS if len(steps) == 1 else allowed and len(phase) <= _BEAT_PHASE_BITS
        ):
            known = lookahead.affine_histories(g, plan, group, steps, phase)
        elif allowed and lookahead.small_enough(g, plan, order, steps):
            known = lookahead.small_histories(g, plan, order, steps)
        else:
            return None
        self._cursors, written, y = cursors, [], known[0]
        for number, (x, choices) in enumerate(steps, 1):
            # The outputs that are part of a known history need not be computed a second time.
            tail = known.get(number, [])[-term.outputs :]
            head = self._step(term, x, y, choices)[: term.outputs - len(tail)] if len(tail) < term.outputs else []
            written += head + tail
            y = known.get(number) or [*y, *head][-plan.history :]
        return written, [0] * len(blocks)

    def _in_turn(self, blocks: list[Sequence[Word]]) -> tuple[list[Word], list[Bit]]:
        """Chain the steps. Each block is worked by every term that may have the turn, and the turn picks one."""
        g, plan = self._g, self._plan
        y = history = history_of(g, plan.leaders[0], self._design.order)
        groups = len(plan.leaders) if len(plan.leaders) > 1 and plan.history else 0
        # While there are groups of leaders left, steps are counted. The count stops at their number.
        count = counter = g.history("step", 0, groups + 1, Source("zero"))
        results, failures, ciphertext = list[Word](), list[Bit](), list[Word]()
        for block, turn in zip(blocks, turns(g, plan, len(blocks), has_runs=self._has_runs), strict=True):
            if all(isinstance(bit, int) for bit in turn):
                terms, turn = [plan.terms[sum(1 << i for i, bit in enumerate(turn) if bit)]], ()
            else:
                terms = list(plan.terms)
            cursors = [dict(self._cursors) for _ in terms]
            earliest = len(failures) * min(map(plan.steps, plan.terms))
            leading = self._leading(count, earliest) if groups else lambda _, y: y
            worked = [self._block(term, block, y, c, leading) for term, c in zip(terms, cursors, strict=True)]
            picked = g.select(turn, worked)
            results += split(picked[:-1], self._width)
            failures.append(picked[-1])
            self._cursors = {name: Cursor.select(turn, [c[name] for c in cursors]) for name in self._cursors}
            counts = (
                g.function("step", len(count), lambda n, t=t: (n + plan.steps(t)).clip(0, groups), count) for t in terms
            )
            count = g.select(turn, list(counts))
            ciphertext += block if self._decrypt else results[-plan.block_out :]
            y = [*history, *ciphertext[-plan.history :]][-plan.history :] if history else []
        close_history(g, history, ciphertext)
        g.close(counter, count)
        return results, failures

    def _leading(self, count: Word, earliest: int) -> Callable[[int, list[Word]], list[Word]]:
        """What gives step i of a block its y's: a group of leaders while there is one for it."""
        g, groups = self._g, self._plan.leaders

        def leading(step: int, y: list[Word]) -> list[Word]:
            for number in range(max(1, earliest + step), len(groups)):
                (now,) = g.function("leading", 1, lambda n, number=number: n + step == number, count)
                group = [
                    g.value(s, self._width, lookahead.leader_source(g, j, number)) for j, s in enumerate(groups[number])
                ]
                y = [g.mux(now, leader, symbol) for leader, symbol in zip(group, y, strict=True)]
            return y

        return leading

    def _block(
        self,
        term: Term,
        block: Sequence[Word],
        y: list[Word],
        cursors: dict[str, Cursor],
        leading: Callable[[int, list[Word]], list[Word]],
    ) -> Word:
        """One term's symbols for a block, and a last bit that says whether a check failed."""
        size, count = (term.outputs, term.inputs) if self._decrypt else (term.inputs, term.outputs)
        results, checks = [], []
        for step, start in enumerate(range(0, len(block), size)):
            symbols = block[start : start + size]
            found = self._step(term, symbols, leading(step, y), self._take(term, cursors))
            results += found[:count]
            checks += found[count:]
            y = [*y, *(symbols if self._decrypt else found)][term.outputs :]
        return (*joined(results), self._g.differ(joined(checks[0::2]), joined(checks[1::2])))
