"""If no permutation follows a sponge's nonce, two nonces share the keystream of the first block."""

import numpy as np

from ..modes import Flaw
from .victim import Break, Victim


def reuse_the_keystream(victim: Victim, flaw: Flaw) -> Break | None:
    plan, order = victim.design.sponge_plan, victim.design.order
    if not (plan and flaw.reused):
        return None
    changed, places = flaw.reused
    inputs, fresh = victim.probe.random_inputs(), victim.probe.random(plan.rate)
    challenge = victim.probe.encrypt(fresh, inputs)

    other_nonce = inputs[changed.string].copy()
    other_nonce[changed.place] = (other_nonce[changed.place] + 1) % order
    known = victim.probe.random(plan.rate)
    cipher = victim.encrypt(known, inputs | {changed.string: other_nonce})

    recovered: list[object] = ["."] * plan.rate
    for place in places:
        keystream = np.argmax(plan.op(np.arange(order), known[place]) == cipher[place])
        recovered[place] = int(plan.op.solve(1)(keystream, challenge[place]))
        if recovered[place] != fresh[place]:
            return None
    return Break(
        "a reused keystream",
        f"one known message, under the same key and another {changed.string}",
        f"It decrypted {len(places)} of the first {plan.rate} symbols of a fresh message.",
        {"plaintext": fresh[: plan.rate].tolist(), "recovered": recovered},
    )
