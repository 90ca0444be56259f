"""How long calculations report, and how they are stopped."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Step:
    """One report from a long calculation."""

    fraction: float
    """The share of the work that is done, from 0 to 1."""
    message: str = ""
    """What the calculation is doing, and about how long it has left."""
    partial: Any = None
    """The result so far, of the type that the calculation returns, or None."""
    remaining_s: float | None = None
    """The estimated time to the end, in seconds, or None while there is no estimate. ``message`` gives it in words."""


REPORT_INTERVAL_S = 0.2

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


_listeners: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("listeners", default=())


def checkpoint() -> None:
    """Called between short pieces of work deep in a solver, so that a long solve reports and can be stopped."""
    for listener in _listeners.get():
        listener()


@contextlib.contextmanager
def at_checkpoints(listener: Callable[[], None]) -> Iterator[None]:
    """Add ``listener`` to those called at every ``checkpoint`` on this thread. It may raise ``Cancelled``."""
    token = _listeners.set((listener, *_listeners.get()))
    try:
        yield
    finally:
        _listeners.reset(token)
