"""The unknowns for an oscillating ion: those of the ion at rest, and those that Doppler shifts make resonant."""

import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.cooling.ion.choice import Light, doppler_ranges, on_log_grid, rounded_values, static_frame_of
from coolcore.cooling.ion.micromotion import modulation_index
from coolcore.cooling.ion.response import MODERATE_INDEX, Response, shooting_seconds
from coolcore.cooling.ion.rest import AtRest, rest_of, steady_state_on, with_enough_unknowns
from coolcore.model.generator import MAX_DENSE
from coolcore.model.truncation import TOLERANCE, PerBeam, Requirements, truncated
from coolcore.model.unknowns import Unknowns
from coolcore.solvers.harmonics import Drive

_AGREEMENT = 5e-4
"""Between a set of unknowns and a wider one. For a large set it grows with the size, up to ten times."""
_LARGE = 500
_CHECK_SECONDS = 0.05
_CHECKED_SHARES = np.array([0.2, 0.35, 0.5, 0.65, 0.8, 1.0])


def _requirements_in_motion(eta: PerBeam, omega: float, s: float) -> Requirements:
    return Requirements(shifts=doppler_ranges(2 * s * np.array(eta), omega), force=eta, at_rest=False)


@cached
def _agree(light: Light, narrow: Unknowns, wide: Unknowns, eta: PerBeam, omega: float, s: float) -> bool:
    """Whether two sets of unknowns give the same force at amplitudes up to ``s``.

    For a nearly dark ion the wider set may have no solution at the larger amplitudes. The smaller ones then decide.
    """
    drive, amplitudes = Drive(omega, np.array([eta]), 0.0, np.zeros(len(eta))), s * _CHECKED_SHARES
    first, second = (
        Response(steady_state_on(light, Requirements(), each), drive).at(amplitudes) for each in (narrow, wide)
    )
    solved = np.isfinite(second)
    if not solved.any():
        return False
    first, second = first[solved], second[solved]
    rounding = 1e-10 / light.ion.linewidth
    allowed = _AGREEMENT * min(max(len(narrow) / _LARGE, 1.0) ** 2, 10.0)
    return bool((np.abs(first - second) <= allowed * (np.abs(second) + np.abs(second).mean()) + rounding).all())


@cached
def _grown_in_motion(
    light: Light, requirements: Requirements, eta: PerBeam, omega: float, s: float
) -> tuple[Unknowns, Unknowns]:
    """A set that suffices at this amplitude, and the wider set that was found to give the same force."""
    rest = rest_of(light, requirements)
    unknowns, index_per_s = rest.generator.basis.unknowns, 2 * modulation_index(rest.generator, np.array(eta)) / omega
    oscillating = _requirements_in_motion(eta, omega, s)
    found = truncated(rest.ion, unknowns, oscillating, TOLERANCE)
    # At a small amplitude the check at rest holds.
    if not found.error or rest.dark or index_per_s * s < (MODERATE_INDEX if len(found.unknowns) > _LARGE else 1):
        return found.unknowns, found.unknowns
    narrow, wide, both = found.unknowns, found.wider, Requirements(((eta, omega),), oscillating.shifts, eta)
    # Narrow many-photon resonances hardly show in the estimates, so the wider set is much wider where that is cheap.
    for tightening in 10.0 ** np.arange(1, 5) * (10 if len(narrow) < _LARGE / 2 else 1):
        if len(narrow) < _LARGE or wide == narrow:
            wide = truncated(rest.ion, wide, both, TOLERANCE / tightening, prune=False).unknowns
        index = float(index_per_s * s)
        while index > MODERATE_INDEX and shooting_seconds(len(wide), index) > _CHECK_SECONDS:
            index /= 2
        if wide == narrow or _agree(light, narrow, wide, eta, omega, float(index / index_per_s)):
            return narrow, wide
        narrow = wide
    raise InputError("The beat notes of these beams do not converge for so fast an ion. Ask for a lower n.")


def in_motion(rest: AtRest, eta: Floats, omega: float, s: float, *, generous: bool = False) -> AtRest:
    """The ion at rest again, on unknowns that hold up to the amplitude s = ω√n of a mode with this η [beam].

    The comparison with a wider set is made at the rounded setup, where a narrow resonance may lie elsewhere.
    So ``generous`` takes the wider set of a medium-sized model, for the amplitudes at which that is cheap.
    """
    largest = float(np.abs(eta).max())
    if rest.requirements is None or rest.dark or not largest * s:
        return rest
    # One choice serves a factor of two in amplitude.
    omega, direction, unknowns = on_log_grid(omega, 2), rounded_values(eta / largest), rest.generator.basis.unknowns
    s = omega * 2.0 ** max(math.ceil(math.log2(s * largest / omega)), -2)
    requirements = _requirements_in_motion(direction, omega, s)
    if static_frame_of(rest.ion) and truncated(rest.ion, unknowns, requirements, math.inf).error < TOLERANCE / 5:
        return rest
    narrow, wide = _grown_in_motion(rest.light.rounded, rest.requirements, direction, omega, s)
    return with_enough_unknowns(
        rest, unknowns | (wide if generous and MAX_DENSE < len(narrow) < _LARGE / 2 else narrow), requirements
    )
