"""A day at the experiment: the watched folder and the workspace, through a kill and a restart."""

import contextlib
import csv
import json
import os
import re
import sys
import time

import pytest
from playwright.sync_api import expect

import coolcore
from coolcore import InputError
from coolcore_dashboard.server.launcher import main
from coolcore_dashboard.server.work import open_workspace
from tests.support.drift import INTENSITY, UNRELATED, simulated
from tests.support.serving import LAUNCHER, PATIENCE_MS, Visitor, serving

DRIFT = [0.78, 0.74, 0.70, 0.66, 0.62]


def snapshot(folder):
    return {path: path.is_file() and (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.rglob("*")}


def item(visitor, name):
    return visitor.page.get_by_role("group", name=name, exact=True)


def export(visitor, name):
    return visitor.download(item(visitor, name).get_by_role("link", name="Export"))


def drop_scans(visitor, folder):
    """Five scans, of which the fourth is caught half written, and another experiment's file."""
    (day := folder / "2026-03-14").mkdir()
    files = [simulated({INTENSITY: intensity}, seed=seed) for seed, intensity in enumerate(DRIFT)]
    first = time.time() - 3000

    def write(index, share=1.0):
        (day / f"scan {index}.csv").write_bytes(files[index][: int(share * len(files[index]))])
        os.utime(day / f"scan {index}.csv", (first + 600 * index,) * 2)

    for index in range(3):
        write(index)
    (day / (other := "rabi.csv" if os.name == "nt" else "<i>rabi.csv")).write_bytes(UNRELATED)
    # The first fit may have to compile the solver, in a worker of low priority.
    expect(visitor.page.get_by_text("3 scans fitted, 1 other file skipped")).to_be_visible(timeout=4 * PATIENCE_MS)
    expect(visitor.page.get_by_role("row", name=other)).to_contain_text("Skipped. The header 'pulse time (us)'")
    write(3, share=0.5)
    visitor.says(re.compile("Waiting: it has \\d+ points, where the scan before it had 81"))
    assert len(visitor.data("drift.points")["y"]) == 3
    for index in (3, 4):
        write(index)
        visitor.says(f"{index + 1} scans fitted")
    return files


def check_drift(visitor):
    fitted = visitor.filled("drift.points")["y"]
    assert fitted == pytest.approx(DRIFT, rel=0.025)
    assert visitor.data("drift_correction.points")["y"] == pytest.approx([100 * (0.784 / y - 1) for y in fitted])
    setups = (coolcore.with_values(coolcore.load_setup("ba-experiment"), {INTENSITY: value}) for value in DRIFT)
    expected = [coolcore.cool(setup, 100).recool_time_ms for setup in setups]
    assert visitor.data("drift_cooling.points")["y"] == pytest.approx(expected, rel=0.1)
    visitor.says(re.compile(r"^493 power \+2\d"))
    return fitted


@pytest.mark.browser
def test_a_drift_is_seen_and_everything_is_there_after_a_kill(browser, tmp_path):
    (folder := tmp_path / "results").mkdir()
    command = (*LAUNCHER, "--watch", folder, "--workspace", tmp_path / "work")
    with contextlib.closing(browser.new_context(viewport={"width": 1440, "height": 900})) as context:
        with serving(*command) as server:
            visitor = Visitor(context, server.url).open()
            visitor.says("Each new scan will show here")
            files = drop_scans(visitor, folder)
            fitted, written = check_drift(visitor), snapshot(folder)

            visitor.button("Open in the Fit tab").click()
            visitor.says("scan 4.csv: 81 points")
            visitor.upload("Drop a fluorescence scan here, or click", "mine.csv", files[0])
            visitor.says("mine.csv: 81 points")
            visitor.page.get_by_label("Temperature", exact=True).and_(visitor.page.get_by_role("checkbox")).uncheck()
            visitor.run("Fit")
            visitor.says("will be read and fitted as this one was")
            residuals = visitor.filled("residuals.data")["y"]
            visitor.tab("Optimise")
            visitor.page.get_by_label("Grid").select_option("17 × 17")
            visitor.run("Draw the map")
            cells = visitor.filled("map.cells")["left"]
            visitor.tab("Workspace")
            visitor.type("Field B", 5.5)
            visitor.page.get_by_role("textbox", name="Setup name").fill("<b>Monday")
            visitor.button("Save in the workspace").click()
            expect(item(visitor, "<b>Monday")).to_be_visible()
            visitor.type("Field B", 5.27)
            visitor.tab("Watch")
            visitor.settles_on("?preset=ba-experiment&tab=Watch")
            assert "Traceback" not in server.log, server.log
        visitor.says("The server has gone")

        with serving(*command, port=server.port) as server:
            expect(visitor.page.get_by_text("The server has gone")).to_be_hidden()  # with no reload by hand
            assert check_drift(visitor) == fitted and snapshot(folder) == written
            visitor.says("5 scans fitted, 1 other file skipped")
            visitor.tab("Fit")
            assert visitor.filled("residuals.data")["y"] == residuals
            visitor.tab("Optimise")
            assert visitor.filled("map.cells")["left"] == cells
            expect(visitor.page.get_by_text("Outdated")).to_have_count(0)

            visitor.tab("Workspace")
            assert export(visitor, "mine.csv").encode() == files[0]
            assert json.loads(export(visitor, "Fit to mine.csv"))["result"]["fit"]["residuals"] == residuals
            assert coolcore.setup_from_toml(export(visitor, "<b>Monday")).field.gauss == 5.5
            rows = csv.DictReader(line for line in export(visitor, str(folder)).splitlines() if line[0] != "#")
            assert [float(row[INTENSITY]) for row in rows] == fitted
            item(visitor, "<b>Monday").get_by_role("button", name="Reopen").click()
            expect(visitor.field("Field B")).to_have_value("5.5")
            item(visitor, "<b>Monday").get_by_role("button", name="Delete").click()
            visitor.button("Delete for good").click()
            expect(item(visitor, "<b>Monday")).to_have_count(0)
            item(visitor, "Fit to mine.csv").get_by_role("button", name="Reopen").click()
            expect(visitor.field("Field B")).to_have_value("5.27")
            expect(visitor.button("Apply to sliders").filter(visible=True)).to_be_enabled()

            visitor.tab("Watch")
            (folder / "later.csv").write_bytes(simulated({INTENSITY: 0.58}, seed=9))
            visitor.says("6 scans fitted")
            expect(visitor.page.get_by_role("cell", name="Temperature (mK)").filter(visible=True)).to_have_count(0)
            assert visitor.data("drift.points")["y"] == [*fitted, pytest.approx(0.58, rel=0.025)]
            assert "Traceback" not in server.log and visitor.problems == [], server.log


@pytest.mark.parametrize("sharing", [("--classroom", "--address", "127.0.0.1"), ("--host", "lab.test")])
def test_a_server_that_others_can_reach_refuses_to_watch(tmp_path, monkeypatch, capsys, sharing):
    monkeypatch.setattr("panel.serve", lambda *_, **__: pytest.fail("It was served."))
    monkeypatch.setattr(sys, "argv", ["coolcore-dashboard", "--port", "0", "--watch", str(tmp_path), *sharing])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 2 and "watches no folder" in capsys.readouterr().err


def test_options_that_cannot_be_honoured_are_refused_and_store_nothing(ba, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("COOLCORE_WORKSPACE", str(tmp_path / "usual"))

    def opened(**options):
        return open_workspace(ba, **{"shared": False, "keep": True, "place": None, "watch": None} | options)

    assert opened(shared=True) is None and opened(keep=False) is None
    for options, message in (
        ({"shared": True, "place": tmp_path}, "stores nothing"),
        ({"keep": False, "watch": tmp_path}, "needs the workspace"),
        ({"watch": tmp_path / "missing"}, "Cannot watch"),
        ({"watch": tmp_path}, "inside the watched folder"),
    ):
        with pytest.raises(InputError, match=message):
            opened(**options)
    assert list(tmp_path.iterdir()) == []

    (tmp_path / "usual").write_text("not a workspace " * 100)
    assert opened() is None and "nothing will be saved" in capsys.readouterr().err
    with pytest.raises(InputError, match="is not a workspace"):
        opened(place=tmp_path / "usual")
