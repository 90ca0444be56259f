"""One scan, laid out in arrays: shots, arrays cut short, further axes, and several files."""

import json
import re

import h5py
import numpy as np
import pytest
import scipy.io
import xlwt
from odf import opendocument, table

from coolcore import InputError, read_scan
from coolcore.lab.scans import read_table, scan_from_table
from coolcore.lab.scans.formats.array_files import read_matlab
from coolcore.lab.scans.formats.layouts import read_hdf5
from coolcore.lab.scans.formats.sheets import read_ods, read_xls
from coolcore.lab.scans.table import table_of
from tests.scans.forms import artiq, hdf5, ndscan, saved

X = np.arange(5.0, 35.0, 1.5)
MEAN = 40 + 30 * np.sin(X / 3)
Y, POWER = MEAN.round(), np.linspace(1, 1.1, len(X))


def shots(number, seed=0):
    return np.random.default_rng(seed).poisson(MEAN[:, None], (len(X), number))


def scan_of(fill, *args, options=None, **more):
    """Without the reader's own process, which is quicker."""
    return scan_from_table(table_of("", *read_hdf5(hdf5(fill, *args, **more))), **options or {})


def check(scan, counts, warning):
    assert scan.detuning_mhz == pytest.approx(X[: len(counts)]) and scan.counts == pytest.approx(counts)
    assert re.search(warning or "^$", " ".join(scan.warnings))


@pytest.mark.parametrize("number", [4, 16, 20, 200])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("name", ["counts", "shots"])
def test_points_by_shots(number, turned, name):
    counts = shots(number)
    scan = read_scan(saved(np.savez, detuning_mhz=X, **{name: counts.T if turned else counts}))
    check(scan, counts.mean(axis=1), f"^Each value.*mean of {number} single shots.$")
    assert scan.count_error == pytest.approx(np.sqrt(MEAN / number), rel=0.35)


@pytest.mark.parametrize("number", [5, 50])
def test_one_array_of_x_and_shots(number):
    whole = np.column_stack([X, shots(number)])
    for data in saved(np.save, whole), saved(np.save, whole.T), saved(np.savetxt, whole):
        check(read_scan(data, unit="MHz"), shots(number).mean(axis=1), f"mean of {number} single")


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, mean: rng.poisson(mean / 20),
        lambda rng, mean: rng.random(mean.shape) < mean / 80,
        lambda rng, mean: rng.normal(mean, 3),
    ],
    ids=["dim", "thresholded", "analogue"],
)
def test_the_errors_of_few_shots_are_the_true_scatter(draw):
    rng, mean = np.random.default_rng(1), np.tile(MEAN[:, None], 20)
    scans = [read_scan(saved(np.savez, f_mhz=X, signal=draw(rng, mean))) for _ in range(60)]
    counts, errors = np.array([[scan.counts, scan.count_error] for scan in scans]).swapaxes(0, 1)
    assert ((counts - counts.mean(axis=0)) / errors).std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("empty", "points", "passes"), [(np.s_[17:], 17, 30), (np.s_[:, 12:], 20, 12)])
def test_shots_of_a_stopped_scan(empty, points, passes):
    counts = shots(30)
    counts[empty] = 0
    check(read_scan(saved(np.savez, f_mhz=X, counts=counts)), counts[:points, :passes].mean(axis=1), "shots are zeros")


def test_points_with_different_numbers_of_shots():
    def fill(file):
        file["f_mhz"], counts = X, file.create_dataset("counts", X.shape, h5py.vlen_dtype("i4"))
        for index, row in enumerate(shots(30)):
            counts[index] = row[: 30 - index % 3]

    check(scan_of(fill), [row[: 30 - index % 3].mean() for index, row in enumerate(shots(30))], "single shots")


def test_an_array_over_two_axes_is_not_taken_for_shots():
    data = saved(np.savez, f_mhz=X, power=[1, 2, 3], counts=np.outer(Y, [1, 1.01, 1.02]))
    with pytest.raises(InputError, match=r"two axes.*'counts at power = 2'"):
        read_scan(data)
    check(read_scan(data, y="counts at power = 1"), Y, "")


