"""Appendix B's closed forms for R(n) = dn/dt in a symmetric three-level system."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats
from coolcore.base.results import Result, result
from coolcore.cooling.closed_forms.reduction import Reduction, in_mode_units, reduce_to_lambda, unmet
from coolcore.cooling.ion.rest import PER_MS
from coolcore.cooling.single_mode.rate import capture_range, cooling_rate
from coolcore.setups.schema import Setup


@result
class Analytic(Result):
    """R(n) = dn/dt in quanta per ms, exactly and from the closed forms. Negative R is cooling.

    The estimates are None unless the detuning is blue. Δ, Γ, Ω and η are those of ``reduction``.
    """

    columns = ("n", "exact_dn_per_ms", "rational_dn_per_ms", "low_dn_per_ms", "high_dn_per_ms")
    derived = ("capture_range",)
    unprinted = ("reduction",)

    setup: Setup
    """The setup that was solved."""
    n: Floats
    """The phonon numbers."""
    exact_dn_per_ms: Floats
    """−W(n) n of the whole level scheme, in 1/ms."""
    rational_dn_per_ms: Floats
    """The ratio of a cubic and a quartic in η²n, for any Ω, in 1/ms."""
    low_dn_per_ms: Floats | None
    """The low-energy form −η²ωΓΔ n / (Γ² + 4ω²) at the optimal Ω, in 1/ms."""
    high_dn_per_ms: Floats | None
    """The high-energy form η²ω²Γ (n − n_cap) / 4Δ² at the optimal Ω, in 1/ms."""
    plateau_dn_per_ms: float | None
    """The value −ωΓ/4Δ between those two limits, in 1/ms."""
    capture_range_estimate: float | None
    """(Ω² − 2ω²) / (2η²ω²)"""
    optimal_capture_range_estimate: float | None
    """n_cap = (Δ + ω) / (η²ω), at the optimal Ω."""
    optimal_rabi_mhz: float | None
    """√(2ω(ω + Δ)) in MHz, which puts the bright resonance on the red sideband."""
    least_steady_state_n: float | None
    """(Γ/4Δ)², which the optimal Ω reaches."""
    reduction: Reduction
    """The three-level system that the formulas were given, and which of their assumptions hold."""

    @property
    def capture_range(self) -> float | None:
        """The first zero of the exact R(n), to compare with the estimates."""
        return capture_range(self.setup)


def rational_form(x: Floats, delta: float, gamma: float, rabi: float) -> Floats:
    """R/ω at x = η²n, for Δ, Γ and Ω in units of ω (Appendix B 3): one harmonic, and third order in 1/Δ."""
    d, g, r = delta**2, gamma**2, rabi**2
    numerator = (
        64 * d**3 + 8 * d**2 * (g - 4 * d) * r - (g**2 - 10 * g * d + 8 * d**2) * r**2,
        2 * (32 * d**3 - 4 * d * (g + 2 * d) * r + (3 * g - 8 * d) * r**2),
        r * (8 * d - 5 * r),
    )
    denominator = (
        4096 * d**6 - 128 * d**3 * (g**2 - 12 * g * d + 16 * d**2) * r**2 + (g**2 - 4 * g * d + 16 * d**2) ** 2 * r**4,
        8 * d * (
            1024 * d**5 + 5 * g**2 * r**4 + 256 * d**4 * r * (r - 2) - 64 * d**3 * r**2 * (g + 3 + 2 * r)
            - 4 * d * (2 * g**2 * r**3 + 5 * g * r**4) + 16 * d**2 * r**2 * (g**2 + 5 * r**2 + 2 * g * (4 + r))
        ),
        2 * r**2 * (
            64 * d**3 * (8 * d - 2 * g - 3) + 64 * d**2 * (g - 4 * d) * r + (3 * g**2 - 44 * g * d + 208 * d**2) * r**2
        ),
        8 * r**2 * (16 * d**3 - 8 * d**2 * r + (13 * d - 2 * g) * r**2),
        9 * r**4,
    )  # fmt: skip
    below = polyval(x, denominator)
    return 32 * gamma * delta**3 * r * x * polyval(x, numerator) / np.where(below == 0, np.inf, below)


def closed_forms(setup: Setup, n: Floats, exact_dn_per_ms: Floats, warnings: tuple[str, ...] = ()) -> Analytic:
    """The closed forms beside an exact R(n) that is already known."""
    system = reduce_to_lambda(setup)
    delta, gamma, rabi = in_mode_units(system)
    omega, eta2 = system.ions * PER_MS * math.tau * system.frequency_mhz, system.eta**2
    blue, coupled = delta > 1e-9, eta2 > 1e-100
    if failing := unmet(system.assumptions):
        warnings += (f"The closed forms assume what this setup does not have: {failing}.",)
    return Analytic(
        setup=setup,
        n=n,
        exact_dn_per_ms=exact_dn_per_ms,
        rational_dn_per_ms=omega * rational_form(eta2 * n, delta, gamma, rabi),
        low_dn_per_ms=-omega * eta2 * gamma * delta / (gamma**2 + 4) * n if blue else None,
        high_dn_per_ms=omega * gamma / (4 * delta**2) * (eta2 * n - delta - 1) if blue and coupled else None,
        plateau_dn_per_ms=-omega * gamma / (4 * delta) if blue and coupled else None,
        capture_range_estimate=max(rabi**2 - 2, 0.0) / (2 * eta2) if blue and coupled else None,
        optimal_capture_range_estimate=(delta + 1) / eta2 if blue and coupled else None,
        optimal_rabi_mhz=system.optimal_rabi_mhz,
        least_steady_state_n=(gamma / (4 * delta)) ** 2 if blue else None,
        reduction=system,
        warnings=warnings,
    )


def analytic(setup: Setup, n: ArrayLike | None = None) -> Analytic:
    """The paper's closed forms for EIT cooling (Appendix B), beside the exact R(n) = dn/dt = −W(n) n.

    The nearest dark resonance is reduced to a Λ system with equal legs, detuning Δ, linewidth Γ, Rabi frequency Ω
    and two-photon Lamb-Dicke parameter η. At the optimal Ω = √(2ω(ω + Δ)),

        R ≈ −η²ωΓΔ n / (Γ² + 4ω²)        at low n
        R ≈ η²ω²Γ (n − n_cap) / 4Δ²      near n_cap = (Δ + ω) / (η²ω)

    A warning names each assumption that the setup does not meet.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode.
    n : array_like, optional
        Phonon numbers, from 0 to 10⁶. By default, 25 values from 0.01 to 10⁴.

    Returns
    -------
    Analytic
        - ``n``, ``exact_dn_per_ms``, ``capture_range``: from the whole level scheme. Negative R is cooling.
        - ``rational_dn_per_ms``, ``capture_range_estimate``: the closed forms for any Ω.
        - ``low_dn_per_ms``, ``plateau_dn_per_ms``, ``high_dn_per_ms``, ``optimal_capture_range_estimate``: those for
        the optimal Ω. They are None unless the detuning is blue.
        - ``optimal_rabi_mhz``, ``least_steady_state_n``: the optimal Ω/2π, and the (Γ/4Δ)² that it reaches.
        - ``reduction``, ``setup``: the Λ system with its assumptions, and the setup as given.

    Raises
    ------
    InputError
        If no two beams form a dark resonance.

    Examples
    --------
    >>> import coolcore
    >>> forms = coolcore.analytic(coolcore.load_setup("lambda-near"), [1, 100])
    >>> forms.exact_dn_per_ms.round(), forms.rational_dn_per_ms.round()
    (array([-107., -456.]), array([-101., -716.]))
    """
    exact = cooling_rate(setup, n)
    return closed_forms(setup, exact.n, -exact.rate_per_ms * exact.n, exact.warnings)
