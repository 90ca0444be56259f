"""Local searches for the least cost under constraints, within the unit cube."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from coolcore.base.arrays import Floats

LOST = 100.0
"""Costs are logarithms, and so far below this. A setting that does not cool costs this plus its shortfall."""
_SLACK = 1e-5
"""How far inside the constraints a descent aims, so that it ends on their right side."""


@dataclass(frozen=True)
class Score:
    costs: Floats
    """The largest of these is to be made small."""
    margins: Floats = field(default_factory=lambda: np.zeros(0))
    """One for each constraint, negative where it is broken. A lost setting has none."""

    @classmethod
    def lost(cls, shortfall: float) -> "Score":
        return cls(np.array([LOST + shortfall]))

    @property
    def cost(self) -> float:
        return float(self.costs.max())

    @property
    def violation(self) -> float:
        return max(0.0, -float(self.margins.min(initial=0.0)))

    @property
    def feasible(self) -> bool:
        return self.cost < LOST and not self.violation

    @property
    def rank(self) -> float:
        """Feasible settings by their cost, then the others by how far they miss, then the lost ones."""
        return LOST / 2 + self.violation if self.violation else self.cost

    @property
    def promise(self) -> float:
        """As a place to start from, a good setting that just misses beats a poor one that does not."""
        return self.cost + 2 * self.violation


@dataclass(frozen=True)
class Trial:
    point: Floats
    score: Score


Judge = Callable[[Floats], Score]


class Spent(Exception):
    """A search has used up its trials, or its time."""


class Descent:
    """A search about one point, in units of the columns of ``strides``. It keeps every trial."""

    def __init__(self, judge: Judge, start: Trial, strides: Floats, most_trials: int) -> None:
        self._judge, self._start, self._strides, self._most = judge, start, strides, most_trials
        self._size = len(start.point)
        self._trials = {start.point.tobytes(): start}

    @property
    def trials(self) -> list[Trial]:
        return list(self._trials.values())

    def _point(self, z: Floats) -> Floats:
        return self._start.point + self._strides @ z

    def _score(self, point: Floats) -> Score:
        point = np.clip(point, 0, 1)
        if (key := point.tobytes()) not in self._trials:
            if len(self._trials) > self._most:
                raise Spent
            self._trials[key] = Trial(point, self._judge(point))
        return self._trials[key].score

    def _terms(self, point: Floats, nearest_miss: bool) -> Floats:
        """The negated costs and then the margins, as many of each as at the start."""
        score, start = self._score(point), self._start.score
        if score.cost >= LOST or start.cost >= LOST:
            costs, margins = np.full(len(start.costs), score.cost), np.full(len(start.margins), -1.0)
            return np.full(len(margins), -LOST) if nearest_miss else np.append(-costs, margins)
        return score.margins if nearest_miss else np.append(-score.costs, score.margins - _SLACK)

    def _slopes(self, point: Floats, nearest_miss: bool, step: float) -> Floats:
        """Of the terms, by z. The differences are taken along the cube's axes, so that they can stay inside it."""
        point, columns = np.clip(point, 0, 1), []
        # A step along an axis also crosses the ridge, so it is as short as that needs.
        lengths = step / np.linalg.norm(np.linalg.inv(self._strides), axis=0)
        for axis, length in zip(np.eye(self._size), lengths, strict=True):
            length = length if point @ axis + length <= 1 else -length
            if self._score(point + length * axis).cost >= LOST > self._score(point).cost:
                length = -length
            columns.append(
                (self._terms(point + length * axis, nearest_miss) - self._terms(point, nearest_miss)) / length
            )
        return np.array(columns).T @ self._strides

    def by_slopes(self, step: float, *, nearest_miss: bool = False) -> list[Trial]:
        """Sequential quadratic programming on (z, t): the least t that is above every cost.

        With ``nearest_miss`` it drops the costs, and makes the worst margin as good as it can.
        """
        first = self._terms(self._start.point, nearest_miss)
        is_cost = (np.arange(len(first)) < (len(first) if nearest_miss else len(self._start.score.costs))) * 1.0
        walls = np.pad(np.vstack([self._strides, -self._strides]), ((0, 0), (0, 1)))

        def room(x: Floats) -> Floats:
            point = self._point(x[:-1])
            return np.concatenate([self._terms(point, nearest_miss) + x[-1] * is_cost, point, 1 - point])

        def room_slopes(x: Floats) -> Floats:
            slopes = self._slopes(self._point(x[:-1]), nearest_miss, step)
            return np.vstack([np.column_stack([slopes, is_cost]), walls])

        with contextlib.suppress(Spent):
            minimize(
                lambda x: x[-1],
                np.append(np.zeros(self._size), -first[is_cost > 0].min()),
                jac=lambda x: np.eye(len(x))[-1],
                method="SLSQP",
                constraints={"type": "ineq", "fun": room, "jac": room_slopes},
                options={"ftol": 1e-6, "maxiter": 200},
            )
        return self.trials

    def by_simplex(self, size: float) -> list[Trial]:
        """Nelder-Mead, which needs no slopes: a capture range jumps, and a limit on the rate leaves kinks."""
        inward = np.where(self._start.point > 0.5, -size, size)
        with contextlib.suppress(Spent):
            minimize(
                lambda z: self._score(self._point(z)).rank,
                np.zeros(self._size),
                method="Nelder-Mead",
                options={"initial_simplex": np.vstack([0 * inward, np.diag(inward)]), "xatol": 2e-3, "fatol": 2e-4},
            )
        return self.trials
