"""One scan, laid out in the ways that people and programs lay out text."""

import re

import numpy as np
import pytest

from coolcore import InputError, read_cooling_data, read_scan
from tests.scans.forms import xlsx

X, Y = [-400, -300, -200, -100, 0, 100, 200, 300], [905, 810, 333, 121, 47, 150, 440, 870]
HEAD = "detuning (kHz),counts\n"
HISTOGRAM = "".join(f"{n},{50 - n * n}\n" for n in range(7))


def rows(form="{x},{y}", *extras, part=slice(None)):
    """``extras`` fill {e} in the first rows."""
    filled = [*extras, *[""] * len(X)]
    return "".join(
        [form.format(x=x, y=y, i=i, e=filled[i]) + "\n" for i, (x, y) in enumerate(zip(X, Y, strict=True))][part]
    )


def assert_is_the_scan(scan, warning):
    assert ((scan.detuning_mhz * 1000).round().tolist(), scan.counts.tolist()) == (X, Y)
    assert re.search(warning or "^$", " ".join(scan.warnings))


LAYOUTS = {
    "histogram after two empty lines": (HEAD + rows() + "\n\n" + HISTOGRAM, "2 blocks"),
    "histogram after one": (HEAD + rows() + "\n" + HISTOGRAM, "2 blocks"),
    "histogram after a comment": (HEAD + rows() + "# histogram\n" + HISTOGRAM, "2 blocks"),
    "histogram after a title": (HEAD + rows() + "\nHistogram\n" + HISTOGRAM, "2 blocks"),
    "histogram first": ("photons,occurrences\n" + HISTOGRAM + "\n" + HEAD + rows(), "Only 'block 2'"),
    "settings first": ("1,2,3\n4,5,6\n" + HEAD + rows(), "Only 'block 2'"),
    "second scan": (HEAD + rows() + HEAD + rows("{x},1"), "Only 'block 1'"),
    "second scan under a comment": ("# " + HEAD + rows() + "# f (MHz),counts\n" + rows("{x},1"), "Only 'block 1'"),
    "pause": (HEAD + rows(part=slice(5)) + "\n\n\n" + rows(part=slice(5, None)), ""),
    "header on each page": (HEAD + rows(part=slice(5)) + HEAD + rows(part=slice(5, None)), ""),
    "name, unit, comment": ("Detuning,Counts\nkHz,\nprobe,PMT\n" + rows(), ""),
    "name, comment, unit": ("Detuning,Counts\nfirst,second\n[kHz],[-]\n" + rows(), ""),
    "unit, name": ("kHz,a.u.\ndetuning,counts\n" + rows(), ""),
    "name with unit, comment": ("Detuning (kHz),Counts\nprobe,PMT\n" + rows(), ""),
    "Origin's labels": ("Long Name,A,B\nUnits,kHz,\nComments,probe,PMT\n" + rows(",{x},{y}"), ""),
    "header rows in comments": ("# detuning,counts\n# kHz,1/s\n" + rows(), ""),
    "setting above the header": ("scan type,detuning\n" + HEAD + rows(), ""),
    "notes on the right": ("f (kHz),ion,,B,5.27\n" + rows("{x},{y},,{e}", "power,3.2", "ion,138"), "notes beside"),
    "many notes": ("f (kHz),ion,,B,5.27\n" + rows("{x},{y},,{e}", *[f"p,{n}" for n in range(6)]), "notes beside"),
    "notes on the left": ("B,5.27,,f (kHz),counts\n" + rows("{e},,{x},{y}", *["p,3"] * 6, ",", ","), "notes beside"),
    "a remark in one row": (HEAD + rows("{x},{y}{e}", "", ",relocked,12"), "notes beside.*relocked"),
    "a note on its own row": (HEAD + rows(part=slice(4)) + ",,,relocked\n" + rows(part=slice(4, None)), "relocked"),
    "short table beside": ("f (kHz),PMT,,bin,counts\n" + rows("{x},{y},,{e}", "0,5", "1,7", "2,1"), "notes beside"),
    "sparse last column": ("f (kHz),ion,power\n" + rows("{x},{y},{e}", "1.5", "", "1.6"), ""),
    "sparse first column": ("block,f (kHz),counts\n" + rows("{e},{x},{y}", "1", "", "", "", "2"), ""),
    "sparse errors": ("f (kHz),counts,error\n" + rows("{x},{y},{e}", "30"), "'error' is not used"),
    "summary": ("," + HEAD + rows(",{x},{y}") + "mean,-50,459\n", "below the table.*mean"),
    "long remark": (HEAD + rows("{x},{y}{e}", " # " + "a, " * 9000), ""),
    "long title": ("settings: " + "a=1 " * 9000 + "\n" + HEAD + rows(), ""),
    "long comments": (("# " + "1," * 15000 + "\n") * 120 + HEAD + rows(), ""),
    "stopped": (HEAD + rows() + "400,0\n500,0\n", "2 zeros"),
    "stopped, with x empty too": (HEAD + rows() + "0,0\n" * 5, "5 zeros"),
    "shots in columns": ("f (kHz),shot 1,shot 2,shot 3\n" + rows("{x},{y},{y},{y}"), "mean of 3"),
    "shots under one name": (HEAD + rows("{x},{y},{y},{y},{y}"), "mean of 4"),
    "a mistyped run number": ("run," + HEAD + rows("{e}{i},{x},{y}", "no. "), ""),
    "numbered shots": ("f (kHz),0,1,2,3\n" + rows("{x},{y},{y},{y},{y}"), "mean of 4"),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_text(name, delimiter):
    text, warning = LAYOUTS[name]
    assert_is_the_scan(read_scan(text.replace(",", delimiter).encode()), warning)


@pytest.mark.parametrize("name", [name for name in LAYOUTS if not name.startswith("long")])
def test_sheet(name):
    text, warning = LAYOUTS[name]
    cells = [
        [float(c) if re.fullmatch(r"[-.\d]+", c) else c or None for c in line.split(",")] for line in text.split("\n")
    ]
    assert_is_the_scan(read_scan(xlsx(Scan=cells)), warning)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Detuning Counts\nkHz -\nprobe PMT\n" + rows("{x} {y}"), ""),
        ("detuning_khz counts note\n" + rows("{x} {y} {e}", "", "relocked"), ""),
        ("detuning_khz counts\n" + rows("{x} {y} {e}", "", "lost at 5 s"), "notes beside"),
        ("# detuning_khz counts\n" + rows("{x} {y}") + "\n\n# bin number share\n0 5 0.5\n1 4 0.4\n", "2 blocks"),
    ],
)
def test_spaces(text, warning):
    assert_is_the_scan(read_scan(text.encode()), warning)


