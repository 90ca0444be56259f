"""The scans and subscans that ndscan keeps among ARTIQ's datasets, and ARTIQ's units."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from coolcore.lab.scans.formats.arrays import Array, primary_first
from coolcore.lab.scans.formats.hdf5 import Contents
from coolcore.lab.scans.table import Column, Found, check_size, left_out
from coolcore.lab.scans.units import FREQUENCY, TIME

_SCALES = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "mHz": 1e-3, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
"""Of the times and frequencies that ARTIQ defines. Any other spelling, such as µs or THz, has a scale of 1."""

Schema = dict[str, Any]


def with_artiq_unit(array: Array, unit: str, scale: object) -> Array:
    """ARTIQ and ndscan store scale × the value in ``unit``, and the usual scale makes that SI.

    The stored numbers are kept where they are in a known unit, so that a unit set by hand applies to them.
    """
    factor = float(scale) if isinstance(scale, Real) and 0 < float(scale) < math.inf else _SCALES.get(unit, 1.0)
    for dimension in FREQUENCY, TIME:
        if shown := dimension.find(unit):
            power = dimension.powers.get(shown, math.nan) - math.log10(factor)
            stored = next((name for name, own in dimension.powers.items() if abs(power - own) < 1e-9), None)
            return replace(array, unit=stored) if stored else replace(array, unit=shown, scale=factor)
    return replace(array, unit=unit if factor == 1 else unit and f"{unit} scaled")


def roots(contents: Contents) -> list[str]:
    found = [path.removesuffix("axes") for path in contents.datasets if re.search(r"[./]axes$", path)]
    return [root for root in found if f"{root}channels" in contents.datasets and contents.text(f"{root}axes")]


def _described(schema: Schema, get: Callable[[str, str], Array]) -> dict[str, Array]:
    """A scan's axes and channels by key, with their units and roles. ``get`` takes a key and a label."""
    arrays = {}
    for index, axis in enumerate(schema["axes"]):
        key, spec = f"axis_{index}", axis["param"].get("spec", {})
        array = get(key, axis["param"]["fqn"].rpartition(".")[2] or key)
        arrays[key] = replace(with_artiq_unit(array, spec.get("unit", ""), spec.get("scale")), role="x")
    by_path = {}
    for name, spec in schema["channels"].items():
        array = with_artiq_unit(get(f"channel_{name}", name), spec.get("unit", ""), spec.get("scale"))
        arrays[f"channel_{name}"], by_path[spec.get("path")] = array, array.column(np.empty(0)).label
    for name, spec in schema["channels"].items():
        target = spec.get("display_hints", {}).get("error_bar_for")
        role = f"error of {by_path.get(target)}" if target else "y"
        arrays[f"channel_{name}"] = replace(arrays[f"channel_{name}"], role=role)
    return arrays


def _subscan(inner: Schema, get: Callable[[str, str], Array], outer: list[Array]) -> list[Column]:
    """One row for each inner point of each outer point, with the outer axes as further axes."""
    arrays = list(_described(inner, get).values())
    depth = 2 if outer else 1
    unusable = [a for a in arrays if a.unusable() or len(a.shape) < depth]
    columns = [left_out(array.label, array.unusable() or "is not a list of points") for array in unusable]
    if not inner["axes"] or any(array.role == "x" for array in unusable):
        return columns
    arrays = [array for array in arrays if array not in unusable]
    rows, repeats = min(array.shape[0] for array in arrays + outer), arrays[0].shape[1] if outer else 1
    check_size(rows=rows * repeats, columns=len(arrays))
    for array in arrays + outer:
        values = array.load()[:rows]
        values = np.repeat(values, repeats) if array in outer else values.reshape(-1, *array.shape[depth:])
        columns += Array.of(array.label, values, unit=array.unit, scale=array.scale, role=array.role).by_point()
    return [replace(column, secondary=True) for column in primary_first(columns)]


def _scans(contents: Contents, root: str) -> dict[str, list[Column]]:
    """The scan under "", and each subscan under its name.

    A scan keeps the arrays points.axis_0, ... and points.channel_NAME, and a single point the values point.NAME.
    A subscan's description is the channel PREFIXspec, and its arrays are the channels that share that prefix.
    """
    schema = {key: json.loads(contents.text(root + key)) for key in ("axes", "channels")}

    def path(key: str) -> str:
        return f"{root}points.{key}" if schema["axes"] else f"{root}point.{key.removeprefix('channel_')}"

    arrays = _described(schema, lambda key, label: contents.array(path(key), label))
    keys = {spec.get("path"): f"channel_{name}" for name, spec in schema["channels"].items()}
    outer = [array for array in arrays.values() if array.role == "x"]
    if any(array.unusable() for array in outer):
        return {}
    scans: dict[str, list[Column]] = {"": []}
    for name, spec in schema["channels"].items():
        if spec["type"] == "subscan" and (text := contents.text(path(f"channel_{name}"))):

            def get(key: str, label: str, prefix: str = spec["path"].removesuffix("spec")) -> Array:
                arrays.pop(keys.get(prefix + key, ""), None)
                return contents.array(path(keys.get(prefix + key, "")), label)

            del arrays[f"channel_{name}"]
            title = spec["path"].removesuffix("spec").rstrip("_/") or "subscan"
            scans[title] = _subscan(json.loads(text), get, outer)
    if outer and len(arrays) > len(outer):
        scans[""] = primary_first([column for array in arrays.values() for column in array.by_point()])
    return scans


def read(contents: Contents, roots: list[str]) -> Found:
    """The columns of every scan. With several, each is a block."""
    scans, warnings = {}, []
    for root in roots:
        for title, columns in _scans(contents, root).items():
            # A scan that is stopped part way through a point leaves some arrays one value longer than the rest.
            sizes = [column.values.size for column in columns if column.values.size]
            if sizes and max(sizes) - min(sizes) == 1:
                columns = [replace(c, values=c.values[: min(sizes)], texts=c.texts[: min(sizes)]) for c in columns]
                warnings.append("The last point is incomplete, and is left out.")
            if columns:
                prefix = root.removeprefix("datasets/").rstrip(".") if len(roots) > 1 else ""
                scans[f"{prefix} {title}".strip() or "scan"] = columns
    return [replace(c, group=name * (len(scans) > 1)) for name, columns in scans.items() for c in columns], warnings
