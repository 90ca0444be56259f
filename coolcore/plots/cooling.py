"""The four main plots, and the closed forms."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.closed_forms.analytic import Analytic
from coolcore.cooling.ion.resonances import dark_resonances
from coolcore.cooling.single_mode.evolution import Cooling, Recooling
from coolcore.cooling.single_mode.rate import CoolingRate
from coolcore.cooling.spectra.spectrum import Spectrum
from coolcore.plots.axes import Range, SignedLog, linear_range, log_range, tight_range
from coolcore.plots.chart import Axis, Chart, Columns, Frame, Layer, uprights, xy
from coolcore.plots.guides import Guide, label_layer, with_guides
from coolcore.plots.style import CLOSED_FORM, HEATING, LAMB_DICKE, NEUTRAL, number
from coolcore.setups.schema import Setup

if TYPE_CHECKING:
    from coolcore.cooling.closed_forms.effective import EffectiveRate

N = Axis("Phonon number n", log=True)
N0 = Axis("Starting phonon number n₀", log=True)
TIME = Axis("Time", "ms")
RATE = Axis("Cooling rate W", "1/ms")
CHANGE = Axis("R = dn/dt", "1/ms")
RECOOL_TIME = Axis("Recooling time", "ms", log=True)
DETUNING = Axis("Detuning", "MHz")

PINNED = Layer("pinned", color=NEUTRAL, size=3, alpha=0.45)
ZERO = Layer("zero", color=NEUTRAL, size=1)
POINT = Layer("point", "points", size=11, style=(("line_color", "white"),))
HEATS = Layer("heating", "boxes", HEATING, "heating", alpha=0.16)
CAPTURE = Layer("capture", color=HEATING, dash="dashed", size=1.5)
CAPTURE_LABEL = label_layer("capture", HEATING)

SPECTRUM = Chart(
    "spectrum",
    "Spectrum",
    "Fluorescence as one beam is scanned. The dot is the working point, and each dark resonance is named by its two "
    "states. Where they crowd, the nearest are named, and hovering names the rest. Click to set the detuning.",
    DETUNING,
    Axis("Excited population"),
    (
        PINNED,
        Layer("dips", color=NEUTRAL, dash="dotted", size=1),
        label_layer("dips", NEUTRAL),
        Layer("dip_marks", "points", NEUTRAL, size=5, hover="mouse", extra=("text",)),
        Layer("curve", hover="vline"),
        Layer("errors", size=1),
        Layer("sampled", "points", size=5, hover="mouse", style=(("fill_alpha", 0),)),
        POINT,
    ),
)
RATE_CHART = Chart(
    "rate",
    "Cooling rate",
    "W(n) = −(dn/dt)/n, on a scale that is logarithmic either side of zero. Below zero it heats. Click to set n₀.",
    N,
    RATE,
    (
        HEATS,
        ZERO,
        PINNED,
        Layer("lamb_dicke", color=LAMB_DICKE, label="Lamb-Dicke", dash="dashed", hover="mouse", extra=("value",)),
        CAPTURE,
        CAPTURE_LABEL,
        Layer("curve", label="W(n)", hover="vline", extra=("value",)),
        POINT,
    ),
)
EVOLUTION = Chart(
    "evolution",
    "n(t)",
    "The mode's phonon number from n₀: without heating, as in the paper, and with heating.",
    TIME,
    N,
    (
        Layer("target", color=NEUTRAL, dash="dotted", size=1),
        PINNED,
        Layer("heated", color=LAMB_DICKE, label="with heating", dash="dashed", hover="mouse"),
        Layer("curve", label="no heating", hover="vline"),
    ),
)
RECOOLING = Chart(
    "recooling",
    "Recooling time",
    "The time from n₀ down to the target n, without heating. It diverges at the capture range. Click to set n₀.",
    N0,
    RECOOL_TIME,
    (
        Layer("heating", "boxes", HEATING, "never recooled", alpha=0.16),
        PINNED,
        CAPTURE,
        Layer("curve", label="no heating", hover="vline"),
        POINT,
    ),
)


def _formula(name: str, label: str, dash: str, color: str = CLOSED_FORM) -> Layer:
    return Layer(name, color=color, label=label, dash=dash, size=1.8, hover="mouse", extra=("value",))


_EXACT = Layer("curve", label="exact", size=2.6, hover="vline", extra=("value",))
ANALYTIC = Chart(
    "analytic",
    "Closed forms",
    "R(n) = dn/dt of the whole level scheme, and the closed forms for its three-level reduction. Negative is cooling.",
    N,
    CHANGE,
    (
        ZERO,
        CAPTURE,
        CAPTURE_LABEL,
        Layer("estimate", color=CLOSED_FORM, dash="dashed", size=1.5),
        label_layer("estimate", CLOSED_FORM),
        _formula("low", "low", "dotted"),
        _formula("high", "high", "dotdash"),
        _formula("rational", "rational", "solid"),
        _EXACT,
    ),
)
EFFECTIVE = Chart(
    "effective",
    "Where R comes from",
    "The three-level reduction with its excited state eliminated: Raman transitions cool, and scattering heats.",
    N,
    CHANGE,
    (
        ZERO,
        _formula("coherent", "coherent", "dashed"),
        _formula("dissipative", "dissipative", "dashed", HEATING),
        _formula("total", "sum", "solid"),
        _EXACT,
    ),
)


def signed(scale: SignedLog, x: Floats | Range, values: Floats) -> Columns:
    """A curve on a signed logarithmic scale, with its true values kept for the hover."""
    return xy(x, scale(values), value=values)


def marked(name: str, at: float | None, text: str, span: Range) -> dict[str, Columns]:
    """A vertical line that stops short of the top of ``span``, with its label above it."""
    if not at:
        return {}
    top = span[1] - 0.08 * (span[1] - span[0])
    return {name: uprights(at, span[0], top), f"{name}_label": xy(at, top, text=[f"{text} {number(at)}"])}


def with_capture(frame: Frame, capture: float | None) -> Frame:
    guides = [Guide("capture", capture, f"capture {number(capture)}")] if capture else []
    return with_guides(frame, guides, log_x=True)


def shaded(left: Floats | list[float], right: Floats | list[float], span: Range) -> Columns:
    """Boxes from each ``left`` to each ``right``, over the whole height of ``span``."""
    ones = np.ones(len(left))
    return {"left": np.array(left), "right": np.array(right), "bottom": span[0] * ones, "top": span[1] * ones}


def short_label(label: str) -> str:
    """A dark resonance's label without its tones, and with ``S F=1 m=+1`` as ``S 1,+1``."""
    return re.sub(r" \(.*\)", "", label).replace("F=", "").replace(" m=", ",")


