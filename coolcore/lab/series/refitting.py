"""One step of a series: fit a scan, starting from the fit before it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number
from coolcore.base.progress import Progress, part_of, silent
from coolcore.cooling.single_mode.evolution import recooling_times
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.cooling.single_mode.rate import cooling_rate
from coolcore.lab.fitting.parameters import OFFSET, TEMPERATURE, applied, default_paths, parameters
from coolcore.lab.fitting.prediction import Band, predict
from coolcore.lab.fitting.scan_fit import Fit, fit
from coolcore.lab.scans import Scan
from coolcore.lab.series.corrections import Correction, corrections, is_strength
from coolcore.setups.paths import get_number
from coolcore.setups.schema import Setup

_MOST_MISFIT = 0.2
"""The rms of the shape that the fit misses, over the rms of the fitted spectrum."""
_LEAST_SIGNAL = 10.0
"""The standard deviations by which the fitted spectrum must stand out from a flat line."""
_MOST_FACTOR = 5.0
"""No drift changes a beam's strength by more than this between two scans."""
_KEPT_POINTS = 1000


@dataclass(frozen=True)
class FitChoices:
    """How every scan of a series is read and fitted."""

    setup: Setup
    """The intended setup. It gives what is not fitted, and the corrections lead back to it."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """Keywords for ``read_scan``."""
    beam: str | None = None
    vary: tuple[str, ...] | None = None
    temperature_mk: float | None = None
    n0: float = 100.0

    def for_setup(self, setup: Setup) -> "FitChoices":
        """These choices for another setup. The beam, paths and temperature are reset if they do not suit it."""
        try:
            (choices := replace(self, setup=setup)).check()
        except InputError:
            return replace(self, setup=setup, beam=None, vary=None, temperature_mk=None)
        return choices

    def check(self) -> None:
        """Refuse choices that no file could be fitted with."""
        index = self.setup.beam_index(self.beam)
        parameters(self.setup, index, self.vary or (), checked_number(TEMPERATURE, self.temperature_mk or 0.0))
        checked_number("n0", self.n0, 0, MAX_N)


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedScan:
    """What a series keeps of one fit and its prediction."""

    setup: Setup
    """With the fitted values in it."""
    beam: str
    values: dict[str, float]
    errors: dict[str, float | None]
    reduced_chi2: float
    corrections: dict[str, Correction]
    n0: float
    lamb_dicke_rate_per_ms: float
    steady_state_n: float | None
    capture_range: float | None
    capture_range_band: Band
    recool_time_ms: float | None
    recool_time_band_ms: Band
    intended_cooling: dict[str, float | None]
    """The rate, steady-state n, capture range and recooling time of the intended setup."""
    points: int
    detuning_mhz: Floats
    """This, ``counts`` and ``model_counts`` hold at most a thousand of the points, for plotting."""
    counts: Floats
    model_counts: Floats
    warnings: tuple[str, ...]


def _starting_values(choices: FitChoices, last: FittedScan | None) -> dict[str, float]:
    """The last fit's values of the paths that are varied now, where they differ from zero by three standard errors.

    The search covers a factor either side of a positive quantity, so a start near zero would trap it there.
    """
    if last is None or [beam.name for beam in last.setup.beams] != [beam.name for beam in choices.setup.beams]:
        return {}
    index = choices.setup.beam_index(choices.beam)
    varied = default_paths(choices.setup, index) if choices.vary is None else choices.vary
    return {
        path: value
        for path, value in last.values.items()
        if path in varied and (error := last.errors[path]) is not None and abs(value) > 3 * error
    }


def _fit_from(start: dict[str, float], scan: Scan, choices: FitChoices, progress: Progress) -> Fit:
    # A fit's offset starts at zero, so the last one is put into the scan's axis, and added back afterwards.
    offset = start.get(OFFSET, 0.0)
    fitted = fit(
        applied(choices.setup, choices.setup.beam_index(choices.beam), start, start.values()),
        replace(scan, detuning_mhz=scan.detuning_mhz + offset),
        beam=choices.beam,
        vary=choices.vary,
        temperature_mk=choices.temperature_mk,
        progress=progress,
    )
    if not offset:
        return fitted
    values = fitted.values | {OFFSET: fitted.values[OFFSET] + offset}
    return replace(fitted, values=values, detuning_mhz=fitted.detuning_mhz - offset)


def _check_resemblance(fitted: Fit, intended: Setup, start: dict[str, float]) -> None:
    """Refuse what is most likely another experiment's scan, whose values would pass for a drift."""
    _, group, repeats = np.unique(fitted.detuning_mhz, return_inverse=True, return_counts=True)
    model, counts = (np.bincount(group, values) / repeats for values in (fitted.model_counts, fitted.counts))
    residuals = counts - model
    # Noise is independent from point to point, so what neighbouring residuals share is the misfit.
    misfit_variance, noise_variance = np.mean(residuals[1:] * residuals[:-1]), np.mean(np.diff(residuals) ** 2) / 2
    by_chance = 3 * noise_variance / np.sqrt(len(model))
    if len(model) * model.var() < _LEAST_SIGNAL**2 * noise_variance:
        raise InputError("No spectrum of this setup stands out from its noise.")
    if misfit_variance - by_chance > _MOST_MISFIT**2 * model.var():
        raise InputError(
            f"The best fit misses much of its shape. Either it is not a scan of beam {fitted.beam}, or something "
            "that is held fixed, such as the field, has moved."
        )
    for path, value in fitted.values.items():
        if is_strength(path):
            usual = get_number(intended, path), start.get(path, 0.0)
            if not any(each / _MOST_FACTOR < value < each * _MOST_FACTOR for each in usual):
                raise InputError(
                    f"Its fit needs {path} = {value:.3g}, where the setup has {usual[0]:.3g}. That is more than a "
                    f"factor of {_MOST_FACTOR:g} away, so it is taken for another experiment's scan."
                )


