"""Multistart search: many initial points, short local searches from the best, and long ones from a few."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from coolcore.base import time_limit
from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError
from coolcore.base.parallel import ordered_map, thread_count
from coolcore.base.progress import Progress, duration_text
from coolcore.base.seeds import random_stream
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.mode_rate import SingleMode
from coolcore.lab.tuning.local_search import BudgetSpent, LocalSearch, Score, Trial
from coolcore.lab.tuning.phases import Phases
from coolcore.lab.tuning.resonances import find_resonances, initial_points, resonance_at, step_matrix
from coolcore.lab.tuning.space import SearchSpace
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup

A = TypeVar("A")
B = TypeVar("B")
ScoreFunction = Callable[[Setup], Score]

_REFUSED = Score.no_cooling(10.0)
_SMOOTH_STEP, _SAMPLED_STEP = 2e-4, 2e-2
"""Finite differences of a cost that is exact to rounding, and of a sampled one, in a local search's units."""
_SAMPLED_TOLERANCE = 2e-3
_STARTS_PER_RESONANCE = 3
# The evaluations that a local search may take, per path plus one.
_SHORT, _LONG, _LAST, _SAMPLED = 8, 30, 16, 10


@dataclass(frozen=True)
class Breadth:
    """How widely a search looks."""

    starts: int
    """Short local searches."""
    finalists: int
    """Long local searches."""
    tolerance: float
    """A local search ends when the cost, a logarithm, changes by less."""


FULL = Breadth(20, 4, 1e-6)
REDUCED = Breadth(5, 2, 1e-4)
"""For a model that is slow to evaluate, with few paths and a smooth score."""


def _breadth_for(space: SearchSpace, smooth: bool) -> Breadth:
    """Decided by the model's size and never by a clock, so that a seed always gives the same answer."""
    rest = at_rest(space.base)
    motion = selected_mode(space.base)
    is_slow = len(motion.excess) > 2 or not SingleMode(rest, motion).is_quick
    if not is_slow or len(space.paths) > 3:
        return FULL
    return REDUCED if smooth else replace(FULL, tolerance=REDUCED.tolerance)


def best_of(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.score.rank)


def _best_start(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.score.merit)


