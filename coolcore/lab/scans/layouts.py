"""How ARTIQ, ndscan and the LabRAD Data Vault lay a scan out in HDF5."""

import io
import json
import math
import re
from dataclasses import replace
from numbers import Real
from typing import Any

import h5py

from coolcore.base.errors import InputError
from coolcore.lab.scans.archive import refusing_damage
from coolcore.lab.scans.arrays import as_floats, columns_of, left_out
from coolcore.lab.scans.hdf5 import Contents, as_text
from coolcore.lab.scans.table import Column, Found, check_size, printable
from coolcore.lab.scans.units import FREQUENCY, TIME

_SI = ((FREQUENCY, "Hz"), (TIME, "s"))


def _labelled(label: str, unit: str) -> str:
    return printable(f"{label} ({unit})" if unit else label)


def _with_artiq_unit(column: Column, unit: str, scale: object) -> Column:
    """ARTIQ and ndscan store scale × the value in ``unit``, and the usual scale makes that SI.

    The stored numbers are kept where they are in a known unit, so that a unit set by hand applies to them.
    """
    factor = float(scale) if isinstance(scale, Real) and math.isfinite(scale) and float(scale) > 0 else None
    for dimension, base in _SI:
        if shown := dimension.find(unit):
            power = dimension.powers[shown] - math.log10(factor) if factor else dimension.powers[base]
            for stored, stored_power in dimension.powers.items():
                if abs(power - stored_power) < 1e-9:
                    return replace(column, label=_labelled(column.label, stored))
            return replace(column, label=_labelled(column.label, shown), values=column.values / (factor or 1))
    return replace(column, label=_labelled(column.label, unit if factor in (None, 1) else unit and f"{unit} scaled"))


def _data_vault(contents: Contents) -> Found:
    """One array of records f0, f1, ..., whose attributes name the independent and then the dependent ones."""
    dataset, records = contents.datasets["DataVault"], contents.array("DataVault")
    if records is None:
        return [], []
    variables = [
        (role, f"{kind}{index}.")
        for role, kind in (("x", "Independent"), ("y", "Dependent"))
        for index in range(len(dataset.dtype.names))
        if f"{kind}{index}.label" in dataset.attrs
    ]
    if len(variables) != len(dataset.dtype.names):
        return [replace(column, label="") for column in columns_of(records, "")], []
    columns = []
    for field, (role, prefix) in zip(dataset.dtype.names, variables, strict=True):
        if field in (records.dtype.names or ()):
            label, legend, unit = (as_text(dataset.attrs.get(prefix + key)) for key in ("label", "legend", "unit"))
            label = f"{label} {legend}" if legend and legend != label else label
            columns.append(Column(values=as_floats(records[field]).ravel(), label=_labelled(label, unit), role=role))
    return columns, _several_axes(columns)


def _several_axes(columns: list[Column]) -> list[str]:
    count = sum(column.role == "x" and bool((column.values != column.values[0]).any()) for column in columns)
    return [f"The file scans {count} axes. The points of all are taken together."] if count > 1 else []


def _ndscan(contents: Contents, root: str) -> Found:
    """Arrays points.axis_0, ... and points.channel_NAME, described by the JSON in axes and channels."""
    axes, channels = json.loads(contents.text(f"{root}axes")), json.loads(contents.text(f"{root}channels"))
    wanted: list[tuple[str, str, str, dict[str, Any]]] = []
    for index, axis in enumerate(axes):
        parameter = axis["param"]
        label = parameter["fqn"].rpartition(".")[2] or f"axis_{index}"
        wanted.append((f"axis_{index}", label, "x", parameter.get("spec", {})))
    wanted += [(f"channel_{key}", key, "y", spec) for key, spec in channels.items() if spec["type"] in ("float", "int")]

    found: list[tuple[Column, dict[str, Any]]] = []
    for key, label, role, spec in wanted:
        path = f"{root}points.{key}"
        if path in contents.datasets and (array := contents.array(path)) is not None and array.ndim == 1:
            column = Column(values=as_floats(array), label=label, role=role, ordered=False)
            found.append((_with_artiq_unit(column, spec.get("unit", ""), spec.get("scale")), spec))
    by_path = {spec.get("path"): column.label for column, spec in found}
    # A scan that is stopped part way through a point leaves some arrays one value longer than the rest.
    sizes = [column.values.size for column, _ in found]
    cut = min(sizes) if sizes and max(sizes) - min(sizes) == 1 else None
    columns = []
    for column, spec in found:
        target = spec.get("display_hints", {}).get("error_bar_for")
        role = f"error of {by_path.get(target)}" if target else column.role
        columns.append(replace(column, role=role, values=column.values[:cut]))
    return columns, _several_axes(columns) + (["The last point is incomplete, and is left out."] if cut else [])


def _datasets(contents: Contents, paths: list[str], prefix: str) -> list[Column]:
    """Plain datasets. Under ARTIQ's ``prefix`` a unit is for display; elsewhere it is the values' own."""
    columns = []
    for path in paths:
        if (array := contents.array(path)) is None:
            continue
        attributes = contents.datasets[path].attrs
        unit = as_text(attributes.get("unit", attributes.get("units")))
        for column in columns_of(array, path.removeprefix(prefix)):
            if prefix:
                columns.append(_with_artiq_unit(column, unit, attributes.get("scale")))
            else:
                columns.append(replace(column, label=_labelled(column.label, unit)))
    return columns


def _columns(contents: Contents) -> Found:
    paths = list(contents.datasets)
    if "DataVault" in paths and contents.datasets["DataVault"].dtype.names:
        return _data_vault(contents)
    roots = [path.removesuffix("axes") for path in paths if re.search(r"[./]axes$", path)]
    roots = [root for root in roots if f"{root}channels" in contents.datasets and contents.text(f"{root}axes")]
    if roots:
        scans = {root: found for root in roots if (found := _ndscan(contents, root))[0]}
        if not scans and not contents.reasons:
            raise InputError("The ndscan file has no scanned points. Save a run that scans the frequency.")
        groups = {root: root.removeprefix("datasets/").rstrip(".") if len(scans) > 1 else "" for root in scans}
        columns = [replace(column, group=groups[root]) for root, (found, _) in scans.items() for column in found]
        return columns, [warning for _, warnings in scans.values() for warning in warnings]
    own = [path for path in paths if path.startswith("datasets/")]
    if own and ("artiq_version" in paths or "expid" in paths):
        # The group "archive" holds what the experiment read from earlier runs, not what it measured.
        return _datasets(contents, own, "datasets/"), []
    return _datasets(contents, paths, ""), []


def read_hdf5(data: bytes) -> Found:
    with refusing_damage("HDF5"), h5py.File(io.BytesIO(data), "r") as file:
        contents = Contents(file)
        columns, warnings = _columns(contents)
        check_size(columns=len(columns))
        return columns, warnings + left_out(columns, contents.reasons)
