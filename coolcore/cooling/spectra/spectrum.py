"""The fluorescence spectrum: the excited population against one beam's detuning."""

import math

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import checked_number
from coolcore.base.results import Result, result
from coolcore.cooling.ion.resonances import dark_resonances
from coolcore.cooling.ion.thermal_modes import MAX_TEMPERATURE_MK
from coolcore.cooling.spectra.line_shape import excited_population
from coolcore.model.light import driven_ion
from coolcore.model.motion import all_modes
from coolcore.setups.schema import MAX_MHZ, Setup

_MOST_DIPS = 24


@result
class Spectrum(Result):
    """The fluorescence of a coolant ion against one beam's detuning."""

    columns = ("detuning_mhz", "excited_population", "error")
    derived = ("dark_resonances",)

    setup: Setup
    """The setup that was scanned."""
    beam: str
    """The name of the scanned beam."""
    temperature_mk: float
    """The temperature of every mode, in mK."""
    detuning_mhz: Floats
    """The scanned beam's detunings, in MHz."""
    excited_population: Floats
    """The population of all upper levels at each detuning, averaged over the coolant ions and the rf period."""
    error: Floats | None = None
    """The standard error of each population. None unless the spectrum was sampled."""

    @property
    def dark_resonances(self) -> dict[str, float]:
        """The scanned beam's detuning in MHz at each two-photon resonance, by the names of its two lower states."""
        found = dark_resonances(self.setup, self.setup.beam_index(self.beam))
        return {resonance.label: resonance.detuning_mhz for resonance in found}


def _line_centre_mhz(setup: Setup, beam: int) -> float:
    """The detuning of the line that the beam pumps hardest, or 0 if all its lines lie within 2Γ of zero."""
    ion = driven_ion(setup)
    carrier = ion.carrier(beam)
    driven = ion.couplings[carrier] != 0
    lines = setup.beams[beam].detuning_mhz - ion.line_detunings[carrier][driven] / math.tau
    if np.abs(lines).max(initial=0) < 2 * ion.linewidth / math.tau:
        return 0.0
    return float(lines[ion.pumping_rates[carrier][driven].argmax()])


def scan_range(setup: Setup, beam: int) -> tuple[float, float]:
    """A range of detunings, in round MHz, that holds the beam's own and the dark resonances near it."""
    width = setup.atom.linewidth_mhz(setup.beams[beam].transition) or setup.atom.linewidth_mhz()
    now = setup.beams[beam].detuning_mhz
    near = [dip.detuning_mhz for dip in dark_resonances(setup, beam) if abs(dip.detuning_mhz - now) < 2.5 * width]
    centre = _line_centre_mhz(setup, beam)
    low, high = (min(near) - width / 3, max(near) + width / 3) if near else (centre - 2 * width, centre + 2 * width)
    if setup.crystal and setup.crystal.rf_mhz and (index := np.abs(all_modes(setup).excess[:, beam]).max()) > 0.1:
        sidebands = math.ceil(index) * setup.crystal.rf_mhz + width / 2
        if abs(now - centre) < sidebands + 2 * width:
            low, high = min(low, centre - sidebands), max(high, centre + sidebands)
    grid = 10.0 ** math.floor(math.log10(width / 2)) / 2
    low, high = math.floor(min(low, now - grid / 2) / grid), math.ceil(max(high, now + grid / 2) / grid)
    return max(low * grid, -MAX_MHZ), min(high * grid, MAX_MHZ)


def default_detunings(setup: Setup, beam: int) -> Floats:
    """An even scan, with more points round the strongest dips, which may be far narrower than its steps."""
    low, high = scan_range(setup, beam)
    dips = [dip for dip in dark_resonances(setup, beam) if low < dip.detuning_mhz < high]
    dips = sorted(dips, key=lambda dip: -dip.strength)[:_MOST_DIPS]
    offsets = (high - low) / 240 * np.array([-0.5, -0.2, -0.05, 0, 0.05, 0.2, 0.5])
    return np.unique(np.concatenate([np.linspace(low, high, 241), *(dip.detuning_mhz + offsets for dip in dips)]))


def spectrum(
    setup: Setup,
    detunings_mhz: ArrayLike | None = None,
    *,
    beam: str | None = None,
    temperature_mk: float = 0.0,
) -> Spectrum:
    """The fluorescence spectrum: the steady-state excited population as one beam's detuning is scanned.

        L(Δ) ρ = 0, and the excited population is Σ_e ρ_ee

    Above zero temperature every mode is thermal, with n̄ = k_B T / ħω, and the population is expanded to second
    order in the motion. A warning says when that may be off by more than 5 %. ``sampled_spectrum`` makes no such
    expansion.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap.
    detunings_mhz : array_like, optional
        The scanned beam's detunings, in MHz. Positive is blue. By default, about 250 values around the beam's own
        detuning and the dark resonances near it.
    beam : str, optional
        The name of the scanned beam. By default, the first.
    temperature_mk : float, default 0
        The temperature of every mode, in mK.

    Returns
    -------
    Spectrum
        - ``detuning_mhz``, ``excited_population``: the curve, for one coolant ion.
        - ``dark_resonances``: the detuning in MHz of each two-photon resonance.
        - ``error``: None, since nothing is sampled.
        - ``setup``, ``beam``, ``temperature_mk``: what was scanned.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("ba-experiment")
    >>> coolcore.spectrum(setup, [20, 25.35, 30], beam="493").excited_population.round(4)
    array([0.0268, 0.0071, 0.0322])
    """
    index = setup.beam_index(beam)
    temperature_mk = checked_number("temperature_mk", temperature_mk, 0, MAX_TEMPERATURE_MK)
    asked = default_detunings(setup, index) if detunings_mhz is None else detunings_mhz
    detunings = checked_list("detunings", asked, -MAX_MHZ, MAX_MHZ)
    population, warnings = excited_population(setup, index, detunings, temperature_mk)
    return Spectrum(
        setup=setup,
        beam=setup.beams[index].name,
        temperature_mk=temperature_mk,
        detuning_mhz=detunings,
        excited_population=population,
        warnings=warnings,
    )
