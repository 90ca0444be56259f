"""The solution of dn/dt = f(n), exact for an f that is linear between nodes."""

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats


def _log1p_ratio(x: Floats) -> Floats:
    """log(1 + x) / x, and infinity from x = −1 down."""
    safe = np.where((x == 0) | (x <= -1), 1.0, x)
    return np.where(x <= -1, np.inf, np.where(x == 0, 1.0, np.log1p(safe) / safe))


def expm1_ratio(x: Floats) -> Floats:
    """(eˣ − 1) / x"""
    safe = np.where(x == 0, 1.0, x)
    return np.where(x == 0, 1.0, np.expm1(safe) / safe)


def crossing_times(n: Floats, f: Floats) -> Floats:
    """∫ dn / f between each two rising nodes: infinity unless f is positive at both."""
    moves = (f[:-1] > 0) & (f[1:] > 0)
    first = np.where(moves, f[:-1], 1.0)
    return np.where(moves, np.diff(n) / first * _log1p_ratio(np.diff(f) / first), np.inf)


class Flow:
    """n(t) from ``start``, up to the first zero of f that it meets or the end of the nodes."""

    def __init__(self, nodes: Floats, speed: Floats, start: float) -> None:
        first = float(np.interp(start, nodes, speed))
        self.direction = float(np.sign(first))
        ahead = np.flatnonzero((nodes - start) * self.direction > 0)[:: -1 if first < 0 else 1]
        n, f = np.append(start, nodes[ahead]), np.append(first, speed[ahead])
        stops = np.flatnonzero(f * self.direction <= 0)
        self.settles = bool(stops.size)
        """Whether n approaches a zero of f asymptotically. If not, it leaves the nodes at ``duration``."""
        if self.settles and (last := stops[0]):
            n[last] = n[last] + (n[last - 1] - n[last]) * f[last] / (f[last] - f[last - 1])
            f[last] = 0.0
            last -= int(n[last] == n[last - 1])
            n, f = n[: last + 1], np.append(f[:last], 0.0)
        self.end = float(n[-1])
        self._n, self._f = n, f
        self._slope = np.append(np.diff(f) / np.diff(n), 0.0)
        self._t = np.append(0.0, np.cumsum(crossing_times(self.direction * n, self.direction * f)))
        self.duration = np.inf if self.settles else float(self._t[-1])

    def at(self, time: ArrayLike) -> Floats:
        """n at these times. After ``duration`` it stays at the last node."""
        time = np.minimum(time, self.duration)
        i = np.searchsorted(self._t, time, side="right") - 1
        elapsed = time - self._t[i]
        return np.maximum(self._n[i] + self._f[i] * elapsed * expm1_ratio(self._slope[i] * elapsed), 0.0)

    def time_to(self, n: ArrayLike) -> Floats:
        """The times at which these n are reached, or infinity for those that never are."""
        n = np.asarray(n, float)
        along, path = n * self.direction, self._n * self.direction
        i = np.clip(np.searchsorted(path, along, side="right") - 1, 0, len(path) - 1)
        passed = (along >= path[0]) & (along <= path[-1]) & (self._f[i] != 0)
        steps = np.where(passed, n - self._n[i], 0.0) / np.where(passed, self._f[i], 1.0)
        time = np.where(passed, self._t[i] + steps * _log1p_ratio(self._slope[i] * steps), np.inf)
        return np.where(n == self._n[0], 0.0, time)
