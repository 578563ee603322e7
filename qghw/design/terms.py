"""Terms with their names resolved, checked to be decryptable."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from .. import limits
from ..algebra import Operation, Permutation
from ..algebra.arrays import unpack
from ..errors import InputError, brief, unknown
from .schedules import Schedule, value_range
from .syntax import PREVIOUS, VARIABLE, Item, parse, pointing


@dataclass(frozen=True, eq=False)
class FromPasses:
    """What a term knows of a permutation from passes: it looks like a `Permutation` that is not affine."""

    name: str
    order: int
    arity: int
    affine: None = field(default=None, init=False)


AnyPermutation = Permutation | FromPasses


@dataclass(frozen=True)
class Exponent:
    """The integer `factor`; or, with a schedule, `factor` (1 or -1) times its current value."""

    factor: int
    schedule: str | None = None

    def __neg__(self) -> "Exponent":
        return Exponent(-self.factor, self.schedule)


@dataclass(frozen=True, eq=False, kw_only=True)
class Node:
    #: How many symbols it gives.
    width: int = 1
    #: Whether it holds the first occurrence of an x.
    carries: bool = False
    args: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for arg in self.args:
            yield from arg.walk()


@dataclass(frozen=True, eq=False)
class Const(Node):
    symbols: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class X(Node):
    index: int


@dataclass(frozen=True, eq=False)
class Y(Node):
    index: int


@dataclass(frozen=True, eq=False)
class P(Node):
    index: int


@dataclass(frozen=True, eq=False)
class Named(Node):
    """A string's symbol for this round, or a schedule's current value. As a wider element, it has zeros in front."""

    name: str


@dataclass(frozen=True, eq=False)
class Group(Node):
    """Its arguments' symbols, side by side."""


@dataclass(frozen=True, eq=False)
class OpCall(Node):
    """An operation's call. Each argument is one element of `width` symbols; a power moves argument `moving`."""

    name: str
    op: Operation
    exponent: Exponent | None
    moving: int


@dataclass(frozen=True, eq=False)
class PermutationCall(Node):
    name: str
    permutation: AnyPermutation
    exponent: Exponent | None


@dataclass(frozen=True, eq=False)
class Term:
    """One step: it reads `inputs` symbols and writes `outputs`. `schedules` are those that it names."""

    text: str
    root: Group
    inputs: int
    outputs: int
    schedules: tuple[str, ...]

    def reach(self, kind: type[Y] | type[P]) -> int:
        """The number of the highest y, or p, that it names; 0 if there is none."""
        return max((node.index + 1 for node in self.root.walk() if isinstance(node, kind)), default=0)

    @property
    def exponent_names(self) -> tuple[str, ...]:
        """The schedules that give its exponents."""
        calls = (node for node in self.root.walk() if isinstance(node, OpCall | PermutationCall))
        used = {call.exponent.schedule for call in calls if call.exponent}
        return tuple(name for name in self.schedules if name in used)

    @property
    def symbol_names(self) -> tuple[str, ...]:
        """The strings and schedules that stand in it as symbols."""
        return tuple(dict.fromkeys(node.name for node in self.root.walk() if isinstance(node, Named)))


@dataclass(frozen=True)
class Scope:
    """What the names in a design's terms mean."""

    order: int
    ops: Mapping[str, Operation]
    permutations: Mapping[str, AnyPermutation]
    schedules: Mapping[str, Schedule]
    strings: frozenset[str] = frozenset()


def symbols_per_element(op_order: int, order: int) -> int:
    """m, for an operation of order q^m."""
    count = 1
    while order**count < op_order:
        count += 1
    if order**count != op_order:
        raise InputError(f"its order is {op_order}, which is not the design's order {order} or a power of it")
    return count


def bind(text: str, scope: Scope, history: int, previous: int) -> Term:
    """Resolve a term that may name so many y's and p's, or refuse it with the place and the reason."""
    binder = _Binder(text, scope, history, previous)
    root = binder.group(parse(text))
    if not binder.carried:
        raise pointing(text, 0, "the term has no x, so it reads no input")
    last = max(binder.carried)
    if last >= len(binder.carried):
        missing = next(index for index in range(last) if index not in binder.carried)
        raise pointing(text, binder.carried[last], f"x{missing + 1} must occur, since x{last + 1} does")
    return Term(text, root, last + 1, limits.BLOCK.check(root.width), tuple(binder.named))


