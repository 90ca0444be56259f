"""The link between a beam's intensity and its Rabi frequency."""

import math

from coolcore.setups.atom import Atom
from coolcore.setups.schema import Beam

_PLANCK_TIMES_C = 6.62607015e-34 * 299_792_458  # J m, exact in the SI


def _rabi_mhz_at_unit_intensity(atom: Atom, beam: Beam) -> float:
    """Ω₀ = A √(I / 2I_sat) with I_sat = π h c A / 3λ³, over 2π, at 1 mW/mm² = 1000 W/m²."""
    wavelength_m = atom.scheme.transitions[beam.transition].wavelength_nm * 1e-9
    decay_per_s = math.tau * 1e6 * atom.decay_of(beam.transition)
    return math.sqrt(1000 * decay_per_s * 3 * wavelength_m**3 / (math.tau * _PLANCK_TIMES_C)) / (math.tau * 1e6)


def rabi_mhz(atom: Atom, beam: Beam) -> float:
    if beam.rabi_mhz is not None:
        return beam.rabi_mhz
    return _rabi_mhz_at_unit_intensity(atom, beam) * math.sqrt(intensity_mw_mm2(atom, beam) or 0.0)


def intensity_mw_mm2(atom: Atom, beam: Beam) -> float | None:
    """Of the carrier, at the beam's centre. None where the transition has no wavelength or no strength."""
    if beam.power_uw is not None and beam.waist_um is not None:
        return 2e3 * beam.power_uw / (math.pi * beam.waist_um**2)
    if beam.intensity_mw_mm2 is not None:
        return beam.intensity_mw_mm2
    unit = _rabi_mhz_at_unit_intensity(atom, beam)
    return (rabi_mhz(atom, beam) / unit) ** 2 if unit else None