def _dips_in_view(setup: Setup, beam: int, low: float, high: float) -> dict[str, float]:
    """The dark resonances' detunings by label, most important first: strong before faint, then nearest the working
    point.
    """
    dips = [dip for dip in dark_resonances(setup, beam) if low <= dip.detuning_mhz <= high]
    faint, now = 0.1 * max((dip.strength for dip in dips), default=0.0), setup.beams[beam].detuning_mhz
    dips.sort(key=lambda dip: (dip.strength < faint, abs(dip.detuning_mhz - now)))
    return {dip.label: dip.detuning_mhz for dip in dips}


def spectrum_frame(result: Spectrum, *, pinned: Spectrum | None = None) -> Frame:
    order = np.argsort(result.detuning_mhz)
    x, y, beam = result.detuning_mhz[order], result.excited_population[order], result.setup.beam_index(result.beam)
    now = result.setup.beams[beam].detuning_mhz
    span = linear_range(y + (0 if result.error is None else result.error), pinned.excited_population if pinned else 0)
    shown = _dips_in_view(result.setup, beam, x[0], x[-1])
    layers = {
        "curve": xy(x, y),
        "dip_marks": xy(list(shown.values()), span[1], text=list(shown)),
        "point": xy(now, np.interp(now, x, y, np.nan, np.nan)),
    }
    if pinned:
        layers["pinned"] = xy(pinned.detuning_mhz, pinned.excited_population)
    table = {"detuning_mhz": x, "excited_population": y}
    label = f"Detuning of beam {result.beam} (MHz)"
    guides = [Guide("dips", at, short_label(label).replace(", ", "\n", 1)) for label, at in shown.items()]
    frame = with_guides(Frame(layers, tight_range(x), span, table, x_label=label), guides)
    return frame if result.error is None else with_samples(frame, result)


def with_samples(frame: Frame, sampled: Spectrum) -> Frame:
    x, y, error = sampled.detuning_mhz, sampled.excited_population, 0 if sampled.error is None else sampled.error
    more = {"sampled_detuning_mhz": x, "sampled_excited_population": y, "sampled_error": sampled.error}
    layers = frame.layers | {"sampled": xy(x, y), "errors": uprights(x, y - error, y + error)}
    return replace(frame, layers=layers, table={**frame.table, **more})


def rate_scale(n: Floats, rate: Floats) -> SignedLog:
    """A signed logarithmic scale that resolves W at large n, where it is small and changes sign."""
    return SignedLog.suiting(np.abs(rate[n >= n.max() / 2]).max(), np.abs(rate).max())


