"""The periodic steady state of dx/dt = (L + 2s cos(ωt) D) x for a small, dense L, at any amplitude s.

It gives the average over a period in the paper's Section II.
It is found by the matrix continued fraction of ``continued_fraction.py``, on the unknowns that D couples.
"""

import math

import numpy as np

from coolcore.base.arrays import Complexes, Flags, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.solvers.continued_fraction import matrix_continued_fraction, schur_complements
from coolcore.solvers.stationary import Stationary

TOLERANCE = 1e-5
"""The error that missing harmonics or a short Krylov space may leave, as a share of the response."""
_BATCH = 128


def is_accurate(response: Floats, largest: Floats, error: Floats, tolerance: float = TOLERANCE) -> Flags:
    """``error`` is the first harmonic's relative error. A cut-off leaves the square of the last harmonic's share.

    ``largest`` is the response that a first harmonic of this size could give. Near a zero of the response, a
    thousandth of that stands in for it.
    """
    return error * largest <= tolerance * np.maximum(np.abs(response), 1e-3 * largest)


@kernel
def fourier_cutoffs(modulation_index: Floats, eigenvalues: Complexes) -> Ints:
    """A first guess at the Fourier cut-off: Q = β + 3β^⅓ + 2.4 for modulation index β.

    A weakly damped eigenvalue λ of L/ω within reach of the Doppler shift adds min(|Im λ|, 9.5).
    """
    cutoffs = np.empty(len(modulation_index), np.int64)
    for i, index in enumerate(modulation_index):
        spread, more = index + 3 * index ** (1 / 3) + 2.4, 0.0
        for value in eigenvalues:
            if abs(value.imag) < index + 1 and value.real > -spread / 4:
                more = max(more, min(abs(value.imag), 9.5))
        cutoffs[i] = math.ceil(spread + more)
    return cutoffs


class ContinuedFraction:
    """One mode driving one ion. Row i of D has ``shifts[i]`` in the other column of its pair of adjacent unknowns.

    ``force`` must vanish wherever ``shifts`` does.
    """

    def __init__(self, steady: Stationary, eigenvalues: Complexes, shifts: Floats, force: Floats, omega: float) -> None:
        order = (shifts != 0).argsort(kind="stable")
        coupled = order[-np.count_nonzero(shifts) :]
        partner, d = coupled.reshape(-1, 2)[:, ::-1].ravel(), shifts[coupled]
        self._omega, self._eigenvalues, self._d = omega, eigenvalues / omega, d
        self._matrix = -steady.deflated.take(order, 0).take(order, 1)
        self._force, self._force_norm = force[coupled], math.sqrt(force.dot(force))
        # y = D x_0 obeys (1 + 2s² D L⁻¹ D Re X_1) y = D x_rest.
        self._feedback = -2 * d[:, None] * d * steady.inverse.take(partner, 0).take(partner, 1)
        self._source = (d * steady.state[partner])[None, :, None]
        self._index_per_s = 2 * float(d.max()) / omega
        self._blocks = np.empty((0, len(d), len(d)), complex)

    def _blocks_to(self, cutoff: int) -> Complexes:
        """M_1 ... M_cutoff or more: iqω − L, with the unknowns that D does not couple eliminated."""
        if len(self._blocks) < cutoff:
            self._blocks = np.empty((cutoff, *self._blocks.shape[1:]), complex)
            schur_complements(self._matrix, self._omega * np.arange(1.0, cutoff + 1), self._blocks)
        return self._blocks

    def response(self, s: Floats) -> Floats:
        """force · Re x_1 / s at each amplitude. NaN where no affordable cut-off passes the check."""
        values, left = np.empty(len(s)), s.argsort()[::-1]
        for stretch in (1.0, 1.3, 1.8, 3.0, 6.0):
            for batch in (left[i : i + _BATCH] for i in range(0, len(left), _BATCH)):
                found, is_enough = self.with_cutoff(s[batch], stretch)
                values[batch] = np.where(is_enough, found, np.nan)
            if not (left := left[np.isnan(values[left])]).size:
                break
        return values

    def with_cutoff(self, s: Floats, stretch: float) -> tuple[Floats, Flags]:
        """The response with ``stretch`` times the guessed number of harmonics, and whether those were enough."""
        cutoffs = np.ceil(stretch * fourier_cutoffs(self._index_per_s * s, self._eigenvalues)).astype(np.int64)
        m = len(self._d)
        first, tails = np.empty((len(s), m, m), complex), np.empty((len(s), 1, m), complex)
        matrix_continued_fraction(self._blocks_to(int(cutoffs.max())), self._d, s, cutoffs, first, tails)
        matrices = self._feedback @ (first.real * (s * s)[:, None, None])
        matrices.reshape(len(s), -1)[:, :: m + 1] += 1.0
        u = first @ np.linalg.solve(matrices, self._source)
        response, squares = u[..., 0].real.dot(self._force), np.square(u[..., 0].view(float)).sum(axis=1) + 1e-300
        tail_share = np.square(np.abs((tails @ u).ravel())) / squares
        return response, is_accurate(response, self._force_norm * np.sqrt(squares), tail_share)
