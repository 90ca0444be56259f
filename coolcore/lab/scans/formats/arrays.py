"""The columns that a set of named arrays holds, from whichever format."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coolcore.base.arrays import Floats
from coolcore.base.errors import quoted
from coolcore.lab.scans import labels
from coolcore.lab.scans.shots import MAX_ARRAY_COLUMNS, combined, with_shots
from coolcore.lab.scans.table import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, Column, check_size, left_out, printable

MAX_ARRAY_VALUES = 5_000_000


@dataclass(frozen=True, eq=False)
class Array:
    """An array that is loaded only if it is of use."""

    label: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]
    fault: str = ""
    """Why it must not be loaded, worded to follow "it"."""
    unit: str = ""
    scale: float = 1.0
    """The stored values are this many times the values in ``unit``."""
    role: str = ""
    ordered: bool = False

    @classmethod
    def of(cls, label: str, values: NDArray[Any], **more: Any) -> "Array":
        return cls(label, values.shape, values.dtype, lambda: values, **more)

    @property
    def sides(self) -> list[int]:
        """Its shape, without the axes of length 1."""
        return [side for side in self.shape if side != 1]

    def unusable(self) -> str:
        """Why it cannot hold columns, or "" if it can. This reads none of its data."""
        size, names = math.prod(self.shape), self.dtype.names or ()
        if self.fault:
            return self.fault
        if self.dtype.kind not in "iufbSU" and not names:
            return "does not hold real numbers"
        if size <= 0:
            return "is empty"
        if len(self.sides) > (2 if self.dtype.kind in "iufb" else 1):
            return f"has the shape {quoted(self.shape)}, not that of a table or of points × shots"
        too_large = size > MAX_ARRAY_VALUES or size * self.dtype.itemsize > MAX_BYTES
        if too_large or max(self.shape, default=1) > MAX_ROWS or len(names) > MAX_COLUMNS:
            return f"is past the limit of {MAX_ROWS:,} rows, {MAX_ARRAY_VALUES:,} values or {MAX_BYTES / 1e6:g} MB"
        return ""

    def numbers(self, values: NDArray[Any]) -> Floats:
        with np.errstate(all="ignore"):
            return np.array(values, dtype=float) / self.scale

    def column(self, values: Floats, suffix: str = "") -> Column:
        label = self.label and printable(self.label + suffix + (f" ({self.unit})" if self.unit else ""))
        return Column(values=values, label=label, role=self.role, ordered=self.ordered or not label or bool(suffix))

    def by_point(self) -> list[Column]:
        """Its columns, if the first axis is known to run over the points: numbers, flags, names or single shots."""
        if reason := self.unusable():
            return [left_out(self.label, reason)]
        values = self.load().reshape(self.shape[0] if self.shape else 1, -1)
        if self.dtype.names or (values.shape[1] > 1 and (self.dtype.kind in "SU" or labels.is_picture(self.label))):
            return [left_out(self.label, f"has {values.shape[1]} values for each point, which are not single shots")]
        if values.shape[1] > 1:
            return combined(self.numbers(values), self.column(np.empty(0)))
        if self.dtype.kind in "iuf":
            return [self.column(self.numbers(values[:, 0]))]
        texts = [
            printable(v.decode(errors="replace") if isinstance(v, bytes) else str(v)) for v in values[:, 0].tolist()
        ]
        if self.dtype.kind == "b":
            return [replace(self.column(self.numbers(values[:, 0])), texts=texts, secondary=True)]
        blank, fault = self.column(np.full(len(texts), np.nan)), f"{quoted(texts[0])} is not a number."
        return [replace(blank, texts=texts, secondary=True, is_text=True, fault=fault)]

    def fields(self) -> list["Array"]:
        """The fields of an array of records."""
        records = self.load().ravel()
        return [replace(Array.of(name, strings(records[name])), ordered=True) for name in self.dtype.names or ()]


def strings(values: NDArray[Any]) -> NDArray[Any]:
    """HDF5 gives text as objects."""
    is_text = values.dtype.kind == "O" and all(isinstance(value, bytes | str) for value in values.flat)
    return np.array([value[:200] for value in values.flat]).reshape(values.shape) if is_text else values


def _is_monotonic(values: Floats) -> bool:
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def _two_dimensional(array: Array, vectors: Sequence[Array]) -> list[Column]:
    """The columns of a 2-D array: a table, points × shots, or points × a second axis. The 1-D ``vectors``
    tell which.
    """

    def match(side: int) -> int:
        return max((1 + labels.stepped_rank(vector.label) for vector in vectors if vector.sides == [side]), default=0)

    short, long = sorted(array.sides)
    is_result = labels.measured_rank(array.label) > 1 and not labels.is_picture(array.label)
    # A table of two or three columns is not transposed just because a list of settings has that length.
    points_on_short_side = match(short) > max(match(long), short <= MAX_ARRAY_COLUMNS) and (short > 4 or is_result)
    points, width = (short, long) if points_on_short_side else (long, short)
    planned = max((vector.sides[0] for vector in vectors if labels.stepped_rank(vector.label)), default=0)
    if is_result and not match(points) and array.sides[0] < planned and array.sides[1] > 4:  # cut short
        return replace(array, shape=tuple(array.sides)).by_point()
    if not match(points) and short == long:
        return [left_out(array.label, "is square, so its rows cannot be told from its columns")]
    is_wide = width > MAX_ARRAY_COLUMNS
    no_table = [left_out(array.label, f"has the shape {quoted(array.shape)}, which fits no list of points")]
    if is_wide and ((vectors and not match(points)) or labels.is_picture(array.label)):
        return no_table

    values = array.numbers(array.load().squeeze())
    if is_wide and not vectors:  # x must be its first row or column
        for table in values, values.T:
            if _is_monotonic(table[:, 0]):
                return [array.column(table[:, 0], " x"), *combined(table[:, 1:], array.column(np.empty(0), " shots"))]
        return no_table
    with np.errstate(all="ignore"):
        # In a square array, the points run along the axis on which the mean changes more.
        needs_transposing = (
            values.mean(axis=0).var() > values.mean(axis=1).var() if short == long else len(values) != points
        )
    values = values.T if needs_transposing else values
    for axis in vectors if match(points) and short != long and width <= MAX_COLUMNS else ():
        if axis.sides == [width] and not labels.counts_repeats(axis.label) and not labels.is_clock(axis.label):
            settings = axis.numbers(axis.load().ravel())
            if _is_monotonic(settings):
                names = (f" at {axis.label} = {setting:g}" for setting in settings)
                return [
                    replace(array.column(row, name), role="slice") for row, name in zip(values.T, names, strict=True)
                ]
    if is_wide or short == long:
        return combined(values, array.column(np.empty(0)))
    columns = [array.column(row, f" {number}") for number, row in enumerate(values.T, 1)]
    if is_result and match(points) and width > 4:
        return [*(replace(column, role="shot") for column in columns), *combined(values, array.column(np.empty(0)))]
    return columns


def _without_repeats(array: Array) -> Array:
    """An axis that was saved once for each shot, or as a mesh, reduced to the list of its values."""
    values = array.load().squeeze()
    lists = [table[:, 0] for table in (values, values.T) if (table == table[:, :1]).all()]
    return replace(array, shape=lists[0].shape, load=lambda: lists[0]) if len(lists) == 1 else array


def primary_first(columns: list[Column]) -> list[Column]:
    """The columns with the secondary ones last, so that those do not shift the numbers of the others."""
    return sorted(columns, key=lambda column: column.secondary)


def columns_of(arrays: Sequence[Array]) -> list[Column]:
    """The columns of arrays whose layout the file does not describe. Single values are settings, and are skipped."""
    flat = [array for array in arrays if len(array.sides) == 2 and not array.unusable()]
    meshes = [array.shape for array in flat if labels.stepped_rank(array.label)]
    arrays = [_without_repeats(array) if array in flat and array.shape in meshes else array for array in arrays]
    vectors = [a for a in arrays if len(a.sides) == 1 and a.dtype.kind in "iuf" and not a.unusable()]
    columns: list[Column] = []
    for array in (array for array in arrays if array.sides or array.fault):
        if reason := array.unusable():
            columns.append(left_out(array.label, reason))
        elif array.dtype.names:
            columns += [column for field in array.fields() for column in field.by_point()]
        elif len(array.sides) == 1:
            columns += replace(array, shape=(array.sides[0],)).by_point()
        else:
            columns += _two_dimensional(array, vectors)
        check_size(cells=sum(column.values.size for column in columns))
    return with_shots(primary_first(columns))
