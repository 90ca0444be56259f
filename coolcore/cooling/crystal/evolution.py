"""The mean phonon number of every mode against time, with rates that follow the other modes as they cool."""

import functools
from typing import Literal

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import checked_count, checked_number
from coolcore.base.parallel import ordered_map, thread_count
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.results import Result, result
from coolcore.base.seeds import MAX_SEED, random_stream
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, announce, time_limited
from coolcore.cooling.crystal.modes import degeneracy_warnings
from coolcore.cooling.crystal.multimode import (
    Draw,
    Estimate,
    checked_state,
    occupancy_draw,
    ratio_estimate,
    thermal_occupancies,
)
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import PER_MS, at_rest
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import MAX_N, index_per_root_n
from coolcore.model.motion import all_modes
from coolcore.setups.schema import Setup
from coolcore.solvers.flow import expm1_ratio

_MOST_STEPS = 200
_USUAL_STEPS = 40
_MAX_LOG_CHANGE = 0.25
"""The most that one step may change ln n of a mode whose motion affects the others."""
_NEGLIGIBLE_INDEX_SQUARED = 1e-3
"""Below this squared modulation index, a mode's motion changes no rate."""


@result
class CrystalCooling(Result):
    """The mean phonon number of every mode against time, heating included."""

    columns = ("mode", "initial_n", "final_n", "final_n_error")
    derived = ("initial_n", "final_n", "final_n_error", "duration_ms")
    unprinted = ("time_ms", "n", "n_error")

    mode: tuple[str, ...]
    """The modes' names."""
    time_ms: Floats
    """The times that the integration stepped to, in ms."""
    n: Floats
    """The mean phonon numbers, at [time, mode]."""
    n_error: Floats
    """Their standard errors, from each mode's own sampled rates. The effect of one mode's error on the others is left
    out.
    """
    state: str
    """The shape that each mode's distribution was taken to keep: "thermal" or "pac" (coherent)."""
    temperature_mk: float
    """The temperature at t = 0, in mK."""
    seed: int
    """The seed of the draws."""

    @property
    def initial_n(self) -> Floats:
        """Each mode's phonon number at t = 0."""
        return self.n[0]

    @property
    def final_n(self) -> Floats:
        """Each mode's phonon number at the last time."""
        return self.n[-1]

    @property
    def final_n_error(self) -> Floats:
        """The standard error of ``final_n``."""
        return self.n_error[-1]

    @property
    def duration_ms(self) -> float:
        """The last time, in ms."""
        return float(self.time_ms[-1])


def _advance(n: Floats, rate: Floats, heating: Floats, dt: float) -> Floats:
    """n after a time dt of dn/dt = −W n + A, exact for constant W and A."""
    exponent = np.minimum(-rate * dt, 50.0)
    return n * np.exp(exponent) + heating * dt * expm1_ratio(exponent)


def _sample(sampler: Sampler, draw: Draw, seed: int, step: int, index: int) -> tuple[Floats, Floats]:
    rng = random_stream(seed, step, index)
    n = draw(rng)
    return n, sampler.rates(n, rng)


