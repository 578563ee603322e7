"""A hash whose permutation has a local inverse has cheap collisions.

Take the state after a block and its permutation, and change one symbol of the rate. If the inverse carries that change
no further than the rate, then another block leads to the changed state. The next block cancels the change.
"""

import math

import numpy as np

from ...algebra.arrays import Array
from ...model.sponge import SpongeRun
from ...support.display import counted
from .victim import Break, Sent, Victim

#: The most places of the rate that are tried, and the blocks that each is tried on.
_PLACES, _BLOCKS = 64, 4


def collide(victim: Victim) -> Break | None:
    design, plan = victim.design, victim.design.sponge_plan
    if not (plan and plan.is_hash and plan.message.between and plan.op.is_quasigroup) or design.key_inputs:
        return None
    context, composite = victim.probe.context(), plan.permutations[plan.message.between]
    rate, order, permutation = plan.rate, design.order, context.passing(composite)
    start = SpongeRun(context, decrypt=False).state[:, None]

    # Each column is one try. A change near either end of the rate is the likeliest to stay within it.
    places = np.tile(np.unique(np.linspace(0, rate - 1, _PLACES).round().astype(int)), _BLOCKS)
    tries = np.arange(len(places))
    blocks = victim.rng.integers(0, order, (rate, len(tries)))
    before = np.vstack([plan.op(start[:rate], blocks), np.repeat(start[rate:], len(tries), axis=1)])
    after = permutation.through(composite.passes, before)
    changed = after.copy()
    changed[places, tries] = (changed[places, tries] + 1) % order
    back = permutation.through(composite.passes, changed, inverse=True)

    def leading_to(wanted: Array, state: Array) -> list[int]:
        """The block that turns the rate of a state into that of another."""
        return [int(symbol) for symbol in plan.op.solve(1)(state[:rate], wanted[:rate])]

    for one in np.flatnonzero((back[rate:] == before[rate:]).all(axis=0)):
        meeting = victim.rng.integers(0, order, rate)
        # Eight symbols are always whole bytes, which is what `hash` reads.
        tail = [0] * (math.lcm(2 * rate, 8) - 2 * rate)
        first = leading_to(before[:, one], start[:, 0]) + leading_to(meeting, after[:, one]) + tail
        second = leading_to(back[:, one], start[:, 0]) + leading_to(meeting, changed[:, one]) + tail
        if np.array_equal(victim.encrypt(first), victim.encrypt(second)):
            inputs = {name: symbols.tolist() for name, symbols in victim.probe.inputs.items()}
            return Break(
                "a collision",
                f"{counted(int(one) + 1, 'call')} of {composite.name}, and as many of its inverse",
                "Two messages have one digest.",
                colliding=(Sent(first, inputs), Sent(second, inputs)),
            )
    return None
