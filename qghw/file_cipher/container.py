"""The encrypted file: a header, frames of ciphertext, an end mark and any seal. `docs/files.md` specifies it."""

import codecs
import itertools
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from ..design import Design
from ..errors import CheckError, InputError
from ..support.packing import pack_slots, slot_bits, unpack_slots
from .alphabet import Alphabet
from .backends import Backend
from .cutting import Cutter

MAGIC = b"QGHW"
#: The versions: that of a design with stages, and that of one with a sponge, which ends with a seal.
VERSION, SEALED_VERSION = 1, 2
_HEADER = struct.Struct("<4sBBH")  # magic, version, 0 for bytes or 1 for text, order - 1
_FRAME = struct.Struct("<II")  # bytes or letters of plaintext, symbols of ciphertext
_TOTALS = struct.Struct("<QBB")  # bytes or letters of all the frames, 0 for bytes or 1 for text, the ending
_CRC = struct.Struct("<I")
#: About how many plaintext symbols a frame is given, and the most ciphertext symbols that a reader accepts in one.
_FRAME_SYMBOLS, _MOST_SYMBOLS = 1 << 18, 1 << 27
#: The line break at the end of a text need not be in the alphabet. The end mark says which it was.
_ENDINGS = ("", "\n", "\r\n")


def to_bits(symbols: np.ndarray, width: int) -> bytes:
    """`width` bits for each symbol, lowest first, the last byte filled with zeros."""
    if width == slot_bits(1 << width):
        return pack_slots(symbols, width).tobytes()
    bits = np.unpackbits(symbols.astype("<u2").view(np.uint8).reshape(-1, 2), axis=1, count=width, bitorder="little")
    return np.packbits(bits, bitorder="little").tobytes()


