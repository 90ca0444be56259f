"""The periodic steady state for every amplitude at once, from one Krylov space.

Under dx/dt = (L + 2s cos(ωt) D) x the harmonics obey x_q = s G_q (x_{q−1} + x_{q+1}), with
G_q = (iqω − L)⁻¹ D, and x_0 has the state at rest added. Taking out the even harmonics leaves
(1 − s² T) u = b for u = (x_1, x_3, ...) / s. Neither T nor b depends on s, so Arnoldi's method runs
once, and each s then costs one small Hessenberg solve.

The system is linear over the reals only, so a vector holds its complex numbers as pairs of floats.
"""

import numpy as np

from coolcore.base.arrays import Complexes, Floats
from coolcore.base.jit import kernel
from coolcore.solvers.lanes import fill, load, store

_LANES = 32
_ROWS = 4
_WIDE = 2 * _ROWS


@kernel
def _in_strips(steps: Complexes) -> Floats:
    """The matrices at [q, strip of four rows, column, row, real or imaginary], as a product reads them."""
    count, m, _ = steps.shape
    strips = np.zeros((count, (m + _ROWS - 1) // _ROWS, m, _ROWS, 2))
    for q in range(count):
        for i in range(m):
            for j in range(m):
                strips[q, i // _ROWS, j, i % _ROWS, 0] = steps[q, i, j].real
                strips[q, i // _ROWS, j, i % _ROWS, 1] = steps[q, i, j].imag
    return strips


@kernel
def _sweep(strips: Floats, parity: int, source: Floats, work: Floats, target: Floats) -> None:
    """target[h] = G_{2h + parity} (source[h] + source[h + 1]), each a vector of 2m floats."""
    _, count, m, _, _ = strips.shape
    width, turned = 2 * m, 2 * m + count * _WIDE
    for h in range(len(target) // width):
        for i in range(width):
            work[i] = source[h * width + i] + source[(h + 1) * width + i]
        for strip in range(count):
            at = ((2 * h + parity) * count + strip) * m * _WIDE
            by_real = by_imag = fill(0.0, _WIDE)
            for j in range(m):
                column = load(strips, at + j * _WIDE, _WIDE)
                by_real, by_imag = (
                    by_real + column * fill(work[2 * j], _WIDE),
                    by_imag + column * fill(work[2 * j + 1], _WIDE),
                )
            store(work, width + strip * _WIDE, by_real)
            store(work, turned + strip * _WIDE, by_imag)
        for i in range(0, width, 2):
            target[h * width + i] = work[width + i] - work[turned + i + 1]
            target[h * width + i + 1] = work[width + i + 1] + work[turned + i]


@kernel
def arnoldi(steps: Complexes, start: Floats, probes: Floats, tolerance: float, most: int) -> tuple[Floats, Floats]:
    """The basis, in rows, and the Hessenberg matrix, from the unit first harmonic ``start``.

    ``steps`` are G_0 ... G_Q for an even Q. The space grows until the residual is under ``tolerance`` at
    every s² in ``probes``, or it has ``most`` vectors.
    """
    width, strips = len(start), _in_strips(steps)
    length = len(steps) // 2 * width
    most = min(most, length)
    basis, hessenberg = np.empty((most + 1, length)), np.empty((most + 1, most))
    for i in range(length):
        basis[0, i] = start[i] if i < width else 0.0
    # The odd harmonics from −1 to Q + 1, the even ones from 0 to Q, and room for one product.
    odd, even, work = np.zeros(length + 2 * width), np.zeros(length + width), np.zeros(3 * width + 2 * _WIDE)
    # The Arnoldi polynomials at 1/s²: the residual is the reciprocal of the newest.
    polynomials = np.ones((most + 1, len(probes)))
    for k in range(most):
        u, w = basis[k], basis[k + 1]
        for i in range(length):
            odd[width + i] = u[i]
        for i in range(0, width, 2):
            odd[i], odd[i + 1] = u[i ^ 2], -u[(i ^ 2) + 1]
        _sweep(strips, 0, odd, work, even)
        _sweep(strips, 1, even, work, w)

        for j in range(k + 1):
            v, overlap = basis[j], 0.0
            for i in range(length):
                overlap += v[i] * w[i]
            for i in range(length):
                w[i] -= overlap * v[i]
            hessenberg[j, k] = overlap
        norm = 0.0
        for i in range(length):
            norm += w[i] * w[i]
        norm = max(np.sqrt(norm), 1e-150)
        hessenberg[k + 1, k] = norm
        for i in range(length):
            w[i] *= 1 / norm

        converged = True
        for p in range(len(probes)):
            value = polynomials[k, p]
            if abs(value) * tolerance < 1e6:  # past that it has long converged, and would overflow
                value /= probes[p]
                for j in range(k + 1):
                    value -= hessenberg[j, k] * polynomials[j, p]
                value /= norm
            polynomials[k + 1, p] = value
            converged = converged and abs(value) * tolerance > 1
        if converged:
            return basis[: k + 1], hessenberg
    return basis[:most], hessenberg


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