def test_choosing_and_joining_blocks():
    data = (HEAD + rows() + "\n\n" + rows("{x},{i}1") + "\nbin,number\n" + HISTOGRAM).encode()
    assert_is_the_scan(read_scan(data, x="detuning", y=2), "3 blocks")
    for choice in {"block": 2}, {"block": "Block 2"}, {"y": "block 2: counts"}:
        second = read_scan(data, **choice)
        assert (second.detuning_mhz[0], second.counts[1], second.warnings) == (-0.4, 11, ())
    both = read_scan(data, block="all")
    assert len(both.counts) == 16 and "Left out: 'block 3'" in both.warnings[0]
    with pytest.raises(InputError, match=r"no block 'blok 2'. Did you mean 'block 2'"):
        read_scan(data, block="blok 2")


def test_one_empty_line_between_passes_keeps_them_together():
    assert len(read_scan((HEAD + rows() + "\n" + rows()).encode()).counts) == 16


def test_repeats_of_each_point_between_empty_lines_are_one_table():
    assert len(read_scan((HEAD + rows("{x},{y}\n" * 4 + "\n")).encode()).counts) == 32


def test_a_column_of_lists_is_not_replaced_by_another():
    with pytest.raises(InputError, match=r"In column 'counts', '\[1, 2\]' in line 2 is not a number"):
        read_scan(("f (kHz),counts,power\n" + rows('{x},"[1, 2]",1.{i}')).encode())


