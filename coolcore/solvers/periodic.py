"""The periodic steady state of dx/dt = (L + 2s cos(ωt) D) x, with a checked number of harmonics.

Two engines solve the same block-tridiagonal system. A Krylov space serves all moderate amplitudes
together. A matrix continued fraction takes those that are too large for it or fail its checks.
"""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Flags, Floats, Ints
from coolcore.solvers import fraction, krylov
from coolcore.solvers.stationary import Resolvent, touched

_RESIDUAL = 1e-7
_TAIL = 3e-4
"""The last harmonic's size against the first's. The error that it leaves goes as its square."""
_KRYLOV_SIZE = 400
_SMALLEST_SWING = 1e-8
_BATCH = 128


@dataclass(frozen=True)
class _Space:
    reach: float
    hessenberg: Floats
    readouts: Floats
    """Rows that read off a solution: the response, the residual, then the head and the tail."""

    def solve(self, s: Floats) -> tuple[Floats, Flags]:
        """The response, and whether the space and the number of harmonics were large enough."""
        rows = krylov.shifted_solves(self.hessenberg, self.readouts, s**2)
        head, tail = np.square(rows[2:]).reshape(2, -1, len(s)).sum(axis=1)
        return rows[0], (np.abs(rows[1]) * s**2 < 10 * _RESIDUAL) & (tail <= _TAIL**2 * head)


