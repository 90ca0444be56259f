"""The periodic steady state at all moderate amplitudes at once, from one Krylov space (the paper's Section II).

Under dx/dt = (L + s V e^{iωt} + s V* e^{−iωt}) x the harmonics obey (iqω − L) x_q = s (V x_{q−1} + V* x_{q+1}).
Eliminating the even ones leaves (1 − s² T) u = b for u = (x_1, x_3, ...) / s. Neither T nor b depends on s, so
Arnoldi's method runs once, and each s then costs one small Hessenberg solve. x_{−1} is the conjugate of x_1, so T
is linear over the real numbers only.

Without rf, V is the mode's D. With rf, x also has harmonics e^{ipΩt}, on which L and V act.
"""

from typing import NamedTuple

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.base.linalg import Triplets
from coolcore.base.progress import checkpoint
from coolcore.solvers.krylov import arnoldi_step, shifted_solves
from coolcore.solvers.lanes import aligned, aligned_empty, fill, load, store
from coolcore.solvers.lu_family import LANES, LUFamily, Pattern, substitute

HARMONICS_PER_GROUP = 2 * LANES
"""The cut-off is raised to one less than a multiple of this, which costs nothing."""
_MIXTURES = 3
"""So many fixed mixtures of a harmonic's entries stand in for its norm."""
_READOUTS = 1 + 6 * _MIXTURES
_BASIS_BYTES = 2**28
_WORK_BETWEEN_CHECKPOINTS = 2e7


class Modulation(NamedTuple):
    """V and V* on one pattern, and the vectors that go with them."""

    rows: Ints
    columns: Ints
    up: Floats
    """V's entries."""
    down: Floats
    """V*'s entries."""
    mirror: Ints
    """[unknown]: the same unknown at the opposite harmonic of the rf."""
    rest: Complexes
    force: Floats
    coupled: Ints
    """The unknowns on which V acts. The basis holds no others."""
    edge: int
    """How many of ``coupled``, at each end, belong to the last harmonic of the rf."""


