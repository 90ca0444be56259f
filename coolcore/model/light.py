"""An ion under its beams, tone by tone. A tone is a beam's carrier or one of its sidebands. Rates are in rad/µs."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.jit import kernel
from coolcore.model.angular import hyperfine_shift_mhz
from coolcore.model.levels import Levels, levels_of
from coolcore.model.polarization import spherical_components
from coolcore.setups.atom import Atom
from coolcore.setups.light import rabi_mhz
from coolcore.setups.schema import Beam, MagneticField, Setup


@kernel
def _beat_rates(photons: Ints, detunings: Floats, laser_of: Ints, linewidths: Floats) -> Complexes:
    rates, by_laser = np.empty(len(photons), np.complex128), np.zeros(len(linewidths))
    for k in range(len(photons)):
        beat = noise = 0.0
        for tone in range(len(detunings)):
            beat += photons[k, tone] * detunings[tone]
            by_laser[laser_of[tone]] += photons[k, tone]
        for laser in range(len(linewidths)):
            noise, by_laser[laser] = noise + by_laser[laser] ** 2 * linewidths[laser] / 2, 0.0
        rates[k] = complex(-noise, beat)
    return rates


@dataclass(frozen=True, eq=False)
class Decay:
    """An ion's spontaneous emission."""

    rates: dict[str, float]
    """By transition."""
    widths: Floats
    """[state]: its total decay rate."""
    jumps: Floats
    """[transition, q + 1, e, g]: the transposed decay operators."""
    emission: Floats
    """[transition, q + 1, state]: the photons per µs from each state."""

    @functools.cached_property
    def linewidth(self) -> float:
        return float(self.widths.max())

    @functools.cached_property
    def pattern(self) -> bytes:
        """Which entries of ``jumps`` are not zero."""
        return (self.jumps != 0).tobytes()


@dataclass(frozen=True, eq=False)
class DrivenIon:
    """H = H_atom + Σ_l (couplings[l] e^{iθ_l} + h.c.) / 2, with θ_l = k_l·r − ω_l t + φ_l."""

    levels: Levels
    decay: Decay
    beam_of: Ints
    """[tone]. Each beam's carrier comes first, and then its sidebands."""
    detunings: Floats
    """[tone], from the centres of the transition's two levels."""
    couplings: Complexes
    """[tone, e, g]: Rabi frequencies."""
    laser_of: Ints
    """[tone]: the first beam of its laser."""
    linewidths: Floats
    """[beam]"""

    @property
    def beam_count(self) -> int:
        return len(self.linewidths)

    @property
    def widths(self) -> Floats:
        return self.decay.widths

    @property
    def linewidth(self) -> float:
        """The largest natural linewidth Γ."""
        return self.decay.linewidth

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
        return _beat_rates(np.ascontiguousarray(photons, np.int64), self.detunings, self.laser_of, self.linewidths)

    def free_rates(self, left: Ints, right: Ints, photons: Ints) -> Complexes:
        """How each ρ_ij,N would rotate and decay without the light's couplings: the diagonal of L₀."""
        own = -1j * math.tau * self.levels.energy_mhz - self.widths / 2
        return own[left] + own.conj()[right] + self.beat_rates(photons)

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


@functools.lru_cache(maxsize=8)
def _decay(atom: Atom, gauss: float) -> Decay:
    levels = levels_of(atom.scheme, gauss)
    rates = {name: math.tau * atom.decay_of(name) for name in levels.dipoles}
    widths = {name: math.tau * atom.width_mhz(name) for name in atom.scheme.levels}
    jumps = np.array([math.sqrt(rates[name]) * dipole for name, dipole in levels.dipoles.items()])
    return Decay(rates, np.array([widths[state.level] for state in levels.states]), jumps, (jumps**2).sum(axis=3))


def _carrier_coupling(atom: Atom, field: MagneticField | None, beam: Beam, levels: Levels) -> Complexes:
    components: tuple[complex, ...] = (0j, 1 + 0j, 0j)
    if field and beam.direction:
        angles = beam.polarization_deg, beam.ellipticity_deg
        components = spherical_components(beam.direction, field.direction, *angles)
    rabi, dipoles = math.tau * rabi_mhz(atom, beam), levels.dipoles[beam.transition]
    return np.dot([rabi * part for part in components], dipoles.reshape(3, -1)).reshape(dipoles.shape[1:])


@functools.lru_cache(maxsize=16)
def driven_ion_of(atom: Atom, field: MagneticField | None, beams: tuple[Beam, ...]) -> DrivenIon:
    gauss = field.gauss if field else 0.0
    levels, beam_of, detunings, couplings = levels_of(atom.scheme, gauss), [], [], []
    for index, beam in enumerate(beams):
        carrier = _carrier_coupling(atom, field, beam, levels)
        detuning = beam.detuning_mhz + line_offset_mhz(atom, beam)
        for offset, ratio in ((0.0, 1.0), *((tone.offset_mhz, tone.ratio) for tone in beam.sidebands or ())):
            beam_of.append(index)
            detunings.append(math.tau * (detuning + offset))
            couplings.append(carrier if ratio == 1 else math.sqrt(ratio) * carrier)
    lasers = [beam.laser_name for beam in beams]
    return DrivenIon(
        levels=levels,
        decay=_decay(atom, gauss),
        beam_of=np.array(beam_of),
        detunings=np.array(detunings),
        couplings=np.array(couplings),
        laser_of=np.array([lasers.index(lasers[beam]) for beam in beam_of]),
        linewidths=np.array([math.tau * 1e-3 * beam.linewidth_khz for beam in beams]),
    )


def driven_ion(setup: Setup) -> DrivenIon:
    return driven_ion_of(setup.atom, setup.field, setup.beams)
