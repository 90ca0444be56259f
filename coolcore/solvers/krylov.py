"""Arnoldi's method for (1 − σT) u = b, where one Krylov space of T serves every σ."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.jit import kernel
from coolcore.solvers.lanes import fill, load, store

_LANES = 32
_WIDE = 8


@kernel
def arnoldi_step(
    basis: Floats, hessenberg: Floats, polynomials: Floats, shifts: Floats, residual: float, k: int
) -> bool:
    """Make row k of ``basis`` orthonormal to those before it, and say whether they meet ``residual`` at every σ in
    ``shifts``. The rows' length must be a multiple of eight.

    Column k of ``hessenberg`` gets the coefficients, so that H starts at column 1, after the norm of b.
    ``polynomials`` [k, σ] are Arnoldi's at 1/σ, whose reciprocals are the relative residuals.
    """
    length, zero, sums = basis.shape[1], fill(0.0, _WIDE), np.empty(4 * _WIDE)
    new = k * length
    for j in range(0, k, 4):  # four rows at a time, since loads from memory limit the speed
        a, b, c, d = j * length, min(j + 1, k - 1) * length, min(j + 2, k - 1) * length, min(j + 3, k - 1) * length
        p = q = r = t = zero
        for i in range(0, length, _WIDE):
            w = load(basis, new + i, _WIDE)
            p, q = p + w * load(basis, a + i, _WIDE), q + w * load(basis, b + i, _WIDE)
            r, t = r + w * load(basis, c + i, _WIDE), t + w * load(basis, d + i, _WIDE)
        store(sums, 0, p)
        store(sums, _WIDE, q)
        store(sums, 2 * _WIDE, r)
        store(sums, 3 * _WIDE, t)
        for row in range(4):
            overlap = 0.0
            if j + row < k:
                for lane in range(_WIDE):
                    overlap += sums[row * _WIDE + lane]
                hessenberg[j + row, k] = overlap
            sums[row] = overlap
        p, q, r, t = fill(sums[0], _WIDE), fill(sums[1], _WIDE), fill(sums[2], _WIDE), fill(sums[3], _WIDE)
        for i in range(0, length, _WIDE):
            w = load(basis, new + i, _WIDE) - p * load(basis, a + i, _WIDE) - q * load(basis, b + i, _WIDE)
            store(basis, new + i, w - r * load(basis, c + i, _WIDE) - t * load(basis, d + i, _WIDE))
    norm = 0.0
    for i in range(length):
        norm += basis[k, i] ** 2
    hessenberg[k, k] = norm = max(np.sqrt(norm), 1e-150)
    for i in range(length):
        basis[k, i] *= 1 / norm

    converged = k > 0
    for shift in range(len(shifts)):
        value = polynomials[k - 1, shift] if k else 1.0
        if k and abs(value) * residual < 1e6:  # past that it has long converged, and would overflow
            value /= shifts[shift]
            for j in range(k):
                value -= hessenberg[j, k] * polynomials[j, shift]
            value /= norm
        polynomials[k, shift] = value
        converged = converged and abs(value) * residual > 1
    return converged


@kernel
def shifted_solves(hessenberg: np.ndarray, readouts: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """readouts @ z at [readout, σ], where (1 − σH) z = e₁, for each σ ≠ 0 in ``shifts``. Below the
    subdiagonal, H is not read. The arguments are all real or all complex.

    Hyman's method: fix the last entry, run the rows upwards, and scale to satisfy the first. It
    needs no pivoting, so many σ go through in step as vector lanes.
    """
    k = hessenberg.shape[1]
    out = np.zeros((readouts.shape[0], len(shifts)), shifts.dtype)
    z = np.zeros((k, _LANES), shifts.dtype)
    total, inverse = np.zeros(_LANES, shifts.dtype), np.zeros(_LANES, shifts.dtype)
    for first in range(0, len(shifts), _LANES):
        lanes = min(_LANES, len(shifts) - first)
        for b in range(lanes):
            z[k - 1, b], inverse[b] = 1.0, 1 / shifts[first + b]
        for i in range(k - 1, -1, -1):
            for b in range(lanes):
                total[b] = inverse[b] * z[i, b]
            for j in range(i, k):
                entry, row = hessenberg[i, j], z[j]
                for b in range(lanes):
                    total[b] -= entry * row[b]
            if i > 0:
                for b in range(lanes):
                    z[i - 1, b] = total[b] / hessenberg[i, i - 1]
                    if abs(z[i - 1, b]) > 1e60:
                        shrink = 1 / abs(z[i - 1, b])
                        for j in range(i - 1, k):
                            z[j, b] *= shrink
        for r in range(readouts.shape[0]):
            target = out[r, first : first + lanes]
            for j in range(k):
                entry, row = readouts[r, j], z[j]
                for b in range(lanes):
                    target[b] += entry * row[b]
            for b in range(lanes):
                target[b] *= inverse[b] / total[b]
    return out
