"""The matrix continued fraction for the harmonics, and the blocks that it is made of.

Harmonic q follows from the one below by x_q = s X_q D x_{q−1}, with X_q = (M_q − s² D X_{q+1} D)⁻¹. Row i of D has
the one entry d_i, in the other column of its pair. M_q is iqω − L with the unknowns that D does not couple eliminated.
The damping and qω keep the diagonal away from zero, which is why no inversion here pivots.

Four matrices go through at once as vector lanes, stored flat at [row, column, real or imaginary, lane].
"""

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.solvers.lanes import aligned, fill, load, store

LANES = 4
_ENTRY = 2 * LANES


@kernel
def _eliminate(x: Floats, m: int, pivots: int) -> None:
    """Gauss-Jordan in place. All m pivots give the inverse; fewer leave their Schur complement below them.

    Pivots are taken in pairs, which halves the traffic to memory that limits the speed.
    """
    zero, one, span = fill(0.0, LANES), fill(1.0, LANES), m * _ENTRY
    for first in range(0, pivots, 2):
        second = min(first + 1, pivots - 1)
        for k in range(first, second + 1):
            row, at = k * span, k * _ENTRY
            re, im = load(x, row + at, LANES), load(x, row + at + LANES, LANES)
            scale = one / (re * re + im * im)
            re, im = re * scale, zero - im * scale
            store(x, row + at, one)
            store(x, row + at + LANES, zero)
            # The other row of the pair. A lone last pivot has none, and subtracts nothing.
            other, f, g = (first + second - k) * span, zero, zero
            if other != row:
                f, g = load(x, other + at, LANES), load(x, other + at + LANES, LANES)
                store(x, other + at, zero)
                store(x, other + at + LANES, zero)
            for j in range(0, span, _ENTRY):
                a, b = load(x, row + j, LANES), load(x, row + j + LANES, LANES)
                a, b = a * re - b * im, a * im + b * re
                store(x, row + j, a)
                store(x, row + j + LANES, b)
                store(x, other + j, load(x, other + j, LANES) - a * f + b * g)
                store(x, other + j + LANES, load(x, other + j + LANES, LANES) - a * g - b * f)
        for i in range(0 if pivots == m else second, m):
            left, right = i * span + first * _ENTRY, i * span + second * _ENTRY
            if i in (first, second) or not (x[left] or x[left + LANES] or x[right] or x[right + LANES]):
                continue  # the lanes share their zeros
            re, im = load(x, left, LANES), load(x, left + LANES, LANES)
            store(x, left, zero)
            store(x, left + LANES, zero)
            f, g = load(x, right, LANES), load(x, right + LANES, LANES)
            store(x, right, zero)
            store(x, right + LANES, zero)
            for j in range(m):
                here, upper, lower = (i * m + j) * _ENTRY, (first * m + j) * _ENTRY, (second * m + j) * _ENTRY
                a, b = load(x, upper, LANES), load(x, upper + LANES, LANES)
                c, d = load(x, lower, LANES), load(x, lower + LANES, LANES)
                store(x, here, load(x, here, LANES) - a * re + b * im - c * f + d * g)
                store(x, here + LANES, load(x, here + LANES, LANES) - a * im - b * re - c * g - d * f)


@kernel
def _unpack(x: Floats, size: int, out: Complexes) -> None:
    """The lower right corner of each lane's matrix, for as many lanes as ``out`` has room for."""
    count, rows, columns = out.shape
    for i in range(rows):
        for j in range(columns):
            at = ((len(x) // _ENTRY // size - rows + i) * size + size - columns + j) * _ENTRY
            for lane in range(count):
                out[lane, i, j] = complex(x[at + lane], x[at + LANES + lane])


@kernel
def schur_complements(matrix: Floats, omega: Floats, out: Complexes) -> None:
    """For each ω, eliminate the first unknowns of iω + A, until what is left fits ``out`` [ω, row, column]."""
    size = len(matrix)
    x = np.zeros(size * size * _ENTRY)
    for first in range(0, len(omega), LANES):
        for i in range(size):
            for j in range(size):
                store(x, (i * size + j) * _ENTRY, fill(matrix[i, j], LANES))
                store(x, (i * size + j) * _ENTRY + LANES, fill(0.0, LANES))
            for lane in range(LANES):
                x[i * (size + 1) * _ENTRY + LANES + lane] += omega[min(first + lane, len(omega) - 1)]
        _eliminate(x, size, size - out.shape[1])
        _unpack(x, size, out[first : first + LANES])


@kernel
def matrix_continued_fraction(
    blocks: Complexes, d: Floats, s: Floats, cutoffs: Ints, first: Complexes, tails: Complexes
) -> None:
    """For each amplitude, run from its cut-off down to harmonic 1. ``blocks`` are M_1, M_2, ...

    ``first`` gets X_1. ``tails`` [amplitude, 1, unknown] gets a row that, applied to x_1, gives a fixed
    mixture of the entries of the last harmonic. Adjacent amplitudes share the largest of their cut-offs.
    """
    m = len(d)
    x, tail, fresh, lanes = aligned(m * m * _ENTRY), aligned(m * _ENTRY), aligned(m * _ENTRY), aligned(LANES)
    for start in range(0, len(s), LANES):
        cutoff = 1
        for lane in range(LANES):
            index = min(start + lane, len(s) - 1)
            lanes[lane], cutoff = s[index], max(cutoff, cutoffs[index])
        amplitude = load(lanes, 0, LANES)
        square = fill(0.0, LANES)  # nothing lies above the cut-off
        for j in range(m):
            store(tail, j * _ENTRY, fill(np.cos(1.0 + j * j), LANES))
            store(tail, j * _ENTRY + LANES, fill(np.sin(1.0 + j * j), LANES))
        for q in range(cutoff, 0, -1):
            for i in range(0, m, 2):  # D X D exchanges the entries (i, j) and (i + 1, j ± 1)
                for j in range(m):
                    one, other = (i * m + j) * _ENTRY, ((i + 1) * m + (j ^ 1)) * _ENTRY
                    weight = square * fill(d[i] * d[j], LANES)
                    re, im = load(x, one, LANES), load(x, one + LANES, LANES)
                    entry = blocks[q - 1, i, j]
                    store(x, one, fill(entry.real, LANES) + weight * load(x, other, LANES))
                    store(x, one + LANES, fill(entry.imag, LANES) + weight * load(x, other + LANES, LANES))
                    entry = blocks[q - 1, i + 1, j ^ 1]
                    store(x, other, fill(entry.real, LANES) + weight * re)
                    store(x, other + LANES, fill(entry.imag, LANES) + weight * im)
            _eliminate(x, m, m)
            square = amplitude * amplitude
            if q == 1:
                break
            for j in range(m):
                re = im = fill(0.0, LANES)
                for i in range(m):
                    a, b = load(tail, i * _ENTRY, LANES), load(tail, i * _ENTRY + LANES, LANES)
                    u, v = load(x, (i * m + j) * _ENTRY, LANES), load(x, (i * m + j) * _ENTRY + LANES, LANES)
                    re, im = re + a * u - b * v, im + a * v + b * u
                store(fresh, (j ^ 1) * _ENTRY, re * amplitude * fill(d[j], LANES))
                store(fresh, (j ^ 1) * _ENTRY + LANES, im * amplitude * fill(d[j], LANES))
            tail, fresh = fresh, tail
        _unpack(x, m, first[start : start + LANES])
        _unpack(tail, m, tails[start : start + LANES])
