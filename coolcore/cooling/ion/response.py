"""The light's force on one oscillating ion, by whichever engine is the quickest for it.

One Krylov space serves all moderate amplitudes. Larger ones go to the continued fraction if the ion has few unknowns
and no rf, and otherwise to shooting.
"""

import functools
import math

import numpy as np

from coolcore.base.arrays import Flags, Floats
from coolcore.base.jit import kernel
from coolcore.base.linalg import Triplets
from coolcore.cooling.ion.micromotion import MAX_SIZE, modulation_index, rf_order, under_micromotion
from coolcore.cooling.ion.rest import AtRest
from coolcore.model.generator import Generator
from coolcore.solvers.amplitudes import HARMONICS_PER_GROUP, FirstHarmonic, Modulation
from coolcore.solvers.continued_fraction import LANES
from coolcore.solvers.harmonics import TAIL, Drive, fourier_cutoff
from coolcore.solvers.imex import LANES as BATCH
from coolcore.solvers.imex import Equation
from coolcore.solvers.periodic import ContinuedFraction, fourier_cutoffs, is_accurate
from coolcore.solvers.shooting import Shooting

MODERATE_INDEX = 6.0
"""The modulation index up to which a Krylov space is cheap for any ion."""
KRYLOV_INDEX = 13.0
"""Up to this one it costs less than shooting."""
_SMALLEST_INDEX = 1e-8
_RETRIES = 2
_MOST_DENSE_VECTORS, _MOST_SPARSE_VECTORS = 300, 600
_DENSE_RESIDUAL, _SPARSE_RESIDUAL = 1e-8, 1e-6
_NO_EIGENVALUES = np.zeros(0, np.complex128)


def equation_of(generator: Generator) -> Equation:
    readouts = np.vstack([generator.absorption, generator.excited])
    return Equation(generator.liouvillian, generator.photons, generator.partner, readouts)


def shooting_seconds(size: int, index: float, rf_ratio: float = 0.0, rf_index: float = 0.0) -> float:
    """For sixteen amplitudes at a modulation index, with Ω/ω and the rf's index. It is fitted to a profile."""
    steps, phases = 3 * index + 16 + rf_ratio * (6 + 2.5 * rf_index), 2 * fourier_cutoff(rf_index) + 1
    return 3e-8 * steps * phases * size * (120 + size / 2)


