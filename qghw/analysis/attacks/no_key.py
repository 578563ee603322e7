"""Where the key reaches only a part of the decryption, any key decrypts the rest. So take a key of zeros."""

import numpy as np

from ..wrong_key import leak, places_in_words
from .victim import Break, Victim


def decrypt_with_zeros(victim: Victim) -> Break | None:
    design, keys = victim.design, victim.design.key_inputs
    if not keys or not design.hides_message:
        return None
    found = leak(victim.probe, keys, np.zeros_like)
    if not found.is_beyond_chance:
        return None
    messages, length = found.plain.shape
    if found.places:
        got = places_in_words(found.places, length, design.block)
    else:
        got = f"{found.share:.0%} of the symbols, where chance would get {1 / design.order:.0%},"
    recovered = [guess if guess == right else "." for guess, right in zip(found.found[0], found.plain[0], strict=True)]
    return Break(
        "a key of zeros",
        "no plaintext, and no symbol of the input " + " or ".join(keys),
        f"It decrypted {got} in {messages} fresh messages of {length} symbols, each under a key of its own.",
        {"plaintext": found.plain[0].tolist(), "recovered": recovered},
    )
