"""Workbooks and NumPy files."""

import datetime
import io
import pickle
import zipfile

import numpy as np
import openpyxl
import pytest

from coolcore.base.errors import InputError
from coolcore.lab.scans import MAX_BYTES, guess_columns, read_scan, read_table
from tests.scans.forms import saved, xlsx

ROWS = [["f_mhz", "counts"], [5.125, 1200], [6, 900]]
SHEET = "xl/worksheets/sheet1.xml"


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def edited(data, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[SHEET]
    return zipped(parts | {SHEET: parts[SHEET].replace(old, new)})


def test_stored_numbers_have_no_decimal_mark():
    scan = read_scan(xlsx(Scan=[*ROWS, ["7,5", "1.100"]]), decimal=",")
    assert (scan.detuning_mhz.tolist(), scan.counts.tolist()) == ([5.125, 6, 7.5], [1200, 900, 1100])


def test_a_formula_needs_its_saved_value():
    data = xlsx(Scan=[*ROWS, [7, "=B3-100"]])
    with pytest.raises(InputError, match="row 4 has a formula with no saved value"):
        read_scan(data)
    with pytest.raises(InputError, match="Row 2 has a formula with no saved value"):
        read_scan(xlsx(Scan=[ROWS[0], [5, "=1+1"], [6, "=1+2"]]))
    assert read_scan(edited(data, b"</f>", b"</f><v>800</v>")).counts.tolist() == [1200, 900, 800]


def test_a_number_that_became_a_date_is_refused():
    with pytest.raises(InputError, match=r"'date .*' in row 4 is not a number"):
        read_scan(xlsx(Scan=[*ROWS, [datetime.date(2025, 5, 1), 800], [8, 700]]))


def test_several_sheets():
    table = read_table(xlsx(Notes=[["ion", "Ba"]], A=ROWS, B=ROWS, Empty=[]))
    assert table.names == ("A: f_mhz", "A: counts", "B: f_mhz", "B: counts")
    assert guess_columns(table) == (None, None, None)
    assert "Sheet 'Notes' is left out" in table.warnings[0]
    with pytest.raises(InputError, match="not from one scan"):
        read_scan(xlsx(A=ROWS, B=ROWS), x=1, y=4)


def test_a_far_cell_costs_nothing():
    book = openpyxl.load_workbook(io.BytesIO(xlsx(Scan=ROWS)))
    book.active["XFD1048576"] = "end"
    scan = read_scan(saved(book.save))
    assert scan.counts.tolist() == [1200, 900] and "row 1048576" in scan.warnings[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: edited(xlsx(A=ROWS), b"<sheetData>", b"<sheetData>" + b"<row/>" * 2_000_000), "limit of about"),
        (lambda: edited(xlsx(A=ROWS), b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "damaged"),
        (lambda: xlsx(A=ROWS)[:-30], "damaged"),
        (lambda: zipped({"a.npy": bytes(MAX_BYTES + 1)}), "unpacks to more"),
        (lambda: zipped({"a.npy": b"1"}, zipfile.ZIP_BZIP2), "unusual compression"),
        (lambda: zipped({f"{i}.npy": b"" for i in range(1001)}), "1000 parts"),
        (lambda: zipped({"content.xml": b""}), "not an xlsx workbook"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
        (lambda: pickle.dumps([1, 2]), "pickle"),
        (lambda: saved(np.save, np.array([{}, {}])), "pickled objects"),
        (lambda: saved(np.savez, x=np.arange(3), y=np.array([{}, {}, {}])), "'y' is left out: it holds pickled"),
        (lambda: saved(np.save, np.eye(3)), "square"),
        (lambda: saved(np.save, np.ones(5)), "two columns"),
        (lambda: saved(np.save, np.ones((5, 2), complex)), "real numbers"),
        (lambda: saved(np.save, np.ones((5, 2, 2))), "shape"),
        (lambda: saved(np.save, np.ones((5, 2)))[:-8], "cut short"),
        (lambda: saved(np.save, np.ones((5, 2))) * 2, "followed by another"),
        (lambda: saved(np.save, np.ones((5, 2))).replace(b"(5, 2), }" + b" " * 9, b"(5000000000, 2), }"), "limit"),
    ],
)
def test_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        read_table(make())


def test_named_arrays_are_not_chosen_by_their_order():
    assert guess_columns(read_table(saved(np.savez, a=[1, 2], b=[3, 4]))) == (None, None, None)
    table = read_table(saved(np.savez, y=[1, 2], yerr=[1, 1], x=[3, 4], settings=[1, 2, 3]))
    assert guess_columns(table) == ("x", "y", "yerr")
