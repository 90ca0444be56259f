"""The [atom] table: a built-in species, or an ion of the user's own."""

import functools
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.setups.species import SPECIES, SPECIES_DATA, Species, canonical_ion, species_from_data
from coolcore.setups.table import MIN_MHZ, Amount, FrozenDict, Name, SetupTable, Shift, bounded

MAX_STATES = 100
OWN_ION_KEYS = ("nuclear_spin", "nuclear_moment", "levels", "transitions")


def fraction_text(value: float) -> str:
    """``3/2`` or ``2``"""
    return str(Fraction(round(2 * value), 2))


def _half_integer(value: float) -> float:
    if 2 * value % 1:
        raise InputError(f"an angular momentum must be a multiple of 0.5, not {value:g}.")
    return value


def _spelling(name: str) -> str:
    return name.strip().lower() if name.strip().lower() in SPECIES else canonical_ion(name)


Spin = Annotated[float, bounded(0, 20), AfterValidator(_half_integer)]
Citation = Annotated[str, Field(max_length=1000)]


class OwnLevel(SetupTable):
    j: Spin
    g: Annotated[float, bounded(-100, 100)]
    a_mhz: Shift = 0.0
    b_mhz: Shift = 0.0
    source: Citation | None = None


class OwnTransition(SetupTable):
    wavelength_nm: Annotated[float, bounded(1, 1e9)]
    decay_mhz: Amount
    source: Citation | None = None


class Atom(SetupTable):
    """The [atom] table.

    ``levels`` and ``transitions`` together define a new ion. Either alone, or a key of the nucleus, replaces that
    part of the built-in ``species``.
    """

    species: Annotated[Name, AfterValidator(_spelling)]
    decay_mhz: Annotated[dict[str, Amount], AfterValidator(FrozenDict)] = Field(default_factory=dict)
    nuclear_spin: Spin | None = None
    nuclear_moment: Annotated[float, bounded(-100, 100)] | None = None
    levels: Annotated[dict[Name, OwnLevel], Field(min_length=1), AfterValidator(FrozenDict)] | None = None
    transitions: Annotated[dict[Name, OwnTransition], Field(min_length=1), AfterValidator(FrozenDict)] | None = None

    @property
    def is_built_in(self) -> bool:
        return self.levels is self.transitions is self.nuclear_spin is self.nuclear_moment is None

    @property
    def scheme(self) -> Species:
        # Equal dicts may differ in order, and the first level is the ground state.
        return SPECIES[self.species] if self.is_built_in else _own_scheme(self, tuple(self.levels or ()))

    def scheme_data(self) -> dict[str, Any]:
        """The whole level scheme, under the keys that would give it as an ion of the user's own."""
        own = self.model_dump(include=set(OWN_ION_KEYS), exclude_none=True)
        inherited = {} if self.levels and self.transitions else SPECIES_DATA[self.species]
        return {"nuclear_spin": 0.0, "nuclear_moment": 0.0, **inherited, **own}

    def decay_of(self, transition: str) -> float:
        """A transition's partial decay rate over 2π, in MHz."""
        return self.decay_mhz.get(transition, self.scheme.transitions[transition].decay_mhz)

    def width_mhz(self, level: str) -> float:
        """A level's natural linewidth Γ/2π: the sum of its decay rates."""
        return sum(self.decay_of(name) for name, line in self.scheme.transitions.items() if line.upper == level)

    def linewidth_mhz(self, transition: str | None = None) -> float:
        """The natural linewidth of a transition's upper level or, for None, the largest of any."""
        lines = self.scheme.transitions
        return max(self.width_mhz(lines[name].upper) for name in ([transition] if transition else lines))

    def check_transition(self, name: str, where: str) -> None:
        if name not in self.scheme.transitions:
            hint = suggest(name, self.scheme.transitions)
            raise InputError(f"{where}: {self.species} has no transition {quoted(name)}. {hint}")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.levels and self.transitions):
            if self.species not in SPECIES:
                raise InputError(
                    f"there is no level scheme for {quoted(self.species)}. Choose from {', '.join(SPECIES)}, "
                    "or give both levels and transitions."
                )
            if not (self.is_built_in or SPECIES[self.species].is_real):
                raise InputError(f"the {self.species} model has no levels or nucleus to change.")
        for name in self.decay_mhz:
            self.check_transition(name, "decay_mhz")
        missing = [name for name in self.scheme.transitions if name not in self.decay_mhz]
        if missing and not self.scheme.is_real:
            raise InputError(f"the {self.species} model needs decay_mhz for {' and '.join(missing)}.")
        if sum(map(self.decay_of, self.scheme.transitions)) < MIN_MHZ:
            raise InputError("decay_mhz is zero on every transition, so the ion never settles.")
        return self


def _check_transitions(scheme: Species) -> None:
    lines = scheme.transitions
    for name, line in lines.items():
        lower, upper = scheme.levels[line.lower].j, scheme.levels[line.upper].j
        if abs(upper - lower) not in (0, 1) or upper == lower == 0:
            raise InputError(
                f"{quoted(name)} joins j = {fraction_text(lower)} to {fraction_text(upper)}, "
                "so it is not a dipole transition."
            )
    ground = next(iter(scheme.levels))
    if any(line.upper == ground for line in lines.values()):
        raise InputError(f"the first level, {quoted(ground)}, is the ground state, so it cannot be an upper level.")
    above = {(line.lower, line.upper) for line in lines.values()}
    for middle in scheme.levels:
        above |= {(low, high) for low, one in above if one == middle for other, high in above if other == middle}
    if looped := [low for low, high in above if low == high]:
        raise InputError(f"the transitions put the level {quoted(min(looped))} above itself.")


@functools.lru_cache(maxsize=256)
def _own_scheme(atom: Atom, order: tuple[str, ...]) -> Species:
    scheme = species_from_data(atom.scheme_data())
    if scheme.state_count > MAX_STATES:
        raise InputError(f"this ion has {scheme.state_count} states, which is past the limit of {MAX_STATES}.")
    _check_transitions(scheme)
    if atom.nuclear_spin is None and not scheme.nuclear_spin:
        for name, level in scheme.levels.items():
            if level.a_mhz or level.b_mhz:
                raise InputError(f"the level {quoted(name)} has hyperfine constants, so give nuclear_spin too.")
    return scheme
