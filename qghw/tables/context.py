"""The code that touches a literal table. Each piece leaves it as it is, or transposes it, or is a refusal."""

import itertools
import re
from dataclasses import dataclass

from .sheet import Sheet
from .tokens import Group, Source, Token

#: What says, in prose or in code, that rows may not be rows.
REORDERING_WORDS = re.compile(
    r"(?i)transpos(?!ition)|col(umn)?[\W_]?(major|wise)|\bby[\W_]?col|\u2349|\u1d40|\^\{?(T\b|\\top)"
)
REORDERING_CODE = re.compile(
    r"(?i:transpos(?!ition)|reshape|permutedims|flip|rot90|reverse|^\s*data\s+\w+\s*/)|\b(t|matrix|array|cbind|zip)\s*\("
    r"|\.T\b|\|:|[)\]]\.?'(?!')|^\s*\.?';?\s*$|::-1"
)

_TRANSPOSING = re.compile(r"t|(?i:transposed?|transposedmat|permutedims|cbind|hcat|column_stack)")
#: Types, and functions that only hold or show their argument.
_HOLDING = re.compile(
    r"(?i)c|of|qw|w|new|const\w*|static|final|mut|ref|quote|freeze|print\w*|display|show|data|rows?|rbind|vcat|vstack"
    r"|[us]?(int|byte|char|short|long|word|bit|logic)\w*|[iu](8|16|32|64|size)|(un)?signed|double|float|number|str\w*"
    r"|\w*(array|list|vec|tuple|seq|slice|table|square|group|loop|magma|matrix|tensor|grid|bytes)\w*"
)
_REARRANGING = re.compile(
    r"(?i)transp|flip|rot|rev|inv|conj|dual|oppos|perm|shuffl|sort|col(?!lect)|paras|normal|reduc|canon|isot|adjoint"
    r"|reshape|swap|roll|zip|apply|fortran|from_vec|from_iter|data\.table|::-|\u2349|\|:"
)
_ASSIGNING = {"=", ":=", "<-", "=>", "<=", ":", "return", "is"}
_TYPE_BRACKETS = re.compile(r"\[[\w\s,;.*+]*\]|<[\w\s,<>\[\]:]*>|\([0-9\s,]*\)")
_HARMLESS_NAMES = re.compile(r"dtype|type|nr(ows?)?|nc(ols?)?|dim|by(r|ro|row)?|name|device|copy|ring|sparse|order")

_TRANSPOSING_SUFFIX = re.compile(
    r"\.?'|\.\s*(T|t|[tT]ransposed?)\b(\(\s*\))?(?!\s*\()|\^(T\b|\{T\})|\u1d40|(\|>|%>%)\s*(t|(\w+\.)?transpose|permutedims)\b(\(\))?"
)
_HARMLESS_SUFFIX = re.compile(
    r"""\.(reshape|view|astype)\(\(?[\w\s,.-]*\)?\)
      | \.(tolist|to_?(vec|list|owned|\w*[aA]rray|List)|into|copy|clone|freeze|unwrap|as_bytes|getBytes)\b(\(\))?
      | \.?[-+]\s*1\b(?![.\w])  # The numbering is worked out from the symbols, so a shift by one changes nothing.
      | (as|satisfies|::)\s*[\w\s.<>\[\]]+$ | \.map\(&:freeze\) | (\[\w+\]){2}$
      | \|>\s*array2D | (in|end|where|then)\b.* | [.:$\\`]+$
    """,
    re.VERBOSE | re.DOTALL,
)
#: How a string of digits is cut into entries and rows.
_SPLITTING_SUFFIX = re.compile(
    r"(\.(map|split\w*|chars|lines|words|strip|collect|each_char|Select|comb)\b|\[[^:]*\]$).*", re.DOTALL
)


class _RefusalError(Exception):
    def __init__(self, position: int, quote: str) -> None:
        self.position, self.quote = position, " ".join(quote.split())


@dataclass(frozen=True)
class Literal:
    """Items `first` to `last` of a group, which spell a table."""

    group: Group
    first: int
    last: int
    #: Whether the entries are in one list, so that something else must say how they fill the square.
    is_flat: bool = False
    is_text: bool = False


def holds_only(code: str) -> bool:
    """Whether this is nothing but types and constructors, as between the rows of a table."""
    code = _TYPE_BRACKETS.sub(" ", code)
    words = re.findall(r"[A-Za-z_]\w*(?![\w.]|::)", code.replace("#2A", "").replace("#2a", ""))
    is_known = all(map(_HOLDING.fullmatch, words)) and not _REARRANGING.search(code)
    return is_known and not re.search(r"[^\w\s&@#'!%`\\.:(),;|]|(?<![\w#])[0-9]|(?<!:):(?!:)", code)


def in_context(sheet: Sheet, literal: Literal, source: Source) -> Sheet:
    """The sheet as the code round it leaves it."""
    try:
        turns = _Climb(literal, source).turns()
    except _RefusalError as refusal:
        return sheet.refusing(source.line(refusal.position), refusal.quote)
    for quote in turns:
        sheet = sheet.turned(quote)
    return sheet


