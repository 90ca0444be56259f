"""Harmonic balance: the periodic steady state of dx/dt = (L + f(t) D) x, as one larger linear system.

With x(t) = Σ_h φ_h(t) x_h over φ = 1, √2 cos Ωt, √2 sin Ωt, ..., the x_h obey a static equation of the same form.
This is the plain engine. The others are quicker at many amplitudes, and are tested against it.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Complexes, Floats
from coolcore.base.linalg import Sparse, kron_sum, sparse_lu

TAIL = 5e-3
"""The largest size of the last harmonic against all of them. The error that it leaves goes as its square or less."""


def fourier_cutoff(modulation_index: float) -> int:
    """A first guess, Q = β + 3β^⅓ + 1 for modulation index β. Past it the Bessel function J_Q(β) is under 10⁻³."""
    return math.ceil(modulation_index + 3 * modulation_index ** (1 / 3) + 1) if modulation_index else 0


@dataclass(frozen=True)
class Drive:
    """One mode at one ion. At s = ω√n, k_l·v = 2s Σ_p eta[p, l] (1 + pΩ/ω) cos (ω + pΩ)t − excess[l] Ω sin Ωt."""

    omega: float
    eta: Floats
    """[p, beam], for p = −P ... P. Without rf, P = 0."""
    rf: float
    """Ω, or 0."""
    excess: Floats
    """[beam]: the modulation index of excess micromotion."""

    @property
    def orders(self) -> Floats:
        return np.arange(len(self.eta), dtype=float) - len(self.eta) // 2


@dataclass(frozen=True)
class Harmonics:
    """The real Fourier basis up to ``order`` times ``omega``."""

    order: int
    omega: float

    def __len__(self) -> int:
        return 2 * self.order + 1

    @functools.cached_property
    def phases(self) -> Floats:
        """Ωt at enough times to project a product of two functions exactly."""
        return np.linspace(0, math.tau, 4 * self.order + 1, endpoint=False)

    def at(self, phases: Floats) -> Floats:
        """φ at [phase, h]."""
        waves = math.sqrt(2) * np.exp(1j * np.outer(phases, np.arange(1, self.order + 1)))
        return np.hstack([np.ones((len(phases), 1)), waves.view(float)])

    @functools.cached_property
    def samples(self) -> Floats:
        return self.at(self.phases)

    def times(self, values: Floats | Complexes) -> np.ndarray:
        """The matrix that multiplies by the function with these values at ``phases``, or a stack of them."""
        matrix = (self.samples.T * values[..., None, :]) @ self.samples / len(self.phases)
        return np.where(np.abs(matrix) > 1e-13 * np.abs(values).max(), matrix, 0)

    @property
    def derivative(self) -> Floats:
        upper = np.diag(np.kron(self.omega * np.arange(1, self.order + 1), [0, 1]), 1)
        return upper - upper.T

    def sidebands(self, count: int) -> Complexes:
        """The matrices that multiply by e^{ipΩt}, for the ``count`` orders p nearest to zero."""
        orders = np.arange(count) - count // 2
        return (
            self.times(np.exp(1j * np.outer(orders, self.phases))) * (np.abs(orders) <= 2 * self.order)[:, None, None]
        )

    def balance(self, liouvillian: Sparse, drive: Sparse, waveform: Floats) -> Sparse:
        """L − d/dt + f(t) D on the x_h, one after the other, for f = ``waveform`` at ``phases``."""
        if not self.order:
            return liouvillian
        one = sparse.eye_array(liouvillian.shape[0], format="csr")
        return kron_sum([(np.eye(len(self)), liouvillian), (-self.derivative, one), (self.times(waveform), drive)])

    def constant(self, vector: Floats) -> Floats:
        """A source that does not change in time or, as a read-out, the mean over time."""
        return np.append(vector, np.zeros((len(self) - 1) * len(vector)))


def periodic_state(
    deflated: Sparse, source: Floats, drive: Sparse, omega: float, order: int, tail: float = TAIL
) -> tuple[Harmonics, Sparse, Floats]:
    """The basis, the matrix and x_h at [h, unknown] under f = −Ω sin Ωt. ``order`` rises until the tail is small."""
    while True:
        harmonics = Harmonics(order, omega)
        matrix = harmonics.balance(deflated, drive, -omega * np.sin(harmonics.phases))
        x = sparse_lu(matrix).solve(harmonics.constant(source)).reshape(len(harmonics), -1)
        if not order or not np.linalg.norm(x[-2:]) > tail * np.linalg.norm(x[1:]) + 1e-12:
            return harmonics, matrix, x
        order += 1 + order // 3
