"""The steady state of a Liouvillian L, and its resolvent (iω − L)⁻¹ at many frequencies."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from coolcore.base.arrays import Complexes, Floats, Ints

SINGULAR = 1e13
"""The condition number past which a steady state counts as not unique."""
_DEFECTIVE = 1e6
_FEW_FREQUENCIES = 12


@dataclass(frozen=True)
class Stationary:
    state: Floats
    unique: bool
    deflated: Floats
    """L with its zero eigenvalues moved left. It acts as L on anything that decays."""
    inverse: Floats
    """The inverse of ``deflated``."""


def _norm(matrix: Floats | Complexes) -> float:
    return float(np.abs(matrix).sum(axis=0).max())


def stationary(liouvillian: Floats, trace: Floats, start: Floats) -> Stationary:
    """The state that ``start`` relaxes to."""
    scale = _norm(liouvillian) or 1.0
    deflated = liouvillian - scale * np.outer(start, trace)
    try:
        inverse = np.asarray(np.linalg.inv(deflated), float)
        if scale * _norm(inverse) < SINGULAR:
            return Stationary(-scale * inverse @ start, True, deflated, inverse)
    except np.linalg.LinAlgError:
        pass
    left, values, right = np.linalg.svd(liouvillian)
    null = values < scale * len(values) / SINGULAR
    projector = right[null].T @ np.linalg.pinv(left[:, null].T @ right[null].T) @ left[:, null].T
    deflated = liouvillian - scale * projector
    return Stationary(projector @ start, False, deflated, np.linalg.pinv(deflated))


@dataclass(frozen=True)
class Resolvent:
    """(iω − A)⁻¹ for a stable matrix A."""

    matrix: Floats
    values: Complexes
    """The eigenvalues of A."""

    def between(self, left: Floats | Complexes, omega: Floats, right: Floats | Complexes) -> Complexes:
        """left (iω − A)⁻¹ right, at [ω, row, column]. ``left`` and ``right`` may have an ω axis too.

        Many frequencies share one eigendecomposition, unless an exceptional point spoils it.
        """
        if len(omega) > _FEW_FREQUENCIES:
            values, vectors, inverse = eigenbasis(self.matrix)
            if inverse is not None:
                return ((left @ vectors) / (1j * omega[:, None, None] - values)) @ (inverse @ right)
        shifted = 1j * omega[:, None, None] * np.eye(len(self.matrix)) - self.matrix
        return left @ np.linalg.solve(shifted, right if right.ndim == 3 else right[None])


def eigenbasis(matrix: Floats | Complexes) -> tuple[Complexes, Complexes, Complexes | None]:
    """Eigenvalues, eigenvectors and their inverse, which is None if they are too nearly parallel."""
    values, vectors = (array.astype(complex) for array in np.linalg.eig(matrix))
    try:
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return values, vectors, None
    return values, vectors, inverse if np.abs(inverse).max(initial=0) < _DEFECTIVE else None


def resolvent(matrix: Floats) -> Resolvent:
    real, imag, *_ = lapack.dgeev(matrix, compute_vl=0, compute_vr=0)
    return Resolvent(matrix, real + 1j * imag)


def touched(drives: Floats) -> Ints:
    """The unknowns on which any of these antisymmetric matrices acts."""
    return np.flatnonzero(drives.reshape(-1, drives.shape[-1]).any(axis=0))