@kernel
def _modulate(v: Modulation, place: Ints, source: Floats, lower: int, stride: int, target: Floats) -> None:
    """target[h] = −V source[h + lower] − V* source[h + lower + 1], where lane h is every second harmonic."""
    for at in range(0, len(target), LANES):
        store(target, at, fill(0.0, LANES))
    for entry in range(len(v.rows)):
        row, column = LANES + 2 * stride * place[v.rows[entry]], LANES + 2 * stride * place[v.columns[entry]] + lower
        up, down = fill(v.up[entry], LANES), fill(v.down[entry], LANES)
        for group in range(stride // LANES - 1):
            for h in (group * LANES, group * LANES + stride):
                below, above = load(source, column + h, LANES), load(source, column + h + 1, LANES)
                store(target, row + h, load(target, row + h, LANES) - up * below - down * above)


@kernel
def _grow(
    pattern: Pattern, even_factors: Floats, odd_factors: Floats, inverse: Floats, v: Modulation, s_squared: Floats,
    residual: float, first: int, last: int, basis: Floats, hessenberg: Floats, polynomials: Floats, readouts: Floats,
) -> tuple[int, bool]:  # fmt: skip
    """Add the vectors ``first`` to ``last`` − 1: b, and then T times the one before. It returns how many there are,
    and whether those suffice. A vector is at [coupled unknown, real or imaginary, odd harmonic].
    """
    place, count = pattern.place, LANES * len(odd_factors)
    size, stride = len(place), count + LANES  # zeros between the rows stand for the harmonics beyond the cut-off
    odd, even = aligned(LANES + 2 * stride * size), aligned(LANES + 2 * stride * size)
    real, imaginary = np.zeros(size), np.zeros(size)
    weights = np.empty((len(v.coupled), _MIXTURES))
    for j in range(len(v.coupled)):
        for m in range(_MIXTURES):
            weights[j, m] = ((j * j * (7 + 4 * m) + j * m) % 23 - 11) / 11
    for k in range(first, last):
        if k:
            for j in range(len(v.coupled)):
                for part in range(2):
                    at, source = LANES + (2 * place[v.coupled[j]] + part) * stride, (2 * j + part) * count
                    for h in range(0, count, LANES):
                        store(odd, at + h, load(basis, (k - 1) * basis.shape[1] + source + h, LANES))
            _modulate(v, place, odd, -1, stride, even)
            for i in range(size):  # harmonic 0 also gets V x_{−1}
                own, other = LANES + 2 * stride * place[i], LANES + 2 * stride * place[v.mirror[i]]
                real[i], imaginary[i] = even[own] + even[other], even[own + stride] - even[other + stride]
        for i in range(size):
            at = LANES + 2 * stride * place[i]
            even[at], even[at + stride] = (real[i], imaginary[i]) if k else (v.rest[i].real, v.rest[i].imag)
        if k:
            substitute(pattern, even_factors, even, LANES, stride)
            for i in range(len(inverse)):
                total = 0.0
                for j in range(size):
                    total += inverse[i, j] * real[j]
                even[LANES + 2 * stride * place[i]] = total
        _modulate(v, place, even, 0, stride, odd)
        substitute(pattern, odd_factors, odd, LANES, stride)
        for j in range(len(v.coupled)):
            for part in range(2):
                at, target = LANES + (2 * place[v.coupled[j]] + part) * stride, (2 * j + part) * count
                for h in range(0, count, LANES):
                    store(basis, k * basis.shape[1] + target + h, load(odd, at + h, LANES))

        if arnoldi_step(basis, hessenberg, polynomials, s_squared, residual, k):
            return k, True
        for j in range(len(v.coupled)):
            readouts[k, 0] += v.force[v.coupled[j]] * basis[k, 2 * j * count]
            on_edge = j < v.edge or j >= len(v.coupled) - v.edge
            for part in range(2):
                head, tail = basis[k, (2 * j + part) * count], basis[k, (2 * j + part + 1) * count - 1]
                for m in range(_MIXTURES):
                    readouts[k, 1 + part * _MIXTURES + m] += weights[j, m] * head
                    readouts[k, 1 + (2 + part) * _MIXTURES + m] += weights[j, m] * tail
                    readouts[k, 1 + (4 + part) * _MIXTURES + m] += weights[j, m] * head * on_edge
    return last - 1, False


class KrylovSolution(NamedTuple):
    """One entry for each amplitude. The norms are estimates."""

    response: Floats
    norm: Floats
    """Of x_1 / s."""
    last_harmonic: Floats
    """The norm of the last harmonic of the mode, as a share of ``norm``."""
    last_rf_harmonic: Floats
    residual: Floats
    """Of (1 − s² T) u = b, as a share of ``norm``."""
    relative_residual: Floats
    """The same as a share of the norm of b."""


class FirstHarmonic:
    """Re(force · x_1) / s up to the largest of the amplitudes ``s``, from the harmonics up to ``cutoff``.

    The space grows until its relative ``residual`` is met at each s, or until it has ``most`` vectors. ``deflated``
    is L with its zero eigenvalue moved left. Its dense ``inverse``, if given, serves harmonic 0: that holds
    for a nearly dark ion too.
    """

    def __init__(
        self, deflated: Triplets, inverse: Floats | None, modulation: Modulation, omega: float, s: Floats,
        cutoff: int, residual: float, most: int,
    ) -> None:  # fmt: skip
        family, count = LUFamily(deflated), LANES * (cutoff // HARMONICS_PER_GROUP + 1)
        shifts = -1j * omega * np.arange(2 * count, dtype=np.complex128).reshape(count, 2).ravel("F")
        factors, length = family.factors(np.zeros(2 * count), shifts), 2 * count * len(modulation.coupled)
        even, odd = factors[: count // LANES], factors[count // LANES :]
        most = max(min(most, length, _BASIS_BYTES // (8 * length)), 1) + 1
        basis, hessenberg, readouts = aligned_empty(most, length), np.empty((most, most)), np.zeros((most, _READOUTS))
        inverse, polynomials = np.zeros((0, 0)) if inverse is None else inverse, np.empty((most, len(s)))
        steps = int(_WORK_BETWEEN_CHECKPOINTS // (factors.size + most * length / 4)) + 2
        for first in range(0, most, steps):
            checkpoint()
            size, converged = _grow(
                family.pattern, even, odd, inverse, modulation, s**2, residual, first, min(first + steps, most),
                basis, hessenberg, polynomials, readouts,
            )  # fmt: skip
            if converged:
                break
        self._hessenberg, self._readouts = hessenberg[:size, 1 : size + 1].copy(), np.zeros((_READOUTS + 1, size))
        self._readouts[:-1], self._readouts[-1, -1] = hessenberg[0, 0] * readouts[:size].T, hessenberg[size, size]
        self._start_norm = float(hessenberg[0, 0])

    def at(self, s: Floats) -> KrylovSolution:
        rows = shifted_solves(self._hessenberg, self._readouts, s**2)
        norm, last, last_rf = np.sqrt(np.square(rows[1:-1]).reshape(3, -1, len(s)).sum(axis=1)) + 1e-300
        residual = np.abs(rows[-1]) * s**2
        return KrylovSolution(rows[0], norm, last / norm, last_rf / norm, residual * self._start_norm / norm, residual)
