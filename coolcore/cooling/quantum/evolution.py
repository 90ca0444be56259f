"""The phonon distribution of the selected mode against time, from the full master equation."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError, checked_number
from coolcore.base.progress import Progress, silent
from coolcore.base.results import Result, result
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, time_limited
from coolcore.cooling.crystal.multimode import checked_state
from coolcore.cooling.ion.rest import PER_MS
from coolcore.cooling.quantum.problem import QuantumProblem, Run, RunOutput
from coolcore.cooling.quantum.states import fidelities, parts
from coolcore.cooling.single_mode.evolution import idle_span_ms
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.model.ladder import Ladder
from coolcore.model.quantised import first_slope
from coolcore.setups.schema import Setup
from coolcore.solvers.flow import Flow

MAX_TIME_MS = 1e4
MAX_TIMES = 2000
_TIMES = 41
_INSTANT = 1e-5
"""A time with ωt below this is treated as t = 0."""
_EMPTY = 1e-9
"""Below this n̄, W is not defined."""
_MOST_PROBABILITIES = 5e6


@result
class QuantumCooling(Result):
    """The phonon distribution of one mode against time, from the fully quantum model."""

    columns = (
        "time_ms", "n", "rate_per_ms", "coherent_n", "thermal_n", "fidelity_tpac", "fidelity_pac", "fidelity_thermal",
    )  # fmt: skip
    unprinted = ("probability",)

    time_ms: Floats
    """The times, in ms."""
    n: Floats
    """The mean phonon number n̄ at each time."""
    rate_per_ms: Floats
    """W = −(dn̄/dt)/n̄, in 1/ms. At t = 0 it holds only the heating, since the ion has yet to respond."""
    probability: Floats
    """The population of each Fock state, at [time, Fock state]."""
    coherent_n: tuple[float | None, ...]
    """The coherent part √(n̄(n̄ + 1) − σ²) of n̄, for the variance σ². None where that is imaginary."""
    thermal_n: tuple[float | None, ...]
    """The rest of n̄. None where the coherent part is."""
    fidelity_tpac: Floats
    """The fidelity to the thermal phase-averaged coherent state with those two parts."""
    fidelity_pac: Floats
    """The fidelity to the phase-averaged coherent state of the same mean."""
    fidelity_thermal: Floats
    """The fidelity to the thermal state of the same mean."""
    ladder_size: int
    """The number of Fock states in ``probability``."""
    band: int
    """The largest |n − n′| of the coherences that were kept."""


def _semiclassical_paths(problem: QuantumProblem, n0: float, until_ms: float) -> tuple[Flow, Flow]:
    """The semiclassical n(t) from ``n0``, without and with heating. It sizes the Fock ladder, so a coarse table will
    do.
    """
    top = 2 * n0 + 20
    while True:
        problem.tick()
        nodes = np.append(0.0, np.geomspace(0.01, top, 48))
        speed = -problem.semiclassical.rate_per_ms(nodes) * nodes
        plain, heated = (Flow(nodes, speed + heating, n0) for heating in (0.0, problem.lamb_dicke.heating_per_ms[0]))
        if heated.duration >= until_ms or heated.direction <= 0:
            return plain, heated
        problem.check_memory(problem.ladder_for(np.array([n0, top]), np.zeros(2)), "more than")
        top *= 2


def _span_ms(problem: QuantumProblem, n0: float, state: str) -> float:
    """The default time span, to two digits: until the mode is near its steady state, or has clearly heated."""
    heated = _semiclassical_paths(problem, n0 * (2 if state == "thermal" else 1), 0.0)[1]
    start = float(heated.at(0.0))
    if heated.settles:
        gap = min(abs(start - heated.end), max(heated.end, 0.01))
        span = float(heated.time_to(heated.end - heated.direction * 0.05 * gap))
    else:
        span = float(heated.time_to(1.5 * start + 5))
    span = min(span if 0 < span < math.inf else idle_span_ms(problem.motion), MAX_TIME_MS)
    return float(f"{span:.2g}")


def _ladder(problem: QuantumProblem, n0: float, state: str, until_ms: float) -> Ladder:
    """The Fock states that hold the mode's distribution up to ``until_ms``."""
    plain, heated = _semiclassical_paths(problem, n0, until_ms)
    times = until_ms * np.linspace(0, 1, 200) ** 2
    coherent, total = plain.at(times), heated.at(times)
    if state == "thermal":
        return problem.ladder_for(np.zeros(len(times)), total)
    return problem.ladder_for(coherent, np.maximum(total - coherent, 0))


def _optional(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if math.isnan(value) else value for value in values.tolist())


