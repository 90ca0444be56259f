"""Text tables: what is read, what is left out with a warning, and what is refused."""

import re

import pytest

from coolcore.base.errors import InputError
from coolcore.lab.scans import MAX_BYTES, read_scan, read_table


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nf_khz;counts\n5250;1.200,0\n6000;900",
        "f_khz counts\n5250,0 1200\n6000,0 900",
        "f_mhz counts\n5,25 1200\n6,0 900",
        'f_mhz,counts\n"5,25",1200\n"6",900',
        'f_mhz,counts\n5.25,"1,200"\n6,900',
        "f_mhz;counts\n5,25;1 200\n6;900",
        "f_mhz;counts\n5,250;1,2e3\n6;900",
        "Scan 12\npoints,2\nf_khz,counts\n# warm ion\n5250,1200\n# relock\n6000,900 # last",
        "% probe detuning (kHz)   photon counts\n5250 1200\n6000 900",
        "# f_khz, counts\n5250 1200\n6000 900",
        "f_khz\t\tcounts\n5250.000\t1200\n6000.0\t\t900",
        "| f_khz | counts |\n|---|---|\n| 5250 | 1200 |\n| 6000 | 900 |",
        '"detuning\n(kHz)",counts,note\n5250,1200,"two\nlines"\n6000,900,',
        "f_khz,counts\n5250   ,1200\n6000   ,900",
        "#,f_khz,counts\n1,5250,1200\n2,6000,900",
        "f (kHz) counts\r5.25D3 +1200\r6e3 900.",
    ],
)
def test_read_without_remark(text):
    scan = read_scan(text.encode())
    assert (scan.detuning_mhz.tolist(), scan.counts.tolist(), scan.warnings) == ([5.25, 6], [1200, 900], ())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("f_mhz,counts\n4,\n5,1\n6,2", "Line 2 is left out"),
        ("f_mhz,counts\n#N/A,3\n5,1\n7,inf\n6,2", "2 rows are left out.*line 2"),
        ("f_mhz counts\n5 1\n4\n6 2", "cell missing.*line 3"),
        ("f_mhz,counts\n5,1\n6,2\nTotal,3", "below the table.*line 4"),
        ("range,5,6\nf_mhz,counts\n5,1\n6,2", "Line 1.*above the table"),
        ("probe detuning photon counts\n5 1\n6 2", "Line 1.*one name for each column"),
        ("oops,3\n5,1\n6,2", "Line 1.*above the table"),
    ],
)
def test_what_is_left_out_is_told(text, warning):
    scan = read_scan(text.encode())
    assert scan.counts.tolist() == [1, 2]
    assert re.search(warning, scan.warnings[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f_mhz;counts\n5;900\n6;1,234", "'1,234' in line 3 could be 1.234 or 1234. Set the decimal mark"),
        ("f_mhz;counts\n5,25;900\n6,5;1.234", "'1.234' in line 3 could be"),
        ("f_mhz\tcounts\n5\t900\n6\t1.234", "'1.234' in line 3 could be"),
        ("f_mhz;counts\n5,25;1\n6.5;2", "'6.5' in line 3.*Use one decimal mark"),
        ("f_mhz,counts\n5,25,900\n6,5,800", "Line 2.*3 cells, but the header has 2"),
        ("f_mhz\tcounts\n1\t5\t900\n2\t6\t800", "Line 2.*3 cells, but the header has 2"),
        ("5,900,30\n6,800,28", "which column to use for x .detuning. and y"),
        ("f_mhz,counts\n5,1\nion lost\n6,2", "Line 3, 'ion lost', is text in the middle"),
        ("f_khz,counts\n4,oops\n5,1\n6,2", "'oops' in line 2 is not a number"),
        ("f_mhz,counts\n5,1\n1_0,2\n6,2", "'1_0' in line 3 is not a number"),
        ("f_mhz,counts,error\n5,1,1\n6,0,-1", "-1 in line 3, but an error must be positive"),
        ("f_mhz,counts\n5,1\n6,9.9e37", "line 3, but no measurement is that large"),
        ("f_mhz,counts\n5,1\n5,2", "only the value 5"),
        ("f_mhz,counts", "no table of numbers"),
        (" \n", "empty"),
    ],
)
def test_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_scan(text.encode())


def test_the_decimal_mark_settles_a_doubt():
    data = b"f_mhz;counts\n5;900\n6;1,234"
    assert [read_scan(data, decimal=mark).counts[1] for mark in ".,"] == [1234, 1.234]
    with pytest.raises(InputError, match="Change the choice of decimal mark"):
        read_scan(b"f_mhz;counts\n5.25;900\n6;800", decimal=",")


def test_text_columns_keep_their_place_and_do_no_harm():
    table = read_table(b"12:00:01,5,1,ok\n12:00:02,6,2,7")
    assert table.names == ("column 1", "column 2", "column 3", "column 4")
    assert read_scan(b"12:00:01,5,1\n12:00:02,6,2").counts.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("piece", "count"),
    [
        (b"1", MAX_BYTES + 1),
        (b"1,2\n", MAX_BYTES // 4),
        (b"1,", 20_000),
        (b"1," * 5000 + b"\n", 500),
        (b"1," * 600 + b"\n", 2),
    ],
    ids=["bytes", "rows", "line", "cells", "columns"],
)
def test_limits(piece, count):
    with pytest.raises(InputError, match="limit"):
        read_table(piece * count)
