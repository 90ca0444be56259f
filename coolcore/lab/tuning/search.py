"""The search as a whole: many first points, short descents from the best of each ridge, and long ones from few."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from coolcore.base import time_limit
from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number
from coolcore.base.parallel import ordered_map, thread_count
from coolcore.base.progress import REPORT_INTERVAL_S, Progress, Step, checkpoint, duration_text
from coolcore.base.seeds import random_stream
from coolcore.base.time_limit import announce
from coolcore.lab.tuning.descent import Descent, Score, Spent, Trial
from coolcore.lab.tuning.ridges import find_ridges, first_points, ridge_of, strides
from coolcore.lab.tuning.space import Space
from coolcore.setups.schema import Setup

A = TypeVar("A")
B = TypeVar("B")
Rule = Callable[[Setup], Score]

NO_ANSWER = Score.lost(10.0)
SMOOTH_STEP = 2e-4
"""For differences of a cost that is exact to rounding, in strides."""
_STARTS_PER_RIDGE = 3
_MOST_STARTS = 20
_FINALISTS = 4
# The trials that a descent may take, for each path and one more.
_SHORT, _LONG, _LAST = 8, 30, 16


def best_of(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.score.rank)


def _most_promising(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.score.promise)


class Search:
    """Threads take whole descents, and their results are read in order, so the answer does not depend on them."""

    def __init__(self, space: Space, seed: int, threads: int | None, max_minutes: float, progress: Progress) -> None:
        self.space, self._threads, self._progress = space, thread_count(threads), progress
        self._max_minutes = checked_number("max_minutes", max_minutes)
        self._deadline = time_limit.now() + 60 * self._max_minutes
        self._ridges = find_ridges(space)
        self.points = first_points(space, self._ridges, random_stream(seed))
        self._unit = len(space.paths) + 1
        self._count, self._expected, self._reported = 0, math.inf, time_limit.now()
        self.message = "Timing a few settings"
        self.partial: Any = None
        self.warnings: list[str] = []

    def plan(self, rule: Callable[[Setup], object], searches: float, sampling_seconds: float = 0.0) -> None:
        """Announce the time for so many searches, or refuse them. ``sampling_seconds`` is for a trial in ``finish``."""
        seconds = []
        for point in self.points[:: len(self.points) // 5]:
            started = time_limit.now()
            self.attempt(rule, point)
            seconds.append(time_limit.now() - started)
        starts = min(_STARTS_PER_RIDGE * (len(self._ridges) + 1), _MOST_STARTS)
        self._expected = len(self.points) + searches * self._unit * (starts * _SHORT + 2 * _LONG + 2 * _LAST)
        # The first rescoring and the sampled figures before and after take about as long as 60 such trials.
        total = self._expected * float(np.median(seconds)) + sampling_seconds * (self._unit * 2 * _LAST + 60)
        announce(total, self._max_minutes, self._progress)

    def report(self) -> None:
        """Called at checkpoints on the caller's thread. The number of trials is not known ahead."""
        if time_limit.now() - self._reported >= REPORT_INTERVAL_S:
            self._reported, partial, self.partial = time_limit.now(), self.partial, None
            self._progress(Step(self._count / max(self._expected, 1.1 * self._count), self.message, partial))

    def attempt(self, rule: Callable[[Setup], B], point: Floats) -> B | None:
        """The rule at one point; None where the setup is refused, as with a chain that buckles."""
        self._count += 1
        checkpoint()
        try:
            return rule(self.space.setup(point))
        except InputError:
            return None

    def map(self, function: Callable[[A], B], items: Iterable[A]) -> list[B]:
        return list(ordered_map(function, items, self._threads))

    def in_time(self) -> bool:
        if (late := time_limit.now() >= self._deadline) and not self.warnings:
            limit = duration_text(60 * self._max_minutes)
            self.warnings.append(f"The search was cut short at the limit of {limit}, so better settings may exist.")
        return not late

    def timely(self, points: Iterable[Floats]) -> Iterable[Floats]:
        """The first of these points, and the others for as long as there is time."""
        return (point for index, point in enumerate(points) if not index or self.in_time())

    def trials(self, rule: Rule, points: Iterable[Floats]) -> list[Trial]:
        return self.map(lambda point: Trial(point, self.attempt(rule, point) or NO_ANSWER), self.timely(points))

    def _descent(self, rule: Rule, start: Trial, length: int) -> Descent:
        def judge(point: Floats) -> Score:
            if not self.in_time():
                raise Spent
            return self.attempt(rule, point) or NO_ANSWER

        return Descent(judge, start, strides(start.point, self._ridges), length * self._unit)

    def distinct(self, trials: Iterable[Trial], most: int, apart: float = 0.3) -> list[Trial]:
        """The most promising trials that lie apart, and only a few on any one ridge."""
        chosen: dict[int | None, list[Trial]] = {}
        picks: list[Trial] = []
        for trial in sorted(trials, key=lambda trial: trial.score.promise):
            others = chosen.setdefault(ridge_of(trial.point, self._ridges), [])
            if len(others) < _STARTS_PER_RIDGE and all(abs(trial.point - o.point).max() > apart for o in others):
                others.append(trial)
                picks.append(trial)
        return picks[:most]

    def descend(self, rule: Rule, start: Trial, length: int = _LONG, step: float = SMOOTH_STEP) -> list[Trial]:
        return self._descent(rule, start, length).by_slopes(step)

    def finalists(self, rule: Rule, first: list[Trial]) -> list[Trial]:
        """The ends of the best descents from these trials, the best first."""
        short = self.map(lambda start: self.descend(rule, start, _SHORT), self.distinct(first, _MOST_STARTS))
        starts = self.distinct(map(_most_promising, short), _FINALISTS, apart=0.05)
        ends = [best_of(trials) for trials in self.map(lambda start: self.descend(rule, start), starts)]
        ends.append(best_of(itertools.chain(first, *short)))
        if best_of(ends).score.violation:
            misses = sorted((*ends, *map(best_of, short)), key=lambda trial: trial.score.rank)[: 2 * _FINALISTS]
            ends += self.map(lambda start: self._relieve(rule, start), misses)
        return sorted(ends, key=lambda trial: trial.score.rank)

    def _relieve(self, rule: Rule, start: Trial) -> Trial:
        """Meet the constraints at any cost, and only then lower the cost."""
        if not start.score.violation:
            return start
        nearest = best_of(self._descent(rule, start, _LONG).by_slopes(SMOOTH_STEP, nearest_miss=True))
        return best_of(self.descend(rule, nearest)) if nearest.score.feasible else nearest

    def finish(self, rule: Rule, rough: list[Trial], step: float = SMOOTH_STEP, second_looks: int = 2) -> Trial:
        """The best that a slower and truer rule finds, at or near these trials of a rough one."""
        trials = self.trials(rule, [trial.point for trial in rough])
        # A rough descent may have ended just over a cliff that it could not see, with the optimum on the edge.
        bar = best_of(trials).score.rank - 0.01
        fallen = [true for true, hoped in zip(trials, rough, strict=False) if hoped.score.rank < bar]
        fallen = [trial for trial in self.distinct(fallen, _FINALISTS, apart=0.02) if trial.score.rank > bar + 0.03]
        trials += self.map(lambda start: self._simplex(rule, start), fallen[:second_looks])
        return self._simplex(rule, best_of([*trials, *self.descend(rule, _most_promising(trials), _LAST, step)]))

    def _simplex(self, rule: Rule, start: Trial) -> Trial:
        return best_of(self._descent(rule, start, _LAST).by_simplex(0.1))
