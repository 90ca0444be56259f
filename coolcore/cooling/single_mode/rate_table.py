"""W(n) as a table fine enough to integrate and to find every zero in, built in cached segments.

W ripples like a Bessel function of the modulation index β = 2η√n, so the nodes are even in β, and
logarithmic in n below that. An interval is halved wherever a cubic spline's error would pass
a fixed share of |W|. So the nodes crowd where W nears zero, and a narrow dip below zero is not missed.
"""

import itertools
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached, holds
from coolcore.cooling.ion.response import MODERATE_INDEX
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.mode_rate import MAX_INDEX, MAX_N, SingleMode
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup

SEARCH_N = 1e5
_SEARCH_INDEX = 600.0
_LOWEST_N = 1e-6
_INDEX_EDGES = np.concatenate([[12.0, 18.0, 26.0, 36.0, 48.0], np.arange(64.0, MAX_INDEX - 1, 24.0), [MAX_INDEX - 1]])
_LOG_STEP = 0.3
_TOLERANCE = 2e-4
# Away from the dense fast path, W is found sixteen amplitudes at a time, and each costs in step with its β.
_SPARSE_EDGES = MODERATE_INDEX * np.array([0.25, *2.0 ** np.arange(9)])
_SPARSE_TOLERANCE = 2e-3
_SEARCH_SECONDS = 2.0
_SUBDIVISIONS = 12


@dataclass(frozen=True)
class RateTable:
    """Rising n, close enough together that dn/dt = −W n is linear between them."""

    n: Floats
    rate_per_ms: Floats

    def first_zero(self) -> float | None:
        """Where W first stops being positive: 0 if it never is, None if it always is."""
        heating = np.flatnonzero(self.rate_per_ms <= 0)
        if not heating.size or not heating[0]:
            return 0.0 if heating.size else None
        pair = slice(heating[0] - 1, heating[0] + 1)
        return float(np.interp(0.0, -self.rate_per_ms[pair] * self.n[pair], self.n[pair]))


def _joined(tables: Iterable[RateTable]) -> RateTable:
    first, *rest = tables
    n = np.concatenate([first.n, *(table.n[1:] for table in rest)])
    return RateTable(n, np.concatenate([first.rate_per_ms, *(table.rate_per_ms[1:] for table in rest)]))


def _nodes(low: float, high: float, mode: SingleMode) -> Floats:
    """ln n"""
    index = mode.index_per_root_n
    if not mode.is_quick and index * math.sqrt(high) > 1.001 * MODERATE_INDEX:
        return 2 * np.log(np.linspace(low**0.5, high**0.5, 16))
    step = min(max(0.3, index * math.sqrt(low) / 150), 1.2)
    knee = min(max((2 * step / _LOG_STEP / index) ** 2 if index else high, low), high)
    logs = np.linspace(math.log(low), math.log(knee), 1 + math.ceil(math.log(knee / low) / _LOG_STEP))
    roots = np.linspace(knee**0.5, high**0.5, 1 + math.ceil(index * (high**0.5 - knee**0.5) / step))
    nodes = np.concatenate([logs, 2 * np.log(roots[1:])])
    return nodes if len(nodes) > 5 else np.linspace(nodes[0], nodes[-1], 6)


def _too_coarse(x: Floats, w: Floats, tolerance: float) -> Floats:
    """The midpoints of the intervals where the fourth differences say that a spline would be off."""
    differences = w
    for order in range(1, 5):
        differences = np.diff(differences) / (x[order:] - x[:-order])
    around = np.abs(np.concatenate([differences[[0, 0]], differences, differences[[-1, -1]]]))
    error = np.maximum(around[:-1], around[1:]) * np.diff(x) ** 4 / 16
    left, right = np.abs(w[:-1]), np.abs(w[1:])
    size = np.where(w[:-1] * w[1:] > 0, np.minimum(left, right), left + right)
    return ((x[:-1] + x[1:]) / 2)[error > tolerance * size]


