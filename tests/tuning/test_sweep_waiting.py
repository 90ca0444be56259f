"""A sweep says what it is waiting for, and a viewer on Windows costs it nothing."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from coolcore import InputError, sweep
from coolcore.lab.sweeps import store
from coolcore.lab.sweeps.grid import PointCalculation

GRID = {"vary": {"field.gauss": [4, 5, 6]}, "figures": ["steady_state_n"]}


def test_a_scheduler_with_no_workers(ba, caplog):
    import distributed

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, **options) as cluster, pytest.raises(InputError, match="has no workers"):
        sweep(ba, **GRID, scheduler=cluster, max_minutes=0.02)
    assert caplog.text.count("The Dask scheduler has no workers. The sweep waits") == 1


def test_a_viewer_holds_the_file(ba, tmp_path, monkeypatch, caplog):
    file, replace = tmp_path / "map.csv", Path.replace

    def as_on_windows(draft, target):
        if target == file and file.exists():
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(store, "_LAST_SAVE_PAUSES_S", (0,))
    monkeypatch.setattr(Path, "replace", as_on_windows)
    first = sweep(ba, **GRID, path=file)
    assert first.done.all() and "map (2).csv" in caplog.text
    assert pd.read_csv(tmp_path / "map (2).csv", comment="#").done.all()

    monkeypatch.setattr(PointCalculation, "at", lambda *_: pytest.fail("computed twice"))
    with (tmp_path / "map.csv.journal").open("a") as journal:
        journal.write("[1, [0.")
    xr.testing.assert_identical(sweep(ba, **GRID, path=file), first)
    monkeypatch.setattr(Path, "replace", replace)
    sweep(ba, **GRID, path=file)
    assert pd.read_csv(file, comment="#").done.all() and not (tmp_path / "map.csv.journal").exists()
