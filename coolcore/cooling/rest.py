"""The ion at rest under the beams: the starting point of every other calculation."""

from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.model.internal import Internal, internal_of
from coolcore.model.motion import Motion
from coolcore.setups.atom import Atom
from coolcore.setups.schema import Beam, MagneticField, Setup
from coolcore.solvers.stationary import Resolvent, Stationary, resolvent, stationary

PER_MS = 1e3
"""Rates are worked out per µs, and reported per ms."""


@dataclass(frozen=True)
class AtRest:
    model: Internal
    steady: Stationary
    resolvent: Resolvent
    dark: bool
    """Whether the ion sits in a state that no motion brings back into the light."""
    warnings: tuple[str, ...]

    @property
    def relaxation(self) -> float:
        """The slowest internal decay rate, per µs."""
        return max(-float(self.resolvent.values.real.max()), 1e-300)

    @property
    def populations(self) -> Floats:
        return np.clip(self.model.density_matrix(self.steady.state).diagonal().real, 0.0, 1.0)

    def rounding_per_ms(self, motion: Motion) -> Floats:
        """For each mode, the rate under which a result is rounding, as where a symmetry makes it zero."""
        eta2 = (motion.eta**2).max(axis=1) * (motion.participation**2).sum(axis=1)
        return 1e-14 * PER_MS * eta2 * sum(self.model.decay_rates.values())


def is_dark(model: Internal, steady: Stationary) -> bool:
    # An EIT dark state is a coherence that motion turns; a trap is not.
    return not steady.unique or float(np.abs(model.doppler @ steady.state).max()) < 1e-11


def dark_warning(field: MagneticField | None, beams: tuple[Beam, ...], model: Internal, steady: Stationary) -> str:
    off = [f"'{beam.name}'" for beam, drive in zip(beams, model.couplings, strict=True) if not drive.any()]
    driven = model.couplings.any(axis=(0, 1)) | model.levels.excited
    unlit = [model.levels.states[index].label for index in model.structure.populated if not driven[index]]
    if off:
        cause = f"beam {' and '.join(off)} is off"
    elif unlit:
        cause = f"no beam drives {', '.join(unlit)}, where the population collects"
    elif field and field.gauss < 1e-2:
        cause = "with no magnetic field, nothing disturbs the dark superpositions of Zeeman states"
    else:
        cause = "the light is too weak or too far detuned, or leaves a dark state"
    unique = "" if steady.unique else " Its steady state is not unique: it depends on where the ion started."
    return f"The ion goes dark and is not cooled: {cause}.{unique}"


def steady_state(model: Internal, liouvillian: Floats) -> Stationary:
    return stationary(liouvillian, model.structure.trace, model.structure.ground_state)


@cached
def _at_rest(atom: Atom, field: MagneticField | None, beams: tuple[Beam, ...]) -> AtRest:
    model = internal_of(atom, field, beams)
    steady = steady_state(model, model.liouvillian)
    dark = is_dark(model, steady)
    warnings = (dark_warning(field, beams, model, steady),) if dark else ()
    return AtRest(model, steady, resolvent(steady.deflated), dark, warnings)


def at_rest(setup: Setup) -> AtRest:
    return _at_rest(setup.atom, setup.field, setup.beams)
