"""Known-answer files of NIST's lightweight cryptography process: records of lines such as `Key = 0001`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..design import Design
from ..errors import InputError, brief, unknown, within
from ..files import PathLike, read_text
from ..model.cipher import check_length
from ..packing import slot_bits, unpack_slots

#: The fields that are inputs, and the names of those inputs.
_INPUTS = {"Key": "key", "Nonce": "nonce", "AD": "ad"}
_HASHED, _ENCRYPTED = ("Msg", "MD"), ("PT", "CT")
_FIELDS = {name.lower(): name for name in ("Count", *_INPUTS, *_HASHED, *_ENCRYPTED)}


@dataclass(frozen=True)
class KnownAnswer:
    """`cipher` is all that encryption gives: of a hash, the digest."""

    #: Where it is in its file, in words.
    place: str
    plain: np.ndarray
    cipher: np.ndarray
    inputs: Mapping[str, np.ndarray]


@dataclass
class _Record:
    line: int
    count: str
    #: Each field's bytes, and its line.
    fields: dict[str, tuple[bytes, int]]


def read_known_answers(path: PathLike, design: Design) -> list[KnownAnswer]:
    """Bytes are symbols as `--raw` has them."""
    text = read_text(path)
    with within(path):
        answers = [_answer(record, design) for record in _records(text)]
        if not answers:
            raise InputError("there is no known answer in it; each starts with a line such as `Count = 1`")
    return answers


def _records(text: str) -> Iterator[_Record]:
    record = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        with within(f"line {number}"):
            name, value = _field(line)
            if name == "Count":
                if not re.fullmatch("[0-9]{1,18}", value):
                    raise InputError(f"Count must be a number, not {brief(value)}")
            elif record is None:
                raise InputError(f"{name} stands before the first Count")
            elif name in record.fields:
                raise InputError(f"{name} stands twice under Count = {record.count}")
            else:
                record.fields[name] = _hex_bytes(name, value), number
        if name == "Count":
            yield from filter(None, [record])
            record = _Record(number, value, {})
    yield from filter(None, [record])


def _field(line: str) -> tuple[str, str]:
    name, equals, value = map(str.strip, line.partition("="))
    if not equals:
        raise InputError(f"expected NAME = VALUE, not {brief(line)}")
    if name.lower() not in _FIELDS:
        raise unknown("field", name, _FIELDS.values())
    return _FIELDS[name.lower()], value


def _hex_bytes(name: str, value: str) -> bytes:
    if stray := re.search("[^0-9a-fA-F]", value):
        raise InputError(f"{name} has {stray[0]!r}, which is not a hex digit")
    if len(value) % 2:
        raise InputError(f"{name} has {len(value)} hex digits, which are not whole bytes")
    return bytes.fromhex(value)


def _answer(record: _Record, design: Design) -> KnownAnswer:
    place = f"Count = {record.count} (line {record.line})"
    given, made = _HASHED if design.is_hash else _ENCRYPTED
    with within(place):
        _check_fields(record, design, (given, made))

    def symbols(name: str, count: int | None = None) -> np.ndarray:
        data, line = record.fields.get(name, (b"", record.line))
        with within(f"line {line}: {name}"):
            return _symbols(data, design, count)

    names = design.input_names
    inputs = {name: symbols(field, design.inputs.get(name)) for field, name in _INPUTS.items() if name in names}
    plain = symbols(given)
    with within(place):
        check_length(design, len(plain), cipher=False)
    length = 0 if design.is_hash else len(plain) // design.block * design.cipher_block
    return KnownAnswer(place, plain, symbols(made, length + design.tag), inputs)


def _check_fields(record: _Record, design: Design, needed: tuple[str, str]) -> None:
    for name in (*_HASHED, *_ENCRYPTED):
        if name in record.fields and name not in needed:
            kind = "a hash" if design.is_hash else "no hash"
            raise InputError(f"it has {name}, and {design.name} is {kind}, whose answers have {' and '.join(needed)}")
    for name in design.inputs:
        if name not in _INPUTS.values():
            raise InputError(f"{design.name} has the input {name}, and such a file gives only key, nonce and ad")
    for field in (*needed, *(field for field, name in _INPUTS.items() if name in design.inputs)):
        if field not in record.fields:
            raise InputError(f"{field} is missing")
    for field, name in _INPUTS.items():
        if record.fields.get(field, (b"",))[0] and name not in design.input_names:
            raise InputError(f"it has {field}, and {design.name} has no input {name}")


def _symbols(data: bytes, design: Design, count: int | None) -> np.ndarray:
    """If there must be `count`, zeros fill their last byte."""
    slot = slot_bits(design.order)
    if count is not None and len(data) != (wanted := -(-count * slot // 8)):
        raise InputError(f"it has {len(data)} byte(s), and for {design.name} it must have {wanted}")
    if 8 * len(data) % slot:
        raise InputError(f"a symbol of order {design.order} takes two bytes, and their number is odd")
    symbols = unpack_slots(np.frombuffer(data, np.uint8), slot, high=design.first == "high").astype(np.int64)
    if symbols.max(initial=0) >= design.order:
        raise InputError(f"it holds {symbols.max()}, outside Q (0 to {design.order - 1})")
    if count is not None and symbols[count:].any():
        raise InputError(f"what follows its {count} symbol(s) in the last byte must be zeros")
    return symbols[:count]