@dataclass
class _Binder:
    text: str
    scope: Scope
    history: int
    previous: int
    #: The x's met so far, and where.
    carried: dict[int, int] = field(default_factory=dict)
    named: dict[str, None] = field(default_factory=dict)

    def _refuse(self, item: Item, complaint: object) -> InputError:
        return pointing(self.text, item.at, complaint)

    def group(self, items: tuple[Item, ...]) -> Group:
        args = tuple(self._item(item) for item in items)
        return Group(args=args, width=sum(arg.width for arg in args), carries=any(arg.carries for arg in args))

    def _item(self, item: Item, element: int = 1) -> Node:
        if item.word == "(":
            return self.group(item.items)
        if item.word.isdigit():
            value, count = int(item.word), self.scope.order**element
            if value >= count:
                raise self._refuse(item, f"the constant {brief(value)} is outside 0 to {count - 1}")
            return Const(tuple(unpack(value, self.scope.order, element)), width=element)
        if VARIABLE.fullmatch(item.word) or (PREVIOUS.fullmatch(item.word) and not item.items):
            return self._variable(item)
        if not item.items:
            return self._symbol_name(item, element)
        if item.word in self.scope.ops:
            return self._op_call(item, self.scope.ops[item.word])
        if item.word in self.scope.permutations:
            return self._permutation_call(item, self.scope.permutations[item.word])
        names = [*self.scope.ops, *self.scope.permutations]
        raise self._refuse(item, unknown("operation or permutation", item.word, names))

    def _variable(self, item: Item) -> Node:
        index = int(item.word[1:]) - 1
        if index < 0:
            raise self._refuse(item, "variables count from 1")
        if item.word[0] == "y":
            if index >= self.history:
                held = (
                    f"a group of leaders here has only {self.history}" if self.history else "the stage has no leaders"
                )
                raise self._refuse(item, f"{item.word} is beyond the leaders: {held}")
            return Y(index)
        if item.word[0] == "p":
            if index >= self.previous:
                held = f"previous has only {self.previous}" if self.previous else "the stage has no previous"
                raise self._refuse(item, f"{item.word} needs a symbol to start from, and {held}")
            return P(index)
        first = index not in self.carried
        self.carried.setdefault(index, item.at)
        return X(index, carries=first)

    def _symbol_name(self, item: Item, element: int) -> Node:
        name, scope = item.word, self.scope
        if name in scope.strings:
            return Named(name, width=element)
        if name not in scope.schedules:
            if name in scope.ops or name in scope.permutations:
                raise self._refuse(item, f"expected '(' after {name}")
            hint = unknown("string or schedule", name, [*scope.strings, *scope.schedules])
            raise self._refuse(item, f"{hint} (the variables are x1, x2, ..., y1, y2, ... and p1, p2, ...)")
        values = value_range(scope.schedules[name], scope.order)
        if values.start < 0 or values.stop > scope.order:
            raise self._refuse(
                item,
                f"the schedule {name} stands for a symbol here, but its values run from {brief(values.start)} to "
                f"{brief(values.stop - 1)}, outside Q (0 to {scope.order - 1})",
            )
        self.named[name] = None
        return Named(name)

    def _exponent(self, item: Item) -> Exponent | None:
        if item.power is None:
            return None
        sign, word = -1 if item.negative else 1, item.power.word
        if word.isdigit():
            return Exponent(sign * int(word))
        if word not in self.scope.schedules:
            raise self._refuse(item.power, unknown("schedule", word, self.scope.schedules))
        self.named[word] = None
        return Exponent(sign, word)

    def _permutation_call(self, item: Item, permutation: AnyPermutation) -> Node:
        exponent, given = self._exponent(item), self.group(item.items)
        if given.width != permutation.arity:
            raise self._refuse(item, f"{item.word} takes {permutation.arity} symbols, and is given {given.width}")
        return PermutationCall(
            item.word, permutation, exponent, args=(given,), width=given.width, carries=given.carries
        )

    def _op_call(self, item: Item, op: Operation) -> Node:
        name, exponent, known = item.word, self._exponent(item), set(self.carried)
        if len(item.items) != op.arity:
            raise self._refuse(item, f"{name} takes {op.arity} arguments, and is given {len(item.items)}")
        width = symbols_per_element(op.order, self.scope.order)
        args = tuple(self._item(arg, width) for arg in item.items)
        for source, arg in zip(item.items, args, strict=True):
            if arg.width != width:
                raise self._refuse(source, f"an argument of {name} is {width} symbol(s), and this is {arg.width}")

        uses = [{node.index for node in arg.walk() if isinstance(node, X)} for arg in args]
        carriers = [i for i, arg in enumerate(args) if arg.carries]
        if len(carriers) > 1:
            raise self._refuse(
                item.items[carriers[1]],
                f"the term cannot be decrypted: arguments {carriers[0] + 1} and {carriers[1] + 1} of {name} "
                "both carry an x, and one result cannot give back both",
            )
        for position, used in enumerate(uses):
            if position not in carriers and used - known:
                raise self._refuse(
                    item.items[position],
                    f"the term cannot be decrypted: argument {position + 1} of {name} uses x{min(used - known) + 1}, "
                    "which is not known until this call is undone",
                )
        movers = carriers or [i for i, used in enumerate(uses) if used]
        if exponent and len(movers) != 1:
            raise self._refuse(item, f"a power of {name} needs exactly one argument that holds an x, to move it")
        moving = movers[0] if movers else 0
        if (carriers or self._may_be_negative(exponent)) and (reason := op.obstacle(moving)):
            raise self._refuse(
                item, f"{name} must be Latin in argument {moving + 1} to be inverted there, but {reason}"
            )
        return OpCall(name, op, exponent, moving, args=args, width=width, carries=bool(carriers))

    def _may_be_negative(self, exponent: Exponent | None) -> bool:
        if exponent is None:
            return False
        return exponent.factor < 0 or (
            exponent.schedule is not None and self.scope.schedules[exponent.schedule].least < 0
        )
