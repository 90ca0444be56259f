"""The light's force on one oscillating ion, by whichever engine suits it."""

import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.linalg import kron_sum
from coolcore.cooling.ion.micromotion import MAX_SIZE, modulated, modulation_index, rf_order
from coolcore.cooling.ion.rest import AtRest
from coolcore.model.generator import Generator
from coolcore.solvers.amplitudes import FirstHarmonic
from coolcore.solvers.harmonics import TAIL, Drive, fourier_cutoff
from coolcore.solvers.imex import Equation
from coolcore.solvers.periodic import Periodic
from coolcore.solvers.shooting import Shooting

KRYLOV_INDEX = 6.0
"""The modulation index up to which one Krylov space costs less than shooting."""


def equation_of(generator: Generator) -> Equation:
    readouts = np.vstack([generator.absorption, generator.excited])
    return Equation(generator.liouvillian, generator.photons, generator.partner, readouts)


def shooting_seconds(size: int, index: float, rf_ratio: float = 0.0, rf_index: float = 0.0) -> float:
    """For sixteen amplitudes at a modulation index, with Ω/ω and the rf's index. It is fitted to a profile."""
    steps, phases = 3 * index + 16 + rf_ratio * (6 + 2.5 * rf_index), 2 * fourier_cutoff(rf_index) + 1
    return 3e-8 * steps * phases * size * (120 + size / 2)


class Response:
    """force · Re x_1 / s at amplitudes s = ω√n. It keeps its work, so later amplitudes cost less."""

    def __init__(self, rest: AtRest, drive: Drive) -> None:
        self._rest, self._drive, generator = rest, drive, rest.generator
        indices = 2 * modulation_index(generator, drive.eta) / drive.omega
        self._index_per_s, self._rf_index_per_s = indices[len(indices) // 2], indices @ (drive.orders != 0)
        self._dense: Periodic | None = None
        self._space: FirstHarmonic | None = None
        self._reach = 0.0
        self._shooting: Shooting | None = None
        if rest.dense and not drive.rf and self._index_per_s:
            eta, steady, resolvent = drive.eta[0], rest.dense.steady, rest.dense.resolvent
            force = eta @ generator.absorption
            self._dense = Periodic(steady, resolvent.values, generator.dense_doppler(eta), force, drive.omega)

    def _extend_space(self, s: Floats, stretch: float) -> None:
        drive, generator = self._drive, self._rest.generator
        rf_index = float(modulation_index(generator, drive.excess) + self._rf_index_per_s * s.max())
        order = math.ceil(stretch * max(rf_order(generator, rf_index), len(drive.eta) // 2)) if drive.rf else 0
        cutoff = math.ceil(stretch * (fourier_cutoff(self._index_per_s * s.max()) + 4))
        self._space, self._reach = None, float(s.max())
        if (2 * order + 1) * cutoff * generator.size > MAX_SIZE:
            return
        rest = modulated(generator, drive.rf, drive.excess, order)
        sidebands = rest.harmonics.sidebands(len(drive.eta))
        speeds = drive.eta * (1 + drive.orders * drive.rf / drive.omega)[:, None]
        velocity = kron_sum(zip(sidebands, map(generator.doppler, speeds), strict=True))
        force = np.einsum("ph,pk->hk", sidebands[:, 0].conj(), drive.eta @ generator.absorption).ravel()
        self._space = FirstHarmonic(rest.deflated, rest.state.ravel(), velocity, force, drive.omega, s, cutoff)

    def _by_krylov(self, s: Floats) -> Floats:
        values = np.full(len(s), np.nan)
        for stretch in (1.0, 1.6):
            if stretch > 1 or s.max() > self._reach:
                self._extend_space(s, stretch)
            if self._space is None:
                break
            found, tail = self._space.at(s)
            values = np.where(tail <= 2 * TAIL, found, values)
            if not (np.isfinite(tail) & np.isnan(values)).any():
                break
        return values

    def by_shooting(self, s: Floats) -> Floats:
        if self._shooting is None:
            generator, drive = self._rest.generator, self._drive
            self._shooting = Shooting(equation_of(generator), drive, modulated(generator, drive.rf, drive.excess).at)
        # Below this amplitude the response is linear, and rounding would take over.
        least = 1e-3 * min(1.0, self._rest.relaxation / self._drive.omega + 0.03) / self._index_per_s
        return self._shooting.response(np.maximum(s, least))

    def at(self, s: Floats) -> Floats:
        """NaN where no affordable cut-off passes its check."""
        if not self._index_per_s:
            return np.zeros(len(s))
        if self._dense:
            return self._dense.response(s)
        values = np.full(len(s), np.nan)
        if (near := self._index_per_s * s <= 1.001 * KRYLOV_INDEX).any():
            values[near] = self._by_krylov(s[near])
        if (left := np.isnan(values)).any():
            values[left] = self.by_shooting(s[left])
        return values
