"""The covariance of a least-squares fit, with the parameters that the data leave undetermined marked."""

import numpy as np

from coolcore.base.arrays import Flags, Floats

_SINGULAR = 1e-5
"""A singular value under this fraction of the largest counts as zero. Finite differences resolve no less."""


def covariance_of(jacobian: Floats) -> tuple[Floats, Flags]:
    """(JᵀJ)⁻¹ over the directions that the data determine, and a flag for each parameter that lies along another."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    _, values, rows = np.linalg.svd(jacobian / norms, full_matrices=False)
    fixed = values > _SINGULAR * values[0]
    scaled = rows[fixed] / values[fixed, None] / norms
    return scaled.T @ scaled, np.linalg.norm(rows[~fixed], axis=0) > 0.01


def correlation_of(covariance: Floats) -> Floats:
    errors = np.sqrt(covariance.diagonal())
    errors = np.where(errors > 0, errors, 1.0)
    return covariance / np.outer(errors, errors)
