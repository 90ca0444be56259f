"""Plain data to and from a Setup, with one readable message for whatever is wrong."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.setups import schema
from coolcore.setups.schema import FORMAT, Crystal, Setup, Table

T = TypeVar("T", bound=Table)

_TABLES: dict[str, type[Table]] = {
    "": Setup,
    "atom": schema.Atom,
    "field": schema.MagneticField,
    "beam": schema.Beam,
    "crystal": Crystal,
    "trap_mhz": schema.Trap,
    "mode": schema.Mode,
}
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "tuple_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


def keys_of(table: str) -> list[str]:
    """The keys that a table of the setup file may hold; ``""`` is the top."""
    return [field.alias or name for name, field in _TABLES[table].model_fields.items()]


def _path(location: tuple[Any, ...], data: Mapping[str, Any]) -> str:
    parts = [str(part)[:60] for part in location]
    if len(location) > 1 and location[0] == "beam":
        beam = data["beam"][location[1]]
        named = isinstance(beam, dict) and beam.get("name")
        parts[:2] = [str(named)[:80] if named else f"beam {location[1] + 1}"]
    return ".".join(parts)


def _describe(error: Mapping[str, Any], location: tuple[Any, ...], data: Mapping[str, Any]) -> str:
    path, kind, limits, value = _path(location, data), error["type"], error.get("ctx", {}), error["input"]
    if kind == "extra_forbidden":
        table = next((part for part in reversed(location[:-1]) if isinstance(part, str)), "")
        return f"Unknown key '{path}'. {suggest(str(location[-1]), keys_of(table))}"
    if kind == "missing":
        return f"The setup has no {'[[beam]]' if path == 'beam' else path}, which is needed."
    if kind == "value_error":
        return f"{path}: {limits['error']}" if path else str(limits["error"])
    if kind == "greater_than_equal":
        rule = "must not be negative" if value < 0 <= limits["ge"] else f"must be at least {limits['ge']:g}"
        return f"{path} {rule}, but is {quoted(value)}."
    if kind == "less_than_equal":
        return f"{path} = {quoted(value)} is past the limit of {limits['le']:g}."
    if kind in ("too_long", "string_too_long"):
        return f"{path} has a length of {len(value)}, which is past the limit of {limits['max_length']}."
    if kind in ("too_short", "string_too_short"):
        return f"{path} must not be empty."
    if path == "beam":
        return "Each beam needs its own [[beam]] heading, with double brackets."
    if kind in _EXPECTED:
        return f"{path} must be {_EXPECTED[kind]}, not {quoted(value)}."
    return f"{path}: {error['msg']}."


def _validate(model: type[T], data: Mapping[str, Any], table: str | None = None) -> T:
    version = data.get("format", FORMAT)
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"This setup is in format {version}, from a newer coolcore. This one reads format {FORMAT}: "
            "update coolcore to open it."
        )
    if type(version) is not int or version != FORMAT:
        raise InputError(f"format must be {FORMAT}, not {quoted(version)}.")
    try:
        return model.model_validate(data[table] if table else data)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(_describe(error, (table, *error["loc"]) if table else error["loc"], data)) from None


def setup_from_data(data: Mapping[str, Any]) -> Setup:
    return _validate(Setup, data)


def crystal_from_data(data: Mapping[str, Any]) -> Crystal:
    return _validate(Crystal, data, "crystal")


def setup_to_data(setup: Setup) -> dict[str, Any]:
    """Fresh dicts and lists, laid out as in the file."""
    return setup.model_dump(mode="json", by_alias=True, exclude_none=True)
