"""Fit the warm spectrum to a fluorescence scan (Section IV)."""

import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from coolcore.base.arrays import Flags, Floats
from coolcore.base.errors import InputError, checked_number
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.results import Result, result
from coolcore.base.time_limit import timed
from coolcore.cooling.ion.thermal_modes import MAX_TEMPERATURE_MK
from coolcore.lab.fitting.micromotion import direction_warnings, modulation_indices
from coolcore.lab.fitting.noise import Noise
from coolcore.lab.fitting.parameters import (
    OFFSET,
    TEMPERATURE,
    applied,
    default_paths,
    has_motion,
    parameters,
    start_temperature_mk,
)
from coolcore.lab.fitting.search import FitProblem, best_values
from coolcore.lab.fitting.uncertainty import correlation_of, covariance_of
from coolcore.lab.fitting.verdict import fit_quality
from coolcore.lab.scans import Scan
from coolcore.lab.scans.zeros import sudden_zeros
from coolcore.setups.schema import MAX_MHZ, Setup

MAX_POINTS = 200_000
_TANGLED = 0.995


@result
class Fit(Result):
    """``values`` and ``errors`` are by path. An error is None where the data do not fix the value."""

    columns = ("parameter", "value", "error")
    derived = columns
    unlisted = ("setup", "covariance")
    unprinted = ("values", "errors", "correlations", "detuning_mhz", "counts", "model_counts", "residuals")

    setup: Setup
    """With the fitted values in it."""
    scan: str
    beam: str
    values: dict[str, float]
    errors: dict[str, float | None]
    correlations: dict[str, dict[str, float]]
    covariance: Floats
    """In the order of ``values``."""
    reduced_chi2: float
    temperature_mk: float
    scale: float
    """Counts per unit of excited population."""
    scale_error: float | None
    background: float
    background_error: float | None
    modulation_index: dict[str, float] | None = None
    """By beam, where ``crystal.micromotion_nm`` was varied."""
    modulation_index_error: dict[str, float] | None = None
    detuning_mhz: Floats
    counts: Floats
    model_counts: Floats
    residuals: Floats
    """Data less model, in standard deviations."""

    @property
    def parameter(self) -> list[str]:
        return list(self.values)

    @property
    def value(self) -> list[float]:
        return list(self.values.values())

    @property
    def error(self) -> list[float | None]:
        return list(self.errors.values())


def _check(scan: Scan, unknowns: int) -> None:
    scan.check_for_fit()
    distinct = len(np.unique(scan.detuning_mhz))
    if distinct <= unknowns:
        raise InputError(f"The scan has {distinct} different detunings, too few to fit {unknowns} unknowns.")
    if len(scan.counts) > MAX_POINTS:
        raise InputError(f"The scan has {len(scan.counts)} points, past the fit's limit of {MAX_POINTS}. Bin it first.")
    if np.ptp(scan.counts) == 0:
        raise InputError("The counts are the same at every detuning, so there is nothing to fit.")
    checked_number("The scan's detuning in MHz", np.abs(scan.detuning_mhz).max(), 0, MAX_MHZ)


def _jacobian(problem: FitProblem, values: Floats, population: Floats, scale: float) -> Floats:
    columns = []
    for index, parameter in enumerate(problem.varied):
        ends = np.tile(values, (2, 1))
        step = 1e-4 * parameter.size
        ends[:, index] = np.clip([values[index] - step, values[index] + step], parameter.low, parameter.high)
        below, above = (problem.spectrum(end)[0] for end in ends)
        felt = np.abs(above - below).max() > 1e-11 * population.max()
        columns.append(felt * scale * (above - below) / np.ptp(ends[:, index]))
    return np.column_stack([*columns, population, np.ones(len(population))]) / problem.sigma[:, None]


def _doubts(problem: FitProblem, values: Floats, covariance: Floats, loose: Flags) -> list[str]:
    names, correlation = [*problem.paths, "the count scale", "the background"], correlation_of(covariance)
    doubts = []
    if loose.any():
        unknown = [name for name, free in zip(names, loose, strict=True) if free]
        what = f"tell apart {' and '.join(unknown)}" if len(unknown) > 1 else f"determine {unknown[0]}"
        doubts.append(f"The data cannot {what}. Hold something fixed.")
    for i, j in itertools.combinations(np.flatnonzero(~loose), 2):
        if abs(correlation[i, j]) > _TANGLED and i < len(values):
            doubts.append(
                f"The data can hardly tell {names[i]} from {names[j]}: their correlation is {correlation[i, j]:+.4f}."
            )
    for parameter, value, error in zip(problem.varied, values, np.sqrt(covariance.diagonal()), strict=False):
        limit = parameter.low if value - parameter.low < parameter.high - value else parameter.high
        if abs(value - limit) < 1e-3 * error:
            doubts.append(f"{parameter.path} ends at its limit of {limit:.3g}, so its error holds on one side only.")
        elif error > parameter.size:
            doubts.append(f"The data barely determine {parameter.path}: its error is {error:.2g}.")
    return doubts


def _model_counts(problem: FitProblem, values: Floats) -> Floats:
    population = problem.spectrum(values)[0]
    scale, background = problem.linear(population)
    return scale * population + background


