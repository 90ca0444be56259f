"""How the beams and the emitted light couple to each mode of motion."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import constants

from coolcore.base.arrays import Flags, Floats, Ints
from coolcore.base.cache import cached
from coolcore.base.errors import InputError, quoted
from coolcore.model.polarization import NEGLIGIBLE, Vector, unit
from coolcore.model.trap.groups import family
from coolcore.model.trap.modes import normal_modes
from coolcore.setups.schema import Crystal, Setup
from coolcore.setups.species import ion_mass_u

HAND_MODE = "mode"
"""The name of a mode that is given by its frequency and η."""


def equal_rows(rows: Floats) -> list[Ints]:
    """The indices of each set of rows that are equal to nine digits."""
    if len(rows) == 1:
        return [np.zeros(1, np.int64)]
    kinds: dict[bytes, list[int]] = {}
    for index, row in enumerate(np.round(rows / max(np.abs(rows).max(), 1e-300), 9) + 0.0):
        kinds.setdefault(row.tobytes(), []).append(index)
    return [np.array(members) for members in kinds.values()]


def leading_sign(rows: Floats) -> Floats:
    """±1: the sign of the first sizeable entry along the last axis."""
    first = (np.abs(rows) >= 1e-3 * np.abs(rows).max(axis=-1, keepdims=True)).argmax(axis=-1)
    return np.where(np.take_along_axis(rows, first[..., None], axis=-1)[..., 0] < 0, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Motion:
    """A set of modes, as the coolant ions see them.

    A mode that holds n quanta gives beam l the phase 2√n Σ_p η_pl cos (ω + pΩ)t at an ion, for p = −P ... P.
    Without rf, P = 0.
    """

    names: tuple[str, ...]
    omega: Floats
    """[mode], in rad/µs."""
    floquet_eta: Floats
    """[mode, coolant ion, p, beam]"""
    displacement: Floats
    """[mode, coolant ion, p, axis], in nm: η is k times this."""
    emission: Floats
    """[transition, q + 1, axis, axis]: ⟨k k⟩ of an emitted photon. Transitions are in the order of the species."""
    rf: float
    """Ω in rad/µs, or 0."""
    excess: Floats
    """[coolant ion, beam]: the modulation index of the micromotion that an ion has at rest."""

    @property
    def eta(self) -> Floats:
        """[mode, coolant ion, beam], of the secular motion."""
        return self.floquet_eta[:, :, self.floquet_eta.shape[2] // 2]

    @functools.cached_property
    def eta_squared(self) -> Floats:
        """[mode]: the largest η² of any beam, summed over the coolant ions."""
        return np.asarray((self.eta**2).max(axis=2).sum(axis=1))

    @functools.cached_property
    def frequencies(self) -> Floats:
        """ω + pΩ at [mode, p]."""
        count = self.floquet_eta.shape[2]
        return self.omega[:, None] + self.rf * (np.arange(count) - count // 2)

    @property
    def recoil(self) -> Floats:
        """[mode, coolant ion, transition, q + 1]: the mean square η of an emitted photon, over time."""
        return np.einsum("mjpa,tqab,mjpb->mjtq", self.displacement, self.emission, self.displacement, optimize=True)

    @functools.cached_property
    def coupled(self) -> Flags:
        """Which modes any beam can feel."""
        return np.asarray(self.floquet_eta.any(axis=(1, 2, 3)))

    def strongest_eta(self, mode: int) -> Floats:
        """[beam], at the coolant ion where a beam feels this mode most."""
        eta = self.eta[mode]
        return np.asarray(eta[np.abs(eta).max(axis=1).argmax()])

    def only(self, index: int) -> "Motion":
        pick = slice(index, index + 1)
        omega, eta, displacement = self.omega[pick], self.floquet_eta[pick], self.displacement[pick]
        return Motion(self.names[pick], omega, eta, displacement, self.emission, self.rf, self.excess)

    def at_frequencies(self, omega: Floats) -> "Motion":
        """Copies of the first mode at other frequencies, with its η held fixed."""
        eta, displacement = (
            np.broadcast_to(array[:1], (len(omega), *array.shape[1:]))
            for array in (self.floquet_eta, self.displacement)
        )
        return replace(self, names=self.names[:1] * len(omega), omega=omega, floquet_eta=eta, displacement=displacement)

    def secular(self) -> "Motion":
        """With all micromotion left out."""
        middle = slice(self.floquet_eta.shape[2] // 2, self.floquet_eta.shape[2] // 2 + 1)
        eta, displacement = self.floquet_eta[:, :, middle], self.displacement[:, :, middle]
        return replace(self, floquet_eta=eta, displacement=displacement, rf=0.0, excess=0 * self.excess)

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

    def distinct_sites(self) -> tuple[Floats, Floats, Floats]:
        """For each kind of coolant site: η at [site, mode, p, beam], its ``excess``, and how many ions are of it.

        Ions that differ only in the modes' signs, as mirror images do, see the same motion once the
        modes' phases are averaged.
        """
        sign = leading_sign(self.displacement[:, :, self.displacement.shape[2] // 2])
        eta = (self.floquet_eta * sign[:, :, None, None]).swapaxes(0, 1)
        if len(eta) == 1:
            return eta, self.excess, np.ones(1)
        scaled = eta / np.maximum(np.abs(eta).max(axis=(0, 2, 3), keepdims=True), 1e-300)
        kinds = equal_rows(np.hstack([scaled.reshape(len(eta), -1), self.excess]))
        first = [ions[0] for ions in kinds]
        return eta[first], self.excess[first], np.array([float(len(ions)) for ions in kinds])


def _hand_motion(setup: Setup) -> Motion:
    mode = setup.mode
    if mode.frequency_mhz is None or mode.eta is None:
        raise InputError("This setup describes no motion. Add a [crystal], or a [mode] with frequency_mhz and eta.")
    eta = np.array(mode.eta).reshape(1, 1, 1, -1)
    recoil = float(np.mean(eta**2)) if mode.emission_eta is None else mode.emission_eta**2
    emission = np.full((len(setup.atom.scheme.transitions), 3, 1, 1), recoil)
    omega, rf, excess = np.array([math.tau * mode.frequency_mhz]), 0.0, np.zeros(eta.shape[2:])
    if setup.crystal and setup.crystal.rf_mhz:
        rf = math.tau * setup.crystal.rf_mhz
        excess = (wavevectors(setup) @ (setup.crystal.micromotion_nm or (0.0,) * 3))[None]
    return Motion((HAND_MODE,), omega, eta, np.ones((1, 1, 1, 1)), emission, rf, excess)


def _wavevectors(beams: tuple[tuple[float, Vector], ...]) -> Floats:
    directions = np.array([unit(direction) for _, direction in beams])
    directions[np.abs(directions) < NEGLIGIBLE] = 0.0
    return directions * [[math.tau / wavelength] for wavelength, _ in beams]


def _beams(setup: Setup) -> tuple[tuple[float, Vector], ...]:
    lines = setup.atom.scheme.transitions
    return tuple((lines[beam.transition].wavelength_nm, beam.direction) for beam in setup.beams if beam.direction)


def wavevectors(setup: Setup) -> Floats:
    """k at [beam, axis], in rad/nm, for a real ion."""
    return _wavevectors(_beams(setup))


@cached
def _crystal_motion(
    species: str, wavelengths: Vector, crystal: Crystal, field: Vector, beams: tuple[tuple[float, Vector], ...]
) -> Motion:
    modes, k = normal_modes(crystal), _wavevectors(beams)
    omega, coolants = math.tau * modes.frequency_mhz, [ion == species for ion in crystal.ions]
    mass_kg = ion_mass_u(species) * constants.atomic_mass
    extent_nm = 1e9 * np.sqrt(constants.hbar / (2 * mass_kg * omega * 1e6))
    displacement = extent_nm[:, None, None, None] * modes.harmonics[:, coolants].swapaxes(2, 3)
    along = np.outer(unit(field), unit(field))
    sigma, pi = 0.3 * np.eye(3) + along / 10, 0.4 * np.eye(3) - along / 5
    emission = (math.tau / np.array(wavelengths))[:, None, None, None] ** 2 * np.array([sigma, pi, sigma])
    excess = modes.micromotion_nm[coolants] @ k.T
    excess[np.abs(excess) < NEGLIGIBLE] = 0.0
    return Motion(
        modes.names, omega, displacement @ k.T, displacement, emission, math.tau * (crystal.rf_mhz or 0), excess
    )


def all_modes(setup: Setup) -> Motion:
    """Every mode of the crystal or, without a crystal, the one mode that the setup gives."""
    if setup.crystal is None or setup.field is None:
        return _hand_motion(setup)
    wavelengths = tuple(line.wavelength_nm for line in setup.atom.scheme.transitions.values())
    return _crystal_motion(setup.atom.species, wavelengths, setup.crystal, setup.field.direction, _beams(setup))


def _name_ranges(names: tuple[str, ...]) -> str:
    """``x1 to x19, yz1 to yz38``"""
    last = {family(name): name for name in names}
    return ", ".join(name if name == f"{axes}1" else f"{axes}1 to {name}" for axes, name in last.items())


_only = functools.lru_cache(maxsize=4)(Motion.only)


def selected_mode(setup: Setup) -> Motion:
    """The one mode that ``[mode]`` picks."""
    if setup.mode.name is None or setup.crystal is None:
        return _hand_motion(setup)
    motion = all_modes(setup)
    if setup.mode.name not in motion.names:
        shape = normal_modes(setup.crystal).shape
        raise InputError(
            f"mode.name: the crystal is {'a ' * (shape in ('chain', 'zigzag'))}{shape}, and has no mode "
            f"{quoted(setup.mode.name)}. Its modes are {_name_ranges(motion.names)}."
        )
    return _only(motion, motion.names.index(setup.mode.name))


def trap_warnings(setup: Setup) -> tuple[str, ...]:
    """Warnings about the crystal's shape, for any result that uses its modes."""
    return normal_modes(setup.crystal).warnings if setup.crystal else ()


def micromotion_left_out(setup: Setup, model: str) -> list[str]:
    """The warning of a model that uses ``Motion.secular``."""
    return [f"{model} leaves out micromotion, and uses the secular motion alone."] * bool(
        setup.crystal and setup.crystal.rf_mhz
    )
