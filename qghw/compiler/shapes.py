"""What makes two designs, or two rounds, one *shape*: they differ only in values, so one circuit can run both."""

import hashlib
from collections.abc import Hashable, Iterable, Sequence

from ..algebra import Isotope, Linear, Operation, Permutation
from ..algebra.composition import Composition
from ..algebra.groups import Affine
from ..design import Design, External, Generated, Input, Lfsr
from ..design.setup import Cascade
from ..design.stages import Plan, SlidePlan, Start, TermPlan
from ..design.terms import Const, Exponent, Named, Node, OpCall, P, PermutationCall, X, Y
from .graph import KEY_WORD
from .lowering.operations import SMALL, is_tabulated
from .options import PARTS
from .words import bits_for


class _Terms:
    """Writes terms with their definitions numbered in order of appearance, and with # for each number."""

    def __init__(self, design: Design) -> None:
        self._design = design
        #: (kind, name) to a label such as "op1".
        self.labels: dict[tuple[str, str], str] = {}

    def _found(self, kind: str, name: str, facts: str, definition: object) -> None:
        """Called for each definition, when it first appears."""

    def _number(self, part: str, value: object) -> None:
        """Called for each constant and each exponent that is written out."""

    def _label(self, kind: str, name: str, facts: str, definition: object) -> str:
        if (kind, name) not in self.labels:
            self.labels[kind, name] = f"{kind}{1 + sum(known == kind for known, _ in self.labels)}"
            self._found(kind, name, facts, definition)
        return self.labels[kind, name]

    def terms(self, plan: TermPlan) -> str:
        return "; ".join(self._term(term.root, plan)[1:-1] for term in plan.terms)

    def _term(self, node: Node, plan: TermPlan) -> str:
        if isinstance(node, X | Y | P):
            return f"{type(node).__name__.lower()}{node.index + 1}"
        if isinstance(node, Named):
            is_string = node.name in plan.picks
            return f"${list(plan.picks).index(node.name) + 1}" if is_string else self._schedule(node.name)
        if isinstance(node, Const):
            self._number("leaders", node.symbols)
            return "#"
        if isinstance(node, PermutationCall):
            return self.call(node) + self._term(node.args[0], plan)
        call = self.call(node) if isinstance(node, OpCall) else ""
        return f"{call}({', '.join(self._term(arg, plan) for arg in node.args)})"

    def call(self, node: OpCall | PermutationCall) -> str:
        if isinstance(node, OpCall):
            facts = f"of order {node.op.order} and arity {node.op.arity}, as {_form(node.op)}"
            return self._label("op", node.name, facts, node.op) + self._exponent(node.exponent)
        f = node.permutation
        matrix = f.affine if f.arity * bits_for(f.order) > SMALL else None
        facts = f"of {f.arity} symbols, as {f'a matrix over {list(matrix.group.moduli)}' if matrix else 'a table'}"
        return self._label("permutation", node.name, facts, matrix or f) + self._exponent(node.exponent)

    def _exponent(self, exponent: Exponent | None) -> str:
        if exponent is None:
            return ""
        if exponent.schedule is None:
            self._number("schedules", exponent.factor)
            return "^#"
        return f"^{'-' if exponent.factor < 0 else ''}{self._schedule(exponent.schedule)}"

    def _schedule(self, name: str) -> str:
        schedule = self._design.schedules[name]
        if isinstance(schedule, Lfsr):
            facts = f"{schedule.bits} bits of an LFSR of up to {-(-schedule.width // KEY_WORD) * KEY_WORD}"
        elif isinstance(schedule, External):
            facts = f"external, up to {schedule.max}"
        elif isinstance(schedule, Generated):
            facts = f"generated, with skip {schedule.skip} and every {schedule.every}"
        else:
            facts = f"{len(schedule.cycle)} values long"
        return self._label("schedule", name, facts, schedule)


class _RoundTerms(_Terms):
    def __init__(self, design: Design, plan: TermPlan) -> None:
        super().__init__(design)
        self.facts: list[object] = []
        self.values: dict[str, list[object]] = {part: [] for part in PARTS}
        self.facts.append(self.terms(plan))

    def _found(self, kind: str, name: str, facts: str, definition: object) -> None:
        self.values["schedules" if kind == "schedule" else "tables"].append(name)
        # The facts do not say how a composition is made, nor where values that come with the beat are from.
        must_be_same = "composition" in facts or isinstance(definition, External | Generated)
        self.facts.append(name if must_be_same else facts)

    def _number(self, part: str, value: object) -> None:
        self.values[part].append(value)


def round_shape(design: Design, plan: TermPlan) -> Hashable:
    """Equal for rounds that can run on one datapath."""
    lengths = len(plan.leaders), plan.history, len(plan.previous), len(plan.runs), plan.has_runs
    return lengths, tuple(_RoundTerms(design, plan).facts)


def round_values(design: Design, plan: TermPlan) -> dict[str, list[object]]:
    """For each part of the key, something that differs between rounds of one shape if that part may."""
    values = _RoundTerms(design, plan).values
    values["leaders"] += [plan.leaders, plan.previous, tuple(plan.picks.values())]
    values["schedules"].append(plan.runs)
    return values


