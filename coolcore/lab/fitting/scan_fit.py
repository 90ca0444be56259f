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
_MAX_CORRELATION = 0.995
"""Two fitted values that are more strongly correlated than this get a warning."""


@result
class Fit(Result):
    """A setup fitted to a fluorescence scan. An error is None where the data do not fix the value."""

    columns = ("parameter", "value", "error")
    derived = columns
    unlisted = ("setup", "covariance")
    unprinted = ("values", "errors", "correlations", "detuning_mhz", "counts", "model_counts", "residuals")

    setup: Setup
    """The setup, with the fitted values in it."""
    scan: str
    """The scan's name."""
    beam: str
    """The name of the scanned beam."""
    values: dict[str, float]
    """The fitted values by parameter path, each in the unit that its key names."""
    errors: dict[str, float | None]
    """Their standard errors, by path."""
    correlations: dict[str, dict[str, float]]
    """The correlation coefficient of each pair of fitted values, by their two paths."""
    covariance: Floats
    """The covariance matrix, in the order of ``values``."""
    reduced_chi2: float
    """χ² per degree of freedom."""
    temperature_mk: float
    """The temperature, as fitted or as given, in mK."""
    scale: float
    """Counts per unit of excited population."""
    scale_error: float | None
    """The standard error of ``scale``."""
    background: float
    """The counts with no fluorescence."""
    background_error: float | None
    """The standard error of ``background``."""
    modulation_index: dict[str, float] | None = None
    """The micromotion's modulation index for each beam. None unless ``crystal.micromotion_nm`` was varied."""
    modulation_index_error: dict[str, float] | None = None
    """The standard errors of those, by beam."""
    detuning_mhz: Floats
    """The detunings of the points that were fitted, in MHz."""
    counts: Floats
    """The measured counts at those points."""
    model_counts: Floats
    """The fitted counts at those points."""
    residuals: Floats
    """Measured less fitted counts, in standard deviations."""

    @property
    def parameter(self) -> list[str]:
        """The paths of ``values``, as a column for printing."""
        return list(self.values)

    @property
    def value(self) -> list[float]:
        """``values``, as a column."""
        return list(self.values.values())

    @property
    def error(self) -> list[float | None]:
        """``errors``, as a column."""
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
    """The derivative of each weighted point by each varied value, then by the scale and by the background."""
    columns = []
    for index, parameter in enumerate(problem.varied):
        ends = np.tile(values, (2, 1))
        step = 1e-4 * parameter.size
        ends[:, index] = np.clip([values[index] - step, values[index] + step], parameter.low, parameter.high)
        below, above = (problem.spectrum(end)[0] for end in ends)
        has_effect = np.abs(above - below).max() > 1e-11 * population.max()
        columns.append(has_effect * scale * (above - below) / np.ptp(ends[:, index]))
    return np.column_stack([*columns, population, np.ones(len(population))]) / problem.sigma[:, None]


def _parameter_warnings(problem: FitProblem, values: Floats, covariance: Floats, undetermined: Flags) -> list[str]:
    """Warnings on values that are undetermined, strongly correlated or at a limit."""
    names, correlation = [*problem.paths, "the count scale", "the background"], correlation_of(covariance)
    warnings = []
    if undetermined.any():
        unknown = [name for name, free in zip(names, undetermined, strict=True) if free]
        what = f"tell apart {' and '.join(unknown)}" if len(unknown) > 1 else f"determine {unknown[0]}"
        warnings.append(f"The data cannot {what}. Hold something fixed.")
    for i, j in itertools.combinations(np.flatnonzero(~undetermined), 2):
        if abs(correlation[i, j]) > _MAX_CORRELATION and i < len(values):
            warnings.append(
                f"The data can hardly tell {names[i]} from {names[j]}: their correlation is {correlation[i, j]:+.4f}."
            )
    for parameter, value, error in zip(problem.varied, values, np.sqrt(covariance.diagonal()), strict=False):
        limit = parameter.low if value - parameter.low < parameter.high - value else parameter.high
        if abs(value - limit) < 1e-3 * error:
            warnings.append(f"{parameter.path} ends at its limit of {limit:.3g}, so its error holds on one side only.")
        elif error > parameter.size:
            warnings.append(f"The data barely determine {parameter.path}: its error is {error:.2g}.")
    return warnings


