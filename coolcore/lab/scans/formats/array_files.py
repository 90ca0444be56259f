"""NumPy and MATLAB files."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coolcore.lab.scans.formats.archive import damaged, refusing_damage
from coolcore.lab.scans.formats.arrays import Array, columns_of
from coolcore.lab.scans.table import Found

NPY_MARK = b"\x93NUMPY"
MATLAB_OBJECT = "is a MATLAB table, cell array or object. Save it with writetable, or as plain arrays"


def _npy(label: str, data: bytes, ordered: bool) -> Array:
    with refusing_damage("a NumPy array"):
        file = io.BytesIO(data)
        major, _ = np.lib.format.read_magic(file)
        # Version 3 differs from 2 only in how the names of fields are encoded.
        read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(file)
    end = file.tell() + math.prod(shape) * dtype.itemsize

    def load() -> NDArray[Any]:
        if end > len(data):
            raise damaged("a NumPy array")
        with refusing_damage("a NumPy array"):
            return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)

    fault = "is followed by another in the same file" if data[max(end, 0) :].startswith(NPY_MARK) else ""
    fault = "holds pickled objects, which could run code and are never opened" if dtype.hasobject else fault
    return Array("" if re.fullmatch(r"arr_\d+", label) else label, shape, dtype, load, fault, ordered=ordered)


def read_numpy(files: Mapping[str, bytes], *, ordered: bool = False) -> Found:
    """The content of .npy files, by label."""
    return columns_of([_npy(label, data, ordered) for label, data in files.items()]), []


def _variables(label: str, value: Any) -> Iterator[Array]:
    from scipy.io.matlab import MatlabOpaque

    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):  # scan(i).counts
        value = {key: [item[key] for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _variables(f"{label}.{key}".lstrip("."), item)
        return
    try:
        array = np.array(value.tolist() if isinstance(value, np.ndarray) and value.dtype == object else value)
    except ValueError:
        array = np.array([None, None])
    is_object = isinstance(value, MatlabOpaque) or array.dtype.hasobject
    yield Array.of("" if label == "None" else label, array, fault=MATLAB_OBJECT * is_object)


def read_matlab(data: bytes) -> Found:
    """Versions 5 to 7. Version 7.3 is HDF5."""
    from scipy.io import loadmat

    return columns_of(list(_variables("", loadmat(io.BytesIO(data), simplify_cells=True)))), []
