"""Plain data to and from a Setup."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from coolcore.base.errors import InputError, quoted
from coolcore.setups.atom import Atom
from coolcore.setups.schema import FORMAT, Crystal, Setup
from coolcore.setups.table import SetupTable, describe

T = TypeVar("T", bound=SetupTable)


def _validate(model: type[T], data: Mapping[str, Any], table: str = "") -> T:
    version = data.get("format", FORMAT)
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"This setup is in format {version}, from a newer coolcore. This one reads up to format {FORMAT}: "
            "update coolcore to open it."
        )
    if type(version) is not int or version < 1:
        raise InputError(f"format must be 1 or {FORMAT}, not {quoted(version)}.")
    try:
        return model.model_validate(data[table] if table else data)
    except ValidationError as failure:
        raise InputError(describe(model, failure, data, table)) from None


def setup_from_data(data: Mapping[str, Any]) -> Setup:
    return _validate(Setup, data)


def atom_from_data(data: Mapping[str, Any]) -> Atom:
    return _validate(Atom, data, "atom")


def crystal_from_data(data: Mapping[str, Any]) -> Crystal:
    return _validate(Crystal, data, "crystal")


def setup_to_data(setup: Setup) -> dict[str, Any]:
    """Fresh dicts and lists, laid out as in the file."""
    return setup.model_dump(mode="json", by_alias=True, exclude_none=True)
