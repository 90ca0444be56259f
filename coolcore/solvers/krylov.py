"""The periodic steady state for every amplitude at once, from one Krylov space.

Under dx/dt = (L + 2s cos(ωt) D) x the harmonics obey x_q = s G_q (x_{q−1} + x_{q+1}), with
G_q = (iqω − L)⁻¹ D, and x_0 has the state at rest added. Taking out the even harmonics leaves
(1 − s² T) u = b for u = (x_1, x_3, ...) / s. Neither T nor b depends on s, so Arnoldi's method runs
once, and each s then costs one small Hessenberg solve.

A vector holds, for each odd harmonic, its real parts and then its imaginary parts.
"""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.solvers.jit import kernel

_LANES = 32


@kernel
def _step(real: Floats, imag: Floats, a: Floats, b: Floats, work: Floats, out: Floats) -> None:
    """out = (real + i imag)(a + b)"""
    m = real.shape[0]
    for i in range(2 * m):
        work[i] = a[i] + b[i]
    x, y = work[:m], work[m:]
    for i in range(m):
        re, im = 0.0, 0.0
        for j in range(m):
            re += real[i, j] * x[j] - imag[i, j] * y[j]
            im += real[i, j] * y[j] + imag[i, j] * x[j]
        out[i], out[m + i] = re, im


@kernel
def arnoldi(real: Floats, imag: Floats, probes: Floats, tolerance: float, basis: Floats, hessenberg: Floats) -> int:
    """Fill ``basis`` from its unit first row, and ``hessenberg``, and return the size of the space.

    ``real`` and ``imag`` are G_0 ... G_Q for an even Q. The space grows until the residual is under
    ``tolerance`` at every s² in ``probes``, or the arrays are full.
    """
    m = real.shape[1]
    width, odd_count, length = 2 * m, real.shape[0] // 2, basis.shape[1]
    even = np.zeros((odd_count + 1, width))
    work, edge, zero = np.zeros(width), np.zeros(width), np.zeros(width)
    # The Arnoldi polynomials at 1/s²: the residual is the reciprocal of the newest.
    polynomials = np.ones((basis.shape[0], len(probes)))
    for k in range(basis.shape[0] - 1):
        u, w = basis[k], basis[k + 1]
        for i in range(m):
            edge[i], edge[m + i] = u[i], -u[m + i]
        for h in range(odd_count + 1):
            below = u[(h - 1) * width : h * width] if h > 0 else edge
            above = u[h * width : (h + 1) * width] if h < odd_count else zero
            _step(real[2 * h], imag[2 * h], below, above, work, even[h])
        for h in range(odd_count):
            _step(real[2 * h + 1], imag[2 * h + 1], even[h], even[h + 1], work, w[h * width : (h + 1) * width])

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
            return k + 1
    return basis.shape[0] - 1


@kernel
def shifted_solves(hessenberg: Floats, readouts: Floats, squares: Floats) -> Floats:
    """readouts @ z at [readout, s], where (1 − s² H) z = e₁, for each s² > 0 in ``squares``.

    Hyman's method: fix the last entry, run the rows upwards, and scale to satisfy the first. It
    needs no pivoting, so many s go through in step as vector lanes.
    """
    k = hessenberg.shape[1]
    out = np.zeros((readouts.shape[0], len(squares)))
    z, total, inverse = np.zeros((k, _LANES)), np.zeros(_LANES), np.zeros(_LANES)
    for first in range(0, len(squares), _LANES):
        lanes = min(_LANES, len(squares) - first)
        for b in range(lanes):
            z[k - 1, b], inverse[b] = 1.0, 1 / squares[first + b]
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
