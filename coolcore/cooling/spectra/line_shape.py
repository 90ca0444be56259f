"""The excited population along a scan of one beam: at rest, with micromotion, and to second order in thermal motion."""

import math
from dataclasses import replace

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.ion.choice import Light, micromotion_ranges, starting_unknowns, static_frame_of
from coolcore.cooling.ion.dark import DARK_POPULATION, FAINT_POPULATION, dark_warning, fine_structure_warnings, is_dark
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.spectra.scan_engines import LineScan
from coolcore.cooling.spectra.warm_spectrum import WARM_SIZE, warm_population
from coolcore.model.generator import Generator
from coolcore.model.motion import all_modes
from coolcore.model.truncation import TOLERANCE, Requirements, Truncation, truncated
from coolcore.model.unknowns import Unknowns
from coolcore.setups.schema import Setup

_WARM_TOLERANCE = 0.05
"""The estimated relative error of the warm spectrum above which it warns."""
_AGREEMENT = 1.5e-3
"""The relative difference allowed between the spectra on a set of unknowns and on a wider set."""
_PROBES = 6


def _requirements(setup: Setup, beam: int, shifts: Floats) -> Requirements:
    """The detunings for which the unknowns are chosen: each point of a short scan, or ranges that cover a long one."""
    distinct, unit = np.unique(shifts), -np.eye(len(setup.beams))[beam]
    parts = np.array_split(distinct, len(distinct) if len(distinct) <= _PROBES + 2 else _PROBES)
    points = [(unit * part[len(part) // 2], unit * np.ptp(part) / 4) for part in parts]
    # Micromotion spreads each point over its Doppler shifts.
    spread = np.abs([shift for shift, _ in micromotion_ranges(setup)] or [0 * unit]).max(axis=0) / 2
    return Requirements(shifts=tuple((tuple(shift), tuple(width + spread)) for shift, width in points), at_rest=False)


def _shifts(setup: Setup, beam: int, detunings_mhz: Floats) -> Floats:
    """The scan's detunings less the beam's own, in rad/µs."""
    return math.tau * (detunings_mhz - setup.beams[beam].detuning_mhz)


def scan_unknowns(setup: Setup, beam: int, detunings_mhz: Floats, tolerance: float = TOLERANCE) -> Truncation:
    """The elements of ρ that are needed along this scan."""
    ion = Light.of(setup).ion
    if (frame := static_frame_of(ion)) and frame[1]:
        return Truncation(frame[0])
    return truncated(
        ion, starting_unknowns(ion), _requirements(setup, beam, _shifts(setup, beam, detunings_mhz)), tolerance
    )


def _checked_at_rest(setup: Setup, scan: LineScan, found: Truncation) -> tuple[LineScan, Floats, list[str]]:
    """The spectrum at rest, converged: unknowns are added until a wider set gives the same curve."""
    ion, curve = scan.generator.ion, scan.at_rest()
    if found.error and len(curve) > _PROBES + 2:
        # At the bottom of a dip, weak couplings matter that are negligible elsewhere.
        at_dip = truncated(ion, found.unknowns, _requirements(setup, scan.beam, scan.shifts[[curve.argmin()]]))
        if at_dip.unknowns != found.unknowns:
            scan = replace(scan, generator=Generator(ion, at_dip.unknowns))
            curve = scan.at_rest()
        both = found, at_dip
        found = Truncation(at_dip.unknowns, max(found.error, at_dip.error), lambda: both[0].wider | both[1].wider)
    for tightening in 3.0 ** np.arange(1, 6):
        if found.error < TOLERANCE / 20:
            return scan, curve, []
        wider = replace(scan, generator=Generator(ion, found.wider))
        better = wider.at_rest()
        misses = np.abs(better - curve) / np.maximum(better, 1e-3 * better.max() + DARK_POPULATION)
        if misses.max() <= _AGREEMENT * min(max(scan.generator.size / 500, 1.0), 3.0):
            return scan, better, []
        parts = np.array_split(np.argsort(scan.shifts), min(len(misses), _PROBES))
        worst = scan.shifts[[part[misses[part].argmax()] for part in parts]]
        found = truncated(ion, found.wider, _requirements(setup, scan.beam, worst), TOLERANCE / tightening)
        scan = replace(scan, generator=Generator(ion, found.unknowns))
        curve = scan.at_rest()
    warning = f"The beat notes have not converged: the last step changed the spectrum by {misses.max():.1%}."
    return scan, curve, [warning]


def excited_population(
    setup: Setup, beam: int, detunings_mhz: Floats, temperature_mk: float, *, held: Unknowns | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """The excited population at each detuning, and warnings.

    A fit passes the unknowns to use as ``held``. That skips the convergence checks, and keeps the curve a smooth
    function of the fitted parameters.
    """
    light, has_rf = Light.of(setup), bool(setup.crystal and setup.crystal.rf_mhz)
    ion, motion = light.ion, all_modes(setup) if has_rf or temperature_mk else None
    if held is None:
        found = scan_unknowns(setup, beam, detunings_mhz)
    else:
        unknowns = starting_unknowns(ion) if static_frame_of(ion) else starting_unknowns(ion) | held
        found = Truncation(unknowns)
    rf, excess = (motion.rf, motion.excess) if motion else (0.0, np.zeros((1, ion.beam_count)))
    scan = LineScan(Generator(ion, found.unknowns), beam, _shifts(setup, beam, detunings_mhz), rf, excess)
    if scan.is_dense and is_dark(scan.generator, (base := scan.base_point[1]).state, unique=base.unique):
        return np.zeros(len(detunings_mhz)), (dark_warning(light, scan.generator, base.state, unique=base.unique),)
    is_warm = bool(temperature_mk and motion and motion.coupled.any())
    if is_warm and held is not None:
        return np.clip(warm_population(setup, scan, None, temperature_mk)[0], 0.0, 1.0), ()
    scan, population, warnings = _checked_at_rest(setup, scan, found)
    if held is None and (ion.levels.is_hyperfine or population.max() < DARK_POPULATION):
        rest = at_rest(setup)
        warnings += rest.warnings if not rest.dark or population.max() < FAINT_POPULATION else ()
    if is_warm and population.max() >= DARK_POPULATION:
        cold = population
        if scan.generator.size > WARM_SIZE:
            fewer = scan_unknowns(setup, beam, detunings_mhz, 16 * TOLERANCE).unknowns
            scan = replace(scan, generator=Generator(ion, fewer))
            cold = scan.at_rest()
        warm, error = warm_population(setup, scan, cold, temperature_mk)
        population = population - cold + warm
        if error > _WARM_TOLERANCE:
            warnings.append(
                f"At {temperature_mk:g} mK the motion is too large for the fast warm spectrum, which may be off by "
                f"more than {100 * _WARM_TOLERANCE:.0f} % near the dips. Use the sampled spectrum."
            )
    return np.clip(population, 0.0, 1.0), (*warnings, *(fine_structure_warnings(light) if held is None else ()))
