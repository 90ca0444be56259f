"""The steady state of a sparse L − δ D along a scan of δ. ``lineshape.py`` is the fast path for a small, dense L."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Floats
from coolcore.base.linalg import Sparse
from coolcore.solvers.shifted import along


def scanned(
    deflated: Sparse,
    source: Floats,
    slope: Sparse,
    readouts: Floats,
    shifts: Floats,
    modes: Sequence[tuple[float, Sparse]] = (),
) -> Floats:
    """The read-outs at [δ, read-out], to second order in the motion of ``modes``.

    A mode (ω, V) adds V e^{iωt} + c.c. to L. Its first harmonic y = (iω − L)⁻¹ V x acts back as 2 Re V* y.
    """
    count, one = 1 + 2 * len(modes), sparse.eye_array(len(source))
    blocks: list[list[Sparse | None]] = [[deflated if i == j else None for j in range(count)] for i in range(count)]
    for index, (omega, drive) in enumerate(modes):
        real, imaginary = 2 * index + 1, 2 * index + 2
        blocks[real][imaginary], blocks[imaginary][real] = omega * one, -omega * one
        for row, part in ((real, drive.real), (imaginary, drive.imag)):
            if part.count_nonzero():
                blocks[row][0], blocks[0][row] = part, 2 * part
    matrix = Sparse(sparse.block_array(blocks)) if modes else deflated
    slopes = Sparse(sparse.kron(sparse.eye_array(matrix.shape[0] // slope.shape[0]), slope))
    room = ((0, 0), (0, matrix.shape[0] - len(source)))
    return along(matrix, slopes, np.pad(source[None], room), np.pad(readouts, room), shifts)[:, 0]
