"""How long calculations report, and how they are stopped."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Step:
    """One report from a long calculation."""

    fraction: float
    """The share of the work that is done, from 0 to 1."""
    message: str = ""
    partial: Any = None
    """The result so far, of the type that the calculation returns, or None."""


Progress = Callable[[Step], None]
"""Called often, on the caller's thread. It may raise ``Cancelled`` to stop the work."""


def silent(step: Step) -> None:
    """The default ``progress``: report nowhere."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """The progress of one of ``count`` equal sub-tasks, whose partial results mean nothing outside."""
    return lambda step: progress(Step((index + step.fraction) / count, step.message))


def duration_text(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
