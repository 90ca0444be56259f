"""Every mode's cooling rate while all modes are excited (Sections V and VI)."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Flags, Floats, checked_list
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
"""The errors are checked after each multiple of this many draws."""


@result
class Multimode(Result):
    """The cooling rate of each mode of a crystal whose modes are all excited."""

    columns = ("mode", "n", "rate_per_ms", "rate_error_per_ms", "lamb_dicke_rate_per_ms")

    mode: tuple[str, ...]
    """The modes' names."""
    n: Floats
    """Each mode's mean phonon number."""
    rate_per_ms: Floats
    """−(d⟨n⟩/dt)/⟨n⟩ of each mode, without heating, in 1/ms."""
    rate_error_per_ms: Floats
    """The standard error of each rate, in 1/ms."""
    lamb_dicke_rate_per_ms: Floats
    """Each mode's rate in a cold crystal, in 1/ms."""
    state: str
    """The motional state: "thermal", "pac" or "single"."""
    temperature_mk: float | None
    """The temperature in mK, or None if ``n`` was given."""
    samples: int
    """The number of draws. Each is sixteen trajectories at each coolant site."""
    seed: int
    """The seed of the draws."""


@dataclass(frozen=True)
class Effort:
    """The precision, seed and limits of a sampled calculation."""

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
    """Σ w W / Σ w for each mode, from draws at [sample, mode], with its standard error.

    Dividing by the sampled sum of the weights, rather than by its expectation, cancels most of their scatter.
    """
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
    report: Callable[[Estimate], Result | None],
    weigh: Callable[[Floats], Floats] = np.asarray,
    wanted: Callable[[Estimate], Flags] | None = None,
) -> Estimate:
    """Draw occupancies and run trajectories, in rounds, until every rate is as precise as asked.

    ``weigh`` turns the draws at [sample, mode] into their weights in the mean; by default it is n itself.
    ``wanted`` marks the modes that must reach the precision; by default all of them.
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
    sampler.shorten_settling(effort.relative_error / 10)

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
            # A relative error means nothing for a rate near zero, so the scale has a lower limit.
            scale = np.maximum(
                np.abs(estimate.rate),
                0.2 * np.abs(rates).mean(axis=0) + 0.02 * np.abs(lamb_dicke_rates.rate_per_ms) + 1e-300,
            )
            excess = float((estimate.error / scale)[wanted(estimate) if wanted else ...].max()) / effort.relative_error
            if excess <= 1 and count >= (_ROUND if wanted else 2 * _ROUND):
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
    """A function that draws each mode's |α|² from its P-function: exponential if thermal, and otherwise fixed at n."""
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
    """Every mode's cooling rate while all the modes are excited (Sections V and VI of the paper).

    Each mode's Doppler shift changes the cooling of the others. The rate of mode μ is averaged over the P-function
    of all modes, by sampling classical trajectories:

        rate_μ = −(d⟨n_μ⟩/dt) / ⟨n_μ⟩ = ⟨n_μ W_μ(n_1, n_2, ...)⟩ / ⟨n_μ⟩

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap.
    temperature_mk : float, optional
        The temperature of every mode in mK, so that n̄ = k_B T / ħω. It is 0.5 mK unless ``n`` is given.
    n : array_like, optional
        One mean phonon number for each mode, in the order of ``modes``, in place of a temperature.
    state : {"thermal", "pac", "single"}, optional
        "thermal": every mode is thermal. This is the default with a temperature.
        "pac": every mode is coherent, with a random phase. This is the default with ``n``.
        "single": one mode at a time is coherent, and the others rest. This needs no sampling.
    relative_error : float, default 0.02
        Sampling goes on until the standard error of every rate is this fraction of the rate.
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
    Multimode
        - ``mode``, ``n``: each mode's name and mean phonon number.
        - ``rate_per_ms``, ``rate_error_per_ms``: its rate without heating, and the standard error, in 1/ms.
        - ``lamb_dicke_rate_per_ms``: its rate in a cold crystal.
        - ``state``, ``temperature_mk``, ``samples``, ``seed``: what was sampled.

    Examples
    --------
    >>> import coolcore
    >>> found = coolcore.multimode(coolcore.load_setup("ba-experiment"), 0.5, relative_error=0.1)
    >>> found.mode[4], round(found.rate_per_ms[4]), round(found.lamb_dicke_rate_per_ms[4])
    ('z1', 2, 3)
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
