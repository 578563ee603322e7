"""Which ciphertext symbols decide each plaintext symbol, found by following the terms backwards.

Undoing `g(y1, x1)` takes just two ciphertext symbols, so each round adds only one more. Where few symbols decide a
plaintext symbol, a dictionary of them decrypts with no key.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..design import Design
from ..design.composites import Composite, ShufflePass
from ..design.sponges import Mode
from ..design.stages import Plan, SlidePlan, TermPlan
from ..design.terms import Group, Node, OpCall, P, PermutationCall, Term, X, Y
from ..support.display import counted
from .variety import repeat, terms_of

#: A set of ciphertext symbols. Bit k is the one that stands k places before the last of those that are followed.
Sources = int

#: A dictionary of up to so many entries breaks a design, and `attack` builds one of up to the second.
BREAKING_ENTRIES, BUILT_ENTRIES = 1 << 32, 1 << 22
#: A longer turn of one term shows nothing new, so it is followed for just so many blocks.
_LONGEST_TURN = 64
#: Where terms take turns, about the most symbols that are followed.
_MOST_SYMBOLS = 1 << 12


@dataclass(frozen=True)
class Window:
    """What decides a plaintext symbol in mid-message, under one key."""

    #: The most ciphertext symbols in a row.
    width: int
    #: For each symbol of a plaintext block, the places of those that matter, counted from its ciphertext block.
    taps: tuple[tuple[int, ...], ...]
    #: The blocks after which the schedules and the turns come round; None if they never do, or that is not known.
    period: int | None
    #: The first blocks of a message, which follow other rules because they see the leaders.
    first_blocks: int
    order: int

    @functools.cached_property
    def entries(self) -> int | None:
        """Those of a dictionary that decrypts. A symbol whose taps are among another's shares its entries."""
        distinct = set(map(frozenset, self.taps))
        words = sum(self.order ** len(taps) for taps in distinct if not any(taps < other for other in distinct))
        return self.period and self.period * words

    def is_within(self, most: int) -> bool:
        return self.entries is not None and self.entries <= most

    @property
    def breaks(self) -> bool:
        """Whether its dictionary is so small that the design is broken."""
        return self.is_within(BREAKING_ENTRIES)

    @property
    def is_unchained(self) -> bool:
        """Whether every block is encrypted alike, and on its own."""
        return self.period == 1 and not self.first_blocks


def breaking_window(design: Design) -> Window | None:
    """Its window, if that breaks it."""
    found = window(design)
    return found if found and found.breaks else None


def dictionary_in_words(width: int, entries: int, period: int) -> str:
    """A sentence, but for its capital."""
    size = f"2^{round(math.log2(entries), 1):g}"
    if entries <= BREAKING_ENTRIES:
        size = f"{entries:,} ({size})"
    place = f" and on its place in a period of {period:,} blocks" if period > 1 else ""
    return (
        f"under one key, a plaintext symbol depends only on {counted(width, 'ciphertext symbol')} in a row{place}, "
        f"so known plaintext fills a dictionary of {size} entries that decrypts."
    )


def sponge_window(design: Design) -> int | None:
    """A permutation between the blocks makes each depend on all that came before."""
    assert design.sponge_plan
    message = design.sponge_plan.message
    if message.mode is Mode.COPY:
        return 1
    return design.sponge_plan.rate + 1 if message.mode is Mode.ENCRYPT and not message.between else None


