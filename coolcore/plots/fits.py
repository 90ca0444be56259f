"""Measured data under the model, and what a fit predicts."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.lab.fitting.decay_fit import CoolingFit
from coolcore.lab.fitting.prediction import Prediction
from coolcore.lab.fitting.scan_fit import Fit
from coolcore.lab.scans import RecoolData, Scan
from coolcore.plots.axes import linear_range, log_range, tight_range
from coolcore.plots.chart import Axis, Chart, Columns, Frame, Layer, uprights, xy
from coolcore.plots.cooling import (
    CAPTURE,
    CAPTURE_LABEL,
    DETUNING,
    N0,
    RATE,
    RECOOL_TIME,
    TIME,
    ZERO,
    N,
    rate_scale,
    shaded,
    signed,
    with_capture,
)
from coolcore.plots.style import HEATING, NEUTRAL

_MOST_POINTS = 4000
_DATA = Layer("data", "points", NEUTRAL, "data", size=5, hover="mouse")
_ERRORS = Layer("errors", color=NEUTRAL, size=1)
_BAND = Layer("band", "band", label="68 % band", alpha=0.3)

SCAN = Chart(
    "scan",
    "Scan",
    "The scan, the spectrum that the sliders give when scaled to it, and the fit.",
    DETUNING,
    Axis("Counts"),
    (
        _ERRORS,
        _DATA,
        Layer("sliders", label="sliders", dash="dashed", size=1.5),
        Layer("curve", label="fit", hover="mouse"),
    ),
)
RESIDUALS = Chart(
    "residuals",
    "Residuals",
    "Data minus fit, in standard deviations. A good fit leaves no pattern, and few points beyond ±2.",
    DETUNING,
    Axis("Residual", "σ"),
    (ZERO, Layer("data", "points", NEUTRAL, size=4, hover="mouse")),
)
PREDICTED_RATE = Chart(
    "predicted_rate",
    "Predicted rate",
    "W(n) at the fitted values, with the band that the fit's errors allow.",
    N,
    RATE,
    (
        ZERO,
        Layer("capture_band", "boxes", HEATING, alpha=0.25),
        CAPTURE,
        CAPTURE_LABEL,
        _BAND,
        Layer("curve", size=1.5, hover="vline", extra=("value",)),
    ),
)
PREDICTED_RECOOLING = Chart(
    "predicted_recooling",
    "Predicted recooling",
    "The time to n = 1 for the fitted values, or for the sliders until there is a fit. Measured times are points.",
    N0,
    RECOOL_TIME,
    (
        _BAND,
        Layer("curve", size=1.5, hover="vline"),
        _ERRORS,
        Layer("data", "points", NEUTRAL, "measured", size=8, hover="mouse"),
    ),
)
DECAY = Chart(
    "decay",
    "Measured cooling",
    "Measured n̄(t), and the exponential through it.",
    TIME,
    Axis("Mean phonon number", log=True),
    (Layer("target", color=NEUTRAL, dash="dotted", size=1), Layer("curve", label="fit", hover="vline"), _ERRORS, _DATA),
)


def _thin(values: Floats) -> Floats:
    return values[:: 1 + len(values) // _MOST_POINTS]


def _measured(x: Floats, y: Floats, error: Floats | None, lowest: float = -np.inf) -> dict[str, Columns]:
    x, y = _thin(x), np.maximum(_thin(y), lowest)
    bars = {} if error is None else {"errors": uprights(x, np.maximum(y - _thin(error), lowest), y + _thin(error))}
    return {"data": xy(x, y)} | bars


def scan_frame(data: Scan | Fit, *, fit: Fit | None = None, sliders: tuple[Floats, Floats] | None = None) -> Frame:
    x = data.detuning_mhz
    layers = _measured(x, data.counts, data.count_error if isinstance(data, Scan) else None)
    table = {"detuning_mhz": x, "counts": data.counts}
    if sliders:
        layers["sliders"] = xy(*sliders)
    if fit:
        layers["curve"] = xy(_thin(fit.detuning_mhz), _thin(fit.model_counts))
        # The fit leaves out the zeros of a stopped scan.
        table["model_counts"] = np.full(len(x), np.nan)
        table["model_counts"][np.isin(x, fit.detuning_mhz)] = fit.model_counts
    return Frame(layers, tight_range(x), linear_range(data.counts), table)


def residuals_frame(fit: Fit) -> Frame:
    span, size = tight_range(fit.detuning_mhz), linear_range(np.abs(fit.residuals), 2.8)[1]
    table = {"detuning_mhz": fit.detuning_mhz, "residual_sigma": fit.residuals}
    return Frame(_measured(fit.detuning_mhz, fit.residuals, None) | {"zero": xy(span, 0)}, span, (-size, size), table)


def predicted_rate_frame(result: Prediction) -> Frame:
    n, (low, high) = result.n, result.rate_band_per_ms
    scale, n_range = rate_scale(n, result.rate_per_ms), log_range(n[1:])
    span = scale.range(low, high)
    layers = {
        "zero": xy(n_range, 0),
        "curve": signed(scale, n, result.rate_per_ms),
        "band": xy(n, scale(low), y2=scale(high)),
    }
    if (least := result.capture_range_band[0]) is not None:
        layers["capture_band"] = shaded([max(least, n[0])], [result.capture_range_band[1] or n_range[1]], span)
    table = {"n": n, "rate_per_ms": result.rate_per_ms, "rate_low_per_ms": low, "rate_high_per_ms": high}
    return with_capture(Frame(layers, n_range, span, table, scale.ticks(span)), result.capture_range)


def predicted_recooling_frame(
    n0: Floats, time_ms: Floats, band_ms: Floats | None = None, measured: RecoolData | None = None
) -> Frame:
    layers = {"curve": xy(n0, np.where(time_ms > 0, time_ms, np.nan))}
    table = {"n0": n0, "recool_time_ms": time_ms}
    times, starts = [time_ms[n0 > 1.5]], [np.array([1.1, 9.0]), n0[np.isfinite(time_ms) & (n0 > 1.1)]]
    if measured:
        layers |= _measured(np.maximum(measured.n0, 1e-9), measured.recool_time_ms, measured.recool_time_error_ms, 1e-9)
        table |= {"measured_n0": measured.n0, "measured_recool_time_ms": measured.recool_time_ms}
        times, starts = [*times, measured.recool_time_ms], [*starts, measured.n0]
    span = log_range(*times, decades=5)
    if band_ms is not None:
        shown = np.isfinite(band_ms[0]) & (band_ms[0] > 0)
        layers["band"] = xy(n0[shown], band_ms[0, shown], y2=np.minimum(band_ms[1, shown], 10 * span[1]))
        table |= {"recool_time_low_ms": band_ms[0], "recool_time_high_ms": band_ms[1]}
    return Frame(layers, log_range(*starts), span, table)


def decay_frame(fit: CoolingFit, n_error: Floats | None = None) -> Frame:
    times = linear_range(fit.time_ms, fit.recool_time_ms or 0)
    fine = np.linspace(fit.time_ms.min(), times[1], 200)
    layers = _measured(fit.time_ms, fit.n, n_error, 1e-9)
    layers |= {"curve": xy(fine, np.maximum(fit.curve(fine), 1e-9)), "target": xy(times, fit.target)}
    return Frame(layers, times, log_range(fit.n, fit.target), {name: getattr(fit, name) for name in fit.columns})
