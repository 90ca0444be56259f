"""A sweep as netCDF or CSV, and reading one back in order to resume it.

Both hold a *definition*: JSON with the format's number, the setup and the grid's outline. In a CSV file it is
percent-encoded, since a spreadsheet would otherwise split it at commas and double its quotes.
"""

import csv
import io
import json
import math
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

import coolcore
from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted
from coolcore.base.tables import csv_text, safe_text
from coolcore.base.terminal import escaped
from coolcore.base.text import decode, read_bytes
from coolcore.lab.sweeps.dataset import FORMAT, to_dataset
from coolcore.lab.sweeps.grid import Grid, PointResult, SweepResults
from coolcore.setups.files import setup_from_toml, setup_to_toml

_MAX_CSV_BYTES = 200_000_000
_NONE = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_FLAGS = {"1": True, "true": True, "0": False, "false": False}


class Mismatch(Exception):
    """The file is not this sweep. The message follows the file's name in a sentence."""


def definition(grid: Grid) -> str:
    return json.dumps({"format": FORMAT, "setup": setup_to_toml(grid.calculation.setup), **grid.outline()})


def check_definition(text: object, grid: Grid) -> None:
    try:
        saved = json.loads(str(text))
        if saved["format"] > FORMAT:
            raise Mismatch(f"is in sweep format {saved['format']}, which takes a newer coolcore")
        # Setups are compared as values: a later release may write the same one with more keys.
        differing = ["setup"] * (setup_from_toml(saved["setup"]) != grid.calculation.setup)
        differing += [key for key, value in grid.outline().items() if saved[key] != value]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise Mismatch("is not a sweep saved by coolcore, or its definition is damaged") from None
    if differing:
        raise Mismatch(f"holds a sweep that differs in its {' and '.join(differing)}")


def _netcdf_names(grid: Grid) -> dict[str, str]:
    """netCDF allows no slash in a name. The axis's ``long_name`` keeps the true path."""
    return {path: re.sub(r"[/\x00-\x1f]", lambda found: quote(found[0], safe=""), path) for path in grid.axes}


def write_netcdf(path: Path, results: SweepResults) -> None:
    renamed = {old: new for old, new in _netcdf_names(results.grid).items() if old != new}
    dataset = to_dataset(results).rename(renamed).assign_attrs(definition=definition(results.grid))
    dataset.to_netcdf(path, engine="h5netcdf")


def read_netcdf(path: Path, grid: Grid) -> SweepResults:
    results, names = SweepResults(grid), _netcdf_names(grid)
    try:
        with path.open("rb") as file:
            engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
        with xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False) as saved:
            check_definition(saved.attrs.get("definition"), grid)
            if set(saved.variables) != {*names.values(), *results.columns()}:
                raise Mismatch("has had variables added or removed")
            for path_name, name in names.items():
                if not np.array_equal(saved[name].values, grid.axes[path_name]):
                    raise Mismatch(f"holds a sweep over other values of {path_name}")
            for name, column in results.columns().items():
                column[:] = saved[name].transpose(*names.values()).values.ravel()
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, IndexError):
        raise Mismatch("cannot be read as a sweep in netCDF") from None
    return results


def write_csv(path: Path, results: SweepResults) -> None:
    grid = results.grid
    comments = [
        f"coolcore sweep format {FORMAT}",
        f"version: {coolcore.__version__}",
        *(f"{key}: {value}" for key, value in vars(grid.calculation.conditions).items()),
        *(f"setup: {line}" for line in setup_to_toml(grid.calculation.setup).splitlines() if line),
        f"definition: {quote(definition(grid), safe='')}",
    ]
    columns = grid.columns() | results.columns() | {"done": results.done.astype(int)}
    path.write_bytes(csv_text(columns, comments).encode("utf-8"))


def _number(cell: str, separator: str) -> float:
    text = cell.replace("−", "-")
    if text.lower() in _NONE:
        return math.nan
    # Between other separators a comma is the decimal mark. Marks between thousands fail here, as they should.
    if math.isinf(number := float(text if separator == "," else text.replace(",", "."))):
        raise ValueError(text)
    return number


def _position(path: str, axis: Floats, order: Any, value: float) -> int:
    """A spreadsheet may have rounded the value to about nine digits."""
    at = int(np.searchsorted(axis, value, sorter=order))
    nearest = min(order[max(at - 1, 0) : at + 1], key=lambda index: abs(axis[index] - value))
    if not abs(axis[nearest] - value) <= 1e-8 * abs(value) + 1e-14:
        raise Mismatch(f"holds a sweep over other values of {path}, such as {value:.10g}")
    return int(nearest)


def _rows(text: str, header: list[str]) -> tuple[str, list[tuple[int, dict[str, str]]]]:
    """The separator, and each row under the header with the number of its line."""
    wanted = {safe_text(name).lstrip("'").strip().lower(): name for name in header}
    # Format 1 files may hold a name's control characters unescaped.
    lines = io.StringIO(escaped(text, keep="\t\n"))
    for number, line in enumerate(lines, start=1):
        for separator in ",;\t|":
            cells = [cell.strip().lstrip("'").lower() for cell in next(csv.reader([line], delimiter=separator), [])]
            if "done" not in cells or "reason" not in cells:
                continue
            if sorted(filter(None, cells)) != sorted(wanted):
                raise Mismatch("has had columns added, removed or renamed")
            reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=True), []
            for row in reader:
                named = list(zip(cells + [""] * len(row), (cell.strip() for cell in row), strict=False))
                if any(cell for name, cell in named if not name):
                    raise Mismatch(f"has cells outside its columns on line {number + reader.line_num}")
                if any(cell for _, cell in named):
                    rows.append((number + reader.line_num, {wanted[name]: cell for name, cell in named if name}))
            return separator, rows
    raise Mismatch("has no row of column names")


def read_csv(path: Path, grid: Grid) -> SweepResults:
    results = SweepResults(grid)
    data = read_bytes(path, _MAX_CSV_BYTES)
    try:
        text = decode(data)
        found = re.search(r"definition:\s*(%7B[\w%.~-]*)", text)
        check_definition(found and unquote(found[1]), grid)
        separator, rows = _rows(text, [*grid.axes, *results.columns()])
    except (InputError, csv.Error):
        raise Mismatch("cannot be read as a sweep in CSV") from None
    orders, seen = {name: np.argsort(axis) for name, axis in grid.axes.items()}, set()
    for line, row in rows:
        try:
            at = [_position(p, axis, orders[p], _number(row[p], separator)) for p, axis in grid.axes.items()]
            values = tuple(_number(row[name], separator) for name in grid.calculation.figures)
            point_result = PointResult(values, row["reason"].removeprefix("'"), row["warning"].removeprefix("'"))
            done = _FLAGS[re.sub(r"[.,]0*$", "", row["done"].lower())]
        except (KeyError, ValueError):
            raise Mismatch(f"is damaged on line {line}, which reads {quoted(separator.join(row.values()))}") from None
        if (point := int(np.ravel_multi_index(tuple(at), grid.shape))) in seen:
            raise Mismatch(f"repeats a point on line {line}")
        seen.add(point)
        # A value that has gone missing with no reason was deleted by hand, and is computed again.
        if done and (point_result.reason or not np.isnan(values).any()):
            results.add(point, point_result)
    return results
