"""Every beam of a setup in the lab's units."""

import math

import numpy as np

from coolcore.base.results import Result, result
from coolcore.lab.beam_units import strength
from coolcore.lab.polarisation import shares
from coolcore.model.polarization import unit
from coolcore.setups.schema import Beam, Setup

PerBeam = tuple[float | None, ...]


@result
class BeamTable(Result):
    """One entry a beam, for its carrier. A column that the setup gives no meaning to is None."""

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
    rabi_mhz: PerBeam
    intensity_mw_mm2: PerBeam | None
    power_uw: PerBeam | None
    waist_um: PerBeam | None
    saturation: PerBeam | None
    sigma_minus: PerBeam | None
    pi: PerBeam | None
    sigma_plus: PerBeam | None
    line: tuple[str, ...]
    line_rabi_mhz: PerBeam
    light_shift_mhz: PerBeam
    modulation_index: PerBeam | None


def excess_modulation_index(setup: Setup, beam: Beam) -> float | None:
    if not (setup.crystal and setup.crystal.rf_mhz and beam.direction):
        return None
    wavenumber = math.tau / setup.atom.scheme.transitions[beam.transition].wavelength_nm
    return wavenumber * abs(float(unit(beam.direction) @ np.array(setup.crystal.micromotion_nm or (0.0,) * 3)))


def _column(values: list[float | None]) -> PerBeam | None:
    return tuple(values) if any(value is not None for value in values) else None


def beams(setup: Setup, *, waist_um: float | None = None) -> BeamTable:
    """Each beam's strength in the lab's units, and its polarisation about the magnetic field.

    The units are tied by I = 2P/πw², s = I/I_sat and Ω₀ = A √(s/2), with A the transition's partial decay rate.

    Parameters
    ----------
    setup : Setup
    waist_um : float, optional
        The 1/e² radius in µm at which to give the power of a beam that has no waist of its own. By default
        such a beam has no power.

    Returns
    -------
    BeamTable
        ``rabi_mhz`` (Ω₀/2π), ``intensity_mw_mm2``, ``power_uw``, ``waist_um`` and ``saturation``.
        ``sigma_minus``, ``pi`` and ``sigma_plus`` are shares of the intensity. ``line`` is the line that the beam
        excites most, ``line_rabi_mhz`` its Rabi frequency, and ``light_shift_mhz`` the shift that this gives its
        lower state. With ``rf_mhz``, ``modulation_index`` is |k·u| for the excess micromotion u.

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
