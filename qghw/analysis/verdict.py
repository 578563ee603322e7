"""The findings about a design, the worst first."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..design import Design
from .attacks.dictionary import DICTIONARY
from .rounds import WEAK_AVALANCHE
from .sponges import sponge_warnings
from .structure import SKIPPED
from .window import BREAKING_ENTRIES, BUILT_ENTRIES, dictionary_in_words
from .wrong_key import places_in_words

#: A stage that repeats itself within this many steps is warned about.
_SHORT_PERIOD = 1000
_LISTED = 6


def listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:_LISTED])) + (", ..." if len(items) > _LISTED else "")


def stage_numbers(numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return f"stage {numbers[0]}"
    in_a_row = numbers[-1] - numbers[0] == len(numbers) - 1
    return f"stages {numbers[0]} to {numbers[-1]}" if in_a_row else f"stages {listed(numbers)}"


def by_stage(values: Sequence[str | None]) -> dict[str, str]:
    """Each value that some stages have, and those stages in words."""
    numbers: dict[str, list[int]] = {}
    for number, value in enumerate(values, 1):
        if value is not None:
            numbers.setdefault(value, []).append(number)
    return {value: stage_numbers(some) for value, some in numbers.items()}


def warnings(design: Design, facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Pairs of a kind and a sentence."""
    yield from _collapses(facts)
    if facts["attack"]:
        yield "broken", _broken(design, facts)
    yield from _wrong_keys(facts)
    if design.sponge:
        yield from (("mode", text) for text in facts["sponge"]["flaws"])
    yield from local_inverses(facts["permutations"])
    if facts["affine"]:
        group = " x ".join(f"Z_{m}" for m in facts["affine_group"])
        fate = "so it falls to linear algebra from known plaintext"
        yield "affine", f"The whole cipher is affine over {group} (on sampled messages), {fate}."
    idle = [
        "; ".join(f"{name} to the power {listed(powers)}" for name, powers in stage["identity_exponents"].items())
        for stage in facts["stages"]
    ]
    for calls, stages in by_stage([calls or None for calls in idle]).items():
        yield "identity", f"In {stages}, {calls} is the identity, so that call changes nothing."
    yield from _weak_quasigroups(facts)
    yield from _weak_avalanche(facts["avalanche"])
    yield from _slow_diffusion(facts["permutations"])
    if design.sponge:
        yield from sponge_warnings(design, facts["sponge"])
    yield from _repetition(design, facts)


def _broken(design: Design, facts: Mapping[str, Any]) -> str:
    attack = facts["attack"]
    reuse = ", if its inputs are used twice" if design.inputs and attack.endswith("plaintext") else ""
    if attack != DICTIONARY:
        return f"Broken: `qghw attack` defeats it with {attack}{reuse}."
    is_built = facts["dictionary"]["entries"] <= BUILT_ENTRIES
    built = "it" if is_built else f"none of over 2^{BUILT_ENTRIES.bit_length() - 1}"
    return f"Broken: {_dictionary(facts)} `qghw attack` builds {built}."


def _dictionary(facts: Mapping[str, Any]) -> str:
    return dictionary_in_words(facts["window"], facts["dictionary"]["entries"], facts["dictionary"]["period"])


