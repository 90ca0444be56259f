"""Reading HDF5 in a process of its own.

On a damaged file the HDF5 library can crash, loop for ever or unpack a chunk without bound. None of that
can be caught from Python, and it must not take down a dashboard that others share.
"""

import base64
import contextlib
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from coolcore.base.errors import InputError
from coolcore.lab.scans.archive import damaged
from coolcore.lab.scans.table import Column, Found

MAX_SECONDS = 15.0
MAX_MEMORY_BYTES = 500_000_000
_PROGRAM = "from coolcore.lab.scans.isolation import answer; answer()"
_STARTED = b"started\n"


def answer() -> None:
    """The child's side: a file on standard input, its columns as JSON on standard output."""
    from coolcore.lab.scans.layouts import read_hdf5

    sys.stdout.buffer.write(_STARTED)
    sys.stdout.buffer.flush()
    reply: dict[str, object]
    try:
        columns, warnings = read_hdf5(sys.stdin.buffer.read())
        packed = [vars(c) | {"values": base64.b64encode(c.values.tobytes()).decode()} for c in columns]
        reply = {"columns": packed, "warnings": warnings}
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


def _run(data: bytes) -> tuple[int, bytes]:
    settings = {
        "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path))),
        "HDF5_PLUGIN_PRELOAD": "::",  # a file may not have filter libraries loaded
        "OPENBLAS_NUM_THREADS": "1",
    }
    deadline = time.monotonic() + MAX_SECONDS
    with (
        subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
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
                        f"Reading the HDF5 file takes more than the limit of {MAX_SECONDS:g} s or "
                        f"{MAX_MEMORY_BYTES / 1e6:g} MB of memory. It may be damaged. Save the scan alone."
                    )
            return child.returncode, exchange.result()[0]
        finally:
            child.kill()


def read_hdf5_apart(data: bytes) -> Found:
    try:
        code, output = _run(data)
    except OSError:
        code, output = 1, b""
    _, started, text = output.partition(_STARTED)
    if not started:
        raise InputError("The HDF5 reader did not start. Check that h5py is installed, or save the scan as CSV.")
    if code:
        raise damaged("HDF5")
    reply = json.loads(text)
    if "refusal" in reply:
        raise InputError(reply["refusal"])
    columns = [Column(**c | {"values": np.frombuffer(base64.b64decode(c["values"]))}) for c in reply["columns"]]
    return columns, reply["warnings"]
