"""Appendix D's Fokker-Planck equation for one mode: ∂P/∂t = ∂(n W P)/∂n.

It has no diffusion, so each coherent state follows its own n(t) and carries its weight along. That
is solved exactly, with no grid to smear it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError
from coolcore.base.results import Result, result
from coolcore.cooling.crystal.moments import checked_weights
from coolcore.cooling.crystal.multimode import thermal_occupancies
from coolcore.cooling.single_mode.evolution import check_reach, flow_on, idle_span_ms
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.cooling.single_mode.rate_table import RateTable, Segments, tabulate_rate
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup

_THERMAL_REACH = 14.0
"""A thermal state is followed to this many times its mean, which leaves out 8e-7 of it."""


@result
class Distribution(Result):
    """One mode's P-function in time, with the other modes at rest."""

    columns = ("time_ms", "mean_n", "recooled_fraction")
    unprinted = ("n_edges", "probability")

    time_ms: Floats
    mean_n: Floats
    recooled_fraction: Floats
    """The share that is below n = 1."""
    n_edges: Floats
    probability: Floats
    """[time, bin]: the share between neighbouring ``n_edges``. The first bin reaches down to zero."""
    capture_range: float | None
    lost_fraction: float
    """The share that starts beyond the capture range, and is never recooled."""


def _carry(table: RateTable, n: Floats, times: Floats) -> Floats:
    """Where each n has gone, at [time, n]. One path serves all the n between two zeros of W."""
    signs = np.sign(table.rate_per_ms)
    direction = -np.sign(np.interp(n, table.n, table.rate_per_ms * table.n))
    stretch = np.append(0, np.cumsum(signs[1:] != signs[:-1]))[np.searchsorted(table.n, n).clip(0, len(signs) - 1)]
    carried = np.tile(n, (len(times), 1))
    for key in set(zip(stretch[direction != 0], direction[direction != 0], strict=True)):
        members = (stretch == key[0]) & (direction == key[1])
        flow = flow_on(table, n[members].min() if key[1] > 0 else n[members].max())
        carried[:, members] = flow.at(np.minimum(flow.time_to(n[members]) + times[:, None], 1e100))
    return carried


def evolve_distribution(
    setup: Setup,
    temperature_mk: float | None = None,
    *,
    n: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    times_ms: ArrayLike | None = None,
) -> Distribution:
    """Evolve the selected mode from a thermal state (by default 0.5 mK), or from values ``n`` with ``weights``."""
    motion, segments = selected_mode(setup), Segments(setup)
    if (n is not None and temperature_mk is not None) or (n is None and weights is not None):
        raise InputError("Give either a temperature, or values of n with their weights.")
    mean = None
    if n is None:
        mean = float(thermal_occupancies(motion, 0.5 if temperature_mk is None else temperature_mk)[0])
        check_reach(segments, "the hot tail of this thermal state", _THERMAL_REACH * mean)
        edges = np.append(0.0, np.geomspace(1e-5, _THERMAL_REACH, 6000))
        start, shares = mean * (edges[1:] + edges[:-1]) / 2, checked_weights(-np.diff(np.exp(-edges)), 6000)
    else:
        start = checked_list("n", n, 0, MAX_N)
        shares = checked_weights(weights, len(start))
        check_reach(segments, "n", start.max())

    capture = tabulate_rate(setup, reach=start.max()).capture_range
    lost = 0.0 if capture is None else math.exp(-capture / mean) if mean else float(shares[start >= capture].sum())
    last = segments.index(start.max()) + int(lost > 1e-6)
    table, lamb_dicke_rates = segments.table(0, last), lamb_dicke(setup, motion)
    if times_ms is None:
        hot = min(3 * float(shares @ start), 0.9 * (MAX_N if capture is None else capture))
        span = float(flow_on(table, hot).time_to(min(0.3, hot / 30)))
        times_ms = np.linspace(0, span if 0 < span < math.inf else idle_span_ms(motion), 41)
    times = checked_list("times_ms", times_ms, 0, 1e12)
    if times.size * start.size > 2e7:
        raise InputError(f"{times.size} times for {start.size} values of n is past the limit of 2e7 pairs.")

    carried = _carry(table, start, times)
    warnings = mode_warnings(setup, motion, lamb_dicke_rates)
    if (escaped := float(shares @ (carried.max(axis=0) >= table.n[-1]))) > 1e-6:
        warnings.append(
            f"A share of {escaped:.2g} heats past n = {table.n[-1]:.3g} and is held there: the mean n is a lower bound."
        )
    bins = np.geomspace(0.01, max(1.001 * carried.max(), 1.0), 81)
    return Distribution(
        time_ms=times,
        mean_n=carried @ shares,
        recooled_fraction=(carried < 1) @ shares,
        n_edges=bins,
        probability=np.array([np.histogram(np.maximum(row, bins[0]), bins, weights=shares)[0] for row in carried]),
        capture_range=capture,
        lost_fraction=lost,
        warnings=tuple(warnings),
    )
