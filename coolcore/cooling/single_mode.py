"""W_SC(n) of one moving mode, summed over the coolant ions."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError
from coolcore.cooling.rest import PER_MS, AtRest
from coolcore.model.motion import Motion
from coolcore.solvers.periodic import Periodic

MAX_N = 1e6
MAX_SWING = 3000.0
"""The largest phase swing β = 2η√n that is solved. The work and the memory grow in step with it."""


def swing_per_root_n(rest: AtRest, motion: Motion) -> Floats:
    """β / √n for each mode, of the coherence and the coolant ion that feel it most."""
    turns = motion.eta @ rest.model.doppler.sum(axis=2)
    return 2 * np.abs(turns).max(axis=1) * np.abs(motion.participation).max(axis=1)


class SingleMode:
    """Every coolant ion sees the same η up to its participation b, so one solver serves them all:

    W(n) = Σ_j b_j² w(b_j² n).
    """

    def __init__(self, rest: AtRest, motion: Motion) -> None:
        self.swing = 0.0 if rest.dark else float(swing_per_root_n(rest, motion)[0])
        self._omega, eta = float(motion.omega[0]), motion.eta[0]
        sites, counts = motion.distinct_sites()
        self._sites, self._weights = sites[:, 0], counts * sites[:, 0] ** 2
        self._rounding = rest.rounding_per_ms(motion)[0]
        if self.swing:
            drive, force = rest.model.drive(eta), eta @ rest.model.absorption
            self._solver = Periodic(rest.steady, rest.resolvent.values, drive, force, self._omega)

    def _check(self, n: float) -> None:
        if self.swing * np.sqrt(n) > MAX_SWING:
            raise InputError(
                f"At n = {n:g} the light's phase swings by {self.swing * np.sqrt(n):.0f} rad, past the limit of "
                f"{MAX_SWING:g}. With this η, n can be at most {(MAX_SWING / self.swing) ** 2:.3g}."
            )

    def rate_per_ms(self, n: Floats) -> Floats:
        if not self.swing:
            return np.zeros(len(n))
        self._check(n.max())
        response = self._solver.response(self._omega * np.outer(np.sqrt(n), self._sites).ravel())
        rate = -2 * PER_MS * self._omega * response.reshape(len(n), -1) @ self._weights
        if not np.isfinite(rate).all():
            failed = n[~np.isfinite(rate)].min()
            raise InputError(f"The periodic steady state does not converge at n = {failed:g} for this setup.")
        return np.where(np.abs(rate) > self._rounding, rate, 0.0)

    def force(self, n: float, phase: Floats) -> Floats:
        """Σ η × photons absorbed per ms, at phases ωt of a velocity ∝ cos ωt. dn/dt is 2√n cos ωt times it."""
        if not self.swing:
            return np.zeros(len(phase))
        self._check(n)
        forces = [self._solver.force_along(self._omega * site * np.sqrt(n), phase) for site in self._sites]
        return PER_MS * (self._weights / np.maximum(self._sites, 1e-300)) @ np.array(forces)