def from_bits(data: bytes, width: int, count: int) -> np.ndarray:
    """The inverse of `to_bits`. Bits past the end are zeros."""
    array = np.frombuffer(data.ljust(-(-count * width // 16) * 2, b"\0"), np.uint8)
    if width == slot_bits(1 << width):
        return unpack_slots(array, width)[:count]
    bits = np.unpackbits(array, count=count * width, bitorder="little").reshape(count, width)
    return bits @ (1 << np.arange(width))


def read_exactly(source: IO[bytes], size: int) -> bytes:
    """`size` bytes, or fewer only at the end. A pipe may give less at a time."""
    data = bytearray()
    while len(data) < size and (piece := source.read(size - len(data))):
        data += piece
    return bytes(data)


class _Shape:
    """How a design's symbols are stored."""

    def __init__(self, design: Design, cutter: Cutter, alphabet: Alphabet | None) -> None:
        self._design, self._cutter, self._text = design, cutter, alphabet is not None
        if alphabet and len(alphabet.letters) != design.order:
            raise InputError(f"the alphabet must have {design.order} letters, not {len(alphabet.letters)}")
        self.plain_bits, self.cipher_bits = design.order.bit_length() - 1, (design.order - 1).bit_length()
        unit = 8 * cutter.unit * design.block
        #: The plaintext symbols of every frame but the last: whole bytes and whole messages.
        self.full = max(_FRAME_SYMBOLS * design.block // design.cipher_block // unit, 1) * unit

    def symbols(self, count: int) -> int:
        """The symbols that hold `count` bytes or letters."""
        return count if self._text else -(-8 * count // self.plain_bits)

    def blocks(self, count: int) -> int:
        return self._cutter.padded_blocks(-(-self.symbols(count) // self._design.block))

    def totals(self, count: int, ending: int) -> np.ndarray:
        """What ends a sponge's message. It brings what the frames say of their plaintext under the tag."""
        symbols = -(-8 * _TOTALS.size // self.plain_bits)
        return from_bits(_TOTALS.pack(count, self._text, ending), self.plain_bits, self._design.lengths.padded(symbols))


def _letters(source: IO[bytes], size: int, alphabet: Alphabet, ending: list[str]) -> Iterator[str]:
    """UTF-8 text in pieces of `size` letters. A final line break that the alphabet lacks is left in `ending`."""
    decoder, text, read = codecs.getincrementaldecoder("utf-8")(), "", 0
    for data in itertools.chain(iter(lambda: source.read(size), b""), [b""]):
        try:
            text += decoder.decode(data, final=not data)
        except UnicodeDecodeError as error:
            raise InputError(f"near byte {read + error.start + 1}, the text is not UTF-8") from None
        read += len(data)
        if not data:
            ending[0] = next(
                end for end in reversed(_ENDINGS) if text.endswith(end) and not (end and end[0] in alphabet.letters)
            )
            text = text.removesuffix(ending[0])
        while len(text) > (size + 2 if data else 0):
            yield text[:size]
            text = text[size:]


def write_container(
    design: Design, source: IO[bytes], target: IO[bytes], alphabet: Alphabet | None, backend: Backend
) -> None:
    cutter = Cutter(design, backend, decrypt=False)
    shape, ending, crc = _Shape(design, cutter, alphabet), [""], 0

    def write(data: bytes) -> None:
        nonlocal crc
        crc = zlib.crc32(data, crc)
        target.write(data + _CRC.pack(crc))

    def pieces() -> Iterator[tuple[int, np.ndarray]]:
        if alphabet:
            for number, text in enumerate(_letters(source, shape.full, alphabet, ending)):
                yield len(text), np.array(alphabet.encode(text, start=number * shape.full))
        else:
            while data := read_exactly(source, shape.full * shape.plain_bits // 8):
                yield len(data), from_bits(data, shape.plain_bits, shape.symbols(len(data)))

    write(_HEADER.pack(MAGIC, _version(design), alphabet is not None, design.order - 1))
    total = 0
    for count, symbols in pieces():
        total += count
        # The filling repeats the last symbol: a constant would be known plaintext.
        cipher = cutter.feed(np.pad(symbols, (0, shape.blocks(count) * design.block - len(symbols)), mode="edge"))
        write(_FRAME.pack(count, len(cipher)) + to_bits(cipher, shape.cipher_bits))
    write(_FRAME.pack(0, _ENDINGS.index(ending[0])))
    if design.sponge:
        totals = cutter.feed(shape.totals(total, _ENDINGS.index(ending[0])))
        write(to_bits(np.append(totals, cutter.sealer.tag()), shape.cipher_bits))


def _version(design: Design) -> int:
    return SEALED_VERSION if design.sponge else VERSION


class _Reader:
    """Reads a container's parts, each of which ends with the CRC of all the parts so far."""

    def __init__(self, source: IO[bytes], start: bytes) -> None:
        self._source, self._crc, self.place = source, zlib.crc32(start), len(start)

    def take(self, size: int) -> bytes:
        data = self._raw(size)
        self._crc = zlib.crc32(data, self._crc)
        return data

    def _raw(self, size: int) -> bytes:
        data = read_exactly(self._source, size)
        self.place += len(data)
        if len(data) < size:
            raise CheckError(f"the file is truncated or damaged: it ends early, after {self.place} bytes")
        return data

    def verify(self) -> None:
        if self._raw(_CRC.size) != _CRC.pack(self._crc):
            raise CheckError(f"the file is damaged: the checksum that ends at byte {self.place} is wrong")


def read_container(
    design: Design, source: IO[bytes], target: IO[bytes], alphabet: Alphabet | None, backend: Backend
) -> None:
    start = read_exactly(source, len(MAGIC) + 1)
    if not start.startswith(MAGIC):
        raise InputError(
            "this is not a file that qghw encrypted, or its start is damaged (for a core's bytes, use --raw)"
        )
    if start[-1] not in (VERSION, SEALED_VERSION) and len(start) > len(MAGIC):
        raise InputError(
            f"its container has version {start[-1]} and this release reads up to {SEALED_VERSION}: "
            "it is newer, or damaged"
        )
    reader = _Reader(source, start)
    _, version, is_text, top = _HEADER.unpack(start + reader.take(_HEADER.size - len(start)))
    reader.verify()
    if version != _version(design):
        theirs, ours = ("stages", "a sponge") if design.sponge else ("a sponge", "stages")
        raise InputError(f"it was encrypted with a design that has {theirs}, and {design.name} has {ours}")
    if top + 1 != design.order:
        raise InputError(
            f"it was encrypted with a design of order {top + 1}, and {design.name} has order {design.order}"
        )
    alphabet = (alphabet or Alphabet.of(design)) if is_text else None
    cutter = Cutter(design, backend, decrypt=True)
    shape = _Shape(design, cutter, alphabet)

    total = 0
    while (frame := _FRAME.unpack(reader.take(_FRAME.size)))[0]:
        count, symbols = frame
        if symbols > _MOST_SYMBOLS:
            raise CheckError(f"the file is damaged: the frame at byte {reader.place} is impossibly long")
        if design.sponge and shape.symbols(total) % shape.full:
            # Only then does the total, which is under the tag, vouch for the count of each.
            raise CheckError(f"the file is damaged: the frame at byte {reader.place} follows one that is not full")
        total += count
        data = reader.take(-(-symbols * shape.cipher_bits // 8))
        reader.verify()
        if symbols != shape.blocks(count) * design.cipher_block:
            raise InputError(f"it was encrypted with another design: its blocks do not fit {design.name}")
        plain = cutter.feed(from_bits(data, shape.cipher_bits, symbols))[: shape.symbols(count)]
        if not alphabet and int(plain.max()) >> shape.plain_bits:
            raise CheckError("it does not decrypt to bytes, so it was encrypted with another key")
        target.write(alphabet.decode(plain.tolist()).encode() if alphabet else to_bits(plain, shape.plain_bits)[:count])
    reader.verify()
    if design.sponge and frame[1] < len(_ENDINGS):
        _check_seal(design, reader, cutter, shape.totals(total, frame[1]), shape.cipher_bits)
    if source.read(1) or frame[1] >= len(_ENDINGS):
        raise CheckError(f"the file is damaged: something follows its end at byte {reader.place}")
    target.write(_ENDINGS[frame[1]].encode())


def _check_seal(design: Design, reader: _Reader, cutter: Cutter, totals: np.ndarray, bits: int) -> None:
    count = len(totals) + design.tag
    data = reader.take(-(-count * bits // 8))
    reader.verify()
    symbols = from_bits(data, bits, count)
    if int(symbols.max()) >= design.order:
        raise CheckError("the file is damaged: its seal has a symbol outside Q")
    sealed, tag = np.split(symbols, [len(totals)])
    found = cutter.feed(sealed)
    cutter.sealer.check(tag)
    if not np.array_equal(found, totals):
        raise CheckError("the file is damaged, or was made with another key: its frames do not add up to its seal")
