"""The setup's tables as Param classes: the field, a beam, a sideband, the trap and the mode.

Each parameter declares one control, with its label, unit and explanation. Setting it asks the visitor's state for the
change, and a refused value returns to what it was. The frozen ``Setup`` stays the one record of what is set.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import param

from coolcore.base.errors import InputError
from coolcore.setups.paths import get_value
from coolcore_dashboard.state.inputs import MAX_N0, Inputs


class NumberWithUnit(param.Number):
    """Its slider spans ``softbounds``. Without them, the range follows the value, and goes up to ``reach`` at least."""

    __slots__ = ["log", "optional", "reach", "unit"]

    def __init__(
        self,
        label: str = "",
        unit: str = "",
        doc: str = "",
        *,
        reach: float = 1,
        log: bool = False,
        optional: bool = False,
        **params: Any,
    ) -> None:
        super().__init__(0.0, label=label, doc=doc, **params)
        self.unit, self.reach, self.log, self.optional = unit, reach, log, optional


class Controls(param.Parameterized):
    """The controls of one table. Only those that a view has asked for, with ``use``, follow the state."""

    table: ClassVar[str] = ""
    paths: ClassVar[dict[str, str]] = {}
    """The path within the table, for each parameter whose name differs from it."""

    def __init__(self, state: Any) -> None:
        super().__init__()
        self.state, self._used, self._following = state, list[str](), False
        self.before_following: list[Callable[[], object]] = []
        """Callbacks that update a menu's options before its new value is set."""

    def path(self, key: str) -> str:
        return f"{self.table}.{self.paths.get(key, key)}".lstrip(".")

    def read(self, key: str) -> Any:
        value = getattr(self.state.setup, self.table)
        for part in self.paths.get(key, key).split("."):
            value = value and (value[int(part)] if part.isdigit() else getattr(value, part))
        return value

    def write(self, key: str, value: Any) -> None:
        self.state.change({self.path(key): value}, dragged=isinstance(self.param[key], NumberWithUnit))

    def use(self, key: str) -> Any:
        """The parameter, ready for a widget's ``from_param``."""
        if key not in self._used:
            self._used.append(key)
            self.param.watch(self._edited, key)
            self.follow(key)
        return self.param[key]

    def follow(self, *keys: str) -> None:
        """Take the state's values."""
        following, self._following = self._following, True
        try:
            for prepare in () if keys else self.before_following:
                prepare()
            for key in keys or self._used:
                value = self.read(key)
                if value is None:  # a key that the setup leaves out
                    value = self.param[key].default
                if getattr(self, key) != value:
                    setattr(self, key, value)
        finally:
            self._following = following

    def _edited(self, event: Any) -> None:
        if not self._following:
            self.state.attempt(lambda: self.write(event.name, event.new))
            self.follow(event.name)


class ConditionControls(Controls):
    """What the plots depend on besides the setup. Each is a field of ``Inputs``."""

    n0 = NumberWithUnit(
        "Start n₀", "quanta", "How hot the mode starts, as a coherent state.", softbounds=(1, MAX_N0), log=True
    )
    target = NumberWithUnit(
        "Target n", "quanta", "The phonon number that counts as recooled.", softbounds=(0.01, 1000), log=True
    )
    efficiency_percent = NumberWithUnit(
        "Detection efficiency",
        "%",
        "The share of the brightest transition's photons that your detector counts, for Doppler cooling's headline.",
        softbounds=(0.001, 100),
        log=True,
    )
    temperature_mk = NumberWithUnit(
        "Temperature", "mK", "Of every mode, for the spectrum only. Motion fills in the dips.", softbounds=(0, 5)
    )

    def read(self, key: str) -> Any:
        return getattr(self.state.inputs, key)


class FieldControls(Controls):
    table = "field"
    gauss = NumberWithUnit(
        "B", "G", "The magnetic field. It splits the Zeeman states, and so moves the dark resonances apart.", reach=10
    )


