"""Parameter paths: one name for each value of a Setup, such as ``493.detuning_mhz``."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.setups import light
from coolcore.setups.files import parse_toml
from coolcore.setups.schema import TABLES, Setup
from coolcore.setups.validation import keys_of, setup_from_data, setup_to_data

Location = tuple[Any, ...]
_TEXT_KEYS = ("title", "name", "species", "transition", "trap_ion")
_LIST_KEYS = ("direction", "eta", "ions")
# Setting a key drops the keys that say the same thing another way.
_REPLACES = {
    "rabi_mhz": ("intensity_mw_mm2",),
    "intensity_mw_mm2": ("rabi_mhz",),
    "name": ("frequency_mhz", "eta", "emission_eta"),
    "frequency_mhz": ("name",),
}


def _tables(data: Mapping[str, Any]) -> Iterator[tuple[str, Location, str, Mapping[str, Any]]]:
    """Each table's path prefix, location, kind and content."""
    for index, beam in enumerate(data.get("beam", ())):
        yield beam["name"], ("beam", index), "beam", beam
    for name in TABLES:
        yield name, (name,), name, data.get(name, {})


def _locations(data: Mapping[str, Any], transitions: tuple[str, ...] = ()) -> dict[str, Location]:
    found: dict[str, Location] = {"title": ("title",)}
    for prefix, location, kind, table in _tables(data):
        for key in keys_of(kind):
            found[f"{prefix}.{key}"] = (*location, key)
            entries = {"trap_mhz": "xyz", "decay_mhz": transitions}.get(key, ())
            for entry in range(len(table.get(key, ()))) if key in _LIST_KEYS else entries:
                found[f"{prefix}.{key}.{entry}"] = (*location, key, entry)
    return found


def _locate(locations: Mapping[str, Location], path: str) -> Location:
    if path not in locations:
        raise InputError(f"Unknown parameter path {quoted(path)}. {suggest(str(path), locations)}")
    return locations[path]


def _parse_number(path: str, text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{path} must be a number, not {quoted(text)}.") from None


def _convert(path: str, location: Location, value: Any) -> Any:
    """Text as typed on a command line, or a NumPy value, in the type that the path holds."""
    if not isinstance(value, str):
        return value.tolist() if hasattr(value, "tolist") else value
    key = location[-1]
    if key in _TEXT_KEYS or "ions" in location[:-1]:
        return value
    if key in _LIST_KEYS:
        items = re.findall(r"[^\s,\[\]\"']+", value)
        return items if key == "ions" else [_parse_number(path, item) for item in items]
    if key in ("trap_mhz", "decay_mhz"):
        try:
            return parse_toml(f"v = {value}")["v"]
        except InputError:
            raise InputError(f"{path} is a table: set one entry of it, as in {path}.NAME=1.") from None
    return _parse_number(path, value)


def assign(data: dict[str, Any], values: Mapping[str, Any], transitions: tuple[str, ...] = ()) -> None:
    """Write values by path into the plain data of a setup."""
    locations = _locations(data, transitions)
    for path, value in values.items():
        location = _locate(locations, path)
        table: Any = data
        try:
            for part in location[:-1]:
                table = table[part] if isinstance(part, int) else table.setdefault(part, {})
            table[location[-1]] = _convert(path, location, value)
        except (IndexError, TypeError):
            raise InputError(f"{path} no longer exists after the values set before it.") from None
        for replaced in _REPLACES.get(location[-1], ()):
            table.pop(replaced, None)


def with_values(setup: Setup, values: Mapping[str, Any]) -> Setup:
    """A new Setup with the values at these paths changed, and checked together.

    Numbers and lists may be given as text. Setting a beam's ``rabi_mhz`` drops its intensity, and
    the other way round.
    """
    data = setup_to_data(setup)
    assign(data, values, tuple(setup.atom.scheme.transitions))
    return setup_from_data(data)


def get_value(setup: Setup, path: str) -> Any:
    """The value at a path, or None if the setup has none there."""
    location = _locate(_locations(setup_to_data(setup), tuple(setup.atom.scheme.transitions)), path)
    match location:
        case ("beam", index, "rabi_mhz"):
            return light.rabi_mhz(setup.atom, setup.beams[index])
        case ("beam", index, "intensity_mw_mm2"):
            return light.intensity_mw_mm2(setup.atom, setup.beams[index])
        case ("atom", "decay_mhz", transition):
            return setup.atom.decay_of(transition)
    value: Any = setup
    for part in location:
        if value is not None:
            value = value[part] if isinstance(part, int) else getattr(value, "beams" if part == "beam" else part)
    return value


def get_number(setup: Setup, path: str) -> float:
    """The value at a path that is to be varied, which must be one number."""
    value = get_value(setup, path)
    if not isinstance(value, float):
        problem = "is not set in this setup" if value is None else "is not a single number"
        raise InputError(f"{path} {problem}, so it cannot be varied.")
    return value


def tunable_values(setup: Setup) -> dict[str, float]:
    """The numbers that one turns at the table, by path: what the dashboard's sliders show."""
    values = {"field.gauss": setup.field.gauss} if setup.field else {}
    for beam in setup.beams:
        keys = ["detuning_mhz", beam.strength_key, "linewidth_khz"]
        keys += ["polarization_deg", "ellipticity_deg"] if beam.direction else []
        values |= {f"{beam.name}.{key}": getattr(beam, key) for key in keys}
    if setup.crystal:
        values |= {f"crystal.trap_mhz.{axis}": value for axis, value in setup.crystal.trap_mhz}
    if setup.mode.frequency_mhz and setup.mode.eta:
        values["mode.frequency_mhz"] = setup.mode.frequency_mhz
        values |= {f"mode.eta.{index}": eta for index, eta in enumerate(setup.mode.eta)}
    return values | {"mode.heating_per_s": setup.mode.heating_per_s}
