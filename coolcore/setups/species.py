"""Level schemes from ``species.toml``, and the names and masses of ions."""

import functools
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any

from coolcore.base.errors import InputError, quoted

_ELECTRON_U = 5.485799090441e-4  # CODATA 2022
_ION = re.compile(r"([0-9]{1,3})[- ]?([a-z]{1,2})\+?|([a-z]{1,2})[- ]?([0-9]{1,3})\+?", re.IGNORECASE)
_REPEATED = re.compile(rf"([0-9]{{1,9}})\s*[x×*]\s*({_ION.pattern})", re.IGNORECASE)


@dataclass(frozen=True)
class Level:
    j: float = 0.0
    g: float = 0.0
    a_mhz: float = 0.0
    b_mhz: float = 0.0
    source: str = ""


@dataclass(frozen=True)
class Transition:
    lower: str
    upper: str
    wavelength_nm: float = 0.0
    decay_mhz: float = 0.0
    source: str = ""


@dataclass(frozen=True, eq=False)
class Species:
    """A level scheme. Equal schemes are one object, so that it can key a cache."""

    levels: dict[str, Level]
    transitions: dict[str, Transition]
    nuclear_spin: float = 0.0
    nuclear_moment: float = 0.0
    """In nuclear magnetons."""

    @property
    def is_real(self) -> bool:
        """Whether it has wavelengths and Zeeman states. The two-level and Λ models have neither."""
        return all(line.wavelength_nm for line in self.transitions.values())

    @property
    def state_count(self) -> int:
        return round((2 * self.nuclear_spin + 1) * sum(2 * level.j + 1 for level in self.levels.values()))

    def f_values(self, level: str) -> list[float]:
        """The total angular momenta of a level, rising."""
        j, spin = self.levels[level].j, self.nuclear_spin
        return [abs(j - spin) + step for step in range(round(2 * min(j, spin)) + 1)]


def _ends(transition: str, levels: Mapping[str, Any]) -> tuple[str, str]:
    for lower in levels:
        if transition.startswith(f"{lower}-") and (upper := transition[len(lower) + 1 :]) in levels:
            return lower, upper
    raise InputError(
        f"the transition {quoted(transition)} must be named LOWER-UPPER, after two of the levels {', '.join(levels)}."
    )


def species_from_data(table: Mapping[str, Any]) -> Species:
    """From one table of ``species.toml``, or the same keys of an ``[atom]``."""
    levels = table["levels"]
    return Species(
        {name: Level(**data) for name, data in levels.items()},
        {name: Transition(*_ends(name, levels), **data) for name, data in table["transitions"].items()},
        table.get("nuclear_spin", 0.0),
        table.get("nuclear_moment", 0.0),
    )


SPECIES_DATA = tomllib.loads(resources.files(__package__).joinpath("species.toml").read_text("utf-8"))
SPECIES = {name: species_from_data(table) for name, table in SPECIES_DATA.items()}


def canonical_ion(name: str) -> str:
    """``138Ba+`` for ``Ba138``, ``138ba+``, ``Ba-138`` and so on. Anything else comes back as it is."""
    match = _ION.fullmatch(name.strip())
    return f"{int(match[1] or match[4])}{(match[2] or match[3]).capitalize()}+" if match else name.strip()


def expanded_ions(ions: Any, most: int) -> Any:
    """A list of ions from text or a list in which ``9x40Ca+`` stands for nine. Anything else comes back as it is."""
    items = re.split(r"\s*,\s*", ions.strip()) if isinstance(ions, str) else ions
    if not isinstance(items, list | tuple):
        return ions
    repeats = [(_REPEATED.fullmatch(item.strip()) if isinstance(item, str) else None, item) for item in items]
    pairs = [(int(match[1]), match[2]) if match else (1, item) for match, item in repeats]
    if (total := sum(count for count, _ in pairs)) > most:
        raise InputError(f"{total} ions are past the limit of {most}.")
    return [ion for count, ion in pairs for _ in range(count)]


@functools.lru_cache(maxsize=512)
def ion_mass_u(name: str) -> float:
    """The mass of a singly charged ion: the atom's, less one electron."""
    import periodictable  # slow to import, and the two-level and Λ models never need it

    match = _ION.fullmatch(canonical_ion(name))
    if not match:
        raise InputError(f"{quoted(name)} is not a singly charged ion. Write mass number and element, as in 171Yb+.")
    try:
        return float(periodictable.elements.symbol(match[2])[int(match[1])].mass) - _ELECTRON_U
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{quoted(name)} is not a known isotope.") from None
