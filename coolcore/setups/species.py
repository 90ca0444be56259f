"""Level schemes from ``species.toml``, and the names and masses of ions."""

import functools
import re
import tomllib
from dataclasses import dataclass
from importlib import resources

from coolcore.base.errors import InputError, quoted

_ELECTRON_U = 5.485799090441e-4  # CODATA 2022
_ION = re.compile(r"([0-9]{1,3})[- ]?([a-z]{1,2})\+?|([a-z]{1,2})[- ]?([0-9]{1,3})\+?", re.IGNORECASE)


@dataclass(frozen=True)
class Level:
    j: float = 0.0
    g: float = 0.0
    source: str = ""


@dataclass(frozen=True)
class Transition:
    lower: str
    upper: str
    wavelength_nm: float = 0.0
    decay_mhz: float = 0.0
    source: str = ""


@dataclass(frozen=True)
class Species:
    levels: dict[str, Level]
    transitions: dict[str, Transition]

    @property
    def is_real(self) -> bool:
        """Whether it has wavelengths and Zeeman states. The toys have neither."""
        return all(line.wavelength_nm for line in self.transitions.values())


def _read_species() -> dict[str, Species]:
    tables = tomllib.loads(resources.files(__package__).joinpath("species.toml").read_text("utf-8"))
    return {
        name: Species(
            {level: Level(**data) for level, data in table["levels"].items()},
            {line: Transition(*line.split("-"), **data) for line, data in table["transitions"].items()},
        )
        for name, table in tables.items()
    }


SPECIES = _read_species()


def canonical_ion(name: str) -> str:
    """``138Ba+`` for ``Ba138``, ``138ba+``, ``Ba-138`` and so on. Anything else comes back as it is."""
    match = _ION.fullmatch(name.strip())
    return f"{int(match[1] or match[4])}{(match[2] or match[3]).capitalize()}+" if match else name.strip()


@functools.lru_cache(maxsize=512)
def ion_mass_u(name: str) -> float:
    """The mass of a singly charged ion: the atom's, less one electron."""
    import periodictable  # slow to import, and the toys never need it

    match = _ION.fullmatch(canonical_ion(name))
    if not match:
        raise InputError(f"{quoted(name)} is not a singly charged ion. Write mass number and element, as in 171Yb+.")
    try:
        return float(periodictable.elements.symbol(match[2])[int(match[1])].mass) - _ELECTRON_U
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{quoted(name)} is not a known isotope.") from None
