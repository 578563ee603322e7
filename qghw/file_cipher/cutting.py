"""A file of any length as messages of a design."""

import numpy as np

from ..design import Design
from ..errors import InputError
from .backends import Backend, Sealer

#: The most ciphertext symbols in a message of a slide design. It is part of the file format.
MESSAGE_SYMBOLS = 1024


class Cutter:
    """For most designs a file is one message. A slide design's is cut into messages that its decryptor can buffer.

    Every piece but the last must be a multiple of `unit` blocks, and the last must end with a valid message.
    """

    def __init__(self, design: Design, backend: Backend, *, decrypt: bool) -> None:
        self._design, self._start, self._decrypt = design, backend, decrypt
        lengths = design.lengths
        self.cuts = design.has_slides
        room = max(MESSAGE_SYMBOLS // design.cipher_block - lengths.first, 0)
        self.unit = lengths.first + room // lengths.stride * lengths.stride if self.cuts else 1
        self._cipher = self._start()
        self._messages = 0

    def padded_blocks(self, blocks: int) -> int:
        """The least number of blocks, from `blocks` up, that a last piece may have."""
        whole, rest = divmod(blocks, self.unit)
        return whole * self.unit + (self._design.lengths.fitting(rest) if rest else 0)

    def feed(self, symbols: np.ndarray) -> np.ndarray:
        if not self.cuts:
            return np.asarray(self._cipher.update(symbols))
        size = self.unit * (self._design.cipher_block if self._decrypt else self._design.block)
        results = [np.empty(0, np.int64)]
        for start in range(0, len(symbols), size):
            self._count_message()
            cipher = self._start()
            results += [cipher.update(symbols[start : start + size]), cipher.finish()]
        return np.concatenate(results)

    @property
    def sealer(self) -> Sealer:
        """That of a design with a sponge."""
        return self._cipher

    def _count_message(self) -> None:
        """Decryption takes any number: refusing a file that exists would lose it, and hide nothing."""
        self._messages += 1
        design = self._design
        if self._messages > 1 and design.inputs and not self._decrypt:
            raise InputError(
                f"it is longer than one message of {design.name} ({self.unit * design.block} symbols). A slide design "
                f"cuts a file into messages, and all would have the same {' and '.join(design.inputs)}. "
                "Split the file and give each part its own, or use a design with no slide"
            )
