"""The two graphs of a mill: one fetches the symbols that each step needs, and the other is the step."""

from collections.abc import Hashable, Sequence

from ...design.strings import Pick
from ..arrangement import Milling
from ..draft import Logic
from ..graph.builder import Builder
from ..graph.graph import Graph
from ..graph.sparse import sparse_table
from ..graph.words import Origin, Word, bits_for, joined, resized
from ..keys import recipes
from ..keys.recipes import Key
from ..options import Options
from ..plan.steps import Round
from ..segments import MillOrders, MillState
from .circuit import Circuit
from .strings import symbol_of

#: A symbol of a string, or the round whose written leader it is.
_Wanted = Pick | Round


def mill_graphs(options: Options, key: Key, milling: Milling) -> tuple[Logic, Logic]:
    fetch, step = _fetch(Builder(options), key, milling), _step(Builder(options), key, milling)
    return Logic(fetch), Logic(step, in_place=True)


def _step(g: Builder, key: Key, milling: Milling) -> Graph:
    """Every round is lowered onto the same inputs, so the builder makes one circuit of those that have one term."""
    width = bits_for(key.design.order)
    x, y, named = (g.input(name, width) for name in ("x1", "y1", "named"))
    (generating,) = g.input("generating", 1)

    def result(each: Round) -> Word:
        (step,) = each.steps
        g.mark(y, [Origin(each.place, "y1")])
        g.mark(named, [Origin(each.place, name) for name in each.plan.picks])
        with g.making("term", each.place):
            given = [x, *(named for _ in step.extras)]
            return joined(Circuit(g, key, each, step, {}).run(step, given, [y]).written)

    results = list(map(result, [*milling.generator, *milling.string]))
    with g.making("term", milling.generator[0].place):
        return g.finish(g.mux(generating, results[0], results[-1]))


def _fetch(g: Builder, key: Key, milling: Milling) -> Graph:
    widths = MillState(bits_for(len(milling.generator)), milling.lap_bits, *(1,) * 5)
    state = MillState(*(g.input(name, width) for name, width in widths._asdict().items()))
    fetched = _fetched(g, key, milling, state)
    with g.making("recited"):
        recited = [symbol_of(g, key, pick) for pick in milling.recited]
        now_recited = g.select_wires(state.lap[: bits_for(len(recited))], recited)
    return g.finish(joined(MillOrders(fetched, now_recited, state.first, *state[-3:])))


def _fetched(g: Builder, key: Key, milling: Milling, state: MillState[Word]) -> Word:
    """All that a mill reads of the strings comes through one selector, and a table says where in that each symbol is.

    While it loads or generates, each step needs a symbol. A round of the string needs two, once: its leader, which is
    fetched in the last step of the lap before, and the symbol that it names.
    """
    loaded: Sequence[_Wanted] = milling.source or list(map(_leader, milling.generator))
    uses = [_named(milling.string), list(map(_leader, milling.string)), _named(milling.generator), loaded]
    size = bits_for(max(map(len, uses)))
    with g.making("use"):
        by_place = g.any([*state.loading, *state.generating]) if milling.string else 1
        use = (*g.mux(by_place, state.loading, state.closing), by_place)
    with g.making("index"):
        index = g.mux(by_place, resized(state.place, size), resized(state.lap, size))

    # The loaded symbols come first, in their order, since the others are mostly among them.
    words: dict[Hashable, Word] = {}
    places: dict[int, Hashable] = {}
    for which, symbols in reversed(list(enumerate(uses))):
        for number, wanted in enumerate(symbols):
            identity, word = _symbol(g, key, wanted)
            places[which << size | number] = identity
            words.setdefault(identity, word)
    numbers = {identity: number for number, identity in enumerate(words)}
    entries = {place: numbers[identity] for place, identity in places.items()}
    with g.making("selector"):
        address = sparse_table(g, "address", bits_for(len(words)), entries, index + use)
        return g.select_wires(address, list(words.values()))


def _leader(each: Round) -> _Wanted:
    (start,) = each.start.y
    return start if isinstance(start, Pick) else each


def _named(rounds: Sequence[Round]) -> list[_Wanted]:
    return [pick for each in rounds for pick in each.plan.picks.values()]


def _symbol(g: Builder, key: Key, wanted: _Wanted) -> tuple[Hashable, Word]:
    """What tells it from other symbols, and its bits."""
    if isinstance(wanted, Pick):
        return wanted, symbol_of(g, key, wanted)
    word = g.number(recipes.leader(key.round(*wanted.place), 1, 1), bits_for(key.design.order))
    return word, word
