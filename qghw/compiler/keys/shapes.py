"""What makes two designs, or two rounds, one *shape*: they differ only in values, so one circuit can run both."""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from ...algebra import Isotope, Linear, Operation, Permutation
from ...algebra.composition import Composition, Constant, Projection
from ...design import Design, External, Generated, Input, Lfsr
from ...design.composites import Composite, Loop, Part, ShufflePass
from ...design.setup import Cascade
from ...design.sponges import Add, Apply, SpongePlan, SpongeStep, Take
from ...design.stages import Plan, SlidePlan, Start, TermPlan
from ...design.terms import Const, Exponent, Named, Node, OpCall, P, PermutationCall, X, Y
from ..options import PARTS
from .recipes import KEY_WORD

#: Facts in JSON's types.
Facts = dict[str, Any]
#: Whether a core holds an operation or a permutation as one table. It is also given the definition's label and the
#: way to the part in question, as in ("op1", "inner", 0).
IsTable = Callable[[Operation | Permutation, tuple[Any, ...]], bool]


def form(definition: Any, is_table: IsTable, path: tuple[Any, ...]) -> Facts:
    """How a definition is made, as far down as a circuit follows it."""
    if isinstance(definition, Projection):
        return {"is": "argument", "number": definition.position + 1}
    if isinstance(definition, Constant):
        return {"is": "constant"}
    if is_table(definition, path):
        return {"is": "table"}
    if isinstance(definition, Linear | Permutation):
        return {"is": "affine", "group": definition.affine and list(definition.affine.group.moduli)}
    if isinstance(definition, Composition):
        inner = [form(op, is_table, (*path, "inner", i)) for i, op in enumerate(definition.inner)]
        return {"is": "composition", "outer": form(definition.outer, is_table, (*path, "outer")), "inner": inner}
    if not hasattr(definition, "of"):
        return {"is": "table"}
    base = form(definition.of, is_table, (*path, "base"))
    if isinstance(definition, Isotope):
        return {"is": "isotope", "base": base}
    return {"is": "power", "base": base, "argument": definition.position + 1, "exponent": definition.exponent}


