"""The unknowns for a setup: all of a static frame where there is one, and otherwise those that matter.

Choosing a set takes several rounds of solves, and checking one takes a single round. So the set is grown for the setup
rounded to a coarse grid, which neighbouring slider values share, and is then checked at the setup itself.
No result depends on what was asked before.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.model.generator import MAX_DENSE
from coolcore.model.light import DrivenIon, driven_ion_of
from coolcore.model.motion import all_modes, wavevectors
from coolcore.model.truncation import TOLERANCE, PerBeam, Requirements, populations_and_pumping_lines, truncated
from coolcore.model.unknowns import Unknowns, static_frame, terms_of
from coolcore.setups.atom import Atom
from coolcore.setups.schema import Beam, MagneticField, Setup

SLACK = 2.0
"""A set that was grown for the rounded setup may miss the tolerance by this factor at the setup itself."""


def on_log_grid(value: float, steps_per_octave: float) -> float:
    if not value:
        return 0.0
    return math.copysign(2 ** (round(steps_per_octave * math.log2(abs(value))) / steps_per_octave), value)


def rounded_values(values: Floats) -> PerBeam:
    return tuple(on_log_grid(value, 8) for value in values.tolist())


@dataclass(frozen=True)
class Light:
    """All of a setup that the ion's internal dynamics depend on."""

    atom: Atom
    field: MagneticField | None
    beams: tuple[Beam, ...]

    @classmethod
    def of(cls, setup: Setup) -> "Light":
        return cls(setup.atom, setup.field, setup.beams)

    @functools.cached_property
    def ion(self) -> DrivenIon:
        return driven_ion_of(self.atom, self.field, self.beams)

    @functools.cached_property
    def rounded(self) -> "Light":
        """Frequencies to Γ/16, strengths and linewidths to a sixth of themselves, and angles to a degree."""
        grid = self.atom.linewidth_mhz() / 16

        def beam_rounded(beam: Beam) -> Beam:
            update: dict[str, object] = {
                "detuning_mhz": grid * round(beam.detuning_mhz / grid),
                "polarization_deg": float(round(beam.polarization_deg)),
                "ellipticity_deg": float(round(beam.ellipticity_deg)),
                **{key: on_log_grid(getattr(beam, key), 4) for key in (beam.strength_key, "linewidth_khz")},
            }
            if beam.sidebands:
                update["sidebands"] = tuple(
                    tone.model_copy(
                        update={"offset_mhz": grid * round(tone.offset_mhz / grid), "ratio": on_log_grid(tone.ratio, 4)}
                    )
                    for tone in beam.sidebands
                )
            return beam.model_copy(update=update)

        field = self.field
        if field and field.gauss:
            field = field.model_copy(update={"gauss": on_log_grid(field.gauss, max(8, round(field.gauss / grid)))})
        return Light(self.atom, field, tuple(map(beam_rounded, self.beams)))


@functools.lru_cache(maxsize=4)
def static_frame_of(ion: DrivenIon) -> tuple[Unknowns, bool] | None:
    """The unknowns of a small static frame, and whether they are exact."""
    return static_frame(terms_of(ion), int(ion.levels.ground.sum()), len(ion.detunings), MAX_DENSE)


def starting_unknowns(ion: DrivenIon) -> Unknowns:
    return frame[0] if (frame := static_frame_of(ion)) else populations_and_pumping_lines(ion)


def doppler_ranges(shift: Floats, lowest: float) -> tuple[tuple[PerBeam, PerBeam], ...]:
    """Ranges of Doppler shifts that cover an oscillation of amplitude ``shift`` [beam], down to ``lowest``."""
    count = math.ceil(math.log(max(np.abs(shift).max() / lowest, 1.01), 4))
    shares = np.outer(0.7 / 4.0 ** np.arange(min(count, 3)), [1, -1]).ravel()
    return tuple((tuple((share * shift).tolist()), tuple((0.5 * share * shift).tolist())) for share in shares)


def micromotion_ranges(setup: Setup) -> tuple[tuple[PerBeam, PerBeam], ...]:
    """For the ion with the most micromotion."""
    if not (setup.crystal and setup.crystal.rf_mhz):
        return ()
    motion = all_modes(setup)
    excess, rf = (
        np.array(rounded_values(motion.excess[np.abs(motion.excess).max(axis=1).argmax()])),
        on_log_grid(motion.rf, 8),
    )
    return doppler_ranges(rf * excess, rf) if excess.any() else ()


def requirements_at_rest(setup: Setup) -> Requirements:
    """Motion along each axis of the trap, and a mode given by hand."""
    modes: list[tuple[Floats, float]] = []
    if setup.crystal:
        modes += zip(wavevectors(setup).T, dict(setup.crystal.trap_mhz).values(), strict=True)
    if setup.mode.eta and setup.mode.frequency_mhz:
        modes.append((np.array(setup.mode.eta), setup.mode.frequency_mhz))
    coupled = [
        (rounded_values(eta / np.abs(eta).max()), on_log_grid(math.tau * mhz, 2)) for eta, mhz in modes if eta.any()
    ]
    return Requirements(tuple(dict.fromkeys(coupled)), micromotion_ranges(setup))


@cached
def grown_at_rest(light: Light, requirements: Requirements) -> Unknowns:
    found = truncated(light.ion, starting_unknowns(light.ion), requirements).unknowns
    if len(found) > MAX_DENSE:
        return found
    # A margin costs a small set little, and spares it a second steady state when a mode's own check asks for more.
    return truncated(light.ion, found, requirements, 0.7 * TOLERANCE, prune=False).unknowns


def unknowns_at_rest(light: Light, requirements: Requirements) -> Unknowns:
    ion = light.ion
    frame = static_frame_of(ion)
    start = frame[0] if frame else grown_at_rest(light.rounded, requirements) | populations_and_pumping_lines(ion)
    return truncated(ion, start, Requirements(shifts=requirements.shifts), SLACK * TOLERANCE).unknowns
