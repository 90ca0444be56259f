"""LU factors of A + a S + b for many pairs of numbers (a, b), which share one pattern and one order of pivots.

Four members go through at once as vector lanes, stored at [entry, real or imaginary, lane]. That is about ten
times quicker than factorising and solving each by itself. The pivots are on the diagonal. Where one all but
vanishes, as on an exact resonance, it is moved by a billionth of the decay rate.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spilu

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.base.linalg import Sparse
from coolcore.base.progress import checkpoint
from coolcore.solvers.lanes import fill, load, store

LANES = 4
_ENTRY = 2 * LANES
_SMALLEST_PIVOT = 1e-9


@kernel
def _pattern(starts: Ints, columns: Ints) -> tuple[Ints, Ints, Ints]:
    """Where each row of the factors starts, where its diagonal is, and the columns."""
    size = len(starts) - 1
    rows, diagonal = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    filled, marks = np.empty(4 * len(columns) + size, np.int64), np.full(size, -1)
    for i in range(size):
        if rows[i] + size > len(filled):
            filled = np.concatenate((filled, filled))
        marks[i], at = i, rows[i]
        for entry in range(starts[i], starts[i + 1]):
            marks[columns[entry]] = i
        for j in range(size):
            if marks[j] == i:
                filled[at] = j
                if j == i:
                    diagonal[i] = at
                for entry in range(diagonal[j] + 1, rows[j + 1] if j < i else 0):
                    marks[filled[entry]] = i
                at += 1
        rows[i + 1] = at
    return rows, diagonal, filled[: rows[size]]


@kernel
def _factorise(
    rows: Ints, diagonal: Ints, columns: np.ndarray, parts: Floats, numbers: Floats, least: float, out: Floats
) -> None:
    """``parts`` [entry] holds A, S and 1, and ``numbers`` the lanes of a and b. The diagonal is left inverted."""
    work, zero = np.zeros(len(diagonal) * _ENTRY), fill(0.0, LANES)
    a, b, c = load(numbers, 0, LANES), load(numbers, LANES, LANES), load(numbers, 2 * LANES, LANES)
    for i in range(len(diagonal)):
        for entry in range(rows[i], rows[i + 1]):
            one = fill(parts[entry, 2], LANES)
            store(work, columns[entry], fill(parts[entry, 0], LANES) + fill(parts[entry, 1], LANES) * a + one * b)
            store(work, columns[entry] + LANES, one * c)
        for entry in range(rows[i], diagonal[i]):
            k = columns[entry] // _ENTRY
            u, v = load(work, columns[entry], LANES), load(work, columns[entry] + LANES, LANES)
            p, q = load(out, diagonal[k] * _ENTRY, LANES), load(out, diagonal[k] * _ENTRY + LANES, LANES)
            re, im = u * p - v * q, u * q + v * p
            store(out, entry * _ENTRY, re)
            store(out, entry * _ENTRY + LANES, im)
            for upper in range(np.uint64(diagonal[k] + 1), np.uint64(rows[k + 1])):
                at, source = columns[upper], np.int64(upper) * _ENTRY
                u, v = load(out, source, LANES), load(out, source + LANES, LANES)
                store(work, at, load(work, at, LANES) - re * u + im * v)
                store(work, at + LANES, load(work, at + LANES, LANES) - re * v - im * u)
        for at in range(i * _ENTRY, i * _ENTRY + LANES):
            if abs(work[at]) + abs(work[at + LANES]) < least:
                work[at] = -least
        for entry in range(diagonal[i], rows[i + 1]):
            re, im = load(work, columns[entry], LANES), load(work, columns[entry] + LANES, LANES)
            if entry == diagonal[i]:
                square = re * re + im * im
                re, im = re / square, zero - im / square
            store(out, entry * _ENTRY, re)
            store(out, entry * _ENTRY + LANES, im)


@kernel
def _solve(rows: Ints, diagonal: Ints, columns: np.ndarray, order: Ints, factors: Floats, x: Complexes) -> None:
    size, members = x.shape
    work, zero = np.zeros(size * _ENTRY), fill(0.0, LANES)
    for group in range(len(factors)):
        values, first = factors[group], group * LANES
        lanes = min(LANES, members - first)
        for i in range(size):
            for lane in range(lanes):
                number = x[order[i], first + lane]
                work[i * _ENTRY + lane], work[i * _ENTRY + LANES + lane] = number.real, number.imag
        for step in range(2 * size):  # forwards through L, and then backwards through U
            i = step if step < size else 2 * size - 1 - step
            start, stop = (rows[i], diagonal[i]) if step < size else (diagonal[i] + 1, rows[i + 1])
            re, im, re_2, im_2 = load(work, i * _ENTRY, LANES), load(work, i * _ENTRY + LANES, LANES), zero, zero
            for entry in range(np.uint64(start), np.uint64(stop)):
                at, source = columns[entry], np.int64(entry) * _ENTRY
                p, q = load(values, source, LANES), load(values, source + LANES, LANES)
                u, v = load(work, at, LANES), load(work, at + LANES, LANES)
                re, im, re_2, im_2 = re - p * u, im - p * v, re_2 + q * v, im_2 - q * u
            re, im = re + re_2, im + im_2
            if step >= size:
                p, q = load(values, diagonal[i] * _ENTRY, LANES), load(values, diagonal[i] * _ENTRY + LANES, LANES)
                re, im = re * p - im * q, re * q + im * p
            store(work, i * _ENTRY, re)
            store(work, i * _ENTRY + LANES, im)
        for i in range(size):
            for lane in range(lanes):
                x[order[i], first + lane] = complex(work[i * _ENTRY + lane], work[i * _ENTRY + LANES + lane])


def _elimination_order(matrix: Sparse) -> Ints:
    """Each unknown's place, by minimum degree. SuperLU gives that with an incomplete factorisation too."""
    sizes = abs(matrix).tocoo()
    dominant = sparse.csc_array(sizes + sparse.diags_array(2 * sizes.sum(axis=0) + 1))
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    places = spilu(dominant, drop_tol=1.0, fill_factor=1, **options).perm_c
    return np.asarray(places, np.int64)


