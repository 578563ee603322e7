"""Giving a drawn design a nonce."""

import dataclasses
import random
import re
from typing import Any

from .. import limits
from ..design import Design, Encrypted, Input, Joined, Reversed, Stage
from ..errors import InputError

#: Algorithm 9's leader is a constant in its term.
_CONSTANT = re.compile(r"(?<=\()\d+(?=,)")


def with_nonce(design: Design, length: int, rounds: int, rng: random.Random, *, narrow: bool) -> Design:
    """`rounds` of a design whose leaders come from a nonce.

    The nonce and some secret symbols go through a pass that remembers as many symbols as there are leaders, and the
    leaders are what it remembers at the end. Each step permutes those memories, so none is lost: with L leaders, two
    nonces that differ only within L neighbouring places never meet.

    With `narrow`, the pass remembers one symbol, and so ends in one of only q ways. Unscreened seeds are bound to that.
    """
    stages = _stages(design)
    if not any(map(_leader_count, stages)):
        raise InputError("this algorithm has no leaders for a nonce to stand in for")
    name, op = next(iter(design.ops.items()))
    held = "".join(f"{rng.randrange(design.order)}, " for _ in range(op.arity - 2))
    strings: dict[str, Any] = {"nonce": Input(length)}
    source = "nonce"

    def mixing(memory: int) -> Stage:
        term = f"{name}({held}y{memory}, x1)"
        if memory > 1:
            term = f"{name}({held}y1, {term})"
        return Stage(term, leaders=[rng.randrange(design.order) for _ in range(memory)])

    def leaders(count: int, suffix: object) -> str:
        nonlocal source
        strings[f"secret{suffix}"] = rng.choices(range(design.order), k=count)
        strings[f"salted{suffix}"] = Joined([source, f"secret{suffix}"])
        strings[f"mixed{suffix}"] = Encrypted(f"salted{suffix}", [mixing(1 if narrow else count)])
        strings[f"start{suffix}"] = Reversed(f"mixed{suffix}")
        if not narrow:
            # Passes in a row remember as much as one pass with all their memory; side by side they would overlap.
            source = f"mixed{suffix}"
        return f"start{suffix}"

    def started(stage: Stage, repeats: int, suffix: object) -> Stage:
        if not (count := _leader_count(stage)):
            return stage
        start = leaders(count * repeats, suffix)
        if stage.leaders[0]:
            return dataclasses.replace(stage, leaders=start, rounds=repeats)
        return dataclasses.replace(stage, term=_CONSTANT.sub(start, stage.term[0]), rounds=repeats)

    if len(stages) == 1:
        repeated = [started(stages[0], rounds, "")]
    else:
        repeated = [
            started(stage, 1, number if rounds > 1 else "") for number in range(1, rounds + 1) for stage in stages
        ]
    return dataclasses.replace(design, stages=repeated, strings=strings)


def nonce_warnings(design: Design, length: int, rounds: int, *, narrow: bool) -> list[str]:
    """How much of the nonce is lost in `with_nonce` of the same arguments, and what would keep it."""
    stages, q = _stages(design), design.order
    each_round = sum(map(_leader_count, stages))
    held = each_round * rounds
    found = []
    if narrow and min(held, length) > 1:
        found.append(
            f"This seed's key passes the nonce through one symbol, so all nonces give as few as {q} ciphertexts of a "
            "message. Add --screen, or leave out --seed."
        )
    if held < length:
        needed = -(-length // each_round)
        remedy = f"--rounds {needed}" if needed * len(stages) <= limits.STAGES.most else "No number of rounds"
        found.append(
            f"The leaders hold only {held} of the nonce's {length} symbols, so all nonces give at most {q}^{held} "
            f"ciphertexts of a message. {remedy} would hold them all."
        )
    return found


def _stages(design: Design) -> list[Stage]:
    return [stage for stage in design.stages if isinstance(stage, Stage)]


def _leader_count(stage: Stage) -> int:
    return len(stage.leaders[0]) or len(_CONSTANT.findall(stage.term[0]))