@time_limited
def quantum(
    setup: Setup,
    n0: float = 100.0,
    times_ms: ArrayLike | None = None,
    *,
    state: Literal["pac", "thermal"] = "pac",
    max_memory_gb: float | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> QuantumCooling:
    """The phonon distribution of the selected mode against time, from the fully quantum model (Section III).

    The master equation of one coolant ion and the mode is solved on a ladder of Fock states, to all orders in η:

        dρ/dt = −i[H, ρ] + decay with recoil + laser linewidths + trap heating

    The ion starts in its steady state at rest, and takes a few relaxation times to respond to the motion. The ladder
    and the band of Fock coherences both grow until the result converges. Micromotion is left out.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode. A crystal may hold only one coolant ion.
    n0 : float, default 100
        The mean phonon number at t = 0.
    times_ms : array_like, optional
        Up to 2000 times, in ms. By default, 41 times that span the cooling.
    state : {"pac", "thermal"}, default "pac"
        The mode's state at t = 0: phase-averaged coherent, or thermal.
    max_memory_gb : float, optional
        A problem that needs more memory than this, in GB, is refused before it starts. By default, half of the free
        memory.
    max_minutes : float, default 30
        The time limit, in minutes. Work that is estimated to take longer is refused. Work that reaches the limit
        returns its result so far, with a warning.
    progress : callable, optional
        Called often with a ``Step``. It may raise ``Cancelled`` to stop the work.

    Returns
    -------
    QuantumCooling
        - ``time_ms``, ``n``, ``rate_per_ms``: the mean n̄, and W = −(dn̄/dt)/n̄.
        - ``probability``: the Fock populations, at [time, Fock state].
        - ``coherent_n``, ``thermal_n``: the two parts of n̄ (Appendix C).
        - ``fidelity_tpac``, ``fidelity_pac``, ``fidelity_thermal``: to the displaced thermal, coherent and thermal
        states of the same mean.
        - ``ladder_size``, ``band``: the number of Fock states, and the largest |n − n′| of the coherences kept.

    Examples
    --------
    >>> import coolcore
    >>> found = coolcore.quantum(coolcore.load_setup("lambda-stretch"), 5, [0, 0.05, 0.1])
    >>> found.n.round(2)
    array([5.  , 1.31, 0.34])
    """
    n0 = checked_number("n0", n0, 0, MAX_N)
    checked_state(state, ("pac", "thermal"))
    asked = None if times_ms is None else checked_list("times_ms", times_ms, 0, MAX_TIME_MS)
    if asked is not None and len(asked) > MAX_TIMES:
        raise InputError(f"times_ms has {len(asked)} values, which is past the limit of {MAX_TIMES}.")
    problem = QuantumProblem(setup, n0, "Reduce n0 or the last time", max_memory_gb, max_minutes, progress)
    start = (n0, 0.0) if state == "pac" else (0.0, n0)
    problem.check_memory(problem.ladder_for(np.array(start[:1]), np.array(start[1:])))
    times = np.linspace(0, _span_ms(problem, n0, state), _TIMES) if asked is None else asked
    rising, order = np.unique(
        np.where(PER_MS * problem.system.omega * times < _INSTANT, 0.0, times), return_inverse=True
    )
    later = rising > 0
    ladder = _ladder(problem, n0, state, rising[-1])
    problem.check_memory(ladder)
    if len(times) * ladder.high > _MOST_PROBABILITIES:
        raise InputError(
            f"{len(times)} times of {ladder.high + 1} Fock states is past the limit of {_MOST_PROBABILITIES:g} "
            "probabilities. Reduce n0 or the number of times."
        )
    problem.announce([ladder])
    first_slope_per_ms = PER_MS * first_slope(problem.system)
    notes = problem.warnings()

    def work(run: Run) -> RunOutput:
        first = run.start(*start)
        evolution = run.follow(first, rising[later])
        probability, slope = np.tile(first, (len(rising), 1)), np.full(len(rising), first_slope_per_ms)
        probability[later], slope[later] = np.maximum(evolution.probability, 0), evolution.slope
        probability /= probability.sum(axis=1, keepdims=True)
        n = probability @ run.levels
        return RunOutput(n, n + 1e-3, (np.pad(probability, ((0, 0), (run.ladder.low, 0))), slope, run.ladder.band))

    def report(found: tuple[Floats, Floats, int], warnings: list[str]) -> QuantumCooling:
        probability, slope, band = found[0][order], found[1][order], found[2]
        n, coherent = parts(probability)
        tpac, pac, thermal = fidelities(probability, n, coherent)
        empty = ["Where n = 0 the rate W = −(dn/dt)/n has no meaning, and is given as 0."] * bool(n.min() < _EMPTY)
        return QuantumCooling(
            time_ms=times,
            n=n,
            rate_per_ms=np.where(n < _EMPTY, 0.0, 0.0 - slope / np.maximum(n, _EMPTY)),
            probability=probability,
            coherent_n=_optional(coherent),
            thermal_n=_optional(n - coherent),
            fidelity_tpac=tpac,
            fidelity_pac=pac,
            fidelity_thermal=thermal,
            ladder_size=probability.shape[1],
            band=band,
            warnings=(*notes, *empty, *warnings),
        )

    def unchecked(found: tuple[Floats, Floats, int]) -> None:
        problem.publish(report(found, ["The band of coherences is still being checked."]))

    return report(*problem.solve(ladder, work, unchecked))
