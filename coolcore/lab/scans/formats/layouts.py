"""How ARTIQ, ndscan and the LabRAD Data Vault lay a scan out in HDF5."""

import io
from dataclasses import replace

import h5py

from coolcore.base.errors import InputError
from coolcore.lab.scans import labels
from coolcore.lab.scans.formats import data_vault, ndscan
from coolcore.lab.scans.formats.arrays import Array, columns_of, primary_first
from coolcore.lab.scans.formats.hdf5 import Contents, as_text
from coolcore.lab.scans.table import Column, Found, left_out


def _data_vault(contents: Contents) -> list[Column]:
    """One array of records f0, f1, ..., whose attributes name the independent and then the dependent ones."""
    attributes, records = contents.datasets["DataVault"].attrs, contents.array("DataVault", "DataVault")
    if reason := records.unusable():
        return [left_out("DataVault", reason)]
    fields = records.fields()
    variables = [
        (role, *(as_text(attributes.get(f"{kind}{index}.{key}")) for key in ("label", "legend", "unit")))
        for role, kind in data_vault.KINDS.items()
        for index in range(len(fields))
        if f"{kind}{index}.label" in attributes
    ]
    if len(variables) != len(fields):
        variables = [("", "", "", "")] * len(fields)
    arrays = [
        replace(field, role=role, label=data_vault.column_label(label, legend), unit=unit)
        for field, (role, label, legend, unit) in zip(fields, variables, strict=True)
    ]
    return primary_first([column for array in arrays for column in array.by_point()])


def _described(contents: Contents, path: str, is_artiq: bool) -> Array:
    """In ARTIQ a unit is for display. Elsewhere it is the values' own."""
    array = contents.array(path, path.removeprefix("datasets/") if is_artiq else path)
    attributes = contents.datasets[path].attrs if path in contents.datasets else {}
    unit = as_text(attributes.get("unit", attributes.get("units")))
    return ndscan.with_artiq_unit(array, unit, attributes.get("scale")) if is_artiq else replace(array, unit=unit)


def _artiq(contents: Contents) -> Found:
    """The group "datasets" is what the experiment measured. "archive" is what it read from earlier runs."""
    roots = ndscan.roots(contents)
    own = [path for path in contents.paths if path.startswith("datasets/") and not path.startswith(tuple(roots))]
    arrays = [_described(contents, path, True) for path in own]
    columns, warnings = ndscan.read(contents, roots)
    if columns:
        others = [array.label for array in arrays if array.sides]
        return columns + [
            left_out(label, "is not part of the ndscan scan", secondary=True) for label in others
        ], warnings
    columns = columns_of(arrays)
    if roots and not columns:
        raise InputError("The ndscan file has no scanned points. Save a run that scans the frequency.")
    # An archived array is named if it could be mistaken for a measurement that is missing.
    has_result = any(labels.measured_rank(column.label) > 1 for column in columns if column.values.size)
    archived = [path for path, item in contents.datasets.items() if path.startswith("archive/") and item.size > 1]
    reason = "was read from an earlier run, not measured in this one"
    return columns + [left_out(path, reason, secondary=True) for path in archived if not has_result], []


def read_hdf5(data: bytes) -> Found:
    with h5py.File(io.BytesIO(data), "r") as file:
        contents = Contents(file)
        if "DataVault" in contents.datasets and contents.datasets["DataVault"].dtype.names:
            return _data_vault(contents), []
        # artiq_run -o writes the two groups and nothing else.
        marks = {"archive", "artiq_version", "expid", "rid"} & {*contents.groups, *contents.datasets}
        if ("datasets" in contents.groups and marks) or ndscan.roots(contents):
            return _artiq(contents)
        return columns_of([_described(contents, path, False) for path in contents.paths]), []
