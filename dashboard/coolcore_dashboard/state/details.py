"""The controls that the Setup tab adds to the sliders': names, directions, ions, and a beam in the lab's units."""

import functools
import itertools
import math
import re
from typing import Any

import param

from coolcore.base.errors import InputError, checked_number, quoted
from coolcore.lab import beam_units
from coolcore.lab.starting_points import starting_setup
from coolcore.model.polarization import unit
from coolcore.setups.atom import fraction_text
from coolcore.setups.paths import with_values
from coolcore_dashboard.state import edits
from coolcore_dashboard.state.controls import BeamControls, Controls, FieldControls, NumberWithUnit, TrapControls
from coolcore_dashboard.state.labels import label_of

USUAL_WAIST_UM = 50.0
OWN_ION = "own"
MOTIONS = {"crystal": "the modes of ions in a trap", "hand": "one mode, given by hand"}
# Each of a beam's boxes asks for these again.
_lines = functools.lru_cache(maxsize=8)(beam_units.lines)
_strength = functools.lru_cache(maxsize=8)(beam_units.strength)


class Pointed(Controls):
    """A direction, as a vector and as two angles."""

    direction = param.String(label="Direction", doc="x, y, z in the trap's axes, of any length. A chain lies along z.")
    polar_deg = NumberWithUnit("Angle from z", "°", "0 is along the trap's axis, and 90 across it.", step=1)
    azimuth_deg = NumberWithUnit("Angle about z", "°", "From x towards y.", step=1)

    _azimuth_at_pole = 0.0

    def _angles(self, vector: tuple[float, ...]) -> dict[str, float]:
        x, y, z = unit(vector)
        azimuth = math.degrees(math.atan2(y, x)) if x or y else self._azimuth_at_pole
        return {"polar_deg": round(math.degrees(math.atan2(math.hypot(x, y), z)), 8), "azimuth_deg": round(azimuth, 8)}

    def read(self, key: str) -> Any:
        if key not in ("direction", "polar_deg", "azimuth_deg"):
            return super().read(key)
        if not (vector := super().read("direction")):
            return None
        return ", ".join(f"{part + 0.0:.4g}" for part in vector) if key == "direction" else self._angles(vector)[key]

    def write(self, key: str, value: Any) -> None:
        if key in ("polar_deg", "azimuth_deg"):
            checked_number(self.param[key].label, value, *((0, 180) if key == "polar_deg" else (-360, 360)))
            angles = self._angles(super().read("direction")) | {key: value}
            self._azimuth_at_pole = angles["azimuth_deg"]
            polar, azimuth = map(math.radians, angles.values())
            vector = math.sin(polar) * math.cos(azimuth), math.sin(polar) * math.sin(azimuth), math.cos(polar)
            key, value = "direction", [round(part, 13) + 0.0 for part in vector]
        elif key == "direction":
            value = re.sub(r"[();]", " ", value)
        super().write(key, value)


class FieldDetails(Pointed, FieldControls):
    pass


class TrapDetails(TrapControls):
    ions = param.String(label="Ions", doc="In order along z, as in 171Yb+ 138Ba+. 9x40Ca+ is nine of them.")
    trap_ion = param.String(label="Trap ion", doc="The ion whose secular frequencies are given below.")

    def read(self, key: str) -> Any:
        value = super().read(key)
        return edits.ions_text(value) if key == "ions" and value else value

    def write(self, key: str, value: Any) -> None:
        if key == "ions":
            self.state.edit(edits.with_ions(self.state.setup, value), "Ions")
        else:
            super().write(key, value)


class SetupDetails(Controls):
    species = param.String(label="Species", doc="Choosing one starts afresh, with beams that cool it.")
    title = param.String(label="Title", doc="Of the setup, in its file and its report.")
    motion = param.String(label="Motion", doc="A mode given by hand has a frequency, and an η for each beam.")

    def read(self, key: str) -> Any:
        setup = self.state.setup
        motion = "crystal" if setup.mode.name else "hand" if setup.mode.eta else ""
        species = setup.atom.species if setup.atom.is_built_in else OWN_ION
        return {"species": species, "title": setup.title, "motion": motion}[key]

    def write(self, key: str, value: Any) -> None:
        state = self.state
        if key == "species":
            start = with_values(starting_setup(value), {"title": None})  # the first edit would make the title untrue
            state.load(start, origin=f"the built-in setup for {value}", solvable=False, beam=0)
            state.note = f"These are beams that cool {value}, to start from. Undo brings your setup back."
        elif key == "title":
            state.edit(with_values(state.setup, {"title": value.strip() or None}), "Title")
        else:
            state.take((edits.use_crystal if value == "crystal" else edits.use_one_mode)(state.inputs), "Motion")