class Search:
    """Threads take whole local searches, whose results are read in order, so the answer does not depend on them."""

    def __init__(
        self,
        space: SearchSpace,
        seed: int,
        threads: int | None,
        max_minutes: float,
        progress: Progress,
        smooth: bool = False,
    ) -> None:
        """``smooth`` says that the score has few local optima. One that depends on the capture range has many."""
        self.space, self.phases, self.max_minutes = space, Phases(progress), max_minutes
        self._breadth, self._threads = _breadth_for(space, smooth), thread_count(threads)
        self._deadline = time_limit.now() + 60 * max_minutes
        self._resonances = find_resonances(space)
        self.points = initial_points(space, self._resonances, random_stream(seed))
        self.warnings: list[str] = []
        self.on_trial: Callable[[Trial], None] = lambda trial: None
        self._per_gradient = len(space.paths) + 1
        starts = min(_STARTS_PER_RESONANCE * (len(self._resonances) + 1), self._breadth.starts)
        self.usual_evaluations = {
            "finalists": self._per_gradient * (starts * _SHORT + self._breadth.finalists * _LONG / 2),
            "refine": self._per_gradient * 1.5 * _LAST,
            "refine_sampled": self._per_gradient * _SAMPLED / 2,
        }
        """By method, for the forecast."""

    def seconds_each(self, function: Callable[[Setup], object]) -> float:
        """The median time of an evaluation, measured at five or six of the initial points."""
        seconds = []
        for point in self.points[:: len(self.points) // 5]:
            started = time_limit.now()
            self.evaluate(function, point)
            seconds.append(time_limit.now() - started)
        return max(float(np.median(seconds)), 1e-4)  # a coarse clock may not have moved

    def evaluate(self, function: Callable[[Setup], B], point: Floats) -> B | None:
        """None where the setup is refused, as with a chain that buckles."""
        self.phases.tick()
        try:
            return function(self.space.setup(point))
        except InputError:
            return None

    def _trial(self, score: ScoreFunction, point: Floats) -> Trial:
        self.on_trial(trial := Trial(point, self.evaluate(score, point) or _REFUSED))
        return trial

    def map(self, function: Callable[[A], B], items: Iterable[A]) -> list[B]:
        return list(ordered_map(function, items, self._threads))

    def _in_time(self) -> bool:
        if (late := time_limit.now() >= self._deadline) and not self.warnings:
            limit = duration_text(60 * self.max_minutes)
            self.warnings.append(f"The search was cut short at the limit of {limit}, so better settings may exist.")
        return not late

    def while_in_time(self, points: Iterable[A]) -> Iterable[A]:
        """The first of these points, and the others for as long as there is time."""
        return (point for index, point in enumerate(points) if not index or self._in_time())

    def trials(self, score: ScoreFunction, points: Iterable[Floats]) -> list[Trial]:
        return self.map(lambda point: self._trial(score, point), self.while_in_time(points))

    def sampled_trials(self, score: ScoreFunction, starts: Iterable[Trial]) -> list[Trial]:
        """One point after another, since a sampled score spreads its own draws over the threads."""
        return [self._trial(score, start.point) for start in self.while_in_time(starts)]

    def _local(self, score: ScoreFunction, start: Trial, budget: int) -> LocalSearch:
        def score_at(point: Floats) -> Score:
            if not self._in_time():
                raise BudgetSpent
            return self._trial(score, point).score

        return LocalSearch(score_at, start, step_matrix(start.point, self._resonances), budget * self._per_gradient)

    def distinct(self, trials: Iterable[Trial], most: int, apart: float = 0.3) -> list[Trial]:
        """The trials of best merit that lie apart, with only a few on any one resonance."""
        chosen: dict[int | None, list[Trial]] = {}
        picks: list[Trial] = []
        for trial in sorted(trials, key=lambda trial: trial.score.merit):
            others = chosen.setdefault(resonance_at(trial.point, self._resonances), [])
            if len(others) < _STARTS_PER_RESONANCE and all(abs(trial.point - o.point).max() > apart for o in others):
                others.append(trial)
                picks.append(trial)
        return picks[:most]

    def minimise(self, score: ScoreFunction, start: Trial, budget: int = _LONG) -> list[Trial]:
        return self._local(score, start, budget).slsqp(_SMOOTH_STEP, self._breadth.tolerance)

    def finalists(self, score: ScoreFunction, initial: list[Trial]) -> list[Trial]:
        """The ends of the best local searches from these trials, the best first."""
        most = self._breadth.finalists
        short = self.map(
            lambda start: self.minimise(score, start, _SHORT), self.distinct(initial, self._breadth.starts)
        )
        starts = self.distinct(map(_best_start, short), most, apart=0.05)
        ends = [best_of(trials) for trials in self.map(lambda start: self.minimise(score, start), starts)]
        ends.append(best_of(itertools.chain(initial, *short)))
        if best_of(ends).score.violation:
            misses = sorted((*ends, *map(best_of, short)), key=lambda trial: trial.score.rank)[: 2 * most]
            ends += self.map(lambda start: self._restore_feasibility(score, start), misses)
        return sorted(ends, key=lambda trial: trial.score.rank)

    def _restore_feasibility(self, score: ScoreFunction, start: Trial) -> Trial:
        """Meet the constraints at any cost, and only then lower the cost."""
        if not start.score.violation:
            return start
        trials = self._local(score, start, _LONG).slsqp(_SMOOTH_STEP, self._breadth.tolerance, constraints_only=True)
        return best_of(self.minimise(score, nearest)) if (nearest := best_of(trials)).score.feasible else nearest

    def refine(self, exact: ScoreFunction, rough: list[Trial]) -> Trial:
        """The best setting by an exact score, at or near these trials of a rough one."""
        trials = self.trials(exact, [trial.point for trial in rough])
        # The rough W(n) can miss a narrow heating window. A trial that looked best and proves much worse may lie
        # just inside one, with the optimum on its edge, so a simplex search looks around it.
        best = best_of(trials).score.rank
        looked_best = [true for true, hoped in zip(trials, rough, strict=False) if hoped.score.rank < best - 0.01]
        worse = [trial for trial in self.distinct(looked_best, 4, apart=0.02) if trial.score.rank > best + 0.02]
        trials += self.map(lambda start: self._simplex(exact, start), worse[:2])
        return self._simplex(exact, best_of([*trials, *self.minimise(exact, _best_start(trials), _LAST)]))

    def refine_sampled(self, sampled: ScoreFunction, start: Trial) -> Trial:
        """The best setting near ``start`` by a score from trajectories, which is slow and good to about 1 %."""
        start = self._trial(sampled, start.point)
        local = self._local(sampled, start, _SAMPLED)
        local.patience = 2 * self._per_gradient
        return best_of(local.slsqp(_SAMPLED_STEP, _SAMPLED_TOLERANCE))

    def _simplex(self, score: ScoreFunction, start: Trial) -> Trial:
        return best_of(self._local(score, start, _LAST).nelder_mead(0.1))
