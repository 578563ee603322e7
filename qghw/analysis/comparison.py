"""Several analyses side by side."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..support import display
from .behaviour import ERRORS
from .structure import SKIPPED
from .text import MARGINS, verdict

#: The findings that get a row, and what it is called.
_FINDINGS = {
    "broken": "broken",
    "affine": "affine",
    "weak_quasigroup": "a weak quasigroup",
    "short_period": "a short period",
    "collapse": "inputs that collapse",
    "no_nonce": "no nonce",
    "local_inverse": "a local inverse",
    "wrong_key": "a wrong key decrypts",
    "mode": "a flaw in the sponge's steps",
}


class Comparison(list[Any]):
    """The analyses of several designs, made on equal samples. It shows as a table with a column for each."""

    def _header(self) -> list[str]:
        return ["", *(facts["design"] for facts in self)]

    def _rows(self) -> list[list[str]]:
        columns = [dict(_figures(facts)) for facts in self]
        labels = dict.fromkeys(label for column in columns for label in column)
        return [[label, *(column.get(label, "-") for column in columns)] for label in labels]

    def _notes(self) -> list[str]:
        notes, staged = [MARGINS, self[0]["disclaimer"]], [facts for facts in self if facts["spread"]]
        if not staged:
            return notes
        symbols = min(facts["uniformity"]["sampled"] for facts in staged)
        sizes = f"{staged[0]['spread']['sampled']} changed messages and about {symbols:,} symbols of each input"
        return [f"Each design{' with stages' * (len(staged) < len(self))} had {sizes}, from one seed.", *notes]

    def __repr__(self) -> str:
        table = display.text_table(self._header(), self._rows(), labelled=True)
        return "\n\n".join([table, *map(verdict, self), "\n".join(self._notes())])

    def _repr_html_(self) -> str:
        table = display.html_table(self._header(), self._rows(), labelled=True)
        return table + "".join(map(display.paragraph, self._notes()))


def _figures(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield from ((key, str(facts[key])) for key in ("order", "block"))
    kinds = {warning["kind"] for warning in facts["warnings"]}
    yield from ((label, "yes" if kind in kinds else "no") for kind, label in _FINDINGS.items())
    yield "ciphertext symbols that decide a symbol", str(facts["window"] or "no bound")
    for name, permutation in facts["permutations"].items():
        for key, way in (("avalanche", ""), ("inverse_avalanche", " backwards")):
            if (found := permutation.get(key, SKIPPED)) != SKIPPED:
                rounds = f"{found['spread_after'] or 'none'} of {len(found['mean'])}"
                yield f"rounds of {name} that spread a change{way}", rounds
    if facts["spread"]:
        yield from _of_stages(facts)
    for kind in ERRORS if facts["detection"] else ():
        tally = facts["detection"]["sampled"][kind]
        yield f"{kind} errors caught", f"{tally['caught']} of {tally['of']}"


def _of_stages(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for way, text in (("encrypt", "ciphertext"), ("decrypt", "plaintext")):
        spread = facts["spread"][way]
        figure = f"{spread['mean_changed']} +-{spread['margin']} of {spread['of_symbols']}"
        yield f"{text} symbols that one change alters", figure
    uniformity = facts["uniformity"]
    for given in ("constant", "biased"):
        for kind, ratio in uniformity[given].items():
            figure = ratio if ratio == SKIPPED else f"{ratio} +-{uniformity['margins'][kind]}"
            yield f"equal {kind} against chance, {given} input", figure