@cached
def _segment(setup: Setup, low: float, high: float) -> RateTable:
    mode = SingleMode(at_rest(setup), selected_mode(setup))
    x = _nodes(low, high, mode)
    w = mode.rate_per_ms(np.exp(x))
    most = 8 * len(x)  # reached only where W is rounding noise
    for _ in range(8):
        extra = _too_coarse(x, w, _TOLERANCE if mode.is_quick else _SPARSE_TOLERANCE)
        if not extra.size or len(x) > most:
            break
        order = np.argsort(np.append(x, extra))
        x, w = np.append(x, extra)[order], np.append(w, mode.rate_per_ms(np.exp(extra)))[order]
    fine = np.interp(np.arange(_SUBDIVISIONS * (len(x) - 1) + 1) / _SUBDIVISIONS, np.arange(len(x)), x)
    n = np.concatenate([[low], np.exp(fine[1:-1]), [high]])
    rate = CubicSpline(x, w)(fine)
    return RateTable(np.append(0.0, n), np.append(w[0], rate)) if low == _LOWEST_N else RateTable(n, rate)


def search_limit(mode: SingleMode) -> float:
    """How far the capture range is looked for. A large model stops where one more segment would take seconds."""
    index, per_root_n = _SEARCH_INDEX, max(mode.index_per_root_n, 1e-6)
    if not mode.is_quick:
        quick = [edge for edge in _SPARSE_EDGES[3:-2] if mode.seconds((edge / per_root_n) ** 2) < _SEARCH_SECONDS]
        index = float(max(quick, default=_SPARSE_EDGES[2]))
    return min(SEARCH_N, (index / per_root_n) ** 2)


class Segments:
    """The range of n for one setup, in segments that are computed and cached one at a time."""

    def __init__(self, setup: Setup) -> None:
        self.mode = solver = SingleMode(at_rest(setup), selected_mode(setup))
        edges = ((_INDEX_EDGES if solver.is_quick else _SPARSE_EDGES) / max(solver.index_per_root_n, 1e-6)) ** 2
        top = min(MAX_N, edges[-1])
        self.edges: list[float] = [_LOWEST_N, *edges[(edges > 2 * _LOWEST_N) & (edges < top / 1.001)].tolist(), top]
        self.search_limit = search_limit(solver)
        # Neither the title nor the trap's heating changes W.
        mode = setup.mode.model_copy(update={"heating_per_s": 0.0})
        self._setup = setup.model_copy(update={"title": None, "mode": mode})

    def index(self, n: float) -> int:
        """The segment that holds n."""
        return int(np.clip(np.searchsorted(self.edges, n) - 1, 0, len(self.edges) - 2))

    def is_known(self, index: int) -> bool:
        """Whether this segment is in the cache."""
        return holds(_segment, self._setup, *self.edges[index : index + 2])

    def table(self, first: int, last: int) -> RateTable:
        bounds = itertools.pairwise(self.edges[max(first, 0) : last + 2])
        return _joined(_segment(self._setup, low, high) for low, high in bounds)


@dataclass(frozen=True)
class TabulatedRate:
    table: RateTable
    """From n = 0 to beyond the first zero, or as far as the search went."""
    capture_range: float | None
    complete: bool


def tabulate_rate(setup: Setup, *, reach: float = 0.0, seconds: float = math.inf) -> TabulatedRate:
    """Tabulate W(n) upwards to its first zero, or else to the search limit or ``reach``, whichever is higher.

    After ``seconds`` it returns what it has; another call goes on from there.
    """
    segments, deadline = Segments(setup), time.perf_counter() + seconds
    limit = max(reach, segments.search_limit)
    last = segments.index(limit)
    for index in range(last + 1):
        # Away from the dense fast path each segment takes several times as long as the last, so one is enough.
        is_slow = seconds < math.inf and not segments.mode.is_quick and not segments.is_known(index)
        if segments.table(index, index).first_zero() is not None or is_slow or time.perf_counter() > deadline:
            break
    table = segments.table(0, index)
    capture = table.first_zero()
    complete = capture is not None or index == last
    return TabulatedRate(table, None if capture is None or capture > limit else capture, complete)
