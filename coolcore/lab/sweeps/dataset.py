"""A sweep as a labelled dataset, and as rows for the command line."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

import coolcore
from coolcore.base.results import Result, plain, result
from coolcore.lab.headline import FIGURES
from coolcore.lab.sweeps.grid import SweepResults
from coolcore.setups.files import setup_to_toml

FORMAT = 1
_UNITS = {"_mhz": "MHz", "_khz": "kHz", "_mw_mm2": "mW/mm²", "_deg": "degree", "gauss": "G", "_per_s": "1/s"}
_NOTES = {
    "reason": "Why a value is missing",
    "warning": "Where the values should not be taken at face value",
    "done": "Whether the point has been computed",
}
_MOST_WARNINGS = 4


def unit_of(path: str) -> str:
    """From the path's last key, or the one before it, as in ``crystal.trap_mhz.z``."""
    keys = path.split(".")[:0:-1][:2]
    return next((unit for key in keys for ending, unit in _UNITS.items() if key.endswith(ending)), "")


def _labels(name: str) -> dict[str, str]:
    if name in FIGURES:
        return {"long_name": FIGURES[name].label, "units": FIGURES[name].unit}
    return {"long_name": _NOTES[name]}


def to_dataset(results: SweepResults) -> xr.Dataset:
    """A copy, which later results do not change."""
    grid, calculation = results.grid, results.grid.calculation
    variables = {
        name: (tuple(grid.axes), values.reshape(grid.shape).copy(), _labels(name))
        for name, values in results.columns().items()
    }
    axes = {path: (path, axis.copy(), {"long_name": path, "units": unit_of(path)}) for path, axis in grid.axes.items()}
    about = {"format": FORMAT, "version": coolcore.__version__, "setup": setup_to_toml(calculation.setup)}
    return xr.Dataset(variables, axes, about | asdict(calculation.conditions))


@result
class SweepTable(Result):
    """One row a point. The JSON has a list under each path and each quantity, and under ``reason`` and ``warning``."""

    unprinted = ("warning",)

    table: dict[str, Any]

    @property
    def columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(name for name in self.table if name != "warning")

    def to_dict(self) -> dict[str, Any]:
        return plain({**self.table, "warnings": self.warnings})


def to_table(dataset: xr.Dataset) -> SweepTable:
    axes = np.meshgrid(*(dataset[path].values for path in dataset["done"].dims), indexing="ij")
    table = {str(path): axis.ravel() for path, axis in zip(dataset["done"].dims, axes, strict=True)}
    table |= {str(name): array.values.ravel() for name, array in dataset.data_vars.items() if name != "done"}
    counts = Counter(filter(None, table["warning"]))
    common = counts.most_common(_MOST_WARNINGS)
    warnings = [f"At {count} of {axes[0].size} points: {text}" for text, count in common]
    if others := counts.total() - sum(count for _, count in common):
        warnings.append(f"{others} more points have other warnings, in the 'warning' column of the file or the JSON.")
    return SweepTable(table=table, warnings=tuple(warnings))
