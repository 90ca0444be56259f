"""The crystal in the true field of the trap: its motion at rest, and coordinates for the modes about that.

Lengths are in µm, times in µs and masses in u.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import constants
from scipy.integrate import solve_ivp
from scipy.optimize import linear_sum_assignment

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.model.trap import potential
from coolcore.model.trap.modes import normal_modes
from coolcore.model.trap.rf import secular_motion
from coolcore.setups.schema import Crystal

HBAR = 1e6 * constants.hbar / constants.atomic_mass
COULOMB = 1e6 * constants.e**2 / (4 * math.pi * constants.epsilon_0 * constants.atomic_mass)


@dataclass(frozen=True)
class Orbit:
    """Whenever Ωt is a multiple of 2π, the ions of a cold crystal stand still at ``positions``.

    A mode with x = a + a† and p = i(a† − a) then adds x times its ``displacement``, and p times its ``velocity``.
    """

    masses: Floats
    positions: Floats
    """[ion, axis]"""
    omega: Floats
    """[mode], in the order of ``normal_modes``."""
    displacement: Floats
    """[mode, ion, axis]"""
    velocity: Floats

    def quadratures(self, positions: Floats, velocities: Floats) -> tuple[Floats, Floats]:
        """Each mode's x and p."""
        weights = self.masses[:, None] / np.einsum("j,ja,ja", self.masses, self.displacement[0], self.velocity[0])
        x = np.tensordot(self.velocity, weights * (positions - self.positions), 2)
        return x, np.tensordot(self.displacement, weights * velocities, 2)


def trap_field(crystal: Crystal) -> tuple[Floats, Floats]:
    """``static`` and ``driven`` at [ion, axis], for the trap's acceleration −(static − driven cos Ωt) r."""
    modes, ratio = normal_modes(crystal), potential.mass_ratios(crystal)[:, None]
    if modes.mathieu_a is None or modes.mathieu_q is None:
        return math.tau**2 * potential.secular_mhz_squared(crystal), np.zeros_like(modes.positions_um)
    rf = math.tau * (crystal.rf_mhz or 0.0)
    return modes.mathieu_a / ratio * rf**2 / 4, modes.mathieu_q / ratio * rf**2 / 2


def _half_period(start: Floats, masses: Floats, a: Floats, q: Floats, rf: float) -> tuple[Floats, Floats]:
    """From rest at ``start``: the final velocity, and the matrix that carries small changes of (x, x′) that far.

    Both are mass-weighted, with τ = Ωt/2 as the time.
    """
    size, roots, coulomb = start.size, np.repeat(np.sqrt(masses), 3), COULOMB * (2 / rf) ** 2

    def change(time: float, flat: Floats) -> Floats:
        position, velocity = flat.reshape(2, size, -1)
        r, springs = (position[:, 0] / roots).reshape(-1, 3), masses[:, None] * (a - 2 * q * math.cos(2 * time))
        force = -coulomb * potential.gradient(r, springs / coulomb).ravel() / roots
        stiffness = coulomb * potential.hessian(r, springs / coulomb) / np.outer(roots, roots)
        return np.append(velocity, np.column_stack([force, -stiffness @ position[:, 1:]]))

    first = np.column_stack([np.append(roots * start.ravel(), np.zeros(size)), np.eye(2 * size)])
    path = solve_ivp(change, (0, math.pi / 2), first.ravel(), "DOP853", [math.pi / 2], rtol=1e-11, atol=1e-13)
    last = path.y.reshape(first.shape)
    return last[size:, 0], last[:, 1:]


def _periodic(crystal: Crystal, rf: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Positions, and the modes' ω, displacement and velocity, by Newton's method from the pseudopotential's shape.

    The drive is even in time, so an orbit that is at rest at both ends of half a period is periodic.
    """
    modes, (static, driven) = normal_modes(crystal), trap_field(crystal)
    a, q = 4 * static / rf**2, 2 * driven / rf**2
    positions, size, roots = modes.positions_um * (1 - q / 2), len(modes.names), np.sqrt(modes.masses_u)[:, None]
    limit, solved = 0.05 * potential.length_um(crystal), None
    for _ in range(30):
        velocity, carried = _half_period(positions, modes.masses_u, a, q, rf)
        step = -np.linalg.solve(carried[size:, :size], velocity).reshape(-1, 3) / roots
        positions = positions + step * limit / max(np.abs(step).max(), limit)
        if np.abs(step).max() < 1e-6 * limit:
            solved = secular_motion(carried)
            break
    if solved is None:
        raise InputError(
            "In the oscillating field, this crystal is not stable in the shape that the pseudopotential gives it. "
            "It is too near a change of shape: change crystal.trap_mhz a little, or raise crystal.rf_mhz."
        )
    # Each exact mode takes the name, and the sign, of the pseudopotential's mode that it is most like.
    beta, displacement, velocity = solved
    overlap = modes.vectors.reshape(size, size) @ (displacement / np.linalg.norm(displacement, axis=0))
    named, order = linear_sum_assignment(overlap**2, maximize=True)
    scale = np.sign(overlap[named, order]) * np.sqrt(HBAR / (rf * (displacement * velocity).sum(axis=0)[order]))
    displacement, velocity = ((each[:, order] * scale).T.reshape(size, -1, 3) / roots for each in solved[1:])
    return positions, beta[order] * rf / 2, displacement, velocity * rf / 2


@cached
def orbit_of(crystal: Crystal) -> Orbit:
    modes, rf = normal_modes(crystal), math.tau * (crystal.rf_mhz or 0.0)
    omega, masses, most = math.tau * modes.frequency_mhz, modes.masses_u, modes.harmonics.shape[3] // 2
    harmonics = modes.harmonics * np.sqrt(HBAR / (2 * np.outer(omega, masses)))[:, :, None, None]
    speeds = np.einsum("mjap,mp->mja", harmonics, omega[:, None] + rf * np.arange(-most, most + 1))
    motion = modes.positions_um, omega, harmonics.sum(axis=3), speeds
    return Orbit(masses, *(motion if modes.exact else _periodic(crystal, rf)))


def orbit_seconds(crystal: Crystal) -> float:
    """An estimate of the time that ``orbit_of`` takes."""
    return 0.0 if normal_modes(crystal).exact else 5e-6 * len(crystal.ions) ** 3
