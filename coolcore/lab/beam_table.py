"""Every beam of a setup in the lab's units."""

import math

import numpy as np

from coolcore.base.results import Result, result
from coolcore.lab.beam_units import strength
from coolcore.lab.polarisation import shares
from coolcore.model.polarization import unit
from coolcore.setups.schema import Beam, Setup

BeamColumn = tuple[float | None, ...]


@result
class BeamTable(Result):
    """Each beam's carrier in the lab's units. A column is None if it has no meaning for any beam of the setup."""

    columns = (
        "beam",
        "rabi_mhz",
        "intensity_mw_mm2",
        "power_uw",
        "waist_um",
        "saturation",
        "sigma_minus",
        "pi",
        "sigma_plus",
        "line",
        "line_rabi_mhz",
        "light_shift_mhz",
        "modulation_index",
    )

    beam: tuple[str, ...]
    """The beams' names."""
    rabi_mhz: BeamColumn
    """Ω₀/2π in MHz, before the Clebsch-Gordan coefficient and the polarisation."""
    intensity_mw_mm2: BeamColumn | None
    """The intensity at the beam's centre, in mW/mm²."""
    power_uw: BeamColumn | None
    """The power, in µW."""
    waist_um: BeamColumn | None
    """The 1/e² radius, in µm."""
    saturation: BeamColumn | None
    """I/I_sat."""
    sigma_minus: BeamColumn | None
    """The fraction of the intensity that is σ⁻ about the magnetic field."""
    pi: BeamColumn | None
    """The fraction that is π."""
    sigma_plus: BeamColumn | None
    """The fraction that is σ⁺."""
    line: tuple[str, ...]
    """The two states that the beam couples most strongly, given its detuning."""
    line_rabi_mhz: BeamColumn
    """The Rabi frequency on that line, in MHz."""
    light_shift_mhz: BeamColumn
    """The light shift that this line gives its lower state, in MHz."""
    modulation_index: BeamColumn | None
    """|k·u| for the excess micromotion u. It needs ``crystal.rf_mhz``."""


def excess_modulation_index(setup: Setup, beam: Beam) -> float | None:
    if not (setup.crystal and setup.crystal.rf_mhz and beam.direction):
        return None
    wavenumber = math.tau / setup.atom.scheme.transitions[beam.transition].wavelength_nm
    return wavenumber * abs(float(unit(beam.direction) @ np.array(setup.crystal.micromotion_nm or (0.0,) * 3)))


def _column(values: list[float | None]) -> BeamColumn | None:
    return tuple(values) if any(value is not None for value in values) else None


def beams(setup: Setup, *, waist_um: float | None = None) -> BeamTable:
    """Each beam's strength in the lab's units, and its polarisation about the magnetic field.

    With A the transition's partial decay rate, the units are related by

        I = 2P/πw², s = I/I_sat, and Ω₀ = A √(s/2)

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap.
    waist_um : float, optional
        The 1/e² radius in µm at which to give the power of a beam that has no waist of its own. By default such a
        beam has no power.

    Returns
    -------
    BeamTable
        - ``beam``: the names. Every other field has one entry for each beam.
        - ``rabi_mhz`` (Ω₀/2π), ``intensity_mw_mm2``, ``power_uw``, ``waist_um``, ``saturation``: the strength.
        - ``sigma_minus``, ``pi``, ``sigma_plus``: fractions of the intensity.
        - ``line``, ``line_rabi_mhz``, ``light_shift_mhz``: the line that the beam excites most, the Rabi frequency
        on it, and the shift of its lower state.
        - ``modulation_index``: |k·u| for the excess micromotion u, if the trap has an rf drive.

    Examples
    --------
    >>> import coolcore
    >>> coolcore.beams(coolcore.load_setup("ca-zeeman-eit")).sigma_plus
    (1.0, 0.0, 0.5)
    """
    strengths = [strength(setup, beam.name, waist_um=beam.waist_um or waist_um) for beam in setup.beams]
    parts = [shares(setup, beam.name) if setup.field else None for beam in setup.beams]
    return BeamTable(
        beam=tuple(beam.name for beam in setup.beams),
        rabi_mhz=tuple(each.rabi_mhz for each in strengths),
        intensity_mw_mm2=_column([each.intensity_mw_mm2 for each in strengths]),
        power_uw=_column([each.power_uw for each in strengths]),
        waist_um=_column([each.waist_um for each in strengths]),
        saturation=_column([each.saturation for each in strengths]),
        sigma_minus=_column([each.sigma_minus if each else None for each in parts]),
        pi=_column([each.pi if each else None for each in parts]),
        sigma_plus=_column([each.sigma_plus if each else None for each in parts]),
        line=tuple(each.line for each in strengths),
        line_rabi_mhz=tuple(each.line_rabi_mhz for each in strengths),
        light_shift_mhz=tuple(each.light_shift_mhz for each in strengths),
        modulation_index=_column([excess_modulation_index(setup, beam) for beam in setup.beams]),
    )
