"""The cooling rates of a crystal with one hot mode, from few enough trajectories to follow a slider."""

import numpy as np

from coolcore.base.errors import InputError, checked_number
from coolcore.base.seeds import random_stream
from coolcore.cooling.crystal.multimode import Multimode, ratio_estimate
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.model.motion import all_modes
from coolcore.setups.schema import Setup

_GROUPS = 4
_MOST_SECONDS = 0.3


def beside_hot_mode(setup: Setup, n: float) -> Multimode:
    """Every mode's rate while the selected one holds ``n`` and the others rest."""
    motion, rest = all_modes(setup), at_rest(setup)
    means = checked_number("n", n, 0, MAX_N) * (np.array(motion.names) == (setup.mode.name or motion.names[0]))
    sampler = Sampler(rest, motion, means)
    if sampler.seconds(_GROUPS) > _MOST_SECONDS:
        raise InputError("This crystal is too large, or settles too slowly, to follow all its modes live.")
    warnings = sampler.check_timing(0.01)
    rates = np.array([sampler.rates(means, random_stream(0, group)) for group in range(_GROUPS)])
    estimate = ratio_estimate(np.ones(rates.shape), rates)
    return Multimode(
        mode=motion.names,
        n=means,
        rate_per_ms=estimate.rate,
        rate_error_per_ms=estimate.error,
        lamb_dicke_rate_per_ms=lamb_dicke(setup, motion).rate_per_ms,
        state="pac",
        temperature_mk=None,
        samples=_GROUPS,
        seed=0,
        warnings=(*rest.warnings, *warnings),
    )
