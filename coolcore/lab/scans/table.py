"""What every format is read into, and the limits that all of them share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from coolcore.base.arrays import Floats, Ints
from coolcore.base.errors import InputError, quoted

MAX_BYTES = 50_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 500
MAX_CELLS = 1_000_000
MAX_BLOCKS = 1000
_LABEL_LENGTH = 100
_MOST_NAMED = 5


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
    part: int = 0
    """The number of its table, if the text or the sheet has several."""
    role: str = ""
    """Where the format records it: "x", "y", or "error of " and another column's label. Also "note" for remarks
    beside a table, "shot" for one of several repeats, "slice" for one setting of an array's second axis, and
    "left out" for an array that could not be read."""
    ordered: bool = True
    """Whether its position means something. The datasets of an HDF5 group have no order."""
    secondary: bool = False
    """Whether the guess should pass it over for any other column that fits as well."""
    shots: int = 0
    """How many single shots each value is the mean of, if the reader combined them."""
    remark: str = ""
    """A warning to give if the column is used."""
    fault: str = ""
    """Why it cannot be used. This is raised only if it is chosen, so that a column of remarks does no harm."""
    is_text: bool = False
    """Whether it has no number at all."""
    texts: Sequence[str] = field(default=(), repr=False)
    """The cells, if they are names or flags."""
    lines: Ints | None = field(default=None, repr=False)
    """Where each value stands in the file, if that is not simply its position."""
    line_word: str = "point"
    """What a message calls a position in it: "point", "line" or "row"."""

    @property
    def block(self) -> str:
        """The name of the sheet, scan or table. Empty if the file has only one."""
        return f"{self.group} block {self.part}".lstrip() if self.part else self.group

    def goes_with(self, other: "Column") -> bool:
        """Whether the two can be different columns of one scan."""
        return self is not other and self.block == other.block and self.values.size == other.values.size

    def place(self, index: int) -> str:
        """Where a value is, for a message: "line 12"."""
        return f"{self.line_word} {index + 1 if self.lines is None else self.lines[index]}"

    def text(self, index: int) -> str:
        """A value as it is shown and chosen."""
        return self.texts[index] if self.texts else "" if np.isnan(value := self.values[index]) else f"{value:.12g}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """The columns of a file. Those from separate arrays or sheets may differ in length."""

    name: str
    columns: tuple[Column, ...]
    warnings: tuple[str, ...] = ()
    left_out: tuple[Column, ...] = ()
    """The arrays that could not be read, each with its ``fault``."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def blocks(self) -> dict[str, list[Column]]:
        """The columns of each sheet, scan or table."""
        blocks: dict[str, list[Column]] = {}
        for column in self.columns:
            blocks.setdefault(column.block, []).append(column)
        return blocks


Found = tuple[list[Column], list[str]]
"""What the reader of a format returns: columns that have no ``name`` yet, and warnings."""


def left_out(label: str, reason: str, *, secondary: bool = False) -> Column:
    """The record of an array that is not read. A ``secondary`` one is not part of the scan."""
    fault = f"The array {quoted(label) + ' ' if label else ''}is left out: it {reason}."
    return Column(values=np.empty(0), label=label, role="left out", fault=fault, secondary=secondary)


def printable(text: str) -> str:
    """Text as one short line. Its end is kept, because a unit or a file's extension stands there."""
    if len(text) > _LABEL_LENGTH:
        text = f"{text[: _LABEL_LENGTH - 33]}...{text[-30:]}"
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def listed(items: Sequence[str], most: int = _MOST_NAMED) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def check_size(rows: int = 0, columns: int = 0, cells: int = 0, blocks: int = 0) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
        (blocks, MAX_BLOCKS, "tables"),
    ):
        if count > limit:
            raise InputError(f"The file has more than the limit of {limit:,} {what}. Save the averaged scan alone.")


def table_of(name: str, found: Sequence[Column], warnings: Sequence[str]) -> Table:
    """A table of these columns. Each gets a unique name, and each array that is left out gets a warning."""
    columns, unread = ([c for c in found if (c.role == "left out") == side] for side in (False, True))
    reasons = [column.fault for column in unread[:_MOST_NAMED]]
    if more := [quoted(column.label) for column in unread[_MOST_NAMED:]]:
        reasons.append(f"Also left out: {listed(more)}.")
    if sum(not (column.is_text or column.role.startswith("error")) for column in columns) < 2:
        raise InputError(
            " ".join(["The file does not have two columns of numbers.", *reasons, *warnings[:3]])
            + " It needs x and y, as two arrays or columns. If they are in separate .npy files, name each file."
        )
    widths = Counter(column.block for column in columns)
    check_size(columns=max(widths.values()), cells=sum(c.values.size for c in columns), blocks=len(widths))
    named: dict[str, Column] = {}
    counts: Counter[str] = Counter()
    for column in columns:
        column = replace(column, label=printable(column.label), group=printable(column.group))
        counts[column.block] += 1
        stem = column.label or f"column {counts[column.block]}"
        stem = f"{column.block}: {stem}" if column.block else stem
        unique, copy = stem, 1
        # "none" is how a user declines an error column.
        while unique in named or unique.lower() == "none":
            copy += 1
            unique = f"{stem} #{copy}"
        values = np.where(np.isfinite(column.values), column.values, np.nan)
        values.flags.writeable = False
        named[unique] = replace(column, name=unique, values=values)
    notes = tuple(dict.fromkeys([*warnings, *reasons]))
    return Table(name=name, columns=tuple(named.values()), warnings=notes, left_out=tuple(unread))