class _Climb:
    """Goes outwards from a literal, bracket by bracket, to the end of its statement."""

    def __init__(self, literal: Literal, source: Source) -> None:
        self._literal, self._source = literal, source
        self._turns: list[str] = []
        #: Whether the entries are still one list, and whether R's c() made it.
        self._is_flat, self._is_r_vector = literal.is_flat, False
        #: The other arguments of the function that comes next.
        self._arguments: list[str] = []
        self._is_starred = False

    def turns(self) -> list[str]:
        """A quotation for every transpose."""
        group, first, last = self._literal.group, self._literal.first, self._literal.last
        while True:
            begin, end = _operand(group, first, last)
            is_assigned = begin > 0 and _text(group.items[begin - 1]) in _ASSIGNING
            is_form = _is_lisp_form(group)
            self._read_before(group, begin, first, is_assigned=is_assigned)
            if not is_form:
                self._read_after(group, last, end, is_assigned=is_assigned)
            is_argument = group.opener == "(" and not any(_text(item) == ";" for item in group.items)
            is_definition = is_form and not (self._turns or holds_only(_text(group.items[0])))
            if not group.is_closed and not is_assigned and begin == 0:
                raise _RefusalError(group.start, self._source.code[: group.start + 1].split()[-1])
            if group.parent is None or not group.is_closed or is_definition or (is_assigned and not is_argument):
                if is_assigned:
                    self._refuse_later_turns(group, begin - 1, group.items[last].end)
                return self._turns
            self._arguments = [] if is_form else self._other_arguments(group, begin, end)
            group, first, last = group.parent, group.place, group.place

    def _code(self, group: Group, begin: int, end: int) -> str:
        return self._source.code[group.items[begin].start : group.items[end - 1].end].strip() if begin < end else ""

    def _other_arguments(self, group: Group, begin: int, end: int) -> list[str]:
        commas = [-1, *(i for i, item in enumerate(group.items) if _text(item) == ","), len(group.items)]
        spans = [(a + 1, b) for a, b in itertools.pairwise(commas) if b <= begin or a >= end]
        return [code for a, b in spans if (code := self._code(group, a, b))]

    def _read_before(self, group: Group, begin: int, first: int, *, is_assigned: bool) -> None:
        code, item = self._code(group, begin, first), group.items[first]
        refusal = _RefusalError(item.start, code + (f"{item.opener}..." if isinstance(item, Group) else ""))
        called = re.search(r"[\w.:]*?(\w+)\s*\$?$", code)
        name = called[1] if called else ""
        is_call = bool(called) and group.items[first - 1].end == item.start
        was_starred, self._is_starred = self._is_starred, code.startswith("*")
        code = code.removeprefix("*")
        if called and (_TRANSPOSING.fullmatch(name) or (name == "zip" and was_starred)) and (is_call or name != "t"):
            if self._arguments or self._is_flat:
                raise refusal
            self._turns.append(name)
            code, is_assigned = code[: code.rindex(called[0])], True
        elif is_call and name.lower() == "reshape" and self._is_fortran_reshape():
            self._turns.append("Fortran's reshape(), which fills by columns")
            self._is_flat, code = False, code.removesuffix(name)
        elif is_call:
            if not holds_only(name):
                raise refusal
            self._read_arguments(name, refusal)
        self._is_r_vector |= name == "c"
        # Words before a table that is assigned to nothing are a declaration, a definition or prose.
        is_loose = not is_assigned and not _REARRANGING.search(code) and not re.search(r"[-+*/^]\s*$", code)
        is_loop = re.search(r"\b(for|map\w*)\b", code) and not self._literal.is_text
        if not holds_only(code) and (not is_loose or is_loop):
            raise refusal

    def _is_fortran_reshape(self) -> bool:
        """Other languages have a reshape that fills by rows, and Fortran's own does so if it is given an order."""
        is_fortran = re.search(r"(?im)^\s*integer\b.*::", self._source.code)
        has_only_a_shape = len(self._arguments) == 1 and not re.match(r"(?i)(?!shape\b)\w+\s*=", self._arguments[0])
        return bool(is_fortran) and has_only_a_shape and self._is_flat

    def _read_arguments(self, name: str, refusal: _RefusalError) -> None:
        by_rows = False
        for argument in self._arguments:
            keyword, _, value = (part.strip() for part in argument.rpartition("="))
            is_simple = re.fullmatch(r"""[\w.]+(\([\w\s,]{0,12}\))?|\([\w\s,]{0,12}\)|["'](?!F["']).*["']""", value)
            if not is_simple or (keyword and not _HARMLESS_NAMES.fullmatch(keyword)):
                raise _RefusalError(refusal.position, argument)
            if keyword.startswith("by") and value not in ("T", "TRUE", "F", "FALSE"):
                raise _RefusalError(refusal.position, argument)
            by_rows = by_rows or value in ("T", "TRUE")
        if not self._is_flat:
            return
        if self._is_r_vector and name in ("matrix", "array", "structure"):
            self._turns += [] if by_rows else [f"{name}(), which fills by columns"]
            self._is_flat = False
        elif name in ("matrix", "Matrix"):
            # Sage and Maple fill by rows.
            self._is_flat = False
        elif "matrix" in name.lower():
            # Other libraries differ in how they fill a matrix from one list.
            raise refusal

    def _read_after(self, group: Group, last: int, end: int, *, is_assigned: bool) -> None:
        code, position = self._code(group, last + 1, end), group.items[last].end
        # Mathematica's postfix call, R's pipe and a remainder look like comments in other languages.
        hidden = re.match(
            r"[ \t]*(//\s*(Transpose|Reverse|[0-9]+)\b|%[>*%]|%\s*(\w|[0-9]+)\s*(;|$)).*", self._line_from(position)
        )
        if hidden:
            code = re.sub(r"//\s*Transpose", "'", hidden[0].strip().rstrip(";"))
        whole = code
        while code:
            if match := _TRANSPOSING_SUFFIX.match(code):
                if self._is_flat and "reshape" not in whole[: -len(code)]:
                    raise _RefusalError(position, whole)
                self._turns.append(hidden[0].strip() if hidden else match[0])
            elif not (match := _HARMLESS_SUFFIX.match(code)):
                is_split = self._literal.is_text and (_SPLITTING_SUFFIX.match(code) or code[0].isalpha())
                is_prose = not is_assigned and not group.opener and re.match(r"(\.\s+)?[A-Za-z]+(\s+\w|\W*$)", code)
                if _REARRANGING.search(code) or not (is_split or is_prose):
                    raise _RefusalError(position, whole)
                return
            code = code[match.end() :].strip()

    def _line_from(self, position: int) -> str:
        return self._source.text[position : position + 200].partition("\n")[0]

    def _refuse_later_turns(self, group: Group, assignment: int, position: int) -> None:
        """A later statement may turn the table in place, or fill a matrix from its entries."""
        names = [_text(item) for item in group.items[max(assignment - 1, 0) : assignment]]
        if not names or not names[0].isidentifier():
            return
        name = rf"(?<![\w.]){names[0]}\b"
        patterns = [rf"{name}\s*(=|:=|<-)(?!=)(?=.*{name}).*({REORDERING_CODE.pattern}|{name}\.?').*"]
        if self._is_flat:
            patterns += [rf"\b(matrix|reshape|dim)\s*\(\s*{name}(?!.*by\w*\s*=\s*T).*", rf"{name}\.reshape\(.*order.*"]
        for pattern in patterns:
            if later := re.compile(pattern, re.MULTILINE).search(self._source.code, position, position + 100_000):
                raise _RefusalError(later.start(), later[0])


