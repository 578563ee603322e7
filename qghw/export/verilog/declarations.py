"""The pieces of a module that hold no logic: tables, memories and starting values."""

from collections.abc import Iterator, Mapping, Sequence

from ..wrapping import WIDTH
from .circuit import Memory, Table
from .expressions import literal
from .lines import comment, table_rows

#: The indent within a module.
MARGIN = "  "


def bit_range(width: int, first: int = 0) -> str:
    return f"[{first + width - 1}:{first}]"


def holds(phrase: str, opening: str = "Holds") -> list[str]:
    """A comment on a table. The phrase may start with a user's name, whose case must stay."""
    return [line.removeprefix(MARGIN) for line in comment(f"{opening} {phrase}." if phrase else "", MARGIN)]


def table(entries: Table, name: str, entry_bits: int) -> list[str]:
    opening = f"localparam {bit_range(len(entries.entries) * entry_bits)} {name} = {{"
    rows = table_rows(entries, entry_bits, 2 * MARGIN)
    on_one_line = f"{opening}{' '.join(rows[0].split())}}};"
    if len(rows) == 1 and len(MARGIN + on_one_line) <= WIDTH:
        return [on_one_line]
    return [opening, *(row.removeprefix(MARGIN) for row in rows), "};"]


def memory(store: Memory, names: Mapping[object, str]) -> list[str]:
    """It is filled from those of its pages that have names, and else word by word."""
    name, width = names[store], store.width
    steering = ", ".join(f"{key} = {_attribute(value)}" for key, value in store.attributes.items())
    lines = [f"(* {steering} *)"] if steering else []
    lines.append(array(store, name))
    if is_tiny(store) and not any(page in names for page in store.pages):
        words = store.pages[0].entries if store.pages else [0] * store.depth
        return lines + initial([f"{name}[{place}] = {literal(word, width)};" for place, word in enumerate(words)])
    loops, start = [], 0
    for page in store.pages:
        count, place = len(page.entries), f"{start} + i" if start else "i"
        loops.append(_for_each(count, f"{name}[{place}] = {names[page]}[{width} * ({count - 1} - i) +: {width}];"))
        start += count
    loops = loops or [_for_each(store.depth, f"{name}[i] = {literal(0, width)};")]
    return [*lines, f"initial begin : fill_{name}", "  integer i;", *loops, "end"]


def array(store: Memory, name: str) -> str:
    return f"reg {bit_range(store.width)} {name} [0:{store.depth - 1}];"


def is_tiny(store: Memory) -> bool:
    return store.depth <= 2


def _attribute(value: str | int) -> str:
    return f'"{value}"' if isinstance(value, str) else str(value)


def _for_each(count: int, statement: str) -> str:
    return f"  for (i = 0; i < {count}; i = i + 1) {statement}"


def initial(assignments: Sequence[str]) -> list[str]:
    if len(assignments) <= 1:
        return [f"initial {assignment}" for assignment in assignments]
    return ["initial begin", *_filled(assignments), "end"]


def _filled(assignments: Sequence[str]) -> Iterator[str]:
    line = " "
    for assignment in assignments:
        if len(MARGIN + line + assignment) >= WIDTH and line.strip():
            yield line
            line = " "
        line += f" {assignment}"
    yield line
