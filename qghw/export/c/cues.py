"""Schedules in C. A *place* is a stage's state in them, and a *cue* is what all its rounds need for one block.

Neither depends on the data, so the rounds of a stage share them.
"""

from collections.abc import Callable, Hashable

from ...compiler.plan.steps import Round, Sweep
from ...design import Design, External, Generated, Lfsr
from ...design.schedules import ListSchedule, value_range
from .text import Lines, Member, Type, Unit, braced, function, moved_on, repeated, unsigned
from .walks import Exponents

#: Gives a generated schedule's type, and what names the function that takes its next value.
Generator = Callable[[str], tuple[Type, Callable[[], str]]]
_LFSR_WORD = 64


def exponents_of(design: Design, name: str) -> Exponents:
    schedule = design.schedules[name]
    return Exponents(
        schedule.cycle if isinstance(schedule, ListSchedule) else value_range(schedule, design.order), name
    )


class Cues:
    """For one round. `members` go into the stage's state, which the C calls `stage`."""

    def __init__(self, unit: Unit, design: Design, each: Round | Sweep, generator: Generator) -> None:
        self._unit, self._design, self._round, self._generator = unit, design, each, generator
        self._takes_turns = isinstance(each, Round) and len(each.steps) > 1
        self._groups = len(each.later_leaders) + 1 if isinstance(each, Round) and each.later_leaders else 0
        self._schedules = {name: design.schedules[name] for name in each.plan.schedules}
        self.needed = bool(self._schedules or self._takes_turns or self._groups)

    @property
    def members(self) -> list[Member]:
        members = [member for name in self._schedules for member in self._schedule_members(name)]
        if isinstance(each := self._round, Round) and self._takes_turns:
            members.append(Member(unsigned(len(each.steps)), "turn", comment="the term that has the turn"))
            members.append(Member(unsigned(len(each.plan.runs)), "run", comment="the place in the turns' lengths"))
            members.append(Member(unsigned(max(each.plan.runs)), "left", comment="the blocks left of this turn"))
        if self._groups:
            members.append(Member(unsigned(self._groups), "step", comment="counts while there are groups of leaders"))
        return members

    def _schedule_members(self, name: str) -> list[Member]:
        schedule = self._schedules[name]
        if isinstance(schedule, Generated):
            return [Member(self._generator(name)[0], f"at_{name}")]
        if isinstance(schedule, External):
            return [Member(Type("const uint32_t *", 8, 8), f"at_{name}")]
        if isinstance(schedule, Lfsr):
            word = unsigned((1 << (32 if schedule.width <= 32 else _LFSR_WORD)) - 1)
            return [Member(word, f"at_{name}", -(-schedule.width // _LFSR_WORD), "an LFSR, the low word first")]
        return [Member(unsigned(len(schedule.cycle)), f"at_{name}")]

    def start(self, stage: str, start_generator: Callable[[str, str], Lines]) -> Lines:
        """What sets the place of the state `stage` for a new message."""
        lines = []
        for name, schedule in self._schedules.items():
            at = f"{stage}.at_{name}"
            if isinstance(schedule, Generated):
                lines += start_generator(name, at)
            elif isinstance(schedule, Lfsr):
                lines += [f"{at}[{i}] = {word};" for i, word in enumerate(_words(schedule, schedule.seed))]
            else:
                lines.append(f"{at} = {f'{name}_values' if isinstance(schedule, External) else 0};")
        if isinstance(each := self._round, Round) and self._takes_turns:
            lines += [f"{stage}.turn = 0;", f"{stage}.run = 0;", f"{stage}.left = {each.plan.runs[0]}u;"]
        return lines + [f"{stage}.step = 0;"] * bool(self._groups)

    def _uses(self, name: str) -> int:
        return 1 if isinstance(self._round, Sweep) else max(self._round.plan.uses_per_block(name))

    def _value_type(self, name: str) -> Type:
        return unsigned(len(exponents_of(self._design, name).values) - 1)

    @property
    def type(self) -> str:
        fields = []
        for name in self._schedules:
            fields.append(f"{self._value_type(name).name} k_{name}[{self._uses(name)}];")
        fields += ["uint8_t turn;"] * self._takes_turns + ["uint16_t step;"] * bool(self._groups)
        text = "\n".join(braced("typedef struct", fields))
        return self._unit.define(("cue", text), "cue_for_block", lambda name: f"{text} {name};")

    def next(self, stage_type: Type, key: Hashable) -> str:
        """A function that fills in the next cue. It returns whether an external value was above its `max`."""

        def text(name: str) -> str:
            signature = f"static inline int {name}({stage_type.name} *stage, {self.type} *cue)"
            return function(signature, ["int too_large = 0;", *self._advance(), "return too_large;"])

        return self._unit.define(("next cue", stage_type, key), "next_cue", text)

    def _advance(self) -> Lines:
        each = self._round
        if isinstance(each, Sweep):
            return [line for name in self._schedules for line in self._take(name, "0")]
        cases = []
        for step in each.steps:
            steps = each.repeats(step)
            taking = [line for name in step.takes for line in self._take(name, "0" if steps == 1 else "j")]
            cases.append(repeated(steps, *taking, index="j") if taking and steps > 1 else taking)
            if self._groups:
                count = f"stage->step + {steps}"
                capped = unsigned(self._groups).cast(f"{count} < {self._groups} ? {count} : {self._groups}")
                cases[-1].append(f"stage->step = {capped};")
        lines = ["cue->step = stage->step;"] * bool(self._groups)
        if not self._takes_turns:
            return lines + cases[0]
        runs = self._unit.table("runs", each.plan.runs)
        turning = [
            *moved_on("stage->turn", len(each.steps)),
            *moved_on("stage->run", len(each.plan.runs)),
            f"stage->left = {runs}[stage->run];",
        ]
        # A term that does not name a schedule leaves its part of the cue unset. Compilers cannot see it is unread.
        lines += [line for name in self._schedules for line in repeated(self._uses(name), f"cue->k_{name}[i] = 0;")]
        lines += [*braced("while (!stage->left)", turning), "stage->left--;", "cue->turn = (uint8_t)stage->turn;"]
        return lines + switch("stage->turn", cases)

    def _take(self, name: str, use: str) -> Lines:
        schedule, at, k = self._schedules[name], f"stage->at_{name}", f"cue->k_{name}[{use}]"
        cast = f"({self._value_type(name).name})"
        if isinstance(schedule, Generated):
            return [f"{k} = {cast}{self._generator(name)[1]()}(&{at});"]
        if isinstance(schedule, External):
            # With the largest `max` the comparison could never hold, and compilers say so.
            check = [f"too_large |= *{at} > {schedule.max}u;"] * (schedule.max < 0xFFFFFFFF)
            return [*check, f"{k} = {cast}*{at}++;"]
        if isinstance(schedule, ListSchedule):
            return [f"{k} = {cast}{at};", *moved_on(at, len(schedule.cycle))]
        taps = _words(schedule, schedule.lfsr)
        shift = [f"const int feedback = (int)({at}[0] & 1);"]
        for i, word in enumerate(taps):
            above = f" | {at}[{i + 1}] << {_LFSR_WORD - 1}" if i + 1 < len(taps) else ""
            shift.append(f"{at}[{i}] = ({at}[{i}] >> 1{above}) ^ (feedback ? {word} : 0);")
        return [
            f"{k} = {cast}({at}[0] & 0x{(1 << schedule.bits) - 1:x}u);",
            *repeated(schedule.bits, *shift, index="bit"),
        ]


def _words(lfsr: Lfsr, value: int) -> list[str]:
    return [f"0x{value >> at & (1 << _LFSR_WORD) - 1:x}u" for at in range(0, lfsr.width, _LFSR_WORD)]


def switch(selector: str, cases: list[Lines]) -> Lines:
    """The last case is the default, so that compilers see that one of them is taken."""
    labels = [*(f"case {number}:" for number in range(len(cases) - 1)), "default:"]
    lines = [line for label, case in zip(labels, cases, strict=True) for line in braced(label, [*case, "break;"])]
    return [f"switch ({selector}) {{", *lines, "}"]
