"""A fit's uncertainty, carried into W(n), the capture range and the recooling time."""

import numpy as np
from scipy import stats

from coolcore.base.arrays import Floats
from coolcore.base.errors import checked_count, checked_number
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.results import Result, result
from coolcore.base.seeds import MAX_SEED
from coolcore.base.time_limit import timed
from coolcore.cooling.single_mode.evolution import MIN_TARGET, recool_times_on
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.cooling.single_mode.rate import cooling_rate
from coolcore.cooling.single_mode.rate_table import Segments, tabulate_rate
from coolcore.lab.fitting.parameters import OFFSET, applied, parameters
from coolcore.lab.fitting.scan_fit import Fit
from coolcore.setups.schema import Setup

Band = tuple[float | None, float | None]
_DRAWS = 64


@result
class Prediction(Result):
    """The cooling that a fit predicts.

    A band holds the middle 68 % of the results for setups that are drawn from the fit's covariance.
    """

    unprinted = ("n", "rate_per_ms", "rate_band_per_ms", "recool_curve_ms", "recool_curve_band_ms")

    n: Floats
    """The phonon numbers of the two curves."""
    rate_per_ms: Floats
    """W at each ``n`` for the fitted values, in 1/ms."""
    rate_band_per_ms: Floats
    """Its band at [lower or upper edge, n], in 1/ms."""
    recool_curve_ms: Floats
    """The recooling time from each ``n``, in ms. It is infinite where the mode is never recooled."""
    recool_curve_band_ms: Floats
    """Its band at [lower or upper edge, n], in ms."""
    n0: float
    """The starting phonon number of ``recool_time_ms``."""
    capture_range: float | None
    """The first zero of W(n), or None if none is found."""
    capture_range_band: Band
    """Its lower and upper edge. None is no limit."""
    recool_time_ms: float | None
    """The recooling time from ``n0`` without heating, in ms. None if the mode is never recooled."""
    recool_time_band_ms: Band
    """Its lower and upper edge, in ms. None is never."""


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _predicted(setup: Setup, n: Floats, n0: float, target: float) -> Floats:
    """W at each n, the recooling time from each n and from n0, and the capture range."""
    found = tabulate_rate(setup, reach=n0)
    table = Segments(setup).table(0, Segments(setup).index(max(n[-1], found.table.n[-1])))
    capture = np.inf if found.capture_range is None else found.capture_range
    times = recool_times_on(table, np.append(n, n0), target)
    return np.concatenate([np.interp(n, table.n, table.rate_per_ms), times, [capture]])


@timed
def predict(
    fit: Fit, n0: float = 100.0, *, target: float = 1.0, seed: int = 0, progress: Progress = silent
) -> Prediction:
    """The selected mode's cooling at the fitted values, with bands of one standard error.

    64 setups are drawn from the fit's covariance, and each band holds the middle 68 % of their results. The bands
    leave out the errors of whatever the fit held fixed.

    Parameters
    ----------
    fit : Fit
        The result of ``fit``.
    n0 : float, default 100
        The phonon number from which the recooling time is given.
    target : float, default 1
        The phonon number at which the mode counts as recooled.
    seed : int, default 0
        Seeds the draws.
    progress : callable, optional
        Called often with a ``Step``. It may raise ``Cancelled`` to stop the work.

    Returns
    -------
    Prediction
        - ``recool_time_ms``, ``recool_time_band_ms``: the time from ``n0`` to the target. None is never.
        - ``capture_range``, ``capture_range_band``: the first zero of W(n). None is no limit.
        - ``n``, ``rate_per_ms``, ``rate_band_per_ms``: the curve W(n), in 1/ms.
        - ``recool_curve_ms``, ``recool_curve_band_ms``: the recooling time from each ``n``.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("lambda-stretch")
    >>> clean = coolcore.spectrum(setup, range(15, 36))
    >>> scan = coolcore.Scan(detuning_mhz=clean.detuning_mhz, counts=(1e4 * clean.excited_population).round())
    >>> found = coolcore.predict(coolcore.fit(setup, scan, vary=["pi.rabi_mhz"], temperature_mk=0))
    >>> round(found.recool_time_ms, 2)
    0.23
    """
    n0, target = checked_number("n0", n0, 0, MAX_N), checked_number("target", target, MIN_TARGET, MAX_N)
    beam, paths = fit.setup.beam_index(fit.beam), list(fit.values)
    varied = parameters(fit.setup, beam, paths, fit.temperature_mk)
    # The fitted setup has the offset in it already, so only a draw's difference from it is left to apply.
    centre = np.array([0.0 if path == OFFSET else value for path, value in fit.values.items()])
    found = tabulate_rate(fit.setup)
    n = np.geomspace(0.01, min(found.table.n[-1], max(2 * (found.capture_range or np.inf), 1e3)), 120)

    draws = centre[None]
    if paths:
        sequence = stats.qmc.MultivariateNormalQMC(
            centre, fit.covariance, seed=checked_count("seed", seed, 0, MAX_SEED)
        )
        draws = np.clip(sequence.random(_DRAWS), [p.low for p in varied], [p.high for p in varied])
    rows = []
    for index, values in enumerate(draws):
        progress(Step(index / len(draws), "Carrying the errors into the prediction"))
        rows.append(_predicted(applied(fit.setup, beam, paths, values), n, n0, target))
    best, band = _predicted(fit.setup, n, n0, target), np.quantile(rows, [0.16, 0.84], axis=0, method="nearest")
    warnings = list(cooling_rate(fit.setup, 0).warnings)
    if None in fit.errors.values():
        warnings.append("The bands leave out what the fit could not determine, so they are too narrow.")
    return Prediction(
        n=n,
        rate_per_ms=best[: len(n)],
        rate_band_per_ms=band[:, : len(n)],
        recool_curve_ms=best[len(n) : -2],
        recool_curve_band_ms=band[:, len(n) : -2],
        n0=n0,
        capture_range=_finite(best[-1]),
        capture_range_band=(_finite(band[0, -1]), _finite(band[1, -1])),
        recool_time_ms=_finite(best[-2]),
        recool_time_band_ms=(_finite(band[0, -2]), _finite(band[1, -2])),
        warnings=tuple(warnings),
    )
