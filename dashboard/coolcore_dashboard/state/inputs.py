"""Everything that the live plots depend on, as one frozen value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from coolcore.base.errors import checked_number
from coolcore.model.motion import all_modes, selected_mode
from coolcore.setups.paths import with_tuned
from coolcore.setups.schema import Setup

DEFAULT_PRESET = "ba-experiment"
OPENING_TARGET = 2.0
"""The target n of the page that opens without a link. Heating holds that preset at n = 1.09, above the usual target."""
MAX_N0 = 1e5
MAX_TEMPERATURE_MK = 1e3
CONDITIONS = {
    "n0": (0, MAX_N0),
    "target": (0.01, MAX_N0),
    "temperature_mk": (0, MAX_TEMPERATURE_MK),
    "efficiency_percent": (0, 100),
}
"""The limits of each input that is not part of the setup."""


@dataclass(frozen=True)
class Inputs:
    """The setup, and the settings of the page that are not saved in a setup file."""

    setup: Setup
    n0: float = 100.0
    temperature_mk: float = 0.0
    """The temperature of every mode, for the spectrum only."""
    beam: int = 0
    """The index of the beam that the spectrum scans."""
    switched_off: tuple[tuple[str, float], ...] = ()
    """The path of each strength that was switched to zero, and the value that it gets back."""
    target: float = 1.0
    """The n that counts as recooled."""
    efficiency_percent: float = 0.1
    """The share of one transition's photons that the detector counts."""

    def with_setup(self, setup: Setup) -> "Inputs":
        """With another setup, in which the spectrum scans the beam of the same name if there is one."""
        names, scanned = [beam.name for beam in setup.beams], self.setup.beams[self.beam].name
        beam = names.index(scanned) if scanned in names else self.beam if self.beam < len(names) else 0
        return replace(self, setup=setup, beam=beam)

    def changed(self, values: Mapping[str, Any]) -> "Inputs":
        """With new values by parameter path, or for the ``CONDITIONS``."""
        own = {key: checked_number(key, values[key], *limits) for key, limits in CONDITIONS.items() if key in values}
        paths = {path: value for path, value in values.items() if path not in own}
        return replace(self, setup=with_tuned(self.setup, paths) if paths else self.setup, **own)  # type: ignore[arg-type]


def check_solvable(setup: Setup) -> Setup:
    """Refuse a setup that is well formed but cannot be solved, such as an unstable trap."""
    all_modes(setup)
    selected_mode(setup)
    return setup
