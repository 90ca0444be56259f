"""The excited population along a scan of one beam: at rest, with micromotion, and to second order in thermal motion."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.base.linalg import Sparse, kron_sum
from coolcore.cooling.choice import Light, frame_of, least_set, micromotion_probes
from coolcore.cooling.dark import DARK_POPULATION, dark_warning, fine_structure_warnings, is_dark
from coolcore.cooling.micromotion import modulation_index, rf_order
from coolcore.cooling.rest import at_rest
from coolcore.cooling.single_mode import index_per_root_n
from coolcore.cooling.thermal_modes import Bands, bands, separated
from coolcore.model.generator import MAX_DENSE, Generator
from coolcore.model.motion import Motion, alike, all_modes
from coolcore.model.truncation import TOLERANCE, Probes, Truncation, truncated
from coolcore.model.unknowns import Unknowns
from coolcore.setups.schema import Setup
from coolcore.solvers import lineshape
from coolcore.solvers.harmonics import TAIL, Harmonics
from coolcore.solvers.shifted import along
from coolcore.solvers.stationary import Stationary, stationary
from coolcore.solvers.warm_scan import warm_scan

_WARM_TOLERANCE = 0.05
_AGREEMENT = 1.5e-3
_PROBES = 6
_MOST_BANDS = 10
_WARM_SIZE = 700
"""Past this many unknowns the motion's effect, which is good to a few per cent only, is found on fewer."""


@dataclass(frozen=True)
class _Scan:
    """``shifts`` count from the beam's own detuning, in rad/µs."""

    generator: Generator
    beam: int
    shifts: Floats
    rf: float
    excess: Floats
    """[coolant ion, beam]"""

    @property
    def is_dense(self) -> bool:
        if self.generator.size > MAX_DENSE or self.excess.any():
            return False
        # Beside gigahertz splittings, the dense solve takes a very slow leak for none.
        return self.base_point[1].unique or self.generator.ion.levels.states[0].f is None

    @functools.cached_property
    def base_point(self) -> tuple[float, Stationary]:
        """A shift that is near the line but on no special point of it, and the steady state there."""
        generator, ion = self.generator, self.generator.ion
        carrier = int(np.argmax(ion.beam_of == self.beam))
        lines = ion.line_detunings[carrier][ion.couplings[carrier] != 0]
        shift = 0.6180339887 * ion.linewidth - (lines[np.abs(lines).argmin()] if lines.size else 0.0)
        shifted = generator.dense_liouvillian - shift * generator.basis.doppler[self.beam]
        return shift, stationary(shifted, generator.trace, generator.ground_state)

    def dense_arguments(self) -> tuple[Stationary, Floats, Floats, Floats]:
        origin, base = self.base_point
        return base, self.generator.excited, self.generator.basis.doppler[self.beam], self.shifts - origin

    def _balance(self, ions: Ints, more: int, least: int = 0) -> tuple[Harmonics, Sparse, Sparse]:
        """L(t) − d/dt and the scanned beam's D, on ``more`` harmonics than these ions' micromotion first calls for."""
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
        """At rest, for ions with the same micromotion. The rf's harmonics are raised until the last is small."""
        generator, more = self.generator, 0
        # Two fixed mixtures of a harmonic's entries stand in for its norm.
        mixtures = np.cos(np.outer([1, 2], np.arange(generator.size) ** 2))
        while True:
            harmonics, matrix, slope = self._balance(ions, more)
            ends = np.kron(np.eye(len(harmonics))[[1, 2, -2, -1] if harmonics.order else []], mixtures)
            readouts = np.vstack([harmonics.constant(generator.excited), ends])
            found = along(matrix, slope, harmonics.constant(generator.source)[None], readouts, self.shifts)[:, 0]
            if not harmonics.order or np.abs(found[:, 5:]).max() <= 3 * TAIL * np.abs(found[:, 1:5]).max() + 1e-12:
                return found[:, 0]
            more += 1 + harmonics.order // 4

    def of_warm_ions(self, ions: Ints, warm: Bands, energies: Floats) -> Floats:
        """[energy, detuning]"""
        generator, orders = self.generator, warm.speeds.shape[1]
        harmonics, matrix, slope = self._balance(ions, 0, int(orders > 1))
        drives = (zip(harmonics.sidebands(orders), map(generator.doppler, each), strict=True) for each in warm.speeds)
        modes = list(zip(warm.omega.tolist(), map(kron_sum, drives), strict=True))
        source, excited = harmonics.constant(generator.source), harmonics.constant(generator.excited)
        return warm_scan(matrix, source, slope, excited, self.shifts, modes, energies)

    def at_rest(self) -> Floats:
        if self.is_dense:
            return lineshape.at_rest(*self.dense_arguments())
        kinds = alike(self.excess)
        return np.average([self.of_ions(ions) for ions in kinds], axis=0, weights=[len(ions) for ions in kinds])


