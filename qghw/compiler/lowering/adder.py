"""A sponge's additions as the programs of one serial adder."""

from collections.abc import Sequence

from ...design.stages import Start
from ...design.strings import Pick
from ..draft import Logic, control_rom
from ..graph.builder import Builder
from ..graph.words import Word, bits_for, constant, resized
from ..keys import recipes
from ..keys.recipes import Key
from ..options import Options
from ..segments import Adder, Control, PassLogic
from ..segments.sponge import Streamed, Transition, as_start
from ..segments.ticked import Addition
from .control import partial_table, sequenced_symbols
from .operations import operation

#: The step's pages.
_KEEP, _ADD, _SOLVE = range(3)


def lower_adder(
    options: Options, key: Key, transitions: Sequence[Transition]
) -> tuple[Adder[Logic], dict[Transition, str]]:
    """The adder, and the program of each transition that adds. Those that add the same share one."""
    plan, width = key.design.sponge_plan, bits_for(key.design.order)
    assert plan
    names: dict[tuple[tuple[int, Addition], ...], str] = {}
    sums = {each: names.setdefault(_additions(each), f"sum{len(names) + 1}") for each in transitions if each.adds}
    additions = {name: dict(some) for some, name in names.items()}
    solves = any(addition.solves for some in names for _, addition in some)
    adder = Adder(
        width=plan.size * width,
        powers=(),
        programs=dict.fromkeys(additions, 1),
        control=_control(options, list(additions.values()), plan.size, width),
        start_alike=False,
        ahead=True,
        keeps_apart=False,
        step=_step(options, key, plan.op_name, solves=solves),
        symbol_bits=width,
        additions=additions,
    )
    return adder, sums


def _additions(each: Transition) -> tuple[tuple[int, Addition], ...]:
    return tuple(
        (place, Addition(as_start(place, operand), solves=isinstance(operand, Streamed) and operand.replaces))
        for place, operand in sorted(each.adds.items())
    )


def _step(options: Options, key: Key, name: str, *, solves: bool) -> PassLogic:
    g, op, width = Builder(options), key.operation(name), bits_for(key.design.order)
    args = [g.input("state", width), g.input("operand", width)]
    results = [args[0], operation(g, op, args)]
    results += [operation(g, recipes.inverse(op, 2), args)] if solves else []
    graph = g.finish(g.select(g.input("kind", bits_for(len(results))), results))
    return PassLogic(Logic(graph, may_page=True), f"{name}(state, operand)" + ", or its inverse" * solves)


def _control(options: Options, programs: Sequence[dict[int, Addition]], size: int, width: int) -> Control[Logic]:
    g = Builder(options)
    place, program = g.input("place", bits_for(size)), g.input("sum", bits_for(len(programs)))

    def page(addition: Addition | None) -> int:
        return _KEEP if addition is None else _SOLVE if addition.solves else _ADD

    def word_of(operand: Start) -> Word:
        return g.setting(operand, width) if isinstance(operand, Pick) else constant(operand, width)

    pages = {
        number << len(place) | at: page(some.get(at)) for number, some in enumerate(programs) for at in range(size)
    }
    operands = {number: {at: each.operand for at, each in some.items()} for number, some in enumerate(programs)}
    with g.making("page"):
        kind = partial_table(g, "page", pages, place + program)
    with g.making("operand"):
        operand = resized(sequenced_symbols(g, "operand", operands, (program, place), word_of), width)
    return control_rom(g, {"page": kind, "operand": operand})
