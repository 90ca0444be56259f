"""W_FQ(n) at high n, from a window of Fock states round a phase-averaged coherent state."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.progress import Progress, silent
from coolcore.base.results import Result, result
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, time_limited
from coolcore.cooling.crystal.modes import effective_eta
from coolcore.cooling.ion.rest import PER_MS
from coolcore.cooling.quantum.problem import QuantumProblem, Run, RunOutput
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.setups.schema import Setup
from coolcore.solvers.propagation import EXACT_PERIODS

MIN_N = 1e-6
_RELAXATIONS = 8.0
_MOST_COOLING = 0.7
"""The most that ln n may change while the ion settles."""


@result
class QuantumRate(Result):
    """W = −(dn/dt)/n of a phase-averaged coherent state, in the quantum, semiclassical and Lamb-Dicke models."""

    columns = ("n", "rate_per_ms", "semiclassical_rate_per_ms", "lamb_dicke_rate_per_ms", "epsilon")

    n: Floats
    """The mean phonon numbers."""
    rate_per_ms: Floats
    """The fully quantum rate, heating included, in 1/ms."""
    semiclassical_rate_per_ms: Floats
    """The rate of ``cooling_rate``, which has no heating, in 1/ms."""
    lamb_dicke_rate_per_ms: Floats
    """W − A/n of the Lamb-Dicke model, in 1/ms."""
    epsilon: Floats
    """η √(2n + 1). The Lamb-Dicke model holds below about 0.1, and the semiclassical one above."""


def _settling_ms(problem: QuantumProblem, n: Floats, rate_per_ms: Floats) -> tuple[Floats, list[str]]:
    """The time given to the internal state to reach its periodic steady state, at each n, and warnings.

    It is eight relaxation times, unless cooling or heating would change n too much in that time.
    """
    shortest = 1.01 * EXACT_PERIODS * math.tau / problem.system.omega / PER_MS
    relaxing = _RELAXATIONS / problem.rest.relaxation / PER_MS if problem.semiclassical.index_per_root_n else 0.0
    heating_rate = problem.lamb_dicke.heating_per_ms[0] / (n + 1)
    longest = _MOST_COOLING / np.maximum(np.maximum(np.abs(rate_per_ms), heating_rate), 1e-300)
    warning = (
        "At some n the mode changes about as fast as the ion settles, so the quantum rate there depends on "
        "what came before, and not on n alone. Follow the quantum evolution instead."
    )
    return np.minimum(max(shortest, relaxing), longest), [warning] * bool(relaxing > 2 * longest.min())


def _slope_at(n: float, start: float, time_ms: float, scale: float, run: Run) -> RunOutput:
    """dn/dt of the state whose mean is ``n`` after the settling time ``time_ms``.

    A coherent state at ``start`` ends near n. The master equation is linear, so a mixture with a second start ends
    exactly at n.
    """

    def settled(coherent: float) -> tuple[float, float]:
        evolution = run.follow(run.start(coherent, 0.0), np.array([time_ms]))
        return float(evolution.probability[0] @ run.levels / evolution.probability[0].sum()), float(evolution.slope[0])

    reached, slope = settled(start)
    if abs(reached - n) > 3e-4 * n:
        other = start + n - reached
        again, other_slope = settled(other if other > 0 else start + 0.01)
        slope += (other_slope - slope) * (n - reached) / (again - reached)
    return RunOutput(np.array([slope]), np.array([max(abs(slope), scale)]), slope)


@time_limited
def quantum_rate(
    setup: Setup,
    n: ArrayLike,
    *,
    max_memory_gb: float | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> QuantumRate:
    """The fully quantum cooling rate at any phonon number, beside the two simpler models (Fig. 2 of the paper).

        W(n) = −Tr[a†a dρ/dt] / n

    The mode is in a phase-averaged coherent state, and the ion is given eight relaxation times to respond to it.
    Only the Fock states near each n are kept, so n can be far larger than ``quantum`` allows.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode. A crystal may hold only one coolant ion.
    n : array_like
        Mean phonon numbers, from 10⁻⁶ to 10⁶. They are solved in rising order.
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
    QuantumRate
        - ``n``, ``rate_per_ms``: the quantum rate in 1/ms, heating included.
        - ``semiclassical_rate_per_ms``, ``lamb_dicke_rate_per_ms``: W(n) of ``cooling_rate``, and W − A/n.
        - ``epsilon``: η√(2n + 1). The Lamb-Dicke model holds below about 0.1, and the semiclassical one above.

    Examples
    --------
    >>> import coolcore
    >>> found = coolcore.quantum_rate(coolcore.load_setup("lambda-stretch"), [10])
    >>> found.rate_per_ms.round(1), found.semiclassical_rate_per_ms.round(1)
    (array([24.]), array([24.3]))
    """
    n = checked_list("n", n, MIN_N, MAX_N)
    problem = QuantumProblem(setup, float(n.max()), "Reduce the largest n", max_memory_gb, max_minutes, progress)
    problem.check_memory(problem.ladder_for(n.max(keepdims=True), np.zeros(1)))
    rising, order = np.unique(n, return_inverse=True)
    semiclassical = problem.semiclassical.rate_per_ms(rising)
    lamb_dicke_rate, heating = float(problem.lamb_dicke.rate_per_ms[0]), float(problem.lamb_dicke.heating_per_ms[0])
    eta = float(effective_eta(setup, problem.motion)[0])
    times, warnings = _settling_ms(problem, rising, semiclassical)
    warnings += problem.warnings()
    starts = np.maximum(rising * np.exp(semiclassical * times) - heating * times, 0.0)
    ladders = [
        problem.ladder_for(np.array(ends), np.full(2, heating * time))
        for *ends, time in zip(rising, starts, times, strict=True)
    ]
    problem.announce(ladders)
    rates = np.zeros(len(rising))

    def report(picks: np.ndarray) -> QuantumRate:
        return QuantumRate(
            n=rising[picks],
            rate_per_ms=rates[picks],
            semiclassical_rate_per_ms=semiclassical[picks],
            lamb_dicke_rate_per_ms=lamb_dicke_rate - heating / rising[picks],
            epsilon=eta * np.sqrt(2 * rising[picks] + 1),
            warnings=tuple(warnings),
        )

    negligible = 1e-10 * PER_MS * problem.system.omega
    for index, (value, ladder) in enumerate(zip(rising.tolist(), ladders, strict=True)):
        # Near a zero of W, its error is measured against the terms that cancel there.
        scale = heating + 0.1 * abs(lamb_dicke_rate) * value / (1 + eta**2 * value) ** 2 + negligible * (value + 1)
        slope, notes = problem.solve(ladder, functools.partial(_slope_at, value, starts[index], times[index], scale))
        rates[index] = 0.0 - slope / value
        warnings += [f"At n = {value:g}: {note}" for note in notes]
        problem.publish(report(np.arange(index + 1)))
    return report(order)
