"""Why a mode is not cooled: geometry, detuning, or a dark ion."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coolcore.base.arrays import Flags, Floats
from coolcore.base.errors import quoted
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.ion.scheme import CoolingScheme, cooling_scheme
from coolcore.model.motion import Motion
from coolcore.setups.schema import Setup

_NONE, _SOME = 0.02, 0.5
"""The η that cools, over the largest of any beam. Under the first it counts as none, and over the second as enough."""


@dataclass(frozen=True)
class Cause:
    kind: str
    """``geometry``, ``detuning`` or ``dark ion``."""
    modes: Flags
    warning: str


def _cooling_weights(scheme: CoolingScheme, beam_count: int) -> Floats:
    """Dotted with the beams' η, the η that does the cooling."""
    beams = np.eye(beam_count)
    if scheme.pair is None or scheme.is_doppler:
        return np.asarray(beams[scheme.beam])
    return np.asarray(beams[scheme.pair.beams[0]] - beams[scheme.pair.beams[1]])


def _geometry(setup: Setup, scheme: CoolingScheme, *, none: bool, several: bool) -> str:
    names = [quoted(beam.name) for beam in setup.beams]
    if scheme.pair is None or scheme.is_doppler:
        vector, cure = f"the cooling beam {names[scheme.beam]}", "Turn that beam"
    else:
        vector, cure = f"the Δk of {' and '.join(names[beam] for beam in scheme.pair.beams)}", "Turn one of the beams"
    if setup.mode.eta is not None and setup.crystal is None:
        cure = "Change the beams' η"
    return f"{vector} has {'no part' if none else 'too small a part'} along {'them' if several else 'it'}. {cure}."


def _detuning(setup: Setup, scheme: CoolingScheme, lowest_mhz: float) -> str:
    beam, pair = f"beam {quoted(setup.beams[scheme.beam].name)}", scheme.pair
    where = f"{beam} is {('on', 'to the blue of', 'to the red of')[scheme.side]} its line"
    if pair is None:
        return (
            f"{where}, but another beam or a sideband on the blue side of a line outweighs it."
            if scheme.side < 0
            else f"{where}, and Doppler cooling needs it to the red."
        )
    off = abs(pair.mismatch_mhz)
    if scheme.side < 0:
        return (
            f"{where}, but a blue beam or a dark resonance reverses the slope of the spectrum. The nearest resonance, "
            f"{pair.label}, is {off:.3g} MHz away."
        )
    if off > 0.1 * lowest_mhz:
        return (
            f"{where}, and {off:.3g} MHz off the dark resonance {pair.label}. Go to that resonance for EIT cooling, "
            "or to the red for Doppler cooling."
        )
    return (
        f"{where} and on the dark resonance {pair.label}, but the blue sideband scatters as much as the red or more. "
        "Detune both beams further to the blue and put the bright resonance on the mode, or narrow the lasers."
    )


def causes(setup: Setup, motion: Motion, rate: Floats, rate_of: Callable[[Motion], Floats]) -> list[Cause]:
    """One cause for each mode whose low-energy ``rate`` is not positive. ``rate_of`` gives that of other motions.

    Geometry is the cause if the cooling light cannot feel a mode, or if light that felt it fully would cool it.
    """
    rest, left = at_rest(setup), rate <= 0
    if not left.any():
        return []
    if rest.dark:
        return [Cause("dark ion", left, rest.warnings[0])]
    found = []
    if (unseen := ~motion.coupled).any():
        text = f"No beam couples to {motion.describe(unseen)}, so there is no cooling and no steady state."
        found.append(Cause("geometry", unseen, f"{text} The cause is geometry: no beam has a part along that motion."))
    if not (left := left & motion.coupled).any():
        return found

    scheme = cooling_scheme(setup)
    weights, eta = _cooling_weights(scheme, len(setup.beams)), motion.eta
    share = np.linalg.norm(eta @ weights, axis=1) / np.maximum(np.linalg.norm(eta, axis=1).max(axis=1), 1e-300)
    none, small = left & (share < _NONE), left & (share >= _NONE) & (share < _SOME)
    if small.any():
        largest = np.abs(motion.floquet_eta).max(axis=3, keepdims=True)
        small &= rate_of(replace(motion, floquet_eta=largest * weights)) > 0
    for sign, effect in ((-1, "heats"), (0, "neither cools nor heats")):
        for kind, chosen in (("geometry", none), ("geometry", small), ("detuning", left & ~none & ~small)):
            if not (modes := chosen & (np.sign(rate) == sign)).any():
                continue
            text = f"The light {effect} {motion.describe(modes)} at low energy, so there is no steady state."
            if kind == "geometry":
                reason = _geometry(setup, scheme, none=chosen is none, several=bool(modes.sum() > 1))
            elif rest.warnings:
                kind, reason = "dark ion", "it is hardly ever in a state that the cooling light excites."
            else:
                reason = _detuning(setup, scheme, float(motion.omega[modes].min()) / math.tau)
            found.append(Cause(kind, modes, f"{text} The cause is {'a ' * (kind == 'dark ion')}{kind}: {reason}"))
    return found
