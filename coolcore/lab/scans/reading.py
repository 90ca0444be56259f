"""Telling a file's format from its content."""

import os
from pathlib import Path

from coolcore.base.errors import InputError, quoted
from coolcore.base.text import read_bytes
from coolcore.lab.scans.archive import Archive
from coolcore.lab.scans.arrays import NPY_MARK, read_npy, read_npz
from coolcore.lab.scans.isolation import read_hdf5_apart
from coolcore.lab.scans.table import MAX_BYTES, Found, Table, printable, table_of
from coolcore.lab.scans.text import read_text
from coolcore.lab.scans.workbook import WORKBOOK, read_workbook

Source = str | os.PathLike[str] | bytes

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, *(512 * 2**power for power in range(17)))  # a user block may come first
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_FORMATS = "Save the scan as CSV, xlsx, .npy, .npz or HDF5."
_OTHER_FORMATS: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    (
        b"\x80\x02",
        b"\x80\x03",
        b"\x80\x04",
        b"\x80\x05",
    ): "a pickle, which could run code and is never opened",
    b"\x1f\x8b": "compressed with gzip",
    b"MATLAB 5.0 MAT-file": "a MATLAB file",
    (b"\x89PNG", b"\xff\xd8\xff", b"%PDF-"): "a picture or a PDF",
}


def _read(data: bytes, decimal: str | None) -> Found:
    if data.startswith(NPY_MARK):
        return read_npy(data)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = Archive(data)
        if WORKBOOK in archive.names:
            return read_workbook(archive, decimal)
        if any(name.endswith(".npy") for name in archive.names):
            return read_npz(archive)
        raise InputError(f"The file is a zip archive, but not an xlsx workbook or an .npz file. {_FORMATS}")
    if any(data.startswith(_HDF5_MARK, offset) for offset in _HDF5_OFFSETS):
        return read_hdf5_apart(data)
    for mark, what in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"The file is {what}. {_FORMATS}")
    return read_text(data, decimal)


def read_table(source: Source, *, name: str = "", decimal: str | None = None) -> Table:
    """The columns of a text table, an xlsx workbook, or a NumPy or HDF5 file.

    ``source`` is a path, or the bytes of an upload. ``name`` is only a label.
    ``decimal`` is "." or ",", for a file that does not settle what 1,234 means.
    """
    if decimal and (not isinstance(decimal, str) or decimal.lower() not in _DECIMALS):
        raise InputError(f"The decimal mark must be '.' or ',', not {quoted(decimal)}.")
    if isinstance(source, bytes | bytearray | memoryview):
        data, name = bytes(source), printable(name) or "upload"
        if len(data) > MAX_BYTES:
            raise InputError(f"'{name}' is larger than the limit of {MAX_BYTES / 1e6:g} MB.")
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        data, name = read_bytes(path, MAX_BYTES), printable(name or path.name)
    else:
        raise InputError(f"A table is read from a path or from bytes, not from {type(source).__name__}.")
    return table_of(name, *_read(data, _DECIMALS[decimal.lower()] if decimal else None))
