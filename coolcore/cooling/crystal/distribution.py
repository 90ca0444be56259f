"""The Fokker-Planck equation of Appendix D for one mode: ∂P/∂t = ∂(n W P)/∂n.

It has no diffusion term, so it is solved exactly along its characteristics: each coherent state follows its own n(t)
and keeps its weight.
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
    """The times, in ms."""
    mean_n: Floats
    """The mean phonon number at each time."""
    recooled_fraction: Floats
    """The fraction below n = 1 at each time."""
    n_edges: Floats
    """The edges of the histogram's bins in n."""
    probability: Floats
    """The fraction in each bin, at [time, bin]. The first bin also holds all that is below it."""
    capture_range: float | None
    """The first zero of W(n), or None if none is found."""
    lost_fraction: float
    """The fraction that starts beyond the capture range, and is never recooled."""


def _evolved(table: RateTable, n: Floats, times: Floats) -> Floats:
    """n(t) from each starting n, at [time, start]. One solution serves all the starts between two zeros of W."""
    signs = np.sign(table.rate_per_ms)
    direction = -np.sign(np.interp(n, table.n, table.rate_per_ms * table.n))
    interval = np.append(0, np.cumsum(signs[1:] != signs[:-1]))[np.searchsorted(table.n, n).clip(0, len(signs) - 1)]
    evolved = np.tile(n, (len(times), 1))
    for key in set(zip(interval[direction != 0], direction[direction != 0], strict=True)):
        members = (interval == key[0]) & (direction == key[1])
        flow = flow_on(table, n[members].min() if key[1] > 0 else n[members].max())
        evolved[:, members] = flow.at(np.minimum(flow.time_to(n[members]) + times[:, None], 1e100))
    return evolved


def evolve_distribution(
    setup: Setup,
    temperature_mk: float | None = None,
    *,
    n: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    times_ms: ArrayLike | None = None,
) -> Distribution:
    """The selected mode's distribution in time, and the fraction that is never recooled (Appendix D of the paper).

    The P-function obeys a Fokker-Planck equation without diffusion, so there is no heating. The other modes rest.

        ∂P/∂t = ∂(n W(n) P)/∂n

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode.
    temperature_mk : float, optional
        The temperature at t = 0, in mK. It is 0.5 mK unless ``n`` is given.
    n : array_like, optional
        In place of a temperature, the phonon numbers of the coherent states that make up the distribution at t = 0.
    weights : array_like, optional
        The probability of each ``n``. They need not add up to 1. By default they are equal.
    times_ms : array_like, optional
        The times, in ms. By default, 41 times that span the cooling.

    Returns
    -------
    Distribution
        - ``time_ms``, ``mean_n``, ``recooled_fraction``: the mean, and the fraction below n = 1, at each time.
        - ``n_edges``, ``probability``: a histogram of n, at [time, bin].
        - ``capture_range``, ``lost_fraction``: the first zero of W(n), and the fraction that starts beyond it.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("ba-experiment")
    >>> found = coolcore.evolve_distribution(setup, 50, times_ms=[0, 1, 10])
    >>> found.recooled_fraction.round(2), round(found.lost_fraction, 3)
    (array([0.  , 0.02, 0.93]), 0.045)
    """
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

    evolved = _evolved(table, start, times)
    warnings = mode_warnings(setup, motion, lamb_dicke_rates)
    if (escaped := float(shares @ (evolved.max(axis=0) >= table.n[-1]))) > 1e-6:
        warnings.append(
            f"A share of {escaped:.2g} heats past n = {table.n[-1]:.3g} and is held there: the mean n is a lower bound."
        )
    bins = np.geomspace(0.01, max(1.001 * evolved.max(), 1.0), 81)
    return Distribution(
        time_ms=times,
        mean_n=evolved @ shares,
        recooled_fraction=(evolved < 1) @ shares,
        n_edges=bins,
        probability=np.array([np.histogram(np.maximum(row, bins[0]), bins, weights=shares)[0] for row in evolved]),
        capture_range=capture,
        lost_fraction=lost,
        warnings=tuple(warnings),
    )