def _text(item: Token | Group) -> str:
    return item.text if isinstance(item, Token) else ""


def _is_lisp_form(group: Group) -> bool:
    """Whether it is like `(define table ...)`: a word first, and no commas or operators."""
    texts = [_text(item) for item in group.items]
    starts_with_word = bool(group.opener) and texts[0][:1].isalpha() and len(texts) > 1
    is_spaced = starts_with_word and (group.items[0].end < group.items[1].start or texts[1] in ("-", "\n"))
    return is_spaced and group.opener != "{" and not {",", "for", ";", *_ASSIGNING}.intersection(texts)


def _operand(group: Group, first: int, last: int) -> tuple[int, int]:
    """The items round a literal, as far as the commas, the assignment or the ends of its statement."""
    texts = _Texts(group)
    in_brackets = group.opener in ("(", "[") and group.is_closed
    begin = first
    while begin and texts[begin - 1] not in (",", ";", *_ASSIGNING):
        if texts[begin - 1] == "\n" and not in_brackets and not _goes_on(texts, begin - 1):
            break
        begin -= 1
    end = last + 1
    while end < len(group.items) and texts[end] not in (",", ";"):
        starts_with_operator = texts[end + 1] in (".", "|>", "'", "^") and texts[end + 2] != "."
        is_chained = starts_with_operator or (texts[end - 1] == "." and _TRANSPOSING.fullmatch(texts[end + 1]))
        if texts[end] == "\n" and not (in_brackets and group.opener == "(") and not is_chained:
            break
        end += 1
    return begin, end


class _Texts:
    """The texts of a group's items by place, and nothing beyond its ends."""

    def __init__(self, group: Group) -> None:
        self._items = group.items

    def __getitem__(self, place: int) -> str:
        return _text(self._items[place]) if 0 <= place < len(self._items) else ""

    def is_indented(self, place: int) -> bool:
        return self._items[place].start > self._items[place - 1].end


def _goes_on(texts: _Texts, newline: int) -> bool:
    """Whether the line that ends here wants an operand."""
    last = texts[newline - 1]
    # As in Haskell's `table = f`, with the argument indented on the next line.
    is_function = texts[newline - 2] in ("=", "$") and last.isidentifier() and texts.is_indented(newline + 1)
    is_transpose = len(last) > 1 and bool(_TRANSPOSING.fullmatch(last)) and texts[newline - 2] != "."
    return last in ("=", ":=", "<-", "$", "*", "+") or is_function or is_transpose
