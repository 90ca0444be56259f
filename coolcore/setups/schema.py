"""The Setup: everything that describes one cooling experiment, in the units that people type."""

from typing import Annotated, Any, Literal, NoReturn, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.setups.species import SPECIES, Species, canonical_ion, ion_mass_u

FORMAT = 1
MAX_IONS = 100
MAX_BEAMS = 32
MAX_MHZ = 1e6
MIN_MHZ = 1e-6
TABLES = ("atom", "field", "crystal", "mode")


class _Frozen(dict[str, float]):
    """A dict that can be hashed, since it cannot change."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A Setup cannot change. Make a new one with coolcore.with_values.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def _direction(vector: tuple[float, ...]) -> tuple[float, ...]:
    if len(vector) != 3:
        raise InputError("a direction needs three numbers, [x, y, z].")
    if not any(vector):
        raise InputError("a direction cannot be [0, 0, 0].")
    return vector


def _ion(name: str) -> str:
    ion_mass_u(name)
    return canonical_ion(name)


def _species(name: str) -> str:
    for spelling in (canonical_ion(name), name.strip().lower()):
        if spelling in SPECIES:
            return spelling
    raise InputError(f"there is no level scheme for {quoted(name)}. Choose from: {', '.join(SPECIES)}.")


def _number(low: float | None = None, high: float | None = None) -> Any:
    return Field(strict=True, allow_inf_nan=False, ge=low, le=high)


Amount = Annotated[float, _number(0, MAX_MHZ)]
Frequency = Annotated[float, _number(MIN_MHZ, MAX_MHZ)]
Angle = Annotated[float, _number(-3600, 3600)]
Direction = Annotated[tuple[Annotated[float, _number()], ...], AfterValidator(_direction)]
Ion = Annotated[str, AfterValidator(_ion)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, validate_default=True)


class Atom(Table):
    species: Annotated[str, AfterValidator(_species)]
    decay_mhz: Annotated[dict[str, Amount], AfterValidator(_Frozen)] = Field(default_factory=dict)

    @property
    def scheme(self) -> Species:
        return SPECIES[self.species]

    def decay_of(self, transition: str) -> float:
        """A transition's partial decay rate over 2π, in MHz."""
        return self.decay_mhz.get(transition, self.scheme.transitions[transition].decay_mhz)

    def check_transition(self, name: str, where: str) -> None:
        if name not in self.scheme.transitions:
            hint = suggest(name, self.scheme.transitions)
            raise InputError(f"{where}: {self.species} has no transition {quoted(name)}. {hint}")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.decay_mhz:
            self.check_transition(name, "decay_mhz")
        missing = [name for name in self.scheme.transitions if name not in self.decay_mhz]
        if missing and not self.scheme.is_real:
            raise InputError(f"the {self.species} model needs decay_mhz for {' and '.join(missing)}.")
        if sum(map(self.decay_of, self.scheme.transitions)) < MIN_MHZ:
            raise InputError("decay_mhz is zero on every transition, so the ion never settles.")
        return self


class MagneticField(Table):
    gauss: Annotated[float, _number(0, 1e4)]
    direction: Direction


class Beam(Table):
    name: Annotated[str, Field(min_length=1, max_length=80)]
    transition: str
    detuning_mhz: Annotated[float, _number(-MAX_MHZ, MAX_MHZ)]
    intensity_mw_mm2: Amount | None = None
    rabi_mhz: Amount | None = None
    linewidth_khz: Annotated[float, _number(0, 1e9)] = 0.0
    direction: Direction | None = None
    polarization_deg: Angle = 0.0
    ellipticity_deg: Angle = 0.0

    @property
    def strength_key(self) -> str:
        """Which of the two ways to give its strength this beam uses."""
        return "intensity_mw_mm2" if self.rabi_mhz is None else "rabi_mhz"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.intensity_mw_mm2 is None) == (self.rabi_mhz is None):
            raise InputError("give exactly one of intensity_mw_mm2 and rabi_mhz.")
        if self.name in TABLES:
            raise InputError(f"a beam cannot be named '{self.name}', since parameter paths use that word.")
        return self


class Trap(Table):
    x: Frequency
    y: Frequency
    z: Frequency


class Crystal(Table):
    """A linear chain along z. ``trap_mhz`` are the frequencies of one ``trap_ion`` alone."""

    ions: Annotated[tuple[Ion, ...], Field(min_length=1, max_length=MAX_IONS)]
    trap_ion: Ion
    trap_mhz: Trap

    @property
    def mode_names(self) -> tuple[str, ...]:
        return tuple(f"{axis}{index + 1}" for axis in "xyz" for index in range(len(self.ions)))


class Mode(Table):
    name: str | None = None
    frequency_mhz: Frequency | None = None
    eta: tuple[Annotated[float, _number(-10, 10)], ...] | None = None
    emission_eta: Annotated[float, _number(0, 10)] | None = None
    heating_per_s: Annotated[float, _number(0, 1e12)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name is not None and (self.frequency_mhz, self.eta, self.emission_eta) != (None, None, None):
            raise InputError("give either a crystal mode's name, or frequency_mhz and eta, but not both.")
        if (self.frequency_mhz is None) != (self.eta is None) or (self.emission_eta and self.eta is None):
            raise InputError("a mode given by hand needs both frequency_mhz and eta.")
        return self


class Setup(Table):
    """One experiment. It is frozen and hashable: ``load_setup`` reads one, ``with_values`` varies it."""

    format: Literal[1] = 1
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
        if self.atom.scheme.is_real:
            self._check_real_ion()
        else:
            self._check_toy()
        self._check_mode()
        return self

    def _check_real_ion(self) -> None:
        species = self.atom.species
        if self.field is None:
            raise InputError(f"{species} needs a [field] table, with gauss and direction.")
        for beam in self.beams:
            if beam.direction is None:
                raise InputError(f"{beam.name}.direction is missing: a beam on a real ion needs one.")
        if self.crystal and species not in self.crystal.ions:
            raise InputError(f"crystal.ions holds no {species}, so the beams have no ion to cool.")

    def _check_toy(self) -> None:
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

    def _check_mode(self) -> None:
        name, eta = self.mode.name, self.mode.eta
        if eta is not None and len(eta) != len(self.beams):
            raise InputError(f"mode.eta needs one value a beam: {len(self.beams)}, not {len(eta)}.")
        if name is None:
            return
        if self.crystal is None:
            raise InputError("mode.name needs a [crystal]. Without one, give mode.frequency_mhz and mode.eta.")
        if name not in self.crystal.mode_names:
            count = len(self.crystal.ions)
            known = "x1, y1 and z1" if count == 1 else ", ".join(f"{a}1 to {a}{count}" for a in "xyz")
            raise InputError(f"mode.name: this crystal has no mode {quoted(name)}. Its modes are {known}.")
