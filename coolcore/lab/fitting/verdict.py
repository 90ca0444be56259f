"""Whether a fit is good, judged from its residuals.

Repeats at one detuning scatter about their own mean, whatever the model. So they measure the noise, and only
the means test the model: the "pure error" and "lack of fit" of a regression.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from coolcore.base.arrays import Floats
from coolcore.lab.fitting.noise import Noise
from coolcore.lab.scans import Scan

UNLIKELY = 1e-3
_ENOUGH_REPEATS = 10
_ENOUGH_TO_SEE_A_SHAPE = 30
_WIDENED = "The errors are widened to match"


@dataclass(frozen=True)
class FitQuality:
    """What the residuals say about a fit, and how its errors must be scaled."""

    warnings: tuple[str, ...] = ()
    noise_factor: float = 1.0
    """The points' true variance over the assumed one, where it had to be estimated from the data."""
    widening: float = 1.0
    """A further factor on the covariance, for scatter that neither the noise nor the model explains."""


def _noise_from_repeats(chi2: float, freedom: int) -> float:
    """The variance among repeats over the assumed one, or 1 if they agree."""
    if freedom < _ENOUGH_REPEATS or chi2 < 1e-6 * freedom:  # copies of one point are no repeats
        return 1.0
    chance = min(stats.chi2.sf(chi2, freedom), stats.chi2.cdf(chi2, freedom))
    # With under one photon a shot, χ² varies more than its distribution says. Hence the margin.
    return chi2 / freedom if chance < UNLIKELY and not 0.8 < chi2 / freedom < 1.25 else 1.0


def _neighbour_correlation(pulls: Floats) -> float:
    """The lag-one autocorrelation of the residuals, in units of its standard deviation for pure noise."""
    centred = pulls - pulls.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred) * len(pulls) ** 0.5) if pulls.std() > 1e-3 else 0.0


def _outliers(pulls: Floats, detunings: Floats) -> Floats:
    """The detunings of up to three points that make most of χ² by themselves."""
    worst = np.argsort(np.abs(pulls))[::-1][:3]
    worst = worst[np.abs(pulls[worst]) > 8 * np.median(np.abs(pulls))]
    return np.sort(detunings[worst]) if pulls[worst] @ pulls[worst] > 0.7 * pulls @ pulls else detunings[:0]


def fit_quality(scan: Scan, noise: Noise, residuals: Floats, sigma: Floats, unknowns: int) -> FitQuality:
    """Judge a fit with this many ``unknowns``. ``residuals`` are (data − model) / ``sigma``."""
    pulls = np.bincount(noise.index, residuals / sigma) / np.sqrt(np.bincount(noise.index, sigma**-2.0))
    total, misfit = float(residuals @ residuals), float(pulls @ pulls)
    freedom, repeats = len(pulls) - unknowns, len(residuals) - len(pulls)
    reduced, correlation = total / (freedom + repeats), _neighbour_correlation(pulls)

    warnings, factor = [], _noise_from_repeats(total - misfit, repeats)
    if factor != 1:
        chance = stats.f.sf(misfit / freedom / factor, freedom, repeats)
        if not noise.is_unknown:
            assumed = "shot noise" if noise.is_shot_noise else "their errors"
            warnings.append(
                f"Repeated points scatter {factor**0.5:.2g} times as much as {assumed} would have it, "
                "so the errors come from that scatter."
            )
    else:
        chance = stats.chi2.sf(misfit, freedom)
        is_rate = noise.is_shot_noise and scan.is_rate and not UNLIKELY < chance < 1 - UNLIKELY
        if noise.is_unknown or is_rate:
            factor, chance = max(reduced, 1e-24), 0.5
            pulls = pulls / factor**0.5
            correlation = _neighbour_correlation(pulls)
            cause = (
                "The values are rates, and the counts behind them are not known, so"
                if is_rate
                else "The values are not whole counts and have no errors, so all points weigh the same, and"
            )
            warnings.append(
                f"{cause} the errors come from their scatter. The reduced χ² is then 1 by construction: "
                "judge the fit by its residuals."
            )

    excess = misfit / freedom / factor
    if chance >= UNLIKELY:
        if correlation > 4:
            warnings.append(
                "The fit is poor: neighbouring residuals run together, so the model misses some of the shape."
            )
        elif factor == 1 and stats.chi2.cdf(total, freedom + repeats) < UNLIKELY and reduced < 0.8:
            warnings.append(f"The reduced χ² is only {reduced:.3g}: the points scatter less than their errors say.")
        return FitQuality(tuple(warnings), factor)

    chi2_text = f"the reduced χ² {'of the means ' * bool(repeats)}is {excess:.3g}"
    is_even = len(pulls) >= _ENOUGH_TO_SEE_A_SHAPE and correlation < 2 and np.median(pulls**2) > 0.2 * np.mean(pulls**2)
    if (outliers := _outliers(pulls, noise.detunings)).size:
        warnings.append(
            f"The fit is poor: {chi2_text}, mostly from the data at {', '.join(f'{at:g}' for at in outliers)} MHz. "
            f"{_WIDENED}, but the values may be wrong. Check those points, and remove any that are faulty."
        )
    elif noise.is_shot_noise and is_even:
        warnings.append(
            f"The points scatter evenly about the curve, but more than photon counts do: {chi2_text}. They may be "
            f"rates or camera counts, or the light may be noisy. {_WIDENED}."
        )
    else:
        warnings.append(
            f"The fit is poor: {chi2_text}. {_WIDENED}, but the values may be wrong. Check that the ion stayed "
            "bright, and then the scanned beam, the frequency axis, the temperature and what is held fixed."
        )
    return FitQuality(tuple(warnings), factor, excess)
