"""Fits, optima and schedules as HTML, for their tabs and for the report."""

import functools
from typing import Any

from coolcore.lab.fitting.decay_fit import CoolingFit
from coolcore.lab.fitting.parameters import OFFSET, TEMPERATURE
from coolcore.lab.fitting.prediction import Band, Prediction
from coolcore.lab.fitting.scan_fit import Fit
from coolcore.lab.headline import FIGURES
from coolcore.lab.scans import Scan
from coolcore.lab.tuning.objectives import OBJECTIVES
from coolcore.lab.tuning.optimiser import Optimum
from coolcore.lab.tuning.schedule import Schedule
from coolcore.plots.chart import Axis
from coolcore.plots.style import duration, number
from coolcore.setups.schema import Beam, Setup
from coolcore_dashboard.state.sliders import slider_for
from coolcore_dashboard.views.widgets.markup import notice, notices, table

_FAR_MHZ = 30


def setting_label(setup: Setup, path: str) -> Axis:
    """As the sliders name it."""
    if path == OFFSET:
        return Axis("Frequency offset", "MHz")
    slider = slider_for(setup, path)
    return Axis(slider.name, slider.unit)


def axis_advice(scan: Scan, beam: Beam) -> str:
    """A warning if the scan lies far from the beam's detuning, as an AOM's own frequencies do."""
    first, last = scan.detuning_mhz[[0, -1]]
    if max(first - beam.detuning_mhz, beam.detuning_mhz - last) < max(last - first, _FAR_MHZ):
        return ""
    return notices(
        [
            f"This scan runs from {number(first)} to {number(last)} MHz, but beam {beam.name} is detuned by "
            f"{number(beam.detuning_mhz)} MHz. If x is an AOM's frequency, set Scale and Offset to make it a detuning."
        ]
    )


def fit_summary(fitted: Fit, prediction: Prediction | None, target: float) -> str:
    rows = []
    for path, value in fitted.values.items():
        others = {other: r for other, r in fitted.correlations[path].items() if other != path}
        partner = max(others, key=lambda other: abs(others[other]), default=None)
        error = number(fitted.errors[path], 2, "not determined")
        tie = f"{others[partner]:+.2f} with {setting_label(fitted.setup, partner).label}" if partner else ""
        rows.append((str(setting_label(fitted.setup, path)), number(value, 5), error, tie))
    rows += [
        ("Count scale", number(fitted.scale, 4), number(fitted.scale_error, 2, "not determined"), ""),
        ("Background", number(fitted.background, 4), number(fitted.background_error, 2, "not determined"), ""),
    ]
    text = f"{fitted.scan}: reduced χ² = {number(fitted.reduced_chi2)}."
    if TEMPERATURE not in fitted.values:
        text += f" The temperature is held at {number(fitted.temperature_mk)} mK, and the errors take it as exact."
    if prediction:

        def band(value: float | None, ends: Band, show: Any) -> str:
            return show(value) if ends[0] == ends[1] == value else f"{show(value)} ({show(ends[0])} to {show(ends[1])})"

        capture = band(
            prediction.capture_range, prediction.capture_range_band, functools.partial(number, none="beyond the search")
        )
        time = band(prediction.recool_time_ms, prediction.recool_time_band_ms, duration)
        span = f"from n₀ = {number(prediction.n0)} to {number(target)}"
        text += f" Capture range {capture}; recooling {span} in {time}, without heating."
    return notice(text, "info") + table(("Fitted", "Value", "Error", "Strongest correlation"), rows)


def decay_summary(result: CoolingFit) -> str:
    error = f" ± {duration(result.recool_time_error_ms)}" if result.recool_time_error_ms else ""
    text = (
        f"Time to n̄ = 1: {duration(result.recool_time_ms)}{error}. W = {number(result.rate_per_ms)} ± "
        f"{number(result.rate_error_per_ms, 2)} /ms, and the steady-state n̄ is {number(result.steady_state_n)}."
    )
    return notice(text, "info") + notices(result.warnings)


def figure_label(name: str) -> str:
    return str(Axis(FIGURES[name].label + " without heating" * (name == "recool_time_ms"), FIGURES[name].unit))


def optimum_summary(result: Optimum) -> str:
    objective = OBJECTIVES[result.objective]
    keys = {name: name for name in ("recool_time_ms", "steady_state_n", "capture_range")}
    keys[objective] = "objective_value"
    if result.provisional:
        best = [(str(setting_label(result.setup, path)), number(value, 5)) for path, value in result.values.items()]
        name = "Rate of the slowest mode (1/ms)" if result.objective == "slowest_mode" else figure_label(objective)
        return table(("", "Best so far"), [(name, number(result.objective_value)), *best])
    rows = [
        (figure_label(name), number(result.before.get(key)), number(getattr(result, key))) for name, key in keys.items()
    ]
    shown = {name: key for name, key in keys.items() if name in (objective, "steady_state_n")}
    drifts = []
    for path, value in result.values.items():
        setting = setting_label(result.setup, path)
        rows.append((str(setting), number(result.start_values[path], 5), number(value, 5)))
        if drift := result.drift.get(path):
            worst = (number(drift[key], none="lost") for key in shown.values())
            drifts.append((f"{setting.label} ± {number(drift['step'], 2)} {setting.unit}", *worst))
    after_drift = table(("At worst, after a drift of", *map(figure_label, shown)), drifts) if drifts else ""
    return table(("", "Before", "After"), rows) + after_drift


def schedule_summary(result: Schedule, setup: Setup) -> str:
    fixed = duration(result.fixed_recool_time_ms, "none that gets there")
    gain = f" That is {number(result.speedup)} times faster." if result.speedup else ""
    span = f"From n = {number(result.n0)} to {number(result.target)}"
    text = f"{span} in {duration(result.recool_time_ms)}. Best fixed: {fixed}.{gain}"
    rows = [("Duration", *(duration(float(time)) for time in result.duration_ms), fixed)]
    rows += [
        (str(setting_label(setup, path)), *(number(value, 5) for value in (*values, result.fixed_values[path])))
        for path, values in result.values.items()
    ]
    return notice(text, "info") + table(("Stage", *result.stage, "fixed"), rows)
