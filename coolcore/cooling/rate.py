"""The cooling rate W_SC(n) of the selected mode, and its capture range."""

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.results import Result, result
from coolcore.cooling.lamb_dicke import LambDicke, floor_holds, lamb_dicke, mode_warnings
from coolcore.cooling.rest import at_rest
from coolcore.cooling.single_mode import MAX_N, SingleMode
from coolcore.cooling.survey import SEARCH_N, search_limit, survey
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup


@result
class CoolingRate(Result):
    """dn/dt = −W(n) n for one mode in a coherent state, with the others at rest."""

    columns = ("n", "rate_per_ms")
    derived = ("capture_range",)

    setup: Setup
    n: Floats
    rate_per_ms: Floats
    lamb_dicke_rate_per_ms: float
    heating_per_ms: float
    """Quanta per ms at n = 0: blue sideband, recoil and the trap's own."""
    steady_state_n: float | None

    @property
    def capture_range(self) -> float | None:
        """The first zero of W(n), searched for only when this is read."""
        return capture_range(self.setup)


def capture_range(setup: Setup) -> float | None:
    """The first zero of W(n): the largest n from which the mode cools all the way down.

    It is 0 if the mode is not cooled even at low energy, and None if W stays positive up to n = 10⁵.
    """
    return survey(setup).capture_range


def floor_warnings(low: LambDicke, rate_at_floor: float) -> list[str]:
    steady = low.steady_state_n()
    if steady is None or floor_holds(low.rate_per_ms[0], rate_at_floor):
        return []
    return [
        f"The steady-state n of {steady:.3g} lies beyond the Lamb-Dicke regime, where the rate differs by more "
        "than 20 %, so it is not reliable. The curve n(t) with heating allows for that."
    ]


def search_warnings(limit: float) -> list[str]:
    return [f"For this η and this ion, the capture range is looked for only up to n = {limit:.3g}."] * (
        limit < SEARCH_N
    )


def cooling_rate(setup: Setup, n: ArrayLike | None = None) -> CoolingRate:
    """W_SC(n) = −⟨F v⟩ / (ħω n), averaged over the periodic steady state, in 1/ms.

    ``n`` runs from 0 to 10⁶; by default it is 25 values from 0.01 to 10⁴.
    """
    n = checked_list("n", np.geomspace(0.01, 1e4, 25) if n is None else n, 0, MAX_N)
    motion = selected_mode(setup)
    low = lamb_dicke(setup, motion)
    mode = SingleMode(at_rest(setup), motion)
    floor = min(low.steady_state_n() or 0.0, ((100 if mode.is_quick else 6) / max(mode.index_per_root_n, 0.1)) ** 2)
    rates = mode.rate_per_ms(np.append(n, floor))
    return CoolingRate(
        setup=setup,
        n=n,
        rate_per_ms=rates[:-1],
        lamb_dicke_rate_per_ms=float(low.rate_per_ms[0]),
        heating_per_ms=float(low.heating_per_ms[0]),
        steady_state_n=low.steady_state_n(),
        warnings=(
            *mode_warnings(setup, motion, low),
            *floor_warnings(low, rates[-1]),
            *search_warnings(search_limit(mode)),
        ),
    )
