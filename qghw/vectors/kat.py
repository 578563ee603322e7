"""Known-answer files: records of lines such as `Key = 0001`, as NIST's processes and other tools write them."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..design import Design
from ..errors import InputError, unknown, within
from ..model.cipher import check_length
from ..support.files import PathLike, read_text
from ..support.packing import slot_bits, unpack_slots

#: Each field, and what else files call it.
_SYNONYMS = {
    "Count": ("vec", "tcId"),
    "Key": (),
    "Nonce": ("IV", "npub"),
    "AD": ("AAD", "Adata"),
    "PT": ("Plaintext", "Payload"),
    "CT": ("Ciphertext",),
    "Tag": ("MAC",),
    "Msg": ("Message",),
    "MD": ("Digest", "Hash"),
    "Len": (),
    "Result": (),
}
_FIELDS = {each.lower(): name for name, others in _SYNONYMS.items() for each in (name, *others)}
_INPUTS = ("Key", "Nonce", "AD")
#: The sizes that a `[section]` may state, in lower case, and the field that each is of.
_SIZES = {"keylen": "Key", "klen": "Key", "ivlen": "Nonce", "nlen": "Nonce", "taglen": "Tag", "tlen": "Tag", "l": "MD"}
_VERDICTS = {"fail": True, "f": True, "invalid": True, "pass": False, "p": False, "valid": False}


@dataclass(frozen=True, eq=False)
class KnownAnswer:
    """`cipher` is all that encryption gives: of a hash, the digest. One that is marked FAIL has no `plain`."""

    #: Where it is in its file, in words.
    place: str
    plain: np.ndarray | None
    cipher: np.ndarray
    inputs: Mapping[str, np.ndarray]


class KnownAnswers(NamedTuple):
    answers: list[KnownAnswer]
    #: For each record that is not for this design, why not.
    skipped: list[str]


class _Line(NamedTuple):
    number: int
    name: str
    value: str
    #: Counts the runs of lines that nothing parts.
    paragraph: int
    #: The fields whose sizes its section states.
    sized: frozenset[str]


@dataclass
class _Record:
    first: _Line
    fields: dict[str, _Line] = field(default_factory=dict)

    @property
    def place(self) -> str:
        if self.first.name == "Count":
            return f"Count = {self.first.value} (line {self.first.number})"
        return f"the answer at line {self.first.number}"


class _NotForThisDesignError(Exception):
    """A sound record that says nothing of this design."""


def read_known_answers(path: PathLike, design: Design) -> KnownAnswers:
    """Bytes are symbols as `--raw` has them."""
    text, found = read_text(path), KnownAnswers([], [])
    with within(path):
        for record in _records(list(_lines(text, design))):
            try:
                found.answers.append(_Reader(record, design).answer())
            except _NotForThisDesignError as reason:
                found.skipped.append(str(reason))
        if found.skipped and not found.answers:
            raise InputError(f"none of its answers is for {design.name}: {found.skipped[0]}")
        if not found.answers:
            raise InputError("there is no known answer in it; each has lines such as `PT = 0001` and `CT = 9f3a`")
    return found


def _lines(text: str, design: Design) -> Iterator[_Line]:
    paragraph, sized, in_heading = 0, frozenset[str](), False
    for number, whole in enumerate(text.split("\n"), 1):
        line = re.sub(r"(#|//).*", "", whole).strip()
        if not line or line.startswith("["):
            paragraph += not whole.strip() or bool(line)
            if line:
                stated = {_SIZES[word] for word in re.findall(r"(\w+)\s*=", line.lower()) if word in _SIZES}
                sized, in_heading = frozenset(stated) | (sized if in_heading else frozenset()), True
            continue
        in_heading = False
        with within(f"line {number}"):
            yield _Line(number, *_field(line, design), paragraph, sized)


def _field(line: str, design: Design) -> tuple[str, str]:
    """Its name is one of `_SYNONYMS`, or that of an input in brackets."""
    if line.lower() in ("fail", "pass"):
        return "Result", line
    if not (found := re.fullmatch(r"([^=:]*?)\s*[=:]\s*(.*)", line)):
        raise InputError("expected NAME = VALUE, a [section] or FAIL")
    name, value = found.groups()
    usual = _FIELDS.get(name.lower())
    if usual in (None, *_INPUTS) and (own := _input_named(name, design)):
        return f"({own})", value
    if not usual:
        raise unknown("field", name, [*_SYNONYMS, *design.input_names])
    return usual, value


def _input_named(name: str, design: Design) -> str | None:
    """The input of just that name; else in any letter case; else one with another name for the same thing."""
    names, meaning = design.input_names, _FIELDS.get(name.lower())
    same = [own for own in names if own == name]
    in_any_case = [own for own in names if own.lower() == name.lower()]
    synonyms = [own for own in names if meaning and _FIELDS.get(own.lower()) == meaning]
    return next(iter(same + in_any_case + synonyms), None)


def _records(lines: list[_Line]) -> Iterator[_Record]:
    """A `Count` starts one. In a file with none, so does a field that comes again, or a blank line."""
    has_counts = any(line.name == "Count" for line in lines)
    # Where every line stands alone, the blank ones are only spacing.
    has_paragraphs = any(one.paragraph == other.paragraph for one, other in itertools.pairwise(lines))
    record = None
    for line in lines:
        if has_counts:
            starts = line.name == "Count"
        else:
            is_apart = has_paragraphs and record and line.paragraph != record.first.paragraph
            starts = not record or bool(is_apart) or line.name in record.fields
        if starts:
            yield from filter(None, [record])
            record = _Record(line)
        if record is None:
            raise InputError(f"line {line.number}: {_shown(line.name)} stands before the first Count")
        if line.name in record.fields:
            raise InputError(f"line {line.number}: {_shown(line.name)} stands twice under Count = {record.first.value}")
        if line.name in ("Count", "Len") and not re.fullmatch("[0-9]{1,18}", line.value):
            raise InputError(f"line {line.number}: {line.name} must be a number")
        record.fields[line.name] = line
    yield from filter(None, [record])


def _shown(name: str) -> str:
    """A field's name in a message."""
    bare = name.strip("()")
    return next((usual for usual in _INPUTS if usual.lower() == bare), bare)


