"""Local searches for the least cost under constraints, within the unit cube."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from coolcore.base.arrays import Floats

NO_COOLING = 100.0
"""Costs are logarithms, and so far below this. A setting that does not cool costs this plus its shortfall."""
_SLACK = 1e-5
"""How far inside the constraints SLSQP aims, so that it ends on a feasible point."""


@dataclass(frozen=True)
class Score:
    costs: Floats
    """The search minimises the largest of these."""
    margins: Floats = field(default_factory=lambda: np.zeros(0))
    """One for each constraint, negative where it is broken. A setting that does not cool has none."""
    value: float | None = None
    """The objective in its own unit, for a provisional result."""

    @classmethod
    def no_cooling(cls, shortfall: float) -> "Score":
        return cls(np.array([NO_COOLING + shortfall]))

    @property
    def cost(self) -> float:
        return float(self.costs.max())

    @property
    def violation(self) -> float:
        return max(0.0, -float(self.margins.min(initial=0.0)))

    @property
    def feasible(self) -> bool:
        return self.cost < NO_COOLING and not self.violation

    @property
    def rank(self) -> float:
        """Feasible settings by their cost, then the others by how far they miss, then those that do not cool."""
        return NO_COOLING / 2 + self.violation if self.violation else self.cost

    @property
    def merit(self) -> float:
        """Cost plus penalty. As a start, a good setting that just breaks a constraint beats a poor feasible one."""
        return self.cost + 2 * self.violation


@dataclass(frozen=True)
class Trial:
    point: Floats
    score: Score


class BudgetSpent(Exception):
    """A search has used up its trials or its time, or has stalled."""


class LocalSearch:
    """A search over z, where point = start + step_matrix @ z. It keeps every trial."""

    def __init__(
        self, score_at: Callable[[Floats], Score], start: Trial, step_matrix: Floats, most_trials: int
    ) -> None:
        self._score_at, self._start, self._step_matrix, self._most = score_at, start, step_matrix, most_trials
        self._size = len(start.point)
        self._trials = {start.point.tobytes(): start}
        self.patience = most_trials
        """The search ends once this many trials in a row have gained under 0.3 % together."""

    @property
    def trials(self) -> list[Trial]:
        return list(self._trials.values())

    def _point(self, z: Floats) -> Floats:
        return self._start.point + self._step_matrix @ z

    def _has_stalled(self) -> bool:
        if len(self._trials) <= self.patience:
            return False
        ranks = [trial.score.rank for trial in self._trials.values()]
        return min(ranks) > min(ranks[: -self.patience]) - 3e-3

    def _score(self, point: Floats) -> Score:
        point = np.clip(point, 0, 1)
        if (key := point.tobytes()) not in self._trials:
            if len(self._trials) > self._most or self._has_stalled():
                raise BudgetSpent
            self._trials[key] = Trial(point, self._score_at(point))
        return self._trials[key].score

    def _terms(self, point: Floats, constraints_only: bool) -> Floats:
        """The negated costs and then the margins, as many of each as at the start."""
        score, start = self._score(point), self._start.score
        if score.cost >= NO_COOLING or start.cost >= NO_COOLING:
            costs, margins = np.full(len(start.costs), score.cost), np.full(len(start.margins), -1.0)
            return np.full(len(margins), -NO_COOLING) if constraints_only else np.append(-costs, margins)
        return score.margins if constraints_only else np.append(-score.costs, score.margins - _SLACK)

    def _jacobian(self, point: Floats, constraints_only: bool, step: float) -> Floats:
        """∂ terms / ∂z, by forward differences along the cube's axes, so that every point stays inside the cube."""
        point, columns = np.clip(point, 0, 1), []
        # A step along an axis also crosses the resonance, so its length is set by the resonance's width.
        lengths = step / np.linalg.norm(np.linalg.inv(self._step_matrix), axis=0)
        for axis, length in zip(np.eye(self._size), lengths, strict=True):
            length = length if point @ axis + length <= 1 else -length
            if self._score(point + length * axis).cost >= NO_COOLING > self._score(point).cost:
                length = -length
            columns.append(
                (self._terms(point + length * axis, constraints_only) - self._terms(point, constraints_only)) / length
            )
        return np.array(columns).T @ self._step_matrix

    def slsqp(self, step: float, tolerance: float, *, constraints_only: bool = False) -> list[Trial]:
        """Sequential quadratic programming for the minimax problem: minimise t over (z, t), with every cost ≤ t.

        With ``constraints_only`` it drops the costs, and maximises the worst margin.
        """
        first = self._terms(self._start.point, constraints_only)
        is_cost = (np.arange(len(first)) < (len(first) if constraints_only else len(self._start.score.costs))) * 1.0
        cube_faces = np.pad(np.vstack([self._step_matrix, -self._step_matrix]), ((0, 0), (0, 1)))

        def constraints(x: Floats) -> Floats:
            point = self._point(x[:-1])
            return np.concatenate([self._terms(point, constraints_only) + x[-1] * is_cost, point, 1 - point])

        def constraints_jacobian(x: Floats) -> Floats:
            jacobian = self._jacobian(self._point(x[:-1]), constraints_only, step)
            return np.vstack([np.column_stack([jacobian, is_cost]), cube_faces])

        with contextlib.suppress(BudgetSpent):
            minimize(
                lambda x: x[-1],
                np.append(np.zeros(self._size), -first[is_cost > 0].min()),
                jac=lambda x: np.eye(len(x))[-1],
                method="SLSQP",
                constraints={"type": "ineq", "fun": constraints, "jac": constraints_jacobian},
                options={"ftol": tolerance, "maxiter": 200},
            )
        return self.trials

    def nelder_mead(self, size: float) -> list[Trial]:
        """Nelder-Mead, which needs no gradients: a capture range jumps, and a limit on the rate leaves kinks."""
        inward = np.where(self._start.point > 0.5, -size, size)
        with contextlib.suppress(BudgetSpent):
            minimize(
                lambda z: self._score(self._point(z)).rank,
                np.zeros(self._size),
                method="Nelder-Mead",
                options={"initial_simplex": np.vstack([0 * inward, np.diag(inward)]), "xatol": 2e-3, "fatol": 2e-4},
            )
        return self.trials
