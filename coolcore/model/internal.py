"""The ion's internal dynamics: dx/dt = (L₀ + Σ_l (k_l·v) D_l) x. Rates are in rad/µs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from coolcore.base.arrays import Complexes, Floats
from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.model.frame import NoStaticFrame
from coolcore.model.levels import Levels, levels_of
from coolcore.model.polarization import spherical_components
from coolcore.model.structure import Structure, structure_of
from coolcore.setups.atom import Atom
from coolcore.setups.light import rabi_mhz
from coolcore.setups.schema import Beam, MagneticField, Setup


@dataclass(frozen=True)
class Internal:
    levels: Levels
    structure: Structure
    energies: Floats
    """Each state's energy in the rotating frame."""
    couplings: Complexes
    """[beam, e, g]: Rabi frequencies. H = diag(energies) + Σ_l (couplings[l] + h.c.) / 2."""
    decay_rates: dict[str, float]
    """By transition. A jump's operator is √rate times ``Jump.operator``."""
    linewidths: Floats
    """By beam. Its noise operator is √linewidth times its photon count."""
    liouvillian: Floats
    """L₀"""
    absorption: Floats
    """[beam, unknown]: dotted with x, the photons per µs that the ion takes from each beam."""

    @property
    def doppler(self) -> Floats:
        """D_l at [beam, unknown, unknown]. Raising a beam's detuning by δ adds −δ D_l."""
        return self.structure.doppler

    @property
    def excited(self) -> Floats:
        return self.structure.excited

    def density_matrix(self, x: Floats) -> Complexes:
        """The operator with these coordinates, or a stack of them."""
        return _combine(x, self.structure.basis)

    def drive(self, eta: Floats) -> Floats:
        """Σ_l η_l D_l, for one mode or a stack of them."""
        return _combine(eta, self.doppler)


def _coupling(atom: Atom, field: MagneticField | None, beam: Beam) -> Complexes:
    components: tuple[complex, ...] = (0j, 1 + 0j, 0j)
    if field and beam.direction:
        angles = beam.polarization_deg, beam.ellipticity_deg
        components = spherical_components(beam.direction, field.direction, *angles)
    dipole = levels_of(atom.species).dipoles[beam.transition]
    return math.tau * rabi_mhz(atom, beam) * (dipole.T @ components).T


def _combine(weights: Floats, matrices: Any) -> Any:
    """``np.tensordot(weights, matrices, 1)``, without its overhead."""
    return (weights @ matrices.reshape(len(matrices), -1)).reshape(*weights.shape[:-1], *matrices.shape[1:])


@cached
def internal_of(atom: Atom, field: MagneticField | None, beams: tuple[Beam, ...]) -> Internal:
    levels = levels_of(atom.species)
    couplings = np.array([_coupling(atom, field, beam) for beam in beams])
    rates = {name: math.tau * atom.decay_of(name) for name in atom.scheme.transitions if atom.decay_of(name)}
    try:
        structure = structure_of(atom.species, (couplings != 0).tobytes(), tuple(rates))
    except NoStaticFrame as loop:
        names = " and ".join(f"'{beams[index].name}'" for index in loop.beams)
        raise InputError(
            f"The beams {names} form a loop between the same states, so no rotating frame is static. "
            "Change their polarisations so that they drive different transitions, or switch one off."
        ) from None

    detunings = np.array([beam.detuning_mhz for beam in beams])
    zeeman = levels.zeeman_mhz_per_gauss * (field.gauss if field else 0.0)
    energies = math.tau * (zeeman - detunings @ structure.photons)
    linewidths = math.tau * 1e-3 * np.array([beam.linewidth_khz for beam in beams])
    # An operator and its adjoint have conjugate coordinates, so (V + V†)/2 and (V − V†)/2i are the
    # real and imaginary parts of V's.
    drives = structure.coordinates(couplings)
    hamiltonian = structure.coordinates(np.diag(energies)).real + drives.real.sum(axis=0)
    liouvillian = _combine(hamiltonian[structure.terms], structure.commutators)
    liouvillian += _combine(np.array(list(rates.values())), structure.decays)
    liouvillian -= np.diag(linewidths @ (structure.doppler**2).sum(axis=2) / 2)
    return Internal(levels, structure, energies, couplings, rates, linewidths, liouvillian, drives.imag.copy())


def internal_model(setup: Setup) -> Internal:
    return internal_of(setup.atom, setup.field, setup.beams)