def _heating_spans(n: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """The starts and the ends of the ranges of n in which W is negative."""
    flips = np.flatnonzero(np.diff(rate < 0))
    zeros = n[flips] + (n[flips + 1] - n[flips]) * rate[flips] / (rate[flips] - rate[flips + 1])
    ends = np.concatenate([n[:1][rate[:1] < 0], zeros, n[-1:][rate[-1:] < 0]])
    return ends[::2], ends[1::2]


def rate_frame(
    result: CoolingRate,
    capture: float | None,
    *,
    n0: float | None = None,
    n_range: Range | None = None,
    pinned: CoolingRate | None = None,
) -> Frame:
    order = np.argsort(result.n)
    n, rate, lamb_dicke = np.maximum(result.n[order], 1e-6), result.rate_per_ms[order], result.lamb_dicke_rate_per_ms
    n_range, scale = n_range or log_range(n), rate_scale(n, rate)
    span = scale.range(rate, lamb_dicke, pinned.rate_per_ms if pinned else 0)
    layers = {
        "curve": signed(scale, n, rate),
        "lamb_dicke": signed(scale, n_range, np.full(2, lamb_dicke)),
        "zero": xy(n_range, 0),
        "heating": shaded(*_heating_spans(n, rate), span),
    }
    if n0:
        layers["point"] = xy(n0, scale(np.interp(n0, n, rate, np.nan, np.nan)))
    if pinned:
        layers["pinned"] = xy(pinned.n, scale(pinned.rate_per_ms))
    table = {"n": result.n[order], "rate_per_ms": rate, "lamb_dicke_rate_per_ms": np.full(len(n), lamb_dicke)}
    return with_capture(Frame(layers, n_range, span, table, scale.ticks(span)), capture)


def evolution_frame(result: Cooling, *, n_range: Range | None = None, pinned: Cooling | None = None) -> Frame:
    time = result.time_ms
    times = (0.0, max(float(time.max()), float(pinned.time_ms.max()) if pinned else 0.0) or 1.0)
    layers = {
        "curve": xy(time, np.maximum(result.n, 1e-12)),
        "heated": xy(time, np.maximum(result.n_with_heating, 1e-12)),
        "target": xy(times, result.target),
    }
    if pinned:
        layers["pinned"] = xy(pinned.time_ms, np.maximum(pinned.n, 1e-12))
    table = {"time_ms": time, "n": result.n, "n_with_heating": result.n_with_heating}
    return Frame(layers, times, n_range or log_range(result.n, result.n_with_heating), table)


def _recooling_curve(result: Recooling) -> Columns:
    return xy(result.n0, [time or np.nan for time in result.recool_time_ms])


def recooling_frame(
    result: Recooling,
    capture: float | None = None,
    *,
    now: Cooling | None = None,
    n_range: Range | None = None,
    pinned: Recooling | None = None,
) -> Frame:
    layers = {"curve": _recooling_curve(result)} | ({"pinned": _recooling_curve(pinned)} if pinned else {})
    span = log_range(*(columns["y"][columns["x"] > 1.5 * result.target] for columns in layers.values()), decades=5)
    n_range = n_range or log_range(result.n0)
    if capture is not None:
        layers["heating"] = shaded([max(capture, n_range[0])], [n_range[1]], span)
        layers["capture"] = uprights([capture] if capture else [], *span)
    if now and now.recool_time_ms and now.recool_time_with_heating_ms:
        layers["point"] = xy(now.n0, now.recool_time_ms)
    return Frame(layers, n_range, span, {"n0": result.n0, "recool_time_ms": result.recool_time_ms})


def _dn_frame(n: Floats, curves: dict[str, Floats | None], scaled_by: tuple[str, ...]) -> Frame:
    """Curves of dn/dt on one signed logarithmic scale, which is fitted to those named in ``scaled_by``."""
    shown = {name: values for name, values in curves.items() if values is not None}
    sizes = np.concatenate([shown[name] for name in scaled_by if name in shown])
    largest = float(np.nanmax(np.abs(sizes)))
    scale, n_range = SignedLog.suiting(largest / 1e3, largest), log_range(n)
    layers = {name: signed(scale, np.maximum(n, 1e-6), values) for name, values in shown.items()}
    table = {"n": n} | {f"{'exact' if name == 'curve' else name}_dn_per_ms": values for name, values in shown.items()}
    span = scale.range(sizes, -largest)
    return Frame(layers | {"zero": xy(n_range, 0)}, n_range, span, table, scale.ticks(span))


def analytic_frame(result: Analytic, capture: float | None, n_range: Range | None = None) -> Frame:
    curves = {
        "curve": result.exact_dn_per_ms,
        "rational": result.rational_dn_per_ms,
        "low": result.low_dn_per_ms,
        "high": result.high_dn_per_ms,
    }
    frame, estimate = _dn_frame(result.n, curves, ("curve", "rational")), result.capture_range_estimate
    marks = (("capture", capture, "true"), ("estimate", estimate, "estimate"))
    guides = [Guide(layer, at, f"{text} {number(at)}") for layer, at, text in marks if at]
    return with_guides(replace(frame, x_range=n_range or frame.x_range), guides, log_x=True)


def effective_frame(result: "EffectiveRate", exact_dn_per_ms: Floats | None = None) -> Frame:
    curves = {
        "curve": exact_dn_per_ms,
        "total": result.dn_per_ms,
        "coherent": result.coherent_dn_per_ms,
        "dissipative": result.dissipative_dn_per_ms,
    }
    return _dn_frame(result.n, curves, tuple(curves))
