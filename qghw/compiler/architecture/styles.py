"""The styles that are worth trying: some families, and in each a ladder of clocks."""

import bisect
import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from ... import limits
from ..arrangement import Style, Summing, Unrolling
from ..core import CompiledCore
from ..costs import is_xor
from ..graph.words import bits_for
from ..options import Options
from ..plan.moves import Power, engine_powers, one_round, piece_sizes, round_moves
from ..plan.passes import Course
from ..plan.ram_moves import fits_ram
from ..plan.steps import Program, Round
from ..plan.walk import affine_moduli
from .candidates import Misfit, arranged
from .tracks import Arranger
from .trees import FIRST_TREE

#: Clocks that are tried beside a ladder's own, where a loop may use them to keep its tables and its state in RAM.
SPARE_CLOCKS = (2, 3, 4, 6, 8, 12, 16)
#: The bits that an accumulator may add in a clock. Each doubles its table.
_SUMMED_BITS = (1, 2, 3, 4)
#: Up to this modulus, a product is one LUT for each bit.
_SMALL_MODULUS = 4


def families(arranger: Arranger, clocks: int) -> Iterator[Style]:
    """Those that may keep within the clocks, the likeliest to be smallest first."""
    options, modulus = arranger.options, _largest_modulus(arranger.program)
    has_time_to_mill = any(len(milling.generator) <= clocks for milling in arranger.millings.values())
    for mills in (True, False) if has_time_to_mill else (False,):
        if modulus > _SMALL_MODULUS and clocks > bits_for(modulus):
            yield from (Style(summing=Summing(modulus, bits), mills=mills) for bits in _SUMMED_BITS)
        yield Style(mills=mills)
        # On an ASIC every ring works in place already.
        if not options.fabric.is_asic:
            yield Style(rings_in_place=True, mills=mills)


def _largest_modulus(program: Program) -> int:
    terms = {step.term for each in program.rounds if isinstance(each, Round) for step in each.steps}
    return max((modulus for term in terms for modulus in affine_moduli(term)), default=0)


def ladder(arranger: Arranger, family: Style, clocks: int) -> Iterator[Style]:
    """Each number of steps that the clocks allow to be built, the fewest first, with the fewest clocks that do."""

    @cache
    def steps(allowed: int) -> float:
        arrangement = arranged(arranger, family._replace(clocks=allowed))
        return math.inf if isinstance(arrangement, Misfit) else arrangement.steps_built

    while clocks and (fewest := steps(clocks)) < math.inf:
        rung = bisect.bisect_left(range(clocks), True, lo=1, key=lambda fewer: steps(fewer) <= fewest)
        style = family._replace(clocks=rung)
        if not family.rings_in_place or arranger(style, FIRST_TREE).has_ring:
            yield style
        clocks = rung - 1


class EngineStyles(NamedTuple):
    """Each list goes from the least hardware to the most. All are empty if the program needs no engine."""

    serial: list[Style]
    round_based: list[Style]
    #: Those that the default is never one of: with tables or the state in RAM, a serial adder, or a row of passes.
    others: list[Style]
    #: The symbols of the smallest permutation.
    least_size: int = 0


def engine_styles(program: Program, options: Options) -> EngineStyles:
    engines = engine_powers(program, tuple(options.load))
    if not engines:
        return EngineStyles([], [], [])
    rounds = {len(round_moves(one_round(powers), power)) for powers in engines for power in powers}
    sizes = sorted({symbols for powers in engines for symbols in piece_sizes(powers)})
    # The set-up may share its hardware as far as one round of the permutation does.
    family = Style(clocks=max(rounds))
    # A table that loads is flip-flops in logic, and so may be far smaller in RAM.
    may_gain_from_ram = options.tables == "auto" and "tables" in options.load and not options.fabric.is_asic
    places = [True] if options.tables == "ram" else [True, False] if may_gain_from_ram else [False]
    serial = [Unrolling(symbols=symbols, in_ram=in_ram) for symbols in sizes for in_ram in places]
    # These are for the fewest cells, or for long messages. Either way the set-up may take its time.
    patient = Style(clocks=limits.CLOCKS.most, rings_in_place=False)
    return EngineStyles(
        serial=[family._replace(unrolling=unrolling) for unrolling in serial],
        round_based=[family._replace(unrolling=Unrolling(rounds=count)) for count in _shares(rounds)],
        others=[patient._replace(unrolling=each) for each in _pipelined(program, options, engines, sizes)],
        least_size=min(powers[0].composite.arity for powers in engines),
    )


def _shares(counts: Iterable[int]) -> list[int]:
    """For each number of equal parts into which one of the counts may be cut, the size of a part."""
    return sorted({-(-count // parts) for count in counts for parts in range(1, count + 1)})


def _pipelined(program: Program, options: Options, engines: list[list[Power]], sizes: list[int]) -> Iterator[Unrolling]:
    """Those that count on block RAM or on a pipelined control."""
    sponge = program.design.sponge_plan
    # A sponge's machine must run ahead of them. That takes one channel, and a permutation between two beats.
    if not (sizes and options.uses("pipeline")) or (sponge and (options.channels > 1 or not sponge.message.between)):
        return
    smallest = Unrolling(symbols=sizes[0], in_ram=True)
    in_turn = [smallest._replace(state_in_ram=True)] * all(map(fits_ram, engines)) + [smallest]
    if sponge:
        # Each of its blocks needs the one before, so it has no use for a row.
        has_table = "tables" in options.load or not is_xor(sponge.op)
        yield from (each._replace(adds_in_turn=True) for each in in_turn if has_table)
    yield from in_turn
    if not sponge and all(map(piece_sizes, engines)):
        passes = {sum(isinstance(leg, Course) for leg in power.legs) for powers in engines for power in powers}
        yield from (smallest._replace(turns=turns) for turns in reversed(_shares(passes)[:-1]) if turns > 1)
        yield from (smallest._replace(symbols=symbols, turns=1) for symbols in sizes)


def has_use_for_spare_clocks(core: CompiledCore) -> bool:
    """Whether a loop would like several RAMs in a row, or a beat must wait for what the one ahead of it stores."""
    timings = [timed.timing for timed in core.timed_graphs]
    return any(timing.spacing > 1 or any(loop.rams_wanted > 1 for loop in timing.loops) for timing in timings)
