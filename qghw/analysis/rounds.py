"""What happens round by round: how a change in a key or nonce spreads, and how the period of the output grows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..algebra.arrays import Array
from ..design import Design
from ..design.setup import Cascade
from ..design.stages import Plan
from ..design.strings import Pick
from ..model.rounds import Context, Rounds
from .behaviour import Probe
from .structure import SKIPPED
from .uncertainty import margin_of_mean

#: The longest period that is looked for, in four times as many symbols, and the most rounds that are followed.
HORIZON, _MOST_ROUNDS = 1 << 14, 128
#: The symbols of a keystream or a ciphertext in which an avalanche is measured.
_SYMBOLS = 64
#: About how many rounds are run for an avalanche, and the most samples that this is spent on.
_WORK, _SAMPLES = 25_000, 32
#: A change is weak if it reaches less than this share of what it ideally would.
WEAK_AVALANCHE = 0.5
#: The samples on which a symbol that seems weak in the set-up is tried on the ciphertext.
_CIPHERTEXT_SAMPLES = 6


def after_each_round(context: Context, plans: Sequence[Plan], symbols: Array) -> Iterator[Array]:
    for plan in plans:
        symbols = Rounds(context, [plan]).feed(symbols)
        yield symbols


def _watched(design: Design) -> list[Cascade]:
    """The set-up's cascades that depend on an input; if there are none, the generators that do."""
    varying = [cascade for cascade in design.setup.cascades if cascade.name in design.setup.varying]
    return [cascade for cascade in varying if cascade.name in design.strings] or varying


def avalanche(probe: Probe) -> dict[str, Any] | str | None:
    """For each symbol of each input, the share of the symbols that change with it, after each round."""
    design = probe.design
    if not design.inputs:
        return None
    cascades = _watched(design)
    rounds = sum(len(cascade.plans) for cascade in cascades) or len(design.plans)
    cost = (rounds + sum(len(c.plans) for c in design.setup.cascades)) * (1 + sum(design.inputs.values()))
    cost *= design.setup.most_passes
    if cost > 4 * _WORK:
        return SKIPPED
    # It takes two samples to know how far to trust them.
    samples = min(max(_WORK // cost, 2), _SAMPLES)

    def states(inputs: dict[str, Array], plain: Array) -> list[Array]:
        context = probe.context(inputs)
        if not cascades:
            return list(after_each_round(context, design.plans, plain))
        found: list[Array] = []
        for cascade in cascades:
            source = context.source(cascade)
            if cascade.name not in design.strings:
                source = np.resize(source, _SYMBOLS * cascade.lengths.sizes[0])
            found += after_each_round(context, cascade.plans, source)
        return found

    shares = {name: np.zeros((samples, length, rounds)) for name, length in design.inputs.items()}
    for sample in range(samples):
        inputs, plain = probe.random_inputs(), probe.random(_SYMBOLS)
        usual = states(inputs, plain)
        for name, share in shares.items():
            for place in range(design.inputs[name]):
                pairs = zip(states(_with_another(inputs, Pick(name, place), probe), plain), usual, strict=True)
                share[sample, place] = [np.mean(a != b) if len(a) else 0.0 for a, b in pairs]
    ideal = 1 - 1 / design.order
    weak = [
        Pick(name, int(place))
        for name, share in shares.items()
        for place in np.flatnonzero(share[:, :, -1].mean(axis=0) < WEAK_AVALANCHE * ideal)
    ]
    if cascades:
        # A symbol that changes little of an inner string may still change all of the ciphertext.
        weak = [symbol for symbol in weak if _change_in_ciphertext(probe, symbol) < WEAK_AVALANCHE * ideal]
    return {
        "of": [cascade.name for cascade in cascades] or ["the stages"],
        "ideal": round(ideal, 3),
        "sampled": samples,
        "inputs": {name: share.mean(axis=0).round(3).tolist() for name, share in shares.items()},
        "margins": {name: margin_of_mean(share).round(3).tolist() for name, share in shares.items()},
        "weak": [f"{name}[{place}]" for name, place in weak],
    }


def _with_another(inputs: dict[str, Array], symbol: Pick, probe: Probe) -> dict[str, Array]:
    changed, order = inputs[symbol.string].copy(), probe.design.order
    changed[symbol.place] = (changed[symbol.place] + probe.rng.integers(1, order)) % order
    return inputs | {symbol.string: changed}


def _change_in_ciphertext(probe: Probe, symbol: Pick) -> float:
    shares = []
    for _ in range(_CIPHERTEXT_SAMPLES):
        inputs, plain = probe.random_inputs(), probe.random(_SYMBOLS)
        shares.append(probe.encrypt(plain, inputs) != probe.encrypt(plain, _with_another(inputs, symbol, probe)))
    return float(np.mean(shares))


def observed_period(symbols: Array) -> int | None:
    """The least period of the second half, if it comes round at least twice there."""
    tail = symbols[len(symbols) // 2 :].astype("<u2").tobytes()
    start, place = tail[: len(tail) // 4 * 2], 0
    while (place := tail.find(start, place + 1)) > 0:
        if place % 2 == 0 and tail[place:] == tail[:-place]:
            return place // 2
    return None


def periods(probe: Probe) -> dict[str, Any]:
    """The output's period after each round: of each generator, and of the stages for a constant input.

    Each list starts with the period of the input. It ends with "skipped" where that passes the horizon.
    """
    design, context = probe.design, probe.context()
    runs: dict[str, tuple[Sequence[Plan], Array]] = {
        name: (cascade.plans, context.source(cascade)) for name, cascade in design.setup.generators.items()
    }
    if not (design.externals or design.iterates):
        runs["the stages"] = design.plans, np.zeros(1, np.int64)
    found: dict[str, list[int | str]] = {}
    for name, (plans, source) in runs.items():
        symbols = np.resize(source, 4 * HORIZON)
        found[name] = [observed_period(symbols) or SKIPPED]
        for output in after_each_round(context, plans[:_MOST_ROUNDS], symbols):
            found[name].append(observed_period(output) or SKIPPED)
            if found[name][-1] == SKIPPED:
                break
    return {"horizon": HORIZON, "rounds": found}
