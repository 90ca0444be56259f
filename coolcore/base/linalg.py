"""The sparse algebra that the model and the solvers share."""

import functools
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, spilu, splu

from coolcore.base.arrays import Complexes, Ints
from coolcore.base.jit import kernel

Sparse: TypeAlias = sparse.csr_array


@kernel
def _product(size: int, rows: Ints, columns: Ints, values: Complexes, x: Complexes) -> Complexes:
    found = np.zeros(size, np.complex128)
    for k in range(len(rows)):
        found[np.uint32(rows[k])] += values[k] * x[np.uint32(columns[k])]
    return found


@dataclass(frozen=True)
class Triplets:
    """A square matrix as entries that add up. For small matrices, SciPy's formats cost more to build than to use."""

    size: int
    rows: Ints
    columns: Ints
    values: np.ndarray

    @classmethod
    def of(cls, matrix: Sparse) -> "Triplets":
        size = matrix.shape[0]
        return cls(size, np.repeat(np.arange(size), np.diff(matrix.indptr)), matrix.indices, matrix.data)

    def __add__(self, other: "Triplets") -> "Triplets":
        names = ("rows", "columns", "values")
        return Triplets(self.size, *(np.concatenate([getattr(self, name), getattr(other, name)]) for name in names))

    def __matmul__(self, x: Complexes) -> Complexes:
        """``x`` may end after the last column that has an entry."""
        return _product(self.size, self.rows, self.columns, self.values, x)

    @property
    def transposed(self) -> "Triplets":
        return Triplets(self.size, self.columns, self.rows, self.values)

    def within(self, outer: np.ndarray) -> "Triplets":
        """outer ⊗ this, for a small dense matrix ``outer``."""
        i, j = np.nonzero(outer)
        rows, columns = np.add.outer(self.size * i, self.rows), np.add.outer(self.size * j, self.columns)
        return Triplets(
            self.size * len(outer), rows.ravel(), columns.ravel(), np.outer(outer[i, j], self.values).ravel()
        )

    def to_sparse(self) -> Sparse:
        kept = self.values != 0
        return Sparse((self.values[kept], (self.rows[kept], self.columns[kept])), shape=(self.size,) * 2)


def sparse_lu(matrix: Any, *, pivot: bool = True, is_ordered: bool = False) -> SuperLU:
    """The LU factors of a sparse Liouvillian.

    Its pattern is nearly symmetric, and ordering it as a symmetric matrix gives a third of the usual fill-in.
    """
    without_supernodes = {"relax": 1, "panel_size": 1} if matrix.shape[0] < 1000 else {}  # quicker while it is small
    return splu(
        matrix.tocsc(),
        "NATURAL" if is_ordered else "MMD_AT_PLUS_A",
        diag_pivot_thresh=1e-3 * pivot,
        options={"SymmetricMode": True},
        **without_supernodes,
    )


def elimination_order(size: int, rows: Ints, columns: Ints) -> Ints:
    """Each unknown's place, by minimum degree. SuperLU gives that with an incomplete factorisation too."""
    own, values = np.arange(size), np.repeat([1.0, 1.0 + len(rows)], [len(rows), size])
    dominant = sparse.csc_array((values, (np.append(rows, own), np.append(columns, own))), (size, size))
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    return np.asarray(spilu(dominant, drop_tol=1.0, fill_factor=1, **options).perm_c, np.int64)


def kron_sum(pairs: Iterable[tuple[np.ndarray, Sparse]]) -> Sparse:
    """Σ outer ⊗ inner, for small dense outer matrices, at a fraction of the cost of ``sparse.kron``."""
    return functools.reduce(operator.add, (Triplets.of(inner).within(outer) for outer, inner in pairs)).to_sparse()
