"""The arrays of an HDF5 file, without following anything that leads out of it.

Only the process that ``isolation`` starts imports this module and ``layouts``, and so h5py.
"""

import math
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.arrays import unfit
from coolcore.lab.scans.table import MAX_BYTES, MAX_CELLS, check_size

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
        self.reasons: list[str] = []
        self._cells = 0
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
                        self._leave(path, "is a link to another file")
                elif isinstance(item := group[key], h5py.Group):
                    groups.append((f"{path}/", item))
                elif isinstance(item, h5py.Dataset):
                    self._add(path, item)

    def _leave(self, path: str, reason: str) -> None:
        self.reasons.append(f"The dataset {quoted(path)} is left out: it {reason}.")

    def _add(self, path: str, dataset: h5py.Dataset) -> None:
        # This comes before any look at the shape, which for a virtual dataset can open its sources.
        storage = dataset.id.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            self._leave(path, "keeps its data in other files")
        elif any(storage.get_filter(i)[0] not in _FILTERS for i in range(storage.get_nfilters())):
            self._leave(path, "has a compression that needs a plug-in")
        elif dataset.shape is not None:
            self.datasets[path] = dataset

    def text(self, path: str) -> str:
        dataset = self.datasets.get(path)
        if dataset is None or dataset.shape != () or dataset.dtype.itemsize > _MAX_TEXT:
            return ""
        return as_text(dataset[()])[:_MAX_TEXT] if h5py.check_string_dtype(dataset.dtype) else ""

    def array(self, path: str) -> NDArray[Any] | None:
        """A dataset's numbers, or None if it is not a column or a table."""
        dataset = self.datasets[path]
        if dataset.size < 2 or dataset.dtype.kind in "OSb":
            return None
        reason = unfit(dataset.shape, dataset.dtype)
        if not reason and math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_BYTES:
            reason = f"has chunks past the limit of {MAX_BYTES / 1e6:g} MB"
        if not reason and not dataset.id.get_storage_size():
            reason = "was never written"
        if reason:
            self._leave(path, reason)
            return None
        names = [name for name in dataset.dtype.names or () if dataset.dtype[name].kind in "iuf"]
        self._cells += dataset.size * (len(names) or 1)
        if self._cells > MAX_CELLS:
            check_size(cells=self._cells)
        return np.asarray(dataset.fields(names)[()] if names else dataset[()])
