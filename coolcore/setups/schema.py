"""The Setup: everything that describes one cooling experiment, in the units that people type."""

import functools
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.setups.atom import Atom, Spin, fraction_text
from coolcore.setups.species import canonical_ion, expanded_ions, ion_mass_u
from coolcore.setups.table import MAX_MHZ as MAX_MHZ
from coolcore.setups.table import MIN_MHZ as MIN_MHZ
from coolcore.setups.table import Amount, Frequency, Name, SetupTable, Shift, bounded

FORMAT = 2
MAX_IONS = 200
MAX_BEAMS = 32
MAX_TONES = 48
TABLES = ("atom", "field", "crystal", "mode")
STRENGTH_KEYS = ("intensity_mw_mm2", "rabi_mhz", "power_uw")
_MODE_NAME = re.compile(r"(x|y|z|xy|xz|yz|xyz)([1-9][0-9]{0,3})")
_FORMAT_1_SPECIES = ("138Ba+", "40Ca+", "88Sr+", "lambda", "two-level")
_FORMAT_1_IONS = 100


def _vector(vector: tuple[float, ...]) -> tuple[float, ...]:
    if len(vector) != 3:
        raise InputError("a vector needs three numbers, [x, y, z].")
    return vector


def _direction(vector: tuple[float, ...]) -> tuple[float, ...]:
    if len(vector) != 3:
        raise InputError("a direction needs three numbers, [x, y, z].")
    if not any(vector):
        raise InputError("a direction cannot be [0, 0, 0].")
    return vector


def _ion(name: str) -> str:
    ion_mass_u(name)
    return canonical_ion(name)


Angle = Annotated[float, bounded(-3600, 3600)]
Direction = Annotated[tuple[Annotated[float, bounded()], ...], AfterValidator(_direction)]
Ion = Annotated[str, AfterValidator(_ion)]
Ions = Annotated[tuple[Ion, ...], BeforeValidator(functools.partial(expanded_ions, most=MAX_IONS))]


class MagneticField(SetupTable):
    """The [field] table."""

    gauss: Annotated[float, bounded(0, 1e4)]
    direction: Direction


class Sideband(SetupTable):
    """A further tone of a beam, at ``offset_mhz`` from its carrier. ``ratio`` is its intensity over the carrier's."""

    offset_mhz: Shift
    ratio: Amount


class Beam(SetupTable):
    """One [[beam]] table: a laser beam that drives one transition."""

    name: Name
    transition: str
    laser: Name | None = None
    f_lower: Spin | None = None
    f_upper: Spin | None = None
    detuning_mhz: Shift
    intensity_mw_mm2: Amount | None = None
    rabi_mhz: Amount | None = None
    power_uw: Annotated[float, bounded(0, 1e9)] | None = None
    waist_um: Annotated[float, bounded(0.1, 1e6)] | None = None
    linewidth_khz: Annotated[float, bounded(0, 1e9)] = 0.0
    direction: Direction | None = None
    polarization_deg: Angle = 0.0
    ellipticity_deg: Angle = 0.0
    sidebands: Annotated[tuple[Sideband, ...] | None, AfterValidator(lambda tones: tones or None)] = None

    @property
    def strength_key(self) -> str:
        """The key by which this beam's strength is given: one of ``STRENGTH_KEYS``."""
        return next(key for key in STRENGTH_KEYS if getattr(self, key) is not None)

    @property
    def laser_name(self) -> str:
        """The name of its laser. Beams from one laser share their phase noise."""
        return self.laser or self.name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, key) is not None for key in STRENGTH_KEYS) != 1:
            raise InputError("give exactly one of intensity_mw_mm2, rabi_mhz, and power_uw with waist_um.")
        for pair in (("power_uw", "waist_um"), ("f_lower", "f_upper")):
            if (getattr(self, pair[0]) is None) != (getattr(self, pair[1]) is None):
                raise InputError(f"give both {pair[0]} and {pair[1]}, or neither.")
        if self.name in TABLES:
            raise InputError(f"a beam cannot be named '{self.name}', since parameter paths use that word.")
        return self


class Trap(SetupTable):
    """The secular frequencies of one ion, in MHz."""

    x: Frequency
    y: Frequency
    z: Frequency


