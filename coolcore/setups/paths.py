"""Parameter paths: one name for each value of a Setup, such as ``493.detuning_mhz``."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.setups import light
from coolcore.setups.atom import OWN_ION_KEYS, Atom, OwnLevel, OwnTransition
from coolcore.setups.files import parse_toml
from coolcore.setups.schema import MAX_IONS, Beam, Crystal, MagneticField, Mode, Setup, Sideband
from coolcore.setups.species import expanded_ions
from coolcore.setups.table import keys_of
from coolcore.setups.validation import setup_from_data, setup_to_data

Location = tuple[Any, ...]
_TABLES = {"atom": Atom, "field": MagneticField, "crystal": Crystal, "mode": Mode}
_KEYS = {name: keys_of(table) for name, table in {**_TABLES, "beam": Beam}.items()}
_ROW_KEYS = {"sidebands": keys_of(Sideband), "levels": keys_of(OwnLevel), "transitions": keys_of(OwnTransition)}
_TEXT_KEYS = ("title", "name", "species", "transition", "trap_ion", "laser", "source")
_LIST_KEYS = ("direction", "eta", "ions", "micromotion_nm")
# Setting a key removes the keys that give the same quantity in another way.
_REPLACES = {
    "rabi_mhz": ("intensity_mw_mm2", "power_uw", "waist_um"),
    "intensity_mw_mm2": ("rabi_mhz", "power_uw", "waist_um"),
    "power_uw": ("intensity_mw_mm2", "rabi_mhz"),
    "name": ("frequency_mhz", "eta", "emission_eta"),
    "frequency_mhz": ("name",),
}


def _tables(data: Mapping[str, Any]) -> Iterator[tuple[str, Location, str, Mapping[str, Any]]]:
    """Each table's path prefix, location, kind and content."""
    for index, beam in enumerate(data.get("beam", ())):
        yield beam["name"], ("beam", index), "beam", beam
    for name in _TABLES:
        yield name, (name,), name, data.get(name, {})


def _entries(key: str, table: Mapping[str, Any], atom: Atom | None) -> Any:
    """The names or positions within a key that holds a table or a list."""
    if key in ("decay_mhz", "transitions", "levels"):
        return getattr(atom.scheme, "levels" if key == "levels" else "transitions") if atom else ()
    if key in ("trap_mhz", "micromotion_nm"):
        return "xyz" if key == "trap_mhz" else range(3)
    return range(len(table.get(key, ()))) if key in (*_LIST_KEYS, "sidebands") else ()


def _locations(data: Mapping[str, Any], atom: Atom | None) -> dict[str, Location]:
    found: dict[str, Location] = {"title": ("title",)}
    for prefix, location, kind, table in _tables(data):
        for key in _KEYS[kind]:
            found[f"{prefix}.{key}"] = (*location, key)
            for entry in _entries(key, table, atom):
                if key not in _ROW_KEYS:
                    found[f"{prefix}.{key}.{entry}"] = (*location, key, entry)
                for inner in _ROW_KEYS.get(key, ()):
                    found[f"{prefix}.{key}.{entry}.{inner}"] = (*location, key, entry, inner)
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
    if value.strip().lower() == "none":
        return None
    if key in _LIST_KEYS:
        items = re.findall(r"[^\s,\[\]\"']+", re.sub(r"(?<=\d)\s+([x×*])\s+", r"\1", value))
        return items if key == "ions" else [_parse_number(path, item) for item in items]
    if key in _ROW_KEYS or (key in ("trap_mhz", "decay_mhz") and len(location) == 2):
        try:
            return parse_toml(f"v = {value}")["v"]
        except InputError:
            raise InputError(f"{path} holds several values: give them in TOML, or set one by its own path.") from None
    return _parse_number(path, value)


def assign(data: dict[str, Any], values: Mapping[str, Any], atom: Atom | None = None) -> None:
    """Write values by path into the plain data of a setup. None removes a key."""
    if "crystal" in data:
        data["crystal"]["ions"] = expanded_ions(data["crystal"]["ions"], MAX_IONS)
    locations = _locations(data, atom)
    for path, given in values.items():
        *parents, key = location = _locate(locations, path)
        value = _convert(path, location, given)
        if atom and len(location) == 4 and location[0] == "atom":
            # One number of a built-in ion changes. The rest of the ion must then be written out.
            data["atom"] = copy.deepcopy(atom.scheme_data()) | data["atom"]
        table: Any = data
        try:
            for part in parents:
                empty = [0.0] * 3 if part == "micromotion_nm" else {}
                table = table[part] if isinstance(part, int) else table.setdefault(part, empty)
            table[key] = value
        except (AttributeError, IndexError, TypeError):
            raise InputError(f"{path} no longer exists after the values set before it.") from None
        if isinstance(table, dict):
            for dropped in (key,) if value is None else _REPLACES.get(key, ()):
                table.pop(dropped, None)


