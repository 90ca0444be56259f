import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from coolcore import Cancelled, InputError, load_setup, with_values
from coolcore.lab.sweeps import sweep
from coolcore.lab.sweeps.grid import PointCalculation

TOY = load_setup("doppler")
VARY = {"cooling.detuning_mhz": np.linspace(-10, 3, 4), "cooling.rabi_mhz": [1.0, 2.5, 4.0]}
FIGURES = ("steady_state_n", "recool_time_ms")
both_formats = pytest.mark.parametrize("suffix", [".nc", ".csv"])


def run(path=None, setup=TOY, vary=VARY, **options):
    return sweep(setup, vary, **{"figures": FIGURES, "threads": 1, "path": path} | options)


@pytest.fixture(scope="module")
def whole():
    return run()


@pytest.fixture
def computed(monkeypatch):
    """The points that are computed from here on. With ``stop_after`` set, the sweep is interrupted there."""

    class Log(list):
        stop_after = None

    log, answer = Log(), PointCalculation.at

    def logged(self, values, *rest):
        if len(log) == log.stop_after:
            raise Cancelled
        log.append(tuple(values.values()))
        return answer(self, values, *rest)

    monkeypatch.setattr(PointCalculation, "at", logged)
    return log


@both_formats
def test_an_interrupted_sweep_computes_no_point_twice(whole, computed, tmp_path, suffix):
    file, computed.stop_after = tmp_path / f"map{suffix}", 5
    with pytest.raises(Cancelled):
        run(file)
    computed.stop_after = None
    xr.testing.assert_identical(run(file), whole)
    saved = file.read_bytes()
    xr.testing.assert_identical(run(file), whole)
    assert len(computed) == len(set(computed)) == 12
    assert file.read_bytes() == saved
    assert list(tmp_path.iterdir()) == [file]


KILLED = """
import os, sys, time
from pathlib import Path
import coolcore, numpy as np
from coolcore.lab.sweeps import sweep
from coolcore.lab.sweeps.grid import PointCalculation

answer, calls, journal = PointCalculation.at, [], Path(sys.argv[1] + ".journal")

def dying(*arguments):
    if len(calls) == 7:
        while journal.read_text().count("\\n") < 2 + 7:
            time.sleep(0.01)
        os._exit(9)
    calls.append(None)
    return answer(*arguments)

PointCalculation.at = dying
vary = {"cooling.detuning_mhz": np.linspace(-10, 3, 4), "cooling.rabi_mhz": [1.0, 2.5, 4.0]}
sweep(coolcore.load_setup("doppler"), vary, figures=("steady_state_n", "recool_time_ms"), threads=1, path=sys.argv[1])
"""


def test_a_killed_sweep_loses_nothing(whole, computed, tmp_path):
    file = tmp_path / "map.nc"
    assert subprocess.run([sys.executable, "-c", KILLED, file], timeout=300).returncode == 9
    with Path(f"{file}.journal").open("a") as journal:
        journal.write("[11, [0.5, 0.")
    xr.testing.assert_identical(run(file), whole)
    assert len(computed) == 12 - 7


def test_other_programs_read_the_files(ba, tmp_path):
    vary = {"atom.decay_mhz.S1/2-P1/2": [14, 15.167], "493.detuning_mhz": [25.35, 27, 33.5]}
    found = run(tmp_path / "map.nc", ba, vary)
    with xr.open_dataset(tmp_path / "map.nc") as saved:
        np.testing.assert_array_equal(saved["recool_time_ms"], found["recool_time_ms"])
        assert [(saved[name].long_name, saved[name].units) for name in saved["done"].dims] == [(p, "MHz") for p in vary]
        assert (saved.attrs["format"], saved.attrs["setup"]) == (1, found.attrs["setup"])
    xr.testing.assert_identical(run(tmp_path / "map.nc", ba, vary), found)

    run(tmp_path / "map.csv", ba, vary)
    lines = (tmp_path / "map.csv").read_text(encoding="utf-8").splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert [row["493.detuning_mhz"] for row in rows] == ["25.35", "27.0", "33.5"] * 2
    assert float(rows[3]["recool_time_ms"]) == pytest.approx(1.829, abs=0.002)
    assert (rows[4]["recool_time_ms"], "heats" in rows[4]["reason"]) == ("", True)


@both_formats
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n0": 50}, "differs in its n0"),
        ({"figures": ["effective_eta"]}, "differs in its figures"),
        ({"setup": with_values(TOY, {"mode.frequency_mhz": 2})}, "differs in its setup"),
        ({"vary": VARY | {"cooling.rabi_mhz": [1.0, 2.5]}}, "differs in its shape"),
        ({"vary": VARY | {"cooling.rabi_mhz": [1.0, 2.5, 4.0001]}}, "other values of cooling.rabi_mhz"),
    ],
)
def test_a_different_sweep_is_left_alone(tmp_path, suffix, change, message):
    run(file := tmp_path / f"map{suffix}")
    saved = file.read_bytes()
    with pytest.raises(InputError, match=message):
        run(file, **change)
    assert file.read_bytes() == saved


@both_formats
def test_other_files_are_left_alone(tmp_path, suffix):
    file = tmp_path / f"data{suffix}"
    for content in (b"x,y\n1,2\n", b"\x89HDF\r\n\x1a\n" + bytes(range(200))):
        file.write_bytes(content)
        with pytest.raises(InputError, match="neither resumed nor overwritten"):
            run(file)
        assert file.read_bytes() == content
    with pytest.raises(InputError, match="Cannot write"):
        run(tmp_path / "missing" / f"map{suffix}")


@pytest.mark.parametrize("cell", [b"inf", b"#DIV/0!", b"-10 MHz"])
def test_a_damaged_row_is_named(tmp_path, cell):
    run(file := tmp_path / "map.csv")
    file.write_bytes(file.read_bytes().replace(b"\n-10.0,2.5,", b"\n" + cell + b",2.5,"))
    with pytest.raises(InputError, match=r"damaged on line \d+, which reads"):
        run(file)


def test_a_newer_format_is_refused(tmp_path):
    run(file := tmp_path / "map.csv")
    file.write_bytes(file.read_bytes().replace(b"%22format%22%3A%201", b"%22format%22%3A%202"))
    with pytest.raises(InputError, match="format 2, which takes a newer coolcore"):
        run(file)


@pytest.mark.parametrize("name", ["sweep-cancelled.nc", "sweep-cancelled.csv"])
def test_files_of_the_first_format_still_resume(whole, computed, tmp_path, name):
    (file := tmp_path / name).write_bytes((Path(__file__).parents[1] / "data/0.1.0" / name).read_bytes())
    found = run(file)
    assert len(computed) == 12 - 5
    xr.testing.assert_allclose(found[list(FIGURES)], whole[list(FIGURES)], rtol=2e-3)


def test_a_file_that_a_spreadsheet_has_saved_resumes(whole, computed, tmp_path):
    run(file := tmp_path / "map.csv")
    rows = list(csv.reader(io.StringIO(file.read_text(encoding="utf-8"))))
    del rows[-1]
    rows[-11:] = [
        [cell and f"{float(cell):.10g}".replace(".", ",") for cell in row[:4]] + row[4:] for row in rows[:-12:-1]
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows(row + [""] * (7 - len(row)) for row in rows)
    file.write_bytes(text.getvalue().encode("utf-16"))
    computed.clear()
    found = run(file)
    assert computed == [(3, 4)]
    xr.testing.assert_allclose(found[list(FIGURES)], whole[list(FIGURES)], rtol=1e-9)
    xr.testing.assert_equal(found["reason"], whole["reason"])