class _Terms:
    """Writes terms with their definitions numbered in order of appearance, and with # for each number."""

    def __init__(self, design: Design, is_table: IsTable) -> None:
        self._design, self._is_table = design, is_table
        #: (kind, name) to a label such as "op1".
        self.labels: dict[tuple[str, str], str] = {}
        self.definitions: dict[str, Facts] = {}
        #: For each part of the key, its values in the order in which they appear.
        self.values: dict[str, list[object]] = {part: [] for part in PARTS}

    def _found(self, kind: str, name: str, definition: Any) -> None:
        """Called for each definition, when it first appears."""

    def _label(self, kind: str, name: str, definition: object, **facts: object) -> str:
        if (kind, name) not in self.labels:
            label = self.labels[kind, name] = f"{kind}{1 + sum(known == kind for known, _ in self.labels)}"
            if isinstance(definition, Operation | Permutation):
                facts |= {"order": definition.order, "arity": definition.arity}
                facts["form"] = form(definition, self._is_table, (label,))
            self.definitions[label] = {"name": name, **facts}
            self._found(kind, name, definition)
        return self.labels[kind, name]

    def _stage(self, plan: TermPlan) -> Facts:
        return {
            "terms": [self._term(term.root, plan)[1:-1] for term in plan.terms],
            "leader_groups": len(plan.leaders),
            "history": plan.history,
            "previous": len(plan.previous),
            "runs": len(plan.runs) if plan.has_runs and len(plan.terms) > 1 else None,
        }

    def _term(self, node: Node, plan: TermPlan) -> str:
        if isinstance(node, X | Y | P):
            return f"{type(node).__name__.lower()}{node.index + 1}"
        if isinstance(node, Named) and plan.round_key:
            return "round key"
        if isinstance(node, Named):
            is_string = node.name in plan.picks
            return f"${list(plan.picks).index(node.name) + 1}" if is_string else self._schedule(node.name)
        if isinstance(node, Const):
            self.values["leaders"].append(node.symbols)
            return "#"
        if isinstance(node, PermutationCall):
            call = self._call("permutation", node.name, node.permutation, node.exponent)
            return call + self._term(node.args[0], plan)
        call = self._call("op", node.name, node.op, node.exponent) if isinstance(node, OpCall) else ""
        return f"{call}({', '.join(self._term(arg, plan) for arg in node.args)})"

    def _call(self, kind: str, name: str, definition: object, exponent: Exponent | None) -> str:
        label = self._label(kind, name, definition)
        if exponent is None:
            return label
        if exponent.schedule is None and isinstance(definition, Composite):
            # How often its passes are gone through is built into the circuit.
            return f"{label}^{exponent.factor}"
        if exponent.schedule is None:
            self.values["schedules"].append(exponent.factor)
            return f"{label}^#"
        return f"{label}^{'-' if exponent.factor < 0 else ''}{self._schedule(exponent.schedule)}"

    def _schedule(self, name: str) -> str:
        schedule = self._design.schedules[name]
        if isinstance(schedule, Lfsr):
            facts = {"lfsr_words": -(-schedule.width // KEY_WORD), "bits": schedule.bits}
        elif isinstance(schedule, External):
            facts = {"max": schedule.max}
        elif isinstance(schedule, Generated):
            facts = {"skip": schedule.skip, "every": schedule.every}
        else:
            facts = {"length": len(schedule.cycle)}
        return self._label("schedule", name, schedule, **facts)


class RoundShape(_Terms):
    """Rounds with equal `facts` can run on one datapath. Their `values` differ in each part that may differ."""

    def __init__(self, design: Design, plan: TermPlan, is_table: IsTable) -> None:
        super().__init__(design, is_table)
        self.facts: Hashable = json.dumps([self._stage(plan), self.definitions])
        self.values["leaders"] += [plan.leaders, plan.previous, tuple(plan.picks.values())]
        self.values["schedules"].append(plan.runs)

    def _found(self, kind: str, name: str, definition: Any) -> None:
        self.values["schedules" if kind == "schedule" else "tables"].append(name)
        # Values that come with the beat must come from the same place. Other names do not matter.
        if not isinstance(definition, External | Generated):
            del self.definitions[self.labels[kind, name]]["name"]


class Shape(_Terms):
    """A design taken apart into `facts` and a digest of each part of its key.

    Both are stored in the JSON of cores in the field, so what they are for a design must never change.
    """

    def __init__(self, design: Design, is_table: IsTable) -> None:
        super().__init__(design, is_table)
        self._cascades: list[tuple[str, Cascade]] = []
        for name, length in design.inputs.items():
            self._label("string", name, None, input=length)
        for name in design.any_inputs:
            self._label("string", name, None, input="any")
        self.facts: Facts = {"order": design.order, "first": design.first, "stages": self._stages(design.plans)}
        if design.sponge_plan:
            self.facts["sponge"] = self._sponge(design.sponge_plan)
        for label, cascade in self._cascades:
            self.definitions[label] |= {"source": self._spelled(cascade.source), "stages": self._stages(cascade.plans)}
        self.facts["definitions"] = self.definitions

    def digest(self, part: str) -> str:
        values = (value() if callable(value) else value for value in self.values[part])
        return hashlib.sha256(repr(list(values)).encode()).hexdigest()

    def _stages(self, plans: Sequence[Plan]) -> list[Facts]:
        stages: dict[int, list[Any]] = {}
        for plan in plans:
            stages.setdefault(plan.stage, []).append(plan)
        return [
            self._slide(*some) if isinstance(some[0], SlidePlan) else self._rounds(some) for some in stages.values()
        ]

    def _sponge(self, plan: SpongePlan) -> Facts:
        sizes = {"size": plan.size, "rate": plan.rate, "op": self._label("op", plan.op_name, plan.op)}
        return sizes | {"steps": list(map(self._sponge_step, plan.steps))}

    def _sponge_step(self, step: SpongeStep) -> Facts:
        match step:
            case Add(name=""):
                self.values["leaders"].append(step.symbols)
                return {"does": "add a list", "at": step.at, "symbols": len(step.symbols)}
            case Add():
                return {"does": "add", "at": step.at, "pad": _written(step.symbols)} | self._spelled(step.symbols)
            case Apply():
                return {"does": "apply", "permutation": self._applied(step.permutation)}
            case Take():
                source = self.labels.get(("string", step.source), step.source)
                return {
                    "does": step.mode.value,
                    "of": source,
                    "pad": list(step.pad),
                    "between": self._applied(step.between),
                }
        return {"does": "squeeze", "at": step.at, "symbols": step.count, "between": self._applied(step.between)}

    def _applied(self, name: str | None) -> str | None:
        design = self._design
        return name and self._label("permutation", name, design.setup.composites.get(name) or design.permutations[name])

    def _passes(self, parts: Sequence[Part], composite: Composite) -> list[Facts]:
        found: list[Facts] = []
        for part in parts:
            if isinstance(part, Loop):
                found.append({"rounds": len(part.rounds), "parts": self._passes(part.rounds[0], composite)})
            elif isinstance(part, ShufflePass):
                found.append({"shuffle": _digest([part.parts, part.sources])})
            else:
                rounds = self._rounds([each.plan for each in composite.written[part.number]])
                # Each step is built as the term that has its turn.
                found.append(rounds | {"backwards": part.backwards, "turns": _digest(part.plan.runs)})
        return found

    def _slide(self, plan: SlidePlan) -> Facts:
        return {"slide": self._call("permutation", plan.name, plan.permutation, plan.exponent), "step": plan.step}

    def _rounds(self, rounds: list[TermPlan]) -> Facts:
        plan = rounds[0]
        facts = self._stage(plan) | {"rounds": len(rounds), "strings": None}
        self.values["leaders"].append(tuple(tuple(_written(group)) for group in plan.leaders))
        self.values["schedules"].append(len(plan.terms) > 1 and plan.runs if plan.has_runs else None)
        if plan.previous:
            self.values["leaders"].append(_written(plan.previous))
        if list(plan.all_picks):
            starts = (start for r in rounds for start in (*r.leaders[0], *r.previous, *r.picks.values(), *r.round_key))
            facts["strings"] = self._spelled(starts)
        return facts

    def _spelled(self, starts: Iterable[Start]) -> Facts:
        """Which symbols of which strings these are. That can be long, so a digest stands for the details."""
        places = [None if isinstance(s, int) else (self._string(s.string), s.place) for s in starts]
        strings = list(dict.fromkeys(place[0] for place in places if place))
        return {
            "symbols": len(places),
            "of": strings,
            "arrangement": _digest(places),
        }

    def _string(self, name: str) -> str:
        base = self._design.setup.bases[name]
        if isinstance(base, Input):
            return self.labels["string", name]
        if isinstance(base, tuple):
            return self._label("string", name, base, symbols=len(base))
        return self._label("string", name, base, encrypted=base.length)

    def _found(self, kind: str, name: str, definition: Any) -> None:
        label = self.labels[kind, name]
        if isinstance(definition, Generated):
            self.values["schedules"].append(definition.add)
            self._cascades.append((label, self._design.setup.generators[name]))
        elif isinstance(definition, Cascade):
            self._cascades.append((label, definition))
        elif isinstance(definition, Composite):
            self.definitions[label] |= {"size": definition.arity, "parts": self._passes(definition.parts, definition)}
        elif kind == "schedule":
            self.values["schedules"].append(getattr(definition, "cycle", definition))
        elif kind == "string":
            self.values["leaders"].append(definition)
        else:
            # Tables are large, and are written out only if their digest is asked for.
            self.values["tables"].append(lambda: self._numbers(definition, (label,)))

    def _numbers(self, op: Any, path: tuple[Any, ...]) -> object:
        """Those that define an operation or a permutation."""
        if self._is_table(op, path):
            return (op.images if isinstance(op, Permutation) else op.table).tolist()
        if isinstance(op, Permutation):
            return op.affine and (op.affine.matrix.tolist(), op.affine.offset.tolist())
        if isinstance(op, Linear):
            return op.affine.matrix.tolist(), op.constant
        if isinstance(op, Composition):
            inner = (self._numbers(part, (*path, "inner", i)) for i, part in enumerate(op.inner))
            return [self._numbers(op.outer, (*path, "outer")), *inner]
        own = [getattr(op, name, None) for name in ("position", "value", "exponent")]
        base = hasattr(op, "of") and self._numbers(op.of, (*path, "base"))
        return own, [images.tolist() for images in getattr(op, "maps", ())], base


def _digest(details: object) -> str:
    return hashlib.sha256(repr(details).encode()).hexdigest()[:8]


def _written(starts: Iterable[Start]) -> list[int]:
    return [start for start in starts if isinstance(start, int)]
