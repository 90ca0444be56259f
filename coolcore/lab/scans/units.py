"""Units of frequency and time, as headers and users write them."""

import re
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted

_LIGHT_NM_MHZ = 299_792_458e3
OPTICAL = ("THz", "nm")
"""A wavemeter's units. The wavelength is that in vacuum."""


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    powers: dict[str, int]
    """Each unit as a power of ten of the default one."""
    default: str
    spellings: dict[str, str]
    """Other ways to write the units, in lower case, and units that are no power of ten."""

    def find(self, word: str) -> str | None:
        """The unit that ``word`` spells, in any case. Only mHz is not taken for MHz."""
        known = {unit.lower(): unit for unit in self.powers} | self.spellings
        return None if word == "mHz" else known.get(word.lower())

    def convert(self, values: Floats, unit: str) -> Floats:
        if unit == "nm":
            return _LIGHT_NM_MHZ / np.where(values > 1, values, np.nan)
        # Dividing by 1e6 rounds correctly, where multiplying by 1e-6 does not.
        power = self.powers[unit]
        return values * 10.0**power if power >= 0 else values / 10.0**-power

    @property
    def listed(self) -> str:
        *most, last = dict.fromkeys([*self.powers, *self.spellings.values()])
        return f"{', '.join(most)} or {last}"


FREQUENCY = Dimension(
    "frequency",
    {"Hz": -6, "kHz": -3, "MHz": 0, "GHz": 3, "THz": 6},
    "MHz",
    {
        prefix + word: unit
        for prefix, unit in (("", "Hz"), ("kilo", "kHz"), ("mega", "MHz"), ("giga", "GHz"), ("tera", "THz"))
        for word in ("hz", "hertz")
    }
    | {"nm": "nm"},
)
TIME = Dimension(
    "time",
    {"ns": -6, "us": -3, "ms": 0, "s": 3},
    "ms",
    {"µs": "us", "μs": "us", "sec": "s"}
    | {
        prefix + word: unit
        for prefix, unit in (("", "s"), ("milli", "ms"), ("micro", "us"), ("nano", "ns"))
        for word in ("second", "seconds")
    }
    | {"msec": "ms", "usec": "us", "µsec": "us", "μsec": "us", "nsec": "ns"},
)

_FOREIGN = re.compile(r"(?i)\w*(hz|hertz)|[mk]?rad|nm|m?v|volts?|ps|min(utes)?|mu|ftw|gamma|γ|linewidths")
_LETTERS = re.compile(r"[^\W\d_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=(?:[KMGT]|(?<![km]))Hz)|(?<=[a-z]{2})(?=[km]Hz)")
_PARTED = re.compile(r"(?<![^\W_])([kmgt]|kilo|mega|giga|tera|milli)[\s_.-](?=hz|hertz)", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_MULTIPLE = re.compile(
    r"(?:\b|[x×*])(?:10+|10\s?(?:\^|\*\*)\s?[-−]?\d+|10[⁻⁰¹²³⁴-⁹]+|1e[-+]?\d+)\s?[*×]?\s?[a-zµμ]{0,2}(?:hz|s)\b",
    re.IGNORECASE,
)


def _words(label: str) -> list[str]:
    """A header's words, with the unit whole in both "detuningMHz" and "detuning_k_hz"."""
    return _LETTERS.findall(_PARTED.sub(r"\1", _CAMEL.sub(" ", label)))


def is_unit(word: str) -> bool:
    return word == "mHz" or bool(FREQUENCY.find(word) or TIME.find(word))


def units_in(label: str, dimension: Dimension) -> set[str]:
    """The units that a header names."""
    # In "counts/s" and "counts per ms" the time is no unit of the column.
    label = re.sub(r"(?i)(counts?|cts|photons|rad|1)(\s?/\s?|[\s_]per[\s_])\w+|'s\b", " ", label)
    units = {unit for word in _words(label) if (unit := dimension.find(word))}
    # In "397 nm detuning" the wavelength names the laser.
    names_a_laser = len(units) > 1 or not re.search(r"(?i)(?<![\d\s_-])[\s_-]*nm|(wavelength|lambda|λ).*nm", label)
    return units - {"nm"} if names_a_laser else units


def header_unit(label: str, dimension: Dimension) -> str | None:
    """The one unit that a header names, or None. A unit that cannot be used is refused."""
    fix = f"Set the unit to {dimension.listed}"
    bracket = _BRACKETS.search(label)
    units = (bracket and units_in(bracket[1], dimension)) or units_in(label, dimension)
    words = _words(label)
    if dimension is FREQUENCY and "mHz" in words:
        raise InputError(f"The header {quoted(label)} says mHz, which is millihertz but is often meant as MHz. {fix}.")
    if len(units) > 1:
        raise InputError(f"The header {quoted(label)} names more than one unit. {fix}.")
    last = words[-1] if len(words) > 1 else ""
    foreign = bracket or _FOREIGN.fullmatch(last) or is_unit(last) or "rad" in words
    if _MULTIPLE.search(label) or (foreign and not units):
        raise InputError(
            f"The header {quoted(label)} does not give a plain unit of {dimension.name}. "
            f"{fix}, or choose another column."
        )
    return next(iter(units), None)


def chosen_unit(unit: object, dimension: Dimension) -> str:
    found = dimension.find(unit.strip()) if isinstance(unit, str) else None
    if found is None:
        raise InputError(f"The unit must be {dimension.listed}, not {quoted(unit)}.")
    return found
