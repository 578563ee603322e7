"""A C file under construction: definitions that are made once, on first use, after those that they use."""

import re
import textwrap
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..wrapping import WIDTH, wrapped

Lines = list[str]
#: The macro that qualifies every table, and every pointer to one.
FLASH = "QGHW_FLASH"


def indented(lines: Iterable[str]) -> Lines:
    return [f"    {line}" if line else "" for line in lines]


def braced(head: str, body: Iterable[str]) -> Lines:
    return [f"{head} {{".lstrip(), *indented(body), "}"]


def repeated(count: object, *body: str, index: str = "i", start: object = 0) -> Lines:
    head = f"for (size_t {index} = {start}; {index} < {count}; {index}++)"
    return [head, *indented(body)] if len(body) == 1 else braced(head, body)


def moved_on(place: str, length: int) -> Lines:
    """The next place in a cycle. The type of `place` must hold `length`."""
    return [f"if (++{place} == {length})", f"    {place} = 0;"]


def times(factor: int, expression: str) -> str:
    return expression if factor == 1 else f"{factor} * {expression}"


def bracketed(expression: str) -> str:
    return expression if expression.isalnum() else f"({expression})"


def comment(text: str) -> str:
    lines = textwrap.wrap(text, WIDTH - 6, break_on_hyphens=False)
    return "/* " + "\n * ".join(lines) + " */"


def function(signature: str, body: Sequence[str], about: str = "") -> str:
    """Parameters that the body does not use are cast to void."""
    parameters = re.findall(r"(\w+)(?:\[\w*\])?(?:,|\)$)", signature)
    text = "\n".join(body)
    unused = [f"(void){name};" for name in parameters if not re.search(rf"(?<![\w.>]){name}\b", text)]
    lines = [piece for line in (signature, "{", *indented([*unused, *body]), "}") for piece in wrapped(line)]
    return "\n".join([comment(about), *lines] if about else lines)


@dataclass(frozen=True)
class Type:
    """`size` and `alignment` are those of the usual 64-bit ABIs. Nothing is larger on a 32-bit one."""

    name: str
    size: int
    alignment: int

    def cast(self, expression: str) -> str:
        """For a value that is known to fit, though it was worked out in a wider type."""
        is_simple = re.fullmatch(r"[\w\[\]]+", expression)
        return f"({self.name}){expression if is_simple else f'({expression})'}"


def unsigned(greatest: int) -> Type:
    size = next(size for size in (1, 2, 4, 8) if greatest < 1 << 8 * size)
    return Type(f"uint{8 * size}_t", size, size)


@dataclass(frozen=True)
class Member:
    type: Type
    name: str
    #: None for a single value.
    count: int | None = None
    comment: str = ""


@dataclass
class _Definition:
    name: str
    table_bytes: int = 0
    uses: set[Hashable] = field(default_factory=set)


class Unit:
    """`types` go into the header and `parts` into the source, each in an order that compiles."""

    def __init__(self, prefix: str, reserved: Iterable[str]) -> None:
        self.prefix = prefix
        self.types: list[str] = []
        self.parts: list[str] = []
        self._names = set(reserved)
        self._definitions: dict[Hashable, _Definition] = {}
        self._structs: dict[Hashable, Type] = {}
        self._open: list[_Definition] = []

    def _fresh(self, wanted: str) -> str:
        # C++ keeps names with two underscores in a row for itself.
        name = base = re.sub(r"[\W_]+", "_", wanted).rstrip("_")
        for number in range(2, len(self._names) + 3):
            if name not in self._names:
                break
            name = f"{base}_{number}"
        self._names.add(name)
        return name

    def define(self, key: Hashable, wanted: str, text: Callable[[str], str], *, exact: bool = False) -> str:
        """The name of the definition that `key` stands for. `text` writes it, given that name, the first time."""
        self.use(key)
        if key not in self._definitions:
            self._definitions[key] = definition = _Definition(wanted if exact else self._fresh(wanted))
            self._open.append(definition)
            self.parts.append(text(definition.name))
            self._open.pop()
        return self._definitions[key].name

    def use(self, key: Hashable) -> None:
        """Say that the definition being written needs another."""
        if self._open:
            self._open[-1].uses.add(key)

    def table(self, wanted: str, values: object) -> str:
        """A constant array of the narrowest type. Equal ones are held once."""
        array = np.asarray(values, np.int64)
        kind = unsigned(int(array.max()))

        def text(name: str) -> str:
            self._open[-1].table_bytes = array.size * kind.size
            sides = "".join(f"[{side}]" for side in array.shape)
            return f"static const {FLASH} {kind.name} {name}{sides} = {initialiser(array)};"

        return self.define(("table", array.shape, array.tobytes()), wanted, text)

    def table_bytes(self, *keys: Hashable) -> int:
        """Of all the tables that some definitions need."""
        found = list(keys)
        for key in found:
            found += self._definitions[key].uses.difference(found)
        return sum(self._definitions[key].table_bytes for key in found)

    def struct(self, wanted: str, members: Sequence[Member], *, exact: bool = False) -> Type:
        """Structs with the same members are one type, unless the name is `exact`."""
        key = (wanted if exact else None, tuple(members))
        if key not in self._structs:
            # The widest come first, which leaves no holes. C has no empty structs.
            laid = sorted(members, key=lambda m: -m.type.alignment) or [Member(unsigned(0), "unused")]
            name, alignment = wanted if exact else self._fresh(f"{self.prefix}_{wanted}"), laid[0].type.alignment
            size = sum(member.type.size * (member.count or 1) for member in laid)
            self._structs[key] = Type(name, -(-size // alignment) * alignment, alignment)
            self.types.append("\n".join(["typedef struct {", *indented(map(_declaration, laid)), f"}} {name};"]))
        return self._structs[key]


def _declaration(member: Member) -> str:
    array = f"[{member.count}]" if member.count else ""
    comment = f" /* {member.comment} */" if member.comment else ""
    return f"{member.type.name}{'' if member.type.name.endswith('*') else ' '}{member.name}{array};{comment}"


def initialiser(array: np.ndarray) -> str:
    return "\n".join(_nested(array))


def _nested(array: np.ndarray) -> Iterator[str]:
    if array.ndim > 1:
        rows = [list(_nested(row)) for row in array]
        yield from braced("", (line for row in rows for line in (*row[:-1], row[-1] + ",")))
        return
    text = ", ".join(map(str, array.tolist()))
    if len(text) < WIDTH - 20:
        yield f"{{{text}}}"
    else:
        yield from braced("", textwrap.wrap(text, WIDTH - 20))