def window(design: Design) -> Window | None:
    """None for a sponge, and where a plaintext symbol can depend on symbols at any distance."""
    if design.sponge:
        return None
    levels = list(zip(design.plans, design.lengths.sizes, strict=False))
    blocks = math.lcm(*(_in_blocks(_symbols_of_all_turns(plan, _LONGEST_TURN), size) for plan, size in levels))
    blocks = min(blocks, max(_MOST_SYMBOLS // design.cipher_block, 1))
    length = blocks * design.cipher_block
    sources = [1 << k for k in reversed(range(length))]
    for plan in reversed(design.plans):
        undone = _undo_in_mid_message(plan, sources, length)
        if undone is None:
            return None
        sources = undone

    width, taps = 1, [set[int]() for _ in range(design.block)]
    for place, found in enumerate(sources):
        block, symbol = divmod(place, design.block)
        last = length - 1 - block * design.cipher_block
        offsets = [last - k for k, bit in enumerate(reversed(f"{found:b}")) if bit == "1"]
        taps[symbol].update(offsets)
        width = max(width, offsets[0] - offsets[-1] + 1)
    back = math.ceil(max(-min(map(min, taps)), 0) / design.cipher_block)
    periods = [_period(design, plan, size) for plan, size in levels]
    return Window(
        width=width,
        taps=tuple(tuple(sorted(each)) for each in taps),
        period=None if None in periods else math.lcm(*filter(None, periods)),
        first_blocks=back + sum(_irregular_steps(design, plan) for plan in design.plans),
        order=design.order,
    )


def _in_blocks(symbols: int, size: int) -> int:
    """The fewest blocks of that size that hold a whole number of such stretches."""
    return symbols // math.gcd(symbols, size)


def _turns(plan: TermPlan, longest: float = math.inf) -> list[tuple[Term, int]]:
    """Each turn's term and steps, until the turns come round."""
    if len(plan.terms) == 1:
        return [(plan.terms[0], 1)]
    turns = zip(itertools.cycle(plan.terms), itertools.cycle(plan.runs))
    once_round = itertools.islice(turns, math.lcm(len(plan.terms), len(plan.runs)))
    return [(term, plan.steps(term) * int(min(blocks, longest))) for term, blocks in once_round]


def _symbols_of_all_turns(plan: Plan, longest: float = math.inf) -> int:
    if isinstance(plan, SlidePlan):
        return plan.step
    return sum(term.inputs * steps for term, steps in _turns(plan, longest))


def _period(design: Design, plan: Plan, size: int) -> int | None:
    """The design's blocks after which a round uses the same terms and the same values of its schedules again."""
    times = 1
    for name in plan.schedules:
        if not (found := repeat(design.schedules[name])):
            return None
        uses = 1 if isinstance(plan, SlidePlan) else sum(n for term, n in _turns(plan) if name in term.schedules)
        times = math.lcm(times, _in_blocks(found[1], uses))
    return _in_blocks(times * _symbols_of_all_turns(plan), size)


def _irregular_steps(design: Design, plan: Plan) -> int:
    """The first steps that have leaders of their own, or a value of a schedule that never comes again."""
    with_leaders = len(plan.leaders) - 1 if isinstance(plan, TermPlan) else 0
    return max([with_leaders, *((repeat(design.schedules[name]) or (0, 0))[0] for name in plan.schedules)])


def _undo_in_mid_message(plan: Plan, output: Sequence[Sources], length: int) -> list[Sources] | None:
    """The sources of a round's input. What came before is the same stretch again, `length` places further back."""

    def before(stretch: Sequence[Sources], count: int) -> list[Sources]:
        return [stretch[i % len(stretch)] << length * -(i // len(stretch)) for i in range(-count, 0)]

    if isinstance(plan, SlidePlan):
        if plan.step < plan.window:
            return None
        undone, (term,) = list(output), terms_of(plan)
        for at in range(0, len(output) - plan.window + 1, plan.step):
            undone[at : at + plan.window] = _follow([term], output[at : at + plan.window], [], [], inverse=True)
        return undone

    # A p that reads the input symbols which were just found may never forget. If it does, it has by now.
    previous = [0] * len(plan.previous)
    for _ in range(len(previous) + 2):
        undone = _follow(_steps(plan, _LONGEST_TURN), output, before(output, plan.history), previous, inverse=True)
        if previous == (previous := before(undone, len(previous))):
            return undone
    return None


def _steps(plan: TermPlan, longest: float = math.inf) -> Iterator[Term]:
    for term, steps in itertools.cycle(_turns(plan, longest)):
        yield from itertools.repeat(term, steps)


def _follow(
    steps: Iterator[Term] | list[Term], given: Sequence[Sources], y: list[Sources], p: list[Sources], *, inverse: bool
) -> list[Sources]:
    """The sources of what some steps make of `given`, or of what they made it from. `y` and `p` are their start."""
    history, previous = len(y), len(p)
    plain, cipher = list(p), list(y)
    read, written = (cipher, plain) if inverse else (plain, cipher)
    read += given
    at_plain = at_cipher = 0
    for term in steps:
        step = _Step({}, cipher[at_cipher : at_cipher + history], plain[at_plain : at_plain + previous])
        if inverse:
            symbols = cipher[history + at_cipher : history + at_cipher + term.outputs]
        else:
            symbols = plain[previous + at_plain : previous + at_plain + term.inputs]
        if not symbols:
            break
        if inverse:
            step.solve(term.root, symbols)
            written += [step.x[index] for index in range(term.inputs)]
        else:
            step.x.update(enumerate(symbols))
            written += step.evaluate(term.root)
        at_plain += term.inputs
        at_cipher += term.outputs
    return written[previous if inverse else history :]


def _union(sources: Sequence[Sources]) -> Sources:
    return functools.reduce(operator.or_, sources, 0)


@dataclass
class _Step:
    """The model's `Step`, with each symbol's sources in place of its value."""

    x: dict[int, Sources]
    y: Sequence[Sources]
    p: Sequence[Sources]

    def evaluate(self, node: Node) -> list[Sources]:
        match node:
            case X():
                return [self.x[node.index]]
            case Y():
                return [self.y[node.index]]
            case P():
                return [self.p[node.index]]
        symbols = [symbol for arg in node.args for symbol in self.evaluate(arg)]
        if isinstance(node, PermutationCall):
            return _permuted(node, symbols, undo=False)
        return symbols if isinstance(node, Group) else [_union(symbols)] * node.width

    def solve(self, node: Node, symbols: Sequence[Sources]) -> None:
        if not node.carries:
            return
        if isinstance(node, X):
            self.x[node.index] = symbols[0]
        elif isinstance(node, OpCall):
            held = [symbol for arg in node.args if not arg.carries for symbol in self.evaluate(arg)]
            self.solve(node.args[node.moving], [_union([*symbols, *held])] * node.width)
        elif isinstance(node, PermutationCall):
            self.solve(node.args[0], _permuted(node, symbols, undo=True))
        else:
            for arg in node.args:
                self.solve(arg, symbols[: arg.width])
                symbols = symbols[arg.width :]


def _permuted(call: PermutationCall, state: Sequence[Sources], *, undo: bool) -> list[Sources]:
    """A permutation from passes is followed through them. In any other, each symbol may depend on all."""
    composite, exponent = call.permutation, call.exponent
    power = exponent.factor if exponent else 1
    if not isinstance(composite, Composite) or (exponent and exponent.schedule) or not composite.iterates(power):
        return [_union(state)] * len(state)
    inverse, everything, state = undo == (power > 0), [_union(state)] * len(state), list(state)
    for each in (composite.passes[::-1] if inverse else composite.passes) * abs(power):
        if state == everything:
            break
        if isinstance(each, ShufflePass):
            state = _shuffled(each, state, inverse)
        else:
            plan, direction = each.plan, -1 if each.backwards else 1
            starts = [0] * plan.history, [0] * len(plan.previous)
            state = _follow(_steps(plan), state[::direction], *starts, inverse=inverse)[::direction]
    return state


def _shuffled(shuffle: ShufflePass, state: Sequence[Sources], inverse: bool) -> list[Sources]:
    moved = [0] * len(state)
    for new, old in enumerate(shuffle.sources):
        target, source = (old, new) if inverse else (new, old)
        moved[target // shuffle.parts] |= state[source // shuffle.parts]
    return moved
