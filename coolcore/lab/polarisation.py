"""A beam's σ⁻, π and σ⁺ shares, and the setting that makes it one of them."""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted, suggest
from coolcore.model.polarization import NEGLIGIBLE, spherical_components, unit
from coolcore.setups.schema import Beam, Setup

NAMES = {"sigma_minus": "σ⁻", "pi": "π", "sigma_plus": "σ⁺"}
PURE = 0.99
"""The least share of the intensity at which a beam counts as σ⁺, σ⁻ or π."""


@dataclass(frozen=True)
class Shares:
    """The fractions of a beam's intensity in each polarisation about B. They add up to 1."""

    sigma_minus: float
    pi: float
    sigma_plus: float
    angle_to_field_deg: float


def _geometry(setup: Setup, name: str | None) -> tuple[Beam, Floats, Floats]:
    """The beam, and unit vectors along it and along B."""
    beam = setup.beams[setup.beam_index(name)]
    if setup.field is None or beam.direction is None:
        raise InputError(f"The {setup.atom.species} model has no Zeeman states, so its beams have no polarisation.")
    return beam, unit(beam.direction), unit(setup.field.direction)


def _angle_deg(k: Floats, b: Floats) -> float:
    return math.degrees(math.atan2(np.linalg.norm(np.cross(k, b)), k @ b))


def shares(setup: Setup, beam: str | None) -> Shares:
    chosen, k, b = _geometry(setup, beam)
    components = spherical_components(tuple(k), tuple(b), chosen.polarization_deg, chosen.ellipticity_deg)
    minus, pi, plus = (round(abs(component) ** 2, 14) for component in components)
    return Shares(minus, pi, plus, _angle_deg(k, b))


def _turned(k: Floats, b: Floats, wanted: str) -> Floats:
    """The direction nearest to k that is across B for π light, or along B for σ light."""
    if wanted != "pi":
        return -b if k @ b < -NEGLIGIBLE else b
    # If k is along B, all directions across B are equally near. Oblique ones are chosen, to couple to every mode.
    parts = (vector - b * (b @ vector) for vector in (k, np.array([1.0, 1.0, -1.0]), np.array([1.0, -1.0, 0.0])))
    return next(part / size for part in parts if (size := np.linalg.norm(part)) > 1e-6)


def polarisation_values(
    setup: Setup, beam: str | None, wanted: str, *, turn: bool = False
) -> dict[str, float | list[float]]:
    """The values, by path, that put the most of a beam's intensity into ``wanted``, one of the ``NAMES``.

    At an angle θ to B, that is sin²θ for π light and (1 + cos²θ)/2 for σ light. Under 99 % it is refused,
    unless ``turn`` lets the beam be pointed across or along B.
    """
    if wanted not in NAMES:
        raise InputError(f"There is no polarisation named {quoted(wanted)}. {suggest(str(wanted), NAMES)}")
    chosen, k, b = _geometry(setup, beam)
    values: dict[str, float | list[float]] = {}
    if turn and not np.allclose(turned := _turned(k, b, wanted), k, rtol=0, atol=1e-12):
        k = turned
        values[f"{chosen.name}.direction"] = (np.round(k / np.abs(k).max(), 12) + 0.0).tolist()
    cos = float(np.clip(k @ b, -1, 1))
    best = 1 - cos**2 if wanted == "pi" else (1 + cos**2) / 2
    if best < PURE:
        percent = math.floor(1e3 * best + 1e-6) / 10
        raise InputError(
            f"Beam {quoted(chosen.name)} is at {_angle_deg(k, b):.1f}° to B, so at most {percent:g} % "
            f"of it can be {NAMES[wanted]}. Point it {'across' if wanted == 'pi' else 'along or against'} B."
        )
    # The best σ light is the projection of a circle about B: an ellipse with axes 1 (across B) and cos θ.
    sense = {"sigma_plus": 1, "pi": 0, "sigma_minus": -1}[wanted]
    circular = wanted == "pi" or abs(cos) > 1 - 1e-12
    values[f"{chosen.name}.polarization_deg"] = 0.0 if circular else 90.0
    values[f"{chosen.name}.ellipticity_deg"] = round(math.degrees(math.atan(sense * cos)), 9) + 0.0
    return values
