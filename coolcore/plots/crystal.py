"""Plots of whole crystals and of distributions."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.crystal_evolution import CrystalCooling
from coolcore.cooling.distribution import Distribution
from coolcore.cooling.modes import CoolingBand, Modes
from coolcore.cooling.moments import MomentRates
from coolcore.cooling.multimode import Multimode
from coolcore.cooling.temperature_scan import RatesAgainstTemperature
from coolcore.plots.axes import linear_range, log_range
from coolcore.plots.chart import Axis, Chart, Frame, Layer, gapped, uprights, xy
from coolcore.plots.cooling import CAPTURE, CAPTURE_LABEL, RATE, ZERO, N, marked
from coolcore.plots.style import LAMB_DICKE, NEUTRAL, duration

_MOST_LABELS = 16
_ABOVE = Layer("labels", "labels", NEUTRAL, style=(("text_baseline", "bottom"),))
_NAMED = ("text",)

BAND = Chart(
    "band",
    "Cooling band",
    "The Lamb-Dicke rate that the selected mode's η would give at each frequency. Its peak is the bright resonance: "
    "put it on the modes. Click near a mode to select it.",
    Axis("Mode frequency", "MHz"),
    Axis("W at the selected η", RATE.unit),
    (
        ZERO,
        Layer("curve", color=LAMB_DICKE, label="Lamb-Dicke", hover="vline"),
        Layer("modes", "points", NEUTRAL, "modes", size=7, hover="mouse", extra=_NAMED),
        Layer("point", "points", label="selected", size=11, style=(("line_color", "white"),)),
        _ABOVE,
    ),
)
MODE_RATES = Chart(
    "mode_rates",
    "Every mode's rate",
    "Each mode's cooling rate while the others move, beside its rate in a cold crystal.",
    Axis("Modes in order"),
    RATE,
    (
        ZERO,
        Layer("drop", color=NEUTRAL, dash="dotted", size=1),
        Layer(
            "cold", "points", LAMB_DICKE, "all cold", size=9, hover="mouse", extra=_NAMED, style=(("marker", "square"),)
        ),
        Layer("errors", size=1.2),
        Layer("rates", "points", label="now", size=9, hover="mouse", extra=_NAMED),
        _ABOVE,
    ),
)
MODES = Chart(
    "modes",
    "Modes",
    "Each mode's Lamb-Dicke rate, at its frequency.",
    BAND.x,
    RATE,
    (
        Layer("stems", color=LAMB_DICKE, size=1),
        Layer("modes", "points", LAMB_DICKE, size=7, hover="mouse", extra=_NAMED),
        _ABOVE,
    ),
)
MOMENTS = Chart(
    "moments",
    "Rates of the moments",
    "How fast each mode's moment changes.",
    MODE_RATES.x,
    Axis("Rate of the moment", "1/ms"),
    (Layer("errors", size=1.2), Layer("rates", "points", size=8, hover="mouse", extra=_NAMED), _ABOVE),
)


def temperature_chart(axis: str) -> Chart:
    return Chart(
        f"temperature_{axis or 'all'}",
        f"{axis} modes" if axis else "Rates against temperature",
        "Each mode's rate with the whole crystal at one temperature. The bars are standard errors.",
        Axis("Temperature", "mK", log=True),
        RATE,
        (
            ZERO,
            Layer("cold", color=LAMB_DICKE, label="Lamb-Dicke", dash="dashed", size=1.2),
            Layer("curve", size=1.6),
            Layer("errors", size=1.2),
            Layer("rates", "points", size=5, hover="mouse", extra=_NAMED),
            Layer("labels", "labels", NEUTRAL, style=(("text_align", "right"), ("text_baseline", "bottom"))),
        ),
    )


CRYSTAL_EVOLUTION = Chart(
    "crystal_evolution",
    "Every mode in time",
    "Mean phonon numbers, with heating. Each mode is taken to stay thermal, and its rate follows the others.",
    Axis("Time", "ms", log=True),
    N,
    tuple(
        Layer(axis, label=axis, dash=dash, size=1.6, hover="mouse", extra=_NAMED)
        for axis, dash in zip("xyz", ("dotted", "dashed", "solid"), strict=True)
    ),
)
DISTRIBUTION = Chart(
    "distribution",
    "The selected mode's distribution",
    "A thermal ensemble as it cools, with the other modes at rest. Beyond the capture range it is never recooled.",
    N,
    Axis("Share in each bin"),
    (
        CAPTURE,
        CAPTURE_LABEL,
        Layer("start", color=NEUTRAL, label="start", hover="mouse", extra=_NAMED),
        Layer("curve", label="later", size=1.6, hover="mouse", extra=_NAMED),
        _ABOVE,
    ),
)


def _label_sides(x: Floats, y: Floats, first: int) -> dict[int, float]:
    """How far to lift each point's label, above or below it, in shares of the plot. One with no room is left out."""
    lifts: dict[int, float] = {}
    for i in (first, *range(len(x))):
        for lift in (0.035, -0.11, 0.105, -0.18):
            clear = all(abs(x[i] - x[j]) > 0.04 or abs(y[i] + lift - y[j] - used) > 0.06 for j, used in lifts.items())
            if clear and 0 < y[i] + lift < 0.94:
                lifts.setdefault(i, lift)
    return lifts


