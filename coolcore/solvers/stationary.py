"""The steady state of a Liouvillian L, and its resolvent (iω − L)⁻¹ at many frequencies."""

import functools
import math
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
    condition: float
    """The condition number of ``deflated``. Infinite where the state is not unique."""
    deflated: Floats
    """L with its zero eigenvalues moved left. It acts as L on anything that decays."""
    inverse: Floats
    """The inverse of ``deflated``."""

    @property
    def unique(self) -> bool:
        return self.condition < SINGULAR

    @property
    def is_well_conditioned(self) -> bool:
        """Whether rounding leaves four digits or more."""
        return self.condition < SINGULAR / 100


def _norm(matrix: Floats) -> float:
    """The largest sum of a column's absolute values."""
    return float(lapack.dlange("I", matrix.T))


def stationary(liouvillian: Floats, trace: Floats, start: Floats) -> Stationary:
    """The state that ``start`` relaxes to."""
    scale = _norm(liouvillian) or 1.0
    deflated = liouvillian - (scale * start)[:, None] * trace
    factors, pivots, is_singular = lapack.dgetrf(deflated.T)
    if not is_singular:
        inverse = lapack.dgetri(factors, pivots, overwrite_lu=True)[0].T
        if (condition := scale * _norm(inverse)) < SINGULAR:
            return Stationary(inverse @ (-scale * start), condition, deflated, inverse)
    left, values, right = np.linalg.svd(liouvillian)
    null = values < scale * len(values) / SINGULAR
    projector = right[null].T @ np.linalg.pinv(left[:, null].T @ right[null].T) @ left[:, null].T
    deflated = liouvillian - scale * projector
    return Stationary(projector @ start, math.inf, deflated, np.linalg.pinv(deflated))


@dataclass(frozen=True)
class Resolvent:
    """(iω − A)⁻¹ for a stable matrix A."""

    matrix: Floats

    @functools.cached_property
    def values(self) -> Complexes:
        """The eigenvalues of A."""
        real, imaginary, *_ = lapack.dgeev(self.matrix, compute_vl=0, compute_vr=0)
        return np.asarray(real + 1j * imaginary)

    def between(self, left: Floats | Complexes, omega: Floats, right: Floats | Complexes) -> Complexes:
        """left (iω − A)⁻¹ right, at [ω, row, column]. ``left`` and ``right`` may have an ω axis too.

        Many frequencies share one eigendecomposition, unless an exceptional point spoils it.
        """
        if len(omega) > _FEW_FREQUENCIES:
            values, vectors, inverse = eigenbasis(self.matrix)
            if inverse is not None:
                return ((left @ vectors) / (1j * omega[:, None, None] - values)) @ (inverse @ right)
        shifted = np.empty((len(omega), *self.matrix.shape), complex)
        shifted[:] = -self.matrix
        shifted.reshape(len(omega), -1)[:, :: len(self.matrix) + 1] += 1j * omega[:, None]
        return left @ np.linalg.solve(shifted, right if right.ndim == 3 else right[None])


def eigenbasis(matrix: Floats | Complexes) -> tuple[Complexes, Complexes, Complexes | None]:
    """Eigenvalues, eigenvectors and their inverse, which is None if they are too nearly parallel."""
    values, vectors = (array.astype(complex) for array in np.linalg.eig(matrix))
    try:
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return values, vectors, None
    return values, vectors, inverse if np.abs(inverse).max(initial=0) < _DEFECTIVE else None


def doppler_coupled_unknowns(drives: Floats) -> Ints:
    """The unknowns on which any of these Doppler matrices D acts."""
    return np.flatnonzero(drives.reshape(-1, drives.shape[-1]).any(axis=0))
