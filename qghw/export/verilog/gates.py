"""Making gates. None is made for a bit that is constant, or that an operand already has."""

import functools

from .circuit import Constant, Gate, Kind, Word, number, runs, whole

#: The operand that leaves the other as it is.
_NEUTRAL = {Kind.AND: 1, Kind.OR: 0, Kind.XOR: 0}
_REDUCED_BY = {Kind.ANY: Kind.OR, Kind.ALL: Kind.AND}


def gate(kind: Kind, *args: Word) -> Word:
    match kind:
        case Kind.NOT:
            return _inverse(*args)
        case Kind.AND | Kind.OR | Kind.XOR:
            return _bitwise(kind, *args)
        case Kind.ANY | Kind.ALL:
            return _reduced(kind, *args)
        case Kind.MUX | Kind.IF:
            return _choice(kind, *args)
        case Kind.EQUAL | Kind.UNEQUAL:
            return _comparison(kind, *args)
        case Kind.GREATER:
            return Gate(1, kind, args).word
    return Gate(len(args[0]), kind, args).word


def _inverse(word: Word) -> Word:
    if number(word) is not None:
        return tuple(int(not bit) for bit in word)
    inner = whole(word)
    if isinstance(inner, Gate) and inner.kind is Kind.NOT:
        return inner.args[0]
    return Gate(len(word), Kind.NOT, (word,)).word


def _bitwise(kind: Kind, first: Word, second: Word) -> Word:
    neutral = _NEUTRAL[kind]
    for one, other in ((first, second), (second, first)):
        if set(one) == {neutral}:
            return other
        if set(one) == {1 - neutral}:
            return _inverse(other) if kind is Kind.XOR else one
    return Gate(len(first), kind, (first, second)).word


def _reduced(kind: Kind, word: Word) -> Word:
    """Separate signals are joined by the plain operator, as a person would write it."""
    operator, pieces, start = _REDUCED_BY[kind], list[Word](), 0
    for source, bits in runs(word):
        piece, start = word[start : start + len(bits)], start + len(bits)
        if source is None or len(piece) == 1:
            pieces += [(bit,) for bit in piece]
        else:
            pieces.append(Gate(1, kind, (piece,)).word)
    return functools.reduce(functools.partial(_bitwise, operator), pieces, (_NEUTRAL[operator],))


def _choice(kind: Kind, condition: Word, chosen: Word, otherwise: Word) -> Word:
    if number(condition) is not None:
        return chosen if condition[0] else otherwise
    inner = whole(otherwise)
    if kind is Kind.IF and isinstance(inner, Gate) and inner.kind is kind and _same_constant(chosen, inner.args[1]):
        # Two resets are one.
        return _choice(kind, _bitwise(Kind.OR, condition, inner.args[0]), *inner.args[1:])
    return Gate(len(chosen), kind, (condition, _as_constant(chosen), _as_constant(otherwise))).word


def _same_constant(plain: Word, other: Word) -> bool:
    constant = whole(other)
    return isinstance(constant, Constant) and constant.value == number(plain)


def _as_constant(word: Word) -> Word:
    value = number(word)
    return word if value is None else Constant(len(word), value).word


def _comparison(kind: Kind, first: Word, second: Word) -> Word:
    if number(first) is not None and number(second) is not None:
        return (int((first == second) == (kind is Kind.EQUAL)),)
    return Gate(1, kind, (first, second)).word
