"""Every mode's rate against the crystal's temperature, as in Fig. 5."""

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.parallel import thread_count
from coolcore.base.progress import Progress, Step, part_of, silent
from coolcore.base.results import Result, result
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, announce, time_limited
from coolcore.cooling.crystal.multimode import MotionalState, Multimode, checked_state, multimode, thermal_occupancies
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.model.motion import all_modes
from coolcore.setups.schema import Setup


@result
class RatesAgainstTemperature(Result):
    """Every mode's cooling rate at each of several temperatures."""

    columns = ("temperature_mk", "rate_per_ms")
    unprinted = ("rate_error_per_ms",)

    mode: tuple[str, ...]
    """The modes' names."""
    temperature_mk: Floats
    """The temperatures, in mK."""
    rate_per_ms: Floats
    """−(d⟨n⟩/dt)/⟨n⟩ at [temperature, mode], in 1/ms."""
    rate_error_per_ms: Floats
    """The standard errors at [temperature, mode], in 1/ms."""
    lamb_dicke_rate_per_ms: Floats
    """Each mode's rate in a cold crystal, in 1/ms."""
    state: str
    """The motional state: "thermal", "pac" or "single", as for ``multimode``."""


@time_limited
def rates_against_temperature(
    setup: Setup,
    temperatures_mk: ArrayLike | None = None,
    *,
    state: MotionalState = "thermal",
    relative_error: float = 0.05,
    seed: int = 0,
    threads: int | None = None,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> RatesAgainstTemperature:
    """Every mode's cooling rate against the crystal's temperature, as in Fig. 5 of the paper.

    This is ``multimode`` at each temperature, with n̄ = k_B T / ħω. The paper's figure has half of that n̄.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap.
    temperatures_mk : array_like, optional
        The temperatures, in mK. By default, ten from 0.01 to 10 mK.
    state : {"thermal", "pac", "single"}, default "thermal"
        All modes thermal, all coherent with random phases, or one coherent while the others rest.
    relative_error : float, default 0.05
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
    RatesAgainstTemperature
        - ``rate_per_ms``, ``rate_error_per_ms``: the rates and their standard errors in 1/ms, at [temperature, mode].
        - ``lamb_dicke_rate_per_ms``: each mode's rate in a cold crystal.
        - ``temperature_mk``, ``mode``, ``state``: the temperatures, the modes' names and the state.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("ba-experiment")
    >>> found = coolcore.rates_against_temperature(setup, [0.1, 1, 10], state="single")
    >>> found.rate_per_ms[:, found.mode.index("z1")].round(1)
    array([2.8, 2.5, 1.2])
    """
    checked_state(state)
    asked = np.geomspace(0.01, 10, 10) if temperatures_mk is None else temperatures_mk
    temperatures, motion = checked_list("temperatures_mk", asked), all_modes(setup)
    hottest = Sampler(at_rest(setup), motion, thermal_occupancies(motion, temperatures.max()))
    groups = 0 if state == "single" else 100 * len(temperatures)
    announce(hottest.seconds(groups) / thread_count(threads), max_minutes, progress)
    rows: list[Multimode] = []
    for index, temperature in enumerate(temperatures):
        rows.append(
            multimode(
                setup,
                temperature,
                state=state,
                relative_error=relative_error,
                seed=seed,
                threads=threads,
                max_minutes=max_minutes,
                progress=part_of(progress, index, len(temperatures)),
            )
        )
        so_far = RatesAgainstTemperature(
            mode=motion.names,
            temperature_mk=temperatures[: len(rows)],
            rate_per_ms=np.array([row.rate_per_ms for row in rows]),
            rate_error_per_ms=np.array([row.rate_error_per_ms for row in rows]),
            lamb_dicke_rate_per_ms=rows[0].lamb_dicke_rate_per_ms,
            state=state,
            warnings=tuple(warning for row in rows for warning in row.warnings),
        )
        progress(Step(len(rows) / len(temperatures), f"{temperature:.2g} mK", so_far))
    return so_far
