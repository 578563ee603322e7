"""A mill: its step, and the control ROM that fetches the symbols which each step needs."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ...design.strings import Pick
from ..arrangement import Milling
from ..draft import Logic, control_rom
from ..graph.builder import Builder
from ..graph.graph import Graph
from ..graph.sparse import sparse_table
from ..graph.words import Origin, Word, bits_for, joined, resized
from ..keys import recipes
from ..keys.recipes import Key
from ..options import Options
from ..plan.steps import Round
from ..segments import Control, Mill, MillState
from .circuit import Circuit
from .strings import symbol_of

#: A symbol of a string, or the round whose written leader it is.
_Wanted = Pick | Round


class _Uses(NamedTuple):
    """The symbols that a mill fetches, by what they are for. A field's place here is its number in the circuit."""

    named_by_string: Sequence[_Wanted]
    string_leaders: Sequence[_Wanted]
    named_by_generator: Sequence[_Wanted]
    loaded: Sequence[_Wanted]


def lower_mill(options: Options, key: Key, milling: Milling) -> Mill:
    return Mill(
        control=_control(Builder(options), key, milling),
        step=Logic(_step(Builder(options), key, milling), in_place=True, at_once=True),
        rounds=len(milling.generator),
        string_rounds=len(milling.string),
        recited=len(milling.recited),
        interval=len(milling.generator),
        width_in=0,
        width_out=bits_for(key.design.order),
    )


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

    in_generator, *_ = map(result, milling.generator)
    *_, in_string = in_generator, *map(result, milling.string)
    with g.making("term", milling.generator[0].place):
        return g.finish(g.mux(generating, in_generator, in_string))


def _control(g: Builder, key: Key, milling: Milling) -> Control[Logic]:
    counters = {"place": bits_for(len(milling.generator)), "lap": milling.lap_bits}
    in_verilog = {"lap": "turn"}
    state = MillState(*(g.input(in_verilog.get(name, name), counters.get(name, 1)) for name in MillState._fields))
    fields = {"key_symbol": _fetched(g, key, milling, state)}
    with g.making("source"):
        recited = [symbol_of(g, key, pick) for pick in milling.recited]
        fields["source"] = g.select_wires(state.lap[: bits_for(len(recited))], recited)
    fields |= {name: getattr(state, name) for name in Mill.FLAGS}
    return control_rom(g, fields)


def _fetched(g: Builder, key: Key, milling: Milling, state: MillState[Word]) -> Word:
    """All that a mill reads of the strings comes through one selector, and a table says where in that each symbol is.

    While it loads or generates, each step needs a symbol. A round of the string needs two, once: its leader, which is
    fetched in the last step of the lap before, and the symbol that it names.
    """
    uses = _Uses(
        named_by_string=_named(milling.string),
        string_leaders=list(map(_leader, milling.string)),
        named_by_generator=_named(milling.generator),
        loaded=milling.source or list(map(_leader, milling.generator)),
    )
    size = bits_for(max(map(len, uses)))
    with g.making("use"):
        by_place = g.any([*state.loading, *state.generating]) if milling.string else 1
        is_second_of_its_pair = g.mux(by_place, state.loading, state.closing)
        use = (*is_second_of_its_pair, by_place)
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
