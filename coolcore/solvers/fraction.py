"""The matrix continued fraction for the harmonics, with four amplitudes as vector lanes.

In a basis where D = i diag(d), harmonic q follows the one below by x_q = s X_q D x_{q−1}, with
X_q = (M_q + s² d X_{q+1} d)⁻¹ and M_q the inverse of the resolvent at qω. M_q is dissipative and
the fraction keeps it so, which is why the inversion needs no pivoting.

The working matrix is stored flat, at [row, column, real or imaginary, lane].
"""

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.solvers.jit import kernel
from coolcore.solvers.lanes import fill, load, store

LANES = 4
_ENTRY = 2 * LANES


@kernel
def _invert(x: Floats, m: int) -> None:
    """Gauss-Jordan elimination in place."""
    zero, one = fill(0.0, LANES), fill(1.0, LANES)
    for k in range(m):
        pivot_row, at = k * m * _ENTRY, k * _ENTRY
        re, im = load(x, pivot_row + at, LANES), load(x, pivot_row + at + LANES, LANES)
        scale = one / (re * re + im * im)
        re, im = re * scale, zero - im * scale
        store(x, pivot_row + at, one)
        store(x, pivot_row + at + LANES, zero)
        for j in range(pivot_row, pivot_row + m * _ENTRY, _ENTRY):
            a, b = load(x, j, LANES), load(x, j + LANES, LANES)
            store(x, j, a * re - b * im)
            store(x, j + LANES, a * im + b * re)
        for i in range(m):
            if i == k:
                continue
            row = i * m * _ENTRY
            re, im = load(x, row + at, LANES), load(x, row + at + LANES, LANES)
            store(x, row + at, zero)
            store(x, row + at + LANES, zero)
            for j in range(m):
                here, there = row + j * _ENTRY, pivot_row + j * _ENTRY
                a, b = load(x, there, LANES), load(x, there + LANES, LANES)
                store(x, here, load(x, here, LANES) - a * re + b * im)
                store(x, here + LANES, load(x, here + LANES, LANES) - a * im - b * re)


@kernel
def descend(inverses: Complexes, d: Floats, s: Floats, cutoffs: Ints, first: Floats, tails: Floats) -> None:
    """For each group of amplitudes s[group, lane], run from harmonic cutoffs[group] down to 1.

    ``first`` [group, row, column, part, lane] gets X_1. ``tails`` [group, column, part, lane] gets a row
    that, applied to x_1, gives a fixed mixture of the entries of the last harmonic, up to a phase.
    """
    m = len(d)
    fresh = np.zeros(m * _ENTRY)
    for group in range(len(s)):
        x, tail = first[group], tails[group]
        amplitude = load(s, group * LANES, LANES)
        square = amplitude * amplitude
        for j in range(m):
            store(tail, j * _ENTRY, fill(np.cos(1.0 + j * j), LANES))
            store(tail, j * _ENTRY + LANES, fill(np.sin(1.0 + j * j), LANES))
        for q in range(cutoffs[group], 0, -1):
            for i in range(m):
                for j in range(m):
                    at, weight, entry = (
                        (i * m + j) * _ENTRY,
                        square * fill(d[i] * d[j], LANES),
                        inverses[q, i, j],
                    )
                    store(x, at, fill(entry.real, LANES) + weight * load(x, at, LANES))
                    store(x, at + LANES, fill(entry.imag, LANES) + weight * load(x, at + LANES, LANES))
            _invert(x, m)
            if q == 1:
                break
            for j in range(m):
                re = im = fill(0.0, LANES)
                for i in range(m):
                    a, b = load(tail, i * _ENTRY, LANES), load(tail, i * _ENTRY + LANES, LANES)
                    u, v = load(x, (i * m + j) * _ENTRY, LANES), load(x, (i * m + j) * _ENTRY + LANES, LANES)
                    re, im = re + a * u - b * v, im + a * v + b * u
                store(fresh, j * _ENTRY, re * amplitude * fill(d[j], LANES))
                store(fresh, j * _ENTRY + LANES, im * amplitude * fill(d[j], LANES))
            for j in range(0, m * _ENTRY, LANES):
                store(tail, j, load(fresh, j, LANES))
