"""Parameter maps and cooling schedules."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, quoted, suggest
from coolcore.lab.headline import FIGURES
from coolcore.lab.tuning.optimiser import Optimum
from coolcore.lab.tuning.schedule import Schedule
from coolcore.plots.axes import linear_range, log_range, tight_range
from coolcore.plots.chart import Axis, Chart, Frame, Layer, uprights, xy
from coolcore.plots.cooling import TIME, N
from coolcore.plots.style import HEATING, NEUTRAL, number

if TYPE_CHECKING:
    import xarray as xr

MAP = Chart(
    "map",
    "Map",
    "The chosen quantity in colour, over the settings x and y between their bounds. It fills in from coarse to fine. "
    "Grey has no positive answer, and hovering says why. Click to move the sliders there.",
    Axis("x"),
    Axis("y"),
    (
        Layer("cells", "cells", hover="mouse", extra=("text",)),
        Layer("point", "points", HEATING, size=11, style=(("line_color", "white"), ("line_width", 2))),
    ),
)
LINE = Chart(
    "sweep", "Sweep", "One cooling result against one setting.", Axis("x"), Axis("y"), (Layer("curve", hover="vline"),)
)
BEFORE_AND_AFTER: Chart = Chart(
    "optimum",
    "Before and after",
    "The main results at the start and at the optimum.",
    Axis(" "),
    Axis("Value", log=True),
    (
        Layer("before", "points", NEUTRAL, "before", size=10, hover="mouse", extra=("text",)),
        Layer("after", "points", label="after", size=10, hover="mouse", extra=("text",)),
        Layer("labels", "labels", NEUTRAL, style=(("text_baseline", "top"),)),
    ),
)
SCHEDULE: Chart = Chart(
    "schedule",
    "Schedule",
    "n(t) through the stages, against the best single setting within the same bounds. Both include heating.",
    TIME,
    N,
    (
        Layer("switches", color=NEUTRAL, dash="dotted", size=1),
        Layer("fixed", color=NEUTRAL, label="best fixed setting", hover="mouse"),
        Layer("curve", label="schedule", hover="mouse"),
    ),
)


def _label(array: "xr.DataArray") -> str:
    return str(Axis(array.attrs["long_name"], array.attrs["units"]))


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def sweep_plot(dataset: "xr.Dataset", figure: str | None = None) -> tuple[Chart, Frame]:
    """A line or a map of one of a sweep's quantities, by default the first."""
    names = [str(name) for name in dataset.data_vars if name in FIGURES]
    if not names or (figure and figure not in names):
        raise InputError(f"This dataset holds no quantity {quoted(figure or '')}. {suggest(figure or '', names)}")
    dataset = dataset.sortby(list(dataset["done"].dims))
    values = dataset[figure or names[0]]
    axes = [dataset[path] for path in values.dims]
    points = [grid.ravel() for grid in np.meshgrid(*(axis.values for axis in axes), indexing="ij")]
    table = dict(zip(map(str, values.dims), points, strict=True))
    table |= {str(name): array.values.ravel() for name, array in dataset.data_vars.items()}
    if len(axes) == 1:
        layers = {"curve": xy(points[0], values.values)}
        return LINE, Frame(
            layers, tight_range(points[0]), linear_range(values.values), table, None, _label(axes[0]), _label(values)
        )

    # A point that is still to come borrows from the nearest that is done.
    done = dataset["done"].values
    nearest = tuple(ndimage.distance_transform_edt(~done, return_distances=False, return_indices=True))
    shown, reasons = values.values[nearest].ravel(), dataset["reason"].values[nearest].ravel()
    texts = [
        f"{number(x, 5)}, {number(y, 5)}: "
        + ("to come" if not ready else reason if np.isnan(value) else f"{number(value)} {values.attrs['units']}")
        for x, y, value, reason, ready in zip(*points, shown, reasons, done.ravel(), strict=True)
    ]
    x, y = (_edges(axis.values) for axis in axes)
    left, bottom = (grid.ravel() for grid in np.meshgrid(x[:-1], y[:-1], indexing="ij"))
    right, top = (grid.ravel() for grid in np.meshgrid(x[1:], y[1:], indexing="ij"))
    cells = {"left": left, "bottom": bottom, "right": right, "top": top, "text": texts}
    cells["value"] = np.where(shown > 0, shown, np.nan)
    low_is_good = not FIGURES[str(values.name)].higher_is_better
    labels = _label(axes[0]), _label(axes[1])
    return MAP, Frame({"cells": cells}, tight_range(x), tight_range(y), table, None, *labels, low_is_good)


def schedule_frame(result: Schedule) -> Frame:
    span = log_range(result.n0, result.target / 3)
    layers = {
        "switches": uprights(result.start_ms[1:], *span),
        "fixed": xy(result.time_ms, result.fixed_n),
        "curve": xy(result.time_ms, result.n),
    }
    table = {"time_ms": result.time_ms, "n": result.n, "fixed_n": result.fixed_n}
    return Frame(layers, tight_range(result.time_ms), span, table)


def optimum_frame(result: Optimum) -> Frame:
    names = ("recool_time_ms", "steady_state_n", "capture_range")
    before, after = (np.array([figures[name] for name in names], float) for figures in (result.before, vars(result)))
    x, labels, span = (
        np.arange(1.0, 4),
        [str(Axis(FIGURES[n].label, FIGURES[n].unit)) for n in names],
        log_range(before, after, 4 * before, 4 * after),
    )
    layers = {
        "before": xy(x, before, text=labels),
        "after": xy(x, after, text=labels),
        "labels": xy(x, span[1], text=labels),
    }
    return Frame(layers, (0.4, 3.6), span)
