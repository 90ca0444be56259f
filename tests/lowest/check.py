"""The product on the lowest versions that pyproject.toml allows.

This needs the network, so it is not among the usual tests. Run it as ``pytest tests/lowest/check.py``.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import scipy.io
from playwright.sync_api import expect

from tests.support.serving import Visitor, chromium, serving

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "scans" / "data"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def lowest(tmp_path_factory):
    """A Python with those versions, and the environment in which it runs the checkout."""
    folder, uv = tmp_path_factory.mktemp("lowest"), (sys.executable, "-m", "uv")
    python = folder / "venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    run(*uv, "venv", "--python", sys.executable, folder / "venv")
    run(*uv, "pip", "install", "--python", python, "--resolution", "lowest-direct", "-r", ROOT / "pyproject.toml")
    paths = os.pathsep.join(map(str, (ROOT, ROOT / "dashboard")))
    # The kernels must compile under this numba, but need not be fast.
    return python, {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder / "numba"), "NUMBA_OPT": "0"}


def test_the_commands_and_the_files(lowest, tmp_path):
    scipy.io.savemat(tmp_path / "scan.mat", {"f_mhz": [1, 2, 3], "counts": [9, 4, 8]})
    files = [DATA / "shots.h5", *sorted(DATA.glob("libreoffice.*")), tmp_path / "scan.mat"]
    sweep = ["sweep", "doppler", "--vary", "cooling.detuning_mhz=-12,-10", "--figures", "steady_state_n"]
    commands = [["rate", "lambda-stretch"], *[[*sweep, "--output", "map.nc"]] * 2]
    program = f"""
import coolcore, coolcore.cli
coolcore.plot(coolcore.spectrum(coolcore.load_setup("ba-experiment")))  # so that the server starts quickly
print([len(coolcore.read_scan(file).counts) for file in {list(map(str, files))}])
for command in {commands} + [["fit", "--help"]]:
    try:
        coolcore.cli.main([*command, "--json"])
    except SystemExit as stop:
        assert not stop.code
"""
    python, environment = lowest
    sizes, rate, swept, resumed, usage, *_ = run(
        python, "-c", program, env=os.environ | environment, cwd=tmp_path
    ).splitlines()
    assert json.loads(sizes) == [61, 8, 8, 8, 3] and usage.startswith("Usage: coolcore fit")
    assert json.loads(rate)["capture_range"] == pytest.approx(4238.023, rel=0.002)
    assert swept == resumed and "steady_state_n" in json.loads(swept)


def test_the_page(lowest, monkeypatch):
    # In a new environment the server has every module and kernel to compile first.
    monkeypatch.setattr("tests.support.serving.PATIENCE_MS", 300_000)
    expect.set_options(timeout=300_000)
    python, environment = lowest
    with serving(python, "-m", "coolcore_dashboard", "--no-browser", environment=environment) as server:
        with chromium() as browser:
            visitor = Visitor(browser.new_context(), server.url).open("?preset=lambda-near")
            expect(visitor.figure("Capture range")).to_have_text("1913")
            assert visitor.filled("rate.curve")["x"]
            visitor.page.get_by_label("Preset").select_option("lambda-stretch")
            expect(visitor.figure("Capture range")).to_have_text("4238")
            assert "<svg" in visitor.download(visitor.button("Report"))
        assert visitor.problems == [] and "Traceback" not in server.log
