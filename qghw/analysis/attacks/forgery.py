"""A flaw in a sponge's steps lets one genuine message be turned into another that has the same tag.

`modes` finds the flaw, and says which symbols to move or alter. This tries that on the victim.
"""

import copy
from collections.abc import Iterator

from ...design.sponges import MESSAGE, Mode
from ...support.display import counted
from ..modes import TAG, Flaw, Forgery
from ..twins import Data
from .victim import Break, Sent, Victim


def forge(victim: Victim, flaw: Flaw) -> Break | None:
    design, forgery = victim.design, flaw.forgery
    if not (design.sponge_plan and forgery):
        return None

    def sent(symbols: list[int], data: Data) -> Sent:
        return Sent(symbols, {name: data[name] for name in design.input_names})

    genuine = sent(forgery.genuine[MESSAGE], forgery.genuine)
    sealed = victim.encrypt(genuine.symbols, genuine.inputs).tolist()
    # What the attacker holds, and edits: the message as it travels, its inputs, and its tag.
    held = forgery.forged | {TAG: sealed[-design.tag :]}
    if design.sponge_plan.message.mode is Mode.ENCRYPT:
        held[MESSAGE] = sealed[forgery.dropped :][: len(held[MESSAGE])]

    for tries, edited in enumerate(_edits(held, forgery, design.order), 1):
        used = f"one genuine message, and {counted(tries, 'try', 'tries')}"
        if design.is_hash:
            other = sent(edited[MESSAGE], edited)
            if other != genuine and victim.encrypt(other.symbols, other.inputs).tolist() == edited[TAG]:
                if edited[TAG] == sealed:
                    return Break("a collision", used, "Two messages have one digest.", colliding=(genuine, other))
                result = f"It worked out the tag of another message, with no key.{_change(genuine, other)}"
                return Break("a forgery", used, result, _differences(genuine, other) | {"its tag": edited[TAG]})
        else:
            seen, forged = Sent(sealed, genuine.inputs), sent(edited[MESSAGE] + edited[TAG], edited)
            if forged != seen and victim.accepts(forged):
                result = "A message that was never sent passed its check. Making it took no key."
                result += _change(seen, forged)
                return Break("a forgery", used, result, _differences(seen, forged), forged=forged)
    return None


def _change(genuine: Sent, forged: Sent) -> str:
    """A sentence to add, since two long rows of symbols look alike. Nothing if only the inputs differ."""
    ours, theirs = forged.symbols, genuine.symbols
    if len(ours) != len(theirs):
        return f" It has {counted(len(ours), 'symbol')}, and the genuine one has {len(theirs)}."
    places = [str(place) for place in range(len(ours)) if ours[place] != theirs[place]]
    return f" Counting from 0, it differs at symbol {' and '.join(places)}." if places else ""


def _differences(genuine: Sent, forged: Sent) -> dict[str, list[int]]:
    rows = {"genuine": genuine.symbols, "forged": forged.symbols}
    for name, symbols in forged.inputs.items():
        if symbols != genuine.inputs[name]:
            rows |= {f"genuine {name}": genuine.inputs[name], f"forged {name}": symbols}
    return rows


def _edits(held: Data, forgery: Forgery, order: int) -> Iterator[Data]:
    edited = copy.deepcopy(held)
    if altered := forgery.altered:
        edited[altered.string][altered.place] = (held[altered.string][altered.place] + 1) % order
    if not (guessed := forgery.guessed):
        yield edited
        return
    # The symbol as it stands is the likeliest, so it comes first.
    for more in range(order):
        edited[guessed.string][guessed.place] = (held[guessed.string][guessed.place] + more) % order
        yield edited
