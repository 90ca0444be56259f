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
    """Rates and their standard errors at [temperature, mode]."""

    columns = ("temperature_mk", "rate_per_ms")
    unprinted = ("rate_error_per_ms",)

    mode: tuple[str, ...]
    temperature_mk: Floats
    rate_per_ms: Floats
    rate_error_per_ms: Floats
    lamb_dicke_rate_per_ms: Floats
    state: str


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
    """``multimode`` at each temperature; by default at ten from 0.01 to 10 mK."""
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
