"""The progress of a search, which runs as a known sequence of phases of uncertain length."""

from dataclasses import dataclass
from typing import Any

from coolcore.base import time_limit
from coolcore.base.progress import REPORT_INTERVAL_S, Progress, Step, checkpoint


@dataclass(frozen=True)
class Phase:
    message: str
    evaluations: float
    """How many are expected."""
    seconds_each: float


class Phases:
    """Any thread may ``tick`` and set ``partial``. ``report`` belongs at the checkpoints of the caller's thread."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._reported = progress, time_limit.now()
        self._phases, self._index, self._ticks = [Phase("Timing a few settings", 1, 0.0)], 0, 0
        self.partial: Any = None

    def plan(self, phases: list[Phase], max_minutes: float) -> None:
        """Announce the time of these phases, or refuse them. The first one begins."""
        time_limit.announce(
            sum(phase.evaluations * phase.seconds_each for phase in phases), max_minutes, self._progress
        )
        self._phases, self._index, self._ticks = phases, 0, 0

    def begin_next(self) -> None:
        self._index, self._ticks = self._index + 1, 0

    def tick(self, *_: object) -> None:
        """Count one evaluation."""
        self._ticks += 1
        checkpoint()

    def report(self) -> None:
        if time_limit.now() - self._reported < REPORT_INTERVAL_S:
            return
        seconds = [phase.evaluations * phase.seconds_each for phase in self._phases]
        phase = self._phases[self._index]
        # A phase that overruns is always taken to have a tenth more to do.
        seconds[self._index] = max(phase.evaluations, 1.1 * self._ticks) * phase.seconds_each
        done = sum(seconds[: self._index]) + self._ticks * phase.seconds_each
        self._reported, partial, self.partial = time_limit.now(), self.partial, None
        self._progress(Step(done / max(sum(seconds), 1e-300), phase.message, partial))
