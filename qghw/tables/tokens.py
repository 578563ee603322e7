"""A program or a transcript, in whatever language, as a tree of brackets without its comments and prompts."""

import bisect
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from .. import limits
from .cells import QUOTED_LITERAL

_PROMPT = re.compile(
    r"(?m)^[ \t]*(?:>{1,3}|[a-z][\w:().]{0,24}>|sage:|\.{3,4}:?|(?:In|Out) ?\[[0-9]+\]:?=?)(?=[ \t]|$)"
)
_TOKEN = re.compile(
    rf"""
      (?P<space> [^\S\n]+ )
    | (?P<continuation> (?:\\|(?<=\s)_|\.\.\.|&)[^\S\n]*\n )
    | (?P<newline> \n )
    | (?P<numbers> [0-9]+(?:[ ,\t]+[0-9]+)+(?![\w.'"\#]) )
    | (?P<word> {QUOTED_LITERAL} | -?[0-9]+\.[0-9]*(?:[eE][+-]?[0-9]+)?(?![\w.]) | (?<![\w)\]])[-+][0-9]+ | \$?\w+ )
    | (?P<comment> /\*(?s:.*?)(?:\*/|\Z) | \(\*\s(?s:.{{0,2000}}?)\*\) | (?<!:)//.* | \#(?![(\[{{]|[0-9]+[aA]\().*
        | (?:(?<![^\n])[^\S\n]*;|(?<=\s);;|(?<=\))[^\S\n]+;(?=[^\S\n]+\w)).* )
    | (?P<remark> (?<![^\s;,\])])(?:%(?![wiq][(\[{{])|--\s|!\s).* )
    | (?P<prose> \"\"\"(?s:.*?)\"\"\" | '''(?s:.*?)''' )
    | (?P<string> "(?:[^"\\\n]|\\.)*" | (?<![\w)\]}}.])'(?![(\[{{\#])[^'\n]*' | <[ ]*[0-9]+(?:[ ]+[0-9]+)+[ ]*> )
    | (?P<sign> :=|<-|=>|<=|==|::|\|>|. )
    """,
    re.VERBOSE,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


@dataclass(eq=False)
class Group:
    """What a pair of brackets holds. The whole text is a group with no opener."""

    opener: str
    start: int
    end: int
    parent: "Group | None" = None
    #: Its place among its parent's items.
    place: int = 0
    is_closed: bool = False
    items: list["Token | Group"] = field(default_factory=list)


class Source:
    """`code` is the text with spaces in place of comments and prompts, so that every position stays what it was."""

    def __init__(self, text: str) -> None:
        self.text = without_prompts(text)
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", text))]
        self.root = Group("", 0, len(text), is_closed=True)
        self._comments: list[tuple[int, int]] = []
        self._parse()
        self.code = blanked(self.text, self._comments)

    def line(self, position: int) -> int:
        return bisect.bisect_right(self._line_starts, position)

    def _parse(self) -> None:
        stack, position = [self.root], 0
        while match := _TOKEN.match(self.text, position):
            token = Token(match.lastgroup or "", match[0], position)
            # These signs are operators in other languages, and no comment is likely to close the code's bracket.
            if token.kind == "remark" and sum(map(token.text.count, "([{")) != sum(map(token.text.count, ")]}")):
                token = Token("sign", token.text[0], position)
            position = token.end
            if token.kind in ("comment", "remark", "continuation"):
                self._comments.append((token.start, token.end))
            elif token.text in _CLOSERS:
                limits.BRACKETS.check(len(stack))
                parent = stack[-1]
                stack.append(Group(token.text, token.start, len(self.text), parent, len(parent.items)))
                parent.items.append(stack[-1])
            elif token.text in _CLOSERS.values():
                _close(stack, token)
            elif token.kind != "space":
                stack[-1].items.append(token)


def _close(stack: list[Group], closer: Token) -> None:
    """Close the innermost bracket of this kind. Text in an unknown language may have others open, or none."""
    for depth in range(len(stack) - 1, 0, -1):
        if _CLOSERS[stack[depth].opener] == closer.text:
            stack[depth].is_closed = True
            for group in stack[depth:]:
                group.end = closer.end
            del stack[depth:]
            return
    stack[-1].items.append(closer)


def without_prompts(text: str) -> str:
    spans = [prompt.span() for prompt in _PROMPT.finditer(text)]
    if re.search("(?m)^> ", text):
        # R continues a statement after a plus.
        spans += [prompt.span() for prompt in re.finditer(r"(?m)^\+(?= )", text)]
    return blanked(text, spans)


def blanked(text: str, spans: list[tuple[int, int]]) -> str:
    """The text with spaces in the spans, but with all its line breaks."""
    parts, position = [], 0
    for start, end in sorted(spans):
        start = max(start, position)
        parts += [text[position:start], re.sub(r"[^\n]", " ", text[start:end])]
        position = max(end, position)
    return "".join([*parts, text[position:]])
