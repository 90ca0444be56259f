"""The unknowns for an oscillating ion: those of the ion at rest, and what its Doppler shifts bring into play."""

import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.cooling.ion.choice import Light, coarse, doppler_probes, frame_of, on_log_grid
from coolcore.cooling.ion.micromotion import modulation_index
from coolcore.cooling.ion.response import MODERATE_INDEX, Response, shooting_seconds
from coolcore.cooling.ion.rest import AtRest, rest_of, settled, widened
from coolcore.model.generator import MAX_DENSE
from coolcore.model.truncation import TOLERANCE, Beams, Probes, truncated
from coolcore.model.unknowns import Unknowns
from coolcore.solvers.harmonics import Drive

_AGREEMENT = 5e-4
"""Between a set of unknowns and a wider one. For a large set it grows with the size, up to ten times."""
_LARGE = 500
_CHECK_SECONDS = 0.05
_CHECKED_SHARES = np.array([0.2, 0.35, 0.5, 0.65, 0.8, 1.0])


def _motion_probes(eta: Beams, omega: float, s: float) -> Probes:
    return Probes(shifts=doppler_probes(2 * s * np.array(eta), omega), force=eta, at_rest=False)


@cached
def _agree(light: Light, narrow: Unknowns, wide: Unknowns, eta: Beams, omega: float, s: float) -> bool:
    """Whether two sets of unknowns give the same force at amplitudes up to ``s``.

    For a nearly dark ion the wider set may have no solution at the larger amplitudes. The smaller ones then decide.
    """
    drive, amplitudes = Drive(omega, np.array([eta]), 0.0, np.zeros(len(eta))), s * _CHECKED_SHARES
    first, second = (Response(settled(light, Probes(), each), drive).at(amplitudes) for each in (narrow, wide))
    solved = np.isfinite(second)
    if not solved.any():
        return False
    first, second = first[solved], second[solved]
    rounding = 1e-10 / light.ion.linewidth
    allowed = _AGREEMENT * min(max(len(narrow) / _LARGE, 1.0) ** 2, 10.0)
    return bool((np.abs(first - second) <= allowed * (np.abs(second) + np.abs(second).mean()) + rounding).all())


@cached
def _grown_in_motion(light: Light, probes: Probes, eta: Beams, omega: float, s: float) -> tuple[Unknowns, Unknowns]:
    """Grown for the Doppler shifts of this amplitude, and then until a wider set gives the same force: both sets."""
    rest = rest_of(light, probes)
    unknowns, index_per_s = rest.generator.basis.unknowns, 2 * modulation_index(rest.generator, np.array(eta)) / omega
    moving = _motion_probes(eta, omega, s)
    found = truncated(rest.ion, unknowns, moving, TOLERANCE)
    # At a small amplitude the check at rest holds.
    if not found.error or rest.dark or index_per_s * s < (MODERATE_INDEX if len(found.unknowns) > _LARGE else 1):
        return found.unknowns, found.unknowns
    narrow, wide, both = found.unknowns, found.wider, Probes(((eta, omega),), moving.shifts, eta)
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
    if rest.probes is None or rest.dark or not largest * s:
        return rest
    # One choice serves a factor of two in amplitude.
    omega, direction, unknowns = on_log_grid(omega, 2), coarse(eta / largest), rest.generator.basis.unknowns
    s = omega * 2.0 ** max(math.ceil(math.log2(s * largest / omega)), -2)
    probes = _motion_probes(direction, omega, s)
    if frame_of(rest.ion) and truncated(rest.ion, unknowns, probes, math.inf).error < TOLERANCE / 5:
        return rest
    narrow, wide = _grown_in_motion(rest.light.rounded, rest.probes, direction, omega, s)
    return widened(rest, unknowns | (wide if generous and MAX_DENSE < len(narrow) < _LARGE / 2 else narrow), probes)