def _repetition(design: Design, facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """What gets encrypted alike: steps within a message, blocks, and whole messages."""
    dictionary = facts["dictionary"]
    # A smaller one has already made the design broken.
    is_large = dictionary and (dictionary["entries"] or 0) > BREAKING_ENTRIES
    size = f" Also, {_dictionary(facts)}" if is_large else ""
    if dictionary and not dictionary["chained"]:
        equal = "equal blocks encrypt equally, within a message and from one to the next"
        if design.inputs:
            yield "nonce_reuse", f"There is no chaining: under the same inputs, {equal}.{size}"
        else:
            yield "no_nonce", f"There is no chaining and no nonce: {equal}.{size}"
        return

    short = [s["period"] if s["period"] != SKIPPED and s["period"] <= _SHORT_PERIOD else None for s in facts["stages"]]
    if repeats := by_stage([period and str(period) for period in short]):
        every = listed([f"{stages} every {period}" for period, stages in repeats.items()])
        yield "short_period", f"Short period: the same maps come round again, in steps: {every}.{size}"
    elif size:
        yield "short_period", f"The same maps come round again every {dictionary['period']:,} blocks.{size}"

    if not design.hides_message:
        # It hides no message, so a nonce has no job in it.
        return
    if design.inputs and design.iterates and not design.sponge:
        yield "nonce_reuse", "Under the same inputs, equal messages encrypt equally: one of them must be a nonce."
    elif design.inputs:
        yield "nonce_reuse", "Its inputs must never be used for two messages: a keystream used twice gives both away."
    else:
        unless = " unless the external values differ" if design.externals else ""
        yield "no_nonce", f"There is no nonce: equal messages encrypt equally{unless}."


def _wrong_keys(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, found in (facts["wrong_key"] or {}).items():
        if not found["beyond_chance"]:
            continue
        if found["places"]:
            got = places_in_words(found["places"], found["of_symbols"], facts["block"])
        else:
            got = f"{found['share']:.0%} of the symbols, against {found['chance']:.0%} by chance"
        text = f"Decrypting with the wrong {name} still gives {got} (sampled)."
        # A sponge's remedy comes with its `mode` warning.
        if found["places"] and "sponge" not in facts:
            text += " Leaders alone do not key a cipher, since decryption forgets them: add the key at every place."
        yield "wrong_key", text


def local_inverses(permutations: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, facts in permutations.items():
        if facts.get("avalanche", SKIPPED) == SKIPPED:
            continue
        size, forwards, backwards = facts["arity"], facts["avalanche"], facts["inverse_avalanche"]
        reaches = zip(backwards["reached"], forwards["reached"], forwards["places"], strict=True)
        if local := [(back, place) for back, forth, place in reaches if back < forth == size]:
            reached, place = min(local)
            yield (
                "local_inverse",
                f"The inverse of {name} is local: a change at place {place} reaches all {size} symbols going forwards, "
                f"and only {reached} going backwards (sampled). An attacker can work back from the output a part at "
                "a time. Add passes that read p1, whose inverse spreads, or shuffles, or more rounds.",
            )


def reach(count: Mapping[str, Any], order: int) -> str:
    """One entry of `starts` in words."""
    bound = f"at most {order}^{count['held']}" if count["held"] < count["symbols"] else None
    if count["tried"] == SKIPPED:
        return bound or SKIPPED
    least, most = count["between"]
    if not count["sampled"]:
        return f"{count['distinct']:,}"
    if most is None:
        return bound or f"at least {least:,}"
    return f"about {count['estimate']:,}" + (f" (from {least:,} to {most:,})" if least < most else "")


def _collapses(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    counts = facts["starts"]["inputs"] if facts["starts"] else {}
    q = facts["order"]
    for name, count in counts.items():
        if count["collapse"]:
            found = f"the {q}^{count['symbols']} values of {name} reach {reach(count, q)} different start(s)"
            yield "collapse", f"Collapse: {found}, so different values can give the same ciphertext."


def _weak_quasigroups(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    used = {}
    for name, use in facts["uses"].items():
        if use["whole"]:
            used[name] = facts["ops"][name]
        if use["picked"] and use["picked"]["quasigroups"] != SKIPPED:
            used |= use["picked"]["quasigroups"]
    flaws: dict[str, list[str]] = {}
    for name, op in used.items():
        found = ["is affine"] * (op["affine"] is True) + ["is not simple"] * (op["simple"] is False)
        found += ["has a proper subquasigroup"] * (op["proper_subquasigroups"] is True)
        if found:
            flaws.setdefault(", ".join(found), []).append(name)
    said = [f"{'each of ' * (len(names) > 1)}{listed(names)} {flaw}" for flaw, names in flaws.items()]
    if said:
        yield "weak_quasigroup", f"By the usual criteria for a quasigroup: {'; '.join(said)}."


def _slow_diffusion(permutations: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, facts in permutations.items():
        found = facts.get("avalanche", SKIPPED)
        if found != SKIPPED and found["least"][-1] < WEAK_AVALANCHE * found["ideal"]:
            share = f"{found['least'][-1]:.2f} of the state, against an ideal {found['ideal']:.2f}"
            yield "diffusion", f"After the last round of {name}, a change at one place reaches only {share} (sampled)."


def _weak_avalanche(avalanche: Any) -> Iterator[tuple[str, str]]:
    if avalanche in (None, SKIPPED):
        return
    if weak := avalanche["weak"]:
        yield "avalanche", f"A change to {listed(weak)} alters under half as much ciphertext as it should (sampled)."