def band_frame(band: CoolingBand, modes: Modes | None = None, selected: str | None = None) -> Frame:
    x, y = band.frequency_mhz, band.rate_per_ms
    span = linear_range(1.2 * y)
    layers = {"curve": xy(x, y), "zero": xy((0, x.max()), 0)}
    if modes:
        at, names = modes.frequency_mhz, list(modes.mode)
        heights, chosen = np.interp(at, x, y), names.index(selected) if selected in names else 0
        layers |= {"modes": xy(at, heights, text=names), "point": xy(at[chosen], heights[chosen])}
        if len(names) <= _MOST_LABELS:
            sides = _label_sides(at / x.max(), (heights - span[0]) / (span[1] - span[0]), chosen)
            shown, lift = list(sides), np.array(list(sides.values())) * (span[1] - span[0])
            layers["labels"] = xy(at[shown], heights[shown] + lift, text=[names[index] for index in shown])
    table = {"frequency_mhz": x, "lamb_dicke_rate_per_ms": y, "steady_state_n": band.steady_state_n}
    return Frame(layers, (0.0, float(x.max())), span, table)


def mode_rates_frame(result: Multimode) -> Frame:
    names, rate, error, cold = (
        list(result.mode),
        result.rate_per_ms,
        result.rate_error_per_ms,
        result.lamb_dicke_rate_per_ms,
    )
    x, span = np.arange(1.0, len(names) + 1), linear_range(1.1 * cold, 1.1 * rate)
    layers = {
        "zero": xy((0, len(x) + 1), 0),
        "drop": uprights(x, rate, cold),
        "cold": xy(x, cold, text=names),
        "rates": xy(x, rate, text=names),
        "errors": uprights(x, rate - error, rate + error),
    }
    if len(names) <= _MOST_LABELS:
        layers["labels"] = xy(x, np.maximum(rate, cold) + 0.025 * span[1], text=names)
    table = {name: getattr(result, name) for name in result.columns}
    return Frame(layers, (0.3, len(x) + 0.7), span, table)


