"""A linear system that depends on one number, solved at many values of it from one Krylov space.

The number is a detuning in a spectrum, or a mode's frequency in the Lamb-Dicke rates.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import SuperLU

from coolcore.base.arrays import Flags
from coolcore.base.linalg import Sparse, sparse_lu
from coolcore.base.progress import checkpoint
from coolcore.solvers.krylov import shifted_solves

_RESIDUAL = 1e-8
_BASIS_BYTES = 2**28
_MOST_VECTORS = 160
_FEW = 4
"""So few values are quicker to solve one by one."""

Operator = Callable[[np.ndarray], np.ndarray]


class KrylovSpace:
    """Serves (1 − σT) u = ``start``. It grows until every σ in ``shifts`` has converged, or has ``most`` vectors.

    ``apply`` is T. ``read`` takes vectors in rows to their read-outs in rows, and only those are kept.
    """

    def __init__(
        self, apply: Operator, start: np.ndarray, read: Operator, shifts: np.ndarray, most: int, residual: float
    ) -> None:
        norm, most = float(np.linalg.norm(start)) or 1.0, max(min(most, len(start), _BASIS_BYTES // start.nbytes), 1)
        basis, hessenberg = np.empty((most + 1, len(start)), start.dtype), np.zeros((most + 1, most), start.dtype)
        basis[0], waiting = start / norm, shifts[np.abs(shifts) > 1e-30]
        # The Arnoldi polynomials at 1/σ: the residual is the reciprocal of the newest.
        polynomials = np.ones((most + 1, len(waiting)), start.dtype)
        for k in range(most):
            checkpoint()
            vector, known, column = apply(basis[k]), basis[: k + 1], hessenberg[: k + 1, k]
            length = float(np.linalg.norm(vector))
            for _ in range(2):
                overlaps = (known @ vector.conj()).conj()
                vector -= overlaps @ known
                column += overlaps
                before, length = length, float(np.linalg.norm(vector))
                if length > 0.01 * before:
                    break
            hessenberg[k + 1, k] = length = max(length, 1e-100)
            basis[k + 1] = vector / length
            polynomials[k + 1] = (polynomials[k] / waiting - column @ polynomials[: k + 1]) / length
            if (converged := np.abs(polynomials[k + 1]) * residual > 1).any():
                waiting, polynomials = waiting[~converged], polynomials[:, ~converged]
            if not waiting.size:
                break
        self._residual, self._hessenberg = residual, hessenberg[: k + 1, : k + 1].copy()
        self._readouts = np.array([*(norm * read(known).T), length * np.eye(1, k + 1, k)[0]], start.dtype)

    def at(self, shifts: np.ndarray) -> tuple[np.ndarray, Flags]:
        """The read-outs at [σ, read-out], and which σ the space reaches."""
        safe = np.where(np.abs(shifts) > 1e-30, shifts, 1e-30).astype(self._hessenberg.dtype)
        values = shifted_solves(self._hessenberg, self._readouts, safe).T
        return values[:, :-1], (np.abs(values[:, -1] * safe) < 10 * self._residual) & np.isfinite(values).all(axis=1)


def _solved_product(lu: SuperLU, matrix: Sparse, vector: np.ndarray) -> np.ndarray:
    return np.asarray(lu.solve(matrix @ vector))


def solve_along(
    matrix: Sparse, slope: Sparse, sources: np.ndarray, readouts: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """readouts (matrix − v slope)⁻¹ source, at [v, source, read-out], for real values v and sources in rows.

    Each round factorises at the median of the values that are left, and solves those that its Krylov space reaches.
    """
    kind = np.result_type(matrix.dtype, slope.dtype, sources.dtype)
    distinct, order = np.unique(values, return_inverse=True)
    found = np.zeros((len(distinct), len(sources), len(readouts)), kind)
    runs = [np.arange(len(distinct))]
    while runs:
        checkpoint()
        run = runs.pop()
        middle = run[len(run) // 2]
        lu = sparse_lu((matrix - distinct[middle] * slope).astype(kind))
        starts, done = lu.solve(np.asarray(sources, kind).T).T, np.full(len(run), len(run) > _FEW * len(sources))
        shifts, apply = distinct[run] - distinct[middle], functools.partial(_solved_product, lu, slope)
        for index, start in enumerate(starts if done.any() else ()):
            space = KrylovSpace(apply, start.copy(), lambda rows: rows @ readouts.T, shifts, _MOST_VECTORS, _RESIDUAL)
            found[run, index], converged = space.at(shifts)
            done &= converged
        found[middle], left = starts @ readouts.T, run[~done]
        runs += [part for part in (left[left < middle], left[left > middle]) if part.size]
    return found[order]
