"""Dark resonances: pairs of lower states that two beams join through one excited state."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from coolcore.model.internal import internal_model
from coolcore.setups.schema import Setup


@dataclass(frozen=True)
class Lambda:
    """One Λ within the level scheme. States and beams are indices, one for each leg."""

    lower: tuple[int, int]
    upper: int
    beams: tuple[int, int]
    label: str
    mismatch_mhz: float
    """The first leg's detuning from its own line less the second's: zero on the resonance."""


@dataclass(frozen=True)
class DarkResonance:
    label: str
    detuning_mhz: float
    """The scanned beam's detuning at the two-photon resonance."""


def lambdas(setup: Setup) -> list[Lambda]:
    """Every pair of lower states in a Λ of two different beams, through its most strongly driven top."""
    model = internal_model(setup)
    strongest: dict[tuple[int, int], tuple[float, Lambda]] = {}
    legs = sorted((int(g), int(e), int(beam)) for beam, e, g in np.argwhere(model.couplings))
    for (g1, e, b1), (g2, top, b2) in itertools.combinations(legs, 2):
        if e != top or b1 == b2:
            continue
        strength = float(abs(model.couplings[b1, e, g1] * model.couplings[b2, e, g2]))
        if (g1, g2) not in strongest or strength > strongest[g1, g2][0]:
            label = f"{model.levels.states[g1].label}, {model.levels.states[g2].label}"
            mismatch = float(model.energies[g1] - model.energies[g2]) / math.tau
            strongest[g1, g2] = strength, Lambda((g1, g2), e, (b1, b2), label, mismatch)
    return [found for _, found in strongest.values()]


def nearest_lambda(setup: Setup) -> Lambda | None:
    return min(lambdas(setup), key=lambda found: abs(found.mismatch_mhz), default=None)


def dark_resonances(setup: Setup, beam: int) -> tuple[DarkResonance, ...]:
    """Those that a scan of this beam crosses, in rising order."""
    now = setup.beams[beam].detuning_mhz
    found = [
        DarkResonance(pair.label, now + (-pair.mismatch_mhz if beam == pair.beams[0] else pair.mismatch_mhz))
        for pair in lambdas(setup)
        if beam in pair.beams
    ]
    return tuple(sorted(found, key=lambda resonance: resonance.detuning_mhz))