def temperature_frame(result: RatesAgainstTemperature, axis: str = "") -> Frame:
    """For the modes along one axis, or for all. A mode given by hand counts as z."""
    picked = [i for i, name in enumerate(result.mode) if not axis or (name[0] if name[0] in "xy" else "z") == axis]
    names, x = [result.mode[i] for i in picked], result.temperature_mk
    rates, errors, cold = (
        result.rate_per_ms.T[picked],
        result.rate_error_per_ms.T[picked],
        result.lamb_dicke_rate_per_ms[picked],
    )
    everywhere, span = np.tile(x, len(names)), log_range(x, [0.01, 9])
    layers = {
        "zero": xy(span, 0),
        "cold": xy(gapped(span for _ in cold), gapped([rate, rate] for rate in cold)),
        "curve": xy(gapped(x for _ in rates), gapped(rates)),
        "rates": xy(everywhere, rates.ravel(), text=np.repeat(names, len(x)).tolist()),
        "errors": uprights(everywhere, (rates - errors).ravel(), (rates + errors).ravel()),
    }
    if len(names) <= _MOST_LABELS:
        layers["labels"] = xy(np.full(len(names), span[1]), cold, text=[f"{name} " for name in names])
    table = {"temperature_mk": x}
    for name, rate, error in zip(names, rates, errors, strict=True):
        table |= {f"{name}_rate_per_ms": rate, f"{name}_rate_error_per_ms": error}
    return Frame(layers, span, linear_range(1.08 * result.lamb_dicke_rate_per_ms, result.rate_per_ms), table)


def crystal_evolution_frame(result: CrystalCooling) -> Frame:
    time, layers, table = result.time_ms[1:], {}, {"time_ms": result.time_ms}
    for axis in "xyz":
        picked = [i for i, name in enumerate(result.mode) if (name[0] if name[0] in "xy" else "z") == axis]
        names = np.repeat([result.mode[i] for i in picked], len(time) + 1).tolist()
        layers[axis] = xy(
            gapped(time for _ in picked), gapped(np.maximum(result.n[1:, i], 1e-12) for i in picked), text=names
        )
    for index, name in enumerate(result.mode):
        table |= {f"{name}_n": result.n[:, index], f"{name}_n_error": result.n_error[:, index]}
    return Frame(layers, log_range(time), log_range(result.n), table)


def distribution_frame(result: Distribution) -> Frame:
    # The first bin holds everything below it, and would dwarf the rest.
    n, shares = np.sqrt(result.n_edges[1:] * result.n_edges[:-1])[1:], result.probability[:, 1:]
    later = sorted({(len(shares) - 1) * part // 3 for part in (1, 2, 3)} - {0})
    times = [duration(float(time)) for time in result.time_ms]
    span = linear_range(1.15 * shares[[0, *later]])
    layers = {
        "start": xy(n, shares[0], text=[times[0]] * len(n)),
        "curve": xy(
            gapped(n for _ in later), gapped(shares[later]), text=[times[i] for i in later for _ in range(len(n) + 1)]
        ),
        "labels": xy(n[shares[later].argmax(axis=1)], shares[later].max(axis=1), text=[times[i] for i in later]),
        **marked("capture", result.capture_range, "capture range", span),
    }
    table = {"n_from": result.n_edges[:-1], "n_to": result.n_edges[1:]}
    table |= {f"share_at_{time:.6g}_ms": row for time, row in zip(result.time_ms, result.probability, strict=True)}
    return Frame(layers, log_range(n, 1.5 * (result.capture_range or 0)), span, table)


def modes_frame(result: Modes) -> Frame:
    """A bare crystal has no rates, so its modes sit on zero."""
    x, names = result.frequency_mhz, list(result.mode)
    y = 0 * x if result.lamb_dicke_rate_per_ms is None else result.lamb_dicke_rate_per_ms
    layers = {"stems": uprights(x, 0, y), "modes": xy(x, y, text=names), "labels": xy(x, y, text=names)}
    return Frame(layers, linear_range(x), linear_range(1.1 * y))


def moments_frame(result: MomentRates) -> Frame:
    y, error, names = result.moment_rate_per_ms, result.moment_rate_error_per_ms, list(result.mode)
    x = np.arange(1.0, len(y) + 1)
    layers = {
        "errors": uprights(x, y - error, y + error),
        "rates": xy(x, y, text=names),
        "labels": xy(x, y + error, text=names),
    }
    return Frame(layers, (0.3, len(x) + 0.7), linear_range(y - error, y + error))
