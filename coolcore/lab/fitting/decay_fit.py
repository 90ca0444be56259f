"""Fit measured cooling data to n̄(t) = (n̄₀ − n̄_ss) e^{−Wt} + n̄_ss."""

import math

import numpy as np
from scipy import optimize, stats

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number
from coolcore.base.results import Result, result
from coolcore.lab.fitting.uncertainty import covariance_of
from coolcore.lab.scans import CoolingData


@result
class CoolingFit(Result):
    """An error is None where the data do not fix the value."""

    columns = ("time_ms", "n", "model_n")

    time_ms: Floats
    n: Floats
    model_n: Floats
    initial_n: float
    """At the first measured time."""
    rate_per_ms: float
    rate_error_per_ms: float | None
    steady_state_n: float
    steady_state_n_error: float | None
    target: float
    recool_time_ms: float | None
    """When the curve passes ``target``; None if it levels off above it."""
    recool_time_error_ms: float | None
    reduced_chi2: float | None
    """None without an error column."""

    def curve(self, time_ms: Floats) -> Floats:
        decay = np.exp(-self.rate_per_ms * (time_ms - self.time_ms.min()))
        return (self.initial_n - self.steady_state_n) * decay + self.steady_state_n


def fit_cooling(data: CoolingData, *, target: float = 1.0) -> CoolingFit:
    """The exponential through measured n̄(t), and the time at which it reaches ``target``."""
    target, n = checked_number("target", target, 1e-6), data.n
    if len(np.unique(data.time_ms)) < 4:
        raise InputError("The exponential has three unknowns, so it needs data at four different times or more.")
    data.check_for_fit()
    first = float(data.time_ms.min())
    t, sigma = data.time_ms - first, np.ones(len(n)) if data.n_error is None else data.n_error

    def solve(log_rate: float) -> tuple[Floats, float]:
        design = np.column_stack([np.exp(-math.exp(log_rate) * t), np.ones(len(t))])
        return optimize.nnls(design / sigma[:, None], n / sigma)

    grid = np.linspace(math.log(0.01 / t.max()), math.log(10 / t[t > 0].min()), 200)
    best = int(np.argmin([solve(x)[1] for x in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    log_rate = optimize.minimize_scalar(lambda x: solve(x)[1], bounds=around, options={"xatol": 1e-10}).x
    ((excess, steady_state_n), miss), rate = solve(log_rate), math.exp(log_rate)
    if excess <= 1e-9 * np.abs(n).max():
        raise InputError("n does not fall with time in these data, so there is no cooling to fit.")

    decay, freedom = np.exp(-rate * t), len(t) - 3
    covariance, loose = covariance_of(np.column_stack([decay, -excess * t * decay, np.ones(len(t))]) / sigma[:, None])
    poor = data.n_error is not None and stats.chi2.sf(miss**2, freedom) < 1e-3
    covariance *= miss**2 / freedom if poor or data.n_error is None else 1.0
    errors = [None if free else math.sqrt(v) for free, v in zip(loose, covariance.diagonal(), strict=True)]
    warnings = list(data.warnings)
    if poor:
        warnings.append(
            f"The fit is poor (reduced χ² {miss**2 / freedom:.3g}): the cooling may not be exponential here."
        )
    if best in (0, len(grid) - 1) or errors[1] is None or errors[1] > rate:
        warnings.append("The times do not resolve the decay, so the rate is not determined.")
    time = time_error = None
    if steady_state_n < target:
        time = max(first + math.log(excess / (target - steady_state_n)) / rate, 0.0)
        slope = np.array([1 / excess, first - time, 1 / (target - steady_state_n)]) / rate
        time_error = None if loose.any() else math.sqrt(slope @ covariance @ slope)
        if not first <= time <= data.time_ms.max():
            warnings.append(f"The time to n = {target:g} lies outside the measured times, so it is extrapolated.")
    else:
        warnings.append(f"The curve levels off at n = {steady_state_n:.3g}, so it never reaches {target:g}.")
    return CoolingFit(
        time_ms=data.time_ms,
        n=n,
        model_n=excess * decay + steady_state_n,
        initial_n=float(excess + steady_state_n),
        rate_per_ms=rate,
        rate_error_per_ms=errors[1],
        steady_state_n=float(steady_state_n),
        steady_state_n_error=errors[2],
        target=target,
        recool_time_ms=time,
        recool_time_error_ms=time_error,
        reduced_chi2=None if data.n_error is None else miss**2 / freedom,
        warnings=tuple(warnings),
    )
