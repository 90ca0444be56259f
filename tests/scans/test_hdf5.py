"""HDF5 files. The layouts are read in this process, which is quicker than one process for each."""

import zlib

import h5py
import numpy as np
import pytest

from coolcore.base.errors import InputError
from coolcore.lab.scans import guess_columns, read_table, scan_from_table
from coolcore.lab.scans.formats import isolation
from coolcore.lab.scans.formats.layouts import read_hdf5
from coolcore.lab.scans.table import table_of
from tests.scans.forms import artiq, data_vault, hdf5, ndscan

X, Y = np.array([5.0, 6.0, 7.0]), np.array([9.0, 4.0, 1.0])


def table(fill, *args, **options):
    return table_of("scan.h5", *read_hdf5(hdf5(fill, *args, **options)))


@pytest.mark.parametrize(
    ("stored", "metadata"),
    [
        (1e6, {"unit": "MHz"}),
        (1e6, {"unit": "kHz", "scale": 1e3}),
        (1, {"unit": "MHz", "scale": 1}),
        (2, {"unit": "MHz", "scale": 2.0}),
        (1, {}),
    ],
)
def test_artiq_units_are_for_display(stored, metadata):
    found = table(artiq, {"freq": X * stored, "counts": Y}, freq=metadata)
    assert len(found.names) == 2
    assert scan_from_table(found).detuning_mhz.tolist() == [5, 6, 7]


def test_artiq_values_that_are_not_si_can_be_put_right():
    found = table(artiq, {"freq": X, "counts": Y}, freq={"unit": "MHz"})
    assert "Check the unit" in scan_from_table(found).warnings[0]
    assert scan_from_table(found, unit="MHz").detuning_mhz.tolist() == [5, 6, 7]


def test_a_plain_file_has_its_values_in_its_unit():
    def fill(file):
        file.update({"probe": X * 1e3, "counts": Y, "camera": np.ones((20, 30))})
        file["probe"].attrs["units"] = "kHz"
        file["loop"] = file["/"]

    scan = scan_from_table(table(fill))
    assert scan.detuning_mhz.tolist() == [5, 6, 7] and "'camera' is left out" in scan.warnings[0]


@pytest.mark.parametrize("root", ["ndscan.", "ndscan.rid_7."])
def test_ndscan_error_bars_and_an_interrupted_point(root):
    scan = scan_from_table(table(ndscan, X * 1e6, root, "width", p=[*Y, 5], width=np.sqrt(Y)))
    assert (scan.detuning_mhz.tolist(), scan.count_error.tolist()) == ([5, 6, 7], [3, 2, 1])
    assert scan.warnings == ("The last point is incomplete, and is left out.",)


def test_ndscan_with_several_scans_or_channels_needs_a_choice():
    assert guess_columns(table(ndscan, X, p=Y, q=Y)) == ("shift (Hz)", None, None)
    both = table(lambda file: [ndscan(file, X * 1e6, root, p=Y * i) for i, root in ((1, "a."), (2, "b."))])
    assert guess_columns(both) == (None, None, None)
    assert scan_from_table(both, y="b: p").counts.tolist() == [18, 8, 2]


def test_extended_data_vault():
    found = table(data_vault, X * 1e3, Y, "kHz", extended=True)
    assert found.names == ("Probe (kHz)", "Ion 1", "Note 1")
    assert scan_from_table(found).detuning_mhz.tolist() == [5, 6, 7]


def test_an_upload_cannot_read_other_files(tmp_path):
    other, raw = str(tmp_path / "other.h5"), str(tmp_path / "raw")
    with h5py.File(other, "w") as file:
        file["secret"] = Y
    Y.tofile(raw)

    def fill(file):
        file.update({"freq": X, "counts": Y, "link": h5py.ExternalLink(other, "/")})
        file["soft"] = h5py.SoftLink("/link/secret")
        file.create_dataset("stored", (3,), "f8", external=[(raw, 0, 24)])
        layout = h5py.VirtualLayout((3,), "f8")
        layout[:] = h5py.VirtualSource(other, "secret", (3,))
        file.create_virtual_dataset("virtual", layout)

    found = read_table(hdf5(fill))
    assert found.names == ("counts", "freq")
    assert [warning.split("'")[1] for warning in found.warnings] == ["link", "stored", "virtual"]


@pytest.mark.parametrize(("shape", "message"), [((10**12,), "past the limit"), ((100,), "never written")])
def test_a_claimed_shape_is_not_read(shape, message):
    with pytest.raises(InputError, match=message):
        table(lambda file: file.create_dataset("counts", shape, "f8", chunks=(10,)))


def test_a_chunk_that_unpacks_without_bound_is_stopped(monkeypatch):
    packer = zlib.compressobj()
    block = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)
    more = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)

    def fill(file):
        file.create_dataset("counts", (3,), "f8", compression="gzip").id.write_direct_chunk((0,), block + more * 600)

    monkeypatch.setattr(isolation, "MAX_MEMORY_BYTES", 150_000_000)
    with pytest.raises(InputError, match="150 MB of memory"):
        read_table(hdf5(fill))


@pytest.mark.parametrize(
    ("step", "program", "message"),
    [
        ("_import", "import time; time.sleep(60)", "limit of 0.5 s"),
        ("_read", "import os; os._exit(139)", "damaged"),
        ("_import", "raise ImportError", "did not start"),
    ],
)
def test_a_reader_that_hangs_or_dies_gives_a_message(monkeypatch, step, program, message):
    class Misbehaving:
        def __call__(self): ...

        def __reduce__(self):
            return exec, (program,)

    monkeypatch.setattr(isolation, step, Misbehaving())
    monkeypatch.setattr(isolation, "MAX_SECONDS", 0.5 if "sleep" in program else 300)
    with pytest.raises(InputError, match=message):
        read_table(hdf5(data_vault, X, Y))


def test_a_file_that_is_cut_short():
    with pytest.raises(InputError, match="damaged or cut short"):
        read_table(hdf5(data_vault, X, Y)[:1000])
