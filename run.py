"""Run coolcore from this folder, in an environment of its own (.venv). It needs only Python.

python run.py [OPTIONS]       serve the dashboard, with the options of coolcore-dashboard
python run.py test [OPTIONS]  run the tests, browser included, with the options of pytest
python run.py manual          build the manual, which then opens at site/index.html
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def succeeds(*command: str) -> bool:
    return subprocess.run(command, cwd=ROOT).returncode == 0


def install(extras: str) -> None:
    """Only when the requirements have changed, so that later starts need no network."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    # An install with more extras serves too.
    stamps = [ENVIRONMENT / f"installed{each}" for each in (extras, "[dev]", extras or "[docs]")]
    if any(stamp.is_file() and stamp.read_text() == wanted for stamp in stamps):
        return
    print("Installing into .venv. This needs the network, once, and takes a minute or two.", flush=True)
    if not Path(PYTHON).exists():
        venv.create(ENVIRONMENT, with_pip=True)
    # The tests compile the modules that they import, which are a small share of those installed.
    options = ["--quiet", "--disable-pip-version-check", *["--no-compile"] * (extras == "[dev]")]
    if not succeeds(PYTHON, "-m", "pip", "install", *options, "-e", f".{extras}"):
        sys.exit("The install failed: see pip's message above. docs/getting-started.md covers offline computers.")
    stamps[0].write_text(wanted)


def provide_browser() -> None:
    """An installed Chromium, Chrome or Edge; or else Debian's, where we may install; or else Playwright's."""
    if succeeds(PYTHON, "-m", "tests.support.browser"):
        return
    may_install = hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("apt-get")
    if may_install and succeeds("apt-get", "update", "-qq"):
        succeeds("apt-get", "install", "-y", "-qq", "chromium", "fonts-liberation", "fonts-dejavu-core")
    if not (
        succeeds(PYTHON, "-m", "tests.support.browser") or succeeds(PYTHON, "-m", "playwright", "install", "chromium")
    ):
        sys.exit("The tests need Chromium, Chrome or Edge. Install one, or set COOLCORE_BROWSER to its path.")


def main(arguments: Sequence[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is what an older Python would be asked to run)
        sys.exit("coolcore needs Python 3.11 or newer.")
    if arguments and arguments[0] == "test":
        install("[dev]")
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of their servers would compile them again
        provide_browser()
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "2", "--dist", "loadfile", *arguments[1:]], cwd=ROOT)
    if arguments and arguments[0] == "manual":
        install("[docs]")
        if not succeeds(PYTHON, "-m", "mkdocs", "build", *arguments[1:]):
            return 1
        print(f"The manual is at {(ROOT / 'site' / 'index.html').as_uri()}")
        return 0
    install("")
    command = [PYTHON, "-m", "coolcore_dashboard", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)  # so that a signal to this process reaches the server
    try:
        return subprocess.call(command)
    except KeyboardInterrupt:
        return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
