"""NumPy files, and the columns that an array holds."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.archive import Archive, damaged, refusing_damage
from coolcore.lab.scans.table import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Column, Found, check_size

NPY_MARK = b"\x93NUMPY"
MAX_ARRAY_COLUMNS = 16
"""A wider array is taken for single shots or a picture."""

_REAL = "iuf"


def _fields(dtype: np.dtype[Any]) -> list[str]:
    return [name for name in dtype.names or () if dtype[name].kind in _REAL]


def unfit(shape: tuple[int, ...], dtype: np.dtype[Any]) -> str:
    """Why an array holds no columns, or nothing if it does. This needs none of its data."""
    sides = [side for side in shape if side != 1]
    size = math.prod(shape)
    if dtype.kind not in _REAL and not _fields(dtype):
        return "does not hold real numbers"
    if not sides or size <= 0:
        return "has fewer than two values"
    if len(sides) > (1 if dtype.names else 2) or (len(sides) == 2 and min(sides) > MAX_ARRAY_COLUMNS):
        return f"has the shape {quoted(shape)}, not that of a table of up to {MAX_ARRAY_COLUMNS} columns"
    if len(sides) == 2 and sides[0] == sides[1]:
        return "is square, so its rows cannot be told from its columns"
    width = len(dtype.names or ()) or 1
    if max(sides) > MAX_ROWS or width > MAX_COLUMNS or size * width > MAX_CELLS or size * dtype.itemsize > MAX_BYTES:
        return (
            f"is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS} columns, "
            f"{MAX_CELLS:,} cells or {MAX_BYTES / 1e6:g} MB"
        )
    return ""


def as_floats(array: NDArray[Any]) -> Floats:
    with np.errstate(all="ignore"):
        return np.array(array, dtype=float)


def columns_of(array: NDArray[Any], label: str) -> list[Column]:
    """The columns of an array that is not ``unfit``. Points run along its longer axis."""
    array = array.squeeze()
    if array.dtype.names:
        return [Column(values=as_floats(array[name]), label=name) for name in _fields(array.dtype)]
    if array.ndim == 1:
        return [Column(values=as_floats(array), label=label, ordered=not label)]
    rows = array if array.shape[0] < array.shape[1] else array.T
    return [Column(values=as_floats(row), label=label and f"{label} {i}") for i, row in enumerate(rows, 1)]


def left_out(columns: Sequence[Column], reasons: Sequence[str]) -> list[str]:
    """Warnings on the arrays that were passed over, or a refusal if too little is left."""
    shown = [*reasons[:5], *([f"{len(reasons) - 5} more arrays are left out."] if len(reasons) > 5 else [])]
    if len(columns) < 2:
        raise InputError(
            " ".join(
                [
                    "The file does not have two columns of numbers.",
                    *shown,
                    "Save x and y as two arrays, or as one with two columns.",
                ]
            )
        )
    return shown


def _load(data: bytes) -> NDArray[Any] | str:
    """The array, or why it is of no use."""
    with refusing_damage("a NumPy array"):
        file = io.BytesIO(data)
        major, _ = np.lib.format.read_magic(file)
        # Version 3 differs from 2 only in how the names of fields are encoded.
        read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(file)
        if dtype.hasobject:
            return "holds pickled objects, which could run code and are never opened"
        if reason := unfit(shape, dtype):
            return reason
        if math.prod(shape) * dtype.itemsize > len(data):
            raise damaged("a NumPy array")
        file.seek(0)
        array = np.lib.format.read_array(file, allow_pickle=False)
        if file.read(len(NPY_MARK)) == NPY_MARK:
            return "is followed by another in the same file"
        return array


def read_npy(data: bytes) -> Found:
    array = _load(data)
    columns = [] if isinstance(array, str) else columns_of(array, "")
    return columns, left_out(columns, [f"The array {array}."] if isinstance(array, str) else [])


def read_npz(archive: Archive) -> Found:
    columns: list[Column] = []
    reasons = []
    for name in (name for name in archive.names if name.endswith(".npy")):
        key, array = name.removesuffix(".npy"), _load(archive.read(name))
        if not isinstance(array, str):
            columns += columns_of(array, "" if re.fullmatch(r"arr_\d+", key) else key)
            check_size(columns=len(columns), cells=sum(column.values.size for column in columns))
        elif not array.startswith(("has fewer", "does not hold")):
            reasons.append(f"The array {quoted(key)} is left out: it {array}.")
    return columns, left_out(columns, reasons)