@time_limited
def cool_crystal(
    setup: Setup,
    temperature_mk: float = 0.5,
    *,
    duration_ms: float | None = None,
    state: Literal["thermal", "pac"] = "thermal",
    samples: int = 32,
    seed: int = 0,
    threads: int | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> CrystalCooling:
    """The mean phonon number of every mode against time, starting from one temperature.

        dn_μ/dt = −W_μ(n_1, n_2, ...) n_μ + A_μ

    W_μ is sampled as in ``multimode`` at the middle of each time step, and A_μ is the Lamb-Dicke heating. The modes
    are assumed to stay independent, and each to keep the shape ``state`` about its mean.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap.
    temperature_mk : float, default 0.5
        The temperature of every mode at t = 0 in mK, so that n̄ = k_B T / ħω.
    duration_ms : float, optional
        How long to cool, in ms. By default, until the modes that are cooled have settled.
    state : {"thermal", "pac"}, default "thermal"
        Whether each mode stays thermal, or coherent with a random phase.
    samples : int, default 32
        The number of draws in each time step, 8 or more. Each is sixteen trajectories at each coolant site.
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
    CrystalCooling
        - ``time_ms``, ``mode``, ``n``, ``n_error``: the phonon numbers and their standard errors, at [time, mode].
        - ``initial_n``, ``final_n``, ``final_n_error``, ``duration_ms``: the two ends of those curves.
        - ``state``, ``temperature_mk``, ``seed``: as given.

    Examples
    --------
    >>> import coolcore
    >>> found = coolcore.cool_crystal(coolcore.load_setup("doppler"), 2, duration_ms=0.05, samples=8)
    >>> found.initial_n.round(), found.final_n.round()
    (array([42.]), array([35.]))
    """
    checked_state(state, ("thermal", "pac"))
    samples, seed = checked_count("samples", samples, 8, 100_000), checked_count("seed", seed, 0, MAX_SEED)
    end = np.inf if duration_ms is None else checked_number("duration_ms", duration_ms, 1e-9, 1e9)
    motion, rest = all_modes(setup), at_rest(setup)
    n, lamb_dicke_rates = thermal_occupancies(motion, temperature_mk), lamb_dicke(setup, motion)
    first = Sampler(rest, motion, n)
    announce(first.seconds(samples * _USUAL_STEPS) / thread_count(threads), max_minutes, progress)
    warnings = (
        mode_warnings(setup, motion, lamb_dicke_rates)
        + degeneracy_warnings(motion, lamb_dicke_rates.rate_per_ms)
        + first.check_timing(2e-3)
    )
    times, history, variances = [0.0], [n], [np.zeros(len(n))]

    def rates_at(means: Floats, step: int) -> Estimate:
        sampler = Sampler(rest, motion, means)
        sampler.timing = first.timing
        sample = functools.partial(_sample, sampler, occupancy_draw(state, means), seed, step)
        drawn = []
        for pair in ordered_map(sample, range(samples), threads):
            drawn.append(pair)
            progress(Step((step + len(drawn) / samples) / expected_steps, f"t = {times[-1]:.3g} ms"))
        return ratio_estimate(*np.swapaxes(drawn, 0, 1))

    def report() -> CrystalCooling:
        return CrystalCooling(
            mode=motion.names,
            time_ms=np.array(times),
            n=np.array(history),
            n_error=np.sqrt(variances),
            state=state,
            temperature_mk=float(temperature_mk),
            seed=seed,
            warnings=tuple(warnings),
        )

    heating, cooled = lamb_dicke_rates.heating_per_ms, lamb_dicke_rates.rate_per_ms > 0
    negligible_n = _NEGLIGIBLE_INDEX_SQUARED / np.maximum(index_per_root_n(rest, motion) ** 2, 1e-100)
    steady_n, expected_steps = heating / np.where(cooled, lamb_dicke_rates.rate_per_ms, 1.0), float(_USUAL_STEPS)
    rate, trend, sampled_at = rates_at(n, 0).rate, np.zeros(len(n)), 0.0
    dt = 0.05 / max(np.abs(rate).max(), 1e-5 * PER_MS * motion.omega.min())
    for step in range(1, _MOST_STEPS + 1):
        speed = (np.abs(heating - rate * n) / (n + negligible_n)).max()
        dt = min(1.25 * dt, _MAX_LOG_CHANGE / max(speed, 1e-300), end - times[-1])
        # For the bar: the steps that bring every ln n to its steady state, or those that reach the end.
        to_settle = (
            np.abs(np.log((n + negligible_n) / (steady_n + negligible_n)))[cooled].max(initial=0.0) / _MAX_LOG_CHANGE
            + 5
        )
        expected_steps = step + 1 + min(max(to_settle, 21 - step), (end - times[-1]) / dt)
        middle = _advance(n, rate + trend * (times[-1] + dt / 4 - sampled_at), heating, dt / 2)
        estimate = rates_at(middle, step)
        trend = (estimate.rate - rate) / (times[-1] + dt / 2 - sampled_at)
        rate, sampled_at, before = estimate.rate, times[-1] + dt / 2, n
        n = _advance(n, rate, heating, dt)
        # The error that this step's sampled rate adds to n.
        spread = _advance(before, rate + estimate.error, heating, dt) - n
        variances.append(variances[-1] * np.exp(np.minimum(-2 * rate * dt, 50.0)) + spread**2)
        times.append(times[-1] + dt)
        history.append(n)
        progress(Step((step + 1) / expected_steps, f"t = {times[-1]:.3g} ms", report()))
        if (runaway := first.active & (n > np.minimum(30 * (history[0] + 100 * negligible_n), MAX_N))).any():
            warnings.append(f"The calculation stops at {times[-1]:.3g} ms, as {motion.describe(runaway)} ran away.")
            break
        settled = (np.abs(heating - rate * n) < 0.1 * rate * n + 1e-6 * rate)[cooled].all() and step >= 20
        if times[-1] >= end * (1 - 1e-12) or (duration_ms is None and settled):
            break
    else:
        warnings.append(f"The calculation stops after {_MOST_STEPS} steps, at {times[-1]:.3g} ms.")
    return report()
