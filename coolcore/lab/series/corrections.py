"""What to change in the lab, so that the ion sees the intended setup again."""

from dataclasses import dataclass

from coolcore.lab.fitting.parameters import OFFSET, TEMPERATURE
from coolcore.lab.fitting.scan_fit import Fit
from coolcore.setups.paths import get_number
from coolcore.setups.schema import Setup

_POWER_EXPONENT = {"intensity_mw_mm2": 1, "power_uw": 1, "rabi_mhz": 2}
"""A beam's power goes as this power of each measure of its strength."""
_NOT_SETTINGS = (TEMPERATURE, "linewidth_khz")


@dataclass(frozen=True)
class Correction:
    """An amount to add to a setting, in the setting's unit or, for a beam's power, in per cent."""

    change: float
    error: float


def is_strength(path: str) -> bool:
    return path.rpartition(".")[2] in _POWER_EXPONENT


def correction_name(path: str, scanned_beam: str) -> str:
    """The setting that corrects a fitted value: ``BEAM.power_percent``, or a parameter path."""
    if path == OFFSET:
        return f"{scanned_beam}.detuning_mhz"
    return f"{path.rpartition('.')[0]}.power_percent" if is_strength(path) else path


def corrections(fitted: Fit, intended: Setup) -> dict[str, Correction]:
    """The correction for each fitted value, by ``correction_name``. A value that the fit left undetermined
    gets none.
    """
    found = {}
    for path, value in fitted.values.items():
        key, name = path.rpartition(".")[2], correction_name(path, fitted.beam)
        if (error := fitted.errors[path]) is None or key in _NOT_SETTINGS:
            continue
        if not is_strength(path):
            found[name] = Correction((0.0 if path == OFFSET else get_number(intended, path)) - value, error)
        elif value > error:
            exponent = _POWER_EXPONENT[key]
            factor = (get_number(intended, path) / value) ** exponent
            found[name] = Correction(100 * (factor - 1), 100 * factor * exponent * error / value)
    return found
