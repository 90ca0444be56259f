"""Axis ranges that end on round numbers, so that they stay fixed while a slider moves a little."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats
from coolcore.base.rounding import round_up
from coolcore.plots.style import number

Range = tuple[float, float]


def _finite(arrays: tuple[ArrayLike, ...]) -> Floats:
    values = np.concatenate([np.asarray(array, float).ravel() for array in arrays])
    return values[np.isfinite(values)]


def linear_range(*arrays: ArrayLike) -> Range:
    """Zero and all the values, with a little room."""
    values = _finite(arrays)
    low, high = 1.04 * values.min(initial=0), 1.04 * values.max(initial=0)
    top = round_up(high) if high or not low else 0.0
    return -max(round_up(-low), 0.04 * top) if low else 0.0, top


def tight_range(*arrays: ArrayLike) -> Range:
    values = _finite(arrays)
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    return (low, high) if high > low else (low - 0.5, high + 0.5)


def log_range(*arrays: ArrayLike, decades: int = 8) -> Range:
    """The positive values, but no more than so many decades below the largest."""
    values = _finite(arrays)
    values = values[values > 0]
    if not values.size:
        return 0.1, 10.0
    top = round_up(1.1 * values.max(), (1, 3))
    return max(1 / round_up(1.1 / values.min(), (1, 3.333)), top / 10**decades), top


@dataclass(frozen=True)
class SignedLog:
    """A scale that is linear within ±``knee`` and logarithmic outside, so that a sign change shows."""

    knee: float

    @classmethod
    def suiting(cls, small: float, large: float) -> "SignedLog":
        """A scale that resolves values as small as ``small``, but at most five decades below ``large``."""
        large = large or 1.0
        return cls(10.0 ** math.floor(math.log10(min(max(small, large * 1e-5), large / 3))))

    def __call__(self, values: ArrayLike) -> Floats:
        return np.arcsinh(np.asarray(values, float) / self.knee)

    def range(self, *arrays: ArrayLike) -> Range:
        values = _finite(arrays)
        low, high = (
            round_up(max(1.15 * end, self.knee), (1, 2, 5)) for end in (-values.min(initial=0), values.max(initial=0))
        )
        return float(self(-low)), float(self(high))

    def ticks(self, span: Range) -> dict[float, str]:
        width = span[1] - span[0]
        steps = (1, 3) if width < 9 else (1,)
        sizes = [self.knee * step * 10**power for power in range(0, 14, 1 + (width > 22)) for step in steps]
        sizes = sizes[width > 13 :]  # the first would touch the zero
        values = sorted([0.0, *sizes, *(-size for size in sizes)])
        return {float(self(value)): number(value) for value in values if span[0] <= self(value) <= span[1]}
