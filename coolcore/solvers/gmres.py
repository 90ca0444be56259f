"""GMRES on a stack of linear systems, stopped by the error of one read-out. SciPy's takes one system at a time."""

from collections.abc import Callable

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.progress import checkpoint

_LEAST_ITERATIONS, _MOST_ITERATIONS = 3, 120


class Gmres:
    """Solves B y = r. It keeps its search space, which also serves a B that is slightly different.

    ``tolerance`` is the error that may be left, as a share of the read-out.
    """

    def __init__(self, count: int, length: int, tolerance: float) -> None:
        self._tolerance, self._length, self._used = tolerance, length, 0
        # A row holds B z, then z, then z's read-out. The B z are orthonormal.
        self._space = np.zeros((count, 16, 2 * length + 1))

    def _add(self, row: Floats) -> None:
        if self._used == self._space.shape[1]:
            self._space = np.concatenate([self._space, np.zeros_like(self._space)], axis=1)
        space, length = self._space[:, : self._used], self._length
        before = np.linalg.norm(row[:, :length], axis=1)
        for _ in range(2):
            row -= ((space[:, :, :length] @ row[:, :length, None]).transpose(0, 2, 1) @ space)[:, 0]
        norm = np.linalg.norm(row[:, :length], axis=1)
        self._space[:, self._used] = row / np.where(norm > 1e-9 * before, norm, np.inf)[:, None]
        self._used += 1

    def solve(
        self, apply: Callable[[Floats], tuple[Floats, Floats]], residual: Floats, reading: Floats, size: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """y, ``reading`` plus the read-out of y, and the scale of its error: NaN where it did not converge.

        ``apply`` gives B z and z's read-out. ``size`` is about that of the whole solution. The error is judged
        against the reading or, near a zero of that, against a thousandth of what a solution of this size could give.
        """
        length, earlier = self._length, np.full(len(residual), np.inf)
        while True:
            space = self._space[:, : self._used]
            found = ((space[:, :, :length] @ residual[:, :, None]).transpose(0, 2, 1) @ space)[:, 0]
            left, total = residual - found[:, :length], reading + found[:, -1]
            norm, gain = np.linalg.norm(left, axis=1), np.linalg.norm(space[:, :, -1], axis=1)
            scale = np.maximum(np.abs(total), 1e-3 * gain * size)
            done = (norm * gain <= self._tolerance * scale) & (norm <= 1e-4 * size) & (self._used >= _LEAST_ITERATIONS)
            if done.all() or self._used >= _MOST_ITERATIONS or not np.isfinite(norm).all():
                return found[:, length:-1], total, np.where(done, scale, np.nan)
            checkpoint()
            # Stepping along the residual is the stable choice, except where that has stalled.
            step = np.where((norm < 0.9 * earlier)[:, None], left, self._space[:, self._used - 1, :length])
            step, earlier = step * (norm > 1e-11 * size)[:, None], norm
            image, read = apply(step)
            self._add(np.column_stack([image, step, read]))