@pytest.mark.parametrize(
    ("datasets", "counts", "warning"),
    [
        ({"counts": Y[:12], "power": POWER}, Y[:12], "'counts' has 12 values.*cut short"),
        ({"counts": shots(30)[:12], "power": POWER}, shots(30)[:12].mean(axis=1), "cut short"),
        ({"counts": shots(30), "power": POWER}, shots(30).mean(axis=1), "mean of 30"),
        ({"f_mhz": np.tile(X, (30, 1)).T, "counts": shots(30)}, shots(30).mean(axis=1), "mean of 30"),
        ({"counts": np.outer(Y, np.linspace(0.5, 1.5, 8)), "power": POWER}, Y, "mean of 8"),
        ({"counts": Y, "counts_raw": shots(30)}, Y, "and not 'counts_raw'"),
        ({"pmt": Y, "counts_histogram": np.arange(9), "dark_counts": [1, 2]}, Y, ""),
        ({"bright": Y[:12], "power": POWER}, POWER, "'power' is taken for the counts, and not 'bright'"),
        ({"counts": Y, "valid": Y > 0, "names": ["a", "b"]}, Y, ""),
    ],
)
def test_which_array_is_the_counts(datasets, counts, warning):
    check(scan_of(artiq, {"f_mhz": X} | datasets), counts, warning)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (np.ones((20, 3, 4)), "'counts' is left out: it has the shape"),
        (np.ones((33, 40)), "'counts' is left out: it has the shape"),
        (np.empty(0), "'counts' is left out: it is empty"),
        (Y + 0j, "'counts' is left out: it does not hold real"),
        (np.tile(Y, 3), "not from one scan"),
    ],
)
def test_no_other_array_stands_in_for_unusable_counts(counts, message):
    with pytest.raises(InputError, match=message):
        scan_of(artiq, {"f_mhz": X, "power": POWER, "counts": counts})


@pytest.mark.parametrize("measured", [{}, {"f_mhz": X}])
def test_archived_arrays_are_not_the_scan(measured):
    def fill(file):
        file.create_group("datasets").update(measured)
        file.update({"archive/f_mhz": X, "archive/counts": Y})

    with pytest.raises(InputError, match="'archive/counts' is left out: it was read from an earlier run"):
        scan_of(fill)


def edit(file, key, change):
    path = f"datasets/ndscan.{key}"
    value = change(json.loads(file[path][()]))
    del file[path]
    file[path] = json.dumps(value)


def axis(name, **spec):
    return {"param": {"fqn": f"eit.Probe.{name}", "spec": spec}, "path": "*"}


def test_an_opaque_channel_is_shots_or_is_named():
    def fill(file, counts):
        ndscan(file, X * 1e6, "ndscan.", power=POWER, counts=counts)
        edit(file, "channels", lambda old: old | {"counts": {"path": "counts", "type": "opaque"}})

    check(scan_of(fill, shots(30)), shots(30).mean(axis=1), "mean of 30")
    with pytest.raises(InputError, match="'counts' is left out"):
        scan_of(fill, np.ones((len(X), 2, 30)))


@pytest.mark.parametrize(("values", "second"), [(["Ba", "Yb"], "yb"), ([0.5, 2.0], "2")])
def test_a_second_axis_of_ndscan(values, second):
    def fill(file):
        ndscan(file, np.repeat(X, 2) * 1e6, "ndscan.", counts=np.column_stack([Y, 2 * Y]).ravel())
        edit(file, "axes", lambda old: [*old, axis("setting")])
        file["datasets/ndscan.points.axis_1"] = values * len(X)

    check(scan_of(fill), Y, f"two axes.*Only '{values[0]}'")
    check(scan_of(fill, options={"where": {"setting": second}}), 2 * Y, "")


@pytest.mark.parametrize("prefix", ["scan_", "scan/"])
@pytest.mark.parametrize("powers", [None, [1.0], [1.0, 2.0]])
def test_subscans(prefix, powers):
    inner = {"axes": [axis("shift", unit="MHz", scale=1e6)], "channels": {"p": {"path": "scan/p", "type": "float"}}}
    values = {"spec": json.dumps(inner), "axis_0": X * 1e6, "channel_p": Y}
    keys = {key: (prefix if prefix == "scan_" else "") + key for key in values}
    channels = {keys[key]: {"path": prefix + key, "type": "subscan" if key == "spec" else "opaque"} for key in values}
    datasets = {"axes": json.dumps([axis("power")] if powers else []), "channels": json.dumps(channels)}
    for key, value in values.items():
        each = [value * power if key == "channel_p" else value for power in powers or ()]
        datasets |= (
            {f"points.channel_{keys[key]}": each, "points.axis_0": powers} if each else {f"point.{keys[key]}": value}
        )
    datasets = {f"ndscan.{key}": value for key, value in datasets.items()}
    check(scan_of(artiq, datasets), Y, "Only '1' is read" if powers == [1, 2] else "")
    if powers == [1, 2]:
        check(scan_of(artiq, datasets, options={"where": {"power": 2}}), 2 * Y, "")


