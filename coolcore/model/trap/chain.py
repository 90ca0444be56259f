"""A linear chain: its equilibrium, its Coulomb coupling, and the modes of one axis."""

import functools

import numpy as np

from coolcore.base.arrays import Floats


def coulomb_curvature(positions: Floats) -> Floats:
    """Half the axial Hessian of Σ 1/|u_i − u_j|, which is minus the radial one."""
    gaps = np.abs(positions[:, None] - positions)
    np.fill_diagonal(gaps, np.inf)
    return np.diag((gaps**-3).sum(axis=1)) - gaps**-3


@functools.cache
def equilibrium(count: int) -> Floats:
    """Positions in units of (e²/4πε₀mω_z²)^⅓. The axial well is static, so mass plays no part."""
    positions = (np.arange(count) - (count - 1) / 2) * 2 / count**0.56
    for _ in range(100):
        curvature = coulomb_curvature(positions)
        # The Coulomb force is curvature @ positions, since the energy is homogeneous of degree −1.
        step = np.linalg.solve(np.eye(count) + 2 * curvature, curvature @ positions - positions)
        positions = positions + step
        if np.abs(step).max() < 1e-12:
            return (positions - positions[::-1]) / 2
    raise ArithmeticError(f"no equilibrium found for {count} ions")


def line_along(axis: int, springs: Floats) -> Floats:
    """[ion, axis]: the ions in the order given, spaced as a chain with the mean spring constant would be."""
    return np.outer(equilibrium(len(springs)) / springs[:, axis].mean() ** (1 / 3), np.eye(3)[axis])


def parity_spaces(ions: tuple[str, ...]) -> list[Floats]:
    """Orthonormal columns for the even and the odd patterns of a mirror-symmetric chain, or else for all.

    Each parity is solved alone, since rounding would mix the pairs of modes that sit at the two ends.
    """
    if len(ions) == 1 or ions != ions[::-1]:
        return [np.eye(len(ions))]
    parity, space = np.linalg.eigh(np.eye(len(ions))[::-1])
    return [space[:, parity > 0], space[:, parity < 0]]


def leading_signs(vectors: Floats) -> Floats:
    """The sign of the first entry in each row that is not negligible. A mode's sign is chosen to make it +1."""
    return np.sign(vectors[np.arange(len(vectors)), (np.abs(vectors) > 1e-6).argmax(axis=1)])


def eigenmodes(hessian: Floats, spaces: list[Floats]) -> tuple[Floats, Floats]:
    """Rising eigenvalues, and eigenvectors in rows, of a matrix that does not couple the ``spaces``."""
    solved = [np.linalg.eigh(space.T @ hessian @ space) for space in spaces]
    values = np.concatenate([values for values, _ in solved])
    vectors = np.hstack([space @ vectors for space, (_, vectors) in zip(spaces, solved, strict=True)]).T
    vectors[np.abs(vectors) < 1e-13] = 0.0
    vectors *= leading_signs(vectors)[:, None]
    order = np.argsort(values, kind="stable")
    return values[order], vectors[order]
