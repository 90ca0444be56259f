"""Dark resonances: pairs of lower states that two beams join through one excited state."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import special

from coolcore.base.cache import cached
from coolcore.cooling.ion.choice import Light
from coolcore.model.motion import all_modes
from coolcore.setups.schema import Setup

_FAINT = 1e-2
"""A leg under this share of its tone's strongest coupling leaves no mark in a spectrum."""
_WEAK = 0.1
"""One under this share comes from an impurity, and is not what the beams were set up for."""
_MOST_SIDEBANDS = 8
_FAR_LINEWIDTHS = 20
"""In a hyperfine ion, lines further than this from a tone's nearest do not count."""


@dataclass(frozen=True)
class Lambda:
    """One Λ within the level scheme. States, tones and beams are indices, one for each leg."""

    lower: tuple[int, int]
    upper: int
    tones: tuple[int, int]
    beams: tuple[int, int]
    label: str
    """Unique within the setup."""
    mismatch_mhz: float
    """The first leg's detuning from its own line less the second's: zero on the resonance."""
    strength: float
    """The product of the legs' Rabi frequencies, in (rad/µs)²."""
    weak: bool


@dataclass(frozen=True)
class DarkResonance:
    label: str
    detuning_mhz: float
    """The scanned beam's detuning at the two-photon resonance."""
    strength: float


@cached
def _lambdas(light: Light) -> tuple[Lambda, ...]:
    ion = light.ion
    rabi, detunings, states = np.abs(ion.couplings), ion.line_detunings, ion.levels.states
    shares = rabi / np.maximum(rabi.max(axis=(1, 2), keepdims=True), 1e-300)
    if ion.levels.is_hyperfine:
        distance = np.where(shares > _FAINT, np.abs(detunings), 1e300)
        shares[distance > distance.min(axis=(1, 2), keepdims=True) + _FAR_LINEWIDTHS * ion.linewidth] = 0.0
    legs = sorted((e, g, tone) for tone, e, g in np.argwhere(shares > _FAINT).tolist())
    beam_of, best = ion.beam_of.tolist(), dict[tuple[int, ...], tuple[float, int]]()
    for e, group in itertools.groupby(legs, lambda leg: leg[0]):
        for (_, g1, t1), (_, g2, t2) in itertools.combinations(group, 2):
            strength = float(rabi[t1, e, g1] * rabi[t2, e, g2])
            if g1 != g2 and beam_of[t1] != beam_of[t2] and strength > best.get((g1, g2, t1, t2), (0.0,))[0]:
                best[g1, g2, t1, t2] = strength, e

    def tone_name(tone: int) -> str:
        sideband = tone - ion.carrier(beam_of[tone])
        return light.beams[beam_of[tone]].name + f" sideband {sideband}" * bool(sideband)

    found, seen = [], Counter[tuple[int, int]]()
    for (g1, g2, t1, t2), (strength, e) in sorted(best.items(), key=lambda item: (*item[0][:2], -item[1][0])):
        # Other tones may join the same two states, at another detuning.
        label = f"{states[g1].label}, {states[g2].label}" + f" ({tone_name(t1)}, {tone_name(t2)})" * bool(seen[g1, g2])
        seen[g1, g2] += 1
        mismatch = float(detunings[t1, e, g1] - detunings[t2, e, g2]) / math.tau
        weak = bool(min(shares[t1, e, g1], shares[t2, e, g2]) < _WEAK)
        found.append(Lambda((g1, g2), e, (t1, t2), (beam_of[t1], beam_of[t2]), label, mismatch, strength, weak))
    return tuple(found)


def lambdas(setup: Setup) -> tuple[Lambda, ...]:
    """Every pair of lower states in a Λ of two different beams, through its most strongly driven upper state."""
    return _lambdas(Light.of(setup))


def nearest_lambda(setup: Setup) -> Lambda | None:
    return min(lambdas(setup), key=lambda found: (found.weak, abs(found.mismatch_mhz)), default=None)


def dark_resonances(setup: Setup, beam: int) -> tuple[DarkResonance, ...]:
    """Those that a scan of this beam crosses, in rising order. Micromotion repeats each at multiples of the rf."""
    now, rf_mhz = setup.beams[beam].detuning_mhz, setup.crystal.rf_mhz if setup.crystal else None
    found = []
    for pair in (pair for pair in lambdas(setup) if beam in pair.beams):
        centre = now + (-1 if beam == pair.beams[0] else 1) * pair.mismatch_mhz
        found.append(DarkResonance(pair.label, centre, pair.strength))
        if rf_mhz:
            index = np.abs(np.subtract(*all_modes(setup).excess[:, pair.beams].T)).max()
            for order in range(-_MOST_SIDEBANDS, _MOST_SIDEBANDS + 1):
                if order and (share := abs(float(special.jv(order, index)))) > _WEAK:
                    label = f"{pair.label} {'+−'[order < 0]}{abs(order)} rf"
                    found.append(DarkResonance(label, centre + order * rf_mhz, share * pair.strength))
    return tuple(sorted(found, key=lambda resonance: resonance.detuning_mhz))
