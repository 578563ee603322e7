"""What a design does when it is run: spreading, statistics, error detection, and whether it is affine."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..algebra import AbelianGroup, Linear
from ..algebra.arrays import all_tuples, pack
from ..design import Design
from ..errors import CheckError
from ..model import Cipher, decrypt, encrypt
from ..model.rounds import Context
from ..model.sequences import Inputs
from ..model.sponge import SpongeRun
from .structure import SKIPPED
from .uncertainty import margin_of_coincidences, margin_of_mean, range_of_share

#: The most damaged messages that are tried one by one, and how many of each kind are sampled otherwise.
_EXHAUSTIVE, _SAMPLED = 12_000, 400
#: Where chance would give fewer than this, their number says too little.
_FEWEST_COINCIDENCES = 40
#: The symbols of the short messages on which a cipher is first tried for being affine.
_FIRST_AFFINE_SYMBOLS = 16
ERRORS = ("single", "transposition", "twin")


class _Unchecked(Cipher):
    """Decrypts on past a failed check, as the hardware does."""

    def _report_failure(self) -> None:
        pass


def _effort(design: Design) -> float:
    """The share of the usual samples that a design can have in about the usual time."""
    return min(1.0, 16 / max(len(design.all_plans), 1), 2 / design.setup.most_passes)


class Probe:
    """Runs a design on chosen messages. Inputs and external schedules get random values, the same for every message."""

    def __init__(self, design: Design, rng: np.random.Generator, beside: Sequence[Design] = ()) -> None:
        """The samples are as large as they can be for all the designs `beside` it too."""
        self.design, self.rng = design, rng
        self._values = {name: rng.integers(0, s.max + 1, 1 << 12).tolist() for name, s in design.externals.items()}
        #: Long cascades get shorter and fewer messages.
        self._effort = min(map(_effort, (design, *beside)))
        self.inputs = self.random_inputs()

    def _given(self, inputs: Inputs | None = None) -> dict[str, Any]:
        external = {name: itertools.cycle(values) for name, values in self._values.items()}
        return {"external": external, "inputs": inputs or self.inputs}

    def context(self, inputs: Inputs | None = None) -> Context:
        return Context(self.design, **self._given(inputs))

    def random_inputs(self) -> dict[str, np.ndarray]:
        return {name: self.rng.integers(0, self.design.order, length) for name, length in self.design.inputs.items()}

    def input_groups(self) -> list[list[str]]:
        """Each input alone, and then all of them together."""
        names = list(self.design.inputs)
        return [[name] for name in names] + ([names] if len(names) > 1 else [])

    def length(self, symbols: int) -> int:
        return self.design.lengths.padded(max(symbols, 2 * self.design.block))

    def random(self, symbols: int) -> np.ndarray:
        return self.rng.integers(0, self.design.order, self.length(symbols))

    def encrypt(self, plain: np.ndarray, inputs: Inputs | None = None) -> np.ndarray:
        return np.asarray(encrypt(self.design, plain, **self._given(inputs)))

    def decrypt_anyway(self, cipher: np.ndarray, inputs: Inputs | None = None) -> np.ndarray:
        """Whether or not its checks or its tag are right."""
        if self.design.sponge:
            return SpongeRun(self.context(inputs), decrypt=True).update(cipher[: len(cipher) - self.design.tag])
        model = _Unchecked(self.design, decrypt=True, **self._given(inputs))
        return np.concatenate([model.update(cipher), model.finish()])

    def _other(self, symbol: int) -> int:
        return int(symbol + self.rng.integers(1, self.design.order)) % self.design.order

    def spread(self) -> dict[str, Any]:
        """Change the middle symbol of a message, and see which symbols change on the other side."""
        trials, facts = max(int(64 * self._effort), 4), dict[str, Any]()
        plains = [self.random(240) for _ in range(trials)]
        ciphers = list(map(self.encrypt, plains))
        for name, run, inputs, outputs in (
            ("encrypt", self.encrypt, plains, ciphers),
            ("decrypt", self.decrypt_anyway, ciphers, plains),
        ):
            counts, reached = [], [0]
            for given, usual in zip(inputs, outputs, strict=True):
                changed, place = given.copy(), len(given) // 2 + int(self.rng.integers(self.design.block))
                changed[place] = self._other(changed[place])
                offsets = np.flatnonzero(run(changed) != usual) - place * len(usual) // len(given)
                counts.append(len(offsets))
                reached += offsets.tolist()
            facts[name] = {
                "mean_changed": round(float(np.mean(counts)), 2),
                "margin": round(float(margin_of_mean(np.array(counts)[:, None])), 2),
                "of_symbols": len(outputs[0]),
                "furthest_before": -min(reached),
                "furthest_after": max(reached),
            }
        return facts | {"sampled": trials}

    def uniformity(self) -> dict[str, Any]:
        """How much likelier than chance two of the ciphertext's symbols, pairs or triples are to be equal."""
        q, size = self.design.order, self.length(int(30_000 * self._effort))
        biased = np.where(self.rng.random(size) < 0.75, 0, self.rng.integers(0, q, size))
        facts: dict[str, Any] = {"sampled": size, "margins": {}}
        for name, plain in (("constant", np.zeros(size, np.int64)), ("biased", biased)):
            cipher, facts[name] = self.encrypt(plain), {}
            for width, kind in enumerate(("symbols", "pairs", "triples"), 1):
                windows = pack([cipher[i : len(cipher) - width + 1 + i] for i in range(width)], q)
                by_chance = len(windows) * (len(windows) - 1) / q**width
                if by_chance < _FEWEST_COINCIDENCES:
                    facts[name][kind] = facts["margins"][kind] = SKIPPED
                    continue
                counts = np.unique(windows, return_counts=True)[1]
                facts[name][kind] = round(float((counts * (counts - 1)).sum() / by_chance), 3)
                # Rounded up, since the figure itself is rounded to as many places.
                facts["margins"][kind] = math.ceil(1000 * margin_of_coincidences(q, width, len(windows))) / 1000
        return facts

    def _caught(self, cipher: np.ndarray) -> bool:
        try:
            decrypt(self.design, cipher, **self._given())
        except CheckError:
            return True
        return False

    def _errors(self, cipher: np.ndarray, kind: str, place: int) -> Iterator[np.ndarray]:
        """The ciphertext with each error of one kind at one place."""
        here = cipher[place : place + (1 if kind == "single" else 2)].tolist()
        if kind == "transposition":
            options = [here[::-1]] if len(set(here)) == 2 else []
        elif len(set(here)) == 1 and (kind == "single" or len(here) == 2):
            others = range(self.design.order) if self.design.order <= 64 else [self._other(here[0])]
            options = [[symbol] * len(here) for symbol in others if symbol != here[0]]
        else:
            options = []
        for option in options:
            yield np.concatenate([cipher[:place], option, cipher[place + len(option) :]])

    def detection(self) -> dict[str, Any] | None:
        """How many damaged ciphertexts fail a check: all those of one block, and a sample of longer ones."""
        design = self.design
        if design.is_hash or (design.cipher_block == design.block and not design.tag):
            return None
        facts: dict[str, Any] = {"first_block": SKIPPED, "sampled": {}}
        words = design.order**design.block
        if (
            words * (design.cipher_block + design.tag) * design.order <= _EXHAUSTIVE * self._effort
            and design.order <= 64
            and design.lengths.fitting(1) == 1
        ):
            ciphers = [
                self.encrypt(np.array(word)) for word in zip(*all_tuples(design.order, design.block), strict=True)
            ]
            facts["first_block"] = {
                kind: self._tally(
                    bad for c in ciphers for place in range(len(c)) for bad in self._errors(c, kind, place)
                )
                for kind in ERRORS
            }
        ciphers = [self.encrypt(self.random(30 * design.block)) for _ in range(20)]
        for kind in ERRORS:
            places = ((c, int(self.rng.integers(len(c)))) for c in ciphers * (20 * _SAMPLED // len(ciphers)))
            damaged = (bad for c, place in places for bad in itertools.islice(self._errors(c, kind, place), 3))
            tally = self._tally(itertools.islice(damaged, max(int(_SAMPLED * self._effort), 10)))
            share = range_of_share(tally["caught"], tally["of"])
            facts["sampled"][kind] = {**tally, "between": [round(end, 3) for end in share]}
        return facts

    def _tally(self, damaged: Iterator[np.ndarray]) -> dict[str, int]:
        caught = list(map(self._caught, damaged))
        return {"caught": sum(caught), "of": len(caught)}

    def affine_group(self) -> AbelianGroup | None:
        """A group over which E(a + b) + E(0) = E(a) + E(b) held for long random messages. A failure is a disproof.

        The inputs count as part of a message: adding a keystream is affine only if the keystream is.
        """
        design, order = self.design, self.design.order
        size = self.length(max(int(2000 * self._effort), 40 * design.block))
        pairs = self.rng.integers(0, order, (3, 2, size + sum(design.inputs.values())))
        declared = [op.group for op in design.ops.values() if isinstance(op, Linear) and op.order == order]
        elementary = [[2] * (order.bit_length() - 1)] if order & (order - 1) == 0 else []
        usual = map(AbelianGroup, [*elementary, *itertools.islice(_factorings(order), 16)])
        # Most ciphers already fail on one pair of short messages, which costs far less.
        cut_out = range(self.length(_FIRST_AFFINE_SYMBOLS), size)
        short_pair = np.delete(pairs[:1], cut_out, axis=2)
        candidates = list(self._additive(dict.fromkeys([*declared, *usual]), short_pair))
        return next(self._additive(candidates, pairs), None) if candidates else None

    def _additive(self, groups: Iterable[AbelianGroup], pairs: np.ndarray) -> Iterator[AbelianGroup]:
        """Those over which the equation holds for these pairs. Each message is followed by its inputs."""
        lengths = self.design.inputs
        cuts = list(itertools.accumulate([pairs.shape[2] - sum(lengths.values()), *lengths.values()]))

        def encrypted(message: np.ndarray) -> np.ndarray:
            plain, *inputs = np.split(message, cuts[:-1])
            return self.encrypt(plain, dict(zip(lengths, inputs, strict=True)))

        zero = encrypted(np.zeros(cuts[-1], np.int64))
        ciphers = [list(map(encrypted, pair)) for pair in pairs]
        for group in groups:
            sums = (group.add(encrypted(group.add(*pair)), zero) for pair in pairs)
            if all(np.array_equal(total, group.add(*both)) for total, both in zip(sums, ciphers, strict=True)):
                yield group


def _factorings(order: int) -> Iterator[list[int]]:
    """The ways of numbering an abelian group as the design file does."""
    yield [order]
    for factor in range(2, order):
        if order % factor == 0:
            yield from ([factor, *rest] for rest in _factorings(order // factor))