@kernel
def _cheaper_by_krylov(index: Floats, cutoffs: np.ndarray, coupled: int) -> int:
    """For how many of these rising modulation indices a Krylov space saves most over the continued fraction.

    Times are in nanoseconds, fitted to a profile. A poor guess costs speed only.
    """
    best, most_saved, by_fraction, m = 0, 0.0, 0.0, float(coupled)
    for i in range(len(index)):
        if (len(index) - 1 - i) % LANES == 0:  # the continued fraction takes its amplitudes in groups
            by_fraction += min(i + 1, LANES) * (cutoffs[i] * (m**3 / 5 + 1.2 * m**2) + 20 * m**2)
        vectors = 8 + m * index[i] ** 1.15 / 4
        length = m * HARMONICS_PER_GROUP * (cutoffs[i] // HARMONICS_PER_GROUP + 1)
        saved = by_fraction - vectors * length * (0.6 * m + 0.15 * vectors) - 1.5e5
        if i == len(index) - 1:  # the continued fraction need not be set up at all
            saved += 1.5e5 + 5 * m**2 * cutoffs[i]
        if saved > most_saved and vectors < _MOST_DENSE_VECTORS:
            best, most_saved = i + 1, saved
    return best


def _in_rf_harmonics(rest: AtRest, drive: Drive, order: int) -> tuple[Triplets, Modulation]:
    """L and V on the harmonics e^{ipΩt} of the state, for p = −``order`` ... ``order``."""
    generator, harmonics = rest.generator, np.arange(-order, order + 1)
    size, own = generator.size, np.arange(generator.size)
    coupled = np.flatnonzero((drive.eta @ generator.photons).any(axis=0))

    def doppler(shifts: Floats, rows: np.ndarray) -> Triplets:
        return Triplets(size, rows, generator.partner[rows], (shifts @ generator.photons)[rows])

    one, raising = np.eye(len(harmonics)), np.eye(len(harmonics), k=-1)
    deflated = generator.deflated_entries.within(one)
    deflated += Triplets(size, own, own, np.ones(size)).within(np.diag(-1j * drive.rf * harmonics))
    shifted = np.flatnonzero(drive.excess @ generator.photons)
    deflated += doppler(drive.excess, shifted).within(0.5j * drive.rf * (raising - raising.T))

    speeds = drive.eta * (1 + drive.orders * drive.rf / drive.omega)[:, None]
    sizes = np.abs(speeds).max(axis=1)
    sizeable = np.maximum(sizes, sizes[::-1]) > 1e-5 * sizes.max()
    offsets = [np.eye(len(harmonics), k=-round(p)) for p in drive.orders[sizeable]]
    up, down = (
        functools.reduce(
            Triplets.__add__, (doppler(row, coupled).within(at) for row, at in zip(each, offsets, strict=True))
        )
        for each in (speeds[sizeable], speeds[::-1][sizeable])
    )
    force = np.equal.outer(harmonics, drive.orders) @ drive.eta @ generator.absorption
    state = under_micromotion(
        generator, drive.rf, drive.excess, len(drive.eta) // 2 + bool(drive.excess.any())
    ).complex_harmonics(order)
    starts = size * np.arange(len(harmonics))
    mirror, everywhere = np.add.outer(starts[::-1], own).ravel(), np.add.outer(starts, coupled).ravel()
    return deflated, Modulation(
        up.rows, up.columns, up.values, down.values, mirror, state.ravel(), force.ravel(), everywhere, len(coupled)
    )


def _without_rf(rest: AtRest, eta: Floats) -> tuple[Triplets, Modulation]:
    generator = rest.generator
    shifts = eta @ generator.photons
    coupled, own = shifts.nonzero()[0], np.arange(generator.size)
    values, state, force = shifts[coupled], rest.state.astype(complex), eta @ generator.absorption
    modulation = Modulation(coupled, generator.partner[coupled], values, values, own, state, force, coupled, 0)
    # The dense inverse serves harmonic 0, and the others need no deflation.
    return generator.entries if rest.dense else generator.deflated_entries, modulation


class Response:
    """force · Re x_1 / s at amplitudes s = ω√n. It keeps its work, so later amplitudes cost less."""

    def __init__(self, rest: AtRest, drive: Drive) -> None:
        self._rest, self._drive = rest, drive
        indices = modulation_index(rest.generator, drive.eta) * (2 / drive.omega)
        self._index_per_s = float(indices[len(indices) // 2])
        self._rf_index_per_s = float(indices.sum()) - self._index_per_s if drive.rf else 0.0
        self._dense = None if drive.rf else rest.dense
        self._space: FirstHarmonic | None = None
        self._reach = self._force_norm = 0.0
        self._cutoff = self._order = self._retries = 0

    def _cutoffs(self, s: Floats) -> np.ndarray:
        """Where the eigenvalues are not at hand, a few more harmonics allow for narrow resonances."""
        index = self._index_per_s * s
        if self._dense and self._rest.requirements is None:
            return fourier_cutoffs(index, self._dense.resolvent.values * complex(1 / self._drive.omega))
        return fourier_cutoffs(index, _NO_EIGENVALUES) + (1 + index // 6).astype(np.int64)

    def _rf_order(self, s: float) -> int:
        """A first guess at the rf's last harmonic."""
        drive, generator = self._drive, self._rest.generator
        if not drive.rf:
            return 0
        at_rest = float(modulation_index(generator, drive.excess))
        return max(rf_order(generator, at_rest + self._rf_index_per_s * s) - 1, fourier_cutoff(at_rest), 2)

    def _fits(self, cutoff: int, order: int) -> bool:
        return (2 * order + 1) * cutoff * self._rest.generator.size <= MAX_SIZE

    def _for_krylov(self, s: Floats) -> Floats:
        """Those of the amplitudes that a new Krylov space should serve, rising."""
        s = np.sort(s)
        cutoffs, index = self._cutoffs(s), self._index_per_s * s
        if self._dense:
            coupled = int(np.count_nonzero(self._drive.eta[0] @ self._rest.generator.photons))
            return s[: _cheaper_by_krylov(index, cutoffs, coupled) if self._dense.steady.unique else 0]
        moderate, count = np.searchsorted(index, 1.001 * np.array([MODERATE_INDEX, KRYLOV_INDEX])).tolist()
        # Shooting takes its amplitudes in batches. One that runs anyway takes a few more at no cost.
        if (moderate - len(s)) // BATCH == (count - len(s)) // BATCH:
            count = moderate
        while count and not self._fits(int(cutoffs[count - 1]), self._rf_order(float(s[count - 1]))):
            count -= 1
        return s[:count]

    def _build_space(self, s: Floats, cutoff: int, order: int) -> None:
        drive, dense = self._drive, self._dense
        if not self._fits(cutoff, order):
            return
        if drive.rf:
            deflated, modulation = _in_rf_harmonics(self._rest, drive, order)
        else:
            deflated, modulation = _without_rf(self._rest, drive.eta[0])
        limits = (_DENSE_RESIDUAL, _MOST_DENSE_VECTORS) if dense else (_SPARSE_RESIDUAL, _MOST_SPARSE_VECTORS)
        inverse = dense.steady.inverse if dense else None
        self._space = FirstHarmonic(deflated, inverse, modulation, drive.omega, s[-16:], cutoff, *limits)
        self._reach, self._force_norm = float(s[-1]), math.sqrt(modulation.force @ modulation.force)
        self._cutoff, self._order = cutoff | (HARMONICS_PER_GROUP - 1), order

    def _from_space(self, s: Floats) -> tuple[Floats, Flags, Flags]:
        """NaN where a check fails, and where the cause is too few harmonics of the mode, and of the rf."""
        assert self._space
        found = self._space.at(s)
        if self._dense:
            errors = np.array([found.residual, found.last_harmonic**2, found.last_rf_harmonic**2])
            passed = is_accurate(found.response, self._force_norm * found.norm, errors)
        else:
            errors = np.array([found.relative_residual, found.last_harmonic, found.last_rf_harmonic])
            passed = errors <= [[10 * _SPARSE_RESIDUAL], [2 * TAIL], [2 * TAIL]]
        return np.where(passed.all(axis=0), found.response, np.nan), passed[0] > passed[1], passed[0] > passed[2]

    def by_krylov(self, s: Floats) -> Floats:
        """NaN where another engine is quicker, or the space fails its checks even with more harmonics."""
        values = np.full(len(s), np.nan)
        if (beyond := s[s > self._reach]).size and (worthwhile := self._for_krylov(beyond)).size:
            self._build_space(worthwhile, int(self._cutoffs(worthwhile[-1:])[0]), self._rf_order(float(worthwhile[-1])))
            self._retries = _RETRIES
        left = (s <= self._reach).nonzero()[0]
        while left.size:
            values[left], short, short_of_rf = self._from_space(s[left])
            left = left[short | short_of_rf]
            if not (left.size and self._retries and self._for_krylov(s[left]).size):
                break
            self._retries -= 1
            cutoff, order = self._cutoff + int(short.any()), self._order + 2 * int(short_of_rf.any())
            self._build_space(np.append(np.sort(s[left]), self._reach), cutoff, order)
        return values

    @functools.cached_property
    def continued_fraction(self) -> ContinuedFraction:
        assert self._dense
        generator, eta, dense = self._rest.generator, self._drive.eta[0], self._dense
        shifts, force = eta @ generator.photons, eta @ generator.absorption
        return ContinuedFraction(dense.steady, dense.resolvent.values, shifts, force, self._drive.omega)

    @functools.cached_property
    def _shooting(self) -> Shooting:
        generator, drive = self._rest.generator, self._drive
        return Shooting(equation_of(generator), drive, under_micromotion(generator, drive.rf, drive.excess).at)

    def by_shooting(self, s: Floats) -> Floats:
        # Below this amplitude the response is linear, and rounding would take over.
        least = 1e-3 * min(1.0, self._rest.relaxation / self._drive.omega + 0.03) / self._index_per_s
        return self._shooting.response(np.maximum(s, least))

    def at(self, s: Floats) -> Floats:
        """NaN where no affordable cut-off passes its check."""
        if not self._index_per_s:
            return np.zeros(len(s))
        s = np.maximum(s, _SMALLEST_INDEX / self._index_per_s)
        values = self.by_krylov(s)
        if (left := np.isnan(values)).any():
            values[left] = self.continued_fraction.response(s[left]) if self._dense else self.by_shooting(s[left])
        return values
