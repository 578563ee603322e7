"""One cell of a table: its markup, its number, and whether it is a hole."""

import functools
import html
import re
from typing import Self

#: A number, or a name such as a letter.
Cell = int | str


class Number(int):
    """A number that remembers its spelling, since the base of bare digits is decided for the whole table."""

    text: str

    def __new__(cls, value: int, text: str) -> Self:
        number = super().__new__(cls, value)
        number.text = text
        return number


_DIGITS = r"(?P<digits>[0-9a-f][0-9a-f_]{0,63}?)"
_TYPE = r"(?:[ul]{1,3}|u?y|['_]?[iu](?:8|16|32|64|size))?"
#: Literals that state their base: those of C, Verilog, VHDL and assemblers.
_LITERALS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"0(?P<base>[xbo]){_DIGITS}{_TYPE}",
        rf"[0-9]*'s?(?P<base>[bodh]){_DIGITS}",
        rf'[0-9]*u?(?P<base>[bodx])"{_DIGITS}"',
        rf"(?P<base>2|8|10|16)#{_DIGITS}#?",
        rf"(?P<base>\$|&h){_DIGITS}",
        rf"(?=[0-9]){_DIGITS}(?P<base>h)",
        rf"(?P<base>)(?P<digits>[0-9]{{1,18}}){_TYPE}",
    )
]
_BASES = {"": 10, "b": 2, "o": 8, "d": 10, "h": 16, "x": 16, "$": 16, "&h": 16}
_REAL = re.compile(r"[+-]?[0-9]{1,18}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
#: What a tokenizer must keep in one piece, though it holds quotes or a comment sign.
QUOTED_LITERAL = (
    r"""(?i:[0-9]*'s?[bodh][0-9a-fxz_]+\b(?!')|[0-9]+'[iu][0-9]+|[0-9]*u?[bodx]"[0-9a-f_]+"|[0-9]+\#[0-9a-f_]+\#?)"""
)


@functools.lru_cache(maxsize=1 << 16)
def cell(text: str) -> Cell:
    for pattern in _LITERALS:
        if match := pattern.fullmatch(text):
            base = match["base"].lower()
            try:
                return Number(int(match["digits"].replace("_", ""), _BASES.get(base) or int(base)), text)
            except ValueError:
                break
    signed = text.replace("\u2212", "-")
    if _REAL.fullmatch(signed) and float(signed).is_integer():
        return Number(int(float(signed)), text)
    return text


def spelling(value: Cell) -> str:
    return value.text if isinstance(value, Number) else str(value)


def is_hole(value: Cell) -> bool:
    """Whether this is how people mark a missing entry. Punctuation counts: it is no symbol unless a header says so."""
    if isinstance(value, int):
        return value == -1
    is_punctuation = value.isascii() and not any(letter.isalnum() for letter in value)
    is_spreadsheet_error = bool(re.fullmatch("#[A-Z/0]{3,5}[!?]?", value))
    return is_punctuation or is_spreadsheet_error or value.lower() in _HOLES


_HOLES = {"na", "n/a", "<na>", "nan", "none", "null", "nil", "missing", "fail", "\u2013", "\u2014", "\u2026"}

_HTML_STYLE = re.compile(r"</?(?:a|b|i|u|em|strong|span|font|code|tt|var|mark|small|big|center|math)\b[^<>]{0,300}>")
_LATEX_STYLE = re.compile(
    r"""\\(?:
        (?:text|cell|row)?color(?:box)?\s*(?:\[[^\]]*\])?\s*\{[^{}]*\}
      | multicolumn\s*\{1\}\s*\{[^{}]*\}
      | (?: text(?:bf|it|tt|rm|sf|sc|sl|up|normal)? | math(?:bf|it|tt|rm|sf|bb|cal|normal|frak|scr)
          | bm | pmb | boldsymbol | boldmath | emph | underline | mbox | ensuremath
          | bf | it | tt | rm | sf | em | bfseries | itshape | small | large | Large | footnotesize | scriptstyle
        )(?![a-zA-Z])
      | [,;!\ ]
    )""",
    re.VERBOSE,
)
_MARKDOWN_STYLE = re.compile(r"(?<![\w*])(\*{1,3}|_{1,3}|`+|'{2,5})([^\s*_`'|,][^\s*`'|,]{0,40}?)\1(?![\w*])")
_MATHS = re.compile(r"\$([^$|,\s][^$|,]{0,80})(?<!\s)\$(?![0-9a-fA-F])")


def without_latex(text: str) -> str:
    """A LaTeX cell without fonts and colours. Accents such as a bar stay, since they make another symbol."""
    return re.sub(r"[${}\s~]", "", _LATEX_STYLE.sub("", text))


def without_markup(text: str) -> str:
    """A line of plain text without the bold, italics, fonts and colours of Markdown, HTML and inline LaTeX."""
    if not re.search(r"[<&$*_`']", text):
        return text
    text = re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), _HTML_STYLE.sub("", text))
    text = _MATHS.sub(lambda maths: without_latex(maths[1]), text)
    # Twice, for italics inside bold.
    return _MARKDOWN_STYLE.sub(r"\2", _MARKDOWN_STYLE.sub(r"\2", re.sub(r"(\*\*|`)([_*]\w+[_*])\1", r"\2", text)))


def natural(symbol: Cell) -> list[object]:
    """A key that sorts numbers before letters, and a2 before a10."""
    if isinstance(symbol, int):
        return ["", symbol]
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]{1,18})", symbol))]
