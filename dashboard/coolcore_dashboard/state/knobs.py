"""The sliders that a setup needs: each one's name, unit, explanation and range."""

import math
from dataclasses import dataclass

from coolcore.base.errors import InputError
from coolcore.base.rounding import round_up
from coolcore.cooling.spectrum import scan_range
from coolcore.setups.paths import get_number, tunable_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.inputs import MAX_N0, Inputs

# label, unit, explanation, and the least top of the slider
_KINDS = {
    "gauss": ("B", "G", "The magnetic field. It splits the Zeeman states, and so moves the dark resonances apart.", 10),
    "detuning_mhz": ("Detuning", "MHz", "Laser minus atom, from the centres of the two levels. Positive is blue.", 1),
    "intensity_mw_mm2": ("Intensity", "mW/mm²", "At the ion. More light moves the bright resonance further out.", 1),
    "rabi_mhz": ("Rabi frequency", "MHz", "Ω/2π, before the polarisation and Clebsch-Gordan factors.", 1),
    "linewidth_khz": ("Linewidth", "kHz", "The laser's Lorentzian full width. It fills in the dips.", 500),
    "polarization_deg": (
        "Polarisation",
        "°",
        "The angle from the field's direction. Across the field, 0 is π light.",
        0,
    ),
    "ellipticity_deg": ("Ellipticity", "°", "0 is linear. Along the field, +45 is σ⁺ and −45 is σ⁻.", 0),
    "trap_mhz": ("Trap", "MHz", "The frequency of one trap ion alone. The chain lies along z.", 1),
    "frequency_mhz": ("Frequency", "MHz", "The mode's frequency.", 1),
    "eta": ("η", "", "This beam's signed Lamb-Dicke parameter.", 0.1),
    "heating_per_s": ("Trap heating", "quanta/s", "The trap's own heating of the mode. It raises the floor.", 2000),
}


@dataclass(frozen=True)
class Knob:
    paths: tuple[str, ...]
    """One slider may set several values alike."""
    group: str
    label: str
    unit: str
    help: str
    low: float
    high: float
    log: bool = False

    @property
    def step(self) -> float:
        step = 10.0 ** math.floor(math.log10((self.high - self.low) / 500))
        return min(step, 0.01) if self.paths[0].endswith("detuning_mhz") else step  # a dip is 1 MHz wide

    @property
    def name(self) -> str:
        """As it reads away from its group's heading."""
        beam = self.group.removeprefix("Beam ")
        return self.label if beam == self.group else f"{beam} {self.label.lower().replace('rabi', 'Rabi')}"

    def value(self, inputs: Inputs) -> float:
        path = self.paths[0]
        return getattr(inputs, path) if path in ("n0", "temperature_mk") else get_number(inputs.setup, path)


START = Knob(("n0",), "Mode", "Start n₀", "quanta", "How hot the mode starts, as a coherent state.", 1, MAX_N0, True)
TEMPERATURE = Knob(
    ("temperature_mk",),
    "Spectrum",
    "Temperature",
    "mK",
    "Of every mode, for the spectrum only. Motion fills in the dips.",
    0,
    5,
)


def knob_for(setup: Setup, path: str) -> Knob:
    if path in ("n0", "temperature_mk"):
        return START if path == "n0" else TEMPERATURE
    value, (owner, _, key) = get_number(setup, path), path.rpartition(".")
    group, suffix = {"field": "Field", "mode": "Mode"}.get(owner, f"Beam {owner}"), ""
    if owner == "crystal.trap_mhz":
        group, key, suffix = "Crystal", "trap_mhz", f" {key}"
    elif owner == "mode.eta":
        group, key, suffix = "Mode", "eta", f" of {setup.beams[int(key)].name}"
    label, unit, explanation, least = _KINDS.get(key, (path, "", "A value of the setup file.", 1))
    low, high = 0.0, round_up(max(2.5 * abs(value), least))
    if key == "detuning_mhz":
        low, high = _detuning_range(setup, setup.beam_index(owner))
    elif key.endswith("_deg"):
        low, high = (-45.0, 45.0) if key == "ellipticity_deg" else (-90.0, 90.0)
    elif key in ("trap_mhz", "frequency_mhz"):
        low = high / 50
    elif key == "eta":
        low = -high
    return Knob((path,), group, label + suffix, unit, explanation, low, high)


def _detuning_range(setup: Setup, beam: int) -> tuple[float, float]:
    try:
        return scan_range(setup, beam)
    except InputError:  # no static frame: the sliders are the way out of that
        return setup.beams[beam].detuning_mhz - 25, setup.beams[beam].detuning_mhz + 25


def knobs_for(setup: Setup) -> tuple[Knob, ...]:
    """The mode's own first, then the rest in the order of the setup file."""
    knobs = [knob_for(setup, path) for path in tunable_values(setup)]
    return START, *sorted(knobs, key=lambda knob: knob.group != "Mode")