class BeamControls(Controls):
    detuning_mhz = NumberWithUnit(
        "Detuning",
        "MHz",
        "Laser minus atom, from the centres of the two levels or from the beam's hyperfine line. Positive is blue.",
    )
    intensity_mw_mm2 = NumberWithUnit(
        "Intensity", "mW/mm²", "At the ion. More light moves the bright resonance further out."
    )
    rabi_mhz = NumberWithUnit("Rabi frequency", "MHz", "Ω/2π, before the polarisation and Clebsch-Gordan factors.")
    power_uw = NumberWithUnit("Power", "µW", "Of the carrier, at the ion. The intensity is 2P/πw².", optional=True)
    waist_um = NumberWithUnit("Waist", "µm", "The 1/e² radius w at the ion.", reach=50, optional=True)
    linewidth_khz = NumberWithUnit(
        "Linewidth", "kHz", "The laser's Lorentzian full width. It fills in the dips.", reach=500
    )
    polarization_deg = NumberWithUnit(
        "Polarisation",
        "°",
        "The angle from the field's direction. Across the field, 0 is π light.",
        softbounds=(-90, 90),
    )
    ellipticity_deg = NumberWithUnit(
        "Ellipticity", "°", "0 is linear. Along the field, +45 is σ⁺ and −45 is σ⁻.", softbounds=(-45, 45)
    )

    def __init__(self, state: Any, index: int) -> None:
        super().__init__(state)
        self.index = index

    @property
    def beam(self) -> Any:
        beams = self.state.setup.beams
        return beams[min(self.index, len(beams) - 1)]

    def path(self, key: str) -> str:
        return f"{self.beam.name}.{key}"

    def read(self, key: str) -> Any:
        return getattr(self.beam, key)


class SidebandControls(Controls):
    offset_mhz = NumberWithUnit("Offset", "MHz", "The sideband's frequency minus the carrier's.")
    ratio = NumberWithUnit("Ratio", "", "The sideband's intensity over the carrier's.", reach=0.2)

    def __init__(self, state: Any, beam: int, index: int) -> None:
        super().__init__(state)
        self.beam, self.index = beam, index

    def path(self, key: str) -> str:
        return f"{self.state.setup.beams[self.beam].name}.sidebands.{self.index}.{key}"

    def read(self, key: str) -> Any:
        return getattr(self.state.setup.beams[self.beam].sidebands[self.index], key)


_SECULAR = "The secular frequency of one trap ion alone. A chain lies along z."
_MICROMOTION = "The amplitude of excess micromotion along this axis, as from a stray field."


class TrapControls(Controls):
    table = "crystal"
    paths: ClassVar = {
        **{f"{axis}_mhz": f"trap_mhz.{axis}" for axis in "xyz"},
        **{f"micromotion_{axis}_nm": f"micromotion_nm.{index}" for index, axis in enumerate("xyz")},
    }
    x_mhz = NumberWithUnit("Trap x", "MHz", _SECULAR)
    y_mhz = NumberWithUnit("Trap y", "MHz", _SECULAR)
    z_mhz = NumberWithUnit("Trap z", "MHz", _SECULAR)
    rf_mhz = NumberWithUnit(
        "rf drive",
        "MHz",
        "The trap's drive frequency, which brings in micromotion. Empty or 0 leaves it out.",
        reach=100,
        optional=True,
    )
    micromotion_x_nm = NumberWithUnit("Micromotion x", "nm", _MICROMOTION, reach=200)
    micromotion_y_nm = NumberWithUnit("Micromotion y", "nm", _MICROMOTION, reach=200)
    micromotion_z_nm = NumberWithUnit("Micromotion z", "nm", _MICROMOTION, reach=200)

    def write(self, key: str, value: Any) -> None:
        if key == "rf_mhz" and not value:
            self.state.change({"crystal.rf_mhz": None, "crystal.micromotion_nm": None})
        else:
            super().write(key, value)


class ModeControls(Controls):
    table = "mode"
    frequency_mhz = NumberWithUnit("Frequency", "MHz", "The mode's frequency.")
    emission_eta = NumberWithUnit(
        "Emission η", "", "The Lamb-Dicke parameter of an emitted photon. Empty takes the beams' rms η.", optional=True
    )
    heating_per_s = NumberWithUnit(
        "Trap heating", "quanta/s", "The trap's own heating of the mode. It raises the steady-state n.", reach=2000
    )

    def write(self, key: str, value: Any) -> None:
        super().write(key, value or None if key == "emission_eta" else value)


class SharedValue(Controls):
    """One number at any paths, which it sets alike: an entry of a list, or a lesson's control."""

    value = NumberWithUnit("Value", "", "A value of the setup file.")

    def __init__(self, state: Any, paths: tuple[str, ...]) -> None:
        super().__init__(state)
        self._paths = paths

    def read(self, key: str) -> Any:
        try:
            return value_at(self.state.inputs, self._paths[0])
        except InputError:  # the setup has changed, and this control is about to go
            return self.value

    def write(self, key: str, value: Any) -> None:
        self.state.change(dict.fromkeys(self._paths, value), dragged=True)


def value_at(inputs: Inputs, path: str) -> Any:
    """The value at a parameter path, or that of one of the ``ConditionControls``."""
    return getattr(inputs, path) if path in ConditionControls.param else get_value(inputs.setup, path)
