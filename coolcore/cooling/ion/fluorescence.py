"""The photons that one coolant ion scatters at rest, and those that a detector counts."""

import numpy as np

from coolcore.base.errors import checked_number
from coolcore.cooling.ion.micromotion import under_micromotion
from coolcore.cooling.ion.rest import at_rest
from coolcore.model.motion import all_modes, equal_rows
from coolcore.setups.schema import Setup


def photons_per_s(setup: Setup) -> dict[str, float]:
    """By transition. With micromotion it is the mean over the rf period, and over the coolant ions."""
    rest = at_rest(setup)
    generator, state = rest.generator, rest.state
    if setup.crystal and setup.crystal.rf_mhz and not rest.dark and (motion := all_modes(setup)).excess.any():
        state = np.zeros(generator.size)
        for ions in equal_rows(motion.excess):
            mean = under_micromotion(generator, motion.rf, motion.excess[ions[0]]).state[0]
            state += mean * len(ions) / len(motion.excess)
    rates = np.maximum(1e6 * generator.emission(state).sum(axis=1), 0.0) * (not rest.dark)
    return dict(zip(rest.ion.levels.dipoles, rates.tolist(), strict=True))


def detector_counts(setup: Setup, efficiency: float, transition: str | None = None) -> tuple[str, float]:
    """The transition that is counted, by default the brightest, and the counts a second from one ion."""
    efficiency, photons = checked_number("efficiency", efficiency, 0, 1), photons_per_s(setup)
    if transition is None:
        transition = max(photons, key=photons.__getitem__)
    setup.atom.check_transition(transition, "The detected transition")
    return transition, efficiency * photons[transition]
