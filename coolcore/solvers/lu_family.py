"""LU factors of A + a S + b for many pairs of numbers (a, b), which share one pattern and one order of pivots.

Four members of the family go through at once as vector lanes, which is about ten times quicker than taking each
by itself. The pivots are on the diagonal. Where one all but vanishes, as on an exact resonance, it is set to a
billionth of Ω²/Γ, for the couplings Ω that are left in its row and the largest decay rate Γ.
"""

import functools
from typing import NamedTuple

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.base.linalg import Triplets, elimination_order
from coolcore.base.progress import checkpoint
from coolcore.solvers.lanes import aligned_empty, fill, load, store

LANES = 4
_ENTRY = 2 * LANES
_SMALLEST_PIVOT = 1e-9


class Pattern(NamedTuple):
    """Where the factors have entries, row by row, with the unknowns in the order of their elimination."""

    starts: Ints
    diagonal: Ints
    columns: np.ndarray
    place: Ints
    """[unknown]: its place in that order."""


@kernel
def _fill_in(starts: Ints, columns: Ints) -> tuple[Ints, Ints, Ints]:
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
def _raise_pivot(row: Floats, i: int, lane: int, columns: np.ndarray, decay: float) -> None:
    coupling = 1e-9 * decay**2
    for column in columns:
        coupling += row[column * _ENTRY + lane] ** 2 + row[column * _ENTRY + LANES + lane] ** 2
    least = _SMALLEST_PIVOT * min(coupling / decay, decay)
    if abs(row[i * _ENTRY + lane]) + abs(row[i * _ENTRY + LANES + lane]) < least:
        row[i * _ENTRY + lane] = -least


@kernel
def _factorise(pattern: Pattern, parts: Floats, a: Floats, b: Complexes, decay: float, out: Floats) -> None:
    """``parts`` [entry] holds Re A, Im A and S. ``out`` is at [group of members, entry, real or imaginary, lane].

    The diagonal is left inverted.
    """
    starts, diagonal, columns, _ = pattern
    work, numbers, zero = np.zeros(len(diagonal) * _ENTRY), np.zeros(3 * LANES), fill(0.0, LANES)
    for group in range(len(out)):
        first = group * len(columns) * _ENTRY
        for lane in range(LANES):
            member = min(group * LANES + lane, len(a) - 1)
            numbers[lane], numbers[LANES + lane], numbers[2 * LANES + lane] = b[member].real, b[member].imag, a[member]
        for i in range(len(diagonal)):
            for entry in range(starts[i], starts[i + 1]):
                at, slope = columns[entry] * _ENTRY, fill(parts[entry, 2], LANES) * load(numbers, 2 * LANES, LANES)
                store(work, at, fill(parts[entry, 0], LANES) + slope)
                store(work, at + LANES, fill(parts[entry, 1], LANES))
            store(work, i * _ENTRY, load(work, i * _ENTRY, _ENTRY) + load(numbers, 0, _ENTRY))
            for entry in range(starts[i], diagonal[i]):
                k = columns[entry]
                u, v = load(work, k * _ENTRY, LANES), load(work, k * _ENTRY + LANES, LANES)
                pivot = first + diagonal[k] * _ENTRY
                p, q = load(out, pivot, LANES), load(out, pivot + LANES, LANES)
                re, im = u * p - v * q, u * q + v * p
                store(out, first + entry * _ENTRY, re)
                store(out, first + entry * _ENTRY + LANES, im)
                for upper in range(np.uint64(diagonal[k] + 1), np.uint64(starts[k + 1])):
                    at, source = columns[upper] * _ENTRY, first + np.int64(upper) * _ENTRY
                    u, v = load(out, source, LANES), load(out, source + LANES, LANES)
                    store(work, at, load(work, at, LANES) - re * u + im * v)
                    store(work, at + LANES, load(work, at + LANES, LANES) - re * v - im * u)
            for lane in range(LANES):
                if abs(work[i * _ENTRY + lane]) + abs(work[i * _ENTRY + LANES + lane]) < _SMALLEST_PIVOT * decay:
                    _raise_pivot(work, i, lane, columns[diagonal[i] + 1 : starts[i + 1]], decay)
            for entry in range(diagonal[i], starts[i + 1]):
                at = columns[entry] * _ENTRY
                re, im = load(work, at, LANES), load(work, at + LANES, LANES)
                if entry == diagonal[i]:
                    square = re * re + im * im
                    re, im = re / square, zero - im / square
                store(out, first + entry * _ENTRY, re)
                store(out, first + entry * _ENTRY + LANES, im)


