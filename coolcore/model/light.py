"""An ion under its beams, tone by tone. A tone is a beam's carrier or one of its sidebands. Rates are in rad/µs."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.cache import cached
from coolcore.model.angular import hyperfine_shift_mhz
from coolcore.model.levels import Levels, levels_of
from coolcore.model.polarization import spherical_components
from coolcore.setups.atom import Atom
from coolcore.setups.light import rabi_mhz
from coolcore.setups.schema import Beam, MagneticField, Setup


@dataclass(frozen=True, eq=False)
class DrivenIon:
    """H = H_atom + Σ_l (couplings[l] e^{iθ_l} + h.c.) / 2, with θ_l = k_l·r − ω_l t + φ_l."""

    levels: Levels
    beam_of: Ints
    """[tone]. Each beam's carrier comes first, and then its sidebands."""
    detunings: Floats
    """[tone], from the centres of the transition's two levels."""
    couplings: Complexes
    """[tone, e, g]: Rabi frequencies."""
    decay_rates: dict[str, float]
    """By transition."""
    widths: Floats
    """[state]: its total decay rate."""
    laser_of: Ints
    """[tone]: the first beam of its laser."""
    linewidths: Floats
    """[beam]"""

    def __sizeof__(self) -> int:
        """With the arrays that are made on first use."""
        return 1000 + 2 * self.couplings.nbytes

    @property
    def beam_count(self) -> int:
        return len(self.linewidths)

    @property
    def linewidth(self) -> float:
        """The largest natural linewidth Γ."""
        return float(self.widths.max())

    @functools.cached_property
    def energies(self) -> Floats:
        return math.tau * self.levels.energy_mhz

    @functools.cached_property
    def line_detunings(self) -> Floats:
        """[tone, e, g]: each tone's detuning from each line."""
        return self.detunings[:, None, None] - np.subtract.outer(self.energies, self.energies)

    @functools.cached_property
    def pumping_rates(self) -> Floats:
        """[tone, e, g]: the scattering rate of each line, were it a two-level system of its own."""
        square, width = np.abs(self.couplings) ** 2, self.widths[:, None]
        return square * width / np.maximum(4 * self.line_detunings**2 + width**2 + 2 * square, 1e-300)

    def carrier(self, beam: int) -> int:
        """The tone that is this beam's carrier."""
        return int(np.argmax(self.beam_of == beam))

    def beat_rates(self, photons: Ints) -> Complexes:
        """i N·δ − Σ_lasers (γ/2)(Σ N_l)²: how the phase e^{iN·θ} turns and diffuses, for N at [unknown, tone]."""
        by_laser = photons @ np.equal.outer(self.laser_of, np.arange(self.beam_count)).astype(float)
        return 1j * (photons @ self.detunings) - by_laser**2 @ self.linewidths / 2

    def by_beam(self, photons: Ints) -> Floats:
        """N summed over each beam's tones, at [beam, unknown]."""
        return np.equal.outer(np.arange(self.beam_count), self.beam_of).astype(float) @ photons.T


def line_offset_mhz(atom: Atom, beam: Beam) -> float:
    """Where the zero of a beam's detuning lies, from the centres of its two levels."""
    if beam.f_lower is None or beam.f_upper is None:
        return 0.0
    scheme = atom.scheme
    line, spin = scheme.transitions[beam.transition], scheme.nuclear_spin
    upper, lower = scheme.levels[line.upper], scheme.levels[line.lower]
    return hyperfine_shift_mhz(upper, spin, beam.f_upper) - hyperfine_shift_mhz(lower, spin, beam.f_lower)


def _carrier_coupling(atom: Atom, field: MagneticField | None, beam: Beam, levels: Levels) -> Complexes:
    components: tuple[complex, ...] = (0j, 1 + 0j, 0j)
    if field and beam.direction:
        angles = beam.polarization_deg, beam.ellipticity_deg
        components = spherical_components(beam.direction, field.direction, *angles)
    return math.tau * rabi_mhz(atom, beam) * (levels.dipoles[beam.transition].T @ components).T


@cached
def driven_ion_of(atom: Atom, field: MagneticField | None, beams: tuple[Beam, ...]) -> DrivenIon:
    levels = levels_of(atom.scheme, field.gauss if field else 0.0)
    beam_of, detunings, couplings = [], [], []
    for index, beam in enumerate(beams):
        carrier, detuning = (
            _carrier_coupling(atom, field, beam, levels),
            beam.detuning_mhz + line_offset_mhz(atom, beam),
        )
        for offset, ratio in ((0.0, 1.0), *((tone.offset_mhz, tone.ratio) for tone in beam.sidebands or ())):
            beam_of.append(index)
            detunings.append(math.tau * (detuning + offset))
            couplings.append(math.sqrt(ratio) * carrier)
    lasers = [beam.laser_name for beam in beams]
    widths = {name: math.tau * atom.width_mhz(name) for name in atom.scheme.levels}
    return DrivenIon(
        levels=levels,
        beam_of=np.array(beam_of),
        detunings=np.array(detunings),
        couplings=np.array(couplings),
        decay_rates={name: math.tau * atom.decay_of(name) for name in levels.dipoles},
        widths=np.array([widths[state.level] for state in levels.states]),
        laser_of=np.array([lasers.index(lasers[beam]) for beam in beam_of]),
        linewidths=math.tau * 1e-3 * np.array([beam.linewidth_khz for beam in beams]),
    )


def driven_ion(setup: Setup) -> DrivenIon:
    return driven_ion_of(setup.atom, setup.field, setup.beams)
