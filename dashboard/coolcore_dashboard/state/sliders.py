"""The sliders that a setup needs: each one's name, unit, explanation and range."""

import math
from dataclasses import dataclass

from coolcore.base.errors import InputError
from coolcore.base.rounding import round_up
from coolcore.cooling.spectra.spectrum import scan_range
from coolcore.setups.paths import get_number, tunable_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.controls import (
    BeamControls,
    ConditionControls,
    NumberWithUnit,
    SharedValue,
    SidebandControls,
    TrapControls,
    value_at,
)
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.labels import label_of, place_of

_GROUPS = {"field": "Field", "crystal": "Crystal", "mode": "Mode"}
_ETA = NumberWithUnit("η", "", "This beam's signed Lamb-Dicke parameter.", reach=0.1)
_ABOVE_ZERO = ("x_mhz", "y_mhz", "z_mhz", "rf_mhz", "frequency_mhz", "waist_um")
_SIDEBAND_REACH_MHZ = 50


@dataclass(frozen=True)
class SliderSpec:
    paths: tuple[str, ...]
    """One slider may set several values alike."""
    group: str
    label: str
    unit: str
    help: str
    low: float
    high: float
    log: bool = False
    draggable: bool = True

    @property
    def step(self) -> float:
        step = 10.0 ** math.floor(math.log10((self.high - self.low) / 500))
        return (
            min(step, 0.01) if self.paths[0].endswith(("detuning_mhz", "offset_mhz")) else step
        )  # a dip is 1 MHz wide

    @property
    def name(self) -> str:
        """The label with the beam's name, for use away from the group's heading."""
        beam = self.group.removeprefix("Beam ")
        return self.label if beam == self.group else f"{beam} {self.label.lower().replace('rabi', 'Rabi')}"

    def value(self, inputs: Inputs) -> float:
        return value_at(inputs, self.paths[0])


def condition_slider(key: str, group: str) -> SliderSpec:
    """The slider of one of the ``ConditionControls``."""
    declared = ConditionControls.param[key]
    low, high = declared.softbounds
    return SliderSpec((key,), group, declared.label, declared.unit, declared.doc, low, high, declared.log)


START = condition_slider("n0", "Mode")
TARGET = condition_slider("target", "Mode")
EFFICIENCY = condition_slider("efficiency_percent", "Detector")
TEMPERATURE = condition_slider("temperature_mk", "Spectrum")
_RF = TrapControls.param.rf_mhz
NO_RF = SliderSpec(("crystal.rf_mhz",), "Crystal", _RF.label, _RF.unit, _RF.doc, 0, _RF.reach, draggable=False)
"""An empty box, for a crystal that has no rf drive yet."""


def slider_for(setup: Setup, path: str) -> SliderSpec:
    """The slider of the number at a path, with a range that suits its value."""
    if path != "name" and path in ConditionControls.param:
        return TEMPERATURE if path == "temperature_mk" else condition_slider(path, "Mode")
    value, place = get_number(setup, path), place_of(path, setup)
    declared = place.declared if place else _ETA if path.startswith("mode.eta.") else SharedValue.param.value
    group, label = _GROUPS.get(path.partition(".")[0], "Setup"), declared.label if place else label_of(path, setup)
    if place and place.kind in (BeamControls, SidebandControls):
        group = f"Beam {setup.beams[place.indices[0]].name}"
    if place and place.kind is SidebandControls:
        label = f"Sideband {place.indices[1] + 1} {label.lower()}"
    low, high = declared.softbounds or (0.0, round_up(max(2.5 * abs(value), declared.reach)))
    if place and place.key == "detuning_mhz":
        low, high = _detuning_range(setup, place.indices[0])
    elif place and place.key == "offset_mhz":
        low, high = round(value) - _SIDEBAND_REACH_MHZ, round(value) + _SIDEBAND_REACH_MHZ
    elif place and place.key in _ABOVE_ZERO:
        low = high / 50
    elif declared is _ETA or (place and place.key.startswith("micromotion")) or value < low == 0:
        low = -high
    return SliderSpec((path,), group, label, declared.unit, declared.doc, float(low), float(high))


def _detuning_range(setup: Setup, beam: int) -> tuple[float, float]:
    try:
        return scan_range(setup, beam)
    except InputError:  # the setup cannot be solved, and the user needs the sliders to mend it
        return setup.beams[beam].detuning_mhz - 25, setup.beams[beam].detuning_mhz + 25


def sliders_for(setup: Setup) -> tuple[SliderSpec, ...]:
    """The mode's sliders first, then the rest in the order of the setup file."""
    sliders = [slider_for(setup, path) for path in tunable_values(setup)]
    return START, *sorted(sliders, key=lambda slider: slider.group != "Mode")
