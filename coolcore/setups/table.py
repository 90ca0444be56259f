"""What every table of a setup shares: it is frozen, and bad data gets one readable message."""

import typing
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, cast

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from coolcore.base.errors import InputError, quoted, suggest

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

MAX_MHZ = 1e6
MIN_MHZ = 1e-6
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "tuple_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


def bounded(low: float | None = None, high: float | None = None) -> Any:
    """The constraint on a field that must be a finite number from ``low`` to ``high``."""
    return Field(strict=True, allow_inf_nan=False, ge=low, le=high)


Amount = Annotated[float, bounded(0, MAX_MHZ)]
Frequency = Annotated[float, bounded(MIN_MHZ, MAX_MHZ)]
Shift = Annotated[float, bounded(-MAX_MHZ, MAX_MHZ)]
Name = Annotated[str, Field(min_length=1, max_length=80)]


class FrozenDict(dict[str, Any]):
    """A dict that can be hashed, since it cannot change."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A Setup cannot change. Make a new one with coolcore.with_values.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


class InvalidTable(InputError, ValidationError):  # type: ignore[misc]
    """From ``Setup(...)`` or ``Crystal(...)``. Code that catches pydantic's error catches this too."""

    message: str

    def __str__(self) -> str:
        return self.message

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.message,)


class _Constructor(ModelMetaclass):
    """Makes ``Setup(...)`` and ``Crystal(...)`` raise one readable message in place of pydantic's list."""

    def __call__(cls, /, **data: Any) -> Any:
        try:
            return super().__call__(**data)
        except ValidationError as failure:
            error = InvalidTable.from_exception_data(failure.title, cast(Any, failure.errors()))
            error.message = describe(cast(type[BaseModel], cls), failure, data)
            raise error from None


class SetupTable(BaseModel, metaclass=_Constructor):
    """The base of every table of a setup file. It is frozen, and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, validate_default=True)
    __slots__ = ("_hash",)

    def __hash__(self) -> int:
        """Kept, since every cache asks for it. Copies and pickles leave the slot behind."""
        try:
            return cast(int, _HASH_SLOT.__get__(self))
        except AttributeError:
            _HASH_SLOT.__set__(self, found := hash(tuple(self.__dict__.values())))
            return found


_HASH_SLOT = vars(SetupTable)["_hash"]


def keys_of(table: type[BaseModel]) -> list[str]:
    """The keys that a table of the setup file may hold."""
    return [field.alias or name for name, field in table.model_fields.items()]


def _inner_table(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, SetupTable):
        return annotation
    return next(filter(None, map(_inner_table, typing.get_args(annotation))), None)


def _table_at(table: type[BaseModel], location: tuple[Any, ...]) -> type[BaseModel]:
    for part in location:
        fields = dict(zip(keys_of(table), table.model_fields.values(), strict=True))
        table = (_inner_table(fields[part].annotation) if part in fields else None) or table
    return table


def _path(location: tuple[Any, ...], data: Mapping[str, Any]) -> str:
    parts = [str(part)[:60] for part in location]
    if len(location) > 1 and location[0] == "beam":
        beam = data["beam"][location[1]] if isinstance(data["beam"], list | tuple) else None
        named = isinstance(beam, dict) and beam.get("name")
        parts[:2] = [str(named)[:80] if named else f"beam {location[1] + 1}"]
    return ".".join(parts)


def describe(table: type[BaseModel], failure: ValidationError, data: Mapping[str, Any], prefix: str = "") -> str:
    """One sentence on the first thing that is wrong with ``data``."""
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    location, kind, limits, value = error["loc"], error["type"], error.get("ctx", {}), error["input"]
    path = ".".join(filter(None, (prefix, _path(location, data))))
    if kind == "extra_forbidden":
        return f"Unknown key '{path}'. {suggest(str(location[-1]), keys_of(_table_at(table, location[:-1])))}"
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
