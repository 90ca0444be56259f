"""Conversions between the ways to give a beam's strength. All refer to the carrier, at the beam's centre."""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number, quoted, suggest
from coolcore.model.levels import Levels
from coolcore.model.light import driven_ion
from coolcore.model.polarization import spherical_components
from coolcore.setups import light
from coolcore.setups.schema import MAX_MHZ, Beam, Setup

UNITS = {
    "power_uw": "power",
    "intensity_mw_mm2": "intensity",
    "saturation": "saturation parameter",
    "rabi_mhz": "Rabi frequency",
    "line_rabi_mhz": "Rabi frequency on the line",
    "light_shift_mhz": "light shift",
}
"""Each way to give a strength, and its name in a message."""


@dataclass(frozen=True)
class Line:
    """A pair of states that a beam couples."""

    label: str
    strength: float
    """The line's Rabi frequency over the beam's Ω₀: its dipole element times the polarisation's component."""
    detuning_mhz: float
    """The beam's detuning from this line, Zeeman and hyperfine shifts included."""


@dataclass(frozen=True)
class Strength:
    """One beam's strength in every unit. A value is None where it has no meaning for the setup."""

    power_uw: float | None
    waist_um: float | None
    intensity_mw_mm2: float | None
    saturation: float | None
    """I / I_sat = 2 Ω₀² / A², with A the transition's partial decay rate."""
    rabi_mhz: float
    line: str
    line_rabi_mhz: float
    light_shift_mhz: float
    """The shift of the line's lower state, by this beam on this line alone. Blue light raises it."""


def _line_table(setup: Setup, beam: Beam) -> tuple[Levels, Floats]:
    """The states, and the beam's detuning in MHz from the line at [upper, lower]."""
    ion = driven_ion(setup)
    return ion.levels, ion.line_detunings[ion.carrier(setup.beam_index(beam.name))] / math.tau


def _beam(setup: Setup, name: str | None) -> Beam:
    return setup.beams[setup.beam_index(name)]


def lines(setup: Setup, beam: str | None) -> tuple[Line, ...]:
    """The lines that a beam's polarisation drives. The first is its main line, which weak light excites most."""
    chosen = _beam(setup, beam)
    components: tuple[complex, ...] = (0j, 1 + 0j, 0j)
    if setup.field and chosen.direction:
        angles = chosen.polarization_deg, chosen.ellipticity_deg
        components = spherical_components(chosen.direction, setup.field.direction, *angles)
    levels, detunings = _line_table(setup, chosen)
    strengths = np.abs(np.tensordot(components, levels.dipoles[chosen.transition], 1))
    names = [state.label for state in levels.states]
    found = (
        Line(f"{names[g]} → {names[e]}", float(strengths[e, g]), float(detunings[e, g]))
        for e, g in np.argwhere(strengths).tolist()
    )
    width = setup.atom.linewidth_mhz(chosen.transition)
    return tuple(sorted(found, key=lambda line: round(math.hypot(2 * line.detuning_mhz, width) / line.strength, 6)))


def _line(setup: Setup, beam: Beam, label: str | None) -> Line:
    known = lines(setup, beam.name)
    if label is None:
        return known[0]
    spelling = label.replace("->", "→").replace("-", "−").replace(" ", "")
    for line in known:
        if line.label.replace("-", "−").replace(" ", "") == spelling:
            return line
    hint = suggest(label, (line.label for line in known))
    raise InputError(f"The polarisation of beam {quoted(beam.name)} drives no line {quoted(label)}. {hint}")


def light_shift_mhz(rabi: float, detuning: float, width: float) -> float:
    """(Re √((Δ + iΓ/2)² + Ω²) − |Δ|) / 2, with the sign of Δ. It is Ω²/4Δ far from the line."""
    bare = complex(abs(detuning), width / 2)
    return float(np.sign(detuning) * (rabi**2 / (2 * (np.sqrt(bare**2 + rabi**2) + bare))).real) if rabi else 0.0