def _probes(setup: Setup, beam: int, shifts: Floats) -> Probes:
    """Each of a few points itself, or else ranges that cover the scan."""
    distinct, unit = np.unique(shifts), -np.eye(len(setup.beams))[beam]
    parts = np.array_split(distinct, len(distinct) if len(distinct) <= _PROBES + 2 else _PROBES)
    points = [(unit * part[len(part) // 2], unit * np.ptp(part) / 4) for part in parts]
    # Micromotion spreads each point over its Doppler shifts.
    spread = (
        np.abs([shift for shift, _ in micromotion_probes(setup)]).max(axis=0) / 2 if micromotion_probes(setup) else 0
    )
    return Probes(shifts=tuple((tuple(shift), tuple(width + spread)) for shift, width in points), at_rest=False)


def _shifts(setup: Setup, beam: int, detunings_mhz: Floats) -> Floats:
    return math.tau * (detunings_mhz - setup.beams[beam].detuning_mhz)


def scan_unknowns(setup: Setup, beam: int, detunings_mhz: Floats, tolerance: float = TOLERANCE) -> Truncation:
    ion = Light.of(setup).ion
    if (frame := frame_of(ion)) and frame[1]:
        return Truncation(frame[0], 0.0, frame[0])
    return truncated(ion, least_set(ion), _probes(setup, beam, _shifts(setup, beam, detunings_mhz)), tolerance)


def _checked_at_rest(setup: Setup, scan: _Scan, found: Truncation) -> tuple[_Scan, Floats, list[str]]:
    """The unknowns grow, for the points that differ most, until a wider set gives the same curve."""
    ion, curve = scan.generator.ion, scan.at_rest()
    if found.error and len(curve) > _PROBES + 2:
        # In a dip, a leak counts that is nothing elsewhere.
        at_dip = truncated(ion, found.unknowns, _probes(setup, scan.beam, scan.shifts[[curve.argmin()]]))
        if at_dip.unknowns != found.unknowns:
            scan = replace(scan, generator=Generator(ion, at_dip.unknowns))
            curve = scan.at_rest()
        found = Truncation(at_dip.unknowns, max(found.error, at_dip.error), found.wider | at_dip.wider)
    for tightening in 3.0 ** np.arange(1, 6):
        if found.error < TOLERANCE / 20:
            return scan, curve, []
        wider = replace(scan, generator=Generator(ion, found.wider))
        better = wider.at_rest()
        misses = np.abs(better - curve) / np.maximum(better, 1e-3 * better.max() + DARK_POPULATION)
        if misses.max() <= _AGREEMENT * min(max(scan.generator.size / 500, 1.0), 3.0):
            return scan, better, []
        worst = scan.shifts[
            [part[misses[part].argmax()] for part in np.array_split(np.argsort(scan.shifts), min(len(misses), _PROBES))]
        ]
        found = truncated(ion, found.wider, _probes(setup, scan.beam, worst), TOLERANCE / tightening)
        scan = replace(scan, generator=Generator(ion, found.unknowns))
        curve = scan.at_rest()
    return (
        scan,
        curve,
        [f"The beat notes have not converged: the last step changed the spectrum by {misses.max():.1%}."],
    )


def _warm_curves(scan: _Scan, motion: Motion, occupancy: Floats, energies: Floats) -> tuple[Floats, Floats, float]:
    """The mean over the ions; one ion's curve, also with its energy times ``energies``; the spread of merged modes."""
    if scan.is_dense and (lines := separated(motion, occupancy)):
        omega, eta, weights, counts = lines
        rows = np.vstack([weights, np.outer(energies, weights[0])])
        found = lineshape.warm(*scan.dense_arguments(), scan.generator.dense_doppler(eta), omega, rows)
        return counts @ found[: len(counts)] / counts.sum(), found[[0, *range(len(counts), len(rows))]], 0.0
    kinds = alike(scan.excess)
    warm = [bands(motion, occupancy, ions, _MOST_BANDS if scan.generator.size < _WARM_SIZE else 3) for ions in kinds]
    first = scan.of_warm_ions(kinds[0], warm[0], np.append(1.0, energies))
    others = [scan.of_warm_ions(*each, np.ones(1))[0] for each in zip(kinds[1:], warm[1:], strict=True)]
    mean = np.average([first[0], *others], axis=0, weights=[len(ions) for ions in kinds])
    return mean, first, max(each.spread for each in warm)


def _warm(setup: Setup, scan: _Scan, cold: Floats | None, temperature_mk: float) -> tuple[Floats, float]:
    """The population to second order in the motion and, given the ``cold`` one, a rough share by which it may be off.

    Two things are left out at that order. A thermal state is spread in energy, which matters once the
    sidebands saturate: that is measured by a two-point average over the spread. Higher sidebands go as
    the motion's effect times the mean square of the phase that it adds while a coherence lasts.
    """
    motion = all_modes(setup)
    occupancy = motion.occupancy(temperature_mk)
    if cold is None:
        return _warm_curves(scan, motion, occupancy, np.zeros(0))[0], 0.0
    rest = at_rest(setup)
    phases = occupancy * index_per_root_n(rest, motion) ** 2 / 4 / (1 + (rest.relaxation / motion.omega) ** 2)
    # The Gauss rule for a gamma distribution that is as wide as the sum of these modes' energies.
    shape = 1 / max(float(np.sum((phases / max(phases.sum(), 1e-300)) ** 2)), 1e-3)
    signs = np.array([-1.0, 1.0])
    energies, shares = (shape + 1 + signs * math.sqrt(shape + 1)) / shape, (1 - signs / math.sqrt(shape + 1)) / 2
    mean, curves, spread = _warm_curves(scan, motion, occupancy, energies)
    merging = min(spread / max(rest.relaxation, motion.omega.min() / 4), 1.0) ** 2 / 4
    miss = np.abs(shares @ curves[1:] - curves[0]) + (0.4 * phases.sum() + merging) * np.abs(mean - cold)
    return mean, float((miss / np.maximum(curves[0], 0.05 * curves[0].max() + 1e-300)).max())


def excited_population(
    setup: Setup, beam: int, detunings_mhz: Floats, temperature_mk: float, *, held: Unknowns | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """The spectrum's values and warnings.

    A fit's inner loop gives the unknowns to be ``held``. That skips every check, and keeps the curve smooth
    in the parameters.
    """
    light, has_rf = Light.of(setup), bool(setup.crystal and setup.crystal.rf_mhz)
    ion, motion = light.ion, all_modes(setup) if has_rf or temperature_mk else None
    if held is None:
        found = scan_unknowns(setup, beam, detunings_mhz)
    else:
        unknowns = least_set(ion) if frame_of(ion) else least_set(ion) | held
        found = Truncation(unknowns, 0.0, unknowns)
    rf, excess = (motion.rf, motion.excess) if motion else (0.0, np.zeros((1, ion.beam_count)))
    scan = _Scan(Generator(ion, found.unknowns), beam, _shifts(setup, beam, detunings_mhz), rf, excess)
    if scan.is_dense and is_dark(scan.generator, (base := scan.base_point[1]).state, unique=base.unique):
        return np.zeros(len(detunings_mhz)), (dark_warning(light, scan.generator, base.state, unique=base.unique),)
    is_warm = bool(temperature_mk and motion and motion.coupled.any())
    if is_warm and held is not None:
        return np.clip(_warm(setup, scan, None, temperature_mk)[0], 0.0, 1.0), ()
    scan, population, warnings = _checked_at_rest(setup, scan, found)
    if held is None and (ion.levels.states[0].f is not None or population.max() < DARK_POPULATION):
        rest = at_rest(setup)
        warnings += rest.warnings if not rest.dark or population.max() < 1e5 * DARK_POPULATION else ()
    if is_warm and population.max() >= DARK_POPULATION:
        cold = population
        if scan.generator.size > _WARM_SIZE:
            fewer = scan_unknowns(setup, beam, detunings_mhz, 16 * TOLERANCE).unknowns
            scan = replace(scan, generator=Generator(ion, fewer))
            cold = scan.at_rest()
        warm, error = _warm(setup, scan, cold, temperature_mk)
        population = population - cold + warm
        if error > _WARM_TOLERANCE:
            warnings.append(
                f"At {temperature_mk:g} mK the motion is too large for the fast warm spectrum, which may be off by "
                f"more than {100 * _WARM_TOLERANCE:.0f} % near the dips. Use the sampled spectrum."
            )
    return np.clip(population, 0.0, 1.0), (*warnings, *(fine_structure_warnings(light) if held is None else ()))