class Crystal(SetupTable):
    """Ions in a Paul trap whose axis is z: the ``[crystal]`` table of a setup file.

    Parameters
    ----------
    ions : list of str, or str
        Up to 200 singly charged isotopes, in their order along the axis. "9x40Ca+" stands for nine.
    trap_ion : str
        The isotope that ``trap_mhz`` holds for.
    trap_mhz : dict
        The secular frequencies "x", "y" and "z" of one ``trap_ion`` alone, in MHz.
    rf_mhz : float, optional
        The frequency of the trap's drive, in MHz. Without it the trap is a pseudopotential, with no micromotion.
    micromotion_nm : list of three floats, optional
        The amplitude of excess micromotion along x, y and z, in nm. It needs ``rf_mhz``.

    Examples
    --------
    >>> import coolcore
    >>> pair = coolcore.Crystal(ions="2x40Ca+", trap_ion="40Ca+", trap_mhz={"x": 3, "y": 3.2, "z": 1})
    >>> coolcore.modes(pair).frequency_mhz[-2:].round(3)
    array([1.   , 1.732])
    """

    ions: Annotated[Ions, Field(min_length=1)]
    trap_ion: Ion
    trap_mhz: Trap
    rf_mhz: Frequency | None = None
    micromotion_nm: Annotated[tuple[Annotated[float, bounded(-1e5, 1e5)], ...], AfterValidator(_vector)] | None = None

    @property
    def mode_names(self) -> tuple[str, ...]:
        """The modes' names if the ions form a chain. ``coolcore.modes`` gives the names for any shape."""
        return tuple(f"{axis}{index + 1}" for axis in "xyz" for index in range(len(self.ions)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rf_mhz is None and any(self.micromotion_nm or ()):
            raise InputError("micromotion_nm needs rf_mhz, the frequency of the trap's drive.")
        return self


class Mode(SetupTable):
    """The [mode] table: a crystal mode by name, or a mode given by its frequency and η."""

    name: str | None = None
    frequency_mhz: Frequency | None = None
    eta: tuple[Annotated[float, bounded(-10, 10)], ...] | None = None
    emission_eta: Annotated[float, bounded(0, 10)] | None = None
    heating_per_s: Annotated[float, bounded(0, 1e12)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name is not None and (self.frequency_mhz, self.eta, self.emission_eta) != (None, None, None):
            raise InputError("give either a crystal mode's name, or frequency_mhz and eta, but not both.")
        if (self.frequency_mhz is None) != (self.eta is None) or (self.emission_eta and self.eta is None):
            raise InputError("a mode given by hand needs both frequency_mhz and eta.")
        return self


class Setup(SetupTable):
    """One experiment: an ion, its laser beams, its trap and the mode to cool.

    A setup is frozen and hashable. ``load_setup`` reads one, and ``with_values`` makes a changed copy. The arguments
    are the tables of the setup file, each as a dict, and every key names its unit.

    Parameters
    ----------
    format : int, default 1
        The file format, 1 or 2. It is set to the lowest that holds the setup.
    title : str, optional
        A description.
    atom : dict
        ``species``, such as "171Yb+", "lambda" or "two-level". ``decay_mhz`` gives partial decay rates by
        transition, and ``levels`` with ``transitions`` defines a new ion.
    field : dict, optional
        The magnetic field's ``gauss`` and ``direction``. A real ion needs it.
    beam : list of dict
        For each beam its ``name``, ``transition``, ``detuning_mhz``, and one of ``rabi_mhz``, ``intensity_mw_mm2``
        and ``power_uw`` with ``waist_um``. A real ion needs ``direction`` too. Optional keys are ``linewidth_khz``,
        ``polarization_deg``, ``ellipticity_deg``, ``sidebands``, ``laser``, ``f_lower`` and ``f_upper``. The beams
        are read back as ``setup.beams``.
    crystal : Crystal or dict, optional
        The ions and their trap.
    mode : dict, optional
        The selected mode: a crystal mode's ``name`` ("z1" by default), or ``frequency_mhz`` with one ``eta`` for
        each beam. ``heating_per_s`` is the trap's own heating.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.Setup(
    ...     atom={"species": "two-level", "decay_mhz": {"g-e": 20}},
    ...     beam=[{"name": "cooling", "transition": "g-e", "detuning_mhz": -10, "rabi_mhz": 5}],
    ...     mode={"frequency_mhz": 1, "eta": [0.08]},
    ... )
    >>> round(coolcore.cooling_rate(setup, 1).steady_state_mk, 2)
    0.47
    """

    format: Literal[1, 2] = 1
    """The lowest file format that holds this setup, whichever was given."""
    title: Annotated[str, Field(max_length=1000)] | None = None
    atom: Atom
    field: MagneticField | None = None
    beams: Annotated[tuple[Beam, ...], Field(alias="beam", min_length=1, max_length=MAX_BEAMS)]
    crystal: Crystal | None = None
    mode: Mode = Mode()

    def beam_index(self, name: str | None) -> int:
        """The position of the named beam, or of the first for None."""
        names = [beam.name for beam in self.beams]
        if name is not None and str(name) not in names:
            raise InputError(f"There is no beam named {quoted(name)}. {suggest(str(name), names)}")
        return 0 if name is None else names.index(str(name))

    @model_validator(mode="before")
    @classmethod
    def _default_mode(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("crystal") is not None:
            mode = data.get("mode", {})
            if isinstance(mode, dict) and not mode.keys() & {"name", "frequency_mhz", "eta"}:
                return {**data, "mode": {"name": "z1", **mode}}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [beam.name for beam in self.beams]
        for beam in self.beams:
            if names.count(beam.name) > 1:
                raise InputError(f"Two beams are named {quoted(beam.name)}. Give each its own name.")
            self.atom.check_transition(beam.transition, f"{beam.name}.transition")
        self._check_light()
        if self.atom.scheme.is_real:
            self._check_real_ion()
        else:
            self._check_model_atom()
        self._check_mode()
        self.__dict__["format"] = 2 if self._needs_format_2() else 1
        return self

    def _needs_format_2(self) -> bool:
        crystal = self.crystal
        return bool(
            self.atom.species not in _FORMAT_1_SPECIES
            or not self.atom.is_built_in
            or any(beam.laser or beam.sidebands or beam.waist_um or beam.f_lower is not None for beam in self.beams)
            or (crystal and (crystal.rf_mhz or crystal.micromotion_nm or len(crystal.ions) > _FORMAT_1_IONS))
            or (self.mode.name and self.mode.name[1].isalpha())
        )

    def _check_light(self) -> None:
        if (tones := sum(1 + len(beam.sidebands or ()) for beam in self.beams)) > MAX_TONES:
            raise InputError(f"The beams and their sidebands make {tones} tones, past the limit of {MAX_TONES}.")
        first_of: dict[str, Beam] = {}
        for beam in self.beams:
            first = first_of.setdefault(beam.laser_name, beam)
            if first.linewidth_khz != beam.linewidth_khz:
                raise InputError(
                    f"The beams {quoted(first.name)} and {quoted(beam.name)} come from one laser, "
                    f"{quoted(beam.laser_name)}, so they need the same linewidth_khz, but have "
                    f"{first.linewidth_khz:g} and {beam.linewidth_khz:g}."
                )

    def _check_real_ion(self) -> None:
        species = self.atom.species
        if self.field is None:
            raise InputError(f"{species} needs a [field] table, with gauss and direction.")
        for beam in self.beams:
            if beam.direction is None:
                raise InputError(f"{beam.name}.direction is missing: a beam on a real ion needs one.")
            line = self.atom.scheme.transitions[beam.transition]
            for key, f, level in (("f_lower", beam.f_lower, line.lower), ("f_upper", beam.f_upper, line.upper)):
                if f is not None and f not in (known := self.atom.scheme.f_values(level)):
                    raise InputError(
                        f"{beam.name}.{key}: the level {level} of {species} has no F = {fraction_text(f)}. "
                        f"It has F = {', '.join(map(fraction_text, known))}."
                    )
        if self.crystal and species not in self.crystal.ions:
            raise InputError(f"crystal.ions holds no {species}, so the beams have no ion to cool.")

    def _check_model_atom(self) -> None:
        model = f"the {self.atom.species} model"
        if self.field:
            raise InputError(f"[field] has no meaning for {model}, which has no Zeeman states.")
        if self.crystal:
            raise InputError(f"[crystal] has no meaning for {model}. Give mode.frequency_mhz and mode.eta.")
        for beam in self.beams:
            if beam.rabi_mhz is None:
                raise InputError(f"{beam.name}: {model} has no wavelength, so give rabi_mhz, not an intensity.")
            if beam.direction or beam.polarization_deg or beam.ellipticity_deg:
                raise InputError(f"{beam.name}: direction and polarisation have no meaning for {model}.")
            if beam.f_lower is not None:
                raise InputError(f"{beam.name}: f_lower and f_upper have no meaning for {model}.")

    def _check_mode(self) -> None:
        name, eta = self.mode.name, self.mode.eta
        if eta is not None and len(eta) != len(self.beams):
            raise InputError(f"mode.eta needs one value for each beam: {len(self.beams)}, not {len(eta)}.")
        if name is None:
            return
        if self.crystal is None:
            raise InputError("mode.name needs a [crystal]. Without one, give mode.frequency_mhz and mode.eta.")
        # Which names exist depends on the crystal's shape. This refuses only names that no shape has.
        count, match = len(self.crystal.ions), _MODE_NAME.fullmatch(name)
        if not match or int(match[2]) > count * len(match[1]) or len(match[1]) > count:
            known = "x1, y1 and z1" if count == 1 else ", ".join(f"{a}1 to {a}{count}" for a in "xyz")
            raise InputError(f"mode.name: this crystal has no mode {quoted(name)}. As a chain, its modes are {known}.")
