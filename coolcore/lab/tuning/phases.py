"""The progress of a search, which runs as a known sequence of phases of uncertain length."""

from dataclasses import dataclass, replace
from typing import Any

from coolcore.base import time_limit
from coolcore.base.progress import REPORT_INTERVAL_S, Progress, Step, checkpoint


@dataclass(frozen=True)
class Phase:
    message: str
    evaluations: float
    """How many are expected."""
    seconds_each: float
    """As forecast."""
    sampled: bool = False
    """Whether its time goes on trajectories. Their forecast is a count of operations, with an error of its own."""


class Phases:
    """Any thread may ``tick`` and set ``partial``. ``report`` belongs at the checkpoints of the caller's thread."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._phases = progress, [Phase("Timing a few settings", 0, 1.0)]
        self._index = self._ticks = 0
        self._began = self._phase_began = self._reported = time_limit.now()
        self._slowdown = {False: 1.0, True: 1.0}
        """Measured time over forecast time, by ``Phase.sampled``, up to the last phase that has ended."""
        self.partial: Any = None

    def plan(self, phases: list[Phase], max_minutes: float) -> None:
        """Announce the time of these phases, or refuse them. The first one begins."""
        seconds = sum(phase.evaluations * phase.seconds_each for phase in phases)
        time_limit.announce(seconds, max_minutes, self._progress)
        self._phases, self._index, self._ticks = phases, 0, 0
        self._began = self._phase_began = time_limit.now()

    def _present_slowdown(self, now: float) -> dict[bool, float]:
        """The earlier value counts as much as two evaluations of the present phase."""
        phase = self._phases[self._index]
        measured = (now - self._phase_began) / max(phase.seconds_each, 1e-9)
        return self._slowdown | {phase.sampled: (measured + 2 * self._slowdown[phase.sampled]) / (self._ticks + 2)}

    def begin_next(self) -> None:
        now = time_limit.now()
        self._slowdown = self._present_slowdown(now)
        self._index, self._ticks, self._phase_began = self._index + 1, 0, now

    def tick(self, *_: object) -> None:
        """Count one evaluation."""
        self._ticks += 1
        checkpoint()

    def report(self) -> None:
        if (now := time_limit.now()) - self._reported < REPORT_INTERVAL_S:
            return
        (present, *later), slowdown = self._phases[self._index :], self._present_slowdown(now)
        # A phase that overruns is always taken to have a tenth more to do.
        to_come = [replace(present, evaluations=max(present.evaluations - self._ticks, 0.1 * self._ticks)), *later]
        left = sum(phase.evaluations * phase.seconds_each * slowdown[phase.sampled] for phase in to_come)
        spent = now - self._began
        self._reported, partial, self.partial = now, self.partial, None
        self._progress(Step(spent / (spent + left) if present.evaluations else 0.0, present.message, partial))
