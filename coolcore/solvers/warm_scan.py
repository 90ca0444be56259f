"""The warm steady state of a sparse L − δ D along a scan of δ. ``lineshape.py`` is the fast path for a small L."""

import functools
from collections.abc import Sequence

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.linalg import Sparse, Triplets
from coolcore.solvers.gmres import Gmres
from coolcore.solvers.lu_family import LANES, LUFamily

_CHUNK_BYTES = 2**25
_MOST_POINTS = 64
_TOLERANCE = 1e-6


def warm_scan(
    deflated: Sparse,
    source: Floats,
    slope: Sparse,
    readout: Floats,
    shifts: Floats,
    modes: Sequence[tuple[float, Sparse]],
    energies: Floats,
) -> Floats:
    """The read-out at [energy, δ], to second order in the motion of ``modes``, with their energies times each factor.

    A mode (ω, V) adds V e^{iωt} + c.c. to L. Its first harmonic y = (iω − L)⁻¹ V x acts back as 2 Re V* y.
    """
    family = LUFamily(Triplets.of(deflated), Triplets.of(slope))
    frequencies = list(dict.fromkeys(omega for omega, _ in modes))
    points = LANES * int(
        np.clip(_CHUNK_BYTES // (LANES * family.member_bytes * (1 + len(frequencies))), 1, _MOST_POINTS // LANES)
    )
    drives = [(omega, drive, drive.conj()) for omega, drive in modes]

    def chunk(steps: Floats) -> Floats:
        static, *others = (family.factors(steps, np.full(len(steps), -1j * omega)) for omega in (0.0, *frequencies))
        oscillating = dict(zip(frequencies, others, strict=True))

        def acting_back(x: Floats) -> Floats:
            back = np.sum([down @ family.solve(oscillating[omega], up @ x.T) for omega, up, down in drives], axis=0)
            return np.ascontiguousarray(-family.solve(static, 2 * np.real(back)).real.T)

        def apply(energy: float, x: Floats) -> tuple[Floats, Floats]:
            return x + energy * acting_back(x), x @ readout

        cold = family.solve(static, np.outer(source, np.ones(len(steps)))).real.T
        first, curves = -acting_back(cold), []
        for energy in energies.tolist():
            solver, size = Gmres(len(cold), len(source), _TOLERANCE), energy * np.linalg.norm(first, axis=1)
            curves.append(solver.solve(functools.partial(apply, energy), energy * first, cold @ readout, size)[1])
        return np.array(curves)

    return np.hstack([chunk(-shifts[i : i + points]) for i in range(0, len(shifts), points)])
