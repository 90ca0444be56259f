"""The installed product, away from the checkout, and the checkout under ``panel serve``."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.serving import Visitor, chromium, serving

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.browser


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_page(server, query, capture_range, chart="rate"):
    with chromium() as browser:
        visitor = Visitor(browser.new_context(), server.url).open(query)
        expect(visitor.figure("Capture range")).to_have_text(capture_range)
        assert visitor.filled(f"{chart}.curve")["x"] and visitor.problems == []


def test_a_wheel_runs_from_any_folder_and_writes_nothing_into_its_own(tmp_path):
    pip, site = (sys.executable, "-m", "pip", "--quiet"), tmp_path / "site"
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, ROOT)
    run(*pip, "install", "--no-deps", "--no-compile", "--target", site, *tmp_path.glob("*.whl"))
    # A file in the place of numba's cache folder is read-only even to root.
    for package in list((site / "coolcore").rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    before = set(site.rglob("*"))
    environment = {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    options = {"env": os.environ | environment, "cwd": tmp_path}
    where = run(
        sys.executable, "-c", "import coolcore_dashboard, coolcore; print(coolcore_dashboard, coolcore)", **options
    )
    assert where.count(tmp_path.name) == 2

    def script(name):
        return shutil.which(name, path=os.pathsep.join([str(site / "bin"), str(site / "Scripts")]))

    printed = json.loads(run(script("coolcore"), "rate", "lambda-stretch", "--json", **options))
    assert printed["capture_range"] == pytest.approx(4238.023, rel=0.002)
    with serving(script("coolcore-dashboard"), "--no-browser", environment=environment) as server:
        check_page(server, "?lesson=beyond-lamb-dicke&preset=lambda-near&n0=3000", "1913", "rate_so_far")
    assert set(site.rglob("*")) == before


def test_panel_serve_in_the_checkout():
    command = (sys.executable, "-m", "panel", "serve", "dashboard", "--address", "127.0.0.1")
    with serving(*command, path="dashboard", cwd=ROOT) as server:
        check_page(server, "?preset=lambda-near&a=²", "1913")
