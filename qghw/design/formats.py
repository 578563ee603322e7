"""What each format of the design file added, which a file of an older one must not use."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError
from .syntax import RANGE

#: Any of these makes a string a part of another.
PART_KEYS = ("skip", "every", "count")


def check_use(use: str | None, *, needs: int, declared: int) -> None:
    if use and declared < needs:
        raise InputError(f"{use} needs format = {needs}, and this file says format = {declared}")


def check_keys(top: Mapping[str, Any]) -> None:
    """Refuse the first key that the file's format lacks, even if its value would change nothing."""
    for needs, uses in ((4, _format_4_keys), (3, _format_3_keys), (2, _format_2_keys)):
        if top["format"] < needs:
            check_use(next(uses(top), None), needs=needs, declared=top["format"])


def _sections(top: Mapping[str, Any], kind: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each with its place in words. What is no section at all is left for the reader to refuse."""
    if kind == "stage":
        places = {f"stage {number}": keys for number, keys in enumerate(top.get(kind, ()), 1)}
    else:
        places = {f"{kind}.{name}": keys for name, keys in top.get(kind, {}).items()}
    return ((place, keys) for place, keys in places.items() if isinstance(keys, dict))


def _format_2_keys(top: Mapping[str, Any]) -> Iterator[str]:
    yield from (f"the key {key!r}" for key in ("first", "string") if key in top)
    for place, keys in _sections(top, "stage"):
        yield from (f"the key {key!r} in {place}" for key in ("rounds", "previous") if key in keys)
    yield from (f"the key 'through' in {place}" for place, keys in _sections(top, "schedule") if "through" in keys)


def _format_3_keys(top: Mapping[str, Any]) -> Iterator[str]:
    if "sponge" in top:
        yield "[sponge]"
    for place, keys in _sections(top, "permutation"):
        yield from (f"the key {key!r} in {place}" for key in ("size", "through") if key in keys)
    yield from (f'input = "any" in {place}' for place, keys in _sections(top, "string") if keys.get("input") == "any")
    for kind in ("op", "string", "schedule", "stage"):
        for place, keys in _sections(top, kind):
            through = keys.get("through")
            for each in [keys, *through] if isinstance(through, list) else [keys]:
                if isinstance(each, dict) and "backwards" in each:
                    yield f"the key 'backwards' in {place}"
                if isinstance(each, dict) and RANGE in str(each.get("term")):
                    yield f"a range such as x1..x4 in {place}"


def _format_4_keys(top: Mapping[str, Any]) -> Iterator[str]:
    for place, keys in _sections(top, "string"):
        yield from (f"the key {key!r} in {place}" for key in PART_KEYS if key in keys)
    for place, keys in _sections(top, "permutation"):
        sections = [keys]
        for each in sections:
            through = each.get("through")
            sections += (inner for inner in through if isinstance(inner, dict)) if isinstance(through, list) else ()
        yield from (f"a pass with the key 'add' in {place}" for each in sections[1:] if "add" in each)
