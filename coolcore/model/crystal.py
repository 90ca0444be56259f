"""Normal modes of a linear chain of singly charged ions."""

import functools
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.setups.schema import Crystal
from coolcore.setups.species import ion_mass_u


@dataclass(frozen=True)
class NormalModes:
    """In the order of ``Crystal.mode_names``."""

    masses_u: Floats
    trap_mhz_squared: Floats
    """[axis, ion]: each ion's own squared frequencies, were it alone."""
    frequency_mhz: Floats
    vectors: Floats
    """[mode, ion]: unit eigenvectors in mass-weighted coordinates."""


def _coulomb_curvature(positions: Floats) -> Floats:
    """Half the axial Hessian of Σ 1/|u_i − u_j|, which is minus the radial one."""
    gaps = np.abs(positions[:, None] - positions)
    np.fill_diagonal(gaps, np.inf)
    return np.diag((gaps**-3).sum(axis=1)) - gaps**-3


@functools.cache
def equilibrium(count: int) -> Floats:
    """Positions in units of (e²/4πε₀mω_z²)^⅓. The axial well is static, so mass plays no part."""
    positions = (np.arange(count) - (count - 1) / 2) * 2 / count**0.56
    for _ in range(100):
        curvature = _coulomb_curvature(positions)
        # The Coulomb force is curvature @ positions, since the energy is homogeneous of degree −1.
        step = np.linalg.solve(np.eye(count) + 2 * curvature, curvature @ positions - positions)
        positions = positions + step
        if np.abs(step).max() < 1e-12:
            return (positions - positions[::-1]) / 2
    raise ArithmeticError(f"no equilibrium found for {count} ions")


def _eigenmodes(hessian: Floats, mirrored: bool) -> tuple[Floats, Floats]:
    """Rising eigenvalues, and eigenvectors in rows.

    A mirror-symmetric chain is solved one parity at a time, since rounding would mix the pairs of
    modes that sit at its two ends.
    """
    count = len(hessian)
    spaces = [np.eye(count)]
    if mirrored:
        parity, space = np.linalg.eigh(np.eye(count)[::-1])
        spaces = [space[:, parity > 0], space[:, parity < 0]]
    solved = [np.linalg.eigh(space.T @ hessian @ space) for space in spaces]
    values = np.concatenate([values for values, _ in solved])
    vectors = np.hstack([space @ vectors for space, (_, vectors) in zip(spaces, solved, strict=True)]).T
    vectors[np.abs(vectors) < 1e-13] = 0.0
    first_moving = (np.abs(vectors) > 1e-6).argmax(axis=1)
    vectors *= np.sign(vectors[np.arange(count), first_moving])[:, None]
    order = np.argsort(values, kind="stable")
    return values[order], vectors[order]


@cached
def normal_modes(crystal: Crystal) -> NormalModes:
    masses = np.array([ion_mass_u(ion) for ion in crystal.ions])
    ratio = masses / ion_mass_u(crystal.trap_ion)
    trap = crystal.trap_mhz
    rf = (trap.x**2 + trap.y**2 + trap.z**2) / 2
    alone = np.array([*(rf / ratio**2 + (f**2 - rf) / ratio for f in (trap.x, trap.y)), trap.z**2 / ratio])
    coulomb = trap.z**2 * _coulomb_curvature(equilibrium(len(masses))) / np.sqrt(np.outer(ratio, ratio))

    squares, vectors = [], []
    for axis, own, factor in zip("xyz", alone, (-1, -1, 2), strict=True):
        if own.min() <= 0:
            heavy = crystal.ions[own.argmin()]
            raise InputError(f"The trap does not hold {heavy} along {axis}. Raise crystal.trap_mhz.{axis}.")
        values, rows = _eigenmodes(np.diag(own) + factor * coulomb, crystal.ions == crystal.ions[::-1])
        if values[0] <= 1e-12 * values[-1]:
            raise InputError(
                f"This chain of {len(masses)} ions would go zigzag along {axis}. "
                f"Raise crystal.trap_mhz.{axis}, lower crystal.trap_mhz.z, or use fewer ions."
            )
        squares.append(values)
        vectors.append(rows)
    return NormalModes(masses, alone, np.sqrt(np.concatenate(squares)), np.vstack(vectors))
