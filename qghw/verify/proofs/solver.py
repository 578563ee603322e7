"""A conversation with Yices, in SMT-LIB."""

import re
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...errors import ToolError
from ...support import tools

YICES = "yices-smt2"


class OutOfTimeError(Exception):
    """The solver was stopped before it had answered."""


class Solver:
    def __init__(self, process: "subprocess.Popen[str]", stopped: threading.Event, log: Path) -> None:
        assert process.stdin and process.stdout
        self._questions, self._answers, self._stopped, self._log = process.stdin, process.stdout, stopped, log
        self.tell("(set-option :produce-models true)", "(set-logic QF_AUFBV)")

    def tell(self, *commands: str) -> None:
        # If the solver is gone, the next question finds out why.
        with suppress(BrokenPipeError):
            self._questions.write("".join(f"{command}\n" for command in commands))

    def _ask(self, command: str) -> str:
        self.tell(command)
        with suppress(BrokenPipeError):
            self._questions.flush()
        answer = line = self._answers.readline()
        while line and answer.count("(") > answer.count(")"):
            answer += (line := self._answers.readline())
        if self._stopped.is_set():
            raise OutOfTimeError
        if not line or answer.startswith("(error"):
            self._log.write_text(answer)
            raise tools.failure(YICES, answer, self._log)
        return answer.strip()

    @contextmanager
    def trying(self, formula: str) -> Iterator[bool]:
        """Whether the formula can be true beside all that has been asserted. If it can, `values` says how."""
        self.tell("(push 1)", f"(assert {formula})")
        answer = self._ask("(check-sat)")
        if answer not in ("sat", "unsat"):
            raise ToolError(f"{YICES} answered {answer!r}")
        yield answer == "sat"
        self.tell("(pop 1)")

    def values(self, names: Sequence[str]) -> list[int]:
        return [int(bits, 2) for bits in re.findall(r"#b([01]+)", self._ask(f"(get-value ({' '.join(names)}))"))]


@contextmanager
def solver_for(seconds: float, log: Path) -> Iterator[Solver]:
    """One that raises OutOfTimeError after so long. `log` gets what it says if it fails."""
    process = subprocess.Popen(
        [tools.find(YICES), "--incremental"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=tools.environment(),
    )
    stopped = threading.Event()

    def stop() -> None:
        stopped.set()
        process.kill()

    timer = threading.Timer(seconds, stop)
    try:
        timer.start()
        yield Solver(process, stopped, log)
    finally:
        timer.cancel()
        process.kill()
        with suppress(BrokenPipeError):
            process.communicate()