def _model_counts(problem: FitProblem, values: Floats) -> Floats:
    population = problem.spectrum(values)[0]
    scale, background = problem.linear(population)
    return scale * population + background


def _search(problem: FitProblem, noise: Noise, progress: Progress) -> tuple[Floats, Flags]:
    """The best values, and which points count as measured.

    A few zeros from a stopped scan would outweigh all other points. So the search ignores zeros to which the signal
    falls abruptly, and afterwards restores those that the fitted curve explains.
    """
    means = noise.means(problem.counts)
    suspect = sudden_zeros(means)
    suspect &= (~suspect).sum() > len(problem.varied) + 2
    problem.sigma = np.where(suspect[noise.index], np.inf, noise.sigma(means[noise.index]))
    values = best_values(problem, progress)
    # Shot-noise weights taken from the data bias the fit downwards, so they are retaken from the model.
    for _ in range(2 if noise.is_shot_noise or suspect.any() else 0):
        model = _model_counts(problem, values)
        sigma = noise.sigma(model)
        # At the bottom of a dip, the curve is known no better than the best of the measured points.
        tolerance = np.maximum(sigma, sigma[~suspect[noise.index]].min())
        pulls = noise.means((problem.counts - model) / tolerance) * np.sqrt(noise.repeats)
        scatter = np.sqrt(np.mean(pulls[~suspect] ** 2))
        suspect &= np.abs(pulls) > 4 * (scatter if noise.is_unknown else 1)
        problem.sigma = np.where(suspect[noise.index], np.inf, sigma)
        values = problem.minimise(values, True, progress, Step(0.9, "Weighting the points"))[1]
    return values, ~suspect[noise.index]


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
    """Fit a setup's values to a measured fluorescence scan (Section IV of the paper).

        counts = scale × excited population + background

    The excited population is that of ``spectrum``. The scale and the background are always fitted. Points are
    weighted by the scan's errors, or else by shot noise. The search starts from many points, since dark resonances
    make local minima.

    Parameters
    ----------
    setup : Setup
        The starting point, and the source of every value that is not fitted.
    scan : Scan
        The measurement, from ``read_scan``.
    beam : str, optional
        The name of the scanned beam. By default, the first.
    vary : list of str, optional
        What to fit: parameter paths, "temperature_mk", and "offset_mhz" for a shift of the scan's axis. By default,
        every beam's strength and the other beams' detunings and linewidths.
    temperature_mk : float, optional
        The crystal's temperature, in mK. By default it is fitted.
    progress : callable, optional
        Called often with a ``Step``. It may raise ``Cancelled`` to stop the work.

    Returns
    -------
    Fit
        - ``setup``: the setup with the fitted values in it.
        - ``values``, ``errors``, ``correlations``: by path. An error is None where the data do not fix the value.
        ``covariance`` is the matrix, and ``parameter``, ``value`` and ``error`` are the same as lists.
        - ``temperature_mk``, ``scale``, ``scale_error``, ``background``, ``background_error``: the other unknowns.
        - ``modulation_index``, ``modulation_index_error``: by beam, if micromotion was varied.
        - ``detuning_mhz``, ``counts``, ``model_counts``, ``residuals``, ``reduced_chi2``: the data against the fit.
        - ``scan``, ``beam``: their names.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("doppler")
    >>> scan = coolcore.Scan(detuning_mhz=[-40, -30, -20, -10, -5], counts=[143, 238, 455, 1000, 1429])  # simulated
    >>> found = coolcore.fit(setup, scan, vary=["cooling.rabi_mhz"], temperature_mk=0)
    >>> round(found.values["cooling.rabi_mhz"])
    10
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
    quality = fit_quality(scan, Noise(scan), (counts - model) / problem.sigma, problem.sigma, unknowns)
    problem.sigma = problem.sigma * quality.noise_factor**0.5
    residuals = (counts - model) / problem.sigma
    reduced_chi2 = float(residuals @ residuals / (len(counts) - unknowns))
    covariance, undetermined = covariance_of(_jacobian(problem, values, population, scale))
    covariance = covariance * quality.widening
    warnings = [
        *scan.warnings,
        *model_warnings,
        *quality.warnings,
        *_parameter_warnings(problem, values, covariance, undetermined),
    ]

    named = dict(zip(problem.paths, values.tolist(), strict=True))
    errors = [None if free else float(np.sqrt(v)) for free, v in zip(undetermined, covariance.diagonal(), strict=True)]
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
