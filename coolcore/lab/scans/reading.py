"""Telling a file's format from its content."""

from coolcore.base.errors import InputError, quoted
from coolcore.lab.scans.formats import data_vault, isolation
from coolcore.lab.scans.formats.archive import Archive
from coolcore.lab.scans.formats.array_files import NPY_MARK, read_numpy
from coolcore.lab.scans.formats.isolation import read_apart
from coolcore.lab.scans.formats.text import read_text
from coolcore.lab.scans.formats.workbook import WORKBOOK, read_workbook
from coolcore.lab.scans.sources import ScanSource, array_labels, files_of, npy_siblings
from coolcore.lab.scans.table import Found, Table, listed, printable, table_of

MAX_ODS_TAGS = 100_000
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, *(512 * 2**power for power in range(17)))  # a user block may come first
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_FORMATS = "Save the scan as CSV, a workbook, .npy, .npz, .mat or HDF5."
_OTHER_FORMATS: dict[bytes | tuple[bytes, ...], str] = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run code and is never opened",
    b"\x1f\x8b": "compressed with gzip",
    (b"\x89PNG", b"\xff\xd8\xff", b"%PDF-"): "a picture or a PDF",
}


def _read(data: bytes, decimal: str) -> Found:
    if data.startswith(NPY_MARK):
        return read_numpy({"": data})
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = Archive(data)
        if WORKBOOK in archive.names:
            return read_workbook(archive, decimal)
        if arrays := [name for name in archive.names if name.endswith(".npy")]:
            return read_numpy({name.removesuffix(".npy"): archive.read(name) for name in arrays})
        if "mimetype" in archive.names and b"opendocument.spreadsheet" in archive.read("mimetype"):
            if archive.read("content.xml").count(b"<") > MAX_ODS_TAGS:
                raise InputError("The workbook is past the limit of about 25,000 cells. Save the scan's sheet as CSV.")
            return read_apart(isolation.ODS, data, decimal)
        raise InputError(f"The file is a zip archive, but not an xlsx workbook, an .ods or an .npz file. {_FORMATS}")
    if any(data.startswith(_HDF5_MARK, offset) for offset in _HDF5_OFFSETS):
        return read_apart(isolation.HDF5, data)
    if data.startswith(b"MATLAB 5.0 MAT-file"):
        return read_apart(isolation.MATLAB, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return read_apart(isolation.XLS, data, decimal)
    for mark, what in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"The file is {what}. {_FORMATS}")
    if data_vault.is_ini(data):
        raise InputError("The file is a Data Vault's .ini, which has no data. Give its .csv, which is read with it.")
    return read_text(data, decimal)


def _read_together(files: dict[str, bytes], decimal: str) -> Found:
    first, *rest = sorted(files.values(), key=data_vault.is_ini)
    if not rest:
        return _read(first, decimal)
    if all(data.startswith(NPY_MARK) for data in files.values()):
        return read_numpy(dict(zip(array_labels(list(files)), files.values(), strict=True)), ordered=True)
    if len(rest) == 1 and data_vault.is_ini(rest[0]):
        return data_vault.with_ini(_read(first, decimal), rest[0])
    raise InputError("Several files make one scan only if all are .npy, or if they are a Data Vault's .csv and .ini.")


def read_table(source: ScanSource, *, name: str = "", decimal: str | None = None) -> Table:
    """The columns of a text table, a workbook, or a NumPy, MATLAB or HDF5 file. See ``read_scan`` for the arguments."""
    if decimal and (not isinstance(decimal, str) or decimal.lower() not in _DECIMALS):
        raise InputError(f"The decimal mark must be '.' or ',', not {quoted(decimal)}.")
    files, mark = files_of(source), _DECIMALS[decimal.lower()] if decimal else ""
    name = printable(name) or printable(next(iter(files))) or "upload"
    try:
        return table_of(name, *_read_together(files, mark))
    except InputError:
        if not (siblings := npy_siblings(source)):
            raise
    files = files_of(siblings) | files
    columns, warnings = _read_together(files, mark)
    return table_of(name, columns, [f"These files are read together: {listed(list(map(quoted, files)))}.", *warnings])