def _cooling(choices: FitChoices) -> dict[str, float | None]:
    rate = cooling_rate(choices.setup, 0)
    values = {name: getattr(rate, name) for name in ("lamb_dicke_rate_per_ms", "steady_state_n", "capture_range")}
    return values | {"recool_time_ms": recooling_times(choices.setup, [choices.n0]).recool_time_ms[0]}


def refit(scan: Scan, choices: FitChoices, last: FittedScan | None = None, progress: Progress = silent) -> FittedScan:
    """Fit, predict and find the corrections. An InputError says why the scan does not belong to the series."""
    start = _starting_values(choices, last)
    fitted = _fit_from(start, scan, choices, part_of(progress, 0, 2))
    _check_resemblance(fitted, choices.setup, start)
    predicted, rate = predict(fitted, choices.n0, progress=part_of(progress, 1, 2)), cooling_rate(fitted.setup, 0)
    kept = np.unique(np.linspace(0, len(fitted.counts) - 1, _KEPT_POINTS).round().astype(int))
    return FittedScan(
        setup=fitted.setup,
        beam=fitted.beam,
        values=fitted.values,
        errors=fitted.errors,
        reduced_chi2=fitted.reduced_chi2,
        corrections=corrections(fitted, choices.setup),
        n0=predicted.n0,
        lamb_dicke_rate_per_ms=rate.lamb_dicke_rate_per_ms,
        steady_state_n=rate.steady_state_n,
        capture_range=predicted.capture_range,
        capture_range_band=predicted.capture_range_band,
        recool_time_ms=predicted.recool_time_ms,
        recool_time_band_ms=predicted.recool_time_band_ms,
        intended_cooling=_cooling(choices),
        points=len(scan.counts),
        detuning_mhz=fitted.detuning_mhz[kept],
        counts=fitted.counts[kept],
        model_counts=fitted.model_counts[kept],
        warnings=tuple(dict.fromkeys((*fitted.warnings, *predicted.warnings))),
    )