class Periodic:
    """One mode driving one ion. It keeps its work, so later amplitudes cost less.

    ``drive`` must turn pairs of neighbouring unknowns, and ``force`` vanish wherever it does.
    """

    def __init__(self, resolvent: Resolvent, rest: Floats, drive: Floats, force: Floats, omega: float) -> None:
        self._resolvent, self._omega = resolvent, omega
        moving = touched(drive)
        self._rows = np.eye(len(drive))[moving]
        self._drive = drive[np.ix_(moving, moving)]
        self._rest, self._force = rest[moving], force[moving]
        self._swing_per_s = 2 * float(np.abs(drive).max()) / omega
        self._blocks = self._inverses = np.empty((0, len(moving), len(moving)), complex)
        self._space: _Space | None = None

    def _cutoff(self, s: Floats | float) -> Ints:
        """A first guess at the harmonics needed.

        A phase swing β spreads over about β harmonics. A narrow line that the swing reaches, k
        harmonics away, rings for k more.
        """
        swing = self._swing_per_s * np.asarray(s)[..., None]
        spread = swing + 3.5 * np.cbrt(swing) + 2
        lines = self._resolvent.values / self._omega
        rings = (np.abs(lines.imag) < swing + 2) & (-lines.real < spread / 4)
        return np.ceil(spread + rings * np.abs(lines.imag)).max(axis=-1).astype(np.int64)

    def _blocks_to(self, cutoff: int) -> Complexes:
        """(iqω − L)⁻¹ on the moving unknowns, for q = 0 ... cutoff."""
        if len(self._blocks) <= cutoff:
            omegas = self._omega * np.arange(len(self._blocks), cutoff + 1, dtype=np.float64)
            self._blocks = np.concatenate([self._blocks, self._resolvent.between(self._rows, omegas, self._rows.T)])
        return self._blocks[: cutoff + 1]

    def _build_space(self, reach: float) -> _Space:
        cutoff, m = 2 * (int(self._cutoff(reach)) // 2 + 1), len(self._rest)
        blocks = self._blocks_to(cutoff)
        real, imag = blocks.real.copy() @ self._drive, blocks.imag.copy() @ self._drive
        start = np.concatenate([real[1] @ self._rest, imag[1] @ self._rest])
        norm = float(np.linalg.norm(start)) or 1.0
        most = min(_KRYLOV_SIZE, cutoff * m)
        basis, hessenberg = np.empty((most + 1, cutoff * m)), np.zeros((most + 1, most))
        basis[0] = 0.0
        basis[0, : 2 * m] = start / norm
        size = krylov.arnoldi(real, imag, (reach * np.linspace(0.3, 1, 8)) ** 2, _RESIDUAL, basis, hessenberg)
        residual = np.zeros(size)
        residual[-1] = hessenberg[size, size - 1]
        head, tail = basis[:size, : 2 * m].T, basis[:size, -2 * m :].T
        readouts = np.vstack([norm * self._force @ head[:m], residual, head, tail])
        return _Space(reach, hessenberg[:size, :size].copy(), np.ascontiguousarray(readouts))

    def _krylov_reach(self, s: Floats) -> float:
        """The amplitude up to which a new space would cost less than the fraction; 0 for none.

        Times are in nanoseconds, fitted to a profile. A poor guess costs speed only.
        """
        s, m = np.sort(s), len(self._rest)
        cutoffs = self._cutoff(s)
        by_fraction = np.cumsum(cutoffs * (m**3 / 3 + 2.0 * m**2) + 40.0 * m**2)
        size = 10 + m * (self._swing_per_s * s) ** 1.15 / 4
        by_krylov = size * cutoffs * m * (0.6 * m + 0.15 * size) + size**2 * np.arange(len(s)) / 10
        gain = np.where(size < 0.8 * _KRYLOV_SIZE, by_fraction - by_krylov, 0.0)
        return float(s[gain.argmax()]) if gain.max() > 0 else 0.0

    def response(self, s: Floats) -> Floats:
        """force · Re x_1 / s at each amplitude. NaN where no affordable cut-off passes the check."""
        s = np.maximum(s, _SMALLEST_SWING / self._swing_per_s)
        beyond = s[s > self._space.reach] if self._space else s
        if beyond.size and (reach := self._krylov_reach(beyond)):
            self._space = self._build_space(reach)
        values, done = np.zeros(len(s)), np.zeros(len(s), bool)
        if self._space and (near := s <= self._space.reach).any():
            values[near], done[near] = self._space.solve(s[near])
        for stretch in (1.0, 1.3, 1.8, 3.0, 6.0):
            todo = np.flatnonzero(~done)
            todo = todo[np.argsort(-s[todo])]
            for batch in (todo[i : i + _BATCH] for i in range(0, len(todo), _BATCH)):
                values[batch], done[batch] = self.by_fraction(s[batch], stretch)
        return np.where(done, values, np.nan)

    def by_fraction(self, s: Floats, stretch: float = 1.0) -> tuple[Floats, Flags]:
        """The response with ``stretch`` times the guessed harmonics, and whether those were enough."""
        m = len(self._rest)
        to_circular = np.kron(np.eye(m // 2), np.array([[1, 1j], [1, -1j]]) / math.sqrt(2))
        back = to_circular.conj().T
        d = (to_circular @ self._drive @ back).diagonal().imag.copy()
        lanes = np.pad(s, (0, -len(s) % fraction.LANES), "edge").reshape(-1, fraction.LANES)
        cutoffs = np.ceil(stretch * self._cutoff(lanes.max(axis=1))).astype(np.int64)
        missing = self._blocks_to(cutoffs.max())[len(self._inverses) :]
        if len(missing):
            inverses = to_circular @ missing @ back
            skip = int(not len(self._inverses))  # the block at q = 0 may be singular, and is not used
            inverses[skip:] = np.linalg.inv(inverses[skip:])
            self._inverses = np.concatenate([self._inverses, inverses])

        first, tails = (
            np.zeros((len(lanes), m, m, 2, fraction.LANES)),
            np.zeros((len(lanes), m, 2, fraction.LANES)),
        )
        fraction.descend(self._inverses, d, lanes, cutoffs, first, tails)
        first, tails = (np.moveaxis(a, -1, 1).copy().view(complex).reshape(-1, *a.shape[1:-2]) for a in (first, tails))
        # x_1 = s ratio x_0, and x_0 = rest + 2s (−L)⁻¹ D Re x_1.
        ratio = back @ first[: len(s)] @ (to_circular @ self._drive)
        closed = np.eye(m) - 2 * s[:, None, None] ** 2 * (self._blocks[0].real @ self._drive @ ratio.real.copy())
        u = (ratio @ np.linalg.solve(closed, self._rest[None, :, None]))[..., 0]
        tail = np.abs((tails[: len(s)] * (u @ to_circular.T)).sum(axis=1))
        return u.real @ self._force, tail <= _TAIL * np.linalg.norm(u, axis=1)

    def force_along(self, s: float, phase: Floats) -> Floats:
        """force · x at each ωt. This keeps every harmonic, with twice the guessed cut-off."""
        steps = s * self._blocks_to(2 * int(self._cutoff(s))) @ self._drive
        identity, ratios = np.eye(len(self._rest)), [steps[-1]]
        for step in steps[-2:0:-1]:
            ratios.append(np.linalg.solve(identity - step @ ratios[-1], step))
        x = np.linalg.solve(identity - 2 * steps[0].real @ ratios[-1].real, self._rest)
        total = np.full(len(phase), self._force @ x)
        for q, ratio in enumerate(reversed(ratios), start=1):
            x = ratio @ x
            total += 2 * (self._force @ x * np.exp(1j * q * phase)).real
        return total
