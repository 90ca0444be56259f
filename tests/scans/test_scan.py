"""From a table to a scan or to cooling data: forms, column choice and units."""

import subprocess
import sys

import numpy as np
import pytest

from coolcore.base.errors import InputError
from coolcore.lab import scans
from coolcore.lab.scans import guess_columns, read_scan, read_table
from tests.scans.forms import COUNTS, DETUNING_MHZ, saved_forms


def table(header):
    width = header.count(",") + 1
    rows = [",".join(str(row * 10 + column) for column in range(width)) for row in (1, 2, 3)]
    return "\n".join([header, *rows]).encode()


def test_every_saved_form_gives_the_clean_scan_whatever_its_name(tmp_path):
    for path, options in saved_forms(tmp_path):
        scan = read_scan(path.rename(tmp_path / f"{path.name}.csv"), **options)
        np.testing.assert_allclose(scan.detuning_mhz, DETUNING_MHZ, rtol=1e-15, err_msg=path.name)
        np.testing.assert_array_equal(scan.counts, COUNTS, err_msg=path.name)
        assert scan.count_error is None


def test_the_example_says_that_it_is_simulated():
    scan = scans.example_scan()
    assert "simulated" in scan.name and "simulated, not measured" in scan.warnings[0]
    assert scan.to_dict()["counts"] == COUNTS.tolist()


def test_the_heavy_libraries_load_only_when_needed():
    code = "import sys, coolcore.lab.scans as s; s.example_scan(); print({'h5py', 'openpyxl'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_name_of_an_upload_is_only_a_label(tmp_path):
    (tmp_path / "other.csv").write_text("f_mhz,counts\n1,1\n2,2")
    assert read_scan(table("f_mhz,counts"), name=str(tmp_path / "other.csv")).counts.tolist() == [11, 21, 31]
    with pytest.raises(InputError, match="Cannot read"):
        read_scan(tmp_path / "missing.csv")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("a,b", ("a", "b", None)),
        ("counts,a", ("a", "counts", None)),
        (",freq,PMT,sigma", ("freq", "PMT", "sigma")),
        ("index,a,b", ("a", "b", None)),
        ("aom_mhz,detuning_mhz,counts,counts_err", ("detuning_mhz", "counts", "counts_err")),
        ("freq,freq_err,counts,lock error", ("freq", "counts", None)),
        ("freq,error,counts", ("freq", "counts", None)),
        ("freq,counts sigma+", ("freq", "counts sigma+", None)),
        ("freq,counts,counts", ("freq", None, None)),
        ("freq,counts,freq,counts", (None, None, None)),
        ("1,2,3", (None, None, None)),
    ],
)
def test_guessed_columns(header, expected):
    assert guess_columns(read_table(table(header))) == expected


def test_columns_by_name_or_number():
    data = table("Freq (MHz),ion 1,ion 2,error")
    assert read_scan(data, x="freq", y=3).count_error.tolist() == [13, 23, 33]
    assert read_scan(data, y="3", error="none").count_error is None
    first = read_scan(data, y="ion 1")
    assert first.count_error is None and "'error' is not used" in first.warnings[0]


@pytest.mark.parametrize(
    ("header", "first_mhz"),
    [
        *[(header, 10) for header in ("f_mhz", "F MHZ", "detuningMHz", "Δ/2π (MHz)", "mega Hz", "f_650_mhz")],
        *[(header, 0.01) for header in ("f [kHz]", "freqkHz", "Detuning (K Hz)", "f_k_hz", "f in KHZ")],
        ("f/GHz", 1e4),
        ("freqHz", 1e-5),
    ],
)
def test_units_in_the_header(header, first_mhz):
    assert read_scan(table(f"{header},counts")).detuning_mhz[0] == first_mhz


@pytest.mark.parametrize("header", ["f (mHz)", "f_THz", "w (rad/s)", "f (100 kHz)", "f (10^6 Hz)", "t_ms", "kHz MHz"])
def test_a_doubtful_unit_must_be_set(header):
    with pytest.raises(InputError, match="Set the unit"):
        read_scan(table(f"{header},counts"))
    assert read_scan(table(f"{header},counts"), unit="kHz").detuning_mhz[0] == 0.01


def test_no_unit_is_mhz_only_if_that_is_plausible():
    assert "read as MHz" in read_scan(b"5,1\n45,2").warnings[0]
    for data in (b"5000,1\n45000,2", b"0.005,1\n0.045,2", b"80000000,1\n80000100,2"):
        with pytest.raises(InputError, match="do not look like MHz"):
            read_scan(data)
    assert "Check the unit" in read_scan(table("f_hz,counts")).warnings[0]


def test_a_negative_scale_reverses_the_scan_and_repeats_stay():
    scan = read_scan(b"f_khz,counts,err\n1000,9,3\n2000,4,2\n1000,1,1", scale=-2, offset_mhz=10)
    assert (scan.detuning_mhz.tolist(), scan.counts.tolist()) == ([6, 8, 8], [4, 1, 9])
    assert scan.count_error.tolist() == [2, 1, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "cuonts"}, "Did you mean 'counts'"),
        ({"x": 0}, "from 1 to 2"),
        ({"x": 1.5}, "name or a number"),
        ({"x": 1, "y": 1}, "chosen twice"),
        ({"unit": "mHz"}, "must be Hz, kHz, MHz, GHz, THz or nm"),
        ({"scale": 0}, "not be zero"),
        ({"offset_mhz": float("nan")}, "finite"),
        ({"decimal": ";"}, "decimal mark must be"),
    ],
)
def test_bad_choices(options, message):
    with pytest.raises(InputError, match=message):
        read_scan(table("f_mhz,counts"), **options)


@pytest.mark.parametrize(("unit", "first_ms"), [("ns", 11e-6), ("µs", 0.011), ("us", 0.011), ("ms", 11), ("s", 11e3)])
def test_cooling_data(unit, first_ms):
    data = scans.cooling_data_from_table(read_table(table(f"n̄,time ({unit}),n_err")))
    assert (data.time_ms[0], data.n[0], data.n_error[0], data.warnings) == (first_ms, 10, 12, ())


def test_cooling_data_with_no_unit_or_a_wrong_one():
    assert "read as ms" in scans.cooling_data_from_table(read_table(table("t,nbar"))).warnings[0]
    with pytest.raises(InputError, match="plain unit of time"):
        scans.cooling_data_from_table(read_table(table("f_mhz,counts")), x=1)
    with pytest.raises(InputError, match="-1 in line 2, but a time cannot be negative"):
        scans.cooling_data_from_table(read_table(b"t_ms,n\n-1,5\n2,3"))


@pytest.mark.parametrize(("header", "error_ms"), [("error", 0.012), ("time_error_ms", 12)])
def test_recool_data(header, error_ms):
    source = read_table(table(f"n0,recool_time_us,{header}"))
    data = scans.recool_data_from_table(source)
    assert (data.n0[0], data.recool_time_ms[0], data.recool_time_error_ms[0]) == (10, 0.011, error_ms)
    assert guess_columns(source, kind="recool") == source.names
