"""Ions that move freely under the trap, each other and the light, by fourth-order Runge-Kutta.

These are the semiclassical equations of the paper's Appendix A, before any average over the motion.
The state is the positions r and the velocities v, each [ion, axis], and then each coolant's internal state x:

    dv/dt = −(static − driven cos Ωt) r + coulomb Σ (r − r′)/|r − r′|³ + recoil Σ_l k_l × absorption_l
    dx/dt = [L + Σ_l (k_l·v − excess_l Ω sin Ωt) D_l] x
"""

import math
from typing import NamedTuple

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.base.jit import kernel
from coolcore.solvers.lanes import aligned, fill, load, store
from coolcore.solvers.runge_kutta import PairedRows, set_doppler_shifts, take_stage

LANES = 4
"""So many coolant ions go through at once."""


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
def advance(rows: PairedRows, forces: Forces, state: Floats, time: float, dt: float, steps: int) -> None:
    """Move ``state`` on from ``time``, in place."""
    blocks, stops, columns, values, kind, photons, readouts = rows
    static, driven, rf, coulomb, coolants, recoil, wavevectors, excess = forces
    ions, size, v = len(coulomb), readouts.shape[1], 3 * len(coulomb)
    y, slope, total = state[: 2 * v].copy(), np.zeros(2 * v), np.zeros(2 * v)
    u, absorbed, shift = aligned(len(excess) * LANES), aligned(LANES), aligned(len(photons) * LANES)
    internal = aligned((len(coolants) + LANES - 1) // LANES * 4 * size * LANES)
    for c in range(len(coolants)):
        for i in range(size):
            internal[(c // LANES * 4 * size + i) * LANES + c % LANES] = state[2 * v + c * size + i]
    cos, sin = math.cos(rf * time), math.sin(rf * time)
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

        for c in range(0, len(coolants), LANES):
            first = 4 * size * c
            for b in range(len(excess)):
                photon_rate = fill(0.0, LANES)
                for i in range(size):
                    if readouts[b, i] != 0:
                        x = load(internal, first + (stage * size + i) * LANES, LANES)
                        photon_rate = photon_rate + fill(readouts[b, i], LANES) * x
                store(absorbed, 0, photon_rate)
                for lane in range(min(LANES, len(coolants) - c)):
                    own, doppler = v + 3 * coolants[c + lane], -excess[b] * rf * sin
                    for a in range(3):
                        doppler += wavevectors[b, a] * y[own + a]
                        slope[own + a] += recoil * wavevectors[b, a] * absorbed[lane]
                    u[b * LANES + lane] = doppler
            set_doppler_shifts(photons, u, shift, LANES)
            take_stage(blocks, stops, columns, values, kind, shift, internal, first, stage, dt, LANES)

        weight, ahead = dt / 6 if stage == 0 or stage == 3 else dt / 3, dt if stage == 2 else dt / 2
        for i in range(2 * v):
            total[i] += weight * slope[i]
            if stage == 3:
                state[i] += total[i]
                y[i], total[i] = state[i], 0.0
            else:
                y[i] = state[i] + ahead * slope[i]
    for c in range(len(coolants)):
        for i in range(size):
            state[2 * v + c * size + i] = internal[(c // LANES * 4 * size + i) * LANES + c % LANES]


def seconds_per_step(rows: PairedRows, forces: Forces) -> float:
    """An estimate, fitted to a profile."""
    each = len(rows.values) + (3 + len(forces.excess)) * rows.readouts.shape[1]
    return 4e-9 * (math.ceil(len(forces.coolants) / LANES) * each + 5 * len(forces.coulomb) ** 2 + 40)
