"""The same design under other names."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .design import Design
from .passes import Passes, RoundKey, with_passes
from .schedules import Generated
from .sponges import MESSAGE
from .stages import Slide, Stage
from .strings import Encrypted, Joined, PartOf, Reversed
from .syntax import PREVIOUS, VARIABLE, parse, walk

_SECTIONS = {"op": "ops", "permutation": "permutations", "schedule": "schedules", "string": "strings"}


def renamed(design: Design, names: Mapping[tuple[str, str], str]) -> Design:
    """`names` maps (section, name) to a new name. A definition that is in the way of one gets out of it."""
    if all(old == new for (_, old), new in names.items()):
        return design
    return _Renamer(design, names).design()


class _Renamer:
    def __init__(self, design: Design, names: Mapping[tuple[str, str], str]) -> None:
        self._design = design
        # Operations and permutations are called; strings and schedules are values. The two kinds never clash.
        self._calls: dict[str, str] = {}
        self._values: dict[str, str] = {}
        taken = set(names.values())
        for section, attribute in _SECTIONS.items():
            for old in getattr(design, attribute):
                new = names.get((section, old), old)
                while (section, old) not in names and new in taken:
                    new = f"{new[-90:]}_"
                taken.add(new)
                self._names_of(section)[old] = new

    def _names_of(self, section: str) -> dict[str, str]:
        return self._calls if section in ("op", "permutation") else self._values

    def design(self) -> Design:
        changes: dict[str, Any] = {"stages": list(map(self._stage, self._design.stages))}
        for section, attribute in _SECTIONS.items():
            definitions = getattr(self._design, attribute).items()
            changes[attribute] = {self._names_of(section)[old]: self._definition(made) for old, made in definitions}
        if sponge := self._design.sponge:
            steps = list(map(self._sponge_step, sponge.steps))
            changes["sponge"] = dataclasses.replace(sponge, op=self._calls[sponge.op], steps=steps)
        return dataclasses.replace(self._design, **changes)

    def _sponge_step(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        strings = {key: self._value(keys[key]) for key in ("add", "absorb") if keys.get(key, MESSAGE) != MESSAGE}
        return {**keys, **strings, **{key: self._calls[keys[key]] for key in ("apply", "between") if key in keys}}

    def _value(self, given: Any) -> Any:
        return self._values[given] if isinstance(given, str) else given

    def _definition(self, made: Any) -> Any:
        if isinstance(made, Joined):
            return Joined(list(map(self._value, made.parts)))
        if isinstance(made, Reversed | PartOf):
            return dataclasses.replace(made, of=self._value(made.of))
        if isinstance(made, Encrypted | Generated):
            return dataclasses.replace(made, of=self._value(made.of), through=list(map(self._stage, made.through)))
        return with_passes(made, self._stage, self._round_key) if isinstance(made, Passes) else made

    def _round_key(self, each: RoundKey) -> RoundKey:
        return RoundKey(self._value(each.add), self._calls[each.op])

    def _stage(self, stage: Stage | Slide) -> Stage | Slide:
        if isinstance(stage, Slide):
            return dataclasses.replace(stage, slide=self._calls[stage.slide], power=self._value(stage.power))
        named = {key: self._value(getattr(stage, key)) for key in ("leaders", "previous", "runs")}
        return dataclasses.replace(stage, term=list(map(self._term, stage.term)), **named)

    def _term(self, text: str) -> str:
        changes = []
        for item in walk(parse(text)):
            is_variable = VARIABLE.fullmatch(item.word) or PREVIOUS.fullmatch(item.word)
            if item.items and item.word != "(":
                changes.append((item, self._calls[item.word]))
            elif item.word in self._values and not is_variable:
                changes.append((item, self._values[item.word]))
            if item.power and item.power.word in self._values:
                changes.append((item.power, self._values[item.power.word]))
        for item, new in sorted(changes, key=lambda change: -change[0].at):
            text = text[: item.at] + new + text[item.at + len(item.word) :]
        return text
