"""How fast the moments of any phase-averaged distribution change (Section V)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError, checked_count, checked_number
from coolcore.base.progress import Progress, silent
from coolcore.base.results import Result, result
from coolcore.base.seeds import random_stream
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, time_limited
from coolcore.cooling.crystal.multimode import Effort, Estimate, checked_occupancies, sample_rates
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.model.motion import Motion, all_modes
from coolcore.setups.schema import Setup

_MOMENT_DRAWS = 20_000


@result
class MomentRates(Result):
    """A moment ⟨nᵏ⟩ of each mode's P-function, which is the normally ordered ⟨a†ᵏ aᵏ⟩, and its rate of change."""

    columns = ("mode", "moment", "moment_error", "moment_rate_per_ms", "moment_rate_error_per_ms")

    mode: tuple[str, ...]
    """The modes' names."""
    moment: Floats
    """⟨nᵏ⟩ of each mode."""
    moment_error: Floats
    """Its standard error. It is 0 for a tabulated distribution."""
    moment_rate_per_ms: Floats
    """d⟨nᵏ⟩/dt without heating, in 1/ms. It is negative while the mode cools."""
    moment_rate_error_per_ms: Floats
    """The standard error of that, in 1/ms."""
    order: int
    """The power k."""
    seed: int
    """The seed of the draws."""


def checked_weights(weights: ArrayLike | None, rows: int) -> Floats:
    """Probabilities that add up to one."""
    values = np.ones(rows) if weights is None else checked_list("weights", weights)
    if len(values) != rows or not values.any():
        raise InputError(f"weights needs one value for each of the {rows} rows, and not all zero.")
    return values / values.max() / (values / values.max()).sum()


def _checked_table(motion: Motion, table: ArrayLike) -> Floats:
    try:
        rows = np.array(table, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError("The distribution must be a function, or a table of numbers with one column a mode.") from None
    rows = rows.reshape(-1, 1) if len(motion.names) == 1 and len(rows) == 1 else rows
    checked_occupancies(motion, rows[0] if len(rows) else [])
    for extreme in (rows.min(), rows.max()):
        checked_number("n", extreme, 0, MAX_N)
    return rows


@time_limited
def moment_rates(
    setup: Setup,
    distribution: ArrayLike | Callable[[np.random.Generator], ArrayLike],
    *,
    weights: ArrayLike | None = None,
    order: int = 1,
    relative_error: float = 0.02,
    seed: int = 0,
    threads: int | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> MomentRates:
    """How fast the moments of any phase-averaged distribution of the modes change (Section V of the paper).

        d⟨n_μᵏ⟩/dt = −k ⟨n_μᵏ W_μ(n_1, n_2, ...)⟩

    The averages are over the Glauber-Sudarshan P-function of all modes, in which n_μ = |α_μ|². Heating is left out.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap.
    distribution : array_like or callable
        The P-function. Either a table with one column for each mode, in the order of ``modes``, and one row for each
        set of phonon numbers. Or a function that draws one such row from the ``numpy.random.Generator`` that it is
        given.
    weights : array_like, optional
        The probability of each row of a table. They need not add up to 1. By default they are equal.
    order : int, default 1
        The power k, from 1 to 20.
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
    MomentRates
        - ``mode``, ``moment``, ``moment_error``: each mode's name, ⟨nᵏ⟩ and its standard error.
        - ``moment_rate_per_ms``, ``moment_rate_error_per_ms``: d⟨nᵏ⟩/dt and its standard error, in 1/ms.
        - ``order``, ``seed``: as given.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("doppler")
    >>> found = coolcore.moment_rates(setup, [[1], [3]], weights=[3, 1], order=2)
    >>> found.moment, found.moment_rate_per_ms.round(-1)
    (array([3.]), array([-30.]))
    """
    effort, motion = Effort(relative_error, seed, threads, max_minutes, progress), all_modes(setup)
    order = checked_count("order", order, 1, 20)
    if callable(distribution):
        if weights is not None:
            raise InputError("weights go with a table, not with a function that draws samples.")
        rng = random_stream(seed, 0, 1)
        rows = _checked_table(motion, [np.atleast_1d(distribution(rng)) for _ in range(_MOMENT_DRAWS)])
        shares, moment_error = (
            checked_weights(None, len(rows)),
            (rows**order).std(axis=0) / np.sqrt(len(rows)),
        )
    else:
        rows = _checked_table(motion, distribution)
        shares, moment_error = checked_weights(weights, len(rows)), np.zeros(rows.shape[1])
    moment = shares @ rows**order

    # Importance sampling: rare hot rows dominate the high moments, so they are drawn more often and weigh less.
    def importance(n: Floats) -> Floats:
        return 1 + (n**order / np.maximum(moment, 1e-300)).mean(axis=1)

    odds = np.cumsum(shares * importance(rows))

    def pick(rng: np.random.Generator) -> Floats:
        return rows[np.searchsorted(odds, odds[-1] * rng.random(), side="right")]

    def weigh(n: Floats) -> Floats:
        return n**order / importance(n)[:, None]

    def report(estimate: Estimate) -> MomentRates:
        return MomentRates(
            mode=motion.names,
            moment=moment,
            moment_error=moment_error,
            moment_rate_per_ms=-order * moment * estimate.rate,
            moment_rate_error_per_ms=order * np.hypot(moment * estimate.error, moment_error * estimate.rate),
            order=order,
            seed=seed,
            warnings=estimate.warnings,
        )

    return report(sample_rates(setup, shares @ rows, pick, effort, report, weigh))
