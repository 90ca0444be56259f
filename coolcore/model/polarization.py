"""A beam's polarisation, resolved into σ⁻, π and σ⁺ about the magnetic field."""

import functools
import math

import numpy as np

from coolcore.base.arrays import Floats

Vector = tuple[float, ...]
NEGLIGIBLE = 1e-9


def unit(vector: Vector) -> Floats:
    scaled = np.array(vector) / max(map(abs, vector))  # so that squaring cannot overflow
    return scaled / math.hypot(*scaled)


def _across(axis: Floats, preferred: Floats) -> Floats:
    """The unit part of ``preferred`` across ``axis``; failing that, of the first lab axis that has one."""
    parts = (vector - axis * (axis @ vector) for vector in (preferred, *np.eye(3)))
    return next(part / size for part in parts if (size := math.hypot(*part)) > NEGLIGIBLE)


def ellipse_axes(beam: Vector, field: Vector, polarization_deg: float, ellipticity_deg: float) -> tuple[Floats, Floats]:
    """The real and the imaginary part of ε, in the trap's axes: the half axes of the polarisation ellipse."""
    k = unit(beam)
    e1 = _across(k, unit(field))
    e2 = np.cross(k, e1)
    psi, chi = math.radians(polarization_deg), math.radians(ellipticity_deg)
    major = math.cos(psi) * e1 + math.sin(psi) * e2
    minor = math.cos(psi) * e2 - math.sin(psi) * e1
    return math.cos(chi) * major, math.sin(chi) * minor


@functools.lru_cache(maxsize=256)
def spherical_components(
    beam: Vector, field: Vector, polarization_deg: float, ellipticity_deg: float
) -> tuple[complex, ...]:
    """ε_q for q = −1, 0, +1, of ε = cos χ (cos ψ e₁ + sin ψ e₂) + i sin χ (cos ψ e₂ − sin ψ e₁)."""
    major, minor = ellipse_axes(beam, field, polarization_deg, ellipticity_deg)
    vector, b = major + 1j * minor, unit(field)
    # Any x across the field will do, provided that all beams share it.
    x = _across(b, np.eye(3)[np.argmin(np.abs(b))])
    along_x, along_y = vector @ x, vector @ np.cross(b, x)
    parts = ((along_x + 1j * along_y) / math.sqrt(2), vector @ b, -(along_x - 1j * along_y) / math.sqrt(2))
    return tuple(complex(part) if abs(part) > NEGLIGIBLE else 0j for part in parts)
