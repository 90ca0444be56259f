"""Equilibrium and modes: a chain along z one axis at a time, and any other shape as a whole."""

from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError
from coolcore.model.trap import chain, potential, symmetry
from coolcore.setups.schema import Crystal

CLOSE_MK = 10.0
"""Another shape is close if it lies less than k_B times this above the lowest: some twenty Doppler temperatures."""
_STILL = 1e-7
"""An axis that has less than this of a mode's amplitude has it from rounding."""


@dataclass(frozen=True)
class Solution:
    """Modes in any order, about positions in units of ℓ."""

    positions: Floats
    frequency_mhz: Floats
    vectors: Floats
    harmonics: Floats | None = None
    gap_mk: float = np.inf
    """How far above this shape the next lies, if that is under ``CLOSE_MK``."""
    exact: bool = True


def _on_axes(patterns: list[Floats]) -> Floats:
    """[mode, ion, axis, ...] from each axis's [mode, ion, ...]."""
    count = len(patterns[0])
    whole = np.zeros((3 * count, count, 3, *patterns[0].shape[2:]))
    for axis, pattern in enumerate(patterns):
        whole[axis * count : (axis + 1) * count, :, axis] = pattern
    return whole


def _chain_coupling(crystal: Crystal) -> Floats:
    """The mass-weighted Coulomb curvature of a chain along z, in MHz²."""
    ratio = potential.mass_ratios(crystal)
    curvature = chain.coulomb_curvature(chain.equilibrium(len(ratio)))
    return crystal.trap_mhz.z**2 * curvature / np.sqrt(np.outer(ratio, ratio))


def static_chain(crystal: Crystal) -> Solution | None:
    """The ions along z in the order given, in the pseudopotential, or None if they buckle."""
    coulomb, spaces = _chain_coupling(crystal), chain.parity_spaces(crystal.ions)
    squares, patterns = [], []
    for axis, own, factor in zip("xyz", potential.secular_mhz_squared(crystal).T, (-1, -1, 2), strict=True):
        if own.min() <= 0:
            heavy = crystal.ions[own.argmin()]
            raise InputError(f"The trap does not hold {heavy} along {axis}. Raise crystal.trap_mhz.{axis}.")
        values, rows = chain.eigenmodes(np.diag(own) + factor * coulomb, spaces)
        squares.append(values)
        patterns.append(rows)
    if any(values[0] <= 1e-12 * values[-1] for values in squares):
        return None
    positions = chain.line_along(2, np.ones((len(coulomb), 3)))
    return Solution(positions, np.sqrt(np.concatenate(squares)), _on_axes(patterns))


def driven_chain(crystal: Crystal, rf_mhz: float, a: Floats, q: Floats) -> Solution | None:
    """The same chain's exact Floquet modes. ``a`` and ``q`` are [ion, axis]."""
    from coolcore.model.trap import rf  # it loads SciPy's integrators, which most setups never need

    coulomb, spaces = _chain_coupling(crystal), chain.parity_spaces(crystal.ions)
    frequencies, patterns = [], []
    for axis in range(2):
        solved = rf.chain_modes(np.diag(a[:, axis]) - coulomb * (2 / rf_mhz) ** 2, q[:, axis], spaces)
        if solved is None:
            return None
        frequencies.append(solved[0] * rf_mhz / 2)
        patterns.append(solved[1])
    squares, axial = chain.eigenmodes(np.diag(potential.secular_mhz_squared(crystal)[:, 2]) + 2 * coulomb, spaces)
    frequency, c = np.concatenate([*frequencies, np.sqrt(squares)]), _on_axes([*patterns, rf.without_sidebands(axial)])
    positions = chain.line_along(2, np.ones((len(coulomb), 3)))
    return Solution(positions, frequency, c[..., c.shape[-1] // 2].copy(), rf.normalised(2 * frequency / rf_mhz, c))


def _free_to_rotate(first: str, second: str) -> InputError:
    return InputError(
        f"The ions do not form a chain along z, and their crystal is free to rotate in the {first}{second} plane, so "
        f"one mode has no frequency. Make crystal.trap_mhz.{first} and crystal.trap_mhz.{second} differ more."
    )


def _lowest_positions(springs: Floats, masses: Floats, reach: float) -> tuple[Floats, float]:
    """Positions, and the gap to the next shape. A stable chain along x or y keeps the order given."""
    from coolcore.model.trap import search  # it loads numba, which a chain along z never needs

    weakest = int(springs.mean(axis=0).argmin())
    if weakest != 2:
        line = search.polished(chain.line_along(weakest, springs), springs * np.where(np.arange(3) == weakest, 1, 1e9))
        if np.linalg.eigvalsh(potential.hessian(line, springs))[0] > 1e-10 * springs.min():
            return symmetry.symmetrised(line, masses), np.inf
    for first, second in ((0, 1), (0, 2), (1, 2)):
        if np.allclose(springs[:, first], springs[:, second], rtol=1e-12, atol=0):
            raise _free_to_rotate("xyz"[first], "xyz"[second])
    shape = search.lowest_shape(springs, reach)
    return symmetry.numbered(symmetry.symmetrised(shape.positions, masses), masses), shape.gap


def _no_restoring_force(positions: Floats, displacement: Floats) -> InputError:
    """The cause of a mode that has no frequency: it is either a rotation, or the onset of another shape."""
    for axis, plane in zip(np.eye(3), ("yz", "xz", "xy"), strict=True):
        turn = np.cross(axis, positions)
        if abs(np.vdot(turn, displacement)) > 0.3 * np.linalg.norm(turn) * np.linalg.norm(displacement):
            return _free_to_rotate(plane[0], plane[1])
    return InputError(
        "This crystal is just at the transition between two shapes, where one mode has no frequency. "
        "Change one of crystal.trap_mhz a little."
    )


def lowest_shape(crystal: Crystal) -> Solution:
    """The shape of lowest energy in the pseudopotential, and its modes there."""
    springs, ratio, unit_mk = (
        potential.spring_constants(crystal),
        potential.mass_ratios(crystal),
        potential.energy_mk(crystal),
    )
    positions, gap = _lowest_positions(springs, ratio, CLOSE_MK / unit_mk)
    weights = np.repeat(ratio**-0.5, 3)
    hessian = potential.hessian(positions, springs) * np.outer(weights, weights)
    squares, rows = chain.eigenmodes(hessian, symmetry.symmetry_spaces(positions, ratio))
    vectors = rows.reshape(len(rows), -1, 3)
    if squares[0] <= 1e-9 * (springs / ratio[:, None]).min():
        raise _no_restoring_force(positions, (rows[0] * weights).reshape(-1, 3))
    vectors = np.where(np.linalg.norm(vectors, axis=1, keepdims=True) > _STILL, vectors, 0.0)
    return Solution(positions, crystal.trap_mhz.z * np.sqrt(squares), vectors, gap_mk=gap * unit_mk)
