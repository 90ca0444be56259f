"""The periodic steady state of a symmetric Λ whose excited state is eliminated (the paper's Appendix B).

Rates are in units of ω. The legs' detunings are Δ ∓ u cos t. With a_l = Ω / (2Δ_l + iΓ), the two lower states have the
Hamiltonian b·σ/2 and lose population as Γ a_l* a_m = g₀ + g·σ, and their Bloch vector obeys

    dS/dt = b × S − g₀ S − g.

Half a period swaps the legs, so S_x has only even harmonics, and S_y and S_z only odd ones.
"""

import cmath
import functools
import math

import numpy as np
from scipy.linalg import lapack

from coolcore.base.arrays import Complexes, Ints

_TAIL = 1e-3
"""The last harmonics' size against the first's. The error that they leave goes as its square."""
_E_FOLDS = 14.0
"""Harmonics of the coefficients are dropped after this many e-folds."""
_SLOWEST_DECAY = 0.02
# The coefficient at [row, column] of dS/dt, as an index into (g₀, b_x, b_y, b_z) and a sign.
_WHICH = np.array([[0, 3, 2], [3, 0, 1], [2, 1, 0]])
_SIGN = np.array([[-1, -1, 1], [1, -1, -1], [-1, 1, -1]])


@functools.lru_cache(maxsize=256)
def _unknowns(q_max: int) -> tuple[Ints, Ints]:
    """The harmonic and the component of each unknown."""
    q, component = np.repeat(np.arange(-q_max, q_max + 1), 3), np.tile(np.arange(3), 2 * q_max + 1)
    kept = (component > 0) == (q % 2 == 1)
    return q[kept], component[kept]


class Bloch:
    """One amplitude u of the Doppler shift."""

    def __init__(self, delta: float, gamma: float, rabi: float, doppler: float) -> None:
        # The coefficients have a pole at u cos t = Δ + iΓ/2, which sets how fast their harmonics decay.
        decay = abs(cmath.acos(complex(delta, gamma / 2) / doppler).imag)
        self._reach = reach = 1 + math.ceil(_E_FOLDS / max(decay, _SLOWEST_DECAY))
        self.resolved = decay > _SLOWEST_DECAY / 2
        """False if the ion sweeps through resonance too abruptly for the harmonics that are kept."""
        count = 2 ** math.ceil(math.log2(2 * reach + 4))
        cosine = np.cos(math.tau / count * np.arange(count))
        one, two = (rabi / (2 * (delta + sign * doppler * cosine) + 1j * gamma) for sign in (-1, 1))
        raman, shared = rabi / 2 * (two + one.conj()), gamma * one.conj() * two
        first, second = gamma * np.abs(one) ** 2, gamma * np.abs(two) ** 2
        b = (raman.real, -raman.imag, rabi / 2 * (one - two).real - 2 * doppler * cosine)
        g0, g = (first + second) / 2, (shared.real, -shared.imag, (first - second) / 2)
        series = np.array([g0, *b, *g, b[1] * cosine, -b[0] * cosine, g0 * cosine, g[2] * cosine])
        # All are even in time, so their harmonics are real and symmetric. The last column stands for those dropped.
        harmonics = np.fft.rfft(series).real[:, : reach + 2] / count
        harmonics[:, -1] = 0.0
        self._matrix = _SIGN[:, :, None] * harmonics[_WHICH]
        self._source, self._force, self._mean_term = harmonics[4:7], harmonics[7:10], float(harmonics[10, 0])

    def _harmonics(self, q_max: int) -> Complexes:
        q, component = _unknowns(q_max)
        width = min(3 * (self._reach + 1) // 2 + 1, len(q) - 1)
        rows = (np.arange(len(q))[:, None] + np.arange(-width, width + 1)).clip(0, len(q) - 1)
        gaps = np.minimum(np.abs(q[rows] - q[:, None]), self._reach + 1)
        banded = np.zeros((len(q), 3 * width + 1), complex)
        banded[:, width:] = self._matrix[component[rows], component[:, None], gaps]
        banded[:, 2 * width] -= 1j * q
        source = self._source[component, np.minimum(np.abs(q), self._reach + 1)].astype(complex)
        return lapack.zgbsv(width, width, banded.T, source, overwrite_ab=True)[2]

    def solve(self, q_max: int) -> tuple[float, float, bool]:
        """⟨cos t × (absorption from leg 1 less leg 2)⟩, coherent and dissipative, and whether the tail is small."""
        (q, component), s = _unknowns(q_max), self._harmonics(q_max)
        order, size = np.abs(q), np.abs(s)
        work = self._force[component, np.minimum(order, self._reach + 1)] * s.real
        small = size[order >= q_max - 1].max() <= _TAIL * size[order == 1].max()
        return float(work[component < 2].sum()), self._mean_term + float(work[component == 2].sum()), bool(small)
