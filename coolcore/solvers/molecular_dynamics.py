"""Ions that move freely under the trap, each other and the light, by fourth-order Runge-Kutta.

The state is the positions r and the velocities v, each [ion, axis], and then each coolant's internal state x:

    dv/dt = −(static − driven cos Ωt) r + coulomb Σ (r − r′)/|r − r′|³ + recoil Σ_l k_l × absorption_l
    dx/dt = [L + Σ_l (k_l·v − excess_l Ω sin Ωt) D_l] x
"""

import math
from typing import NamedTuple

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.base.jit import kernel
from coolcore.solvers.imex import Equation


class Internal(NamedTuple):
    """L in sparse rows, and each D_l as what it is: a rotation of pairs of unknowns."""

    starts: Ints
    columns: Ints
    values: Floats
    partner: Ints
    kind: Ints
    photons: Floats
    """Row i of Σ u_l D_l holds one entry, photons[kind[i]] · u, in column partner[i]."""
    absorption: Floats
    """[beam, unknown]"""


def internal_of(equation: Equation) -> Internal:
    matrix = equation.liouvillian
    photons, kind = np.unique(equation.photons.T, axis=0, return_inverse=True)
    starts, columns, partner, kind = (
        a.ravel().astype(np.int64) for a in (matrix.indptr, matrix.indices, equation.partner, kind)
    )
    return Internal(starts, columns, matrix.data.copy(), partner, kind, photons.copy(), equation.readouts[:-1].copy())


class Forces(NamedTuple):
    """The coefficients of the equations above."""

    static: Floats
    """[ion, axis]"""
    driven: Floats
    rf: float
    coulomb: Floats
    """[ion]"""
    coolants: Ints
    recoil: float
    wavevectors: Floats
    """[beam, axis]"""
    excess: Floats
    """[beam]: the modulation index of the excess micromotion."""


@kernel
def advance(internal: Internal, forces: Forces, state: Floats, time: float, dt: float, steps: int) -> None:
    """Move ``state`` on from ``time``, in place."""
    starts, columns, values, partner, kind, photons, absorption = internal
    static, driven, rf, coulomb, coolants, recoil, wavevectors, excess = forces
    ions, size = len(coulomb), len(partner)
    y, slope, total, shift = state.copy(), np.zeros(len(state)), np.zeros(len(state)), np.zeros(len(photons))
    v, cos, sin = 3 * ions, math.cos(rf * time), math.sin(rf * time)
    half_cos, half_sin = math.cos(rf * dt / 2), math.sin(rf * dt / 2)
    for step in range(4 * steps):
        stage = step % 4
        if stage % 2:
            cos, sin = cos * half_cos - sin * half_sin, sin * half_cos + cos * half_sin
        for i in range(ions):
            for a in range(3):
                slope[3 * i + a] = y[v + 3 * i + a]
                slope[v + 3 * i + a] = (driven[i, a] * cos - static[i, a]) * y[3 * i + a]
            for j in range(i):
                square = 0.0
                for a in range(3):
                    square += (y[3 * i + a] - y[3 * j + a]) ** 2
                strength = 1 / (square * np.sqrt(square))
                for a in range(3):
                    push = strength * (y[3 * i + a] - y[3 * j + a])
                    slope[v + 3 * i + a] += coulomb[i] * push
                    slope[v + 3 * j + a] -= coulomb[j] * push

        for c in range(len(coolants)):
            first, own = 2 * v + c * size, v + 3 * coolants[c]
            for k in range(len(photons)):
                shift[k] = 0.0
            for b in range(len(excess)):
                doppler, absorbed = -excess[b] * rf * sin, 0.0
                for i in range(size):
                    absorbed += absorption[b, i] * y[first + i]
                for a in range(3):
                    doppler += wavevectors[b, a] * y[own + a]
                    slope[own + a] += recoil * wavevectors[b, a] * absorbed
                for k in range(len(photons)):
                    shift[k] += photons[k, b] * doppler
            for i in range(size):
                change = shift[kind[i]] * y[first + partner[i]]
                for entry in range(starts[i], starts[i + 1]):
                    change += values[entry] * y[first + columns[entry]]
                slope[first + i] = change

        weight, ahead = dt / 6 if stage == 0 or stage == 3 else dt / 3, dt if stage == 2 else dt / 2
        for i in range(len(state)):
            total[i] += weight * slope[i]
            if stage == 3:
                state[i] += total[i]
                y[i], total[i] = state[i], 0.0
            else:
                y[i] = state[i] + ahead * slope[i]


def seconds_per_step(internal: Internal, forces: Forces) -> float:
    """An estimate, fitted to a profile."""
    each = len(internal.values) + (3 + len(forces.excess)) * len(internal.partner)
    return 4e-9 * (len(forces.coolants) * each + 5 * len(forces.coulomb) ** 2 + 40)
