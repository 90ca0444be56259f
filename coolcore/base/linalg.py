"""The sparse factorisation that the model and the solvers share."""

from typing import Any, TypeAlias

from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

Sparse: TypeAlias = sparse.csr_array


def sparse_lu(matrix: Any) -> SuperLU:
    """A Liouvillian's pattern is nearly symmetric, and ordering it as such gives a third of the usual fill."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})
