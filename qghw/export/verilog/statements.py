"""The next values of registers as `if` statements. Registers that wait on one condition stand together under it."""

from collections.abc import Sequence

from .circuit import Gate, Kind, Wire, Word, runs
from .expressions import Expressions

#: A register, and its next value.
Update = tuple[Wire, Word]


def always(clock: str, lines: Sequence[str]) -> list[str]:
    return _block(f"always @(posedge {clock})", lines)


def statements(updates: Sequence[Update], write: Expressions) -> list[str]:
    lines = []
    branches: dict[str, tuple[list[Update], list[Update]]] = {}
    for register, value in updates:
        (source, bits), *others = runs(value)
        if isinstance(source, Gate) and source.kind is Kind.IF and not others:
            condition, chosen, otherwise = source.operands(bits)
            if_true, if_false = branches.setdefault(write(condition), ([], []))
            if_true.append((register, chosen))
            if_false.append((register, otherwise))
        elif value != register.word:
            lines.append(f"{write.driven(register.word)} <= {write(value)};")
    for text, (if_true, if_false) in branches.items():
        lines += _if(text, statements(if_true, write), statements(if_false, write))
    return lines


def _if(condition: str, if_true: list[str], if_false: list[str]) -> list[str]:
    if not if_true:
        return _block(f"if (!({condition}))", if_false) if if_false else []
    if not if_false:
        return _block(f"if ({condition})", if_true)
    head = [f"if ({condition}) begin", *_indented(if_true)]
    tops = [line for line in if_false if not line.startswith((" ", "end"))]
    if len(tops) == 1 and tops[0].startswith("if ("):
        first, *rest = _opened(if_false)
        return [*head, f"end else {first}", *rest]
    return [*head, "end else begin", *_indented(if_false), "end"]


def _opened(lines: list[str]) -> list[str]:
    """An `if` with `begin` and `end`, even if it has one statement."""
    return lines if lines[0].endswith("begin") else [f"{lines[0]} begin", *lines[1:], "end"]


def _block(head: str, lines: Sequence[str]) -> list[str]:
    is_one_statement = len([line for line in lines if line.endswith(";")]) == 1 and not lines[0].endswith("begin")
    return [head, *_indented(lines)] if is_one_statement else [f"{head} begin", *_indented(lines), "end"]


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]
