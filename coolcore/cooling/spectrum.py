"""The fluorescence spectrum: the excited population against one beam's detuning."""

import math

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import checked_number
from coolcore.base.results import Result, result
from coolcore.cooling.resonances import DarkResonance, dark_resonances
from coolcore.cooling.rest import at_rest, dark_warning, is_dark, steady_state
from coolcore.cooling.single_mode import swing_per_root_n
from coolcore.model.internal import Internal, internal_model
from coolcore.model.motion import all_modes
from coolcore.setups.schema import MAX_MHZ, Setup
from coolcore.solvers import lineshape
from coolcore.solvers.stationary import Stationary

MAX_TEMPERATURE_MK = 1e6
_WARM_TOLERANCE = 0.05
_Scan = tuple[Stationary, Floats, Floats, Floats]


@result
class Spectrum(Result):
    """The excited population is per coolant ion. Times the linewidth Γ it is the scattering rate."""

    columns = ("detuning_mhz", "excited_population", "error")
    derived = ("dark_resonances",)

    setup: Setup
    beam: str
    temperature_mk: float
    detuning_mhz: Floats
    excited_population: Floats
    error: Floats | None = None
    """The standard error of a sampled spectrum."""

    @property
    def dark_resonances(self) -> dict[str, float]:
        """The scanned beam's detuning at each two-photon resonance, by its two states."""
        found = dark_resonances(self.setup, self.setup.beam_index(self.beam))
        return {resonance.label: resonance.detuning_mhz for resonance in found}


def scan_range(setup: Setup, beam: int) -> tuple[float, float]:
    """Detunings that hold the working point and the dark resonances near it, on round numbers."""
    width = sum(map(setup.atom.decay_of, setup.atom.scheme.transitions))
    now = setup.beams[beam].detuning_mhz
    near = [dip.detuning_mhz for dip in dark_resonances(setup, beam) if abs(dip.detuning_mhz - now) < 2.5 * width]
    low, high = (min(near) - width / 3, max(near) + width / 3) if near else (-2 * width, 2 * width)
    grid = 10.0 ** math.floor(math.log10(width / 2)) / 2
    low, high = math.floor(min(low, now - grid / 2) / grid), math.ceil(max(high, now + grid / 2) / grid)
    return max(low * grid, -MAX_MHZ), min(high * grid, MAX_MHZ)


def default_detunings(setup: Setup, beam: int) -> Floats:
    """An even scan, with more points round each dip, which may be far narrower than its steps."""
    low, high = scan_range(setup, beam)
    dips: list[DarkResonance] = [dip for dip in dark_resonances(setup, beam) if low < dip.detuning_mhz < high]
    offsets = (high - low) / 240 * np.array([-0.5, -0.2, -0.05, 0, 0.05, 0.2, 0.5])
    return np.unique(np.concatenate([np.linspace(low, high, 241), *(dip.detuning_mhz + offsets for dip in dips)]))


def _base_point(setup: Setup, model: Internal, beam: int) -> tuple[float, Stationary]:
    """A detuning that is near the line but on no special point of it, and the steady state there."""
    detuning = 0.6180339887 * sum(model.decay_rates.values()) / math.tau
    shifted = model.liouvillian - math.tau * (detuning - setup.beams[beam].detuning_mhz) * model.doppler[beam]
    return detuning, steady_state(model, shifted)


def _warm(setup: Setup, scan: _Scan, temperature_mk: float, check: bool) -> tuple[Floats, float]:
    """The population to second order in the motion and, with ``check``, a rough share by which it may be off.

    Two things are left out at that order. A thermal state is spread in energy, which matters once the
    sidebands saturate: that is measured by a two-point average over the spread. Higher sidebands go as
    the motion's effect times the mean square of the phase that it adds while a coherence lasts.
    """
    motion = all_modes(setup)
    moves, occupancy = motion.coupled, motion.occupancy(temperature_mk)
    if not moves.any():
        return lineshape.at_rest(*scan), 0.0
    sites, counts = motion.distinct_sites()
    drives = internal_model(setup).drive(motion.eta[moves])
    weights = (occupancy * motion.omega**2 * sites**2)[:, moves]
    if not check:
        return counts @ lineshape.warm(*scan, drives, motion.omega[moves], weights) / counts.sum(), 0.0

    rest = at_rest(setup)
    phases = occupancy * swing_per_root_n(rest, motion) ** 2 / 4 / (1 + (rest.relaxation / motion.omega) ** 2)
    # The Gauss rule for a gamma distribution that is as wide as the sum of these modes' energies.
    shape = 1 / max(float(np.sum((phases / max(phases.sum(), 1e-300)) ** 2)), 1e-3)
    signs = np.array([-1.0, 1.0])
    energies, shares = (shape + 1 + signs * math.sqrt(shape + 1)) / shape, (1 - signs / math.sqrt(shape + 1)) / 2
    rows = np.vstack([weights, np.outer(energies, weights[0])])
    curves, cold = lineshape.warm(*scan, drives, motion.omega[moves], rows), lineshape.at_rest(*scan)
    miss = np.abs(shares @ curves[-2:] - curves[0]) + 0.4 * phases.sum() * np.abs(curves[0] - cold)
    error = miss / np.maximum(curves[0], 0.05 * curves[0].max() + 1e-300)
    return counts @ curves[:-2] / counts.sum(), float(error.max())


def excited_population(
    setup: Setup, beam: int, detunings_mhz: Floats, temperature_mk: float, *, check: bool = True
) -> tuple[Floats, tuple[str, ...]]:
    """The spectrum's values and warnings. A fit's inner loop can do without the ``check`` on the motion."""
    model = internal_model(setup)
    origin, base = _base_point(setup, model, beam)
    if is_dark(model, base):
        return np.zeros(len(detunings_mhz)), (dark_warning(setup.field, setup.beams, model, base),)
    scan = (base, model.excited, model.doppler[beam], math.tau * (detunings_mhz - origin))
    population, error = _warm(setup, scan, temperature_mk, check) if temperature_mk else (lineshape.at_rest(*scan), 0.0)
    warning = (
        f"At {temperature_mk:g} mK the motion is too large for the fast warm spectrum, which may be off by more "
        f"than {100 * _WARM_TOLERANCE:.0f} % near the dips. Use the sampled spectrum."
    )
    return np.clip(population, 0.0, 1.0), (warning,) if error > _WARM_TOLERANCE else ()


def spectrum(
    setup: Setup,
    detunings_mhz: ArrayLike | None = None,
    *,
    beam: str | None = None,
    temperature_mk: float = 0.0,
) -> Spectrum:
    """The steady-state excited population as ``beam`` (by default the first) is scanned.

    Above zero temperature every mode is thermal, and is treated to second order in its motion. A
    warning says when that is too little; ``sampled_spectrum`` is then the exact alternative.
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
