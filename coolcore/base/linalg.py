"""The sparse algebra that the model and the solvers share."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

Sparse: TypeAlias = sparse.csr_array


def sparse_lu(matrix: Any, *, pivot: bool = True) -> SuperLU:
    """The LU factors of a sparse Liouvillian.

    Its pattern is nearly symmetric, and ordering it as a symmetric matrix gives a third of the usual fill-in.
    """
    return splu(
        sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3 * pivot, options={"SymmetricMode": True}
    )


def kron_sum(pairs: Iterable[tuple[np.ndarray, Sparse]]) -> Sparse:
    """Σ outer ⊗ inner, for small dense outer matrices, at a fraction of the cost of ``sparse.kron``."""
    rows, columns, values = [], [], []
    for outer, inner in pairs:
        (i, j), size = np.nonzero(outer), inner.shape[0]
        rows.append(np.add.outer(size * i, np.repeat(np.arange(size), np.diff(inner.indptr))).ravel())
        columns.append(np.add.outer(size * j, inner.indices).ravel())
        values.append(np.outer(outer[i, j], inner.data).ravel())
    row, column, value = (np.concatenate(each) for each in (rows, columns, values))
    return Sparse((value[value != 0], (row[value != 0], column[value != 0])), shape=(size * len(outer),) * 2)