def test_sheets_are_blocks():
    scan, log = [["f (kHz)", "counts"], *zip(X, Y, strict=True)], [["day", "humidity"], [1, 40], [2, 45]]
    assert_is_the_scan(read_scan(xlsx(Log=log, Scan=scan)), "Only 'Scan'")
    assert_is_the_scan(read_scan(xlsx(A=scan[:4], B=scan), block="b"), "")
    with pytest.raises(InputError, match="Choose the block by name or number: 1 'A', 2 'B'"):
        read_scan(xlsx(A=scan, B=scan))


@pytest.mark.parametrize(("first", "second", "wanted"), [("on", "off", "OFF"), ("0.5", "1.50", 1.5)])
def test_a_column_that_is_a_second_axis(first, second, wanted):
    data = ("repump," + HEAD + rows(first + ",{x},7") + rows(second + ",{x},{y}")).encode()
    assert re.search("two axes.*taken together.*repump=VALUE", read_scan(data).warnings[0])
    assert_is_the_scan(read_scan(data, where={"repump": wanted}), "")
    assert (
        read_scan(data, where={"repump": "all"}).warnings == read_scan(data.replace(b"repump", b"run")).warnings == ()
    )


def test_single_shots_in_rows_keep_their_zeros():
    rng = np.random.default_rng(0)
    counts = np.append(20 * rng.integers(0, 2, 397), [25, 0, 0])
    lines = [f"{i % 50},{X[i // 50]},{n},{rng.poisson(1)}\n" for i, n in enumerate(counts)]
    scan = read_scan(("shot,f (kHz),counts,other\n" + "".join(lines)).encode())
    assert (len(scan.counts), scan.warnings) == (400, ())


@pytest.mark.parametrize(
    ("measured", "rest"),
    [("0,20\n1,14.5\n2,10.1\n3,7.2\n", "4,0\n5,0\n"), ("0,20\n1,5.5\n2,1.4\n3,0.4\n", "0,0\n0,0\n")],
)
def test_a_cooling_curve_that_was_stopped(measured, rest):
    data = read_cooling_data(f"t (ms),nbar\n{measured}{rest}".encode())
    assert data.time_ms.tolist() == [0, 1, 2, 3] and "2 zeros" in data.warnings[0]


def test_a_wing_that_fades_to_zero_is_kept():
    text = "f_mhz,counts\n" + "".join(f"{x},{y}\n" for x, y in enumerate([90, 60, 30, 12, 5, 2, 0, 0, 0]))
    assert len(read_scan(text.encode()).counts) == 9


@pytest.mark.parametrize("header", ["wavelength (nm)", "lambda_nm", "493 wavelength nm", "wavemeter [nm]"])
def test_wavelengths(header):
    nm = [f"{299792458e3 / (607426000 + x / 10):.10f}" for x in X]
    text = f"{header},counts\n" + "".join(f"{a},{b}\n" for a, b in zip(nm, Y, strict=True))
    scan = read_scan(text.encode(), offset_mhz=-607426000)
    assert scan.detuning_mhz == pytest.approx(np.array(X) / 10, abs=1e-3) and "in vacuum" in scan.warnings[0]


@pytest.mark.parametrize(
    "header", ["493 nm detuning (kHz),counts,z", "f_493nm_khz,counts,z", "AOM (kHz),counts,WLM (THz)"]
)
def test_a_wavelength_that_names_the_laser_or_is_only_logged(header):
    assert_is_the_scan(read_scan((header + "\n" + rows("{x},{y},607.42{i}1")).encode()), "")
