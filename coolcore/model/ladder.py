"""A window of Fock states, and the band of coherences that is kept between them.

A Hermitian matrix X on the ladder is held as the real numbers Re X_nm + Im X_nm. They are ordered by
n + m, which a or a† on either side changes by one, so every operator here is block-tridiagonal.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Floats, Ints
from coolcore.base.linalg import Sparse


@dataclass(frozen=True)
class Ladder:
    """Fock states ``low`` to ``high``.

    Near state n it keeps the coherences with |n − m| up to ``margin`` + ``band_per_root_n`` √n.
    """

    low: int
    high: int
    margin: int
    band_per_root_n: float

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    @property
    def band(self) -> int:
        return min(int(self.band_at(np.array(float(self.high)))), self.size - 1)

    def band_at(self, n: Floats) -> Ints:
        return self.margin + np.round(self.band_per_root_n * np.sqrt(n)).astype(np.int64)

    @functools.cached_property
    def entries(self) -> tuple[Ints, Ints]:
        """The row and the column of each number that is kept, counted from ``low``."""
        sums = np.arange(2 * self.size - 1)[:, None]
        gaps = np.arange(-self.band, self.band + 1)
        widest = np.minimum(self.band_at(self.low + sums / 2), np.minimum(sums, sums[::-1]))
        total, gap = np.nonzero((np.abs(gaps) <= widest) & ((sums + gaps) % 2 == 0))
        return (total + gaps[gap]) // 2, (total - gaps[gap]) // 2

    def layers(self, thickness: int) -> Ints:
        """The edges of the runs of entries that span ``thickness`` values of n + m."""
        sums = np.add(*self.entries)
        return np.append(np.searchsorted(sums, np.arange(0, 2 * self.size - 1, thickness)), len(sums))

    def _picking(self, rows: Ints, columns: Ints, weights: Floats) -> Sparse:
        """The matrix that gives each entry its weight times X[row, column], where that is kept."""

        def key(n: Ints, m: Ints) -> Ints:
            return (n + m) * 4 * (self.size + 1) + n - m

        kept, wanted = key(*self.entries), key(rows, columns)
        source = np.searchsorted(kept, wanted).clip(0, len(kept) - 1)
        found = np.flatnonzero(kept[source] == wanted)
        return Sparse((weights[found], (found, source[found])), shape=(len(kept), len(kept)))

    def operators(self) -> tuple[Sparse, Sparse, Sparse, Sparse]:
        """−i[a†a, ·], i[x, ·], −i[p, ·] and {p, ·}/2, with x = a + a† and p = i(a† − a)."""
        n, m = self.entries
        a_left = self._picking(n + 1, m, np.sqrt(self.low + n + 1.0))
        a_right = self._picking(n, m - 1, np.sqrt(self.low + m + 0.0))
        x = a_left + a_left.T - a_right - a_right.T
        left, right = a_left.T - a_left, a_right.T - a_right
        # In this real form a factor i is a transposition.
        times_i = self._picking(m, n, np.ones(len(n)))
        rotation = sparse.diags_array((m - n).astype(float)) @ times_i
        return Sparse(rotation), Sparse(x @ times_i), Sparse(left - right), Sparse((left + right) @ times_i / 2)

    def kick(self, eta: float) -> Sparse:
        """e^{iηx} on the window, to all orders: a banded matrix."""
        roots = np.sqrt(np.arange(self.low + 1.0, self.high + 1))
        steps = max(1, math.ceil(abs(eta) * roots[-1]))
        step = Sparse(sparse.diags_array([roots, roots], offsets=[-1, 1]) * (1j * eta / steps))
        term = part = total = Sparse(sparse.eye_array(self.size, dtype=complex))
        for order in range(1, 20):
            term = term @ step / order
            part = part + term
        part = _pruned(part)
        for _ in range(steps):
            total = _pruned(total @ part)
        return total


def _pruned(matrix: Sparse) -> Sparse:
    matrix.data[np.abs(matrix.data) < 1e-11] = 0
    matrix.eliminate_zeros()
    return matrix
