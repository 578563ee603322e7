"""Schedules in C. A *place* is a stage's state in them, and a *control* is what all its rounds need for one block.

Neither depends on the data, so the rounds of a stage share them.
"""

from collections.abc import Callable, Hashable

from ... import limits
from ...compiler.keys import recipes
from ...compiler.keys.recipes import KEY_WORD, Recipe
from ...compiler.plan.steps import Round, Sweep
from ...design import Design, External, Generated, Lfsr
from ...design.schedules import ListSchedule, value_range
from .key import KeyFile
from .operations import call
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


class Controls:
    """For one round. `members` go into the stage's state, which the C calls `stage`."""

    def __init__(self, unit: Unit, key: KeyFile, each: Round | Sweep, generator: Generator) -> None:
        design = key.verbs.design
        self._unit, self._key, self._design, self._round, self._generator = unit, key, design, each, generator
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
            members.append(Member(unsigned(self._longest_run(each)), "left", comment="the blocks left of this turn"))
        if self._groups:
            members.append(Member(unsigned(self._groups), "step", comment="counts while there are groups of leaders"))
        return members

    def _loads_runs(self, each: Round) -> bool:
        return each.plan.has_runs and "schedules" in self._key.load

    def _longest_run(self, each: Round) -> int:
        return limits.RUN.most if self._loads_runs(each) else max(each.plan.runs)

    def _run_length(self, each: Round, place: str | int) -> str:
        if self._loads_runs(each):
            return self._key.array([recipes.run_lengths(self._key.stage(each))], limits.RUN.most + 1)(place)
        if isinstance(place, int):
            return f"{each.plan.runs[place]}u"
        return f"{self._unit.table('runs', each.plan.runs)}[{place}]"

    def _lfsr_word_bits(self, lfsr: Lfsr) -> int:
        return KEY_WORD if lfsr.width <= KEY_WORD or "schedules" in self._key.load else _LFSR_WORD

    def _lfsr_words(self, name: str, lfsr: Lfsr, verb: Callable[[Recipe], Recipe]) -> list[str]:
        """Its seed or its taps, the low word first."""
        number, bits = verb(self._key.verbs.schedule(name)), self._lfsr_word_bits(lfsr)
        places = range(-(-lfsr.width // bits))
        if self._key.loads(number):
            return [self._key.number(recipes.word(number, place + 1), 1 << bits) for place in places]
        return [f"0x{number.value >> place * bits & (1 << bits) - 1:x}u" for place in places]

    def _schedule_members(self, name: str) -> list[Member]:
        schedule = self._schedules[name]
        if isinstance(schedule, Generated):
            return [Member(self._generator(name)[0], f"at_{name}")]
        if isinstance(schedule, External):
            return [Member(Type("const uint32_t *", 8, 8), f"at_{name}")]
        if isinstance(schedule, Lfsr):
            bits = self._lfsr_word_bits(schedule)
            return [
                Member(
                    unsigned((1 << bits) - 1), f"at_{name}", -(-schedule.width // bits), "an LFSR, the low word first"
                )
            ]
        return [Member(unsigned(len(schedule.cycle)), f"at_{name}")]

    def start(self, stage: str, start_generator: Callable[[str, str], Lines]) -> Lines:
        """What sets the place of the state `stage` for a new message."""
        lines = []
        for name, schedule in self._schedules.items():
            at = f"{stage}.at_{name}"
            if isinstance(schedule, Generated):
                lines += start_generator(name, at)
            elif isinstance(schedule, Lfsr):
                lines += [
                    f"{at}[{i}] = {word};" for i, word in enumerate(self._lfsr_words(name, schedule, recipes.seed))
                ]
            else:
                lines.append(f"{at} = {f'{name}_values' if isinstance(schedule, External) else 0};")
        if isinstance(each := self._round, Round) and self._takes_turns:
            lines += [f"{stage}.turn = 0;", f"{stage}.run = 0;", f"{stage}.left = {self._run_length(each, 0)};"]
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
        return self._unit.define(("control", text), "block_control", lambda name: f"{text} {name};")

    def next(self, stage_type: Type, key: Hashable) -> str:
        """A function that fills in the next control. It returns whether an external value was above its `max`."""

        def text(name: str) -> str:
            parameters = [*self._key.parameter, f"{stage_type.name} *stage", f"{self.type} *control"]
            signature = f"static inline int {name}({', '.join(parameters)})"
            return function(signature, ["int too_large = 0;", *self._advance(), "return too_large;"])

        return self._unit.define(("next control", stage_type, key), "next_control", text)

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
        lines = ["control->step = stage->step;"] * bool(self._groups)
        if not self._takes_turns:
            return lines + cases[0]
        turning = [
            *moved_on("stage->turn", len(each.steps)),
            *moved_on("stage->run", len(each.plan.runs)),
            f"stage->left = {self._run_length(each, 'stage->run')};",
        ]
        # A term that does not name a schedule leaves its part of the control unset. Compilers cannot see it is unread.
        lines += [line for name in self._schedules for line in repeated(self._uses(name), f"control->k_{name}[i] = 0;")]
        lines += [*braced("while (!stage->left)", turning), "stage->left--;", "control->turn = (uint8_t)stage->turn;"]
        return lines + switch("stage->turn", cases)

    def _take(self, name: str, use: str) -> Lines:
        schedule, at, k = self._schedules[name], f"stage->at_{name}", f"control->k_{name}[{use}]"
        cast = f"({self._value_type(name).name})"
        if isinstance(schedule, Generated):
            return [f"{k} = {cast}{call(self._generator(name)[1](), [*self._key.argument, f'&{at}'])};"]
        if isinstance(schedule, External):
            # With the largest `max` the comparison could never hold, and compilers say so.
            check = [f"too_large |= *{at} > {schedule.max}u;"] * (schedule.max < 0xFFFFFFFF)
            return [*check, f"{k} = {cast}*{at}++;"]
        if isinstance(schedule, ListSchedule):
            return [f"{k} = {cast}{at};", *moved_on(at, len(schedule.cycle))]
        taps = self._lfsr_words(name, schedule, recipes.taps)
        shift = [f"const int feedback = (int)({at}[0] & 1);"]
        for i, word in enumerate(taps):
            above = f" | {at}[{i + 1}] << {self._lfsr_word_bits(schedule) - 1}" if i + 1 < len(taps) else ""
            shift.append(f"{at}[{i}] = ({at}[{i}] >> 1{above}) ^ (feedback ? {word} : 0);")
        return [
            f"{k} = {cast}({at}[0] & 0x{(1 << schedule.bits) - 1:x}u);",
            *repeated(schedule.bits, *shift, index="bit"),
        ]


def switch(selector: str, cases: list[Lines]) -> Lines:
    """The last case is the default, so that compilers see that one of them is taken."""
    labels = [*(f"case {number}:" for number in range(len(cases) - 1)), "default:"]
    lines = [line for label, case in zip(labels, cases, strict=True) for line in braced(label, [*case, "break;"])]
    return [f"switch ({selector}) {{", *lines, "}"]
