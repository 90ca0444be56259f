"""One file and link of every released format opens whole. tests/data/README.md says what wrote each."""

import json
import shutil
import tomllib
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import coolcore
from coolcore_dashboard.lessons.lesson import read_lesson
from coolcore_dashboard.server.app import state_from_query
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.views.tabs import tab_class
from coolcore_dashboard.workspace.documents import unpack
from coolcore_dashboard.workspace.saving import Workspace, result_json
from coolcore_dashboard.workspace.store import WorkspaceFile

DATA = Path(__file__).parents[1] / "data"
SWEPT = {"cooling.detuning_mhz": np.linspace(-10, 3, 4), "cooling.rabi_mhz": [1.0, 2.5, 4.0]}
SWEEP_RESULTS = ["steady_state_n", "recool_time_ms"]


def open_link(name):
    state = state_from_query(dict(parse_qsl((DATA / name).read_text("utf-8").strip())))
    assert state.message == ""
    return state


def sweep(path):
    return coolcore.sweep(coolcore.load_setup("doppler"), SWEPT, figures=SWEEP_RESULTS, threads=1, path=path)


def stored_sweep(path):
    if path.suffix == ".nc":
        return xr.load_dataset(path)
    table = pd.read_csv(path, comment="#", dtype=str, keep_default_na=False)
    for key in (*SWEPT, *SWEEP_RESULTS, "done"):
        table[key] = [float(cell or "nan") for cell in table[key]]  # pandas' own parser may round the last digit
    return table.set_index(list(SWEPT)).to_xarray()


@pytest.mark.parametrize("name", ["format-1.toml", "0.1.0/setup.toml", "0.2.0/setup.toml"])
def test_a_setup_file(name):
    saved_again = coolcore.setup_to_toml(coolcore.load_setup(DATA / name))
    assert tomllib.loads(saved_again) == tomllib.loads((DATA / name).read_text("utf-8"))


def test_links_of_version_0_1(ybby):
    setup = coolcore.load_setup(DATA / "0.1.0/setup.toml")
    assert open_link("link-1.txt").setup == setup
    state = open_link("0.1.0/link-setup.txt")
    assert (state.inputs, state.pinned, state.tab) == (Inputs(setup, 17.5, 0.25, 1), Inputs(ybby, 30), "Fit")
    state = open_link("0.1.0/link-preset.txt")
    moved = coolcore.with_values(ybby, {"650.detuning_mhz": 23.5, "mode.name": "x3"})
    assert (state.inputs, state.tab) == (Inputs(moved, 30, 0.5, 1), "Crystal")


def test_a_lesson_and_its_link():
    content = (DATA / "0.1.0/lesson.toml").read_bytes()
    lesson, state = read_lesson(content), open_link("0.1.0/link-lesson.txt")
    assert (
        lesson.model_dump(mode="json", by_alias=True, exclude_unset=True).items()
        >= tomllib.loads(content.decode()).items()
    )
    assert (state.lesson, state.tab) == (lesson, "Learn")
    assert state.inputs == lesson.start().changed({"1.linewidth_khz": 400})


def test_a_link_of_version_0_2():
    state, setup = open_link("0.2.0/link.txt"), coolcore.load_setup(DATA / "0.2.0/setup.toml")
    settings = {"switched_off": (("spare.rabi_mhz", 4),), "target": 2, "efficiency_percent": 0.3}
    assert (state.inputs, state.tab) == (Inputs(setup, 17.5, 0.25, 1, **settings), "Setup")
    assert state.pinned == state.last_good == Inputs(coolcore.load_setup("yb171-eit"))


@pytest.mark.parametrize("name", ["sweep.nc", "sweep.csv", "sweep-cancelled.nc", "sweep-cancelled.csv"])
def test_a_sweep_keeps_every_point_and_computes_the_rest(name, tmp_path):
    stored, copy = stored_sweep(DATA / "0.1.0" / name), Path(shutil.copy(DATA / "0.1.0" / name, tmp_path))
    found, was_done = sweep(copy), stored.done.values.astype(bool)
    assert found.done.all() and was_done.sum() == (5 if "cancelled" in name else 12)
    for key in (*SWEEP_RESULTS, "reason", "warning"):
        np.testing.assert_array_equal(found[key].values[was_done], stored[key].values[was_done])
    assert (copy.read_bytes() == (DATA / "0.1.0" / name).read_bytes()) == was_done.all()


def test_a_killed_sweep_resumes_from_its_journal(tmp_path):
    copy = Path(shutil.copy(DATA / "0.1.0/sweep-killed.csv", tmp_path))
    # A marked value tells a point that was read from one that was computed again.
    journal = (DATA / "0.1.0/sweep-killed.csv.journal").read_bytes().replace(b"9.537530860742647", b"9.5375")
    Path(f"{copy}.journal").write_bytes(journal)
    found, whole = sweep(copy), stored_sweep(DATA / "0.1.0/sweep.nc")
    assert found.steady_state_n[0, 0] == 9.5375
    xr.testing.assert_allclose(found[SWEEP_RESULTS], whole[SWEEP_RESULTS], rtol=2e-3)


def test_a_schedule_table_keeps_its_layout_and_its_meaning(tmp_path):
    """Only a lab's own programs read this file."""
    setup, old, new = coolcore.load_setup("lambda-stretch"), DATA / "0.1.0/schedule.csv", tmp_path / "schedule.csv"
    new.write_text(coolcore.schedule(setup, {"pi.rabi_mhz": (5, 20)}, stages=2, n0=100).to_csv(), "utf-8")
    assert len({file.read_text("utf-8").splitlines()[0] for file in (old, new)}) == 1
    stored, written = (pd.read_csv(file, comment="#") for file in (old, new))
    pd.testing.assert_series_equal(written.dtypes, stored.dtypes)
    assert written.stage.tolist() == [1, 2] and written.start_ms.tolist() == [0, written.duration_ms[0]]
    assert written.duration_ms.sum() < 1.01 * stored.duration_ms.sum()


def is_within(stored, opened):
    """Whether all that was stored is there. Later versions may add keys."""
    if isinstance(stored, dict):
        return all(key in opened and is_within(value, opened[key]) for key, value in stored.items())
    return stored == opened


@pytest.mark.parametrize(("name", "count"), [("workspace-format-1.sqlite", 3), ("0.2.0/workspace.sqlite", 8)])
def test_every_item_of_a_workspace(name, count, tmp_path):
    for tab in ("Crystal", "Fit", "Optimise"):
        tab_class(tab)  # as the page does, so that the classes of its results are loaded
    workspace = Workspace(WorkspaceFile(Path(shutil.copy(DATA / name, tmp_path))))
    assert len(workspace.store.items()) == count
    for item in workspace.store.items():
        document, (_, exported) = unpack(workspace.store.document(item.id)), workspace.export(item.id)
        if item.kind == "setup":
            assert document["inputs"].setup == coolcore.setup_from_toml(exported)
        elif item.kind in ("fit", "result"):
            stored = json.loads(exported)
            opened = json.loads(result_json(item.name, document["inputs"].setup, {}, document["result"]))
            assert stored["setup"] == opened["setup"] and is_within(stored["result"], opened["result"]), item.name
        else:
            assert exported.count(b"\n") > 1  # a scan, or the table of a watched folder