def with_values(setup: Setup, values: Mapping[str, Any]) -> Setup:
    """A copy of a setup with some values changed.

    A parameter path names one value as the setup file does: a table or a beam's name, then the key, then any entry
    within it. Examples are ``field.gauss``, ``493.detuning_mhz``, ``crystal.trap_mhz.z`` and
    ``369.sidebands.0.ratio``.

    Parameters
    ----------
    setup : Setup
        The setup to copy. It is not changed.
    values : dict
        The new values by parameter path, each in the unit that its key names. They are checked together. Numbers and
        lists may be given as text, and None removes an optional key. Setting a beam's ``rabi_mhz``,
        ``intensity_mw_mm2`` or ``power_uw`` removes the other two.

    Returns
    -------
    Setup
        The changed copy.

    Raises
    ------
    InputError
        If a path is unknown, or the changed setup is not valid.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("ba-experiment")
    >>> changed = coolcore.with_values(setup, {"field.gauss": 4, "mode.name": "x2"})
    >>> changed.field.gauss, setup.field.gauss
    (4.0, 5.27)
    """
    data = setup_to_data(setup)
    assign(data, values, setup.atom)
    return setup_from_data(data)


def with_tuned(setup: Setup, values: Mapping[str, Any]) -> Setup:
    """``with_values`` for a slider, a fit or a search. A new linewidth goes to every beam of the same laser."""
    lasers = {f"{beam.name}.linewidth_khz": beam.laser_name for beam in setup.beams}
    widths = {lasers[path]: value for path, value in values.items() if path in lasers}
    return with_values(setup, {**{path: widths[name] for path, name in lasers.items() if name in widths}, **values})


def get_value(setup: Setup, path: str) -> Any:
    """One value of a setup, by its parameter path.

    A beam's ``rabi_mhz`` and ``intensity_mw_mm2`` can both be read, whichever way its strength was given. So can the
    built-in data of the ion.

    Parameters
    ----------
    setup : Setup
        The setup to read.
    path : str
        A parameter path, as for ``with_values``, such as "493.detuning_mhz".

    Returns
    -------
    object
        The value, in the unit that its key names. None if the setup does not set it.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("ba-experiment")
    >>> coolcore.get_value(setup, "crystal.trap_mhz.z"), round(coolcore.get_value(setup, "493.rabi_mhz"), 1)
    (1.0, 23.4)
    """
    location = _locate(_locations(setup_to_data(setup), setup.atom), path)
    value: Any = setup
    match location:
        case ("beam", index, "rabi_mhz"):
            return light.rabi_mhz(setup.atom, setup.beams[index])
        case ("beam", index, "intensity_mw_mm2"):
            return light.intensity_mw_mm2(setup.atom, setup.beams[index])
        case ("atom", "decay_mhz", transition) | ("atom", "transitions", transition, "decay_mhz"):
            return setup.atom.decay_of(transition)
        case ("atom", key) if key in ("levels", "transitions"):
            return copy.deepcopy(setup.atom.scheme_data()[key])
        case ("atom", key, name, inner):
            value = getattr(getattr(setup.atom.scheme, key)[name], inner)
            return value if inner == "source" else float(value)
        case ("atom", key) if key in OWN_ION_KEYS:
            return float(getattr(setup.atom.scheme, key))
        case ("crystal", "micromotion_nm", index) if setup.crystal and setup.crystal.rf_mhz:
            return (setup.crystal.micromotion_nm or (0.0,) * 3)[index]
    for part in location:
        if value is not None:
            value = value[part] if isinstance(part, int) else getattr(value, "beams" if part == "beam" else part)
    return value


def get_number(setup: Setup, path: str) -> float:
    """The value at a path that is to be varied, which must be one number."""
    value = get_value(setup, path)
    if value is None and path.startswith("crystal.micromotion_nm."):
        raise InputError(f"{path} needs crystal.rf_mhz, the frequency of the trap's drive.")
    if not isinstance(value, float):
        problem = "is not set in this setup" if value is None else "is not a single number"
        raise InputError(f"{path} {problem}, so it cannot be varied.")
    return value


def tunable_values(setup: Setup) -> dict[str, float]:
    """The values that can be tuned in the lab, by path. The dashboard has a slider for each."""
    values = {"field.gauss": setup.field.gauss} if setup.field else {}
    for beam in setup.beams:
        keys = ["detuning_mhz", beam.strength_key, "linewidth_khz"]
        keys += ["polarization_deg", "ellipticity_deg"] if beam.direction else []
        values |= {f"{beam.name}.{key}": getattr(beam, key) for key in keys}
        for index, sideband in enumerate(beam.sidebands or ()):
            values |= {f"{beam.name}.sidebands.{index}.{key}": value for key, value in sideband}
    if crystal := setup.crystal:
        values |= {f"crystal.trap_mhz.{axis}": value for axis, value in crystal.trap_mhz}
        if crystal.rf_mhz:
            values["crystal.rf_mhz"] = crystal.rf_mhz
            amplitudes = enumerate(crystal.micromotion_nm or (0.0,) * 3)
            values |= {f"crystal.micromotion_nm.{index}": value for index, value in amplitudes}
    if setup.mode.frequency_mhz and setup.mode.eta:
        values["mode.frequency_mhz"] = setup.mode.frequency_mhz
        values |= {f"mode.eta.{index}": eta for index, eta in enumerate(setup.mode.eta)}
    return values | {"mode.heating_per_s": setup.mode.heating_per_s}
