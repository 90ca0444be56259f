"""How the beams and the emitted light couple to each mode of motion."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import constants

from coolcore.base.arrays import Flags, Floats
from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.model.crystal import normal_modes
from coolcore.model.polarization import NEGLIGIBLE, Vector, unit
from coolcore.setups.schema import Crystal, Setup
from coolcore.setups.species import SPECIES, ion_mass_u

HAND_MODE = "mode"
"""The name of a mode that is given by its frequency and η."""


@dataclass(frozen=True)
class Motion:
    """A set of modes. Beam l, coolant ion j and mode μ have η = eta[μ, l] · participation[μ, j]."""

    names: tuple[str, ...]
    omega: Floats
    """[mode], in rad/µs."""
    eta: Floats
    """[mode, beam], for an ion that had the mode to itself."""
    participation: Floats
    """[mode, coolant ion]"""
    recoil: Floats
    """[mode, transition, q + 1]: the mean square η of an emitted photon, for the same ion as ``eta``.
    Transitions are in the order of the species' table."""

    def only(self, index: int) -> "Motion":
        pick = slice(index, index + 1)
        return Motion(self.names[pick], self.omega[pick], self.eta[pick], self.participation[pick], self.recoil[pick])

    @property
    def coupled(self) -> Flags:
        """Which modes any beam can feel."""
        return np.abs(self.eta).max(axis=1) * np.abs(self.participation).max(axis=1) > 0

    def describe(self, chosen: Flags) -> str:
        """Some of the modes, named for a sentence."""
        names = [name for name, pick in zip(self.names, chosen, strict=True) if pick]
        if names == [HAND_MODE]:
            return "the mode"
        more = f" and {len(names) - 8} more" if len(names) > 8 else ""
        return f"mode{'s' * (len(names) > 1)} {', '.join(names[:8])}{more}"

    def occupancy(self, temperature_mk: float) -> Floats:
        """n̄ = k_B T / ħω for each mode."""
        return constants.k * temperature_mk * 1e-3 / (constants.hbar * self.omega * 1e6)

    def distinct_sites(self) -> tuple[Floats, Floats]:
        """|participation| at [site, mode] for each kind of coolant site, and how many ions are of each.

        Ions that differ only in signs, as mirror images do, see the same motion once the modes'
        phases are averaged.
        """
        sites = np.abs(self.participation.T)
        if len(sites) == 1:
            return sites, np.ones(1)
        kinds: dict[bytes, list[int]] = {}
        for index, site in enumerate(np.round(sites / np.maximum(sites.max(axis=0), 1e-300), 9)):
            kinds.setdefault(site.tobytes(), []).append(index)
        return sites[[ions[0] for ions in kinds.values()]], np.array([float(len(ions)) for ions in kinds.values()])


def _hand_motion(setup: Setup) -> Motion:
    mode = setup.mode
    if mode.frequency_mhz is None or mode.eta is None:
        raise InputError("This setup describes no motion. Add a [crystal], or a [mode] with frequency_mhz and eta.")
    eta = np.array([mode.eta])
    emission = float(np.mean(eta**2)) if mode.emission_eta is None else mode.emission_eta**2
    recoil = np.full((1, len(setup.atom.scheme.transitions), 3), emission)
    return Motion((HAND_MODE,), np.array([math.tau * mode.frequency_mhz]), eta, np.ones((1, 1)), recoil)


@cached
def _crystal_motion(species: str, crystal: Crystal, field: Vector, beams: tuple[tuple[str, Vector], ...]) -> Motion:
    modes = normal_modes(crystal)
    omega = math.tau * modes.frequency_mhz
    axis = np.repeat(np.arange(3), len(crystal.ions))
    mass_kg = ion_mass_u(species) * constants.atomic_mass
    extent_nm = 1e9 * np.sqrt(constants.hbar / (2 * mass_kg * omega * 1e6))
    wavenumber = {name: math.tau / line.wavelength_nm for name, line in SPECIES[species].transitions.items()}

    directions = np.array([unit(direction) for _, direction in beams])
    directions[np.abs(directions) < NEGLIGIBLE] = 0.0
    eta = extent_nm[:, None] * directions.T[axis] * [wavenumber[transition] for transition, _ in beams]

    cos2 = unit(field)[axis] ** 2
    pattern = np.stack([0.3 + cos2 / 10, 0.4 - cos2 / 5, 0.3 + cos2 / 10], axis=1)
    recoil = np.outer(extent_nm, list(wavenumber.values()))[:, :, None] ** 2 * pattern[:, None, :]
    coolants = [ion == species for ion in crystal.ions]
    return Motion(crystal.mode_names, omega, eta, modes.vectors[:, coolants], recoil)


def all_modes(setup: Setup) -> Motion:
    """Every mode of the crystal or, without a crystal, the one mode that the setup gives."""
    if setup.crystal is None or setup.field is None:
        return _hand_motion(setup)
    beams = tuple((beam.transition, beam.direction) for beam in setup.beams if beam.direction)
    return _crystal_motion(setup.atom.species, setup.crystal, setup.field.direction, beams)


def selected_mode(setup: Setup) -> Motion:
    """The one mode that ``[mode]`` picks."""
    if setup.mode.name is None:
        return _hand_motion(setup)
    motion = all_modes(setup)
    return motion.only(motion.names.index(setup.mode.name))