class Family:
    """For a real A and S. A's diagonal must hold the decay rates."""

    def __init__(self, matrix: Sparse, slope: Sparse | None = None) -> None:
        size, order = matrix.shape[0], _elimination_order(matrix)
        parts = [each.tocoo() for each in (matrix, sparse.eye_array(size), *([] if slope is None else [slope]))]
        places = [order[part.row] * size + order[part.col] for part in parts]
        used = np.unique(np.concatenate(places))
        self._rows, self._diagonal, columns = _pattern(np.searchsorted(used, size * np.arange(size + 1)), used % size)
        filled = np.repeat(size * np.arange(size), np.diff(self._rows)) + columns
        self._parts = np.zeros((len(columns), 3))
        for index, part, place in zip((0, 2, 1), parts, places, strict=False):
            np.add.at(self._parts[:, index], np.searchsorted(filled, place), part.data)
        self._columns, self._order = (columns * _ENTRY).astype(np.uint32), np.argsort(order)
        self._least = _SMALLEST_PIVOT * float(np.abs(matrix.diagonal()).max())
        self.member_bytes = 16 * len(columns)

    def factors(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """Of A + a S + b, for each of these a and b."""
        numbers = np.array(np.broadcast_arrays(a, np.asarray(b).real, np.asarray(b).imag), np.float64)
        numbers = np.pad(numbers, ((0, 0), (0, -numbers.shape[1] % LANES)), mode="edge")
        found = np.empty((numbers.shape[1] // LANES, len(self._columns) * _ENTRY))
        for group, out in enumerate(found):
            checkpoint()
            lanes = numbers[:, group * LANES : (group + 1) * LANES].flatten()
            _factorise(self._rows, self._diagonal, self._columns, self._parts, lanes, self._least, out)
        return found

    def solve(self, factors: Floats, sources: np.ndarray) -> Complexes:
        """For ``sources`` at [unknown, member]."""
        x = np.array(sources, complex, order="C")
        _solve(self._rows, self._diagonal, self._columns, self._order, factors, x)
        return x