@pytest.mark.parametrize(("unit", "stored"), [("THz", 1e-6), ("mhz", 1), ("GHz", 1e6)])
def test_artiq_scales_only_the_units_that_it_defines(unit, stored):
    check(scan_of(artiq, {"f": X * stored, "counts": Y}, f={"unit": unit}), Y, "")


def test_separate_npy_files(tmp_path, command_json):
    paths = [tmp_path / f"detuning_scan_7_{name}.npy" for name in ("freq_mhz", "y", "y_err")]
    for path, values in zip(paths, (X, Y, POWER), strict=True):
        np.save(path, values)
    np.save(tmp_path / "detuning_scan_8_freq_mhz.npy", 2 * X)
    for scan, warning in (
        (read_scan(paths[::-1]), ""),
        (read_scan({path.name: path.read_bytes() for path in paths}), ""),
        (read_scan(paths[0], y=paths[1].name, error=str(paths[2])), ""),
        (read_scan(paths[1]), "read together"),
    ):
        check(scan, Y, warning)
        assert (scan.count_error == POWER).all()
    with pytest.raises(InputError, match=r"separate \.npy files"):
        read_scan(paths[0])
    with pytest.raises(InputError, match="two columns"):
        read_scan(paths[0].read_bytes(), name=str(paths[1]), y=str(paths[1]))  # an upload leads to no file


def test_a_data_vault_csv_with_its_ini(tmp_path):
    ini = "[General]\nindependent = 1\n\n[Independent 1]\nlabel = Probe\nunits = kHz\n"
    ini += "\n[Dependent 1]\nlabel = 397\nunits = mW\ncategory = Power\n"
    ini += "\n[Dependent 2]\nlabel = PMT\nunits = \ncategory = Counts\n\n[Parameter 1]\nlabel = a\ndata = 5%\n"
    (tmp_path / "00001 - scan.ini").write_text(ini)
    np.savetxt(tmp_path / "00001 - scan.csv", np.column_stack([X * 1e3, POWER, Y]), "%.12G", ", ")
    for source in tmp_path / "00001 - scan.csv", list(tmp_path.iterdir()):
        check(read_scan(source), Y, "")
    check(read_scan(tmp_path / "00001 - scan.csv", x="column 1", y=3), Y, "")
    with pytest.raises(InputError, match=r"Give its \.csv"):
        read_scan(ini.encode())


@pytest.mark.parametrize(
    "variables",
    [
        {"detuning_mhz": X[:, None], "counts": Y, "note": "Ba", "field": 5.27},
        {"scan": {"detuning_mhz": X, "counts": Y, "settings": {"shots": 100}}},
        {"scan": np.rec.fromarrays([X, Y], names="detuning_mhz,counts")},
    ],
    ids=["variables", "structure", "array of structures"],
)
def test_matlab(variables):
    check(scan_from_table(table_of("", *read_matlab(saved(scipy.io.savemat, variables)))), Y, "")


def test_matlab_names_what_it_cannot_read():
    cells = np.array([np.ones(2), np.ones(3)], dtype=object)
    data = saved(scipy.io.savemat, {"f_mhz": X, "counts": Y, "fits": cells}, do_compression=True)
    check(read_scan(data), Y, "'fits' is left out: it is a MATLAB table, cell array")
    with pytest.raises(InputError, match="MATLAB file, but is damaged"):
        read_table(data[:200])


def test_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "scan.mat", "w", userblock_size=512) as file:
        for name, values, kind in (
            ("f_mhz", X, "double"),
            ("ion", Y, "double"),
            ("note", np.arange(20, dtype="u2"), "char"),
        ):
            file.create_dataset(name, data=values[:, None]).attrs["MATLAB_class"] = np.bytes_(kind)
        file["#refs#/a"] = POWER
    check(read_scan(b"MATLAB 7.3 MAT-file" + (tmp_path / "scan.mat").read_bytes()[19:]), Y, "")


def test_formulas_that_a_script_wrote_into_xls_or_ods():
    book, document, sheet = xlwt.Workbook(), opendocument.OpenDocumentSpreadsheet(), table.Table(name="Scan")
    page = book.add_sheet("Scan")
    document.spreadsheet.addElement(sheet)
    for index in range(3):
        page.write(index, 0, index)
        page.write(index, 1, xlwt.Formula("1+2"))
        sheet.addElement(row := table.TableRow())
        row.addElement(table.TableCell(valuetype="float", value=index))
        row.addElement(table.TableCell(formula="of:=1+2"))
    for read, data in (read_xls, saved(book.save)), (read_ods, saved(document.write)):
        with pytest.raises(InputError, match="never calculated"):
            read(data, "")
