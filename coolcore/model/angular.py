"""Angular momentum: Clebsch-Gordan coefficients, and one fine-structure level with a nucleus in a field."""

import functools
import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.setups.species import Level, Species

BOHR_MHZ_PER_GAUSS = 1.39962449171  # CODATA 2022
NUCLEAR_MHZ_PER_GAUSS = 7.6225932188e-4


def clebsch_gordan(j1: float, m1: float, j2: float, m2: float, j: float, m: float) -> float:
    """⟨j1 m1; j2 m2 | j m⟩, by Racah's sum."""
    if m1 + m2 != m or not abs(j1 - j2) <= j <= j1 + j2:
        return 0.0

    def factorials(*values: float) -> int:
        return math.prod(math.factorial(round(value)) for value in values)

    norm = (2 * j + 1) * factorials(j + j1 - j2, j - j1 + j2, j1 + j2 - j) / factorials(j1 + j2 + j + 1)
    norm *= factorials(j + m, j - m, j1 - m1, j1 + m1, j2 - m2, j2 + m2)
    total = 0.0
    for k in range(round(j1 + j2 - j) + 1):
        terms = (k, j1 + j2 - j - k, j1 - m1 - k, j2 + m2 - k, j - j2 + m1 + k, j - j1 - m2 + k)
        if min(terms) >= 0:
            total += (-1) ** k / factorials(*terms)
    return math.sqrt(norm) * total


def projections(j: float) -> list[float]:
    """m = −j ... j"""
    return [step - j for step in range(round(2 * j) + 1)]


@functools.cache
def fine_dipole(j_lower: float, j_upper: float) -> Floats:
    """⟨J_g m_g; 1 q | J_e m_e⟩ at [q + 1, m_e, m_g]."""
    return np.array(
        [
            [[clebsch_gordan(j_lower, g, 1, q, j_upper, e) for g in projections(j_lower)] for e in projections(j_upper)]
            for q in (-1, 0, 1)
        ]
    )


@functools.cache
def _coupled_basis(j: float, spin: float, f_values: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The states |F m⟩ as columns over |m_J, m_I⟩, and (F, m) of each."""
    labels = [(f, m) for f in f_values for m in projections(f)]
    product = [(m_j, m_i) for m_j in projections(j) for m_i in projections(spin)]
    columns = [[clebsch_gordan(j, m_j, spin, m_i, f, m) for f, m in labels] for m_j, m_i in product]
    return np.array(columns), np.array(labels)


def hyperfine_shift_mhz(level: Level, spin: float, f: float) -> float:
    """The energy of F at zero field, from the level's centre."""
    j = level.j
    dot = (f * (f + 1) - spin * (spin + 1) - j * (j + 1)) / 2  # I·J
    if min(spin, j) < 1:
        return level.a_mhz * dot
    quadrupole = (3 * dot**2 + 1.5 * dot - spin * (spin + 1) * j * (j + 1)) / (
        2 * spin * (2 * spin - 1) * j * (2 * j - 1)
    )
    return level.a_mhz * dot + level.b_mhz * quadrupole


def eigenstates(scheme: Species, name: str, gauss: float) -> tuple[Floats, Floats]:
    """A level's energies in MHz, and its states as columns over |m_J, m_I⟩, by rising F and then m.

    H = H_hyperfine + μ_B B g_J J_z − (μ_I/I) μ_N B I_z is diagonalised one m at a time. States of one m
    never cross, so their order in energy says which F each one joins at zero field.
    """
    level, spin = scheme.levels[name], scheme.nuclear_spin
    basis, labels = _coupled_basis(level.j, spin, tuple(scheme.f_values(name)))
    electron = BOHR_MHZ_PER_GAUSS * level.g * np.array(projections(level.j))
    nucleus = -NUCLEAR_MHZ_PER_GAUSS * scheme.nuclear_moment / (spin or 1.0) * np.array(projections(spin))
    zero_field = np.array([hyperfine_shift_mhz(level, spin, f) for f in labels[:, 0]])
    if not gauss:
        return zero_field, basis
    hamiltonian = np.diag(zero_field) + gauss * basis.T @ (np.add.outer(electron, nucleus).reshape(-1, 1) * basis)
    energies, vectors = np.zeros(len(basis)), np.zeros(basis.shape)
    for m in np.unique(labels[:, 1]):
        block = np.flatnonzero(labels[:, 1] == m)
        block = block[np.argsort(zero_field[block], kind="stable")]
        energies[block], mixing = np.linalg.eigh(hamiltonian[np.ix_(block, block)])
        vectors[:, block] = basis[:, block] @ (mixing * np.where(mixing.diagonal() < 0, -1, 1))
    return energies, vectors