@kernel
def substitute(pattern: Pattern, factors: Floats, x: Floats, first: int, stride: int) -> None:
    """Solve in place, forwards through L and then backwards through U.

    The members' real parts of the unknown in place i start at x[first + 2 i stride], and their imaginary
    parts ``stride`` later.
    """
    starts, diagonal, columns, _ = pattern
    size, zero = len(diagonal), fill(0.0, LANES)
    for step in range(2 * size):
        i = step if step < size else 2 * size - 1 - step
        start, stop = (starts[i], diagonal[i]) if step < size else (diagonal[i] + 1, starts[i + 1])
        for group in range(len(factors) if start < stop or step >= size else 0):
            lanes, values = first + group * LANES, group * len(columns) * _ENTRY
            own = lanes + 2 * i * stride
            re, im, re_2, im_2 = load(x, own, LANES), load(x, own + stride, LANES), zero, zero
            for entry in range(np.uint64(start), np.uint64(stop)):
                at, source = lanes + columns[entry] * (2 * stride), values + np.int64(entry) * _ENTRY
                p, q = load(factors, source, LANES), load(factors, source + LANES, LANES)
                u, v = load(x, at, LANES), load(x, at + stride, LANES)
                re, im, re_2, im_2 = re - p * u, im - p * v, re_2 + q * v, im_2 - q * u
            re, im = re + re_2, im + im_2
            if step >= size:
                pivot = values + diagonal[i] * _ENTRY
                p, q = load(factors, pivot, LANES), load(factors, pivot + LANES, LANES)
                re, im = re * p - im * q, re * q + im * p
            store(x, own, re)
            store(x, own + stride, im)


@functools.lru_cache(maxsize=16)
def _analysed(size: int, rows_and_columns: bytes) -> tuple[Pattern, Ints]:
    """The pattern, and which of its entries each triplet adds to. Neighbouring setups share both."""
    rows, columns = np.frombuffer(rows_and_columns, np.int64).reshape(2, -1)
    place = elimination_order(size, rows, columns)
    flat = place[rows] * size + place[columns]
    used = np.unique(flat)
    starts, diagonal, filled = _fill_in(np.searchsorted(used, size * np.arange(size + 1)), used % size)
    entries = np.searchsorted(np.repeat(size * np.arange(size), np.diff(starts)) + filled, flat)
    return Pattern(starts, diagonal, filled.astype(np.int32), place), entries


class LUFamily:
    """For a real or complex A, whose diagonal must hold the decay rates, and a real S."""

    def __init__(self, matrix: Triplets, slope: Triplets | None = None) -> None:
        both, count = matrix + slope if slope else matrix, len(matrix.values)
        self.pattern, entries = _analysed(
            both.size, np.concatenate([both.rows, both.columns], dtype=np.int64).tobytes()
        )
        self._parts = np.zeros((length := len(self.pattern.columns), 3))
        self._parts[:, 0] = np.bincount(entries[:count], matrix.values.real, length)
        if np.iscomplexobj(matrix.values):
            self._parts[:, 1] = np.bincount(entries[:count], matrix.values.imag, length)
        if slope:
            self._parts[:, 2] = np.bincount(entries[count:], slope.values, length)
        self._decay = -float(self._parts[self.pattern.diagonal, 0].min())
        self.member_bytes = 16 * length

    def factors(self, a: Floats, b: Complexes) -> Floats:
        """Of A + a S + b, for each pair of these a and b."""
        found = aligned_empty(-(-len(a) // LANES), len(self._parts) * _ENTRY)
        groups = max(50_000 // len(self._parts), 1)
        for first in range(0, len(found), groups):
            checkpoint()
            members = slice(first * LANES, None)
            _factorise(self.pattern, self._parts, a[members], b[members], self._decay, found[first : first + groups])
        return found

    def solve(self, factors: Floats, sources: np.ndarray) -> Complexes:
        """For ``sources`` at [unknown, member]."""
        place, members, x = self.pattern.place, sources.shape[1], np.zeros((len(sources), 2, LANES * len(factors)))
        x[place, 0, :members], x[place, 1, :members] = sources.real, sources.imag
        substitute(self.pattern, factors, x.reshape(-1), 0, x.shape[2])
        return x[place, 0, :members] + 1j * x[place, 1, :members]
