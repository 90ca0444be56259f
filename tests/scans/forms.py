"""The example scan, saved in every form that the readers take."""

import io
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import openpyxl

from coolcore.lab.scans import example_bytes

DETUNING_MHZ, COUNTS = np.loadtxt(io.BytesIO(example_bytes()), delimiter=",", skiprows=1, unpack=True)
POINTS = list(zip(DETUNING_MHZ.tolist(), COUNTS.astype(int).tolist(), strict=True))


def xlsx(**sheets: Iterable[Sequence[Any]]) -> bytes:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def saved(write: Callable[..., None], *args: Any, **arrays: Any) -> bytes:
    file = io.BytesIO()
    write(file, *args, **arrays)
    return file.getvalue()


def hdf5(fill: Callable[..., None], *args: Any, **options: Any) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        fill(file, *args, **options)
    return buffer.getvalue()


def artiq(file: h5py.File, datasets: dict[str, Any], **metadata: dict[str, Any]) -> None:
    file.update({"artiq_version": "8.0", "rid": 4711, "start_time": 1.7e9, "expid": "{}"})
    file["archive/last_frequencies"] = DETUNING_MHZ
    file.create_group("datasets").update(datasets)
    for key, attributes in metadata.items():
        file["datasets"][key].attrs.update(attributes)


def ndscan(file: h5py.File, x: Any, root: str = "ndscan.rid_4711.", error_bar: str = "", **channels: Any) -> None:
    """A scan of one frequency. The channel named by ``error_bar`` is the error of the first."""
    spec = {"is_scannable": True, "scale": 1e6, "step": 1e5, "unit": "MHz"}
    axis = {"param": {"fqn": "eit.Probe.shift", "description": "", "type": "float", "spec": spec}, "path": "*"}
    schemata = {key: {"path": f"readout/{key}", "type": "float", "scale": 1.0, "unit": ""} for key in channels}
    if error_bar:
        schemata[error_bar]["display_hints"] = {"error_bar_for": f"readout/{next(iter(channels))}"}
    datasets = {"ndscan_schema_revision": 2, "axes": json.dumps([axis]), "channels": json.dumps(schemata)}
    datasets |= {"points.axis_0": x} | {f"points.channel_{key}": values for key, values in channels.items()}
    file.require_group("datasets").update({root + key: value for key, value in datasets.items()})


def data_vault(file: h5py.File, x: Any, y: Any, unit: str = "MHz", extended: bool = False) -> None:
    fields = [("f0", "f8"), ("f1", "i4" if extended else "f8"), *[("f2", h5py.string_dtype())] * extended]
    records = np.array([(a, b, "remark")[: len(fields)] for a, b in zip(x, y, strict=True)], dtype=fields)
    file.attrs["Version"] = [3 if extended else 2, 0, 0]
    attributes = file.create_dataset("DataVault", data=records, maxshape=(None,)).attrs
    attributes.update({"Title": "scan", "Independent0.label": "Probe", "Independent0.unit": unit})
    for index, label in enumerate(["Ion", "Note"][: len(fields) - 1]):
        attributes.update(
            {f"Dependent{index}.{key}": text for key, text in (("label", label), ("legend", "1"), ("unit", ""))}
        )


def _text(header: str, row: Callable[[float, int], str], points: Iterable[Any] = POINTS, end: str = "\n") -> str:
    return end.join([*header.splitlines(), *(row(x, y) for x, y in points), ""])


def _text_forms() -> dict[str, tuple[bytes, dict[str, Any]]]:
    shuffled = [POINTS[index] for index in np.random.default_rng(1).permutation(len(POINTS))]
    german = _text(
        "Messung für Ba⁺\n\nVerstimmung (MHz);Zählrate", lambda x, y: f"{x};{y}".replace(".", ","), end="\r\n"
    )
    tabs = _text("Frequency [kHz]\tCounts", lambda x, y: f"{x * 1e3:.0f}\t{y}", end="\r\n")
    table = np.column_stack([DETUNING_MHZ * 1e6, COUNTS])
    return {
        "clean.csv": (example_bytes(), {}),
        "utf8-mark.csv": (german.encode("utf-8-sig"), {}),
        "windows-1252.csv": (german.encode("cp1252", errors="replace"), {}),
        "utf16.txt": (tabs.encode("utf-16"), {}),
        "savetxt.dat": (saved(lambda f: np.savetxt(f, table, header="B = 4 G\nfreq (Hz) counts")), {}),
        "no-header.csv": (_text("", lambda x, y: f"{x}, {y}").encode(), {}),
        "gigahertz.csv": (_text("counts,detuning_ghz", lambda x, y: f"{y},{x / 1e3:.5f}").encode(), {}),
        "shuffled-gaps.csv": (_text("f/MHz,PMT,\n,,\n4.75,,", lambda x, y: f"{x},{y},\n", shuffled).encode(), {}),
        "origin.txt": (_text("Probe\tSignal\nkHz\tcounts", lambda x, y: f"{x * 1e3}\t{y}").encode(), {}),
        "thousands.csv": (_text("detuning_mhz;counts", lambda x, y: f"{x};{y:,}").encode(), {"decimal": "."}),
        "unnamed.txt": (_text("", lambda x, y: f"7 {y} {x * 1e3}").encode(), {"x": 3, "y": "2", "unit": "kHz"}),
        "double-pass.csv": (
            _text("time,AOM (MHz),counts", lambda x, y: f"2025-03-01 12:00:00,{x / 2 + 80},{y}").encode(),
            {"scale": 2.0, "offset_mhz": -160.0},
        ),
    }


def _binary_forms() -> dict[str, tuple[bytes, dict[str, Any]]]:
    pair, hertz = np.array([DETUNING_MHZ, COUNTS]), DETUNING_MHZ * 1e6
    sheet = [["Ba scan"], [], [None, "Detuning (MHz)", "Counts"], *([None, x, y] for x, y in POINTS)]
    records = np.rec.fromarrays([COUNTS.astype(">i4"), hertz], names="counts,freq_hz")
    return {
        "sheet.xlsx": (xlsx(Scan=sheet), {}),
        "two-sheets.xlsx": (xlsx(Old=[[1, 2], [3, 4]], New=sheet), {"x": "New: Detuning (MHz)"}),
        "rows.npy": (saved(np.save, pair), {}),
        "columns.npy": (saved(np.save, pair.T), {}),
        "records.npy": (saved(np.save, records), {}),
        "named.npz": (saved(np.savez_compressed, counts=COUNTS, detuning_mhz=DETUNING_MHZ, shots=100), {}),
        "unnamed.npz": (saved(np.savez, DETUNING_MHZ, COUNTS), {}),
        "plain.h5": (hdf5(lambda file: file.update({"run/counts": COUNTS, "run/detuning_mhz": DETUNING_MHZ})), {}),
        "artiq.h5": (hdf5(artiq, {"freq": hertz, "counts": COUNTS, "shots": 100}, freq={"unit": "MHz"}), {}),
        "ndscan.h5": (hdf5(ndscan, hertz[::-1], bright=COUNTS[::-1]), {}),
        "data-vault.hdf5": (hdf5(data_vault, DETUNING_MHZ, COUNTS), {}),
    }


def saved_forms(folder: Path) -> list[tuple[Path, dict[str, Any]]]:
    """Write each form, and return its path with the keyword arguments that ``read_scan`` needs."""
    forms = []
    for name, (data, options) in (_text_forms() | _binary_forms()).items():
        (folder / name).write_bytes(data)
        forms.append((folder / name, options))
    return forms
