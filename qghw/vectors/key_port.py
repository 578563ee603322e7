"""What goes over a core's key port in a check: the writes of a key with some that it must refuse, and reads."""

from collections.abc import Sequence

import numpy as np

from ..compiler.core import CompiledCore
from ..compiler.keys.loading import CONTROL, IDENTITY, STATUS
from .bench import Write, bytes_of, little_endian

#: Reads follow so many of a run's first writes, of its last, and of the others. The holds and releases are at its ends.
_READS_AT_FIRST, _READS_AT_LAST, _READS_BETWEEN = 8, 32, 4
HOLD, RELEASE = Write(CONTROL, 1), Write(CONTROL, 0)


def with_refused_writes(core: CompiledCore, writes: Sequence[tuple[int, int]], rng: np.random.Generator) -> list[Write]:
    """A key's writes, from its hold to its release, among some that would do harm if they were taken."""
    hold, *key, release = (Write(*write) for write in writes)

    def partial(write: Write) -> list[Write]:
        unaligned = write._replace(address=write.address + int(rng.integers(1, 4)))
        return [unaligned, write._replace(strobes=write.strobes ^ 1 << int(rng.integers(4)))]

    def refused(*wrong: Write) -> list[Write]:
        return [each._replace(is_refused=True) for each in wrong]

    spoiling = [Write(address, value ^ 1) for address, value, *_ in key[-1:]]
    unmapped = [Write(address, 0) for address in (IDENTITY, STATUS, *_beyond_the_key(core))]
    while_held = refused(*partial(release), *(each for write in spoiling for each in partial(write)), *unmapped)
    return [hold, *key, *while_held, release, *refused(*spoiling, *partial(hold))]


def _beyond_the_key(core: CompiledCore) -> list[int]:
    """Those that differ from the control register's in one high bit."""
    end = max((register.end for register in core.registers), default=CONTROL + 4)
    return [CONTROL | 1 << bit for bit in range(4, core.address_bits) if 1 << bit >= end]


def write_rows(core: CompiledCore, writes: Sequence[Write]) -> np.ndarray:
    """The bytes of awaddr, wdata and wstrb."""
    address, value, strobes, _ = np.array(writes, np.int64).reshape(-1, 4).T
    return np.hstack(
        [little_endian(address, bytes_of(core.address_bits)), little_endian(value), little_endian(strobes, 1)]
    )


def reads_among(core: CompiledCore, writes: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Addresses, each with the number of writes that go in before it."""
    unreadable = [register.address for register in core.registers]
    unreadable += [IDENTITY + 1, STATUS + 2, CONTROL + 4, *_beyond_the_key(core)]
    moments = {*range(writes + 1)[:_READS_AT_FIRST], *range(writes + 1)[-_READS_AT_LAST:]}
    moments |= set(rng.integers(writes + 1, size=_READS_BETWEEN).tolist())
    reads = []
    for count in sorted(moments):
        addresses = rng.permutation([IDENTITY, STATUS, CONTROL, rng.choice(unreadable)])
        reads += [(address, count) for address in addresses[:2].tolist()]
    return reads
