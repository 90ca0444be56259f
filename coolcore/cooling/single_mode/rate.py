"""The cooling rate W_SC(n) of the selected mode, and its capture range."""

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError
from coolcore.base.results import Result, result
from coolcore.cooling.ion.fluorescence import detector_counts, photons_per_s
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.lamb_dicke import LambDicke, lamb_dicke, mode_warnings, steady_state_holds
from coolcore.cooling.single_mode.mode_rate import MAX_N, SingleMode
from coolcore.cooling.single_mode.rate_table import SEARCH_N, search_limit, tabulate_rate
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup


@result
class CoolingRate(Result):
    """The cooling rate of one mode in a coherent state, with the other modes at rest."""

    columns = ("n", "rate_per_ms")
    derived = ("steady_state_mk", "scattering_rate_per_s", "photons_per_s", "capture_range")

    setup: Setup
    """The setup that was solved."""
    n: Floats
    """The phonon numbers."""
    rate_per_ms: Floats
    """W(n) = −(dn/dt)/n at each ``n``, in 1/ms. It is negative where the light heats."""
    lamb_dicke_rate_per_ms: float
    """The limit of W as n goes to 0, in 1/ms."""
    heating_per_ms: float
    """The heating A at n = 0, in quanta per ms: blue-sideband scattering, recoil and the trap's own."""
    steady_state_n: float | None
    """A/W in the Lamb-Dicke model. None if the mode is not cooled."""
    detected: str | None = None
    """The transition whose photons are counted. None without an ``efficiency``."""
    counts_per_s: float | None = None
    """The detector's counts per second from one coolant ion at rest. None without an ``efficiency``."""

    @property
    def steady_state_mk(self) -> float | None:
        """The temperature n̄ħω/k_B of ``steady_state_n``, in mK."""
        n = self.steady_state_n
        return None if n is None else n / float(selected_mode(self.setup).occupancy(1.0)[0])

    @property
    def photons_per_s(self) -> dict[str, float]:
        """The photons per second that one coolant ion at rest emits on each transition."""
        return photons_per_s(self.setup)

    @property
    def scattering_rate_per_s(self) -> float:
        """The sum of ``photons_per_s``, in 1/s."""
        return sum(self.photons_per_s.values())

    @property
    def capture_range(self) -> float | None:
        """The first zero of W(n), or None if none is found. The search runs only when this is read."""
        return capture_range(self.setup)


def capture_range(setup: Setup) -> float | None:
    """The largest phonon number from which the selected mode cools all the way down.

    It is the first zero of the cooling rate:

        W(n_cap) = 0, and W(n) > 0 for n < n_cap

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode.

    Returns
    -------
    float or None
        The phonon number n_cap. It is 0 if the mode is not cooled even at low energy, and None if W stays positive
        as far as the search goes. That is n = 10⁵, or less for a large η or a large ion, as ``cooling_rate`` then
        warns.

    Examples
    --------
    >>> import coolcore
    >>> round(coolcore.capture_range(coolcore.load_setup("ba-experiment")), -1)
    3090.0
    """
    return tabulate_rate(setup).capture_range


def steady_state_warnings(lamb_dicke_rates: LambDicke, steady_state_rate: float) -> list[str]:
    """A warning if W at the steady state is far from the Lamb-Dicke rate that the steady state was found with."""
    steady = lamb_dicke_rates.steady_state_n()
    if steady is None or steady_state_holds(lamb_dicke_rates.rate_per_ms[0], steady_state_rate):
        return []
    return [
        f"The steady-state n of {steady:.3g} lies beyond the Lamb-Dicke regime, where the rate differs by more "
        "than 20 %, so it is not reliable. The curve n(t) with heating allows for that."
    ]


def search_warnings(limit: float) -> list[str]:
    if limit >= SEARCH_N:
        return []
    return [f"For this η and this ion, the capture range is looked for only up to n = {limit:.3g}."]


def cooling_rate(
    setup: Setup, n: ArrayLike | None = None, *, efficiency: float | None = None, detected: str | None = None
) -> CoolingRate:
    """The semiclassical cooling rate of the selected mode, at any energy (Section II of the paper).

    The mode oscillates with the amplitude of a coherent state of n phonons, and the other modes rest. The power of
    the laser force F is averaged over one period of the ion's periodic steady state:

        W(n) = −⟨F v⟩ / (ħω n), so that dn/dt = −W(n) n

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode.
    n : array_like, optional
        Phonon numbers, from 0 to 10⁶. By default, 25 values from 0.01 to 10⁴.
    efficiency : float, optional
        The fraction, from 0 to 1, of one transition's photons that a detector counts. By default no counts are given.
    detected : str, optional
        The transition that is counted, such as "S1/2-P1/2". By default, the brightest.

    Returns
    -------
    CoolingRate
        - ``n``, ``rate_per_ms``: W(n) in 1/ms. It is negative where the light heats.
        - ``capture_range``: the first zero of W(n).
        - ``lamb_dicke_rate_per_ms``, ``heating_per_ms``: W and A of the low-energy model dn/dt = −W n + A.
        - ``steady_state_n``, ``steady_state_mk``: A/W, and its temperature.
        - ``scattering_rate_per_s``, ``photons_per_s``: from one coolant ion at rest, in all and by transition.
        - ``detected``, ``counts_per_s``: the counted transition, and the detector's counts.
        - ``setup``: as given.

    Examples
    --------
    >>> import coolcore
    >>> rate = coolcore.cooling_rate(coolcore.load_setup("ba-experiment"), [1, 100, 1000])
    >>> rate.rate_per_ms.round(2)
    array([2.84, 1.74, 0.34])
    >>> round(rate.steady_state_n, 2)
    1.09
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
