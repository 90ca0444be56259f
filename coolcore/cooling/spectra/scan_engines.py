"""One scan of a beam's detuning on one set of unknowns, by the dense fast path or the sparse engines."""

import functools
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.base.linalg import Sparse, kron_sum
from coolcore.cooling.ion.micromotion import modulation_index, rf_order
from coolcore.cooling.ion.thermal_modes import Bands
from coolcore.model.generator import MAX_DENSE, Generator
from coolcore.model.motion import equal_rows
from coolcore.solvers import lineshape
from coolcore.solvers.harmonics import TAIL, Harmonics
from coolcore.solvers.shifted import solve_along
from coolcore.solvers.stationary import Stationary, stationary
from coolcore.solvers.warm_scan import warm_scan


@dataclass(frozen=True)
class LineScan:
    """The steady state of (L₀ − δ D) x = 0 for many shifts δ of one beam's detuning.

    D is diagonal, and counts the photons of that beam in each unknown.
    """

    generator: Generator
    beam: int
    shifts: Floats
    """δ, from the beam's own detuning, in rad/µs."""
    rf: float
    """The trap's drive frequency in rad/µs, or 0."""
    excess: Floats
    """The modulation index of the micromotion at rest, at [coolant ion, beam]."""

    @property
    def is_dense(self) -> bool:
        """Whether the dense fast path can solve this scan."""
        if self.generator.size > MAX_DENSE or self.excess.any():
            return False
        # Next to gigahertz splittings, the dense solve cannot tell very slow optical pumping from none.
        return self.base_point[1].is_well_conditioned or not self.generator.ion.levels.is_hyperfine

    @functools.cached_property
    def base_point(self) -> tuple[float, Stationary]:
        """A shift near the line that avoids its resonances, and the steady state there. The scan is
        expanded about it.
        """
        generator, ion = self.generator, self.generator.ion
        carrier = ion.carrier(self.beam)
        lines = ion.line_detunings[carrier][ion.couplings[carrier] != 0]
        shift = 0.6180339887 * ion.linewidth - (lines[np.abs(lines).argmin()] if lines.size else 0.0)
        shifted = generator.dense_liouvillian - shift * generator.basis.doppler[self.beam]
        return shift, stationary(shifted, generator.trace, generator.ground_state)

    def dense_arguments(self) -> tuple[Stationary, Floats, Floats, Floats]:
        origin, base = self.base_point
        return base, self.generator.excited, self.generator.basis.doppler[self.beam], self.shifts - origin

    def _balance(self, ions: Ints, more: int, least: int = 0) -> tuple[Harmonics, Sparse, Sparse]:
        """The rf harmonics, L(t) − d/dt on them, and the scanned beam's D. ``more`` harmonics are added to the
        estimate.
        """
        generator, excess = self.generator, self.excess[ions[0]]
        order = rf_order(generator, float(modulation_index(generator, excess))) + more if excess.any() else 0
        harmonics = Harmonics(max(order, least), self.rf)
        matrix = harmonics.balance(generator.deflated, generator.doppler(excess), -self.rf * np.sin(harmonics.phases))
        return (
            harmonics,
            matrix,
            kron_sum([(np.eye(len(harmonics)), generator.doppler(np.eye(len(excess))[self.beam]))]),
        )

    def of_ions(self, ions: Ints) -> Floats:
        """The spectrum at rest of ions with the same micromotion. Harmonics of the rf are added until the last is
        small.
        """
        generator, more = self.generator, 0
        # Two fixed mixtures of a harmonic's entries stand in for its norm.
        mixtures = np.cos(np.outer([1, 2], np.arange(generator.size) ** 2))
        while True:
            harmonics, matrix, slope = self._balance(ions, more)
            ends = np.kron(np.eye(len(harmonics))[[1, 2, -2, -1] if harmonics.order else []], mixtures)
            readouts = np.vstack([harmonics.constant(generator.excited), ends])
            found = solve_along(matrix, slope, harmonics.constant(generator.source)[None], readouts, self.shifts)[:, 0]
            if not harmonics.order or np.abs(found[:, 5:]).max() <= 3 * TAIL * np.abs(found[:, 1:5]).max() + 1e-12:
                return found[:, 0]
            more += 1 + harmonics.order // 4

    def of_warm_ions(self, ions: Ints, warm: Bands, energies: Floats) -> Floats:
        """The warm spectrum at [energy, detuning], with the modes' energy multiplied by each of ``energies``."""
        generator, orders = self.generator, warm.speeds.shape[1]
        harmonics, matrix, slope = self._balance(ions, 0, int(orders > 1))
        drives = (zip(harmonics.sidebands(orders), map(generator.doppler, each), strict=True) for each in warm.speeds)
        modes = list(zip(warm.omega.tolist(), map(kron_sum, drives), strict=True))
        source, excited = harmonics.constant(generator.source), harmonics.constant(generator.excited)
        return warm_scan(matrix, source, slope, excited, self.shifts, modes, energies)

    def at_rest(self) -> Floats:
        """The spectrum without secular motion, averaged over the coolant ions."""
        if self.is_dense:
            return lineshape.at_rest(*self.dense_arguments())
        kinds = equal_rows(self.excess)
        return np.average([self.of_ions(ions) for ions in kinds], axis=0, weights=[len(ions) for ions in kinds])
