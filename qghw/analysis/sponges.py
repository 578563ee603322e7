"""What a sponge's sizes allow, whatever its permutations are."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..design import Design

#: Fewer bits than these are warned about: a search of that size is within reach.
_SHORT_TAG, _SMALL_CAPACITY = 64, 160


def sponge_facts(design: Design) -> dict[str, Any]:
    plan = design.sponge_plan
    assert plan
    bits = math.log2(design.order)
    return {
        "size": plan.size,
        "rate": plan.rate,
        "tag": plan.tag,
        "hash": plan.is_hash,
        "capacity_bits": round((plan.size - plan.rate) * bits, 1),
        "tag_bits": round(plan.tag * bits, 1),
    }


def sponge_warnings(design: Design, facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Pairs of a kind and a sentence."""
    tag, capacity = facts["tag_bits"], facts["capacity_bits"]
    if not tag:
        yield "no_tag", "There is no tag, so a changed ciphertext goes unnoticed."
    elif facts["hash"] and tag < 2 * _SHORT_TAG:
        yield "short_tag", f"The digest has {tag:g} bits, so a collision takes about 2^{tag / 2:g} tries."
    elif tag < _SHORT_TAG:
        yield "short_tag", f"The tag has {tag:g} bits, so a guess at it is right once in 2^{tag:g}."
    if capacity < _SMALL_CAPACITY:
        meeting = f"two messages reach one state within about 2^{capacity / 2:g} tries"
        yield "small_capacity", f"The capacity is {capacity:g} bits, so {meeting}."
    if tag and not facts["hash"] and not design.key_inputs:
        yield (
            "no_key",
            "There is no input for a key: whoever has the design can make a tag, so it only finds accidents.",
        )
