"""Breaking the long statements of Verilog and of C."""

from collections.abc import Iterator

WIDTH = 120
_DEEPER = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


def wrapped(line: str) -> Iterator[str]:
    """A long statement is broken at spaces, within as few brackets as can be; with no spaces, after a bracket."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    while len(line) > WIDTH and (place := _best_break(line) or line.find("(", 0, WIDTH) + 1):
        yield line[:place]
        line = indent + line[place:].removeprefix(" ")
    yield line


def _best_break(line: str) -> int | None:
    depth, breaks, start = 0, [], len(line) - len(line.lstrip())
    for place, character in enumerate(line[: WIDTH + 1]):
        depth += _DEEPER.get(character, 0)
        # A line that follows a break starts with an operator, or else after a comma or an equals sign.
        if character == " " and place > start:
            is_natural = line[place - 1] in ",;" or line[place + 1] in "&|^?:+-*"
            breaks.append((place < WIDTH // 3, not is_natural, depth, -place))
    return -min(breaks)[-1] if breaks else None
