"""The periodic steady state of dx/dt = (L + 2s cos(ωt) D) x for a small, dense L, at any amplitude s.

It gives the average over a period in the paper's Section II.
It is found by a matrix continued fraction, on the unknowns that D couples, in the circular basis (x ± iy)/√2 of each
pair. There D = i diag(d), and harmonic −q is the conjugate of harmonic q with the two of each pair exchanged.
"""

import functools
import math

import numpy as np

from coolcore.base.arrays import Complexes, Flags, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.solvers.continued_fraction import matrix_continued_fraction, schur_complements
from coolcore.solvers.stationary import Stationary, doppler_coupled_unknowns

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


@functools.lru_cache(maxsize=64)
def _to_circular(size: int, doppler_coupled: bytes) -> Complexes:
    """The change of basis, which also puts the Doppler-coupled unknowns last."""
    last = np.frombuffer(doppler_coupled, np.intp)
    pairs = np.kron(np.eye(len(last) // 2), np.array([[1, 1j], [1, -1j]]) / math.sqrt(2))
    return np.vstack([np.delete(np.eye(size), last, axis=0), pairs @ np.eye(size)[last]])


class ContinuedFraction:
    """One mode driving one ion. ``drive`` must rotate pairs of adjacent unknowns, and ``force`` act on no others."""

    def __init__(self, steady: Stationary, eigenvalues: Complexes, drive: Floats, force: Floats, omega: float) -> None:
        doppler_coupled = doppler_coupled_unknowns(drive)
        change = _to_circular(len(drive), doppler_coupled.tobytes())
        rows = change[-len(doppler_coupled) :]
        back = rows.conj().T
        self._omega, self._eigenvalues = omega, eigenvalues / omega
        self._matrix = change @ -steady.deflated @ change.conj().T
        self._d = (rows @ drive @ back).diagonal().imag.copy()
        self._rest, self._force, self._force_norm = rows @ steady.state, force @ back, math.sqrt(force @ force)
        self._step_0 = rows @ steady.inverse @ back * (-1j * self._d)
        self._partner = np.arange(len(doppler_coupled)) ^ 1
        self._index_per_s = 2 * float(np.abs(self._d).max()) / omega
        self._blocks = np.empty((0, len(self._d), len(self._d)), complex)

    def _blocks_to(self, cutoff: int) -> Complexes:
        """M_1 ... M_cutoff: iqω − L, with the unknowns that D does not couple eliminated."""
        known, m = self._blocks.shape[:2]
        if known < cutoff:
            self._blocks = np.concatenate([self._blocks, np.empty((cutoff - known, m, m), complex)])
            schur_complements(self._matrix, self._omega * np.arange(known + 1.0, cutoff + 1), self._blocks[known:])
        return self._blocks[:cutoff]

    def response(self, s: Floats) -> Floats:
        """force · Re x_1 / s at each amplitude. NaN where no affordable cut-off passes the check."""
        values, done = np.zeros(len(s)), np.zeros(len(s), bool)
        for stretch in (1.0, 1.3, 1.8, 3.0, 6.0):
            left = np.flatnonzero(~done)
            left = left[np.argsort(-s[left])]
            for batch in (left[i : i + _BATCH] for i in range(0, len(left), _BATCH)):
                values[batch], done[batch] = self.with_cutoff(s[batch], stretch)
            if done.all():
                return values
        return np.where(done, values, np.nan)

    def _constant_term(self, ratio: Complexes) -> Complexes:
        """x_0, where s x_1 = ratio x_0, for a stack of ratios."""
        both_ways = ratio + ratio[:, self._partner][:, :, self._partner].conj()
        return np.asarray(np.linalg.solve(np.eye(len(self._d)) - self._step_0 @ both_ways, self._rest[None, :, None]))

    def with_cutoff(self, s: Floats, stretch: float) -> tuple[Floats, Flags]:
        """The response with ``stretch`` times the guessed number of harmonics, and whether those were enough."""
        cutoffs = np.ceil(stretch * fourier_cutoffs(self._index_per_s * s, self._eigenvalues)).astype(np.int64)
        m = len(self._d)
        ratio, tails = np.empty((len(s), m, m), complex), np.empty((len(s), 1, m), complex)
        matrix_continued_fraction(self._blocks_to(int(cutoffs.max())), self._d, s, cutoffs, ratio, tails)
        ratio *= 1j * self._d
        u = ratio @ self._constant_term(np.multiply(ratio, s[:, None, None] ** 2))
        response, head = (u[..., 0] @ self._force).real, np.linalg.norm(u[..., 0], axis=1)
        tail_share = np.abs(tails @ u)[:, 0, 0] / (head + 1e-300)
        return response, is_accurate(response, self._force_norm * head, tail_share**2)
