"""The rows of the chosen columns that are measurements."""

from dataclasses import dataclass, replace

import numpy as np

from coolcore.base.arrays import Flags, Floats
from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.axes import AxisValues, FurtherAxis, slice_of
from coolcore.lab.scans.choice import NameOrNumber, question, select
from coolcore.lab.scans.table import Column, Table
from coolcore.lab.scans.zeros import unmeasured

_LARGEST = 1e30


@dataclass
class ChosenPoints:
    """The chosen columns, all as long as x, and which of their rows are used."""

    x: Column
    y: Column
    error: Column | None
    kept: Flags
    axes: list[FurtherAxis]
    warnings: list[str]

    def refuse(self, column: Column, bad: Flags, rule: str) -> None:
        """Raise for the first used row in which ``bad`` holds."""
        for index in np.flatnonzero(bad & self.kept)[:1]:
            found = f"{column.values[index]:g} in {column.place(index)}"
            raise InputError(f"Column {quoted(column.name)} has {found}, but {rule}")

    def sorted(self, x: Floats, y: Floats, error: Floats | None) -> tuple[Floats, Floats, Floats | None]:
        """The used rows of converted columns, in an order that does not depend on the file's."""
        keys = [values[self.kept] for values in (error, y, x) if values is not None]
        order = np.flatnonzero(self.kept)[np.lexsort(keys)]
        return x[order], y[order], None if error is None else error[order]

    def drop_incomplete(self, columns: list[Column]) -> None:
        dropped = np.flatnonzero(self.kept & ~np.all([np.isfinite(column.values) for column in columns], axis=0))
        self.kept[dropped] = False
        if not self.kept.any():
            names = ", ".join(quoted(column.name) for column in columns)
            raise InputError(f"No row has a number in each of {names}. Choose other columns.")
        if dropped.size:
            where, cause = self.x.place(dropped[0]), "left out, because a value is empty or not finite."
            many = f"{dropped.size} rows are {cause} The first is {where}."
            self.warnings.append(many if dropped.size > 1 else f"{where.capitalize()} is {cause}")

    def drop_unmeasured(self, fewest: int) -> None:
        """Leave out the zeros that a stopped scan leaves at the end of y, and perhaps of x."""
        rows = np.flatnonzero(np.isfinite(self.y.values))
        x, y = self.x.values[rows], self.y.values[rows]
        lost = rows[len(rows) - unmeasured(y, x, fewest) :]
        if (lost := lost[self.kept[lost]]).size and len(lost) < self.kept.sum():
            self.kept[lost] = False
            self.warnings.append(
                f"Column {quoted(self.y.name)} ends in {len(lost)} zeros, from {self.x.place(lost[0])}, as a scan that "
                "was stopped leaves them. They are left out."
            )

    def mend_zero_errors(self, error: Column) -> None:
        """Replace errors of 0 by the smallest other error. They come from √0 counts, and would take all the weight."""
        self.refuse(
            error, error.values < 0, "an error must be positive. Correct it, or choose none as the error column."
        )
        zero, positive = self.kept & (error.values == 0), error.values[self.kept & (error.values > 0)]
        if not positive.size:
            self.error = None
            self.warnings.append(f"Column {quoted(error.name)} is not used, as all its errors are 0.")
        elif zero.any():
            self.error = replace(error, values=np.where(zero, positive.min(), error.values))
            self.warnings.append(
                f"Column {quoted(error.name)} has an error of 0 in {error.place(int(zero.argmax()))}"
                f"{f' and {zero.sum() - 1} more' * int(zero.sum() > 1)}. "
                f"Its smallest other error, {positive.min():.3g}, is used there."
            )


def _as_long_as(x: Column, column: Column) -> Column:
    """The column, padded or cut to the length of x. A shorter array is taken to hold the first points."""
    missing = x.values.size - column.values.size
    if column.block != x.block or missing < -1:
        raise InputError(
            f"Columns {quoted(x.name)} ({x.values.size} values) and {quoted(column.name)} "
            f"({column.values.size} values) are not from one scan. Choose columns that belong together."
        )
    return replace(column, values=np.append(column.values, [np.nan] * missing)[: x.values.size]) if missing else column


def points_of(
    table: Table,
    kind: str,
    *,
    block: NameOrNumber,
    where: AxisValues,
    x: NameOrNumber,
    y: NameOrNumber,
    error: NameOrNumber,
) -> ChosenPoints:
    """The measured points of a table: choose the columns and rows, and drop what is empty or was never measured."""
    found = select(table, kind, block=block, x=x, y=y, error=error)
    if not (found.x and found.y):
        raise InputError(question(table, kind, found))
    chosen = [found.x, found.y, *filter(None, [found.error])]
    for column in chosen:
        if column.fault:
            raise InputError(f"In column {quoted(column.name)}, {column.fault}")
        if chosen.count(column) > 1:
            raise InputError(f"Column {quoted(column.name)} is chosen twice. Choose different ones for x, y and error.")
    columns = [_as_long_as(found.x, column) for column in chosen]
    rows, axes, warnings = slice_of(found, found.x, where)
    warnings = [*table.warnings, *found.warnings, *warnings]
    if len(sizes := {column.values.size for column in chosen}) > 1:
        rows[min(sizes) :] = False
        lengths = " and ".join(f"{quoted(column.name)} has {column.values.size} values" for column in chosen)
        warnings.append(f"{lengths}, as if the scan was cut short. The first {min(sizes)} of each are paired.")
    if found.y.shots:
        warnings.append(f"Each value of {quoted(found.y.name)} is the mean of {found.y.shots} single shots.")
    warnings += filter(None, [found.y.remark])
    points = ChosenPoints(columns[0], columns[1], columns[2] if found.error else None, rows, axes, warnings)
    points.drop_unmeasured(5 if kind == "scan" else 3)  # cooling curves have few points
    points.drop_incomplete(columns)
    for column in columns:
        points.refuse(column, np.abs(column.values) > _LARGEST, "no measurement is that large. Empty the cell.")
    if points.error:
        points.mend_zero_errors(points.error)
    return points
