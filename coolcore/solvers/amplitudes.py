"""The periodic steady state of a sparse L at all moderate amplitudes at once, from one Krylov space.

Under dx/dt = (L + s V e^{iωt} + s V* e^{−iωt}) x the harmonics obey (iqω − L) x_q = s (V x_{q−1} + V* x_{q+1}).
Taking out the even ones leaves (1 − s² T) u = b for u = (x_1, x_3, ...) / s, in which neither T nor b depends on s.
Without rf, V is the mode's D. With rf, L and V act on the rf's harmonics too. ``krylov.py`` is the dense kernel.
"""

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Complexes, Floats
from coolcore.base.linalg import Sparse, sparse_lu
from coolcore.solvers.shifted import KrylovSpace

_MOST_VECTORS = 200
_RESIDUAL = 1e-6


def _resolvents(deflated: Sparse, frequencies: Floats) -> Sparse:
    size = deflated.shape[0]
    return Sparse(sparse.diags_array(1j * frequencies.repeat(size)) - sparse.block_diag([deflated] * len(frequencies)))


class FirstHarmonic:
    """Re(force · x_1) / s up to the largest amplitude in ``s``, from the harmonics up to ``cutoff``."""

    def __init__(
        self, deflated: Sparse, rest: Floats, drive: Sparse, force: Complexes, omega: float, s: Floats, cutoff: int
    ) -> None:
        size, count = len(rest), cutoff // 2 + 1
        odd = sparse_lu(_resolvents(deflated, omega * np.arange(1, 2 * count, 2, dtype=float)))
        even = sparse_lu(_resolvents(deflated, omega * np.arange(0, 2 * count + 1, 2, dtype=float)))

        def neighbours(rows: int, columns: int, below: int) -> Sparse:
            lower, upper = (sparse.eye_array(rows, columns, k=k) for k in (below, below + 1))
            return Sparse(sparse.kron(lower, drive) + sparse.kron(upper, drive.conj()), dtype=complex)

        to_even, to_odd = neighbours(count + 1, count, -1), neighbours(count, count + 1, 0)

        # x_{−1} is the conjugate of x_1, so T is linear over the reals only. A vector holds pairs of floats.
        def apply(vector: Floats) -> Floats:
            sources = to_even @ vector.view(complex)
            sources[:size] = 2 * sources[:size].real
            return np.asarray(odd.solve(to_odd @ even.solve(sources))).view(float)

        # A few fixed mixtures of a harmonic's entries stand in for its norm.
        mixtures = np.exp(1j * np.outer(np.arange(size) ** 2, [1, 2, 3]))

        def read(rows: Floats) -> Floats:
            first, last = rows.view(complex)[:, :size], rows.view(complex)[:, -size:]
            return np.column_stack(
                [(first @ force).real, (first @ mixtures).view(float), (last @ mixtures).view(float)]
            )

        start = odd.solve(np.append(drive @ rest + 0j, np.zeros((count - 1) * size))).view(float)
        self._space = KrylovSpace(apply, start, read, s**2, _MOST_VECTORS, _RESIDUAL)

    def at(self, s: Floats) -> tuple[Floats, Floats]:
        """The response, and the size of the last harmonic against the first: infinite beyond the space's reach."""
        values, converged = self._space.at(s**2)
        head, tail = np.linalg.norm(values[:, 1:].reshape(len(s), 2, -1), axis=2).T
        return values[:, 0], np.where(converged, tail / (head + 1e-300), np.inf)
