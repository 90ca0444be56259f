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
    """Bands hold the middle 68 % of setups drawn from the fit's covariance. None is never, or no limit."""

    unprinted = ("n", "rate_per_ms", "rate_band_per_ms", "recool_curve_ms", "recool_curve_band_ms")

    n: Floats
    rate_per_ms: Floats
    rate_band_per_ms: Floats
    """[lower or upper, n]"""
    recool_curve_ms: Floats
    """From each ``n``; infinite where the mode is not recooled."""
    recool_curve_band_ms: Floats
    n0: float
    capture_range: float | None
    capture_range_band: Band
    recool_time_ms: float | None
    recool_time_band_ms: Band


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _figures(setup: Setup, n: Floats, n0: float, target: float) -> Floats:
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
    """The selected mode's cooling at the fitted values, with one-standard-error bands."""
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
        rows.append(_figures(applied(fit.setup, beam, paths, values), n, n0, target))
    best, band = _figures(fit.setup, n, n0, target), np.quantile(rows, [0.16, 0.84], axis=0, method="nearest")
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
