"""The periodic steady state of dx/dt = (L + 2s cos(ωt) D) x, with a checked number of harmonics.

This is the fast path for a small, dense L. A Krylov space serves all moderate amplitudes
together. A matrix continued fraction takes those that are too large for it or fail its checks.

Both work on the unknowns that D moves, in the circular basis (x ± iy)/√2 of each pair. There D = i diag(d),
and harmonic −q is the conjugate of harmonic q with the two of each pair exchanged.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Flags, Floats, Ints
from coolcore.solvers import continued_fraction, krylov
from coolcore.solvers.stationary import Stationary, touched

_RESIDUAL = 1e-8
_TOLERANCE = 1e-5
"""The error that missing harmonics or a short Krylov space may leave, as a share of the response."""
_KRYLOV_SIZE = 300
_SMALLEST_INDEX = 1e-8
_BATCH = 128


def _is_accurate(response: Floats, largest: Floats, left_out: Floats) -> Flags:
    """``left_out`` is the first harmonic's relative error. For a cut-off, that is the last one's share of it, squared.

    ``largest`` is the response that a first harmonic of this size could give. Near a zero of the response, a
    thousandth of that stands in for it.
    """
    return left_out * largest <= _TOLERANCE * np.maximum(np.abs(response), 1e-3 * largest)


@functools.lru_cache(maxsize=64)
def _to_circular(size: int, moving: bytes) -> Complexes:
    """The change of basis, which also puts the moving unknowns last."""
    last = np.frombuffer(moving, np.intp)
    pairs = np.kron(np.eye(len(last) // 2), np.array([[1, 1j], [1, -1j]]) / math.sqrt(2))
    return np.vstack([np.delete(np.eye(size), last, axis=0), pairs @ np.eye(size)[last]])


@dataclass(frozen=True)
class _Space:
    reach: float
    hessenberg: Floats
    readouts: Floats
    """Rows that read off a solution: the response, the residual, then the first and the last harmonic."""

    def solve(self, s: Floats, force_norm: float) -> tuple[Floats, Flags]:
        """The response, and whether the space and the number of harmonics were large enough."""
        rows = krylov.shifted_solves(self.hessenberg, self.readouts, s**2)
        head, tail = np.sqrt(np.square(rows[2:]).reshape(2, -1, len(s)).sum(axis=1))
        left_out = np.maximum((tail / (head + 1e-300)) ** 2, np.abs(rows[1]) * s**2 / (head + 1e-300))
        return rows[0], _is_accurate(rows[0], force_norm * head, left_out)


class Periodic:
    """One mode driving one ion. It keeps its work, so later amplitudes cost less.

    ``drive`` must turn pairs of neighbouring unknowns, and ``force`` vanish wherever it does.
    """

    def __init__(self, steady: Stationary, eigenvalues: Complexes, drive: Floats, force: Floats, omega: float) -> None:
        moving = touched(drive)
        change = _to_circular(len(drive), moving.tobytes())
        rows = change[-len(moving) :]
        back = rows.conj().T
        self._omega, self._lines = omega, eigenvalues / omega
        self._matrix = (change @ -steady.deflated @ change.conj().T)[None]
        self._d = (rows @ drive @ back).diagonal().imag.copy()
        self._rest, self._force, self._force_norm = rows @ steady.state, force @ back, math.sqrt(force @ force)
        self._step_0 = rows @ steady.inverse @ back * (-1j * self._d)
        self._partner = np.arange(len(moving)) ^ 1
        self._index_per_s = 2 * float(np.abs(self._d).max()) / omega
        self._blocks = np.empty((0, len(moving), len(moving)), complex)
        self._space: _Space | None = None

    def _cutoff(self, s: Floats | float) -> Ints:
        """A first guess at the Fourier cut-off: Q = β + 3β^⅓ + 2.4 for modulation index β.

        Each weakly damped eigenvalue λ within reach of the Doppler shift adds min(|Im λ|/ω, 9.5).
        """
        index = self._index_per_s * np.asarray(s)[..., None]
        spread, away = index + 3 * np.cbrt(index) + 2.4, np.abs(self._lines.imag)
        rings = (away < index + 1) & (self._lines.real > -spread / 4)
        return np.ceil(spread + rings * np.minimum(away, 9.5)).max(axis=-1).astype(np.int64)

    def _blocks_to(self, cutoff: int) -> Complexes:
        """M_1 ... M_cutoff: the inverses of the resolvent at qω, on the moving unknowns."""
        known, m = self._blocks.shape[:2]
        if known < cutoff:
            self._blocks = np.concatenate([self._blocks, np.empty((cutoff - known, m, m), complex)])
            omegas = self._omega * np.arange(known + 1.0, cutoff + 1)
            continued_fraction.invert_shifted(self._matrix, omegas, self._matrix.shape[1] - m, self._blocks[known:])
        return self._blocks[:cutoff]

    def _steps_to(self, cutoff: int) -> Complexes:
        """G_q = (iqω − L)⁻¹ D for q = 0 ... cutoff, so that x_q = s G_q (x_{q−1} + x_{q+1})."""
        steps = np.empty((cutoff + 1, *self._step_0.shape), complex)
        continued_fraction.invert_shifted(self._blocks_to(cutoff), np.zeros(cutoff), len(self._d), steps[1:])
        steps[1:] *= 1j * self._d
        steps[0] = self._step_0
        return steps

    def _build_space(self, reach: float, cutoff: int, most: int) -> _Space:
        steps, width = self._steps_to(2 * (cutoff // 2 + 1)), 2 * len(self._d)
        start = steps[1] @ self._rest
        norm = float(np.linalg.norm(start)) or 1.0
        probes = np.arange(3, 11, dtype=np.float64) ** 2 * (reach / 10) ** 2
        basis, hessenberg = krylov.arnoldi(steps, (start / norm).view(float), probes, _RESIDUAL, most)
        size = len(basis)
        readouts = np.zeros((2 + 2 * width, size))
        readouts[2 : 2 + width], readouts[2 + width :] = norm * basis[:, :width].T, norm * basis[:, -width:].T
        readouts[0], readouts[1, -1] = (
            self._force.conj().view(float) @ readouts[2 : 2 + width],
            norm * hessenberg[size, size - 1],
        )
        return _Space(reach, hessenberg[:size, :size].copy(), readouts)

    def _extend_space(self, s: Floats) -> None:
        """Build a new space up to the amplitude where it costs less than the fraction would, if there is one.

        Times are in nanoseconds, fitted to a profile. A poor guess costs speed only.
        """
        s, m = np.sort(s), len(self._d)
        cutoffs = self._cutoff(s)
        by_fraction = np.cumsum(cutoffs * (m**3 / 6 + 1.5 * m**2) + 40.0 * m**2) + 1e5
        size = 8 + m * (self._index_per_s * s) ** 1.15 / 4
        by_krylov = size * cutoffs * m * (0.3 * m + 0.15 * size) + size**2 * np.arange(len(s)) / 10
        gain = np.where(size < _KRYLOV_SIZE, by_fraction - by_krylov, 0.0)
        if gain[best := gain.argmax()] > 0:
            self._space = self._build_space(float(s[best]), int(cutoffs[best]), int(2 * size[best]) + 20)

    def response(self, s: Floats) -> Floats:
        """force · Re x_1 / s at each amplitude. NaN where no affordable cut-off passes the check."""
        s = np.maximum(s, _SMALLEST_INDEX / self._index_per_s)
        if (beyond := s[s > self._space.reach] if self._space else s).size:
            self._extend_space(beyond)
        values, done = np.zeros(len(s)), np.zeros(len(s), bool)
        if self._space and (near := s <= self._space.reach).any():
            values[near], done[near] = self._space.solve(s[near], self._force_norm)
        for stretch in (1.0, 1.3, 1.8, 3.0, 6.0):
            if done.all():
                return values
            left = np.flatnonzero(~done)
            left = left[np.argsort(-s[left])]
            for batch in (left[i : i + _BATCH] for i in range(0, len(left), _BATCH)):
                values[batch], done[batch] = self.by_fraction(s[batch], stretch)
        return np.where(done, values, np.nan)

    def _constant_term(self, ratio: Complexes) -> Complexes:
        """x_0, where s x_1 = ratio x_0, for a stack of ratios."""
        both_ways = ratio + ratio[:, self._partner][:, :, self._partner].conj()
        return np.asarray(np.linalg.solve(np.eye(len(self._d)) - self._step_0 @ both_ways, self._rest[None, :, None]))

    def by_fraction(self, s: Floats, stretch: float = 1.0) -> tuple[Floats, Flags]:
        """The response with ``stretch`` times the guessed harmonics, and whether those were enough."""
        m, cutoffs = len(self._d), np.ceil(stretch * self._cutoff(s)).astype(np.int64)
        ratio, tails = np.empty((len(s), m, m), complex), np.empty((len(s), 1, m), complex)
        continued_fraction.matrix_continued_fraction(
            self._blocks_to(int(cutoffs.max())), self._d, s, cutoffs, ratio, tails
        )
        ratio *= 1j * self._d
        u = ratio @ self._constant_term(np.multiply(ratio, s[:, None, None] ** 2))
        response, head = (u[..., 0] @ self._force).real, np.linalg.norm(u[..., 0], axis=1)
        tail_share = np.abs(tails @ u)[:, 0, 0] / (head + 1e-300)
        return response, _is_accurate(response, self._force_norm * head, tail_share**2)