class BeamDetails(Pointed, BeamControls):
    """The controls of the beam at ``index``. Its strength can be read and set in every unit."""

    beam_name = param.String(label="Name", doc="It starts the beam's parameter paths, as in NAME.detuning_mhz.")
    on = param.Boolean(label="Switched on", doc="Switching off sets the strength to zero, and remembers it.")
    transition = param.String(label="Transition", doc="The beam drives every line of it, however far off.")
    hyperfine_line = param.String(label="Count from", doc="The zero-field line from which the detuning counts.")
    laser = param.String(label="Laser", doc="Beams with one name here share their phase noise and linewidth.")
    line = param.String(label="Line", doc="The line to which the Rabi frequency and light shift below refer.")
    saturation = NumberWithUnit("Saturation", "I/Iₛₐₜ", "2Ω²/A², with A the transition's partial decay rate.")
    line_rabi_mhz = NumberWithUnit("Rabi on the line", "MHz", "With the polarisation and Clebsch-Gordan factors.")
    light_shift_mhz = NumberWithUnit(
        "Light shift", "MHz", "Of the line's lower state, by this beam on this line alone."
    )
    eta = NumberWithUnit("η", "", "This beam's signed Lamb-Dicke parameter on the mode.", step=0.001)

    _chosen_line = ""

    def hyperfine_lines(self) -> dict[str, str]:
        """The label of each choice of ``hyperfine_line``."""
        scheme = self.state.setup.atom.scheme
        line, beam = scheme.transitions[self.beam.transition], self.beam
        pairs = itertools.product(scheme.f_values(line.lower), scheme.f_values(line.upper))
        return {"": "the levels' centres"} | {
            f"{lower:g} {upper:g}": f"F = {fraction_text(lower)} → F′ = {fraction_text(upper)}"
            for lower, upper in pairs
            if (scheme.nuclear_spin and abs(lower - upper) <= 1) or (lower, upper) == (beam.f_lower, beam.f_upper)
        }

    def lines(self) -> list[str]:
        return [line.label for line in _lines(self.state.setup, self.beam.name)]

    def _line(self) -> str:
        return self._chosen_line if self._chosen_line in (known := self.lines()) else known[0]

    def read(self, key: str) -> Any:
        beam, setup = self.beam, self.state.setup
        match key:
            case "beam_name":
                return beam.name
            case "on":
                return bool(getattr(beam, beam.strength_key))
            case "hyperfine_line":
                return "" if beam.f_lower is None else f"{beam.f_lower:g} {beam.f_upper:g}"
            case "line":
                return self._line()
            case "eta":
                return setup.mode.eta and setup.mode.eta[setup.beams.index(beam)]
        if key in beam_units.UNITS and key != beam.strength_key:
            return getattr(_strength(setup, beam.name, line=self._line()), key)
        return super().read(key)

    def write(self, key: str, value: Any) -> None:
        state, beam = self.state, self.beam
        match key:
            case "beam_name":
                state.take(edits.rename_beam(state.inputs, self.index, value), f"Name of beam {beam.name}")
            case "on":
                edit = f"Switch {'on' if value else 'off'} beam {beam.name}"
                state.take(edits.switch(state.inputs, self.index, value), edit)
            case "transition":
                self._edit(key, transition=value, f_lower=None, f_upper=None)
            case "hyperfine_line":
                lower, upper = map(float, value.split()) if value else (None, None)
                self._edit("f_lower", f_lower=lower, f_upper=upper)
            case "laser":
                self._join_laser(value.strip())
            case "line":
                self._chosen_line = value
                self.follow()
            case "eta":
                state.change({f"mode.eta.{self.index}": value}, dragged=True)
            case "waist_um":
                self._set_waist(value)
            case _ if key in beam_units.UNITS:
                self._set_strength(key, value)
            case _:
                super().write(key, value)

    def _edit(self, key: str, note: str = "", **values: Any) -> None:
        setup = self.state.setup
        changed = with_values(setup, {self.path(name): value for name, value in values.items()})
        self.state.edit(changed, label_of(self.path(key), setup), note=note)

    def _join_laser(self, name: str) -> None:
        beam = self.beam
        others = (each for each in self.state.setup.beams if each is not beam)
        width = next((each for each in others if each.laser_name == (name or beam.name)), beam).linewidth_khz
        note = f"Beam {quoted(beam.name)} takes its laser's linewidth, {width:g} kHz." * (width != beam.linewidth_khz)
        self._edit("laser", note, laser=name or None, linewidth_khz=width)

    def _set_waist(self, waist_um: float) -> None:
        """A new waist keeps the power. The first one, or none, keeps the intensity."""
        setup, beam = self.state.setup, self.beam
        now = beam_units.strength(setup, beam.name, waist_um=waist_um or None)
        if now.intensity_mw_mm2 is None:
            raise InputError(f"{beam.transition} does not decay, so beam {quoted(beam.name)} has no intensity.")
        if waist_um:
            self._edit("waist_um", power_uw=beam.power_uw if beam.waist_um else now.power_uw, waist_um=waist_um)
        else:
            self._edit("waist_um", intensity_mw_mm2=now.intensity_mw_mm2)

    def _set_strength(self, key: str, value: float) -> None:
        setup, beam = self.state.setup, self.beam
        waist = beam.waist_um or (USUAL_WAIST_UM if key == "power_uw" else None)
        values = beam_units.strength_values(setup, beam.name, key, value, waist_um=waist, line=self._line())
        changed = with_values(setup, values)
        if beam.waist_um and key in ("intensity_mw_mm2", "rabi_mhz"):  # the waist was measured, and stays
            power = beam_units.strength(changed, beam.name, waist_um=waist).power_uw
            changed = with_values(setup, {self.path("power_uw"): power})
        note = f"The waist is taken as {USUAL_WAIST_UM:g} µm until you give it." * (waist != beam.waist_um)
        self.state.edit(changed, f"{self.param[key].label} of beam {beam.name}", note=note)
