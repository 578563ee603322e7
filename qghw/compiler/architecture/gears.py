"""`--clocks` for a design with permutations from passes: how many rounds its engines hold, or how few symbols."""

import bisect
from collections.abc import Iterator, Sequence

from ...design import Design
from ...design.composites import calls_in
from ...errors import InputError
from ..arrangement import Style
from ..core import CompiledCore
from ..estimate import size
from ..options import Gear, Options
from ..plan.moves import Power, one_round, piece_sizes, wide_moves
from ..plan.steps import Program
from .tracks import Arranger
from .trees import FIRST_TREE, Build, with_best_tree


def engine_programs(design: Design, *, decrypts: bool = False) -> list[list[Power]]:
    """Those of each engine: a sponge has one for all its permutations, and in stages each call has its own."""
    if sponge := design.sponge_plan:
        return [[Power(each) for each in sponge.permutations.values()]] if sponge.permutations else []
    calls = dict.fromkeys(call for plan in design.plans for call in calls_in(plan) if call.is_iterated and call.times)
    return [[Power(call.composite, -call.exponent.factor if decrypts else call.exponent.factor)] for call in calls]


class Gearbox:
    """Gives such a program's core for any number of clocks. It compiles no candidate twice."""

    def __init__(self, program: Program, options: Options, build: Build) -> None:
        self._arranger, self._build, self._design = Arranger(program, options), build, program.design
        engines = engine_programs(program.design, decrypts=program.decrypts)
        rounds = {len(wide_moves(one_round(powers), power)) for powers in engines for power in powers}
        #: From the least hardware to the most.
        self._narrow = [Gear(symbols=symbols) for symbols in sorted({s for e in engines for s in piece_sizes(e)})]
        self._wide = [Gear(abreast) for abreast in sorted({1, *(a for count in rounds for a in _shares(count))})]
        self._set_up_clocks = max(rounds, default=1)
        self._cores: dict[Gear | None, CompiledCore] = {}

    @property
    def usual_clocks(self) -> int:
        """Those of the core that holds one round."""
        return _clocks(self._compiled(Gear()))

    def clock_counts(self) -> Iterator[int]:
        """Those at which the core may change, from the least hardware to the most."""
        allowed = (_clocks(self._compiled(gear)) for gear in (*self._narrow, *self._wide))
        # The smallest core within a gear's clocks may be that of a faster gear.
        return (_clocks(self.within(clocks)) for clocks in allowed)

    def within(self, clocks: int) -> CompiledCore:
        narrow = (self._compiled(gear) for gear in self._narrow if clocks > self.usual_clocks)
        fitting = [*self._fewest_rounds(clocks), *(core for core in narrow if _clocks(core) <= clocks)]
        if fitting:
            return min(fitting, key=size).allowed(clocks)
        if self._design.sponge:
            raise InputError(
                f"a beat of {self._design.name} takes at least {_clocks(self._compiled(self._wide[-1]))} clocks: "
                "with no pad, a block is added only after the permutation before it"
            )
        # An engine takes a clock to give its result. Without one, all the rounds are a pipeline.
        return self._compiled(None).allowed(clocks)

    def _fewest_rounds(self, clocks: int) -> Sequence[CompiledCore]:
        def fits(gear: Gear) -> bool:
            return _clocks(self._compiled(gear)) <= clocks

        # Those that hold many rounds take long to compile, or are past a limit, so the search widens from the least.
        reach = 1
        while reach < len(self._wide) and not fits(self._wide[reach - 1]):
            reach = min(2 * reach, len(self._wide))
        place = bisect.bisect_left(self._wide, True, lo=reach // 2, hi=reach, key=fits)
        return [self._compiled(gear) for gear in self._wide[place : place + 1] if place < reach]

    def _compiled(self, gear: Gear | None) -> CompiledCore:
        if gear not in self._cores:
            # The set-up may share its hardware as far as one round of the permutation does.
            style = Style(self._set_up_clocks, gear=gear) if gear else Style()
            self._cores[gear] = with_best_tree(self._arranger(style, FIRST_TREE), self._build)
        return self._cores[gear]


def _shares(rounds: int) -> Iterator[int]:
    """For each number of moves, the fewest rounds that each must make."""
    return (-(-rounds // moves) for moves in range(1, rounds + 1))


def _clocks(core: CompiledCore) -> int:
    """What `--clocks` bounds: a beat's clocks or, if no permutation lies between two beats, the slowest one's."""
    sponge, plan = core.sponge, core.design.sponge_plan
    if sponge and sponge.engine and plan and not plan.message.between:
        return sponge.engine.latency
    return core.clocks_per_beat
