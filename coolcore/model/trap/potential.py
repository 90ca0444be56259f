"""The crystal's energy in the pseudopotential, E = ½ Σ κ r² + Σ 1/|r_i − r_j|.

Lengths are in units of ℓ = (e²/4πε₀mω_z²)^⅓, with the mass and axial frequency of the ``trap_ion``.
Positions r and spring constants κ are [ion, axis].
"""

import math

import numpy as np
from scipy import constants

from coolcore.base.arrays import Floats
from coolcore.setups.schema import Crystal
from coolcore.setups.species import ion_mass_u

_COULOMB = constants.e**2 / (4 * math.pi * constants.epsilon_0)


def length_um(crystal: Crystal) -> float:
    """The unit of length, ℓ."""
    stiffness = ion_mass_u(crystal.trap_ion) * constants.atomic_mass * (1e6 * math.tau * crystal.trap_mhz.z) ** 2
    return 1e6 * (_COULOMB / stiffness) ** (1 / 3)


def energy_mk(crystal: Crystal) -> float:
    """The unit of energy, e²/4πε₀ℓ, over k_B."""
    return 1e9 * _COULOMB / length_um(crystal) / constants.k


def mass_ratios(crystal: Crystal) -> Floats:
    """Each ion's mass over that of the ``trap_ion``."""
    return np.array([ion_mass_u(ion) for ion in crystal.ions]) / ion_mass_u(crystal.trap_ion)


def secular_mhz_squared(crystal: Crystal) -> Floats:
    """[ion, axis]: each ion's squared frequencies, were it alone. The rf part goes as 1/m², the static part as 1/m."""
    ratio, trap = mass_ratios(crystal), crystal.trap_mhz
    rf = (trap.x**2 + trap.y**2 + trap.z**2) / 2
    return np.array([*(rf / ratio**2 + (f**2 - rf) / ratio for f in (trap.x, trap.y)), trap.z**2 / ratio]).T


def spring_constants(crystal: Crystal) -> Floats:
    """κ at [ion, axis]."""
    return mass_ratios(crystal)[:, None] * secular_mhz_squared(crystal) / crystal.trap_mhz.z**2


def _separations(positions: Floats) -> tuple[Floats, Floats]:
    """r_i − r_j at [i, j, axis], and the inverse distances, which are 0 for i = j."""
    gaps = positions[:, None] - positions
    squares = (gaps**2).sum(axis=2)
    np.fill_diagonal(squares, np.inf)
    return gaps, squares**-0.5


def energy(positions: Floats, springs: Floats) -> float:
    return float((springs * positions**2).sum() + _separations(positions)[1].sum()) / 2


def gradient(positions: Floats, springs: Floats) -> Floats:
    gaps, inverse = _separations(positions)
    return springs * positions - np.einsum("ija,ij->ia", gaps, inverse**3)


def hessian(positions: Floats, springs: Floats) -> Floats:
    """The second derivatives of E, with rows and columns in the order of ``positions.ravel()``."""
    gaps, inverse = _separations(positions)
    blocks = np.einsum("ija,ijb->iajb", gaps, -3 * gaps * inverse[:, :, None] ** 5)
    for axis in range(3):
        blocks[:, axis, :, axis] += inverse**3
    ions = np.arange(len(positions))
    blocks[ions, :, ions, :] = -blocks.sum(axis=2)
    return blocks.reshape(positions.size, -1) + np.diag(springs.ravel())