class _Reader:
    """Makes one record an answer for a design."""

    def __init__(self, record: _Record, design: Design) -> None:
        self._record, self._fields, self._design = record, dict(record.fields), design
        # A keyed hash's digest is a tag, and a cipher's plaintext a message.
        usual, other = ("MD", "Tag") if design.is_hash else ("PT", "Msg")
        if usual not in self._fields and other in self._fields and (design.is_hash or "CT" in self._fields):
            self._fields[usual] = self._fields.pop(other)

    def answer(self) -> KnownAnswer:
        design, must_fail = self._design, self._must_fail()
        if must_fail and design.is_hash:
            raise _NotForThisDesignError("it is marked FAIL, and a hash has no decryptor to refuse it")
        with within(self._record.place):
            self._check_fields(must_fail)
        inputs = {name: self._symbols(f"({name})", design.inputs.get(name)) for name in design.input_names}
        if must_fail:
            return KnownAnswer(self._record.place, None, self._forgery(), inputs)
        plain = self._message()
        with within(self._record.place):
            check_length(design, len(plain), cipher=False)
        if design.is_hash:
            return KnownAnswer(self._record.place, plain, self._symbols("MD", design.tag), inputs)
        cipher = self._ciphertext(len(plain) // design.block * design.cipher_block)
        return KnownAnswer(self._record.place, plain, cipher, inputs)

    def _forgery(self) -> np.ndarray:
        for name in ("CT", "Tag"):
            if name in self._fields:
                _hex_bytes(self._fields[name])
        try:
            cipher = self._ciphertext(None)
            check_length(self._design, len(cipher), cipher=True)
        except InputError:
            raise _NotForThisDesignError("it is marked FAIL, and has not even the form of a ciphertext") from None
        return cipher

    def _must_fail(self) -> bool:
        if not (line := self._fields.get("Result")):
            return False
        verdict = line.value.lower().partition(" ")[0]
        if verdict not in _VERDICTS:
            raise InputError(f"line {line.number}: Result must be Pass or Fail")
        return _VERDICTS[verdict]

    def _check_fields(self, must_fail: bool) -> None:
        design, fields = self._design, self._fields
        needed, foreign = (("Msg", "MD"), ("PT", "CT", "Tag")) if design.is_hash else (("PT", "CT"), ("Msg", "MD"))
        for name in filter(fields.__contains__, foreign):
            kind = "a hash" if design.is_hash else "no hash"
            raise InputError(f"it has {name}, and {design.name} is {kind}, whose answers have {' and '.join(needed)}")
        for name in (*needed[must_fail:], *(f"({name})" for name in design.inputs)):
            if name not in fields:
                raise InputError(f"{_shown(name)} is missing")
        for name in _INPUTS:
            if name in fields and fields[name].value:
                raise InputError(f"it has {name}, and {design.name} has no input {name.lower()}")
        if not design.tag and "Tag" in fields and fields["Tag"].value:
            raise InputError(f"it has Tag, and {design.name} makes none")

    def _message(self) -> np.ndarray:
        """`Len` is in bits. Where that is 0, NIST's files still give one byte."""
        symbols = self._symbols("Msg" if self._design.is_hash else "PT", None)
        if not (stated := self._fields.get("Len")):
            return symbols
        bits, given = int(stated.value), len(symbols) * slot_bits(self._design.order)
        if bits % 8:
            raise _NotForThisDesignError("its message is not whole bytes")
        if bits != given and (bits, given) != (0, 8):
            raise InputError(f"line {stated.number}: Len is {bits} bits, and the message has {given}")
        return symbols if bits else symbols[:0]

    def _ciphertext(self, length: int | None) -> np.ndarray:
        """With the tag at its end. `length` is that of the rest, if it is known."""
        tag = self._design.tag
        if tag and "Tag" in self._fields:
            return np.append(self._symbols("CT", length), self._symbols("Tag", tag))
        if length is None and tag:
            # The zeros that fill the tag's last byte are not part of it.
            filling = -tag % max(8 // slot_bits(self._design.order), 1)
            length = max(len(self._symbols("CT", None)) - filling - tag, 0)
        return self._symbols("CT", None if length is None else length + tag, sized_as="Tag")

    def _symbols(self, name: str, count: int | None, *, sized_as: str = "") -> np.ndarray:
        """If there must be `count`, zeros fill their last byte."""
        design, slot = self._design, slot_bits(self._design.order)
        line = self._fields.get(name) or self._record.first._replace(value="")
        data = _hex_bytes(line)
        with within(f"line {line.number}: {_shown(name)}"):
            if count is not None and len(data) != (wanted := -(-count * slot // 8)):
                if (meaning := sized_as or _FIELDS.get(name.strip("()").lower())) in line.sized:
                    raise _NotForThisDesignError(f"its section is for another size of {meaning} than {design.name} has")
                raise InputError(f"it has {len(data)} byte(s), and for {design.name} it must have {wanted}")
            if 8 * len(data) % slot:
                raise InputError(f"a symbol of order {design.order} takes two bytes, and their number is odd")
            symbols = unpack_slots(np.frombuffer(data, np.uint8), slot, high=design.first == "high").astype(np.int64)
            for place in np.flatnonzero(symbols >= design.order)[:1]:
                raise InputError(f"its symbol {place + 1} is outside Q (0 to {design.order - 1})")
            if count is not None and symbols[count:].any():
                raise InputError(f"what follows its {count} symbol(s) in the last byte must be zeros")
        return symbols[:count]


def _hex_bytes(line: _Line) -> bytes:
    digits = re.sub(r"(?i)^0x|\s", "", line.value.strip('"'))
    place = f"line {line.number}: {_shown(line.name)}"
    if stray := re.search("[^0-9a-fA-F]", digits):
        raise InputError(f"{place} has no hex digit as its character {stray.start() + 1}")
    if len(digits) % 2:
        raise InputError(f"{place} has {len(digits)} hex digits, which are not whole bytes")
    return bytes.fromhex(digits)