def _search(problem: FitProblem, noise: Noise, progress: Progress) -> tuple[Floats, Flags]:
    """The best values, and which points were measured.

    A few zeros from a stopped scan would outweigh all the rest. So the search ignores zeros to which the signal
    falls abruptly, and takes back those that the curve turns out to explain.
    """
    means = noise.means(problem.counts)
    doubted = sudden_zeros(means)
    doubted &= (~doubted).sum() > len(problem.varied) + 2
    problem.sigma = np.where(doubted[noise.index], np.inf, noise.sigma(means[noise.index]))
    values = best_values(problem, progress)
    # Weights from the data favour the points that fell low. Those from the model do not.
    for _ in range(2 if noise.is_shot_noise or doubted.any() else 0):
        model = _model_counts(problem, values)
        sigma = noise.sigma(model)
        # At the bottom of a dip, the curve is known no better than the best of the measured points.
        blur = np.maximum(sigma, sigma[~doubted[noise.index]].min())
        pulls = noise.means((problem.counts - model) / blur) * np.sqrt(noise.repeats)
        scatter = np.sqrt(np.mean(pulls[~doubted] ** 2))
        doubted &= np.abs(pulls) > 4 * (scatter if noise.is_unknown else 1)
        problem.sigma = np.where(doubted[noise.index], np.inf, sigma)
        values = problem.minimise(values, True, progress, Step(0.9, "Weighting the points"))[1]
    return values, ~doubted[noise.index]


def _without_zeros(scan: Scan, measured: Flags) -> Scan:
    lost = scan.detuning_mhz[~measured]
    which = f"{len(lost)} zeros from {lost.min():g} to {lost.max():g} MHz are" if len(lost) > 1 else ""
    warning = (
        f"The {which or f'zero at {lost[0]:g} MHz is'} left out of the fit: the signal is far above zero there, "
        "so the scan was probably stopped or the ion lost."
    )
    columns = {name: values[measured] for name in scan.columns if (values := getattr(scan, name)) is not None}
    return replace(scan, **columns, warnings=(*scan.warnings, warning))


@timed
def fit(
    setup: Setup,
    scan: Scan,
    *,
    beam: str | None = None,
    vary: Iterable[str] | None = None,
    temperature_mk: float | None = None,
    progress: Progress = silent,
) -> Fit:
    """Fit counts = scale × excited population + background, by the scan's errors or else by shot noise.

    ``vary`` takes parameter paths, ``temperature_mk`` and ``offset_mhz``. By default it is every beam's
    strength and the other beams' detunings and linewidths. A temperature that is not given is fitted.
    """
    index = setup.beam_index(beam)
    paths = default_paths(setup, index) if vary is None else [vary] if isinstance(vary, str) else list(vary)
    if temperature_mk is None:
        temperature_mk, paths = (
            (start_temperature_mk(setup), [*paths, TEMPERATURE]) if has_motion(setup) else (0.0, paths)
        )
    temperature_mk = checked_number(TEMPERATURE, temperature_mk, 0, MAX_TEMPERATURE_MK)
    varied, counts = parameters(setup, index, paths, temperature_mk), scan.counts
    _check(scan, len(varied) + 2)
    problem = FitProblem(setup, index, varied, temperature_mk, scan.detuning_mhz, counts)
    problem.spectrum(np.array([parameter.start for parameter in varied]))  # a refusal here is the setup's own

    values, measured = _search(problem, Noise(scan), progress)
    if not measured.all():
        scan, sigma = _without_zeros(scan, measured), problem.sigma[measured]
        problem = FitProblem(setup, index, varied, temperature_mk, scan.detuning_mhz, counts := scan.counts)
        problem.sigma = sigma

    problem.hold_unknowns(values)
    population, model_warnings = problem.spectrum(values, check=True)
    scale, background = problem.linear(population)
    if not scale:
        raise InputError(
            f"No spectrum of this setup resembles the scan, which runs from {scan.detuning_mhz.min():g} to "
            f"{scan.detuning_mhz.max():g} MHz. Check the scanned beam, and the scale and offset of the frequency axis."
        )
    model, unknowns = scale * population + background, len(varied) + 2
    verdict = fit_quality(scan, Noise(scan), (counts - model) / problem.sigma, problem.sigma, unknowns)
    problem.sigma = problem.sigma * verdict.noise_factor**0.5
    residuals = (counts - model) / problem.sigma
    reduced_chi2 = float(residuals @ residuals / (len(counts) - unknowns))
    covariance, loose = covariance_of(_jacobian(problem, values, population, scale))
    covariance = covariance * verdict.widening
    warnings = [*scan.warnings, *model_warnings, *verdict.warnings, *_doubts(problem, values, covariance, loose)]

    named = dict(zip(problem.paths, values.tolist(), strict=True))
    errors = [None if free else float(np.sqrt(v)) for free, v in zip(loose, covariance.diagonal(), strict=True)]
    if OFFSET in named:
        warnings.append(
            f"The fitted setup's {setup.beams[index].name} detuning is moved by the offset, as the scan's is."
        )
    fitted = applied(setup, index, problem.paths, values)
    indices, index_errors = modulation_indices(fitted, problem.paths, covariance[:-2, :-2])
    return Fit(
        setup=fitted,
        scan=scan.name,
        beam=setup.beams[index].name,
        values=named,
        errors=dict(zip(named, errors, strict=False)),
        correlations={
            path: dict(zip(named, row.tolist(), strict=False))
            for path, row in zip(named, correlation_of(covariance), strict=False)
        },
        covariance=covariance[:-2, :-2],
        reduced_chi2=reduced_chi2,
        temperature_mk=named.get(TEMPERATURE, temperature_mk),
        scale=scale,
        scale_error=errors[-2],
        background=background,
        background_error=errors[-1],
        modulation_index=indices,
        modulation_index_error=index_errors,
        detuning_mhz=scan.detuning_mhz,
        counts=counts,
        model_counts=model,
        residuals=residuals,
        warnings=(*warnings, *direction_warnings(fitted, problem.paths)),
    )
