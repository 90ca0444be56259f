"""The spectrum of a warm crystal from thermal trajectories: slow, but exact in the motion."""

import contextlib
import itertools

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats
from coolcore.base.parallel import ordered_map, thread_count
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.seeds import random_stream
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, announce, time_limited
from coolcore.cooling.crystal.multimode import Effort, thermal_occupancies
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.spectra.spectrum import Spectrum, spectrum
from coolcore.model.motion import all_modes
from coolcore.setups.paths import with_values
from coolcore.setups.schema import Setup
from coolcore.solvers.imex import LANES

_LEAST_GROUPS = 4


@time_limited
def sampled_spectrum(
    setup: Setup,
    detunings_mhz: ArrayLike | None = None,
    *,
    beam: str | None = None,
    temperature_mk: float = 0.5,
    relative_error: float = 0.02,
    seed: int = 0,
    threads: int | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> Spectrum:
    """``spectrum`` with every mode thermal and nothing expanded. ``error`` holds the standard errors."""
    Effort(relative_error, seed, threads, max_minutes, progress)
    cold, motion = spectrum(setup, detunings_mhz, beam=beam), all_modes(setup)
    occupancy, detunings = thermal_occupancies(motion, temperature_mk), cold.detuning_mhz

    def sampler_at(index: int) -> Sampler:
        tuned = with_values(setup, {f"{cold.beam}.detuning_mhz": detunings[index]})
        return Sampler(at_rest(tuned), motion, occupancy)

    def point(index: int) -> tuple[float, float, list[str]]:
        sampler = sampler_at(index)
        if not (temperature_mk and sampler.active.any()):
            return cold.excited_population[index], 0.0, []
        warnings, draws = sampler.check_timing(relative_error / 2), np.empty(0)
        for group in itertools.count():
            draws = np.append(draws, sampler.thermal_excitation(random_stream(seed, index, group)))
            error = draws.std(ddof=1) / np.sqrt(len(draws))
            if group + 1 >= _LEAST_GROUPS and (
                error <= relative_error * draws.mean() or len(draws) > 4 / relative_error**2
            ):
                break
        return draws.mean(), error, warnings

    def report(points: list[tuple[float, float, list[str]]]) -> Spectrum:
        columns: Floats = np.array([values[:2] for values in points]).T
        return Spectrum(
            setup=setup,
            beam=cold.beam,
            temperature_mk=float(temperature_mk),
            detuning_mhz=detunings[: len(points)],
            excited_population=columns[0],
            error=columns[1],
            warnings=(*cold.warnings, *(warning for *_, warnings in points for warning in warnings)),
        )

    groups = 4 + max(_LEAST_GROUPS, (0.2 / relative_error) ** 2 / LANES)
    typical = np.mean([sampler_at(int(index)).seconds(groups) for index in np.linspace(0, len(detunings) - 1, 5)])
    announce(float(typical) * len(detunings) / thread_count(threads), max_minutes, progress)
    done: list[tuple[float, float, list[str]]] = []
    with contextlib.closing(ordered_map(point, range(len(detunings)), threads)) as points:
        for values in points:
            done.append(values)
            partial = report(done) if len(done) % (1 + len(detunings) // 50) == 0 else None
            progress(Step(len(done) / len(detunings), "Sampling", partial))
    return report(done)
