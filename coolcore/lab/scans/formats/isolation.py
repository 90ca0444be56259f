"""Reading HDF5, MATLAB, .xls and .ods files in a process of their own.

On a damaged file their libraries can crash, loop for ever or unpack data without bound. None of that
can be caught from Python, and it must not take down a dashboard that others share.
"""

import contextlib
import functools
import importlib
from collections.abc import Callable

from coolcore.base.errors import InputError
from coolcore.base.progress import Progress
from coolcore.lab.scans.formats.archive import damaged, refusing_damage
from coolcore.lab.scans.table import Found

MAX_SECONDS = 15.0
MAX_MEMORY_BYTES = 500_000_000
_ENVIRONMENT = {"HDF5_PLUGIN_PRELOAD": "::"}
"""A file may not have filter libraries loaded."""
_READERS = {
    "HDF5": ("layouts", "read_hdf5", "h5py"),
    "a MATLAB file": ("array_files", "read_matlab", "scipy.io"),
    "an old .xls workbook, or one with a password": ("sheets", "read_xls", "xlrd"),
    "an .ods workbook": ("sheets", "read_ods", "odf.opendocument"),
}
HDF5, MATLAB, XLS, ODS = _READERS


def _load_reader(kind: str) -> Callable[..., Found]:
    module, function, library = _READERS[kind]
    importlib.import_module(library)
    return getattr(importlib.import_module(f"coolcore.lab.scans.formats.{module}"), function)


def _import(kind: str, progress: Progress) -> None:
    _load_reader(kind)


def _read(kind: str, *arguments: object, progress: Progress) -> Found:
    read = _load_reader(kind)
    with refusing_damage(kind):
        return read(*arguments)


def read_apart(kind: str, data: bytes, *options: str) -> Found:
    from coolcore.base.worker import Worker, WorkerFailed

    failure = InputError(
        f"The reader did not start. Check that Python can import {_READERS[kind][2]}, or save the scan as CSV."
    )
    try:
        with contextlib.closing(Worker(environment=_ENVIRONMENT, quiet=True)) as worker:
            run = functools.partial(worker.run, seconds=MAX_SECONDS, memory_bytes=MAX_MEMORY_BYTES)
            run(functools.partial(_import, kind))
            failure = damaged(kind)
            return run(functools.partial(_read, kind, data, *options))
    except (TimeoutError, MemoryError):
        raise InputError(
            f"Reading the file takes more than the limit of {MAX_SECONDS:g} s or "
            f"{MAX_MEMORY_BYTES / 1e6:g} MB of memory. It may be damaged. Save the scan alone."
        ) from None
    except (OSError, WorkerFailed):
        raise failure from None
