"""A series of fits against time."""

from collections.abc import Sequence

import numpy as np

from coolcore.lab.series.refitting import FittedScan
from coolcore.lab.series.table import Entry
from coolcore.plots.axes import linear_range, tight_range
from coolcore.plots.chart import Axis, Chart, Frame, Layer, uprights, xy
from coolcore.plots.cooling import DETUNING
from coolcore.plots.style import NEUTRAL

Point = tuple[float | None, float | None, float | None]
"""A value, and the ends of its error bar."""
_TIME_UNITS = (("days", 86400), ("h", 3600), ("min", 60), ("s", 1))


def _chart(name: str, title: str, explanation: str, guide: str) -> Chart:
    layers = (
        Layer("guide", color=NEUTRAL, label=guide, dash="dashed", size=1.2),
        Layer("joins", size=1, alpha=0.4),
        Layer("errors", size=1.2),
        Layer("points", "points", size=7, hover="mouse", extra=("text",)),
    )
    return Chart(name, title, explanation, Axis("Time"), Axis("Value"), layers)


FITTED = _chart("drift", "Fitted value", "Each scan's fitted value, with one standard error.", "intended")
PREDICTED = _chart(
    "drift_cooling", "Predicted cooling", "The selected mode's cooling at each scan's fitted values.", "intended"
)
CORRECTION = _chart(
    "drift_correction", "Suggested correction", "What to add to the setting, to get the intended setup back.", ""
)
SCAN = Chart(
    "drift_scan",
    "Scan",
    "The newest scan, or the one that is picked in the table, and its fit.",
    DETUNING,
    Axis("Counts"),
    (Layer("data", "points", NEUTRAL, "data", size=5, hover="mouse"), Layer("curve", label="fit", hover="mouse")),
)


def _padded(*arrays: object) -> tuple[float, float]:
    low, high = tight_range(*arrays)  # type: ignore[arg-type]
    return low - 0.06 * (high - low), high + 0.06 * (high - low)


def against_time(entries: Sequence[Entry], points: Sequence[Point], axis: Axis, guide: float | None = None) -> Frame:
    """``entries`` are oldest first. ``guide`` is the height of the dashed line."""
    value, low, high = np.array(points, float).reshape(-1, 3).T
    if not np.isfinite(value).any():
        return Frame(y_label=str(axis))
    seconds = np.array([entry.modified for entry in entries]) - entries[0].modified
    unit, size = next((each for each in _TIME_UNITS if seconds[-1] >= 3 * each[1]), _TIME_UNITS[-1])
    x, x_range = seconds / size, _padded(seconds / size)
    layers = {
        "joins": xy(x, value),
        "errors": uprights(x, low, high),
        "points": xy(x, value, text=[f"{entry.file}, {entry.time:%d %b %H:%M:%S}" for entry in entries]),
    }
    if guide is not None:
        layers["guide"] = xy(x_range, guide)
    table = {
        "file": [entry.file for entry in entries],
        "time": [entry.time.isoformat(timespec="seconds") for entry in entries],
        str(axis): value,
        "low": low,
        "high": high,
    }
    # One scan's huge error must not flatten the rest.
    reach = 3 * np.median((high - low)[np.isfinite(high - low)]) if np.isfinite(high - low).any() else 0.0
    y_range = _padded(value, np.maximum(low, value - reach), np.minimum(high, value + reach), guide)
    x_label = f"Time since {entries[0].time:%d %b %H:%M} ({unit})"
    return Frame(layers, x_range, y_range, table, x_label=x_label, y_label=str(axis))


def fitted_scan_frame(fit: FittedScan) -> Frame:
    x = fit.detuning_mhz
    table = {"detuning_mhz": x, "counts": fit.counts, "model_counts": fit.model_counts}
    layers = {"data": xy(x, fit.counts), "curve": xy(x, fit.model_counts)}
    return Frame(layers, tight_range(x), linear_range(fit.counts), table)
