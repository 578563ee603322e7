"""Progress bars on standard error, for work that turns out to be long."""

import sys
from typing import Any


def bar(shown: bool, what: str, total: int | None, unit: str) -> Any:
    """A tqdm bar that appears after a second. A log file gets far fewer updates than a terminal."""
    from tqdm import tqdm

    terminal = sys.stderr.isatty()
    return tqdm(
        desc=what,
        total=total,
        unit=unit,
        unit_scale=(total or 0) > 9999 or total is None,
        disable=not shown,
        delay=1,
        mininterval=0.2 if terminal else 10,
        leave=not terminal,
    )


def note(shown: bool, text: str) -> None:
    if shown:
        print(text, file=sys.stderr, flush=True)
