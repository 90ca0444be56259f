"""The base of every result: a frozen record that turns into strict JSON, a text table or HTML."""

import dataclasses
import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np

from coolcore.base.terminal import for_terminal

_PRINTED_ROWS = 40
_ABSENT = {"capture_range": "no zero found"}
"""What to print for None, where "none" would be misread: no capture range found means an unlimited one."""
R = TypeVar("R")


def plain(value: Any) -> Any:
    """``value`` in JSON's types, with None for anything that is not finite."""
    if isinstance(value, Result):
        return value.to_dict()
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json", exclude_none=True, by_alias=True)
    if dataclasses.is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list):
        shown = [f"[{_cell(item)}]" if isinstance(item, list) else _cell(item) for item in value[:6]]
        return ", ".join(shown) + (", ..." if len(value) > 6 else "")
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_cell(item)}" for key, item in value.items())
    return "none" if value is None else str(value)


def _aligned(rows: list[list[str]], justify: Any) -> str:
    rows = [list(map(for_terminal, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(justify, row, widths)).rstrip() for row in rows)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The base of every result: a frozen record whose fields carry their units in their names.

    A result prints as a table, and ``to_dict()`` gives the JSON that the command line writes. Its arrays are
    read-only. Read ``warnings`` before trusting a number.

    Examples
    --------
    >>> import coolcore
    >>> rate = coolcore.cooling_rate(coolcore.load_setup("doppler"), [1, 10])
    >>> rate.to_dict()["n"], rate.warnings
    ([1.0, 10.0], ())
    """

    columns: ClassVar[tuple[str, ...]] = ()
    """The fields of equal length that print as a table."""
    derived: ClassVar[tuple[str, ...]] = ()
    """Properties that count as fields. They are computed only when they are read."""
    unlisted: ClassVar[tuple[str, ...]] = ("setup",)
    """Fields that are left out of JSON and print."""
    unprinted: ClassVar[tuple[str, ...]] = ()
    """Fields that are in the JSON, but too bulky to print."""

    warnings: tuple[str, ...] = field(default=())
    """Sentences that say where the numbers should not be taken at face value."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(self.warnings)))
        # Results are shared through the cache, so nobody may write to them.
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        names = [f.name for f in dataclasses.fields(self) if f.name not in (*self.unlisted, "warnings")]
        return {name: plain(getattr(self, name)) for name in (*names, *self.derived, "warnings")}

    def _tables(self, most_rows: int | None) -> tuple[list[list[str]], list[list[str]]]:
        """The rows of the table of columns, header first, and the rows of the table of single values."""
        data = {name: value for name, value in self.to_dict().items() if name not in (*self.unprinted, "warnings")}
        columns = {name: values for name in self.columns if (values := data.pop(name)) is not None}
        rows = [list(map(_cell, row)) for row in zip(*columns.values(), strict=True)]
        if most_rows and len(rows) > most_rows:
            rows[most_rows // 2 : -most_rows // 2] = [["..."] * len(columns)]
        scalars = []
        for name, value in data.items():
            items = {f"{name}: {key}": v for key, v in value.items()} if isinstance(value, dict) else {name: value}
            scalars += [[label, _cell(_ABSENT.get(label) if item is None else item)] for label, item in items.items()]
        return [list(columns), *rows] if columns else [], scalars

    def to_text(self, *, most_rows: int | None = None) -> str:
        """The result as aligned plain text, warnings included. Symbols that standard output lacks are spelled out."""
        table, scalars = self._tables(most_rows)
        notes = "\n".join(f"Warning: {for_terminal(warning)}" for warning in self.warnings)
        return "\n\n".join(filter(None, [_aligned(table, str.rjust), _aligned(scalars, str.ljust), notes]))

    def __repr__(self) -> str:
        return f"{type(self).__name__}\n{self.to_text(most_rows=_PRINTED_ROWS)}"

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str = "td") -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        table, scalars = self._tables(12)
        parts = [f"<b>{type(self).__name__}</b><table>", *map(row, scalars), "</table>"]
        if table:
            parts += ["<table>", row(table[0], "th"), *map(row, table[1:]), "</table>"]
        return "".join(parts + [f"<p>Warning: {html.escape(warning)}</p>" for warning in self.warnings])


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False, field_specifiers=(field,))
def result(cls: type[R]) -> type[R]:
    """Declare a subclass of ``Result``, as a frozen dataclass with keyword-only fields."""
    return dataclass(frozen=True, kw_only=True, repr=False, eq=False)(cls)
