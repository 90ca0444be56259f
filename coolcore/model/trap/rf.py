"""The rf drive: Mathieu parameters, and Floquet modes with their sidebands.

With τ = Ωt/2, an ion alone obeys x″ + (a − 2q cos 2τ) x = 0. A mode of frequency ω = βΩ/2 is
u = Σ_p c_p e^{i(β + 2p)τ}, with real c_p, and [a − (β + 2p)²] c_p = q (c_{p−1} + c_{p+1}).
"""

import math

import numpy as np
from scipy import linalg
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError
from coolcore.model.trap.chain import leading_signs
from coolcore.model.trap.potential import mass_ratios
from coolcore.setups.schema import Crystal

_MOST = 8
_ORDERS = np.arange(-_MOST, _MOST + 1)
"""The harmonics p that are computed. Those that do not matter are then dropped."""
_NEGLECTED = 1e-5
_SAMPLES = 16


def characteristic_a(beta: float, q: float) -> float:
    """The a at which the Mathieu equation has the exponent β, from 0 to 1: the lowest eigenvalue of Hill's matrix."""
    diagonal = (beta + 2 * np.arange(-2 * _MOST, 2 * _MOST + 1)) ** 2
    c = linalg.eigh_tridiagonal(diagonal, np.full(4 * _MOST, q), select="i", select_range=(0, 0))[1][:, 0]
    # The Rayleigh quotient keeps its relative precision when a is tiny, as at a very fast rf.
    return float(diagonal @ c**2 + 2 * q * c[1:] @ c[:-1])


def mathieu_parameters(crystal: Crystal, rf_mhz: float) -> tuple[Floats, Floats]:
    """a and q of the ``trap_ion`` on each axis, such that its exact secular frequencies are ``trap_mhz``."""
    trap = crystal.trap_mhz
    beta_x, beta_y, beta_z = beta = 2 * np.array([trap.x, trap.y, trap.z]) / rf_mhz
    if beta[:2].max() >= 1:
        axis, highest = max(("x", trap.x), ("y", trap.y), key=lambda pair: pair[1])
        raise InputError(
            f"An rf drive at {rf_mhz:g} MHz cannot give a secular frequency of {highest:g} MHz along {axis}: "
            f"a stable trap stays under half the drive. Raise crystal.rf_mhz or lower crystal.trap_mhz.{axis}."
        )
    if beta_z >= 1:
        raise InputError(
            f"An rf drive at {rf_mhz:g} MHz is too slow for an axial secular frequency of {trap.z:g} MHz, which "
            "must stay under half the drive. Raise crystal.rf_mhz or lower crystal.trap_mhz.z."
        )

    def trace(q: float) -> float:
        return characteristic_a(beta_x, q) + characteristic_a(beta_y, q) + beta_z**2

    pseudopotential_q = float(np.linalg.norm(beta))
    q = brentq(trace, 0, 2 * pseudopotential_q, xtol=1e-15 * pseudopotential_q)
    return np.array([characteristic_a(beta_x, q), characteristic_a(beta_y, q), beta_z**2]), np.array([q, -q, 0.0])


def check_stability(crystal: Crystal, a: Floats, q: Floats) -> None:
    """Refuse a species that lies outside the first region of the stability diagram."""
    for ion, ratio in dict(zip(crystal.ions, mass_ratios(crystal), strict=True)).items():
        own_q = q[0] / ratio
        for axis, own_a in zip("xy", a / ratio, strict=False):
            start = f"The trap is unstable for {ion} along {axis}, where it has a = {own_a:.3g} and q = {own_q:.3g}"
            if own_a >= characteristic_a(1, own_q):
                raise InputError(f"{start}: the rf is too strong for so light an ion. Raise crystal.rf_mhz.")
            if own_a <= characteristic_a(0, own_q):
                raise InputError(f"{start}: the rf does not hold so heavy an ion. Raise crystal.trap_mhz.{axis}.")


