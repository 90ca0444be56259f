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
    """An exponential fitted to a measured cooling curve. An error is None where the data do not fix the value."""

    columns = ("time_ms", "n", "model_n")

    time_ms: Floats
    """The measured times, in ms."""
    n: Floats
    """The measured mean phonon numbers."""
    model_n: Floats
    """The fitted curve at those times."""
    initial_n: float
    """The fitted curve at the first measured time."""
    rate_per_ms: float
    """The cooling rate W, in 1/ms."""
    rate_error_per_ms: float | None
    """Its standard error, in 1/ms."""
    steady_state_n: float
    """The phonon number at which the curve levels off."""
    steady_state_n_error: float | None
    """Its standard error."""
    target: float
    """The phonon number at which the mode counts as recooled."""
    recool_time_ms: float | None
    """The time at which the curve passes ``target``, in ms. None if it levels off above it."""
    recool_time_error_ms: float | None
    """Its standard error, in ms."""
    reduced_chi2: float | None
    """χ² per degree of freedom. None if the data have no errors."""

    def curve(self, time_ms: Floats) -> Floats:
        """The fitted phonon number at any times, in ms."""
        decay = np.exp(-self.rate_per_ms * (time_ms - self.time_ms.min()))
        return (self.initial_n - self.steady_state_n) * decay + self.steady_state_n


def fit_cooling(data: CoolingData, *, target: float = 1.0) -> CoolingFit:
    r"""Fit an exponential to a measured cooling curve, and find when it reaches the target.

        n̄(t) = (n̄₀ − n̄_ss) e^{−Wt} + n̄_ss

    Points are weighted by their errors. Without errors, or if the fit is poor, the scatter about the curve sets the
    errors of the result.

    Parameters
    ----------
    data : CoolingData
        Measurements at four or more different times, from ``read_cooling_data``.
    target : float, default 1
        The phonon number at which the mode counts as recooled.

    Returns
    -------
    CoolingFit
        - ``rate_per_ms``, ``rate_error_per_ms``: W and its standard error, in 1/ms.
        - ``initial_n``, ``steady_state_n``, ``steady_state_n_error``: the two ends of the curve.
        - ``recool_time_ms``, ``recool_time_error_ms``: when it passes ``target``. None if it never does.
        - ``time_ms``, ``n``, ``model_n``, ``reduced_chi2``: the data, the curve, and their agreement.

    Examples
    --------
    >>> import coolcore
    >>> data = coolcore.read_cooling_data(b"time (ms),n\n0,16.2\n1,8.1\n2,4.3\n3,2.2\n5,0.7")
    >>> found = coolcore.fit_cooling(data)
    >>> round(found.rate_per_ms, 2), round(found.recool_time_ms, 1)
    (0.7, 4.4)
    """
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
    (excess, steady_state_n), residual_norm = solve(log_rate)
    rate, chi2 = math.exp(log_rate), residual_norm**2
    if excess <= 1e-9 * np.abs(n).max():
        raise InputError("n does not fall with time in these data, so there is no cooling to fit.")

    decay, freedom = np.exp(-rate * t), len(t) - 3
    covariance, undetermined = covariance_of(
        np.column_stack([decay, -excess * t * decay, np.ones(len(t))]) / sigma[:, None]
    )
    poor = data.n_error is not None and stats.chi2.sf(chi2, freedom) < 1e-3
    covariance *= chi2 / freedom if poor or data.n_error is None else 1.0
    errors = [None if free else math.sqrt(v) for free, v in zip(undetermined, covariance.diagonal(), strict=True)]
    warnings = list(data.warnings)
    if poor:
        warnings.append(f"The fit is poor (reduced χ² {chi2 / freedom:.3g}): the cooling may not be exponential here.")
    if best in (0, len(grid) - 1) or errors[1] is None or errors[1] > rate:
        warnings.append("The times do not resolve the decay, so the rate is not determined.")
    time = time_error = None
    if steady_state_n < target:
        time = max(first + math.log(excess / (target - steady_state_n)) / rate, 0.0)
        slope = np.array([1 / excess, first - time, 1 / (target - steady_state_n)]) / rate
        time_error = None if undetermined.any() else math.sqrt(slope @ covariance @ slope)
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
        reduced_chi2=None if data.n_error is None else chi2 / freedom,
        warnings=tuple(warnings),
    )
