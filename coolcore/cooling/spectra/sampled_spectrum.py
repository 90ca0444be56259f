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
    """The fluorescence spectrum of a warm crystal, to all orders in its motion.

    The master equation is integrated along classical trajectories. Their amplitudes are drawn from a thermal state
    of every mode, with n̄ = k_B T / ħω, and the excited population is averaged over time and over the draws. This is
    far slower than ``spectrum``, so use it where that warns.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap.
    detunings_mhz : array_like, optional
        The scanned beam's detunings, in MHz. Positive is blue. By default, about 250 values around the beam's own
        detuning and the dark resonances near it.
    beam : str, optional
        The name of the scanned beam. By default, the first.
    temperature_mk : float, default 0.5
        The temperature of every mode, in mK.
    relative_error : float, default 0.02
        Each point is sampled until its standard error is this fraction of its value.
    seed : int, default 0
        Seeds the random draws. The same seed gives the same result on any number of threads.
    threads : int, optional
        The number of threads. By default, one for each core.
    max_minutes : float, default 30
        The time limit, in minutes. Work that is estimated to take longer is refused. Work that reaches the limit
        returns its result so far, with a warning.
    progress : callable, optional
        Called often with a ``Step``. It may raise ``Cancelled`` to stop the work.

    Returns
    -------
    Spectrum
        - ``detuning_mhz``, ``excited_population``, ``error``: the curve, and its standard errors.
        - ``dark_resonances``: the detuning in MHz of each two-photon resonance.
        - ``setup``, ``beam``, ``temperature_mk``: what was scanned.

    Examples
    --------
    >>> import coolcore
    >>> warm = coolcore.sampled_spectrum(coolcore.load_setup("doppler"), [-10], temperature_mk=1)
    >>> warm.excited_population.round(2)
    array([0.03])
    """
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
