"""What a sweep is to compute, and its results so far."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import MAX_POINTS, Floats, checked_list
from coolcore.base.errors import InputError
from coolcore.lab.headline import Conditions, Headline, checked_figures
from coolcore.lab.tuning.space import check_paths
from coolcore.model.motion import selected_mode
from coolcore.setups.paths import with_tuned
from coolcore.setups.schema import Setup


@dataclass(frozen=True)
class PointResult:
    """One point's values, with NaN where there is none."""

    values: tuple[float, ...]
    reason: str = ""
    warning: str = ""


@dataclass(frozen=True)
class PointCalculation:
    """What to compute at each point: all that a worker needs besides the point's settings."""

    setup: Setup
    figures: tuple[str, ...]
    conditions: Conditions

    def at(self, values: Mapping[str, float], max_minutes: float) -> PointResult:
        """Every point takes the same seed, so that a map is smoother than its errors and agrees with ``multimode``."""
        try:
            setup = with_tuned(self.setup, values)
            headline = Headline(setup, self.conditions, threads=1, max_minutes=max_minutes)
        except InputError as error:
            return PointResult((math.nan,) * len(self.figures), str(error))
        found, reasons = [], []
        for name in self.figures:
            try:
                found.append(headline.value(name))
            except InputError as error:
                found.append(math.nan)
                reasons.append(str(error))
        warnings = [text for text in headline.warnings(self.figures) if text not in reasons]
        return PointResult(tuple(found), " ".join(dict.fromkeys(reasons)), " ".join(warnings))


@dataclass(frozen=True)
class Grid:
    """Points are numbered with the last path running fastest."""

    calculation: PointCalculation
    axes: dict[str, Floats]

    @classmethod
    def checked(
        cls, setup: Setup, vary: Mapping[str, ArrayLike], figures: Iterable[str], conditions: Conditions
    ) -> "Grid":
        if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
            raise InputError("A sweep varies one or two paths, as in {'493.detuning_mhz': [24, 25, 26]}.")
        check_paths(setup, vary)
        selected_mode(setup)
        axes = {path: checked_list(path, values, -1e300, 1e300) for path, values in vary.items()}
        for path, values in axes.items():
            if len(np.unique(values)) < len(values):
                raise InputError(f"The values of {path} must all differ.")
        grid = cls(PointCalculation(setup, checked_figures(figures), conditions), axes)
        if grid.size > MAX_POINTS:
            raise InputError(f"This sweep has {grid.size} points, which is past the limit of {MAX_POINTS}.")
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def values(self, point: int) -> dict[str, float]:
        indices = np.unravel_index(point, self.shape)
        return {path: float(axis[index]) for (path, axis), index in zip(self.axes.items(), indices, strict=True)}

    def columns(self) -> dict[str, Floats]:
        """Each path's value at every point."""
        return dict(zip(self.axes, map(np.ravel, np.meshgrid(*self.axes.values(), indexing="ij")), strict=True))

    def coarse_to_fine(self) -> list[int]:
        """The corners first, then grids that each halve the spacing of the one before."""
        spacings = []
        for length in self.shape:
            index = np.arange(length)
            # The largest power of two that divides an index is the spacing of the first grid to hold it.
            spacings.append(np.where((index == 0) | (index == length - 1), MAX_POINTS, index & -index))
        return np.argsort(-functools.reduce(np.minimum.outer, spacings).ravel(), kind="stable").tolist()

    def outline(self) -> dict[str, Any]:
        """What two sweeps must share to be the same one, besides the setup and the axes' values."""
        names = {"paths": list(self.axes), "shape": list(self.shape), "figures": list(self.calculation.figures)}
        return names | asdict(self.calculation.conditions)


class SweepResults:
    """Flat arrays, by the number of the point."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.values = np.full((grid.size, len(grid.calculation.figures)), np.nan)
        self.reason, self.warning = np.full(grid.size, "", object), np.full(grid.size, "", object)
        self.done = np.zeros(grid.size, bool)

    def add(self, point: int, point_result: PointResult) -> None:
        self.values[point], self.reason[point], self.warning[point] = (
            point_result.values,
            point_result.reason,
            point_result.warning,
        )
        self.done[point] = True

    def columns(self) -> dict[str, Any]:
        """Everything but the axes, by name."""
        figures = dict(zip(self.grid.calculation.figures, self.values.T, strict=True))
        return figures | {"reason": self.reason, "warning": self.warning, "done": self.done}
