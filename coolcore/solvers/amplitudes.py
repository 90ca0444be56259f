"""The periodic steady state of a sparse L at all moderate amplitudes at once, from one Krylov space.

Under dx/dt = (L + s V e^{iωt} + s V* e^{−iωt}) x the harmonics obey (iqω − L) x_q = s (V x_{q−1} + V* x_{q+1}).
Taking out the even ones leaves (1 − s² T) u = b for u = (x_1, x_3, ...) / s, in which neither T nor b depends on s.
Without rf, V is the mode's D. With rf, L and V act on the rf's harmonics too. ``krylov.py`` is the dense kernel.
"""

import numpy as np

from coolcore.base.arrays import Complexes, Floats
from coolcore.base.linalg import Sparse
from coolcore.solvers.lu_family import Family
from coolcore.solvers.shifted import KrylovSpace

_MOST_VECTORS = 200
_RESIDUAL = 1e-6


class FirstHarmonic:
    """Re(force · x_1) / s up to the largest amplitude in ``s``, from the harmonics up to ``cutoff``."""

    def __init__(
        self, deflated: Sparse, rest: Floats, drive: Sparse, force: Complexes, omega: float, s: Floats, cutoff: int
    ) -> None:
        size, count, family = len(rest), cutoff // 2 + 1, Family(deflated)
        even, odd = (family.factors(0.0, -1j * omega * np.arange(first, 2 * count + 1, 2)) for first in (0, 1))
        conjugate = drive.conj() if np.iscomplexobj(drive.data) and drive.data.imag.any() else None

        def both_ways(x: Complexes) -> tuple[Complexes, Complexes]:
            up = drive @ x
            return up, up if conjugate is None else conjugate @ x

        # x_{−1} is the conjugate of x_1, so T is linear over the reals only. A vector holds pairs of floats.
        def apply(vector: Floats) -> Floats:
            up, down = both_ways(vector.view(complex).reshape(size, count))
            sources = np.zeros((size, count + 1), complex)
            sources[:, 1:] = up
            sources[:, :-1] += down
            sources[:, 0] = 2 * sources[:, 0].real
            up, down = both_ways(family.solve(even, sources))
            return family.solve(odd, up[:, :-1] + down[:, 1:]).view(float).ravel()

        # A few fixed mixtures of a harmonic's entries stand in for its norm.
        mixtures = np.exp(1j * np.outer(np.arange(size) ** 2, [1, 2, 3]))

        def read(rows: Floats) -> Floats:
            first, last = (np.ascontiguousarray(rows.view(complex)[:, i::count]) for i in (0, count - 1))
            return np.column_stack(
                [(first @ force).real, (first @ mixtures).view(float), (last @ mixtures).view(float)]
            )

        start = family.solve(odd, np.outer(-(drive @ rest), np.eye(count)[0])).view(float).ravel()
        self._space = KrylovSpace(apply, start, read, s**2, _MOST_VECTORS, _RESIDUAL)

    def at(self, s: Floats) -> tuple[Floats, Floats]:
        """The response, and the size of the last harmonic against the first: infinite beyond the space's reach."""
        values, converged = self._space.at(s**2)
        head, tail = np.linalg.norm(values[:, 1:].reshape(len(s), 2, -1), axis=2).T
        return values[:, 0], np.where(converged, tail / (head + 1e-300), np.inf)
