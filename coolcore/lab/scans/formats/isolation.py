"""Reading HDF5, MATLAB, .xls and .ods files in a process of their own.

On a damaged file their libraries can crash, loop for ever or unpack data without bound. None of that
can be caught from Python, and it must not take down a dashboard that others share.
"""

import base64
import contextlib
import importlib
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from coolcore.base.errors import InputError
from coolcore.lab.scans.formats.archive import damaged, refusing_damage
from coolcore.lab.scans.table import Column, Found

MAX_SECONDS = 15.0
MAX_MEMORY_BYTES = 500_000_000
_PROGRAM = "from coolcore.lab.scans.formats.isolation import answer; answer()"
_STARTED = b"started\n"
_READERS = {
    "HDF5": ("layouts", "read_hdf5", "h5py"),
    "a MATLAB file": ("array_files", "read_matlab", "scipy.io"),
    "an old .xls workbook, or one with a password": ("sheets", "read_xls", "xlrd"),
    "an .ods workbook": ("sheets", "read_ods", "odf.opendocument"),
}
HDF5, MATLAB, XLS, ODS = _READERS


def _packed(column: Column) -> dict[str, object]:
    lines = None if column.lines is None else column.lines.tolist()
    return vars(column) | {"values": base64.b64encode(column.values.tobytes()).decode(), "lines": lines}


def _unpacked(fields: dict[str, Any]) -> Column:
    values, lines = np.frombuffer(base64.b64decode(fields.pop("values"))), fields.pop("lines")
    return Column(values=values, lines=lines and np.array(lines), **fields)


def answer() -> None:
    """The child's side: a file on standard input, its columns as JSON on standard output."""
    kind, *options = sys.argv[1:]
    module, function, library = _READERS[kind]
    importlib.import_module(library)
    read = getattr(importlib.import_module(f"coolcore.lab.scans.formats.{module}"), function)
    sys.stdout.buffer.write(_STARTED)
    sys.stdout.buffer.flush()
    reply: dict[str, object]
    try:
        with refusing_damage(kind), contextlib.redirect_stdout(sys.stderr):
            columns, warnings = read(sys.stdin.buffer.read(), *options)
        reply = {"columns": list(map(_packed, columns)), "warnings": warnings}
    except InputError as error:
        reply = {"refusal": str(error)}
    sys.stdout.buffer.write(json.dumps(reply).encode())


def _memory_bytes(pid: int) -> int:
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        # On Windows, the python.exe of a virtual environment only launches the real one.
        family = [process, *process.children()] if sys.platform == "win32" else [process]
        return sum(member.memory_info().rss for member in family)
    return 0


def _run(data: bytes, *arguments: str) -> tuple[int, bytes]:
    settings = {
        "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path))),
        "HDF5_PLUGIN_PRELOAD": "::",  # a file may not have filter libraries loaded
        "OPENBLAS_NUM_THREADS": "1",
    }
    deadline = time.monotonic() + MAX_SECONDS
    with (
        subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
        ) as child,
        ThreadPoolExecutor(1) as pool,
    ):
        try:
            exchange = pool.submit(child.communicate, data)
            while not wait([exchange], timeout=0.02).done:
                if time.monotonic() > deadline or _memory_bytes(child.pid) > MAX_MEMORY_BYTES:
                    raise InputError(
                        f"Reading the file takes more than the limit of {MAX_SECONDS:g} s or "
                        f"{MAX_MEMORY_BYTES / 1e6:g} MB of memory. It may be damaged. Save the scan alone."
                    )
            return child.returncode, exchange.result()[0]
        finally:
            child.kill()


def read_apart(kind: str, data: bytes, *options: str) -> Found:
    try:
        code, output = _run(data, kind, *options)
    except OSError:
        code, output = 1, b""
    _, started, text = output.partition(_STARTED)
    if not started:
        raise InputError(
            f"The reader did not start. Check that Python can import {_READERS[kind][2]}, or save the scan as CSV."
        )
    if code:
        raise damaged(kind)
    reply = json.loads(text)
    if "refusal" in reply:
        raise InputError(reply["refusal"])
    return list(map(_unpacked, reply["columns"])), reply["warnings"]
