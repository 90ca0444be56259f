"""Appendix B's closed forms for R(n) = dn/dt in a symmetric three-level system."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats
from coolcore.base.results import Result, result
from coolcore.cooling.closed_forms.reduction import Reduction, reduce_to_lambda
from coolcore.cooling.ion.rest import PER_MS
from coolcore.cooling.single_mode.rate import capture_range, cooling_rate
from coolcore.setups.schema import Setup


@result
class Analytic(Result):
    """The forms that assume the optimal Rabi frequency are None unless the detuning is blue."""

    columns = ("n", "exact_dn_per_ms", "rational_dn_per_ms", "low_dn_per_ms", "high_dn_per_ms")
    derived = ("capture_range",)
    unprinted = ("reduction",)

    setup: Setup
    n: Floats
    exact_dn_per_ms: Floats
    """−W_SC(n) n of the whole level scheme."""
    rational_dn_per_ms: Floats
    low_dn_per_ms: Floats | None
    high_dn_per_ms: Floats | None
    plateau_dn_per_ms: float | None
    capture_range_estimate: float | None
    """(Ω² − 2ω²) / 2η²ω²"""
    optimal_capture_range_estimate: float | None
    """(Δ + ω) / η²ω"""
    optimal_rabi_mhz: float | None
    least_steady_state_n: float | None
    reduction: Reduction

    @property
    def capture_range(self) -> float | None:
        """The true one, to set against the estimates."""
        return capture_range(self.setup)


def rational_form(x: Floats, delta: float, gamma: float, rabi: float) -> Floats:
    """R / ω at x = η²n, for Δ, Γ and Ω in units of ω: one harmonic, and third order in 1/Δ."""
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
    delta, gamma, rabi = (
        f / system.frequency_mhz for f in (system.detuning_mhz, system.linewidth_mhz, system.rabi_mhz)
    )
    omega, eta2 = system.ions * PER_MS * math.tau * system.frequency_mhz, system.eta**2
    blue, felt = delta > 1e-9, eta2 > 1e-100
    failing = [f"{check.name} ({check.finding})" for check in system.assumptions if not check.holds]
    if failing:
        warnings += (f"The closed forms assume what this setup does not have: {'; '.join(failing)}.",)
    return Analytic(
        setup=setup,
        n=n,
        exact_dn_per_ms=exact_dn_per_ms,
        rational_dn_per_ms=omega * rational_form(eta2 * n, delta, gamma, rabi),
        low_dn_per_ms=-omega * eta2 * gamma * delta / (gamma**2 + 4) * n if blue else None,
        high_dn_per_ms=omega * gamma / (4 * delta**2) * (eta2 * n - delta - 1) if blue and felt else None,
        plateau_dn_per_ms=-omega * gamma / (4 * delta) if blue and felt else None,
        capture_range_estimate=max(rabi**2 - 2, 0.0) / (2 * eta2) if blue and felt else None,
        optimal_capture_range_estimate=(delta + 1) / eta2 if blue and felt else None,
        optimal_rabi_mhz=system.optimal_rabi_mhz,
        least_steady_state_n=(gamma / (4 * delta)) ** 2 if blue else None,
        reduction=system,
        warnings=warnings,
    )


def analytic(setup: Setup, n: ArrayLike | None = None) -> Analytic:
    """The paper's closed forms for the nearest dark resonance, beside the exact R(n) = −W(n) n."""
    exact = cooling_rate(setup, n)
    return closed_forms(setup, exact.n, -exact.rate_per_ms * exact.n, exact.warnings)
