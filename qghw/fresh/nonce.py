"""Giving a drawn design a nonce."""

import dataclasses
import random
import re
from typing import Any

from ..design import Design, Encrypted, Input, Joined, Reversed, Stage
from ..errors import InputError

#: Algorithm 9's leader is a constant in its term.
_CONSTANT = re.compile(r"(?<=\()\d+(?=,)")


def with_nonce(design: Design, length: int, rounds: int, rng: random.Random) -> Design:
    """`rounds` of a design whose leaders come from a nonce.

    The nonce and some secret symbols go through one pass of the design's quasigroup, and the leaders are the last
    symbols to come out. So a change in any one symbol of the nonce changes every leader.
    """
    stages = [stage for stage in design.stages if isinstance(stage, Stage)]
    if not any(map(_leader_count, stages)):
        raise InputError("this algorithm has no leaders for a nonce to stand in for")
    name, op = next(iter(design.ops.items()))
    held = [rng.randrange(design.order) for _ in range(op.arity - 2)]
    term = f"{name}({', '.join([*map(str, held), 'y1', 'x1'])})"
    strings: dict[str, Any] = {"nonce": Input(length)}

    def leaders(count: int, suffix: object) -> str:
        strings[f"secret{suffix}"] = rng.choices(range(design.order), k=count)
        strings[f"salted{suffix}"] = Joined(["nonce", f"secret{suffix}"])
        strings[f"mixed{suffix}"] = Encrypted(f"salted{suffix}", [Stage(term, leaders=[rng.randrange(design.order)])])
        strings[f"start{suffix}"] = Reversed(f"mixed{suffix}")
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


def _leader_count(stage: Stage) -> int:
    return len(stage.leaders[0]) or len(_CONSTANT.findall(stage.term[0]))
