"""Every mode's cooling rate while all of them move (Sections V and VI)."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError, checked_count, checked_number, quoted, suggest
from coolcore.base.parallel import ordered_map, thread_count
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.results import Result, result
from coolcore.base.seeds import MAX_SEED, random_stream
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, announce, check_forecast, time_limited
from coolcore.cooling.crystal.modes import degeneracy_warnings
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.ion.thermal_modes import MAX_TEMPERATURE_MK
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import MAX_N, SingleMode
from coolcore.model.motion import Motion, all_modes
from coolcore.setups.schema import Setup

MotionalState = Literal["thermal", "pac", "single"]
Draw = Callable[[np.random.Generator], Floats]
_ROUND = 32


@result
class Multimode(Result):
    """``rate_per_ms`` is −(d⟨n⟩/dt) / ⟨n⟩ of each mode, and ``rate_error_per_ms`` its standard error."""

    columns = ("mode", "n", "rate_per_ms", "rate_error_per_ms", "lamb_dicke_rate_per_ms")

    mode: tuple[str, ...]
    n: Floats
    rate_per_ms: Floats
    rate_error_per_ms: Floats
    lamb_dicke_rate_per_ms: Floats
    state: str
    temperature_mk: float | None
    samples: int
    """Groups of sixteen trajectories at each coolant site."""
    seed: int


@dataclass(frozen=True)
class Effort:
    """How hard to work on a sampled figure, and from which seed."""

    relative_error: float
    seed: int
    threads: int | None
    max_minutes: float
    progress: Progress

    def __post_init__(self) -> None:
        checked_number("relative_error", self.relative_error, 1e-6, 1)
        checked_count("seed", self.seed, 0, MAX_SEED)


@dataclass(frozen=True)
class Estimate:
    """A weighted mean of W for each mode, and its standard error."""

    rate: Floats
    error: Floats
    samples: int
    warnings: tuple[str, ...] = ()


def ratio_estimate(weights: Floats, rates: Floats) -> Estimate:
    """Dividing by the draws' own mean, not the true one, takes most of their scatter out."""
    weights = np.where(weights.any(axis=0), weights, 1.0)
    weights /= weights.sum(axis=0)
    rate = (weights * rates).sum(axis=0)
    # The jackknife, since the weights are too uneven for the first-order formula.
    shifts = weights * (rates - rate) / np.maximum(1 - weights, 1e-12)
    return Estimate(rate, np.sqrt((len(rates) - 1) * shifts.var(axis=0)), len(rates))


