"""n_μ(t) of every mode at once, each rate following the others as they cool."""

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
_CHANGE = 0.25
"""The most that one step may change ln n of a mode that the others can feel."""
_UNFELT = 1e-3
"""A squared modulation index under which a mode's motion changes no rate."""


@result
class CrystalCooling(Result):
    """Mean occupancies at [time, mode], with heating, under the closure that ``state`` names."""

    columns = ("mode", "initial_n", "final_n", "final_n_error")
    derived = ("initial_n", "final_n", "final_n_error", "duration_ms")
    unprinted = ("time_ms", "n", "n_error")

    mode: tuple[str, ...]
    time_ms: Floats
    n: Floats
    n_error: Floats
    """From each mode's own sampled rates. What one mode's error does to the others is left out."""
    state: str
    temperature_mk: float
    seed: int

    @property
    def initial_n(self) -> Floats:
        return self.n[0]

    @property
    def final_n(self) -> Floats:
        return self.n[-1]

    @property
    def final_n_error(self) -> Floats:
        return self.n_error[-1]

    @property
    def duration_ms(self) -> float:
        return float(self.time_ms[-1])


def _advance(n: Floats, rate: Floats, heating: Floats, dt: float) -> Floats:
    """Exact for constant rates."""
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
    """dn_μ/dt = −W_μ(n) n_μ + A_μ from a common temperature, by default until the cooled modes settle.

    The closure: the modes stay independent, and each keeps the shape ``state`` about its mean. A_μ is the
    Lamb-Dicke heating. Each step takes ``samples`` groups of trajectories at its midpoint.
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
    unfelt = _UNFELT / np.maximum(index_per_root_n(rest, motion) ** 2, 1e-100)
    steady_n, expected_steps = heating / np.where(cooled, lamb_dicke_rates.rate_per_ms, 1.0), float(_USUAL_STEPS)
    rate, trend, sampled_at = rates_at(n, 0).rate, np.zeros(len(n)), 0.0
    dt = 0.05 / max(np.abs(rate).max(), 1e-5 * PER_MS * motion.omega.min())
    for step in range(1, _MOST_STEPS + 1):
        speed = (np.abs(heating - rate * n) / (n + unfelt)).max()
        dt = min(1.25 * dt, _CHANGE / max(speed, 1e-300), end - times[-1])
        # For the bar: the steps that bring every ln n to its steady state, or those that reach the end.
        to_settle = np.abs(np.log((n + unfelt) / (steady_n + unfelt)))[cooled].max(initial=0.0) / _CHANGE + 5
        expected_steps = step + 1 + min(max(to_settle, 21 - step), (end - times[-1]) / dt)
        middle = _advance(n, rate + trend * (times[-1] + dt / 4 - sampled_at), heating, dt / 2)
        estimate = rates_at(middle, step)
        trend = (estimate.rate - rate) / (times[-1] + dt / 2 - sampled_at)
        rate, sampled_at, before = estimate.rate, times[-1] + dt / 2, n
        n = _advance(n, rate, heating, dt)
        # The change of n with its rate, over one step, by a difference.
        spread = _advance(before, rate + estimate.error, heating, dt) - n
        variances.append(variances[-1] * np.exp(np.minimum(-2 * rate * dt, 50.0)) + spread**2)
        times.append(times[-1] + dt)
        history.append(n)
        progress(Step((step + 1) / expected_steps, f"t = {times[-1]:.3g} ms", report()))
        if (runaway := first.active & (n > np.minimum(30 * (history[0] + 100 * unfelt), MAX_N))).any():
            warnings.append(f"The calculation stops at {times[-1]:.3g} ms, as {motion.describe(runaway)} ran away.")
            break
        settled = (np.abs(heating - rate * n) < 0.1 * rate * n + 1e-6 * rate)[cooled].all() and step >= 20
        if times[-1] >= end * (1 - 1e-12) or (duration_ms is None and settled):
            break
    else:
        warnings.append(f"The calculation stops after {_MOST_STEPS} steps, at {times[-1]:.3g} ms.")
    return report()