def _rabi_for_shift(shift: float, line: Line, width: float) -> float:
    """The inverse of ``light_shift_mhz``."""
    detuning = line.detuning_mhz
    if shift and shift * detuning <= 0:
        side = "to the blue of" if detuning > 0 else "to the red of" if detuning else "on"
        sign = "positive" if detuning > 0 else "negative" if detuning else "zero"
        raise InputError(f"The beam is {side} the line {line.label}, so its light shift is {sign}.")
    split = 2 * abs(shift) + abs(detuning)
    return math.sqrt((split**2 - detuning**2) * (1 + (width / (2 * split)) ** 2)) if shift else 0.0


def _waist(beam: Beam, waist_um: float | None) -> float | None:
    return beam.waist_um if waist_um is None else checked_number("The waist", waist_um, 0.1, 1e6)


def _power_uw(intensity_mw_mm2: float, waist_um: float) -> float:
    return intensity_mw_mm2 * math.pi * waist_um**2 / 2e3


def strength(setup: Setup, beam: str | None, *, waist_um: float | None = None, line: str | None = None) -> Strength:
    """A beam's strength in every unit. ``waist_um`` defaults to the beam's own, and ``line`` to its main line."""
    chosen = _beam(setup, beam)
    named, waist = _line(setup, chosen, line), _waist(chosen, waist_um)
    rabi, intensity = light.rabi_mhz(setup.atom, chosen), light.intensity_mw_mm2(setup.atom, chosen)
    decay, width = setup.atom.decay_of(chosen.transition), setup.atom.linewidth_mhz(chosen.transition)
    return Strength(
        power_uw=None if waist is None or intensity is None else _power_uw(intensity, waist),
        waist_um=waist,
        intensity_mw_mm2=intensity,
        saturation=2 * (rabi / decay) ** 2 if decay else None,
        rabi_mhz=rabi,
        line=named.label,
        line_rabi_mhz=rabi * named.strength,
        light_shift_mhz=light_shift_mhz(rabi * named.strength, named.detuning_mhz, width),
    )


def rabi_values(setup: Setup, beam: Beam, rabi_mhz: float) -> dict[str, float]:
    """The path and value that give a beam this Ω₀/2π, in the unit that the beam already uses."""
    key = beam.strength_key
    per_unit = light.rabi_mhz(setup.atom, beam.model_copy(update={key: 1.0}))
    if key == "rabi_mhz" or not per_unit:
        return {f"{beam.name}.rabi_mhz": rabi_mhz}
    return {f"{beam.name}.{key}": (rabi_mhz / per_unit) ** 2}


def strength_values(
    setup: Setup,
    beam: str | None,
    quantity: str,
    value: float,
    *,
    waist_um: float | None = None,
    line: str | None = None,
) -> dict[str, float]:
    """The values, by path, that give a beam this ``value`` of one of the ``UNITS``.

    A power, an intensity or an Ω₀ is stored as it is given. The others keep the key that the beam uses.
    """
    if quantity not in UNITS:
        raise InputError(f"A beam's strength cannot be given as {quoted(quantity)}. {suggest(str(quantity), UNITS)}")
    chosen, atom = _beam(setup, beam), setup.atom
    what = f"The {UNITS[quantity]} of beam {quoted(chosen.name)}"
    value = checked_number(what, value, -MAX_MHZ if quantity == "light_shift_mhz" else 0, 1e12)
    if quantity in ("power_uw", "intensity_mw_mm2") and not atom.scheme.is_real:
        raise InputError(f"{what} has no meaning in the {atom.species} model, which has no wavelength.")
    if quantity == "power_uw":
        if (waist := _waist(chosen, waist_um)) is None:
            raise InputError(f"{what} needs a waist too, the beam's 1/e² radius at the ion.")
        return {f"{chosen.name}.power_uw": value, f"{chosen.name}.waist_um": waist}
    if quantity in ("intensity_mw_mm2", "rabi_mhz"):
        return {f"{chosen.name}.{quantity}": value}
    if quantity == "saturation":
        if not (decay := atom.decay_of(chosen.transition)):
            raise InputError(f"{what} has no meaning, since {chosen.transition} does not decay.")
        return rabi_values(setup, chosen, decay * math.sqrt(value / 2))
    named = _line(setup, chosen, line)
    if quantity == "light_shift_mhz":
        value = _rabi_for_shift(value, named, atom.linewidth_mhz(chosen.transition))
    return rabi_values(setup, chosen, value / named.strength)
