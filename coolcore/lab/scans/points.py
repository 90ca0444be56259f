"""The complete rows of the chosen columns."""

from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Flags, Floats
from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.choice import Choice, choose
from coolcore.lab.scans.table import Column, Table

_LARGEST = 1e30


@dataclass(frozen=True)
class Points:
    """The chosen columns, and which of their rows are complete."""

    x: Column
    y: Column
    error: Column | None
    kept: Flags
    warnings: list[str]

    def refuse(self, column: Column, bad: Flags, rule: str) -> None:
        """Raise for the first complete row in which ``bad`` holds."""
        for index in np.flatnonzero(bad & self.kept)[:1]:
            found = f"{column.values[index]:g} in {column.place(index)}"
            raise InputError(f"Column {quoted(column.name)} has {found}, but {rule}")

    def sorted(self, x: Floats, y: Floats, error: Floats | None) -> tuple[Floats, Floats, Floats | None]:
        """The complete rows of converted columns, in an order that does not depend on the file's."""
        keys = [values[self.kept] for values in (error, y, x) if values is not None]
        order = np.flatnonzero(self.kept)[np.lexsort(keys)]
        return x[order], y[order], None if error is None else error[order]


def _complete_rows(columns: list[Column]) -> tuple[Flags, list[str]]:
    first = columns[0]
    for column in columns:
        if column.fault:
            raise InputError(f"In column {quoted(column.name)}, {column.fault}")
        if columns.count(column) > 1:
            raise InputError(
                f"Column {quoted(column.name)} is chosen twice. Choose different columns for x, y and error."
            )
        if column is not first and not column.goes_with(first):
            raise InputError(
                f"Columns {quoted(first.name)} ({first.values.size} values) and {quoted(column.name)} "
                f"({column.values.size} values) are not from one scan. Choose columns that belong together."
            )
    kept = np.all([np.isfinite(column.values) for column in columns], axis=0)
    if not kept.any():
        names = ", ".join(quoted(column.name) for column in columns)
        raise InputError(f"No row has a number in each of {names}. Choose other columns.")
    dropped = np.flatnonzero(~kept)
    if not dropped.size:
        return kept, []
    where = first.place(dropped[0])
    if dropped.size == 1:
        return kept, [f"{where.capitalize()} is left out, because a value is empty or not finite."]
    return kept, [f"{dropped.size} rows are left out, because a value is empty or not finite. The first is {where}."]


def points_of(table: Table, kind: str, x: Choice, y: Choice, error: Choice) -> Points:
    across, up, spread, warnings = choose(table, kind, x, y, error)
    columns = [across, up, *filter(None, [spread])]
    kept, dropped = _complete_rows(columns)
    points = Points(across, up, spread, kept, warnings + dropped)
    for column in columns:
        points.refuse(column, np.abs(column.values) > _LARGEST, "no measurement is that large. Empty the cell.")
    if spread:
        points.refuse(
            spread,
            spread.values <= 0,
            "an error must be positive. Correct it, or choose none as the error column.",
        )
    return points
