"""A scan survives any way of saving it, and any bytes give a sound scan or an InputError."""

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from coolcore.base.errors import InputError
from coolcore.lab.scans import read_scan
from tests.scans.forms import saved, xlsx

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))

POINTS = st.lists(
    st.tuples(st.integers(-50_000, 50_000).map(lambda khz: khz / 1000), st.integers(0, 10**6)),
    min_size=4,
    max_size=12,
).filter(lambda points: len({x for x, _ in points}) > 1)
DIALECTS = st.sampled_from(
    [(",", "."), (", ", "."), *((gap, mark) for gap in (";", "\t", " ", "   ") for mark in ".,")]
)
TITLES = st.lists(st.sampled_from(["", "# B = 4.2 G", "Scan für Ba", "% 1 2 3", "ion;138", "2025-03-01"]), max_size=3)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
PIECES = [*'0159,,;;\t \n\n\n"#.-e()', "1,234", "2.5", "nan", "f_mhz", "counts", "kHz", "error", "1e999", "٣", "\0"]
SAMPLES = [
    b"# title\nf_mhz;counts;error\n5,25;900;30\n5,5;400;20\n6;100;10\n",
    saved(np.save, np.arange(10.0).reshape(5, 2)),
    saved(np.savez, x=np.arange(5.0), y=np.arange(5)),
    xlsx(Scan=[["f_mhz", "counts"], [5, 9], [6, 4]]),
]


def points_in(scan):
    return list(zip(scan.detuning_mhz.tolist(), scan.counts.tolist(), strict=True))


def assert_sound_or_refused(data, **options):
    try:
        scan = read_scan(data, **options)
    except InputError as error:
        assert 0 < len(str(error)) < 1500
    else:
        assert np.isfinite([scan.detuning_mhz, scan.counts]).all()
        assert points_in(scan) == sorted(points_in(scan))


@seeded
@given(POINTS, DIALECTS, TITLES, st.booleans(), ENCODINGS, st.sampled_from(["\n", "\r\n", "\r", "\n\n"]))
def test_text_round_trip(points, dialect, titles, has_header, encoding, end):
    gap, mark = dialect
    rows = [f"{x:.4f}{gap}{y}".replace(".", mark) for x, y in points]
    header = [*titles, f"detuning (MHz){gap}counts"] if has_header else []
    assert points_in(read_scan(end.join(header + rows).encode(encoding), unit="MHz")) == sorted(points)


@seeded
@given(POINTS, st.sampled_from(";\t"), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_grouped_digits_are_read_rightly_or_asked_about(points, gap, marks):
    local = str.maketrans(".,", marks)
    data = "\n".join([f"f_mhz{gap}counts", *(f"{x:.4f}{gap}{y:,}".translate(local) for x, y in points)]).encode()
    assert points_in(read_scan(data, decimal=marks[0])) == sorted(points)
    try:
        assert points_in(read_scan(data)) == sorted(points)
    except InputError as error:
        assert "Set the decimal mark" in str(error)


@settings(seeded, max_examples=25)
@given(POINTS, st.booleans())
def test_binary_round_trip(points, transposed):
    array = np.array(points)
    for data in (saved(np.save, array.T if transposed else array), saved(np.savez, *array.T), xlsx(A=points)):
        assert points_in(read_scan(data, unit="MHz")) == sorted(points)


@settings(seeded, max_examples=300)
@given(st.binary() | st.lists(st.sampled_from(PIECES), min_size=8, max_size=40).map("".join).map(str.encode))
def test_any_bytes(data):
    assert_sound_or_refused(data)
    assert_sound_or_refused(data, x=1, y=2, unit="GHz", decimal=",")


@settings(seeded, max_examples=200)
@given(st.sampled_from(range(len(SAMPLES))), st.integers(0, 5000), st.integers(0, 4), st.binary(max_size=4))
def test_damaged_files(index, position, length, patch):
    data = SAMPLES[index]
    position %= len(data)
    assert_sound_or_refused(data[:position] + patch + data[position + length :])


CELLS = st.sampled_from(
    ["", "", "0", "1", "2", "3", "7", "40", "2.5", "kHz", "f", "counts", "shot 1", "err", "on", "# a"]
)


@settings(seeded, max_examples=300)
@given(st.lists(st.lists(CELLS, max_size=6), max_size=14), st.sampled_from(",\t "), st.sampled_from([None, 2, "all"]))
def test_any_layout(rows, gap, block):
    assert_sound_or_refused("\n".join(map(gap.join, rows)).encode(), block=block, unit="MHz")


SHAPES = st.lists(st.sampled_from([0, 1, 2, 6, 6, 6, 20]), max_size=3).map(tuple)
NAMES = st.sampled_from(["f_mhz", "counts", "counts_err", "power", "shots", "arr_0"])


@settings(seeded, max_examples=300)
@given(
    st.dictionaries(NAMES, st.tuples(SHAPES, st.sampled_from(["f8", "i2", "?", "U3"]), st.sampled_from([1, 3, 999])))
)
def test_any_arrays(arrays):
    values = {
        k: (np.arange(np.prod(shape)) % top).reshape(shape).astype(kind) for k, (shape, kind, top) in arrays.items()
    }
    assert_sound_or_refused(saved(np.savez, **values))
