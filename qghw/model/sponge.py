"""A sponge, step by step as the design lists them."""

from collections.abc import Sequence

import numpy as np

from ..algebra.arrays import Array
from ..design.sponges import MESSAGE, Add, Apply, Mode, SpongeStep, Squeeze, Take
from ..errors import CheckError
from .rounds import Context


class SpongeRun:
    """One message. `update` takes it, or its ciphertext without the tag, in pieces of any length.

    When decrypting, what `update` gives is not to be trusted until `check` has passed.
    """

    def __init__(self, context: Context, *, decrypt: bool) -> None:
        plan = context.design.sponge_plan
        assert plan
        self._plan, self._context, self._decrypt = plan, context, decrypt
        self.state = np.zeros(plan.size, np.int64)
        #: The symbols that the present step has added, padding included.
        self._added = 0
        place = plan.steps.index(plan.message)
        self._later = plan.steps[place + 1 :]
        self._run(plan.steps[:place])

    def update(self, symbols: Array) -> Array:
        message = self._plan.message
        solving = self._decrypt and message.mode is Mode.ENCRYPT
        made = self._take(message, symbols.astype(np.int64), solving=solving)
        return {Mode.ABSORB: made[:0], Mode.COPY: symbols, Mode.ENCRYPT: made}[message.mode]

    def tag(self) -> Array:
        """End the message."""
        self._plan.check_length(MESSAGE, self._added)
        self._pad(self._plan.message)
        self._run(self._later)
        last = self._plan.steps[-1]
        return self._squeeze(last) if isinstance(last, Squeeze) else self.state[:0]

    def check(self, tag: Array) -> None:
        """End the message, whose ciphertext came with this tag."""
        position = self._added
        if not np.array_equal(self.tag(), tag):
            raise wrong_tag(position)

    def _run(self, steps: Sequence[SpongeStep]) -> None:
        strings = self._context.strings
        for step in steps:
            if isinstance(step, Add):
                symbols = [s if isinstance(s, int) else strings[s.string][s.place] for s in step.symbols]
                self._add(step.at, np.array(symbols))
            elif isinstance(step, Apply):
                self._apply(step.permutation)
            elif isinstance(step, Take):
                self._take(step, np.array(strings[step.source], np.int64))
                self._pad(step)

    def _add(self, at: int, symbols: Array) -> None:
        places = slice(at, at + len(symbols))
        self.state[places] = self._plan.op(self.state[places], symbols)

    def _apply(self, name: str) -> None:
        composite = self._plan.permutations[name]
        self.state = self._context.passing(composite).through(composite.passes, self.state)

    def _take(self, step: Take, symbols: Array, *, solving: bool = False) -> Array:
        """Add data, and give the state symbols that it makes. When `solving`, it is the other way round."""
        rate, done, results = self._plan.rate, 0, np.empty_like(symbols)
        while done < len(symbols):
            at = self._added % rate
            if self._added and not at and step.between:
                self._apply(step.between)
            given = symbols[done : done + rate - at]
            places = slice(at, at + len(given))
            data = self._plan.op.solve(1)(self.state[places], given) if solving else given
            self._add(at, data)
            results[done : done + len(given)] = data if solving else self.state[places]
            done += len(given)
            self._added += len(given)
        return results

    def _pad(self, step: Take) -> None:
        zeros = -(self._added + len(step.pad)) % self._plan.rate
        self._take(step, np.array([*step.pad, *[0] * zeros], np.int64))
        self._added = 0

    def _squeeze(self, step: Squeeze) -> Array:
        width, tag = self._plan.rate if step.between else step.count, list[int]()
        while len(tag) < step.count:
            if tag and step.between:
                self._apply(step.between)
            tag += self.state[step.at : step.at + min(width, step.count - len(tag))].tolist()
        return np.array(tag, np.int64)


def wrong_tag(position: int) -> CheckError:
    """`position` is where it starts in the ciphertext."""
    return CheckError(
        "the tag is wrong: the ciphertext or an input is damaged, or it was made with another key", position=position
    )
