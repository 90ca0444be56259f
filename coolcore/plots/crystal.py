"""Plots of whole crystals and of distributions."""

from collections.abc import Collection, Sequence

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.crystal.distribution import Distribution
from coolcore.cooling.crystal.evolution import CrystalCooling
from coolcore.cooling.crystal.modes import CoolingBand, Modes
from coolcore.cooling.crystal.moments import MomentRates
from coolcore.cooling.crystal.multimode import Multimode
from coolcore.cooling.crystal.temperature_scan import RatesAgainstTemperature
from coolcore.model.motion import HAND_MODE
from coolcore.model.trap.groups import family
from coolcore.plots.axes import linear_range, log_range
from coolcore.plots.chart import Axis, Chart, Columns, Frame, Layer, gapped, uprights, xy
from coolcore.plots.cooling import CAPTURE, CAPTURE_LABEL, RATE, ZERO, N, marked
from coolcore.plots.point_labels import end_labels, point_labels
from coolcore.plots.style import LAMB_DICKE, NEUTRAL, duration

AXES = ("x", "y", "z", "mixed")
"""Modes are grouped by the axis that they lie along. Those that span several axes are "mixed" modes."""
_MOST_LABELS = 16
_MOST_LINES = 8
_ABOVE = Layer("labels", "labels", NEUTRAL, style=(("text_baseline", "bottom"),))
_AT_THE_END = Layer("labels", "labels", NEUTRAL, style=(("text_align", "right"), ("text_baseline", "bottom")))
_NAMED = ("text",)
_FAINT = Layer("others", color=NEUTRAL, size=0.8, alpha=0.5, hover="mouse", extra=_NAMED)

