"""What a check that passed says of itself."""

from dataclasses import dataclass
from typing import NamedTuple

#: Each reason, and the number of answers that it is for.
Reasons = tuple[tuple[str, int], ...]


class Coverage(NamedTuple):
    """What became of the answers in a known-answer file."""

    #: Those that the cores or the C gave, and those marked FAIL that they refused.
    given: int
    refused: int
    #: How many of these the model took too, if not all.
    sampled: int | None
    #: Those that the cores or the C cannot take, and those that are not for this design at all.
    only_in_model: Reasons
    nowhere: Reasons

    @property
    def skipped(self) -> int:
        return sum(count for _, count in self.only_in_model + self.nowhere)


@dataclass(frozen=True)
class CheckResult:
    """How much was checked, over all the cores. Only a check that passed returns one."""

    cores: tuple[str, ...]
    simulator: str
    seed: int
    messages: int
    symbols: int
    clocks: int
    key_changes: int
    #: The answers of a known-answer file that the cores gave, if there was one; and what became of the rest.
    known_answers: int = 0
    coverage: Coverage | None = None
    #: What a longer run would also have tried.
    left_out: tuple[str, ...] = ()

    def __str__(self) -> str:
        keys = f", {self.key_changes} key changes" if self.key_changes else ""
        clocks = f", {self.clocks:,} clocks" if self.clocks else ""
        amounts = f"{self.messages:,} messages, {self.symbols:,} symbols{clocks}{keys} (seed {self.seed})"
        who, verb = " and ".join(self.cores), "matches" if len(self.cores) == 1 else "match"
        if not (coverage := self.coverage):
            return f"{who} {verb} the model in {self.simulator}: {amounts}{self._last_line()}"

        count = f"{coverage.given:,} of the {coverage.given + coverage.skipped:,}"
        answers = f"{count if coverage.skipped else f'all {coverage.given:,}'} known answers"
        lines = [f"the model, and {who} in {self.simulator}, give {answers}: {amounts}"]
        if coverage.sampled:
            lines = [f"{who} in {self.simulator} give{'s' * (len(self.cores) == 1)} {answers}: {amounts}"]
            lines.append(
                f"The model, which is slower, took a sample of {coverage.sampled} of them, drawn by that seed."
            )
        if coverage.refused:
            lines.append(f"The decryptor refuses the {coverage.refused:,} marked FAIL.")
        lines += [
            f"{n:,} skipped in {self.simulator}, and held to the model alone: {why}."
            for why, n in coverage.only_in_model
        ]
        lines += [f"{n:,} skipped: {why}." for why, n in coverage.nowhere]
        return "\n".join(lines)

    def _last_line(self) -> str:
        if not self.left_out:
            return ""
        remedy = "More --symbols" if self.simulator == "verilator" else "--sim verilator, or more --symbols,"
        return f"\nThis run left out {'; '.join(self.left_out)}. {remedy} would go further."
