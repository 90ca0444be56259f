"""The nearest minimum of the crystal's energy, by L-BFGS.

A search runs hundreds of these, and SciPy's minimiser would spend most of that time between Python and its core.
Arrays here are [axis, ion], flattened, so that the loop over ions vectorises.
"""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.jit import kernel

_MEMORY = 6
_MOST_STEPS = 3000


@kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def _energy(r: Floats, springs: Floats, gradient: Floats) -> float:
    """The energy. Its gradient is written to the last argument."""
    for i in range(len(r)):
        gradient[i] = springs[i] * r[i]
    total, count = _dot(gradient, r) / 2, len(r) // 3
    x, y, z = r[:count], r[count : 2 * count], r[2 * count :]
    gx, gy, gz = gradient[:count], gradient[count : 2 * count], gradient[2 * count :]
    for i in range(count):
        xi, yi, zi, fx, fy, fz = x[i], y[i], z[i], 0.0, 0.0, 0.0
        for j in range(i):
            dx, dy, dz = xi - x[j], yi - y[j], zi - z[j]
            inverse = 1 / np.sqrt(dx * dx + dy * dy + dz * dz)
            cube = inverse * inverse * inverse
            total += inverse
            fx, fy, fz = fx + cube * dx, fy + cube * dy, fz + cube * dz
            gx[j], gy[j], gz[j] = gx[j] + cube * dx, gy[j] + cube * dy, gz[j] + cube * dz
        gx[i], gy[i], gz[i] = gx[i] - fx, gy[i] - fy, gz[i] - fz
    return total


@kernel
def minimise_energy(r: Floats, springs: Floats, spacing: float, tolerance: float) -> float:
    """Move ``r`` downhill in place, until the force is under ``tolerance``, and return its energy.

    ``spacing`` is the typical distance between neighbours, which sets the scale of the first step.
    """
    size = len(r)
    gradient, new_gradient, trial, step = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    moves, changes = np.zeros((_MEMORY, size)), np.zeros((_MEMORY, size))
    curvatures, weights = np.zeros(_MEMORY), np.zeros(_MEMORY)
    energy, stored, scale = _energy(r, springs, gradient), 0, 1.0
    stiffness = 4 / (spacing * spacing * spacing)
    for _ in range(_MOST_STEPS):
        if _dot(gradient, gradient) < tolerance * tolerance:
            break
        for i in range(size):
            step[i] = -gradient[i]
        oldest = max(stored - _MEMORY, 0)
        for age in range(stored - 1, oldest - 1, -1):
            k = age % _MEMORY
            weights[k] = _dot(moves[k], step) / curvatures[k]
            _add(step, -weights[k], changes[k])
        for i in range(size):
            step[i] *= scale / (springs[i] + stiffness)
        for age in range(oldest, stored):
            k = age % _MEMORY
            _add(step, weights[k] - _dot(changes[k], step) / curvatures[k], moves[k])

        length, lower = min(1.0, 2 * spacing / np.sqrt(_dot(step, step))), energy
        for _ in range(20):
            for i in range(size):
                trial[i] = r[i] + length * step[i]
            lower = _energy(trial, springs, new_gradient)
            if lower < energy:
                break
            length /= 3
        if not lower < energy:
            break

        curvature, norm = length * (_dot(step, new_gradient) - _dot(step, gradient)), 0.0
        if curvature > 0:
            k = stored % _MEMORY
            for i in range(size):
                moves[k, i], changes[k, i] = length * step[i], new_gradient[i] - gradient[i]
                norm += changes[k, i] * changes[k, i] / (springs[i] + stiffness)
            curvatures[k], scale, stored = curvature, curvature / norm, stored + 1
        else:
            scale, stored = 2 * scale, 0
        for i in range(size):
            r[i], gradient[i] = trial[i], new_gradient[i]
        energy = lower
    return energy
