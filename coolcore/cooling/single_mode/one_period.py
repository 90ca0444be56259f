"""The force of the light, and the fluorescence, through one oscillation of the mode."""

import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import checked_number
from coolcore.base.results import Result, result
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.mode_rate import MAX_N, SingleMode
from coolcore.model.motion import micromotion_left_out, selected_mode
from coolcore.setups.schema import Setup


@result
class Period(Result):
    """The periodic steady state. Position and velocity are in units of their amplitudes."""

    columns = ("time_us", "position", "velocity", "force", "photons_per_us")

    time_us: Floats
    position: Floats
    velocity: Floats
    force: Floats
    """Less its mean, in ħω per amplitude: the area of its loop against position is in quanta."""
    photons_per_us: Floats
    """Scattered by one of the coolant ions that move most."""
    eta: Floats
    """Of each beam, at that ion. Its sign says which way along the motion the beam points."""
    quanta_per_period: float
    """What the mode gains in one period. It is negative while the light cools."""
    n: float


def one_period(setup: Setup, n: float) -> Period:
    n, motion = checked_number("n", n, 0, MAX_N), selected_mode(setup).secular()
    rest, omega = at_rest(setup), float(motion.omega[0])
    mode, phase = SingleMode(rest, motion), np.linspace(0, math.tau, 241)
    force, photons = mode.through_period(max(n, 1e-9), phase)
    force = 2e-3 * math.sqrt(n) / omega * force
    return Period(
        time_us=phase / omega,
        position=np.sin(phase),
        velocity=np.cos(phase),
        force=force - force[:-1].mean(),
        photons_per_us=photons,
        eta=motion.strongest_eta(0),
        quanta_per_period=-1e-3 * n * float(mode.rate_per_ms(np.array([n]))[0]) * math.tau / omega,
        n=n,
        warnings=(*rest.warnings, *micromotion_left_out(setup, "The force through one period")),
    )
