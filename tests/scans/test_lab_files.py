"""Simulated files in the forms that labs save. ``data/libreoffice.*`` were saved by LibreOffice Calc."""

import re
from pathlib import Path

import numpy as np
import pytest

from coolcore import InputError, fit_cooling, read_cooling_data, read_scan

DATA = Path(__file__).parent / "data"


@pytest.mark.parametrize(
    ("name", "options", "points", "ends_mhz", "first", "warning"),
    [
        ("blocks.dat", {}, 61, (10, 40), 8186, "2 blocks.*'block 2' .8 rows from line 64"),
        ("blocks.dat", {"x": 1, "y": 2, "error": 3}, 61, (10, 40), 8186, "2 blocks"),
        ("blocks.dat", {"block": 2, "unit": "MHz"}, 8, (0, 7), 9, ""),
        ("three_header_rows.txt", {}, 5, (-0.4, 0.4), 90, ""),
        ("sparse_first_column.csv", {}, 6, (20, 25), 100, ""),
        ("long_comment.dat", {}, 61, (10, 40), 8186, ""),
        ("wavemeter_thz.csv", {"offset_mhz": -607426000}, 61, (10, 40), 8186, ""),
        ("zero_error.csv", {}, 5, (20, 24), 9, "error of 0 in line 4"),
        ("shots.h5", {"x": "datasets/detuning_mhz"}, 61, (10, 40), 162.2, "mean of 50 single shots"),
        ("artiq_run_scan.h5", {}, 9, (5, 45), 900, ""),
        ("ndscan_bool_axis.h5", {}, 9, (5, 45), 900, "two axes.*'repump_on'.*Only 'True'"),
        ("ndscan_bool_axis.h5", {"where": {"repump_on": False}}, 9, (5, 45), 10, ""),
        ("datavault_shots.hdf5", {}, 9, (5, 45), 900, "mean of 20 single shots"),
        ("merged_header.xlsx", {}, 9, (0.005, 0.045), 900, ""),
        ("aborted_zeros.h5", {}, 55, (10, 37), 8186, "6 zeros"),
    ],
)
def test_scans(name, options, points, ends_mhz, first, warning):
    scan = read_scan(DATA / name, **options)
    assert (len(scan.counts), *scan.detuning_mhz[[0, -1]], scan.counts[0]) == (points, *ends_mhz, first)
    assert re.search(warning or "^$", " ".join(scan.warnings))


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("merged_header.xlsx", 30),
        ("blocks.dat", 90.5),
        ("shots.h5", (162 / 50) ** 0.5),
        ("datavault_shots.hdf5", 45**0.5),
    ],
)
def test_errors(name, error):
    assert read_scan(DATA / name).count_error[0] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("name", ["artiq_run_cool.h5", "artiq_micro_cool.h5"])
def test_artiq_cooling(name):
    data = read_cooling_data(DATA / name)
    assert (data.time_ms[-1], fit_cooling(data).rate_per_ms) == pytest.approx((1.6, 10 / 3), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formula_uncalculated.xlsx", "formula.*never calculated"),
        ("wavemeter_thz.csv", "607426025 MHz. Set the offset"),
    ],
)
def test_refused(name, message):
    with pytest.raises(InputError, match=message):
        read_scan(DATA / name)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_workbook_with_formulas_a_merged_header_a_hidden_row_and_notes(kind):
    scan = read_scan(DATA / f"libreoffice.{kind}")
    steps = np.delete(np.arange(1, 10), 2)
    assert (scan.detuning_mhz == 5 * steps).all() and (scan.counts == 1001 - 100 * steps).all()
    assert (scan.count_error == 30).all()
    assert re.search(
        "'Notes' is left out.*hidden rows are left out: 7.*notes beside.*relocked", " ".join(scan.warnings)
    )


def test_the_commands_choose_a_block_and_an_axis(command, command_json, tmp_path):
    rows = [f"{mode},{t},{20 * np.exp(-rate * t) + 0.1}" for mode, rate in (("x", 2), ("z", 3)) for t in range(6)]
    (tmp_path / "n.csv").write_text("\n".join(["a,b", "1,2", "3,4", "", "mode,t (ms),nbar", *rows]))
    fitted = command_json("fit-cooling", tmp_path / "n.csv", "--block", 2, "--where", "mode=z")
    assert fitted["rate_per_ms"] == pytest.approx(3) and "two axes" not in str(fitted["warnings"])
    code, _, error = command("fit", "ba-experiment", DATA / "ndscan_bool_axis.h5", "--where", "repump_on=maybe")
    assert code == 2 and "Choose from 'True', 'False'" in error
    code, _, error = command("fit", "ba-experiment", DATA / "blocks.dat", "--block", 3)
    assert code == 2 and "from 1 to 2" in error
