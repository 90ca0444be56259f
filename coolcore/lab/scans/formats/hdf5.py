"""The arrays of an HDF5 file, without following anything that leads out of it.

Only the process that ``isolation`` starts imports this module, ``layouts`` and ``ndscan``, and so h5py.
"""

import math
import re
from dataclasses import replace

import h5py
import numpy as np

from coolcore.base.errors import InputError
from coolcore.lab.scans.formats.array_files import MATLAB_OBJECT
from coolcore.lab.scans.formats.arrays import Array, strings
from coolcore.lab.scans.table import MAX_BYTES

MAX_OBJECTS = 5000
_MAX_TEXT = 1_000_000
_FILTERS = {
    h5py.h5z.FILTER_DEFLATE,
    h5py.h5z.FILTER_SHUFFLE,
    h5py.h5z.FILTER_FLETCHER32,
    h5py.h5z.FILTER_SZIP,
    h5py.h5z.FILTER_NBIT,
    h5py.h5z.FILTER_SCALEOFFSET,
    h5py.h5z.FILTER_LZF,
}


def as_text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""


class Contents:
    """The datasets that a file holds itself, by path."""

    def __init__(self, file: h5py.File) -> None:
        self.datasets: dict[str, h5py.Dataset] = {}
        self.faults: dict[str, str] = {}
        """Why each of the others is not opened."""
        self.groups: list[str] = []
        groups, seen, count = [("", file["/"])], set(), 0
        while groups:
            prefix, group = groups.pop(0)
            if group.id in seen:
                continue
            seen.add(group.id)
            if (count := count + len(group)) > MAX_OBJECTS:
                raise InputError(f"The file has more than the limit of {MAX_OBJECTS} objects. Save the scan alone.")
            for key in group.id:
                path = prefix + as_text(key)
                # A soft link is not followed either, since its path could pass through an external one.
                if (kind := group.id.links.get_info(key).type) != h5py.h5l.TYPE_HARD:
                    if kind != h5py.h5l.TYPE_SOFT:
                        self.faults[path] = "is a link to another file"
                elif isinstance(item := group[key], h5py.Group):
                    self.groups.append(path)
                    if path not in ("#refs#", "#subsystem#"):  # MATLAB's own
                        groups.append((f"{path}/", item))
                elif isinstance(item, h5py.Dataset):
                    self._add(path, item)

    def _add(self, path: str, dataset: h5py.Dataset) -> None:
        # This comes before any look at the shape, which for a virtual dataset can open its sources.
        storage = dataset.id.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            self.faults[path] = "keeps its data in other files"
        elif any(storage.get_filter(i)[0] not in _FILTERS for i in range(storage.get_nfilters())):
            self.faults[path] = "has a compression that needs a plug-in"
        elif not re.fullmatch(
            r"|double|single|logical|char|u?int\d+", kind := as_text(dataset.attrs.get("MATLAB_class"))
        ):
            self.faults[path] = MATLAB_OBJECT
        elif dataset.shape is not None and kind != "char" and "MATLAB_empty" not in dataset.attrs:
            self.datasets[path] = dataset

    @property
    def paths(self) -> list[str]:
        return [*self.datasets, *self.faults]

    def text(self, path: str) -> str:
        """A dataset's text, or the first of its texts."""
        dataset = self.datasets.get(path)
        if dataset is None or not dataset.size or dataset.dtype.itemsize > _MAX_TEXT:
            return ""
        return as_text(dataset[(0,) * dataset.ndim])[:_MAX_TEXT] if h5py.check_string_dtype(dataset.dtype) else ""

    def array(self, path: str, label: str) -> Array:
        if (dataset := self.datasets.get(path)) is None:
            return Array.of(label, np.empty(0), fault=self.faults.get(path, "was never written"))
        if isinstance(h5py.check_vlen_dtype(dataset.dtype), np.dtype) and dataset.ndim == 1 and 1 < dataset.size < 5000:
            rows = dataset[()]  # each point has its own number of shots
            if (most := max(map(len, rows))) < 1000 and rows[0].dtype.kind in "iufb":
                return Array.of(label, np.array([np.append(row, [np.nan] * (most - len(row))) for row in rows]))
        dtype = np.dtype("S200") if h5py.check_string_dtype(dataset.dtype) else dataset.dtype
        array = Array(label, dataset.shape, dtype, lambda: strings(np.asarray(dataset[()])))
        if array.unusable() or dataset.size < 2:
            return array
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_BYTES:
            return replace(array, fault=f"has chunks past the limit of {MAX_BYTES / 1e6:g} MB")
        return array if dataset.id.get_storage_size() else replace(array, fault="was never written")
