"""Fits, optima and schedules as HTML, for their tabs and for the report."""

import functools
from typing import Any

from coolcore.lab.fitting.decay_fit import CoolingFit
from coolcore.lab.fitting.prediction import Band, Prediction
from coolcore.lab.fitting.scan_fit import Fit
from coolcore.lab.headline import FIGURES
from coolcore.lab.tuning.objectives import OBJECTIVES
from coolcore.lab.tuning.optimiser import Optimum
from coolcore.lab.tuning.schedule import Schedule
from coolcore.plots.chart import Axis
from coolcore.plots.style import duration, number
from coolcore_dashboard.widgets.markup import notice, notices, table


def fit_summary(fitted: Fit, prediction: Prediction | None) -> str:
    rows = []
    for path, value in fitted.values.items():
        others = {other: r for other, r in fitted.correlations[path].items() if other != path}
        partner = max(others, key=lambda other: abs(others[other]), default=None)
        error = number(fitted.errors[path], 2, "not determined")
        rows.append((path, number(value, 5), error, f"{others[partner]:+.2f} with {partner}" if partner else ""))
    rows += [
        ("count scale", number(fitted.scale, 4), number(fitted.scale_error, 2), ""),
        ("background", number(fitted.background, 4), number(fitted.background_error, 2), ""),
    ]
    text = f"{fitted.scan}: reduced χ² = {number(fitted.reduced_chi2)}."
    if prediction:

        def band(value: float | None, ends: Band, show: Any) -> str:
            return f"{show(value)} ({show(ends[0])} to {show(ends[1])})"

        capture = band(
            prediction.capture_range, prediction.capture_range_band, functools.partial(number, none="no limit")
        )
        time = band(prediction.recool_time_ms, prediction.recool_time_band_ms, duration)
        text += f" Capture range {capture}; recooling from n₀ = {number(prediction.n0)} in {time}."
    return notice(text, "info") + table(("Fitted", "Value", "Error", "Strongest correlation"), rows)


def decay_summary(result: CoolingFit) -> str:
    error = f" ± {duration(result.recool_time_error_ms)}" if result.recool_time_error_ms else ""
    text = (
        f"Time to n̄ = 1: {duration(result.recool_time_ms)}{error}. W = {number(result.rate_per_ms)} ± "
        f"{number(result.rate_error_per_ms, 2)} /ms, and the floor is {number(result.steady_state_n)}."
    )
    return notice(text, "info") + notices(result.warnings)


def figure_label(name: str) -> str:
    return str(Axis(FIGURES[name].label, FIGURES[name].unit))


def optimum_summary(result: Optimum, labels: dict[str, str]) -> str:
    objective = OBJECTIVES[result.objective]
    keys = {name: name for name in ("recool_time_ms", "steady_state_n", "capture_range")} | {
        objective: "objective_value"
    }
    figures = [
        (figure_label(name), number(result.before.get(key)), number(getattr(result, key)), "")
        for name, key in keys.items()
    ]
    values = []
    for path, value in result.values.items():
        drift, worst = result.drift.get(path), ""
        if drift:
            aim, floor = (number(drift[key], none="lost") for key in ("objective_value", "steady_state_n"))
            worst = f"±{number(drift['step'], 2)}: {aim}, n {floor}"
        values.append((labels.get(path, path), number(result.start_values[path], 5), number(value, 5), worst))
    return table(("", "Before", "After", "Aim and steady n after a drift"), figures + values)


def schedule_summary(result: Schedule, labels: dict[str, str]) -> str:
    fixed = duration(result.fixed_recool_time_ms, "none that gets there")
    gain = f" That is {number(result.speedup)} times faster." if result.speedup else ""
    text = f"From n = {number(result.n0)} to 1 in {duration(result.recool_time_ms)}. Best fixed: {fixed}.{gain}"
    rows = [("Duration", *(duration(float(time)) for time in result.duration_ms), fixed)]
    rows += [
        (labels.get(path, path), *(number(value, 5) for value in values), number(result.fixed_values[path], 5))
        for path, values in result.values.items()
    ]
    return notice(text, "info") + table(("Stage", *result.stage, "fixed"), rows)
