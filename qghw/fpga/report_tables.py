"""Reports as a table: for a terminal, or for a paper."""

import csv
import io
import re
from collections.abc import Mapping, Sequence

from ..errors import unknown
from ..export.wording import markdown_table
from .gates import FOR_AREA
from .results import Report

FORMATS = ("text", "markdown", "csv", "latex")
_LATEX = {c: f"\\{c}" for c in "#$%&_{}"} | {"\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}", "--": "-{}-"}
_LATEX |= {"|": r"\textbar{}", "<": r"\textless{}", ">": r"\textgreater{}"}
#: What Markdown would take for markup. An underscore within a word is none.
_MARKUP = re.compile(r"[\\`*|<>\[\]&~$]|(?<![^\W_])_|_(?![^\W_])")


def _columns(reports: Sequence[Report]) -> dict[str, str]:
    """The heading and the attribute of each column that has something to say."""
    first, columns = reports[0], {"Core": "core", "Device": "device"}
    if first.gate_equivalents is not None:
        columns = {"Core": "core", "Library": "device", "Cells": "cells", "GE": "gate_equivalents"}
    else:
        columns |= {"Cells": "cells", "RAM blocks": "ram_blocks"}
    columns |= {} if first.area_only else {"MHz": "mhz"}
    columns["Latency"] = "latency"
    if any(report.response_clocks > report.latency for report in reports):
        columns["Offer to result"] = "response_clocks"
    columns["Clocks/beat"] = "clocks_per_beat"
    if any(report.setup_clocks for report in reports):
        columns["Set-up"] = "setup_clocks"
    if any(report.channels > 1 for report in reports):
        columns["Channels needed"] = "channels_needed"
    return columns | ({} if first.area_only else {"Mbit/s": "mbit_per_s"})


def caveat(report: Report) -> str:
    if report.gate_equivalents is not None:
        method = f"with the tables in logic and mapped for area (ABC's {FOR_AREA})"
        return f"GE is the area in two-input NANDs, {method}; it depends on the library."
    return "Area only: counted after synthesis, and not placed or routed." if report.area_only else ""


def inputs_outside(reports: Sequence[Report]) -> str:
    """What the areas leave out, if anything."""
    bits = {report.core.rpartition("_")[0]: report.input_bits for report in reports if report.input_bits}
    if not bits:
        return ""
    counts = ", ".join(f"{count:,} bits for {design}" for design, count in bits.items())
    return f"Inputs, such as a key and a nonce, are held outside the core and are not in its area: {counts}."


def format_reports(
    reports: Sequence[Report], form: str, *, versions: str, extra: Mapping[str, Sequence[str]] | None = None
) -> str:
    """`versions` names the tools. `extra` maps the headings of further columns to their cells."""
    if form not in FORMATS:
        raise unknown("format", form, FORMATS)
    missing = "" if form == "csv" else "-"
    columns = {
        heading: [missing if (value := getattr(report, name)) is None else str(value) for report in reports]
        for heading, name in _columns(reports).items()
    } | dict(extra or {})
    note = " ".join(filter(None, [caveat(reports[0]), inputs_outside(reports), f"Measured with {versions}."]))
    if form == "csv":
        text, table = io.StringIO(), columns | {"Note": [note] * len(reports)}
        csv.writer(text, lineterminator="\n").writerows([table, *zip(*table.values(), strict=True)])
        return text.getvalue()
    rows = list(zip(*columns.values(), strict=True))
    if form == "markdown":
        escaped = [list(map(_in_markdown, row)) for row in rows]
        return f"{markdown_table(list(columns), escaped)}\n\n{_in_markdown(note)}\n"
    is_text = [heading in ("Core", "Device", "Library", *(extra or ())) for heading in columns]
    return (
        _latex([list(columns), *rows], is_text, note)
        if form == "latex"
        else _text([list(columns), *rows], is_text, note)
    )


def _in_markdown(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


def _text(rows: Sequence[Sequence[str]], is_text: list[bool], note: str) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = (zip(row, widths, is_text, strict=True) for row in rows)
    lines = ("  ".join(text.ljust(n) if left else text.rjust(n) for text, n, left in row).rstrip() for row in cells)
    return "\n".join([*lines, note, ""])


def _latex(rows: Sequence[Sequence[str]], is_text: list[bool], note: str) -> str:
    def escaped(text: str) -> str:
        return re.sub("|".join(map(re.escape, _LATEX)), lambda match: _LATEX[match[0]], text)

    head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in rows)
    alignment = "".join("l" if left else "r" for left in is_text)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
    return "\n".join([*lines, "", rf"{{\footnotesize {escaped(note)}}}", ""])
