"""What the attacks have in common: the cipher as an attacker meets it, and the report of a break."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...algebra.arrays import Array
from ...design import Design
from ...errors import CheckError
from ...model import decrypt
from ...model.sequences import Inputs
from ...support.display import counted
from ..behaviour import Probe

#: Gives a quicker way than the model to encrypt long messages under some inputs.
Quickener = Callable[[Inputs], Callable[[Array], Array]]


@dataclass(frozen=True)
class Recovery:
    """A broken cipher. `decrypt` has been tried on a fresh message; `queries` and `symbols` count what the attack used.

    `design` is an equivalent key, where the attack finds one in that form.
    """

    decrypt: Callable[[Sequence[int]], list[int]]
    queries: int
    symbols: int
    design: Design | None = None

    def as_break(self, attack: str) -> "Break":
        used = f"{self.queries} messages, {self.symbols} symbols in all"
        return Break(attack, used, "The recovered key decrypted a fresh message.", same_inputs=True)


@dataclass(frozen=True)
class Sent:
    """Symbols, and the inputs that go with them."""

    symbols: list[int]
    inputs: Mapping[str, list[int]]


@dataclass(frozen=True)
class Break:
    """An attack that succeeded."""

    #: Its name, which can follow "fell to".
    attack: str
    #: What it asked of the victim, and what it achieved.
    used: str
    result: str
    #: Lines that show the result, each with its label.
    shown: Mapping[str, Sequence[object]] = field(default_factory=dict)
    #: For the user to confirm: a ciphertext that decrypts, or two messages with one digest.
    forged: Sent | None = None
    colliding: tuple[Sent, ...] = ()
    #: Whether it needs all its messages to be under one value of the inputs.
    same_inputs: bool = False


class Victim:
    """Holds the key, answers an attack's queries, and counts them on a progress bar."""

    def __init__(self, probe: Probe, bar: Any = None, quicken: Quickener | None = None) -> None:
        self.probe, self.design, self.rng = probe, probe.design, probe.rng
        self._bar, self._quicken = bar, quicken
        self._encrypt: Callable[[Array], Array] = probe.encrypt
        self.messages = self.symbols = 0

    def expect(self, symbols: int, *, many: bool = False) -> None:
        """Say about how many symbols the attack will need. For `many`, it is worth starting a quicker cipher."""
        if self._bar is not None:
            self._bar.total = self._bar.n + symbols
        if many and self._quicken:
            self._encrypt = self._quicken(self.probe.inputs)

    def count(self, symbols: int) -> None:
        self.messages += 1
        self.symbols += symbols
        if self._bar is not None:
            self._bar.update(symbols)

    def encrypt(self, plain: Sequence[int] | Array, inputs: Inputs | None = None) -> Array:
        self.count(len(plain))
        message = np.array(plain, np.int64)
        return self.probe.encrypt(message, inputs) if inputs else self._encrypt(message)

    def accepts(self, cipher: Sent) -> bool:
        self.count(len(cipher.symbols))
        try:
            decrypt(self.design, cipher.symbols, inputs=cipher.inputs)
        except CheckError:
            return False
        return True

    def used(self) -> str:
        return f"{counted(self.messages, 'message')}, {counted(self.symbols, 'symbol')} in all"
