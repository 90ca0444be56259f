"""What every format is read into, and the limits that all of them share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.base.errors import InputError

MAX_BYTES = 50_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 500
MAX_CELLS = 1_000_000
_LABEL_LENGTH = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class Column:
    """One column of a sheet, or one array of a file."""

    values: Floats = field(repr=False)
    """NaN where a cell is empty or is not a number."""
    label: str = ""
    """The header as the file has it, unit included. Empty if there is none."""
    name: str = ""
    """What the column is chosen by. Unique in its table."""
    group: str = ""
    """The sheet or scan that it belongs to, if the file has several."""
    role: str = ""
    """Where the format records it: "x", "y", or "error of " and another column's label."""
    ordered: bool = True
    """Whether its position means something. The datasets of an HDF5 group have no order."""
    fault: str = ""
    """Why it cannot be used. This is raised only on use, so that a column of remarks does no harm."""
    is_text: bool = False
    """Whether it has no number at all."""
    lines: Ints | None = field(default=None, repr=False)
    """Where each value stands in the file, if that is not simply its position."""
    line_word: str = "point"

    def goes_with(self, other: "Column") -> bool:
        """Whether the two can be different columns of one scan."""
        return self is not other and self.group == other.group and self.values.size == other.values.size

    def place(self, index: int) -> str:
        """Where a value is, for a message: "line 12"."""
        return f"{self.line_word} {index + 1 if self.lines is None else self.lines[index]}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """The columns of a file. Those from separate arrays or sheets may differ in length."""

    name: str
    columns: tuple[Column, ...]
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)


Found = tuple[list[Column], list[str]]
"""What the reader of a format returns: columns that have no ``name`` yet, and warnings."""


def printable(text: str) -> str:
    """One short line. The end is kept, because that is where a unit or a file's ending stands."""
    if len(text) > _LABEL_LENGTH:
        text = f"{text[: _LABEL_LENGTH - 33]}...{text[-30:]}"
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def check_size(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"The file has more than the limit of {limit:,} {what}. Save the averaged scan alone.")


def table_of(name: str, columns: Sequence[Column], warnings: Sequence[str]) -> Table:
    """A table in which each column has a name of its own."""
    check_size(columns=len(columns), cells=sum(column.values.size for column in columns))
    named: dict[str, Column] = {}
    counts: dict[str, int] = {}
    for column in columns:
        counts[column.group] = counts.get(column.group, 0) + 1
        stem = printable(column.label) or f"column {counts[column.group]}"
        stem = f"{printable(column.group)}: {stem}" if column.group else stem
        unique, copy = stem, 1
        # "none" is how a user declines an error column.
        while unique in named or unique.lower() == "none":
            copy += 1
            unique = f"{stem} #{copy}"
        values = np.where(np.isfinite(column.values), column.values, np.nan)
        values.flags.writeable = False
        named[unique] = replace(column, name=unique, label=printable(column.label), values=values)
    return Table(name=name, columns=tuple(named.values()), warnings=tuple(dict.fromkeys(warnings)))
