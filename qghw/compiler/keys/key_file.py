"""The key file that a design's C reads in place.

    bytes 0 to 3   `MAGIC`
    bytes 4 to 7   the identity of the C that it is for
    then           each register at its address, an entry in 1, 2 or 4 bytes
    last 4 bytes   the CRC-32 of all the others

Numbers have their lowest byte first.
"""

import zlib
from collections.abc import Iterable, Sequence

import numpy as np

MAGIC = b"QGK1"
HEAD_BYTES, CHECK_BYTES = 8, 4


def entry_bytes(bits: int) -> int:
    return next(size for size in (1, 2, 4) if bits <= 8 * size)


def packed(identity: int, registers: Iterable[tuple[int, Sequence[int]]]) -> bytes:
    """`registers` are the bits of an entry and the entries, in the order of their addresses."""
    entries = (np.array(values, f"<u{entry_bytes(bits)}").tobytes() for bits, values in registers)
    body = MAGIC + identity.to_bytes(4, "little") + b"".join(entries)
    return body + zlib.crc32(body).to_bytes(CHECK_BYTES, "little")
