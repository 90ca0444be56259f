"""The cooling rate W_SC(n) of the selected mode, and its capture range."""

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError
from coolcore.base.results import Result, result
from coolcore.cooling.ion.fluorescence import detector_counts, photons_per_s
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.lamb_dicke import LambDicke, floor_holds, lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import MAX_N, SingleMode
from coolcore.cooling.single_mode.rate_table import SEARCH_N, search_limit, tabulate_rate
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup


@result
class CoolingRate(Result):
    """dn/dt = −W(n) n for one mode in a coherent state, with the others at rest."""

    columns = ("n", "rate_per_ms")
    derived = ("steady_state_mk", "scattering_rate_per_s", "photons_per_s", "capture_range")

    setup: Setup
    n: Floats
    rate_per_ms: Floats
    lamb_dicke_rate_per_ms: float
    heating_per_ms: float
    """Quanta per ms at n = 0: blue sideband, recoil and the trap's own."""
    steady_state_n: float | None
    detected: str | None = None
    """The transition whose photons ``counts_per_s`` counts."""
    counts_per_s: float | None = None

    @property
    def steady_state_mk(self) -> float | None:
        """n̄ħω/k_B"""
        n = self.steady_state_n
        return None if n is None else n / float(selected_mode(self.setup).occupancy(1.0)[0])

    @property
    def photons_per_s(self) -> dict[str, float]:
        """From one coolant ion at rest, by transition."""
        return photons_per_s(self.setup)

    @property
    def scattering_rate_per_s(self) -> float:
        """From one coolant ion at rest, on all transitions."""
        return sum(self.photons_per_s.values())

    @property
    def capture_range(self) -> float | None:
        """The first zero of W(n), searched for only when this is read."""
        return capture_range(self.setup)


def capture_range(setup: Setup) -> float | None:
    """The first zero of W(n): the largest n from which the mode cools all the way down.

    It is 0 if the mode is not cooled even at low energy, and None if W stays positive up to n = 10⁵.
    """
    return tabulate_rate(setup).capture_range


def steady_state_warnings(lamb_dicke_rates: LambDicke, steady_state_rate: float) -> list[str]:
    steady = lamb_dicke_rates.steady_state_n()
    if steady is None or floor_holds(lamb_dicke_rates.rate_per_ms[0], steady_state_rate):
        return []
    return [
        f"The steady-state n of {steady:.3g} lies beyond the Lamb-Dicke regime, where the rate differs by more "
        "than 20 %, so it is not reliable. The curve n(t) with heating allows for that."
    ]


def search_warnings(limit: float) -> list[str]:
    return [f"For this η and this ion, the capture range is looked for only up to n = {limit:.3g}."] * (
        limit < SEARCH_N
    )


def cooling_rate(
    setup: Setup, n: ArrayLike | None = None, *, efficiency: float | None = None, detected: str | None = None
) -> CoolingRate:
    """W_SC(n) = −⟨F v⟩ / (ħω n) of the selected mode, averaged over the periodic steady state.

    Parameters
    ----------
    setup : Setup
    n : array_like, optional
        Phonon numbers from 0 to 10⁶. By default, 25 values from 0.01 to 10⁴.
    efficiency : float, optional
        The share, from 0 to 1, of one transition's photons that a detector counts. By default there are no counts.
    detected : str, optional
        That transition. By default it is the brightest.

    Returns
    -------
    CoolingRate
        ``rate_per_ms`` at each ``n``, the ``capture_range``, and the Lamb-Dicke figures: ``lamb_dicke_rate_per_ms``,
        ``heating_per_ms``, ``steady_state_n`` and ``steady_state_mk``. For one coolant ion at rest,
        ``scattering_rate_per_s``, the ``photons_per_s`` of each transition, and ``counts_per_s``.

    Examples
    --------
    >>> import coolcore
    >>> round(coolcore.cooling_rate(coolcore.load_setup("doppler"), [1]).steady_state_mk, 2)
    0.47
    """
    n = checked_list("n", np.geomspace(0.01, 1e4, 25) if n is None else n, 0, MAX_N)
    if efficiency is None and detected is not None:
        raise InputError("Counts on the detected transition need a detection efficiency too.")
    detected, counts = (None, None) if efficiency is None else detector_counts(setup, efficiency, detected)
    motion = selected_mode(setup)
    lamb_dicke_rates = lamb_dicke(setup, motion)
    mode = SingleMode(at_rest(setup), motion)
    steady_state_n = min(
        lamb_dicke_rates.steady_state_n() or 0.0, ((100 if mode.is_quick else 6) / max(mode.index_per_root_n, 0.1)) ** 2
    )
    rates = mode.rate_per_ms(np.append(n, steady_state_n))
    return CoolingRate(
        setup=setup,
        n=n,
        rate_per_ms=rates[:-1],
        lamb_dicke_rate_per_ms=float(lamb_dicke_rates.rate_per_ms[0]),
        heating_per_ms=float(lamb_dicke_rates.heating_per_ms[0]),
        steady_state_n=lamb_dicke_rates.steady_state_n(),
        detected=detected,
        counts_per_s=counts,
        warnings=(
            *mode_warnings(setup, motion, lamb_dicke_rates),
            *steady_state_warnings(lamb_dicke_rates, rates[-1]),
            *search_warnings(search_limit(mode)),
        ),
    )
