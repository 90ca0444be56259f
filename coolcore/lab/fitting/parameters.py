"""What a fit varies: each parameter's start, its limits, and the range that the search covers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError
from coolcore.lab.fitting.micromotion import PATHS as MICROMOTION
from coolcore.model.motion import wavevectors
from coolcore.setups.paths import get_number, with_tuned
from coolcore.setups.schema import MAX_MHZ, STRENGTH_KEYS, Setup

TEMPERATURE = "temperature_mk"
OFFSET = "offset_mhz"
"""Added to the scan's detunings to give the true ones."""
_FACTOR = 2.5
_USUAL_LINEWIDTH_MHZ = 20.0
"""The three constants below are for an ion with this Γ/2π. They are scaled in proportion for any other."""
_START_TEMPERATURE_MK = 0.5
_SHIFT_MHZ = 4.0
# The step size of a quantity that cannot be negative, for when it starts at zero.
_SIZES = {"linewidth_khz": 100.0, TEMPERATURE: 0.3, "gauss": 1.0, "intensity_mw_mm2": 0.3, "rabi_mhz": 5.0}


@dataclass(frozen=True)
class Parameter:
    path: str
    start: float
    size: float
    """The scale of the search. It covers start ± size or, for a positive quantity, a factor of 2.5 either
    side of size.
    """
    low: float = -MAX_MHZ / 2
    high: float = MAX_MHZ / 2

    def guess(self, position: float) -> float:
        """A starting value, for a position from −1 to 1."""
        value = self.size * _FACTOR**position if self.low >= 0 else self.start + position * self.size
        return min(max(value, self.low), self.high)

    @property
    def is_motional(self) -> bool:
        """Whether it acts only through the thermal motion, and so leaves the spectrum at rest unchanged."""
        return self.path == TEMPERATURE or self.path.startswith(("crystal.trap_mhz.", "mode."))


def _frequency_scale(setup: Setup) -> float:
    return setup.atom.linewidth_mhz() / _USUAL_LINEWIDTH_MHZ


def start_temperature_mk(setup: Setup) -> float:
    """Where a fitted temperature starts: near the Doppler limit."""
    return _START_TEMPERATURE_MK * _frequency_scale(setup)


def has_motion(setup: Setup) -> bool:
    """Whether a temperature could change the spectrum."""
    return bool(setup.crystal or setup.mode.eta)


def default_paths(setup: Setup, beam: int) -> list[str]:
    """What is usually least well known: every beam's strength, and the other beams' detunings and linewidths."""
    paths = [f"{each.name}.{each.strength_key}" for each in setup.beams]
    others = [each.name for index, each in enumerate(setup.beams) if index != beam]
    # Beams from one laser have one linewidth.
    lasers = {each.laser_name: each.name for each in reversed(setup.beams) if each.name in others}
    keys = {name: ("detuning_mhz", *["linewidth_khz"] * (name in lasers.values())) for name in others}
    return paths + [f"{name}.{key}" for name in others for key in keys[name]]


def _micromotion(setup: Setup, path: str, start: float) -> Parameter:
    """The search covers modulation indices up to about five, or a few times the start's."""
    k = wavevectors(setup)
    per_index = 1 / (np.abs(k[:, MICROMOTION.index(path)]).max() or np.abs(k).max())
    size, limit = max(2 * per_index, abs(start)), max(12 * per_index, 4 * abs(start))
    # Reversing the whole vector changes no spectrum. So a lone component is held to one sign.
    if start >= 0 and not any(get_number(setup, other) for other in MICROMOTION if other != path):
        return Parameter(path, start or 0.3 * per_index, size, -1e-9, limit)
    return Parameter(path, start, size, -limit, limit)


def _parameter(setup: Setup, path: str, temperature_mk: float) -> Parameter:
    start = temperature_mk if path == TEMPERATURE else 0.0 if path == OFFSET else get_number(setup, path)
    key = path.rpartition(".")[2]
    if key in ("detuning_mhz", "offset_mhz", "a_mhz", "b_mhz"):
        return Parameter(path, start, _SHIFT_MHZ * _frequency_scale(setup))
    if key == "rf_mhz":
        return Parameter(path, start, 0.02 * start)
    if path in MICROMOTION:
        return _micromotion(setup, path, start)
    if key.endswith("_deg"):
        return Parameter(path, start, 20.0, -3600, 3600)
    if ".direction." in path or path.startswith("mode.eta."):
        return Parameter(path, start, 0.3 * abs(start) or 0.1, *((-10, 10) if ".eta." in path else ()))
    usual = _SIZES[key] * _frequency_scale(setup) if key in _SIZES else 1.0
    size = max(start, usual) if key == "linewidth_khz" else start or usual
    # At exactly zero a beam or a field leaves the ion dark, and the fit with no slope to follow.
    low = 0.0 if key in ("linewidth_khz", TEMPERATURE) else 1e-3 * size
    return Parameter(path, max(start, low), size, low, min(1e3 * size, MAX_MHZ))


def parameters(setup: Setup, beam: int, paths: Iterable[str], temperature_mk: float) -> list[Parameter]:
    paths = list(dict.fromkeys(paths))
    if f"{setup.beams[beam].name}.detuning_mhz" in paths:
        raise InputError(
            f"{setup.beams[beam].name}.detuning_mhz is what the scan steps through, so it cannot be fitted. "
            f"To fit a shift of the frequency axis, vary {OFFSET}."
        )
    for each in setup.beams:
        if sum(f"{each.name}.{key}" in paths for key in STRENGTH_KEYS) > 1:
            raise InputError(f"{each.name}.rabi_mhz, its intensity and its power are the same thing: vary one of them.")
    widths = [each.laser_name for each in setup.beams if f"{each.name}.linewidth_khz" in paths]
    if shared := [laser for laser in widths if widths.count(laser) > 1]:
        raise InputError(f"The beams of the laser '{shared[0]}' have one linewidth: vary it for one of them.")
    found = [_parameter(setup, path, temperature_mk) for path in paths]
    # Of several parts of the micromotion, only the first can be held to one sign.
    later = [path for path in paths if path in MICROMOTION][1:]
    return [replace(each, low=-each.high) if each.path in later else each for each in found]


def applied(setup: Setup, beam: int, paths: Iterable[str], values: Floats | Iterable[float]) -> Setup:
    """The setup with these values in it. An offset of the scan's axis shifts the scanned beam's detuning too."""
    changes = {path: float(value) for path, value in zip(paths, values, strict=True) if path != TEMPERATURE}
    if offset := changes.pop(OFFSET, 0.0):
        changes[f"{setup.beams[beam].name}.detuning_mhz"] = setup.beams[beam].detuning_mhz + offset
    return with_tuned(setup, changes)