BAND = Chart(
    "band",
    "Cooling band",
    "The curve is the Lamb-Dicke rate that the selected mode's η would give at each frequency. Its peak is the bright "
    "resonance: put it on the modes. Each dot is a mode's own rate. Click near one to select it.",
    Axis("Mode frequency", "MHz"),
    RATE,
    (
        ZERO,
        Layer("stems", color=NEUTRAL, size=1, alpha=0.35),
        Layer("curve", color=LAMB_DICKE, label="at the selected η", hover="vline"),
        Layer("others", "points", NEUTRAL, size=4, alpha=0.35, hover="mouse", extra=_NAMED),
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
        {"": "Rates against temperature", "mixed": "Modes of several axes"}.get(axis, f"{axis} modes"),
        "Each mode's rate with the whole crystal at one temperature. The bars are standard errors.",
        Axis("Temperature", "mK", log=True),
        RATE,
        (
            ZERO,
            _FAINT,
            Layer("cold", color=LAMB_DICKE, label="Lamb-Dicke", dash="dashed", size=1.2),
            Layer("curve", size=1.6),
            Layer("errors", size=1.2),
            Layer("rates", "points", size=5, hover="mouse", extra=_NAMED),
            _AT_THE_END,
        ),
    )


CRYSTAL_EVOLUTION = Chart(
    "crystal_evolution",
    "Every mode in time",
    "Mean phonon numbers, with heating. Each mode is taken to stay thermal, and its rate follows the others.",
    Axis("Time", "ms", log=True),
    N,
    (
        _FAINT,
        *(
            Layer(axes, label=axes, dash=dash, size=1.6, hover="mouse", extra=_NAMED)
            for axes, dash in zip(AXES, ("dotted", "dashed", "solid", "dotdash"), strict=True)
        ),
        _AT_THE_END,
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


def _labelled_modes(values: Floats, among: Sequence[int]) -> list[int]:
    """The modes that get a label: all if there are few, and otherwise those with the lowest and the highest value."""
    if len(among) <= _MOST_LABELS:
        return list(among)
    return [among[int(values[among].argmin())], among[int(values[among].argmax())]]


def _picked(names: Sequence[str], group: Collection[str] | None, axes: str = "") -> list[int]:
    return [i for i, name in enumerate(names) if (group is None or name in group) and axes in ("", axes_of(name))]


def axes_of(name: str) -> str:
    """One of ``AXES``. A mode given by hand counts as z."""
    return "z" if name == HAND_MODE else family(name) if len(family(name)) == 1 else "mixed"


def band_frame(
    band: CoolingBand, modes: Modes | None = None, selected: str | None = None, group: Collection[str] | None = None
) -> Frame:
    """Each mode is drawn at its own rate, and faintly if it is not in the ``group``."""
    x, y = band.frequency_mhz, band.rate_per_ms
    layers = {"curve": xy(x, y), "zero": xy((0, x.max()), 0)}
    table = {"frequency_mhz": x, "lamb_dicke_rate_per_ms": y, "steady_state_n": band.steady_state_n}
    if modes is None or modes.lamb_dicke_rate_per_ms is None:
        return Frame(layers, (0.0, float(x.max())), linear_range(1.2 * y), table)
    at, rates, names = modes.frequency_mhz, modes.lamb_dicke_rate_per_ms, modes.mode
    span, shown = linear_range(1.15 * y, 1.15 * rates), _picked(names, group)
    span = min(span[0], -0.04 * span[1]), span[1]  # a mode that is not cooled must not be cut in half
    chosen, others = names.index(selected) if selected in names else 0, sorted(set(range(len(at))) - set(shown))
    layers |= {
        "stems": uprights(at[shown], 0, rates[shown]),
        "others": xy(at[others], rates[others], text=[names[i] for i in others]),
        "modes": xy(at[shown], rates[shown], text=[names[i] for i in shown]),
        "point": xy(at[chosen], rates[chosen]),
        "labels": point_labels(
            at, rates, names, [chosen, *_labelled_modes(rates, shown)], (0, x.max()), span, xy(x, y)
        ),
    }
    return Frame(layers, (0.0, float(x.max())), span, table)


def mode_rates_frame(result: Multimode) -> Frame:
    names, rate, error = list(result.mode), result.rate_per_ms, result.rate_error_per_ms
    cold = result.lamb_dicke_rate_per_ms
    x, span = np.arange(1.0, len(names) + 1), linear_range(1.1 * cold, 1.1 * rate)
    across = 0.3, len(x) + 0.7
    layers = {
        "zero": xy((0, len(x) + 1), 0),
        "drop": uprights(x, rate, cold),
        "cold": xy(x, cold, text=names),
        "rates": xy(x, rate, text=names),
        "errors": uprights(x, rate - error, rate + error),
        "labels": point_labels(
            x, np.maximum(rate, cold), names, _labelled_modes(rate, _picked(names, None)), across, span
        ),
    }
    table = {name: getattr(result, name) for name in result.columns}
    return Frame(layers, across, span, table)


def _lines(x: Floats, rows: Floats, names: Sequence[str], picked: Sequence[int]) -> Columns:
    """One line for each of the ``picked`` rows, named for the hover."""
    text = [names[i] for i in picked for _ in range(len(x) + 1)]
    return xy(gapped(x for _ in picked), gapped(rows[i] for i in picked), text=text)


def temperature_frame(result: RatesAgainstTemperature, axes: str = "", group: Collection[str] | None = None) -> Frame:
    """For one of ``AXES``, or for all modes. Among many modes, the slowest and the fastest are drawn in bold."""
    names, x, cold = result.mode, result.temperature_mk, result.lamb_dicke_rate_per_ms
    picked, rates, errors = _picked(names, group, axes), result.rate_per_ms.T, result.rate_error_per_ms.T
    bold = picked if len(picked) <= _MOST_LINES else [min(picked, key=cold.item), max(picked, key=cold.item)]
    everywhere, span = np.tile(x, len(bold)), log_range(x, [0.01, 9])
    # The axes share one scale, unless that would flatten these modes.
    shared, own = linear_range(1.12 * cold, rates), linear_range(1.12 * cold[picked], rates[picked])
    y_span = own if rates[picked].any() and np.ptp(own) < 0.1 * np.ptp(shared) else shared
    layers = {
        "zero": xy(span, 0),
        "others": _lines(x, rates, names, [i for i in picked if i not in bold]),
        "cold": xy(gapped(span for _ in bold), gapped([rate, rate] for rate in cold[bold])),
        "curve": xy(gapped(x for _ in bold), gapped(rates[bold])),
        "rates": xy(everywhere, rates[bold].ravel(), text=[names[i] for i in bold for _ in x]),
        "errors": uprights(everywhere, (rates - errors)[bold].ravel(), (rates + errors)[bold].ravel()),
        "labels": end_labels(span[1], cold[bold], [names[i] for i in bold], y_span),
    }
    table = {"temperature_mk": x}
    for i in picked:
        table |= {f"{names[i]}_rate_per_ms": rates[i], f"{names[i]}_rate_error_per_ms": errors[i]}
    return Frame(layers, span, y_span, table)


def crystal_evolution_frame(result: CrystalCooling, group: Collection[str] | None = None) -> Frame:
    """The mode that ends hottest is named. Of many modes, only it and the coldest are drawn in full."""
    names, time, n = result.mode, result.time_ms[1:], np.maximum(result.n[1:].T, 1e-12)
    picked, table = _picked(names, group), {"time_ms": result.time_ms}
    ends = sorted(picked, key=result.n[-1].item)
    bold = picked if len(picked) <= _MOST_LABELS else [ends[0], ends[-1]]
    layers = {axes: _lines(time, n, names, [i for i in bold if axes_of(names[i]) == axes]) for axes in AXES}
    layers["others"], span = _lines(time, n, names, [i for i in picked if i not in bold]), log_range(time)
    layers["labels"] = xy(span[1], result.n[-1, ends[-1:]], text=[f"{names[i]} " for i in ends[-1:]])
    for i in picked:
        table |= {f"{names[i]}_n": result.n[:, i], f"{names[i]}_n_error": result.n_error[:, i]}
    return Frame(layers, span, log_range(result.n[:, picked], 1.6 * result.n[-1, picked]), table)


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
    span = linear_range(1.1 * y)
    labels = point_labels(x, y, names, _labelled_modes(y, _picked(names, None)), linear_range(x), span)
    return Frame({"stems": uprights(x, 0, y), "modes": xy(x, y, text=names), "labels": labels}, linear_range(x), span)


def moments_frame(result: MomentRates) -> Frame:
    y, error, names = result.moment_rate_per_ms, result.moment_rate_error_per_ms, list(result.mode)
    x, span = np.arange(1.0, len(y) + 1), linear_range(1.1 * (y - error), 1.1 * (y + error))
    layers = {
        "errors": uprights(x, y - error, y + error),
        "rates": xy(x, y, text=names),
        "labels": point_labels(
            x, y + error, names, _labelled_modes(y, _picked(names, None)), (0.3, len(x) + 0.7), span
        ),
    }
    return Frame(layers, (0.3, len(x) + 0.7), span)
