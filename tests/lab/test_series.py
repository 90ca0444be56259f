"""Many scans, fitted one after another."""

import csv
import os
from dataclasses import replace

import numpy as np
import pytest

import coolcore
from coolcore.lab.series import refitting
from coolcore.lab.series.refitting import FitChoices, refit
from tests.support.drift import INTENSITY, UNRELATED, scan_file, simulated

QUICK = {"vary": (INTENSITY,), "temperature_mk": 0.3}
NOON = 1_700_000_000


def write(path, content, minute):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
    os.utime(path, (NOON + 60 * minute,) * 2)
    return path


def test_the_command_follows_a_drift_in_order_of_time(ba, tmp_path, command_json):
    true = {"c.csv": 0.784, "=b.csv": 0.7, "day 2/a.csv": 0.6}
    folder = tmp_path / "results"
    for minute, (name, intensity) in enumerate(true.items()):
        write(folder / name, simulated({INTENSITY: intensity}, seed=minute), minute)
    write(folder / "rabi.csv", UNRELATED, 1)
    options = ("--vary", INTENSITY, "--temperature-mk", 0.3, "--n0", 50)
    outputs = ("--table", tmp_path / "drift.csv", "--output", tmp_path / "last.toml")
    found = command_json("fit", "ba-experiment", folder, *options, *outputs)

    assert found["file"] == list(true) and list(found["skipped"]) == ["rabi.csv"]
    for row, intensity in enumerate(true.values()):
        assert found["values"][INTENSITY][row] == pytest.approx(intensity, abs=4 * found["errors"][INTENSITY][row])
        change, error = (found[key]["493.power_percent"][row] for key in ("corrections", "correction_errors"))
        assert intensity * (1 + change / 100) == pytest.approx(0.784, rel=4 * error / 100) and error < 1
        cooling = coolcore.cool(coolcore.with_values(ba, {INTENSITY: intensity}), 50)
        assert found["recool_time_ms"][row] == pytest.approx(cooling.recool_time_ms, rel=0.02)
    assert coolcore.get_value(coolcore.load_setup(tmp_path / "last.toml"), INTENSITY) == found["values"][INTENSITY][-1]
    lines = (tmp_path / "drift.csv").read_text("utf-8").splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert [float(row[INTENSITY]) for row in rows] == found["values"][INTENSITY] and rows[1]["file"] == "'=b.csv"


def test_the_printed_table_names_what_was_skipped(tmp_path, command):
    files = write(tmp_path / "a.csv", simulated(), 0), write(tmp_path / "b.csv", UNRELATED, 1)
    code, out, _ = command("fit", "ba-experiment", *files, files[0], "--vary", INTENSITY, "--temperature-mk", 0.3)
    assert code == 0 and out.count("a.csv") == 3 and "b.csv was skipped" in out and "493.power_percent" in out


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["b.csv"], "None of the 2 files could be fitted. a.csv: "),
        (["missing.csv"], "Cannot read 'missing.csv'"),
        (["b.csv", "--beam", "397"], "397"),
        (["b.csv", "--vary", "493.nothing"], "nothing"),
        (["b.csv", "--table", "b.csv"], "--table names the scan itself"),
    ],
)
def test_bad_input_is_one_message(tmp_path, monkeypatch, command, more, message):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.csv", UNRELATED, 0), write(tmp_path / "b.csv", UNRELATED, 1)
    code, out, err = command("fit", "ba-experiment", "a.csv", *more)
    assert code == 2 and not out and message in err and (tmp_path / "b.csv").read_bytes() == UNRELATED


def test_an_offset_is_followed_beyond_the_reach_of_one_search_and_counted_once(ba, monkeypatch):
    choices, last, starts = FitChoices(ba, vary=(INTENSITY, "offset_mhz"), temperature_mk=0.3), None, []

    def noting_the_start(setup, *arguments, **options):
        starts.append(coolcore.get_value(setup, INTENSITY))
        return coolcore.fit(setup, *arguments, **options)

    monkeypatch.setattr(refitting, "fit", noting_the_start)
    for shift in (3, 6, 9):
        last = refit(coolcore.read_scan(simulated({INTENSITY: 0.6}, shift_mhz=shift)), choices, last)
        assert last.values["offset_mhz"] == pytest.approx(shift, abs=0.03)
        assert last.corrections["493.detuning_mhz"].change == pytest.approx(-shift, abs=0.03)
        assert coolcore.get_value(last.setup, "493.detuning_mhz") == pytest.approx(25.35 + shift, abs=0.03)
        assert last.detuning_mhz[0] == pytest.approx(5 - shift)
    assert starts == pytest.approx([0.784, 0.6, 0.6], rel=0.02)


def test_a_rabi_frequency_is_corrected_as_the_square_root_of_the_power():
    setup = coolcore.load_setup("lambda-near")
    path, beam = f"{setup.beams[1].name}.rabi_mhz", setup.beams[0]
    weaker = coolcore.with_values(setup, {path: 0.8 * coolcore.get_value(setup, path)})
    x = np.linspace(beam.detuning_mhz - 30, beam.detuning_mhz + 30, 121)
    counts = np.random.default_rng(0).poisson(1e7 * coolcore.spectrum(weaker, x).excited_population + 100)
    found = refit(coolcore.read_scan(scan_file(counts, x)), FitChoices(setup, vary=(path,), temperature_mk=0))
    assert found.corrections[f"{setup.beams[1].name}.power_percent"].change == pytest.approx(56.25, abs=0.5)


def test_other_experiments_with_the_same_columns_do_not_pass_for_a_drift(ba):
    x, rng = np.linspace(5, 45, 81), np.random.default_rng(1)
    choices = FitChoices(ba, **QUICK)
    shapes = (3000 + 0 * x, 3000 - 40 * x, 3000 + 2000 * np.sin(x / 2), 5000 - 4000 / (1 + (x - 25) ** 2))
    for content in (simulated(beam="650"), *(scan_file(rng.poisson(shape), x) for shape in shapes)):
        with pytest.raises(coolcore.InputError, match=r"misses much|stands out|resembles|factor of 5"):
            refit(coolcore.read_scan(content), choices)
    dim = coolcore.read_scan(simulated())
    dim = replace(dim, counts=rng.poisson(dim.counts / 800).astype(float))
    assert refit(dim, choices).values[INTENSITY] == pytest.approx(0.784, rel=0.5)