class Traits(_Terms):
    """A design taken apart into its `shape`, a list of facts in words, and the values of each part of its key.

    Both are stored in the JSON of cores in the field, so what they are for a design must never change.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.shape = {"the order": str(design.order), "the number of stages": str(len(design.stages))}
        self._values: dict[str, list[object]] = {part: [] for part in PARTS}
        #: The facts of definitions, which follow those of the stage that first names them.
        self._pending: dict[str, str] = {}
        self._cascades: list[tuple[str, Cascade]] = []
        for name, length in design.inputs.items():
            self._label("string", name, f"an input of {length} symbols", None)
        if design.first == "high":
            self.shape["the first symbol of a byte"] = "high"
        self._stages(design.plans, "")
        for label, cascade in self._cascades:
            self.shape[f"the source of {label}"] = self._spelled(cascade.source)
            self._stages(cascade.plans, f"{label}'s ")

    def digest(self, part: str) -> str:
        return hashlib.sha256(repr(self._values[part]).encode()).hexdigest()

    def _stages(self, plans: Sequence[Plan], owner: str) -> None:
        stages: dict[int, list[Plan]] = {}
        for plan in plans:
            stages.setdefault(plan.stage, []).append(plan)
        for number, rounds in stages.items():
            if isinstance(plan := rounds[0], SlidePlan):
                call = PermutationCall(plan.name, plan.permutation, plan.exponent)
                self.shape[f"stage {number}"] = f"a slide of {self.call(call)} by {plan.step}"
            else:
                self._term_stage(f"{owner}stage {number}'s", [each for each in rounds if isinstance(each, TermPlan)])
            self.shape |= self._pending
            self._pending = {}

    def _term_stage(self, whose: str, rounds: list[TermPlan]) -> None:
        plan = rounds[0]
        runs = len(plan.terms) > 1 if plan.has_runs else None
        self.shape[f"{whose} term"] = self.terms(plan)
        self.shape[f"{whose} list of leaders"] = f"{len(plan.leaders)} group(s) of {plan.history}"
        self.shape[f"{whose} list of runs"] = f"{len(plan.runs)} long" if runs else "absent"
        self._values["leaders"].append(tuple(tuple(_written(group)) for group in plan.leaders))
        self._values["schedules"].append(runs and plan.runs)
        if len(rounds) > 1:
            self.shape[f"{whose} number of rounds"] = str(len(rounds))
        if plan.previous:
            self.shape[f"{whose} list of previous symbols"] = f"{len(plan.previous)} long"
            self._values["leaders"].append(_written(plan.previous))
        if list(plan.all_picks):
            starts = (start for r in rounds for start in (*r.leaders[0], *r.previous, *r.picks.values()))
            self.shape[f"{whose} use of strings"] = self._spelled(starts)

    def _spelled(self, starts: Iterable[Start]) -> str:
        """Which symbols of which strings these are. That can be long, so a digest stands for the details."""
        places = [None if isinstance(s, int) else (self._string(s.string), s.place) for s in starts]
        strings = ", ".join(dict.fromkeys(place[0] for place in places if place))
        return (
            f"{len(places)} symbols of {strings} (arrangement {hashlib.sha256(repr(places).encode()).hexdigest()[:8]})"
        )

    def _string(self, name: str) -> str:
        base = self._design.setup.bases[name]
        if isinstance(base, Input):
            return self.labels["string", name]
        facts = f"a list of {len(base)}" if isinstance(base, tuple) else f"{base.length} encrypted symbols"
        # A list written in place has its place after the name.
        return self._label("string", name, " at ".join([facts, *name.split(".")[1:]]), base)

    def _found(self, kind: str, name: str, facts: str, definition: object) -> None:
        label = self.labels[kind, name]
        self._pending[f"{label} ({name})"] = facts
        if isinstance(definition, Generated):
            self._values["schedules"].append(definition.add)
            self._cascades.append((label, self._design.setup.generators[name]))
        elif isinstance(definition, Cascade):
            self._cascades.append((label, definition))
        elif kind == "schedule":
            self._values["schedules"].append(getattr(definition, "cycle", definition))
        elif kind == "string":
            self._values["leaders"].append(definition)
        else:
            self._values["tables"].append(_numbers(definition))

    def _number(self, part: str, value: object) -> None:
        self._values[part].append(value)


def _written(starts: Iterable[Start]) -> list[int]:
    return [start for start in starts if isinstance(start, int)]


def _form(op: Operation) -> str:
    if is_tabulated(op):
        return "a table"
    if isinstance(op, Linear):
        return f"a T-quasigroup over {list(op.group.moduli)}"
    return f"an isotope of {_form(op.of)}" if isinstance(op, Isotope) else "a composition"


def _numbers(definition: object) -> object:
    """The numbers that define an operation, a permutation or a permutation's matrix."""
    if isinstance(definition, Affine):
        return definition.matrix.tolist(), definition.offset.tolist()
    if isinstance(definition, Permutation):
        return definition.images.tolist()
    op = definition
    assert isinstance(op, Operation)
    if is_tabulated(op):
        return op.table.tolist()
    if isinstance(op, Linear):
        return op.affine.matrix.tolist(), op.constant
    if isinstance(op, Composition):
        return [_numbers(part) for part in (op.outer, *op.inner)]
    own = [getattr(op, name, None) for name in ("position", "value", "exponent")]
    return own, [images.tolist() for images in getattr(op, "maps", ())], hasattr(op, "of") and _numbers(op.of)
