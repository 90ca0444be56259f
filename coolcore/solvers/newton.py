"""Ions that move freely under the trap, each other and the light, by fourth-order Runge-Kutta.

The state is each mode's x = a + a†, then each mode's p = i(a† − a), then each coolant's internal state:

    dx/dt = ω p,    dp/dt = gain × (trap and Coulomb forces along the mode) + 2 Σ η × absorption.

The modes serve only as coordinates: the Coulomb force is not expanded.
"""

from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.solvers.imex import Equation
from coolcore.solvers.jit import kernel


@dataclass(frozen=True)
class System:
    """L in sparse rows, and each D_l as what it is: a rotation of pairs of unknowns."""

    starts: Ints
    columns: Ints
    values: Floats
    partner: Ints
    kind: Ints
    shifts: Floats
    """Row i of Σ u_l D_l holds one entry, shifts[kind[i]] · u, in column partner[i]."""
    absorption: Floats
    """[beam, unknown]"""
    rest: Floats


def sparse_system(equation: Equation, rest: Floats) -> System:
    matrix = equation.liouvillian
    shifts, kind = np.unique(equation.photons.T, axis=0, return_inverse=True)
    starts, columns, partner, kind = (
        a.ravel().astype(np.int64) for a in (matrix.indptr, matrix.indices, equation.partner, kind)
    )
    absorption = equation.readouts[:-1].copy()
    return System(starts, columns, matrix.data.copy(), partner, kind, shifts.copy(), absorption, rest.copy())


@dataclass(frozen=True)
class Chain:
    """In units where the Coulomb force is 1/r². Modes come in runs of one for each ion, an axis at a time."""

    omega: Floats
    eta: Floats
    """[coolant, mode, beam]"""
    shapes: Floats
    """[mode, ion]: the displacement for x = 1."""
    places: Floats
    """[axis, ion]: the equilibrium."""
    springs: Floats
    """[axis, ion]"""
    gain: float


@kernel
def _advance(
    starts: Ints, columns: Ints, values: Floats, partner: Ints, kind: Ints, shifts: Floats, absorption: Floats,
    omega: Floats, eta: Floats, shapes: Floats, places: Floats, springs: Floats, gain: float,
    state: Floats, dt: float, steps: int,
) -> None:  # fmt: skip
    (coolants, modes, beams), (axes, ions), size = eta.shape, places.shape, len(partner)
    y, slope, total = state.copy(), np.zeros(len(state)), np.zeros(len(state))
    r, force, shift = np.zeros((axes, ions)), np.zeros((axes, ions)), np.zeros(len(shifts))
    for step in range(4 * steps):
        for a in range(axes):
            for i in range(ions):
                place = places[a, i]
                for m in range(a * ions, (a + 1) * ions):
                    place += shapes[m, i] * y[m]
                r[a, i], force[a, i] = place, -springs[a, i] * place
        for i in range(ions):
            for j in range(i):
                square = 0.0
                for a in range(axes):
                    square += (r[a, i] - r[a, j]) ** 2
                strength = 1 / (square * np.sqrt(square))
                for a in range(axes):
                    force[a, i] += strength * (r[a, i] - r[a, j])
                    force[a, j] -= strength * (r[a, i] - r[a, j])
        for a in range(axes):
            for m in range(a * ions, (a + 1) * ions):
                along = 0.0
                for i in range(ions):
                    along += shapes[m, i] * force[a, i]
                slope[m], slope[modes + m] = omega[m] * y[modes + m], gain * along

        for c in range(coolants):
            first = 2 * modes + c * size
            for k in range(len(shifts)):
                shift[k] = 0.0
            for b in range(beams):
                doppler, absorbed = 0.0, 0.0
                for i in range(size):
                    absorbed += absorption[b, i] * y[first + i]
                for m in range(modes):
                    doppler += eta[c, m, b] * slope[m]
                    slope[modes + m] += 2 * eta[c, m, b] * absorbed
                for k in range(len(shifts)):
                    shift[k] += shifts[k, b] * doppler
            for i in range(size):
                change = shift[kind[i]] * y[first + partner[i]]
                for entry in range(starts[i], starts[i + 1]):
                    change += values[entry] * y[first + columns[entry]]
                slope[first + i] = change

        stage = step % 4
        weight, ahead = dt / 6 if stage == 0 or stage == 3 else dt / 3, dt if stage == 2 else dt / 2
        for i in range(len(state)):
            total[i] += weight * slope[i]
            if stage == 3:
                state[i] += total[i]
                y[i], total[i] = state[i], 0.0
            else:
                y[i] = state[i] + ahead * slope[i]


def advance(ion: System, chain: Chain, state: Floats, dt: float, steps: int) -> None:
    """Move ``state`` on, in place."""
    _advance(
        ion.starts, ion.columns, ion.values, ion.partner, ion.kind, ion.shifts, ion.absorption,
        chain.omega, chain.eta, chain.shapes, chain.places, chain.springs, chain.gain, state, dt, steps,
    )  # fmt: skip


def seconds_per_step(ion: System, chain: Chain) -> float:
    """An estimate, fitted to a profile."""
    coolants, modes, beams = chain.eta.shape
    internal = len(ion.values) + (3 + beams) * len(ion.rest) + 2 * modes * beams
    return 4e-9 * (coolants * internal + 8 * chain.places.shape[1] ** 2 + 20)
