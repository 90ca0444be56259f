"""The least-squares search of a scan fit. Every way to mismatch the dark resonances is a local minimum of χ².

The spectrum at rest costs a twentieth of the warm one, and has its dips in the same places. So the wide search uses
the spectrum at rest, and only the last minimisations use the warm one.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from scipy.stats import qmc

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError
from coolcore.base.progress import Progress, Step
from coolcore.cooling.ion.choice import static_frame_of
from coolcore.cooling.spectra.line_shape import excited_population, scan_unknowns
from coolcore.lab.fitting.micromotion import PATHS as MICROMOTION
from coolcore.lab.fitting.parameters import OFFSET, TEMPERATURE, Parameter, applied
from coolcore.model.light import driven_ion
from coolcore.setups.schema import Setup

_MOST_NODES = 1000
_GUESSES = 512
_COLD_DESCENTS = 12
_WARM_DESCENTS = 3
_LARGE = 500
"""With more unknowns than this a spectrum takes a good part of a second, and the search is narrower."""


class FitProblem:
    """counts ≈ scale × excited population + background. The scale and background are solved linearly at every step."""

    def __init__(
        self, setup: Setup, beam: int, varied: list[Parameter], temperature_mk: float, detuning: Floats, counts: Floats
    ) -> None:
        self.setup, self.beam, self.varied, self.temperature_mk = setup, beam, varied, temperature_mk
        self.paths = [parameter.path for parameter in varied]
        self.detuning, self.counts, self.sigma = detuning, counts, np.ones(len(counts))
        self._nodes, self._node_of = np.unique(detuning, return_inverse=True)
        self._interpolates = len(self._nodes) > _MOST_NODES
        if self._interpolates:  # far more points than features: solve at some, and interpolate
            self._nodes = self._nodes[np.linspace(0, len(self._nodes) - 1, _MOST_NODES).round().astype(int)]
        # Angles are moved off their start, where a symmetry could make some couplings vanish.
        self.hold_unknowns(np.array([each.start + 0.1 * each.size * each.path.endswith("_deg") for each in varied]))

    def hold_unknowns(self, values: Floats) -> None:
        """Choose the elements of ρ to keep at these values. They then stay fixed, so that χ² is smooth."""
        setup = applied(self.setup, self.beam, self.paths, values)
        self._unknowns = scan_unknowns(setup, self.beam, self._nodes).unknowns
        has_micromotion = setup.crystal and (setup.crystal.micromotion_nm or set(self.paths) & set(MICROMOTION))
        self.is_quick = bool(static_frame_of(driven_ion(setup))) and not has_micromotion
        self.is_large = len(self._unknowns) > _LARGE

    def spectrum(self, values: Floats, *, warm: bool = True, check: bool = False) -> tuple[Floats, tuple[str, ...]]:
        named = dict(zip(self.paths, values, strict=True))
        temperature = named.get(TEMPERATURE, self.temperature_mk) if warm else 0.0
        setup = applied(self.setup, self.beam, self.paths, values)
        curve, warnings = excited_population(
            setup, self.beam, self._nodes + named.get(OFFSET, 0.0), temperature, held=None if check else self._unknowns
        )
        return CubicSpline(self._nodes, curve)(self.detuning) if self._interpolates else curve[self._node_of], warnings

    def linear(self, population: Floats) -> tuple[float, float]:
        """The scale, which cannot be negative, and the background that fit this population best."""
        weights = self.sigma**-2
        mean, mean_counts = (np.average(values, weights=weights) for values in (population, self.counts))
        spread = weights @ (population - mean) ** 2
        scale = max(float(weights @ ((population - mean) * self.counts) / spread), 0.0) if spread > 0 else 0.0
        return float(scale), float(mean_counts - scale * mean)

    def residuals(self, values: Floats, warm: bool = True) -> Floats:
        try:
            population, _ = self.spectrum(values, warm=warm)
        except InputError:  # for instance an unstable trap: as bad as no spectrum at all
            population = np.zeros(len(self.counts))
        scale, background = self.linear(population)
        return (self.counts - scale * population - background) / self.sigma

    def minimise(self, start: Floats, warm: bool, report: Progress, step: Step) -> tuple[float, Floats]:
        """χ² and the values at the local minimum that ``start`` leads to."""
        free = np.array([warm or not parameter.is_motional for parameter in self.varied], bool)
        size, low, high = np.array([(p.size, p.low, p.high) for p in self.varied]).reshape(-1, 3)[free].T

        def values_at(scaled: Floats) -> Floats:
            values = start.copy()
            values[free] = np.clip(start[free] + (scaled - 1) * size, low, high)
            return values

        def residuals(scaled: Floats) -> Floats:
            report(step)
            return self.residuals(values_at(scaled), warm)

        if not free.any():
            return float(np.sum(self.residuals(start, warm) ** 2)), start
        bounds = (1 + (low - start[free]) / size, 1 + (high - start[free]) / size)
        tolerance, most = (1e-9 if self.is_quick else 1e-5, 60) if warm else (1e-4, 25)
        found = least_squares(residuals, np.ones(len(size)), bounds=bounds, ftol=tolerance, max_nfev=most)
        return 2 * found.cost, values_at(found.x)


def best_values(problem: FitProblem, progress: Progress) -> Floats:
    """Try quasi-random starts at rest, minimise from the best of them, and finish with the warm spectrum."""
    start = np.array([parameter.start for parameter in problem.varied])
    if not problem.varied:
        return start
    guesses: list[Floats] = []
    costs = []
    reduction = 1 if problem.is_quick else 16 if problem.is_large else 4 if len(start) < 5 else 2
    count, descents = _GUESSES // reduction, max(_COLD_DESCENTS // reduction, 2 if problem.is_large else 5)
    # Fewer parameters are covered as densely by fewer points, and have fewer local minima.
    count, descents = min(count, 2 ** (4 + len(start))), min(descents, 2 + 2 * len(start))
    for position in 2 * qmc.Sobol(len(start), seed=0).random(count) - 1:
        progress(Step(0.2 * len(guesses) / count, "Searching for the dips"))
        pairs = zip(problem.varied, position, strict=True)
        guesses.append(np.array([p.start if p.is_motional else p.guess(at) for p, at in pairs]))
        costs.append(np.sum(problem.residuals(guesses[-1], warm=False) ** 2))
    starts = [start, *(guesses[index] for index in np.argsort(costs)[: descents - 1])]
    cold = [
        problem.minimise(values, False, progress, Step(0.2 + 0.4 * index / len(starts), "Fitting the spectrum at rest"))
        for index, values in enumerate(starts)
    ]
    cold.sort(key=lambda found: found[0])
    sizes = np.array([parameter.size for parameter in problem.varied])
    distinct: list[Floats] = []
    for cost, values in cold:
        if cost <= 4 * cold[0][0] and all(np.abs((values - other) / sizes).max() > 0.2 for other in distinct):
            distinct.append(values)
    problem.hold_unknowns(distinct[0])
    warm = [
        problem.minimise(values, True, progress, Step(0.6 + 0.1 * index, "Fitting the warm spectrum"))
        for index, values in enumerate(distinct[: _WARM_DESCENTS if problem.is_quick else 1])
    ]
    return min(warm, key=lambda found: found[0])[1]
