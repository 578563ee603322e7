"""The grammar of terms: from text to a tree that knows its places in the text, but not what its names mean."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .. import limits
from ..errors import InputError, brief

NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
VARIABLE = re.compile(r"[xy][0-9]+")
#: In format 1 a definition may have such a name, so this is a variable only where no call follows it.
PREVIOUS = re.compile(r"p[0-9]+")
_TOKEN = re.compile(rf"{NAME.pattern}|[0-9]+|\.\.|\S")
#: What stands between the two ends of a range of variables, as in x1..x4.
RANGE = ".."


@dataclass(frozen=True)
class Item:
    """An integer, a variable, a name, a call, or (with the word "(") a bracketed term."""

    at: int
    word: str
    items: tuple["Item", ...] = ()
    #: For a call with a power: the integer or the schedule's name, and whether a minus stands before it.
    power: "Item | None" = None
    negative: bool = False


def pointing(text: str, at: int, complaint: object) -> InputError:
    """An error that shows the term with a caret under one place."""
    start = max(0, at - 50)
    shown = "".join(c if c.isprintable() else " " for c in text[start : at + 50])
    return InputError(f"column {at + 1}: {complaint}\n    {shown}\n    {' ' * (at - start)}^")


def parse(text: str) -> tuple[Item, ...]:
    if not isinstance(text, str):
        raise InputError(f"a term must be a string, not {brief(text)}")
    limits.TERM_LENGTH.check(len(text))
    parser = _Parser(text)
    items = parser.term(0)
    parser.expect("", "',' or the end of the term")
    return items


def walk(items: tuple[Item, ...]) -> Iterator[Item]:
    for item in items:
        yield item
        yield from walk(item.items)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        #: The variables that its ranges stand for.
        self._ranged = 0
        self._tokens = [Item(len(text), ""), *reversed([Item(m.start(), m[0]) for m in _TOKEN.finditer(text)])]

    def _take(self, word: str) -> bool:
        found = self._tokens[-1].word == word
        if found:
            self._tokens.pop()
        return found

    def _unexpected(self, wanted: str) -> InputError:
        token = self._tokens[-1]
        found = brief(token.word) if token.word else "the end of the term"
        return pointing(self._text, token.at, f"expected {wanted}, found {found}")

    def expect(self, word: str, wanted: str) -> None:
        if not self._take(word):
            raise self._unexpected(wanted)

    def _word(self, wanted: str) -> Item:
        token = self._tokens[-1]
        if not re.fullmatch("[A-Za-z0-9_]+", token.word):
            raise self._unexpected(wanted)
        limit = limits.NUMBER_DIGITS if token.word.isdigit() else limits.NAME_LENGTH
        self._within(limit, len(token.word))
        return self._tokens.pop()

    def _within(self, limit: limits.Limit, value: int) -> None:
        try:
            limit.check(value)
        except InputError as error:
            raise pointing(self._text, self._tokens[-1].at, error) from None

    def term(self, depth: int) -> tuple[Item, ...]:
        self._within(limits.TERM_NESTING, depth)
        items = self._items(depth)
        while self._take(","):
            items += self._items(depth)
        return tuple(items)

    def _items(self, depth: int) -> list[Item]:
        """One item, or the variables of a range."""
        first = self._item(depth)
        if not self._take(RANGE):
            return [first]
        last = self._word("the last variable of the range")
        letter, words = first.word[0], (first.word, last.word)
        if first.items or letter not in "xyp" or not all(re.fullmatch(f"{letter}[0-9]+", word) for word in words):
            raise pointing(self._text, first.at, "a range has two variables of one letter, such as x1..x4")
        start, end = (int(word[1:]) for word in words)
        if end < start:
            raise pointing(self._text, first.at, f"a range counts upwards, so it cannot go from {' to '.join(words)}")
        self._ranged += end - start + 1
        self._within(limits.RANGES, self._ranged)
        return [Item(first.at, f"{letter}{number}") for number in range(start, end + 1)]

    def _item(self, depth: int) -> Item:
        head, power, negative = self._tokens[-1], None, False
        if head.word != "(":
            self._word("an integer, a variable, a call or '('")
            if head.word.isdigit() or VARIABLE.fullmatch(head.word):
                return head
            if self._tokens[-1].word not in ("^", "("):
                return head
            if self._take("^"):
                negative = self._take("-")
                power = self._word("an integer or a schedule's name")
        self.expect("(", f"'(' after {head.word} (the variables are x1, x2, ... and y1, y2, ...)")
        items = self.term(depth + 1)
        self.expect(")", "',' or ')'")
        return Item(head.at, head.word, items, power, negative)
