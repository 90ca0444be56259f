"""Plots for the lessons: temperature against time, and a rate that is drawn only as far as it was tried."""

from dataclasses import replace

import numpy as np

from coolcore.cooling.single_mode.evolution import Cooling
from coolcore.cooling.single_mode.rate import CoolingRate
from coolcore.plots.axes import Range, log_range
from coolcore.plots.chart import Axis, Chart, Frame, Layer, xy
from coolcore.plots.cooling import HEATS, RATE_CHART, TIME, rate_frame
from coolcore.plots.style import CLOSED_FORM

TEMPERATURE = Chart(
    "temperature",
    "Temperature",
    "The mode's energy nħω over Boltzmann's constant, heating included, and the Doppler limit ħΓ/2k.",
    TIME,
    Axis("Temperature", "mK", log=True),
    (
        Layer("limit", color=CLOSED_FORM, label="Doppler limit", dash="dashed", size=1.5, hover="mouse"),
        Layer("curve", label="the ion", hover="vline"),
    ),
)
RATE_SO_FAR = replace(
    RATE_CHART,
    name="rate_so_far",
    help="W(n) = −(dn/dt)/n up to your n₀, on a scale that is logarithmic either side of zero. Click to set n₀.",
    layers=tuple(replace(layer, label="") if layer is HEATS else layer for layer in RATE_CHART.layers),
)


def mode_temperature_frame(result: Cooling, mk_per_quantum: float, doppler_limit_mk: float) -> Frame:
    temperature, times = mk_per_quantum * result.n_with_heating, (0.0, float(result.time_ms.max()) or 1.0)
    layers = {"curve": xy(result.time_ms, np.maximum(temperature, 1e-12)), "limit": xy(times, doppler_limit_mk)}
    table = {"time_ms": result.time_ms, "temperature_mk": temperature}
    return Frame(layers, times, log_range(temperature, np.array([0.3, 30]) * doppler_limit_mk), table)


def rate_so_far_frame(result: CoolingRate, capture: float | None, n0: float, n_range: Range) -> Frame:
    """The whole plot once n₀ is past the capture range, and until then nothing that lies beyond n₀."""
    if capture is not None and n0 > capture:
        return rate_frame(result, capture, n0=n0, n_range=n_range)
    frame = rate_frame(result, None, n0=n0, n_range=n_range)
    layers = {name: columns for name, columns in frame.layers.items() if name != "heating"}
    layers["curve"] = {name: values[layers["curve"]["x"] <= n0] for name, values in layers["curve"].items()}
    return replace(
        frame, layers=layers, table={name: values[frame.table["n"] <= n0] for name, values in frame.table.items()}
    )