def sample_rates(
    setup: Setup,
    typical: Floats,
    draw: Draw,
    effort: Effort,
    report: Callable[[Estimate], Result],
    weigh: Callable[[Floats], Floats] = np.asarray,
) -> Estimate:
    """Draw occupancies and run trajectories, in rounds, until every rate is as precise as asked.

    ``weigh`` turns the draws at [sample, mode] into their weights in the mean; by default it is n itself.
    """
    motion = all_modes(setup)
    lamb_dicke_rates = lamb_dicke(setup, motion)
    sampler = Sampler(at_rest(setup), motion, typical)
    # One sample scatters by about 30 % when the occupancies vary, and by far less when only the phases do.
    scatter = 0.005 if np.array_equal(draw(random_stream(0)), typical) else 0.3
    expected = max(2 * _ROUND, (scatter / effort.relative_error) ** 2)
    most = int(max(4 * _ROUND, (1.5 / effort.relative_error) ** 2))
    announce(sampler.seconds(expected) / thread_count(effort.threads), effort.max_minutes, effort.progress)
    warnings = mode_warnings(setup, motion, lamb_dicke_rates) + degeneracy_warnings(
        motion, lamb_dicke_rates.rate_per_ms
    )
    warnings += sampler.check_timing(min(effort.relative_error / 20, 1e-3))

    def sample(index: int) -> tuple[Floats, Floats]:
        rng = random_stream(effort.seed, index)
        n = draw(rng)
        return n, sampler.rates(n, rng)

    drawn, needed = [], expected
    with contextlib.closing(ordered_map(sample, range(most), effort.threads)) as samples:
        for count, pair in enumerate(samples, start=1):
            drawn.append(pair)
            # Looking at fixed counts only keeps the result the same on any number of threads.
            if count % (_ROUND * (1 + count // 1024)) and count < most:
                effort.progress(Step(count / max(needed, count + _ROUND / 2), "Sampling"))
                continue
            n, rates = np.swapaxes(drawn, 0, 1)
            estimate = replace(ratio_estimate(weigh(n), rates), warnings=tuple(warnings))
            # A rate that is near zero cannot be known to a share of itself.
            scale = np.maximum(
                np.abs(estimate.rate),
                0.2 * np.abs(rates).mean(axis=0) + 0.02 * np.abs(lamb_dicke_rates.rate_per_ms) + 1e-300,
            )
            excess = float((estimate.error / scale).max()) / effort.relative_error
            if excess <= 1 and count >= 2 * _ROUND:
                break
            needed = min(max(count * excess**2, count + _ROUND), most)
            check_forecast(sampler.seconds(needed - count) / thread_count(effort.threads), effort.max_minutes)
            effort.progress(Step(count / needed, "Sampling", report(estimate)))
        else:
            warnings.append(
                f"After {most} samples some errors are still above the {effort.relative_error:.2g} asked for."
            )
    return replace(estimate, warnings=tuple(warnings))


def checked_occupancies(motion: Motion, n: ArrayLike) -> Floats:
    values = checked_list("n", n, 0, MAX_N)
    if len(values) != len(motion.names):
        raise InputError(
            f"n needs one occupancy for each of the {len(motion.names)} modes "
            f"({motion.describe(np.ones(len(motion.names), bool))}), but has {len(values)}."
        )
    return values


def thermal_occupancies(motion: Motion, temperature_mk: float) -> Floats:
    n = motion.occupancy(checked_number("temperature_mk", temperature_mk, 0, MAX_TEMPERATURE_MK))
    if n.max() > MAX_N:
        raise InputError(f"At {temperature_mk:g} mK a mode holds n = {n.max():.3g}, past the limit of {MAX_N:g}.")
    return n


def occupancy_draw(state: str, n: Floats) -> Draw:
    return (lambda rng: rng.exponential(n)) if state == "thermal" else (lambda rng: n)


def checked_state(state: str, choices: tuple[str, ...] = get_args(MotionalState)) -> None:
    if state not in choices:
        raise InputError(f"There is no state {quoted(state)} here. {suggest(str(state), choices)}")


@time_limited
def multimode(
    setup: Setup,
    temperature_mk: float | None = None,
    *,
    n: ArrayLike | None = None,
    state: MotionalState | None = None,
    relative_error: float = 0.02,
    seed: int = 0,
    threads: int | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> Multimode:
    """Each mode's rate, at a temperature (by default 0.5 mK) or at one occupancy ``n`` for each mode.

    ``thermal``: every mode is thermal with that mean; the default with a temperature.
    ``pac``: every mode is coherent, with a random phase; the default with ``n``.
    ``single``: each mode is coherent while the others rest. That needs no sampling, and has no error.
    """
    effort, motion = Effort(relative_error, seed, threads, max_minutes, progress), all_modes(setup)
    if n is not None and temperature_mk is not None:
        raise InputError("Give either a temperature or the occupancies n, not both.")
    chosen = state or ("thermal" if n is None else "pac")
    checked_state(chosen)
    if n is None:
        temperature_mk = 0.5 if temperature_mk is None else temperature_mk
        means = thermal_occupancies(motion, temperature_mk)
    else:
        means = checked_occupancies(motion, n)
    lamb_dicke_rates = lamb_dicke(setup, motion)

    def report(estimate: Estimate) -> Multimode:
        return Multimode(
            mode=motion.names,
            n=means,
            rate_per_ms=estimate.rate,
            rate_error_per_ms=estimate.error,
            lamb_dicke_rate_per_ms=lamb_dicke_rates.rate_per_ms,
            state=chosen,
            temperature_mk=temperature_mk,
            samples=estimate.samples,
            seed=seed,
            warnings=estimate.warnings,
        )

    if chosen != "single":
        return report(sample_rates(setup, means, occupancy_draw(chosen, means), effort, report))
    rates = np.zeros(len(means))
    for index in range(len(means)):
        progress(Step(index / len(means), motion.names[index]))
        rates[index] = SingleMode(at_rest(setup), motion.only(index)).rate_per_ms(means[index : index + 1])[0]
    warnings = (
        *mode_warnings(setup, motion, lamb_dicke_rates),
        *degeneracy_warnings(motion, lamb_dicke_rates.rate_per_ms),
    )
    return report(Estimate(rates, np.zeros(len(means)), 0, warnings))