def secular_motion(half_period: Floats) -> tuple[Floats, Floats, Floats] | None:
    """Rising β, and each mode's u(0) and u′(0)/i as columns, or None if the motion grows.

    ``half_period`` = [[A, B], [C, D]] carries mass-weighted (x, x′) over half an rf period. The drive is even in
    time, so sin²(πβ/2) are the eigenvalues of −BᵀC, with u(0) as eigenvectors. That matrix is (DᵀB)(−D⁻¹C), and both
    factors are symmetric.
    """
    size = len(half_period) // 2
    b, c, d = half_period[:size, size:], half_period[size:, :size], half_period[size:, size:]
    try:
        root = np.linalg.cholesky(d.T @ b)
    except np.linalg.LinAlgError:
        return None
    sine_squared, rotated = np.linalg.eigh(-root.T @ np.linalg.solve(d, c) @ root)
    if sine_squared[0] <= 1e-12 * sine_squared[-1] or sine_squared[-1] >= 1:
        return None
    beta = 2 / math.pi * np.arcsin(np.sqrt(sine_squared))
    return beta, root @ rotated, np.linalg.solve(root.T, rotated) * np.sin(math.pi * beta) / 2


def _floquet(a: Floats, q: Floats) -> tuple[Floats, Floats] | None:
    """β at [mode] and c at [mode, coordinate, p] for symmetric matrices a and q, or None if the motion grows."""
    size, times = len(a), np.linspace(0, math.pi / 2, _SAMPLES + 1)

    def change(time: float, flat: Floats) -> Floats:
        position, velocity = flat.reshape(2, size, 2 * size)
        return np.concatenate([velocity, (2 * math.cos(2 * time) * q - a) @ position]).ravel()

    precision = {"rtol": 1e-12, "atol": 1e-13 * np.abs(q).max()}
    path = solve_ivp(change, times[[0, -1]], np.eye(2 * size).ravel(), "DOP853", times, **precision).y
    path = path.T.reshape(len(times), 2 * size, 2 * size)
    if (solved := secular_motion(path[-1])) is None:
        return None
    beta, position, velocity = solved
    periodic = path[:, :size] @ np.vstack([position, 1j * velocity]) * np.exp(-1j * np.outer(times, beta))[:, None]
    return beta, np.fft.hfft(periodic, axis=0)[_ORDERS].T


def chain_modes(a: Floats, q: Floats, spaces: list[Floats]) -> tuple[Floats, Floats] | None:
    """Rising β, and c at [mode, ion, p], on one radial axis of a chain, or None if it buckles.

    ``a`` is the mass-weighted matrix of the static trap and the Coulomb coupling, and ``q`` is each ion's own.
    """
    betas, harmonics = [], []
    for space in spaces:
        solved = _floquet(space.T @ a @ space, (space.T * q) @ space)
        if solved is None:
            return None
        betas.append(solved[0])
        harmonics.append(space @ solved[1])
    beta, c = np.concatenate(betas), np.concatenate(harmonics)
    c /= np.linalg.norm(c[:, :, _MOST], axis=1)[:, None, None]
    c[np.abs(c[:, :, _MOST]) < 1e-13] = 0.0
    c *= leading_signs(c[:, :, _MOST])[:, None, None]
    order = np.argsort(beta, kind="stable")
    return beta[order], c[order]


def without_sidebands(vectors: Floats) -> Floats:
    """c at [..., p] for motion that the rf does not drive."""
    return vectors[..., None] * (_ORDERS == 0)


def with_own_sidebands(beta: Floats, vectors: Floats, a: Floats, q: Floats) -> Floats:
    """c at [mode, ion, axis, p], where each ion has the sidebands that it would have alone at the mode's frequency.

    ``a`` and ``q`` are [ion, axis]. The ratios of successive c_p are continued fractions.
    """
    c = without_sidebands(vectors)
    for side in (-1, 1):
        ratios = [np.zeros(vectors.shape)]
        for p in range(_MOST, 0, -1):
            ratios.append(q / (a - (beta[:, None, None] + 2 * side * p) ** 2 - q * ratios[-1]))
        for p in range(1, _MOST + 1):
            c[..., _MOST + side * p] = c[..., _MOST + side * (p - 1)] * ratios[-p]
    return c


def normalised(beta: Floats, c: Floats) -> Floats:
    """c at [mode, ion, axis, p], cut to the harmonics that matter and scaled so that Σ c² (β + 2p) = β."""
    speeds = np.abs(c).sum(axis=(1, 2)) * np.abs(beta[:, None] + 2 * _ORDERS)
    most = next(
        most
        for most in range(_MOST + 1)
        if (speeds[:, np.abs(_ORDERS) > most].sum(axis=1) < _NEGLECTED * speeds.sum(axis=1)).all()
    )
    kept = slice(_MOST - most, _MOST + most + 1)
    norm = ((c[..., kept] ** 2).sum(axis=(1, 2)) * (1 + 2 * _ORDERS[kept] / beta[:, None])).sum(axis=1)
    return c[..., kept] / np.sqrt(norm)[:, None, None, None]
