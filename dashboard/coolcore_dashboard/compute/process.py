"""Starting one of the dashboard's modules as a process of its own."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import psutil

import coolcore


def start_module(name: str) -> Any:
    """With pipes to its input and output, and on the same copy of the code as this process."""
    folders = [str(Path(__file__).parents[2]), str(Path(coolcore.__file__).parents[1])]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [*folders, os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-P", "-m", name]
    return psutil.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
